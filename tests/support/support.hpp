// What every test includes: Catch2, version 2 or 3, and the library.
#pragma once

#if __has_include(<catch2/catch_test_macros.hpp>)
#include <catch2/catch_template_test_macros.hpp>
#include <catch2/catch_test_macros.hpp>
#include <catch2/generators/catch_generators.hpp>
#include <catch2/generators/catch_generators_range.hpp>
#include <catch2/matchers/catch_matchers_floating_point.hpp>
#include <catch2/matchers/catch_matchers_string.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <concepts>
#include <string>

#include <invrel/invrel.hpp>
#include <utility>

#ifndef INVREL_SEEDS
#define INVREL_SEEDS 20
#endif

namespace testing {

/// For claims about every seed. Sanitizers, which look for other faults and run slowly, take fewer.
inline constexpr int seeds = INVREL_SEEDS;

using Catch::Matchers::WithinAbs;
using Catch::Matchers::WithinRel;

/// Matches a string that holds `words`.
inline auto says(const std::string& words) {
#if __has_include(<catch2/catch_test_macros.hpp>)
  return Catch::Matchers::ContainsSubstring(words);
#else
  return Catch::Matchers::Contains(words);
#endif
}

/// The message of the invrel::Error that `action` throws.
template <std::invocable Action>
std::string error_of(Action action) {
  try {
    static_cast<void>(action());
  } catch (const invrel::Error& error) {
    return error.what();
  }
  return "(nothing was thrown)";
}

/// The generic lambda `g` as it is, or as a black box.
template <std::copy_constructible G>
invrel::LimitState either(bool as_black_box, G g) {
  return as_black_box ? invrel::LimitState(invrel::black_box(std::move(g)))
                      : invrel::LimitState(std::move(g));
}

}  // namespace testing
