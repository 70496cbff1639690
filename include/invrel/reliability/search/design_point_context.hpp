// What the searches for a design point share: the problem, the count of iterations and the stopping test.
#pragma once

#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

/// The largest radius searched. Phi(-37.5) = 5e-308 is about the least normal double.
template <RealNumber Real>
inline constexpr Real max_beta = Real(37.5);

template <RealNumber Real>
struct DesignPointContext {
  StandardLimitState<Real>& limit_state;
  SearchState<Real>& state;
  Real origin;  ///< G(0)
  int max_iterations;
  int iterations = 0;
  int surrogate_failures = 0;  ///< Steps to the surrogate's design point that failed or raised the residual.
  Real searched_radius = 0;    ///< Of the largest sphere on which no point beyond the limit state was found.

  /// The sign of beta.
  [[nodiscard]] Real sign() const { return origin > 0 ? 1 : -1; }

  /// Whether state.at is stationary, has a beta of the right sign, and is no further than a known failure
  /// point, allowing for the error of each.
  [[nodiscard]] bool converged() const {
    const Linearisation<Real>& at = state.at;
    return at.stationary() && sign() * at.beta() >= -at.distance_tolerance &&
           at.u.norm() <= state.failure_point.radius + 2 * at.accuracy();
  }

  /// Counts an iteration and reports it to the observer. False if none is left.
  bool begin_iteration() {
    if (iterations >= max_iterations) return false;
    ++iterations;
    if (limit_state.on_surrogate()) return true;
    const Real residual = state.at.norm > 0 ? state.at.residual() : infinity<Real>;
    limit_state.context().runner.report("form", iterations, residual);
    return true;
  }
};

}  // namespace invrel::detail
