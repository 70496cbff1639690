// A report of every kind of result, failed ones too. If INVREL_GALLERY names a folder, the pages go there.
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <limits>
#include <sstream>
#include <string>
#include <vector>

#include "report/readers.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace gallery_test {

using namespace invrel;
using namespace readers;
using namespace testing;

namespace {

/// The members of `json` that the manual's schema does not name.
std::string undocumented(const JsonReader& json) {
  std::ostringstream manual;
  manual << std::ifstream(std::filesystem::path(__FILE__).parent_path() / "../../docs/reports.md").rdbuf();
  const std::string schema = manual.str();
  std::string missing;
  for (const auto& leaf : json.leaves) {
    std::istringstream path(leaf.first);
    for (std::string key; std::getline(path, key, '/');) {
      const std::string quoted = "`" + key + "`";
      if (key >= "a" && !says(quoted).match(schema) && !says(quoted).match(missing)) missing += quoted;
    }
  }
  return missing;
}

void inspect(const std::string& name, Status status, const std::string& page, const std::string& written,
             const std::vector<std::string>& shown) {
  INFO(name);
  if (const char* const folder = std::getenv("INVREL_GALLERY"))
    std::ofstream(std::filesystem::path(folder) / (name + ".html")) << page;
  CHECK_NOTHROW(tags_of(page));
  CHECK(says("Failed, with status " + std::string(to_string(status))).match(page) == (status != Status::ok));
  for (const std::string& words : shown) {
    INFO(words);
    CHECK(page.find(words) != std::string::npos);
  }
  const JsonReader json(written);
  CHECK(json["/status"] == to_string(status));
  CHECK(json["/ok"] == (status == Status::ok ? "true" : "false"));
  CHECK_THAT(undocumented(json), Catch::Matchers::Equals(""));
}

/// `result` must be as `ok` says, and its page must hold each of `shown`.
template <class Result>
void exhibit(const std::string& name, const Result& result, bool ok,
             const std::vector<std::string>& shown = {}) {
  INFO(name << ": " << result);
  CHECK(result.ok() == ok);
  inspect(name, result.status(), to_html(result), to_json(result), shown);
  if constexpr (requires { to_csv(result); }) CHECK_NOTHROW(rows_of(to_csv(result)));
}

}  // namespace

TEST_CASE("results that no analysis has filled have reports", "[gallery]") {
  const std::vector<std::string> shown{"no analysis has been run"};
  exhibit("blank_form", FormResult(), false, shown);
  exhibit("blank_performance", PerformanceResult(), false, shown);
  exhibit("blank_sorm", SormResult(), false, shown);
  exhibit("blank_sampling", SamplingResult(), false, shown);
  exhibit("blank_contour", Contour(), false, shown);
  exhibit("blank_solution", Solution(), false, shown);
  exhibit("blank_sweep", Sweep(), false, shown);
  exhibit("blank_chart", DesignChart(), false, shown);
}

TEST_CASE("forward analyses have reports", "[gallery]") {
  Timber beam;
  beam.model.describe(beam.fm, "kPa", "bending strength");
  beam.model.describe(beam.q, "kN/m", "imposed load");
  beam.model.correlate(beam.e, beam.fm, 0.6);
  const Model& model = beam.model;
  const LimitState bending = beam.bending();
  const LimitState deflection = beam.deflection();
  exhibit("form", form(model, bending), true,
          {"importance [%]", "change of beta", "fm [kPa]", "bending strength", "Correlations"});
  exhibit("system", form(model, series(bending, deflection)), true, {"share [%]", "mode 2"});
  exhibit("performance", performance(model, bending, 3), true, {"least g"});
  exhibit("sorm", sorm(model, bending), true, {"Tvedt", "importance [%]"});
  exhibit("monte_carlo", monte_carlo(model, deflection), true, {"two standard errors", "Lognormal("});
  exhibit("importance_sampling", importance_sampling(model, bending), true, {"95% interval"});
  exhibit("subset_simulation", subset_simulation(model, bending, {.cov = 0.2}), true, {"levels"});

  const LimitState undefined = [](const Point&) { return std::numeric_limits<double>::quiet_NaN(); };
  const Options starved{.max_evaluations = 3};
  exhibit("failed_form", form(model, undefined), false, {"no index"});
  exhibit("failed_system", form(model, series(bending, undefined)), false);
  exhibit("failed_performance", performance(model, bending, 3, starved), false);
  exhibit("failed_sorm", sorm(model, bending, starved), false);
  exhibit("failed_sampling", monte_carlo(model, bending, {.max_evaluations = 500}), false, {"95% interval"});
}

TEST_CASE("evidence, responses, fits and calibrations have reports", "[gallery]") {
  const Timber beam;
  const LimitState bending = beam.bending();
  const LimitState known = given(bending, measured(beam.fm, 30e3, sd(4e3)),
                                 survived([=](const auto& x) { return x[beam.fm] - 20e3; }));
  exhibit("form_given", form(beam.model, known), true,
          {"given 1 reading", "given 1 survival", "importance [%]"});
  exhibit("system_given", form(beam.model, series(known, beam.deflection())), true,
          {"share [%]", "given 1 reading"});
  exhibit("sampling_given", importance_sampling(beam.model, known, {.cov = 0.2}), true, {"given 1 survival"});
  exhibit("failed_given", form(beam.model, given(bending, measured(beam.fm, 1e30, sd(1)))), false,
          {"impossible"});
  exhibit("line_sampling", line_sampling(beam.model, bending), true, {"Line sampling"});
  exhibit("response", propagate(beam.model, bending, 2000), true, {"probability density", "99% quantile"});
  exhibit("failed_response", propagate(beam.model, bending, 2000, {.max_evaluations = 5}), false);
  exhibit("blank_response", ResponseResult(), false);
  exhibit("fit", fit<Weibull>({31.2, 35.8, 28.9, 40.1, 33.4, 37}, {.censored = {38}}), true,
          {"Probability paper"});
  exhibit("blank_fit", FitResult(), false);

  Problem problem(beam.model);
  for (int k = 0; k < 8; ++k)
    problem.require("case " + std::to_string(k), k % 2 == 0 ? bending : beam.deflection(),
                    beta_near(k % 2 == 0 ? 3.7 + 0.05 * k : 1.5, 1 + k));
  problem.require("floor", bending, beta_at_least(3.95));
  const Solution calibrated = solve(problem);
  exhibit("calibration", calibrated, true, {"at the start", "at the answer", "near 3.7", "Mode floor"});
  exhibit("calibration_chart", design_chart(calibrated, beam.mean_b, beam.mean_h, {.points = 3}), true);
  exhibit("failed_calibration", solve(problem, {.max_evaluations = 10}), false);
}

TEST_CASE("contours have reports", "[gallery]") {
  Model sea;
  const Variable hs = sea.random("Hs", Weibull(2.7, sd(1.7)));
  const Variable tp =
      sea.random("Tp", Lognormal([=](const auto& x) { return 4 + 2.8 * sqrt(x[hs]); }, cov(0.12)));
  sea.describe(hs, "m", "significant wave height");
  sea.describe(tp, "s", "peak period");
  const ContourSettings century{.return_period = 100 * 8766, .state_duration = 3, .points = 120};
  const Contour contour = environmental_contour(sea, century);
  exhibit("contour", contour, true, {"Tp [s] against Hs [m]"});
  CHECK(number_in(rows_of(to_csv(contour))[8][2]) == contour[tp][7]);
  CHECK(JsonReader(to_json(contour)).number("/points/7/1") == contour[tp][7]);
  sea.random("wind", Normal([=](const auto& x) { return 5 + 1.5 * x[hs]; }, sd(2)));
  exhibit("contour_of_three", environmental_contour(sea, century), true, {"wind against Tp [s]"});
  sea.random("invalid", Lognormal([=](const auto& x) { return 9 - x[hs]; }, sd(1)));
  exhibit("failed_contour", environmental_contour(sea, century), false);
}

TEST_CASE("designs have reports", "[gallery]") {
  Timber beam;
  beam.model.describe(beam.mean_b, "m");
  beam.model.describe(beam.mean_h, "m");
  const Problem exact = beam.problem();
  exhibit("design", solve(exact), true, {"0.1325034", "residual against iteration", "evidence, not proof"});
  exhibit("unchecked", solve(exact, {.verify = Verify::none}), true, {"No search was made"});
  exhibit("design_by_sorm", solve(exact, {.reliability = Reliability::sorm}), true, {"second-order"});
  exhibit("design_by_sampling", solve(exact, {.reliability = Reliability::sampling, .cov = 0.1}), true,
          {"error of beta"});
  exhibit("interrupted", solve(exact, {.max_evaluations = 10}), false, {"not a solution"});

  Problem priced(beam.model);
  priced.require("bending", beam.bending(), beta_at_least(3.8));
  priced.require("deflection", beam.deflection(), beta_between(1.5, 2.5));
  priced.constrain("slenderness", [=](const auto& x) { return 1.8 * x[beam.mean_b] - x[beam.mean_h]; });
  priced.minimize([=](const auto& x) { return x[beam.mean_b] * x[beam.mean_h]; });
  const Solution lightest = solve(priced, Decomposition{});
  exhibit("optimum", lightest, true, {"Active constraints", "cost against iteration"});
  exhibit("chart", design_chart(lightest, beam.mean_b, beam.mean_h, {.points = 7}), true,
          {"bending 3.8", "slenderness", "solution ("});
  exhibit("sweep", sweep(priced, target_of("bending"), {3, 3.4, 3.8, 4.2}), true, {"as in the table"});
  exhibit("failed_sweep", sweep(priced, mean_of(beam.l), {3.3, 3.5, 3.7, 3.9, 4.2, 4.5, 4.7}), false,
          {"Rows without a design"});

  Problem single(beam.model);
  single.require("bending", beam.bending(), beta_equals(6));
  const Solution impossible = solve(single);
  exhibit("impossible", impossible, false, {"Not met: bending"});
  exhibit("chart_of_failure", design_chart(impossible, beam.mean_b, beam.mean_h, {.points = 4}), true,
          {"last design ("});
}

TEST_CASE("designs by the other methods have reports", "[gallery]") {
  Model model;
  const Unknown section = model.unknown("section", one_of({"IPE 160", "IPE 180", "IPE 200", "IPE 220"}));
  const Constant modulus = model.property("W", section, {109, 146, 194, 252});
  const Constant span = model.constant("span", 4);
  const Variable fy = model.random("fy", Lognormal(0.28, cov(0.07)));
  const Variable q = model.random("q", Gumbel(8, cov(0.25)));
  Problem problem(model);
  problem.require(
      "yield", [=](const auto& x) { return x[modulus] * x[fy] - x[q] * pow(x[span], 2) / 8; },
      beta_at_least(3.8));
  problem.minimize([=](const auto& x) { return x[modulus]; });
  exhibit("catalogue", solve(problem), true, {"IPE 200"});
  exhibit("catalogue_sweep", sweep(problem, span, {3, 3.5, 4, 4.5}), true, {"IPE 160", "IPE 220"});

  const Timber beam;
  Problem single(beam.model);
  single.require("bending", beam.bending(), beta_equals(3.8));
  exhibit("underdetermined", solve(single), true, {"free direction 1"});
  exhibit("neural", solve(beam.problem(), NeuralInverse{}), true,
          {"validation", "residual against round", "later samples"});
  exhibit("failed_neural", solve(beam.problem(), NeuralInverse{.rounds = 1, .allowance = 1e-9}), false,
          {"training"});
  exhibit("double_loop", solve(beam.problem(), DoubleLoop{}), true, {"later samples", "best design so far"});

  Model rod;
  const Unknown area = rod.unknown("area", {.start = 2});
  const Variable load = rod.random("load", Gumbel(1, cov(0.2)));
  Problem tension(rod);
  tension.require("yield", [=](const auto& x) { return x[area] - x[load]; }, beta_equals(3));
  exhibit("inverse_form", solve(tension, InverseForm{}), true, {"area against iteration"});
}

}  // namespace gallery_test
