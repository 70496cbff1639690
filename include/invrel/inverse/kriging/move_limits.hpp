// The box within which a design by kriging may move in one round, since a surrogate knows little far from its
// runs. The box grows while the design keeps going one way, and shrinks when it turns back [Kesten 1958].
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/inverse/driver/solve_context.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct MoveLimitsTuning {
  /// The half side, as a fraction of an unknown's range or of twice its size, whichever is less. Smaller
  /// spends runs on the way; larger leaps into what is not known.
  static constexpr Real first_radius = Real(0.12);
  static constexpr Real min_radius = Real(0.02);
  static constexpr Real max_radius = Real(0.3);
  static constexpr Real growth = Real(1.5);
  /// Where no design in the box will do, it is widened by this factor, so many times. Unbounded, it then
  /// reaches eight times an unknown's size.
  static constexpr Real widening = 6;
  static constexpr int max_widenings = 2;
  /// Near zero, an unknown's size is its typical size over this.
  static constexpr Real size_floor_divisor = 10;
  /// A design this near to a side, as a fraction of the box, has been stopped by it.
  static constexpr Real contact = Real(1e-3);
};

template <RealNumber Real>
class MoveLimits {
  using Tuning = MoveLimitsTuning<Real>;

 public:
  explicit MoveLimits(const SolveContext<Real>& context)
      : context_(&context), centre_(context.start), last_move_(Vector<Real>::Zero(context.size())) {}

  [[nodiscard]] const Vector<Real>& centre() const { return centre_; }
  [[nodiscard]] bool is_catalogue(Index j) const { return !choices(j).empty(); }

  /// A catalogue is open as a whole. So is a bounded unknown beside one, since each entry has its own best
  /// value.
  [[nodiscard]] std::pair<Real, Real> range(Index j) const {
    const Real lower = context_->lower[j];
    const Real upper = context_->upper[j];
    if (first_catalogue(context_->model()) >= 0 && std::isfinite(upper - lower)) return {lower, upper};
    const Real floor = context_->typical(j) / (context_->start[j] == 0 ? 1 : Tuning::size_floor_divisor);
    const Real half = radius_ * std::min(upper - lower, 2 * std::max(std::abs(centre_[j]), floor));
    return {std::max(lower, centre_[j] - half), std::min(upper, centre_[j] + half)};
  }

  /// The design at these fractions of the box's sides.
  [[nodiscard]] Vector<Real> at(const Real* fractions) const {
    Vector<Real> theta(centre_.size());
    for (Index j = 0; j < theta.size(); ++j) {
      theta[j] =
          is_catalogue(j)
              ? choices(j)[std::min(static_cast<Index>(fractions[j] * static_cast<Real>(choices(j).size())),
                                    count(choices(j)) - 1)]
              : std::lerp(range(j).first, range(j).second, fractions[j]);
    }
    return theta;
  }

  /// For the next move only. False if it has been as wide as it may be.
  bool widen() {
    if (widenings_ == Tuning::max_widenings) return false;
    radius_ = Tuning::first_radius * std::pow(Tuning::widening, static_cast<Real>(++widenings_));
    return true;
  }

  /// Centres the box on `theta`. Returns whether a side that is no bound had stopped it.
  bool move_to(const Vector<Real>& theta) {
    bool stopped = false;
    Vector<Real> move = Vector<Real>::Zero(theta.size());
    for (Index j = 0; j < theta.size(); ++j) {
      const auto [low, high] = range(j);
      if (is_catalogue(j) || low == high) continue;
      const Real gap = Tuning::contact * (high - low);
      stopped = stopped || (theta[j] < low + gap && low > context_->lower[j]) ||
                (theta[j] > high - gap && high < context_->upper[j]);
      move[j] = (theta[j] - centre_[j]) / (high - low);
    }
    const Real agreement = move.dot(last_move_);
    if (radius_ > Tuning::max_radius) {
      radius_ = Tuning::first_radius;
      stopped = stopped || move.cwiseAbs().maxCoeff() > Tuning::min_radius;  // it has leapt
    } else if (stopped && agreement != 0) {
      radius_ = std::clamp(agreement > 0 ? radius_ * Tuning::growth : radius_ / 2, Tuning::min_radius,
                           Tuning::max_radius);
    }
    last_move_ = move;
    centre_ = theta;
    return stopped;
  }

 private:
  [[nodiscard]] const std::vector<Real>& choices(Index j) const {
    return context_->model().quantities[context_->model().unknowns[j]].choices;
  }

  const SolveContext<Real>* context_;
  Vector<Real> centre_;
  Vector<Real> last_move_;
  Real radius_ = Tuning::first_radius;
  int widenings_ = 0;
};

}  // namespace invrel::detail
