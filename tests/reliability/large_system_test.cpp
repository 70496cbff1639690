// Systems with many modes or many cuts, against one-dimensional integrals.
#include <cmath>
#include <vector>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace large_system_test {

using namespace invrel;
using namespace testing;

namespace {

/// The chance that at least k of n independent events of the chance p happen.
double binomial_tail(int k, int n, double p) {
  double sum = 0;
  double ways = 1;
  for (int j = 0; j <= n; ++j) {
    if (j >= k) sum += ways * std::pow(p, j) * std::pow(1 - p, n - j);
    ways *= static_cast<double>(n - j) / (j + 1);
  }
  return sum;
}

/// The index of k of n modes, each of the index beta, of which any two correlate by rho.
double true_index(int k, int n, double beta, double rho) {
  return index_of(expectation(
      [=](double z) { return binomial_tail(k, n, tail((beta - std::sqrt(rho) * z) / std::sqrt(1 - rho))); }));
}

/// Bolts of the mean strength t under one load.
struct Bolts {
  Bolts(int n, double start) : t(model.unknown("t", {.start = start})) {
    const Variable load = model.random("load", Normal(0, sd(0.6)));
    for (int i = 0; i < n; ++i) {
      const Variable strength = model.random("r" + std::to_string(i), Normal(t, sd(0.8)));
      modes.emplace_back([=](const auto& x) { return x[strength] - x[load]; });
    }
  }
  static constexpr double rho = 0.36;
  Model model;
  Unknown t;
  std::vector<LimitState> modes;
};

}  // namespace

TEST_CASE("k of n modes with one load have the binomial tail, integrated over the load") {
  const auto [k, n, beta] = GENERATE(
      table<int, int, double>({{2, 3, 2}, {4, 12, 2}, {10, 40, 1.5}, {1, 300, 4}, {30, 30, 0}, {2, 20, -1}}));
  CAPTURE(k, n);
  const Bolts bolts(n, beta);
  const FormResult result = form(bolts.model, k_of_n_fail(k, bolts.modes));
  CHECK_THAT(result.beta(), WithinAbs(true_index(k, n, beta, Bolts::rho), 1e-5));
  CHECK_THAT(result.shares().back(), WithinRel(1.0 / n, 1e-4));
  CHECK(result.warnings().empty());
}

TEST_CASE("4 of 12 is sampled, solved for, and the same when written as its cuts") {
  const Bolts bolts(12, 2);
  const LimitState g = k_of_n_fail(4, bolts.modes);
  const double beta = true_index(4, 12, 2, Bolts::rho);
  for (const SamplingResult& result : {monte_carlo(bolts.model, g), importance_sampling(bolts.model, g),
                                       subset_simulation(bolts.model, g, {.cov = 0.1})})
    CHECK_THAT(result.beta(), WithinAbs(beta, 4 * result.beta_error()));

  Problem problem(bolts.model);
  problem.require("joint", g, beta_equals(3.8));
  CHECK_THAT(true_index(4, 12, solve(problem)[bolts.t], Bolts::rho), WithinAbs(3.8, 1e-5));

  std::vector<LimitState> cuts;
  for (unsigned set = 0; set < 1U << 12U; ++set) {
    std::vector<LimitState> cut;
    for (unsigned i = 0; i < 12; ++i) {
      if ((set >> i & 1U) != 0) cut.push_back(bolts.modes[i]);
    }
    if (cut.size() == 4) cuts.push_back(parallel(cut));
  }
  CHECK_THAT(form(bolts.model, series(cuts)).beta(), WithinAbs(beta, 1e-5));
}

TEST_CASE("k of n correlated strengths have an index, and a slope by their correlation") {
  Model model;
  const Constant rho = model.constant("rho", 0.4);
  std::vector<Variable> strengths;
  std::vector<LimitState> modes;
  for (int i = 0; i < 10; ++i) {
    const Variable strength = model.random("r" + std::to_string(i), Normal(2, sd(1)));
    for (const Variable other : strengths) model.correlate(other, strength, rho);
    strengths.push_back(strength);
    modes.emplace_back([=](const auto& x) { return x[strength]; });
  }
  const FormResult result = form(model, k_of_n_fail(3, modes));
  CHECK_THAT(result.beta(), WithinAbs(true_index(3, 10, 2, 0.4), 1e-5));
  CHECK_THAT(result.sensitivity(rho),
             WithinRel((true_index(3, 10, 2, 0.401) - true_index(3, 10, 2, 0.399)) / 0.002, 1e-3));
}

TEST_CASE("modes that outnumber the variables are within the stated accuracy") {
  // A regular polygon: the chance to leave it is a mean over the angle within one side.
  const int sides = GENERATE(12, 60);
  StandardSpace space(2);
  const Unknown t = space.model.unknown("t", {.start = 3});
  std::vector<LimitState> modes;
  modes.reserve(sides);
  for (int i = 0; i < sides; ++i) {
    modes.emplace_back([t, u = space.u, angle = 2 * std::numbers::pi * i / sides](const auto& x) {
      return x[t] - std::cos(angle) * x[u[0]] - std::sin(angle) * x[u[1]];
    });
  }
  const auto true_beta = [&](double distance) {
    double sum = 0;
    for (int k = 0; k < 100; ++k)
      sum +=
          std::exp(-std::pow(distance / std::cos((k + 0.5) / 100 * std::numbers::pi / sides), 2) / 2) / 100;
    return index_of(sum);
  };
  const FormResult result = form(space.model, series(modes));
  CHECK(result.accuracy() < 0.02);
  CHECK_THAT(result.beta(), WithinAbs(true_beta(3), std::min(result.accuracy(), 0.01)));
  CHECK_THAT(result.sensitivity(t), WithinRel((true_beta(3.01) - true_beta(2.99)) / 0.02, 0.03));
  Problem problem(space.model);
  problem.require("inside", series(modes), beta_equals(3.5));
  CHECK_THAT(true_beta(solve(problem)[t]), WithinAbs(3.5, 0.01));
}

TEST_CASE("a bridge network has the probability of its cut sets") {
  const StandardSpace space(5);
  const auto link = [&](int i) { return space.plane(i, 1.5); };
  const double p = tail(1.5);
  const LimitState bridge = series(parallel(link(0), link(1)), parallel(link(2), link(3)),
                                   parallel(link(0), link(4), link(3)), parallel(link(1), link(4), link(2)));
  CHECK_THAT(form(space.model, bridge).pf(), WithinRel(p * p * (2 + p * (2 + p * (2 * p - 5))), 1e-5));
}

TEST_CASE("k_of_n_fail takes a list, nests, and refuses a k that it cannot meet") {
  const StandardSpace space(3);
  const auto first = [&](const auto& x) { return 2 - x[space.u[0]]; };
  const LimitState two = k_of_n_fail(2, {first, space.plane(1, 2), space.plane(2, 2)});
  CHECK_THAT(form(space.model, two).pf(), WithinRel(binomial_tail(2, 3, tail(2)), 1e-5));
  CHECK_THAT(form(space.model, parallel(two, first)).pf(),
             WithinRel(tail(2) * binomial_tail(1, 2, tail(2)), 1e-5));
  CHECK_THAT(form(space.model, k_of_n_fail(2, {space.plane(0, 1), space.plane(1, 3), space.plane(2, 2)}),
                  {.verify = Verify::proof})
                 .proved_beta(),
             WithinAbs(2, 0.002));
  for (const int k : {-1, 0, 2})
    CHECK_THAT(error_of([&] { return k_of_n_fail(k, {first}); }), says("between 1 and the number of parts"));
}

TEST_CASE("a NaN among k of n counts only where the others leave the outcome open") {
  const double nan = std::nan("");
  const auto margin = [](std::vector<double> margins) { return detail::deciding_margin<double>(margins, 2); };
  CHECK(margin({-1, nan, -2}) == -1);
  CHECK(margin({1, nan, 2}) == 1);
  CHECK(std::isnan(margin({-1, nan, 2})));
}

}  // namespace large_system_test
