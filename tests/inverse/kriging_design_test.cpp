#include <cmath>
#include <cstddef>
#include <string>
#include <tuple>
#include <vector>

#include "support/scratch.hpp"
#include "support/support.hpp"

namespace kriging_design_test {

using namespace invrel;
using namespace testing;

namespace {

/// A cantilever of width b and depth h under two loads. Its stress and its sag come from one run.
struct Bar {
  explicit Bar(const std::vector<double>& depths = {})
      : mean_h(depths.empty() ? model.unknown("mean_h", {.start = 150, .lower = 40, .upper = 250})
                              : model.unknown("mean_h", one_of(depths))) {}

  Model model;
  Unknown mean_h;
  Constant span = model.constant("span", 1000);
  Variable h = model.random("h", Normal(mean_h, cov(0.03)));
  Variable dead = model.random("dead", Normal(3000, cov(0.15)));
  Variable live = model.random("live", Gumbel(3000, cov(0.25)));
  Variable fy = model.random("fy", Lognormal(280, cov(0.07)));
  std::size_t runs = 0;

  [[nodiscard]] auto stress() const {
    return [*this](const auto& x) { return (x[dead] + x[live]) * x[span] * 6 / (30 * x[h] * x[h]); };
  }
  [[nodiscard]] LimitState yield(bool exact) {
    if (exact) return [fy = fy, stress = stress()](const auto& x) { return x[fy] - stress(x); };
    const Simulation solver("bar", {"stress"}, [this, stress = stress()](const Point& x, Responses& r) {
      ++runs;
      r["stress"] = stress(x);
    });
    return solver.limit_state([this](const Point& x, const Responses& r) { return x[fy] - r["stress"]; });
  }
  [[nodiscard]] Problem problem(Target target, bool exact = false) {
    Problem made(model);
    made.require("yield", yield(exact), target);
    return made;
  }
  [[nodiscard]] double true_beta(const Solution& design) {
    return importance_sampling(model.at(design), yield(true), {.cov = 0.005}).beta();
  }
};

}  // namespace

TEST_CASE("Kriging meets every kind of target by the true pf") {
  Bar bar;
  // Without a cost, the design is the one nearest the start, which is too safe.
  for (const auto& [target, beta, cost] : {std::tuple{beta_equals(3.8), 3.8, false},
                                           {pf_at_most(1e-3), 3.0902, true},
                                           {beta_between(2.5, 3.2), 3.2, false}}) {
    Problem problem = bar.problem(target);
    if (cost) problem.minimize([&](const auto& x) { return x[bar.mean_h]; });
    const Solution design =
        solve(problem, Kriging{}, {.reliability = cost ? Reliability::sampling : Reliability::form});
    REQUIRE(design.status() == Status::ok);
    CHECK_THAT(bar.true_beta(design), WithinAbs(beta, 0.01));
    CHECK_THAT(design.estimate("yield").beta, WithinAbs(beta, 0.004));
    CHECK_THAT(design.estimate("yield").error, WithinAbs(0.005, 0.001));
    CHECK(design.evaluations() < 40);
  }
}

TEST_CASE("Kriging takes side constraints, systems, and modes with slack") {
  Model model;
  const Unknown a = model.unknown("a", {.start = 6, .lower = 0, .upper = 10});
  const Unknown b = model.unknown("b", {.start = 6, .lower = 0, .upper = 10});
  const Variable p = model.random("p", Normal(a, sd(1)));
  const Variable q = model.random("q", Normal(b, sd(1)));
  Problem problem(model);
  problem.require(
      "either",
      series([=](const Point& x) { return x[p]; }, [=](const Point& x) { return std::expm1(x[q] / 4); }),
      beta_at_least(3));
  problem.require("sum", [=](const Point& x) { return 14 - x[p] - x[q]; }, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[a] + x[b]; });
  problem.constrain("a is the larger", [=](const auto& x) { return x[a] - x[b] - 0.5; });
  const Solution design = solve(problem, Kriging{});
  REQUIRE(design.status() == Status::ok);
  const Normal u(0, sd(1));
  CHECK_THAT(u.quantile(u.cdf(design[a]) * u.cdf(design[b])), WithinAbs(3, 0.01));
  CHECK_THAT(design[a] - design[b], WithinAbs(0.5, 1e-3));
  const Estimate slack = design.estimate("sum");
  CHECK_THAT(slack.beta, WithinAbs((14 - design[a] - design[b]) / std::sqrt(2), 2 * slack.error));
}

TEST_CASE("Kriging picks the cheapest entry whose true pf will do") {
  // By sampling, 3.8 needs 93.97 mm; FORM would pass 93.85 mm.
  Bar bar({60, 80, 88, 92, 93.85, 94.5, 96, 100, 120, 160});
  Problem problem = bar.problem(beta_at_least(3.8));
  problem.minimize([&](const auto& x) { return x[bar.mean_h]; });
  const Solution design = solve(problem, Kriging{});
  REQUIRE(design.status() == Status::ok);
  CHECK(design[bar.mean_h] == 94.5);

  Model model;
  const Unknown section = model.unknown("section", one_of({"IPE 160", "IPE 180", "IPE 200", "IPE 220"}));
  const Constant w = model.property("W", section, {109, 146, 194, 252});
  const Variable load = model.random("M", Normal(100, sd(20)));
  Problem beam(model);
  beam.require("bending", [=](const Point& x) { return 1 - x[load] / x[w]; }, beta_at_least(3.8));
  beam.minimize([=](const auto& x) { return x[w]; });
  CHECK(solve(beam, Kriging{}).label(section) == "IPE 200");

  // Beside a free spacing, the heaviest section is the cheapest, though the start is far from it.
  const Unknown spacing = model.unknown("spacing", {.start = 0.7, .lower = 0.5, .upper = 2});
  Problem floor(model);
  floor.require("bending", [=](const Point& x) { return x[w] - x[load] * x[spacing]; }, beta_at_least(3.8));
  floor.minimize([=](const auto& x) { return sqrt(x[w]) / x[spacing]; });
  const Solution mixed = solve(floor, Kriging{});
  CHECK(mixed.label(section) == "IPE 220");
  CHECK_THAT(mixed[spacing], WithinRel(252.0 / 176, 0.002));
}

TEST_CASE("a design by Kriging that fails says why") {
  Bar bar;
  Problem tight = bar.problem(beta_at_least(3.8));
  tight.constrain("headroom", [&](const auto& x) { return 85 - x[bar.mean_h]; });
  const Solution none = solve(tight, Kriging{});
  CHECK(none.status() == Status::no_solution);
  const Solution capped = solve(bar.problem(beta_equals(3.8)), Kriging{.max_runs = 7});
  CHECK(capped.status() == Status::not_converged);
  CHECK_THAT(capped.message(), says("for 'yield' beta lies between") && says("Reliability::sampling"));
  CHECK_THAT(solve(bar.problem(beta_equals(3.8)), Kriging{}, {.max_evaluations = 8}).message(),
             says("beta lies between"));
  CHECK(solve(bar.problem(beta_equals(3.8)), Kriging{}, {.verify = Verify::proof}).status() ==
        Status::not_proved);
  CHECK_THAT(error_of([&] { return solve(tight, Kriging{}, {.reliability = Reliability::sorm}); }),
             says("not by SORM"));
}

TEST_CASE("the modes, sensitivities and chart of a design by Kriging cost no run, and say so") {
  Bar bar;
  const Unknown spare = bar.model.unknown("spare", {.start = 1, .lower = 0, .upper = 2});
  const auto with_cost = [&](const Problem& targets) {
    Problem problem = targets;
    problem.minimize([&](const auto& x) { return x[bar.mean_h] + x[spare]; });
    return problem;
  };
  const Solution design = solve(with_cost(bar.problem(beta_at_least(3.8))), Kriging{});
  const Solution exact = solve(with_cost(bar.problem(beta_at_least(design.mode("yield").beta()), true)));
  CHECK_THAT(design.mode("yield").alpha(bar.live), WithinAbs(exact.mode("yield").alpha(bar.live), 0.01));
  CHECK_THAT(design.sensitivity(bar.mean_h, mean_of(bar.live)),
             WithinRel(exact.sensitivity(bar.mean_h, mean_of(bar.live)), 0.03));
  CHECK_THAT(error_of([&] { return design.sensitivity(bar.mean_h, bar.span); }),
             says("one value of the constant 'span'"));
  CHECK(design.sensitivities().size() + 1 == exact.sensitivities().size());
  const Scratch scratch;
  const Journal journal(scratch.path("journal"));
  const DesignChart chart = design_chart(design, bar.mean_h, spare, {.points = 3}, {.journal = journal});
  CHECK((chart.ok() && chart.evaluations() == 0 && journal.recorded() == 0));
  CHECK_THAT(chart.warnings().at(0), says("surrogates"));
  CHECK_THAT(to_html(design), says("come from the surrogates") && says("its band as the runs came in"));
  CHECK(bar.runs == design.evaluations());
}

TEST_CASE("a design for another target starts from the runs already made") {
  Bar bar;
  const std::size_t alone = solve(bar.problem(beta_equals(3.5)), Kriging{}).evaluations();
  const Scratch scratch;
  const Journal journal(scratch.path("journal"));
  const Solution first = solve(bar.problem(beta_equals(3.8)), Kriging{}, {.journal = journal});
  bar.runs = 0;
  CHECK(solve(bar.problem(beta_equals(3.8)), Kriging{}, {.journal = journal})[bar.mean_h] ==
        first[bar.mean_h]);
  CHECK(bar.runs == 0);
  CHECK_THAT(bar.true_beta(solve(bar.problem(beta_equals(3.5)), Kriging{}, {.journal = journal})),
             WithinAbs(3.5, 0.01));
  CHECK(bar.runs + 8 < alone);  // the probes must be made again

  const Sweep spans = sweep(bar.problem(beta_equals(3.8)), bar.span, {1000, 1210}, Kriging{});
  CHECK_THAT(spans[1][bar.mean_h] / spans[0][bar.mean_h], WithinRel(1.1, 0.002));
}

}  // namespace kriging_design_test
