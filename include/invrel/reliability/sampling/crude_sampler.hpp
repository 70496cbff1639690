// Crude Monte Carlo: samples from the model's own distribution.
#pragma once

#include <string>

#include "invrel/reliability/sampling/sampler.hpp"

namespace invrel::detail {

template <RealNumber Real>
class CrudeSampler {
 public:
  static constexpr const char* title = "Monte Carlo";
  static constexpr Weighing weighing = Weighing::plain;

  CrudeSampler(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
               SamplingData<Real>& result)
      : limit_state_(context, g, name), stopping_rule_(limit_state_, result), result_(&result) {}

  void run() {
    Sampler<Real> sampler(limit_state_, {}, stopping_rule_.random());
    bool clear = false;
    const ProbabilityEstimate estimate = sampler.run(stopping_rule_, [&](const ProbabilityEstimate& so_far) {
      clear = so_far.p == 0 && result_->interval.upper < result_->sufficient_pf / clearance;
      return clear;
    });
    stopping_rule_.conclude(estimate, clear);
  }

 private:
  /// With no failure in this many times the samples that bound pf by its target, a design need sample no
  /// more.
  static constexpr Real clearance = 10;

  BatchLimitState<Real> limit_state_;
  StoppingRule<Real> stopping_rule_;
  SamplingData<Real>* result_;
};

}  // namespace invrel::detail
