// The built-in families against Boost.Math's distributions in long double, and closed forms.
#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/exponential.hpp>
#include <boost/math/distributions/extreme_value.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/lognormal.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <cmath>
#include <functional>
#include <numbers>
#include <vector>

#include "support/support.hpp"

namespace families_test {

using namespace invrel;
using namespace testing;

namespace {

using Long = long double;
constexpr double inf = detail::infinity<double>;

struct Truth {
  std::function<Long(Long)> pdf;
  std::function<Long(Long, bool upper)> tail;
  Long mean;
  Long sd;
};

Long normal_tail(Long u) { return std::erfc(std::abs(u) / std::numbers::sqrt2_v<Long>) / 2; }

template <class D>
Truth truth_of(const D& d) {
  return {[d](Long x) { return pdf(d, x); },
          [d](Long x, bool upper) { return upper ? cdf(complement(d, x)) : cdf(d, x); }, mean(d),
          standard_deviation(d)};
}

Truth scaled(const Truth& t, Long by) {
  return {[=](Long x) { return t.pdf(x / by) / std::abs(by); },
          [=](Long x, bool upper) { return t.tail(x / by, upper == (by > 0)); }, t.mean * by,
          t.sd * std::abs(by)};
}

/// Weibull for a positive shape, Frechet for a negative one.
Truth power_law(Long shape, Long scale) {
  const auto power = [=](Long x) { return std::pow(x / scale, shape); };
  const Long first = boost::math::tgamma1pm1(1 / shape);
  const Long second = boost::math::tgamma1pm1(2 / shape);
  return {
      [=](Long x) { return std::abs(shape) / x * power(x) * std::exp(-power(x)); },
      [=](Long x, bool upper) { return upper == (shape > 0) ? std::exp(-power(x)) : -std::expm1(-power(x)); },
      scale * (1 + first), scale * std::sqrt(second - first * (2 + first))};
}

Truth shifted(const Truth& t, Long by) {
  return {[=](Long x) { return t.pdf(x - by); }, [=](Long x, bool upper) { return t.tail(x - by, upper); },
          t.mean + by, t.sd};
}

/// Both with the location 0 and the scale 2.
Truth gev(Long k) {
  const auto power = [=](Long x) { return std::exp(-std::log1p(k * x / 2) / k); };
  const Long first = boost::math::tgamma1pm1(-k);
  return {[=](Long x) { return power(x) / (2 + k * x) * std::exp(-power(x)); },
          [=](Long x, bool upper) { return upper ? -std::expm1(-power(x)) : std::exp(-power(x)); },
          2 * first / k, 2 * std::sqrt(boost::math::tgamma1pm1(-2 * k) - first * (2 + first)) / std::abs(k)};
}
Truth pareto(Long k) {
  const auto logarithm = [=](Long x) { return -std::log1p(k * x / 2) / k; };
  return {[=](Long x) { return std::exp(logarithm(x)) / (2 + k * x); },
          [=](Long x, bool upper) { return upper ? std::exp(logarithm(x)) : -std::expm1(logarithm(x)); },
          2 / (1 - k), 2 / (1 - k) / std::sqrt(1 - 2 * k)};
}

/// On [0, 4].
Truth triangle(Long mode) {
  const auto tail = [=](Long x, bool upper) {
    if (x < mode) return upper ? 1 - x * x / (4 * mode) : x * x / (4 * mode);
    return upper ? (4 - x) * (4 - x) / (4 * (4 - mode)) : (8 * x - x * x - 4 * mode) / (4 * (4 - mode));
  };
  return {[=](Long x) { return x < mode ? x / (2 * mode) : (4 - x) / (2 * (4 - mode)); }, tail,
          (4 + mode) / 3, std::sqrt((16 + mode * mode - 4 * mode) / 18)};
}

Truth mixed(Long weight, const Truth& a, const Truth& b) {
  const Long rest = 1 - weight;
  return {
      [=](Long x) { return weight * a.pdf(x) + rest * b.pdf(x); },
      [=](Long x, bool upper) { return weight * a.tail(x, upper) + rest * b.tail(x, upper); },
      weight * a.mean + rest * b.mean,
      std::sqrt(weight * a.sd * a.sd + rest * b.sd * b.sd + weight * rest * std::pow(a.mean - b.mean, 2))};
}

template <RealNumber Real>
struct Case {
  std::string name;
  BasicDistribution<Real> distribution;
  Truth truth;
};

/// By native parameters, by the sd and by the cov.
template <class Family, RealNumber Real, std::same_as<int>... Bounds>
void add(std::vector<Case<Real>>& all, const std::string& name, const BasicDistribution<Real>& native,
         const Truth& t, Bounds... bounds) {
  all.push_back({name, native, t});
  all.push_back({name + " by sd", Family(t.mean, sd(t.sd), bounds...), t});
  all.push_back({name + " by cov", Family(t.mean, cov(t.sd / std::abs(t.mean)), bounds...), t});
}

template <RealNumber Real>
std::vector<Case<Real>> cases() {
  using N = BasicNormal<Real>;
  using L = BasicLognormal<Real>;
  using Max = BasicGumbel<Real>;
  using Min = BasicGumbelMin<Real>;
  using F = BasicFrechet<Real>;
  using W = BasicWeibull<Real>;
  using G = BasicGamma<Real>;
  using B = BasicBeta<Real>;
  using U = BasicUniform<Real>;
  namespace bm = boost::math;
  const Truth gumbel = truth_of(bm::extreme_value_distribution<Long>(6, 1.25));
  const Truth exponential = truth_of(bm::exponential_distribution<Long>(0.25));

  std::vector<Case<Real>> all;
  add<N>(all, "Normal", N::from_location_scale(-3, 2), truth_of(bm::normal_distribution<Long>(-3, 2)));
  add<Max>(all, "Gumbel", Max::from_location_scale(6, 1.25), gumbel);
  add<Min>(all, "GumbelMin", Min::from_location_scale(-6, 1.25), scaled(gumbel, -1));
  for (const Long spread : {0.0625L, 1.5L}) {
    add<L>(all, "Lognormal", L::from_log_moments(2, spread),
           truth_of(bm::lognormal_distribution<Long>(2, spread)));
  }
  for (const Long shape : {2.5L, 12.0L})
    add<F>(all, "Frechet", F::from_shape_scale(shape, 3), power_law(-shape, 3));
  for (const Long shape : {0.75L, 3.5L, 20.0L}) {
    add<W>(all, "Weibull", W::from_shape_scale(shape, 3), power_law(shape, 3));
  }
  for (const Long shape : {0.25L, 4.0L, 90.0L}) {
    add<G>(all, "Gamma", G::from_shape_scale(shape, 3), truth_of(bm::gamma_distribution<Long>(shape, 3)));
  }
  for (const auto& [a, b] : {std::pair{2.0L, 3.0L}, {0.5L, 0.75L}, {0.03125L, 5.0L}, {40.0L, 300.0L}}) {
    const Truth unit = truth_of(bm::beta_distribution<Long>(a, b));
    add<B>(all, "Beta", B::from_shapes(a, b, 0, 4), scaled(unit, 4), 0, 4);
    add<B>(all, "Beta, mirrored", B::from_shapes(b, a, -4, 0), scaled(unit, -4), -4, 0);
  }
  all.push_back({"Uniform", U(0, 5), truth_of(bm::uniform_distribution<Long>(0, 5))});
  all.push_back({"Uniform, mirrored", U(-5, 0), truth_of(bm::uniform_distribution<Long>(-5, 0))});
  add<U>(all, "Uniform", U(1, 5), truth_of(bm::uniform_distribution<Long>(1, 5)));
  all.push_back({"Exponential", BasicExponential<Real>(4), exponential});
  all.push_back({"Exponential by rate", BasicExponential<Real>::from_rate(0.25), exponential});
  for (const Long shape : {-0.25L, 0.03125L, 0.375L}) {
    all.push_back({"Gev", BasicGev<Real>(0, 2, shape), gev(shape)});
    all.push_back({"GeneralizedPareto", BasicGeneralizedPareto<Real>(0, 2, shape), pareto(shape)});
  }
  all.push_back({"Gev of shape 0", BasicGev<Real>(6, 1.25, 0), gumbel});
  all.push_back({"GeneralizedPareto of shape 0", BasicGeneralizedPareto<Real>(0, 4, 0), exponential});
  for (const Long mode : {0.0L, 1.0L}) {
    all.push_back({"Triangular", BasicTriangular<Real>(0, mode, 4), triangle(mode)});
    all.push_back({"Triangular, mirrored", BasicTriangular<Real>(-4, -mode, 0), scaled(triangle(mode), -1)});
  }
  for (const Long dof : {2.5L, 7.0L, 300.0L}) {
    all.push_back({"StudentT", BasicStudentT<Real>(3, 2, dof),
                   shifted(scaled(truth_of(bm::students_t_distribution<Long>(dof)), 2), 3)});
  }
  all.push_back({"Shifted", BasicShifted<Real>(Max::from_location_scale(2, 1.25), 4), gumbel});
  for (const Long n : {0.25L, 1e6L}) {  // These two families are closed under extremes.
    all.push_back({"MaximumOf", BasicMaximumOf<Real>(Max::from_location_scale(6, 1.25), n),
                   shifted(gumbel, 1.25L * std::log(n))});
    all.push_back({"MinimumOf", BasicMinimumOf<Real>(W::from_shape_scale(3.5, 3), n),
                   power_law(3.5, 3 / std::pow(n, 1 / 3.5L))});
  }
  all.push_back({"Mixture",
                 BasicMixture<Real>({{0.875, Max::from_location_scale(6, 1.25)}, {0.125, N(16, sd(2))}}),
                 mixed(0.875, gumbel, truth_of(bm::normal_distribution<Long>(16, 2)))});
  all.push_back({"Tabulated", BasicTabulated<Real>({0, 1.25, 5}, {0, 0.25, 1}),
                 truth_of(bm::uniform_distribution<Long>(0, 5))});
  all.push_back({"Tabulated, mirrored", BasicTabulated<Real>({-5, -1.25, 0}, {0, 0.75, 1}),
                 truth_of(bm::uniform_distribution<Long>(-5, 0))});
  return all;
}

std::vector<Distribution> with_spread(double mean, double v) {
  return {Normal(mean, cov(v)),  Lognormal(mean, cov(v)), Gumbel(mean, cov(v)), GumbelMin(mean, cov(v)),
          Frechet(mean, cov(v)), Weibull(mean, cov(v)),   Gamma(mean, cov(v)),  Uniform(mean, cov(v))};
}

}  // namespace

TEST_CASE("the Gumbel's polynomials have every digit of its formula, also where their cells meet") {
  double value_error = 0;
  double slope_error = 0;
  for (int step = -1100; step <= 1100; ++step) {
    for (const double u : {step / 128.0, std::nextafter(step / 128.0, -inf)}) {
      const Long tail = normal_tail(u);
      const Long rate = u > 0 ? -std::log1p(-tail) : -std::log(tail);
      const Long slope = detail::normal_pdf<Long>(u) / (rate * std::exp(-rate));
      const detail::ValueAndSlope<double> w = detail::standard_gumbel_image(u);
      value_error = std::max<double>(value_error, std::abs(w.x + std::log(rate)) / (1 + std::abs(w.x)));
      slope_error = std::max<double>(slope_error, std::abs(w.slope / slope - 1));
    }
  }
  CHECK(value_error < 1e-15);
  CHECK(slope_error < 1e-13);
}

TEMPLATE_TEST_CASE("every family is accurate in both tails, out to u = 37", "", float, double, long double) {
  using Real = TestType;
  // The inputs of a case are rounded, and Boost's own functions are good to some tens of roundings.
  const Long rounding = 64 * detail::epsilon<Real>;
  for (const auto& [name, d, truth] : cases<Real>()) {
    CAPTURE(name, truth.mean, truth.sd);
    CHECK(std::abs(d.mean() / truth.mean - 1) < rounding);
    CHECK(std::abs(d.sd() / truth.sd - 1) < rounding);
    int compared = 0;
    for (const Real u : {-37.0F, -25.0F, -12.5F, -10.25F, -8.5F, -3.0F, -1.5F, -0.75F, 0.0F, 0.25F, 2.0F,
                         5.0F, 9.5F, 12.5F, 25.0F, 37.0F}) {
      const Real x = d.from_standard(u);
      CAPTURE(u, x);
      REQUIRE(!std::isnan(x));
      // Where x rounds to a bound or leaves the range of the type, it no longer tells its u.
      if (!std::isnormal(x) || std::isinf(d.to_standard(x * Real(1 + rounding))) ||
          std::isinf(d.to_standard(x * Real(1 - rounding))))
        continue;
      ++compared;
      const bool upper = u > 0;
      const Long tail = truth.tail(x, upper);
      const Long f = truth.pdf(x);
      // What a rounding of x, or of u, does to the tail probability.
      const Long allowed = rounding * (1 + u * u + std::abs(x) * f / tail);
      CHECK(std::abs(tail / normal_tail(u) - 1) < allowed);
      CHECK(std::abs(d.to_standard(x) - u) < allowed / (Real(0.5) + std::abs(u)));
      const auto p = static_cast<Real>(normal_tail(u));
      if (!std::isnormal(p * detail::epsilon<Real>) || !std::isnormal(static_cast<Real>(f))) continue;
      CHECK(std::abs((upper ? d.survival(x) : d.cdf(x)) / tail - 1) < allowed);
      CHECK(std::abs((upper ? d.cdf(x) : d.survival(x)) - (1 - tail)) < allowed * tail + rounding);
      CHECK(std::abs((upper ? d.upper_quantile(p) : d.quantile(p)) - x) < allowed * tail / f);
      CHECK(std::abs(d.pdf(x) / f - 1) < allowed);
      const Long slope = detail::declaration_of(d).law->map(u).slope;
      CHECK(std::abs(slope * f / detail::normal_pdf<Long>(u) - 1) < allowed);
    }
    CHECK(compared >= 6);
  }
}

TEST_CASE("every family has its limits outside its support, and passes NaN on") {
  for (const auto& [name, d, truth] : cases<double>()) {
    CAPTURE(name, truth.mean);
    const double lowest = d.quantile(0);
    const double highest = d.quantile(1);
    CHECK(lowest <= d.from_standard(-37));
    CHECK(highest >= d.from_standard(37));
    for (const double x : {-inf, -1e300, lowest - 1})
      CHECK((d.cdf(x) == 0 && d.survival(x) == 1 && d.pdf(x) == 0));
    for (const double x : {inf, 1e300, highest + 1})
      CHECK((d.cdf(x) == 1 && d.survival(x) == 0 && d.pdf(x) == 0));
    CHECK(d.cdf(lowest) == 0);
    CHECK(d.cdf(highest) == 1);
    CHECK(d.pdf(5e-324) >= 0);
    const double nan = std::nan("");
    CHECK((std::isnan(d.pdf(nan)) && std::isnan(d.cdf(nan)) && std::isnan(d.from_standard(nan))));
  }
  CHECK_THAT(error_of([] { return Normal(0, sd(1)).quantile(1.5); }), says("1.5, but must lie in [0, 1]"));
}

TEST_CASE("the maps have the declared moments, for any spread and in any units") {
  const double unit = GENERATE(1e-19, 1e12);
  const double v = GENERATE(1e-9, 1e-6, 9e-4, 1.1e-3, 0.05, 1.0);
  for (const Distribution& d : with_spread(unit, v)) {
    CAPTURE(detail::declaration_of(d).family, unit, v);
    double first = 0;
    double second = 0;
    for (int i = -80; i <= 80; ++i) {  // the trapezoidal rule, exact to rounding at this step
      const double deviation = (d.from_standard(i / 4.0) - unit) / (unit * v);
      first += detail::normal_pdf(i / 4.0) / 4 * deviation;
      second += detail::normal_pdf(i / 4.0) / 4 * deviation * deviation;
    }
    const double rounding = 1e-13 + 1e-15 / v;  // of x, in standard deviations
    CHECK_THAT(first, WithinAbs(0, rounding));
    CHECK_THAT(second, WithinAbs(1, 2 * rounding));
    CHECK_THAT(d.to_standard(d.from_standard(1.5)), WithinAbs(1.5, 4 * rounding));
  }
}

TEST_CASE("a narrow Gamma agrees with Boost's where both can be computed") {
  const Distribution narrow = Gamma::from_shape_scale(1e6, 1);
  const Truth truth = truth_of(boost::math::gamma_distribution<Long>(1e6, 1));
  for (const double u : {-37.0, -4.0, 0.0, 1.0, 37.0}) {
    const double x = narrow.from_standard(u);
    const double allowed = 1e-12 * (1 + std::abs(u));  // x is rounded to 1e-13 standard deviations
    CHECK(std::abs(truth.tail(x, u > 0) / normal_tail(u) - 1) < allowed);
    CHECK(std::abs(narrow.pdf(x) / truth.pdf(x) - 1) < allowed);
  }
  CHECK(narrow.cdf(1) == 0);
  CHECK(narrow.survival(1e300) == 0);
}

TEST_CASE("without spread, every family is its mean") {
  for (const double v : {0.0, 1e-200}) {
    std::vector<Distribution> all = with_spread(3, v);
    all.insert(all.end(), {Beta(3, cov(v), 0, 4), Truncated(Normal(3, cov(v)), 0, 4)});
    for (const Distribution& d : all) {
      CAPTURE(detail::declaration_of(d).family, v);
      CHECK((d.mean() == 3 && d.sd() == 0 && d.from_standard(-30) == 3 && d.quantile(0.9) == 3));
      CHECK((d.cdf(2.9) == 0 && d.cdf(3) == 1 && d.pdf(2) == 0));
    }
  }
}

TEST_CASE("a heavy Frechet tail has infinite moments") {
  CHECK(Frechet::from_shape_scale(2, 1).sd() == inf);
  CHECK_THAT(Frechet::from_shape_scale(2, 1).mean(), WithinRel(std::sqrt(std::numbers::pi), 1e-15));
  CHECK(Frechet::from_shape_scale(1, 1).mean() == inf);
  CHECK(Frechet::from_shape_scale(0.5, 1).sd() == inf);
}

}  // namespace families_test
