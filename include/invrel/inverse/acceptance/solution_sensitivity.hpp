// Derivatives of a solution theta and of its cost by the data p, from the KKT conditions with a fixed active
// set. With c the active constraints, A = dc/dtheta, and L = f - lambda . c with Hessian H:
//
//   d(cost)/dp = dL/dp                                   [Nocedal & Wright 2006, 12.8]
//   A dtheta/dp = -dc/dp                                 (c stays zero)
//   z'H dtheta/dp = -z' d2L/(dtheta dp)  for A z = 0     (L stays stationary)
//
// If A fixes every unknown, no limit state is called. Otherwise both sides of the last equation come from
// differences of L's first derivatives along each z.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/acceptance/diagnosis.hpp"
#include "invrel/inverse/acceptance/verifier.hpp"
#include "invrel/inverse/driver/solve_context.hpp"
#include "invrel/reliability/evaluation/data_derivatives.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SolutionSensitivityTuning {
  /// Gradients are dependent within an angle of sqrt(tolerance) over this. A larger divisor takes error for
  /// rank; a smaller one refuses problems that are only ill-conditioned.
  static constexpr Real rank_divisor = 10;
  /// A dependent equation may be missed by this many times that angle. Lower refuses consistent ones; higher
  /// accepts contradictions.
  static constexpr Real consistency_factor = 10;
  /// Near zero, an unknown's scale is its typical size over this. A larger divisor loses its differences in
  /// rounding; a smaller one makes them too wide.
  static constexpr Real scale_floor_divisor = 100;
  /// The searches for differences use the solve's tolerance over this, down to min_tolerance. Looser gives
  /// noisy curvatures; tighter may not converge.
  static constexpr Real tolerance_divisor = 1000;
  static constexpr Real min_tolerance = 100 * epsilon<Real>;
  /// Their gradients are taken to be this many times more accurate than the solve's. Higher makes the
  /// difference step too short for noise; lower adds truncation error.
  static constexpr Real angle_error_divisor = 100;
  /// The bounds may cut a difference step by its length over this. A larger divisor goes one-sided for
  /// rounding; a smaller one bends the direction.
  static constexpr Real clipping_divisor = 1000;
};

template <RealNumber Real>
class SolutionSensitivity {
  using Tuning = SolutionSensitivityTuning<Real>;

 public:
  SolutionSensitivity(const SolutionData<Real>& solution, std::span<const DatumData> data)
      : solution_(&solution) {
    for (const Index slot : model().unknowns) data_.push_back({Aspect::value, Handle(model().keys[slot])});
    data_.insert(data_.end(), data.begin(), data.end());
    for (const DatumData& datum : data) {
      if (datum.aspect == Aspect::target) static_cast<void>(problem().requirement(datum.name));
      if (datum.aspect != Aspect::value || key_of(datum.first).kind != Kind::unknown) continue;
      fail("a solution has no sensitivity to the unknown '",
           model().quantities[model().slot(datum.first)].name,
           "', which it determines; ask mode(name).sensitivity for that of a beta");
    }
    if (solution.stationary) active_ = solution.active;
    for (Index k = 0; k < count(problem().requirements) && !solution.stationary; ++k) {
      if (problem().requirements[k].equality()) active_.push_back({{ConstraintId::requirement, k}});
    }
    for (Index j = 0; j < size() && !solution.stationary; ++j) {
      const Range<Real>& range = model().ranges[model().unknowns[j]];
      if (range.lower == range.upper) active_.push_back({{ConstraintId::bound, j}});
    }
    for (const ActiveConstraintData<Real>& active : active_) {
      if (std::ranges::count_if(active_,
                                [&](const auto& other) { return other.condition == active.condition; }) == 1)
        continue;
      fail("'", name_of(problem(), active.condition),
           "' binds at two design points, so the solution has no sensitivities");
    }
  }

  /// An element for each datum. The multipliers give it, so it never calls a limit state.
  [[nodiscard]] Vector<Real> of_cost() const {
    if (!problem().has_cost()) fail("the problem has no cost; give it one with Problem::minimize");
    if (!solution_->stationary) fail_not_stationary();
    // Dependent constraints have no unique multipliers. This throws if a datum would make them inconsistent.
    const Equations active = active_equations();
    if (span_of_rows(active).size() < count(active.gradients)) static_cast<void>(solve_for_unknowns(active));
    return lagrangian_rates(solution_->values, solution_->modes).tail(count(data_) - size());
  }

  /// A row for each unknown, a column for each datum.
  [[nodiscard]] Matrix<Real> of_unknowns() const {
    Equations equations = active_equations();
    Basis<Real> determined = span_of_rows(equations);
    const Index rank = determined.size();
    if (rank < size() && !solution_->stationary) fail_not_stationary();
    Basis<Real> basis = determined;
    basis.complete(size());
    const Real gradient_norm =
        objective_rates(solution_->values, solution_->modes).head(size()).cwiseProduct(scale()).norm();
    for (Index k = rank; k < size(); ++k) {
      add(equations, curvature_along(basis[k].cwiseProduct(scale())));
      Vector<Real> independent_part = equations.gradients.back();
      determined.reject(independent_part);
      if ((problem().calibrates && solution_->null_space.cols() > 0) ||
          !(independent_part.norm() >
            rank_tolerance() * std::max(gradient_norm, equations.gradients.back().norm())))
        fail(
            "the solution has no sensitivities: the cost is flat along its active constraints, so other "
            "designs are as good");
      determined.add(independent_part, 0);
    }
    return solve_for_unknowns(equations);
  }

 private:
  /// Linear equations in the changes of the unknowns and the data.
  struct Equations {
    std::vector<Vector<Real>> rates;      ///< By the unknowns, then by the data.
    std::vector<Vector<Real>> gradients;  ///< By the unknowns, each multiplied by its scale.
  };

  /// A gradient is independent if this fraction of it lies outside the span of the others.
  [[nodiscard]] Real rank_tolerance() const {
    return std::sqrt(solution_->options.tolerance) / Tuning::rank_divisor;
  }

  void add(Equations& equations, Vector<Real> rates) const {
    equations.gradients.emplace_back(rates.head(size()).cwiseProduct(scale()));
    equations.rates.push_back(std::move(rates));
  }

  [[nodiscard]] Equations active_equations() const {
    Equations equations;
    for (const ActiveConstraintData<Real>& active : active_)
      add(equations, rates_of(active.condition, solution_->values, solution_->modes));
    return equations;
  }

  [[nodiscard]] Basis<Real> span_of_rows(const Equations& equations) const {
    Basis<Real> basis;
    for (const Vector<Real>& gradient : equations.gradients) basis.add(gradient, rank_tolerance());
    return basis;
  }

  /// The change of the unknowns that keeps every equation, for each datum.
  [[nodiscard]] Matrix<Real> solve_for_unknowns(const Equations& equations) const {
    Matrix<Real> result(size(), count(data_) - size());
    Vector<Real> right(count(equations.rates));
    for (Index k = 0; k < result.cols(); ++k) {
      for (Index i = 0; i < right.size(); ++i) right[i] = -equations.rates[i][size() + k];
      const Vector<Real> change = solve_rows(equations.gradients, right, size(), rank_tolerance());
      for (Index i = 0; i < count(active_); ++i) {
        const Vector<Real>& gradient = equations.gradients[i];
        if (std::abs(gradient.dot(change) - right[i]) <=
            Tuning::consistency_factor * rank_tolerance() * gradient.norm() * change.norm())
          continue;
        fail("the solution has no such sensitivity: '", name_of(problem(), active_[i].condition),
             "' repeats other conditions, and would contradict them if the data changed; drop one of them");
      }
      result.col(k) = change.cwiseProduct(scale());
    }
    return result;
  }

  [[nodiscard]] const ProblemData<Real>& problem() const { return *solution_->problem; }
  [[nodiscard]] const ModelData<Real>& model() const { return *problem().model; }
  [[nodiscard]] Index size() const { return count(model().unknowns); }

  [[noreturn]] void fail_not_stationary() const {
    fail("this design, from ", solution_->method,
         ", is not a stationary point of a smooth problem, so it has no sensitivities; "
         "solve for continuous unknowns with SingleLoop or Decomposition");
  }

  [[nodiscard]] Vector<Real> scale() const {
    Vector<Real> result = model().unknowns_of(solution_->values.data()).cwiseAbs();
    for (Index j = 0; j < size(); ++j) {
      const Real typical =
          solution_->scale.size() > 0 ? solution_->scale[j] : model().ranges[model().unknowns[j]].typical;
      result[j] = std::max(result[j], typical / Tuning::scale_floor_divisor);
    }
    return result;
  }

  [[nodiscard]] Vector<Real> formula_rates(const Formula<Real>& formula, std::vector<Real> values) const {
    ReadLog reads(values.size());
    Tape<Real> tape;
    std::vector<Real> partials(values.size());
    formula.accumulate({values.data(), model().keys, &reads}, values.data(), model().ranges.data(), tape, 1,
                       partials.data());
    Vector<Real> rates = Vector<Real>::Zero(count(data_));
    for (Index k = 0; k < rates.size(); ++k) {
      if (data_[k].aspect == Aspect::value) rates[k] = partials[model().slot(data_[k].first)];
    }
    return rates;
  }

  /// Whether beta has a derivative by the datum. It has none by a target, or by a choice among named entries.
  [[nodiscard]] bool moves_beta(const DatumData& datum) const {
    if (datum.aspect != Aspect::value) return datum.aspect != Aspect::target;
    return model().quantities[model().slot(datum.first)].labels.empty();
  }

  /// The derivatives of beta - target, of a constraint, or of a bounded unknown.
  [[nodiscard]] Vector<Real> rates_of(const ConstraintId& condition, const std::vector<Real>& values,
                                      const std::vector<FormData<Real>>& modes) const {
    if (condition.kind == ConstraintId::constraint)
      return formula_rates(problem().constraints[condition.index].margin, values);
    Vector<Real> rates = Vector<Real>::Zero(count(data_));
    if (condition.kind == ConstraintId::bound) {
      rates[condition.index] = 1;
      return rates;
    }
    std::vector<DatumData> of_model;
    for (const DatumData& datum : data_) {
      if (moves_beta(datum)) of_model.push_back(datum);
    }
    const Vector<Real> of_beta = beta_sensitivities<Real>(modes[condition.index], of_model);
    const std::string& name = problem().requirements[condition.index].name;
    for (Index k = 0, next = 0; k < rates.size(); ++k) {
      if (moves_beta(data_[k])) {
        rates[k] = of_beta[next++];
      } else if (data_[k].name == name) {
        rates[k] = -1;  // by its own target
      }
    }
    return rates;
  }

  /// Of the cost, of a calibration's miss, or of half the squared distance from the start.
  [[nodiscard]] Vector<Real> objective_rates(const std::vector<Real>& values,
                                             const std::vector<FormData<Real>>& modes) const {
    if (problem().cost) return formula_rates(*problem().cost, values);
    Vector<Real> rates = Vector<Real>::Zero(count(data_));
    for (Index k = 0; k < count(modes); ++k) {
      const Requirement<Real>& requirement = problem().requirements[k];
      if (requirement.weight == 0) continue;
      // The miss is that of the index by which the target is met, and it moves as FORM's does.
      const Real gap =
          solution_->estimates.empty() ? 0 : solution_->estimates[k].beta - solution_->modes[k].beta;
      rates += 2 * requirement.weight * (modes[k].beta + gap - requirement.aim) *
               rates_of({ConstraintId::requirement, k}, values, modes);
    }
    for (Index j = 0; j < solution_->scale.size() && !problem().calibrates; ++j) {
      const Index slot = model().unknowns[j];
      rates[j] = (values[slot] - model().values[slot]) / square(solution_->scale[j]);
    }
    return rates;
  }

  [[nodiscard]] Vector<Real> lagrangian_rates(const std::vector<Real>& values,
                                              const std::vector<FormData<Real>>& modes) const {
    Vector<Real> rates = objective_rates(values, modes);
    for (const ActiveConstraintData<Real>& active : active_)
      rates -= active.multiplier * rates_of(active.condition, values, modes);
    return rates;
  }

  /// The derivative of lagrangian_rates() along `direction`, by central differences, or one-sided at a bound.
  /// A step of the order of cbrt(accuracy) balances truncation against error [Nocedal & Wright 2006, 8.1].
  [[nodiscard]] Vector<Real> curvature_along(const Vector<Real>& direction) const {
    BasicOptions<Real> options = solution_->options;
    options.tolerance = std::max(options.tolerance / Tuning::tolerance_divisor, Tuning::min_tolerance);
    // The budget was the solve's, and these searches are bounded anyway.
    options.max_evaluations = std::numeric_limits<std::size_t>::max();
    Execution<Real> execution(problem().model, options);
    SolveContext<Real> context(solution_->problem, options, execution);
    Real accuracy = options.tolerance;
    for (const FormData<Real>& mode : solution_->modes)
      accuracy = std::max(accuracy,
                          mode.status == Status::ok ? mode.at.angle_error / Tuning::angle_error_divisor : 0);
    const Vector<Real> centre = model().unknowns_of(solution_->values.data());
    Vector<Real> sum = Vector<Real>::Zero(count(data_));
    Real span = 0;
    for (const Real step : {std::cbrt(accuracy) / 2, -std::cbrt(accuracy) / 2}) {
      const Vector<Real> moved = centre + step * direction;
      const Vector<Real> inside = moved.cwiseMax(context.lower).cwiseMin(context.upper);
      const bool within_bounds =
          (inside - moved).cwiseQuotient(scale()).norm() < std::abs(step) / Tuning::clipping_divisor;
      sum += (step > 0 ? 1 : -1) * lagrangian_rates_at(context, within_bounds ? inside : centre);
      span += within_bounds ? std::abs(step) : 0;
    }
    if (span == 0)
      fail("the solution has no sensitivities: it lies on bounds that do not hold it; widen them");
    return sum / span;
  }

  [[nodiscard]] Vector<Real> lagrangian_rates_at(SolveContext<Real>& context,
                                                 const Vector<Real>& theta) const {
    std::vector<FormData<Real>> modes(solution_->modes.size());
    if (!context.move_to(theta))
      fail("the solution has no sensitivities: next to it, ", context.transform.fault());
    for (const ActiveConstraintData<Real>& active : active_) {
      if (active.condition.kind == ConstraintId::requirement)
        modes[active.condition.index] = search_again(context, active.condition.index);
    }
    for (Index k = 0; k < count(modes); ++k) {
      if (problem().requirements[k].weight > 0) modes[k] = search_again(context, k);
    }
    return lagrangian_rates(context.current_values(), modes);
  }

  /// FORM of requirement k at the context's design, started from the solution's design points.
  [[nodiscard]] FormData<Real> search_again(SolveContext<Real>& context, Index k) const {
    const FormData<Real>& known = solution_->modes[k];
    const auto analyse = [&](std::size_t i) {
      const FormData<Real>& mode = known.modes.empty() ? known : known.modes[i];
      std::optional<StandardLimitState<Real>> branch;
      StandardLimitState<Real>& whole = context.limit_states(k)[i];
      StandardLimitState<Real>& limit_state =
          mode.branch ? branch.emplace(whole.variant(mode.branch)) : whole;
      SearchState<Real> state(limit_state);
      state.start_from(mode.at.u);
      return FormAnalysis<Real>(limit_state, state, final_iterations(context.options())).run(Verify::none);
    };
    FormData<Real> result;
    context.runner.run_analysis(result, [&] {
      result =
          analyse_modes(problem().requirements[k].g, context.limit_states(k), SystemWork::report, analyse);
    });
    if (result.status != Status::ok) fail("the solution has no sensitivities: next to it, ", result.message);
    return result;
  }

  const SolutionData<Real>* solution_;
  std::vector<DatumData> data_;  ///< The unknowns, then what was asked for.
  std::vector<ActiveConstraintData<Real>> active_;
};

}  // namespace invrel::detail
