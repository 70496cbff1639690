// Models of independent standard normal variables, on which probabilities have closed forms.
#pragma once

#include <cmath>
#include <concepts>
#include <invrel/invrel.hpp>
#include <numbers>
#include <string>
#include <vector>

namespace testing {

/// Phi(-beta)
inline double tail(double beta) { return std::erfc(beta / std::numbers::sqrt2) / 2; }

/// Its inverse.
inline double index_of(double pf) { return invrel::Normal(0, invrel::sd(1)).upper_quantile(pf); }

/// The mean of f(z) for a standard normal z, by the trapezoidal rule.
template <std::invocable<double> F>
double expectation(F f) {
  constexpr double step = 1.0 / 64;
  double sum = 0;
  for (int k = -768; k <= 768; ++k) sum += f(k * step) * std::exp(-k * step * k * step / 2);
  return sum * step / std::sqrt(2 * std::numbers::pi);
}

struct StandardSpace {
  explicit StandardSpace(int dimension) {
    for (int i = 1; i <= dimension; ++i)
      u.push_back(model.random("u" + std::to_string(i), invrel::Normal(0, invrel::sd(1))));
  }

  /// Fails where variable i exceeds beta.
  [[nodiscard]] invrel::LimitState plane(int i, double beta) const {
    return [v = u[i], beta](const auto& x) { return beta - x[v]; };
  }
  /// The same for the second variable, bent along the first.
  [[nodiscard]] auto parabola(double beta, double curvature) const {
    return [a = u[0], b = u[1], beta, curvature](const auto& x) {
      return beta - x[b] + curvature / 2 * x[a] * x[a];
    };
  }
  static double beyond_parabola(double beta, double curvature) {
    return expectation([&](double z) { return tail(beta + curvature / 2 * z * z); });
  }

  invrel::Model model;
  std::vector<invrel::Variable> u;
};

}  // namespace testing
