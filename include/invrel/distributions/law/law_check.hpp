// Looks at a user's distribution from outside: whether its functions agree, and whether it is irregular.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "invrel/distributions/law/law.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct LawCheckTuning {
  /// The |u| at which the functions are compared, until two on each side lie on no atom. They are irregular,
  /// to miss a density's jumps.
  static constexpr std::array<Real, 5> probes{Real(0.41), Real(1.13), Real(1.87), Real(2.71), Real(3.53)};
  /// The first step in u for that comparison, and the factor by which it shrinks while they disagree, to fit
  /// between the points of a table. Shorter adds rounding; longer adds truncation error.
  static constexpr Real probe_step = Real(1) / 64;
  static constexpr int probe_steps = 4;
  /// The relative disagreement allowed. Lower refuses sound approximations; higher passes mistakes.
  static constexpr Real mismatch = Real(0.02);
  /// The relative error of x, which adds to that. Lower refuses narrow distributions far from zero; higher
  /// checks fewer.
  static constexpr Real rounding = 8 * epsilon<Real>;
  /// The check is skipped if rounding raises the allowance above this. Lower checks fewer; higher judges by
  /// noise.
  static constexpr Real max_mismatch = Real(0.25);
  /// The scan for irregularities covers this |u|, beyond which 1 - p keeps too few digits, in these steps.
  static constexpr Real scan_range = 5;
  static constexpr Real scan_step = Real(1) / 16;
  /// The second difference of log(rise of x) that counts as one. It is 0.004 for a uniform variable.
  static constexpr Real max_bend = Real(0.05);
};

/// Checks that to_standard inverts from_standard, and that pdf(x) dx = phi(u) du; otherwise gradients, and so
/// beta, would be wrong. One of the two probes on each side of the median may fail, since a density can jump.
/// Returns the broken rule, or null.
template <RealNumber Real>
const char* inconsistency_of(const Law<Real>& law) {
  using Tuning = LawCheckTuning<Real>;
  const Real width = law.width();
  const auto allowance = [&](Real x, Real h) {
    return Tuning::mismatch + Tuning::rounding * std::abs(x) / (h * width);
  };
  const auto integrates = [&](Real u, Real x) {
    Real h = Tuning::probe_step;
    for (int k = 0; k < Tuning::probe_steps && allowance(x, h) <= Tuning::max_mismatch;
         ++k, h *= Tuning::probe_step) {
      const Real rise = law.from_standard(u + h) - law.from_standard(u - h);
      if (std::abs(law.pdf(x) * rise / (2 * h * normal_pdf(u)) - 1) < allowance(x, h)) return true;
    }
    return false;
  };
  for (const Real side : {Real(-1), Real(1)}) {
    int compared = 0;
    bool inverted = false;
    bool integrated = false;
    for (std::size_t k = 0; k < Tuning::probes.size() && compared < 2; ++k) {
      const Real u = side * Tuning::probes[k];
      const Real x = law.from_standard(u);
      const Real h = Tuning::probe_step;
      if (allowance(x, h) > Tuning::max_mismatch) return nullptr;
      // At an atom, the cdf jumps past Phi(u).
      const Real before = law.to_standard(x - Tuning::rounding * (std::abs(x) + width));
      const Real after = law.to_standard(x + Tuning::rounding * (std::abs(x) + width));
      if (before < u && u < after && after - before > h) continue;
      ++compared;
      inverted = inverted || std::abs(law.to_standard(x) - u) < h * allowance(x, h);
      integrated = integrated || integrates(u, x);
    }
    if (compared > 0 && !inverted)
      return "where it is continuous, its functions from x to probability and back must be inverses";
    if (compared > 0 && !integrated) return "its pdf must be the derivative of its cdf";
  }
  return nullptr;
}

/// Whether x(u) has a flat, a jump or a sharp bend.
template <RealNumber Real>
bool looks_irregular(const Law<Real>& law) {
  using Tuning = LawCheckTuning<Real>;
  std::array<Real, 3> rises{};
  Real last = law.from_standard(-Tuning::scan_range);
  for (int k = 1; static_cast<Real>(k) * Tuning::scan_step <= 2 * Tuning::scan_range; ++k) {
    const Real x = law.from_standard(static_cast<Real>(k) * Tuning::scan_step - Tuning::scan_range);
    rises = {rises[1], rises[2], x - last};
    last = x;
    const Real blur = 4 * Tuning::rounding * std::abs(x) / std::max({rises[0], rises[1], rises[2]});
    const Real bend = std::abs(std::log(rises[0] / rises[1] * (rises[2] / rises[1])));  // NaN beside a flat
    if (k >= 3 && blur < Tuning::max_bend && !(bend <= Tuning::max_bend + blur)) return true;
  }
  return false;
}

}  // namespace invrel::detail
