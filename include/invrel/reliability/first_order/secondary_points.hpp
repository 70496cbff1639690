// Phi(-beta) counts one design point. Others that are about as near add to the true pf, so they are listed
// and warned of.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>

#include "invrel/reliability/first_order/form_data.hpp"
#include "invrel/reliability/first_order/mode_search.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SecondaryPointTuning {
  /// With Verify::thorough, a secondary design point is located exactly, is listed, and is warned of, if its
  /// probability exceeds these fractions of pf. Lower costs searches and needless warnings; higher hides a
  /// part of pf. The first is far below the second since it is applied to a rough beta.
  static constexpr Real locate_fraction = Real(1e-6);
  static constexpr Real list_fraction = Real(1e-3);
  static constexpr Real warning_fraction = Real(0.1);
  /// Otherwise only a formula's are located, which costs no call, and only those that may be warned of.
  static constexpr Real formula_locate_fraction = Real(0.01);
  /// A rough beta more than this many accuracies below the checked one is an artefact of its linearisation.
  /// Lower drops the twin of a symmetric design point; higher warns of false ones.
  static constexpr Real twin_accuracies = 10;
};

/// Adds a design point to result.others, in its place, unless it is there already.
template <RealNumber Real>
void list_design_point(const typename ModeSearch<Real>::Point& point, Transform<Real>& transform,
                       FormData<Real>& result) {
  const Linearisation<Real>& at = point.at;
  Index place = 0;
  for (const BasicDesignPoint<Real>& other : result.others) {
    if (same_design_point(other.u, at.u)) return;
    place += std::abs(other.beta) <= std::abs(at.beta());
  }
  transform.map(at.u);
  result.others.insert(result.others.begin() + place,
                       {at.beta(), at.u, variables_of(transform.model(), transform.values())});
  result.other_branches.insert(result.other_branches.begin() + place, point.branch);
}

/// Weighs the secondary design points of the last check against the design point `main` of `result`.
template <RealNumber Real>
void weigh_secondary_design_points(ModeSearch<Real>& search, const Vector<Real>& main,
                                   FormData<Real>& result) {
  using Tuning = SecondaryPointTuning<Real>;
  const Real sign = sign_of(result.beta);
  const Real none = sign * infinity<Real>;
  const auto relative_pf = [&](Real beta) {
    return std::exp(normal_log_cdf(-sign * beta) - normal_log_cdf(-sign * result.beta));
  };
  const bool thorough = search.verify() == Verify::thorough;
  const Real to_locate = thorough            ? Tuning::locate_fraction
                         : search.recorded() ? Tuning::formula_locate_fraction
                                             : infinity<Real>;
  const Real to_list = thorough ? Tuning::list_fraction : Tuning::warning_fraction;
  Real nearest = infinity<Real>;
  for (std::size_t k = 0; k < search.last_check().secondary_design_points.size(); ++k) {
    Real beta = search.last_check().secondary_design_points[k].beta();
    if (!(sign * beta > 0)) continue;
    const std::size_t listed = result.others.size();
    if (relative_pf(beta) > to_locate) {
      const std::optional<typename ModeSearch<Real>::Point> point = search.locate_secondary(k);
      if (point) beta = same_design_point(main, point->at.u) ? none : point->at.beta();
      if (!point && !search.seen_on_g(k)) beta = none;
      if (point && relative_pf(beta) >= to_list)
        list_design_point(*point, search.surface().context().transform, result);
    }
    if (result.others.size() == listed && relative_pf(beta) >= Tuning::list_fraction)
      result.unlisted.push_back(-beta * search.last_check().secondary_design_points[k].normal);
    if (sign * beta >= sign * result.beta - Tuning::twin_accuracies * result.accuracy)
      nearest = std::min(nearest, sign * beta);
  }
  if (relative_pf(sign * nearest) > Tuning::warning_fraction) {
    result.warnings.push_back(text(second_point_warning, ", at beta = ", digits(sign * nearest, 4),
                                   ", so Phi(-beta) ", sign > 0 ? "understates" : "overstates",
                                   " pf; check it by importance_sampling"));
  }
}

}  // namespace invrel::detail
