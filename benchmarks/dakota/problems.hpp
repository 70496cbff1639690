// The problems that are given to both invrel and Dakota, as tables of independent variables and plain
// functions.
#pragma once

#include <cmath>
#include <span>
#include <string>
#include <vector>

namespace bench {

/// In the order in which Dakota lists its variables.
enum class Family { normal, lognormal, gumbel };

struct Marginal {
  Family family;
  double mean;
  double sd;
};

/// g reads the design first and then the variables, which are sorted by family.
using Margin = double (*)(std::span<const double>);

struct Peered {
  std::string name;
  std::vector<Marginal> variables;
  std::vector<Margin> modes;
  std::vector<double> design;   ///< Where a design starts, and where FORM is run. Each may halve or double.
  std::vector<double> targets;  ///< Of beta, for each mode.
};

inline Peered timber_beam() {
  using enum Family;
  const Margin bending = [](std::span<const double> x) {
    const double modulus = x[0] * x[3] * std::pow(x[1] * x[4], 2) / 6;
    return x[7] * modulus * 0.8 * x[6] - x[8] * (x[9] + x[10]) * x[2] * x[2] / 8;
  };
  const Margin deflection = [](std::span<const double> x) {
    const double stiffness = x[5] * x[0] * x[3] * std::pow(x[1] * x[4], 3) / 12;
    return x[2] / 200 - x[8] * 5 / 384 * (1.8 * x[9] + 1.25 * x[10]) * std::pow(x[2], 4) / stiffness;
  };
  // The span, the factors on the width and the depth, E, fm, the two model factors, and the two loads.
  return {"Timber beam",
          {{normal, 3.5, 0.175},
           {normal, 1, 0.05},
           {normal, 1, 0.05},
           {lognormal, 10e6, 1.3e6},
           {lognormal, 34e3, 8.5e3},
           {lognormal, 1, 0.1},
           {lognormal, 1, 0.1},
           {gumbel, 1.686, 0.169},
           {gumbel, 2.565, 0.77}},
          {bending, deflection},
          {0.125, 0.225},
          {3.8, 1.5}};
}

inline Peered rod() {
  using enum Family;
  const Margin yield = [](std::span<const double> x) {
    return x[2] * 0.785 * std::pow(x[0] * x[1], 2) - x[3];
  };
  return {"Rod", {{normal, 1, 0.02}, {lognormal, 300, 21}, {gumbel, 50e3, 12.5e3}}, {yield}, {22}, {3.8}};
}

inline Peered column() {
  using enum Family;
  const Margin interaction = [](std::span<const double> x) {
    const double squash = x[3] * x[0] * x[0] * x[1];
    return 1 - 4 * x[4] / (squash * x[0]) - std::pow(x[2] / squash, 2);
  };
  // A square section under an axial force and a moment: a factor on the width, the force, the strength, the
  // moment.
  return {"Column",
          {{normal, 1, 0.04}, {normal, 900, 150}, {lognormal, 30e3, 4e3}, {gumbel, 50, 12}},
          {interaction},
          {0.3},
          {3.3}};
}

}  // namespace bench
