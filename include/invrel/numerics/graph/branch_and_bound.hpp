// Finds a point of a ball at which none of several formulas is positive, or shows that there is none, by
// interval branch and bound [Hansen & Walster 2004].
//
// A box is dropped if some formula, or a weighted sum of two, is positive all over its part of the ball (see
// slope_forms.hpp and ball_bound.hpp). Otherwise the same bound cuts off its ends, its lowest point is tried,
// and it is split across the side that loosens the bound most. The box with the lowest bound goes first.
// Boxes on which a formula may be undefined have no bound; they take every other turn, so that neither kind
// starves the other.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/numerics/graph/slope_forms.hpp"

namespace invrel::detail {

/// A formula that must not be positive.
template <RealNumber Real>
struct Inequality {
  /// The formula, then any others of the same sign wherever they are defined.
  std::vector<Node> forms;
  bool strict = false;  ///< It must be negative.
  /// What it implies for one node, if anything.
  Node limited = 0;
  Interval<Real> limits{};
};

template <RealNumber Real>
struct BranchAndBoundTuning {
  /// A box is bounded again without a split if the side to be split was cut to this fraction. Lower makes
  /// needless boxes; higher repeats a bound for little gain.
  static constexpr Real enough_cut = Real(0.6);
  /// Golden-section steps for the weights of two formulas. Fewer split more boxes at a corner; more cost
  /// time.
  static constexpr int weight_steps = 12;
  /// The bounds and the bookkeeping of a box count as this much work for each side.
  static constexpr std::size_t work_per_side = 20;
};

template <RealNumber Real>
class BranchAndBound {
  using Tuning = BranchAndBoundTuning<Real>;

 public:
  /// The most nodes times inputs. Their slope forms take 72 MB.
  static constexpr std::size_t max_terms = 2'000'000;

  /// The inputs of `graph` are elements of u. A box that holds `hint` is expanded about it.
  BranchAndBound(Graph<Real> graph, std::vector<Inequality<Real>> inequalities, Ball<Real> ball,
                 Vector<Real> hint)
      : graph_(std::move(graph)),
        inequalities_(std::move(inequalities)),
        ball_(ball),
        hint_(std::move(hint)),
        point_(Vector<Real>::Zero(hint_.size())) {
    for (Node node = 0; node < graph_.size(); ++node) {
      if (graph_[node].operation == Operation::input) axes_.push_back(graph_[node].index);
    }
    // On a sphere, an element that no formula reads can take up any of the radius.
    for (Index i = 0; ball.surface_only && spare_axis_ < 0 && i < hint_.size(); ++i) {
      if (std::ranges::find(axes_, i) == axes_.end()) spare_axis_ = i;
    }
    ball_.surface_only = ball.surface_only && spare_axis_ < 0;
    abandoned_ = graph_.size() * axes_.size() > max_terms;
    if (abandoned_) return;
    forms_.emplace(graph_, axes_, ball_);
    for (std::size_t k = 0; k < inequalities_.size(); ++k) {
      // The last form is the likeliest to drop a box, and so to spare the others.
      for (auto form = inequalities_[k].forms.rbegin(); form != inequalities_[k].forms.rend(); ++form)
        bounds_.push_back({k, *form, graph_.needed_by(*form)});
      if (inequalities_[k].limited != 0) forms_->limit(inequalities_[k].limited, inequalities_[k].limits);
    }
    unbounded_.push_back({0, Sides<Real>(axes_.size(), {{-ball.radius, ball.radius}, 0})});
  }
  BranchAndBound(const BranchAndBound&) = delete;
  BranchAndBound& operator=(const BranchAndBound&) = delete;

  /// Whether it has been shown that there is no such point.
  [[nodiscard]] bool excluded() const { return !abandoned_ && finished(); }
  [[nodiscard]] bool finished() const { return bounded_.empty() && unbounded_.empty(); }

  /// Goes on until it finds such a point, is finished, or has used up `work`. The first point at which the
  /// first formula is NaN counts as one.
  std::optional<Vector<Real>> run(std::ptrdiff_t& work) {
    while (!finished() && work > 0) {
      Box box = take_box();
      if (!fit_to_ball(box.sides) || !bound(box, work)) continue;
      const bool found = try_lowest_point(box.sides);
      divide(std::move(box));
      if (!found) continue;
      Vector<Real> point = point_;
      if (spare_axis_ >= 0)
        point[spare_axis_] = std::sqrt(std::max(square(ball_.radius) - point_.squaredNorm(), Real(0)));
      return point;
    }
    return std::nullopt;
  }

 private:
  struct Box {
    Real bound;  ///< In units of u; -infinity if it has none.
    Sides<Real> sides;

    friend bool operator<(const Box& a, const Box& b) {
      return a.bound > b.bound;
    }  // for a heap of the lowest
  };
  /// One form of one inequality, with its bound on the current box.
  struct Bound {
    std::size_t inequality;
    Node node;
    std::vector<Node> needs;
    SeparableFunction<Real> edge{};
    Real distance = 0;  ///< The bound over the length of the gradient.
  };

  Box take_box() {
    Box box;
    if (bounded_.empty() || (!unbounded_.empty() && ++turns_ % 2 == 0)) {
      box = std::move(unbounded_.front());
      unbounded_.pop_front();
    } else {
      std::pop_heap(bounded_.begin(), bounded_.end());
      box = std::move(bounded_.back());
      bounded_.pop_back();
    }
    return box;
  }

  void keep(Box box) {
    if (box.bound == -infinity<Real>) return unbounded_.push_back(std::move(box));
    bounded_.push_back(std::move(box));
    std::push_heap(bounded_.begin(), bounded_.end());
  }

  /// Cuts off what lies outside the ball, and places the centre. False if nothing is left.
  bool fit_to_ball(Sides<Real>& sides) const {
    Interval<Real> spare = square(Interval<Real>(ball_.radius));
    for (const Side<Real>& side : sides) spare = spare - square(side.range);
    if (spare.upper < 0 || (ball_.surface_only && spare.lower > 0)) return false;
    bool holds_hint = true;
    for (std::size_t i = 0; i < sides.size(); ++i) {
      Interval<Real>& range = sides[i].range;
      const Real reach =
          monotone_range(Operation::sqrt, spare.upper + square(Interval<Real>(range.mignitude()))).upper;
      range = tighten(range, {-reach, reach});
      holds_hint = holds_hint && range.contains(hint_[axes_[i]]);
    }
    for (std::size_t i = 0; i < sides.size(); ++i)
      sides[i].centre = holds_hint ? hint_[axes_[i]] : sides[i].range.middle();
    return true;
  }

  /// False if the box is dropped. Otherwise it leaves the best bound's lowest point, and the cut sides.
  bool bound(Box& box, std::ptrdiff_t& work) {
    forms_->set_box(box.sides);
    cut_ = box.sides;
    Bound* best = nullptr;
    for (Bound& each : bounds_) {
      work -= static_cast<std::ptrdiff_t>(forms_->enclose(each.needs) +
                                          Tuning::work_per_side * (axes_.size() + 1));
      const Interval<Real> range = forms_->range(each.node);
      each.distance = -infinity<Real>;
      if (!range.defined()) continue;
      if (range.lower > 0 || (range.lower == 0 && inequalities_[each.inequality].strict)) return false;
      forms_->lower_edge(each.node, 1, each.edge);
      const bool leads =
          apply(each.edge, box.sides, each.distance, best == nullptr ? -infinity<Real> : best->distance);
      if (each.distance > 0) return false;
      if (leads || best == nullptr) best = &each;
    }
    box.bound = best != nullptr ? best->distance : -infinity<Real>;
    if (best == nullptr) {
      for (std::size_t i = 0; i < axes_.size(); ++i) point_[axes_[i]] = box.sides[i].range.middle();
    }
    // Only a smaller box can show where the first formula is defined.
    const bool first_undefined = std::ranges::none_of(bounds_, [&](const Bound& each) {
      return each.inequality == 0 && forms_->range(each.node).defined();
    });
    forms_->blame(first_undefined ? inequalities_.front().forms.front() : best->node, shares_);
    if (first_undefined) box.bound = -infinity<Real>;
    return first_undefined || bound_with_another(*best, box, work);
  }

  /// Bounds `edge`, and cuts by it. If it beats `to_beat`, takes its lowest point and returns true.
  bool apply(const SeparableFunction<Real>& edge, const Sides<Real>& sides, Real& distance, Real to_beat) {
    const BallBound<Real> bound(edge, sides, ball_);
    distance = bound.value() /
               std::max({edge.gradient_norm(), edge.size * epsilon<Real>, std::numeric_limits<Real>::min()});
    if (distance > 0) return true;
    const bool leads = distance > to_beat || to_beat == -infinity<Real>;
    for (std::size_t i = 0; i < sides.size(); ++i) {
      cut_[i].range = tighten(cut_[i].range, bound.remainder(i));
      if (leads) point_[axes_[i]] = bound.point(i);
    }
    return leads;
  }

  /// At a corner of two formulas neither is positive all over, but a weighted sum is. False if one is found.
  bool bound_with_another(const Bound& best, Box& box, std::ptrdiff_t& work) {
    if (inequalities_.size() < 2) return true;
    graph_.replay(point_.data(), values_);
    const Bound* other = nullptr;
    Real worst = 0;
    for (const Bound& each : bounds_) {
      if (each.inequality == best.inequality || each.distance == -infinity<Real>) continue;
      const Real excess = values_[each.node] / each.edge.gradient_norm();
      if (excess > worst && std::isfinite(excess)) std::tie(other, worst) = std::pair(&each, excess);
    }
    if (other == nullptr || !(best.edge.gradient_norm() > 0)) return true;
    work -= static_cast<std::ptrdiff_t>(Tuning::weight_steps * Tuning::work_per_side * axes_.size() / 2);
    const auto bound_at = [&](Real weight) {
      sum_.combine((1 - weight) / best.edge.gradient_norm(), best.edge, weight / other->edge.gradient_norm(),
                   other->edge);
      return BallBound<Real>(sum_, box.sides, ball_).value();
    };
    // The bound is concave in the weight. `end` and `start` bracket its maximum, in either order.
    constexpr Real golden = Real(0.618034);
    Real start = 0;
    Real end = 1;
    Real inner = golden;
    Real at_inner = bound_at(inner);
    for (int step = 0; step < Tuning::weight_steps && !(at_inner > 0); ++step) {
      const Real next = end + golden * (start - end);
      const Real at_next = bound_at(next);
      if (at_next > at_inner) {
        end = std::exchange(inner, next);
        at_inner = at_next;
      } else {
        start = std::exchange(end, next);
      }
    }
    bound_at(inner);
    apply(sum_, box.sides, box.bound, -infinity<Real>);
    forms_->blame(other->node, other_shares_);
    for (std::size_t i = 0; i < shares_.size(); ++i)
      shares_[i] = (1 - inner) * shares_[i] / best.edge.gradient_norm() +
                   inner * other_shares_[i] / other->edge.gradient_norm();
    return !(box.bound > 0);
  }

  /// Tries the lowest point of the bound, and then the middle of the box.
  bool try_lowest_point(const Sides<Real>& sides) {
    if (satisfies_all()) return true;
    for (std::size_t i = 0; i < sides.size(); ++i) point_[axes_[i]] = cut_[i].range.middle();
    return satisfies_all();
  }

  bool satisfies_all() {
    const Real norm = point_.norm();
    if (norm > ball_.radius || (ball_.surface_only && norm > 0)) point_ *= ball_.radius / norm;
    graph_.replay(point_.data(), values_);
    for (const Inequality<Real>& inequality : inequalities_) {
      const Real value = values_[inequality.forms.front()];
      if (value > 0 || (value == 0 && inequality.strict)) return false;
    }
    return !std::isnan(values_[inequalities_.front().forms.front()]) || !std::exchange(met_nan_, true);
  }

  void divide(Box box) {
    if (shares_.empty()) return void(abandoned_ = true);
    // Where the forms are exact, only the corners of the box are in the way, so the longest side is split.
    if (!(*std::ranges::max_element(shares_) > 0)) {
      for (std::size_t i = 0; i < shares_.size(); ++i) shares_[i] = box.sides[i].range.width();
    }
    const auto i = static_cast<std::size_t>(std::ranges::max_element(shares_) - shares_.begin());
    const Interval<Real> range = cut_[i].range;
    const bool cut_enough = range.width() < Tuning::enough_cut * box.sides[i].range.width();
    box.sides = cut_;
    if (cut_enough) return keep(std::move(box));
    if (!(range.width() > epsilon<Real> * ball_.radius)) return void(abandoned_ = true);
    Box other = box;
    box.sides[i].range.upper = other.sides[i].range.lower = range.middle();
    keep(std::move(box));
    keep(std::move(other));
  }

  Graph<Real> graph_;
  std::vector<Inequality<Real>> inequalities_;
  Ball<Real> ball_;
  Vector<Real> hint_;
  std::vector<Node> axes_;  ///< The element of u that each side stands for.
  Index spare_axis_ = -1;
  std::optional<SlopeForms<Real>> forms_;
  std::vector<Bound> bounds_;
  std::vector<Box> bounded_;  ///< A heap.
  std::deque<Box> unbounded_;
  std::size_t turns_ = 0;
  bool abandoned_ = false;  ///< The graph is too large, or a box became too small to split.
  bool met_nan_ = false;

  // Of the current box.
  Vector<Real> point_;
  Sides<Real> cut_;
  std::vector<Real> shares_, other_shares_, values_;
  SeparableFunction<Real> sum_;
};

}  // namespace invrel::detail
