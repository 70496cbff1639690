// Structures that stand: a limit state given what has been survived, and what has been measured.
#pragma once

#include <cmath>
#include <concepts>
#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "invrel/model/model.hpp"
#include "invrel/reliability/evidence/conditioning.hpp"
#include "invrel/reliability/system.hpp"

namespace invrel {
namespace detail {

/// What survived() and measured() return: it can be built for any real type.
template <class Make>
struct ObservationFactory {
  Make make;
};

template <class Make>
ObservationFactory<Make> observation_factory(Make make) {
  return {std::move(make)};
}

/// A point as a reading or its error may see it. If they were random, the likelihood would be another.
template <class AnyPoint>
struct FixedQuantities {
  const AnyPoint& x;

  auto operator[](const Handle& handle) const {
    if (key_of(handle).kind == Kind::variable)
      fail(
          "measured: the reading and its error may depend on unknowns and constants, but on no random "
          "variable");
    return x[handle];
  }
};

/// The value of a number, an unknown, a constant or a generic lambda.
template <RealNumber Real, std::copy_constructible T, class AnyPoint>
auto fixed_value(const T& given, const AnyPoint& x) {
  if constexpr (Arithmetic<T>) {
    return static_cast<Real>(given);
  } else if constexpr (std::derived_from<T, Handle>) {
    return FixedQuantities<AnyPoint>{x}[given];
  } else {
    return given(FixedQuantities<AnyPoint>{x});
  }
}

/// A lambda, a black box or a Simulation's limit state as it is, and a handle as the lambda that reads it.
template <RealNumber Real, std::copy_constructible F>
SharedLimitState<Real> as_quantity(const F& f) {
  if constexpr (std::derived_from<F, Handle>) {
    return limit_state_data(BasicLimitState<Real>([f](const ActivePoint<Real>& x) { return x[f]; }));
  } else {
    return limit_state_data(BasicLimitState<Real>(f));
  }
}

}  // namespace detail

template <RealNumber Real>
class BasicObservation;

namespace detail {

template <RealNumber Real>
const ObservationData<Real>& observation_data(const BasicObservation<Real>& observation) {
  return observation.data_;
}

}  // namespace detail

/// What survived() and measured() give. It needs naming only to be stored, as in a std::vector.
template <RealNumber Real>
class BasicObservation {
 public:
  template <std::invocable<Real> Make>
  BasicObservation(const detail::ObservationFactory<Make>& factory) : data_(factory.make(Real())) {}

 private:
  friend const detail::ObservationData<Real>& detail::observation_data<Real>(const BasicObservation&);
  detail::ObservationData<Real> data_;
};

using Observation = BasicObservation<double>;

/// The mode or system `h` has not failed, as under a proof load or in the years of service so far.
template <std::copy_constructible H>
auto survived(H h) {
  return detail::observation_factory([h, serial = detail::next_serial()]<RealNumber Real>(Real) {
    const detail::SharedLimitState<Real> margin = detail::limit_state_data(BasicLimitState<Real>(h));
    if (margin->evidence)
      detail::fail("survived takes a limit state without evidence; give all of that to given");
    return detail::ObservationData<Real>{detail::complement_of(margin), false, serial};
  });
}

/// `f`, a variable or any function of x, was read as `reading` with an independent normal error of mean 0.
/// That is sd(s), or cov(v) as a share of the reading.
template <std::copy_constructible F, std::copy_constructible Reading, std::copy_constructible T>
auto measured(F f, Reading reading, detail::SpreadOf<T> error) {
  const bool relative = error.form == detail::Parameterisation::mean_cov;
  std::optional<long double> number;
  if constexpr (detail::Arithmetic<Reading>) number = reading;
  if (number && !std::isfinite(*number))
    detail::fail("measured: the reading is ", *number, ", but must be finite");
  if constexpr (detail::Arithmetic<T>) {
    const long double size = error.value * (relative ? std::abs(number.value_or(1)) : 1);
    if (!(size > 0 && std::isfinite(size)))
      detail::fail("measured: the sd of the error is ", size,
                   ", but must be positive and finite; for a reading without error, give a small one");
  }
  return detail::observation_factory([=, serial = detail::next_serial()]<RealNumber Real>(Real) {
    const detail::SharedLimitState<Real> quantity = detail::as_quantity<Real>(f);
    if (quantity->is_system()) detail::fail("measured takes one quantity, and not a system");
    detail::LimitStateData<Real> residual =
        detail::with_changed_value(quantity, [=](const auto& x, const auto& value) {
          using std::abs;
          using Value = std::remove_cvref_t<decltype(value)>;
          const Value read = detail::fixed_value<Real>(reading, x);
          const Value spread = detail::fixed_value<Real>(error.value, x);
          return Value((value - read) / (relative ? Value(spread * abs(read)) : spread));
        });
    residual.settings.noise = 0;  // it was declared in the units of f, and is measured if it shows
    return detail::ObservationData<Real>{
        std::make_shared<const detail::LimitStateData<Real>>(std::move(residual)), true, serial, number};
  });
}

/// `g` given all the observations. It goes wherever a system does.
template <std::copy_constructible G, std::copy_constructible... Makes>
auto given(G g, detail::ObservationFactory<Makes>... observations) {
  return detail::factory(
      [g = std::move(g), ... observations = std::move(observations)]<RealNumber Real>(Real) {
        return detail::condition<Real>(detail::limit_state_data(BasicLimitState<Real>(g)),
                                       {observations.make(Real())...});
      });
}

/// The same for observations that were stored.
template <RealNumber Real>
BasicLimitState<Real> given(const detail::Given<BasicLimitState<Real>>& g,
                            const std::vector<BasicObservation<Real>>& observations) {
  std::vector<detail::ObservationData<Real>> list;
  list.reserve(observations.size());
  for (const BasicObservation<Real>& one : observations) list.push_back(detail::observation_data(one));
  return BasicLimitState<Real>(detail::condition<Real>(detail::limit_state_data(g), std::move(list)));
}

template <RealNumber Real, std::convertible_to<BasicObservation<Real>>... More>
BasicLimitState<Real> given(const detail::Given<BasicLimitState<Real>>& g,
                            const BasicObservation<Real>& first, const More&... more) {
  return given<Real>(g, std::vector<BasicObservation<Real>>{first, more...});
}

}  // namespace invrel
