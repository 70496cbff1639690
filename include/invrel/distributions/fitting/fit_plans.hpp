// What a fit needs to know of each family: its parameters, where their search starts, and its probability
// paper.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/distributions/families/beta.hpp"
#include "invrel/distributions/families/exponential.hpp"
#include "invrel/distributions/families/extreme_value.hpp"
#include "invrel/distributions/families/gamma.hpp"
#include "invrel/distributions/families/generalized_extreme.hpp"
#include "invrel/distributions/families/lognormal.hpp"
#include "invrel/distributions/families/normal.hpp"
#include "invrel/distributions/families/student_t.hpp"
#include "invrel/distributions/families/triangular.hpp"
#include "invrel/distributions/families/uniform.hpp"
#include "invrel/distributions/fitting/test_sample.hpp"

namespace invrel::detail {

/// One parameter, as a function of the search's coordinate t.
template <RealNumber Real>
struct Coordinate {
  enum class Kind {
    linear,       ///< origin + unit t
    logarithmic,  ///< origin + unit exp(t), which never reaches the origin
    on_datum,     ///< The likelihood peaks in a corner, at a test value. `unit` is about its standard error.
    given,        ///< By the user.
  };
  Kind kind;
  Real origin;
  Real unit = 0;

  static Coordinate around(Real start, Real unit) { return {Kind::linear, start, unit}; }
  static Coordinate positive(Real start) { return {Kind::logarithmic, 0, start}; }
  static Coordinate beyond(Real limit, Real gap) { return {Kind::logarithmic, limit, gap}; }
  static Coordinate on_datum(Real value, Real error) { return {Kind::on_datum, value, error}; }
  static Coordinate given(Real value) { return {Kind::given, value}; }

  [[nodiscard]] bool searched() const { return kind <= Kind::logarithmic; }
  [[nodiscard]] Real slope(Real t) const { return kind == Kind::logarithmic ? unit * std::exp(t) : unit; }
  [[nodiscard]] Real value(Real t) const {
    return origin + (kind == Kind::logarithmic ? slope(t) : unit * t);
  }
};

template <RealNumber Real>
using Start = std::vector<Coordinate<Real>>;

/// The scale of probabilities, and of x, on which a family's cdf is straight or nearly so.
struct Paper {
  enum class Scale { normal, gumbel, gumbel_minima, exponential } scale = Scale::normal;
  bool logarithmic = false;
};

/// Which of a fit's settings about the ends of the support a family takes.
enum class Support { anywhere, positive, not_negative, from_threshold, between_bounds };

/// The ends that the user gave.
template <RealNumber Real>
struct GivenBounds {
  std::optional<Real> lower, upper;
};

template <RealNumber Real>
struct FitPlan {
  BasicDistribution<Real> family;  ///< By its native parameters, whose values do not matter.
  Support support;
  Paper paper;
  std::vector<Start<Real>> (*starts)(const TestSample<Real>&, const GivenBounds<Real>&);
};

/// The starts come from the moments.
template <RealNumber Real>
struct Starts {
  using C = Coordinate<Real>;
  using List = std::vector<Start<Real>>;
  using Sample = const TestSample<Real>&;
  using Bounds = const GivenBounds<Real>&;

  template <bool OfLogarithms>
  static List normal(Sample sample, Bounds /*none*/) {
    const auto [mean, sd] = sample.moments(OfLogarithms);
    return {{C::around(mean, sd), C::positive(sd)}};
  }
  template <Extreme Side>
  static List gumbel(Sample sample, Bounds /*none*/) {
    const auto [location, scale] = gumbel_of(sample.moments(), Side);
    return {{C::around(location, scale), C::positive(scale)}};
  }
  template <Extreme Side>
  static List power(Sample sample, Bounds /*none*/) {
    const auto [location, scale] = gumbel_of(sample.moments(true), Side);
    return {{C::positive(1 / scale), C::positive(std::exp(location))}};
  }
  static List gamma(Sample sample, Bounds /*none*/) {
    const auto [mean, sd] = sample.moments();
    return {{C::positive(square(mean / sd)), C::positive(sd * (sd / mean))}};
  }
  static List exponential(Sample sample, Bounds /*none*/) { return {{C::positive(sample.moments().mean)}}; }
  static List gev(Sample sample, Bounds /*none*/) {
    const auto [location, scale] = gumbel_of(sample.moments(), Extreme::maxima);
    List starts;
    for (const Real shape : usual_shapes)
      starts.push_back({C::around(location, scale), C::positive(scale), C::around(shape, 1)});
    return starts;
  }
  static List pareto(Sample sample, Bounds bounds) {
    const Real excess = sample.moments().mean - bounds.lower.value_or(sample.least());
    const C threshold =
        bounds.lower ? C::given(*bounds.lower) : C::on_datum(sample.least(), excess / sample.size());
    List starts;
    for (const Real shape : usual_shapes)
      starts.push_back({threshold, C::positive(excess), C::around(shape, 1)});
    return starts;
  }
  static List student(Sample sample, Bounds /*none*/) {
    const Real half_range = (sample.at_share(Real(0.75)) - sample.at_share(Real(0.25))) / 2;
    const Real scale = half_range > 0 ? half_range : sample.moments().sd;
    List starts;
    for (const Real dof : {Real(2), Real(20)})  // heavy tails, and nearly normal ones
      starts.push_back({C::around(sample.at_share(Real(0.5)), scale), C::positive(scale), C::positive(dof)});
    return starts;
  }
  static List beta(Sample sample, Bounds bounds) {
    const Real lower = bounds.lower.value_or(0);
    const Real upper = bounds.upper.value_or(1);
    const auto [mean, sd] = sample.moments();
    const Real sum = ((mean - lower) / sd * (upper - mean) / sd - 1) / (upper - lower);
    return {{C::positive(sum * (mean - lower)), C::positive(sum * (upper - mean)), C::given(lower),
             C::given(upper)}};
  }
  static List uniform(Sample sample, Bounds /*none*/) {
    const Real gap = (sample.greatest() - sample.least()) / sample.size();
    const C lower = C::on_datum(sample.least(), gap);
    List starts{{lower, C::on_datum(sample.observed.back(), gap)}};
    if (!sample.censored.empty()) starts.push_back({lower, C::beyond(sample.greatest(), gap)});
    return starts;
  }
  /// The likeliest mode is a test value [Oliver 1972].
  static List triangular(Sample sample, Bounds /*none*/) {
    constexpr std::size_t max_modes = 200;  // in a larger sample, these lie closer than the mode's error
    const Real range = sample.greatest() - sample.least();
    const Real gap = range / std::sqrt(sample.size());
    const std::size_t modes = std::min(max_modes, sample.observed.size());
    List starts;
    for (std::size_t k = 0; k < modes; ++k) {
      const Real mode = sample.at_share(static_cast<Real>(k) / static_cast<Real>(modes - 1));
      starts.push_back(
          {C::beyond(sample.least(), -gap), C::on_datum(mode, gap / 2), C::beyond(sample.greatest(), gap)});
    }
    return starts;
  }

 private:
  static constexpr Real usual_shapes[] = {0, Real(0.3), Real(-0.2)};

  /// The location and the scale of the Gumbel distribution that has these moments.
  static std::pair<Real, Real> gumbel_of(Moments<Real> moments, Extreme side) {
    const Real scale = moments.sd * std::sqrt(Real(6)) / std::numbers::pi_v<Real>;
    return {moments.mean - static_cast<Real>(static_cast<int>(side)) * std::numbers::egamma_v<Real> * scale,
            scale};
  }
};

/// The plan for a family, by the type of a null pointer.
template <RealNumber Real>
struct FitPlans {
  using S = Starts<Real>;
  using Plan = FitPlan<Real>;
  using Scale = Paper::Scale;

  // clang-format off
  static Plan of(const BasicNormal<Real>*) { return {BasicNormal<Real>::from_location_scale(0, 1), Support::anywhere, {}, S::template normal<false>}; }
  static Plan of(const BasicLognormal<Real>*) { return {BasicLognormal<Real>::from_log_moments(0, 1), Support::positive, {Scale::normal, true}, S::template normal<true>}; }
  static Plan of(const BasicGumbel<Real>*) { return {BasicGumbel<Real>::from_location_scale(0, 1), Support::anywhere, {Scale::gumbel}, S::template gumbel<Extreme::maxima>}; }
  static Plan of(const BasicGumbelMin<Real>*) { return {BasicGumbelMin<Real>::from_location_scale(0, 1), Support::anywhere, {Scale::gumbel_minima}, S::template gumbel<Extreme::minima>}; }
  static Plan of(const BasicFrechet<Real>*) { return {BasicFrechet<Real>::from_shape_scale(1, 1), Support::positive, {Scale::gumbel, true}, S::template power<Extreme::maxima>}; }
  static Plan of(const BasicWeibull<Real>*) { return {BasicWeibull<Real>::from_shape_scale(1, 1), Support::positive, {Scale::gumbel_minima, true}, S::template power<Extreme::minima>}; }
  static Plan of(const BasicGamma<Real>*) { return {BasicGamma<Real>::from_shape_scale(1, 1), Support::positive, {}, S::gamma}; }
  static Plan of(const BasicExponential<Real>*) { return {BasicExponential<Real>(1), Support::not_negative, {Scale::exponential}, S::exponential}; }
  static Plan of(const BasicGev<Real>*) { return {BasicGev<Real>(0, 1, 0), Support::anywhere, {Scale::gumbel}, S::gev}; }
  static Plan of(const BasicGeneralizedPareto<Real>*) { return {BasicGeneralizedPareto<Real>(0, 1, 0), Support::from_threshold, {Scale::exponential}, S::pareto}; }
  static Plan of(const BasicStudentT<Real>*) { return {BasicStudentT<Real>(0, 1, 1), Support::anywhere, {}, S::student}; }
  static Plan of(const BasicBeta<Real>*) { return {BasicBeta<Real>::from_shapes(1, 1, 0, 1), Support::between_bounds, {}, S::beta}; }
  static Plan of(const BasicUniform<Real>*) { return {BasicUniform<Real>(0, 1), Support::anywhere, {}, S::uniform}; }
  static Plan of(const BasicTriangular<Real>*) { return {BasicTriangular<Real>(0, 0, 1), Support::anywhere, {}, S::triangular}; }
  // clang-format on
};

}  // namespace invrel::detail
