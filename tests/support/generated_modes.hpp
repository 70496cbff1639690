// Seeded limit states that hide their design point in the usual ways, each with beta in closed form.
//
// Every variable is lognormal, so a product of powers is lognormal too: its level surfaces are planes in u,
// though they are curved in x.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <invrel/invrel.hpp>
#include <string>
#include <utility>
#include <vector>

#include "support/draws.hpp"

namespace testing {

/// A product of powers of the variables, over its median. Its logarithm is `sd` times a standard normal.
struct Monomial {
  struct Factor {
    invrel::Variable variable;
    double median, power;
  };
  std::vector<Factor> factors;
  double sd = 0;

  template <class X>
  auto operator()(const X& x) const {
    using std::pow;
    auto product = 0 * x[factors.front().variable] + 1;
    for (const Factor& factor : factors) product *= pow(x[factor.variable] / factor.median, factor.power);
    return product;
  }
  /// The level that it passes at the index `beta`.
  [[nodiscard]] double at(double beta) const { return std::exp(beta * sd); }
};

/// Two to eight independent variables, and the draws for a limit state of them.
class Generator {
 public:
  Generator(int seed, bool as_black_box) : draws(seed), as_black_box_(as_black_box) {
    for (std::size_t i = 0, n = 2 + draws.below(7); i < n; ++i) {
      const double median = std::pow(10, draws.between(-2, 5));
      const double sd = draws.between(0.05, 0.25);
      const double cov = std::sqrt(std::expm1(sd * sd));
      const invrel::Lognormal law(median * std::exp(sd * sd / 2), invrel::cov(cov));
      variables.push_back({model.random("x" + std::to_string(i), law), median, sd});
    }
  }

  struct Variable {
    invrel::Variable handle;
    double median, sd;  ///< The sd of its logarithm.
  };
  Draws draws;
  invrel::Model model;
  std::vector<Variable> variables;

  /// Reads one variable for sure, and each other with a chance of two in three.
  Monomial monomial() {
    constexpr std::array powers{-2.0, -1.0, -0.5, 0.5, 1.0, 2.0};
    Monomial result;
    const std::size_t sure = draws.below(variables.size());
    for (std::size_t i = 0; i < variables.size(); ++i) {
      if (draws.below(3) == 0 && i != sure) continue;
      const double power = powers[draws.below(powers.size())];
      result.factors.push_back({variables[i].handle, variables[i].median, power});
      result.sd = std::hypot(result.sd, power * variables[i].sd);
    }
    return result;
  }
  double index() { return draws.between(2.5, 4.5); }

  struct Case {
    invrel::Model model;
    invrel::LimitState g;
    double beta;
  };
  template <std::copy_constructible G>
  [[nodiscard]] Case finish(const G& g, double beta) const {
    return {model, as_black_box_ ? invrel::LimitState(invrel::black_box(g)) : invrel::LimitState(g), beta};
  }

 private:
  bool as_black_box_;
};

/// The least of two to four margins, whose units differ by up to `decades` either way.
inline Generator::Case least_of_margins(Generator from, double decades) {
  struct Margin {
    Monomial demand;
    double capacity, unit;
  };
  std::vector<Margin> margins;
  double beta = HUGE_VAL;
  for (std::size_t k = 0, modes = 2 + from.draws.below(3); k < modes; ++k) {
    const Monomial demand = from.monomial();
    const double own = from.index();
    margins.push_back({demand, demand.at(own), std::pow(10, from.draws.between(-decades, decades))});
    beta = std::min(beta, own);
  }
  const auto g = [margins](const auto& x) {
    using std::min;
    const auto value = [&](const Margin& mode) { return mode.unit * (1 - mode.demand(x) / mode.capacity); };
    auto least = value(margins.front());
    for (std::size_t k = 1; k < margins.size(); ++k) least = min(least, value(margins[k]));
    return least;
  };
  return from.finish(g, beta);
}

/// A strut's bow grows by 1 / (1 - load / critical load), and seems harmless again beyond that pole.
inline Generator::Case amplified_bow(Generator from) {
  const Monomial load = from.monomial();
  const double beta = from.index();
  const double allowed = from.draws.between(3, 30);
  const double critical = load.at(beta) / (1 - 1 / allowed);
  return from.finish([=](const auto& x) { return allowed - 1 / (1 - load(x) / critical); }, beta);
}

/// An oscillator fails in a band round its resonance, and a static margin fails further out.
inline Generator::Case resonance(Generator from) {
  const Monomial frequency = from.monomial();
  const double beta = from.index();
  const double damping = from.draws.between(0.01, 0.05);
  const double edge = from.draws.between(0.8, 0.95);  // the ratio of frequencies at which the band begins
  const auto amplitude = [=](const auto& ratio) {
    using std::hypot;
    return 1 / hypot(1 - ratio * ratio, 2 * damping * ratio);
  };
  const double natural = frequency.at(beta) / edge;
  const double far = frequency.at(beta + from.draws.between(1, 3));
  const auto g = [=](const auto& x) {
    return (amplitude(edge) - amplitude(frequency(x) / natural)) * (1 - frequency(x) / far);
  };
  return from.finish(g, beta);
}

/// A parabola in u that bends towards the origin so much that its vertex is a saddle.
inline Generator::Case saddle(Generator from) {
  const double vertex = from.index();
  const double curvature = from.draws.between(1.2, 4) / vertex;
  const auto g = [=, variables = from.variables](const auto& x) {
    using std::log;
    const auto u = [&](std::size_t i) {
      return log(x[variables[i].handle] / variables[i].median) / variables[i].sd;
    };
    auto along = u(1);
    for (std::size_t i = 2; i < variables.size(); ++i) along += u(i);
    return vertex - along / std::sqrt(static_cast<double>(variables.size() - 1)) -
           curvature / 2 * u(0) * u(0);
  };
  return from.finish(g, std::sqrt(2 * curvature * vertex - 1) / curvature);
}

/// A ball of failure of radius 0.3 to 1 in u, nearer than a plane, and in units so large that it shows only
/// where it fails.
inline Generator::Case island(Generator from) {
  const Monomial demand = from.monomial();
  const double beta = from.index();
  const double capacity = demand.at(beta + from.draws.between(0.5, 1.5));
  const double radius = from.draws.between(0.3, 1);
  Eigen::VectorXd centre(from.variables.size());
  for (double& element : centre) element = from.draws.between(-1, 1);
  centre *= (beta + radius) / centre.norm();
  const auto g = [=, variables = from.variables](const auto& x) {
    using std::log, std::min, std::pow;
    auto ball = 0 * demand(x) - radius * radius;
    for (Eigen::Index i = 0; const Generator::Variable& variable : variables)
      ball += pow(log(x[variable.handle] / variable.median) / variable.sd - centre[i++], 2);
    return min(1 - demand(x) / capacity, 1000 * ball);
  };
  return from.finish(g, beta);
}

struct Family {
  const char* name;
  Generator::Case (*make)(Generator);
};

/// The families whose design point a check by values is meant to find. An island is not among them.
inline constexpr std::array<Family, 5> findable_families{
    {{"Modes in like units", [](Generator from) { return least_of_margins(std::move(from), 0.3); }},
     {"Modes in mixed units", [](Generator from) { return least_of_margins(std::move(from), 4); }},
     {"A pole beyond the surface", amplified_bow},
     {"A band of resonance", resonance},
     {"A saddle", saddle}}};

}  // namespace testing
