// The lightest stepped steel cantilever: each of its 50 segments has an unknown depth and a bending mode.
// A segment carries the weight of all those beyond it, which couples the modes. Units are kN and m.
#pragma once

#include <invrel/invrel.hpp>
#include <string>
#include <vector>

namespace bench {

struct Cantilever {
  static constexpr int segments = 50;
  static constexpr double segment_length = 0.2;
  static constexpr double width = 0.1;
  static constexpr double target = 3.8;
  static constexpr invrel::SearchRange range = {.start = 0.2, .lower = 0.01, .upper = 1};

  invrel::Model model;
  std::vector<invrel::Unknown> mean_depths;  ///< From the tip.
  std::vector<invrel::LimitState> modes;

  Cantilever() {
    using namespace invrel;
    for (int i = 0; i < segments; ++i)
      mean_depths.push_back(model.unknown("mean_h" + std::to_string(i), range));
    const Variable fy = model.random("fy", Lognormal(355e3, cov(0.07)));
    const Variable tip_load = model.random("tip_load", Gumbel(10, cov(0.25)));
    const Variable unit_weight = model.random("unit_weight", Normal(78.5, cov(0.02)));
    std::vector<Variable> depths;
    for (int i = 0; i < segments; ++i) {
      depths.push_back(model.random("h" + std::to_string(i), Normal(mean_depths[i], cov(0.03))));
      modes.emplace_back([=](const auto& x) {
        auto first_moment = 0.5 * x[depths[i]];
        for (int j = 0; j < i; ++j) first_moment += (i - j + 0.5) * x[depths[j]];
        const auto moment =
            segment_length * ((i + 1) * x[tip_load] + width * segment_length * x[unit_weight] * first_moment);
        return x[fy] * width * pow(x[depths[i]], 2) / 6 - moment;
      });
    }
  }

  [[nodiscard]] invrel::Problem problem() const {
    invrel::Problem result(model);
    for (int i = 0; i < segments; ++i)
      result.require("segment " + std::to_string(i), modes[i], invrel::beta_at_least(target));
    result.minimize([means = mean_depths](const auto& x) {
      auto sum = x[means[0]];
      for (int i = 1; i < segments; ++i) sum += x[means[i]];
      return width * segment_length * sum;
    });
    return result;
  }
};

}  // namespace bench
