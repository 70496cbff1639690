// Limit states that are made from another's value, and share its runs.
#pragma once

#include <concepts>
#include <limits>
#include <memory>
#include <span>

#include "invrel/model/limit_state.hpp"

namespace invrel::detail {

/// The single mode `change(x, g(x))`, where `change` is generic. It has no gradient of the user's.
template <RealNumber Real, std::copy_constructible Change>
LimitStateData<Real> with_changed_value(const SharedLimitState<Real>& g, Change change) {
  LimitStateData<Real> changed = *g;
  changed.gradient = nullptr;
  if (g->active) {
    changed.active = [g, change](const ActivePoint<Real>& x) { return change(x, g->active(x)); };
  } else {
    changed.combine = [g, change](const BasicPoint<Real>& x, std::span<const Real> responses) {
      return change(x, g->combine ? g->combine(x, responses) : responses[0]);
    };
  }
  return changed;
}

/// The mode or system that fails exactly where `g` does not.
template <RealNumber Real>
SharedLimitState<Real> complement_of(const SharedLimitState<Real>& g) {
  if (g->is_system()) {
    LimitStateData<Real> system = *g;
    system.needed = g->parts.size() + 1 - g->needed;
    for (SharedLimitState<Real>& part : system.parts) part = complement_of(part);
    return std::make_shared<const LimitStateData<Real>>(std::move(system));
  }
  // g = 0 is failure, so its complement must be positive there.
  LimitStateData<Real> mode = with_changed_value(
      g, [](const auto& /*x*/, const auto& value) { return std::numeric_limits<Real>::min() - value; });
  if (g->gradient) {
    mode.gradient = [g](const BasicPoint<Real>& x, BasicGradient<Real>& d) {
      g->gradient(x, d);
      for (const Key& key : view_of(x).keys) d[Handle(key)] *= -1;
    };
  }
  return std::make_shared<const LimitStateData<Real>>(std::move(mode));
}

}  // namespace invrel::detail
