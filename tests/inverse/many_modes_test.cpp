// Many modes from one solver: they share its runs, and those far beyond their targets get only a bound.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <sstream>
#include <string>

#include "../../examples/truss.hpp"
#include "support/support.hpp"

namespace many_modes_test {

using namespace invrel;
using namespace testing;

TEST_CASE("the ten-bar truss reaches its least mass within 3,000 runs") {
  const examples::Truss truss;
  const Solution design = solve(truss.problem());
  CHECK_THAT(design.cost(), WithinRel(3524.81, 1e-3));  // model-computed, by SLSQP on the performance measure
  CHECK(design.evaluations() <= 3000);
  for (const char* name : {"sag", "bar 5 in tension", "bar 7 in tension"})
    CHECK_THAT(design.mode(name).beta(), WithinAbs(3.1, 1e-3));
  CHECK(design.mode("bar 4 in compression").beta() > 4.6);
}

/// Mode k is (k + 1) size - load, where the load is the sum of two standard normal variables over sqrt(2).
struct Ladder {
  static constexpr int modes = 8;

  explicit Ladder(bool from_catalogue = false)
      : size(from_catalogue ? model.unknown("size", one_of({2.0, 2.5, 3.5, 4.0}))
                            : model.unknown("size", {.start = 4, .lower = 1, .upper = 10})) {}

  /// `last` takes the place of the last mode.
  [[nodiscard]] Problem problem(
      const std::function<double(const Point&, const Responses&)>& last = {}) const {
    const Simulation solver("ladder", {"load", "twist"}, [*this](const Point& x, Responses& r) {
      ++*runs;
      r["load"] = (x[a] + x[b]) / std::sqrt(2);
      r["twist"] = (x[a] - x[b]) / std::sqrt(2);
    });
    Problem result(model);
    for (int k = 0; k < modes; ++k) {
      const auto rung = [k, size = size](const Point& x, const Responses& r) {
        return (k + 1) * x[size] - r["load"];
      };
      result.require("rung " + std::to_string(k + 1),
                     last && k == modes - 1 ? solver.limit_state(last) : solver.limit_state(rung),
                     beta_at_least(3));
    }
    result.minimize([size = size](const auto& x) { return x[size]; });
    return result;
  }

  Model model;
  Unknown size;
  Variable a = model.random("a", Normal(0, sd(1)));
  Variable b = model.random("b", Normal(0, sd(1)));
  std::shared_ptr<std::size_t> runs = std::make_shared<std::size_t>(0);
};

TEST_CASE("a far mode is reported by its bound, and its exact index is found once, when asked for") {
  const Ladder ladder;
  const Solution design = solve(ladder.problem());
  CHECK_THAT(design[ladder.size], WithinAbs(3, 1e-4));
  std::ostringstream report;
  report << design;
  CHECK_THAT(report.str(), says("> 3") && !says("nan"));
  CHECK_THAT(to_json(design), says("\"beta_above\""));
  CHECK_THAT(to_html(design), says("&gt; 3"));
  CHECK_THAT(design.sensitivity(ladder.size, target_of("rung 1")), WithinAbs(1, 1e-3));
  CHECK(*ladder.runs == design.evaluations());

  CHECK_THAT(design.mode("rung 3").beta(), WithinAbs(9, 1e-3));
  const std::size_t runs = *ladder.runs;
  CHECK(runs > design.evaluations());
  CHECK_THAT(design.estimate("rung 3").beta, WithinAbs(9, 1e-3));
  CHECK(*ladder.runs == runs);
}

TEST_CASE("a mode that only looks far from the origin still sets the design") {
  const Ladder ladder;
  const Unknown size = ladder.size;
  const auto curved = [=](const Point& x, const Responses& r) {
    return 8 * x[size] - std::pow(r["twist"], 4) / 2;
  };
  CHECK_THAT(solve(ladder.problem(curved))[size], WithinAbs(81.0 / 16, 1e-3));
  const auto masked = [=](const Point& x, const Responses& r) {
    return std::min(8 * x[size] - r["load"], 1e6 * (0.75 * x[size] - r["twist"]));
  };
  CHECK_THAT(solve(ladder.problem(masked))[size], WithinAbs(4, 1e-3));
}

TEST_CASE("catalogues and sweeps take far modes") {
  const Ladder stock(true);
  CHECK(solve(stock.problem())[stock.size] == 3.5);

  const Ladder ladder;
  const Sweep rows = sweep(ladder.problem(), target_of("rung 1"), {3.0, 3.5, 4.0});
  CHECK_THAT(rows[2][ladder.size], WithinAbs(4, 1e-4));
  CHECK_THAT(rows[2].mode("rung 2").beta(), WithinAbs(8, 1e-3));
  std::ostringstream table;
  table << rows;
  CHECK_THAT(table.str(), says("> 3"));
}

}  // namespace many_modes_test
