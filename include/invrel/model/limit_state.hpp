// The adapter round a user's limit state. Its type is erased here, so solvers are compiled once.
#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/core/batch.hpp"
#include "invrel/core/error.hpp"
#include "invrel/core/point.hpp"
#include "invrel/numerics/autodiff/formula.hpp"
#include "invrel/numerics/graph/graph.hpp"

namespace invrel {

/// What is known of a black box. All of it is optional.
struct BlackBoxSettings {
  /// The standard deviation of the error in g, in the units of g. If 0, it is measured when it shows.
  double noise = 0;
  /// The difference step in units of u. If 0, it follows the tolerance and the noise.
  double step = 0;
  /// Identifies the runs in a journal. If empty, the name of the mode does.
  std::string name{};
};

/// What a Simulation throws for a run that gave no result. g is then NaN there, and the result says why.
class RunFailure : public Error {
 public:
  using Error::Error;
};

/// Where a user's gradient goes: d[handle] = dg/d(that quantity), for each quantity that g reads.
template <RealNumber Real>
class BasicGradient {
 public:
  BasicGradient(Real* partials, std::span<const detail::Key> keys) : partials_(partials), keys_(keys) {}
  Real& operator[](const detail::Handle& handle) const {
    return partials_[detail::slot_of(detail::key_of(handle), keys_)];
  }

 private:
  Real* partials_;
  std::span<const detail::Key> keys_;
};

using Gradient = BasicGradient<double>;

namespace detail {

/// A black box or a Simulation: it turns a point into responses. Its runs are cached, batched and journalled.
template <RealNumber Real>
struct Source {
  std::function<void(const BasicPoint<Real>&, std::span<Real>)> run;
  std::size_t responses = 1;
  std::string name{};
  std::string description{};  ///< A journal refuses a source whose description has changed.
  /// If set, a run may throw RunFailure, and an analysis steps round so many of them.
  std::optional<std::size_t> tolerated_failures{};
  RunInputs inputs{};
  bool journalled = true;  ///< False for a formula or a surrogate that stands in as a source.
};

/// A mode of a black box that shows only where it fails. The vectors have an element for each slot.
template <RealNumber Real>
struct MaskedMode {
  std::vector<Real> direction;  ///< The change of x for a unit of u towards the mode's far side.
  std::vector<Real> partials;   ///< Of g, where the mode was found.
  std::vector<bool> keeps_sign;
  Real slope;      ///< The fall of g along `direction` there.
  Real overshoot;  ///< How far beyond its surface values are taken, in units of `direction`.
};

/// How FORM combines a system's modes. A system carries it, so a program without one does not compile it.
template <RealNumber Real>
struct SystemMethod;

/// What given() knows of a structure; see reliability/evidence/evidence.hpp.
template <RealNumber Real>
struct Evidence;

template <RealNumber Real>
struct LimitStateData {
  // A generic lambda has `active`, a black box has `source`, and a system has `parts`.
  ActiveCall<Real> active{};
  std::shared_ptr<const Source<Real>> source{};
  /// g from the point and the source's responses. If empty, g is the first response.
  std::function<Real(const BasicPoint<Real>&, std::span<const Real>)> combine{};
  std::function<void(const BasicPoint<Real>&, BasicGradient<Real>&)> gradient{};
  BlackBoxSettings settings{};

  std::size_t needed = 0;  ///< A system fails when so many of its parts do.
  const SystemMethod<Real>* method = nullptr;
  std::vector<std::shared_ptr<const LimitStateData>> parts{};

  /// A branch of a formula has only this. Its inputs are slots, and its last node is g.
  std::shared_ptr<const Graph<Real>> graph{};
  /// If set, the limit state is the directed distance to this mode of g.
  std::optional<MaskedMode<Real>> masked{};

  /// If set, the first part is conditional on the others.
  std::shared_ptr<const Evidence<Real>> evidence{};
  /// If set, the first `needed` parts, one or none, are an event for a sampler. The others are the residuals
  /// of readings, whose likelihood over exp(this) weighs each sample.
  std::optional<Real> log_likelihood_unit{};

  [[nodiscard]] bool is_system() const { return !parts.empty() || log_likelihood_unit; }
};

template <RealNumber Real>
using SharedLimitState = std::shared_ptr<const LimitStateData<Real>>;

inline void validate(const BlackBoxSettings& settings) {
  if (!(settings.noise >= 0 && std::isfinite(settings.noise)))
    fail("BlackBoxSettings::noise is ", settings.noise, ", but must be finite and not negative");
  if (!(settings.step >= 0 && settings.step <= 1))
    fail("BlackBoxSettings::step is ", settings.step, ", but must lie between 0 and 1");
}

template <RealNumber Real, PlainFunction<Real> F>
LimitStateData<Real> plain_limit_state(F f, BlackBoxSettings settings) {
  validate(settings);
  auto run = [call = erase<Real, BasicPoint<Real>>(std::move(f))](const BasicPoint<Real>& x,
                                                                  std::span<Real> out) { out[0] = call(x); };
  return {.source = std::make_shared<const Source<Real>>(Source<Real>{std::move(run), 1, settings.name}),
          .settings = std::move(settings)};
}

/// What black_box(), with_gradient(), series() and parallel() return: it can be built for any real type.
template <class Make>
struct LimitStateFactory {
  Make make;
};

template <class Make>
LimitStateFactory<Make> factory(Make make) {
  return {std::move(make)};
}

}  // namespace detail

template <RealNumber Real>
class BasicLimitState;

namespace detail {

/// The erased callables of a mode, or the parts of a system.
template <RealNumber Real>
const SharedLimitState<Real>& limit_state_data(const BasicLimitState<Real>& g) {
  return g.data_;
}

}  // namespace detail

/// Any limit state. Failure is g <= 0. Lambdas convert to it, so it needs naming only to be stored.
template <RealNumber Real>
class BasicLimitState {
  using Data = detail::LimitStateData<Real>;

 public:
  explicit BasicLimitState(Data data) : data_(std::make_shared<const Data>(std::move(data))) {}

  template <detail::FunctionOfX<Real> F>
  BasicLimitState(F f) : BasicLimitState(adapt(std::move(f))) {}

  template <std::invocable<Real> Make>
  BasicLimitState(const detail::LimitStateFactory<Make>& factory) : BasicLimitState(factory.make(Real())) {}

 private:
  friend const detail::SharedLimitState<Real>& detail::limit_state_data<Real>(const BasicLimitState&);

  template <detail::FunctionOfX<Real> F>
  static Data adapt(F f) {
    if constexpr (detail::GenericFunction<F, Real>) {
      return {.active = detail::erase<BasicNumber<Real>, detail::ActivePoint<Real>>(std::move(f))};
    } else {
      return detail::plain_limit_state<Real>(std::move(f), {});
    }
  }

  detail::SharedLimitState<Real> data_;
};

using LimitState = BasicLimitState<double>;

/// Calls `f` with plain numbers only, and differentiates it by differences.
template <std::copy_constructible F>
auto black_box(F f, BlackBoxSettings settings = {}) {
  return detail::factory(
      [f, settings]<RealNumber Real>(Real) { return detail::plain_limit_state<Real>(f, settings); });
}

/// `f(x)` gives g, and `df(x, d)` fills the Gradient d. It is compared with differences once, at the answer.
template <std::copy_constructible F, std::copy_constructible DF>
auto with_gradient(F f, DF df, BlackBoxSettings settings = {}) {
  return detail::factory([f, df, settings]<RealNumber Real>(Real) {
    static_assert(std::invocable<DF&, const BasicPoint<Real>&, BasicGradient<Real>&>,
                  "invrel: write the gradient as [](const Point& x, Gradient& d) { d[handle] = ...; }");
    detail::LimitStateData<Real> data = detail::plain_limit_state<Real>(f, settings);
    data.gradient = df;
    return data;
  });
}

}  // namespace invrel
