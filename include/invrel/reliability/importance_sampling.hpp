// Importance sampling: the probability of failure from samples round the design points.
#pragma once

#include "invrel/reliability/sampling/importance_sampler.hpp"

namespace invrel {

/// Samples where failure is likeliest, until Options::cov or Options::max_evaluations is reached. A few
/// thousand samples serve for any pf, if the design points describe the failure domain.
template <RealNumber Real>
BasicSamplingResult<Real> importance_sampling(const BasicModel<Real>& model,
                                              const detail::Given<BasicLimitState<Real>>& g,
                                              const detail::Given<BasicOptions<Real>>& options = {}) {
  return detail::sample_by<detail::ImportanceSampler<Real>>(model, g, options);
}

}  // namespace invrel
