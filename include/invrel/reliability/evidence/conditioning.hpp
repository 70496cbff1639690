// Builds a limit state that is conditional on observations.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "invrel/core/support/limits.hpp"
#include "invrel/reliability/evidence/conditional_form.hpp"
#include "invrel/reliability/evidence/conditional_sampling.hpp"
#include "invrel/reliability/evidence/derived_limit_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
LimitStateData<Real> condition(const SharedLimitState<Real>& g,
                               std::vector<ObservationData<Real>> observations);

/// As Evidence::extend_to.
template <RealNumber Real>
LimitStateData<Real> extend_evidence(const LimitStateData<Real>& system) {
  LimitStateData<Real> bare = system;
  std::vector<ObservationData<Real>> all;
  for (SharedLimitState<Real>& part : bare.parts) {
    if (!part->evidence) continue;
    const std::vector<ObservationData<Real>>& own = part->evidence->observations;
    for (const ObservationData<Real>& one : own) {
      const auto is_twin = [&](const ObservationData<Real>& other) {
        return one.value && other.value == one.value;
      };
      const auto is_same = [&](const ObservationData<Real>& other) { return other.serial == one.serial; };
      if (std::ranges::none_of(all, is_same) && std::ranges::any_of(all, is_twin))
        fail("two parts of a system are each given a reading of ", *one.value,
             ", which may be one reading or two; put given round the whole system");
    }
    all.insert(all.end(), own.begin(), own.end());
    part = SharedLimitState<Real>(part->evidence->g);
  }
  return condition<Real>(std::make_shared<const LimitStateData<Real>>(std::move(bare)), std::move(all));
}

template <RealNumber Real>
LimitStateData<Real> condition(const SharedLimitState<Real>& g,
                               std::vector<ObservationData<Real>> observations) {
  if (observations.empty()) return *g;
  Evidence<Real> evidence{g->evidence ? g->evidence->g : g, {}};
  if (g->evidence)
    observations.insert(observations.begin(), g->evidence->observations.begin(),
                        g->evidence->observations.end());
  std::vector<SharedLimitState<Real>> parts;
  const auto all_of = [&](const SharedLimitState<Real>& first) {
    std::vector<SharedLimitState<Real>> members = parts;
    if (first) members.insert(members.begin(), first);
    const std::size_t needed = members.size();
    return needed == 0
               ? nullptr
               : std::make_shared<const LimitStateData<Real>>(make_system(needed, std::move(members)));
  };
  const auto take = [&](bool readings) {
    for (const ObservationData<Real>& one : observations) {
      const auto is_same = [&](const ObservationData<Real>& other) { return other.serial == one.serial; };
      if (one.is_reading != readings || std::ranges::any_of(evidence.observations, is_same)) continue;
      evidence.observations.push_back(one);
      evidence.readings += readings ? 1 : 0;
      parts.push_back(one.part);
    }
  };
  take(false);
  evidence.survivals = all_of(nullptr);
  evidence.failure = all_of(evidence.g);
  evidence.safety = all_of(complement_of(evidence.g));
  check_size("modes in one system", mode_count(evidence.failure), max_system_modes);
  take(true);
  check_size("readings", evidence.readings, max_readings);
  evidence.extend_to = extend_evidence<Real>;
  evidence.sample = ConditionalSampling<Real>::sample;

  static constexpr SystemMethod<Real> method{ConditionalForm<Real>::analyse};
  parts.insert(parts.begin(), evidence.g);
  return {.needed = parts.size(),
          .method = &method,
          .parts = parts,
          .evidence = std::make_shared<const Evidence<Real>>(std::move(evidence))};
}

}  // namespace invrel::detail
