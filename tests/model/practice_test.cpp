// Everyday models, against values that were model-computed by closed form or quadrature.
#include <cmath>
#include <utility>
#include <vector>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace practice_test {

using namespace invrel;
using namespace testing;

namespace {

/// FORM's index for staying below `limit`, which is exact for one variable.
double beta_below(const Distribution& load, double limit) {
  Model model;
  const Variable s = model.random("s", load);
  return form(model, [=](const auto& x) { return limit - x[s]; }).beta();
}

void check_pf(const Model& model, const LimitState& g, double pf) {
  const SamplingResult result = importance_sampling(model, g, {.cov = 0.02});
  CHECK_THAT(result.pf(), WithinRel(pf, 4 * result.cov()));
}

void check_pf(const Distribution& resistance, const Distribution& load, double pf) {
  Model model;
  const Variable r = model.random("r", resistance);
  const Variable s = model.random("s", load);
  check_pf(model, [=](const auto& x) { return x[r] - x[s]; }, pf);
}

}  // namespace

TEST_CASE("maxima, shifted laws and laws of extremes have their moments and tails") {
  struct Row {
    Distribution law;
    double mean, sd, limit, beta;
  };
  for (const Row& row : {Row{MaximumOf(Lognormal(10, cov(0.3)), 50), 18.7144, 2.6762, 150, 8.9495},
                         Row{Shifted(Lognormal(100, sd(25)), 200), 300, 25, 240, -3.5983},
                         Row{Shifted(Weibull::from_shape_scale(1.5, 2.8), 0.9), 3.4277, 1.7162, 14, 3.9428},
                         Row{Gev(25, 4, 0.1), 27.7451, 5.9682, 48, 2.3048},
                         Row{Gev(25, 4, -0.15), 26.7856, 4.3741, 48, 4.6332},
                         Row{GeneralizedPareto(10, 2, 0.2), 12.5, 3.2275, 24, 2.2396},
                         Row{GeneralizedPareto(10, 2, -0.1), 11.8182, 1.6598, 24, 4.3811}}) {
    CHECK_THAT(row.law.mean(), WithinAbs(row.mean, 1e-4));
    CHECK_THAT(row.law.sd(), WithinAbs(row.sd, 1e-4));
    CHECK_THAT(beta_below(row.law, row.limit), WithinAbs(row.beta, 1e-4));
  }
  CHECK_THAT(Weibull(fractile(0.05, 20), fractile(0.5, 32)).cdf(34.1888), WithinAbs(1 - std::exp(-1), 1e-5));
}

TEST_CASE("eight tests give their fits, and the reliability of a further specimen") {
  const std::vector<double> tests{31.2, 35.8, 28.9, 40.1, 33.4, 37, 30.5, 34.6};
  CHECK_THAT(fit<Lognormal>(tests).parameter("log_sd").value, WithinAbs(0.10178, 1e-5));
  CHECK_THAT(fit<Weibull>(tests).parameter("scale").value, WithinAbs(35.5333, 1e-4));
  CHECK_THAT(fit<Gumbel>(tests).parameter("location").value, WithinAbs(32.2502, 1e-4));
  CHECK_THAT(predictive<Lognormal>(tests).from_standard(-3.04), WithinAbs(19.7607, 1e-4));
  CHECK_THAT(predictive<Lognormal>(tests, cov(0.1)).quantile(0.05), WithinAbs(28.3691, 1e-4));
  check_pf(predictive<Lognormal>(tests), Gumbel(12, cov(0.2)), 1.0973e-4);
}

TEST_CASE("a mixed load, coupled loads and combined loads have their pf") {
  check_pf(Lognormal(80, cov(0.1)), Mixture({{0.9, Gumbel(20, cov(0.15))}, {0.1, Gumbel(35, cov(0.2))}}),
           3.7770e-5);
  for (const auto& [copula, pf] : {std::pair(ClaytonCopula::from_tau(0.5), 1.7273e-4),
                                   {GumbelCopula::from_tau(0.5), 2.0618e-3},
                                   {StudentCopula::from_tau(0.5, 4), 1.6729e-3}}) {
    Model model;
    const Variable a = model.random("a", Gumbel(10, cov(0.2)));
    const Variable b = model.random("b", Lognormal(8, cov(0.3)));
    model.couple(a, b, copula);
    check_pf(model, [=](const auto& x) { return 36 - x[a] - x[b]; }, pf);
  }
  Model life;
  const Variable r = life.random("r", Lognormal(30, cov(0.1)));
  const std::vector<Variable> slow = life.random_vector("slow", Gumbel(5, cov(0.3)), 10);
  const std::vector<Variable> fast = life.random_vector("fast", MaximumOf(Gumbel(4, cov(0.4)), 12), 10);
  check_pf(life, [=](const Point& x) { return x[r] - (x[slow] + x[fast]).maxCoeff(); }, 1.6186e-4);
}

}  // namespace practice_test
