// What every inverse method works with: the problem, its modes in one context, and the solution being filled.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/driver/calibration.hpp"
#include "invrel/inverse/driver/pole_guard.hpp"
#include "invrel/inverse/driver/solution_data.hpp"
#include "invrel/reliability/formula/union_parts.hpp"
#include "invrel/reliability/system/first_order.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SolveContextTuning {
  /// Near zero, an unknown's magnitude is its typical size over this. A larger divisor asks for more digits
  /// than a solve gives; a smaller one loosens the side constraints on small values.
  static constexpr Real magnitude_floor_divisor = 1000;
  /// A side constraint may fall short by its change when each unknown moves by this many tolerances. Lower
  /// rejects converged designs; higher accepts true violations.
  static constexpr Real constraint_tolerances = 2;
  /// The secant of a rounded formula spans this fraction of an unknown. Shorter misses coarse steps; longer
  /// blurs the optimum.
  static constexpr Real stairs_step = Real(0.02);
};

/// The position of the first unknown that is a choice from a catalogue, or -1.
template <RealNumber Real>
Index first_catalogue(const ModelData<Real>& model) {
  for (Index j = 0; j < count(model.unknowns); ++j) {
    if (!model.quantities[model.unknowns[j]].choices.empty()) return j;
  }
  return -1;
}

template <RealNumber Real>
class SolveContext : public Context<Real> {
  using Tuning = SolveContextTuning<Real>;

 public:
  using Context<Real>::model;
  using Context<Real>::options;
  using Context<Real>::runner;
  using Context<Real>::transform;

  /// Throws Error for a problem that no method could take. The options must outlive it.
  SolveContext(SharedProblem<Real> problem, const BasicOptions<Real>& settings, Execution<Real>& shared,
               DerivativesBy wanted = DerivativesBy::unknowns)
      : Context<Real>(checked_model(*problem), settings, shared),
        start(transform.unknowns()),
        lower(start.size()),
        upper(start.size()),
        first_evaluation_(runner.evaluations()) {
    for (Index j = 0; j < start.size(); ++j) {
      const Range<Real>& range = model().ranges[model().unknowns[j]];
      lower[j] = range.lower;
      upper[j] = range.upper;
      if (!(range.lower <= start[j] && start[j] <= range.upper)) {
        fail("unknown '", model().unknown_name(j), "': its start ", start[j], " lies outside its bounds [",
             range.lower, ", ", range.upper, "]");
      }
    }
    limit_states_.reserve(problem->requirements.size());
    first_mode_.reserve(problem->requirements.size() + 1);
    for (const Requirement<Real>& requirement : problem->requirements) {
      first_mode_.push_back(limit_states_.size());
      check_size("modes times quantities",
                 (limit_states_.size() + mode_count(requirement.g)) * model().keys.size(), max_mode_entries);
      add_limit_states<Real>(*this, requirement.g, requirement.name, wanted, limit_states_);
    }
    first_mode_.push_back(limit_states_.size());
    if (problem->cost || !problem->constraints.empty()) {
      reads_ = formula_reads_ = ReadLog(model().keys.size());
      partials_.resize(count(model().keys));
    }
    solution.problem = std::move(problem);
    solution.options = {.tolerance = settings.tolerance,
                        .max_evaluations = settings.max_evaluations,
                        .verify = settings.verify,
                        .seed = settings.seed,
                        .max_iterations = settings.max_iterations};
    solution.values = model().values;
    if (solution.problem->calibrates) calibration.emplace(*solution.problem, limit_states_);
  }

  Vector<Real> start;
  Vector<Real> lower;
  Vector<Real> upper;
  SolutionData<Real> solution;
  std::optional<Calibration<Real>> calibration;  ///< It takes the place of a cost.

  [[nodiscard]] const ProblemData<Real>& problem() const { return *solution.problem; }
  [[nodiscard]] Index size() const { return start.size(); }

  /// The modes of a requirement: one, unless it is a system.
  [[nodiscard]] std::span<StandardLimitState<Real>> limit_states(Index requirement) {
    return {limit_states_.data() + first_mode_[requirement],
            limit_states_.data() + first_mode_[requirement + 1]};
  }
  [[nodiscard]] std::span<StandardLimitState<Real>> limit_states() { return limit_states_; }
  /// Where the modes of a requirement start among them.
  [[nodiscard]] Index first_mode(Index requirement) const {
    return static_cast<Index>(first_mode_[requirement]);
  }

  /// Whether requirement k is a least index on one black box, so that a large slack need not be known
  /// exactly.
  [[nodiscard]] bool may_screen(Index k) const {
    const Requirement<Real>& requirement = problem().requirements[k];
    return requirement.g->source && requirement.lower > 0 && requirement.upper == infinity<Real>;
  }

  /// Makes `theta` the current design. False if it makes a parameter of the model invalid, or lies
  /// beyond a guarded pole; fault() then says which.
  bool move_to(const Vector<Real>& theta) {
    return transform.move_to(theta) && (poles_.empty() || !poles_.crossed(limit_states_));
  }
  [[nodiscard]] bool guards_poles() const { return !poles_.empty(); }
  [[nodiscard]] std::string fault() const {
    return transform.fault().empty()
               ? "it lies beyond a pole of a limit state, as a strut that has buckled does"
               : transform.fault();
  }

  /// Records each generic lambda at the start, for its parts and its poles. From now on, designs stay on the
  /// start's side of those. A catalogue starts at its first entry, which may lie beyond one, so its last is
  /// tried too.
  void read_formulas() {
    for (Index k = 0; k < count(problem().requirements); ++k) {
      const Requirement<Real>& requirement = problem().requirements[k];
      for (std::size_t i = first_mode_[k]; i < first_mode_[k + 1]; ++i) {
        if (!limit_states_[i].recordable()) continue;
        RecordedFormula<Real> formula(limit_states_[i]);
        poles_.learn(i, formula.origin());
        if (requirement.g->is_system() || !(requirement.lower > 0)) continue;
        UnionParts<Real> found = union_parts(formula, requirement.lower);
        if (!found.parts.empty()) unions_.emplace_back(k, std::move(found));
      }
    }
    if (!poles_.empty() || first_catalogue(model()) < 0) return;
    Vector<Real> theta = start;
    for (Index j = 0; j < size(); ++j) {
      if (!model().quantities[model().unknowns[j]].choices.empty()) theta[j] = upper[j];
    }
    for (std::size_t i = 0; i < limit_states_.size() && transform.move_to(theta); ++i) {
      if (limit_states_[i].recordable()) poles_.learn(i, limit_states_[i].record(nullptr));
    }
    transform.move_to(start);
  }
  /// The parts of those formulas that have any, each with its requirement.
  [[nodiscard]] const std::vector<std::pair<Index, UnionParts<Real>>>& unions() const { return unions_; }

  /// At the current design, with the gradient by the unknowns if asked. Zero if there is no cost.
  Real cost(Real* gradient = nullptr) {
    if (calibration) {
      const SumOfSquares<Real>& sum = calibration->evaluate();
      if (gradient != nullptr) std::ranges::copy(sum.gradient, gradient);
      return sum.value;
    }
    return problem().cost ? evaluate(*problem().cost, nullptr, gradient) : 0;
  }
  Real constraint(Index k, Real* gradient = nullptr) {
    return evaluate(problem().constraints[k].margin, &problem().constraints[k].name, gradient);
  }
  /// Evaluates the cost and the side constraints at the current design, to learn what they read.
  void evaluate_formulas() {
    if (problem().cost) cost();
    for (Index k = 0; k < count(problem().constraints); ++k) constraint(k);
  }
  /// The size of unknown j that the model suggests: that of its start or, for a start of 0, of its range.
  [[nodiscard]] Real typical(Index j) const { return model().ranges[model().unknowns[j]].typical; }
  /// |theta_j| at the current design, with a floor near zero.
  [[nodiscard]] Real magnitude(Index j) const {
    return std::max(std::abs(transform.values()[model().unknowns[j]]),
                    typical(j) / Tuning::magnitude_floor_divisor);
  }
  /// The number of unknowns whose bounds differ.
  [[nodiscard]] int free_unknowns() const {
    return static_cast<int>((lower.array() < upper.array()).count());
  }
  /// How much a function with this gradient changes when each unknown changes by its own size.
  [[nodiscard]] Real scaled_slope(const Real* gradient) const {
    Real sum = 0;
    for (Index j = 0; j < size(); ++j) sum += std::abs(gradient[j]) * magnitude(j);
    return sum;
  }
  /// Whether side constraint k holds at the current design, to within the tolerance on the unknowns. Its
  /// slope is the lesser of the derivative and a difference, so that neither an infinite slope nor a jump
  /// loosens the test.
  bool constraint_holds(Index k) {
    const Real value = constraint(k);
    const Real shortfall = problem().constraints[k].equality ? std::abs(value) : -value;
    if (!(shortfall > 0)) return shortfall <= 0;
    Vector<Real> gradient(size());
    constraint(k, gradient.data());
    const Real tolerance = Tuning::constraint_tolerances * options().tolerance;
    if (shortfall > tolerance * scaled_slope(gradient.data())) return false;
    Real allowed = 0;
    for (Index j = 0; j < size(); ++j) {
      if (gradient[j] == 0) continue;
      const Real step = tolerance * magnitude(j);
      Real& x = transform.values()[model().unknowns[j]];
      const Real origin =
          std::exchange(x, std::clamp(x + (upper[j] - x > x - lower[j] ? step : -step), lower[j], upper[j]));
      const Real chord = x != origin ? std::abs((constraint(k) - value) / (x - origin)) : infinity<Real>;
      x = origin;
      const Real slope = std::min(chord, std::abs(gradient[j]));
      if (std::isfinite(slope)) allowed += slope * step;
    }
    return shortfall <= allowed;
  }

  /// Whether the cost or a side constraint has been seen to read this unknown or property.
  [[nodiscard]] bool formulas_read(Index slot) const {
    return formula_reads_.count() > 0 && formula_reads_.has(slot);
  }

  /// Adds the design `theta` to the history and shows it to the observer. `betas` is by requirement.
  void record(const Vector<Real>& theta, std::span<const Real> betas, Real cost, Real residual,
              std::span<const Real> extras = {}) {
    add_to_history(theta, betas, cost, residual, extras);
    runner.report("design", solution.history.size(), residual);
  }
  void add_to_history(const Vector<Real>& theta, std::span<const Real> betas, Real cost, Real residual,
                      std::span<const Real> extras) {
    History<Real>& history = solution.history;
    if (history.evaluations.empty()) {
      constexpr std::size_t usual = 32;  // iterations; a longer history only reallocates
      history.evaluations.reserve(usual);
      history.numbers.reserve(usual * (theta.size() + betas.size() + 2 + extras.size()));
    }
    history.numbers.insert(history.numbers.end(), theta.data(), theta.data() + theta.size());
    history.numbers.insert(history.numbers.end(), betas.begin(), betas.end());
    history.numbers.insert(history.numbers.end(), {cost, residual});
    history.numbers.insert(history.numbers.end(), extras.begin(), extras.end());
    history.evaluations.push_back(runner.evaluations() - first_evaluation_);
    keep(theta);
  }

  /// Makes `theta` the solution's design.
  void keep(const Vector<Real>& theta) {
    for (Index j = 0; j < size(); ++j) solution.values[model().unknowns[j]] = theta[j];
    model().follow_catalogues(solution.values.data());
  }

 private:
  static SharedModel<Real> checked_model(const ProblemData<Real>& problem) {
    if (problem.requirements.empty()) fail("the problem has no target; add one with Problem::require");
    if (problem.model->unknowns.empty())
      fail("the problem has no unknown; declare one with Model::unknown before making the Problem");
    const auto weighs = [](const Requirement<Real>& requirement) { return requirement.weight > 0; };
    if (problem.calibrates && std::ranges::none_of(problem.requirements, weighs))
      fail("every beta_near has the weight 0, so there is nothing to minimise");
    return problem.model;
  }

  Real evaluate(const Formula<Real>& formula, const std::string* name, Real* gradient) {
    Real* const values = transform.values();
    const View<Real> view{values, model().keys, &reads_};
    reads_.clear();
    partials_.setZero();
    const Real value = gradient == nullptr ? formula.value(view)
                                           : formula.accumulate(view, values, model().ranges.data(),
                                                                this->tape, 1, partials_.data());
    for (Index i = 0; i < count(model().variables); ++i) {
      if (!reads_.has(model().variables[i].slot)) continue;
      fail(name == nullptr ? "the cost" : text("constraint '", *name, "'"), " reads the random variable '",
           model().variable_name(i),
           "', but may depend only on unknowns and constants; read its mean instead");
    }
    for (Index j = 0; gradient != nullptr && j < size(); ++j) {
      const Index slot = model().unknowns[j];
      gradient[j] =
          partials_[slot] == 0 && reads_.has(slot) ? slope_of_stairs(formula, j, value) : partials_[slot];
    }
    for (const std::vector<Index>* slots : {&model().unknowns, &model().properties}) {
      for (const Index slot : *slots) {
        if (reads_.has(slot)) formula_reads_.note(slot);
      }
    }
    return value;
  }

  /// A formula that is rounded, as a price is to cents, has no derivative to follow. This is its secant by
  /// unknown j, if it steps the same way on both sides of `centre`, and otherwise 0.
  Real slope_of_stairs(const Formula<Real>& formula, Index j, Real centre) {
    Real& x = transform.values()[model().unknowns[j]];
    const Real origin = x;
    const Real step = Tuning::stairs_step * magnitude(j);
    if (!(step < std::min(origin - lower[j], upper[j] - origin))) return 0;
    const auto secant = [&](Real side) {
      x = origin + side;
      const Real rise = formula.value({transform.values(), model().keys, &reads_}) - centre;
      x = origin;
      return rise / side;
    };
    const Real ahead = secant(step);
    const Real behind = secant(-step);
    return ahead * behind > 0 ? (ahead + behind) / 2 : 0;
  }

  std::size_t first_evaluation_;  ///< The runner's count when this solve began.
  std::vector<StandardLimitState<Real>> limit_states_;
  std::vector<std::size_t> first_mode_;
  PoleGuard<Real> poles_;
  std::vector<std::pair<Index, UnionParts<Real>>> unions_;
  ReadLog reads_;  ///< Of the formula that was evaluated last.
  Vector<Real> partials_;
  ReadLog formula_reads_;
};

/// Each method's header specialises this, with
///   template <RealNumber Real> static void run(SolveContext<Real>&, const Method&);
/// which throws Error for a problem outside its scope, and otherwise fills the context's solution.
template <class Method>
struct Solver;

/// A method with its settings, ready for any problem.
template <RealNumber Real>
using ErasedMethod = std::function<void(SolveContext<Real>&)>;

/// One solve whose targets are met by FORM. It may be nested in another analysis of `execution`.
template <RealNumber Real>
SolutionData<Real> solve_by_form(const SharedProblem<Real>& problem, const ErasedMethod<Real>& method,
                                 const BasicOptions<Real>& options, Execution<Real>& execution) {
  // A catalogue search takes no step in the unknowns, so a black box needs no differences by them.
  const DerivativesBy wanted =
      first_catalogue(*problem->model) < 0 ? DerivativesBy::unknowns : DerivativesBy::variables;
  SolveContext<Real> context(problem, options, execution, wanted);
  execution.runner.run_analysis(context.solution, [&] {
    if (options.verify != Verify::none) context.read_formulas();
    method(context);
  });
  if (context.calibration) context.solution.first_betas = context.calibration->first_betas();
  return std::move(context.solution);
}

}  // namespace invrel::detail
