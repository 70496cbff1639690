// The number that generic lambdas compute with. It holds a value and its node on the tape, where each
// operation records its partial derivatives for reverse-mode differentiation (see autodiff/tape.hpp). Each
// also names itself, as does each test of a number, so that the same call can be recorded as a graph.
//
// Its functions are hidden friends, so unqualified calls find them and mixed arguments convert. It never
// converts to a plain number implicitly, since that would silently drop the derivative.
#pragma once

// These two put the floating-point overloads of abs in the global namespace, where abs(-0.7) is else 0.
#include <math.h>    // NOLINT(modernize-deprecated-headers)
#include <stdlib.h>  // NOLINT(modernize-deprecated-headers)

#include <cmath>
#include <compare>
#include <concepts>
#include <limits>
#include <numbers>
#include <ostream>
#include <type_traits>

#include "invrel/core/concepts.hpp"
#include "invrel/numerics/autodiff/tape.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel {

template <RealNumber Real>
class BasicNumber;

namespace detail {

/// The node of `number` on the tape; 0 for a constant.
template <RealNumber Real>
Node tape_node(const BasicNumber<Real>& number) {
  return number.node_;
}

/// The value of `number`, where it does not escape into the user's code.
template <RealNumber Real>
Real untaped_value(const BasicNumber<Real>& number) {
  return number.value_;
}

/// The number with this value and this node on the tape.
template <RealNumber Real>
[[gnu::always_inline]] inline BasicNumber<Real> taped_number(Real value, Node node) {
  BasicNumber<Real> number(value);
  number.node_ = node;
  return number;
}

}  // namespace detail

/// What x[handle] gives in a generic lambda. Use it as a double, but call its functions without `std::`.
template <RealNumber Real>
class BasicNumber {
  using N = BasicNumber;
  using Tape = detail::Tape<Real>;
  using Op = detail::Operation;

 public:
  BasicNumber() = default;
  template <detail::Arithmetic T>
  constexpr BasicNumber(T value) : value_(static_cast<Real>(value)) {}

  /// The plain value. Whatever is computed from it counts as constant in derivatives, and cannot be proved.
  [[nodiscard]] Real value() const {
    announce(Op::escape, *this);
    return value_;
  }

  friend N operator+(N a) { return a; }
  friend N operator-(N a) { return chain(Op::negate, -a.value_, a, -1); }
  [[gnu::always_inline]] friend N operator+(N a, N b) {
    return chain(Op::add, a.value_ + b.value_, a, 1, b, 1);
  }
  [[gnu::always_inline]] friend N operator-(N a, N b) {
    return chain(Op::subtract, a.value_ - b.value_, a, 1, b, -1);
  }
  [[gnu::always_inline]] friend N operator*(N a, N b) {
    return chain(Op::multiply, a.value_ * b.value_, a, b.value_, b, a.value_);
  }
  [[gnu::always_inline]] friend N operator/(N a, N b) {
    const Real q = a.value_ / b.value_;
    return (a.node_ | b.node_) == 0 ? N(q) : chain(Op::divide, q, a, 1 / b.value_, b, -q / b.value_);
  }
  N& operator+=(N b) { return *this = *this + b; }
  N& operator-=(N b) { return *this = *this - b; }
  N& operator*=(N b) { return *this = *this * b; }
  N& operator/=(N b) { return *this = *this / b; }

  friend bool operator==(N a, N b) { return announce(Op::equal, a, b), a.value_ == b.value_; }
  friend bool operator<(N a, N b) { return announce(Op::less, a, b), a.value_ < b.value_; }
  friend bool operator<=(N a, N b) { return announce(Op::less_equal, a, b), a.value_ <= b.value_; }
  friend bool operator>(N a, N b) { return b < a; }
  friend bool operator>=(N a, N b) { return b <= a; }
  friend std::partial_ordering operator<=>(N a, N b) {
    announce(Op::less, a, b);
    announce(Op::less, b, a);
    return a.value_ <=> b.value_;
  }

  // Unlike std::min and std::max, these pass NaN on whichever side it stands.
  friend N min(N a, N b) { return choose(Op::min, a, b, b.value_ < a.value_); }
  friend N max(N a, N b) { return choose(Op::max, a, b, b.value_ > a.value_); }
  friend N fmin(N a, N b) { return isnan(a) ? b : isnan(b) ? a : min(a, b); }
  friend N fmax(N a, N b) { return isnan(a) ? b : isnan(b) ? a : max(a, b); }
  friend N clamp(N a, N low, N high) { return min(max(a, low), high); }
  friend N abs(N a) { return max(a, -a); }
  friend N fabs(N a) { return abs(a); }
  friend N fdim(N a, N b) { return max(a - b, N(0)); }
  friend N copysign(N a, N b) { return signbit(a) == signbit(b) ? a : -a; }
  friend N fma(N a, N b, N c) { return a * b + c; }
  friend N lerp(N a, N b, N t) { return a + t * (b - a); }
  friend N ldexp(N a, int exponent) { return a * std::ldexp(Real(1), exponent); }
  friend N scalbn(N a, int exponent) { return ldexp(a, exponent); }
  friend N fmod(N a, N b) { return chain_remainder(Op::fmod, std::fmod(a.value_, b.value_), a, b); }
  friend N remainder(N a, N b) {
    return chain_remainder(Op::remainder, std::remainder(a.value_, b.value_), a, b);
  }

  friend N pow(N a, N b) {
    const Real x = a.value_;
    const Real y = b.value_;
    if (b.node_ == 0 && y == 2) return chain(Op::power, x * x, a, 2 * x, b);
    if (b.node_ == 0 && y == 3) return chain(Op::power, x * x * x, a, 3 * x * x, b);
    if (b.node_ == 0 && y == 4) return chain(Op::power, x * x * (x * x), a, 4 * x * x * x, b);
    return power(a, b);
  }
  friend N hypot(N a, N b) {
    const Real h = std::hypot(a.value_, b.value_);
    return h == 0 ? chain(Op::hypot, h, a, 0, b, 0) : chain(Op::hypot, h, a, a.value_ / h, b, b.value_ / h);
  }
  friend N hypot(N a, N b, N c) { return hypot(hypot(a, b), c); }
  friend N atan2(N a, N b) {
    const Real h = std::hypot(a.value_, b.value_);
    return chain(Op::atan2, std::atan2(a.value_, b.value_), a, b.value_ / h / h, b, -a.value_ / h / h);
  }

  // Each line gives the value y, and the derivative in terms of the argument x and y.
  // clang-format off
  friend N sqrt(N a)  { return apply(Op::sqrt,  a, std::sqrt(a.value_),  [](Real, Real y) { return 1 / (2 * y); }); }
  friend N cbrt(N a)  { return apply(Op::cbrt,  a, std::cbrt(a.value_),  [](Real, Real y) { return 1 / (3 * y * y); }); }
  friend N exp(N a)   { return apply(Op::exp,   a, std::exp(a.value_),   [](Real, Real y) { return y; }); }
  friend N exp2(N a)  { return apply(Op::exp2,  a, std::exp2(a.value_),  [](Real, Real y) { return y * ln2; }); }
  friend N expm1(N a) { return apply(Op::expm1, a, std::expm1(a.value_), [](Real x, Real) { return std::exp(x); }); }
  friend N log(N a)   { return apply(Op::log,   a, std::log(a.value_),   [](Real x, Real) { return 1 / x; }); }
  friend N log2(N a)  { return apply(Op::log2,  a, std::log2(a.value_),  [](Real x, Real) { return 1 / (x * ln2); }); }
  friend N log10(N a) { return apply(Op::log10, a, std::log10(a.value_), [](Real x, Real) { return 1 / (x * ln10); }); }
  friend N log1p(N a) { return apply(Op::log1p, a, std::log1p(a.value_), [](Real x, Real) { return 1 / (1 + x); }); }
  friend N sin(N a)   { return apply(Op::sin,   a, std::sin(a.value_),   [](Real x, Real) { return std::cos(x); }); }
  friend N cos(N a)   { return apply(Op::cos,   a, std::cos(a.value_),   [](Real x, Real) { return -std::sin(x); }); }
  friend N tan(N a)   { return apply(Op::tan,   a, std::tan(a.value_),   [](Real, Real y) { return 1 + y * y; }); }
  friend N asin(N a)  { return apply(Op::asin,  a, std::asin(a.value_),  [](Real, Real y) { return 1 / std::cos(y); }); }
  friend N acos(N a)  { return apply(Op::acos,  a, std::acos(a.value_),  [](Real, Real y) { return -1 / std::sin(y); }); }
  friend N atan(N a)  { return apply(Op::atan,  a, std::atan(a.value_),  [](Real x, Real) { return 1 / (1 + x * x); }); }
  friend N sinh(N a)  { return apply(Op::sinh,  a, std::sinh(a.value_),  [](Real x, Real) { return std::cosh(x); }); }
  friend N cosh(N a)  { return apply(Op::cosh,  a, std::cosh(a.value_),  [](Real x, Real) { return std::sinh(x); }); }
  friend N tanh(N a)  { return apply(Op::tanh,  a, std::tanh(a.value_),  [](Real x, Real) { return 1 / (std::cosh(x) * std::cosh(x)); }); }
  friend N asinh(N a) { return apply(Op::asinh, a, std::asinh(a.value_), [](Real, Real y) { return 1 / std::cosh(y); }); }
  friend N acosh(N a) { return apply(Op::acosh, a, std::acosh(a.value_), [](Real, Real y) { return 1 / std::sinh(y); }); }
  friend N atanh(N a) { return apply(Op::atanh, a, std::atanh(a.value_), [](Real x, Real) { return 1 / (1 - x * x); }); }
  friend N erf(N a)   { return apply(Op::erf,   a, std::erf(a.value_),   [](Real x, Real) { return erf_slope(x); }); }
  friend N erfc(N a)  { return apply(Op::erfc,  a, std::erfc(a.value_),  [](Real x, Real) { return -erf_slope(x); }); }
  friend N tgamma(N a) { return apply(Op::tgamma, a, std::tgamma(a.value_), [](Real x, Real y) { return y * digamma(x); }); }
  friend N lgamma(N a) { return apply(Op::lgamma, a, detail::Special<Real>::lgamma(a.value_), [](Real x, Real) { return digamma(x); }); }
  // clang-format on

  friend N floor(N a) { return step(Op::floor, std::floor(a.value_), a); }
  friend N ceil(N a) { return step(Op::ceil, std::ceil(a.value_), a); }
  friend N trunc(N a) { return step(Op::trunc, std::trunc(a.value_), a); }
  friend N round(N a) { return step(Op::round, std::round(a.value_), a); }
  friend N rint(N a) { return step(Op::rint, std::rint(a.value_), a); }
  friend N nearbyint(N a) { return step(Op::rint, std::nearbyint(a.value_), a); }
  friend bool isnan(N a) { return !isfinite(a) && std::isnan(a.value()); }
  friend bool isinf(N a) { return !isfinite(a) && std::isinf(a.value()); }
  friend bool isfinite(N a) { return announce(Op::finite, a), std::isfinite(a.value_); }
  friend bool signbit(N a) { return announce(Op::negative, a), std::signbit(a.value_); }
  friend std::ostream& operator<<(std::ostream& out, N a) { return out << a.value(); }

 private:
  friend auto detail::tape_node<Real>(const BasicNumber&) -> detail::Node;
  friend auto detail::untaped_value<Real>(const BasicNumber&) -> Real;
  friend auto detail::taped_number<Real>(Real, detail::Node) -> BasicNumber;
  static constexpr Real ln2 = std::numbers::ln2_v<Real>;
  static constexpr Real ln10 = std::numbers::ln10_v<Real>;

  /// The result of an operation on a and b, given its value and its partial derivatives by each.
  [[gnu::always_inline]] static N chain(Op operation, Real value, N a, Real by_a, N b = N(), Real by_b = 0) {
    N result(value);
    if ((a.node_ | b.node_) != 0)
      result.node_ = Tape::record(operation, {a.node_, a.value_}, by_a, {b.node_, b.value_}, by_b);
    return result;
  }
  template <std::invocable<Real, Real> Derivative>
  static N apply(Op operation, N a, Real y, Derivative derivative) {
    return a.node_ == 0 ? N(y) : chain(operation, y, a, derivative(a.value_, y));
  }
  /// For an operation that derivatives do not need. Returns its node in a graph, or else `otherwise`.
  static detail::Node announce(Op operation, N a, N b = N(), detail::Node otherwise = 0) {
    return (a.node_ | b.node_) == 0
               ? 0
               : Tape::announce(operation, {a.node_, a.value_}, {b.node_, b.value_}, otherwise);
  }
  static N choose(Op operation, N a, N b, bool b_wins) {
    N chosen = b_wins || std::isnan(b.value_) ? b : a;
    chosen.node_ = announce(operation, a, b, chosen.node_);
    return chosen;
  }
  /// A whole number is constant between its jumps, so its derivative is zero.
  static N step(Op operation, Real whole, N a) { return detail::taped_number(whole, announce(operation, a)); }
  /// rest = a - n b, where the integer n is constant between jumps.
  static N chain_remainder(Op operation, Real rest, N a, N b) {
    return chain(operation, rest, a, 1, b, (rest - a.value_) / b.value_);
  }
  static N power(N a, N b) {
    const Real p = std::pow(a.value_, b.value_);
    const Real by_a = a.node_ == 0 || b.value_ == 0 ? 0 : b.value_ * std::pow(a.value_, b.value_ - 1);
    return chain(Op::power, p, a, by_a, b, b.node_ == 0 || p == 0 ? 0 : p * std::log(a.value_));
  }
  static Real erf_slope(Real x) { return 2 * std::numbers::inv_sqrtpi_v<Real> * std::exp(-x * x); }
  static Real digamma(Real x) { return detail::Special<Real>::digamma(x); }

  Real value_ = 0;
  detail::Node node_ = 0;
};

using Number = BasicNumber<double>;

/// min, max and clamp of plain numbers of any mix of types, so that a lambda reads the same with and without
/// derivatives. The result is NaN if any argument is.
template <detail::Arithmetic A, detail::Arithmetic B>
constexpr std::common_type_t<A, B> min(A a, B b) {
  return b < a || b != b ? b : a;  // NOLINT(misc-redundant-expression): isnan is not constexpr in C++20
}

template <detail::Arithmetic A, detail::Arithmetic B>
constexpr std::common_type_t<A, B> max(A a, B b) {
  return b > a || b != b ? b : a;  // NOLINT(misc-redundant-expression)
}

/// clamp(value, low, high). The arguments are a pack so that std::clamp, or a program's own template, is more
/// specialised and is chosen wherever it applies, with no ambiguity.
template <detail::Arithmetic... T>
  requires(sizeof...(T) == 3)
constexpr std::common_type_t<T...> clamp(T... arguments) {
  return [](auto value, auto low, auto high) { return min(max(value, low), high); }(arguments...);
}

}  // namespace invrel

/// The limits of the real type, as Numbers.
template <invrel::RealNumber T>
// NOLINTNEXTLINE(bugprone-std-namespace-modification): the standard allows this specialisation
class std::numeric_limits<invrel::BasicNumber<T>> : public std::numeric_limits<T> {
  using Plain = std::numeric_limits<T>;
  using Number = invrel::BasicNumber<T>;

 public:
  static constexpr Number min() noexcept { return Plain::min(); }
  static constexpr Number max() noexcept { return Plain::max(); }
  static constexpr Number lowest() noexcept { return Plain::lowest(); }
  static constexpr Number epsilon() noexcept { return Plain::epsilon(); }
  static constexpr Number round_error() noexcept { return Plain::round_error(); }
  static constexpr Number infinity() noexcept { return Plain::infinity(); }
  static constexpr Number denorm_min() noexcept { return Plain::denorm_min(); }
  // NOLINTBEGIN(readability-identifier-naming): the standard's names
  static constexpr Number quiet_NaN() noexcept { return Plain::quiet_NaN(); }
  static constexpr Number signaling_NaN() noexcept { return Plain::signaling_NaN(); }
  // NOLINTEND(readability-identifier-naming)
};
