// What must hold for any problem, on seeded random ones.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <vector>

#include "support/support.hpp"

namespace {

namespace properties_test {

using namespace invrel;
using namespace testing;

/// Ways to write one problem down, none of which may change its answer.
struct Dress {
  double g_scale = 1;
  bool other_units = false;
  bool reversed = false;
  bool as_black_box = false;
};

/// A product of powers of resistances against a sum of loads. The mean of the first resistance is unknown.
struct RandomMember {
  RandomMember(int seed, const Dress& dress) {
    detail::Random random(seed);
    const auto between = [&](double low, double high) {
      return low + (high - low) * random.uniform<double>();
    };
    struct Part {
      std::size_t family;
      double cov, weight, unit;
    };
    std::vector<Part> parts(3 + random.below(5));
    for (Part& part : parts) {
      part = {random.below(5), between(0.04, 0.12), between(0.5, 1.5), std::pow(10, between(-19, 12))};
      if (!dress.other_units) part.unit = 1;
    }
    const std::size_t resistances = 1 + random.below(parts.size() - 1);
    target = between(-1, 5);
    unit = parts[0].unit;

    mean = model.unknown("mean", {.start = between(1, 8) * unit});
    std::vector<Variable> variables(parts.size());
    for (std::size_t k = 0; k < parts.size(); ++k) {
      const std::size_t i = dress.reversed ? parts.size() - 1 - k : k;
      const auto declare = [&](const auto& centre) {
        const auto spread = cov(parts[i].cov);
        const std::vector<Distribution> families{Normal(centre, spread), Lognormal(centre, spread),
                                                 Gumbel(centre, spread), Weibull(centre, spread),
                                                 Gamma(centre, spread)};
        return model.random("x" + std::to_string(i), families[parts[i].family]);
      };
      variables[i] = i == 0 ? declare(mean) : declare(parts[i].unit);
    }
    model.correlate(variables.front(), variables.back(), between(-0.5, 0.5));

    g = either(dress.as_black_box, [=](const auto& x) {
      auto resistance = x[variables[0]] / parts[0].unit;
      for (std::size_t i = 1; i < resistances; ++i)
        resistance *= pow(x[variables[i]] / parts[i].unit, parts[i].weight);
      for (std::size_t i = resistances; i < parts.size(); ++i)
        resistance -= parts[i].weight * x[variables[i]] / parts[i].unit;
      return dress.g_scale * resistance;
    });
  }

  [[nodiscard]] Solution solve() const {
    Problem problem(model);
    problem.require("g", *g, beta_equals(target));
    return invrel::solve(problem);
  }

  Model model;
  Unknown mean;
  std::optional<LimitState> g;
  double target;
  double unit;
};

TEST_CASE("a forward analysis of the answer gives the target, however the problem is written down") {
  const int seed = GENERATE(range(1, 41));
  const RandomMember plain(seed, {});
  const Solution answer = plain.solve();
  CAPTURE(seed, answer);
  const FormResult check =
      form(plain.model.at(answer), *plain.g, {.tolerance = 1e-9, .verify = Verify::thorough});
  CHECK_THAT(check.beta(), WithinAbs(plain.target, 2e-6));

  for (const Dress& dress :
       {Dress{.g_scale = 1e-19}, Dress{.g_scale = 1e12}, Dress{.other_units = true}, Dress{.reversed = true},
        Dress{.as_black_box = true}, Dress{1e-19, true, true, true}}) {
    CAPTURE(dress.g_scale, dress.other_units, dress.reversed, dress.as_black_box);
    const RandomMember dressed(seed, dress);
    CHECK_THAT(dressed.solve()[dressed.mean] / dressed.unit, WithinRel(answer[plain.mean], 2e-6));
    const Model sized = dressed.model.at({{dressed.mean, answer[plain.mean] * dressed.unit}});
    CHECK_THAT(form(sized, *dressed.g).beta(), WithinAbs(check.beta(), 2e-6));
  }
}

TEST_CASE("the derivative of beta by the unknown matches differences") {
  const int seed = GENERATE(range(1, 21));
  const RandomMember member(seed, {});
  const double mean = member.solve()[member.mean];
  const auto at = [&](double share) {
    return form(member.model.at({{member.mean, share * mean}}), *member.g, {.tolerance = 1e-11});
  };
  CHECK_THAT(at(1).sensitivity(member.mean),
             WithinRel((at(1.0001).beta() - at(0.9999).beta()) / (2e-4 * mean), 1e-6));
}

TEST_CASE("several lognormal modes have the root of a linear system") {
  // In logarithms each mode is a plane, so targets that are computed from a design must lead back to it.
  const int seed = GENERATE(range(1, 21));
  const bool as_black_boxes = GENERATE(false, true);
  detail::Random random(seed);
  const int n = 2 + seed % 4;
  Model model;
  std::vector<Unknown> medians;
  std::vector<Variable> sizes;
  std::vector<double> root;
  for (int j = 0; j < n; ++j) {
    root.push_back(0.5 + 2 * random.uniform<double>());
    const Unknown median = medians.emplace_back(model.unknown("m" + std::to_string(j), {.start = 1}));
    const auto log_mean = [=](const auto& x) { return log(x[median]); };
    sizes.push_back(model.random("x" + std::to_string(j), Lognormal::from_log_moments(log_mean, 0.1)));
  }
  Problem problem(model);
  for (int k = 0; k < n; ++k) {
    std::vector<double> powers;
    double centre = 0;
    for (int j = 0; j < n; ++j) {
      powers.push_back(j == k ? 2 : (random.uniform<double>() - 0.5) / 2);
      centre += powers[j] * std::log(root[j]);
    }
    const double target = 1 + 3 * random.uniform<double>();
    const double spread =
        0.1 * std::sqrt(std::inner_product(powers.begin(), powers.end(), powers.begin(), 0.0));
    const auto g = [=, load = std::exp(centre - target * spread)](const auto& x) {
      auto product = pow(x[sizes[0]], powers[0]);
      for (int j = 1; j < n; ++j) product *= pow(x[sizes[j]], powers[j]);
      return product - load;
    };
    problem.require("mode " + std::to_string(k), either(as_black_boxes, g), beta_equals(target));
  }
  for (const Solution& design : {solve(problem), solve(problem, Decomposition{})}) {
    CAPTURE(seed, as_black_boxes, design);
    CHECK(design.unique());
    for (int j = 0; j < n; ++j) CHECK_THAT(design[medians[j]], WithinRel(root[j], 2e-6));
  }
}

}  // namespace properties_test

}  // namespace
