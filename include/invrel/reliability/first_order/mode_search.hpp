// The local search and the check of one mode, by what its limit state shows of itself.
//
// A black box has only its values. A generic lambda has a graph (see formula/), and is searched on the branch
// that it takes wherever g itself could mislead the search. If that fails, the graph shows where failure
// lies, and last the search runs on g all the same.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>

#include "invrel/reliability/formula/formula_analysis.hpp"
#include "invrel/reliability/search/black_box_search.hpp"

namespace invrel::detail {

template <RealNumber Real>
class ModeSearch {
 public:
  /// A design point, and the branch of a formula in whose units it is; null for g itself.
  struct Point {
    Linearisation<Real> at;
    SharedLimitState<Real> branch;
  };

  /// Takes G(0). The searches start from `state`, and leave it at their design points.
  ModeSearch(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Verify verify,
             int max_iterations)
      : limit_state_(&limit_state),
        state_(&state),
        verify_(verify),
        max_iterations_(max_iterations),
        origin_(begin_analysis(limit_state, verify, formula_)),
        by_values_(limit_state, state, origin_, max_iterations) {}

  [[nodiscard]] Real origin() const { return origin_; }
  [[nodiscard]] Verify verify() const { return verify_; }
  [[nodiscard]] int iterations() const { return by_values_.iterations() + branch_iterations_; }
  /// After Status::no_failure_domain, the radius that was searched.
  [[nodiscard]] Real searched_radius() const {
    return by_values_.direct.searched() > 0 ? by_values_.direct.searched() : max_beta<Real>;
  }
  /// Whether a graph serves the search and the check.
  [[nodiscard]] bool recorded() const { return formula_.has_value(); }
  /// What the design point was found on: g, or a branch of it.
  [[nodiscard]] StandardLimitState<Real>& surface() {
    return on_branch_ ? on_branch_->limit_state : by_values_.masked ? *by_values_.masked : *limit_state_;
  }
  [[nodiscard]] SharedLimitState<Real> branch() const {
    return on_branch_ ? on_branch_->branch() : state_->masked_mode;
  }
  /// Whether a black box has shown signs of being the least of several modes.
  [[nodiscard]] bool several_modes() const { return by_values_.masked || check_.several_modes; }
  [[nodiscard]] const CheckResult<Real>& last_check() const { return check_; }

  /// Searches until the design point passes the check.
  Status run() {
    return search_until_checked(
        *state_, [&] { return search(); }, [&]() -> const CheckResult<Real>& { return check(); });
  }

  /// What the last check proved.
  [[nodiscard]] Proof<Real> proof() const {
    if (formula_) return formula_->proof;
    return {.obstacle = verify_ == Verify::proof ? why_unrecorded(*limit_state_) : std::string()};
  }
  /// With Verify::proof, tries to show that g keeps its sign out to `radius`.
  Proof<Real> prove_radius(Real radius) {
    if (formula_) formula_->prove_radius(radius);
    return proof();
  }

  /// Locates secondary design point k of the last check exactly.
  std::optional<Point> locate_secondary(std::size_t k) {
    const Vector<Real>& start = check_.secondary_design_points[k].u;
    if (formula_ && (formula_->faithful() || formula_->is_on_branch(k))) {
      const std::optional<BranchPoint<Real>> found = formula_->search_secondary(k, start, max_iterations_);
      return found ? std::optional(Point{found->at, found->branch()}) : std::nullopt;
    }
    SearchState<Real> state(*limit_state_);
    state.start_from(start);
    BlackBoxSearch<Real> search(*limit_state_, state, origin_, max_iterations_);
    if (!search.run_near(check_.secondary_design_points[k])) return std::nullopt;
    return Point{std::move(state.at), state.masked_mode};
  }
  /// Whether that point was seen on g itself. One that was seen only on a branch may not lie on g at all.
  [[nodiscard]] bool seen_on_g(std::size_t k) const { return !formula_ || !formula_->is_on_branch(k); }

 private:
  Status search() {
    on_branch_.reset();
    by_values_.masked.reset();
    DesignPointSearch<Real>& direct = by_values_.direct;
    if (origin_ == 0 && linearise_origin()) return Status::ok;
    if (!formula_) return by_values_.run(check_.refuted());
    state_->masked_mode.reset();
    if (formula_->needs_branch(*state_) || check_.refuted()) {
      if (search_branch() || (start_at_failure() && search_branch())) return Status::ok;
      if (const std::optional<Status> status = remote_outcome()) return *status;
    }
    const Status status = direct.run();
    if (status == Status::ok) return status;
    if (start_at_failure()) return search_branch() ? Status::ok : direct.run();
    // Values that were rounded outside the graph stall a search on g, but not one on the graph.
    return !formula_->faithful() && status == Status::stalled && search_branch() ? Status::ok : status;
  }

  const CheckResult<Real>& check() {
    if (verify_ == Verify::none) return check_;
    limit_state_->context().runner.report("check", 0, std::abs(state_->at.distance()));
    check_ = formula_ ? formula_->check_design_point(state_->at)
                      : check_design_point(*limit_state_, state_->at, origin_, verify_);
    if (check_.refuted()) state_->failure_point.note(check_.lower);
    return check_;
  }

  /// Where G(0) = 0, the origin is the design point if it has a gradient.
  bool linearise_origin() {
    state_->at.u.setZero();
    const bool found = limit_state_->linearise(state_->at) && state_->at.norm > 0;
    state_->start_kind = found ? StartKind::linearised : StartKind::cold;
    return found;
  }

  bool search_branch() {
    std::optional<BranchPoint<Real>> found = formula_->search(*state_, max_iterations_, branch_iterations_);
    if (!found) return false;
    state_->start_from(found->at.u);
    state_->at = found->at;
    on_branch_.emplace(std::move(*found));
    return true;
  }

  /// Makes the search start at a failure point that is nearer than any known, if the graph shows one.
  bool start_at_failure() {
    const std::optional<Vector<Real>> point = formula_->find_failure(state_->failure_point.radius);
    if (!point) return false;
    state_->failure_point.note(*point);
    state_->start_from(*point);
    return true;
  }

  /// The status, if the graph has shown no failure, or none that matters. A search on g itself would then
  /// spend many calls to say the same.
  std::optional<Status> remote_outcome() {
    const KnownFailurePoint<Real>& known = state_->failure_point;
    const bool none = known.radius == infinity<Real>;
    if (none ? !formula_->branch_never_fails()
             : known.radius <= RadiusSearchTuning<Real>::negligible_radius || !formula_->faithful())
      return std::nullopt;
    none ? state_->go_to_start() : state_->start_from(known.u);
    limit_state_->linearise(state_->at);
    return none ? Status::no_failure_domain : Status::stalled;
  }

  StandardLimitState<Real>* limit_state_;
  SearchState<Real>* state_;
  Verify verify_;
  int max_iterations_;
  std::optional<FormulaAnalysis<Real>> formula_;  ///< Unless g is a black box, or nothing is checked.
  Real origin_;
  BlackBoxSearch<Real> by_values_;
  std::optional<BranchPoint<Real>> on_branch_;
  int branch_iterations_ = 0;
  CheckResult<Real> check_;
};

}  // namespace invrel::detail
