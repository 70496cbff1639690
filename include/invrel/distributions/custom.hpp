// Distributions that users define: custom() for fixed parameters, and family() for ones that vary.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <memory>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/law_check.hpp"

namespace invrel {
namespace detail {

template <class D, class Real>
concept HasMaps = requires(const D& d, Real x) {
  { d.from_standard(x) } -> std::convertible_to<Real>;
  { d.to_standard(x) } -> std::convertible_to<Real>;
};

template <class D, class Real>
concept HasTails = requires(const D& d, Real x) {
  { d.cdf(x) } -> std::convertible_to<Real>;
  { d.survival(x) } -> std::convertible_to<Real>;
  { d.quantile(x) } -> std::convertible_to<Real>;
  { d.upper_quantile(x) } -> std::convertible_to<Real>;
};

template <class D, class Real>
concept HasMoments = requires(const D& d) {
  { d.mean() } -> std::convertible_to<Real>;
  { d.sd() } -> std::convertible_to<Real>;
};

template <class D, class Real>
concept HasDensity = requires(const D& d, Real x) {
  { d.pdf(x) } -> std::convertible_to<Real>;
};

}  // namespace detail

/// A user's distribution: pdf(x), and either the maps from_standard(u) and to_standard(x), or the four tail
/// functions cdf(x), survival(x), quantile(p) and upper_quantile(q). mean() and sd() are optional. It may
/// have atoms, where the cdf jumps, and gaps.
template <class D, class Real = double>
concept ContinuousDistribution = std::copy_constructible<D> && detail::HasDensity<D, Real> &&
                                 (detail::HasMaps<D, Real> || detail::HasTails<D, Real>);

namespace detail {

template <RealNumber Real>
struct CustomLawTuning {
  /// A parameter's scale is accepted if a change of that size would move the quantiles by a number of widths
  /// in this range. Lower lets rounding into the differences; higher, truncation error.
  static constexpr Real min_effect = Real(1e-3);
  static constexpr Real max_effect = 30;
  /// Tries at that scale. Fewer miss one far from the parameter's size; more waste time on a parameter that
  /// has no effect.
  static constexpr int max_rescalings = 12;
};

/// `Make` builds a ContinuousDistribution from a span of parameters.
template <RealNumber Real, std::invocable<std::span<const Real>> Make>
class CustomLaw final : public Cloned<CustomLaw<Real, Make>, Law<Real>> {
  using Tuning = CustomLawTuning<Real>;
  using Made = std::invoke_result_t<Make, std::span<const Real>>;
  static_assert(ContinuousDistribution<Made, Real>, "invrel: a family must return a ContinuousDistribution");

 public:
  explicit CustomLaw(Make make) : make_(std::move(make)) {}

  const char* bind(std::span<const Real> p) override {
    parameters_.assign(p.begin(), p.end());
    try {
      made_.emplace(make_(p));
      const Real width = this->width();
      if (!(width > 0 && std::isfinite(width))) return "its quantiles must be finite and increasing";
      if (checked_) return nullptr;
      const char* const rule = inconsistency_of(*this);
      checked_ = rule == nullptr;
      irregular_ = checked_ && looks_irregular(*this);
      return rule;
    } catch (const std::logic_error& refusal) {
      message_ = refusal.what();
    } catch (const Error& refusal) {
      message_ = refusal.what();
    }
    return message_.c_str();
  }

  [[nodiscard]] const IrregularMethods<Real>* irregular_methods() const override {
    return irregular_ ? IrregularMethods<Real>::shared() : nullptr;
  }

  /// Found by trial, from the parameter's effect on the quantiles at u = +-1, or beyond any atom there. Its
  /// value is no guide, since it may be a location that happens to be near zero, or far from it.
  [[nodiscard]] Real parameter_scale(Real value, std::size_t k) const override {
    const Real relative_step = std::cbrt(epsilon<Real>);
    Real u = 1;
    while (x_of(-u) == x_of(u)) u *= 2;
    const Real low = x_of(-u);
    const Real high = x_of(u);
    CustomLaw trial = *this;
    std::vector<Real> moved = parameters_;
    Real scale = value != 0 ? std::abs(value) : 1;
    for (int i = 0; i < Tuning::max_rescalings; ++i) {
      moved[k] = value + relative_step * scale;
      if (trial.bind(moved) != nullptr) break;
      const Real change = std::abs(trial.x_of(-u) - low) + std::abs(trial.x_of(u) - high);
      const Real effect = change / (relative_step * (high - low));
      if (effect > Tuning::min_effect && effect < Tuning::max_effect)
        return std::max(scale, std::abs(value) * std::sqrt(epsilon<Real>));
      scale /= std::max(effect, square(relative_step));
    }
    return std::abs(value);
  }

 private:
  /// On an atom the user's pdf says nothing of the slope, which is 0.
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const ValueAndSlope<Real> image = Law<Real>::image_of(u);
    const Real h = std::cbrt(epsilon<Real>);
    return irregular_ && (x_of(u - h) == image.x || x_of(u + h) == image.x) ? ValueAndSlope<Real>{image.x, 0}
                                                                            : image;
  }
  [[nodiscard]] Real x_of(Real u) const override {
    if constexpr (HasMaps<Made, Real>) {
      return static_cast<Real>(made_->from_standard(u));
    } else {
      return static_cast<Real>(u < 0 ? made_->quantile(normal_cdf(u))
                                     : made_->upper_quantile(normal_cdf(-u)));
    }
  }
  [[nodiscard]] Real u_of(Real x) const override {
    if constexpr (HasMaps<Made, Real>) {
      return static_cast<Real>(made_->to_standard(x));
    } else {
      const auto below = static_cast<Real>(made_->cdf(x));
      return below < Real(0.5) ? normal_quantile(below)
                               : -normal_quantile(static_cast<Real>(made_->survival(x)));
    }
  }
  [[nodiscard]] Real density(Real x) const override { return static_cast<Real>(made_->pdf(x)); }
  [[nodiscard]] Moments<Real> spread_moments() const override {
    if constexpr (HasMoments<Made, Real>) {
      return {static_cast<Real>(made_->mean()), static_cast<Real>(made_->sd())};
    } else {
      return Law<Real>::spread_moments();
    }
  }

  Make make_;
  std::optional<Made> made_;
  std::vector<Real> parameters_;
  std::string message_;
  bool checked_ = false;
  bool irregular_ = false;
};

}  // namespace detail

/// The distribution `make(parameters...)`, where each parameter is a number, a handle or a lambda. `make`
/// refuses invalid numbers by throwing Error or a std::logic_error such as std::domain_error.
template <RealNumber Real = double, std::copy_constructible Make,
          std::convertible_to<detail::Parameter<Real>>... Parameters>
BasicDistribution<Real> family(std::string name, Make make, Parameters... parameters) {
  auto from_span = [make](std::span<const Real> p) {
    return [&]<std::size_t... K>(std::index_sequence<K...>) {
      return make(p[K]...);
    }(std::index_sequence_for<Parameters...>());
  };
  std::vector<std::string> names;
  while (names.size() < sizeof...(Parameters)) names.push_back(detail::text("p", names.size() + 1));
  return BasicDistribution<Real>(detail::declare<Real>(
      std::move(name), std::move(names), {detail::Parameter<Real>(std::move(parameters))...},
      std::make_unique<detail::CustomLaw<Real, decltype(from_span)>>(from_span)));
}

/// A user's distribution with fixed parameters, wherever a Distribution goes.
template <RealNumber Real = double, ContinuousDistribution<Real> D>
BasicDistribution<Real> custom(D distribution, std::string name = "Custom") {
  return family<Real>(std::move(name), [distribution = std::move(distribution)] { return distribution; });
}

}  // namespace invrel
