// Subset simulation [Au & Beck 2001], with replicates. A pilot run chooses the levels, and n independent runs
// through them give the estimates p_r:
//
//   p = mean of p_r,   standard error^2 = variance of p_r / n,   with an interval by Student's t.
//
// The points of one run are correlated, within chains and between levels, so the usual formula understates
// the error. The scatter between runs does not.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>

#include "invrel/reliability/sampling/cross_check.hpp"
#include "invrel/reliability/sampling/stopping_rule.hpp"
#include "invrel/reliability/sampling/subset_levels.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SubsetTuning {
  /// The points of a level: in the pilot run, and in a replicate, where they grow with the number of levels.
  /// Fewer skew a run's estimate; more leave fewer replicates.
  static constexpr Index pilot_points = 1000;
  static constexpr Index min_points = 500;
  static constexpr Index points_per_level = 150;
  /// A replicate is made small enough for the budget to hold this many. Fewer leave too few to compare; more
  /// skew each.
  static constexpr std::size_t budgeted_replicates = 8;
  /// Replicates before the first estimate, for one when the budget ends, and for a standard error that is
  /// believed. Fewer give an erratic error; more cost calls, or refuse a small budget.
  static constexpr std::size_t first_replicates = 20;
  static constexpr std::size_t min_replicates = 3;
  static constexpr std::size_t reliable_replicates = 5;
  /// Without a hit it gives up at once beyond this many levels, and else after this many replicates. Fewer
  /// miss an event behind a plateau of g; more waste calls.
  static constexpr std::size_t few_levels = 3;
  static constexpr std::size_t max_empty_replicates = 160;
  /// The factor on a single run's error, for the dependence between its chains. Lower gives intervals that
  /// are too narrow; higher, too wide.
  static constexpr long double dependence_factor = 2;
};

template <RealNumber Real>
class SubsetSampler {
  using Tuning = SubsetTuning<Real>;

 public:
  static constexpr const char* title = "Subset simulation";
  static constexpr Weighing weighing = Weighing::none;

  SubsetSampler(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                SamplingData<Real>& result)
      : name_(name),
        limit_state_(context, g, name),
        stopping_rule_(limit_state_, result),
        result_(&result),
        random_(stopping_rule_.random()) {}

  void run() {
    limit_state_.calibrate(random_.split(0));
    // The levels follow g downhill, which may lead away from the nearest failure.
    const CrossCheck<Real> check(limit_state_, name_, random_.split(1));
    result_->replicates = 0;
    SubsetLevels<Real> levels(limit_state_, Tuning::pilot_points);
    const SubsetRun pilot = levels.pilot_run(random_.split(2));
    result_->levels = levels.levels();
    ProbabilityEstimate estimate = estimate_from_run(pilot, levels.chains());
    stopping_rule_.publish(estimate);
    levels.resize(
        std::max(Tuning::min_points, Tuning::points_per_level * static_cast<Index>(levels.levels())),
        Tuning::budgeted_replicates * levels.levels());
    bool gave_up = false;
    for (std::size_t due = Tuning::first_replicates; !gave_up && !levels.cut_short();) {
      if (limit_state_.affordable() < levels.cost()) break;
      add(levels.replicate(random_.split(3 + result_->replicates)));
      const bool last = limit_state_.affordable() < levels.cost();
      if (result_->replicates < due && !(last && result_->replicates >= Tuning::min_replicates)) continue;
      estimate = estimate_from_replicates(pilot, levels.chains());
      stopping_rule_.publish(estimate);
      if (stopping_rule_.precise(estimate)) break;
      const bool long_enough = levels.levels() > Tuning::few_levels || due >= Tuning::max_empty_replicates;
      gave_up = sum_.undefined > sum_.p || (sum_.p == 0 && long_enough);
      due += stopping_rule_.more(estimate, due);
    }
    stopping_rule_.conclude(estimate, gave_up);
    check.compare(estimate, "the levels", "lead away from", *result_);
  }

 private:
  using SubsetRun = SubsetLevels<Real>::SubsetRun;

  [[nodiscard]] const BasicOptions<Real>& options() const { return limit_state_.context().options(); }

  void add(const SubsetRun& one) {
    ++result_->replicates;
    sum_.p += one.p;
    sum_.undefined += one.undefined;
    sum_.variance += one.variance;
    sum_.samples += one.samples;
    squares_ += one.p * one.p;
  }

  static ProbabilityEstimate estimate_from_run(const SubsetRun& one, Index chains) {
    const long double cov = Tuning::dependence_factor * std::sqrt(one.variance);
    ProbabilityEstimate result{
        .samples = one.samples, .p = one.p, .error = one.p * cov, .undefined = one.undefined};
    if (result.seen()) result.set_log_interval(normal_975);
    if (one.p == 0)
      result.upper = std::min(one.last_level * std::exp(normal_975 * cov) * zero_count_bound / chains, 1.0L);
    return result;
  }

  [[nodiscard]] ProbabilityEstimate estimate_from_replicates(const SubsetRun& pilot, Index chains) const {
    const auto n = static_cast<long double>(result_->replicates);
    ProbabilityEstimate result{.samples = sum_.samples, .p = sum_.p / n, .undefined = sum_.undefined / n};
    if (sum_.p == 0) {
      SubsetRun typical = pilot;
      typical.p = 0;
      result.upper = std::max(estimate_from_run(typical, chains).upper / n, pilot.p);
      return result;
    }
    // A few replicates may agree by chance, but cannot truly scatter less than independent chains would.
    const long double scatter = (squares_ / n - square(result.p)) * n / (n - 1);
    result.error = std::sqrt(std::max(scatter, square(result.p) * sum_.variance / n) / n);
    result.reliable = result_->replicates >= Tuning::reliable_replicates;
    result.set_log_interval(student_975(n - 1));
    return result;
  }

  std::string name_;
  BatchLimitState<Real> limit_state_;
  StoppingRule<Real> stopping_rule_;
  SamplingData<Real>* result_;
  Random random_;
  SubsetRun sum_;
  long double squares_ = 0;
};

}  // namespace invrel::detail
