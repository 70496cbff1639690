// What FORM found for one mode or one system.
#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/core/options.hpp"
#include "invrel/core/support/result.hpp"
#include "invrel/model/limit_state.hpp"
#include "invrel/model/transform/model_data.hpp"
#include "invrel/reliability/evaluation/linearisation.hpp"
#include "invrel/reliability/evidence/evidence_record.hpp"
#include "invrel/reliability/verification/proof.hpp"

namespace invrel {

/// A point of the limit state that is nearer to the origin than those round it.
template <RealNumber Real>
struct BasicDesignPoint {
  Real beta = 0;
  detail::Vector<Real> u;  ///< An element for each variable, in the order of declaration.
  detail::Vector<Real> x;
};

using DesignPoint = BasicDesignPoint<double>;

namespace detail {

template <RealNumber Real>
struct FormData;

/// What a solve knows of a mode that lies far beyond its target, in place of a design point.
template <RealNumber Real>
struct IndexBound {
  explicit IndexBound(Real radius) : least(radius) {}

  Real least;  ///< The check found no failure within this radius.
  std::mutex mutex;
  std::shared_ptr<const FormData<Real>> exact;  ///< Once it has been asked for.
};

/// How the warning of a secondary design point begins. A system drops it for a mode whose other side it
/// counts.
inline constexpr std::string_view second_point_warning = "a second design point is about as near";

/// The derivative of a system's beta by a datum is the sum of `weight` times that of G at u, over its terms.
template <RealNumber Real>
struct DerivativeTerm {
  Real weight;
  Vector<Real> u;
  Vector<Real> partials;  ///< These two as in Linearisation.
  Vector<Real> by_unknown;
};

template <RealNumber Real>
struct FormData : Outcome {
  SharedModel<Real> model;
  std::vector<Real> values;  ///< Of every slot at `at`.
  Linearisation<Real> at;    ///< The design point or the last iterate. For a system, its leading mode's.
  Vector<Real> by_z;         ///< The unit gradient by z; empty where it equals at.normal.
  /// After Status::no_failure_domain or constant, an infinity with the sign of g.
  Real beta = not_a_number<Real>;
  Real accuracy = 0;
  int iterations = 0;
  Verify check = Verify::none;
  std::vector<BasicDesignPoint<Real>> others;  ///< Further design points, nearest first.
  /// Roughly where the check saw further design points, listed or not, that a sampler should visit.
  std::vector<Vector<Real>> unlisted;
  Proof<Real> proof;
  std::string misleading;  ///< The unknowns by which the user's own gradient is wrong, in quotes.
  std::shared_ptr<IndexBound<Real>> bound;  ///< If set, the status is not_run.
  /// The branch of a formula or the masked mode that `at` lies on, and in whose units it is; null for g
  /// itself.
  SharedLimitState<Real> branch;
  std::vector<SharedLimitState<Real>> other_branches;  ///< The same for each of `others`.

  // For a system.
  std::vector<FormData> modes;
  std::vector<Real> shares;  ///< Each mode's fraction of pf. Observations come last, and have none.
  std::vector<DerivativeTerm<Real>> terms;
  Real slope_error = 0;  ///< The relative error of the derivatives that they give.
  std::shared_ptr<const EvidenceRecord<Real>> evidence;  ///< For a limit state from given().
};

/// d(beta)/d(theta) of a mode or a system whose limit states take DerivativesBy::unknowns.
template <RealNumber Real>
Vector<Real> beta_gradient(const FormData<Real>& mode) {
  if (mode.modes.empty()) return mode.at.by_unknown / mode.at.norm;
  Vector<Real> sum = Vector<Real>::Zero(mode.at.by_unknown.size());
  for (const DerivativeTerm<Real>& term : mode.terms) sum += term.weight * term.by_unknown;
  return sum;
}

}  // namespace detail
}  // namespace invrel
