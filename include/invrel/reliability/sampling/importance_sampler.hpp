// Importance sampling round all the design points that FORM finds [Melchers 1989]:
//
//   pf = E_q[1(G <= 0) phi(u) / q(u)],   with the density q of SamplingCentres.
//
// Where FORM fails, or the weights scatter widely, q gains a mixture fitted to a pool of points in the event
// (heuristic). Those come from one run of subset simulation and from the density before. Each density starts
// a fresh estimate, since the samples that shaped it would bias it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/reliability/sampling/sampler.hpp"
#include "invrel/reliability/sampling/sampling_centres.hpp"
#include "invrel/reliability/sampling/stopping_rule.hpp"
#include "invrel/reliability/sampling/subset_levels.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ImportanceTuning {
  /// Fewer refits may keep a poor density; each one discards the samples so far.
  static constexpr std::size_t max_refits = 3;
  /// It gives up after this many samples without a hit. Fewer miss a small domain; more waste calls.
  static constexpr std::size_t max_misses = 100'000;
  /// The budget, in points, for the thorough check of the design points (a fixed part and a number of
  /// gradients) and for a refit. Lower leaves too little for sampling; higher forgoes them.
  static constexpr std::size_t thorough_points = 5'000;
  static constexpr std::size_t thorough_gradients = 1'000;
  static constexpr std::size_t refit_points = 10'000;
  /// The points drawn for the pool, which take at most the budget over `budget_divisor`. Fewer give a noisy
  /// fit; more cost calls.
  static constexpr Index pool_per_variable = 40;
  static constexpr Index min_pool = 1'000;
  static constexpr Index max_pool = 8'000;
  static constexpr std::size_t budget_divisor = 4;
  /// A lighter hit, in effective points, is left out. Lower slows the fit; higher hides minor regions.
  static constexpr long double min_weight = 1e-4L;
  /// A refit needs `min_samples`, a relative variance above `max_variance` + `variance_per_beta` beta, more
  /// than `refit_cost` pools of samples still to go, and a change of the variance by `min_change` times at
  /// the last one. Lower refits a good density; higher keeps a poor one.
  static constexpr std::size_t min_samples = 1'024;
  static constexpr Real max_variance = 10;
  static constexpr Real variance_per_beta = 3;
  static constexpr Index refit_cost = 8;
  static constexpr long double min_change = 2;
};

/// A design point that is missed costs more than the search for it, unless the budget is tight.
template <RealNumber Real>
Verify search_effort(const BatchLimitState<Real>& limit_state) {
  using Tuning = ImportanceTuning<Real>;
  const Verify asked = limit_state.context().options().verify;
  const auto gradient = static_cast<std::size_t>(limit_state.direct() ? 1 : limit_state.size() + 1);
  const std::size_t needed = Tuning::thorough_points + Tuning::thorough_gradients * gradient;
  return asked == Verify::probe && limit_state.affordable() >= needed ? Verify::thorough : asked;
}

template <RealNumber Real>
class ImportanceSampler {
  using Tuning = ImportanceTuning<Real>;

 public:
  static constexpr const char* title = "Importance sampling";
  static constexpr Weighing weighing = Weighing::any;

  ImportanceSampler(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                    SamplingData<Real>& result)
      : name_(name),
        limit_state_(context, g, name),
        stopping_rule_(limit_state_, result),
        result_(&result),
        random_(stopping_rule_.random()) {}

  void run() {
    limit_state_.calibrate(next_stream());
    SamplingCentres<Real> centres(limit_state_.context(), limit_state_.event(), name_,
                                  search_effort(limit_state_), limit_state_.sign());
    if (!centres.complete() && can_refit()) explore();
    for (;; ++result_->refits) {
      const std::vector<Component<Real>> fitted = fit_mixture(pool_);
      result_->centres = centres.points().size() + fitted.size();
      result_->trace.clear();
      Sampler<Real> sampler(limit_state_, centres.density(fitted), next_stream());
      bool refit = false;
      bool gave_up = false;
      const ProbabilityEstimate estimate =
          sampler.run(stopping_rule_, [&](const ProbabilityEstimate& so_far) {
            const bool nothing_to_fit = so_far.p == 0 && explored_ && pool_.empty();
            gave_up = so_far.p == 0 && so_far.samples >= Tuning::max_misses;
            refit = !nothing_to_fit && result_->refits < Tuning::max_refits &&
                    refit_pays(so_far, centres.distance()) && can_refit();
            return refit || gave_up;
          });
      if (!refit) return stopping_rule_.conclude(estimate, gave_up);
      last_variance_ = variance_of(estimate);
      // One heavy sample may be all that was seen of a region, so it becomes a centre whatever the fit says.
      if (sampler.sums().hits > 0) centres.add(sampler.heaviest());
      pool_hits(sampler.density());
      if (!explored_) explore();
    }
  }

 private:
  Random next_stream() { return random_.split(streams_++); }

  [[nodiscard]] Index pool_size() const {
    const Index n = limit_state_.size();
    return std::min(std::clamp(Tuning::pool_per_variable * n, Tuning::min_pool, Tuning::max_pool),
                    SubsetLevelsTuning<Real>::max_coordinates / n);
  }
  [[nodiscard]] bool can_refit() const { return limit_state_.affordable() >= Tuning::refit_points; }

  /// The variance of one sample, over p^2. For a linear G it is about 1 + 1.3 beta.
  static long double variance_of(const ProbabilityEstimate& estimate) {
    return static_cast<long double>(estimate.samples) * square(estimate.cov());
  }

  /// Whether a better density would repay its cost. If the last refit changed little, another will not help.
  [[nodiscard]] bool refit_pays(const ProbabilityEstimate& so_far, Real beta) const {
    const long double variance = variance_of(so_far);
    const bool stagnant =
        variance > last_variance_ / Tuning::min_change && variance < Tuning::min_change * last_variance_;
    const bool scattered = variance > Tuning::max_variance + Tuning::variance_per_beta * beta;
    const long double samples_needed = variance / square(stopping_rule_.goal());
    return so_far.samples >= Tuning::min_samples && scattered && !stagnant &&
           samples_needed > so_far.samples + Tuning::refit_cost * pool_size();
  }

  /// Adds points of the event from one run of subset simulation to the pool.
  void explore() {
    explored_ = true;
    if (!limit_state_.event()) return;
    SubsetLevels<Real> levels(limit_state_, pool_size());
    levels.pilot_run(next_stream());
    const std::vector<WeightedPoint<Real>> found = levels.sample_event(next_stream());
    pool_.insert(pool_.end(), found.begin(), found.end());
  }

  /// Adds hits from `density` to the pool. Their weights sum to their effective number (sum w)^2 / sum w^2.
  void pool_hits(const NormalMixture<Real>& density) {
    const auto points =
        std::min<std::size_t>(pool_size(), limit_state_.affordable() / Tuning::budget_divisor);
    Matrix<Real> u(limit_state_.size(), static_cast<Index>(points));
    density.draw(next_stream(), u.data(), u.rows(), u.cols());
    std::vector<long double> likelihoods;
    const std::vector<Real> scores = limit_state_.scores(u, &likelihoods);
    std::vector<long double> weights;
    long double sum = 0;
    long double squares = 0;
    for (Index j = 0; j < u.cols(); ++j) {
      weights.push_back(scores[j] <= 0 ? density.weight(&u(0, j)) * (likelihoods.empty() ? 1 : likelihoods[j])
                                       : 0);
      sum += weights.back();
      squares += square(weights.back());
    }
    for (Index j = 0; j < u.cols(); ++j) {
      const long double weight = weights[j] * sum / squares;
      if (weight > Tuning::min_weight) pool_.push_back({u.col(j), static_cast<Real>(weight)});
    }
  }

  std::string name_;
  BatchLimitState<Real> limit_state_;
  StoppingRule<Real> stopping_rule_;
  SamplingData<Real>* result_;
  Random random_;
  std::size_t streams_ = 0;
  std::vector<WeightedPoint<Real>> pool_;  ///< Points of the event.
  bool explored_ = false;
  long double last_variance_ = 0;
};

}  // namespace invrel::detail
