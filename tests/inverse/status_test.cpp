// Each status is reached, explains itself, and withholds the answer.
#include <cmath>
#include <set>

#include "support/standard_space.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace {

namespace status_test {

using namespace invrel;
using namespace testing;

TEST_CASE("every status is reached, and only ok gives an answer") {
  StandardSpace space(2);
  const Unknown t = space.model.unknown("t", {.start = 3, .lower = -5, .upper = 5});
  const Model& model = space.model;
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const auto bent = [=](const auto& x) { return x[t] - x[b] + 0.3 * pow(x[a] - 1, 2); };
  const auto asking = [&](const LimitState& g, Target target) {
    Problem problem(model);
    problem.require("g", g, target);
    return problem;
  };

  std::set<Status> reached;
  const auto expect = [&](Status status, const std::string& words, const auto& result) {
    INFO(result);
    CHECK(result.status() == status);
    CHECK_THAT(result.message(), says(words));
    const std::string refusal = error_of([&] {
      if constexpr (requires { result.beta(); }) {
        return result.beta();
      } else {
        return result[t];
      }
    });
    CHECK_THAT(refusal, says(status == Status::ok ? "nothing was thrown" : std::string(to_string(status))));
    reached.insert(result.status());
  };

  expect(Status::not_run, "no analysis", FormResult());
  expect(Status::ok, "converged", form(model, bent));
  expect(Status::not_converged, "max_iterations", solve(asking(bent, beta_equals(2)), {.max_iterations = 1}));
  expect(Status::stalled, "jump", form(model, [=](const Point& x) { return x[a] < 2 ? 1.0 : -1.0; }));
  expect(Status::evaluation_limit, "max_evaluations", form(model, bent, {.max_evaluations = 3}));
  expect(Status::cancelled, "observer",
         form(model, bent, {.observer = [](const Progress&) { return false; }}));
  expect(Status::not_finite, "NaN", form(model, [=](const auto& x) { return sqrt(x[a] - 1); }));
  expect(Status::no_failure_domain, "stays positive",
         form(model, [=](const auto& x) { return 2 + sin(x[a]); }));
  expect(Status::constant, "any random variable", form(model, [=](const auto& x) { return x[t]; }));
  expect(Status::too_noisy, "more digits",
         form(model, black_box([=](const Point& x) { return bent(x) + 0.1 * std::sin(1e9 * bent(x)); },
                               {.noise = 0.07})));
  expect(Status::wrong_gradient, "with_gradient",
         form(model, with_gradient(bent, [=](const Point&, Gradient& d) { d[b] = -1; })));
  expect(Status::no_solution, "upper bound of t", solve(asking(bent, beta_equals(8))));
  expect(Status::verification_failed, "still misses",
         solve(asking(bent, beta_equals(2)), NeuralInverse{.samples = 5, .rounds = 1, .allowance = 1e-9}));
  expect(Status::not_applicable, "kink", sorm(model, [=](const auto& x) { return max(2 - x[a], 2 - x[b]); }));
  expect(Status::not_proved, "black box", form(model, black_box(bent), {.verify = Verify::proof}));

  Model wider = model;
  const Unknown gift = wider.unknown("gift", {.start = 1});
  Problem open(wider);
  open.require("g", [=](const auto& x) { return bent(x) + x[gift]; }, beta_equals(3));
  expect(Status::not_invertible, "one-to-one", solve(open, NeuralInverse{}));

  Problem bottomless(wider);
  bottomless.require("g", bent, beta_at_least(2));
  bottomless.minimize([=](const auto& x) { return x[t] - x[gift]; });
  expect(Status::unbounded, "without limit", solve(bottomless));

  // A status that is added to the list must be added here.
  for (int k = 0; to_string(Status(k)) != "invalid"; ++k) CHECK(reached.contains(Status(k)));
}

TEMPLATE_TEST_CASE("no budget is exceeded, and the last design stays readable", "", SingleLoop,
                   Decomposition) {
  const bool as_black_boxes = GENERATE(false, true);
  const Timber beam;
  std::size_t calls = 0;
  const auto counting = [&](const auto& g) {
    return either(as_black_boxes, [&calls, g](const auto& x) {
      ++calls;
      return g(x);
    });
  };
  Problem problem(beam.model);
  problem.require("bending", counting(beam.bending()), beta_equals(3.8));
  problem.require("deflection", counting(beam.deflection()), beta_equals(1.5));
  const std::size_t needed = solve(problem, TestType{}).evaluations();
  CHECK(calls == needed);

  for (std::size_t budget = 0; budget < needed; budget += 1 + budget / 4) {
    calls = 0;
    const Solution design = solve(problem, TestType{}, {.max_evaluations = budget});
    CHECK(design.status() == Status::evaluation_limit);
    CHECK(calls <= budget);
    CHECK(design.evaluations() == calls);
    CHECK(std::abs(design.last(beam.mean_b) - 0.125) <= 0.025 + 1e-15);
  }
  CHECK(solve(problem, TestType{}, {.max_evaluations = needed}).ok());
}

}  // namespace status_test

}  // namespace
