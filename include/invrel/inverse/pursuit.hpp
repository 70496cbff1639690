// From loops that converge locally to a verified answer or a diagnosis. SingleLoop and Decomposition share
// it.
//
// Each converged design goes to the verifier. If that finds a nearer design point, the search goes on with
// it. If one kind of loop fails, the others have their turn, and then other starts: a singular Jacobian or a
// local peak of beta is not yet "no solution".
#pragma once

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <optional>
#include <vector>

#include "invrel/inverse/dependence.hpp"
#include "invrel/inverse/diagnosis.hpp"
#include "invrel/inverse/joint_loop.hpp"
#include "invrel/inverse/nested_loop.hpp"
#include "invrel/inverse/verifier.hpp"

namespace invrel::detail {

enum class Loop {
  joint,   ///< The single loop, and if it gives up, a nested one on the spheres.
  sphere,  ///< Nested, on the spheres.
  newton,  ///< Nested, on the indices, trying full steps first.
  index,   ///< Nested, on the indices, with cautious steps.
};

template <RealNumber Real>
class Pursuit {
 public:
  /// With `afresh`, each mode's FORM is run from a cold start as well before a design is accepted.
  Pursuit(Job<Real>& job, bool afresh) : job_(&job), rows_(job), afresh_(afresh) {}

  [[nodiscard]] Rows<Real>& rows() { return rows_; }

  /// Fills the job's solution.
  void run(Loop first, int restarts) {
    Vector<Real> theta = first_design();
    if (attempt(first, theta)) return;
    if (first == Loop::newton ? recover(job_->start) : finish_by_index(theta, job_->start)) return;
    for (int k = 0; k < restarts && !exhausted_; ++k) {
      if (recover(other_start(k))) return;
    }
    give_up();
  }

 private:
  /// The design that came nearest to meeting the rows, of all where a loop ended.
  struct Failure {
    Vector<Real> theta;
    Ending ending;
    Real violation;
    std::vector<Binding<Real>> active;
  };

  [[nodiscard]] SolutionData<Real>& solution() const { return job_->solution; }

  /// The starts; or the problem's warm start, with the walkers at its points.
  Vector<Real> first_design() {
    const WarmStart<Real>& warm = job_->problem().warm;
    if (warm.theta.size() != job_->size()) return job_->start;
    for (Branch<Real>& branch : rows_.branches) {
      const Index first = job_->first_mode(branch.condition.index);
      for (Index i = 0; i < count(branch.walkers) && first + i < count(warm.points); ++i) {
        if (warm.points[first + i].size() > 0) branch.walkers[i].start_from(warm.points[first + i]);
      }
    }
    rows_.anchor();
    const Vector<Real> inside = warm.theta.cwiseMax(job_->lower).cwiseMin(job_->upper);
    return job_->move_to(inside) ? inside : job_->start;
  }

  bool recover(const Vector<Real>& from) {
    Vector<Real> theta = from;
    rows_.restart();
    return attempt(Loop::sphere, theta) || finish_by_index(theta, from);
  }

  /// The spheres mislead where beta has no root, so the indices try both from where they ended and began.
  bool finish_by_index(const Vector<Real>& ended, const Vector<Real>& began) {
    for (Vector<Real> theta : {began, ended}) {
      if (exhausted_ || tried(theta)) continue;
      rows_.restart();
      if (attempt(Loop::index, theta)) return true;
    }
    return false;
  }

  bool tried(const Vector<Real>& theta) {
    if (std::ranges::find(tried_, theta) != tried_.end()) return true;
    tried_.push_back(theta);
    return false;
  }

  /// True once the solution is final: verified, or failed for a reason that no other start would mend.
  bool attempt(Loop loop, Vector<Real>& theta) {
    constexpr int most_rounds = 16;
    const Vector<Real> from = theta;
    std::vector<Vector<Real>> refuted;
    const auto is_current = [&](const Vector<Real>& design) { return design.isApprox(theta, Real(1e-3)); };
    for (int round = 0; round < most_rounds; ++round) {
      const Ending ending = converge(loop, theta);
      if (ending != Ending::converged && ending != Ending::undefined && follow_rivals(theta)) {
        theta = from;
        continue;
      }
      if (ending == Ending::unbounded) {
        solution().end(Status::unbounded,
                       "the cost falls without limit; bound the unknowns, or check its sign");
        return true;
      }
      if (ending != Ending::converged) return false;
      if (verify(theta)) return true;
      if (solution().status == Status::wrong_gradient || solution().status == Status::too_noisy) return true;
      if (!follow_nearer_points()) break;
      // A band of failure inside the sphere leaves no trace on it, so the spheres lead back to one design.
      if (loop != Loop::newton && std::ranges::any_of(refuted, is_current)) loop = Loop::index;
      refuted.push_back(theta);
    }
    remember({theta, Ending::stalled, std::numeric_limits<Real>::max(), {}});
    return false;
  }

  Ending converge(Loop loop, Vector<Real>& theta) {
    if (loop == Loop::joint) {
      JointLoop<Real> joint(rows_, theta);
      const bool converged = joint.run();
      theta = joint.best;
      check_input(theta);
      if (converged) return Ending::converged;
      if (!verified_) rows_.restart();
    }
    check_input(theta);
    const bool by_index = loop == Loop::newton || loop == Loop::index;
    NestedLoop<Real> nested(rows_, by_index ? Measure::index : Measure::sphere, theta,
                            loop == Loop::newton ? 1000 : Real(0.5));
    const Ending ending = nested.run();
    theta = nested.at.theta;
    exhausted_ =
        ending == Ending::exhausted && job_->options().max_iterations < BasicOptions<Real>().max_iterations;
    if (ending != Ending::converged && ending != Ending::undefined) {
      // Only a violation of the indices themselves can be compared between starts.
      const Real violation = nested.at.feasible(2) ? 0
                             : by_index            ? nested.at.violation(nested.at)
                                                   : std::numeric_limits<Real>::max() / 2;
      remember({theta, ending, violation, solution().active});
    }
    return ending;
  }

  /// Done once, when the first loop has shown what the limit states read.
  void check_input(const Vector<Real>& theta) {
    if (std::exchange(checked_, true)) return;
    const bool valid = job_->move_to(theta);
    if (valid && first_idle_unknown(*job_) < 0) return;
    job_->move_to(job_->start);
    check_dependence(*job_);
  }

  void remember(Failure failure) {
    if (!best_ || failure.violation < Real(0.99) * best_->violation) best_ = std::move(failure);
  }

  bool verify(const Vector<Real>& theta) {
    verified_ = true;
    // Of several branches of one requirement, the verifier starts from the one that is nearest to failure.
    hints_.assign(job_->margins().size(), nullptr);
    if (count(rows_.branches) > count(job_->problem().requirements)) rows_.anchor();
    for (Branch<Real>& branch : rows_.branches) {
      const Index first = job_->first_mode(branch.condition.index);
      for (Index i = 0; i < count(branch.walkers) && !branch.condition.upper; ++i) {
        Walker<Real>*& hint = hints_[first + i];
        if (hint == nullptr || branch.walkers[i].at.beta() < hint->at.beta()) hint = &branch.walkers[i];
      }
    }
    before_.clear();
    for (Index k = 0; job_->problem().cost && k < count(hints_); ++k) before_.push_back(hints_[k]->at.u);
    if (afresh_ && job_->options().verify != Verify::none && job_->move_to(theta)) prefer_cold_starts();
    if (!Verifier<Real>(*job_).run(theta, hints_) || planes_turned()) return false;
    solution().stationary = true;
    describe_solution(*job_);
    return true;
  }

  /// A warm start can follow a far root from one design to the next.
  void prefer_cold_starts() {
    for (std::size_t k = 0; k < hints_.size(); ++k) {
      Walker<Real> cold(job_->margins()[k]);
      FormData<Real> found;
      DesignPointAnalysis<Real>(job_->margins()[k], cold, 100).locate(Verify::none, found);
      const Linearisation<Real>& warm = hints_[k]->at;
      if (found.status == Status::ok && std::abs(found.beta) < std::abs(warm.beta()) - 2 * found.accuracy)
        *hints_[k] = std::move(cold);
    }
  }

  /// A system was searched with its modes' directions held. Its optimum stands only if they have stayed.
  bool planes_turned() {
    bool turned = false;
    for (const Branch<Real>& branch : rows_.branches) {
      const FormData<Real>& system = solution().modes[branch.condition.index];
      for (std::size_t i = 0; i < branch.planes.size() && i < system.modes.size(); ++i) {
        const Linearisation<Real>& point = system.modes[i].at;
        const bool matters = system.weights[i] != 0 && branch.planes[i].direction.size() > 0;
        turned = turned || (matters && (branch.planes[i].direction + point.normal).norm() > 100 * point.skew);
      }
    }
    return turned;
  }

  /// Prepares another round from where the verifier left the walkers. False if it found no design point to go
  /// on from.
  bool follow_nearer_points() {
    for (const Condition& unmet : solution().unmet) {
      if (unmet.kind != Condition::requirement || solution().modes[unmet.index].status != Status::ok)
        return false;
      const Requirement<Real>& requirement = job_->problem().requirements[unmet.index];
      const Index first = job_->first_mode(unmet.index);
      const Vector<Real>& nearest = solution().modes[unmet.index].at.u;
      if (requirement.g->junction != Junction::none) continue;
      if (solution().modes[unmet.index].beta * requirement.lower < 0 && ++wrong_signs_ > 1) return false;
      for (Branch<Real>& branch : rows_.branches) {
        if (branch.condition == Condition{Condition::requirement, unmet.index, true})
          branch.walkers.front().start_from(nearest);
      }
      // An optimum may be held by two design points of one mode, so the old one keeps a row of its own.
      const bool another = !before_.empty() && !alike(before_[first], nearest);
      if (another && !requirement.equality() && requirement.lower > 0)
        rows_.add({Condition::requirement, unmet.index}).walkers.front().start_from(before_[first]);
    }
    for (Branch<Real>& branch : rows_.branches) branch.planes.clear();
    rows_.anchor();
    return true;
  }

  /// A cost drives a design away from the one side on which a mode is being watched, and into failure on
  /// another. Gives each such side a row of its own, and says whether there was any.
  bool follow_rivals(const Vector<Real>& theta) {
    const Verify verify = job_->options().verify;
    if (!job_->problem().cost || verify == Verify::none || exhausted_ || !job_->move_to(theta)) return false;
    const Index known = count(rows_.branches);
    for (Index k = 0; k < count(job_->problem().requirements); ++k) {
      const Requirement<Real>& requirement = job_->problem().requirements[k];
      if (requirement.g->junction != Junction::none || requirement.equality() || requirement.lower <= 0)
        continue;
      Walker<Real> rival(job_->margins(k).front());
      if (least_on_sphere(job_->margins(k).front(), rival, requirement.lower, verify) != Status::ok) continue;
      const Condition condition{Condition::requirement, k};
      const auto watches = [&](const Branch<Real>& branch) {
        const Vector<Real>& u = branch.walkers.front().at.u;
        return branch.condition == condition && alike(u, rival.at.u);
      };
      if (rival.at.value < 0 && std::ranges::none_of(rows_.branches, watches))
        rows_.add(condition).walkers.front().start_from(rival.at.u);
    }
    if (count(rows_.branches) == known) return false;
    rows_.anchor();
    return verified_ = true;
  }

  static bool alike(const Vector<Real>& a, const Vector<Real>& b) {
    return a.normalized().dot(b.normalized()) >= Real(0.9);
  }

  /// Spread over finite bounds; else on both sides of the start, ever further away.
  [[nodiscard]] Vector<Real> other_start(int k) const {
    Vector<Real> theta = job_->start;
    for (Index j = 0; j < theta.size(); ++j) {
      const Real lower = job_->lower[j];
      const Real upper = job_->upper[j];
      const Real side = (k % 2 == 0) == (j == 0 || scatter<Real>(k / 2, j) > 0) ? 1 : -1;
      const Real turns = Real(0.618034) * static_cast<Real>(k) + Real(0.27) +
                         Real(0.414214) * static_cast<Real>(j * (k + 1));
      const Real typical = job_->model().ranges[job_->model().unknowns[j]].typical;
      const Real away = theta[j] + side * Real(0.7) * std::pow(Real(6), static_cast<Real>(k >> 1)) * typical;
      theta[j] = std::isfinite(upper - lower) ? lower + (upper - lower) * (turns - std::floor(turns))
                 : away > lower && away < upper
                     ? away
                     : theta[j] + ((side > 0 ? upper : lower) - theta[j]) *
                                      (1 - std::pow(Real(0.3), static_cast<Real>(k)));
    }
    return theta;
  }

  void give_up() {
    const Failure failure = best_.value_or(Failure{job_->start, Ending::undefined, 0, {}});
    const bool admissible = Verifier<Real>(*job_).run(failure.theta);
    SolutionData<Real>& result = solution();
    result.active = failure.active;
    const std::string found =
        admissible ? "the last design meets every requirement" : "at the last design " + result.message;
    if (failure.ending == Ending::exhausted) {
      result.end(Status::not_converged,
                 text("no convergence in ", job_->options().max_iterations,
                      " iterations; raise Options::max_iterations, or start nearer; ", found));
    } else if (admissible && failure.ending == Ending::blocked) {
      result.end(Status::no_solution,
                 "no solution found: beta approaches its target only as an unknown grows without limit");
    } else if (admissible ||
               (failure.ending == Ending::stalled && result.status == Status::verification_failed)) {
      result.end(Status::stalled, text("no step improves the design, though it is not a proven solution; the "
                                       "cost or beta may have a kink there; ",
                                       found));
    } else if (failure.ending == Ending::undefined) {
      result.end(result.status == Status::verification_failed ? Status::not_finite : result.status,
                 "no start gave values to work from; " + found);
    } else if (result.status == Status::verification_failed || result.status == Status::no_failure_domain) {
      describe_obstacle(*job_);
    }
  }

  Job<Real>* job_;
  Rows<Real> rows_;
  bool afresh_;
  bool checked_ = false;
  bool verified_ = false;   ///< The walkers hold points that a verification found.
  bool exhausted_ = false;  ///< The user lowered the limit on iterations, and it was reached: no restarts.
  int wrong_signs_ = 0;
  std::vector<Walker<Real>*> hints_;
  std::vector<Vector<Real>> before_;  ///< Where the hints stood before the verifier moved them.
  std::vector<Vector<Real>> tried_;
  std::optional<Failure> best_;
};

}  // namespace invrel::detail
