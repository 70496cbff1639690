// The model of timber_beam.cpp, for the other examples, the tests and the benchmarks. Units are kN and m.
#pragma once

#include <invrel/invrel.hpp>

namespace examples {

struct Timber {
  /// Model-computed by an independent multistart solver; the paper's network gives 0.13244 and 0.21432.
  static constexpr double width = 0.1325034492;
  static constexpr double depth = 0.21429072637;

  Timber() : Timber(invrel::SearchRange{0.125, 0.10, 0.15}, invrel::SearchRange{0.225, 0.20, 0.25}) {}
  /// Each is a SearchRange, or a catalogue from one_of.
  Timber(const auto& widths, const auto& depths)
      : mean_b(model.unknown("mean_b", widths)), mean_h(model.unknown("mean_h", depths)) {}

  invrel::Model model;
  invrel::Unknown mean_b;
  invrel::Unknown mean_h;
  invrel::Variable l = model.random("l", invrel::Normal(3.5, invrel::sd(0.175)));
  invrel::Variable b = model.random("b", invrel::Normal(mean_b, invrel::cov(0.05)));
  invrel::Variable h = model.random("h", invrel::Normal(mean_h, invrel::cov(0.05)));
  invrel::Variable e = model.random("E", invrel::Lognormal(10e6, invrel::sd(1.3e6)));
  invrel::Variable fm = model.random("fm", invrel::Lognormal(34e3, invrel::sd(8.5e3)));
  invrel::Variable g = model.random("g", invrel::Gumbel(1.686, invrel::sd(0.169)));
  invrel::Variable q = model.random("q", invrel::Gumbel(2.565, invrel::sd(0.770)));
  invrel::Variable theta_r = model.random("theta_R", invrel::Lognormal(1, invrel::sd(0.1)));
  invrel::Variable theta_e = model.random("theta_E", invrel::Lognormal(1, invrel::sd(0.1)));

  [[nodiscard]] auto bending() const {
    return [*this](const auto& x) {
      return x[theta_r] * x[b] * pow(x[h], 2) / 6 * 0.8 * x[fm] -
             x[theta_e] * (x[g] + x[q]) * pow(x[l], 2) / 8;
    };
  }
  [[nodiscard]] auto deflection() const {
    return [*this](const auto& x) {
      const auto stiffness = x[e] * x[b] * pow(x[h], 3) / 12;
      return x[l] / 200 - x[theta_e] * (5.0 / 384) * (1.8 * x[g] + 1.25 * x[q]) * pow(x[l], 4) / stiffness;
    };
  }

  /// Both modes at their targets, with automatic derivatives or as black boxes.
  [[nodiscard]] invrel::Problem problem(bool as_black_boxes = false) const {
    using invrel::LimitState;
    invrel::Problem result(model);
    result.require("bending",
                   as_black_boxes ? LimitState(invrel::black_box(bending())) : LimitState(bending()),
                   invrel::beta_equals(3.8));
    result.require("deflection",
                   as_black_boxes ? LimitState(invrel::black_box(deflection())) : LimitState(deflection()),
                   invrel::beta_equals(1.5));
    return result;
  }
};

}  // namespace examples
