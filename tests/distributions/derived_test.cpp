// Distributions made from others: truncated, written by the user, from Boost.Math, or of another real type.
// Also the derivatives of all distributions by their parameters.
#include <boost/math/distributions/binomial.hpp>
#include <boost/math/distributions/cauchy.hpp>
#include <boost/math/distributions/pareto.hpp>
#include <boost/math/distributions/rayleigh.hpp>
#include <boost/math/distributions/triangular.hpp>
#include <cmath>
#include <functional>
#include <numbers>
#include <stdexcept>
#include <vector>

#include "support/support.hpp"

namespace derived_test {

using namespace invrel;
using namespace testing;
using detail::normal_cdf;
using detail::normal_pdf;

namespace {

constexpr double inf = detail::infinity<double>;

/// By its four tail functions. `slip` makes the mistakes that the library should notice.
struct Logistic {
  enum class Slip { none, density, upper_tail };
  double location;
  double scale;
  Slip slip = Slip::none;

  [[nodiscard]] double cdf(double x) const { return 1 / (1 + std::exp((location - x) / scale)); }
  [[nodiscard]] double survival(double x) const {
    return slip == Slip::upper_tail ? cdf(x) : 1 / (1 + std::exp((x - location) / scale));
  }
  [[nodiscard]] double pdf(double x) const {
    return cdf(x) * survival(x) / (slip == Slip::density ? 1 : scale);
  }
  [[nodiscard]] double quantile(double p) const { return location + scale * std::log(p / (1 - p)); }
  [[nodiscard]] double upper_quantile(double q) const { return location - scale * std::log(q / (1 - q)); }
};

Logistic logistic(double location, double scale) {
  if (scale <= 0) throw std::domain_error("the scale must be positive");
  return {location, scale};
}

/// By its maps: x = sinh(u).
struct Johnson {
  [[nodiscard]] double from_standard(double u) const { return std::sinh(u); }
  [[nodiscard]] double to_standard(double x) const { return std::asinh(x); }
  [[nodiscard]] double pdf(double x) const { return normal_pdf(std::asinh(x)) / std::hypot(1.0, x); }
};

/// dx/d(parameter k) at fixed u, as the solvers get it.
double parameter_slope(const Distribution& d, std::size_t k, double u) {
  const detail::Declaration<double>& declared = detail::declaration_of(d);
  std::vector<double> parameters;
  parameters.reserve(declared.parameters.size());
  for (const detail::Parameter<double>& p : declared.parameters) parameters.push_back(p.number);
  const auto law = declared.law->clone();
  const double slope = law->parameter_slope(parameters, k, u, d.from_standard(u));
  REQUIRE(law->from_standard(u) == d.from_standard(u));  // it is left as it was
  return slope;
}

using Parameters = std::vector<double>;

/// Against differences of the fourth order between distributions that are each built afresh.
void check_slopes(const std::function<Distribution(const Parameters&)>& make, const Parameters& at) {
  const Distribution d = make(at);
  for (std::size_t k = 0; k < at.size(); ++k) {
    for (const double u : {-6.0, -1.0, 0.0, 0.5, 6.0}) {
      CAPTURE(detail::declaration_of(d).describe(at), k, u);
      const double h = 5e-4 * at[k];
      const auto x = [&](double steps) {
        Parameters moved = at;
        moved[k] += steps * h;
        return make(moved).from_standard(u);
      };
      const double truth = (8 * (x(1) - x(-1)) - x(2) + x(-2)) / (12 * h);
      CHECK_THAT(parameter_slope(d, k, u),
                 WithinAbs(truth, 1e-7 * (std::abs(truth) + std::abs(x(0) / at[k]) / 10)));
    }
  }
}

template <class Family>
void check_moment_slopes(double mean) {
  for (const double v : {0.02, 0.3}) {
    check_slopes([](const Parameters& p) { return Family(p[0], sd(p[1])); }, {mean, v * std::abs(mean)});
    check_slopes([](const Parameters& p) { return Family(p[0], cov(p[1])); }, {mean, v});
  }
}

}  // namespace

TEST_CASE("a truncated normal has its textbook moments and tails") {
  const double mass = normal_cdf(2.0) - normal_cdf(-1.0);
  const double shift = (normal_pdf(-1.0) - normal_pdf(2.0)) / mass;
  const double variance = 1 - (normal_pdf(-1.0) + 2 * normal_pdf(2.0)) / mass - shift * shift;
  const Truncated d(Normal(10, sd(2)), 8, 14);
  CHECK_THAT(d.mean(), WithinRel(10 + 2 * shift, 1e-13));
  CHECK_THAT(d.sd(), WithinRel(2 * std::sqrt(variance), 1e-13));
  CHECK_THAT(d.pdf(11), WithinRel(normal_pdf(0.5) / 2 / mass, 1e-14));
  CHECK_THAT(d.cdf(9), WithinRel((normal_cdf(-0.5) - normal_cdf(-1.0)) / mass, 1e-14));
  CHECK_THAT(d.survival(13), WithinRel((normal_cdf(2.0) - normal_cdf(1.5)) / mass, 1e-14));
  CHECK((d.quantile(0) == 8 && d.quantile(1) == 14 && d.pdf(7) == 0 && d.cdf(15) == 1));
  CHECK(std::isnan(d.from_standard(std::nan(""))));
  CHECK_THAT(Truncated(Normal(10, sd(2)), -inf, inf).from_standard(37), WithinRel(84.0, 1e-14));
  CHECK(Truncated(Normal(10, sd(2)), -inf, inf).quantile(0) == -inf);
  CHECK_THAT(Truncated(Truncated(Normal(10, sd(2)), 8, inf), 0, 14).cdf(9), WithinRel(d.cdf(9), 1e-13));
}

TEST_CASE("the distance from a bound keeps its relative accuracy") {
  const Truncated half(Normal(0, sd(1)), 0, inf);
  const Truncated mirrored(Normal(0, sd(1)), -inf, 0);
  for (double u = -37; u <= 37; u += 0.25) {
    CAPTURE(u);
    const double truth = u < 0 ? std::numbers::sqrt2 * boost::math::erf_inv(normal_cdf(u))
                               : -detail::normal_quantile(normal_cdf(-u) / 2);
    // Where the midpoint rule gives way to differences of probabilities, both err by eps^(2/3).
    CHECK_THAT(half.from_standard(u), WithinRel(truth, 1e-10));
    CHECK_THAT(mirrored.from_standard(-u), WithinRel(-truth, 1e-10));
    CHECK_THAT(half.to_standard(truth), WithinAbs(u, 1e-10));
  }
}

TEST_CASE("truncation works where the probability of the interval underflows") {
  const Truncated rest(Exponential(1), 2000, inf);  // it has no memory
  CHECK_THAT(rest.mean(), WithinAbs(2001, 1e-10));
  CHECK_THAT(rest.sd(), WithinAbs(1, 1e-10));
  for (const double u : {-5.0, 0.0, 3.0, 37.0}) {
    const double excess = -detail::normal_log_cdf(-u);
    CHECK_THAT(rest.from_standard(u), WithinRel(2000 + excess, 1e-14));
    CHECK_THAT(rest.pdf(2000 + excess), WithinRel(std::exp(-excess), 1e-11));  // 2000 roundings
    CHECK_THAT(detail::declaration_of(rest).law->map(u).slope,
               WithinRel(normal_pdf(u) * std::exp(excess), 1e-11));
  }
  const long double expected = std::erfc(50.125L / std::sqrt(2.0L)) / std::erfc(50 / std::sqrt(2.0L));
  CHECK_THAT(Truncated(Normal(0, sd(1)), 50, 60).survival(50.125),
             WithinRel(static_cast<double>(expected), 1e-11));
  CHECK_THAT(Truncated(Normal(0, sd(1)), -inf, -50).cdf(-50.125),
             WithinRel(static_cast<double>(expected), 1e-11));
}

TEST_CASE("a sliver of any distribution is uniform") {
  const Truncated sliver(Gumbel(1, sd(1)), 0, 1e-13);
  for (const double p : {0.1, 0.49, 0.51, 0.9}) CHECK_THAT(sliver.quantile(p), WithinRel(p * 1e-13, 1e-10));
  CHECK_THAT(sliver.pdf(3e-14), WithinRel(1e13, 1e-10));
}

TEST_CASE("a bound beyond the parent's support changes nothing") {
  const Lognormal parent(2, cov(0.5));
  const Truncated same(parent, -1, inf);
  for (const double u : {-37.0, -1.0, 37.0})
    CHECK_THAT(same.from_standard(u), WithinRel(parent.from_standard(u), 1e-13));
  CHECK_THAT(same.sd(), WithinRel(1.0, 1e-13));
  CHECK(same.cdf(-0.5) == 0);
  CHECK(same.pdf(-0.5) == 0);
  CHECK(Truncated(Frechet::from_shape_scale(2, 1), 1, inf).sd() == inf);
}

TEST_CASE("a user's family works by its tails or by its maps") {
  const double unit = GENERATE(1e-19, 1.0, 1e12);
  const Distribution d = family("Logistic", logistic, 3 * unit, 2 * unit);
  CHECK_THAT(d.mean(), WithinRel(3 * unit, 1e-13));
  CHECK_THAT(d.sd(), WithinRel(2 * unit * std::numbers::pi / std::numbers::sqrt3, 1e-13));
  for (const double u : {-37.0, -2.0, 0.5, 37.0}) {
    const double x = unit * (3 + 2 * (detail::normal_log_cdf(u) - detail::normal_log_cdf(-u)));
    CHECK_THAT(d.from_standard(u), WithinRel(x, 1e-14));
    CHECK_THAT(d.to_standard(x), WithinRel(u, 1e-14));
  }
  CHECK_THAT(Truncated(d, 3 * unit, inf).cdf(5 * unit), WithinRel(std::tanh(0.5), 1e-14));

  const Distribution johnson = custom(Johnson{});
  CHECK_THAT(johnson.sd(), WithinRel(std::sqrt(std::expm1(2.0) / 2), 1e-13));
  CHECK_THAT(johnson.survival(std::sinh(30)), WithinRel(normal_cdf(-30.0), 1e-12));
  STATIC_REQUIRE(!ContinuousDistribution<int>);
}

TEST_CASE("a user's family is refused if it refuses, or contradicts itself") {
  const auto fault = [](const Distribution& d) { return error_of([&] { return d.mean(); }); };
  CHECK_THAT(fault(family("Logistic", logistic, 3, -2)),
             says("Logistic(p1 = 3, p2 = -2): the scale must be positive"));
  CHECK_THAT(fault(family("Logistic", logistic, 3, inf)), says("finite and increasing"));
  CHECK_THAT(fault(custom(Logistic{3, -2})), says("finite and increasing"));
  CHECK_THAT(fault(custom(Logistic{3, 2, Logistic::Slip::density})), says("pdf must be the derivative"));
  CHECK_THAT(fault(from_boost(boost::math::binomial(10, 0.4))), says("continuous"));
  CHECK_THAT(fault(custom(Logistic{3, 2, Logistic::Slip::upper_tail})), says("Custom: it"));
  CHECK(custom(Logistic{1e15, 1}).mean() == 1e15);  // rounding alone is no contradiction
}

TEST_CASE("Boost.Math's distributions keep their tails, and gain limits outside their support") {
  const Distribution rayleigh = from_boost(boost::math::rayleigh(2));
  for (const double u : {-3.0, 0.0, 8.5, 37.0}) {
    const double x = 2 * std::sqrt(-2 * detail::normal_log_cdf(-u));
    CHECK_THAT(rayleigh.from_standard(u), WithinRel(x, 1e-14));
    CHECK_THAT(rayleigh.to_standard(x), WithinAbs(u, 1e-13));
  }
  CHECK_THAT(rayleigh.mean(), WithinRel(std::sqrt(2 * std::numbers::pi), 1e-13));
  CHECK((rayleigh.cdf(-1) == 0 && rayleigh.pdf(-1) == 0 && rayleigh.quantile(0) == 0 &&
         rayleigh.quantile(1) == inf));

  const Distribution triangular = from_boost(boost::math::triangular(0, 1, 4));
  CHECK_THAT(triangular.cdf(0.5), WithinRel(0.0625, 1e-14));
  CHECK_THAT(triangular.mean(), WithinRel(5.0 / 3, 1e-6));  // the quadrature meets a corner

  const auto make = [](double scale) { return from_boost(boost::math::rayleigh(scale)); };
  CHECK_THAT(parameter_slope(family("Rayleigh", make, 2), 0, 1),
             WithinRel(rayleigh.from_standard(1) / 2, 1e-9));
  CHECK_THAT(error_of([&] { return family("Rayleigh", make, -2).mean(); }), says("Rayleigh(p1 = -2)"));
}

TEST_CASE("moments that do not exist are not given as numbers") {
  CHECK(std::isnan(from_boost(boost::math::cauchy(0, 1)).mean()));
  CHECK(from_boost(boost::math::cauchy(0, 1)).sd() == inf);
  CHECK(from_boost(boost::math::pareto(1, 1)).mean() == inf);
  CHECK_THAT(from_boost(boost::math::pareto(1, 2)).mean(), WithinRel(2.0, 1e-12));
  CHECK(from_boost(boost::math::pareto(1, 2)).sd() == inf);
  CHECK_THAT(from_boost(boost::math::pareto(1, 3)).sd(), WithinRel(std::sqrt(0.75), 1e-12));
}

TEST_CASE("derivatives by parameters match differences, in any units") {
  const double m = GENERATE(3e-19, 2e12);
  check_moment_slopes<Normal>(-m);
  check_moment_slopes<Gumbel>(m);
  check_moment_slopes<GumbelMin>(-m);
  check_moment_slopes<Uniform>(m);
  check_moment_slopes<Lognormal>(m);
  check_moment_slopes<Frechet>(m);
  check_moment_slopes<Weibull>(m);
  check_moment_slopes<Gamma>(m);
  using P = const Parameters&;
  check_slopes([](P p) { return Normal::from_location_scale(p[0], p[1]); }, {m, m / 5});
  check_slopes([](P p) { return Gumbel::from_location_scale(p[0], p[1]); }, {m, m / 5});
  check_slopes([](P p) { return Lognormal::from_log_moments(p[0], p[1]); }, {std::log(m), 0.3});
  check_slopes([](P p) { return Weibull::from_shape_scale(p[0], p[1]); }, {2.5, m});
  check_slopes([](P p) { return Frechet::from_shape_scale(p[0], p[1]); }, {4, m});
  check_slopes([](P p) { return Gamma::from_shape_scale(p[0], p[1]); }, {2.5, m});
  check_slopes([](P p) { return Uniform(p[0], p[1]); }, {-m, 2 * m});
  check_slopes([](P p) { return Exponential(p[0]); }, {m});
  check_slopes([](P p) { return Exponential::from_rate(p[0]); }, {m});
  check_slopes([](P p) { return Beta(p[0], sd(p[1]), p[2], p[3]); }, {2 * m, m / 2, m, 5 * m});
  check_slopes([](P p) { return Beta::from_shapes(p[0], p[1], p[2], p[3]); }, {2, 0.7, m, 5 * m});
  check_slopes([](P p) { return Truncated(Gumbel(p[0], cov(p[1])), p[2], p[3]); }, {2 * m, 0.3, m, 3 * m});
  check_slopes([](P p) { return family("Logistic", logistic, p[0], p[1]); }, {m, m / 5});
  check_slopes([](P p) { return Gev(p[0], p[1], p[2]); }, {m, m / 5, 0.1});
  check_slopes([](P p) { return GeneralizedPareto(p[0], p[1], p[2]); }, {m, m / 5, -0.2});
  check_slopes([](P p) { return Triangular(p[0], p[1], p[2]); }, {m, 2 * m, 5 * m});
  check_slopes([](P p) { return StudentT(p[0], p[1], p[2]); }, {m, m / 5, 6});
  check_slopes([](P p) { return Shifted(Weibull(p[0], cov(p[1])), p[2]); }, {m, 0.3, 2 * m});
  check_slopes([](P p) { return MaximumOf(Lognormal(p[0], cov(p[1])), p[2]); }, {m, 0.3, 50});
  check_slopes([](P p) { return Mixture({{p[0], Gumbel(p[1], cov(p[2]))}, {p[3], Exponential(p[4])}}); },
               {0.7, m, 0.2, 0.3, m});
  check_slopes([](P p) { return Weibull(fractile(p[2], p[0]), sd(p[1])); }, {m, m / 5, 0.05});
}

TEST_CASE("a position has its derivative near zero too") {
  for (const double unit : {1e-19, 1.0, 1e12}) {
    for (const double position : {0.0, 1e-15 * unit, 1e4 * unit}) {
      CAPTURE(unit, position);
      CHECK_THAT(parameter_slope(family("Logistic", logistic, position, unit), 0, 1), WithinRel(1.0, 1e-6));
      CHECK_THAT(parameter_slope(Gumbel::from_location_scale(position, unit), 0, 1), WithinRel(1.0, 1e-6));
    }
  }
  CHECK_THAT(parameter_slope(Lognormal::from_log_moments(1e-15, 0.5), 0, 2),
             WithinRel(std::numbers::e, 1e-8));
}

TEST_CASE("a variable without spread has the derivatives of one with very little") {
  const double m = GENERATE(3e-19, 2e12);
  const double gumbel = Gumbel(0, sd(1)).from_standard(2);
  for (const auto& [d, by_sd] :
       std::vector<std::pair<Distribution, double>>{{Normal(m, sd(0)), 2},
                                                    {Lognormal(m, sd(0)), 2},
                                                    {Gamma(m, sd(0)), 2},
                                                    {Gumbel(m, sd(0)), gumbel},
                                                    {Frechet(m, sd(0)), gumbel},
                                                    {Truncated(Normal(m, sd(0)), 0, inf), 2},
                                                    {Normal(m, cov(0)), 2 * m}}) {
    CAPTURE(detail::declaration_of(d).family, m);
    CHECK_THAT(parameter_slope(d, 0, 2), WithinRel(1.0, 1e-9));
    CHECK_THAT(parameter_slope(d, 1, 2), WithinRel(by_sd, 1e-4));  // a one-sided difference
  }
  CHECK_THAT(parameter_slope(Frechet(m, cov(1e-9)), 1, 2), WithinRel(gumbel * m, 1e-7));
}

TEMPLATE_TEST_CASE("a distribution serves in a model of another real type", "", float, long double) {
  using Real = TestType;
  BasicModel<Real> model;
  const Unknown mean = model.unknown("mean", {.start = 4});
  model.random("r", Lognormal(mean, cov(0.25)));
  model.random("t", BasicTruncated<Real>(BasicExponential<Real>(1), 8, inf));
  const auto& variables = detail::model_data(model)->variables;
  const auto law = variables[0].distribution.law->clone();
  std::vector<Real> parameters{4, 0.25};
  REQUIRE(law->bind(parameters) == nullptr);
  const Real x = law->from_standard(-3);
  const double tolerance = 4 * std::max<double>(detail::epsilon<Real>, detail::epsilon<double>);
  CHECK(std::abs(x / Lognormal(4, sd(1)).from_standard(-3) - 1) < tolerance);
  CHECK(std::abs(law->parameter_slope(parameters, 0, -3, x) / (x / 4) - 1) < tolerance);
  CHECK(std::abs(variables[1].distribution.law->from_standard(0) - 8 - std::numbers::ln2_v<Real>) <
        64 * detail::epsilon<Real>);
  CHECK_THAT(error_of([&] { return model.random("s", Normal([](const auto&) { return 1; }, sd(1))); }),
             says("the model's real type"));
}

}  // namespace derived_test
