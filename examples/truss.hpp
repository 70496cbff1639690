// The ten-bar cantilever truss, the classic of structural optimisation, with a stiffness solve standing for
// the finite-element program. Units are kip, inch and lb.
//
//   wall 0 ---1--- 2 ---2--- 4        Bars 7 and 8 cross in the first bay, and 9 and 10 in the second.
//           \   /  |  \   /  |
//             X    5    X    6
//           /   \  |  /   \  |
//   wall 1 ---3--- 3 ---4--- 5        The loads hang from nodes 3 and 5.
#pragma once

#include <Eigen/Cholesky>
#include <array>
#include <invrel/invrel.hpp>
#include <string>
#include <vector>

namespace examples {

class Truss {
 public:
  static constexpr double bay = 360;
  static constexpr double density = 0.1;
  static constexpr double allowed_sag = 4.5;
  static constexpr double target = 3.1;

  struct Bar {
    std::string name;
    int from, to;
    invrel::Unknown mean_area;
    invrel::Variable area;
  };

  invrel::Model model;
  invrel::Variable inner_load = model.random("inner load", invrel::Gumbel(100, invrel::cov(0.1)));
  invrel::Variable tip_load = model.random("tip load", invrel::Gumbel(100, invrel::cov(0.1)));
  invrel::Variable young = model.random("E", invrel::Lognormal(1e4, invrel::cov(0.05)));
  invrel::Variable fy = model.random("fy", invrel::Lognormal(25, invrel::cov(0.08)));
  std::vector<Bar> bars;

  Truss() {
    constexpr std::array<std::array<int, 2>, 10> joints{
        {{0, 2}, {2, 4}, {1, 3}, {3, 5}, {2, 3}, {4, 5}, {0, 3}, {1, 2}, {2, 5}, {3, 4}}};
    for (const auto& [from, to] : joints) {
      const std::string name = "bar " + std::to_string(bars.size() + 1);
      const invrel::Unknown mean = model.unknown("mean of " + name, {.start = 10, .lower = 0.1, .upper = 40});
      bars.push_back({name, from, to, mean, model.random(name, invrel::Normal(mean, invrel::cov(0.05)))});
    }
  }

  /// The stiffness solve. It works on plain numbers in a black box, and on Numbers in a generic lambda.
  auto displacements(const auto& x) const {
    using Scalar = decltype(x[young] + 0);
    Eigen::Matrix<Scalar, 8, 8> stiffness = Eigen::Matrix<Scalar, 8, 8>::Zero();
    for (const Bar& bar : bars) {
      const Freedoms direction = stretch(bar);
      stiffness += (x[young] * x[bar.area] / length(bar) * direction) * direction.transpose();
    }
    Eigen::Matrix<Scalar, 8, 1> force = Eigen::Matrix<Scalar, 8, 1>::Zero();
    force[sag_of(3)] = x[inner_load];
    force[sag_of(5)] = x[tip_load];
    return stiffness.llt().solve(force).eval();
  }

  /// The sag of the tip as a limit state of its own.
  [[nodiscard]] auto sag_margin() const {
    return [*this](const auto& x) { return allowed_sag - displacements(x)[sag_of(5)]; };
  }

  /// One run of the solver: the stress in each bar, and the sag of the tip.
  void analyse(const invrel::Point& x, invrel::Responses& r) const {
    const Freedoms displacement = displacements(x);
    for (const Bar& bar : bars) r[bar.name] = x[young] * stretch(bar).dot(displacement) / length(bar);
    r["sag"] = displacement[sag_of(5)];
  }

  /// The lightest truss that is reliable enough in 21 modes, which all share the runs of one Simulation.
  [[nodiscard]] invrel::Problem problem() const {
    using invrel::Point, invrel::Responses;
    std::vector<std::string> responses{"sag"};
    for (const Bar& bar : bars) responses.push_back(bar.name);
    const invrel::Simulation solver("truss", responses,
                                    [*this](const Point& x, Responses& r) { analyse(x, r); });

    invrel::Problem result(model);
    const auto require = [&](const std::string& name, const auto& margin) {
      result.require(name, solver.limit_state(margin), invrel::beta_at_least(target));
    };
    require("sag", [](const Point&, const Responses& r) { return allowed_sag - r["sag"]; });
    for (const Bar& bar : bars) {
      require(bar.name + " in tension",
              [bar, fy = fy](const Point& x, const Responses& r) { return x[fy] - r[bar.name]; });
      require(bar.name + " in compression",
              [bar, fy = fy](const Point& x, const Responses& r) { return x[fy] + r[bar.name]; });
    }
    result.minimize([bars = bars](const auto& x) {
      invrel::Number mass = 0;
      for (const Bar& bar : bars) mass += density * length(bar) * x[bar.mean_area];
      return mass;
    });
    return result;
  }

 private:
  using Freedoms = Eigen::Matrix<double, 8, 1>;  ///< Of nodes 2 to 5: outwards, then downwards.

  static int sag_of(int node) { return 2 * (node - 2) + 1; }
  static Eigen::Vector2d span(const Bar& bar) {
    const Eigen::Vector2i bays(bar.to / 2 - bar.from / 2, bar.to % 2 - bar.from % 2);
    return bay * bays.cast<double>();
  }
  static double length(const Bar& bar) { return span(bar).norm(); }

  /// How much a bar lengthens for a unit move in each freedom.
  static Freedoms stretch(const Bar& bar) {
    Freedoms result = Freedoms::Zero();
    result.segment<2>(sag_of(bar.to) - 1) = span(bar).normalized();
    if (bar.from >= 2) result.segment<2>(sag_of(bar.from) - 1) = -span(bar).normalized();
    return result;
  }
};

}  // namespace examples
