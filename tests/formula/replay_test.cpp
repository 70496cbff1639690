// A long run of samples replays a formula's graph. With Verify::none the lambda is called for each, so the
// two must count the same failures.
#include <stdexcept>

#include "support/draws.hpp"
#include "support/support.hpp"

namespace replay_test {

using namespace invrel;
using namespace testing;

constexpr std::size_t samples = 30'000;

struct Bench {
  Model model;
  Unknown scale = model.unknown("scale", {.start = 1.5});
  Variable a = model.random("a", Normal(1, sd(1)));
  Variable b = model.random("b", Lognormal(2, cov(0.3)));
  Variable c = model.random("c", Gumbel(1, cov(0.3)));
  Variable rarely_read = model.random("rarely read", Gumbel(50, cov(0.1)));

  [[nodiscard]] SamplingResult sample(const LimitState& g, Verify verify = Verify::probe,
                                      int threads = 1) const {
    return monte_carlo(model, g,
                       {.max_evaluations = samples, .verify = verify, .threads = threads, .cov = 1e-6});
  }
  /// Checks the replay against calls, and returns the share of the samples for which g was called.
  [[nodiscard]] double called_share(const auto& g) const {
    std::size_t calls = 0;
    const LimitState counted = [&](const auto& x) { return ++calls, g(x); };
    const SamplingResult replayed = sample(counted);
    const std::size_t replayed_calls = calls;
    const SamplingResult called = sample(counted, Verify::none);
    CHECK(calls - replayed_calls == samples);
    CHECK(replayed.status() == called.status());
    CHECK(replayed.interval().lower == called.interval().lower);
    CHECK(replayed.interval().upper == called.interval().upper);
    CHECK(called.interval().lower > 0);
    return static_cast<double>(replayed_calls) / samples;
  }
};

TEST_CASE("a replayed formula counts the failures that its lambda does") {
  const Bench t;
  CHECK(t.called_share([&](const auto& x) { return x[t.scale] * pow(x[t.b], 3) / 8 - x[t.c] + 0 * x[t.a]; }) <
        0.5);
  CHECK(t.called_share([&](const auto& x) {
    return min(hypot(x[t.a], x[t.b]) - 1.5, max(abs(x[t.a]) - 0.01, floor(x[t.c]) - exp(-x[t.b])));
  }) < 0.5);
}

TEST_CASE("a point on a path that was not recorded goes to the lambda") {
  const Bench t;
  // It fails only on the rare path, and only if the variable that no other path reads is mapped there.
  const auto rare = [&](const auto& x) { return x[t.a] > 4 ? 50 - x[t.rarely_read] : x[t.b]; };
  CHECK(t.called_share(rare) < 0.5);
  const auto many_paths = [&](const auto& x) {
    Number margin = x[t.b];
    for (Number left = 50 * x[t.c]; left > 0; left -= 1) margin -= 0.02;
    return margin;
  };
  CHECK(t.called_share(many_paths) >= 1);
  const auto guarded = [&](const auto& x) {
    if (x[t.a] > 4.8) throw std::domain_error("out of range");
    return x[t.b] - x[t.c];
  };
  CHECK_THROWS_AS(monte_carlo(t.model, guarded, {.cov = 1e-3}), std::domain_error);
}

TEST_CASE("a term that is multiplied by zero still makes g undefined") {
  const Bench t;
  CHECK(t.called_share([&](const auto& x) { return x[t.b] - x[t.c] + 0 * sqrt(x[t.a] + 2.5); }) < 0.5);
}

TEST_CASE("a lambda that its graph does not describe is not replayed") {
  const Bench t;
  CHECK(t.called_share([&](const auto& x) { return x[t.b] - std::exp(x[t.a].value() / 4); }) >= 1);
  Draws own(1);
  const SamplingResult noisy = t.sample([&](const auto& x) { return 0 * x[t.a] + own.between(-1, 3); });
  CHECK(noisy.interval().lower == Approx(0.25).margin(0.02));
}

TEST_CASE("random formulas in a series replay as they run, on any number of threads") {
  const Bench t;
  for (int seed = 1; seed <= 4; ++seed) {
    CAPTURE(seed);
    const auto formula = [&](int mode) {
      Draws draws(10 * seed + mode);
      std::vector<std::size_t> picks(24);
      for (std::size_t& pick : picks) pick = draws.below(1000);
      return LimitState([&t, picks](const auto& x) {
        std::vector<Number> v{x[t.a], x[t.b], x[t.c], x[t.scale], 0, 1};
        for (std::size_t k = 0; k < picks.size(); k += 3) {
          const Number p = v[picks[k] % v.size()];
          const Number q = v[picks[k + 1] % v.size()];
          const std::size_t operation = picks[k + 2] % 5;
          v.push_back(operation == 0   ? p + q
                      : operation == 1 ? p - q
                      : operation == 2 ? p * q
                      : operation == 3 ? p / (1 + pow(q, 2))
                                       : std::max(p, q));
        }
        return x[t.a] + 2 + tanh(v.back() + v[v.size() - 2] - v[v.size() - 3]);
      });
    };
    const LimitState both = series(formula(0), formula(1));
    CHECK(t.sample(both, Verify::probe, 3).interval().lower == t.sample(both, Verify::none).interval().lower);
  }
}

}  // namespace replay_test
