// A branch, with its enforced conditions h_j <= 0, in the two shapes that the algorithms take. With the
// margin m = sign (f - threshold):
//
// - A search takes the limit state max(m / |grad m|, h_1 / |grad h_1|, ...), in the physical quantities.
// - Branch and bound takes the inequalities m <= 0 and h_j <= 0, in u.
//
// A search must not cross a pole, beyond which a formula means nothing. So a pole is multiplied out
// where it can be, and beyond any other the limit state is NaN, which makes a line search step back.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/transform/transform_graph.hpp"
#include "invrel/numerics/graph/branch_and_bound.hpp"
#include "invrel/numerics/graph/logarithmic_form.hpp"
#include "invrel/numerics/graph/multiplied_out.hpp"
#include "invrel/reliability/formula/branch.hpp"

namespace invrel::detail {

/// That sign (G - threshold) is positive all over a ball, or its sphere.
template <RealNumber Real>
struct Claim {
  Real sign;
  Real threshold;
  Ball<Real> ball;

  [[nodiscard]] bool refuted_by(Real value) const {
    return sign > 0 ? value <= threshold : value > threshold;
  }
};

template <RealNumber Real>
class BranchFormula {
 public:
  BranchFormula(RecordedFormula<Real>& formula, const Branch<Real>& branch, Real sign, Real threshold)
      : formula_(&formula) {
    std::vector<Guard> enforced(branch.conditions.begin(),
                                branch.conditions.begin() + static_cast<std::ptrdiff_t>(branch.enforced));
    const Node output =
        copy_guarded(branch.path->graph, branch.output.value_or(0), enforced, graph_, replace_nothing);
    if (branch.output) {
      const Expression<Real> f{&graph_, output};
      const Expression<Real> shifted = threshold == 0 ? f : f + -threshold;
      const Expression<Real> margin = sign > 0 ? shifted : -shifted;
      never_fails_ = !margin.random() && (sign > 0 ? margin.value() > 0 : margin.value() >= 0);
      if (margin.random()) margin_ = margin.node;
    }
    for (const Guard& guard : enforced) add_condition(guard);
  }

  [[nodiscard]] std::ptrdiff_t size() const { return graph_.size(); }
  /// Whether f is a constant on the safe side.
  [[nodiscard]] bool never_fails() const { return never_fails_; }
  /// Whether it has neither a margin that varies nor a condition, so that every point is a candidate.
  [[nodiscard]] bool empty() const { return !margin_ && conditions_.empty(); }
  [[nodiscard]] bool has_margin() const { return margin_.has_value(); }
  /// Whether limit_state() multiplies out any pole.
  bool clears_pole(Real reach) { return margin_ && cleared(poles_to_clear(reach)) != *margin_; }

  /// The limit state for a search near u, times `sign`. Poles within `reach` of the origin are multiplied
  /// out.
  SharedLimitState<Real> limit_state(const Vector<Real>& u, Real sign = 1, Real reach = 0) {
    std::optional<Node> whole;
    const auto add_part = [&](Node part, bool alone) {
      if (!alone) part = (1 / unit_of(part, u) * Expression<Real>{&graph_, part}).node;
      whole = whole ? graph_.add(Operation::max, *whole, part) : part;
    };
    if (margin_) add_part(short_of_poles(reach), conditions_.empty());
    for (const Inequality<Real>& condition : conditions_) add_part(condition.forms.front(), false);
    return limit_state_of(sign > 0 ? *whole : graph_.add(Operation::negate, *whole));
  }

  /// For each divisor and each edge of a domain in f, a limit state that is positive on the side of the
  /// recorded point. Those that may be met within `reach` come first, and a variable that cannot is left out.
  std::vector<SharedLimitState<Real>> hazards(Real reach, std::size_t max_count) {
    std::vector<Node> nodes;
    for (const Node node : margin_ ? graph_.needed_by(*margin_) : std::vector<Node>()) {
      if (const std::optional<Node> inside = graph_[node].random ? domain_of(node) : std::nullopt)
        nodes.push_back(*inside);
    }
    for (const Node divisor : divisors()) nodes.push_back(oriented(graph_, divisor));
    const std::vector<Interval<Real>> ranges = ranges_within(reach);
    // At most two nodes means one quantity or one function of it. If that keeps its sign, it is left out.
    std::erase_if(nodes,
                  [&](Node node) { return ranges[node].one_signed() && graph_.needed_by(node).size() <= 2; });
    std::stable_partition(nodes.begin(), nodes.end(), [&](Node node) { return !ranges[node].one_signed(); });
    std::vector<SharedLimitState<Real>> limit_states;
    for (std::size_t k = 0; k < std::min(nodes.size(), max_count); ++k)
      limit_states.push_back(limit_state_of(nodes[k]));
    return limit_states;
  }

  /// The variables in which the margin may turn within `reach`, by their positions.
  [[nodiscard]] std::vector<Index> turning_variables(Real reach) const {
    std::vector<Index> positions;
    std::vector<Interval<Real>> slopes;
    if (margin_) sweep_back(graph_, *margin_, ranges_within(reach), slopes);
    for (Node node = 0; node < slopes.size(); ++node) {
      if (graph_[node].operation == Operation::input && graph_[node].random &&
          !(slopes[node].lower >= 0 || slopes[node].upper <= 0))
        positions.push_back(formula_->context().model().quantities[graph_[node].index].position);
    }
    return positions;
  }

  /// How far, in u, the steps in f can move its surface from that of their trend, near u.
  Real step_error(const Vector<Real>& u) {
    Real sum = 0;
    const Real unit = margin_ ? unit_of(*margin_, u) : 1;
    for (Node node = 0; margin_ && node < adjoints_.size(); ++node) {
      if (is_step(graph_[node].operation) && graph_[node].random)
        sum += std::abs(adjoints_[node]) * step_offset<Real>(graph_[node].operation).width() / 2;
    }
    return sum / unit;
  }

  /// Sets up the branch and bound, round `hint`. If the transform's graph is not exact, `inexact` says why.
  void bound(std::optional<BranchAndBound<Real>>& search, Ball<Real> ball, const Vector<Real>& hint,
             std::string& inexact) {
    std::vector<Inequality<Real>> inequalities = conditions_;
    if (margin_) inequalities.insert(inequalities.begin(), {{*margin_}});
    const std::vector<Node> poles = poles_within(ball.radius);
    if (!poles.empty()) inequalities.front().forms.push_back(cleared(poles));
    Transform<Real>& transform = formula_->context().transform;
    transform.map(hint);
    TransformGraph<Real> in_u(transform, hint);
    // The divisors travel as an inequality of their own, until they are joined to the cleared form.
    inequalities.push_back({});
    for (const Node pole : poles) inequalities.back().forms.push_back(oriented(graph_, pole));
    relocate(inequalities, [&](const std::vector<Node>& nodes) {
      return MultipliedOut<Real>(in_u.graph).rewrite(in_u.import(graph_, nodes));
    });
    const std::vector<Node> divisors = std::move(inequalities.back().forms);
    inequalities.pop_back();
    inexact = in_u.inexact;
    LogarithmicForm<Real> logarithmic(in_u.graph, {-ball.radius, ball.radius});
    for (Inequality<Real>& inequality : inequalities) {
      if (const std::optional<Node> form = logarithmic.of(inequality.forms.back()))
        inequality.forms.push_back(*form);
    }
    std::vector<Node>& forms = inequalities.front().forms;
    for (std::size_t k = 1; k < forms.size(); ++k) {
      for (const Node divisor : divisors)
        forms[k] = in_u.graph.add(Operation::where_positive, forms[k], divisor);
    }
    Graph<Real> compact;
    const auto by_reciprocal = [&](Node node, Node a, Node b) -> std::optional<Node> {
      if (in_u.graph[node].operation != Operation::divide || !compact[b].random) return std::nullopt;
      return compact.add(Operation::multiply, a, compact.add(Operation::power, b, compact.constant(-1)));
    };
    const auto as_square = [&](Node node, Node a, Node b) -> std::optional<Node> {
      const bool square = in_u.graph[node].operation == Operation::multiply && a == b;
      return square ? compact.add(Operation::power, a, compact.constant(2)) : by_reciprocal(node, a, b);
    };
    relocate(inequalities, [&](const std::vector<Node>& nodes) {
      return copy_nodes<Real>(in_u.graph, nodes, compact, as_square);
    });
    search.emplace(std::move(compact), std::move(inequalities), ball, hint);
  }

 private:
  /// The most poles that are multiplied out. Each makes the formula longer and steeper.
  static constexpr std::size_t max_cleared_poles = 4;

  /// Adds an h that is not positive where the guard holds. A test that nearly always holds, such as !=, has
  /// none.
  void add_condition(const Guard& guard) {
    using enum Operation;
    const Expression<Real> a{&graph_, guard.outcome || guard.test == finite ? guard.a : guard.b};
    const Expression<Real> b{&graph_, guard.outcome ? guard.b : guard.a};
    if (guard.outcome ? guard.test == finite : guard.test == equal) return;
    if (guard.test == finite) return conditions_.push_back({{(0 * a + 1).node}});  // 1, unless a is undefined
    const Expression<Real> excess = a - b;
    if (guard.test == equal) return conditions_.push_back({{excess.apply(max, (-excess).node).node}});
    Inequality<Real> condition{{excess.node}, guard.test == (guard.outcome ? less : less_equal)};
    if (a.random() != b.random()) {
      condition.limited = a.random() ? a.node : b.node;
      condition.limits =
          a.random() ? Interval(-infinity<Real>, b.value()) : Interval(a.value(), infinity<Real>);
    }
    conditions_.push_back(std::move(condition));
  }

  /// Gives the inequalities the places that `copy` gives to the list of all their nodes.
  template <std::invocable<const std::vector<Node>&> Copy>
  static void relocate(std::vector<Inequality<Real>>& inequalities, const Copy& copy) {
    std::vector<Node> nodes;
    for (const Inequality<Real>& inequality : inequalities) {
      nodes.insert(nodes.end(), inequality.forms.begin(), inequality.forms.end());
      nodes.push_back(inequality.limited);
    }
    nodes = copy(nodes);
    auto next = nodes.begin();
    for (Inequality<Real>& inequality : inequalities) {
      for (Node& form : inequality.forms) form = *next++;
      inequality.limited = *next++;
    }
  }

  [[nodiscard]] std::vector<Interval<Real>> ranges_within(Real radius) const {
    std::vector<Interval<Real>> ranges;
    formula_->extend(graph_, radius, ranges);
    return ranges;
  }

  [[nodiscard]] std::vector<Node> divisors() const {
    std::vector<Node> factors = margin_ ? divisor_factors(graph_, *margin_) : std::vector<Node>();
    std::erase_if(factors, [&](Node factor) { return !graph_[factor].random; });
    return factors;
  }

  /// The divisors that may be zero within `reach`, if they are few enough to be multiplied out.
  [[nodiscard]] std::vector<Node> poles_within(Real reach) const {
    std::vector<Node> poles = reach > 0 ? divisors() : std::vector<Node>();
    if (poles.empty()) return poles;
    const std::vector<Interval<Real>> ranges = ranges_within(reach);
    std::erase_if(poles, [&](Node pole) { return ranges[pole].one_signed(); });
    if (poles.size() > max_cleared_poles) poles.clear();
    return poles;
  }

  /// Those too that are sums, since another design may bring their zeros within reach.
  [[nodiscard]] std::vector<Node> poles_to_clear(Real reach) const {
    std::vector<Node> poles = poles_within(reach);
    for (const Node divisor : reach > 0 ? divisors() : std::vector<Node>()) {
      if (graph_[divisor].operation != Operation::input && std::ranges::find(poles, divisor) == poles.end())
        poles.push_back(divisor);
    }
    return poles.size() > max_cleared_poles ? poles_within(reach) : poles;
  }

  Node cleared(const std::vector<Node>& poles) {
    Node margin = *margin_;
    for (const Node pole : poles) margin = clear_pole(graph_, margin, pole);
    return margin;
  }

  Node short_of_poles(Real reach) {
    Node margin = cleared(poles_to_clear(reach));
    for (const Node divisor : divisor_factors(graph_, margin)) {
      if (graph_[divisor].random)
        margin = graph_.add(Operation::where_positive, margin, oriented(graph_, divisor));
    }
    return margin;
  }

  /// What is positive inside the domain of a node's function, if that has an edge.
  std::optional<Node> domain_of(Node node) {
    using enum Operation;
    const Operation operation = graph_[node].operation;
    const Expression<Real> a{&graph_, graph_[node].a};
    const Real exponent = graph_[graph_[node].b].value;
    if (operation == log1p || operation == acosh) return (a + (operation == log1p ? 1 : -1)).node;
    if (operation == asin || operation == acos || operation == atanh) return (-(a * a) + 1).node;
    const bool needs_positive = operation == sqrt || operation == log || operation == log2 ||
                                operation == log10 ||
                                (operation == power && exponent != std::floor(exponent));
    return needs_positive ? std::optional(a.node) : std::nullopt;
  }

  /// The length of a node's gradient by u; or where it has none, the node's size. It leaves adjoints_.
  Real unit_of(Node node, const Vector<Real>& u) {
    Transform<Real>& transform = formula_->context().transform;
    if (!transform.map_with_slopes(u)) return 1;
    Vector<Real> partials = Vector<Real>::Zero(transform.slots());
    Vector<Real> gradient(u.size());
    const Real value = differentiate(graph_, node, transform.values(), values_, adjoints_, partials.data());
    transform.pull_back(u, partials, gradient, false);
    const Real norm = length(gradient);
    return std::isnormal(norm) ? norm : std::isnormal(value) ? std::abs(value) : 1;
  }

  /// A limit state that replays `output`, with each step replaced by its trend.
  [[nodiscard]] SharedLimitState<Real> limit_state_of(Node output) const {
    auto graph = std::make_shared<Graph<Real>>();
    const auto by_trend = [&](Node node, Node a, Node) -> std::optional<Node> {
      if (!is_step(graph_[node].operation) || !graph_[node].random) return std::nullopt;
      return (Expression<Real>{graph.get(), a} + step_offset<Real>(graph_[node].operation).middle()).node;
    };
    copy_nodes<Real>(graph_, {&output, 1}, *graph, by_trend);
    return std::make_shared<const LimitStateData<Real>>(LimitStateData<Real>{.graph = std::move(graph)});
  }

  RecordedFormula<Real>* formula_;
  Graph<Real> graph_;
  std::optional<Node> margin_;
  bool never_fails_ = false;
  std::vector<Inequality<Real>> conditions_;
  std::vector<Real> values_, adjoints_;
};

}  // namespace invrel::detail
