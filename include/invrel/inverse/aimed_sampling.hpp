// How DoubleLoop ranks its designs, and aims a few of each level.
//
// Good designs lie in a thin sliver of the box, which plain samples seldom hit. So a search runs first
// on planes fitted to the indices so far, which costs no FORM.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/inverse/design_samples.hpp"

namespace invrel::detail {

/// A design with all that ranks it.
template <RealNumber Real>
struct Contender : DesignSample<Real> {
  Real cost = 0;  ///< NaN for an invalid design.
  Vector<Real> constraints{};
};

/// The order of designs: by how much they miss the requirements, and then by their objective.
template <RealNumber Real>
class Ranking {
 public:
  explicit Ranking(Job<Real>& job)
      : bands(Vector<Real>::Zero(count(job.problem().requirements))),
        units(Vector<Real>::Ones(count(job.problem().constraints))),
        job_(&job),
        exact_(std::ranges::any_of(job.problem().requirements, &Requirement<Real>::equality)) {}

  /// For each requirement, the miss that counts as none. If negative, the margin that it must keep.
  Vector<Real> bands;
  Vector<Real> units;  ///< For each side constraint, what counts as much as one unit of beta.

  /// Adds the cost and the side constraints.
  [[nodiscard]] Contender<Real> price(DesignSample<Real> sample) const {
    Contender<Real> priced{std::move(sample), 0, Vector<Real>::Zero(units.size())};
    if (!job_->problem().cost && units.size() == 0) return priced;
    const bool valid = job_->move_to(priced.theta);
    priced.cost = valid ? job_->cost() : not_a_number<Real>;
    for (Index k = 0; valid && k < units.size(); ++k) priced.constraints[k] = job_->constraint(k);
    return priced;
  }

  /// In units of beta; infinite for a design that is invalid or has no index.
  [[nodiscard]] Real violation(const Contender<Real>& design, bool banded = true) const {
    Real sum = 0;
    for (Index k = 0; k < bands.size(); ++k) {
      const Requirement<Real>& requirement = job_->problem().requirements[k];
      const Real beta = design.betas[k];
      if (std::isnan(beta)) return infinity<Real>;
      const Real miss =
          std::max(requirement.lower - beta,
                   requirement.upper < infinity<Real> ? beta - requirement.upper : -infinity<Real>);
      sum += square(std::max(miss - (banded ? bands[k] : 0), Real(0)));
    }
    for (Index k = 0; k < units.size(); ++k)
      sum += square(std::min(design.constraints[k] / units[k], Real(0)));
    return std::isfinite(sum + design.cost) ? std::sqrt(sum) : infinity<Real>;
  }

  /// The cost; without one, the miss of the exact targets; without those, the distance from the start.
  [[nodiscard]] Real objective(const Contender<Real>& design) const {
    if (job_->problem().cost) return design.cost;
    if (exact_) return violation(design, false);
    Real sum = 0;
    for (Index j = 0; j < job_->size(); ++j)
      sum += square((design.theta[j] - job_->start[j]) /
                    job_->model().ranges[job_->model().unknowns[j]].typical);
    return sum;
  }

  [[nodiscard]] bool beats(const Contender<Real>& a, const Contender<Real>& b) const {
    const Real first = violation(a);
    const Real second = violation(b);
    return first != second ? first < second : first < infinity<Real> && objective(a) < objective(b);
  }

 private:
  Job<Real>* job_;
  bool exact_;
};

/// The slopes of each index round `centre`, a row for each, by least squares that favour the designs in
/// reach.
template <RealNumber Real>
Matrix<Real> fit_planes(const std::vector<Contender<Real>>& designs, const Contender<Real>& centre,
                        const Vector<Real>& reach) {
  const Index n = reach.size();
  Vector<Real> per_reach = reach;
  for (Real& one : per_reach) one = one > 0 ? 1 / one : 0;
  Matrix<Real> slopes = Matrix<Real>::Zero(centre.betas.size(), n);
  for (Index k = 0; k < slopes.rows(); ++k) {
    Matrix<Real> normal = Matrix<Real>::Zero(n, n);
    Vector<Real> right = Vector<Real>::Zero(n);
    for (const Contender<Real>& design : designs) {
      const Real rise = design.betas[k] - centre.betas[k];
      if (!std::isfinite(rise)) continue;
      const Vector<Real> run = (design.theta - centre.theta).cwiseProduct(per_reach);
      const Real weight = 1 / square(square(1 + 4 * run.squaredNorm() / static_cast<Real>(n)));
      for (Index j = 0; j < n; ++j) normal.col(j) += weight * run[j] * run;
      right += weight * rise * run;
    }
    normal.diagonal().array() += std::sqrt(epsilon<Real>) * normal.diagonal().maxCoeff();
    const Eigen::LLT<Eigen::Ref<Matrix<Real>>> factor(normal);
    if (factor.info() != Eigen::Success) continue;
    right = factor.solve(right);
    slopes.row(k) = right.cwiseProduct(per_reach);
  }
  return slopes;
}

/// The design in `box` that is best if the indices follow planes through `centre`. Differential evolution
/// finds it: its steps line up with a narrow valley, and it needs only the order of designs.
template <RealNumber Real>
Vector<Real> aim(const Ranking<Real>& ranking, const Contender<Real>& centre, const Matrix<Real>& slopes,
                 const Box<Real>& box, Random& random) {
  const Index n = box.lower.size();
  const auto predict = [&](const Vector<Real>& theta) {
    return ranking.price({theta, centre.betas + slopes.lazyProduct(theta - centre.theta)});
  };
  std::vector<Contender<Real>> members{predict(centre.theta)};
  for (const Vector<Real>& theta : box.fill(unit_hypercube<Real>(8 + 4 * n, n, Placement::random, random)))
    members.push_back(predict(theta));
  const auto any = [&]() -> const Contender<Real>& { return members[random.below(members.size())]; };
  Contender<Real> best = members.front();
  for (Index generation = 0; generation < std::min<Index>(10 + 12 * n, 200); ++generation) {
    for (Contender<Real>& member : members) {
      const Contender<Real>& first = any();
      const Contender<Real>& second = any();
      const Real stride = Real(0.5) + random.uniform<Real>() * Real(0.4);
      Contender<Real> trial = predict(
          box.clamp(member.theta + stride * (best.theta - member.theta + first.theta - second.theta)));
      if (ranking.beats(trial, member)) member = std::move(trial);
      if (ranking.beats(member, best)) best = member;
    }
  }
  return best.theta;
}

}  // namespace invrel::detail
