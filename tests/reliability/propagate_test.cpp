// The moments and quantiles of a response, and whether their errors are honest.
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace propagate_test {

using namespace invrel;
using namespace testing;

TEST_CASE("a response has its model-computed quantiles, and its moments in closed form") {
  Model model;
  const Variable a = model.random("a", Gumbel(10, cov(0.3)));
  const Variable b = model.random("b", Lognormal(3, cov(0.15)));
  const ResponseResult y = propagate(model, [=](const auto& x) { return x[a] + x[b] * x[b]; }, 100'000);
  CHECK(y.evaluations() == 100'000);
  CHECK(y.values().size() == 100'000);
  CHECK(y.warnings().empty());
  CHECK_THAT(y.mean(), WithinAbs(10 + 9 * 1.0225, 4 * y.mean_error()));
  CHECK_THAT(y.sd(),
             WithinAbs(std::sqrt(9 + 81 * (std::pow(1.0225, 6) - std::pow(1.0225, 2))), 4 * y.sd_error()));
  CHECK(y.mean_error() < y.sd() / std::sqrt(100'000) / 10);  // what stratifying is worth for a sum
  for (const auto& [p, q] : {std::pair(0.5, 18.7284), {0.95, 26.6511}, {0.999, 36.8251}})
    CHECK_THAT(y.quantile(p), WithinAbs(q, 4 * y.quantile_error(p)));
}

TEST_CASE("the stated errors are those that repeated samples show") {
  Model model;
  const Variable a = model.random("a", Lognormal::from_log_moments(0, 0.2));
  const Variable b = model.random("b", Lognormal::from_log_moments(0, 0.2));
  model.correlate(a, b, 0.5, Correlation::normal_space);
  const Distribution truth = Lognormal::from_log_moments(0, 0.2 * std::sqrt(3));
  const int samples = GENERATE(60, 1000);
  constexpr int repeats = 100;
  std::array<double, 4> squares{};
  for (std::uint64_t seed = 0; seed < repeats; ++seed) {
    const ResponseResult y =
        propagate(model, [=](const auto& x) { return x[a] * x[b]; }, samples, {.seed = seed});
    squares[0] += std::pow((y.mean() - truth.mean()) / y.mean_error(), 2);
    squares[1] += std::pow((y.sd() - truth.sd()) / y.sd_error(), 2);
    squares[2] += std::pow((y.quantile(0.5) - truth.quantile(0.5)) / y.quantile_error(0.5), 2);
    squares[3] += std::pow((y.quantile(0.95) - truth.quantile(0.95)) / y.quantile_error(0.95), 2);
  }
  for (const double sum : squares) {
    CHECK(sum / repeats < 1.6);                     // 1, and four standard errors of the mean of 100 squares
    CHECK((sum / repeats > 0.5 || samples < 256));  // one hypercube can state only an upper bound
  }
}

TEST_CASE("a response says what its samples cannot tell") {
  StandardSpace space(1);
  const Variable u = space.u[0];
  const auto itself = [u](const auto& x) { return x[u]; };
  const ResponseResult y = propagate(space.model, itself, 100);
  CHECK_THAT(y.quantile(0.99), WithinAbs(2.33, 0.7));
  CHECK_THAT(error_of([&] { return y.quantile(0.999); }), says("beyond all 100 samples"));
  CHECK_THAT(error_of([&] { return y.quantile(95); }), says("between 0 and 1"));
  CHECK_THAT(error_of([&] { return propagate(space.model, itself, 1); }), says("at least 2"));
  CHECK_THAT(error_of([&] { return propagate(space.model, itself, 1'000'000'000); }), says("the limit is"));
  CHECK_THAT(error_of([&] { return propagate(space.model, series(itself, itself), 10); }),
             says("one response"));
  CHECK(propagate(space.model, itself, 100, {.max_evaluations = 99}).evaluations() == 0);
  CHECK(propagate(
            space.model, [u](const auto& x) { return sqrt(x[u] + 1); }, 1000)
            .status() == Status::not_finite);
  CHECK_THAT(propagate(
                 space.model, [u](const auto& x) { return sqrt(x[u] + 3); }, 10'000)
                 .warnings()
                 .at(0),
             says("left out"));
  CHECK_THAT(propagate(
                 space.model, [u](const auto& x) { return 1 / x[u]; }, 10'000)
                 .warnings()
                 .at(0),
             says("tail is heavy"));
  const ResponseResult fixed = propagate(space.model, [](const Point&) { return 2.0; }, 500);
  CHECK(fixed.sd() + fixed.sd_error() + fixed.mean_error() + fixed.quantile_error(0.5) == 0);
  CHECK_THAT(to_html(fixed), says("mean"));
}

}  // namespace propagate_test
