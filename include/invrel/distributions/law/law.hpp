// The interface of a distribution whose parameters are all numbers, which the code calls a law.
//
// A family gives its density f and the maps between x and a standard normal u:
//
//   F(x) = Phi(u),   dx/du = phi(u) / f(x).
//
// The cdf, the survival function and the quantile follow from the maps, and so are as accurate in the tails.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "invrel/distributions/law/irregular_methods.hpp"
#include "invrel/numerics/graph/graph.hpp"
#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/probability/normal.hpp"

namespace invrel::detail {

/// What the Nataf adjustment can assume. Up to `rigid`, the parameters only shift and scale the distribution.
/// The order is used in comparisons.
enum class Shape { normal, uniform, rigid, lognormal, flexible };

template <RealNumber Real>
struct ValueAndSlope {
  Real x;
  Real slope;  ///< dx/du
};

template <RealNumber Real>
struct Moments {
  Real mean;
  Real sd;
};

template <RealNumber Real>
struct LawTuning {
  /// The step in u of the quadrature for moments. Longer loses accuracy at a kink; shorter costs time.
  static constexpr Real step = Real(1) / 16;
  /// Where it ends at the latest: phi(u) underflows in double just beyond.
  static constexpr Real max_u = Real(37.5);
  /// It does not end before this |u|. Lower may miss a heavy tail that starts late; higher costs time.
  static constexpr Real min_u = 9;
  /// A moment is infinite if its last term is relatively larger than this. Lower takes heavy tails for
  /// infinite ones; higher reports a truncated sum.
  static constexpr Real negligible = Real(1e-6);
  /// The error of one panel in the quadrature of an irregular law, over its width. Lower costs time at each
  /// kink; higher loses digits.
  static constexpr Real panel_tolerance = 10'000 * epsilon<Real>;
  /// Half the length in u of the ramp across a gap, and so the most that it adds to beta. A shorter one is
  /// harder to search.
  static constexpr Real half_bridge = Real(2e-4);
  /// The quadrature of an irregular law ends here, where the probability beyond is 1e-33.
  static constexpr Real irregular_max_u = 12;
  /// The error that a proof allows for in a law without a formula: absolute in u, and relative in a density.
  /// The laws' tests hold them to a small part of it.
  static Real proof_allowance() { return std::sqrt(epsilon<Real>); }
};

template <RealNumber Real>
class Law {
 public:
  virtual ~Law() = default;
  [[nodiscard]] virtual std::unique_ptr<Law> clone() const = 0;

  /// Takes new parameters. Returns the rule that they break, or null.
  virtual const char* bind(std::span<const Real> parameters) = 0;

  /// The variable's value, if its sd is zero.
  [[nodiscard]] const std::optional<Real>& point() const { return point_; }
  [[nodiscard]] Real from_standard(Real u) const { return point_ ? *point_ : x_of(u); }
  [[nodiscard]] ValueAndSlope<Real> map(Real u) const {
    return point_ ? ValueAndSlope<Real>{*point_, 0} : image_of(u);
  }
  /// The map for searches. Where x jumps across a gap, a steep ramp takes its place. That turns the jump of G
  /// into two kinks, at which a search can end.
  [[nodiscard]] ValueAndSlope<Real> bridged_map(Real u) const {
    const Real h = LawTuning<Real>::half_bridge;
    const Real middle = irregular() ? (from_standard(u - h) + from_standard(u + h)) / 2 : not_a_number<Real>;
    const Real jump = pdf(middle) == 0 ? to_standard(middle) : not_a_number<Real>;
    if (!(std::abs(u - jump) < h)) return map(u);
    const Real start = from_standard(jump - h);
    const Real slope = (from_standard(jump + h) - start) / (2 * h);
    return {start + slope * (u - jump + h), slope};
  }
  [[nodiscard]] Moments<Real> moments() const {
    return point_ ? Moments<Real>{*point_, 0} : spread_moments();
  }
  [[nodiscard]] Real to_standard(Real x) const {
    if (!std::isfinite(x)) return x;
    if (!point_) return u_of(x);
    return x < *point_ ? -infinity<Real> : infinity<Real>;
  }
  [[nodiscard]] Real pdf(Real x) const {
    if (!std::isfinite(x)) return std::isinf(x) ? 0 : x;
    if (!point_) return density(x);
    return x == *point_ ? infinity<Real> : 0;
  }

  /// Also where the density underflows.
  [[nodiscard]] Real log_pdf(Real x) const {
    const Real f = pdf(x);
    const Real u = std::isnormal(f) || std::isinf(f) ? infinity<Real> : to_standard(x);
    if (!std::isfinite(u)) return std::log(f);
    const auto [image, slope] = map(u);
    const bool in_gap = irregular() && !(std::abs(image - x) <= std::sqrt(epsilon<Real>) * slope);
    return in_gap ? std::log(f) : normal_log_pdf(u) - std::log(slope);
  }

  [[nodiscard]] virtual Shape shape() const { return Shape::flexible; }

  /// Whether it may have an atom, a gap, a jump of its density or several peaks. Then x(u) has flats, jumps
  /// or sharp bends.
  [[nodiscard]] bool irregular() const { return irregular_methods() != nullptr; }
  /// An irregular law returns IrregularMethods::shared().
  [[nodiscard]] virtual const IrregularMethods<Real>* irregular_methods() const { return nullptr; }
  /// A change of x that counts as large. It is positive even if one atom holds nearly all the probability.
  [[nodiscard]] Real width() const {
    Real rise = 0;
    for (Real u = 1; rise == 0 && u < LawTuning<Real>::max_u; u *= 2)
      rise = (from_standard(u) - from_standard(-u)) / u;
    return rise;
  }
  /// A quadrature rule in u for an irregular law. Its values are (x - median) / width().
  [[nodiscard]] std::vector<QuadraturePoint<Real>> adapted_rule() const {
    const auto reduced = [this, median = x_of(0), unit = width()](Real u) {
      return (x_of(u) - median) / unit;
    };
    using Tuning = LawTuning<Real>;
    return irregular_methods()->rule(reduced, Tuning::irregular_max_u, Tuning::panel_tolerance);
  }

  /// x in terms of the parameters and u, if it has a closed form. The law is bound to the parameters' values.
  [[nodiscard]] virtual std::optional<Expression<Real>> formula(
      std::span<const Expression<Real>> /*parameters*/, Expression<Real> /*u*/) const {
    return std::nullopt;
  }
  /// The least and the greatest density on `x`; NaN if they are not known. A proof needs them, unless it has
  /// the formula. By default they follow from the turning point.
  [[nodiscard]] virtual Interval<Real> density_bounds(Interval<Real> x) const {
    const Real turn = density_turning_point();
    if (std::isnan(turn)) return Interval<Real>::undefined();
    const Real low = std::max(x.lower, from_standard(-infinity<Real>));
    const Real high = std::min(x.upper, from_standard(infinity<Real>));
    if (low > high) return 0;
    const std::initializer_list<Real> values{pdf(low), pdf(high), pdf(std::clamp(turn, low, high))};
    return {low > x.lower || high < x.upper ? 0 : std::min(values), std::max(values)};
  }

  /// How many of the last parameters, such as bounds and shapes, stay put when the mean or the sd is varied.
  [[nodiscard]] virtual std::size_t held_parameters() const { return 0; }

  /// Whether parameter k is a location on the x axis, so that its size says nothing of its scale.
  [[nodiscard]] virtual bool is_position(std::size_t /*k*/) const { return false; }

  /// dx/d(parameter k) at fixed u, by central differences, or one-sided ones at the edge of validity. The law
  /// must be bound to `parameters`, and x must belong to u.
  virtual Real parameter_slope(std::span<Real> parameters, std::size_t k, Real u, Real x) {
    const Real origin = parameters[k];
    if (std::isinf(origin)) return 0;
    const Real step = parameter_step(origin, k);
    const auto moved = [&](Real by) {
      parameters[k] = origin + by;
      if (bind(parameters) != nullptr) return not_a_number<Real>;
      return irregular() ? bridged_map(u).x : from_standard(u);
    };
    const Real above = moved(step);
    const Real below = moved(-step);
    moved(0);
    if (std::isnan(below)) return (above - x) / step;
    return std::isnan(above) ? (x - below) / step : (above - below) / (2 * step);
  }

  /// A step for central differences in parameter k, exactly representable beside `value`.
  [[nodiscard]] Real parameter_step(Real value, std::size_t k) const {
    const Real scale = parameter_scale(value, k);
    return (value + std::cbrt(epsilon<Real>) * (scale > 0 ? scale : 1)) - value;
  }

  /// A change of parameter k that would alter the distribution markedly.
  [[nodiscard]] virtual Real parameter_scale(Real value, std::size_t k) const {
    if (!is_position(k) || point_) return std::abs(value);
    return std::max(width(), std::abs(value) * std::sqrt(epsilon<Real>));
  }

 protected:
  void set_point(std::optional<Real> point) { point_ = point; }

  /// The x on each side of which the density is monotone within the support; infinite if it is so throughout,
  /// and NaN if that is not known.
  [[nodiscard]] virtual Real density_turning_point() const { return not_a_number<Real>; }

  [[nodiscard]] virtual Real x_of(Real u) const = 0;
  /// These two see only finite x.
  [[nodiscard]] virtual Real u_of(Real x) const = 0;
  [[nodiscard]] virtual Real density(Real x) const = 0;

  [[nodiscard]] virtual ValueAndSlope<Real> image_of(Real u) const {
    const Real x = x_of(u);
    const Real f = std::isfinite(x) ? density(x) : 0;
    if (std::isnormal(f) || (std::isinf(f) && irregular())) return {x, normal_pdf(u) / f};
    const Real h = std::cbrt(epsilon<Real>);  // the density has left the range of Real
    return {x, (x_of(u + h) - x_of(u - h)) / (2 * h)};
  }

  /// The moments when the sd is not zero. By default from the trapezoidal rule in u, which converges
  /// geometrically on smooth integrands [Trefethen & Weideman 2014]. A moment counts as infinite if its
  /// integrand has not decayed where the tail leaves the range of Real.
  [[nodiscard]] virtual Moments<Real> spread_moments() const {
    const Real median = x_of(0);
    const Real width = this->width();
    if (!(width > 0)) return {median, 0};
    using Tuning = LawTuning<Real>;
    const Real step = Tuning::step;
    Real first = 0;
    Real second = 0;
    for (const Real side : {step, -step}) {
      Real offset = 0;
      Real term = 0;
      for (int i = 1; static_cast<Real>(i) * step <= Tuning::max_u; ++i) {
        const Real u = side * static_cast<Real>(i);
        const Real weight = step * normal_pdf(u);
        const Real next = std::isnormal(weight) ? (x_of(u) - median) / width : not_a_number<Real>;
        if (!std::isfinite(next)) break;
        offset = next;
        term = weight * offset;
        first += term;
        second += term * offset;
        if (std::abs(u) > Tuning::min_u && term * offset < square(epsilon<Real>)) break;
      }
      if (term * offset > Tuning::negligible * second) second = infinity<Real>;
      if (std::abs(term) > Tuning::negligible) first += side * infinity<Real>;
    }
    if (irregular() && std::isfinite(second)) {  // the trapezoidal rule has only shown that they exist
      first = second = 0;
      for (const auto& [u, weight, offset] : adapted_rule()) {
        first += weight * offset;
        second += weight * square(offset);
      }
    }
    return {median + width * first, std::isinf(second) ? second : width * std::sqrt(second - first * first)};
  }

 private:
  std::optional<Real> point_;
};

/// Gives `Derived` its clone().
template <class Derived, class Base>
class Cloned : public Base {  // NOLINT(bugprone-crtp-constructor-accessibility): they are inherited
 public:
  using Base::Base;
  [[nodiscard]] auto clone() const -> decltype(std::declval<const Base&>().clone()) override {
    return std::make_unique<Derived>(static_cast<const Derived&>(*this));
  }
};

/// A law that is copied along with its owner.
template <RealNumber Real>
class OwnedLaw {
 public:
  explicit OwnedLaw(const Law<Real>& law) : law_(law.clone()) {}
  OwnedLaw(const OwnedLaw& other) : OwnedLaw(*other) {}
  OwnedLaw& operator=(const OwnedLaw&) = delete;

  Law<Real>* operator->() { return law_.get(); }
  const Law<Real>* operator->() const { return law_.get(); }
  const Law<Real>& operator*() const { return *law_; }

 private:
  std::unique_ptr<Law<Real>> law_;
};

}  // namespace invrel::detail
