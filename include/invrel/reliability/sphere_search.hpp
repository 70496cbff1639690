// The least G on a sphere in u, by descent from a given point. For a negative radius, the greatest.
#pragma once

#include <algorithm>
#include <cmath>

#include "invrel/numerics/line_search.hpp"
#include "invrel/reliability/corner_search.hpp"
#include "invrel/reliability/walker.hpp"

namespace invrel::detail {

enum class Descent {
  settled,    ///< At a local minimum, or as near as was asked; a plateau is one.
  stuck,      ///< Somewhere lower, with a finite gradient.
  undefined,  ///< G or its gradient is not finite at the start.
};

/// When a descent may end early.
template <RealNumber Real>
struct Enough {
  Real forcing = 0;                     ///< Once the fall still to come is below this share of |G|.
  const Vector<Real>* known = nullptr;  ///< On nearing this minimum, which needs no second visit.
};

/// One quasi-Newton step with a line search. Returns the distance moved, or 0 if G would not fall.
template <RealNumber Real>
Real step_on_sphere(Margin<Real>& margin, Walker<Real>& walker, Real beta) {
  const Linearisation<Real>& at = walker.at;
  const Real sense = sense_of(beta);
  const Real radial = at.normal.dot(at.u) / square(beta);
  const auto slope = [&] {
    return sense * at.norm * (at.normal.dot(walker.step) - radial * at.u.dot(walker.step));
  };
  walker.aim(beta);
  if (!(slope() < 0)) {
    walker.curvature.clear();
    walker.aim(beta);
  }
  const Real share = backtrack<Real>({.slope = slope(), .slack = at.slack()}, [&](Real t) {
    walker.place(beta, t);
    return margin.attempt(walker.next) ? sense * (walker.next.value - at.value) : not_a_number<Real>;
  });
  if (share == 0 || !margin.complete(walker.next)) return 0;
  const Real moved = (walker.next.u - at.u).norm();
  walker.advance(beta);
  return moved;
}

/// Descent where G is smooth. False if it stalls.
template <RealNumber Real>
bool descend_smoothly(Margin<Real>& margin, Walker<Real>& walker, Real beta, const Enough<Real>& enough) {
  const Linearisation<Real>& at = walker.at;
  Real best = infinity<Real>;
  for (int iteration = 0, idle = 0, crawls = 0; iteration < 150 && idle < 20 && crawls < 3; ++iteration) {
    if (at.norm == 0 || at.aligned()) return true;
    const Real fall = at.norm * (std::abs(beta) + sense_of(beta) * at.normal.dot(at.u));
    if (fall < enough.forcing * std::abs(at.value)) return true;
    if (enough.known != nullptr && (at.u - *enough.known).norm() < std::abs(beta) / 8 &&
        !beyond(sense_of(beta), at.value))
      return true;
    const Real residual = at.misalignment();
    idle = residual < best / 2 ? 0 : idle + 1;
    if (idle == 0) best = residual;
    const Real before = at.value;
    const Real moved = step_on_sphere(margin, walker, beta);
    if (moved == 0) return false;
    // Down a narrow valley in many dimensions the normal stays askew for long, but G keeps falling.
    const bool falling = std::abs(at.value - before) > fall / 300 + at.blur;
    if (falling && walker.curvature.saturated() && residual > std::abs(beta) / 10) idle = 0;
    crawls += moved < residual / 300;
  }
  return false;
}

/// Points a cold walker where the gradient at the start says that the minimum lies.
template <RealNumber Real>
void face_failure(Margin<Real>& margin, Walker<Real>& walker, Real beta) {
  walker.go_to_start();
  if (margin.linearise(walker.at) && walker.at.norm > 0) walker.at.u = -sense_of(beta) * walker.at.normal;
  walker.footing = Footing::warm;
}

/// Starts in the direction of walker.at.u, and leaves the result there.
template <RealNumber Real>
Descent descend(Margin<Real>& margin, Walker<Real>& walker, Real beta, const Enough<Real>& enough = {}) {
  Linearisation<Real>& at = walker.at;
  const bool cornered = at.corner;
  if (!(at.u.norm() > 0)) walker.go_to_start();
  if (std::abs(at.u.norm() - std::abs(beta)) > 4 * epsilon<Real> * std::abs(beta)) {
    at.u *= std::abs(beta) / at.u.norm();
    walker.footing = Footing::warm;
  }
  if (walker.footing != Footing::measured && !margin.linearise(at)) return Descent::undefined;
  walker.footing = Footing::measured;
  if (beta == 0 || at.norm == 0 || at.aligned()) return Descent::settled;
  if (!cornered) {
    if (descend_smoothly(margin, walker, beta, enough)) return Descent::settled;
    walker.curvature.clear();
    if (margin.inspect(at) && descend_smoothly(margin, walker, beta, enough)) return Descent::settled;
  }
  if (!std::isfinite(at.value) || margin.rehearsing()) return Descent::undefined;
  return CornerSearch<Real>(margin, at, beta).run(enough.forcing) ? Descent::settled : Descent::stuck;
}

}  // namespace invrel::detail
