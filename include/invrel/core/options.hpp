// The settings that every analysis takes as its last argument.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string_view>

#include "invrel/core/batch.hpp"
#include "invrel/core/concepts.hpp"
#include "invrel/core/support/limits.hpp"

namespace invrel {

/// How hard an analysis looks for a design point nearer than the one it converged to.
enum class Verify {
  none,      ///< Residuals and the sign of g at the origin only.
  probe,     ///< Also scans the sphere |u| = beta, and looks for poles, branches and masked modes.
  thorough,  ///< Also descents from many starts; lists every design point that matters.
  proof,     ///< Proves for a formula that no failure lies nearer; otherwise the status is not_proved.
};

/// The estimate of the failure probability by which a design must meet its targets.
enum class Reliability { form, sorm, sampling };

/// The sampler behind Reliability::sampling.
enum class SamplingMethod { importance, monte_carlo, subset, line, directional };

constexpr std::string_view to_string(SamplingMethod method) {
  constexpr std::string_view names[] = {"importance", "monte_carlo", "subset", "line", "directional"};
  return names[static_cast<int>(method)];
}

constexpr std::string_view to_string(Verify verify) {
  if (verify == Verify::proof) return "proof";
  return verify == Verify::none ? "none" : verify == Verify::probe ? "probe" : "thorough";
}

constexpr std::string_view to_string(Reliability reliability) {
  return reliability == Reliability::form ? "form" : reliability == Reliability::sorm ? "sorm" : "sampling";
}

/// What an observer sees of an iteration.
struct Progress {
  std::string_view stage;  ///< Such as "form", "check", "design" or "sampling".
  std::size_t iteration = 0;
  std::size_t evaluations = 0;
  double residual = 0;  ///< In units of beta; in sampling, the cov so far; in kriging, the band's half width.
};

namespace detail {

/// A little above the square root of the type's epsilon, which is how closely values can locate a minimum.
template <RealNumber Real>
inline constexpr Real default_tolerance = Real(std::numeric_limits<Real>::digits < 53    ? 1e-3
                                               : std::numeric_limits<Real>::digits == 53 ? 1e-6
                                                                                         : 1e-9);

inline constexpr int default_max_iterations = 200;

}  // namespace detail

/// Callers name the fields in order, so new ones go at the end.
template <RealNumber Real>
struct BasicOptions {
  /// Needs |G| / |grad G|, and each miss of a target, below this; units of beta.
  /// 1e-3 for float, 1e-6 for double, 1e-9 for long double.
  Real tolerance = detail::default_tolerance<Real>;
  /// Never exceeded; counts every call of a limit state.
  std::size_t max_evaluations = 100'000'000;
  Verify verify = Verify::probe;
  /// Selects the stream of all sampling. The same seed gives the same answer.
  std::uint64_t seed = 1;
  /// Above 1, limit states are called concurrently and must be thread-safe.
  int threads = 1;
  Reliability reliability = Reliability::form;
  /// Of one search: for a design point in a forward analysis, for the unknowns in an inverse one.
  int max_iterations = detail::default_max_iterations;
  /// The coefficient of variation of pf at which sampling stops: 0.05 if unset, 0.01 for a design.
  std::optional<Real> cov{};
  /// Sees each iteration, on the calling thread. Returning false cancels the analysis.
  std::function<bool(const Progress&)> observer{};
  /// Any BatchExecutor. It takes the place of `threads`.
  detail::AnyExecutor executor{};
  /// A Journal, which keeps the runs of black boxes across crashes.
  detail::JournalHandle journal{};
  /// What a design samples by, with Reliability::sampling.
  SamplingMethod sampler = SamplingMethod::importance;
};

using Options = BasicOptions<double>;

namespace detail {

template <RealNumber Real>
void validate(const BasicOptions<Real>& options) {
  // Below a few roundings no residual is met. Above a tenth of beta, pf may be off by a third or more.
  const Real finest = 16 * std::numeric_limits<Real>::epsilon();
  if (!(options.tolerance >= finest && options.tolerance <= Real(0.1))) {
    fail("Options::tolerance is ", options.tolerance, ", but must lie between ", finest, " and 0.1");
  }
  if (options.threads < 1) fail("Options::threads is ", options.threads, ", but must be at least 1");
  check_size("threads", static_cast<std::size_t>(options.threads), max_threads);
  if (options.max_iterations < 1) {
    fail("Options::max_iterations is ", options.max_iterations, ", but must be at least 1");
  }
  if (options.cov && !(*options.cov > 0 && *options.cov < 1)) {
    fail("Options::cov is ", *options.cov, ", but must lie between 0 and 1");
  }
}

}  // namespace detail
}  // namespace invrel
