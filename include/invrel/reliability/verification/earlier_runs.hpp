// Any failing point that was ever seen bounds beta, whichever search, design or mode it was run for.
#pragma once

#include <optional>
#include <vector>

#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

/// A point within `radius`, and beyond the limit state by more than `value_error`, that the runs so far lead
/// to. `sign` is that of beta.
///
/// A run at other unknowns proves nothing if g reads them, so only the nearest and the latest of those are
/// tried again.
template <RealNumber Real>
std::optional<Vector<Real>> failure_among_runs(StandardLimitState<Real>& limit_state, Real sign, Real radius,
                                               Real value_error) {
  const auto fails = [&](Real value) {
    return is_beyond_surface(sign, value) && !(std::abs(value) < value_error);
  };
  KnownFailurePoint<Real> certain;
  KnownFailurePoint<Real> nearest;
  KnownFailurePoint<Real> latest;
  const ProbeScope<Real> probing(limit_state.context().runner);
  limit_state.for_each_run(fails, [&](const Vector<Real>& u, bool same_design) {
    if (!(u.norm() < radius)) return;
    (same_design ? certain : nearest).note(u);
    if (!same_design) latest = {u, u.norm()};
  });
  for (const KnownFailurePoint<Real>* point : {&certain, &nearest, &latest}) {
    if (point->radius < radius && fails(limit_state.value(point->u))) return point->u;
  }
  return std::nullopt;
}

}  // namespace invrel::detail
