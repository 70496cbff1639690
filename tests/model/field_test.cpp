// Vectors of variables and random fields. A weighted sum of a lognormal field's logarithms is normal, and so
// has its index in closed form.
#include <cmath>
#include <vector>

#include "support/support.hpp"

namespace field_test {

using namespace invrel;
using namespace testing;

namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

MatrixXd line_of(int size) { return VectorXd::LinSpaced(size, 0, 10); }

/// The sd of the sum of weights_i z_i.
double sd_of(const VectorXd& weights, const MatrixXd& points, Kernel kernel, double length) {
  double variance = 0;
  for (int i = 0; i < weights.size(); ++i) {
    for (int j = 0; j < weights.size(); ++j) {
      double r = 0;
      for (int k = 0; k < points.cols(); ++k) r = std::hypot(r, (points(i, k) - points(j, k)) / length);
      variance += weights[i] * weights[j] * std::exp(kernel == Kernel::exponential ? -r : -r * r);
    }
  }
  return std::sqrt(variance);
}

auto log_sum(const std::vector<Variable>& field, const VectorXd& weights, double limit) {
  return [=](const auto& x) { return limit - x[field].array().log().matrix().dot(weights); };
}

}  // namespace

TEST_CASE("a vector of variables reads as a column, in each kind of limit state") {
  Model model;
  const std::vector<Variable> loads = model.random_vector("load", Normal(2, sd(1)), 4);
  CHECK(model.name(loads[3]) == "load[3]");
  const FormResult result = form(model, [=](const auto& x) { return 14 - x[loads].sum(); });
  CHECK_THAT(result.beta(), WithinAbs(3, 1e-6));
  CHECK_THAT(result[loads].mean(), WithinAbs(3.5, 1e-6));
  CHECK_THAT(form(model, [=](const Point& x) { return 14 - VectorXd(x[loads]).sum(); }).beta(),
             WithinAbs(3, 1e-6));
}

TEST_CASE("a field has the index of its whole matrix, on a line and in a plane") {
  const Kernel kernel = GENERATE(Kernel::squared_exponential, Kernel::exponential);
  const MatrixXd plane = MatrixXd::NullaryExpr(
      100, 2, [](Eigen::Index i, Eigen::Index j) { return static_cast<double>(j == 0 ? i / 10 : i % 10); });
  for (const MatrixXd& points : {line_of(100), plane}) {
    Model model;
    const std::vector<Variable> e =
        model.random_field("E", Lognormal::from_log_moments(0, 0.2), points, kernel, 4);
    const VectorXd weights = VectorXd::LinSpaced(100, -0.3, 1);
    const auto g = log_sum(e, weights, 3 * 0.2 * sd_of(weights, points, kernel, 4));
    for (const bool as_black_box : {false, true}) {
      const FormResult result =
          form(model, either(as_black_box, g), {.verify = as_black_box ? Verify::none : Verify::probe});
      CHECK_THAT(result.beta(), WithinAbs(3, 0.002));
      CHECK(result.warnings().empty());
    }
    CHECK_THAT(form(model, [=](const auto& x) { return std::exp(0.6) - x[e[37]]; }).beta(),
               WithinAbs(3, 1e-6));
  }
}

TEST_CASE("a black box pays for a smooth field's components, however many its points") {
  std::vector<std::size_t> runs;
  for (const int size : {50, 400}) {
    Model model;
    const std::vector<Variable> e =
        model.random_field("E", Lognormal(1, cov(0.2)), line_of(size), Kernel::squared_exponential, 3);
    const Variable load = model.random("load", Gumbel(1, cov(0.1)));
    // It reads only half the field.
    const auto g = [=, half = std::vector(e.begin(), e.begin() + size / 2)](const auto& x) {
      return 2 - x[load] * x[half].cwiseInverse().mean();
    };
    const FormResult result = form(model, black_box(g));
    CHECK_THAT(result.beta(), WithinAbs(form(model, g).beta(), 1e-5));
    CHECK(result.warnings().empty());
    runs.push_back(result.evaluations());
  }
  CHECK(runs[1] < 400);  // fewer than two gradients by each point that it reads
  CHECK(runs[1] < 2 * runs[0]);
}

TEST_CASE("a field's parameters and length may be unknowns, and the samplers take it") {
  const MatrixXd points = line_of(60);
  const VectorXd weights = VectorXd::Constant(60, 1.0 / 60);
  Model model;
  const Unknown level = model.unknown("level", {.start = 1});
  const Constant length = model.constant("length", 3);
  const std::vector<Variable> e = model.random_field("E", Lognormal::from_log_moments(level, 0.2), points,
                                                     Kernel::squared_exponential, length);
  const auto g = log_sum(e, weights, 2);
  const auto scatter = [&](double at) {
    return 0.2 * sd_of(weights, points, Kernel::squared_exponential, at);
  };
  Problem problem(model);
  problem.require("mean", either(GENERATE(false, true), g), beta_equals(3));
  const Solution design = solve(problem);
  CHECK_THAT(design[level], WithinAbs(2 - 3 * scatter(3), 3e-4));
  const FormResult mode = design.mode("mean");
  CHECK_THAT(mode.sensitivity(level), WithinRel(-1 / scatter(3), 1e-3));
  CHECK_THAT(mode.sensitivity(length), WithinRel(-3 * std::log(scatter(3.01) / scatter(2.99)) / 0.02, 0.01));
  CHECK_THAT(form(model.at(design).at({{length, 6}}), g).beta(),
             WithinAbs(3 * scatter(3) / scatter(6), 0.003));
  CHECK_THAT(importance_sampling(model.at(design), g).beta(), WithinAbs(3, 0.05));
}

TEST_CASE("a g that feels what a field has left out is warned of, and a greater share mends it") {
  const MatrixXd points = line_of(100);
  VectorXd curvature = VectorXd::Zero(100);
  curvature.segment(20, 4) << -1, 3, -3, 1;
  const double limit = 3 * sd_of(curvature, points, Kernel::squared_exponential, 3);
  for (const double share : {0.99, 1.0}) {
    Model model;
    const std::vector<Variable> w =
        model.random_field("w", Normal(0, sd(1)), points, Kernel::squared_exponential, 3, share);
    const FormResult result = form(model, [=](const auto& x) { return limit - x[w].dot(curvature); });
    if (share == 1) CHECK_THAT(result.beta(), WithinAbs(3, 1e-4));
    CHECK(result.warnings().size() == (share == 1 ? 0 : 1));
    if (share < 1) CHECK_THAT(result.warnings().at(0), says("beta would be about 3;"));
  }
}

TEST_CASE("a mistaken vector or field is refused, and leaves the model as it was") {
  Model model;
  const Variable other = model.random("E[2]", Normal(0, sd(1)));
  const auto fault = [&](const char* name, const MatrixXd& points, double length, double share = 0.99) {
    return error_of([&] {
      return model.random_field(name, Normal(0, sd(1)), points, Kernel::exponential, length, share);
    });
  };
  CHECK_THAT(fault("E", line_of(5), 1), says("'E[2]' is declared twice"));
  CHECK_THAT(fault("F", line_of(5), 0), says("field 'F': its correlation length is 0"));
  CHECK_THAT(fault("F", MatrixXd(), 1), says("no points"));
  CHECK_THAT(fault("F", line_of(5) / 0.0, 1), says("not finite"));
  CHECK_THAT(fault("F", line_of(5), 1, 99), says("must lie in (0, 1]"));
  CHECK_THAT(fault("F", line_of(10'001), 1), says("too many points of a field"));
  CHECK_THAT(error_of([&] { return model.random_vector("v", Lognormal(-1, sd(1)), 3); }), says("'v[0]'"));
  CHECK_THAT(error_of([&] { return model.random_vector("v", Normal(1, sd(1)), -1); }), says("at least one"));
  CHECK(model.variables().size() == 1);
  const std::vector<Variable> field =
      model.random_field("F", Normal(0, sd(1)), MatrixXd::Zero(3, 2), Kernel::exponential, 1);
  CHECK_THAT(form(model, [=](const auto& x) { return 9 - x[field].sum(); }).beta(),
             WithinAbs(3, 1e-6));  // one place
  CHECK_THAT(error_of([&] { model.correlate(other, field[1], 0.5); }), says("belongs to the field 'F'"));
}

}  // namespace field_test
