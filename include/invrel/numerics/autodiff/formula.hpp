// A user's cheap function of x, such as a parameter, a cost or a side constraint, with its derivatives: from
// the tape for a generic lambda, and by finite differences for any other.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <functional>
#include <type_traits>
#include <utility>
#include <vector>

#include "invrel/core/point.hpp"
#include "invrel/numerics/autodiff/eigen_support.hpp"
#include "invrel/numerics/autodiff/tape.hpp"
#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/number.hpp"

namespace invrel::detail {

/// What a generic lambda receives. It hands out Numbers even when no derivative is wanted, so that the
/// lambda is compiled once and finds abs, min and max by their arguments.
template <RealNumber Real>
class ActivePoint {
 public:
  ActivePoint(View<Real> view, bool recording) : view_(view), recording_(recording) {}

  [[gnu::always_inline]] BasicNumber<Real> operator[](const Handle& handle) const {
    const std::size_t slot = view_.read(handle);
    return taped_number(view_.values[slot], recording_ ? Tape<Real>::input(slot) : 0);
  }

  template <std::derived_from<Handle> H>
  Eigen::Matrix<BasicNumber<Real>, Eigen::Dynamic, 1> operator[](const std::vector<H>& handles) const {
    return column_of<BasicNumber<Real>>(*this, handles);
  }

  /// Answers x[0] and x["fm"] with advice.
  template <Printable T>
  BasicNumber<Real> operator[](const T& /*position_or_name*/) const {
    static_assert(never<T>,
                  "invrel: index x with the handle that Model::random returned, not a number or a name");
    return {};
  }

  [[nodiscard]] std::vector<BasicNumber<Real>> variables() const {
    return all_variables<BasicNumber<Real>>(*this, view_.keys);
  }

 private:
  View<Real> view_;
  bool recording_;
};

template <class F, class Real>
concept GenericFunction = std::invocable<F&, const ActivePoint<Real>&>;

template <class F, class Real>
concept PlainFunction = std::invocable<F&, const BasicPoint<Real>&>;

/// The order matters: a generic lambda is never tried on plain numbers.
template <class F, class Real>
concept FunctionOfX = GenericFunction<F, Real> || PlainFunction<F, Real>;

template <RealNumber Real>
using ActiveCall = std::function<BasicNumber<Real>(const ActivePoint<Real>&)>;

template <RealNumber Real>
using PlainCall = std::function<Real(const BasicPoint<Real>&)>;

/// Explains a wrong return type. It is a function of its own so that the compiler reports no further errors.
template <class Returned, class Value>
void check_return() {
  static_assert(!std::is_void_v<Returned>, "invrel: this lambda returns nothing; add a return statement");
  static_assert(!std::same_as<Returned, bool>,
                "invrel: return a margin such as resistance - load, not the bool of a comparison");
  static_assert(!std::derived_from<Returned, Handle>, "invrel: a handle is not a number; return x[handle]");
  static_assert(
      std::convertible_to<Returned, Value> || std::is_void_v<Returned> || std::derived_from<Returned, Handle>,
      "invrel: this lambda must return one number");
}

/// Wraps `f` in a std::function, after checking what it returns.
template <class Value, class Argument, std::invocable<const Argument&> F>
std::function<Value(const Argument&)> erase(F f) {
  using Returned = std::remove_cvref_t<std::invoke_result_t<F&, const Argument&>>;
  if constexpr (std::convertible_to<Returned, Value> && !std::same_as<Returned, bool>) {
    return f;
  } else {
    check_return<Returned, Value>();
    return {};
  }
}

/// Evaluates `call`, and adds weight times its derivatives to `partials`.
template <RealNumber Real>
Real differentiate(const ActiveCall<Real>& call, View<Real> view, Tape<Real>& tape, Real weight,
                   Real* partials) {
  const typename Tape<Real>::Recording recording(tape);
  const BasicNumber<Real> result = call(ActivePoint<Real>(view, true));
  tape.sweep(tape_node(result), weight, partials);
  return untaped_value(result);
}

/// The bounds within which finite differences may move one quantity, and its typical size.
template <RealNumber Real>
struct Range {
  Real lower = -infinity<Real>;
  Real upper = infinity<Real>;
  Real typical = 1;
};

template <RealNumber Real>
class Formula {
 public:
  template <FunctionOfX<Real> F>
  explicit Formula(F f) {
    if constexpr (GenericFunction<F, Real>) {
      active_ = erase<BasicNumber<Real>, ActivePoint<Real>>(std::move(f));
    } else {
      plain_ = erase<Real, BasicPoint<Real>>(std::move(f));
    }
  }

  /// Empty unless it is a generic lambda.
  [[nodiscard]] const ActiveCall<Real>& generic() const { return active_; }

  [[nodiscard]] Real value(View<Real> view) const {
    return active_ ? untaped_value(active_(ActivePoint<Real>(view, false))) : plain_(BasicPoint<Real>(view));
  }

  /// Returns the value, and adds weight times the derivatives to `partials`. `values` is the array behind
  /// `view`; differences change it and put it back.
  Real accumulate(View<Real> view, Real* values, const Range<Real>* ranges, Tape<Real>& tape, Real weight,
                  Real* partials) const {
    if (active_) return differentiate(active_, view, tape, weight, partials);
    view.reads->clear();
    const Real centre = value(view);
    for (std::size_t slot = 0; slot < view.keys.size(); ++slot) {
      if (view.reads->has(slot)) partials[slot] += weight * slope(view, values[slot], ranges[slot], centre);
    }
    return centre;
  }

 private:
  /// Near zero, the step is sized as if |x| were its typical size over this. A larger divisor lets rounding
  /// in; a smaller one makes the step too long for an x that really is small.
  static constexpr Real typical_divisor = 100;

  /// The slope at x of the parabola through three values: at x +- h if the range allows, else on one side. A
  /// relative step of cbrt(epsilon) balances truncation against rounding [Nocedal & Wright 2006, 8.1]. With h
  /// at most a quarter of the range, 2 h always fits on one side.
  Real slope(View<Real> view, Real& x, const Range<Real>& range, Real centre) const {
    const Real origin = x;
    const Real size = std::max(std::abs(origin), range.typical / typical_divisor);
    const Real h = std::min(std::cbrt(epsilon<Real>) * size, (range.upper - range.lower) / 4);
    if (!(h > 0)) return 0;
    const auto secant = [&](Real step) {
      x = origin + step;
      const Real result = (value(view) - centre) / (x - origin);
      x = origin;
      return result;
    };
    const Real a = origin + h <= range.upper ? h : -2 * h;
    const Real b = origin - h >= range.lower ? -h : 2 * h;
    return (b * secant(a) - a * secant(b)) / (b - a);
  }

  ActiveCall<Real> active_;
  PlainCall<Real> plain_;
};

}  // namespace invrel::detail
