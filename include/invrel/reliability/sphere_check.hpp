// The design-point check: is there a point of the sphere where G is lower than at a given minimum?
//
// A stationary point may be a saddle or only a local minimum, and beta is then too high: the unsafe side.
// The check samples, so it is evidence and not proof.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "invrel/reliability/sphere_search.hpp"
#include "invrel/reliability/survey.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct Findings {
  Vector<Real> lower;                       ///< A point where G is below the floor, or empty.
  std::vector<Linearisation<Real>> rivals;  ///< Other local minima, located roughly.
  bool undefined = false;                   ///< G was NaN somewhere.

  [[nodiscard]] bool refuted() const { return lower.size() > 0; }
};

/// The heights that a check compares with, all as G times the sense.
template <RealNumber Real>
struct Heights {
  Real floor;   ///< At or below this a point refutes the minimum.
  Real middle;  ///< At the origin.
  Real rise;    ///< From the minimum to the origin, if G were linear.
};

template <RealNumber Real>
class SphereCheck {
 public:
  SphereCheck(Margin<Real>& margin, const Vector<Real>& minimum, Real beta, Heights<Real> heights)
      : margin_(&margin),
        minimum_(minimum * (std::abs(beta) / minimum.norm())),
        beta_(beta),
        heights_(heights) {}

  Findings<Real> run(Verify verify) {
    const bool thorough = verify == Verify::thorough;
    Survey<Real> survey(*margin_, minimum_, beta_, thorough ? 16 : 0);
    findings_.undefined = survey.undefined();
    const Vector<Real> lack = shortfall(survey);  // before a descent takes the surrogate elsewhere
    for (const Sample<Real>& dip : survey.dips(heights_.floor, heights_.middle, thorough ? 16 : 4)) {
      // A plane is twice as high opposite its minimum as at the origin. A dip up there is only a dent.
      const bool dent =
          dip.height - heights_.floor > Real(1.5) * std::max(heights_.middle - heights_.floor, heights_.rise);
      if ((thorough || !dent) && refutes(dip)) return findings_;
    }
    if (follow_shortfalls(survey, lack) || follow_forks()) return findings_;
    for (Index k = 0;
         thorough && survey.dimension() > 1 && k < std::min<Index>(8 + 4 * survey.dimension(), 48); ++k) {
      if (refutes(sample_towards(irregular(k)))) break;
    }
    return findings_;
  }

 private:
  [[nodiscard]] Real sense() const { return sense_of(beta_); }

  /// Directions come in opposite pairs.
  [[nodiscard]] Vector<Real> irregular(Index k) const {
    std::vector<Index> axes;
    margin_->active_axes(axes);
    Vector<Real> direction = Vector<Real>::Zero(minimum_.size());
    for (const Index i : axes) direction[i] = (k % 2 == 0 ? 1 : -1) * scatter<Real>(1000 + k / 2, i);
    return direction;
  }

  Sample<Real> sample_towards(const Vector<Real>& direction) {
    Sample<Real> sample{0, direction * (std::abs(beta_) / length(direction))};
    sample.height = std::isfinite(sample.u.sum()) ? sense() * margin_->value(sample.u) : not_a_number<Real>;
    return sample;
  }

  /// The height of the plane that touches the sphere at the minimum and passes through the origin's value.
  [[nodiscard]] Real plane(const Vector<Real>& u) const {
    return heights_.floor + (heights_.middle - heights_.floor) * (1 - u.dot(minimum_) / square(beta_));
  }

  /// The height that the surrogate, or else the planes at the minima found so far, give to u.
  Real expected(const Vector<Real>& u) {
    const Rehearsal<Real> rehearsal({margin_, 1});
    if (margin_->rehearsing() && findings_.rivals.empty()) return sense() * margin_->value(u);
    return lowest_plane(u);
  }

  [[nodiscard]] Real lowest_plane(const Vector<Real>& u) const {
    Real height = plane(u);
    for (const Linearisation<Real>& rival : findings_.rivals)
      height = std::min(height, sense() * (rival.value + rival.norm * rival.normal.dot(u - rival.u)));
    return height;
  }

  Vector<Real> shortfall(Survey<Real>& survey) {
    return survey.shortfall([&](const Vector<Real>& u) { return expected(u); });
  }

  /// A second mode that many variables drive together is weak along each axis, but the axes point to it.
  bool follow(const Vector<Real>& shortfall) {
    if (!(length(shortfall) > (heights_.middle - heights_.floor) / 10)) return false;
    const Sample<Real> sample = sample_towards(shortfall);
    return sample.height - heights_.floor < (lowest_plane(sample.u) - heights_.floor) / 2 && refutes(sample);
  }

  /// Each rival explains part of the shortfall. What is left may point to one more.
  bool follow_shortfalls(Survey<Real>& survey, const Vector<Real>& first) {
    if (follow(first)) return true;
    for (std::size_t round = 0, known = 0; round < 4 && known < findings_.rivals.size(); ++round) {
      known = findings_.rivals.size();
      if (follow(shortfall(survey))) return true;
    }
    return false;
  }

  /// A branch that wins nowhere near the circles is invisible to values, but automatic derivatives see it.
  /// Each one is followed for a few steps towards its own minimum.
  bool follow_forks() {
    const std::vector<Vector<Real>> forks = margin_->forks(minimum_);
    for (std::size_t k = 0; k < forks.size(); ++k) {
      Vector<Real> direction = sense() * forks[k];
      for (int step = 0; step < 3 && length(direction) > 0; ++step) {
        const Sample<Real> sample = sample_towards(direction);
        const Real tangent = heights_.rise * (1 - sample.u.dot(minimum_) / square(beta_));
        if (sample.height - heights_.floor < tangent / 2) {
          if (refutes(sample)) return true;
          break;
        }
        const std::vector<Vector<Real>> further = margin_->forks(sample.u);
        if (further.size() != forks.size()) break;
        direction = sample.u / std::abs(beta_) + sense() * further[k] / length(further[k]);
      }
    }
    return false;
  }

  /// A surrogate that foresaw the value at `start` may do the descent. True if that ends at the known
  /// minimum; the walker is left where the descent of G itself should begin.
  bool leads_back(const Sample<Real>& start, const Enough<Real>& enough) {
    if (!margin_->has_surrogate()) return false;
    const Rehearsal<Real> rehearsal({margin_, 1});
    const Real miss = sense() * margin_->value(start.u) - start.height;
    if (!(std::abs(miss) < (start.height - heights_.floor) / 100)) return false;
    const bool settled = descend(*margin_, *walker_, beta_, enough) == Descent::settled;
    const Vector<Real> end = settled ? walker_->at.u : start.u;
    const bool back =
        settled && !beyond(sense(), walker_->at.value) && (end - minimum_).norm() < std::abs(beta_) / 8;
    walker_->start_from(end);
    return back;
  }

  /// Descends from `start`. True if it reaches the floor.
  bool refutes(const Sample<Real>& start) {
    if (start.height <= heights_.floor) findings_.lower = start.u;
    if (findings_.refuted() || !std::isfinite(start.height)) return findings_.refuted();
    if (!walker_) walker_.emplace(*margin_);
    walker_->start_from(start.u);
    // The forcing is relative to |G|, which says how far the floor is only if the floor is zero.
    const Real forcing = std::abs(heights_.floor) < heights_.rise / 1000 ? Real(0.05) : 0;
    const Enough<Real> enough{.forcing = forcing, .known = &minimum_};
    if (leads_back(start, enough) || descend(*margin_, *walker_, beta_, enough) == Descent::undefined)
      return false;
    const Linearisation<Real>& end = walker_->at;
    if (sense() * end.value <= heights_.floor) findings_.lower = end.u;
    const auto same = [&](const Vector<Real>& u) { return (u - end.u).norm() < std::abs(beta_) / 4; };
    if (end.norm > 0 && !same(minimum_) &&
        std::none_of(findings_.rivals.begin(), findings_.rivals.end(),
                     [&](const Linearisation<Real>& rival) { return same(rival.u); })) {
      findings_.rivals.push_back(end);
    }
    return findings_.refuted();
  }

  Margin<Real>* margin_;
  Vector<Real> minimum_;
  Real beta_;
  Heights<Real> heights_;
  std::optional<Walker<Real>> walker_;
  Findings<Real> findings_;
};

}  // namespace invrel::detail
