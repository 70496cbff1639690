// Seeded limit states whose pf is one integral, for the coverage of the samplers' intervals.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "support/draws.hpp"
#include "support/standard_space.hpp"

namespace testing {

struct KnownProbability {
  invrel::Model model;
  invrel::LimitState g;
  double pf;

  [[nodiscard]] bool covered_by(const invrel::SamplingResult& result) const {
    return result.interval().lower <= pf && pf <= result.interval().upper;
  }
};

/// What a family is drawn from. Its modes have indices within 0.8 of `beta`.
struct ProbabilityDraw {
  Draws draws;
  double beta;
  bool as_black_box;

  double index() { return beta + draws.between(-0.8, 0.8); }
  template <std::copy_constructible G>
  [[nodiscard]] KnownProbability finish(const StandardSpace& space, const G& g, double pf) const {
    return {space.model, as_black_box ? invrel::LimitState(invrel::black_box(g)) : invrel::LimitState(g), pf};
  }
};

/// One mode, bent along one of up to ten variables.
inline KnownProbability curved_mode(ProbabilityDraw from) {
  const StandardSpace space(2 + static_cast<int>(from.draws.below(9)));
  const double beta = from.index();
  const double curvature = from.draws.between(-0.4, 0.6);
  return from.finish(space, space.parabola(beta, curvature), StandardSpace::beyond_parabola(beta, curvature));
}

/// A tolerance that is passed on either side.
inline KnownProbability two_sided_mode(ProbabilityDraw from) {
  const StandardSpace space(2 + static_cast<int>(from.draws.below(5)));
  const double above = from.index();
  const double below = from.index();
  const auto g = [=, u = space.u](const auto& x) {
    auto sum = x[u[0]];
    for (std::size_t i = 1; i < u.size(); ++i) sum += x[u[i]];
    sum /= std::sqrt(static_cast<double>(u.size()));
    return (above - sum) * (below + sum);
  };
  return from.finish(space, g, tail(above) + tail(below));
}

/// The least margin of two to six members in mixed units, each with a lognormal strength and load effect,
/// under one common factor.
inline KnownProbability members_in_mixed_units(ProbabilityDraw from) {
  struct Member {
    double beta, common, strength, effect, unit;  // the three are the cosines of its plane
  };
  std::vector<Member> members(2 + from.draws.below(5));
  for (Member& member : members) {
    const Eigen::Vector3d cosines =
        Eigen::Vector3d{from.draws.between(0.2, 1), from.draws.between(0.2, 1), from.draws.between(0.4, 1)}
            .normalized();
    member = {from.index(), cosines[0], cosines[1], cosines[2], std::pow(10, from.draws.between(-1.5, 1.5))};
  }
  const StandardSpace space(1 + 2 * static_cast<int>(members.size()));
  const auto g = [=, u = space.u](const auto& x) {
    using std::exp, std::min;
    const auto margin = [&](std::size_t k) {
      const Member& own = members[k];
      return own.unit * (exp(0.3 * (own.beta + own.strength * x[u[2 * k + 1]])) -
                         exp(0.3 * (own.common * x[u[0]] + own.effect * x[u[2 * k + 2]])));
    };
    auto least = margin(0);
    for (std::size_t k = 1; k < members.size(); ++k) least = min(least, margin(k));
    return least;
  };
  const double pf = expectation([&](double z) {
    double log_safe = 0;
    for (const Member& own : members)
      log_safe += std::log1p(-tail((own.beta - own.common * z) / std::hypot(own.strength, own.effect)));
    return -std::expm1(log_safe);
  });
  return from.finish(space, g, pf);
}

struct ProbabilityFamily {
  const char* name;
  KnownProbability (*make)(ProbabilityDraw);
};

inline constexpr std::array<ProbabilityFamily, 3> probability_families{
    {{"One curved mode", curved_mode},
     {"A two-sided mode", two_sided_mode},
     {"Members in mixed units", members_in_mixed_units}}};

}  // namespace testing
