// The Nataf adjustment, against closed forms and a quadrature in two dimensions.
#include <cmath>
#include <numbers>
#include <vector>

#include "support/draws.hpp"
#include "support/support.hpp"

namespace correlation_test {

using namespace invrel;
using namespace testing;

namespace {

constexpr double pi = std::numbers::pi;

Model pair_of(const Distribution& first, const Distribution& second, double rho,
              Correlation kind = Correlation::pearson) {
  Model model;
  const Variable a = model.random("a", first);
  model.correlate(a, model.random("b", second), rho, kind);
  return model;
}

/// The correlation of the normal images of the first two variables: z2 at u = (1, 0, ...).
double adjusted(const Model& model) {
  detail::Transform<double> transform(detail::model_data(model));
  std::vector<double> u(model.variables().size());
  u[0] = 1;
  transform.copula().correlate(u.data());
  return u[1];
}

/// Pearson's coefficient at the normal correlation r, by the trapezoidal rule.
double pearson(const Distribution& first, const Distribution& second, double r, double h = 0.4) {
  const auto n = static_cast<int>(12 / h);
  const double first_mean = first.mean();
  const double second_mean = second.mean();
  double sum = 0;
  for (int i = -n; i <= n; ++i) {
    double inner = 0;
    for (int j = -20; j <= 20; ++j) {
      const double z = r * i * h + std::sqrt(1 - r * r) * j * 0.4;
      inner += 0.4 * detail::normal_pdf(j * 0.4) * (second.from_standard(z) - second_mean);
    }
    sum += h * detail::normal_pdf(i * h) * (first.from_standard(i * h) - first_mean) * inner;
  }
  return sum / first.sd() / second.sd();
}

std::string fault_of(const Model& model) {
  return error_of([&] { return form(model, [](const auto& x) { return 50 - x.variables()[0]; }); });
}

Model four_of(const Distribution& d) {
  Model model;
  for (const char* name : {"a", "b", "c", "d"}) model.random(name, d);
  return model;
}

}  // namespace

TEST_CASE("the adjustment has its closed forms, also for families that it does not recognise") {
  const bool disguised = GENERATE(false, true);
  const double rho = GENERATE(-0.4, 0.001, 0.8);
  const auto r = [&](const Distribution& a, const Distribution& b) {
    return adjusted(disguised ? pair_of(custom(a), custom(b), rho) : pair_of(a, b, rho));
  };
  CAPTURE(disguised, rho);
  const Normal normal(-3, sd(2));
  const Uniform uniform(1, 4);
  const double narrow = std::sqrt(std::log(1.25));
  const double wide = std::sqrt(std::log(2.0));
  CHECK_THAT(r(normal, normal), WithinRel(rho, 1e-10));
  CHECK_THAT(r(uniform, normal), WithinRel(rho * std::sqrt(pi / 3), 1e-10));
  CHECK_THAT(r(uniform, uniform), WithinRel(2 * std::sin(pi * rho / 6), 1e-10));
  CHECK_THAT(r(normal, Lognormal(7, cov(1))), WithinRel(rho / wide, 1e-10));
  CHECK_THAT(r(Lognormal(1e12, cov(0.5)), Lognormal(1e-19, cov(1))),
             WithinRel(std::log1p(rho / 2) / (narrow * wide), 1e-10));
}

TEST_CASE("the adjustment has the factors that Der Kiureghian and Liu tabulate") {
  const auto factor = [](const Distribution& d) { return adjusted(pair_of(Normal(0, sd(1)), d, 0.5)) / 0.5; };
  CHECK_THAT(factor(Exponential(2)), WithinAbs(1.107, 5e-4));
  CHECK_THAT(factor(Gumbel(2, sd(1))), WithinAbs(1.031, 1e-3));  // three decimals, perhaps cut off
}

TEST_CASE("any pair of families attains the declared correlation") {
  const std::vector<Distribution> all{Normal(0, sd(1)),
                                      Lognormal(2, cov(0.6)),
                                      Gumbel(3, sd(1)),
                                      GumbelMin(3, sd(1)),
                                      Frechet(2, cov(0.3)),
                                      Weibull(2, cov(0.8)),
                                      Gamma(2, cov(0.7)),
                                      Uniform(0, 1),
                                      Exponential(3),
                                      Beta(1, sd(0.5), 0, 4),
                                      Truncated(Normal(0, sd(1)), -1, 3)};
  for (std::size_t i = 0; i < all.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const double rho = (i + j) % 2 == 0 ? 0.7 : -0.5;
      CAPTURE(i, j);
      CHECK_THAT(pearson(all[i], all[j], adjusted(pair_of(all[i], all[j], rho))), WithinAbs(rho, 1e-8));
    }
  }
}

TEST_CASE("the adjustment holds to a correlation of 0.9999") {
  const auto check = [](const Distribution& a, const Distribution& b, double rho) {
    CAPTURE(detail::declaration_of(a).family, rho);
    // beta hangs on 1 - |r|, so this asks for five digits of that.
    CHECK_THAT(pearson(a, b, adjusted(pair_of(a, b, rho)), 0.1), WithinAbs(rho, 1e-9));
  };
  for (const Distribution& d :
       std::vector<Distribution>{Gumbel(3, sd(1)), Exponential(1), Weibull(1, cov(2)), Gamma(1, cov(3)),
                                 Frechet(1, cov(0.4)), Beta::from_shapes(0.2, 0.3, 0, 1)}) {
    check(d, d, 0.9999);
  }
  check(Gumbel(3, sd(1)), GumbelMin(0, sd(5)), -0.9999);
  check(Beta::from_shapes(2, 5, 0, 1), Beta::from_shapes(5, 2, 0, 1), -0.9999);
}

TEST_CASE("Spearman's and normal-space values do not depend on the marginals") {
  const Distribution heavy = Frechet::from_shape_scale(1.5, 1);
  CHECK(adjusted(pair_of(heavy, Exponential(1), -0.95, Correlation::normal_space)) == -0.95);
  const double r = adjusted(pair_of(heavy, Exponential(1), -0.6, Correlation::spearman));
  CHECK_THAT(pearson(Uniform(0, 1), Uniform(0, 1), r), WithinAbs(-0.6, 1e-12));  // ranks are uniform
  CHECK_THAT(fault_of(pair_of(heavy, Exponential(1), 0.2)), says("a variance is infinite"));
  CHECK_THAT(fault_of(pair_of(Truncated(heavy, 1, detail::infinity<double>), Exponential(1), 0.01)),
             says("a variance is infinite"));
}

TEST_CASE("a matrix declares its pairs, in the order of its own list") {
  Model written = four_of(Normal(0, sd(1)));
  Model from_eigen = written;
  Model in_parts = written;
  const std::vector<Variable> v = written.variables();
  written.correlate({v[3], v[0], v[1]}, {{1, 0.5, 0}, {0.5, 1, -0.2}, {0, -0.2, 1}});
  from_eigen.correlate({v[3], v[0], v[1]}, Eigen::Matrix3d{{1, 0.5, 0}, {0.5, 1, -0.2}, {0, -0.2, 1}});
  in_parts.correlate({v[3], v[0]}, {{1, 0.5}, {0.5, 1}}, Correlation::normal_space);
  in_parts.correlate(v[1], v[0], -0.2);
  const auto g = [=](const auto& x) { return 15 - x[v[0]] - 2 * x[v[1]] - 3 * x[v[2]] - 4 * x[v[3]]; };
  for (const Model& model : {written, from_eigen, in_parts})
    CHECK_THAT(form(model, g).beta(), WithinAbs(15 / std::sqrt(30 + 2 * (0.5 * 4 - 0.2 * 2)), 1e-5));
}

TEST_CASE("an unattainable correlation is refused with the attainable range") {
  // Two exponentials reach down to 1 - pi^2 / 6, and two such lognormals to -1 / (1 + cov^2).
  CHECK_THAT(fault_of(pair_of(Exponential(1), Exponential(5), -0.645)),
             says("correlation of 'a' and 'b': -0.645 is outside the attainable range [-0.64493, 1]"));
  CHECK(adjusted(pair_of(Exponential(1), Exponential(5), -0.6449)) < -0.999);
  CHECK_THAT(fault_of(pair_of(Lognormal(1, cov(2)), Lognormal(1, cov(2)), -0.3)), says("[-0.2, 1]"));
  CHECK_THAT(fault_of(pair_of(Normal(1, sd(2)), Uniform(0, 1), 0.98)), says("[-0.97721, 0.97721]"));
}

TEST_CASE("an indefinite matrix is refused with its variables and its cause") {
  const auto fault = [](const Distribution& d, double rho) {
    Model model = four_of(d);
    const std::vector<Variable> v = model.variables();
    model.correlate({v[0], v[2], v[3]}, {{1, rho, rho}, {rho, 1, rho}, {rho, rho, 1}});
    model.correlate(v[0], v[1], 0.01);
    return fault_of(model);
  };
  CHECK_THAT(fault(Normal(0, sd(1)), -0.6), says("input correlation matrix is not positive definite") &&
                                                says("among 'a', 'c', 'd' contradict"));
  CHECK_THAT(
      fault(Normal(0, sd(1)), -0.5),
      says("contradict"));  // singular among three, so the fourth cannot be correlated with one of them alone
  CHECK_THAT(fault(Exponential(1), -0.45),
             says("among 'a', 'c', 'd' are consistent as given, but the Nataf"));
}

TEST_CASE("a correlation of 1 or -1 makes two variables move as one, whatever their families") {
  const bool as_black_box = GENERATE(false, true);
  const Correlation kind = GENERATE(Correlation::pearson, Correlation::spearman);
  const Gumbel snow(5, cov(0.3));
  const Lognormal wind(3, cov(0.5));
  for (const double rho : {1.0, -1.0}) {
    const Model model = pair_of(snow, wind, rho, kind);
    const double limit = snow.from_standard(3.5) + rho * wind.from_standard(rho * 3.5);
    const auto g = [=, v = model.variables()](const auto& x) { return limit - x[v[0]] - rho * x[v[1]]; };
    CHECK_THAT(form(model, either(as_black_box, g)).beta(), WithinAbs(3.5, 1e-5));
  }
}

TEST_CASE("full correlation has its sensitivity, its proof and its samples") {
  Model model = pair_of(Normal(5, sd(1)), Normal(3, sd(2)), 1);
  const std::vector<Variable> v = model.variables();
  const auto g = [=](const auto& x) { return 17 - x[v].sum(); };
  const FormResult result = form(model, g, {.verify = Verify::proof});
  CHECK_THAT(result.beta(), WithinAbs(3, 1e-6));
  CHECK_THAT(result.sensitivity(correlation_of(v[0], v[1])),
             WithinRel(-3.0 * 2 / 9, 1e-6));  // -beta s1 s2 / s^2
  CHECK_THAT(importance_sampling(model, g).beta(), WithinAbs(3, 0.05));
  const Eigen::MatrixXd sample = latin_hypercube(model, {.size = 20});
  CHECK((sample.col(1) - 2 * sample.col(0))
            .array()
            .unaryExpr([](double d) { return std::abs(d + 7); })
            .maxCoeff() < 1e-12);
}

TEST_CASE("opposed variables can turn a monotone g into one with a band of failure") {
  const Model model = pair_of(Lognormal::from_log_moments(0, 1), Lognormal::from_log_moments(0, 1), -1);
  const std::vector<Variable> v = model.variables();
  // g = exp(u - 2) + exp(2 - u) - 2.1 fails only for |u - 2| < acosh(1.05).
  const auto g = [=](const auto& x) { return x[v[0]] / std::exp(2) + x[v[1]] * std::exp(2) - 2.1; };
  CHECK_THAT(form(model, g).beta(), WithinAbs(2 - std::acosh(1.05), 1e-5));
}

TEST_CASE("a matrix of low rank gives the index of its closed form") {
  for (int seed = 0; seed < seeds; ++seed) {
    Draws draws(seed);
    const auto n = static_cast<int>(3 + draws.below(8));
    const auto random = [&] { return draws.between(-1, 1); };
    Eigen::MatrixXd loadings =
        Eigen::MatrixXd::NullaryExpr(n, static_cast<int>(1 + draws.below(n - 1)), random);
    loadings.rowwise().normalize();
    const Eigen::VectorXd weights = Eigen::VectorXd::NullaryExpr(n, random);
    Model model;
    const std::vector<Variable> v = model.random_vector("x", Normal(0, sd(1)), n);
    model.correlate(v, loadings.lazyProduct(loadings.transpose()).eval());
    const double limit = 3 * loadings.transpose().lazyProduct(weights).norm();
    const auto g = [=](const auto& x) { return limit - x[v].dot(weights); };
    CAPTURE(seed);
    CHECK_THAT(form(model, either(seed % 2 == 1, g)).beta(), WithinAbs(3, 1e-5));
  }
}

TEST_CASE("a smooth lognormal field works by Pearson's matrix, which the adjustment leaves indefinite") {
  const double v = GENERATE(0.1, 0.3, 0.6);
  const int n = GENERATE(12, 60);
  const auto rho = [=](Eigen::Index i, Eigen::Index j) {
    return std::exp(-std::pow((i - j) / (0.3 * n), 2));
  };
  Model model;
  const std::vector<Variable> e = model.random_vector("E", Lognormal(1, cov(v)), n);
  model.correlate(e, Eigen::MatrixXd::NullaryExpr(n, n, rho).eval());
  // The sum of the logarithms is normal.
  const double variance = (1 + v * v * Eigen::MatrixXd::NullaryExpr(n, n, rho).array()).log().sum();
  const double limit = -n * std::log1p(v * v) / 2 - 3 * std::sqrt(variance);
  const FormResult result = form(model, [=](const auto& x) { return x[e].array().log().sum() - limit; });
  CAPTURE(v, n, result.warnings());
  CHECK((std::abs(result.beta() - 3) < 0.01 || (v > 0.5 && !result.warnings().empty())));
}

TEST_CASE("the few variables at fault are found among many") {
  Model model;
  std::vector<Variable> v;
  for (int i = 0; i < 40; ++i) {
    v.push_back(model.random("x" + std::to_string(i), Normal(0, sd(1))));
    if (i > 0) model.correlate(v[i - 1], v[i], i == 21 || i == 22 ? 0.8 : 0.1);
  }
  CHECK_THAT(fault_of(model), says("among 'x20', 'x21', 'x22' contradict"));
}

TEST_CASE("a correlation that has no meaning is refused") {
  CHECK_THAT(fault_of(pair_of(Normal(0, sd(1)), Gumbel(1, sd(0)), 0.5)), says("'b' is constant"));
  Model model;
  const Variable a = model.random("a", Uniform(0, 1));
  const Variable b = model.random("b", Normal(a, sd(1)));
  SECTION("Pearson's, of a conditional variable") {
    model.correlate(a, b, 0.5);
    CHECK_THAT(fault_of(model), says("'b' is conditional"));
  }
  SECTION("a random one") {
    model.correlate(a, b, a, Correlation::normal_space);
    CHECK_THAT(fault_of(model), says("reads a random variable"));
  }
  SECTION("a constant out of range") {
    model.correlate(a, b, model.constant("rho", 1.5), Correlation::normal_space);
    CHECK_THAT(fault_of(model), says("1.5 must lie between -1 and 1"));
  }
}

}  // namespace correlation_test
