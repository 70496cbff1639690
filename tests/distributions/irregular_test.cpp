// Atoms, gaps, tables and two peaks: as distributions, in FORM, in the samplers and in design.
#include <algorithm>
#include <cmath>
#include <vector>

#include "support/draws.hpp"
#include "support/support.hpp"

namespace irregular_test {

using namespace invrel;
using namespace testing;

namespace {

/// A user's type with the four tail functions, and a density that is finite on an atom.
struct Plain {
  Distribution d;
  [[nodiscard]] double pdf(double x) const { return std::isinf(d.pdf(x)) ? 0.1 : d.pdf(x); }
  [[nodiscard]] double cdf(double x) const { return d.cdf(x); }
  [[nodiscard]] double survival(double x) const { return d.survival(x); }
  [[nodiscard]] double quantile(double p) const { return d.quantile(p); }
  [[nodiscard]] double upper_quantile(double q) const { return d.upper_quantile(q); }
};

Distribution atom(double value) { return Normal(value, sd(0)); }

Distribution empirical(Draws& draws, int size) {
  std::vector<double> values;
  std::vector<double> probabilities;
  for (int k = 0; k < size; ++k) {
    values.push_back(Gumbel(5, cov(0.3)).quantile(draws.between(0.001, 0.999)));
    probabilities.push_back(k / (size - 1.0));
  }
  std::ranges::sort(values);
  return Tabulated(values, probabilities);
}

constexpr int kinds = 6;

Distribution load_of(int kind, Draws& draws) {
  const double rare = std::pow(10, draws.between(-2.5, -0.5));
  const double size = draws.between(6, 12);
  const double v = draws.between(0.05, 0.3);
  switch (kind) {
    case 0:
      return Mixture({{1 - rare, atom(0)}, {rare, Exponential(size / 4)}});
    case 1:
      return Mixture({{1 - rare, atom(0)}, {rare, Gumbel(size, cov(v))}});
    case 2:
      return Mixture({{1 - rare, Gumbel(3, cov(0.15))}, {rare, Lognormal(size, cov(v))}});
    case 3:
      return empirical(draws, 20 + static_cast<int>(draws.below(200)));
    case 4:
      return Tabulated({0, 2, size, size * (1 + v)}, {0, 1 - rare, 1 - rare, 1});
    default:
      return Mixture({{0.6, atom(1)}, {0.4 - rare, atom(3)}, {rare, atom(size)}});
  }
}

/// Of R - S, with R normal: the index of the true pf, and the distance to the design point, by a fine grid in
/// R.
struct Truth {
  double index = 0;
  double distance = detail::infinity<double>;

  Truth(double mean, double scatter, const Distribution& load) {
    constexpr double step = 0.004;
    double pf = 0;
    for (int k = -2000; k <= 1000; ++k) {
      const double v = load.to_standard(mean + scatter * k * step);
      pf += step * detail::normal_pdf(k * step) * detail::normal_cdf(-v);
      distance = std::min(distance, std::hypot(k * step, std::max(v, 0.0)));
    }
    index = -detail::normal_quantile(pf);
  }
};

/// The distance to the design point of R - S1 - S2, by a grid in the loads' standard normal variables.
double distance_for_two(const Distribution& resistance, const Distribution& first,
                        const Distribution& second) {
  constexpr double step = 0.01;
  const auto tabulate = [](const Distribution& d) {
    std::vector<double> values(800);
    for (std::size_t k = 0; k < values.size(); ++k)
      values[k] = d.from_standard(step * static_cast<double>(k));
    return values;
  };
  const std::vector<double> a = tabulate(first);
  const std::vector<double> b = tabulate(second);
  double best = 8;
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (std::size_t j = 0; j < b.size(); ++j) {
      const double loads = step * std::hypot(i, j);
      if (loads >= best) break;
      if ((i > 0 && a[i] == a[i - 1]) || (j > 0 && b[j] == b[j - 1])) continue;
      best = std::min(best, std::hypot(loads, std::min(0.0, resistance.to_standard(a[i] + b[j]))));
    }
  }
  return best;
}

}  // namespace

TEST_CASE("an atom has its probability, also inside other distributions") {
  const Mixture load({{0.9, atom(0)}, {0.1, Exponential(2)}});
  const Tabulated table({0, 0, 10}, {0, 0.9, 1});
  for (const Distribution& d : {Distribution(load), Distribution(table), custom(Plain{load})}) {
    CHECK((d.cdf(-1e-300) == 0 && d.quantile(0) == 0 && d.quantile(0.5) == 0 && d.quantile(0.899) == 0));
    CHECK_THAT(d.cdf(0), WithinRel(0.9, 1e-14));
    CHECK_THAT(MaximumOf(d, 5).cdf(0), WithinRel(std::pow(0.9, 5), 1e-14));
    CHECK_THAT(Shifted(d, 0.1).cdf(0.1), WithinRel(0.9, 1e-14));
    CHECK_THAT(Truncated(d, 0, 1).cdf(0), WithinRel(0.9 / d.cdf(1), 1e-14));
    CHECK(Truncated(d, 0, 1).quantile(1e-30) == 0);
    CHECK(Mixture({{0.5, d}, {0.5, Normal(0, sd(1))}}).quantile(0.5) == 0);
  }
  CHECK_THAT(load.upper_quantile(1e-200), WithinRel(2 * std::log(1e199), 1e-14));
  CHECK_THAT(custom(Plain{load}).sd(), WithinRel(std::sqrt(0.8 - 0.04), 1e-8));
  CHECK_THAT(Shifted(Tabulated({0.1, 0.1, 1}, {0, 0.5, 1}), 0.7).cdf(0.1 + 0.7), WithinRel(0.5, 1e-12));
}

TEST_CASE("a gap has no probability, and the moments and Pearson's coefficient allow for it") {
  const Tabulated gap({0, 1, 5, 6}, {0, 0.7, 0.7, 1});
  const Mixture same({{0.7, Uniform(0, 1)}, {0.3, Uniform(5, 6)}});
  for (const Distribution& d :
       {Distribution(gap), Distribution(same), custom(Plain{gap}), Distribution(MaximumOf(gap, 1))}) {
    CHECK((d.pdf(3) == 0 && d.cdf(2) == d.cdf(4)));
    CHECK_THAT(d.quantile(0.6999), WithinAbs(1, 1e-3));
    CHECK_THAT(d.quantile(0.7001), WithinAbs(5, 1e-3));
    CHECK_THAT(d.mean(), WithinRel(2.0, 1e-8));
    CHECK_THAT(d.sd(), WithinRel(std::sqrt(1.0 / 12 + 25 * 0.21), 1e-8));
  }
  // A normal and a variable that is 0 or 1 have rho = r phi(z) / sqrt(p (1 - p)), where Phi(z) = p.
  Model model;
  const Variable normal = model.random("normal", Normal(0, sd(1)));
  model.correlate(normal, model.random("switch", Mixture({{0.7, atom(0)}, {0.3, atom(1)}})), 0.5);
  std::vector<double> u{1, 0};
  detail::Transform<double>(detail::model_data(model)).copula().correlate(u.data());
  CHECK_THAT(u[1], WithinRel(0.5 * std::sqrt(0.21) / detail::normal_pdf(detail::normal_quantile(0.7)), 1e-7));
}

TEST_CASE("FORM finds the design point of an irregular load, and is near the true pf or warns") {
  int silent = 0;
  for (int seed = 0; seed < std::max(seeds, kinds); ++seed) {
    Draws draws(seed);
    const Distribution load = load_of(seed % kinds, draws);
    const double mean = draws.between(12, 17);
    const double scatter = draws.between(1, 2.5);
    Model model;
    const Variable s = model.random("s", seed % 5 == 4 ? custom(Plain{load}) : load);
    const Variable r = model.random("r", Normal(mean, sd(scatter)));
    const LimitState g = either(seed / kinds % 2 == 1, [=](const auto& x) { return x[r] - x[s]; });
    const Truth truth(mean, scatter, load);
    const FormResult result = form(model, g);
    CAPTURE(seed, truth.index, result.message(), result.warnings());
    CHECK_THAT(result.beta(), WithinAbs(truth.distance, 0.005));
    silent += result.warnings().empty();
    if (result.warnings().empty()) CHECK_THAT(result.beta(), WithinAbs(truth.index, 0.051));
    if (std::abs(result.beta() - truth.index) > 0.051)
      CHECK_THAT(result.warnings().back(), says("the distribution of 's' has an atom") &&
                                               says(detail::digits(truth.index, 3).substr(0, 2)));
    const SamplingResult sampled = importance_sampling(model, g);
    CHECK_THAT(sampled.beta(), WithinAbs(truth.index, 4 * sampled.beta_error()));
  }
  CHECK((silent > 0 || seeds < 20));
}

TEST_CASE("FORM finds the design point of two irregular loads together") {
  for (int seed = 0; seed < std::min(seeds, 12); ++seed) {
    Draws draws(200 + seed);
    const Distribution first = load_of(seed % kinds, draws);
    const Distribution second = load_of(static_cast<int>(draws.below(kinds)), draws);
    const double mean = draws.between(17, 24);
    const double v = draws.between(0.1, 0.2);
    const Distribution resistance =
        seed % 3 == 2 ? Distribution(Tabulated({mean / 3, 0.8 * mean, 1.2 * mean}, {0, 0.05, 1}))
                      : Distribution(Lognormal(mean, cov(v)));
    Model model;
    const Variable a = model.random("a", first);
    const Variable r = model.random("r", resistance);
    const Variable b = model.random("b", second);
    const FormResult result =
        form(model, either(seed / kinds % 2 == 1, [=](const auto& x) { return x[r] - x[a] - x[b]; }));
    CAPTURE(seed, result.message(), result.warnings());
    const double truth = distance_for_two(resistance, first, second);
    if (truth == 8) continue;
    CHECK(result.ok());
    if (result.ok()) CHECK_THAT(result.beta(), WithinAbs(truth, 0.015));
  }
}

TEST_CASE("FORM warns where irregular variables are correlated") {
  Model model;
  const Mixture load({{0.9, Gumbel(3, cov(0.15))}, {0.1, Lognormal(8, cov(0.1))}});
  const Variable a = model.random("a", load);
  const Variable b = model.random("b", load);
  model.correlate(a, b, 0.3);
  const FormResult result = form(model, [=](const auto& x) { return 20 - x[a] - x[b]; });
  REQUIRE_FALSE(result.warnings().empty());
  CHECK_THAT(result.warnings().back(), says("variable 'b'") && says("correlated with another"));
}

TEST_CASE("a design for an irregular load meets its target, by FORM and by the true pf") {
  for (int seed = 0; seed < std::clamp(seeds, kinds, 2 * kinds); ++seed) {
    Draws draws(100 + seed);
    const Distribution load = load_of(seed % kinds, draws);
    Model model;
    const Unknown mean = model.unknown("mean", {.start = draws.between(5, 30), .lower = 1});
    const Variable s = model.random("s", load);
    const Variable r = model.random("r", Normal(mean, cov(0.1)));
    Problem problem(model);
    problem.require("member", either(seed >= kinds, [=](const auto& x) { return x[r] - x[s]; }),
                    beta_equals(3.8));
    CAPTURE(seed);
    const double by_form = solve(problem)[mean];
    CHECK_THAT(Truth(by_form, by_form / 10, load).distance, WithinAbs(3.8, 0.005));
    const Solution design = solve(problem, {.reliability = Reliability::sampling, .cov = 0.05});
    CHECK_THAT(Truth(design[mean], design[mean] / 10, load).index, WithinAbs(3.8, 0.06));
  }
}

TEST_CASE("the chance that a load is present may be the unknown") {
  Model model;
  const Unknown chance = model.unknown("chance", {.start = 0.1, .lower = 1e-6, .upper = 1});
  const auto absent = [=](const auto& x) { return 1 - x[chance]; };
  const Variable s = model.random("s", Mixture({{absent, atom(0)}, {chance, Exponential(2)}}));
  Problem problem(model);
  problem.require("overload", [=](const auto& x) { return 10 - x[s]; }, pf_equals(1e-4));
  const Solution design = solve(problem, {.verify = Verify::proof});
  CHECK_THAT(design[chance], WithinRel(1e-4 * std::exp(5), 1e-4));
  CHECK(design.warnings().empty());
}

TEST_CASE("a mixture or a table that is no distribution is refused") {
  const auto fault = [](const Distribution& d) { return error_of([&] { return d.mean(); }); };
  CHECK_THAT(fault(Mixture({{0.7, atom(0)}, {0.2, atom(1)}})),
             says("weight 2 = 0.2") && says("must sum to 1"));
  CHECK_THAT(fault(Mixture({{1.5, atom(0)}, {-0.5, atom(1)}})), says("no weight may be negative"));
  CHECK_THAT(fault(Mixture({{1, Lognormal(-1, sd(1))}})), says("the mean must be positive"));
  CHECK_THAT(fault(MaximumOf(atom(1), 0)), says("repetitions must be positive"));
  CHECK_THAT(Mixture({{0.333, atom(0)}, {0.333, atom(3)}, {0.333, atom(6)}}).mean(), WithinRel(3.0, 1e-14));
  CHECK(Mixture(std::vector<std::pair<double, Distribution>>{{0.5, atom(2)}, {0.5, atom(2)}}).sd() == 0);
  CHECK_THAT(error_of([] { return Tabulated({1, 2}, {0, 0.5, 1}); }), says("2 values but 3 probabilities"));
  CHECK_THAT(error_of([] { return Tabulated({1, 3, 2}, {0, 0.5, 1}); }), says("point 3 has 2 after 3"));
  CHECK_THAT(error_of([] { return Tabulated({1, 2, 3}, {0.2, 0.5, 0.3}); }), says("those of the cdf"));
  CHECK_THAT(error_of([] { return Tabulated({1, 2, 3}, {0, 50, 100}); }), says("must run from 0 to 1"));
}

}  // namespace irregular_test
