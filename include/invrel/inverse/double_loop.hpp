// The small-sample double loop of Lehky and Novak. Outside, aimed multilevel sampling: Latin hypercubes in a
// box that shrinks round the best design, level by level. Inside, FORM.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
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
  /// It aims for Options::tolerance. If the designs run out first, the answer may miss an exact target by
  /// this much beta; other targets are met in full. With a cost, the last box must be within this share of
  /// the first.
  double allowance = 1e-3;
  /// Whether one design of each level is aimed by surfaces fitted to the indices. In the paper none is.
  bool surfaces = true;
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
    verify();
    if (sampler_.misled(best_)) {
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
    centre_ = best_;
    for (int level = 2; level <= method_.levels && !finished(); ++level) advance(level, share, random);
    for (Index k = 0; k < count(requirements()); ++k) {
      ranking_.bands[k] = requirements()[k].equality()
                              ? std::min(ranking_.bands[k], static_cast<Real>(method_.allowance) / 2)
                              : 0;
    }
    choose_best();
  }

  /// Samples one level, and places the box of the next.
  void advance(int level, Index share, Random& random) {
    const Vector<Real> from = found() ? centre_.theta : job_->start;
    const Box<Real> box = bounds_.around(from, reach_);
    const std::optional<Contender<Real>> aimed = found() ? prepare(box, random) : std::nullopt;
    std::vector<Vector<Real>> designs = draw(box, aimed ? share - 1 : share, random);
    if (aimed) designs.push_back(aimed->theta);
    take(sampler_.analyse(designs, found() ? &centre_ : nullptr), level);

    const bool trusted = aimed && came_true(*aimed, designs_.back());

    const bool at_edge = !found() || (trusted ? cramped_ : steps_of<Real>(best_.theta - from, reach_) > edge);
    const auto shrink = static_cast<Real>(method_.shrink);
    centre_ = trusted ? designs_.back() : best_;
    edges_ = at_edge ? edges_ + 1 : 0;
    reach_ *= edges_ > 1 ? 2 : at_edge ? 1 : trusted ? square(shrink) : shrink;
    reach_ = reach_.cwiseMin(bounds_.upper - bounds_.lower);
  }

  /// Whether an aimed design is as good as the surfaces said, or nearly. The box then follows it, rather than
  /// a design that is cheaper only by missing its targets a little.
  [[nodiscard]] bool came_true(const Contender<Real>& predicted, const Contender<Real>& analysed) const {
    const Real violation = ranking_.violation(analysed);
    if (!(violation < infinity<Real>) || violation > ranking_.violation(best_)) return false;
    for (Index k = 0; k < spread_.size(); ++k) {
      if (std::abs(analysed.betas[k] - predicted.betas[k]) > spread_[k] / 50 + analysed.accuracy &&
          miss_of(requirements()[k], analysed.betas[k]) + miss_of(requirements()[k], predicted.betas[k]) > 0)
        return false;
    }
    return ranking_.beats(analysed, best_) || steps_of<Real>(best_.theta - centre_.theta, reach_) <= 1;
  }

  /// Whether a larger box would hold a better design. An unknown that changes nothing may lie at the edge
  /// too, so the aimed design must beat that of half the box, by enough to matter across the first.
  bool cramped(const Contender<Real>& aimed, Surfaces<Real>& surfaces, Random& random) const {
    if (steps_of<Real>(aimed.theta - centre_.theta, reach_) <= edge) return false;
    const Contender<Real> inner =
        Aim<Real>(ranking_, surfaces, bounds_.around(centre_.theta, reach_ / 2)).run(centre_.theta, random);
    const Real least = job_->options().tolerance * size() * std::abs(ranking_.objective(inner));
    return ranking_.violation(inner) > ranking_.violation(aimed) ||
           ranking_.objective(aimed) < ranking_.objective(inner) - least;
  }

  /// Of the box, as a share of the first.
  [[nodiscard]] Real size() const { return steps_of(reach_, first_box(*job_).half()); }

  std::vector<Vector<Real>> draw(const Box<Real>& box, Index designs, Random& random) const {
    return box.fill(unit_hypercube<Real>(designs, job_->size(), Placement::random, random));
  }

  /// Whether a smaller box could show nothing more.
  [[nodiscard]] bool finished() const {
    if (!found()) return false;
    const Real tolerance = std::max(job_->options().tolerance, best_.accuracy);
    if (ranking_.by_miss() && ranking_.violation(best_, false) <= tolerance) return true;
    return size() < job_->options().tolerance;
  }

  /// Sets the bands for a level, and returns its aimed design. While the box is large, a small miss counts
  /// as none; else the first design to meet the targets, by luck, would hold the search.
  std::optional<Contender<Real>> prepare(const Box<Real>& box, Random& random) {
    Surfaces<Real> surfaces(designs_, centre_, reach_);
    spread_ = surfaces.spread();
    const Vector<Real> bands = spread_ / 20;
    std::optional<Contender<Real>> aimed;
    if (method_.surfaces) {
      for (Index k = 0; k < bands.size(); ++k) {
        const Real room = (requirements()[k].upper - requirements()[k].lower) / 4;
        ranking_.bands[k] = room == 0 ? bands[k] / 4 : -std::min(bands[k] / 10, room);
      }
      aimed = Aim<Real>(ranking_, surfaces, box).run(centre_.theta, random);
      cramped_ = cramped(*aimed, surfaces, random);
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

    const bool priced = solution.status == Status::ok && job_->problem().cost;
    const bool coarse = size() > std::max(static_cast<Real>(method_.allowance), job_->options().tolerance);
    if (edges_ > 1 && (missed || (priced && coarse))) {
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
    } else if (priced && coarse) {
      solution.end(
          Status::not_converged,
          text("the best design meets every requirement, but the last box was still ", digits(size(), 2),
               " of the first, so a cheaper one is likely; raise DoubleLoop::designs or allowance"));
    } else if (priced) {
      solution.message =
          text("the cheapest of ", solution.history.size(),
               " sampled designs that meets every requirement; the optimum may be a little cheaper");
    }
  }

  static constexpr Real edge = Real(0.8);  ///< Of the reach.

  Job<Real>* job_;
  DoubleLoop method_;
  DesignSampler<Real> sampler_;
  Ranking<Real> ranking_;
  Box<Real> bounds_;
  std::vector<Contender<Real>> designs_;
  Contender<Real> best_;
  Contender<Real> centre_;  ///< Of the box: the best design, or the aimed one.
  Vector<Real> reach_;      ///< Half the size of the box, before the bounds cut it.
  Vector<Real> spread_;     ///< How much each index changes across that.
  bool cramped_ = false;    ///< The box held the last aimed design back.
  int edges_ = 0;           ///< Levels in a row whose best design lay at the edge of their box.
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
