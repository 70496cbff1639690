// Tests a claim on one branch of a formula. All of it runs on the branch's graph:
//
//   1. A descent to the branch's least margin on the sphere.
//   2. Branch and bound, which may prove the claim.
//   3. If it does not: a descent towards each pole and each edge of a domain, and a bisection up to any that
//      lies in the ball, since g may fail just before it.
//   4. A scan of the sphere, which also finds the branch's other design points.
//   5. Branch and bound again, if the effort allows more than 2 had.
//
// The graph only proposes points. One refutes the claim only if g itself fails there.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/reliability/formula/branch_formula.hpp"
#include "invrel/reliability/verification/sphere_check.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct BranchCheckTuning {
  /// The work of branch and bound, in terms of slope forms, at each level of Verify. A million take about
  /// 30 ms. Less misses narrow pockets of failure, and proves less.
  static constexpr std::ptrdiff_t probe_work = 120'000;
  static constexpr std::ptrdiff_t thorough_work = 4'000'000;
  static constexpr std::ptrdiff_t proof_work = 100'000'000;
  /// Each branch may have this much, whatever the others took: some boxes of a small formula.
  static constexpr std::ptrdiff_t least_work = 2'000;
  /// The nodes of all the branches that are searched; times `proof_factor` while a proof is possible. Each
  /// takes about 5 us. Fewer leave parts of a large formula unsearched.
  static constexpr std::ptrdiff_t max_nodes = 100'000;
  static constexpr std::ptrdiff_t proof_factor = 20;
  /// A branch counts for this many nodes more than it has, which stands for setting up its searches.
  static constexpr std::ptrdiff_t overhead_nodes = 50;
  /// The work between two reports to the observer. More delays a cancellation.
  static constexpr std::ptrdiff_t report_work = 2'000'000;
  /// The most poles and edges, and mirror images, that are descended to. Each costs a search.
  static constexpr std::size_t max_starts = 16;
  /// A branch whose plane lies this far outside the sphere, and which is proved, is not scanned for design
  /// points: at beta = 3 they would have a millionth of pf.
  static constexpr Real negligible_distance = 3;
  /// A branch passes through the design point if it lies this near. Its descent then starts there.
  static constexpr Real same_surface = Real(0.01);
};

/// What the checks of all branches share.
template <RealNumber Real>
struct CheckTask {
  Claim<Real> claim;     ///< For the searches.
  Claim<Real> provable;  ///< For branch and bound: a little weaker, since no bound can show a tangent.
  const Vector<Real>* known = nullptr;  ///< The point that is checked, if there is one.
  Verify verify = Verify::probe;
  std::ptrdiff_t first_work = BranchCheckTuning<Real>::probe_work;  ///< What is left for step 2.
  std::ptrdiff_t further_work = 0;                                  ///< And for step 5.

  std::ptrdiff_t nodes = 0;  ///< Of the branches searched so far.

  /// Why `provable` has not been proved; empty while it may yet be.
  std::string obstacle{};
  CheckResult<Real> result{};
  std::vector<Branch<Real>> secondary_branches{};  ///< Of each of result.secondary_design_points.

  [[nodiscard]] bool proving() const { return verify == Verify::proof && obstacle.empty(); }
  [[nodiscard]] std::ptrdiff_t nodes_left() const {
    using Tuning = BranchCheckTuning<Real>;
    return Tuning::max_nodes * (proving() ? Tuning::proof_factor : 1) - nodes;
  }
  void give_up(const std::string& why) {
    if (obstacle.empty()) obstacle = why;
  }
};

template <RealNumber Real>
class BranchCheck {
  using Tuning = BranchCheckTuning<Real>;

 public:
  BranchCheck(RecordedFormula<Real>& formula, CheckTask<Real>& task, Branch<Real> branch)
      : formula_(&formula), task_(&task), branch_(std::move(branch)), radius_(task.claim.ball.radius) {}

  /// A point that refutes the claim; or for the far side of a guard, a point there.
  std::optional<Vector<Real>> run() {
    std::size_t enforced = 0;
    do {
      enforced = branch_.enforced;
      examine();
    } while (!found_ && branch_.enforced > enforced && task_->nodes_left() > -Tuning::max_nodes);
    if (!found_ && branch_.enforced > enforced) task_->give_up("a branch of g has too many conditions");
    return found_;
  }

 private:
  /// It ends early if a point is found, or a further condition is enforced.
  void examine() {
    const Claim<Real>& claim = task_->claim;
    BranchFormula<Real> function(*formula_, branch_, claim.sign, claim.threshold);
    task_->nodes += function.size() + Tuning::overhead_nodes;
    if (function.never_fails()) return;
    const Vector<Real> origin = Vector<Real>::Zero(formula_->limit_state().size());
    const Vector<Real>& first = claim.ball.surface_only ? *task_->known : origin;
    if (function.empty()) {
      if (!settles(first)) task_->give_up(mismatch());
      return;
    }
    StandardLimitState<Real> margin = formula_->limit_state().variant(function.limit_state(first));
    if (!(margin.value(first) > 0) && settles(first)) return;
    SearchState<Real> lowest(margin);
    const bool defined = descend_first(margin, lowest);
    if (defined && lowest.at.value < 0 && settles(lowest.at.u)) return;

    std::optional<BranchAndBound<Real>> bounding;
    const Vector<Real> hint =
        defined ? Vector<Real>(lowest.at.u * (task_->provable.ball.radius / radius_)) : origin;
    if (bound(bounding, hint, first_share(), task_->first_work)) return;
    const bool excluded = bounding && bounding->excluded();
    if (!excluded && follow_hazards(function, margin)) return;
    const bool negligible = defined && lowest.at.beta() > radius_ + Tuning::negligible_distance;
    if (defined && branch_.output && !(excluded && negligible) && scan(function, margin, lowest.at)) return;
    if (excluded || bound(bounding, hint, further_share(), task_->further_work)) return;
    if (!bounding || !bounding->excluded()) {
      task_->give_up(bounding && bounding->finished()
                         ? "the formula has too many terms, or comes too near to failure, to be bounded"
                         : "branch and bound reached the limit of its work");
    }
  }

  /// Looks at a point where the graph says that the branch fails, or is NaN. True if that ends this round.
  bool settles(const Vector<Real>& u) {
    const Real value = branch_.output ? formula_->value(u) : 0;
    if (branch_.output && task_->claim.refuted_by(value)) found_ = u;
    if (found_ || branch_.enforce_one_broken(*formula_, u)) return true;
    if (!branch_.output && holds_all(u)) found_ = u;
    if (std::isnan(value)) {
      task_->result.undefined = task_->result.undefined || formula_->thrown().empty();
      task_->give_up(text("g has no value at a point with |u| = ", digits(u.norm(), 3),
                          "; truncate the variables to its domain"));
    }
    return found_.has_value();
  }

  bool holds_all(const Vector<Real>& u) {
    const std::vector<Real>* const values = formula_->replay(branch_.path->graph, u);
    return values != nullptr && all_hold(branch_.conditions, *values);
  }

  static const char* mismatch() {
    return "g comes within its rounding error of failure, or of the other side of a comparison";
  }

  bool descend(StandardLimitState<Real>& limit_state, SearchState<Real>& state) const {
    return minimise_on_sphere(limit_state, state, radius_) != DescentStatus::undefined &&
           std::isfinite(state.at.value);
  }

  bool descend_first(StandardLimitState<Real>& margin, SearchState<Real>& state) const {
    if (task_->known != nullptr) {
      state.start_from(*task_->known);
      if (margin.linearise(state.at) && std::abs(state.at.distance()) < Tuning::same_surface)
        return descend(margin, state);
    }
    start_on_sphere(margin, state, radius_);
    return descend(margin, state);
  }

  /// Each branch takes half of the work that is left, so that the others have some.
  [[nodiscard]] std::ptrdiff_t first_share() const {
    return std::max(task_->first_work / 2, Tuning::least_work);
  }
  /// While a proof is possible, it may take all.
  [[nodiscard]] std::ptrdiff_t further_share() const {
    return task_->proving() ? task_->further_work : std::min(task_->further_work, Tuning::thorough_work) / 2;
  }

  /// Runs branch and bound for a `share` of `work`.
  bool bound(std::optional<BranchAndBound<Real>>& bounding, const Vector<Real>& hint, std::ptrdiff_t share,
             std::ptrdiff_t& work) {
    if (share <= 0) return false;
    if (!bounding) {
      std::string inexact;
      const Claim<Real>& claim = task_->provable;
      BranchFormula<Real>(*formula_, branch_, claim.sign, claim.threshold)
          .bound(bounding, claim.ball, hint, inexact);
      if (!inexact.empty()) task_->give_up(inexact);
    }
    while (share > 0 && !bounding->finished()) {
      const std::ptrdiff_t granted = std::min(share, Tuning::report_work);
      std::ptrdiff_t left = granted;
      const std::optional<Vector<Real>> point = bounding->run(left);
      share -= granted - left;
      work -= granted - left;
      if (point && settles(*point)) return true;
      if (point) {
        task_->give_up(mismatch());
        share = std::min(share, Tuning::probe_work) / 2;
      } else if (share > 0 && !bounding->finished()) {
        formula_->context().runner.report("check", 0, infinity<Real>);
      }
    }
    return false;
  }

  bool follow_hazards(BranchFormula<Real>& function, StandardLimitState<Real>& margin) {
    for (const SharedLimitState<Real>& hazard : function.hazards(radius_, Tuning::max_starts)) {
      StandardLimitState<Real> inside = formula_->limit_state().variant(hazard);
      SearchState<Real> nearest(inside);
      start_on_sphere(inside, nearest, radius_);
      if (!descend(inside, nearest)) continue;
      if (nearest.at.value <= 0) {
        if (!task_->claim.ball.surface_only && bisect_towards(margin, nearest.at.u)) return true;
        continue;
      }
      SearchState<Real> lowest(margin);
      lowest.start_from(nearest.at.u);
      if (descend(margin, lowest) && lowest.at.value < 0 && settles(lowest.at.u)) return true;
    }
    return false;
  }

  /// Closes in on the first pole or edge on the ray to `beyond`, where the margin is NaN.
  bool bisect_towards(StandardLimitState<Real>& margin, const Vector<Real>& beyond) {
    Real inside = 0;
    Real outside = 1;
    while (outside - inside > epsilon<Real>) {
      const Real middle = (inside + outside) / 2;
      const Real value = margin.value(middle * beyond);
      if (value <= 0 && settles(middle * beyond)) return true;
      (std::isnan(value) ? outside : inside) = middle;
    }
    // Where g rises towards a pole, it fails just after.
    const bool pole = std::isfinite(formula_->value((outside + 1) / 2 * beyond));
    for (Real past = (1 - outside) / 2; past > epsilon<Real>; past /= 2) {
      if (settles((outside + past) * beyond)) return true;
      if (!pole) break;
    }
    return false;
  }

  bool scan(BranchFormula<Real>& function, StandardLimitState<Real>& margin,
            const Linearisation<Real>& lowest) {
    std::vector<Vector<Real>> mirror_images;
    for (const Index i : function.turning_variables(radius_)) {
      Vector<Real> image = lowest.u;
      image[i] = -image[i];
      if (mirror_images.size() < Tuning::max_starts && !same_design_point(image, lowest.u))
        mirror_images.push_back(std::move(image));
    }
    const Real rise = radius_ * lowest.norm;
    const Real at_origin = margin.value(Vector<Real>::Zero(lowest.u.size()));
    const CheckLevels<Real> levels{.threshold = 0, .origin = at_origin > 0 ? at_origin : rise, .rise = rise};
    CheckResult<Real> found =
        SphereCheck<Real>(margin, lowest.u, radius_, levels).run(task_->verify, mirror_images);
    if (found.refuted()) return settles(found.lower);
    if (lowest.norm > 0) found.secondary_design_points.push_back(lowest);
    for (Linearisation<Real>& secondary : found.secondary_design_points) {
      if (task_->known != nullptr && same_design_point(secondary.u, *task_->known)) continue;
      secondary.value *= task_->claim.sign;
      secondary.normal *= task_->claim.sign;
      task_->result.secondary_design_points.push_back(std::move(secondary));
      task_->secondary_branches.push_back(branch_);
    }
    return false;
  }

  RecordedFormula<Real>* formula_;
  CheckTask<Real>* task_;
  Branch<Real> branch_;
  Real radius_;
  std::optional<Vector<Real>> found_;
};

}  // namespace invrel::detail
