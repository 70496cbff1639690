// Subset simulation: the probability of failure as a product of conditional probabilities.
#pragma once

#include "invrel/reliability/sampling/subset_sampler.hpp"

namespace invrel {

/// Reaches a rare failure through a chain of likelier ones, until Options::cov or Options::max_evaluations is
/// reached. It needs no design point, and its cost grows with neither the dimension nor, much, with beta.
template <RealNumber Real>
BasicSamplingResult<Real> subset_simulation(const BasicModel<Real>& model,
                                            const detail::Given<BasicLimitState<Real>>& g,
                                            const detail::Given<BasicOptions<Real>>& options = {}) {
  return detail::sample_by<detail::SubsetSampler<Real>>(model, g, options);
}

}  // namespace invrel
