// What one analysis has recorded of a generic lambda, at one design: a trace of each path through its
// comparisons that has been met so far. The first is the path of the origin.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <exception>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/distributions/law/enclosed_law.hpp"
#include "invrel/numerics/graph/poles.hpp"
#include "invrel/numerics/graph/rewriting.hpp"
#include "invrel/reliability/evaluation/standard_limit_state.hpp"

namespace invrel::detail {

/// Whether a guard falls as recorded wherever the nodes lie in `ranges`.
template <RealNumber Real>
bool always_holds(const Guard& guard, const std::vector<Interval<Real>>& ranges) {
  const Interval<Real> a = ranges[guard.a];
  const Interval<Real> b = ranges[guard.b];
  if (!a.defined() || !b.defined()) return false;
  if (guard.test == Operation::finite) return guard.outcome;
  if (guard.test != Operation::negative && (guard.a == guard.b || (a.width() == 0 && b.width() == 0)))
    return true;
  if (guard.test == Operation::equal || guard.test == Operation::negative)
    return a.upper < b.lower || b.upper < a.lower;
  return guard.outcome ? outcome_of(guard.test, a.upper, b.lower) : !outcome_of(guard.test, a.lower, b.upper);
}

template <RealNumber Real>
class RecordedFormula {
 public:
  /// Records g at the origin, which is one call.
  explicit RecordedFormula(StandardLimitState<Real>& limit_state)
      : limit_state_(&limit_state), origin_(limit_state.record(nullptr)) {}
  RecordedFormula(const RecordedFormula&) = delete;
  RecordedFormula& operator=(const RecordedFormula&) = delete;

  [[nodiscard]] StandardLimitState<Real>& limit_state() const { return *limit_state_; }
  [[nodiscard]] Context<Real>& context() const { return limit_state_->context(); }
  [[nodiscard]] const Trace<Real>& origin() const { return origin_; }
  /// Whether the traces equal g wherever their guards hold, as far as is known.
  [[nodiscard]] bool faithful() const { return faithful_ && origin_.faithful(); }

  /// The origin's trace, ready for rewriting.
  Trace<Real>& first_path() {
    if (!std::exchange(merged_, true)) merge_repeats(origin_);
    return origin_;
  }
  /// The other paths that are known.
  [[nodiscard]] const std::vector<std::unique_ptr<Trace<Real>>>& other_paths() const { return others_; }

  /// The path that g takes at u, with its nodes' values there in values(). It costs a call unless it is
  /// known. Null if g throws or is too large to record there.
  Trace<Real>* path_at(const Vector<Real>& u) {
    if (Trace<Real>* const known = known_path_at(u)) return known;
    std::optional<Trace<Real>> trace = attempt([&] { return limit_state_->record(&u); });
    if (!trace || trace->too_large || !context().transform.map(u)) return nullptr;
    faithful_ = faithful_ && trace->faithful();
    merge_repeats(*trace);
    others_.push_back(std::make_unique<Trace<Real>>(std::move(*trace)));
    replay(others_.back()->graph, u);
    return others_.back().get();
  }

  /// G at u: from a trace that holds there, or else by a call. NaN if g throws.
  Real value(const Vector<Real>& u) {
    if (const Trace<Real>* const known = faithful() ? known_path_at(u) : nullptr)
      return values_[known->output];
    return attempt([&] { return limit_state_->value(u); }).value_or(not_a_number<Real>);
  }
  /// What g last threw, or nothing.
  [[nodiscard]] const std::string& thrown() const { return thrown_; }

  /// Compares a trace with a call of g, once. They differ if the lambda has a state of its own, such as a
  /// random generator, or reads a number by a way that leaves no record.
  void compare_with_g(const Vector<Real>& u, Real allowed) {
    const Trace<Real>* const known = !compared_ && faithful() ? known_path_at(u) : nullptr;
    if (known == nullptr) return;
    compared_ = true;
    const Real replayed = values_[known->output];
    faithful_ = !(std::abs(limit_state_->value(u) - replayed) > allowed);
  }

  /// The values at u of the nodes of a graph whose inputs are slots. Null where u has no image.
  const std::vector<Real>* replay(const Graph<Real>& graph, const Vector<Real>& u) {
    if (!context().transform.map(u)) return nullptr;
    graph.replay(context().transform.values(), values_);
    return &values_;
  }
  [[nodiscard]] const std::vector<Real>& values() const { return values_; }

  /// Appends to `ranges` those of the graph's further nodes over the ball of this radius. In the ball each
  /// |z_i| is at most the radius, and x_i rises with z_i.
  void extend(const Graph<Real>& graph, Real radius, std::vector<Interval<Real>>& ranges) const {
    const Marginals<Real>& marginals = context().transform.marginals();
    const auto of_slot = [&](Node slot) {
      const Index i = context().model().quantities[slot].position;
      if (marginals.conditional(i) || context().model().variables[i].parent >= 0 ||
          context().transform.copula().update())
        return Interval<Real>::undefined();
      return EnclosedLaw<Real>::range(marginals.law(i), {-radius, radius});
    };
    extend_ranges(graph, of_slot, ranges);
  }

  /// Whether g has a comparison, a choice or a step, which may mislead a search on g itself.
  [[nodiscard]] bool has_branches() const {
    const Graph<Real>& graph = origin_.graph;
    return graph.any_random(is_choice) || graph.any_random(is_step) || origin_.has_random_guard();
  }
  [[nodiscard]] bool has_steps() const {
    return origin_.graph.any_random(is_step) ||
           std::ranges::any_of(others_, [](const auto& path) { return path->graph.any_random(is_step); });
  }
  /// Whether it divides by more than a product of its variables.
  [[nodiscard]] bool has_compound_divisor() const {
    const std::vector<Node> factors = divisor_factors(origin_.graph, origin_.output);
    return std::ranges::any_of(factors, [&](Node factor) {
      return origin_.graph[factor].random && origin_.graph[factor].operation != Operation::input;
    });
  }

  /// Whether intervals show that in the ball g is smooth, and monotone in each variable. Failure inside it
  /// then reaches out to the sphere, and nothing masks it there. That needs each variable to be free to move
  /// alone.
  [[nodiscard]] bool is_tame(Real radius) const {
    if (!context().transform.copula().full_rank()) return false;
    const Graph<Real>& graph = origin_.graph;
    std::vector<Interval<Real>> ranges;
    std::vector<Interval<Real>> adjoints;
    extend(graph, radius, ranges);
    const auto holds = [&](const Guard& guard) { return always_holds(guard, ranges); };
    if (!ranges[origin_.output].defined() || !std::ranges::all_of(origin_.guards, holds)) return false;
    sweep_back(graph, origin_.output, ranges, adjoints);
    for (Node node = 1; node <= origin_.output; ++node) {
      const Vertex<Real>& vertex = graph[node];
      const Interval<Real> slope = adjoints[node];
      if (!vertex.random || slope.magnitude() == 0) continue;
      const bool turns = vertex.operation == Operation::input &&
                         !(slope.defined() && (slope.lower >= 0 || slope.upper <= 0));
      if (turns || is_step(vertex.operation) ||
          (is_choice(vertex.operation) && (ranges[vertex.a] - ranges[vertex.b]).contains(0)))
        return false;
    }
    return true;
  }

 private:
  Trace<Real>* known_path_at(const Vector<Real>& u) {
    for (std::size_t k = 0; k <= others_.size(); ++k) {
      Trace<Real>& path = k == 0 ? first_path() : *others_[k - 1];
      if (replay(path.graph, u) != nullptr && path.taken(values_)) return &path;
    }
    return nullptr;
  }

  /// The check goes where no search would, and a lambda may guard such places by throwing. That must not end
  /// the analysis.
  template <std::invocable Call>
  std::optional<std::invoke_result_t<Call>> attempt(const Call& call) {
    try {
      return call();
    } catch (const std::exception& error) {
      thrown_ = error.what();
      return std::nullopt;
    }
  }

  StandardLimitState<Real>* limit_state_;
  Trace<Real> origin_;
  std::vector<std::unique_ptr<Trace<Real>>> others_;
  bool merged_ = false;
  bool faithful_ = true;
  bool compared_ = false;
  std::vector<Real> values_;
  std::string thrown_;
};

}  // namespace invrel::detail
