// Line sampling: the probability of failure from lines that run towards the design points.
#pragma once

#include "invrel/reliability/lines/line_sampler.hpp"

namespace invrel {

/// Finds where random lines cross the limit state, until Options::cov or Options::max_evaluations is reached.
/// A few hundred calls serve for any pf and any number of variables, if the surface is gently curved.
template <RealNumber Real>
BasicSamplingResult<Real> line_sampling(const BasicModel<Real>& model,
                                        const detail::Given<BasicLimitState<Real>>& g,
                                        const detail::Given<BasicOptions<Real>>& options = {}) {
  return detail::sample_by<detail::LineSampler<Real>>(model, g, options);
}

}  // namespace invrel
