// Examples 1 to 4 of Minguez, Castillo and Hadi, "Solving the inverse reliability problem using decomposition
// techniques". In its notation eta is a mean, and kappa a spread or a correlation.
//
// docs/methods/decomposition.md lists the misprints that are corrected here.
#pragma once

#include <cstddef>
#include <invrel/invrel.hpp>
#include <string>
#include <vector>

namespace examples {

struct TabledProblem {
  struct Parameter {
    std::string name;
    invrel::Datum datum;
  };

  invrel::Model model;
  invrel::Problem problem;
  std::vector<std::string> modes;
  std::vector<Parameter> parameters;  ///< The rows of its table of sensitivities.
};

namespace minguez {

inline std::vector<invrel::Variable> standard_normals(invrel::Model& model, int count) {
  std::vector<invrel::Variable> z;
  for (int i = 1; i <= count; ++i)
    z.push_back(model.random("z" + std::to_string(i), invrel::Normal(0, invrel::sd(1))));
  return z;
}

/// eta1, eta2, ... and then kappa1, kappa2, ...
inline std::vector<TabledProblem::Parameter> moments_of(const std::vector<invrel::Variable>& x) {
  std::vector<TabledProblem::Parameter> rows;
  rows.reserve(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) rows.push_back({"eta" + std::to_string(i + 1), mean_of(x[i])});
  for (std::size_t i = 0; i < x.size(); ++i)
    rows.push_back({"kappa" + std::to_string(i + 1), spread_of(x[i])});
  return rows;
}

inline TabledProblem one_mode(const invrel::Model& model, const invrel::LimitState& g, double target,
                              const std::vector<TabledProblem::Parameter>& parameters) {
  invrel::Problem problem(model);
  problem.require("g", g, invrel::beta_equals(target));
  return {model, problem, {"g"}, parameters};
}

/// Equation 30, where `eta` is an unknown or a variable.
inline invrel::LimitState exponential(invrel::Model& model, const auto& eta) {
  return [eta, z = standard_normals(model, 4)](const auto& x) {
    return exp(-x[eta] * (x[z[0]] + 2 * x[z[1]] + 3 * x[z[2]])) - x[z[3]] + 1.5;
  };
}

inline TabledProblem example_1_case_1(double target = 2) {
  invrel::Model model;
  const invrel::Unknown eta = model.unknown("eta", {.start = 0.15});
  const invrel::LimitState g = exponential(model, eta);
  return one_mode(model, g, target, {{"eta", eta}});
}

inline TabledProblem example_1_case_2() {
  invrel::Model model;
  const invrel::Unknown mu = model.unknown("mu", {.start = 0.2, .lower = 0});
  const invrel::Variable eta = model.random("eta", invrel::Lognormal(mu, invrel::cov(0.3)));
  const invrel::LimitState g = exponential(model, eta);
  return one_mode(model, g, 2, {{"mu", mu}, {"kappa", spread_of(eta)}});
}

/// Declares the variables of Example 2. Each mean is a number or an unknown.
inline void declare(invrel::Model& model, const invrel::Distribution& first, const auto& eta2,
                    const auto& eta3, const auto& eta4) {
  model.random("x1", first);
  model.random("x2", invrel::Lognormal(eta2, invrel::cov(0.2)));
  model.random("x3", invrel::Lognormal(eta3, invrel::cov(0.1)));
  model.random("x4", invrel::Gumbel(eta4, invrel::cov(0.1)));
}

/// Equations 31 to 33.
inline TabledProblem three_modes(const invrel::Model& model) {
  const std::vector<invrel::Variable> all = model.variables();
  const invrel::Variable x1 = all[0], x2 = all[1], x3 = all[2], x4 = all[3];
  const auto g1 = [=](const auto& x) { return x[x1] * x[x1] - 4 * x[x2] - 2 * x[x3] * x[x4]; };
  const auto g2 = [=](const auto& x) { return 2 * x[x1] * x[x4] - x[x2] * x[x3]; };
  const auto g3 = [=](const auto& x) { return x[x1] * x[x2] * x[x4] - 2 * x[x3]; };
  invrel::Problem problem(model);
  problem.require("g1", g1, invrel::beta_equals(3));
  problem.require("g2", g2, invrel::beta_equals(3.5));
  problem.require("g3", g3, invrel::beta_equals(4));
  return {model, problem, {"g1", "g2", "g3"}, moments_of(all)};
}

inline invrel::Unknown positive(invrel::Model& model, const std::string& name, double start) {
  return model.unknown(name, {.start = start, .lower = 0});
}

inline TabledProblem example_2_case_1() {
  invrel::Model model;
  const invrel::Unknown eta1 = positive(model, "eta1", 5);
  const invrel::Unknown eta2 = positive(model, "eta2", 2);
  const invrel::Unknown eta3 = positive(model, "eta3", 2);
  declare(model, invrel::Normal(eta1, invrel::cov(0.01)), eta2, eta3, 1.0);
  return three_modes(model);
}

/// Four unknowns for three targets: a curve of solutions.
inline TabledProblem example_2_case_2() {
  invrel::Model model;
  const invrel::Unknown eta1 = positive(model, "eta1", 5);
  const invrel::Unknown eta2 = positive(model, "eta2", 2);
  const invrel::Unknown eta3 = positive(model, "eta3", 2);
  const invrel::Unknown eta4 = positive(model, "eta4", 1);
  declare(model, invrel::Normal(eta1, invrel::cov(0.01)), eta2, eta3, eta4);
  return three_modes(model);
}

inline invrel::Model with_unknown_sd() {
  invrel::Model model;
  const invrel::Unknown eta2 = positive(model, "eta2", 3);
  const invrel::Unknown eta3 = positive(model, "eta3", 3);
  const invrel::Unknown kappa1 = positive(model, "kappa1", 0.6);
  declare(model, invrel::Normal(6, invrel::sd(kappa1)), eta2, eta3, 1.0);
  return model;
}

inline TabledProblem example_2_case_3() { return three_modes(with_unknown_sd()); }

/// The paper's figures take 0.8 as the correlation of the normal images.
inline TabledProblem example_2_case_4(invrel::Correlation kind = invrel::Correlation::normal_space) {
  invrel::Model model = with_unknown_sd();
  const std::vector<invrel::Variable> x = model.variables();
  model.correlate(x[0], x[1], 0.8, kind);
  TabledProblem result = three_modes(model);
  result.parameters.push_back({"kappa5", correlation_of(x[0], x[1])});
  return result;
}

/// Not in the paper. With eta2 fixed, g2 and g3 both depend on eta1 eta4 / eta3 alone, so they conflict.
inline TabledProblem example_2_without_solution() {
  invrel::Model model;
  const invrel::Unknown eta1 = positive(model, "eta1", 5);
  const invrel::Unknown eta3 = positive(model, "eta3", 2);
  const invrel::Unknown eta4 = positive(model, "eta4", 1);
  declare(model, invrel::Normal(eta1, invrel::cov(0.01)), 2.0, eta3, eta4);
  return three_modes(model);
}

/// Equation 34, a paraboloid with beta = 4 / |eta|.
inline TabledProblem example_3() {
  invrel::Model model;
  const invrel::Unknown eta = model.unknown("eta", {.start = 0.15});
  const auto g = [eta, z = standard_normals(model, 5)](const auto& x) {
    const auto curved =
        0.8 * pow(x[z[0]], 2) + 0.6 * pow(x[z[1]], 2) + 0.4 * pow(x[z[2]], 2) + 0.2 * pow(x[z[3]], 2);
    return curved / 2 + 4 - x[eta] * x[z[4]];
  };
  return one_mode(model, g, 4, {{"eta", eta}});
}

/// Equation 35.
inline TabledProblem example_4() {
  invrel::Model model;
  const invrel::Unknown eta3 = model.unknown("eta3", {.start = 4});
  const invrel::Variable x1 = model.random("x1", invrel::Normal(0, invrel::sd(1)));
  const invrel::Variable x2 = model.random("x2", invrel::Normal(0, invrel::sd(1)));
  const invrel::Variable x3 = model.random("x3", invrel::Normal(eta3, invrel::cov(0.1)));
  const auto g = [=](const auto& x) { return exp(0.4 * (x[x1] + 2) + 6.2) - exp(0.3 * x[x2] + x[x3]) - 200; };
  return one_mode(model, g, 2.5, moments_of({x1, x2, x3}));
}

}  // namespace minguez
}  // namespace examples
