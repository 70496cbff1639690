// Design for the true pf by kriging with active learning [Dubourg et al. 2011]. One surrogate of each
// response serves every design. A round
//
//   1. solves the surrogates' problem by FORM within move limits, for each target plus a shift;
//   2. samples the surrogates at that design, and sets each shift to FORM's index less the sampled one;
//   3. makes runs for the requirements whose band neither has closed nor clears the target.
//
// When none is left, finer samples settle the shifts, and probes look for a mode that the surrogates lack.
// Before it says that no design will do, it spreads runs over a wider box.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/kriging/surrogate_problem.hpp"
#include "invrel/reliability/kriging/learning_log.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct KrigingDesignTuning {
  /// Runs are made where the index is within this of the target, whatever the design's own index is.
  static constexpr Real window = Real(0.3);
  /// The same for beta_near, whose index counts wherever it lies.
  static constexpr Real calibration_window = 4;
  /// A band need be no narrower than this on the way to the answer, or to say that no design will do.
  static constexpr Real rough_band = Real(0.1);
  /// A black box runs along with the others while its band is this near to its target.
  static constexpr Real watched_slack = 1;
  /// An estimate may miss its target by the sampling error that is asked for. Where the cost is flat, designs
  /// with different shifts may take turns; so after this many rounds without a run, each shift moves only
  /// half way, and the miss may be `late_factor` times as large.
  static constexpr int strict_rounds = 3;
  static constexpr Real late_factor = 2;
  /// The greatest shift. A larger gap between FORM and sampling comes from a poor surrogate.
  static constexpr Real max_shift = 2;
  /// A choice from catalogues starts with the targets this much lower, so that a cheaper entry is not passed
  /// over on the word of a rough surrogate.
  static constexpr Real first_optimism = Real(0.5);
  /// Rounds in a row without a run. The shifts settle in a few.
  static constexpr int max_idle_rounds = 30;
  /// The index of a mode with slack is reported out to this, with an error of at least this share of the
  /// slack.
  static constexpr Real max_index = 11;
  static constexpr Real remote_error = Real(0.05);
};

template <RealNumber Real>
class KrigingDesign {
  using Tuning = KrigingDesignTuning<Real>;

 public:
  KrigingDesign(SolveContext<Real>& context, const Kriging& settings)
      : context_(&context),
        problem_(context.solution.problem),
        learner_(context, settings, true),
        log_(context, learner_),
        limits_(context),
        shifts_(problem_->requirements.size()),
        floors_(shifts_.size(), -infinity<Real>) {
    for (const Requirement<Real>& requirement : problem_->requirements) {
      learner_.add(requirement.g, requirement.name);
      log_.record()->curves.push_back({requirement.name});
    }
    for (Index j = 0; j < context.size(); ++j) discrete_ = discrete_ && limits_.is_catalogue(j);
    optimism_ = discrete_ ? Tuning::first_optimism : 0;
    context.solution.learning = log_.record();
    context.solution.history.extra_names = {"band"};
  }

  void run() {
    context_->evaluate_formulas();  // a mistake in the cost is found before any run
    learner_.start([this](const Real* fractions) { return limits_.at(fractions); });
    try {
      while (round()) continue;
    } catch (Interruption& interruption) {
      interruption.message += text("; at the last design, ", describe_bands());
      throw;
    }
  }

 private:
  [[nodiscard]] const BasicOptions<Real>& options() const { return context_->options(); }
  [[nodiscard]] const Requirement<Real>& requirement(Index k) const { return problem_->requirements[k]; }
  [[nodiscard]] const Assessment<Real>& latest(Index k) const { return learner_.subjects[k].latest; }
  [[nodiscard]] KrigingGoal<Real> goal(Index k) const { return {options(), latest(k).level_beta}; }
  [[nodiscard]] Real allowance(Index k) const {
    return (is_late() ? Tuning::late_factor : 1) * goal(k).sampling_error();
  }
  [[nodiscard]] Real cost() const {
    if (!problem_->calibrates) return context_->cost();
    return problem_->weighted_miss([&](std::size_t k) { return latest(static_cast<Index>(k)).beta.mid; });
  }
  [[nodiscard]] bool is_late() const {
    return idle_rounds_ >= Tuning::strict_rounds && refined_ && !discrete_;
  }

  template <std::predicate<Index> Test>
  [[nodiscard]] std::vector<Index> those(const Test& test) const {
    std::vector<Index> found;
    for (Index k = 0; k < count(shifts_); ++k) {
      if (test(k)) found.push_back(k);
    }
    return found;
  }

  /// Whether the whole band lies inside the target, by `slack`.
  [[nodiscard]] bool clears(Index k, Real slack = 0) const {
    return requirement(k).weight == 0 && latest(k).beta.low - slack > requirement(k).lower &&
           (latest(k).beta.high + slack < requirement(k).upper || std::isinf(requirement(k).upper));
  }
  [[nodiscard]] bool misses(Index k) const {
    return latest(k).beta.high < requirement(k).lower || latest(k).beta.low > requirement(k).upper;
  }
  [[nodiscard]] bool is_open(Index k) const {
    const typename Learner<Real>::Subject& subject = learner_.subjects[k];
    if (clears(k, subject.trials < min_trials ? Tuning::window : 0) || has_closed(subject, options()))
      return false;
    const bool decided =
        misses(k) && (discrete_ || (!latest(k).in_window && latest(k).width < Tuning::rough_band));
    return !decided || subject.trials == 0;
  }

  /// False once the solution is final.
  bool round() {
    const bool stopped = step();
    const auto needs_runs = [&](Index k) {
      return stopped ? !clears(k) && latest(k).width > Tuning::rough_band : is_open(k);
    };
    measure(false);
    if (!stopped && those(needs_runs).empty()) measure(true);
    const bool shifts_stand = update_shifts();
    record();
    if (const std::vector<Index> open = those(needs_runs); !open.empty()) {
      const std::vector<Index> watched = those([&](Index k) { return !clears(k, Tuning::watched_slack); });
      if (learner_.exhausted() || !learner_.learn(open, watched)) return give_up();
      return after_runs();
    }
    idle_rounds_ = stopped ? 0 : idle_rounds_ + 1;
    free_moves_ += stopped ? 1 : 0;
    if (idle_rounds_ > Tuning::max_idle_rounds || free_moves_ > options().max_iterations)
      return conclude(Status::not_converged,
                      text("the design did not settle on the surrogates; at the last, ", describe_bands()));
    if (stopped || !shifts_stand || (discrete_ && plan_.status == Status::ok && reject_entry())) return true;
    if (plan_.status != Status::ok && !learner_.exhausted() && limits_.widen()) {
      learner_.spread([this](const Real* fractions) { return limits_.at(fractions); });
      return after_runs();
    }
    if (plan_.status != Status::ok)
      return conclude(plan_.status,
                      text(plan_.message, " (by FORM on the surrogates, with corrected targets)"));
    if (!those([&](Index k) { return is_undefined(latest(k), options()); }).empty())
      return conclude(Status::not_finite, undefined_message);
    if (surprised()) return learner_.exhausted() ? give_up() : after_runs();
    const std::vector<Index> unmet =
        those([&](Index k) { return requirement(k).miss(latest(k).beta.mid, 2 * allowance(k)) > 0; });
    if (unmet.empty())
      return conclude(
          Status::ok,
          "the modes, sensitivities and charts of this design come from its surrogates, and cost no run");
    return conclude(Status::verification_failed,
                    text(describe_miss(requirement(unmet[0]), latest(unmet[0]).beta.mid),
                         ", and FORM on its surrogate is no guide to a better design"));
  }

  bool after_runs() {
    idle_rounds_ = 0;
    refined_ = false;
    std::ranges::fill(floors_, -infinity<Real>);
    return true;
  }

  /// Moves to the surrogates' best design. Returns whether the move limits stopped it.
  bool step() {
    ProblemData<Real> shifted = surrogate_problem(*problem_, learner_);
    for (Index k = 0; k < count(shifts_); ++k) {
      shifted.requirements[k].lower = std::max(requirement(k).lower + shifts_[k] - optimism_, floors_[k]);
      shifted.requirements[k].upper += shifts_[k] + optimism_;
      shifted.requirements[k].aim += shifts_[k];
      if (requirement(k).equality())
        shifted.requirements[k].lower = shifted.requirements[k].upper = requirement(k).lower + shifts_[k];
    }
    plan_ = solve_within(std::move(shifted), limits_, options());
    Vector<Real> theta = problem_->model->unknowns_of(plan_.values.data());
    if (!context_->move_to(theta)) context_->move_to(theta = limits_.centre());
    bool other_entry = false;
    for (Index j = 0; j < theta.size(); ++j)
      other_entry = other_entry || (limits_.is_catalogue(j) && theta[j] != limits_.centre()[j]);
    const bool stopped = limits_.move_to(theta);
    if (stopped || other_entry) {
      for (typename Learner<Real>::Subject& subject : learner_.subjects) subject.trials = 0;
      learner_.forget_probes();
      refined_ = false;
    }
    return stopped;
  }

  /// While the shifts settle, the densities stay as they are, so the fine estimates are smooth in the design.
  void measure(bool fine) {
    for (Index k = 0; k < count(shifts_); ++k) {
      typename Learner<Real>::Subject& subject = learner_.subjects[k];
      const Real top = std::isinf(requirement(k).upper) ? requirement(k).level() : requirement(k).upper;
      const Real window = requirement(k).soft() ? Tuning::calibration_window : Tuning::window;
      if (fine && subject.latest.in_window) {
        subject.latest = subject.sampler.refine(subject.g, goal(k).sampling_error());
      } else if (!fine && !(refined_ && subject.latest.in_window)) {
        subject.latest = subject.sampler.assess(subject.g, {requirement(k).level() - window, top + window});
      }
    }
    refined_ = refined_ || fine;
  }

  /// Returns whether none has changed by more than its allowance.
  bool update_shifts() {
    bool stand = true;
    for (Index k = 0; k < count(plan_.modes); ++k) {
      const Real gap = plan_.modes[k].beta - latest(k).beta.mid;
      if (plan_.modes[k].status != Status::ok || !std::isfinite(gap) || (!latest(k).in_window && clears(k)))
        continue;
      const Real shift = std::clamp(gap, -Tuning::max_shift, Tuning::max_shift);
      const Real allowed = latest(k).in_window ? allowance(k) : Tuning::rough_band;
      stand = stand && std::abs(shift - shifts_[k]) <= allowed;
      shifts_[k] = is_late() ? (shifts_[k] + shift) / 2 : shift;
    }
    return stand;
  }

  /// If the chosen entries miss a target, sees to it that they are not chosen again, and returns true.
  bool reject_entry() {
    bool rejected = false;
    for (Index k = 0; k < count(plan_.modes); ++k) {
      const Real miss = requirement(k).miss(latest(k).beta.mid);
      if (miss == 0) continue;
      rejected = true;
      optimism_ = miss > goal(k).band() ? std::min(optimism_, miss) / 2 : 0;
      if (latest(k).beta.mid < requirement(k).lower && plan_.modes[k].status == Status::ok)
        floors_[k] = plan_.modes[k].beta + allowance(k);
    }
    return rejected;
  }

  bool surprised() {
    std::vector<Real> betas;
    betas.reserve(count(shifts_));
    for (Index k = 0; k < count(shifts_); ++k)
      betas.push_back(requirement(k).soft() ? latest(k).level_beta : requirement(k).lower);
    return log_.probe(those([](Index) { return true; }), betas);
  }

  void record() {
    std::vector<Real> betas;
    Real widest = 0;
    for (Index k = 0; k < count(shifts_); ++k) {
      betas.push_back(latest(k).beta.mid);
      if (!clears(k)) widest = std::max(widest, latest(k).width);
    }
    log_.note();
    context_->add_to_history(limits_.centre(), betas, cost(), problem_->greatest_miss(betas), {&widest, 1});
    context_->runner.report("kriging", context_->solution.history.size(), widest);
  }

  [[nodiscard]] std::string describe_bands() const {
    std::string bands;
    for (Index k = 0; k < std::min<Index>(count(shifts_), max_names_in_message); ++k)
      add_to_list(bands, text("for '", requirement(k).name, "' ", describe_band(latest(k).beta)));
    return bands;
  }

  bool give_up() {
    if (!those([&](Index k) { return is_undefined(latest(k), options()); }).empty())
      return conclude(Status::not_finite, undefined_message);
    return conclude(Status::not_converged, open_band_message(learner_.evaluations(), describe_bands(),
                                                             learner_.inputs(), "Reliability::sampling"));
  }

  /// An index outside the window has been sampled only in passing, so it gets samples of its own.
  BasicEstimate<Real> estimate(Index k) {
    typename Learner<Real>::Subject& subject = learner_.subjects[k];
    Assessment<Real> found = subject.latest;
    for (int pass = 0; pass < 2 && !subject.latest.in_window; ++pass)
      found = subject.sampler.assess(subject.g, {-Tuning::max_index, Tuning::max_index});
    const Real form_beta = k < count(plan_.modes) ? plan_.modes[k].beta : not_a_number<Real>;
    const Real beta = found.in_window ? found.beta.mid : std::copysign(infinity<Real>, found.level_beta);
    if (!found.in_window) return {beta, normal_cdf(-beta), form_beta};
    found.beta.high = std::min(found.beta.high, std::max(Tuning::max_index, beta));
    const Real remote =
        subject.latest.in_window ? 0 : Tuning::remote_error * std::abs(beta - requirement(k).level());
    const Real error = std::max(stated_error(found, options()), remote);
    return {beta, normal_cdf(-beta), form_beta, error, error * hazard(beta)};
  }

  bool conclude(Status status, const std::string& message) {
    SolutionData<Real>& solution = context_->solution;
    log_.note();
    solution.problem = std::make_shared<const ProblemData<Real>>(surrogate_problem(*problem_, learner_));
    solution.options.tolerance = plan_.options.tolerance;
    solution.cost = cost();
    for (Index k = 0; k < count(shifts_); ++k) solution.estimates.push_back(estimate(k));
    solution.modes = plan_.modes;
    for (FormData<Real>& mode : solution.modes) {
      mode.evaluations = mode.gradients = 0;
      if (mode.status == Status::ok) mode.message = "found on the surrogate, at the cost of no run";
    }
    solution.active = plan_.active;
    solution.null_space = plan_.null_space;
    solution.stationary = plan_.stationary;
    solution.scale = plan_.scale;
    solution.unmet = plan_.unmet;
    std::erase_if(solution.unmet,
                  [](const ConstraintId& id) { return id.kind == ConstraintId::requirement; });
    for (const Index k :
         those([&](Index i) { return requirement(i).miss(latest(i).beta.mid, 2 * allowance(i)) > 0; }))
      solution.unmet.push_back({ConstraintId::requirement, k});
    log_.finish(solution);
    solution.end(status, message);
    return false;
  }

  SolveContext<Real>* context_;
  SharedProblem<Real> problem_;
  Learner<Real> learner_;
  LearningLog<Real> log_;
  MoveLimits<Real> limits_;
  SolutionData<Real> plan_;   ///< The last solve on the surrogates.
  std::vector<Real> shifts_;  ///< FORM's target less the user's.
  std::vector<Real> floors_;  ///< The least FORM target that shuts out the entries which have been rejected.
  bool discrete_ = true;      ///< All unknowns are catalogues.
  Real optimism_ = 0;
  bool refined_ = false;  ///< The latest assessments are fine ones, and no run has been made since.
  int idle_rounds_ = 0;
  int free_moves_ = 0;  ///< Full steps that needed no run.
};

}  // namespace invrel::detail
