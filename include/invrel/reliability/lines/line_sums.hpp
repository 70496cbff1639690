// What line sampling and directional sampling share. Each line gives an unbiased p_j, so
//
//   p = mean of p_j,   standard error^2 = variance of p_j / n.
//
// All the lines of a round advance together, so their points make batches that do not depend on the workers.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/reliability/lines/line.hpp"
#include "invrel/reliability/sampling/sampler.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct LineSumsTuning {
  /// A crossing is located to the goal over this, in u. Coarser shows in pf; finer costs calls.
  static constexpr long double tolerance_divisor = 10;
  /// What that leaves of a relative error in p, in tolerances. The roots are far better than their bounds.
  static constexpr long double root_error = 0.5L;
  /// The standard error is believed from this many effective lines, (sum p)^2 / sum p^2. Fewer give intervals
  /// that are too narrow; more cost calls where the lines agree.
  static constexpr long double min_effective = 30;
  /// "Much less" than a known mean square is by this factor. Lower takes its own error for a missed region.
  static constexpr long double shortfall = 2;
  /// The most coordinates of the lines that advance together. More take memory; fewer leave workers idle.
  static constexpr Index max_coordinates = 200'000;
  /// It gives up after this many lines with a NaN, if those outweigh the event.
  static constexpr std::size_t max_undefined = 50;
  /// The budget that a line is expected to take, before any is known. Lower runs out within the first round.
  static constexpr std::size_t first_cost = 30;
};

template <RealNumber Real>
class LineSums {
  using Tuning = LineSumsTuning<Real>;

 public:
  LineSums(BatchLimitState<Real>& limit_state, const StoppingRule<Real>& stopping_rule)
      : limit_state_(&limit_state),
        tolerance_(static_cast<Real>(stopping_rule.goal() / Tuning::tolerance_divisor)) {}

  /// How many of `wanted` further lines to take together; 0 if the budget allows none.
  [[nodiscard]] std::size_t round_size(std::size_t wanted) const {
    const std::size_t cost = lines_ == 0 ? Tuning::first_cost : 2 * points_ / lines_ + 1;
    const auto fitting =
        static_cast<std::size_t>(std::max<Index>(Tuning::max_coordinates / limit_state_->size(), 1));
    return spent_ ? 0 : std::min({wanted, fitting, limit_state_->affordable() / cost});
  }

  /// Takes scores until every line is known. False if the budget ends first.
  bool trace(std::vector<Line<Real>>& lines) {
    for (;;) {
      std::vector<std::pair<Line<Real>*, Real>> places;
      for (Line<Real>& line : lines) {
        for (const Real t : line.wanted(tolerance_)) places.emplace_back(&line, t);
      }
      if (places.empty()) break;
      spent_ = places.size() > limit_state_->affordable();
      if (spent_) return false;
      Matrix<Real> u(limit_state_->size(), count(places));
      for (Index j = 0; j < u.cols(); ++j) u.col(j) = places[j].first->at(places[j].second);
      const std::vector<Real> scores = limit_state_->scores(u);
      for (Index j = 0; j < u.cols(); ++j) places[j].first->take(places[j].second, scores[j]);
      points_ += places.size();
    }
    lines_ += lines.size();
    return true;
  }

  void add(const LineMass& mass, long double weight) {
    const long double p = weight * mass.event;
    sums_.add({.samples = 1,
               .hits = p > 0,
               .undefined = mass.undefined > 0,
               .weights = p,
               .squares = p * p,
               .undefined_weights = weight * mass.undefined});
  }
  /// Forgets the lines so far, and their estimates in `result`, when they have changed the plan.
  void restart(SamplingData<Real>& result) {
    sums_ = {};
    ++result.refits;
    result.trace.clear();
  }

  [[nodiscard]] bool mostly_undefined() const { return sums_.mostly_undefined(Tuning::max_undefined); }

  /// `known_square` is the mean of p_j^2 from elsewhere. It counts if the lines so far show much less.
  [[nodiscard]] ProbabilityEstimate estimate(long double known_square = 0) const {
    if (sums_.samples < 2) return {};
    const auto n = static_cast<long double>(sums_.samples);
    ProbabilityEstimate result{sums_.samples, std::max(sums_.weights / n, 0.0L)};
    result.undefined = sums_.undefined_weights / n;
    const long double mean_square =
        known_square > Tuning::shortfall * sums_.squares / n ? known_square : sums_.squares / n;
    result.error = std::hypot(std::sqrt(std::max(mean_square - square(result.p), 0.0L) / (n - 1)),
                              Tuning::root_error * tolerance_ * std::min(result.p, 1 - result.p));
    result.reliable = result.p > 0 && square(sums_.weights) >= Tuning::min_effective * sums_.squares;
    result.upper = std::min(result.p + zero_count_bound / n, 1.0L);
    if (result.reliable) result.set_log_interval(student_975(n - 1));
    return result;
  }

 private:
  BatchLimitState<Real>* limit_state_;
  Real tolerance_;
  WeightSums sums_;
  std::size_t lines_ = 0;  ///< All that were traced, and their points.
  std::size_t points_ = 0;
  bool spent_ = false;
};

}  // namespace invrel::detail
