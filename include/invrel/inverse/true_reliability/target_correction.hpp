// Meets targets by SORM or by sampling, with any method that designs by FORM. It is a heuristic fixed-point
// iteration, which relies on the gap between FORM's index and the estimate changing slowly with the design.
// Each round solves by FORM for target + shift, estimates beta at that design, and takes the secant step
//
//   shift = (beta_form - beta) + (beta - target) (1 - 1 / slope),   slope = d(beta) / d(beta_form).
//
// Every round samples with the same seed, which makes the estimate a nearly smooth function of the design.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/true_reliability/sampled_estimate.hpp"
#include "invrel/reliability/approximation/sorm_analysis.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct TargetCorrectionTuning {
  /// A target with this much slack, in units of beta, gets a rough estimate next. Lower trusts a rough
  /// estimate near its target; higher wastes samples.
  static constexpr Real rough_slack = Real(0.25);
  /// A mode without a design point must clear its target by this many standard errors. Same trade-off.
  static constexpr Real unindexed_errors = 2;
  /// Fewer rounds give up on slow convergence; more prolong a cycle.
  static constexpr int max_rounds = 12;

  /// An estimate may miss its target by the most of these multiples of the tolerance, of FORM's accuracy and
  /// of its standard error. Lower chases noise; higher accepts true misses.
  static constexpr Real allowed_tolerances = 10;
  static constexpr Real allowed_accuracies = 4;
  static constexpr Real allowed_errors = Real(0.5);
  /// After this many rounds, that allowance is multiplied by late_factor. Same trade-off.
  static constexpr int strict_rounds = 5;
  static constexpr Real late_factor = 4;

  /// "No solution" is final once no shift changes by more than this many allowances or min_shift_change, in
  /// units of beta, or after `infeasible_rounds` corrections. Ending sooner misses a target that the
  /// correction brings within range; ending later repeats a dear failure.
  static constexpr Real shift_change_allowances = 4;
  static constexpr Real min_shift_change = Real(1e-3);
  static constexpr int infeasible_rounds = 3;

  /// The slope is updated if FORM's index moved by this many times the error. Lower fits noise; higher keeps
  /// an old slope.
  static constexpr Real slope_errors = 10;
  /// The slope stays between this and its inverse. Higher lets one jump spoil the shift; lower is slow.
  static constexpr Real max_slope = 2;
};

template <RealNumber Real>
class TargetCorrection {
  using Tuning = TargetCorrectionTuning<Real>;

 public:
  TargetCorrection(SharedProblem<Real> problem, const BasicOptions<Real>& options,
                   const ErasedMethod<Real>& method, Execution<Real>& execution, SolutionData<Real>& solution)
      : problem_(std::move(problem)),
        options_(&options),
        method_(&method),
        execution_(&execution),
        shifted_(*problem_),
        modes_(problem_->requirements.size()),
        solution_(solution) {}

  void run() {
    for (; !round(); ++rounds_) {
      if (rounds_ + 1 < Tuning::max_rounds) continue;
      return solution_.end(
          Status::not_converged,
          text("the corrected targets did not settle in ", Tuning::max_rounds, " rounds: by ",
               to_string(options_->reliability), ", ", misses(),
               "; the estimate may jump with the design, as where another design point takes over"));
    }
  }

 private:
  struct Mode {
    Real shift = 0;  ///< FORM's target less the user's.
    Real slope = 1;  ///< Of the estimate against FORM's index.
    BasicEstimate<Real> last{not_a_number<Real>};
    bool rough = true;  ///< Few samples will do: the design is yet to move, or the target has much slack.
  };

  [[nodiscard]] bool sampling() const { return options_->reliability == Reliability::sampling; }

  /// True once the solution is final.
  bool round() {
    solve_shifted();
    if (solution_.learning) return true;  // kriging has met the targets by the true pf itself
    // A target that has no solution by FORM may have one once it is corrected.
    const bool infeasible =
        solution_.status == Status::no_solution && solution_.modes.size() == modes_.size();
    if (solution_.status != Status::ok && !infeasible) return true;
    std::vector<BasicEstimate<Real>> estimates(modes_.size());
    for (std::size_t k = 0; k < modes_.size(); ++k) {
      if (!estimate(k, estimates[k])) return true;
    }
    solution_.estimates = std::move(estimates);
    if (problem_->calibrates)
      solution_.cost = problem_->weighted_miss([&](std::size_t k) { return solution_.estimates[k].beta; });
    bool converged = true;
    Real change = 0;
    std::vector<ConstraintId> unmet;
    for (std::size_t k = 0; k < modes_.size(); ++k) {
      if (solution_.modes[k].status != Status::ok || std::isinf(solution_.estimates[k].beta)) continue;
      if (!meets(k)) unmet.push_back({ConstraintId::requirement, static_cast<Index>(k)});
      converged = converged && meets(k) && tight(k);
      const Real negligible =
          std::max(Tuning::shift_change_allowances * allowance(k), Tuning::min_shift_change);
      change = std::max(change, update_shift(k) / negligible);
    }
    if (!infeasible) solution_.unmet = std::move(unmet);
    return infeasible ? change <= 1 || rounds_ >= Tuning::infeasible_rounds : converged;
  }

  void solve_shifted() {
    std::string targets;
    for (std::size_t k = 0; k < modes_.size(); ++k) {
      Requirement<Real>& requirement = shifted_.requirements[k];
      requirement = problem_->requirements[k].shifted(modes_[k].shift);
      if (static_cast<Index>(k) < max_names_in_message)
        add_to_list(targets, text("'", requirement.name, "' ", requirement.describe()));
    }
    const std::size_t before = execution_->runner.evaluations() - first_evaluation_;
    solution_ = solve_by_form<Real>(std::make_shared<const ProblemData<Real>>(shifted_), *method_, *options_,
                                    *execution_);
    const History<Real>& steps = solution_.history;
    history_.extra_names = steps.extra_names;
    history_.numbers.insert(history_.numbers.end(), steps.numbers.begin(), steps.numbers.end());
    for (const std::size_t calls : steps.evaluations) history_.evaluations.push_back(before + calls);
    solution_.history = history_;
    if (solution_.learning) return;
    if (solution_.status == Status::evaluation_limit) solution_.message = design_over_budget(*options_);
    if (solution_.status == Status::ok) {
      drop_warnings_of_form();
    } else if (rounds_ > 0) {
      solution_.message += text(" (with FORM's targets corrected to ", targets, ")");
    }
  }

  /// The modes' warnings concern FORM's pf, which the estimates replace. The method's own warnings stay.
  void drop_warnings_of_form() {
    for (std::size_t k = 0; k < modes_.size(); ++k) {
      for (const std::string& warning : solution_.modes[k].warnings)
        std::erase(solution_.warnings, text("'", problem_->requirements[k].name, "': ", warning));
    }
  }

  /// Measures requirement k at the current design. False if that fails, which then ends the solution.
  bool estimate(std::size_t k, BasicEstimate<Real>& found) {
    const Requirement<Real>& requirement = problem_->requirements[k];
    const FormData<Real>& form = solution_.modes[k];
    found = {form.beta, normal_cdf(-form.beta), form.beta};
    const bool indexed = form.status == Status::ok;
    if (!indexed && solution_.status != Status::ok) return false;
    if (!sampling() && form.beta == infinity<Real>) return true;  // SORM has no point to start from
    const Outcome outcome =
        sampling()
            ? sample_requirement(*problem_, k, solution_.values.data(), *options_,
                                 modes_[k].rough ? Precision::rough : Precision::fine, *execution_, found)
            : by_sorm(k, found);
    for (const std::string& warning : outcome.warnings)
      solution_.warnings.push_back(text("'", requirement.name, "': ", warning));
    if (outcome.status != Status::ok) {
      end_without_estimate(*problem_, k, *options_, outcome, solution_);
      return false;
    }
    if ((indexed && std::isfinite(found.beta)) ||
        (requirement.upper == infinity<Real> && requirement.weight == 0 &&
         found.beta >= requirement.lower + Tuning::unindexed_errors * found.error))
      return true;
    solution_.unmet.push_back({ConstraintId::requirement, static_cast<Index>(k)});
    solution_.end(Status::verification_failed,
                  text("'", requirement.name, "' has beta = ", digits(found.beta, 4), " by ",
                       to_string(options_->reliability), " against its target ", requirement.describe(),
                       ", and no design point to correct the design by: ", form.message));
    return false;
  }

  Outcome by_sorm(std::size_t k, BasicEstimate<Real>& found) const {
    const Requirement<Real>& requirement = problem_->requirements[k];
    Context<Real> context(problem_->model, *options_, *execution_, solution_.values.data());
    SormData<Real> result;
    context.runner.run_analysis(
        result, [&] { SormAnalysis<Real>(context, requirement.g, result).run(requirement.name); });
    found = {result.beta, normal_cdf(-result.beta), found.form_beta};
    return result;
  }

  /// By how much an estimate may miss its target. A new density or sample size moves it by about its error.
  [[nodiscard]] Real allowance(std::size_t k) const {
    const Real first_order = std::max(Tuning::allowed_tolerances * options_->tolerance,
                                      Tuning::allowed_accuracies * solution_.modes[k].accuracy);
    return (rounds_ < Tuning::strict_rounds ? 1 : Tuning::late_factor) *
           std::max(first_order, Tuning::allowed_errors * solution_.estimates[k].error);
  }

  /// How far FORM's index lies above the shifted lower end, and below the upper. A method that the verifier
  /// allows to miss its targets may miss by as much here.
  [[nodiscard]] std::pair<Real, Real> form_slack(std::size_t k) const {
    return shifted_.requirements[k].slack(solution_.modes[k].beta);
  }
  [[nodiscard]] std::pair<Real, Real> slack(std::size_t k) const {
    return problem_->requirements[k].slack(solution_.estimates[k].beta);
  }

  /// FORM's index less the estimate.
  [[nodiscard]] Real gap(std::size_t k) const {
    return solution_.estimates[k].form_beta - solution_.estimates[k].beta;
  }

  [[nodiscard]] bool meets(std::size_t k) const {
    const auto [above, below] = slack(k);
    const auto [form_above, form_below] = form_slack(k);
    return above >= std::min(form_above, Real(0)) - allowance(k) &&
           below >= std::min(form_below, Real(0)) - allowance(k);
  }

  /// Whether the estimate is fine enough to rely on, and the shifted target asks no more than the true one
  /// does.
  [[nodiscard]] bool tight(std::size_t k) const {
    const auto [above, below] = slack(k);
    const auto [form_above, form_below] = form_slack(k);
    const Real error = solution_.estimates[k].error;
    const bool rough = sampling() && modes_[k].rough &&
                       cov_for(Precision::fine, *options_) < cov_for(Precision::rough, *options_);
    if (problem_->requirements[k].weight > 0)
      return !rough && std::abs(gap(k) - modes_[k].shift) <= allowance(k);
    if (rough && std::min(above, below) < SampledEstimateTuning<Real>::rough_errors * error) return false;
    const auto overdesigned = [&](Real by_form, Real by_estimate) {
      // A target with slack can still decide a choice from a catalogue, so at first all count as active.
      const bool active = by_form <= allowance(k) || (rounds_ == 0 && std::isfinite(by_form));
      return active && by_estimate > std::max(by_form, Real(0)) + allowance(k);
    };
    return !overdesigned(form_above, above) && !overdesigned(form_below, below);
  }

  /// A secant step on the shift of requirement k. Returns its length.
  Real update_shift(std::size_t k) {
    Mode& mode = modes_[k];
    const BasicEstimate<Real>& now = solution_.estimates[k];
    const Real moved = now.form_beta - mode.last.form_beta;
    if (!std::isnan(mode.last.beta) &&
        std::abs(moved) > Tuning::slope_errors * std::max(allowance(k), mode.last.error))
      mode.slope = std::clamp((now.beta - mode.last.beta) / moved, 1 / Tuning::max_slope, Tuning::max_slope);
    const auto [above, below] = slack(k);
    const Real excess = above <= below ? above : -below;
    // The design does not move to an inactive target, so that shift is the gap alone.
    const bool inactive = meets(k) && std::min(form_slack(k).first, form_slack(k).second) > allowance(k);
    const Real shift = gap(k) + (inactive ? 0 : excess - excess / mode.slope);
    mode.rough =
        inactive && !problem_->requirements[k].soft() && std::min(above, below) > Tuning::rough_slack;
    mode.last = now;
    return std::abs(shift - std::exchange(mode.shift, shift));
  }

  [[nodiscard]] std::string misses() const {
    std::string list;
    for (std::size_t k = 0; k < std::min<std::size_t>(solution_.estimates.size(), max_names_in_message);
         ++k) {
      add_to_list(list, describe_miss(problem_->requirements[k], solution_.estimates[k].beta));
    }
    return list;
  }

  SharedProblem<Real> problem_;
  const BasicOptions<Real>* options_;
  const ErasedMethod<Real>* method_;
  Execution<Real>* execution_;
  ProblemData<Real> shifted_;
  std::vector<Mode> modes_;
  SolutionData<Real>& solution_;
  History<Real> history_;
  std::size_t first_evaluation_ = execution_->runner.evaluations();
  int rounds_ = 0;
};

}  // namespace invrel::detail
