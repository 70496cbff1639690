// The timber beam's inverse problem and nothing else, without safeguards: the floor under any general solver.
//
// A mode fails where log(capacity / demand) <= 0. That logarithm is linear in the lognormal variables, which
// therefore merge into one, and in the logarithms of the two unknowns, so Newton's step needs no matrix.
#pragma once

#include <array>
#include <cmath>
#include <numbers>

namespace bench {

class TimberByHand {
 public:
  /// The mean width and depth, from a start for each.
  [[nodiscard]] std::array<double, 2> solve(double width, double depth) const {
    double log_width = std::log(width);
    double log_depth = std::log(depth);
    Place bent{};
    Place sagged{};
    for (int pass = 0; pass < 100; ++pass) {
      const double strength = log_width + 2 * log_depth + advance(bending_, bent);
      const double stiffness = log_width + 3 * log_depth + advance(deflection_, sagged);
      const double wider = 2 * stiffness - 3 * strength;
      const double deeper = strength - stiffness;
      log_width += wider;
      log_depth += deeper;
      if (std::abs(wider) + std::abs(deeper) < 1e-7) break;
    }
    return {std::exp(log_width), std::exp(log_depth)};
  }

 private:
  /// In standard normal space: the span, width, depth, the merged lognormals, and the two loads.
  using Place = std::array<double, 6>;

  /// capacity / demand = exp(offset + spread u) b (h / l)^power / (dead g + live q), with b, h and l over
  /// their means.
  struct Mode {
    double beta, offset, spread, dead, live;
    int power;
  };

  struct Load {
    double value, slope;
  };

  static double log_variance(double cov) { return std::log1p(cov * cov); }

  static Load gumbel(double mean, double sd, double u) {
    using namespace std::numbers;
    const double scale = sd * (sqrt2 * sqrt3 / pi);
    const double below = 1 - std::erfc(u * (sqrt2 / 2)) / 2;  // exact enough up to u = 4
    const double rate = -std::log(below);
    return {mean - scale * (egamma + std::log(rate)),
            scale * (inv_sqrtpi / sqrt2) * std::exp(-u * u / 2) / (below * rate)};
  }

  /// Moves u to the least of the linearised logarithm on the target's sphere, and returns that least value.
  static double advance(const Mode& mode, Place& u) {
    constexpr double cov = 0.05;
    const double l = 1 + cov * u[0];
    const double b = 1 + cov * u[1];
    const double h = 1 + cov * u[2];
    const Load g = gumbel(1.686, 0.169, u[4]);
    const Load q = gumbel(2.565, 0.770, u[5]);
    const double per_load = 1 / (mode.dead * g.value + mode.live * q.value);
    const double shape = h / l;
    const double ratio = b * shape * shape * (mode.power == 3 ? shape : 1) * per_load;
    const Place slope = {-mode.power * cov / l,
                         cov / b,
                         mode.power * cov / h,
                         mode.spread,
                         -mode.dead * g.slope * per_load,
                         -mode.live * q.slope * per_load};
    double at_origin = mode.offset + mode.spread * u[3] + std::log(ratio);
    double length = 0;
    for (std::size_t i = 0; i < u.size(); ++i) {
      at_origin -= slope[i] * u[i];
      length += slope[i] * slope[i];
    }
    length = std::sqrt(length);
    for (std::size_t i = 0; i < u.size(); ++i) u[i] = slope[i] * (-mode.beta / length);
    return at_origin - mode.beta * length;
  }

  Mode bending_ = {.beta = 3.8,
                   .offset = std::log(0.8 * 34e3 / 6 * 8 / (3.5 * 3.5)) - log_variance(0.25) / 2,
                   .spread = std::sqrt(log_variance(0.25) + 2 * log_variance(0.1)),
                   .dead = 1,
                   .live = 1,
                   .power = 2};
  Mode deflection_ = {.beta = 1.5,
                      .offset = std::log(10e6 / 12 * 384 / 5 / 200 / (3.5 * 3.5 * 3.5)) +
                                (log_variance(0.1) - log_variance(0.13)) / 2,
                      .spread = std::sqrt(log_variance(0.13) + log_variance(0.1)),
                      .dead = 1.8,
                      .live = 1.25,
                      .power = 3};
};

}  // namespace bench
