// Second-order slope arithmetic [Kolev 1997], with a diagonal second-order term. On a box with the centre c,
// and with d = u - c, each node of a graph is enclosed as
//
//   v(u) in C + sum_i (A_i d_i + Q_i d_i^2),   with intervals C, A_i and Q_i.
//
// A function f of v adds f''/2 (v - v(c))^2, and a product adds (v - v(c)) (z - z(c)). Their terms in d_i d_j
// go to the diagonal by |d_i d_j| <= (d_i^2 w_j / w_i + d_j^2 w_i / w_j) / 2, where w is the reach of the
// box, as in [Adjiman et al. 1998]. The form is exact for a plane, and a convex term of one variable loses
// nothing against its tangent, so boxes can stay large in many dimensions. At a kink the form drops to first
// order, and where a slope is infinite to a plain interval.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "invrel/numerics/graph/sweeps.hpp"
#include "invrel/numerics/interval/ball_bound.hpp"

namespace invrel::detail {

template <RealNumber Real>
class SlopeForms {
  using I = Interval<Real>;

 public:
  /// `axes` has the index of each input of `graph`, in the order of the sides. A divisor must be constant.
  SlopeForms(const Graph<Real>& graph, std::span<const Node> axes, Ball<Real> ball)
      : graph_(&graph),
        dimension_(axes.size()),
        ball_(ball),
        forms_(graph.size()),
        terms_(graph.size() * axes.size()),
        axis_lists_(terms_.size()),
        offsets_(axes.size()),
        slopes_(2 * axes.size()) {
    for (Node node = 0; node < graph.size(); ++node) {
      const Vertex<Real>& vertex = graph[node];
      Form& form = forms_[node];
      Node* const list = axis_lists_.data() + node * dimension_;
      if (vertex.operation == Operation::input) {
        *list = static_cast<Node>(std::ranges::find(axes, vertex.index) - axes.begin());
        form.axes = {list, 1};
        term(node, *list).linear = 1;
      } else if (vertex.random) {
        const std::span<const Node> a = forms_[vertex.a].axes;
        const std::span<const Node> b = forms_[vertex.b].axes;
        form.axes = {list, std::set_union(a.begin(), a.end(), b.begin(), b.end(), list)};
      } else {
        form.centre = form.range =
            graph.is_constant(node) ? vertex.value : range_of(graph, node, range(vertex.a), range(vertex.b));
      }
    }
  }
  SlopeForms(const SlopeForms&) = delete;
  SlopeForms& operator=(const SlopeForms&) = delete;

  /// Only points at which `node` lies in `limits` are of interest.
  void limit(Node node, I limits) {
    I& own = forms_[node].limits;
    own = {std::max(own.lower, limits.lower), std::min(own.upper, limits.upper)};
  }

  /// `sides` must live until the next box.
  void set_box(const Sides<Real>& sides) {
    sides_ = &sides;
    ++box_;
    for (std::size_t i = 0; i < dimension_; ++i) offsets_[i] = sides[i].offsets();
  }

  /// Encloses those of `nodes`, which ascend, that are not yet enclosed on this box. Returns the work done:
  /// the number of terms.
  std::size_t enclose(std::span<const Node> nodes) {
    std::size_t work = 0;
    for (const Node node : nodes) {
      Form& form = forms_[node];
      if (form.axes.empty() || form.box == box_) continue;
      form.box = box_;
      form.tightened = false;
      enclose(node);
      if (form.range.defined()) {
        form.range = {std::clamp(form.limits.lower, form.range.lower, form.range.upper),
                      std::clamp(form.limits.upper, form.range.lower, form.range.upper)};
      }
      work += form.axes.size() + 1;
    }
    return work;
  }

  /// On the box's part of the ball; undefined if the node may be.
  [[nodiscard]] I range(Node node) const { return forms_[node].range; }

  /// The lower edge of the form of `sign` times a node that is defined.
  void lower_edge(Node node, Real sign, SeparableFunction<Real>& edge) const {
    const Form& form = forms_[node];
    edge.constant = sign > 0 ? form.centre.lower : -form.centre.upper;
    edge.size = std::abs(edge.constant);
    edge.parts.assign(dimension_, {});
    for (const Node i : form.axes) {
      const Term& own = term(node, i);
      const I linear = sign > 0 ? own.linear : -own.linear;
      edge.parts[i] = {linear.upper, linear.lower, sign > 0 ? own.quadratic.lower : -own.quadratic.upper};
      edge.size += (linear.magnitude() + std::abs(edge.parts[i].quadratic) * reach(i)) * reach(i);
    }
  }

  /// For each side, how much of the looseness of the node's form is due to it. Where the form is undefined or
  /// has no slopes, it is the side's effect on the operand that caused this.
  void blame(Node node, std::vector<Real>& shares) const {
    shares.assign(dimension_, 0);
    const Form& form = forms_[node];
    for (const Node i : form.axes) {
      if (!form.range.defined()) break;
      const Term& own = term(node, i);
      const Real bend = own.quadratic.width() + std::max(-own.quadratic.lower, Real(0));
      shares[i] = (own.linear.width() + bend * reach(i)) * reach(i);
    }
    if (form.cause == 0) return;
    Real total = 0;
    const auto effect = [&](Node i) {
      return (slope(form.cause, i).magnitude() + std::numeric_limits<Real>::min()) * reach(i);
    };
    for (const Node i : forms_[form.cause].axes) total += effect(i);
    const Real weight = form.range.defined() ? form.centre.width() : 1;
    for (const Node i : forms_[form.cause].axes) shares[i] += weight * (effect(i) / total);
  }

 private:
  struct Term {
    I linear, quadratic;
  };
  struct Form {
    I centre, range;
    I limits{-infinity<Real>, infinity<Real>};
    std::span<const Node> axes;  ///< The sides that it depends on; the terms of the others stay zero.
    std::size_t box = 0;         ///< The box that it was last enclosed on.
    Node cause = 0;              ///< The operand for whose sake it is undefined, or has a wide C; or 0.
    bool tightened = false;
  };

  Term& term(Node node, Node i) { return terms_[node * dimension_ + i]; }
  [[nodiscard]] const Term& term(Node node, Node i) const { return terms_[node * dimension_ + i]; }
  [[nodiscard]] Real reach(Node i) const { return offsets_[i].magnitude(); }
  /// S_i, with v(u) - v(c) in sum_i S_i d_i.
  [[nodiscard]] I slope(Node node, Node i) const {
    return term(node, i).linear + term(node, i).quadratic * offsets_[i];
  }

  void enclose(Node node) {
    using enum Operation;
    const Vertex<Real>& vertex = (*graph_)[node];
    Form& form = forms_[node];
    if (vertex.operation == input) {
      form.centre = (*sides_)[form.axes.front()].centre;
      form.range = (*sides_)[form.axes.front()].range;
      return;
    }
    const Form& a = forms_[vertex.a];
    const Form& b = forms_[vertex.b];
    form.cause = a.cause == 0 || !b.range.defined() ? b.cause : a.cause;
    if (!a.range.defined() || !b.range.defined()) return void(form.range = I::undefined());
    const Operation operation = vertex.operation;
    if (operation == add || operation == subtract) {
      enclose_sum(node, operation == subtract);
    } else if (operation == multiply && !a.axes.empty() && !b.axes.empty()) {
      enclose_product(node);
    } else if (operation == multiply) {
      a.axes.empty() ? scale(node, vertex.b, a.range) : scale(node, vertex.a, b.range);
    } else if (operation == divide || operation == negate) {
      scale(node, vertex.a, operation == negate ? I(-1) : 1 / b.range);
    } else if (is_choice(operation)) {
      enclose_choice(node);
    } else if (operation == where_positive) {
      if (!(tight_range(vertex.b).lower > 0)) tighten_on_ball(vertex.b);
      scale(node, vertex.a, 1);
      if (!(b.range.lower > 0)) drop_slopes(node, vertex.b, I::undefined());
    } else {
      enclose_function(node);
    }
    Real sum = form.centre.width();  // finite only if all are
    for (const Node i : form.axes) sum += term(node, i).linear.width() + term(node, i).quadratic.width();
    if (form.range.defined() && !std::isfinite(sum)) drop_slopes(node, vertex.a, form.range);
  }

  void enclose_sum(Node node, bool subtract) {
    const Vertex<Real>& vertex = (*graph_)[node];
    const auto sum = [=](I a, I b) { return subtract ? a - b : a + b; };
    Form& form = forms_[node];
    form.centre = sum(forms_[vertex.a].centre, forms_[vertex.b].centre);
    form.range = sum(range(vertex.a), range(vertex.b));
    for (const Node i : form.axes) {
      const Term& a = term(vertex.a, i);
      const Term& b = term(vertex.b, i);
      term(node, i) = {sum(a.linear, b.linear), sum(a.quadratic, b.quadratic)};
    }
  }

  void scale(Node node, Node operand, I factor) {
    Form& form = forms_[node];
    form.centre = forms_[operand].centre * factor;
    form.range = range(operand) * factor;
    for (const Node i : form.axes)
      term(node, i) = {term(operand, i).linear * factor, term(operand, i).quadratic * factor};
  }

  /// Leaves the plain interval, for the sake of `operand`.
  void drop_slopes(Node node, Node operand, I range) {
    Form& form = forms_[node];
    form.centre = form.range = range;
    form.cause = forms_[operand].cause != 0 ? forms_[operand].cause : operand;
    for (const Node i : form.axes) term(node, i) = {};
  }

  /// Fills `slopes` with those of `operand` on the axes of `node`. Returns at least sum_i |S_i| w_i.
  Real take_slopes(Node node, Node operand, I* slopes) const {
    Real spread = 0;
    for (const Node i : forms_[node].axes) {
      slopes[i] = slope(operand, i);
      spread += slopes[i].magnitude() * reach(i);
    }
    return spread * (1 + static_cast<Real>(forms_[node].axes.size() + 2) * epsilon<Real>);
  }

  /// At least |S_i| (sum of |T_j| w_j over j other than i) / w_i, where the whole sum is `spread`.
  [[nodiscard]] Real cross_term(I s, I t, Real spread, Node i) const {
    constexpr Real roundings = 8;  // a margin above the six rounded operations of the result
    if (reach(i) == 0) return 0;
    return s.magnitude() * (spread - t.magnitude() * reach(i)) / reach(i) * (1 + roundings * epsilon<Real>);
  }

  void enclose_product(Node node) {
    const Vertex<Real>& vertex = (*graph_)[node];
    const I at_a = forms_[vertex.a].centre;
    const I at_b = forms_[vertex.b].centre;
    Form& form = forms_[node];
    form.centre = at_a * at_b;
    form.range = range(vertex.a) * range(vertex.b);
    I* const s = slopes_.data();
    I* const t = s + dimension_;
    const Real spread_a = take_slopes(node, vertex.a, s);
    const Real spread_b = take_slopes(node, vertex.b, t);
    for (const Node i : form.axes) {
      const Term& a = term(vertex.a, i);
      const Term& b = term(vertex.b, i);
      const Real cross = (cross_term(s[i], t[i], spread_b, i) + cross_term(t[i], s[i], spread_a, i)) / 2;
      term(node, i) = {a.linear * at_b + b.linear * at_a,
                       a.quadratic * at_b + b.quadratic * at_a + s[i] * t[i] + I(-cross, cross)};
    }
  }

  /// A min or a max changes by no more than one operand does, and no less than the other.
  void enclose_choice(Node node) {
    const Vertex<Real>& vertex = (*graph_)[node];
    const I a = tight_range(vertex.a);
    const I b = tight_range(vertex.b);
    if (a.upper <= b.lower || b.upper <= a.lower)
      return scale(node, (a.upper <= b.lower) == (vertex.operation == Operation::min) ? vertex.a : vertex.b,
                   1);
    Form& form = forms_[node];
    form.centre = range_of(*graph_, node, forms_[vertex.a].centre, forms_[vertex.b].centre);
    form.range = range_of(*graph_, node, a, b);
    for (const Node i : form.axes) {
      term(node, i) = {hull(term(vertex.a, i).linear, term(vertex.b, i).linear),
                       hull(term(vertex.a, i).quadratic, term(vertex.b, i).quadratic)};
    }
  }

  /// The range of a function node where its operand lies in x.
  [[nodiscard]] I values_on(Node node, I x) const { return range_of(*graph_, node, x, I(0)); }

  void enclose_function(Node node) {
    const Vertex<Real>& vertex = (*graph_)[node];
    const I centre = forms_[vertex.a].centre;
    Expansion<Real> over = expand(*graph_, node, hull(tight_range(vertex.a), centre));
    if (!over.slope.defined() && tighten_on_ball(vertex.a))
      over = expand(*graph_, node, hull(range(vertex.a), centre));
    const I x = range(vertex.a);
    const bool central = x.lower <= centre.lower && centre.upper <= x.upper;
    const I values = central ? over.value : values_on(node, x);
    Form& form = forms_[node];
    if (is_step(vertex.operation) && values.width() > 0) {
      scale(node, vertex.a, 1);
      form.centre += step_offset<Real>(vertex.operation);
      form.cause = vertex.a;
    } else if (!over.slope.defined() || is_step(vertex.operation)) {
      drop_slopes(node, vertex.a, values);
    } else {
      const Expansion<Real> at = expand(*graph_, node, centre);
      scale(node, vertex.a, over.curvature.defined() ? at.slope : over.slope);
      form.centre = at.value;
      if (over.curvature.defined()) add_square(node, second_slope(node, at, over));
    }
    form.range = values;
  }

  /// (f(x) - f(c) - f'(c) (x - c)) / (x - c)^2. It lies in f''/2, and is monotone in x if f'' is.
  [[nodiscard]] I second_slope(Node node, const Expansion<Real>& at, const Expansion<Real>& over) const {
    const Form& operand = forms_[(*graph_)[node].a];
    const auto to = [&](Real x) {
      const I d = x - operand.centre;
      const I exact = (values_on(node, x) - at.value - at.slope * d) / square(d);
      return tighten(over.curvature / 2, d.contains(0) && d.magnitude() == 0 ? at.curvature / 2 : exact);
    };
    return over.monotone_curvature ? hull(to(operand.range.lower), to(operand.range.upper))
                                   : over.curvature / 2;
  }

  /// Adds factor (v - v(c))^2, where v is the node's operand.
  void add_square(Node node, I factor) {
    const std::span<const Node> axes = forms_[node].axes;
    I* const s = slopes_.data();
    const Real spread = take_slopes(node, (*graph_)[node].a, s);
    for (const Node i : axes) {
      const I own = square(s[i]);
      term(node, i).quadratic +=
          factor * (axes.size() == 1 ? own : I(0, (own + cross_term(s[i], s[i], spread, i)).upper));
    }
  }

  /// The node's range, cut down by its form on the box and on the ball.
  I tight_range(Node node) {
    Form& form = forms_[node];
    if (form.axes.empty() || std::exchange(form.tightened, true)) return form.range;
    I on_box = form.centre;
    I on_ball = form.centre;
    I norm_squared = 0;
    for (const Node i : form.axes) {
      const I s = slope(node, i);
      on_box += s * offsets_[i];
      on_ball += (s - s.middle()) * offsets_[i] - I(s.middle()) * (*sides_)[i].centre;
      norm_squared += square(I(s.middle()));
    }
    const Real swing = (monotone_range(Operation::sqrt, norm_squared) * ball_.radius).upper;
    return form.range = tighten(tighten(form.range, on_box), on_ball + I(-swing, swing));
  }

  /// The same by the best bound on the ball, for an operand near the edge of a domain. False if that cannot
  /// help.
  bool tighten_on_ball(Node node) {
    if (forms_[node].axes.size() < 2) return false;
    const auto least = [&](Real sign) {
      lower_edge(node, sign, edge_);
      return BallBound<Real>(edge_, *sides_, ball_, false).value();
    };
    const Real lower = least(1);
    forms_[node].range = tighten(range(node), {lower, std::max(lower, -least(-1))});
    return true;
  }

  const Graph<Real>* graph_;
  std::size_t dimension_;
  Ball<Real> ball_;
  std::vector<Form> forms_;
  std::vector<Term> terms_;       ///< A row for each node,
  std::vector<Node> axis_lists_;  ///< and one for its Form::axes.
  const Sides<Real>* sides_ = nullptr;
  std::size_t box_ = 0;
  std::vector<I> offsets_;
  std::vector<I> slopes_;  ///< Workspace.
  SeparableFunction<Real> edge_;
};

}  // namespace invrel::detail
