// Limit states given what was survived and measured. Reference values are closed forms, or quadrature here.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <vector>

#include "support/draws.hpp"
#include "support/scratch.hpp"
#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace given_test {

using namespace invrel;
using namespace testing;

namespace {

/// A tie of area A and strength f under the load S, which may have carried a proof load.
struct Tie {
  Model model;
  Unknown proof = model.unknown("proof", {.start = 90});
  Variable area = model.random("A", Lognormal(2, cov(0.08)));
  Variable strength = model.random("f", Lognormal(50, cov(0.12)));
  Variable load = model.random("S", Gumbel(50, cov(0.2)));
  LimitState g, h, gauge;

  explicit Tie(bool as_black_box = false)
      : g(either(as_black_box,
                 [a = area, f = strength, s = load](const auto& x) { return x[a] * x[f] - x[s]; })),
        h(either(as_black_box,
                 [a = area, f = strength, p = proof](const auto& x) { return x[a] * x[f] - x[p]; })),
        gauge(either(as_black_box, [f = strength](const auto& x) { return x[f]; })) {}
};

/// The mean of `chance` over a standard normal z that is weighed by `likelihood`.
double updated(const std::function<double(double)>& chance, const std::function<double(double)>& likelihood) {
  double sum = 0;
  double total = 0;
  for (int k = -8000; k < 8000; ++k) {
    const double z = (k + 0.5) / 1000;
    const double weight = likelihood(z) * std::exp(-z * z / 2);
    sum += weight * chance(z);
    total += weight;
  }
  return sum / total;
}

double bell(double residual) { return std::exp(-residual * residual / 2); }

void check_sampled(const SamplingResult& result, double pf) {
  CAPTURE(result.message());
  REQUIRE(result.ok());
  CHECK_THAT(std::log(result.pf() / pf), WithinAbs(0, 4 * result.cov()));
}

}  // namespace

TEST_CASE("a survived proof load and a reading give their model-computed values in every analysis") {
  const Tie tie(GENERATE(false, true));
  const bool read = GENERATE(false, true);
  const LimitState g =
      read ? LimitState(given(tie.g, measured(tie.gauge, 56, sd(3)))) : given(tie.g, survived(tie.h));
  const double pf = read ? 6.0055e-4 : 8.8577e-4;
  const FormResult first = form(tie.model, g);
  CHECK_THAT(first.beta(), WithinAbs(index_of(pf), 0.01));
  CHECK(first.warnings().empty());
  CHECK(first.modes().size() == 1);
  CHECK_THAT(sorm(tie.model, g).beta(), WithinAbs(index_of(pf), 0.01));
  if (!read) CHECK_THAT(first[tie.area] * first[tie.strength], WithinRel(90, 1e-4));
  for (const auto sampler : {importance_sampling<double>, subset_simulation<double>, line_sampling<double>,
                             directional_sampling<double>, monte_carlo<double>})
    check_sampled(sampler(tie.model, g, {.cov = 0.2}), pf);
}

TEST_CASE("the proof load that gives an index is one solve") {
  const Tie tie(GENERATE(false, true));
  Problem problem(tie.model.at({{tie.proof, GENERATE(20.0, 200.0)}}));
  problem.require("tie", given(tie.g, survived(tie.h)), beta_equals(3.5));
  CHECK_THAT(solve(problem)[tie.proof], WithinAbs(103.127, 0.02));
  // beta rises by 0.035 for a unit of load, and a cov of 0.05 is 0.013 in beta.
  CHECK_THAT(solve(problem, {.reliability = Reliability::sampling, .cov = 0.05})[tie.proof],
             WithinAbs(103.127, 1.5));
}

TEST_CASE("with normal variables and linear readings FORM is exact, and so are its sensitivities") {
  for (int seed = 0; seed < seeds; ++seed) {
    Draws draws(seed);
    const Eigen::Vector3d a{draws.between(0.5, 2), draws.between(-2, 2), draws.between(-2, -0.5)};
    const Eigen::Vector3d b{draws.between(0.5, 2), draws.between(-1, 1), 0};
    const double rho = draws.between(-0.6, 0.6);
    const double error = std::pow(10, draws.between(-4, 0.5));
    const double capacity = draws.between(-6, 10);
    const double reading = draws.between(-2, 2);
    const auto exact = [&](double mean, double read) {
      const Eigen::Matrix3d prior{{1, rho, 0}, {rho, 1, 0}, {0, 0, 1}};
      const double spread = b.dot(prior * b) + error * error;
      const double shared = a.dot(prior * b);
      return (capacity + a[0] * mean + shared * (read - b[0] * mean) / spread) /
             std::sqrt(a.dot(prior * a) - shared * shared / spread);
    };
    Model model;
    const Constant shown = model.constant("shown", reading);
    const std::vector<Variable> v{model.random("a", Normal(0, sd(1))), model.random("b", Normal(0, sd(1))),
                                  model.random("c", Normal(0, sd(1)))};
    model.correlate(v[0], v[1], rho);
    const auto g = [=](const auto& x) { return capacity + a[0] * x[v[0]] + a[1] * x[v[1]] + a[2] * x[v[2]]; };
    const auto f = [=](const auto& x) { return b[0] * x[v[0]] + b[1] * x[v[1]]; };
    const LimitState known =
        given(either(seed % 2 == 1, g), measured(either(seed % 4 > 1, f), shown, sd(error)));
    const FormResult result = form(model, known);
    CAPTURE(seed, result.message());
    CHECK_THAT(result.beta(), WithinAbs(exact(0, reading), 1e-4));
    CHECK_THAT(result.sensitivity(mean_of(v[0])), WithinAbs(exact(1, reading) - exact(0, reading), 2e-3));
    CHECK_THAT(result.sensitivity(shown), WithinAbs(exact(0, reading + 1) - exact(0, reading), 2e-3));
    const SamplingResult sampled =
        importance_sampling(model, known, {.seed = static_cast<std::uint64_t>(seed)});
    CHECK_THAT(sampled.beta(), WithinAbs(exact(0, reading), 4 * sampled.beta_error()));
  }
}

TEST_CASE("generated members with a reading and a proof load agree with quadrature") {
  int covered = 0;
  for (int seed = 0; seed < 2 * seeds; ++seed) {
    Draws draws(100 + seed);
    const double v = draws.between(0.1, 0.3);
    const Distribution resistance =
        seed % 3 == 0 ? Distribution(Weibull(100, cov(v))) : Lognormal(100, cov(v));
    const Gumbel action(draws.between(30, 70), cov(draws.between(0.1, 0.3)));
    const double proof = resistance.from_standard(seed % 4 == 0 ? -5 : draws.between(-2, 1));
    const double reading = std::sqrt(resistance.from_standard(draws.between(-1.5, 1.5)));
    const double error = draws.between(0.3, 2);
    Model model;
    const Variable r = model.random("r", resistance);
    const Variable s = model.random("s", action);
    const bool box = seed % 2 == 1;
    const LimitState g = given(either(box, [=](const auto& x) { return x[r] - x[s]; }),
                               measured(either(box,
                                               [=](const auto& x) {
                                                 using std::sqrt;
                                                 return sqrt(x[r]);
                                               }),
                                        reading, sd(error)),
                               survived(either(box, [=](const auto& x) { return x[r] / proof - 1; })));
    const double pf = updated([&](double z) { return action.survival(resistance.from_standard(z)); },
                              [&](double z) {
                                const double x = resistance.from_standard(z);
                                return x > proof ? bell((std::sqrt(x) - reading) / error) : 0;
                              });
    const FormResult first = form(model, g);
    CAPTURE(seed, pf, first.message(), first.warnings());
    CHECK_THAT(first.beta(), WithinAbs(index_of(pf), 0.08));  // FORM's own error on such members
    const SamplingResult sampled =
        importance_sampling(model, g, {.seed = static_cast<std::uint64_t>(100 + seed), .cov = 0.1});
    check_sampled(sampled, pf);
    covered += sampled.interval().lower <= pf && pf <= sampled.interval().upper;
  }
  CHECK(covered >= 2 * seeds * 17 / 20);  // 95%, less three standard errors of 40 trials
}

TEST_CASE("evidence that removes the nearest way to fail uncovers the next") {
  const StandardSpace space(3);
  const double unit = GENERATE(1.0, 50.0);
  const bool box = GENERATE(false, true);
  const auto least = [=, u = space.u](const auto& x) {
    using std::min;
    return min(3 - 0.9 * x[u[0]] - std::sqrt(0.19) * x[u[1]], unit * (4 - x[u[2]]));
  };
  const LimitState g = either(box, least);
  const auto first = [u = space.u](const auto& x) { return x[u[0]]; };
  for (const LimitState& known : {LimitState(given(g, survived(space.plane(0, 0.5)))),
                                  LimitState(given(g, measured(first, 0, sd(0.1))))}) {
    CHECK_THAT(form(space.model, known).beta(), WithinAbs(4, 0.01));
    check_sampled(importance_sampling(space.model, known), tail(4));
  }
}

TEST_CASE("readings that fit two states are sampled, and FORM declines them") {
  const StandardSpace space(2);
  const auto size = [u = space.u](const auto& x) { return x[u[0]] * x[u[0]]; };
  const double side = GENERATE(-1.0, 1.0);
  const LimitState g = given([=, u = space.u](const auto& x) { return 4 + side * x[u[0]] - x[u[1]]; },
                             measured(either(GENERATE(false, true), size), 2, sd(0.5)));
  CHECK(form(space.model, g).status() == Status::not_applicable);
  check_sampled(
      importance_sampling(space.model, g, {.cov = 0.1}),
      updated([](double z) { return tail(4 + z); }, [](double z) { return bell((z * z - 2) / 0.5); }));
}

TEST_CASE("a precise reading of a curved quantity is sampled without bias") {
  const StandardSpace space(3);
  const auto curved = [u = space.u](const auto& x) { return x[u[1]] - 0.2 * x[u[0]] * x[u[0]]; };
  const LimitState g =
      given([u = space.u](const auto& x) { return 4 - x[u[0]] - x[u[2]]; }, measured(curved, 0.5, sd(0.05)));
  const double pf = updated([](double z) { return tail(4 - z); },
                            [](double z) { return bell((0.5 + 0.2 * z * z) / std::hypot(1, 0.05)); });
  check_sampled(importance_sampling(space.model, g, {.cov = 0.1}), pf);
  CHECK_THAT(form(space.model, g).beta(), WithinAbs(index_of(pf), 0.15));
}

TEST_CASE("many precise readings of a field cost no more samples than one") {
  Model model;
  const std::vector<Variable> e = model.random_field(
      "e", Normal(10, sd(1)), Eigen::VectorXd::LinSpaced(12, 0, 1), Kernel::exponential, 0.5, 1);
  const Variable load = model.random("load", Normal(6, sd(1)));
  std::vector<Observation> cores;
  cores.reserve(e.size());
  for (const Variable& point : e) cores.emplace_back(measured(point, 9.5, sd(1e-3)));
  const LimitState g = given([=](const auto& x) { return x[e].mean() - x[load]; }, cores);
  CHECK_THAT(form(model, g).beta(), WithinAbs(3.5, 1e-3));
  const SamplingResult sampled = importance_sampling(model, g);
  check_sampled(sampled, tail(3.5));
  CHECK(sampled.samples() < 10'000);
}

TEST_CASE("years survived count towards the years that are left") {
  Model model;
  const Unknown more = model.unknown("more", {.start = 10, .lower = 0.1, .upper = 200});
  const Lognormal resistance(100, cov(0.2));
  const Gumbel yearly(35, cov(0.15));
  const Variable r = model.random("r", resistance);
  const Variable past = model.random("past", MaximumOf(yearly, 40));
  const Variable future = model.random("future", MaximumOf(yearly, more));
  Problem problem(model);
  problem.require("life", given([=](const auto& x) { return x[r] - x[future]; }, survived([=](const auto& x) {
                                  return x[r] - x[past];
                                })),
                  beta_equals(2.8));
  const double years = solve(problem)[more];
  const auto lasts = [&](double z, double n) { return std::pow(yearly.cdf(resistance.from_standard(z)), n); };
  const double pf =
      updated([&](double z) { return 1 - lasts(z, years); }, [&](double z) { return lasts(z, 40); });
  CHECK_THAT(index_of(pf), WithinAbs(2.8, 0.05));
}

TEST_CASE("evidence on one part of a system holds for the whole, and counts once") {
  const StandardSpace space(2);
  const auto reading = measured(space.u[0], 1, sd(1));  // u0 then has the mean 0.5 and the variance 0.5
  const LimitState a = space.plane(0, 3);
  const LimitState b = space.plane(1, 3.5);
  const double beta = index_of(1 - (1 - tail(2.5 / std::sqrt(0.5))) * (1 - tail(3.5)));
  CHECK_THAT(form(space.model, given(series(a, b), reading)).beta(), WithinAbs(beta, 1e-4));
  CHECK_THAT(form(space.model, series(a, given(b, reading))).beta(), WithinAbs(beta, 1e-4));
  CHECK_THAT(form(space.model, series(given(a, reading), given(b, reading))).beta(), WithinAbs(beta, 1e-4));
  CHECK_THAT(form(space.model, given(given(a, reading), measured(space.u[0], 1, sd(1)))).beta(),
             WithinAbs((3 - 2.0 / 3) * std::sqrt(3), 1e-4));
  CHECK_THAT(form(space.model, given(a)).beta(), WithinAbs(3, 1e-5));
  CHECK_THAT(error_of([&] {
               return LimitState(series(given(a, reading), given(b, measured(space.u[0], 1, sd(1)))));
             }),
             says("one reading or two"));
  // To survive a series is to survive each part.
  const LimitState both = given(b, survived(series(space.plane(0, 0), space.plane(1, 4))));
  CHECK_THAT(form(space.model, both).pf(), WithinRel((tail(3.5) - tail(4)) / (1 - tail(4)), 1e-3));
}

TEST_CASE("evidence that is nearly impossible is said to be so") {
  const Tie tie;
  const Model overloaded = tie.model.at({{tie.proof, 250}});
  const LimitState proved = given(tie.g, survived(tie.h));
  const LimitState misread = given(tie.g, measured(tie.strength, 100, sd(3)));
  CHECK_THAT(form(overloaded, proved).warnings().back(), says("nearly impossible") && says("survived"));
  CHECK_THAT(importance_sampling(overloaded, proved, {.cov = 0.2}).warnings().back(),
             says("nearly impossible"));
  CHECK_THAT(monte_carlo(overloaded, proved, {.max_evaluations = 10'000}).message(),
             says("nearly impossible"));
  CHECK_THAT(form(tie.model, misread).warnings().back(), says("nearly impossible") && says("readings"));
  CHECK_THAT(importance_sampling(tie.model, misread, {.cov = 0.2}).warnings().back(),
             says("nearly impossible"));
  const FormResult never =
      form(tie.model, given(tie.g, survived([&](const auto& x) { return -x[tie.strength]; })));
  CHECK(never.status() == Status::not_applicable);
  CHECK_THAT(never.message(), says("impossible"));
  CHECK_THAT(form(tie.model, given(tie.g, measured(tie.strength, 56e6, sd(3)))).message(),
             says("impossible"));
}

TEST_CASE("a journal keeps the runs of g and of the evidence apart") {
  const Tie tie(true);
  const Scratch folder;
  const LimitState g = given(tie.g, survived(tie.h), measured(tie.gauge, 56, sd(3)));
  const double pf = importance_sampling(tie.model, g, {.cov = 0.3}).pf();
  for (int pass = 0; pass < 2; ++pass)
    CHECK(importance_sampling(tie.model, g, {.cov = 0.3, .journal = Journal(folder.path("runs.journal"))})
              .pf() == pf);
}

TEST_CASE("mistakes in evidence are named") {
  const Tie tie;
  CHECK_THAT(error_of([&] { return measured(tie.strength, 56, sd(0)); }), says("must be positive"));
  CHECK_THAT(error_of([&] { return measured(tie.strength, std::nan(""), sd(1)); }), says("must be finite"));
  CHECK_THAT(
      error_of([&] { return form(tie.model, given(tie.g, measured(tie.strength, 56, sd(tie.area)))); }),
      says("no random variable"));
  CHECK_THAT(error_of([&] { return Observation(measured(series(tie.g, tie.h), 1, sd(1))); }),
             says("not a system"));
  const LimitState proved = given(tie.g, survived(tie.h));
  CHECK_THAT(error_of([&] { return Observation(survived(proved)); }), says("without evidence"));
  CHECK_THAT(error_of([&] { return kriging(tie.model, proved); }), says("given evidence"));
  CHECK_THAT(error_of([&] { return performance(tie.model, proved, 3); }), says("no evidence"));
}

}  // namespace given_test
