// The four copulas, against their distribution functions and Kendall's tau.
#include <boost/math/distributions/students_t.hpp>
#include <cmath>
#include <functional>
#include <vector>

#include "support/support.hpp"

namespace copula_test {

using namespace invrel;
using namespace testing;

namespace {

using Long = long double;
using Pair = detail::PairCopula<double>;
using detail::normal_cdf;

/// P(b <= the q quantile | a at its p quantile), as the textbooks have it.
using Conditional = std::function<Long(Long p, Long q)>;

std::vector<std::pair<Pair, Conditional>> families() {
  const auto frank = [](Long t) {
    return [t](Long p, Long q) {
      return std::exp(-t * p) * std::expm1(-t * q) /
             (std::expm1(-t) + std::expm1(-t * p) * std::expm1(-t * q));
    };
  };
  const auto clayton = [](Long p, Long q) { return std::pow(1 + std::pow(p / q, 2) - p * p, -1.5L); };
  const auto gumbel = [](Long p, Long q) {
    const Long s = std::hypot(std::log(p), std::log(q));
    return std::exp(-s) / p * -std::log(p) / s;
  };
  const auto student = [](Long p, Long q) {
    using T = boost::math::students_t_distribution<Long>;
    const Long a = quantile(T(4), p);
    return cdf(T(5), (quantile(T(4), q) - 0.6L * a) / std::sqrt((4 + a * a) * 0.64L / 5));
  };
  return {{ClaytonCopula(2), clayton},
          {GumbelCopula(2), gumbel},
          {FrankCopula(5), frank(5)},
          {FrankCopula(-3), frank(-3)},
          {StudentCopula(0.6, 4), student}};
}

Model coupled(const Distribution& a, const Distribution& b, const Pair& copula) {
  Model model;
  const Variable second = model.random("b", b);  // declared first, to show that the order is free
  model.couple(model.random("a", a), second, copula);
  return model;
}

double z_of(const Pair& copula, double z_a, double u_b) {
  std::vector<double> v{u_b, z_a};
  detail::Transform<double>(detail::model_data(coupled(Normal(0, sd(1)), Normal(0, sd(1)), copula)))
      .copula()
      .correlate(v.data());
  return v[0];
}

}  // namespace

TEST_CASE("each copula inverts its conditional distribution, and rises with u far into the tails") {
  for (const auto& [copula, conditional] : families()) {
    for (const double z_a : {-5.0, -1.0, 0.0, 2.0, 4.0}) {
      for (const double u : {-5.0, -0.5, 1.0, 4.0}) {
        CAPTURE(copula_of(copula).family, z_a, u);
        const Long p = conditional(normal_cdf<Long>(z_a), normal_cdf<Long>(z_of(copula, z_a, u)));
        CHECK_THAT(static_cast<double>(detail::normal_quantile(p)), WithinAbs(u, 1e-8));
      }
    }
    for (const double z_a : {-25.0, 0.0, 25.0}) {
      for (const double u : {-25.0, 0.0, 24.0}) CHECK(z_of(copula, z_a, u) < z_of(copula, z_a, u + 1));
    }
  }
  for (const Pair& free : std::vector<Pair>{ClaytonCopula(0), GumbelCopula(1), FrankCopula::from_tau(0)})
    CHECK(z_of(free, 2, -3) == -3);
}

TEST_CASE("a copula by Kendall's tau has that tau") {
  const auto theta_of = [](const Pair& copula) {
    const detail::CopulaDeclaration<double>& declared = copula_of(copula);
    return declared.native({declared.parameters[0].number, 4})[0];
  };
  CHECK(theta_of(ClaytonCopula::from_tau(0.5)) == 2);
  CHECK(theta_of(GumbelCopula::from_tau(0.75)) == 4);
  CHECK_THAT(theta_of(StudentCopula::from_tau(1.0 / 3, 4)), WithinRel(0.5, 1e-15));
  for (const double theta : {-20.0, 0.05, 0.29, 0.31, 5.0}) {
    Long debye = 0;  // by the midpoint rule
    for (int k = 0; k < 20'000; ++k)
      debye += theta * (k + 0.5L) / 20'000 / std::expm1(theta * (k + 0.5L) / 20'000) / 20'000;
    CHECK_THAT(theta_of(FrankCopula::from_tau(1 - 4 / theta * (1 - debye))), WithinRel(theta, 1e-7));
  }
}

TEST_CASE("the samplers give a copula's pf, and FORM its design point") {
  const Gumbel wind(10, cov(0.25));
  const Weibull waves(6, cov(0.4));
  for (const auto& [copula, conditional] : families()) {
    const Model model = coupled(wind, waves, copula);
    const auto g = [v = model.variables()](const auto& x) { return 32 - x[v].sum(); };
    double pf = 0;
    double distance = 99;
    for (int k = -100; k <= 300; ++k) {
      const double z = k * 0.02;
      const Long q = waves.cdf(32 - wind.from_standard(z));
      const auto safe =
          static_cast<double>(q > 0 && q < 1 ? std::min(conditional(normal_cdf<Long>(z), q), 1.0L) : q);
      pf += 0.02 * detail::normal_pdf(z) * (1 - safe);
      distance = std::min(distance, std::hypot(z, std::max(0.0, detail::normal_quantile(safe))));
    }
    CAPTURE(copula_of(copula).family);
    CHECK_THAT(form(model, g).beta(), WithinAbs(distance, 2e-3));
    CHECK_THAT(form(model, black_box(g)).beta(), WithinAbs(distance, 2e-3));
    const SamplingResult sampled = importance_sampling(model, g);
    CHECK_THAT(sampled.pf(), WithinRel(pf, 4 * sampled.cov()));
  }
}

TEST_CASE("chains of copulas stand beside Nataf's, with sensitivities and in a design") {
  Model model;
  const Unknown tau = model.unknown("tau", {.start = 0.3, .lower = 0, .upper = 0.9});
  const Constant dof = model.constant("dof", 5);
  const Constant rho = model.constant("rho", 0.4);
  const std::vector<Variable> v = model.random_vector("x", Lognormal(1, cov(0.3)), 5);
  model.couple(v[0], v[3], StudentCopula(0.5, dof));  // before the copula of its parent
  model.couple(v[2], v[0], GumbelCopula::from_tau(tau));
  model.couple(v[2], v[4], FrankCopula(2));
  model.correlate(v[1], v[2], rho);
  const auto g = [=](const auto& x) { return 10 - x[v].sum(); };
  const FormResult result = form(model, g, {.tolerance = 1e-9});
  const auto check = [&](auto handle, double value) {
    const auto at = [&](double moved) {
      return form(model.at({{handle, moved}}), g, {.tolerance = 1e-9}).beta();
    };
    CHECK_THAT(result.sensitivity(handle), WithinRel((at(value + 1e-3) - at(value - 1e-3)) / 2e-3, 1e-4));
  };
  check(tau, 0.3);
  check(dof, 5);
  check(rho, 0.4);
  CHECK(result.sensitivity(correlation_of(v[0], v[2])) == result.sensitivity(tau));
  CHECK(result.sensitivities().back().name == "theta of x[2] and x[4]");
  CHECK_THAT(form(model, g, {.verify = Verify::proof}).message(), says("copula"));

  Problem problem(model);
  problem.require("sum", black_box(g), beta_equals(result.beta() - 0.08));
  CHECK_THAT(form(model.at(solve(problem)), g).beta(), WithinAbs(result.beta() - 0.08, 1e-5));
  const Sweep table = sweep(problem, correlation_of(v[2], v[4]), {2.0, 3.0});
  CHECK(table[1][tau] < table[0][tau]);
}

TEST_CASE("a copula that is invalid, or that contradicts another tie, is refused") {
  Model model;
  const std::vector<Variable> v = model.random_vector("x", Normal(0, sd(1)), 5);
  model.couple(v[0], v[1], ClaytonCopula(1));
  model.couple(v[1], v[2], ClaytonCopula(1));
  model.correlate(v[3], v[4], 0.5);
  const auto fault = [&](int a, int b, const Pair& copula) {
    return error_of([&] { model.couple(v[a], v[b], copula); });
  };
  CHECK_THAT(fault(1, 0, FrankCopula(1)), says("declared twice"));
  CHECK_THAT(fault(2, 0, FrankCopula(1)), says("ring"));
  CHECK_THAT(fault(3, 2, FrankCopula(1)), says("a copula conditions 'x[2]' on 'x[1]'"));
  CHECK_THAT(fault(0, 3, FrankCopula(1)), says("'x[3]' has a correlation"));
  CHECK_THAT(fault(3, 0, GumbelCopula(0.5)),
             says("GumbelCopula(theta = 0.5): theta must be finite and at least 1"));
  CHECK_THAT(fault(3, 0, ClaytonCopula::from_tau(-0.2)), says("tau = -0.2"));
  CHECK_THAT(fault(3, 0, FrankCopula::from_tau(1)), says("strictly between"));
  CHECK_THAT(fault(3, 0, StudentCopula(0.5, 0)), says("degrees of freedom"));
  CHECK_THAT(error_of([&] { model.correlate(v[1], v[3], 0.1); }), says("a copula conditions 'x[1]'"));
  model.couple(v[3], v[0], ClaytonCopula(v[4]));
  CHECK_THAT(error_of([&] { return form(model, [=](const auto& x) { return 3 - x[v[0]]; }); }),
             says("reads a random variable"));
}

}  // namespace copula_test
