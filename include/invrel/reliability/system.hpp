// Systems of failure modes. A system goes wherever a limit state does, and into other systems.
#pragma once

#include <concepts>
#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/core/support/limits.hpp"
#include "invrel/reliability/evidence/evidence.hpp"
#include "invrel/reliability/system/system_result.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
LimitStateData<Real> join_parts(Index needed, const std::vector<BasicLimitState<Real>>& parts) {
  if (parts.empty()) fail("a system needs at least one limit state");
  if (needed < 1 || needed > count(parts))
    fail("k_of_n_fail: k is ", needed, ", but must lie between 1 and the number of parts, ", parts.size());
  LimitStateData<Real> system = make_system<Real>(static_cast<std::size_t>(needed), {});
  std::size_t modes = 0;
  for (const BasicLimitState<Real>& part : parts) {
    system.parts.push_back(limit_state_data(part));
    modes += mode_count(system.parts.back());
    check_size("modes in one system", modes, max_system_modes);
  }
  // What is known of one part is known of the whole.
  for (const SharedLimitState<Real>& part : system.parts) {
    if (part->evidence) return part->evidence->extend_to(system);
  }
  return system;
}

template <std::copy_constructible... Parts>
auto system_of(Index needed, Parts... parts) {
  return factory([needed, ... parts = std::move(parts)]<RealNumber Real>(Real) {
    return join_parts<Real>(needed, {BasicLimitState<Real>(parts)...});
  });
}

}  // namespace detail

/// Fails when any part fails.
template <std::copy_constructible... Parts>
auto series(Parts... parts) {
  return detail::system_of(1, std::move(parts)...);
}

/// Fails when all parts fail.
template <std::copy_constructible... Parts>
auto parallel(Parts... parts) {
  return detail::system_of(sizeof...(Parts), std::move(parts)...);
}

template <RealNumber Real>
BasicLimitState<Real> series(const std::vector<BasicLimitState<Real>>& parts) {
  return BasicLimitState<Real>(detail::join_parts(1, parts));
}

template <RealNumber Real>
BasicLimitState<Real> parallel(const std::vector<BasicLimitState<Real>>& parts) {
  return BasicLimitState<Real>(detail::join_parts(detail::count(parts), parts));
}

/// Fails when at least k of the parts fail. A list in braces is taken as limit states in double.
template <RealNumber Real = double>
BasicLimitState<Real> k_of_n_fail(std::ptrdiff_t k, const std::vector<BasicLimitState<Real>>& parts) {
  return BasicLimitState<Real>(detail::join_parts(k, parts));
}

}  // namespace invrel
