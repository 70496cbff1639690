// Maximum likelihood and predictive distributions, against closed forms and samples of known laws.
#include <cmath>
#include <numbers>
#include <vector>

#include "support/draws.hpp"
#include "support/support.hpp"

namespace fit_test {

using namespace invrel;
using namespace testing;

namespace {

const std::vector<double> strengths{41.3, 38.2, 45.9, 36.4, 43.1, 39.8, 48.7, 40.6, 42.2};

std::vector<double> sample_of(const Distribution& d, int size, int seed) {
  Draws draws(seed);
  std::vector<double> sample(size);
  for (double& x : sample) x = d.quantile(draws.between(1e-12, 1 - 1e-12));
  return sample;
}

/// A sample of `truth`, whose values above `stop` are censored, must give its parameters to within their
/// errors, and be likelier under the fit than under the truth.
template <class Family>
void check_recovery(const Distribution& truth, FitSettings settings = {},
                    double stop = detail::infinity<double>) {
  const detail::Declaration<double>& declared = detail::declaration_of(truth);
  for (int seed = 0; seed < std::min(seeds, 2); ++seed) {
    std::vector<double> data = sample_of(truth, 150, seed);
    settings.censored.assign(std::erase_if(data, [=](double x) { return x > stop; }), stop);
    double of_truth = settings.censored.empty()
                          ? 0
                          : static_cast<double>(settings.censored.size()) * std::log(truth.survival(stop));
    for (const double x : data) of_truth += std::log(truth.pdf(x));
    const FitResult fitted = fit<Family>(data, settings);
    CAPTURE(declared.family, seed, fitted);
    REQUIRE(fitted.ok());
    CHECK((fitted.log_likelihood() >= of_truth && fitted.log_likelihood() < of_truth + 7));
    for (std::size_t k = 0; k < declared.parameters.size(); ++k) {
      const FittedParameter parameter = fitted.parameters()[k];
      CHECK_THAT(parameter.value, WithinAbs(declared.parameters[k].number, 4 * parameter.error));
    }
  }
}

}  // namespace

TEST_CASE("a normal fit has the closed forms of its estimates, errors and likelihood, in any units") {
  const double unit = GENERATE(1e-12, 1e9);
  const double offset = GENERATE(0.0, 1e6);
  std::vector<double> data = strengths;
  for (double& x : data) x = (x + offset) * unit;
  const double scatter = std::sqrt(114.08 / 9) * unit;
  const FitResult fitted = fit<Normal>(data);
  CHECK_THAT(fitted.distribution().mean(), WithinAbs((41.8 + offset) * unit, 1e-7 * unit));
  CHECK_THAT(fitted.distribution().sd(), WithinRel(scatter, 1e-6));
  CHECK_THAT(fitted.parameter("location").error, WithinRel(scatter / 3, 1e-3));
  CHECK_THAT(fitted.parameter("scale").error, WithinRel(scatter / std::sqrt(18), 1e-3));
  CHECK_THAT(fitted.log_likelihood(),
             WithinAbs(-4.5 * (1 + std::log(2 * std::numbers::pi * scatter * scatter)), 1e-8));
  CHECK(fitted.aic() == 4 - 2 * fitted.log_likelihood());
}

TEST_CASE("a Weibull fit with run-outs solves its likelihood equations") {
  const std::vector<double> lives{0.41e6, 0.77e6, 0.93e6, 1.28e6, 1.61e6};
  const std::vector<double> run_outs{2e6, 2e6, 2e6, 1e6};
  const FitResult fitted = fit<Weibull>(lives, {.censored = run_outs});
  const double shape = fitted.parameter("shape").value;
  const double scale = fitted.parameter("scale").value;
  double by_scale = -5;
  double by_shape = 0;
  for (const double x : lives) by_shape += 1 / shape + std::log(x / scale);
  for (const std::vector<double>& group : {lives, run_outs}) {
    for (const double x : group) {
      by_scale += std::pow(x / scale, shape);
      by_shape -= std::pow(x / scale, shape) * std::log(x / scale);
    }
  }
  CHECK(std::hypot(by_scale, by_shape) < 1e-5);
  CHECK_THAT(fit<Exponential>(lives, {.censored = run_outs}).distribution().mean(),
             WithinRel(12e6 / 5, 1e-6));
}

TEST_CASE("every family is recovered from a sample of it") {
  check_recovery<Lognormal>(Lognormal::from_log_moments(-20, 1e-4));
  check_recovery<Gumbel>(Gumbel::from_location_scale(25, 4), {}, 30);
  check_recovery<GumbelMin>(GumbelMin::from_location_scale(-25, 4));
  check_recovery<Frechet>(Frechet::from_shape_scale(1.5, 3));
  check_recovery<Weibull>(Weibull::from_shape_scale(0.6, 3e8));
  check_recovery<Gamma>(Gamma::from_shape_scale(400, 0.1), {}, 41);
  check_recovery<Gev>(Gev(25, 4, 0.3));
  check_recovery<Gev>(Gev(25, 4, -0.3));
  check_recovery<GeneralizedPareto>(GeneralizedPareto(10, 2, 0.2), {.lower = 10});
  check_recovery<GeneralizedPareto>(GeneralizedPareto(10, 2, -0.2));
  check_recovery<StudentT>(StudentT(5, 2, 3));
  check_recovery<Beta>(Beta::from_shapes(2, 5, 10, 30), {.lower = 10, .upper = 30});
  check_recovery<Uniform>(Uniform(2, 3));
  check_recovery<Uniform>(Uniform(2, 3), {}, 2.7);
  check_recovery<Weibull>(Shifted(Weibull::from_shape_scale(2.2, 3), 100), {.shifted = true});
  check_recovery<Lognormal>(Shifted(Lognormal::from_log_moments(1, 0.6), -5), {.shifted = true}, 0);
  check_recovery<Lognormal>(Shifted(Lognormal::from_log_moments(1, 0.6), 200), {.lower = 200});
  check_recovery<Exponential>(Shifted(Exponential(2), 7), {.shifted = true});
  const FitResult triangle = fit<Triangular>(sample_of(Triangular(0, 1, 4), 25, 1));
  CHECK_THAT(triangle.parameter("mode").value, WithinAbs(1, 3 * triangle.parameter("mode").error));
}

TEST_CASE("the standard errors match the scatter of repeated fits") {
  double squares = 0;
  constexpr int fits = 200;  // the bound below is normal, which holds only for many
  for (int seed = 0; seed < fits; ++seed) {
    const FittedParameter scale =
        fit<Gumbel>(sample_of(Gumbel::from_location_scale(25, 4), 60, seed)).parameter("scale");
    squares += std::pow((scale.value - 4) / scale.error, 2) / fits;
  }
  CHECK_THAT(squares, WithinAbs(1, 3 * std::sqrt(2.0 / fits)));
}

TEST_CASE("a likelihood without a maximum, or without a clear one, is said to be so") {
  const FitResult unbounded =
      fit<Weibull>(sample_of(Weibull::from_shape_scale(0.5, 1), 30, 1), {.shifted = true});
  CHECK(unbounded.status() == Status::not_converged);
  CHECK_THAT(error_of([&] { return unbounded.distribution(); }), says("no maximum of the likelihood"));
  CHECK_THAT(fit<StudentT>(sample_of(Uniform(0, 1), 30, 1)).warnings().at(0), says("say little of 'dof'"));
  CHECK_THAT(fit<Uniform>(strengths).warnings().at(0), says("one further test in 10"));
}

TEST_CASE("data that cannot be fitted are refused") {
  CHECK_THAT(error_of([] { return fit<Gumbel>({}); }),
             says("fit of Gumbel: too few values: it has 0, and needs at least 3"));
  CHECK_THAT(error_of([] { return fit<Gev>({1, 2, 3}); }), says("at least 4"));
  CHECK_THAT(error_of([] { return fit<Weibull>({1}, {.censored = {2, 2}}); }),
             says("1 that are not censored"));
  CHECK_THAT(error_of([] { return fit<Normal>({0.3, 0.1 + 0.2, 0.3}); }), says("all values are equal"));
  CHECK_THAT(error_of([] { return fit<Lognormal>({3, 0, 4}); }), says("value 2 is 0, but must be positive"));
  CHECK_THAT(error_of([] { return fit<Normal>({3, 4, std::nan("")}); }), says("value 3") && says("finite"));
  CHECK_THAT(error_of([] { return fit<Beta>(strengths); }), says("below the upper bound 1"));
  CHECK_THAT(error_of([] { return fit<GeneralizedPareto>(strengths, {.lower = 40}); }),
             says("38.2, but must lie above 40"));
  CHECK_THAT(error_of([] { return fit<Gumbel>(strengths, {.shifted = true}); }),
             says("`shifted` is only for"));
  CHECK_THAT(error_of([] { return fit<Gumbel>(strengths).parameter("shape"); }),
             says("it has: location, scale"));
  CHECK_THAT(error_of([] { return predictive<Normal>({1, 2}); }), says("at least 3"));
  CHECK_THAT(error_of([] { return predictive<Normal>({2, 2, 2}); }), says("equal"));
  CHECK_THAT(error_of([] { return predictive<Lognormal>({1, -2, 3}); }), says("must be positive"));
  CHECK_THAT(error_of([] { return predictive<Normal>(strengths, cov(0)); }), says("known cov"));
}

TEST_CASE("the predictive 5% fractile has the factors of EN 1990, Table D1") {
  const std::vector<double> five{-2, -1, 0, 1, 2};
  CHECK_THAT(predictive<Normal>(five).quantile(0.05) / std::sqrt(2.5), WithinAbs(-2.33, 0.006));
  CHECK_THAT(predictive<Normal>({-1, 0, 1}).quantile(0.05), WithinAbs(-3.37, 0.006));
  CHECK_THAT(predictive<Normal>(five, sd(1)).quantile(0.05), WithinAbs(-1.80, 0.006));
  CHECK_THAT(predictive<Normal>({10}, cov(0.1)).quantile(0.05), WithinAbs(10 - 2.31, 0.02));
  const std::vector<double> three{std::exp(-1), 1, std::exp(1)};
  CHECK_THAT(std::log(predictive<Lognormal>(three).quantile(0.05)), WithinAbs(-3.37, 0.006));
  CHECK_THAT(std::log(predictive<Lognormal>(three, cov(0.1)).quantile(0.05)) / std::sqrt(std::log(1.01)),
             WithinAbs(-1.89, 0.01));
}

TEST_CASE("a few tests lower beta, in FORM and in the samplers") {
  const std::vector<double> data(strengths.begin(), strengths.begin() + GENERATE(3, 9));
  const Distribution strength = predictive<Lognormal>(data);
  const Gumbel load(15, cov(0.2));
  Model model;
  const Variable r = model.random("r", strength);
  const Variable s = model.random("s", load);
  const auto g = [=](const auto& x) { return x[r] / x[s] - 1; };
  double pf = 0;
  for (int k = -80; k <= 80; ++k)
    pf += 0.1 * detail::normal_pdf(k * 0.1) * strength.cdf(load.from_standard(k * 0.1));
  const SamplingResult sampled = importance_sampling(model, g);
  CHECK_THAT(sampled.pf(), WithinRel(pf, 4 * sampled.cov()));
  const double beta = form(model, g, {.verify = Verify::proof}).beta();
  CHECK_THAT(beta, WithinAbs(sampled.beta(), 0.25));
  Model certain;
  const Variable fitted = certain.random("r", fit<Lognormal>(data).distribution());
  const Variable same = certain.random("s", load);
  CHECK(form(certain, [=](const auto& x) { return x[fitted] - x[same]; }).beta() > beta);
}

}  // namespace fit_test
