// The kinds of limit state on which FORM can give a plausible wrong number. Most are seeded families with a
// known index, run with automatic derivatives and as black boxes, forward and inverse.
//
// The design-point check samples, so a family covers only what docs/results.md says that the check finds.
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <string>
#include <vector>

#include "invrel/numerics/probability/random.hpp"
#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace {

namespace hard_limit_states_test {

using namespace invrel;
using namespace testing;

/// The parameters of one member of a family. A test that makes one runs for every member.
class Member {
 public:
  const int seed = GENERATE(range(0, seeds));

  /// Member 0 takes the round figure `plain`, and the others a uniform draw.
  double draw(double plain, double lower, double upper) {
    return seed == 0 ? plain : lower + (upper - lower) * random_.uniform();
  }

 private:
  detail::Random random_{static_cast<std::uint64_t>(seed)};
};

/// Normal variables and an unknown t. Each member shifts and rescales the variables, rescales g, and rotates
/// the standard normal coordinates u(x, i) in which g is written. None of that changes beta. Member 0 does
/// none of it, and so keeps the exact symmetries.
class Hard : public Member {
 public:
  explicit Hard(int dimension = 2, bool rotated = true)
      : axes_(Eigen::MatrixXd::Identity(dimension, dimension)), scale_(std::pow(10, draw(0, -19, 12))) {
    for (int i = 0; i < dimension; ++i) {
      const double spread = std::pow(10, draw(0, -3, 3));
      const double mean = spread * draw(0, -10, 10);
      normals_.push_back({model.random("x" + std::to_string(i), Normal(mean, sd(spread))), mean, spread});
      for (int j = 0; rotated && j < i; ++j) {
        const double angle = draw(0, 0, 6.28);
        axes_.applyOnTheLeft(i, j, Eigen::JacobiRotation<double>(std::cos(angle), std::sin(angle)));
      }
    }
  }

  Model model;
  const Unknown t = model.unknown("t", {.start = GENERATE(0.7, -0.3)});

  /// `x` is a point or a result.
  template <typename X>
  [[nodiscard]] auto u(const X& x, int i) const {
    decltype(x[t] + 1.0) sum = 0;
    for (int j = 0; j < axes_.cols(); ++j) {
      const auto& [variable, mean, spread] = normals_[j];
      if (axes_(i, j) != 0) sum += axes_(i, j) * (x[variable] - mean) / spread;
    }
    return sum;
  }
  [[nodiscard]] double u(const DesignPoint& point, int i) const {
    double sum = 0;
    for (int j = 0; j < axes_.cols(); ++j) sum += axes_(i, j) * point.u[j];
    return sum;
  }

  /// `g` has the index `beta` at t = 0, and grows safer with t.
  template <std::copy_constructible G>
  FormResult expect(double beta, const G& g, const Options& options = {}) const {
    constexpr double within = 1e-5;  // ten times the default tolerance
    const bool as_black_box = GENERATE(false, true);
    const LimitState mode = either(as_black_box, [&](const auto& x) { return scale_ * g(x); });
    FormResult result = form(model.at({{t, 0}}), mode, options);
    Problem problem(model);
    problem.require("g", mode, beta_equals(beta));
    const Solution design = solve(problem, options);
    CAPTURE(seed, as_black_box, result, design);
    CHECK_THAT(result.beta(), WithinAbs(beta, within));
    CHECK_THAT(design[t], WithinAbs(0, 5 * within));
    return result;
  }

 private:
  struct NormalVariable {
    Variable variable;
    double mean;
    double spread;
  };

  Eigen::MatrixXd axes_;
  double scale_;
  std::vector<NormalVariable> normals_;
};

bool warns(const FormResult& result, const std::string& words) {
  return std::ranges::any_of(result.warnings(),
                             [&](const std::string& one) { return says(words).match(one); });
}

/// The distance to the parabola v = c - k w^2 / 2, for k c > 1. Its vertex is a saddle: the squared distance
/// along it, 2 (c - v) / k + v^2, is least at v = 1 / k.
double distance_to_parabola(double c, double k) { return std::sqrt(2 * c / k - 1 / (k * k)); }

TEST_CASE("a saddle is left for the two design points beside it") {
  Hard h;
  const double c = h.draw(3, 2.5, 4);
  const double k = h.draw(1, 0.6, 1.2);
  const FormResult result = h.expect(distance_to_parabola(c, k), [&](const auto& x) {
    return c + x[h.t] - h.u(x, 1) - k * pow(h.u(x, 0), 2) / 2;
  });
  CAPTURE(h.seed);
  CHECK(warns(result, "second design point"));
}

TEST_CASE("a negative index is the distance to the nearest safe point") {
  Hard h;
  const double c = h.draw(3, 2.5, 4);
  const double k = h.draw(1, 0.6, 1.2);
  h.expect(-distance_to_parabola(c, k),
           [&](const auto& x) { return x[h.t] - c + h.u(x, 1) + k * pow(h.u(x, 0), 2) / 2; });
}

TEST_CASE("a local design point gives way to the nearest") {
  Hard h;
  // The gradient at the origin leads to the farther plane. The steep mode fails over more than 60 degrees of
  // that plane's circle, so it is no narrow cone.
  const double farther = h.draw(4, 3.6, 5);
  const double nearer = h.draw(2.5, 2, 3);
  const double steepness = h.draw(5, 1, 10);
  const FormResult result = h.expect(nearer, [&](const auto& x) {
    return min(0.1 * (farther - h.u(x, 1)), steepness * (nearer + h.u(x, 0))) + x[h.t] / 10;
  });
  CHECK_THAT(h.u(result, 0), WithinAbs(-nearer, 1e-4));
}

TEST_CASE("a mode that many variables drive together is found between the axes") {
  Hard h(9, false);  // the check looks between the variables' own axes
  const double farther = h.draw(3.6, 3.5, 4);
  const double nearer = h.draw(3, 2.5, 3);
  h.expect(nearer, [&](const auto& x) {
    auto sum = h.u(x, 0);
    for (int i = 1; i < 4; ++i) sum += h.u(x, i);
    return min(farther - h.u(x, 8), 1.5 * (nearer + sum / 2)) + x[h.t];
  });
}

TEST_CASE("a thorough check lists the other design points in order") {
  Hard h;
  const double first = h.draw(3, 2.8, 3.1);
  const double second = h.draw(3.2, 3.15, 3.4);
  const double third = h.draw(3.5, 3.45, 3.9);
  const auto g = [&](const auto& x) {
    return min(min(first - h.u(x, 0), second + h.u(x, 0)), min(third - h.u(x, 1), 9 + h.u(x, 1))) + x[h.t];
  };
  const FormResult result = h.expect(first, g, {.verify = Verify::thorough});
  CAPTURE(h.seed);
  CHECK(result.check() == Verify::thorough);
  const std::vector<DesignPoint> points = result.design_points();
  // The list has what the descents reach, and they can pass the third point by.
  REQUIRE((points.size() == 3 || (points.size() == 2 && h.seed != 0)));
  // A direction is less accurate than a distance, but its error enters this coordinate only squared.
  CHECK_THAT(h.u(points[1], 0), WithinAbs(-second, 1e-5));
  if (points.size() == 3) CHECK_THAT(points[2].beta, WithinAbs(third, 1e-5));
}

TEST_CASE("a design point may lie on a corner") {
  Hard h(GENERATE(2, 5));
  const double a = h.draw(1.5, 1, 3);
  const double b = h.draw(2, 1, 3);
  const double steepness = h.draw(3, 0.5, 3);
  const auto g = [&](const auto& x) { return max(a - h.u(x, 0), steepness * (b - h.u(x, 1))) + x[h.t]; };
  CAPTURE(h.seed);
  CHECK(warns(h.expect(std::hypot(a, b), g), "kink"));
}

TEST_CASE("a design point may lie on the ridge of an absolute value") {
  Hard h;
  const double c = h.draw(3, 2, 4);
  const double offset = h.draw(0.5, -1, 1);
  const double slope = h.draw(1, 0.6, 2);  // above |offset| / c, so the ridge is nearer than either side
  h.expect(std::hypot(c, offset),
           [&](const auto& x) { return c + x[h.t] - h.u(x, 1) + slope * abs(h.u(x, 0) - offset); });
}

TEST_CASE("a zero gradient at the origin is no obstacle") {
  Hard h;
  const double c = h.draw(4, 2, 8);
  h.expect(std::sqrt(2 * c), [&](const auto& x) { return c + x[h.t] - h.u(x, 0) * h.u(x, 1); });
}

TEST_CASE("a plateau round the origin is crossed") {
  Hard h;
  const double c = h.draw(3.5, 2.5, 4.5);
  const double height = h.draw(1, 0.5, 2);
  h.expect(c, [&](const auto& x) { return min(height, c - 0.6 * h.u(x, 0) + 0.8 * h.u(x, 1)) + x[h.t] / 2; });
}

TEST_CASE("a step into NaN is shortened") {
  Hard h;
  const double c = h.draw(3, 2, 4);
  const double gap = h.draw(0.1, 0.05, 0.5);
  // The first Newton step goes far beyond the end of the logarithm's domain.
  h.expect(c, [&](const auto& x) {
    return log((c + gap - 0.8 * h.u(x, 0) - 0.6 * h.u(x, 1)) / gap) + x[h.t] / 10;
  });
}

TEST_CASE("a step into infinity is shortened") {
  Hard h;
  const double c = h.draw(3, 2.5, 3.5);
  const double rate = h.draw(4, 3.5, 4.5);
  // The first Newton step goes to where exp overflows.
  h.expect(c,
           [&](const auto& x) { return 1 + x[h.t] - exp(rate * (0.8 * h.u(x, 0) + 0.6 * h.u(x, 1) - c)); });
}

TEST_CASE("a band of failure half way to a farther root is found") {
  Hard h(GENERATE(1, 2));
  // The check takes one value half way to the root that the search found. A band elsewhere can be missed.
  const double root = h.draw(6, 5, 8);
  const double begin = root / 2 - h.draw(1, 0.8, 1.2);
  const double end = root / 2 + h.draw(0, 0.1, 0.6);
  h.expect(begin, [&](const auto& x) {
    const auto v = h.u(x, 0);
    return (begin + x[h.t] - v) * (end - v) * (root - v) * exp(v);
  });
}

TEST_CASE("the scale of g does not matter") {
  const Hard h;
  const double scale = GENERATE(1e-19, 1e12);
  h.expect(3, [&](const auto& x) { return scale * (3 + x[h.t] - h.u(x, 1) + 0.3 * pow(h.u(x, 0), 2)); });
}

TEST_CASE("a rounded or noisy black box is solved to the accuracy that it reports") {
  const StandardSpace space(3);
  const double grain = GENERATE(1e-7, 1e-5, 1e-4);
  const bool rounded = GENERATE(true, false);
  Model model = space.model;
  const Unknown t = model.unknown("t", {.start = 3});
  const auto g = [&](const Point& x) {
    const std::vector<double> v = x.variables();
    const double exact = x[t] - 0.6 * v[0] - 0.8 * v[1] + 0.1 * v[2] * v[2];
    return rounded ? grain * std::round(exact / grain) : exact + grain * std::sin(1e9 * exact + 7e8 * v[2]);
  };
  const FormResult result = form(model, g);
  CAPTURE(grain, rounded, result);
  CHECK(std::abs(result.beta() - 3) <= result.accuracy());
  CHECK(result.accuracy() < 100 * grain + 2e-6);
  if (grain > 1e-6) CHECK(warns(result, "rounded or noisy"));

  Problem problem(model);
  problem.require("g", g, beta_equals(4));
  const Solution design = solve(problem);
  CHECK(std::abs(design[t] - 4) <= 3 * design.mode("g").accuracy());  // the verifier allows two of them
}

TEST_CASE("a pole where a variable's tail reaches zero is not passed in silence") {
  // The check probes x = 0 if it lies more than 2.5 sds out. A pole elsewhere, as of 1 / (x - 1), can be
  // missed, so this family is rescaled but neither shifted nor rotated.
  Member member;
  const double mean = std::pow(10, member.draw(0, -3, 6));
  const double spread = member.draw(0.3, 0.26, 0.38);
  const double reserve = member.draw(20, 15, 40);
  Model model;
  const Variable stiffness = model.random("stiffness", Normal(mean, cov(spread)));
  const Variable load = model.random("load", Normal(mean, cov(0.1)));
  const Variable limit = model.random("limit", Normal(reserve, cov(0.2)));
  const auto g = [=](const auto& x) { return x[limit] - x[load] / x[stiffness]; };

  // At a fixed limit, g = 0 is the plane limit * stiffness = load, whose distance has a closed form. The
  // limit alone fails beyond 4.6, which is where the gradient at the origin leads.
  double beta = 5;
  for (int k = 0; k < 20'000; ++k) {
    const double u = -k * 1e-4;
    const double fixed = reserve * (1 + 0.2 * u);
    beta = std::min(beta, std::hypot(u, (fixed - 1) / std::hypot(fixed * spread, 0.1)));
  }
  const bool as_black_box = GENERATE(false, true);
  const FormResult result = form(model, either(as_black_box, g));
  CAPTURE(member.seed, as_black_box, result);
  // A search that closes on the pole itself reports a jump, which is no wrong number.
  if (member.seed != 0 && result.status() == Status::stalled) {
    CHECK_THAT(result.message(), says("jump"));
    return;
  }
  CHECK_THAT(result.beta(), WithinAbs(beta, 1e-5));
}

TEST_CASE("a start without a failure domain, or far away, leads to the root") {
  const double start = GENERATE(1e-3, 30.0, 1e4);
  Model model;
  const Unknown capacity = model.unknown("capacity", {.start = start});
  const Variable load = model.random("load", Uniform(2, 3));
  const auto g = [=](const auto& x) { return x[capacity] - x[load]; };
  Problem problem(model);
  problem.require("g", either(GENERATE(false, true), g), beta_equals(2));
  CHECK(form(model, g).status() == Status::no_failure_domain);
  CHECK_THAT(solve(problem)[capacity], WithinRel(3 - tail(2), 1e-6));
}

TEST_CASE("an unreachable target is refused with the best beta, in about the calls of ten solves") {
  const bool as_black_box = GENERATE(false, true);
  Model model;
  const Unknown mean = model.unknown("mean", {.start = 10, .lower = 1});
  const Variable r = model.random("r", Normal(mean, cov(0.25)));
  const Variable s = model.random("s", Gumbel(3, cov(0.2)));
  const Variable factor = model.random("factor", Lognormal(1, cov(0.05)));
  const auto asking = [&](double beta) {
    Problem problem(model);
    problem.require("tie", either(as_black_box, [=](const auto& x) { return x[r] - x[factor] * x[s]; }),
                    beta_equals(beta));
    return solve(problem);
  };
  const Solution refused = asking(4.5);  // r is negative beyond u = -4, whatever its mean
  CHECK(refused.status() == Status::no_solution);
  CHECK_THAT(refused.mode("tie").beta(), WithinAbs(4, 0.05));
  CHECK(refused.evaluations() < 1500);
}

TEST_CASE("a target that beta approaches and never reaches has no solution") {
  Model model;
  const Unknown mean = model.unknown("mean", {.start = 10});
  const Variable r = model.random("r", Normal(mean, cov(0.25)));
  const Variable s = model.random("s", Normal(5, sd(1)));
  const LimitState g = either(GENERATE(false, true), [=](const auto& x) { return x[r] - x[s]; });
  const auto size_for = [&](double target) {
    Problem problem(model);
    problem.require("g", g, beta_equals(target));
    return solve(problem);
  };
  CHECK(size_for(GENERATE(4.0, 4.5)).status() == Status::no_solution);  // beta tends to 1 / cov
  const double found = size_for(3.9)[mean];
  CHECK_THAT((found - 5) / std::hypot(0.25 * found, 1), WithinAbs(3.9, 1e-5));
}

}  // namespace hard_limit_states_test

}  // namespace
