// What the search and the check must find when g shows only its values.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/generated_modes.hpp"
#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace black_box_test {

using namespace invrel;
using namespace testing;

std::string all_said(const FormResult& result) {
  std::string said = result.message();
  for (const std::string& warning : result.warnings()) said += "\n" + warning;
  return said;
}

TEST_CASE("generated black boxes give their beta, and none is called noisy") {
  for (const Family& family : findable_families) {
    for (int seed = 100; seed < 100 + 10 * seeds; ++seed) {
      const Generator::Case problem = family.make({seed, true});
      const FormResult result = form(problem.model, problem.g);
      CAPTURE(family.name, seed, result.message());
      REQUIRE(result.ok());
      CHECK_THAT(result.beta(), WithinAbs(problem.beta, 0.01));
      CHECK_THAT(all_said(result), !says("noisy"));
    }
  }
}

TEST_CASE("a mode that another masks is found in any units, and separate responses are advised") {
  const double unit = GENERATE(3.0, 1e3, 1e9);
  const StandardSpace space(4);
  const auto g = [&](const Point& x) {
    double sum = 0;
    for (const Variable v : space.u) sum += x[v];
    return std::min(3.5 - x[space.u[0]], unit * (3 - sum / 2));
  };
  const FormResult result = form(space.model, g);
  CHECK_THAT(result.beta(), WithinAbs(3, 1e-4));
  if (unit > 100) CHECK_THAT(all_said(result), says("separate responses"));

  const FormResult smooth =
      form(space.model, [&](const Point& x) { return unit * space.parabola(3, 0.1)(x); });
  CHECK(smooth.warnings().empty());
}

TEST_CASE("a design meets its target in a mode that another masks") {
  Model model;
  const Unknown size = model.unknown("size", {.start = 5, .lower = 1, .upper = 20});
  const Variable a = model.random("a", Normal(0, sd(1)));
  const Variable b = model.random("b", Normal(0, sd(1)));
  Problem problem(model);
  const auto g = [=](const Point& x) {
    return std::min(x[size] - x[a], 1e6 * (0.75 * x[size] - 0.6 * x[a] - 0.8 * x[b]));
  };
  problem.require("either", g, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[size]; });
  CHECK_THAT(solve(problem)[size], WithinAbs(4, 1e-3));
}

TEST_CASE("one value that fits by luck does not hide a band of failure") {
  for (const int seed : {19, 349, 424, 515}) {
    const Generator::Case problem = resonance({seed, true});
    CHECK_THAT(form(problem.model, problem.g).beta(), WithinAbs(problem.beta, 0.01));
  }
}

TEST_CASE("a mode that takes over next to the origin is not taken for the curvature of another") {
  Model model;
  std::vector<Variable> loads;
  loads.reserve(5);
  for (int i = 0; i < 5; ++i) loads.push_back(model.random("load " + std::to_string(i), Normal(1, sd(0.2))));
  // A plane at `beta` that is 1 at the origin. The last load has the direction cosine `last`.
  const auto plane = [&](const Point& x, double last, double beta) {
    double along = 0;
    for (int i = 0; i < 5; ++i)
      along += (x[loads[i]] - 1) / 0.2 * (i == 4 ? last : std::sqrt((1 - last * last) / 4));
    return 1 - along / beta;
  };
  const double lead = GENERATE(0.005, 0.02, 0.05, 0.1);
  const double share = GENERATE(0.15, 0.2, 0.3);
  const double steeper = GENERATE(1.7, 2.0);
  const auto g = [&](const Point& x) {
    return std::min(plane(x, share, 3), (1 + lead) * plane(x, steeper * share, 2.985));
  };
  CHECK_THAT(form(model, g).beta(), WithinAbs(2.985, 1e-4));
}

TEST_CASE("the jump from one masked mode to the next is not taken for rounding") {
  for (const int seed : {882, 2045, 4693}) {
    const Generator::Case problem = least_of_margins({seed, true}, 4);
    CHECK_THAT(form(problem.model, problem.g).beta(), WithinAbs(problem.beta, 0.01));
  }
}

struct Plate {
  Model model;
  Variable thickness = model.random("thickness", Normal(10, cov(0.1)));
  Variable modulus = model.random("modulus", Normal(200, cov(0.15)));
  Variable load = model.random("load", Gumbel(100, cov(0.2)));

  [[nodiscard]] double margin(const Point& x) const {
    return 1.8e-3 - x[load] / (x[modulus] * std::pow(x[thickness], 3));
  }
};

TEST_CASE("probes keep a thickness and a modulus positive, and of their own order") {
  const Verify verify = GENERATE(Verify::probe, Verify::thorough);
  const Plate plate;
  double least = 1;
  double greatest = 1;
  const auto g = [&](const Point& x) {
    for (const double ratio : {x[plate.thickness] / 10, x[plate.modulus] / 200}) {
      least = std::min(least, ratio);
      greatest = std::max(greatest, ratio);
    }
    return plate.margin(x);
  };
  REQUIRE(form(plate.model, g, {.verify = verify}).ok());
  CHECK(least > 0.2);
  CHECK(greatest < 4.01);
}

TEST_CASE("a probe that throws or fails changes nothing, and is not a failed run") {
  const Plate plate;
  const double beta = form(plate.model, [&](const Point& x) { return plate.margin(x); }).beta();
  const bool as_run_failure = GENERATE(true, false);
  std::size_t refusals = 0;
  const auto run = [&](const Point& x, Responses& r) {
    if (x[plate.thickness] > 10 + beta + 1) {  // outside the sphere, and on the safe side
      ++refusals;
      if (as_run_failure) throw RunFailure("no mesh");
      throw std::domain_error("no mesh");
    }
    r["margin"] = plate.margin(x);
  };
  const LimitState g = Simulation("plate", {"margin"}, run, {.tolerated_failures = 0})
                           .limit_state([](const Point&, const Responses& r) { return r["margin"]; });
  const FormResult result = form(plate.model, g);
  CHECK(refusals > 0);
  CHECK_THAT(result.beta(), WithinAbs(beta, 1e-6));
  CHECK(result.warnings().empty());
}

TEST_CASE("a kink beside a plateau is not noise, and rounding is") {
  const StandardSpace space(2);
  const auto slack = [&](const Point& x) { return 2 - std::max(0.0, x[space.u[0]] - 1) - 0 * x[space.u[1]]; };
  const FormResult kinked = form(space.model, slack);
  CHECK_THAT(kinked.beta(), WithinAbs(3, 1e-5));
  CHECK_THAT(all_said(kinked), !says("noisy"));

  const FormResult rounded =
      form(space.model, [&](const Point& x) { return std::round(1e3 * space.parabola(3, 0.1)(x)) / 1e3; });
  CHECK_THAT(rounded.beta(), WithinAbs(3, 2 * rounded.accuracy()));
  CHECK_THAT(all_said(rounded), says("values of g scatter by") && says("probably rounded"));
}

}  // namespace black_box_test
