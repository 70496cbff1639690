// Kriging: the probability of failure from tens of runs, by a surrogate that learns where it matters.
#pragma once

#include "invrel/reliability/kriging/kriging_analysis.hpp"
#include "invrel/reliability/sampling/stopping_rule.hpp"

namespace invrel {

/// Runs g until beta is known to 0.01 at 95%, or pf to Options::cov. The stated error covers the surrogate
/// and the sampling of it. It suits a dear g that is smooth and reads up to about ten quantities.
template <RealNumber Real>
BasicSamplingResult<Real> kriging(const BasicModel<Real>& model,
                                  const detail::Given<BasicLimitState<Real>>& g,
                                  const detail::Given<BasicOptions<Real>>& options = {},
                                  const Kriging& settings = {}) {
  return detail::sample("Kriging", model, options, [&](auto& context, auto& result) {
    detail::KrigingAnalysis<Real>(context, detail::limit_state_data(g), settings, result).run();
  });
}

}  // namespace invrel
