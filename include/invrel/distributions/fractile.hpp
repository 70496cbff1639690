// A family that is placed by a characteristic value, in place of its mean.
//
// The law finds the mean, and if two fractiles are given the spread too, and then is the family's own. A
// family that only shifts and scales has closed forms. So has any other on x > 0 at a given cov, since x is
// then in proportion to its mean. The rest take a root.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <initializer_list>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/law.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel {
namespace detail {

/// What fractile() returns; the distribution that takes it decides the real type.
template <class P, class T>
struct FractileOf {
  P probability;
  T value;
};

template <RealNumber Real>
struct Fractile {
  Parameter<Real> probability;
  Parameter<Real> value;

  template <std::convertible_to<Parameter<Real>> P, std::convertible_to<Parameter<Real>> T>
  Fractile(FractileOf<P, T> given)
      : probability(std::move(given.probability)), value(std::move(given.value)) {}
};

/// What gives a family its width beside a fractile: an sd, a cov, or another fractile.
template <RealNumber Real>
struct SpreadOrFractile {
  Parameter<Real> value;
  Parameterisation form = Parameterisation::native;  ///< Native for a fractile.
  std::optional<Parameter<Real>> probability{};

  template <std::convertible_to<Parameter<Real>> T>
  SpreadOrFractile(SpreadOf<T> spread) : value(std::move(spread.value)), form(spread.form) {}
  template <std::convertible_to<Parameter<Real>> P, std::convertible_to<Parameter<Real>> T>
  SpreadOrFractile(FractileOf<P, T> second)
      : value(std::move(second.value)), probability(std::move(second.probability)) {}
};

/// The parameters are the value, the spread or the second value, any bounds, and last the probabilities.
template <RealNumber Real>
class FractileLaw final : public Cloned<FractileLaw<Real>, Law<Real>> {
 public:
  /// `by_moments` takes a mean, a spread and any bounds. Beside a second fractile its spread is an sd.
  FractileLaw(const Law<Real>& by_moments, Parameterisation form, std::size_t bounds)
      : law_(by_moments), form_(form), moments_(2 + bounds) {}

  const char* bind(std::span<const Real> p) override {
    if (!std::ranges::all_of(p, [](Real value) { return std::isfinite(value); }))
      return "every parameter must be finite";
    std::copy_n(p.begin(), moments_.size(), moments_.begin());
    const Real u = normal_quantile(p[moments_.size()]);
    const Real last_u = normal_quantile(p.back());
    if (!std::isfinite(u + last_u)) return "a fractile's probability must lie strictly between 0 and 1";
    const char* const rule = two_fractiles() ? place(p[0], u, p[1], last_u) : place(p[0], u);
    this->set_point(law_->point());
    return rule;
  }

  [[nodiscard]] Shape shape() const override { return law_->shape(); }
  [[nodiscard]] std::optional<Expression<Real>> formula(std::span<const Expression<Real>> p,
                                                        Expression<Real> u) const override {
    const auto random = [](const Expression<Real>& parameter) { return parameter.random(); };
    if (std::any_of(p.begin() + 1, p.end(), random)) return std::nullopt;
    std::vector<Expression<Real>> own;
    own.reserve(moments_.size());
    for (const Real value : moments_) own.push_back(u.constant(value));
    const std::optional<Expression<Real>> x = law_->formula(own, u);
    if (!x || !p[0].random()) return x;
    if (only_shifts()) return *x + p[0] + -p[0].value();
    return only_scales() && !rigid() ? std::optional(1 / p[0].value() * p[0] * *x) : std::nullopt;
  }
  [[nodiscard]] Interval<Real> density_bounds(Interval<Real> x) const override {
    return law_->density_bounds(x);
  }
  [[nodiscard]] std::size_t held_parameters() const override {
    return moments_.size() - (two_fractiles() ? 0 : 1);
  }
  [[nodiscard]] Real parameter_scale(Real value, std::size_t k) const override {
    if (k >= moments_.size()) return std::min(value, 1 - value);
    return law_->parameter_scale(value, k == 1 && two_fractiles() ? 0 : k);
  }

 private:
  static constexpr const char* unreachable = "no distribution of this family has that fractile and spread";

  [[nodiscard]] bool two_fractiles() const { return form_ == Parameterisation::native; }
  [[nodiscard]] bool rigid() const { return law_->shape() <= Shape::rigid; }
  [[nodiscard]] bool only_shifts() const { return form_ == Parameterisation::mean_sd && rigid(); }
  [[nodiscard]] bool only_scales() const {
    return form_ == Parameterisation::mean_cov && moments_.size() == 2;
  }

  /// x at u with this mean; NaN if that is invalid.
  Real trial(Real mean, Real u) {
    moments_[0] = mean;
    return law_->bind(moments_) == nullptr ? law_->from_standard(u) : not_a_number<Real>;
  }
  const char* settle(Real mean) {
    moments_[0] = mean;
    return std::isnan(mean) ? unreachable : law_->bind(moments_);
  }

  const char* place(Real value, Real u) {
    if (moments_[1] <= 0 || (!rigid() && moments_.size() == 2 && value <= 0))
      return moments_[1] <= 0 ? settle(value) : "the characteristic value must be positive";
    if (only_shifts()) return settle(value - trial(0, u));
    if (only_scales()) {
      const Real sign = std::copysign(Real(1), value);
      const Real ratio = value / trial(sign, u);
      return settle(ratio > 0 ? sign * ratio : not_a_number<Real>);
    }
    // At a given sd, an upper fractile may be reached twice. The greater mean is the less skewed law.
    const Real unit = moments_[1] * (form_ == Parameterisation::mean_cov ? std::abs(value) : 1);
    const Real farthest = std::asinh(1 / std::sqrt(normal_cdf(u)));  // in sds, by Cantelli's inequality
    const auto mean_at = [&](Real t) { return value + unit * std::sinh(t); };
    return settle(mean_at(last_root([&](Real t) { return trial(mean_at(t), u) - value; }, farthest)));
  }

  const char* place(Real value, Real u, Real second_value, Real second_u) {
    if (!((second_value - value) * (second_u - u) > 0))
      return "the fractile with the greater probability must have the greater value";
    moments_[1] = 1;
    if (rigid()) {
      const Real reduced = trial(0, u);
      moments_[1] = (second_value - value) / (trial(0, second_u) - reduced);
      return settle(value - moments_[1] * reduced);
    }
    if (!(value > 0 && second_value > 0)) return "the characteristic values must be positive";
    const auto miss = [&](Real t) {  // at a mean of 1, and a cov that falls as t grows
      moments_[1] = std::exp(-t);
      return std::abs(std::log(second_value / value)) - std::abs(std::log(trial(1, second_u) / trial(1, u)));
    };
    moments_[1] = std::exp(-last_root(miss, -std::log(epsilon<Real>) / 2));
    const Real mean = value / trial(1, u);
    moments_[1] *= mean;
    return settle(mean);
  }

  /// The greatest root below `start` at which f rises; NaN if there is none. f is NaN outside one interval.
  static Real last_root(const std::function<Real(Real)>& f, Real start) {
    constexpr Real step = Real(0.25);  // shorter costs time; longer may pass two roots
    constexpr Real end = -12;          // 80,000 sds, or that cov
    Real last = start + step;
    Real last_miss = f(last);
    while (last > end) {
      Real t = last - step;
      if (std::isnan(f(t)) != std::isnan(last_miss)) {  // an edge of that interval becomes the next point
        Real edge = std::isnan(last_miss) ? t : last;
        Real outside = std::isnan(last_miss) ? last : t;
        for (int k = 0; k < std::numeric_limits<Real>::digits / 2; ++k) {
          const Real middle = (edge + outside) / 2;
          (std::isnan(f(middle)) ? outside : edge) = middle;
        }
        if (!std::isnan(last_miss))
          return f(edge) <= 0 && last_miss > 0 ? Special<Real>::root(f, edge, last) : not_a_number<Real>;
        t = edge;
      }
      const Real miss = f(t);
      if (miss <= 0 && last_miss > 0) return Special<Real>::root(f, t, last);
      last = t;
      last_miss = miss;
    }
    return not_a_number<Real>;
  }

  [[nodiscard]] Real x_of(Real u) const override { return law_->from_standard(u); }
  [[nodiscard]] Real u_of(Real x) const override { return law_->to_standard(x); }
  [[nodiscard]] Real density(Real x) const override { return law_->pdf(x); }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override { return law_->map(u); }
  [[nodiscard]] Moments<Real> spread_moments() const override { return law_->moments(); }

  OwnedLaw<Real> law_;
  Parameterisation form_;
  std::vector<Real> moments_;  ///< The parameters of `law_`.
};

/// `like` is the family by moments, with the spread that the law needs and any bounds.
template <RealNumber Real>
Declaration<Real> place_by_fractile(Declaration<Real> like, const Fractile<Real>& first,
                                    const SpreadOrFractile<Real>& second) {
  auto law = std::make_unique<FractileLaw<Real>>(*like.law, second.form, like.names.size() - 2);
  like.names[0] = "fractile";
  like.parameters[0] = first.value;
  like.names.emplace_back("probability");
  like.parameters.push_back(first.probability);
  if (second.probability) {
    like.names[1] = "second fractile";
    like.names.emplace_back("second probability");
    like.parameters.push_back(*second.probability);
  }
  return declare<Real>(std::move(like.family), std::move(like.names), std::move(like.parameters),
                       std::move(law));
}

template <class FamilyLaw, RealNumber Real>
Declaration<Real> by_fractile(const char* family, const Fractile<Real>& first,
                              const SpreadOrFractile<Real>& second) {
  const Parameterisation form = second.probability ? Parameterisation::mean_sd : second.form;
  return place_by_fractile(
      by_moments<FamilyLaw, Real>(family, 1, SpreadOf<Parameter<Real>>{second.value, form}), first, second);
}

}  // namespace detail

/// A characteristic value, in place of a family's mean: Lognormal(fractile(0.05, 24), cov(0.25)) stays below
/// 24 with the probability 0.05. A second fractile may replace the spread.
template <std::copy_constructible P, std::copy_constructible T>
detail::FractileOf<P, T> fractile(P probability, T value) {
  return {std::move(probability), std::move(value)};
}

}  // namespace invrel
