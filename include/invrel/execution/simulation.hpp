// One expensive run that yields several responses, and the limit states that read them.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/model/limit_state.hpp"
#include "invrel/numerics/linalg/linear.hpp"

namespace invrel {

template <RealNumber Real>
class BasicResponses;

namespace detail {

/// Whether any response that was read from `responses` was NaN.
template <RealNumber Real>
bool has_read_nan(const BasicResponses<Real>& responses) {
  return responses.read_nan_;
}

}  // namespace detail

/// The results of one run, by name. It is valid only during the call that receives it.
template <RealNumber Real>
class BasicResponses {
 public:
  BasicResponses(std::span<const std::string> names, std::span<Real> values)
      : names_(names), values_(values) {}

  Real& operator[](std::string_view name) { return values_[position(name)]; }
  Real operator[](std::string_view name) const {
    const Real value = values_[position(name)];
    read_nan_ = read_nan_ || std::isnan(value);
    return value;
  }

 private:
  friend auto detail::has_read_nan<Real>(const BasicResponses&) -> bool;

  [[nodiscard]] std::size_t position(std::string_view name) const {
    const auto found = std::ranges::find(names_, name);
    if (found != names_.end()) return static_cast<std::size_t>(found - names_.begin());
    std::string known;
    for (const std::string& other : names_) detail::add_to_list(known, detail::text("'", other, "'"));
    detail::fail("there is no response named '", name, "'; the simulation has ", known);
  }

  std::span<const std::string> names_;
  std::span<Real> values_;
  mutable bool read_nan_ = false;
};

using Responses = BasicResponses<double>;

struct SimulationSettings {
  /// An analysis goes on after so many runs that throw RunFailure, and ends at the next.
  std::size_t tolerated_failures = 10;
  /// A journal that holds runs of another revision is refused. Change it when the results would change.
  std::string revision{};
};

/// A function that is run once for each point, however many limit states read its responses.
template <RealNumber Real>
class BasicSimulation {
 public:
  /// `run(x, r)` sets r["stress"] and the other `responses`; those that it leaves unset are NaN.
  /// `name` identifies its runs in a journal and in messages.
  template <std::invocable<const BasicPoint<Real>&, BasicResponses<Real>&> Run>
  BasicSimulation(const std::string& name, std::vector<std::string> responses, Run run,
                  const SimulationSettings& settings = {}, detail::RunInputs inputs = {})
      : names_(std::make_shared<const std::vector<std::string>>(std::move(responses))) {
    auto fill = [names = names_, call = std::move(run)](const BasicPoint<Real>& x,
                                                        std::span<Real> out) mutable {
      BasicResponses<Real> named(*names, out);
      call(x, named);
    };
    source_ = std::make_shared<const detail::Source<Real>>(
        detail::Source<Real>{std::move(fill), names_->size(), name, describe(name, settings),
                             settings.tolerated_failures, std::move(inputs)});
  }

  /// The limit state g = margin(x, r). What only `margin` reads, such as a strength, costs no run.
  /// If it reads a response that is NaN, so is g.
  template <std::invocable<const BasicPoint<Real>&, const BasicResponses<Real>&> Margin>
  [[nodiscard]] BasicLimitState<Real> limit_state(Margin margin,
                                                  const BlackBoxSettings& settings = {}) const {
    using Returned = std::invoke_result_t<Margin&, const BasicPoint<Real>&, const BasicResponses<Real>&>;
    static_assert(std::convertible_to<Returned, Real> && !std::same_as<Returned, bool>,
                  "invrel: return a margin such as x[strength] - r[\"stress\"]");
    detail::validate(settings);
    auto combine = [names = names_, call = std::move(margin)](const BasicPoint<Real>& x,
                                                              std::span<const Real> values) mutable {
      // A const object never writes through the span.
      const BasicResponses<Real> named(*names, {const_cast<Real*>(values.data()), values.size()});
      const Real g = call(x, named);
      return detail::has_read_nan(named) ? detail::not_a_number<Real> : g;  // std::max may have dropped it
    };
    return BasicLimitState<Real>(
        detail::LimitStateData<Real>{.source = source_, .combine = std::move(combine), .settings = settings});
  }

 private:
  [[nodiscard]] std::string describe(const std::string& name, const SimulationSettings& settings) const {
    if (name.empty()) detail::fail("a simulation has an empty name");
    if (names_->empty()) detail::fail("simulation '", name, "' needs at least one response");
    std::string list;
    for (const std::string& response : *names_) {
      if (response.empty()) detail::fail("simulation '", name, "' has a response with an empty name");
      if (std::ranges::count(*names_, response) > 1)
        detail::fail("simulation '", name, "' has two responses named '", response, "'");
      detail::add_to_list(list, response);
    }
    return settings.revision.empty() ? list : detail::text(list, "; revision ", settings.revision);
  }

  std::shared_ptr<const std::vector<std::string>> names_;
  std::shared_ptr<const detail::Source<Real>> source_;
};

using Simulation = BasicSimulation<double>;

}  // namespace invrel
