// The second-order reliability method (SORM): FORM, corrected for the curvatures at the design points by the
// three formulas of paraboloid.hpp. The answer is the first that holds of Tvedt, Hohenbichler and Breitung.
//
// Several design points of a mode, like the modes of a system, each become a plane at the generalised index
// -Phi^-1(pf) of its paraboloid. The planes are combined as in system_index.hpp.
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

#include "invrel/reliability/approximation/paraboloid.hpp"
#include "invrel/reliability/first_order/first_order.hpp"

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
  const char* formula = "";  ///< The one behind `beta`.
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
  /// A warning is given if the formulas differ by more in log pf, or the misfit is larger. Lower warns of
  /// good figures; higher is silent on poor ones.
  static constexpr Real warning_spread = Real(0.25);
  static constexpr Real warning_misfit = Real(0.1);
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
    const ByFormula<Real> indices =
        g_->junction == Junction::none ? mode_indices(limit_states_.front(), form) : system_indices();
    const auto pf = [](Real beta) {
      return std::isnan(beta) ? std::nullopt : std::optional(normal_cdf(-beta));
    };
    const auto [tvedt, hohenbichler, breitung] = indices;
    result_->pf = {.breitung = pf(breitung), .hohenbichler = pf(hohenbichler), .tvedt = pf(tvedt)};
    conclude(indices);
  }

 private:
  static ByFormula<Real> all(Real beta) { return {beta, beta, beta}; }

  void find_design_points(const std::string& name) {
    add_limit_states(*context_, g_, name, DerivativesBy::variables, limit_states_);
    const BasicOptions<Real>& options = context_->options();
    result_->form = analyse_modes(g_, [&](std::size_t i) {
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

  ByFormula<Real> refuse(std::string why) {
    if (refusal_.empty()) refusal_ = std::move(why);
    return all(not_a_number<Real>);
  }

  ByFormula<Real> point_indices(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at) {
    if (at.on_kink) return refuse("a design point lies on a kink of g, which has no curvature");
    Paraboloid<Real> paraboloid(limit_state, at);
    if (!paraboloid.defined()) return refuse("g is NaN or infinite next to a design point");
    const std::vector<Real> curvatures = paraboloid.curvatures();
    if (at.u == result_->form.at.u) result_->curvatures = curvatures;
    const ByFormula<Real> indices = second_order_indices(at.beta(), curvatures);
    const auto [tvedt, hohenbichler, breitung] = indices;
    if (std::isnan(hohenbichler) && std::isnan(breitung)) {
      const Real worst = at.beta() < 0 ? curvatures.back() : curvatures.front();
      return refuse(text("the limit state bends round the origin: with the curvature ", digits(worst, 3),
                         ", 1 + beta * curvature is ", decimals(1 + at.beta() * worst, 3),
                         ", at or near the singularity of every formula"));
    }
    misfit_ = std::max(misfit_, paraboloid.misfit());
    return misfit_ < ParaboloidTuning<Real>::max_misfit
               ? indices
               : refuse("near a design point, the limit state is far from a paraboloid");
  }

  ByFormula<Real> mode_indices(StandardLimitState<Real>& limit_state, const FormData<Real>& mode) {
    const Real sign = sign_of(mode.beta);
    const auto surface = [&](const SharedLimitState<Real>& branch) -> StandardLimitState<Real>& {
      return branch ? branch_.emplace(limit_state.variant(branch)) : limit_state;
    };
    std::vector<ByFormula<Real>> indices{point_indices(surface(mode.branch), mode.at)};
    if (mode.others.empty()) {
      result_->warnings.insert(result_->warnings.end(), mode.warnings.begin(), mode.warnings.end());
      return indices.front();
    }
    std::vector<Vector<Real>> directions{-mode.at.normal};
    for (std::size_t k = 0; k < mode.others.size(); ++k) {
      const BasicDesignPoint<Real>& other = mode.others[k];
      StandardLimitState<Real>& own = surface(mode.other_branches[k]);
      Linearisation<Real> at = limit_state.make_linearisation();
      at.u = other.u;
      const bool smooth = own.linearise(at) && at.misalignment() < at.u.norm() / Tuning::kink_divisor;
      const bool minor = normal_cdf(-sign * other.beta) < Tuning::minor_point * normal_cdf(-sign * mode.beta);
      at.on_kink = !smooth;
      indices.push_back(minor ? all(other.beta) : point_indices(own, at));
      directions.push_back(other.u / other.beta);
    }
    // Failure is the union of the half-spaces or, if the origin fails, their intersection.
    LimitStateData<Real> points{.junction = sign > 0 ? Junction::series : Junction::parallel};
    points.parts.assign(indices.size(), std::make_shared<const LimitStateData<Real>>());
    return combine(std::make_shared<const LimitStateData<Real>>(std::move(points)), directions, indices);
  }

  ByFormula<Real> system_indices() {
    const FormData<Real>& system = result_->form;
    std::vector<Vector<Real>> directions;
    std::vector<ByFormula<Real>> indices;
    for (std::size_t i = 0; i < system.modes.size(); ++i) {
      const FormData<Real>& mode = system.modes[i];
      directions.push_back(-mode.at.normal);
      indices.push_back(system.shares[i] < Tuning::minor_mode ? all(mode.beta)
                                                              : mode_indices(limit_states_[i], mode));
    }
    if (has_parallel(g_)) {
      result_->warnings.emplace_back(
          "a parallel system fails away from the design points of its modes, where their curvatures say "
          "little; check it by importance_sampling");
    }
    return combine(g_, directions, indices);
  }

  static ByFormula<Real> combine(const SharedLimitState<Real>& system,
                                 const std::vector<Vector<Real>>& directions,
                                 const std::vector<ByFormula<Real>>& indices) {
    ByFormula<Real> combined = all(not_a_number<Real>);
    for (std::size_t formula = 0; formula < combined.size(); ++formula) {
      std::vector<HalfSpace<Real>> planes;
      for (std::size_t i = 0; i < indices.size() && !std::isnan(indices[i][formula]); ++i)
        planes.push_back({directions[i], indices[i][formula]});
      if (planes.size() == indices.size()) combined[formula] = SystemCases<Real>(system, planes).index().beta;
    }
    return combined;
  }

  /// Sets beta by the first formula that holds, and warns where the others or the fit cast doubt on it.
  void conclude(const ByFormula<Real>& indices) {
    constexpr std::array names{"Tvedt", "Hohenbichler", "Breitung"};
    std::string withheld;
    Real spread = 0;
    for (std::size_t formula = 0; formula < indices.size(); ++formula) {
      if (!std::isfinite(indices[formula])) {
        add_to_list(withheld, names[formula], " or ");
      } else if (std::isnan(result_->beta)) {
        result_->beta = indices[formula];
        result_->formula = names[formula];
      } else {
        spread =
            std::max(spread, std::abs(indices[formula] - result_->beta) * hazard(std::abs(result_->beta)));
      }
    }
    if (std::isnan(result_->beta)) {
      return result_->end(Status::not_applicable,
                          text(refusal_.empty() ? "no one formula holds at all the design points" : refusal_,
                               "; use importance_sampling"));
    }
    result_->end(Status::ok, "");
    std::string doubts;
    if (!withheld.empty())
      doubts = text("there is no figure by ", withheld, ", whose formula breaks down at these curvatures");
    if (spread > Tuning::warning_spread)
      add_to_list(doubts, text("the formulas differ by a factor of ", digits(std::exp(spread), 2)), "; ");
    if (misfit_ > Tuning::warning_misfit)
      add_to_list(doubts, "the limit state departs from a paraboloid", "; ");
    if (!doubts.empty()) result_->warnings.push_back(doubts + "; check pf by importance_sampling");
  }

  Context<Real>* context_;
  SharedLimitState<Real> g_;
  SormData<Real>* result_;
  std::vector<StandardLimitState<Real>> limit_states_;
  std::optional<StandardLimitState<Real>> branch_;  ///< That the current design point lies on.
  std::string refusal_;                             ///< Why some design point has no second-order index.
  Real misfit_ = 0;
};

}  // namespace invrel::detail
