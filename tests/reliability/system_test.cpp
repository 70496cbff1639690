#include <cmath>
#include <cstdint>
#include <vector>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace system_test {

using namespace invrel;
using namespace testing;

namespace {

/// Modes that share the first variable and have one each of their own, so that any two correlate by rho.
std::vector<LimitState> alike_modes(const StandardSpace& space, double beta, double rho) {
  std::vector<LimitState> modes;
  for (std::size_t i = 1; i < space.u.size(); ++i) {
    modes.emplace_back([=, shared = space.u[0], own = space.u[i]](const auto& x) {
      return beta - std::sqrt(rho) * x[shared] - std::sqrt(1 - rho) * x[own];
    });
  }
  return modes;
}

}  // namespace

TEST_CASE("systems of independent modes multiply out, nested too") {
  const StandardSpace space(3);
  const LimitState a = space.plane(0, 2);
  const LimitState b = space.plane(1, 2.5);
  const LimitState c = space.plane(2, 1);
  const double pa = tail(2);
  const double pb = tail(2.5);
  const double pc = tail(1);
  const auto pf = [&](const LimitState& g) { return form(space.model, g).pf(); };
  CHECK_THAT(pf(series(a)), WithinRel(pa, 1e-6));
  CHECK_THAT(pf(series(a, b, c)), WithinRel(1 - (1 - pa) * (1 - pb) * (1 - pc), 1e-6));
  CHECK_THAT(pf(parallel(a, b, c)), WithinRel(pa * pb * pc, 1e-6));
  CHECK_THAT(pf(series(b, parallel(a, c))), WithinRel(pb + (1 - pb) * pa * pc, 1e-6));
  CHECK_THAT(pf(parallel(c, series(a, b))), WithinRel(pc * (pa + pb - pa * pb), 1e-6));
  // Two out of three: each mode stands in the system twice.
  CHECK_THAT(pf(series(parallel(a, b), parallel(a, c), parallel(b, c))),
             WithinRel(pa * pb + pa * pc + pb * pc - 2 * pa * pb * pc, 1e-6));
}

TEST_CASE("equally correlated modes match their one-dimensional integral") {
  const int modes = GENERATE(2, 3, 8);
  const double rho = GENERATE(0.3, 0.95);
  const double beta = GENERATE(-1.5, 3.5);
  CAPTURE(modes, rho, beta);
  const StandardSpace space(modes + 1);
  const auto given = [&](double z) { return (beta - std::sqrt(rho) * z) / std::sqrt(1 - rho); };
  const double all_fail = expectation([&](double z) { return std::pow(tail(given(z)), modes); });
  const double none_fails = expectation([&](double z) { return std::pow(tail(-given(z)), modes); });

  const FormResult weakest = form(space.model, series(alike_modes(space, beta, rho)));
  const FormResult together = form(space.model, parallel(alike_modes(space, beta, rho)));
  const double allowed = modes <= 3 ? 2e-5 : 2e-3;  // the lattice thins out as the dimension grows
  CHECK_THAT(weakest.beta(), WithinAbs(-index_of(none_fails), std::min(allowed, 2 * weakest.accuracy())));
  CHECK_THAT(together.beta(), WithinAbs(index_of(all_fail), std::min(allowed, 2 * together.accuracy())));
  for (const double share : weakest.shares()) CHECK_THAT(share, WithinAbs(1.0 / modes, 0.01));
}

TEST_CASE("modes that coincide, oppose or cannot fail") {
  const StandardSpace space(1);
  const Variable u = space.u[0];
  const auto below = [=](double edge) { return [=](const auto& x) { return x[u] - edge; }; };
  const auto never = [=](const auto& x) { return 1 + exp(x[u]); };
  const auto beta = [&](const LimitState& g) { return form(space.model, g).beta(); };
  CHECK_THAT(beta(series(space.plane(0, 3), space.plane(0, 3))), WithinAbs(3, 1e-6));
  CHECK_THAT(beta(series(space.plane(0, 3), space.plane(0, 2))), WithinAbs(2, 1e-6));
  CHECK_THAT(beta(parallel(space.plane(0, 3), space.plane(0, 2))), WithinAbs(3, 1e-6));
  CHECK_THAT(beta(series(space.plane(0, 3), below(-2))), WithinAbs(index_of(tail(3) + tail(2)), 1e-6));
  CHECK_THAT(beta(parallel(space.plane(0, 2), below(3))), WithinAbs(index_of(tail(2) - tail(3)), 1e-6));
  CHECK_THAT(beta(series(never, space.plane(0, 3))), WithinAbs(3, 1e-6));
  CHECK(form(space.model, parallel(space.plane(0, 3), below(-2))).status() == Status::no_failure_domain);
  CHECK(form(space.model, parallel(never, space.plane(0, 3))).status() == Status::no_failure_domain);

  const FormResult broken =
      form(space.model, series(below(-3), [=](const auto& x) { return log(x[u] - 9); }));
  CHECK(broken.status() == Status::not_finite);
  CHECK_THAT(broken.message(), says("mode 2 of the system"));
  CHECK_THAT(error_of([] { return series(std::vector<LimitState>{}); }), says("at least one"));
  CHECK_THAT(error_of([&] { return series(std::vector(4001, space.plane(0, 3))); }), says("too many modes"));
}

TEST_CASE("a system's index stays finite where its pf underflows") {
  const StandardSpace space(3);
  const FormResult result =
      form(space.model, parallel(space.plane(0, 25), space.plane(1, 25), space.plane(2, 25)));
  CHECK_THAT(result.beta(), WithinAbs(-detail::normal_quantile_of_log(3 * std::log(tail(25))), 1e-5));
}

TEST_CASE("a system has its modes, their shares, and sensitivities") {
  StandardSpace space(2);
  const Constant t = space.model.constant("t", 3);
  const auto first = [&](const auto& x) { return x[t] - x[space.u[0]]; };
  const auto second = [&](const auto& x) { return 2 * x[t] - 2 - 0.6 * x[space.u[0]] - 0.8 * x[space.u[1]]; };
  const LimitState g = GENERATE(true, false) ? LimitState(series(first, second)) : parallel(first, second);
  const FormResult result = form(space.model, g);
  REQUIRE(result.modes().size() == 2);
  CHECK_THAT(result.modes()[1].beta(), WithinAbs(4, 1e-6));
  CHECK_THAT(result.shares()[0] + result.shares()[1], WithinAbs(1, 1e-12));
  const double slope =
      (form(space.model.at({{t, 3.001}}), g).beta() - form(space.model.at({{t, 2.999}}), g).beta()) / 0.002;
  CHECK_THAT(result.sensitivity(t), WithinRel(slope, 1e-5));
}

TEST_CASE("random systems of planes have the pf that each sampler finds") {
  const StandardSpace space(4);
  const std::uint64_t seed = GENERATE(1, 2, 3, 4, 5, 6);
  detail::Random random(seed);
  std::vector<LimitState> g;
  for (int k = 0; k < 6; ++k) {
    Eigen::Vector4d a;
    for (double& element : a) element = random.normal() + 0.7;
    const double unit = std::pow(10, 6 * random.normal());  // must not matter
    const double beta = 1 + 1.5 * random.uniform();
    g.push_back(either(k == 3, [=, u = space.u](const auto& x) {
      return unit * (beta * a.norm() - a[0] * x[u[0]] - a[1] * x[u[1]] - a[2] * x[u[2]] - a[3] * x[u[3]]);
    }));
  }
  const LimitState system = series(parallel(g[0], g[1]), parallel(series(g[2], g[3]), g[4], g[5]));
  const double pf = form(space.model, system).pf();
  for (const SamplingResult& result :
       {monte_carlo(space.model, system), importance_sampling(space.model, system),
        subset_simulation(space.model, system)}) {
    CHECK_THAT(result.pf(), WithinRel(pf, 4 * result.cov()));
  }
}

TEST_CASE("a system is a requirement like any other") {
  StandardSpace space(3);
  const Unknown t = space.model.unknown("t", {.start = GENERATE(0.5, 8.0)});
  const bool as_black_box = GENERATE(false, true);
  const auto mode = [&](int i) {
    return either(as_black_box, [=, u = space.u[i]](const auto& x) { return x[t] - x[u]; });
  };
  const auto solved = [&](const LimitState& g) {
    Problem problem(space.model);
    problem.require("system", g, beta_equals(3));
    const Solution design = solve(problem);
    CHECK_THAT(solve(problem, Decomposition{})[t], WithinAbs(design[t], 1e-5));
    CHECK_THAT(design.mode("system").beta(), WithinAbs(3, 1e-5));
    return design[t];
  };
  CHECK_THAT(solved(series(mode(0), mode(1))), WithinAbs(index_of(1 - std::sqrt(1 - tail(3))), 1e-5));
  CHECK_THAT(solved(parallel(mode(0), mode(1))), WithinAbs(index_of(std::sqrt(tail(3))), 1e-5));
  const double p = tail(solved(series(mode(0), parallel(mode(1), mode(2)))));
  CHECK_THAT(p + (1 - p) * p * p, WithinRel(tail(3), 1e-4));
}

TEST_CASE("the cheapest series system spends its pf where safety is dear") {
  StandardSpace space(2);
  const Unknown a = space.model.unknown("a", {.start = 5});
  const Unknown b = space.model.unknown("b", {.start = 2});
  Problem problem(space.model);
  problem.require("chain",
                  series([&](const auto& x) { return x[a] - x[space.u[0]]; },
                         [&](const auto& x) { return x[b] - x[space.u[1]]; }),
                  beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[a] + 10 * x[b]; });
  const Solution design = solve(problem);
  REQUIRE(design.ok());
  CHECK_THAT(1 - tail(-design[a]) * tail(-design[b]), WithinRel(tail(3), 1e-4));
  const auto gain = [](double beta) { return std::exp(-beta * beta / 2) / tail(-beta); };
  CHECK_THAT(gain(design[b]) / gain(design[a]), WithinRel(10, 1e-3));
}

TEST_CASE("a system whose modes turn with the design is solved to its own optimum") {
  Model model;
  const Unknown a = model.unknown("a", {.start = 3, .lower = 0.5, .upper = 20});
  const Unknown b = model.unknown("b", {.start = 3, .lower = 0.5, .upper = 20});
  const Variable load = model.random("load", Normal(1, sd(0.3)));
  const Variable first = model.random("first", Normal(a, cov(0.15)));
  const Variable second = model.random("second", Normal(b, sd(0.2)));
  const auto one = [=](const auto& x) { return x[first] - x[load]; };
  const auto two = [=](const auto& x) { return x[second] - x[load]; };
  const LimitState g = series(one, two);
  Problem problem(model);
  problem.require("system", g, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[a] + x[b]; });
  const Solution design = solve(problem);
  REQUIRE(design.ok());
  const auto beta = [&](double da, double db) {
    return form(model.at({{a, design[a] + da}, {b, design[b] + db}}), g).beta();
  };
  CHECK_THAT(beta(0, 0), WithinAbs(3, 1e-5));
  const double by_a = (beta(1e-3, 0) - beta(-1e-3, 0)) / 2e-3;
  CHECK_THAT(by_a, WithinRel((beta(0, 1e-3) - beta(0, -1e-3)) / 2e-3, 1e-3));
  CHECK_THAT(design.mode("system").sensitivity(a), WithinRel(by_a, 1e-3));
}

}  // namespace system_test
