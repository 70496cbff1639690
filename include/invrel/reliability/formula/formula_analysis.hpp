// The search and the check of a generic lambda, which use its graph.
//
// A formula that intervals show to be tame needs only a scan of the sphere. Any other is checked branch by
// branch (path_check.hpp). If a value has left the graph, that check still proposes points, but proves
// nothing, and the check of a black box follows.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>

#include "invrel/reliability/formula/branch_search.hpp"
#include "invrel/reliability/formula/path_check.hpp"
#include "invrel/reliability/verification/design_point_check.hpp"
#include "invrel/reliability/verification/proof.hpp"

namespace invrel::detail {

template <RealNumber Real>
class FormulaAnalysis {
  using Tuning = BranchCheckTuning<Real>;

 public:
  /// Records g at the origin.
  FormulaAnalysis(StandardLimitState<Real>& limit_state, Verify verify)
      : formula_(limit_state), verify_(verify), sign_(origin() > 0 ? 1 : -1) {}

  /// What the last check proved.
  Proof<Real> proof;

  [[nodiscard]] Real origin() const { return formula_.origin().value; }
  /// If not, it must be treated as a black box.
  [[nodiscard]] bool recorded() const { return !formula_.origin().too_large; }
  [[nodiscard]] bool faithful() const { return formula_.faithful(); }

  /// Whether a search from `state` should run on a branch, since g itself may mislead it.
  [[nodiscard]] bool needs_branch(const SearchState<Real>& state) const {
    if (formula_.has_branches()) return true;
    const bool arrived = state.start_kind == StartKind::linearised && state.at.stationary() &&
                         limit_state().differences().noise() == 0;
    return !arrived && faithful() && formula_.has_compound_divisor();
  }

  /// The design point of the branch that g takes at the start of `state`. It adds to `iterations`.
  std::optional<BranchPoint<Real>> search(const SearchState<Real>& state, int max_iterations,
                                          int& iterations) {
    BranchSearch<Real> search(formula_, max_iterations);
    const bool was_faithful = faithful();
    std::optional<BranchPoint<Real>> found =
        search.run(state.start_kind == StartKind::cold ? nullptr : &state.at.u, state.failure_point.radius);
    iterations += search.iterations;
    branch_never_fails_ = search.found_no_failure;
    if (found) compare_with_g(found->at.u);
    if (was_faithful && !faithful()) found.reset();
    return found;
  }

  /// Whether the last search found no failure anywhere on its branch.
  [[nodiscard]] bool branch_never_fails() const { return branch_never_fails_ && faithful(); }

  /// The design point next to secondary design point k of the last check, if it is one of g.
  std::optional<BranchPoint<Real>> search_secondary(std::size_t k, const Vector<Real>& start,
                                                    int max_iterations) {
    BranchSearch<Real> search(formula_, max_iterations);
    if (k < secondary_branches_.size()) return search.run(secondary_branches_[k], start);
    return search.run(&start, infinity<Real>);
  }
  /// Whether that point was seen on a branch only, so that it may not lie on g at all.
  [[nodiscard]] bool is_on_branch(std::size_t k) const { return k < secondary_branches_.size(); }

  /// A point beyond the limit state that is nearer than `limit`. Without one, the ball grows from a small
  /// one.
  std::optional<Vector<Real>> find_failure(Real limit) {
    using Growth = RadiusSearchTuning<Real>;
    const Real last = std::min(limit - proof_gap<Real>, max_beta<Real>);
    for (Real radius = std::isfinite(limit) ? last : Growth::first_radius; last > 0;
         radius = std::min(radius * Growth::growth + Growth::increment, last)) {
      if (!formula_.is_tame(radius)) {
        CheckTask<Real> task = run({sign_, 0, {radius}}, {sign_, 0, {radius}}, nullptr, Verify::probe);
        if (task.result.refuted()) return std::move(task.result.lower);
      }
      if (radius >= last) break;
    }
    return std::nullopt;
  }

  /// As check_design_point.
  CheckResult<Real> check_design_point(const Linearisation<Real>& at) {
    const Real beta = sign_ * at.beta();
    const Real radius = checked_radius(at, sign_);
    const Real wanted = std::max(beta - proof_gap<Real>, Real(0));
    proof = {};
    secondary_branches_.clear();
    CheckResult<Real> result;
    if (radius > 0 && verify_ == Verify::probe && formula_.is_tame(radius)) {
      if (faithful()) return scan_inside(limit_state(), at, origin(), verify_);
    } else if (radius > 0) {
      result =
          check({sign_, 0, {radius}}, {sign_, 0, {std::min(radius, wanted > 0 ? wanted : radius)}}, at.u);
    }
    if (!result.refuted() && !faithful())
      add(detail::check_design_point(limit_state(), at, origin(), verify_), result);
    if (!result.refuted()) finish_proof({sign_, 0, {wanted}}, at.u);
    return result;
  }

  /// As check_sphere_minimum. What it proves is that g is nowhere lower in the ball, short of the gap.
  CheckResult<Real> check_sphere_minimum(const Linearisation<Real>& at, Real beta) {
    const Real sign = sign_of(beta);
    const Ball<Real> sphere{std::abs(beta), true};
    CheckResult<Real> result;
    const bool tame = beta == 0 || (verify_ == Verify::probe && formula_.is_tame(sphere.radius));
    if (!tame) {
      const Real threshold = sign * sphere_threshold(at, sign);
      result = check({sign, threshold, sphere}, {sign, threshold - sign * proof_gap<Real> * at.norm, sphere},
                     at.u);
    }
    proof = {};
    if (!result.refuted() && !faithful()) {
      add(detail::check_sphere_minimum(limit_state(), at, beta, origin(), verify_), result);
    } else if (tame) {
      result = scan_sphere(limit_state(), at, beta, origin(), verify_);
    }
    if (!result.refuted())
      finish_proof({sign, at.value, {std::max(sphere.radius - proof_gap<Real>, Real(0))}}, at.u);
    return result;
  }

  /// With Verify::proof, tries to show that g keeps its sign out to `radius`, less the gap.
  void prove_radius(Real radius) {
    proof = {};
    finish_proof({sign_, 0, {std::max(radius - proof_gap<Real>, Real(0))}},
                 Vector<Real>::Zero(limit_state().size()));
  }

 private:
  /// Halvings of the radius in search of a weaker claim that can be proved. Each costs a thorough check.
  static constexpr int radius_bisections = 5;

  [[nodiscard]] StandardLimitState<Real>& limit_state() const { return formula_.limit_state(); }

  void compare_with_g(const Vector<Real>& u) {
    // The graph rounds a few operations otherwise than the lambda does. Half the digits of G(0) cover that.
    formula_.compare_with_g(u, std::sqrt(epsilon<Real>) * std::abs(origin()));
  }

  static void add(CheckResult<Real> more, CheckResult<Real>& result) {
    result.lower = std::move(more.lower);
    result.undefined = result.undefined || more.undefined;
    for (Linearisation<Real>& point : more.secondary_design_points)
      result.secondary_design_points.push_back(std::move(point));
  }

  CheckTask<Real> run(const Claim<Real>& claim, const Claim<Real>& provable, const Vector<Real>* known,
                      Verify verify) {
    CheckTask<Real> task{claim, provable, known, verify};
    task.further_work = verify == Verify::proof      ? Tuning::proof_work
                        : verify == Verify::thorough ? Tuning::thorough_work
                                                     : 0;
    if (!faithful()) task.give_up(escape());
    PathCheck<Real>(formula_, task).run();
    if (!faithful()) task.obstacle = escape();
    return task;
  }

  [[nodiscard]] static const char* escape() {
    return "a number leaves the formula, as by value(), or the lambda does not give the same result each "
           "time";
  }

  /// Checks the claim, and notes what that proved.
  CheckResult<Real> check(const Claim<Real>& claim, const Claim<Real>& provable, const Vector<Real>& known) {
    compare_with_g(known);
    const Verify verify = claim.ball.surface_only ? short_of_proof(verify_) : verify_;
    CheckTask<Real> task = run(claim, provable, &known, verify);
    secondary_branches_ = std::move(task.secondary_branches);
    proof = {.radius = task.obstacle.empty() && !task.result.refuted() ? provable.ball.radius : 0,
             .obstacle = std::move(task.obstacle)};
    return std::move(task.result);
  }

  /// Completes the proof of `claim` if that was asked for and the check has not; or else proves what it can.
  void finish_proof(Claim<Real> claim, const Vector<Real>& known) {
    const Real wanted = claim.ball.radius;
    if (verify_ == Verify::proof && proof.obstacle.empty() && proof.radius < wanted) {
      compare_with_g(known);
      const CheckTask<Real> task = run(claim, claim, nullptr, Verify::proof);
      proof.obstacle = task.obstacle;
      if (task.result.refuted())
        proof.obstacle = text("g passes that level at |u| = ", digits(task.result.lower.norm(), 5),
                              ", within the answer's error or inside its sphere");
      if (proof.obstacle.empty()) proof.radius = wanted;
    }
    proof.complete = proof.radius >= wanted && faithful();
    if (proof.complete || verify_ != Verify::proof) return;
    if (!faithful()) return void(proof = {.obstacle = escape()});
    Real failed = wanted;
    for (int k = 0; k < radius_bisections; ++k) {
      claim.ball.radius = (proof.radius + failed) / 2;
      const CheckTask<Real> task = run(claim, claim, nullptr, Verify::thorough);
      (task.obstacle.empty() && !task.result.refuted() ? proof.radius : failed) = claim.ball.radius;
    }
  }

  RecordedFormula<Real> formula_;
  Verify verify_;
  Real sign_;
  bool branch_never_fails_ = false;
  std::vector<Branch<Real>> secondary_branches_;
};

/// Returns G(0). If g is a generic lambda that is to be checked and can be recorded, that call fills
/// `formula`.
template <RealNumber Real>
Real begin_analysis(StandardLimitState<Real>& limit_state, Verify verify,
                    std::optional<FormulaAnalysis<Real>>& formula) {
  formula.reset();
  if (verify == Verify::none || !limit_state.recordable()) return limit_state.value_at_origin();
  const Real origin = formula.emplace(limit_state, verify).origin();
  if (!formula->recorded()) formula.reset();
  return origin;
}

/// Why that left `formula` empty.
template <RealNumber Real>
std::string why_unrecorded(const StandardLimitState<Real>& limit_state) {
  if (limit_state.recordable())
    return text("g has more than ", max_trace_size, " operations, too many to record");
  return "g is a black box, and values alone prove nothing; write it as a generic lambda";
}

/// For a g that was not recorded: warns if its user would expect it to be.
template <RealNumber Real>
void warn_if_too_large(const StandardLimitState<Real>& limit_state, Verify verify, Outcome& outcome) {
  if (verify != Verify::none && limit_state.recordable())
    outcome.warnings.push_back(text(why_unrecorded(limit_state), ", so it was checked by its values alone"));
}

}  // namespace invrel::detail
