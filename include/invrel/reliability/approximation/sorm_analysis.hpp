// The second-order reliability method (SORM): FORM, corrected by the probability beyond a paraboloid at each
// design point.
//
// Several design points of a mode, like the modes of a system, each become a plane at the generalised index
// -Phi^-1(pf) of its paraboloid, and the planes are combined as FORM's are. A mode that fails in a cut has no
// paraboloid there, so its plane moves by its mean gap instead (see plane_gaps.hpp).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/reliability/approximation/second_order_point.hpp"
#include "invrel/reliability/evidence/evidence.hpp"
#include "invrel/reliability/system/first_order.hpp"
#include "invrel/reliability/system/plane_gaps.hpp"

namespace invrel::detail {

/// Second-order probabilities of failure. One that is undefined, or near its singularity, is empty.
template <RealNumber Real>
struct SecondOrder {
  std::optional<Real> breitung{};
  std::optional<Real> hohenbichler{};
  std::optional<Real> tvedt{};
};

template <RealNumber Real>
struct SormData : Outcome {
  FormData<Real> form;
  std::vector<Real> curvatures;  ///< At the design point of `form`, ascending.
  SecondOrder<Real> pf;
  Real beta = not_a_number<Real>;
  const char* formula = "";  ///< How `beta` was found.
};

template <RealNumber Real>
struct SormTuning {
  /// A mode, or a secondary design point, with less than this fraction of pf keeps its first-order index.
  /// Lower costs calls, and may refuse SORM for a point that does not matter; higher loses accuracy.
  static constexpr Real minor_mode = Real(1e-3);
  static constexpr Real minor_point = 10 * minor_mode;
  /// A secondary design point counts as a kink if its misalignment exceeds |u| over this. Lower misses kinks;
  /// higher takes noise for one.
  static constexpr Real kink_divisor = 10;
};

template <RealNumber Real>
class SormAnalysis {
  using Tuning = SormTuning<Real>;

 public:
  SormAnalysis(Context<Real>& context, SharedLimitState<Real> g, SormData<Real>& result)
      : context_(&context), g_(std::move(g)), result_(&result) {}

  void run(const std::string& name) {
    find_design_points(name);
    FormData<Real>& form = result_->form;
    require_proof(context_->options().verify, form.proof, form);
    if (form.status != Status::ok) return result_->end(form.status, form.message);
    if (g_->evidence) return take_ratio(name);
    const Indices indices = g_->is_system() ? system_indices() : mode_indices(limit_states_.front(), form);
    const auto pf = [](Real beta) {
      return std::isnan(beta) ? std::nullopt : std::optional(normal_cdf(-beta));
    };
    result_->pf = {pf(indices[breitung]), pf(indices[hohenbichler]), pf(indices[tvedt])};
    conclude(indices);
  }

 private:
  /// The generalised index by the integral, by the three formulas, and by the check's lines. NaN where there
  /// is none.
  enum Way : std::size_t { integral, tvedt, hohenbichler, breitung, checked };
  using Indices = std::array<Real, checked + 1>;

  static Indices all(Real beta) { return {beta, beta, beta, beta, beta}; }

  /// Given evidence: SORM of the two events whose ratio FORM took, each in the space that FORM had for it.
  void take_ratio(const std::string& name) {
    const EvidenceRecord<Real>& record = *result_->form.evidence;
    const auto log_probability = [&](const SharedLimitState<Real>& event, const SharedUpdate<Real>& update) {
      if (!event) return Real(0);
      const UpdateScope<Real> scope(*context_, update);
      SormData<Real> own;
      SormAnalysis(*context_, event, own).run(name);
      for (const std::string& warning : own.warnings) {
        if (std::ranges::count(result_->warnings, warning) == 0) result_->warnings.push_back(warning);
      }
      if (own.form.beta == -infinity<Real>) return Real(0);
      if (own.status != Status::ok) result_->end(own.status, own.message);
      return normal_log_cdf(-own.beta);
    };
    result_->end(Status::ok, "");
    const Real log_pf = record.log_ratio + log_probability(g_->evidence->failure, record.at_failure) -
                        log_probability(g_->evidence->survivals, record.at_survival);
    if (result_->status != Status::ok) return;
    result_->beta = -normal_quantile_of_log(std::min(log_pf, Real(0)));
    result_->formula = "Tvedt's integral";
    // Near pf = 1 the errors of the two events outweigh 1 - pf.
    if (!(result_->beta > -1))
      return result_->end(Status::not_applicable,
                          "given the evidence, failure is too likely for SORM; use importance_sampling");
    record.warn_if_surprising(*result_);
    if (record.curved)
      result_->warnings.emplace_back(
          "the readings are curved, which SORM leaves out; check pf by importance_sampling");
  }

  void find_design_points(const std::string& name) {
    add_limit_states(*context_, g_, name, DerivativesBy::variables, limit_states_);
    const BasicOptions<Real>& options = context_->options();
    result_->form = analyse_modes<Real>(g_, limit_states_, SystemWork::report, [&](std::size_t i) {
      SearchState<Real> state(limit_states_[i]);
      FormAnalysis<Real> analysis(limit_states_[i], state, options.max_iterations);
      FormData<Real> found = analysis.run(options.verify);
      // A warning may be of a second design point, and only the thorough check lists all of those.
      if (options.verify == Verify::none || options.verify == Verify::thorough || found.warnings.empty())
        return found;
      FormData<Real> listed = analysis.run(Verify::thorough);
      if (found.proof.complete || options.verify == Verify::proof) {
        listed.proof = found.proof;
        listed.check = found.check;
      }
      return listed;
    });
  }

  Indices refuse(std::string why) {
    if (refusal_.empty()) refusal_ = std::move(why);
    return all(not_a_number<Real>);
  }

  /// `share` is about the point's fraction of pf.
  Indices point_indices(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at,
                        const Territory<Real>& territory, Real share) {
    if (at.on_kink) return refuse("a design point lies on a kink of g, which has no curvature");
    const SecondOrderPoint<Real> point(limit_state, at, territory);
    if (!point.defined()) return refuse("g is NaN or infinite next to a design point");
    const Real sign = sign_of(at.beta());
    if (at.u == result_->form.at.u) {
      result_->curvatures = point.local.curvatures;
      for (Real& curvature : result_->curvatures) curvature *= sign;
      if (sign < 0) std::ranges::reverse(result_->curvatures);
      point_fitted_ = point.best.by_points;
    }
    check_variance_ += square(share * point.best.misfit.error);
    const Real log_p = log_beyond_paraboloid(sign * at.beta(), point.best.curvatures);
    const std::array<Real, 3> named = log_asymptotic_probabilities(sign * at.beta(), point.local.curvatures);
    Indices indices{log_p, named[0], named[1], named[2], std::min(log_p + point.best.misfit.ratio, Real(0))};
    for (Real& index : indices) index = -sign * normal_quantile_of_log(index);
    return indices;
  }

  /// Each design point's check counts the directions that are nearest to it, so the checks add.
  Indices mode_indices(StandardLimitState<Real>& limit_state, const FormData<Real>& mode, Real share = 1) {
    const Real sign = sign_of(mode.beta);
    const auto surface = [&](const SharedLimitState<Real>& branch) -> StandardLimitState<Real>& {
      return branch ? branch_.emplace(limit_state.variant(branch)) : limit_state;
    };
    std::vector<HalfSpace<Real>> planes{{-mode.at.normal, mode.beta}};
    Real total = normal_cdf(-sign * mode.beta);
    for (const BasicDesignPoint<Real>& other : mode.others) {
      planes.push_back({other.u / other.beta, other.beta});
      total += normal_cdf(-sign * other.beta);
    }
    const auto indices_at = [&](std::size_t k, StandardLimitState<Real>& own, const Linearisation<Real>& at) {
      const auto contains = [&](const Vector<Real>& u) {
        return std::ranges::all_of(planes, [&](const HalfSpace<Real>& plane) {
          return sign * plane.margin(u) >= sign * planes[k].margin(u);
        });
      };
      return point_indices(own, at, {&limit_state, contains},
                           planes.size() == 1 ? share : share * normal_cdf(-sign * at.beta()) / total);
    };
    std::vector<Indices> indices{indices_at(0, surface(mode.branch), mode.at)};
    if (mode.others.empty()) {
      result_->warnings.insert(result_->warnings.end(), mode.warnings.begin(), mode.warnings.end());
      return indices.front();
    }
    for (std::size_t k = 0; k < mode.others.size(); ++k) {
      const BasicDesignPoint<Real>& other = mode.others[k];
      StandardLimitState<Real>& own = surface(mode.other_branches[k]);
      Linearisation<Real> at = limit_state.make_linearisation();
      at.u = other.u;
      const bool smooth = own.linearise(at) && at.misalignment() < at.u.norm() / Tuning::kink_divisor;
      const bool minor = normal_cdf(-sign * other.beta) < Tuning::minor_point * normal_cdf(-sign * mode.beta);
      at.on_kink = !smooth;
      indices.push_back(minor ? all(other.beta) : indices_at(k + 1, own, at));
    }
    // Failure is the union of the half-spaces or, if the origin fails, their intersection.
    DecisionDiagram diagram;
    std::vector<Index> events;
    Real log_checked = -infinity<Real>;
    for (const Indices& point : indices) {
      events.push_back(diagram.event(count(events)));
      log_checked = log_sum(log_checked, normal_log_cdf(-sign * point[checked]));
    }
    diagram.finish(diagram.at_least(sign > 0 ? 1 : count(events), events));
    Indices combined = combine(diagram, planes, indices);
    combined[checked] = -sign * normal_quantile_of_log(std::min(log_checked, Real(0)));
    return combined;
  }

  Indices system_indices() {
    const FormData<Real>& form = result_->form;
    const SystemPlanes<Real> system(g_, limit_states_, form.modes);
    const std::vector<HalfSpace<Real>> planes = system.planes();
    const SystemIndex<Real> index = SystemIntegral<Real>(system.diagram, planes).index(Centroids::find);
    const Vector<Real> gaps = plane_gaps(system, index);
    const Real minor = Tuning::minor_mode / static_cast<Real>(planes.size());
    std::vector<Indices> indices;
    bool in_cuts = false;
    for (Index i = 0; i < count(planes); ++i) {
      const Index mode = system.sides[i].mode;
      const bool alone = !system.sides[i].in_cut() && system.sides_of(mode) == 1;
      in_cuts = in_cuts || (!alone && form.shares[mode] >= minor);
      indices.push_back(alone && form.shares[mode] >= minor
                            ? mode_indices(limit_states_[mode], form.modes[mode], form.shares[mode])
                            : all(planes[i].threshold + gaps[i]));
    }
    if (std::abs(index.weights.dot(gaps)) * hazard(std::abs(form.beta)) > SecondOrderTuning<Real>::max_misfit)
      return refuse("where the modes fail together, they are far from their planes");
    if (in_cuts) {
      result_->warnings.emplace_back(
          "modes in parallel fail together at an edge, where only their mean gaps from their planes correct "
          "FORM; check pf by importance_sampling");
    }
    return combine(system.diagram, planes, indices);
  }

  /// A plane at no finite distance is taken as far as any can matter.
  static Indices combine(const DecisionDiagram& diagram, std::vector<HalfSpace<Real>> planes,
                         const std::vector<Indices>& indices) {
    Indices combined = all(not_a_number<Real>);
    for (std::size_t way = 0; way < combined.size(); ++way) {
      if (std::ranges::any_of(indices, [&](const Indices& one) { return std::isnan(one[way]); })) continue;
      for (std::size_t i = 0; i < planes.size(); ++i)
        planes[i].threshold = std::clamp(indices[i][way], -max_beta<Real>, max_beta<Real>);
      combined[way] = SystemIntegral<Real>(diagram, planes).index(Centroids::skip).beta;
    }
    return combined;
  }

  /// Sets beta, unless the check shows that the paraboloids miss the limit state by too much.
  void conclude(const Indices& indices) {
    const Real sign = sign_of(result_->form.beta);
    const Misfit<Real> misfit{
        normal_log_cdf(-sign * indices[checked]) - normal_log_cdf(-sign * indices[integral]),
        std::sqrt(check_variance_)};
    const std::string seen =
        std::isfinite(misfit.ratio)
            ? text("lines through the limit state give ", digits(std::exp(misfit.ratio), 2),
                   " times the probability beyond it")
            : "lines through the limit state show it to enclose a thin band, or to bend away";
    if (!(misfit.size() <= SecondOrderTuning<Real>::max_misfit)) {
      return result_->end(
          Status::not_applicable,
          text(refusal_.empty() ? "the limit state is far from a paraboloid: " + seen : refusal_,
               "; use importance_sampling"));
    }
    result_->beta = indices[integral];
    result_->formula = point_fitted_ ? "Tvedt's integral, point-fitted" : "Tvedt's integral";
    result_->end(Status::ok, "");
    if (misfit.size() > SecondOrderTuning<Real>::warning_misfit)
      result_->warnings.push_back("the limit state departs from a paraboloid: " + seen +
                                  "; check pf by importance_sampling");
  }

  Context<Real>* context_;
  SharedLimitState<Real> g_;
  SormData<Real>* result_;
  std::vector<StandardLimitState<Real>> limit_states_;
  std::optional<StandardLimitState<Real>> branch_;  ///< That the current design point lies on.
  std::string refusal_;                             ///< Why some design point has no second-order index.
  Real check_variance_ = 0;                         ///< Of the checks' log pf.
  bool point_fitted_ = false;
};

}  // namespace invrel::detail
