// Takes SingleLoop and Decomposition from locally convergent loops to a verified design, or to a diagnosis.
//
// An attempt runs a loop to a KKT point and gives it to the Verifier. If that finds a nearer design point,
// the loop goes on from there (see constraint_generation.hpp). The attempts, in a heuristic order, until one
// succeeds:
//
//   1. The method's own strategy, from the start.
//   2. Nested RIA, from the start and from where 1 ended. For Decomposition, 3 at the start instead.
//   3. For each of the other starts: nested PMA, then nested RIA from that start and from where PMA ended.
//
// So a singular Jacobian or a local peak of beta does not yet mean "no solution". An optimum must also
// pass the second-order test of optimum_check.hpp. There is no search for a cheaper local minimum.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/acceptance/diagnosis.hpp"
#include "invrel/inverse/acceptance/verifier.hpp"
#include "invrel/inverse/driver/problem_reads.hpp"
#include "invrel/inverse/sqp/constraint_generation.hpp"
#include "invrel/inverse/sqp/nested_sqp.hpp"
#include "invrel/inverse/sqp/optimum_check.hpp"
#include "invrel/inverse/sqp/single_loop_iteration.hpp"

namespace invrel::detail {

enum class Strategy {
  single_loop,  ///< The single loop, and if it gives up, nested PMA.
  nested_pma,
  newton_ria,  ///< Nested RIA with a wide trust region, so that it tries Newton's full steps first.
  nested_ria,
};

/// Whether each mode's FORM is also run from a cold start before a design goes to the verifier.
enum class ColdStartCheck { off, on };

template <RealNumber Real>
struct MultistartTuning {
  /// The first radius of newton_ria, in scaled unknowns. Smaller cuts Newton's steps; larger wastes trials
  /// where the Jacobian is nearly singular.
  static constexpr Real newton_radius = 1000;
  /// Runs of a loop in one attempt. Fewer give up on a mode with many design points; more prolong a cycle.
  static constexpr int max_rounds = 16;
  /// Designs within this relative distance are the same. Lower misses a cycle; higher leaves PMA early.
  static constexpr Real same_design = Real(1e-3);
  /// RIA does not start again within this relative distance of where it has been. Higher skips a narrow
  /// basin.
  static constexpr Real same_start = Real(1e-4);
  /// The same where PMA gave up, which it does early, and so only roughly at one place.
  static constexpr Real same_end = Real(0.2);
  /// The stationary points that one solve may leave for a cheaper one. Each symmetry may hide one.
  static constexpr int max_escapes = 50;
  /// A design is cheaper by this many tolerances of the cost. Lower takes the same one for new.
  static constexpr Real min_saving = 2;
  /// A failure replaces the best one if it leaves this fraction of its violation. At 1 or more, rounding
  /// would choose between equals; lower reports a design that is not the best.
  static constexpr Real improvement = Real(0.99);
  /// Without two finite bounds, restart k lies first_offset * offset_growth^(k / 2) typical sizes from the
  /// start. Smaller values return to the same failure; larger ones skip the solution.
  static constexpr Real first_offset = Real(0.7);
  static constexpr Real offset_growth = 6;
  /// If that crosses a bound, it stops short of it by bound_gap^k of the distance from the start. Lower
  /// crowds the restarts at the bound; higher, at the start.
  static constexpr Real bound_gap = Real(0.3);
};

template <RealNumber Real>
class MultistartDriver {
  using Tuning = MultistartTuning<Real>;

 public:
  MultistartDriver(SolveContext<Real>& context, ColdStartCheck cold_start_check)
      : context_(&context),
        constraints_(context),
        generation_(constraints_),
        cold_start_check_(cold_start_check) {}

  /// Fills the context's solution.
  void run(Strategy first, int restarts) {
    search(first, restarts);
    for (int k = 0; solution().status == Status::ok && optimum_check_; ++k) {
      if (k == Tuning::max_escapes) return report_no_minimum();
      leave_unless_minimum(first);
    }
  }

 private:
  /// Ends at a verified KKT point, or with the reason why there is none.
  void search(Strategy first, int restarts) {
    Vector<Real> theta = first_design();
    if (attempt(first, theta)) return;
    if (first == Strategy::newton_ria ? restart_from(context_->start) : retry_by_ria(context_->start, theta))
      return;
    for (int k = 0; k < restarts && !user_limit_reached_; ++k) {
      if (restart_from(other_start(k))) return;
    }
    report_failure();
  }

  /// Solves again from wherever the Lagrangian is lower. A search that only returns shows that a row with no
  /// multiplier bars that way.
  void leave_unless_minimum(Strategy strategy) {
    const OptimumFinding<Real> finding = std::exchange(optimum_check_, std::nullopt)->run();
    describe_flat_cost(solution(), finding.flat);
    if (finding.lower.empty()) return;
    const SolutionData<Real> stationary = solution();
    const Real saving = Tuning::min_saving * context_->options().tolerance * std::abs(stationary.cost);
    bool returned = false;
    for (Vector<Real> theta : finding.lower) {
      constraints_.restore_design_points();
      if (!attempt(strategy, theta)) continue;
      if (solution().status != Status::ok || solution().cost < stationary.cost - saving) return;
      returned = true;
    }
    optimum_check_.reset();
    solution() = stationary;
    if (!returned) report_no_minimum();
  }

  void report_no_minimum() {
    solution().end(
        Status::stalled,
        "the last design meets every requirement and is a stationary point, but the cost falls next to "
        "it, and the search from there reached no minimum; start elsewhere, or smooth the cost");
  }

  /// Where a loop ended without a solution.
  struct Failure {
    Vector<Real> theta;
    SqpStatus status;
    Real
        violation;  ///< By RIA, since only indices compare between designs; otherwise one of the ranks below.
    std::vector<ActiveConstraintData<Real>> active;
  };
  static constexpr Real rank_of_unverified = std::numeric_limits<Real>::max();
  static constexpr Real rank_of_pma = rank_of_unverified / 2;

  [[nodiscard]] SolutionData<Real>& solution() const { return context_->solution; }

  /// The problem's warm start, whose points then start the inner searches; or else the model's starts.
  Vector<Real> first_design() {
    const WarmStart<Real>& warm = context_->problem().warm;
    if (warm.theta.size() != context_->size()) return context_->start;
    for (ReliabilityConstraint<Real>& constraint : constraints_.reliability) {
      const Index first = context_->first_mode(constraint.condition.index);
      for (Index i = 0; i < count(constraint.states) && first + i < count(warm.points); ++i) {
        if (warm.points[first + i].size() > 0) constraint.states[i].start_from(warm.points[first + i]);
      }
    }
    constraints_.save_design_points();
    const Vector<Real> inside = warm.theta.cwiseMax(context_->lower).cwiseMin(context_->upper);
    return context_->move_to(inside) ? inside : context_->start;
  }

  bool restart_from(const Vector<Real>& from) {
    Vector<Real> theta = from;
    constraints_.restart();
    return attempt(Strategy::nested_pma, theta) || retry_by_ria(from, theta);
  }

  /// PMA says little if beta(theta) never reaches the target, so RIA tries from where it began and ended.
  bool retry_by_ria(const Vector<Real>& began, const Vector<Real>& ended) {
    return try_ria(began, Tuning::same_start) || try_ria(ended, Tuning::same_end);
  }

  /// Unless RIA has been within the relative distance `same` of `theta` before.
  bool try_ria(Vector<Real> theta, Real same) {
    const auto is_tried = [&](const Vector<Real>& start) {
      return ((start - theta).array().abs() <= same * theta.array().abs()).all();
    };
    if (user_limit_reached_ || std::ranges::any_of(ria_starts_, is_tried)) return false;
    ria_starts_.push_back(theta);
    constraints_.restart();
    if (attempt(Strategy::nested_ria, theta)) return true;
    ria_starts_.push_back(theta);
    return false;
  }

  /// True once the solution is final: verified, or failed for a reason that no other start would remove.
  bool attempt(Strategy strategy, Vector<Real>& theta) {
    const Vector<Real> from = theta;
    std::vector<Vector<Real>> rejected;
    const auto is_current = [&](const Vector<Real>& design) {
      return design.isApprox(theta, Tuning::same_design);
    };
    for (int round = 0; round < Tuning::max_rounds; ++round) {
      const SqpStatus status = converge(strategy, theta);
      if (status != SqpStatus::converged && status != SqpStatus::undefined &&
          add_secondary_design_points(theta)) {
        theta = from;
        continue;
      }
      if (status == SqpStatus::unbounded) {
        report_unbounded(theta);
        return true;
      }
      if (status != SqpStatus::converged) return false;
      if (context_->move_to(theta) && generation_.add_known_failures()) {
        keep_design_points_ = true;
        continue;
      }
      if (verify(theta)) return true;
      if (solution().status == Status::wrong_gradient || solution().status == Status::too_noisy) return true;
      if (!generation_.follow_nearer_points()) break;
      // PMA cannot see a failure domain wholly inside its sphere, so it returns to the same design.
      if (strategy != Strategy::newton_ria && std::ranges::any_of(rejected, is_current))
        strategy = Strategy::nested_ria;
      rejected.push_back(theta);
    }
    keep_if_best({theta, SqpStatus::stalled, rank_of_unverified, {}});
    return false;
  }

  /// Runs the strategy's loop from `theta`, and leaves its last design there.
  SqpStatus converge(Strategy strategy, Vector<Real>& theta) {
    // The single loop has no indices until it ends, and a calibration's cost is made of them.
    if (strategy == Strategy::single_loop && !context_->calibration) {
      SingleLoopIteration<Real> single_loop(constraints_, theta);
      const bool converged = single_loop.run();
      theta = single_loop.best;
      check_dependence_once(theta);
      if (converged) prepare_optimum_check(Formulation::pma, single_loop.at());
      if (converged) return SqpStatus::converged;
      if (!keep_design_points_) constraints_.start_cold();
    }
    check_dependence_once(theta);
    const bool by_ria = strategy == Strategy::newton_ria || strategy == Strategy::nested_ria;
    const Formulation formulation = by_ria ? Formulation::ria : Formulation::pma;
    NestedSqp<Real> nested(
        constraints_, formulation, theta,
        strategy == Strategy::newton_ria ? Tuning::newton_radius : NestedSqpTuning<Real>::initial_radius);
    // Only RIA's violations compare between designs, so no other is reported.
    if (!by_ria || best_failure_)
      nested.to_beat = by_ria ? Tuning::improvement * best_failure_->violation : 0;
    const SqpStatus status = nested.run();
    theta = nested.at.theta;
    on_kink_ = nested.on_kink();
    if (status == SqpStatus::converged) prepare_optimum_check(formulation, nested.at);
    user_limit_reached_ =
        status == SqpStatus::iteration_limit && context_->options().max_iterations < default_max_iterations;
    if (status != SqpStatus::converged && status != SqpStatus::undefined) {
      Real violation = by_ria ? nested.at.violation(nested.at) : rank_of_pma;
      if (nested.at.feasible(NestedSqpTuning<Real>::relaxed_feasibility)) violation = 0;
      keep_if_best({theta, status, violation, solution().active});
    }
    return status;
  }

  void prepare_optimum_check(Formulation formulation, const Iterate<Real>& at) {
    if (context_->problem().has_cost()) optimum_check_.emplace(constraints_, formulation, at);
  }

  /// Throws Error for an unknown that nothing reads. After the single loop, that seldom takes further calls.
  void check_dependence_once(const Vector<Real>& theta) {
    if (std::exchange(dependence_checked_, true)) return;
    const bool valid = context_->move_to(theta);
    if (valid && first_unused_unknown(*context_) < 0) return;
    context_->move_to(context_->start);
    check_dependence(*context_);
  }

  void keep_if_best(Failure failure) {
    if (!best_failure_ || failure.violation < Tuning::improvement * best_failure_->violation)
      best_failure_ = std::move(failure);
  }

  /// True if the KKT point `theta` passes the verifier; the solution is then complete.
  bool verify(const Vector<Real>& theta) {
    keep_design_points_ = true;
    generation_.choose_warm_starts();
    if (cold_start_check_ == ColdStartCheck::on && context_->options().verify != Verify::none &&
        context_->move_to(theta))
      generation_.prefer_cold_starts();
    const bool admissible = Verifier<Real>(*context_).run(theta, generation_.warm_starts());
    // Without a cost, a design that meets its targets is right however it was reached.
    if ((context_->problem().has_cost() || !admissible) && blame_gradient(solution())) return false;
    if (!admissible || generation_.outdated()) return false;
    solution().stationary = !on_kink_;
    describe_solution(*context_);
    return true;
  }

  /// After a loop has failed at `theta`: true if a mode has a design point there that it did not know of.
  bool add_secondary_design_points(const Vector<Real>& theta) {
    const bool added = context_->problem().has_cost() && context_->options().verify != Verify::none &&
                       !user_limit_reached_ && context_->move_to(theta) &&
                       generation_.add_secondary_design_points();
    keep_design_points_ = keep_design_points_ || added;
    return added;
  }

  /// Restart k: spread between finite bounds, or else ever further from the start, on alternate sides.
  [[nodiscard]] Vector<Real> other_start(int k) const {
    Vector<Real> theta = context_->start;
    for (Index j = 0; j < theta.size(); ++j) {
      const Real width = context_->upper[j] - context_->lower[j];
      theta[j] = std::isfinite(width) ? context_->lower[j] + width * spread(k, j) : offset_start(k, j);
    }
    return theta;
  }

  /// Coordinate j of point k of an additive recurrence in [0, 1). Its increments, from the golden ratio and
  /// sqrt(2), are irrational so that points spread evenly. The phase is arbitrary, and avoids 0 and 1/2.
  [[nodiscard]] static Real spread(int k, Index j) {
    constexpr Real golden = Real(0.618034);
    constexpr Real silver = Real(0.414214);
    constexpr Real phase = Real(0.27);
    const Real sum = golden * static_cast<Real>(k) + phase + silver * static_cast<Real>(j * (k + 1));
    return sum - std::floor(sum);
  }

  [[nodiscard]] Real offset_start(int k, Index j) const {
    const int pair = k / 2;  // the two restarts of a pair go in opposite directions
    const bool first_goes_up = j == 0 || scatter<Real>(pair, j) > 0;
    const Real side = (k % 2 == 0) == first_goes_up ? 1 : -1;
    const Real start = context_->start[j];
    const Real moved = start + side * Tuning::first_offset *
                                   std::pow(Tuning::offset_growth, static_cast<Real>(pair)) *
                                   context_->typical(j);
    if (moved > context_->lower[j] && moved < context_->upper[j]) return moved;
    const Real bound = side > 0 ? context_->upper[j] : context_->lower[j];
    return start + (bound - start) * (1 - std::pow(Tuning::bound_gap, static_cast<Real>(k)));
  }

  void report_unbounded(const Vector<Real>& theta) {
    Index j = 0;
    theta.cwiseQuotient(solution().scale).cwiseAbs().maxCoeff(&j);
    solution().end(Status::unbounded,
                   text("the cost still falls as '", context_->model().unknown_name(j),
                        theta[j] > 0 ? "' grows past " : "' drops below ", digits(theta[j], 3),
                        "; it probably falls without limit, or towards a value that it never reaches; bound "
                        "the unknowns, or check the cost's sign"));
  }

  /// Runs the verifier at the best failed design, and chooses the status and the message.
  void report_failure() {
    const Failure failure = best_failure_.value_or(Failure{context_->start, SqpStatus::undefined, 0, {}});
    const bool admissible = Verifier<Real>(*context_).run(failure.theta);
    SolutionData<Real>& result = solution();
    result.active = failure.active;
    if (blame_gradient(result)) return;
    const std::string found =
        admissible ? "the last design meets every requirement" : "at the last design " + result.message;
    if (failure.status == SqpStatus::iteration_limit) {
      result.end(Status::not_converged,
                 text("no convergence in ", context_->options().max_iterations,
                      " iterations; raise Options::max_iterations, or start nearer; ", found));
    } else if (admissible && failure.status == SqpStatus::infeasible) {
      result.end(
          Status::no_solution,
          "no solution found: the last design meets every requirement to within the tolerance, but the "
          "search did not converge there; probably beta only approaches its target as an unknown grows "
          "without limit");
    } else if (admissible ||
               (failure.status == SqpStatus::stalled && result.status == Status::verification_failed)) {
      result.end(Status::stalled,
                 text("the search ended before it reached a verified stationary point; the cost "
                      "or beta may have a kink there; ",
                      found));
    } else if (failure.status == SqpStatus::undefined) {
      result.end(result.status == Status::verification_failed ? Status::not_finite : result.status,
                 "no start gave finite values of the cost, the constraints and the indices; " + found);
    } else if (result.status == Status::verification_failed || result.status == Status::no_failure_domain) {
      describe_obstacle(*context_);
    }
  }

  SolveContext<Real>* context_;
  DesignConstraints<Real> constraints_;
  ConstraintGeneration<Real> generation_;
  ColdStartCheck cold_start_check_;
  bool dependence_checked_ = false;
  bool on_kink_ = false;  ///< The last loop ended on a kink of the cost.
  /// A check has supplied points, which a failed single loop must not drop.
  bool keep_design_points_ = false;
  /// A max_iterations below the default was reached, so nothing is retried.
  bool user_limit_reached_ = false;
  std::vector<Vector<Real>> ria_starts_;  ///< Those already tried, and where they ended.
  std::optional<Failure> best_failure_;
  std::optional<OptimumCheck<Real>> optimum_check_;  ///< Of the last KKT point, until it has run.
};

}  // namespace invrel::detail
