// A distribution given by points of its cdf, joined by straight lines.
//
// A value that is repeated is an atom, and a probability that is repeated is a gap. Each point is measured
// from the nearer end of its segment, so the tails keep their digits.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/law.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class TabulatedLaw final : public Cloned<TabulatedLaw<Real>, Law<Real>> {
  using Wide = AtLeastDouble<Real>;

 public:
  /// The points must be valid; see check_cdf_points().
  TabulatedLaw(const std::vector<double>& values, const std::vector<double>& probabilities) {
    auto segments = std::make_shared<std::vector<Segment>>();
    const auto probability = [&](std::size_t k) {
      return Wide(probabilities[k] - probabilities.front()) / (probabilities.back() - probabilities.front());
    };
    for (std::size_t k = 1; k < values.size(); ++k) {
      if (probability(k) > probability(k - 1))
        segments->push_back({Real(values[k - 1]), Real(values[k]), probability(k - 1), probability(k)});
    }
    if (segments->front().from == segments->back().to) this->set_point(segments->front().from);
    segments_ = std::move(segments);
  }

  const char* bind(std::span<const Real> /*p*/) override { return nullptr; }
  [[nodiscard]] const IrregularMethods<Real>* irregular_methods() const override {
    return IrregularMethods<Real>::shared();
  }
  [[nodiscard]] Interval<Real> density_bounds(Interval<Real> x) const override {
    Interval<Real> bounds{infinity<Real>, 0};
    Real covered = x.lower;
    for (auto segment = first_reaching(x.lower); segment != end() && segment->from <= x.upper; ++segment) {
      bounds = {segment->from > covered ? 0 : std::min(bounds.lower, segment->density()),
                std::max(bounds.upper, segment->density())};
      covered = segment->to;
    }
    return {covered < x.upper ? 0 : std::min(bounds.lower, bounds.upper), bounds.upper};
  }

 private:
  /// It has some probability: the cdf rises from `below` to `reached`.
  struct Segment {
    Real from, to;
    Wide below, reached;

    [[nodiscard]] Wide mass() const { return reached - below; }
    [[nodiscard]] Real density() const { return Real(mass() / (to - from)); }
  };
  using Iterator = std::vector<Segment>::const_iterator;

  [[nodiscard]] Iterator end() const { return segments_->end(); }
  [[nodiscard]] Iterator first_reaching(Real x) const {
    return std::partition_point(segments_->begin(), end(), [=](const Segment& s) { return s.to < x; });
  }

  [[nodiscard]] Real x_of(Real u) const override { return image_of(u).x; }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const Wide tail = normal_cdf(-std::abs(Wide(u)));
    const Segment& s = *std::partition_point(segments_->begin(), end() - 1, [=](const Segment& other) {
      return u < 0 ? other.reached < tail : 1 - other.reached > tail;
    });
    const Wide run = (s.to - s.from) / s.mass();
    const auto x = Real(u < 0 ? s.from + run * (tail - s.below) : s.to - run * (tail - (1 - s.reached)));
    return {std::clamp(x, s.from, s.to), Real(run * normal_pdf(Wide(u)))};
  }
  [[nodiscard]] Real u_of(Real x) const override {
    const auto s =
        std::partition_point(segments_->begin(), end(), [=](const Segment& t) { return t.to <= x; });
    if (s == end()) return infinity<Real>;
    const bool inside = x > s->from;
    const Wide below = s->below + (inside ? s->mass() * (x - s->from) / (s->to - s->from) : 0);
    const Wide above = 1 - s->reached + s->mass() * (inside ? (s->to - x) / Wide(s->to - s->from) : 1);
    return Real(below < above ? normal_quantile(below) : -normal_quantile(above));
  }
  [[nodiscard]] Real density(Real x) const override { return density_bounds(x).upper; }
  [[nodiscard]] Moments<Real> spread_moments() const override {
    Wide mean = 0;
    Wide variance = 0;
    for (const Segment& s : *segments_) mean += s.mass() * (Wide(s.from) + s.to) / 2;
    for (const Segment& s : *segments_)
      variance += s.mass() * (square((Wide(s.from) + s.to) / 2 - mean) + square(Wide(s.to) - s.from) / 12);
    return {Real(mean), Real(std::sqrt(variance))};
  }

  std::shared_ptr<const std::vector<Segment>> segments_;
};

inline void check_cdf_points(const std::vector<double>& values, const std::vector<double>& probabilities) {
  constexpr double rounding = 1e-9;  // of a running sum of a million shares
  if (values.size() != probabilities.size())
    fail("Tabulated has ", values.size(), " values but ", probabilities.size(), " probabilities");
  if (values.size() < 2) fail("Tabulated needs at least two points of the cdf, but has ", values.size());
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!std::isfinite(values[k]) || !std::isfinite(probabilities[k]))
      fail("Tabulated: point ", k + 1, " is (", values[k], ", ", probabilities[k], "), but must be finite");
    if (k > 0 && values[k] < values[k - 1])
      fail("Tabulated: the values must ascend, but point ", k + 1, " has ", values[k], " after ",
           values[k - 1]);
    if (k > 0 && probabilities[k] < probabilities[k - 1]) {
      fail("Tabulated: the probabilities are those of the cdf and must ascend, but point ", k + 1, " has ",
           probabilities[k], " after ", probabilities[k - 1]);
    }
  }
  if (std::abs(probabilities.front()) > rounding || std::abs(probabilities.back() - 1) > rounding) {
    fail("Tabulated: the probabilities run from ", probabilities.front(), " to ", probabilities.back(),
         ", but must run from 0 to 1; add the points at which the variable ends, or repeat a value for an "
         "atom");
  }
}

template <RealNumber Real>
Declaration<Real> declare_table(const std::vector<double>& values, const std::vector<double>& probabilities) {
  check_cdf_points(values, probabilities);
  return declare<Real>(
      text("Tabulated, ", values.size(), " points from ", values.front(), " to ", values.back()), {}, {},
      std::make_unique<TabulatedLaw<Real>>(values, probabilities));
}

}  // namespace detail

/// Points of the cdf, from probability 0 to 1, joined by straight lines: Tabulated({0, 2, 5}, {0, 0.8, 1}).
/// Throws Error unless both lists ascend.
template <RealNumber Real>
class BasicTabulated : public BasicDistribution<Real> {
 public:
  BasicTabulated(const std::vector<double>& values, const std::vector<double>& probabilities)
      : BasicDistribution<Real>(detail::declare_table<Real>(values, probabilities)) {}
};

using Tabulated = BasicTabulated<double>;

}  // namespace invrel
