// FORM's result for a system, from those of its modes.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/reliability/system/first_order.hpp"
#include "invrel/reliability/system/plane_gaps.hpp"
#include "invrel/reliability/system/system_derivatives.hpp"

namespace invrel::detail {

/// First order is called poor if the modes' curvature would move beta by more than this. At beta = 3 it is a
/// factor of 1.4 in pf. Lower warns of useful figures.
template <RealNumber Real>
inline constexpr Real poor_first_order = Real(0.1);

/// A system is proved if each mode is. The radius is how far it keeps its state at the origin, so the modes'
/// radii, with the signs of their indices, combine as their margins do.
template <RealNumber Real>
Proof<Real> system_proof(const SharedLimitState<Real>& system, const std::vector<FormData<Real>>& modes) {
  std::vector<Real> radii;
  radii.reserve(modes.size());
  for (const FormData<Real>& mode : modes)
    radii.push_back(mode.beta > 0 ? mode.proof.radius : -mode.proof.radius);
  Real* next = radii.data();
  Proof<Real> proof{true, std::abs(system_margin(*system, next))};
  for (std::size_t i = 0; i < modes.size() && proof.complete; ++i) {
    proof.complete = modes[i].proof.complete;
    if (!proof.complete && modes[i].check == Verify::proof)
      proof.obstacle = text("mode ", i + 1, ": ", modes[i].proof.obstacle);
  }
  return proof;
}

/// A side contributes Phi(-beta_i) P(it decides the outcome | u on its plane), which is in proportion to
/// weight_i Phi(-beta_i) / phi(beta_i). A mode that stands in several places shares evenly among them.
template <RealNumber Real>
std::vector<Real> shares_of(const SystemPlanes<Real>& planes, const SystemIndex<Real>& index, Index modes) {
  Vector<Real> parts = Vector<Real>::Zero(modes);
  Vector<Real> places = parts;
  for (Index i = 0; i < count(planes.sides); ++i) {
    if (index.weights[i] > 0)
      parts[planes.sides[i].mode] += index.weights[i] / hazard(planes.sides[i].at.beta());
  }
  for (Index i = 0; i < modes; ++i) ++places[planes.first_place(i)];
  const Real total = parts.sum();
  std::vector<Real> shares;
  shares.reserve(modes);
  for (Index i = 0; i < modes; ++i)
    shares.push_back(total > 0 ? parts[planes.first_place(i)] / places[planes.first_place(i)] / total : 0);
  return shares;
}

template <RealNumber Real>
void warn_if_first_order_is_poor(const SystemPlanes<Real>& planes, const SystemIndex<Real>& index,
                                 FormData<Real>& result) {
  for (Index i = 0; i < count(planes.sides); ++i) {
    if (!planes.sides[i].stranded || index.weights[i] < poor_first_order<Real>) continue;
    result.warnings.push_back(text("no joint design point was found for mode ", planes.sides[i].mode + 1,
                                   ", so beta may be far off; check it by importance_sampling"));
    return;
  }
  const Real change = index.weights.dot(plane_gaps(planes, index));
  if (std::abs(change) <= poor_first_order<Real>) return;
  result.warnings.push_back(
      text("the modes leave their planes where they fail together, so the true beta is probably ",
           change > 0 ? "higher" : "lower", ", by roughly ", digits(std::abs(change), 1),
           "; check it by importance_sampling"));
}

/// Adds what the modes have to say: their warnings, up to a number that can be read.
template <RealNumber Real>
void add_notes_of_modes(const SystemPlanes<Real>& planes, const std::vector<FormData<Real>>& modes,
                        FormData<Real>& result) {
  Index warned = 0;
  for (Index i = 0; i < count(modes); ++i) {
    result.iterations = std::max(result.iterations, modes[i].iterations);
    if (result.misleading.empty()) result.misleading = modes[i].misleading;
    std::vector<std::string> warnings = modes[i].warnings;
    if (!warnings.empty() &&
        planes.sides_of(planes.first_place(i)) > std::max<Index>(count(modes[i].others), 1))
      std::erase_if(warnings,
                    [](const std::string& warning) { return warning.starts_with(second_point_warning); });
    if (warnings.empty() || planes.first_place(i) != i || ++warned > max_names_in_message) continue;
    for (const std::string& warning : warnings)
      result.warnings.push_back(text("mode ", i + 1, ": ", warning));
  }
  if (warned > max_names_in_message)
    result.warnings.push_back(text(warned, " modes have warnings; modes() gives them all"));
}

/// The result for a system if one of its modes has no index, finite or not.
template <RealNumber Real>
std::optional<FormData<Real>> failure_among(const std::vector<FormData<Real>>& modes) {
  for (std::size_t i = 0; i < modes.size(); ++i) {
    if (!std::isnan(modes[i].beta) && modes[i].status != Status::wrong_gradient) continue;
    FormData<Real> failed = modes[i];
    failed.message = text("mode ", i + 1, " of the system: ", failed.message);
    failed.proof = {};
    return failed;
  }
  return std::nullopt;
}

template <RealNumber Real>
SystemIndex<Real> integrate_planes(const SystemPlanes<Real>& planes, SystemWork work) {
  const std::vector<HalfSpace<Real>> half_spaces = planes.planes();
  return SystemIntegral<Real>(planes.diagram, half_spaces)
      .index(work == SystemWork::index ? Centroids::skip : Centroids::find);
}

template <RealNumber Real>
FormData<Real> system_result(const SharedLimitState<Real>& system, const SystemPlanes<Real>& planes,
                             const SystemIndex<Real>& index, std::vector<FormData<Real>> modes,
                             SystemWork work) {
  std::vector<Real> shares = shares_of(planes, index, count(modes));

  FormData<Real> result = modes[std::ranges::max_element(shares) - shares.begin()];
  result.beta = index.beta;
  result.accuracy = index.accuracy;
  result.shares = std::move(shares);
  result.warnings.clear();
  result.others.clear();
  result.other_branches.clear();
  result.proof = system_proof(system, modes);
  add_notes_of_modes(planes, modes, result);
  for (Index i = 0; i < count(planes.sides); ++i) {
    const Linearisation<Real>& at = planes.sides[i].at;
    const Real lever = index.centroids.empty() ? 0 : at.along_plane(index.centroids[i] - at.u).norm();
    result.accuracy += index.weights[i] * (at.accuracy() + lever * at.angle_error);
  }
  if (!std::isfinite(index.beta)) {
    result.end(Status::no_failure_domain,
               text("the planes of the modes leave the system no ", index.beta > 0 ? "failure" : "safe",
                    " domain within reach; sample it to be sure"));
  } else if (work != SystemWork::index) {
    const bool report = work == SystemWork::report;
    SystemDerivatives<Real>(planes, index, report ? DerivativesBy::everything : DerivativesBy::unknowns,
                            result);
    if (report && result.check != Verify::none) warn_if_first_order_is_poor(planes, index, result);
  }
  result.modes = std::move(modes);
  return result;
}

template <RealNumber Real>
FormData<Real> analyse_system(const SharedLimitState<Real>& system,
                              std::span<StandardLimitState<Real>> limit_states,
                              const ModeAnalysis<Real>& analyse, SystemWork work) {
  std::vector<FormData<Real>> modes(limit_states.size());
  for (std::size_t i = 0; i < modes.size(); ++i) modes[i] = analyse(i);
  if (std::optional<FormData<Real>> failed = failure_among(modes)) return std::move(*failed);
  const SystemPlanes<Real> planes(system, limit_states, modes);
  const SystemIndex<Real> index = integrate_planes(planes, work);
  return system_result(system, planes, index, std::move(modes), work);
}

/// The system that fails when `needed` of the parts do.
template <RealNumber Real>
LimitStateData<Real> make_system(std::size_t needed, std::vector<SharedLimitState<Real>> parts) {
  static constexpr SystemMethod<Real> method{analyse_system<Real>};
  return {.needed = needed, .method = &method, .parts = std::move(parts)};
}

}  // namespace invrel::detail
