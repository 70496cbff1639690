// Describes how a solve ended: the directions that its targets leave free, or why it found no solution.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/inverse/driver/solve_context.hpp"
#include "invrel/numerics/linalg/basis.hpp"

namespace invrel::detail {

/// Whether the verifier's status names a fault of the analysis, such as a g that is not finite.
constexpr bool analysis_failed(Status status) {
  return status != Status::ok && status != Status::verification_failed;
}

template <RealNumber Real>
struct DiagnosisTuning {
  /// Gradients are dependent within an angle of this many times their error, up to max_rank_angle radians. A
  /// smaller angle takes error for rank; a larger one reports free directions that are not there.
  static constexpr Real rank_factor = 20;
  static constexpr Real max_rank_angle = Real(0.02);
};

/// `direction` over its largest element.
template <RealNumber Real>
Vector<Real> by_largest(const Vector<Real>& direction) {
  Index largest = 0;
  direction.cwiseAbs().maxCoeff(&largest);
  return direction / direction[largest];
}

/// A basis of the directions orthogonal to all `gradients`, each with a largest element of 1. Each unknown is
/// first scaled by its largest derivative, so that the rank does not depend on units.
template <RealNumber Real>
Matrix<Real> null_space_of(const std::vector<Vector<Real>>& gradients, Index size, Real tolerance) {
  Vector<Real> scale = Vector<Real>::Zero(size);
  for (const Vector<Real>& gradient : gradients) scale = scale.cwiseMax(gradient.cwiseAbs());
  for (Real& element : scale) element = element > 0 ? element : 1;
  Basis<Real> basis;
  for (const Vector<Real>& gradient : gradients) basis.add(gradient.cwiseQuotient(scale), tolerance);
  const Index rank = basis.size();
  basis.complete(size);
  Matrix<Real> directions(size, size - rank);
  for (Index k = rank; k < size; ++k)
    directions.col(k - rank) = by_largest<Real>(basis[k].cwiseQuotient(scale));
  return directions;
}

/// For a verified solution: sets the null space of its equations and fixed unknowns, and says so if there
/// is one. With a cost, that is left to describe_flat_cost().
template <RealNumber Real>
void describe_solution(SolveContext<Real>& context) {
  SolutionData<Real>& solution = context.solution;
  solution.null_space.resize(context.size(), 0);
  if (context.problem().has_cost()) return;
  std::vector<Vector<Real>> gradients;
  gradients.reserve(solution.modes.size());
  Real angle_error = 0;
  for (std::size_t k = 0; k < solution.modes.size(); ++k) {
    if (!context.problem().requirements[k].equality()) continue;
    gradients.push_back(beta_gradient(solution.modes[k]));
    angle_error = std::max({angle_error, solution.modes[k].at.angle_error, solution.modes[k].slope_error});
  }
  for (Index k = 0; k < count(context.problem().constraints); ++k) {
    if (!context.problem().constraints[k].equality) continue;
    context.constraint(k, gradients.emplace_back(context.size()).data());
    angle_error = std::max(angle_error, context.options().tolerance);
  }
  for (Index j = 0; j < context.size(); ++j) {
    if (context.lower[j] < context.upper[j]) continue;
    for (Vector<Real>& gradient : gradients) gradient[j] = 0;
    gradients.emplace_back(Vector<Real>::Zero(context.size()))[j] = 1;
  }
  using Tuning = DiagnosisTuning<Real>;
  const Real tolerance = std::min(Tuning::rank_factor * angle_error, Tuning::max_rank_angle);
  solution.null_space = null_space_of(gradients, context.size(), tolerance);
  if (solution.null_space.cols() == 0) return;
  solution.message =
      text("the targets leave ", counted(solution.null_space.cols(), "direction"),
           " of the unknowns free (see null_space()), so there are probably infinitely many solutions",
           solution.stationary ? "; this one comes from minimising the distance from the start" : "");
}

/// For an optimum whose cost does not change along the directions `flat`.
template <RealNumber Real>
void describe_flat_cost(SolutionData<Real>& solution, const std::vector<Vector<Real>>& flat) {
  if (flat.empty()) return;
  solution.null_space.resize(flat.front().size(), count(flat));
  for (Index k = 0; k < count(flat); ++k) solution.null_space.col(k) = by_largest(flat[k]);
  const bool calibrates = solution.problem->calibrates;
  solution.message =
      text(calibrates ? "the weighted miss" : "the cost", " is flat in ", counted(flat.size(), "direction"),
           " (see null_space()), so other designs are probably as ",
           calibrates ? "good; fix one factor" : "cheap");
}

/// Ends with Status::wrong_gradient if the verifier found a wrong derivative by an unknown, which the solver
/// has followed. Says whether it did.
template <RealNumber Real>
bool blame_gradient(SolutionData<Real>& solution) {
  for (std::size_t k = 0; k < solution.modes.size(); ++k) {
    if (solution.modes[k].misleading.empty()) continue;
    solution.end(Status::wrong_gradient,
                 text("'", solution.problem->requirements[k].name, "': the derivative by ",
                      solution.modes[k].misleading,
                      " given to with_gradient disagrees with differences of g; check it"));
    return true;
  }
  return false;
}

/// Ends with Status::no_solution and its likely cause. The verifier must have run at the best design found.
template <RealNumber Real>
[[gnu::cold]] void describe_obstacle(SolveContext<Real>& context) {
  SolutionData<Real>& solution = context.solution;
  const ProblemData<Real>& problem = context.problem();
  std::string names;
  for (const ConstraintId& condition : solution.unmet)
    add_to_list(names, text("'", name_of(problem, condition), "'"));
  std::string bounds;
  std::string design;
  int bound_count = 0;
  for (const ActiveConstraintData<Real>& active : solution.active) {
    const Index j = active.condition.index;
    if (active.condition.kind != ConstraintId::bound) continue;
    ++bound_count;
    add_to_list(bounds,
                text("the ", name_of(problem, active.condition), " (",
                     active.condition.upper ? context.upper[j] : context.lower[j], ")"),
                " and ");
  }
  for (Index j = 0; j < std::min<Index>(context.size(), max_names_in_message); ++j) {
    add_to_list(design,
                text(context.model().unknown_name(j), " = ", solution.values[context.model().unknowns[j]]));
  }
  std::string cause;
  if (bound_count > 0) {
    cause = text(bounds, bound_count > 1 ? " stop " : " stops ", names,
                 bound_count > 1 ? "; widen one" : "; widen it", ", or free another unknown");
  } else if (solution.unmet.size() > 1) {
    cause = text("no design that was tried meets every condition; probably ", names,
                 " conflict; relax one, or free another unknown");
  } else {
    cause = text("no design that was tried brings ", names,
                 " to its target; probably it peaks or levels off first; free another unknown");
  }
  solution.end(Status::no_solution,
               text("no solution found: ", cause, ". The best reached, at ", design, ": ", solution.message));
}

}  // namespace invrel::detail
