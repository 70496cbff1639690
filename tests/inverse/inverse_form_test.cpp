#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <string>
#include <vector>

#include "../../examples/bfgs_cases.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace {

namespace inverse_form_test {

using namespace invrel;
using namespace testing;
using examples::BfgsCase;

const std::vector<BfgsCase>& paper_cases() {
  static const std::vector<BfgsCase> all = examples::bfgs_cases();
  return all;
}

const BfgsCase& paper_case(std::string_view name) {
  return *std::ranges::find(paper_cases(), name, &BfgsCase::name);
}

constexpr std::size_t inverse_form_column = 0;
constexpr std::size_t intermediate_column = 1;
constexpr std::size_t hybrid_column = 2;

/// In the order of the paper's columns.
std::array<Solution, 3> run_as_published(const BfgsCase& c, const Options& options = {}) {
  return {solve(c.problem(), InverseForm{.as_published = true, .start_x = c.start_x}, options),
          solve(c.problem(), IntermediateBfgs{.as_published = true, .start_x = c.start_x}, options),
          solve(c.problem(), HybridBfgs{.as_published = true, .start_x = c.start_x}, options)};
}

/// A normal resistance of unknown mean against a normal load, in units of `unit`.
struct Tie {
  double unit = 1;
  SearchRange range{.start = 10 * unit};
  Model model{};
  Unknown mean = model.unknown("mean", range);
  Variable resistance = model.random("resistance", Normal(mean, sd(3 * unit)));
  Variable load = model.random("load", Normal(5 * unit, sd(4 * unit)));

  [[nodiscard]] LimitState g() const {
    return [*this](const auto& x) { return x[resistance] - x[load]; };
  }
  [[nodiscard]] Problem problem(Target target = beta_equals(3)) const {
    Problem result(model);
    result.require("tie", g(), target);
    return result;
  }
  [[nodiscard]] double mean_for(double beta) const { return (5 + 5 * beta) * unit; }
};

TEST_CASE("as published, the three methods reproduce Table 3") {
  int cells = 0;
  for (const BfgsCase& c : paper_cases()) {
    if (c.name == "16") continue;  // it is not in the table
    const std::array<Solution, 3> runs = run_as_published(c);
    for (std::size_t m = 0; m < 3; ++m, ++cells) {
      // The one exception. On Problem 4 both BFGS methods stall on steps of 1e-9, and rounding decides
      // whether after 3 iterations or 4. The table has one of each, and either method may give either.
      const bool may_swap = c.name == "4" && m != inverse_form_column;
      const std::size_t other = m == hybrid_column ? intermediate_column : hybrid_column;
      const bool swapped = may_swap && runs[m].iterations() != c.printed[m].iterations;
      const examples::PrintedRun& printed = c.printed[swapped ? other : m];
      CAPTURE(c.name, m);
      CHECK(runs[m].iterations() == printed.iterations);
      CHECK_THAT(runs[m].last(c.theta), WithinAbs(printed.theta, 1e-4));  // the last printed digit
    }
  }
  CHECK(cells == 66);
}

TEST_CASE("as published, the history holds Table 1 and the hybrid's switch") {
  const auto [plain, intermediate, hybrid] = run_as_published(paper_case("1a"));
  // The table lists the state before each step, and the history that after it.
  const std::array norms{1.4227, 1.7004, 1.0497, 1.0261, 1.0009};
  const std::array values{-0.0690, 0.0256, 0.0478, 0.0138, 0.0001};
  const std::vector<Iteration> steps = intermediate.history();
  REQUIRE(steps.size() == 6);
  for (std::size_t k = 0; k < norms.size(); ++k) {
    CHECK_THAT(steps[k].extra("norm"), WithinAbs(norms[k], 1e-4));
    CHECK_THAT(steps[k].extra("g"), WithinAbs(values[k], 1e-4));
  }
  CHECK_THAT(hybrid.history().back().extra("radius"), WithinAbs(2.0003, 1e-4));
  CHECK_THAT(hybrid.history()[0].extra("norm"), WithinAbs(1.4227, 1e-4));
  for (int k = 1; k < hybrid.iterations(); ++k) CHECK(hybrid.history()[k].extra("norm") == 1);
  for (const Iteration& step : plain.history()) CHECK(step.extra("norm") == 1);
}

/// Why a published run misses its target by more than the tolerance, or "" if it does not.
std::string reason_to_refuse(const std::string& name, std::size_t column, double tolerance) {
  if (name == "5") return "";  // every method solves it exactly
  if (name == "3" || name == "4") return "the gradient vanishes at the start, and the line search collapses";
  if (name == "8" || name == "10") return "the printed root belongs to a design point that is only local";
  if (name == "16") return "the line search collapses at theta = 845.87";
  if (column == intermediate_column) return "it stops on a short step, with beta off by more than 0.01";
  return tolerance < 1e-3 ? "equation 25 stops it at about three digits" : "";
}

TEST_CASE("as published, a run is ok exactly where it meets the target") {
  const double tolerance = GENERATE(1e-6, 1e-3);
  for (const BfgsCase& c : paper_cases()) {
    const std::array<Solution, 3> runs = run_as_published(c, {.tolerance = tolerance});
    for (std::size_t m = 0; m < 3; ++m) {
      const std::string reason = reason_to_refuse(c.name, m, tolerance);
      CAPTURE(c.name, m, tolerance, reason, runs[m].message());
      CHECK(runs[m].ok() == reason.empty());
      if (runs[m].ok())
        CHECK_THAT(form(c.model.at(runs[m]), c.g.value()).beta(), WithinAbs(c.target, 3 * tolerance));
    }
  }
}

TEST_CASE("as published, a collapsed line search is a stall, and a local root is refused") {
  const BfgsCase& product = paper_case("16");
  for (const Solution& run : run_as_published(product)) {
    CHECK(run.status() == Status::stalled);
    CHECK_THAT(run.message(), says("as_published"));
    CHECK_THAT(run.last(product.theta), WithinAbs(845.87, 0.01));
    CHECK(run.history().back().extra("step") < 1e-6);
    CHECK_THROWS_AS(run[product.theta], Error);
  }
  const Solution local = run_as_published(paper_case("8"), {.tolerance = 1e-3})[2];
  CHECK(local.status() == Status::verification_failed);
  CHECK_THAT(local.mode("g").beta(), WithinAbs(1.526, 1e-3));
}

TEMPLATE_TEST_CASE("safeguarded, a method solves every case that has a root, and no other", "", InverseForm,
                   IntermediateBfgs, HybridBfgs) {
  const bool as_black_box = GENERATE(false, true);
  const bool from_printed_start = GENERATE(false, true);
  for (const BfgsCase& c : paper_cases()) {
    if (!c.root && (as_black_box || from_printed_start)) continue;  // a failure takes long
    const TestType method{.start_x = from_printed_start ? c.start_x : std::vector<double>()};
    const Solution design = solve(c.problem(as_black_box), method);
    CAPTURE(c.name, as_black_box, from_printed_start, design.message());
    REQUIRE(design.ok() == c.root.has_value());
    // Twice the tolerance on beta, over the least d(beta)/d(log theta) of these cases.
    if (c.root) CHECK_THAT(std::abs(design[c.theta]), WithinRel(*c.root, 6e-6));
  }
}

TEST_CASE("the default solver needs at most a third of the hybrid's printed iterations") {
  std::size_t gradients = 0;
  std::size_t printed = 0;
  for (const BfgsCase& c : paper_cases()) {
    const Solution design = solve(c.problem());
    CAPTURE(c.name);
    REQUIRE(design.status() == (c.root ? Status::ok : Status::no_solution));
    if (!c.root) continue;
    CHECK_THAT(std::abs(design[c.theta]), WithinRel(*c.root, 6e-6));
    if (std::abs(*c.root - c.printed_root) > 1e-3) continue;
    gradients += design.gradient_evaluations();
    printed += c.printed[2].iterations;
  }
  CHECK(printed == 514);
  CHECK(3 * gradients <= printed);
}

TEST_CASE("the default solver does not keep returning to a design that its check has refuted") {
  for (const BfgsCase& c : paper_cases()) {
    if (!c.root) continue;
    const Solution design = solve(c.problem(true));
    CAPTURE(c.name);
    CHECK_THAT(std::abs(design[c.theta]), WithinRel(*c.root, 1e-5));
    CHECK(design.evaluations() < 300);
  }
}

TEMPLATE_TEST_CASE("the unknown may be a parameter of correlated, non-normal variables", "", InverseForm,
                   IntermediateBfgs, HybridBfgs) {
  const int role = GENERATE(0, 1, 2);
  const std::array<SearchRange, 3> ranges{
      {{.start = 30}, {.start = 0.05, .lower = 0}, {.start = 0, .lower = -0.9, .upper = 0.9}}};
  Model model;
  const Unknown theta = model.unknown("theta", ranges[role]);
  const Variable r = model.random("r", role == 0   ? Lognormal(theta, cov(0.15))
                                       : role == 1 ? Lognormal(20, cov(theta))
                                                   : Lognormal(20, cov(0.15)));
  const Variable s = model.random("s", Gumbel(8, sd(2)));
  const Variable w = model.random("w", Weibull(1, cov(0.1)));
  role == 2 ? model.correlate(r, s, theta) : model.correlate(r, s, 0.2);
  const LimitState g = either(GENERATE(false, true), [=](const auto& x) { return x[w] * x[r] - x[s]; });
  Problem problem(model);
  problem.require("g", g, beta_equals(3.2));

  const Solution design = solve(problem, TestType{});
  CAPTURE(role, design.message());
  REQUIRE(design.ok());
  const FormResult fresh = form(model.at(design), g);
  CHECK_THAT(fresh.beta(), WithinAbs(3.2, 3e-6));
  CHECK(design.unique());
  CHECK(design.history().back().residual() < 1e-3);
  CHECK_THAT(design.sensitivity(theta, target_of("g")), WithinRel(1 / fresh.sensitivity(theta), 1e-3));
}

TEST_CASE("the safeguarded iteration does not depend on units, and keeps the sign of beta") {
  const double beta = GENERATE(3.0, 0.0, -0.5);
  const int usual = solve(Tie{}.problem(beta_equals(beta)), HybridBfgs{}).iterations();
  for (const double unit : {1e-12, 1.0, 1e12}) {
    const Tie tie{unit};
    const Solution design = solve(tie.problem(beta_equals(beta)), HybridBfgs{});
    REQUIRE(design.ok());
    CHECK_THAT(design[tie.mean], WithinRel(tie.mean_for(beta), 2e-6));
    CHECK(design.iterations() == usual);
  }
}

TEST_CASE("a start in x is the same as its image in u") {
  const BfgsCase& c = paper_case("6b");  // N(10, 5) and N(2, 1), correlated by 0.5
  const bool as_published = GENERATE(false, true);
  const Solution by_x = solve(c.problem(), HybridBfgs{.as_published = as_published, .start_x = {5, 1.5}});
  const Solution by_u = solve(c.problem(), HybridBfgs{.as_published = as_published, .start_u = {-1, 0}});
  const Solution by_default = solve(c.problem(), HybridBfgs{.as_published = as_published});
  CHECK_THAT(by_x.history()[0][c.theta], WithinAbs(by_u.history()[0][c.theta], 1e-9));
  CHECK(std::abs(by_x.history()[0][c.theta] - by_default.history()[0][c.theta]) > 1e-3);
}

TEST_CASE("the BFGS methods take more variables than their matrix spans") {
  Model model;
  const Unknown theta = model.unknown("theta", {.start = 1});
  for (int i = 0; i < 300; ++i) model.random("u" + std::to_string(i), Normal(0, sd(1)));
  const auto g = [=, u = model.variables()](const auto& x) {
    auto sum = x[theta];
    for (std::size_t i = 0; i < u.size(); ++i) sum = sum + x[u[i]] / 17 + 0.003 * double(i) * pow(x[u[i]], 2);
    return sum;
  };
  Problem problem(model);
  problem.require("g", g, beta_equals(3));
  const Solution design = solve(problem, IntermediateBfgs{}, {.verify = Verify::none});
  REQUIRE(design.ok());
  CHECK(design.iterations() > 16);
  CHECK_THAT(form(model.at(design), g, {.verify = Verify::none}).beta(), WithinAbs(3, 3e-6));
}

TEST_CASE("inverse FORM stays within the bounds, and says which one stops it") {
  const bool as_published = GENERATE(false, true);
  const Tie tie{1, {.start = 10, .lower = 8, .upper = 15}};
  double highest = 0;
  Problem problem(tie.model);
  problem.require(
      "tie",
      [&](const Point& x) -> double {
        highest = std::max(highest, x[tie.mean]);
        return x[tie.resistance] - x[tie.load];
      },
      beta_equals(3));
  const Solution design = solve(problem, InverseForm{.as_published = as_published});
  REQUIRE(!design.ok());
  CHECK(highest == 15);
  if (as_published) return;
  CHECK(design.status() == Status::no_solution);
  CHECK_THAT(design.message(), says("upper bound of mean"));
  CHECK_THAT(design.mode("tie").beta(), WithinAbs(2, 1e-5));
}

TEST_CASE("a target that beta only approaches is not met") {
  Model model;
  const Unknown theta = model.unknown("theta", {.start = 1});
  const Variable u = model.random("u", Normal(0, sd(1)));
  Problem problem(model);
  problem.require("g", [=](const auto& x) { return 3 - 1 / x[theta] - x[u]; }, beta_equals(3));
  const Solution design = solve(problem, InverseForm{});
  CHECK(design.status() == Status::no_solution);
  CHECK_THAT(design.message(), says("levels off"));
}

TEST_CASE("inverse FORM ends at its limits, with the last iterate readable") {
  const BfgsCase& c = paper_case("15");
  const InverseForm method{.as_published = GENERATE(false, true)};
  const Solution few = solve(c.problem(), method, {.max_iterations = 2});
  CHECK(few.status() == Status::not_converged);
  REQUIRE(few.iterations() == 2);
  CHECK(few.last(c.theta) == few.history().back()[c.theta]);

  const Solution dear = solve(c.problem(true), method, {.max_evaluations = 20});
  CHECK(dear.status() == Status::evaluation_limit);
  CHECK(dear.evaluations() <= 20);

  const Solution cancelled =
      solve(c.problem(), method, {.observer = [](const Progress& p) { return p.iteration < 3; }});
  CHECK(cancelled.status() == Status::cancelled);
  CHECK(cancelled.iterations() == 3);
}

TEST_CASE("inverse FORM reports a limit state that gives it no direction") {
  const Tie tie;
  const InverseForm method{.as_published = GENERATE(false, true)};
  Problem undefined(tie.model);
  undefined.require("g", [=](const auto& x) { return sqrt(-x[tie.resistance]); }, beta_equals(3));
  CHECK(solve(undefined, method).status() == Status::not_finite);
  Problem flat(tie.model);
  flat.require("g", [=](const auto& x) { return x[tie.mean]; }, beta_equals(3));
  CHECK(solve(flat, method).status() == Status::constant);
}

TEST_CASE("a problem outside inverse FORM's scope is refused, with a method that fits") {
  const Tie tie;
  const auto refusal = [](const Problem& problem) {
    std::string message = error_of([&] { return solve(problem, HybridBfgs{}); });
    CHECK_THAT(message, says("HybridBfgs") && says("use SingleLoop"));
    return message;
  };
  CHECK_THAT(refusal(Timber().problem()), says("2 unknowns"));
  CHECK_THAT(refusal(tie.problem(beta_at_least(3))), says(">= 3"));
  Problem twice = tie.problem();
  twice.require("again", tie.g(), beta_equals(3));
  CHECK_THAT(refusal(twice), says("2 targets"));
  Problem priced = tie.problem();
  priced.minimize([=](const auto& x) { return x[tie.mean]; });
  CHECK_THAT(refusal(priced), says("a cost"));
  Problem constrained = tie.problem();
  constrained.constrain("positive", [=](const auto& x) { return x[tie.mean]; });
  CHECK_THAT(refusal(constrained), says("side constraints"));
  Problem system(tie.model);
  system.require("both", series(tie.g(), tie.g()), beta_equals(3));
  CHECK_THAT(refusal(system), says("'both' is a system"));

  Problem idle(tie.model);
  idle.require("g", [=](const auto& x) { return 20 - x[tie.load]; }, beta_equals(3));
  CHECK_THAT(error_of([&] { return solve(idle, InverseForm{}); }),
             says("nothing depends on the unknown 'mean'"));
}

TEST_CASE("a bad start for inverse FORM is refused") {
  const auto refusal = [](const InverseForm& method) {
    return error_of([&] { return solve(paper_case("16").problem(), method); });
  };
  CHECK_THAT(refusal({.start_x = {38, 54}, .start_u = {0, 0}}), says("not both"));
  CHECK_THAT(refusal({.start_u = {0}}), says("start_u has 1 values, but the model has 2"));
  CHECK_THAT(refusal({.start_x = {38, std::numeric_limits<double>::infinity()}}), says("for 'x2'"));
  CHECK_THAT(refusal({.start_x = {-1, 54}}), says("outside its support"));
}

}  // namespace inverse_form_test

}  // namespace
