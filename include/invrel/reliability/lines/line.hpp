// One line u = origin + t direction, and the stretches of it that lie in a sampler's event.
//
// The score is taken at some nodes, and each change between two of them is located. On an even grid with a
// random offset, a stretch shorter than the spacing h is seen only with the chance length / h. It then counts
// h / length times [Horvitz & Thompson 1952], so that thin bands and thin gaps bias nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct LineTuning {
  /// A NaN is tried again this far along, since one run may fail by chance.
  static constexpr Real retry_step = Real(0.01);
  /// Nodes beyond those that were planned. Fewer leave a crossing rough; more follow a ripple for long.
  static constexpr Index max_extra_nodes = 120;
  /// A step out to a crossing is this many times the secant's, within limits. Shorter takes more of them;
  /// longer passes over a stretch.
  static constexpr Real overshoot = Real(1.2);
  static constexpr Real min_step = Real(0.3);
  static constexpr Real max_step = Real(1.5);
};

/// The probabilities along one line.
struct LineMass {
  long double event = 0;
  long double undefined = 0;
};

template <RealNumber Real>
class Line {
  using Tuning = LineTuning<Real>;

 public:
  /// Only what lies between `low` and `high` is looked at; the ends' states are taken to go on.
  Line(Vector<Real> origin, Vector<Real> direction, Real low, Real high)
      : origin_(std::move(origin)), direction_(std::move(direction)), low_(low), high_(high) {}

  /// Plans nodes at `offset`, which lies in [0, 1), times `spacing` past the low end, and then at that
  /// spacing.
  void plan_grid(Real spacing, Real offset) {
    spacing_ = spacing;
    for (Real k = offset; low_ + k * spacing < high_; ++k) planned_.push_back(low_ + k * spacing);
    planned_.push_back(high_);
    if (!known_start_) planned_.push_back(low_);
  }
  /// Plans two nodes round the one crossing that is expected, and steps outwards if it is not between them.
  void plan_crossing(Real before, Real beyond) { planned_ = {before, beyond}; }
  /// Gives the score at the low end, which many lines share.
  void set_start(Real score) {
    known_start_ = true;
    nodes_.push_back({low_, score});
  }

  [[nodiscard]] Vector<Real> at(Real t) const { return origin_ + t * direction_; }

  /// Where the score is needed next. None once each crossing is known to `tolerance`.
  std::vector<Real> wanted(Real tolerance) {
    if (!planned_.empty()) return std::exchange(planned_, {});
    std::vector<Real> places;
    if (!retried_) {
      retried_ = true;
      for (const Node& node : nodes_) {
        if (std::isnan(node.score)) places.push_back(node.t + Tuning::retry_step);
      }
      std::erase_if(nodes_, [](const Node& node) { return std::isnan(node.score); });
      if (!places.empty()) return places;
    }
    for (Index k = 0; k + 1 < count(nodes_); ++k) {
      if (state(k) == state(k + 1)) continue;
      const Crossing crossing = crossing_after(k);
      if (crossing.error > tolerance) places.push_back(crossing.t);
    }
    if (const std::optional<Real> further = step_outwards()) places.push_back(*further);
    extra_nodes_ += count(places);
    if (extra_nodes_ > Tuning::max_extra_nodes) places.clear();
    return places;
  }

  void take(Real t, Real score) {
    const auto place = std::ranges::find_if(nodes_, [t](const Node& node) { return node.t >= t; });
    if (place == nodes_.end() || place->t != t) nodes_.insert(place, {t, score, extra_nodes_ > 0});
  }

  /// Whether the line enters the event once and stays there, or is still heading for it at its end.
  [[nodiscard]] bool crosses_once() const {
    for (Index k = 0; k < count(nodes_); ++k) {
      if (state(k) == State::undefined ||
          (k > 0 && state(k - 1) == State::inside && state(k) != State::inside))
        return false;
    }
    const Index last = count(nodes_) - 1;
    return state(last) == State::inside || nodes_[last].score < nodes_[last - 1].score;
  }

  /// `mass(a, b)` is the probability that t lies between a and b, which may be infinite.
  template <std::invocable<Real, Real> Mass>
  [[nodiscard]] LineMass integrate(const Mass& mass) const {
    LineMass sum;
    Real from = -infinity<Real>;
    for (Index k = 0, first = 0; k < count(nodes_); ++k) {
      const bool last = k + 1 == count(nodes_);
      if (!last && state(k) == state(k + 1)) continue;
      const Real to = last ? infinity<Real> : crossing_after(k).t;
      const bool thin =
          to - from < spacing_ && state(first - 1) == state(k + 1) && state(k + 1) != State::undefined;
      const long double unseen =
          thin ? spacing_ / (to - from) - 1 : 0;  // like stretches that the grid missed
      if (state(k) == State::undefined) {
        sum.undefined += mass(from, to);
      } else if (state(k) == State::inside || thin) {
        sum.event += mass(from, to) * (state(k) == State::inside ? 1 + unseen : -unseen);
      }
      from = to;
      first = k + 1;
    }
    return sum;
  }

 private:
  enum class State { outside, inside, undefined };
  struct Node {
    Real t;
    Real score;
    bool aimed = false;  ///< It was not planned.
  };
  struct Crossing {
    Real t;
    Real error;
  };

  [[nodiscard]] State state(Index k) const {
    return std::isnan(nodes_[k].score) ? State::undefined
           : nodes_[k].score <= 0      ? State::inside
                                       : State::outside;
  }
  [[nodiscard]] static Real secant_root(const Node& a, const Node& b) {
    return a.t + (b.t - a.t) * (a.score / (a.score - b.score));
  }

  /// Between nodes k and k + 1. The chord, and the secant from the nearer node to its other neighbour, err to
  /// opposite sides of a smooth curve's root. So their gap bounds the error, and their weighted mean has
  /// little.
  [[nodiscard]] Crossing crossing_after(Index k) const {
    const Node& left = nodes_[k];
    const Node& right = nodes_[k + 1];
    const Crossing middle{(left.t + right.t) / 2, (right.t - left.t) / 2};
    const Real chord = secant_root(left, right);
    if (!(chord >= left.t && chord <= right.t)) return middle;
    const bool from_left = std::abs(left.score) <= std::abs(right.score);
    const Node& close = from_left ? left : right;
    if (close.score == 0 && close.aimed &&
        (from_left ? k > 0 && nodes_[k - 1].score < 0 : k + 2 < count(nodes_) && nodes_[k + 2].score < 0))
      return {close.t, 0};
    const Index outer = from_left ? k - 1 : k + 2;
    const bool inner = chord > left.t && chord < right.t;
    if (outer < 0 || outer >= count(nodes_)) return inner ? Crossing{chord, 2 * middle.error} : middle;
    const Real secant = secant_root(close, nodes_[outer]);
    if (!(secant >= left.t && secant <= right.t)) return middle;
    const Real to_outer = std::abs(chord - nodes_[outer].t);
    const Real to_other = std::abs(chord - (from_left ? right : left).t);
    const Real root = (chord * to_outer + secant * to_other) / (to_outer + to_other);
    if (close.aimed) return {root, std::abs(chord - secant)};
    return root > left.t && root < right.t ? Crossing{root, 2 * middle.error} : middle;
  }

  /// Without a grid: a node before the first if that is in the event, or beyond the last if none is.
  [[nodiscard]] std::optional<Real> step_outwards() const {
    const Index last = count(nodes_) - 1;
    const bool back = state(0) == State::inside;
    if (spacing_ > 0 ||
        (back ? nodes_[0].t <= low_ : nodes_[last].t >= high_ || state(last) != State::outside))
      return std::nullopt;
    const Node& end = nodes_[back ? 0 : last];
    const Real way = (secant_root(end, nodes_[back ? 1 : last - 1]) - end.t) * (back ? -1 : 1);
    const Real step =
        way > 0 ? std::clamp(Tuning::overshoot * way, Tuning::min_step, Tuning::max_step) : Tuning::max_step;
    return back ? end.t - step : end.t + step;
  }

  Vector<Real> origin_;
  Vector<Real> direction_;
  Real low_;
  Real high_;
  Real spacing_ = 0;  ///< Of the grid, if there is one.
  std::vector<Real> planned_;
  std::vector<Node> nodes_;  ///< By t.
  Index extra_nodes_ = 0;
  bool known_start_ = false;
  bool retried_ = false;
};

}  // namespace invrel::detail
