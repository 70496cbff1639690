// Seeded black boxes in 2 to 10 inputs, for the coverage of kriging's interval. Where pf has no closed form,
// it comes from importance sampling of the same formula, to 0.001 in beta.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "support/generated_probabilities.hpp"

namespace testing {

template <std::copy_constructible G>
KnownProbability with_sampled_truth(const invrel::Model& model, const G& g) {
  return {model, invrel::black_box(g), invrel::importance_sampling(model, g, {.cov = 0.003}).pf()};
}

/// A strength times powers of sizes, less a sum of loads times a span, in mixed distributions.
inline KnownProbability capacity_less_demand(ProbabilityDraw from) {
  using namespace invrel;
  Draws& draws = from.draws;
  Model model;
  std::vector<Variable> sizes{model.random("strength", Lognormal(1, cov(draws.between(0.05, 0.2))))};
  std::vector<Variable> loads;
  std::vector<double> powers{1};
  for (std::size_t k = draws.below(5); k > 0; --k) {
    sizes.push_back(model.random("size " + std::to_string(k), Normal(1, cov(draws.between(0.01, 0.06)))));
    powers.push_back(std::array{-1, 1, 2, 3}[draws.below(4)]);
  }
  for (std::size_t k = 1 + draws.below(5); k > 0; --k) {
    const double mean = draws.between(0.3, 1);
    const auto spread = cov(draws.between(0.1, 0.3));
    const std::array<Distribution, 3> families{Gumbel(mean, spread), Normal(mean, spread),
                                               Lognormal(mean, spread)};
    loads.push_back(model.random("load " + std::to_string(k), families[draws.below(3)]));
  }
  const bool in_squares = draws.below(2) == 0;
  const auto margin = [=](const auto& x, const auto& factor) {
    using std::pow, std::sqrt;
    auto capacity = factor * x[sizes[0]];
    for (std::size_t k = 1; k < sizes.size(); ++k) capacity *= pow(x[sizes[k]], powers[k]);
    auto demand = 0 * capacity;
    for (const Variable load : loads) demand += in_squares ? x[load] * x[load] : x[load];
    return capacity - (in_squares ? sqrt(demand) : demand);
  };
  Model open = model;
  const Unknown factor = open.unknown("factor", {.start = 3});
  Problem problem(open);
  problem.require("g", [=](const auto& x) { return margin(x, x[factor]); }, beta_equals(from.index()));
  return with_sampled_truth(model,
                            [=, found = solve(problem)[factor]](const auto& x) { return margin(x, found); });
}

/// A unit vector, as the function that gives u's component along it.
inline auto random_direction(const StandardSpace& space, Draws& draws) {
  Eigen::VectorXd normal(space.u.size());
  for (double& element : normal) element = draws.between(-1, 1);
  normal.normalize();
  return [normal, u = space.u](const auto& x) {
    auto sum = normal[0] * x[u[0]];
    for (Eigen::Index i = 1; i < normal.size(); ++i) sum += normal[i] * x[u[i]];
    return sum;
  };
}

/// A plane with a wave on it, in two to five variables.
inline KnownProbability wavy_mode(ProbabilityDraw from) {
  const StandardSpace space(2 + static_cast<int>(from.draws.below(4)));
  const auto across = random_direction(space, from.draws);
  const auto along = random_direction(space, from.draws);
  const double beta = from.index();
  const double height = from.draws.between(0.2, 0.7);
  const double frequency = from.draws.between(0.5, 1.5);
  return with_sampled_truth(space.model, [=](const auto& x) {
    using std::sin;
    return beta - across(x) + height * sin(frequency * along(x));
  });
}

/// Two or three planes in two to six variables, of which the steeper hide behind the flatter near the origin.
/// They are one black box, or else a system.
template <bool AsSystem>
KnownProbability several_planes(ProbabilityDraw from) {
  const StandardSpace space(2 + static_cast<int>(from.draws.below(AsSystem ? 9 : 5)));
  const auto plane = [&] {
    const auto direction = random_direction(space, from.draws);
    const double beta = from.index();
    const double slope = std::pow(3, from.draws.between(-1, 1));
    return [=](const auto& x) { return slope * (beta - direction(x)); };
  };
  std::vector planes{plane(), plane()};
  if (from.draws.below(2) == 0) planes.push_back(plane());
  const auto least = [=](const auto& x) {
    using std::min;
    auto margin = planes[0](x);
    for (const auto& other : planes) margin = min(margin, other(x));
    return margin;
  };
  KnownProbability known = with_sampled_truth(space.model, least);
  std::vector<invrel::LimitState> parts;
  parts.reserve(planes.size());
  for (const auto& one : planes) parts.emplace_back(invrel::black_box(one));
  if (AsSystem) known.g = invrel::series(parts);
  return known;
}

/// The lightest rectangular beam for strength and sag, in 5 to 8 inputs, from a start that may be far off.
/// Its two responses come from one Simulation.
struct RandomBeam {
  explicit RandomBeam(Draws draws) {
    using namespace invrel;
    std::array<Unknown, 2> means{
        model.unknown("b", {.start = draws.between(0.5, 2.5), .lower = 0.4, .upper = 3}),
        model.unknown("h", {.start = draws.between(0.5, 2.5), .lower = 0.4, .upper = 3})};
    const Variable b = model.random("width", Normal(means[0], cov(draws.between(0.01, 0.06))));
    const Variable h = model.random("depth", Normal(means[1], sd(draws.between(0.01, 0.04))));
    const Variable e = model.random("E", Lognormal(1, cov(draws.between(0.05, 0.15))));
    const Variable fy = model.random("fy", Weibull(draws.between(2, 5), cov(draws.between(0.05, 0.12))));
    const Variable side = model.random("side", Normal(draws.between(0.2, 0.6), cov(0.2)));
    std::vector<Variable> loads;
    for (std::size_t k = 1 + draws.below(4); k > 0; --k)
      loads.push_back(model.random("load " + std::to_string(k),
                                   Gumbel(draws.between(0.2, 0.6), cov(draws.between(0.1, 0.3)))));
    const double max_sag = draws.between(1, 3);
    const auto responses = [=](const auto& x) {
      using std::hypot;
      auto load = 0 * x[b];
      for (const Variable part : loads) load += x[part];
      return std::array{(load / x[h] + x[side] / x[b]) / (x[b] * x[h]),
                        hypot(load / (x[h] * x[h]), x[side] / (x[b] * x[b])) / (x[e] * x[b] * x[h])};
    };
    const Simulation beam("beam", {"stress", "sag"}, [=](const Point& x, Responses& r) {
      r["stress"] = responses(x)[0];
      r["sag"] = responses(x)[1];
    });
    formulas = {[=](const auto& x) { return x[fy] - responses(x)[0]; },
                [=](const auto& x) { return max_sag - responses(x)[1]; }};
    black_boxes = {beam.limit_state([=](const Point& x, const Responses& r) { return x[fy] - r["stress"]; }),
                   beam.limit_state([=](const Point&, const Responses& r) { return max_sag - r["sag"]; })};
    targets = {draws.between(3, 4.3), draws.between(1.3, 2.5)};
    sizes = {means[0], means[1]};
  }

  static constexpr std::array<const char*, 2> names{"yield", "sag"};
  invrel::Model model;
  std::vector<invrel::Unknown> sizes;
  std::vector<invrel::LimitState> formulas;
  std::vector<invrel::LimitState> black_boxes;
  std::array<double, 2> targets{};

  [[nodiscard]] invrel::Problem problem(const std::vector<invrel::LimitState>& modes) const {
    invrel::Problem made(model);
    for (std::size_t k = 0; k < modes.size(); ++k)
      made.require(names[k], modes[k], invrel::beta_at_least(targets[k]));
    made.minimize([b = sizes[0], h = sizes[1]](const auto& x) { return x[b] * x[h]; });
    return made;
  }
  [[nodiscard]] double true_beta(const invrel::Solution& design, std::size_t mode) const {
    return invrel::importance_sampling(model.at(design), formulas[mode], {.cov = 0.003}).beta();
  }
};

inline constexpr std::array<ProbabilityFamily, 6> response_families{
    {{"A capacity less a demand", capacity_less_demand},
     {"One curved mode", curved_mode},
     {"A wavy mode", wavy_mode},
     {"A two-sided mode", two_sided_mode},
     {"Planes as a `series`", several_planes<true>},
     {"Planes in one black box", several_planes<false>}}};

}  // namespace testing
