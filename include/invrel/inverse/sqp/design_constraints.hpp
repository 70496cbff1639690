// The design problem (RBDO) as a nonlinear program in the unknowns theta:
//
//   minimise f(theta)   subject to   c_i(theta) (= or >=) 0,   lower <= theta <= upper.
//
// Each c_i is a "row": a side constraint, or one end b of a target. A target has two formulations
// [Tu et al. 1999], each with an inner search for a point u*, at which the derivatives are taken:
//
//   PMA   c = min of G(u, theta) over |u| = b     dc/dtheta = dG/dtheta
//   RIA   c = beta(theta) - b, by FORM            dc/dtheta = (dG/dtheta) / |grad_u G|
//
// PMA's row exists even where nothing fails, and is usually nearer to linear. For b < 0 it takes the maximum.
// The row of a target's upper end is negated. A system always uses RIA. A beta_near has no row, but is part
// of f.
//
// A formula that is a union has a row for each part (see union_parts.hpp). For an exact target only the part
// that governs has one at first.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "invrel/inverse/acceptance/far_mode.hpp"
#include "invrel/inverse/driver/solve_context.hpp"

namespace invrel::detail {

enum class Formulation { pma, ria };

template <RealNumber Real>
struct DesignConstraintsTuning {
  /// The units of beta that a side constraint's change is worth when each unknown changes by its own size.
  /// Higher lets side constraints dominate the merit function; lower meets them too loosely for the verifier.
  static constexpr Real side_constraint_weight = 10;
  /// The rounding error of a weighted side constraint. Lower rejects steps for rounding; higher hides a rise.
  static constexpr Real side_constraint_error = 100 * epsilon<Real>;
  /// PMA's inner search stops once G can fall by only this fraction of |G|. Lower spends calls on rows that
  /// are far from zero; higher gives SQP inconsistent values.
  static constexpr Real forcing = Real(1e-3);
  /// A row is estimated from the shared plane while that leaves it this slack, in units of beta, and again
  /// once its own search finds `screen_again` times as much. Lower overlooks a curved mode until the verifier
  /// finds it; higher spends runs on modes that never bind.
  static constexpr Real screened_slack = Real(0.5);
  static constexpr Real screen_again = 2;
  /// The plane costs one more gradient, so it pays from this many modes of one Simulation.
  static constexpr std::ptrdiff_t min_shared_modes = 4;
  /// A system's row is met to its accuracy over this. A larger divisor chases the scatter of the integral.
  static constexpr Real scatter_divisor = 8;
};

/// One design, with its cost and rows linearised.
template <RealNumber Real>
struct Iterate {
  Iterate(Index unknowns, Index row_count)
      : theta(unknowns),
        cost_gradient(Vector<Real>::Zero(unknowns)),
        jacobian(unknowns, row_count),
        rows(row_count) {}

  struct Row {
    Real value = 0;
    Real weight = 1;              ///< Converts the value to units of beta.
    Real distance_tolerance = 0;  ///< In those units, the violation that counts as none.
    Real value_error = 0;         ///< In those units, its error from rounding, noise and the inner search.
    bool equality = false;

    [[nodiscard]] Real violation(Real unweighted) const {
      return weight * (equality ? std::abs(unweighted) : std::max(-unweighted, Real(0)));
    }
  };

  Vector<Real> theta;
  Real cost = 0;
  Vector<Real> cost_gradient;
  SumOfSquares<Real> squares;  ///< What more is known of the cost of a calibration.
  Matrix<Real> jacobian;       ///< A column for each row.
  std::vector<Row> rows;       ///< The side constraints, then the targets.
  Real angle_error = 0;        ///< The relative error of the Jacobian.

  [[nodiscard]] bool calibrates() const { return squares.curvature.size() > 0; }
  /// The size that each derivative of the cost is judged by.
  [[nodiscard]] const Vector<Real>& cost_slopes() const {
    return calibrates() ? squares.terms : cost_gradient;
  }

  /// The Euclidean norm of the violations, with the weights of `other`, so that two designs compare.
  [[nodiscard]] Real violation(const Iterate& other) const {
    Real sum = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) sum += square(other.rows[i].violation(rows[i].value));
    return std::sqrt(sum);
  }
  /// Whether every row holds to within `factor` times its tolerance.
  [[nodiscard]] bool feasible(Real factor = 1) const {
    return std::ranges::all_of(
        rows, [&](const Row& row) { return row.violation(row.value) <= factor * row.distance_tolerance; });
  }
};

/// One end of a target, with the inner searches that evaluate it.
template <RealNumber Real>
struct ReliabilityConstraint {
  ConstraintId condition;
  Real target;
  bool equality;
  /// If set, the row follows this branch of a formula, and not the whole.
  std::shared_ptr<StandardLimitState<Real>> branch{};
  std::shared_ptr<StandardLimitState<Real>> first_branch{};  ///< The one that it follows after a restart.
  std::vector<SearchState<Real>> states{};                   ///< One for each mode of the requirement.
  /// Each mode's u at the last accepted design, or zero if it had none. Empty before the first design.
  std::vector<Vector<Real>> saved_points{};
  /// It is one of many modes of a Simulation, and the verifier has not rejected it.
  bool may_screen = false;
  bool screened = true;  ///< If it may be, it is now estimated from the plane that those share.

  [[nodiscard]] Real sign() const { return condition.upper ? -1 : 1; }
  [[nodiscard]] bool is_screened() const { return may_screen && screened; }
};

template <RealNumber Real>
class DesignConstraints {
  using Tuning = DesignConstraintsTuning<Real>;

 public:
  explicit DesignConstraints(SolveContext<Real>& context)
      : context_(&context), betas_(context.problem().requirements.size()) {
    reliability.reserve(betas_.size());
    for (Index k = 0; k < count(betas_); ++k) {
      const Requirement<Real>& requirement = context.problem().requirements[k];
      if (requirement.soft()) continue;
      const auto shares_runs = [&](const Requirement<Real>& other) {
        return other.g->source == requirement.g->source;
      };
      add({ConstraintId::requirement, k, false}).may_screen =
          context.may_screen(k) &&
          std::ranges::count_if(context.problem().requirements, shares_runs) >= Tuning::min_shared_modes;
      if (!requirement.equality() && requirement.upper < infinity<Real>)
        add({ConstraintId::requirement, k, true});
    }
    add_parts(true);
    target_count_ = count(reliability);
    add_parts(false);  // they may not hold at the answer, so a restart does without them
  }

  /// The targets' ends and the further parts of unions, then any constraints added for secondary design
  /// points. Element b is row first_reliability_row() + b.
  std::vector<ReliabilityConstraint<Real>> reliability;

  [[nodiscard]] SolveContext<Real>& context() const { return *context_; }
  [[nodiscard]] Index first_reliability_row() const { return count(context_->problem().constraints); }
  [[nodiscard]] Index size() const { return first_reliability_row() + count(reliability); }
  [[nodiscard]] ConstraintId condition(Index row) const {
    return row < first_reliability_row() ? ConstraintId{ConstraintId::constraint, row}
                                         : target_of(row).condition;
  }
  [[nodiscard]] const ReliabilityConstraint<Real>& target_of(Index row) const {
    return reliability[row - first_reliability_row()];
  }
  [[nodiscard]] const Requirement<Real>& requirement(const ReliabilityConstraint<Real>& constraint) const {
    return context_->problem().requirements[constraint.condition.index];
  }
  [[nodiscard]] bool is_system(const ReliabilityConstraint<Real>& constraint) const {
    return requirement(constraint).g->is_system();
  }
  [[nodiscard]] StandardLimitState<Real>& limit_state(const ReliabilityConstraint<Real>& constraint) const {
    return constraint.branch ? *constraint.branch
                             : context_->limit_states(constraint.condition.index).front();
  }
  /// The first row of one end of a target.
  [[nodiscard]] ReliabilityConstraint<Real>& own_row(ConstraintId condition) {
    return *std::ranges::find_if(reliability, [&](const ReliabilityConstraint<Real>& constraint) {
      return constraint.condition == condition;
    });
  }
  /// Makes a row follow a branch of its mode; or if that is null, the whole.
  void follow(ReliabilityConstraint<Real>& constraint, const SharedLimitState<Real>& branch) const {
    if (!branch && !constraint.branch) return;
    const StandardLimitState<Real>& whole = context_->limit_states(constraint.condition.index).front();
    constraint.branch = branch ? std::make_shared<StandardLimitState<Real>>(whole.variant(branch)) : nullptr;
    SearchState<Real>& state = constraint.states.front();
    if (state.start_kind == StartKind::linearised) state.start_kind = StartKind::warm;
  }

  ReliabilityConstraint<Real>& add(ConstraintId condition) {
    const Requirement<Real>& required = context_->problem().requirements[condition.index];
    ReliabilityConstraint<Real>& constraint = reliability.emplace_back(ReliabilityConstraint<Real>{
        condition, condition.upper ? required.upper : required.lower, required.equality()});
    for (const StandardLimitState<Real>& mode : context_->limit_states(condition.index))
      constraint.states.emplace_back(mode);
    return constraint;
  }

  /// Drops the added constraints, and starts cold.
  void restart() {
    reliability.erase(reliability.begin() + target_count_, reliability.end());
    for (ReliabilityConstraint<Real>& constraint : reliability) constraint.branch = constraint.first_branch;
    start_cold();
  }

  /// Makes every inner search start cold.
  void start_cold() {
    for (ReliabilityConstraint<Real>& constraint : reliability) {
      for (SearchState<Real>& state : constraint.states) state.start_kind = StartKind::cold;
      constraint.saved_points.clear();
    }
  }

  /// Makes the current design points the ones that later evaluations start from.
  void save_design_points() {
    for (ReliabilityConstraint<Real>& constraint : reliability) {
      constraint.saved_points.resize(constraint.states.size());
      for (std::size_t i = 0; i < constraint.states.size(); ++i) {
        constraint.saved_points[i] = constraint.states[i].at.u;
        if (constraint.states[i].start_kind == StartKind::cold) constraint.saved_points[i].setZero();
      }
    }
  }

  /// Starts each inner search from its saved point, so that a rejected trial does not affect the next.
  void restore_design_points() {
    for (ReliabilityConstraint<Real>& constraint : reliability) {
      for (std::size_t i = 0; i < constraint.states.size(); ++i) {
        SearchState<Real>& state = constraint.states[i];
        const bool saved = !constraint.saved_points.empty() && constraint.saved_points[i].norm() > 0;
        if (saved) state.at.u = constraint.saved_points[i];
        state.start_kind = saved ? StartKind::warm : StartKind::cold;
      }
    }
  }

  /// Moves to at.theta and fills in the cost and the side constraints. False if any is undefined there.
  bool evaluate_formulas(Iterate<Real>& at) {
    if (!context_->move_to(at.theta)) return false;
    at.cost = context_->cost(at.cost_gradient.data());
    if (context_->calibration) at.squares = context_->calibration->evaluate();
    at.angle_error = std::max(context_->options().tolerance, at.squares.angle_error);
    Real sum = at.cost + at.cost_gradient.sum();  // finite only if every term is
    for (Index k = 0; k < first_reliability_row(); ++k) {
      const Real value = context_->constraint(k, at.jacobian.col(k).data());
      Real scale = context_->scaled_slope(at.jacobian.col(k).data());
      if (!(scale > 0)) scale = value != 0 ? std::abs(value) : 1;
      at.rows[k] = {value, Tuning::side_constraint_weight / scale, context_->options().tolerance,
                    Tuning::side_constraint_error, context_->problem().constraints[k].equality};
      sum += value + scale;
    }
    return std::isfinite(sum);
  }

  /// Fills `at` with each inner search converged. False if a row is undefined at at.theta.
  bool evaluate(Formulation formulation, Iterate<Real>& at) {
    if (!evaluate_formulas(at)) return false;
    restore_design_points();
    for (Index b = 0; b < count(reliability); ++b) {
      if (!evaluate_row(formulation, b, at)) return false;
    }
    return true;
  }

  /// The same for constraint b alone, at the context's design.
  bool evaluate_row(Formulation formulation, Index b, Iterate<Real>& at) {
    if (is_system(reliability[b])) return evaluate_system(b, at);
    SearchState<Real>& state = reliability[b].states.front();
    if (screen(b, state.at)) {
      state.start_kind = StartKind::warm;
      const Real unit = formulation == Formulation::ria ? state.at.norm : 1;
      set_row(b, state.at.value / unit, unit / state.at.norm, state.at, at);
      at.jacobian.col(first_reliability_row() + b) = state.at.by_unknown / unit;
      return true;
    }
    if (!(formulation == Formulation::ria ? evaluate_ria(b, at) : evaluate_pma(b, at))) return false;
    const auto& row = at.rows[first_reliability_row() + b];
    note_slack(b, row.value * row.weight);
    return true;
  }

  /// For a row that is screened and stays so at the current design: sets `point` to the least of its plane on
  /// the target's sphere. Otherwise false, and the row needs a search of its own.
  bool screen(Index b, Linearisation<Real>& point) {
    ReliabilityConstraint<Real>& constraint = reliability[b];
    if (!constraint.is_screened() || limit_state(constraint).on_surrogate()) return false;
    std::optional<StandardLimitState<Real>> plane = plane_at_start(limit_state(constraint));
    const std::optional<Linearisation<Real>> least =
        plane ? least_of_plane(*plane, constraint.target) : std::nullopt;
    constraint.screened = least && least->distance() > Tuning::screened_slack;
    if (constraint.screened) point = *least;
    return constraint.screened;
  }
  /// Takes the slack that row b's own search found.
  void note_slack(Index b, Real slack) {
    reliability[b].screened = slack > Tuning::screen_again * Tuning::screened_slack;
  }

  /// Sets PMA's row for constraint b to `value`, with the gradient and weight from its search's point.
  void set_pma_row(Index b, Real value, Iterate<Real>& at) const {
    const Linearisation<Real>& point = reliability[b].states.front().at;
    Real unit = point.norm;
    if (!(unit > 0)) unit = point.value != 0 ? std::abs(point.value) : 1;  // a plateau
    set_row(b, value, 1 / unit, point, at);
    at.jacobian.col(first_reliability_row() + b) = reliability[b].sign() * point.by_unknown;
  }

  /// Adds `at` to the solution's history. Under PMA, beta is the first-order estimate b + c / |grad_u G|.
  void record(const Iterate<Real>& at) {
    if (context_->limit_states().front().on_surrogate()) return;
    std::ranges::fill(betas_, infinity<Real>);
    for (std::size_t k = 0; context_->calibration && k < betas_.size(); ++k) {
      if (context_->problem().requirements[k].soft()) betas_[k] = context_->calibration->betas()[k];
    }
    for (Index b = 0; b < count(reliability); ++b) {
      const ReliabilityConstraint<Real>& constraint = reliability[b];
      const auto& row = at.rows[first_reliability_row() + b];
      Real& beta = betas_[constraint.condition.index];
      if (!constraint.condition.upper) beta = std::min(beta, constraint.target + row.value * row.weight);
    }
    context_->record(at.theta, betas_, at.cost, at.violation(at));
  }

 private:
  void add_parts(bool whole) {
    for (const auto& [k, found] : context_->unions()) {
      const ConstraintId condition{ConstraintId::requirement, k};
      for (std::size_t i = 0; found.whole == whole && i < found.parts.size(); ++i) {
        if (i > 0 && own_row(condition).equality) break;
        ReliabilityConstraint<Real>& constraint = i == 0 ? own_row(condition) : add(condition);
        follow(constraint, found.parts[i]);
        if (whole) constraint.first_branch = constraint.branch;
      }
    }
  }

  void set_row(Index b, Real excess, Real weight, const Linearisation<Real>& point, Iterate<Real>& at) const {
    const Real value_error = std::min(point.negligible_change() / point.norm, coarsest_accuracy<Real>);
    at.rows[first_reliability_row() + b] = {reliability[b].sign() * excess, weight, point.distance_tolerance,
                                            point.norm > 0 ? value_error : 0, reliability[b].equality};
    if (point.norm > 0) at.angle_error = std::max(at.angle_error, point.angle_error);
  }

  bool evaluate_pma(Index b, Iterate<Real>& at) {
    ReliabilityConstraint<Real>& constraint = reliability[b];
    SearchState<Real>& state = constraint.states.front();
    if (state.start_kind == StartKind::cold)
      start_on_sphere(limit_state(constraint), state, constraint.target);
    const DescentStatus status =
        minimise_on_sphere(limit_state(constraint), state, constraint.target, {.forcing = Tuning::forcing});
    if (status == DescentStatus::undefined) return false;
    set_pma_row(b, state.at.value, at);
    return true;
  }

  /// An infinite beta that satisfies an inequality gives an inactive row. Any other beta that is not finite
  /// has no gradient to follow, so the result is false.
  bool set_infinite_index(Index b, Real beta, Iterate<Real>& at) const {
    const ReliabilityConstraint<Real>& constraint = reliability[b];
    at.rows[first_reliability_row() + b] = {max_beta<Real>, 1, context_->options().tolerance, 0};
    at.jacobian.col(first_reliability_row() + b).setZero();
    return constraint.sign() * beta > 0 && !constraint.equality;
  }

  bool evaluate_ria(Index b, Iterate<Real>& at) {
    ReliabilityConstraint<Real>& constraint = reliability[b];
    const Linearisation<Real>& point = constraint.states.front().at;
    const Real beta =
        FormAnalysis<Real>(limit_state(constraint), constraint.states.front()).locate(Verify::none).beta;
    if (!std::isfinite(beta)) return set_infinite_index(b, beta, at);
    set_row(b, beta - constraint.target, 1, point, at);
    at.jacobian.col(first_reliability_row() + b) = constraint.sign() / point.norm * point.by_unknown;
    return true;
  }

  bool evaluate_system(Index b, Iterate<Real>& at) {
    ReliabilityConstraint<Real>& constraint = reliability[b];
    const std::span<StandardLimitState<Real>> modes = context_->limit_states(constraint.condition.index);
    bool defined = true;
    const FormData<Real> index =
        analyse_modes(requirement(constraint).g, modes, SystemWork::gradient, [&](std::size_t i) {
          FormData<Real> found = defined
                                     ? FormAnalysis<Real>(modes[i], constraint.states[i]).locate(Verify::none)
                                     : FormData<Real>();
          defined = !std::isnan(found.beta);
          found.at = constraint.states[i].at;
          return found;
        });
    if (!std::isfinite(index.beta)) return set_infinite_index(b, index.beta, at);
    // The integral's points are fixed, so from one design to the next it scatters by far less than its error.
    at.rows[first_reliability_row() + b] = {
        constraint.sign() * (index.beta - constraint.target), 1,
        std::max(context_->options().tolerance, index.accuracy / Tuning::scatter_divisor),
        index.accuracy / Tuning::scatter_divisor, constraint.equality};
    at.jacobian.col(first_reliability_row() + b) = constraint.sign() * beta_gradient(index);
    at.angle_error = std::max(at.angle_error, std::min(index.slope_error, max_slope_error<Real>));
    return true;
  }

  SolveContext<Real>* context_;
  std::vector<Real> betas_;  ///< Workspace of record().
  Index target_count_ = 0;   ///< How many of `reliability` stay after a restart.
};

}  // namespace invrel::detail
