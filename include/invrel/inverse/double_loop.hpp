// The small-sample double loop of Lehky and Novak. Outside, aimed multilevel sampling: Latin hypercubes in a
// box that shrinks round the best design, level by level. Inside, FORM.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/inverse/aimed_sampling.hpp"
#include "invrel/inverse/dependence.hpp"

namespace invrel {

/// Takes any problem with continuous unknowns, and needs no derivative of the cost.
struct DoubleLoop {
  /// The most that it analyses. If 0, 150 for each unknown, and at least 300.
  int designs = 0;
  /// If 0, as many as leave each level 6 designs and 3 more for each unknown.
  int levels = 0;
  /// A box's size over that of the one before, unless the best design lay at its edge.
  double shrink = 0.6;
  /// How far the answer may miss an exact target; units of beta. Other targets are met in full.
  double allowance = 1e-3;
  /// Whether two designs of each level are placed by planes fitted to the indices. The paper's are not.
  bool planes = true;
};

namespace detail {

template <RealNumber Real>
class Levels {
 public:
  /// `method` has no zeros left.
  Levels(Job<Real>& job, const DoubleLoop& method)
      : job_(&job), method_(method), sampler_(job), ranking_(job), bounds_{job.lower, job.upper} {
    job.solution.history.extra_names = {"level", "best"};
  }

  /// Fills the job's solution.
  void run() {
    check_dependence(*job_);
    descend();
    if (!verify() && sampler_.misled(best_)) {
      descend();
      verify();
    }
    explain();
    sampler_.warn();
  }

 private:
  [[nodiscard]] const std::vector<Requirement<Real>>& requirements() const {
    return job_->problem().requirements;
  }
  [[nodiscard]] bool found() const { return ranking_.violation(best_) < infinity<Real>; }

  void descend() {
    const Box<Real> first = first_box(*job_);
    reach_ = first.half();
    designs_.clear();
    edges_ = 0;
    ranking_.bands.setZero();
    // The first level has the whole box to explore, and so a double share.
    const Index share = method_.designs / (method_.levels + 1);
    Random random = Random(job_->options().seed).split(0);
    take(sampler_.analyse(draw(first, method_.designs - share * (method_.levels - 1), random), nullptr), 1);
    for (int level = 2; level <= method_.levels && !finished(); ++level) {
      const Vector<Real> centre = found() ? best_.theta : job_->start;
      const Box<Real> box = bounds_.around(centre, reach_);
      std::vector<Vector<Real>> designs = found() ? prepare(box, random) : std::vector<Vector<Real>>();
      for (Vector<Real>& theta : draw(box, share - count(designs), random))
        designs.push_back(std::move(theta));
      take(sampler_.analyse(designs, found() ? &best_ : nullptr), level);
      const bool at_edge = !found() || steps_of<Real>(best_.theta - centre, reach_) > Real(0.8);
      edges_ = at_edge ? edges_ + 1 : 0;
      reach_ *= edges_ > 1 ? 2 : at_edge ? 1 : static_cast<Real>(method_.shrink);
      reach_ = reach_.cwiseMin(bounds_.upper - bounds_.lower);
    }
    for (Index k = 0; k < count(requirements()); ++k)
      ranking_.bands[k] = requirements()[k].equality() ? static_cast<Real>(method_.allowance) / 2 : 0;
    choose_best();
  }

  std::vector<Vector<Real>> draw(const Box<Real>& box, Index size, Random& random) const {
    return box.fill(unit_hypercube<Real>(size, job_->size(), Placement::random, random));
  }

  /// Whether a smaller box could show nothing more.
  [[nodiscard]] bool finished() const {
    if (!found()) return false;
    const Real tolerance = std::max(job_->options().tolerance, best_.accuracy);
    const bool exact = std::ranges::any_of(requirements(), &Requirement<Real>::equality);
    if (exact && !job_->problem().cost && ranking_.violation(best_, false) <= tolerance) return true;
    return steps_of(reach_, first_box(*job_).half()) < job_->options().tolerance;
  }

  /// Sets the bands for a level, and returns its aimed designs. While the box is large, a small miss counts
  /// as none; else the first design to meet the targets, by luck, would hold the search.
  std::vector<Vector<Real>> prepare(const Box<Real>& box, Random& random) {
    const Matrix<Real> slopes = fit_planes(designs_, best_, reach_);
    spread_ = slopes.cwiseAbs().lazyProduct(reach_);
    const Vector<Real> bands = spread_ / 20;
    std::vector<Vector<Real>> aimed;
    if (method_.planes) {
      for (Index k = 0; k < bands.size(); ++k) {
        const Real room = (requirements()[k].upper - requirements()[k].lower) / 4;
        ranking_.bands[k] = room == 0 ? bands[k] / 4 : -std::min(bands[k] / 4, room);
      }
      const Vector<Real> target = aim(ranking_, best_, slopes, box, random);
      if (target != best_.theta) aimed = {target, Vector<Real>(best_.theta + (target - best_.theta) / 3)};
    }
    ranking_.bands = bands;
    choose_best();
    return aimed;
  }

  void choose_best() {
    for (const Contender<Real>& design : designs_) {
      if (ranking_.beats(design, best_)) best_ = design;
    }
  }

  void take(const std::vector<DesignSample<Real>>& samples, int level) {
    const std::size_t known = designs_.size();
    for (const DesignSample<Real>& sample : samples) designs_.push_back(ranking_.price(sample));
    for (Index k = 0; level == 1 && k < ranking_.units.size(); ++k) {
      Real most = 0;
      for (const Contender<Real>& design : designs_) {
        if (std::isfinite(design.constraints[k])) most = std::max(most, std::abs(design.constraints[k]));
      }
      ranking_.units[k] = most > 0 ? most / 3 : 1;
    }
    for (std::size_t i = known; i < designs_.size(); ++i) {
      const Contender<Real>& design = designs_[i];
      const bool better = i == 0 || ranking_.beats(design, best_);
      if (better) best_ = design;
      job_->solution.dropped += design.betas.hasNaN() || !std::isfinite(design.cost);
      const std::vector<Real> extras{static_cast<Real>(level), Real(better)};
      job_->record(design.theta, span_of(design.betas), design.cost, ranking_.violation(design, false),
                   extras);
    }
  }

  /// The allowance is for exact targets only.
  bool verify() {
    if (!found()) return sampler_.verify(best_ = ranking_.price(sampler_.analyse(job_->start, nullptr)), 0);
    auto allowance = static_cast<Real>(method_.allowance);
    for (Index k = 0; k < count(requirements()); ++k) {
      if (!requirements()[k].equality() && miss_of(requirements()[k], best_.betas[k]) > best_.accuracy)
        allowance = 0;
    }
    if (std::ranges::none_of(requirements(), &Requirement<Real>::equality)) allowance = 0;
    return sampler_.verify(best_, allowance);
  }

  void explain() {
    SolutionData<Real>& solution = job_->solution;
    const std::string last = solution.status == Status::ok ? "it meets every requirement" : solution.message;
    const bool missed = solution.status == Status::verification_failed;
    if (edges_ > 1 && (missed || (solution.status == Status::ok && job_->problem().cost))) {
      solution.end(
          Status::not_converged,
          "the best design was still moving at the last level; raise DoubleLoop::designs, or bound the "
          "unknowns. At that design, " +
              last);
    } else if (missed && spread_.size() > 0 && ranking_.violation(best_) > 30 * spread_.maxCoeff()) {
      sampler_.blame(best_, 10 * reach_);
    } else if (missed) {
      solution.end(
          Status::not_converged,
          "no design met every requirement; raise DoubleLoop::designs or allowance. At the best, " + last);
    } else if (solution.status == Status::ok && job_->problem().cost) {
      solution.message =
          text("the cheapest of ", solution.history.size(),
               " sampled designs that meets every requirement; the optimum may be a little cheaper");
      const Real size = steps_of(reach_, first_box(*job_).half());
      if (size > Real(0.05)) {
        solution.warnings.push_back(
            text("the last box was still ", digits(100 * size, 2),
                 "% of the first, so the cost may be well above its least; raise DoubleLoop::designs"));
      }
    }
  }

  Job<Real>* job_;
  DoubleLoop method_;
  DesignSampler<Real> sampler_;
  Ranking<Real> ranking_;
  Box<Real> bounds_;
  std::vector<Contender<Real>> designs_;
  Contender<Real> best_;
  Vector<Real> reach_;   ///< Half the size of the box, before the bounds cut it.
  Vector<Real> spread_;  ///< How much each index changes across that.
  int edges_ = 0;        ///< Levels in a row whose best design lay at the edge of their box.
};

template <>
struct Solver<DoubleLoop> {
  template <RealNumber Real>
  static SolutionData<Real> run(const SharedProblem<Real>& problem, DoubleLoop method,
                                const BasicOptions<Real>& options) {
    Job<Real> job(problem, options, "DoubleLoop");
    const auto free = std::max(static_cast<int>((job.lower.array() < job.upper.array()).count()), 1);
    if (method.designs == 0) method.designs = 150 * std::max(free, 2);
    check_designs(job, "DoubleLoop::designs", method.designs, 8);
    if (method.levels == 0) method.levels = std::max(method.designs / (6 + 3 * free) - 1, 1);
    if (method.levels < 1 || method.levels >= method.designs / 4) {
      fail("DoubleLoop::levels is ", method.levels, ", but with ", method.designs,
           " designs must lie between 1 and ", method.designs / 4 - 1);
    }
    if (!(method.shrink > 0 && method.shrink < 1))
      fail("DoubleLoop::shrink is ", method.shrink, ", but must lie strictly between 0 and 1");
    if (!(method.allowance > 0 && method.allowance <= 1))
      fail("DoubleLoop::allowance is ", method.allowance, ", but must be above 0 and at most 1");
    return job.conduct([&] { Levels<Real>(job, method).run(); });
  }
};

}  // namespace detail
}  // namespace invrel
