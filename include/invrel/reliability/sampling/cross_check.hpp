// A little importance sampling round the design points, which shows whether a sampler that does not use them
// has missed their region.
#pragma once

#include <cmath>
#include <cstddef>
#include <string>

#include "invrel/reliability/sampling/sampler.hpp"
#include "invrel/reliability/sampling/sampling_centres.hpp"

namespace invrel::detail {

struct CrossCheckTuning {
  /// Its samples, and the budget that it needs, with more for each variable of a black box. Lower makes it
  /// erratic, or starves the sampler; higher costs calls, or forgoes it.
  static constexpr std::size_t samples = 1024;
  static constexpr std::size_t budget = 20'000;
  static constexpr std::size_t budget_per_variable = 200;
  /// Standard errors by which it may exceed p. Fewer raise false alarms; more hide a missed region.
  static constexpr long double errors = 5;
};

template <RealNumber Real>
class CrossCheck {
  using Tuning = CrossCheckTuning;

 public:
  CrossCheck(BatchLimitState<Real>& limit_state, const std::string& name, Random random) {
    const Verify verify = limit_state.context().options().verify;
    const auto size = static_cast<std::size_t>(limit_state.size());
    const std::size_t needed =
        Tuning::budget + (limit_state.direct() ? 0 : Tuning::budget_per_variable * size);
    if (verify == Verify::none || limit_state.affordable() < needed) return;
    const SamplingCentres<Real> centres(limit_state.context(), limit_state.event(), name, verify,
                                        limit_state.sign());
    if (centres.points().empty()) return;
    Sampler<Real> sampler(limit_state, centres.density(), random);
    sampler.extend(Tuning::samples);
    found_ = sampler.estimate();
    density_ = sampler.density();
  }

  [[nodiscard]] const ProbabilityEstimate& found() const { return found_; }
  [[nodiscard]] const NormalMixture<Real>& density() const { return density_; }

  /// Whether it found clearly more than `estimate`.
  [[nodiscard]] bool exceeds(const ProbabilityEstimate& estimate) const {
    return found_.reliable &&
           found_.p - estimate.p > Tuning::errors * std::hypot(found_.error, estimate.error);
  }

  /// If so, ends the result. The message says that probably `what` the design points `miss`.
  void compare(const ProbabilityEstimate& estimate, const char* what, const char* miss,
               SamplingData<Real>& result) const {
    if ((result.status != Status::ok && result.status != Status::no_failure_domain) || !exceeds(estimate))
      return;
    result.interval = {};
    result.end(Status::verification_failed,
               text(what, " give a probability of ", digits(estimate.p, 3),
                    ", but samples round the design points give ", digits(found_.p, 3), "; probably ", what,
                    " ", miss, " the design points, so use importance_sampling"));
  }

 private:
  ProbabilityEstimate found_;
  NormalMixture<Real> density_;
};

}  // namespace invrel::detail
