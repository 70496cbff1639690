// The conditions of a problem as functions of the unknowns: one row for each, which must be zero or positive.
//
// A target can be measured in two ways. On the sphere |u| = target, the row is the least G there; that exists
// even where no failure does, and is nearly linear. By the index, the row is beta - target, from FORM.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/inverse/job.hpp"
#include "invrel/reliability/design_point.hpp"
#include "invrel/reliability/system_index.hpp"

namespace invrel::detail {

enum class Measure { sphere, index };

/// One design, with its objective and rows linearised.
template <RealNumber Real>
struct Iterate {
  Iterate(Index unknowns, Index row_count)
      : theta(unknowns),
        cost_gradient(Vector<Real>::Zero(unknowns)),
        jacobian(unknowns, row_count),
        rows(row_count) {}

  struct Row {
    Real value = 0;
    Real weight = 1;      ///< Turns the value into units of beta.
    Real resolution = 0;  ///< In those units, how near to zero it can be brought.
    Real blur = 0;        ///< In those units, its error from rounding, noise and the inner search.
    bool equality = false;

    [[nodiscard]] Real violation(Real raw) const {
      return weight * (equality ? std::abs(raw) : std::max(-raw, Real(0)));
    }
  };

  Vector<Real> theta;
  Real cost = 0;
  Vector<Real> cost_gradient;
  Matrix<Real> jacobian;  ///< A column for each row.
  std::vector<Row> rows;  ///< The side constraints, then the targets.
  Real skew = 0;          ///< The relative error of the Jacobian.

  /// The Euclidean norm of the violations, as `other` weighs them.
  [[nodiscard]] Real violation(const Iterate& other) const {
    Real sum = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) sum += square(other.rows[i].violation(rows[i].value));
    return std::sqrt(sum);
  }
  [[nodiscard]] bool feasible(Real times = 1) const {
    return std::ranges::all_of(
        rows, [&](const Row& row) { return row.violation(row.value) <= times * row.resolution; });
  }
};

/// One end of a target, and the design point that is being followed for it.
template <RealNumber Real>
struct Branch {
  Condition condition;
  Real target;
  std::vector<Walker<Real>> walkers{};  ///< One for each mode of the requirement.
  std::vector<Vector<Real>> anchors{};  ///< Their points at the last accepted design; empty if there is none.
  std::vector<HalfSpace<Real>> planes{};  ///< Of a system; the directions stay fixed during one search.

  [[nodiscard]] Real sign() const { return condition.upper ? -1 : 1; }
};

template <RealNumber Real>
class Rows {
 public:
  explicit Rows(Job<Real>& job) : job_(&job), betas_(job.problem().requirements.size()) {
    branches.reserve(betas_.size());
    for (Index k = 0; k < count(betas_); ++k) {
      const Requirement<Real>& requirement = job.problem().requirements[k];
      add({Condition::requirement, k, false});
      if (!requirement.equality() && requirement.upper < infinity<Real>)
        add({Condition::requirement, k, true});
    }
    declared_ = count(branches);
  }

  std::vector<Branch<Real>> branches;

  [[nodiscard]] Job<Real>& job() const { return *job_; }
  [[nodiscard]] Index first_branch() const { return count(job_->problem().constraints); }
  [[nodiscard]] Index size() const { return first_branch() + count(branches); }
  [[nodiscard]] Condition condition(Index row) const {
    return row < first_branch() ? Condition{Condition::constraint, row}
                                : branches[row - first_branch()].condition;
  }
  [[nodiscard]] const Requirement<Real>& requirement(const Branch<Real>& branch) const {
    return job_->problem().requirements[branch.condition.index];
  }
  [[nodiscard]] bool is_system(const Branch<Real>& branch) const {
    return requirement(branch).g->junction != Junction::none;
  }
  [[nodiscard]] Margin<Real>& margin(const Branch<Real>& branch) const {
    return job_->margins(branch.condition.index).front();
  }

  Branch<Real>& add(Condition condition) {
    const Requirement<Real>& required = job_->problem().requirements[condition.index];
    Branch<Real>& branch =
        branches.emplace_back(Branch<Real>{condition, condition.upper ? required.upper : required.lower});
    for (const Margin<Real>& mode : job_->margins(condition.index)) branch.walkers.emplace_back(mode);
    return branch;
  }

  /// Forgets every design point.
  void restart() {
    branches.erase(branches.begin() + declared_, branches.end());
    for (Branch<Real>& branch : branches) {
      for (Walker<Real>& walker : branch.walkers) walker.footing = Footing::cold;
      branch.anchors.clear();
      branch.planes.clear();
    }
  }

  /// Makes the current design points the ones that later evaluations start from.
  void anchor() {
    for (Branch<Real>& branch : branches) {
      branch.anchors.resize(branch.walkers.size());
      for (std::size_t i = 0; i < branch.walkers.size(); ++i) {
        branch.anchors[i] = branch.walkers[i].at.u;
        if (branch.walkers[i].footing == Footing::cold) branch.anchors[i].setZero();
      }
    }
  }

  /// Takes the walkers back to their anchors, after the design has changed.
  void retreat() {
    for (Branch<Real>& branch : branches) {
      for (std::size_t i = 0; i < branch.walkers.size(); ++i) {
        Walker<Real>& walker = branch.walkers[i];
        const bool anchored = !branch.anchors.empty() && branch.anchors[i].norm() > 0;
        if (anchored) walker.at.u = branch.anchors[i];
        walker.footing = anchored ? Footing::warm : Footing::cold;
      }
    }
  }

  /// Moves to at.theta and fills in the cost and the side constraints. False if any is undefined there.
  bool evaluate_formulas(Iterate<Real>& at) {
    if (!job_->move_to(at.theta)) return false;
    at.cost = job_->cost(at.cost_gradient.data());
    at.skew = job_->options().tolerance;
    Real sum = at.cost + at.cost_gradient.sum();
    for (Index k = 0; k < first_branch(); ++k) {
      const Real value = job_->constraint(k, at.jacobian.col(k).data());
      Real size = job_->span_of_change(at.jacobian.col(k).data());
      if (!(size > 0)) size = value != 0 ? std::abs(value) : 1;
      // Ten per cent of the unknowns is worth about one unit of beta.
      at.rows[k] = {value, 10 / size, job_->options().tolerance, 100 * epsilon<Real>};
      sum += value + size;
    }
    return std::isfinite(sum);
  }

  /// Fills `at` with each inner search converged. False if a row is undefined at at.theta.
  bool evaluate(Measure measure, Iterate<Real>& at) {
    if (!evaluate_formulas(at)) return false;
    retreat();
    for (Index b = 0; b < count(branches); ++b) {
      const bool defined = is_system(branches[b])      ? measure_system(b, at)
                           : measure == Measure::index ? measure_index(b, at)
                                                       : measure_sphere(b, at);
      if (!defined) return false;
    }
    return true;
  }

  /// Fills the row of branch b from its walker, as if G were `value`.
  void set_from_sphere(Index b, Real value, Iterate<Real>& at) const {
    const Linearisation<Real>& point = branches[b].walkers.front().at;
    const Real unit = point.norm > 0 ? point.norm : point.value != 0 ? std::abs(point.value) : 1;
    set(b, value, 1 / unit, point, at);
    at.jacobian.col(first_branch() + b) = branches[b].sign() * point.by_unknown;
  }

  /// Adds `at` to the job's history.
  void record(const Iterate<Real>& at) {
    if (job_->margins().front().rehearsing()) return;
    std::ranges::fill(betas_, infinity<Real>);
    for (Index b = 0; b < count(branches); ++b) {
      const Branch<Real>& branch = branches[b];
      const auto& row = at.rows[first_branch() + b];
      Real& beta = betas_[branch.condition.index];
      if (!branch.condition.upper) beta = std::min(beta, branch.target + row.value * row.weight);
    }
    job_->record(at.theta, betas_, at.cost, at.violation(at));
  }

 private:
  static constexpr int most_iterations = 100;

  void set(Index b, Real excess, Real weight, const Linearisation<Real>& point, Iterate<Real>& at) const {
    const Real blur = std::min(point.slack() / point.norm, coarsest_accuracy<Real>);
    at.rows[first_branch() + b] = {branches[b].sign() * excess, weight, point.resolution,
                                   point.norm > 0 ? blur : 0, requirement(branches[b]).equality()};
    if (point.norm > 0) at.skew = std::max(at.skew, point.skew);
  }

  bool measure_sphere(Index b, Iterate<Real>& at) {
    Branch<Real>& branch = branches[b];
    Walker<Real>& walker = branch.walkers.front();
    if (walker.footing == Footing::cold) face_failure(margin(branch), walker, branch.target);
    // Far from zero the row's value needs few digits.
    if (descend(margin(branch), walker, branch.target, {.forcing = Real(1e-3)}) == Descent::undefined)
      return false;
    set_from_sphere(b, walker.at.value, at);
    return true;
  }

  /// Beta, an infinity if there is no failure or no safety within reach, or NaN.
  Real index_of(Margin<Real>& mode, Walker<Real>& walker) {
    FormData<Real> found;
    DesignPointAnalysis<Real>(mode, walker, most_iterations).locate(Verify::none, found);
    return found.beta;
  }

  /// An infinite index satisfies an inequality on its side, and gives no direction for anything else.
  bool set_out_of_reach(Index b, Real beta, Iterate<Real>& at) const {
    const Branch<Real>& branch = branches[b];
    at.rows[first_branch() + b] = {horizon<Real>, 1, job_->options().tolerance, 0};
    at.jacobian.col(first_branch() + b).setZero();
    return branch.sign() * beta > 0 && !requirement(branch).equality();
  }

  bool measure_index(Index b, Iterate<Real>& at) {
    Branch<Real>& branch = branches[b];
    const Linearisation<Real>& point = branch.walkers.front().at;
    const Real beta = index_of(margin(branch), branch.walkers.front());
    if (!std::isfinite(beta)) return set_out_of_reach(b, beta, at);
    set(b, beta - branch.target, 1, point, at);
    at.jacobian.col(first_branch() + b) = branch.sign() / point.norm * point.by_unknown;
    return true;
  }

  /// With the directions of the planes held, the system's weights give its exact gradient.
  bool measure_system(Index b, Iterate<Real>& at) {
    Branch<Real>& branch = branches[b];
    const std::span<Margin<Real>> modes = job_->margins(branch.condition.index);
    branch.planes.resize(modes.size());
    for (std::size_t i = 0; i < modes.size(); ++i) {
      HalfSpace<Real>& plane = branch.planes[i];
      plane.threshold = index_of(modes[i], branch.walkers[i]);
      if (std::isnan(plane.threshold)) return false;
      if (std::isfinite(plane.threshold) && plane.direction.size() == 0)
        plane.direction = -branch.walkers[i].at.normal;
    }
    const SystemIndex<Real> index = SystemCases<Real>(*requirement(branch).g, branch.planes).index();
    if (!std::isfinite(index.beta)) return set_out_of_reach(b, index.beta, at);
    auto& row = at.rows[first_branch() + b];
    row = {branch.sign() * (index.beta - branch.target), 1, job_->options().tolerance, 0,
           requirement(branch).equality()};
    at.jacobian.col(first_branch() + b).setZero();
    for (Index i = 0; i < count(modes); ++i) {
      if (index.weights[i] == 0) continue;
      const Linearisation<Real>& point = branch.walkers[i].at;
      at.jacobian.col(first_branch() + b) += branch.sign() * index.weights[i] / point.norm * point.by_unknown;
      row.blur += std::abs(index.weights[i]) * point.slack() / point.norm;
      row.resolution = std::max(row.resolution, std::abs(index.weights[i]) * point.resolution);
      at.skew = std::max(at.skew, point.skew);
    }
    return true;
  }

  Job<Real>* job_;
  std::vector<Real> betas_;
  Index declared_ = 0;  ///< The branches of the targets themselves. Later ones follow further design points.
};

}  // namespace invrel::detail
