#include <cmath>
#include <cstddef>
#include <filesystem>
#include <locale>
#include <set>
#include <sstream>
#include <string>
#include <vector>

#include "report/readers.hpp"
#include "report/schema_sample.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace formats_test {

using namespace invrel;
using namespace readers;
using namespace testing;

namespace {

/// a + b - s with a standard normal load: beta = a + b, and 2 a - b in the second mode.
struct Plane {
  explicit Plane(const std::string& name = "a")
      : a(model.unknown(name, {.start = 1, .lower = 0, .upper = 4})) {}

  Model model;
  Unknown a;
  Unknown b = model.unknown("b", {.start = 1, .lower = 0, .upper = 2});
  Variable s = model.random("s", Normal(0, sd(1)));

  [[nodiscard]] Problem problem(const std::string& mode = "sum", double target = 3.3) const {
    Problem result(model);
    result.require(
        mode, [a = a, b = b, s = s](const auto& x) { return x[a] + x[b] - x[s]; }, beta_equals(target));
    result.require(
        "gap", [a = a, b = b, s = s](const auto& x) { return 2 * x[a] - x[b] - x[s]; }, beta_equals(3));
    return result;
  }
};

/// The numbers in the data of a path, if they follow "M" or a space.
std::vector<double> coordinates_of(const std::string& tag) {
  const std::size_t first = tag.find("d='") + 3;
  std::string data = tag.substr(first, tag.find_first_of("m'", first) - first);
  for (char& c : data) c = c == 'M' || c == 'H' || c == 'V' || c == 'Z' ? ' ' : c;
  std::istringstream in(data);
  std::vector<double> numbers;
  for (double number = 0; in >> number;) numbers.push_back(number);
  return numbers;
}

}  // namespace

TEST_CASE("the numbers of a solution read back exactly from JSON and CSV") {
  const Timber beam;
  const Solution design = solve(beam.problem());
  const FormResult bending = design.mode("bending");
  const JsonReader json(to_json(design));
  CHECK(json["/schema_version"] == "1");
  CHECK(json.number("/evaluations") == static_cast<double>(design.evaluations()));
  CHECK(json.number("/unknowns/1/value") == design[beam.mean_h]);
  CHECK(json.number("/requirements/1/beta") == design.mode("deflection").beta());
  CHECK(json.number("/requirements/0/form/pf") == bending.pf());
  const std::string fm = "/requirements/0/form/design_point/4/";
  CHECK(json[fm + "name"] == "fm");
  CHECK(json.number(fm + "value") == bending[beam.fm]);
  CHECK(json.number(fm + "alpha") == bending.alpha(beam.fm));
  CHECK(json.number(fm + "importance") == bending.importance(beam.fm));
  CHECK(json["/model/variables/1/parameters/0/quantity"] == "mean_b");

  const std::vector<std::vector<std::string>> rows = rows_of(to_csv(design));
  const std::vector<Iteration> history = design.history();
  REQUIRE(rows.size() == history.size() + 1);
  CHECK(rows[0] == std::vector<std::string>{"iteration", "evaluations", "mean_b", "mean_h", "beta of bending",
                                            "beta of deflection", "residual"});
  for (std::size_t k = 0; k < history.size(); ++k) {
    CHECK(number_in(rows[k + 1][3]) == history[k][beam.mean_h]);
    CHECK(number_in(rows[k + 1][5]) == history[k].beta("deflection"));
    CHECK(json.number("/history/" + std::to_string(k) + "/residual") == history[k].residual());
  }
}

TEST_CASE("JSON keeps every member of the first release's, and their meanings") {
  const JsonReader stored(
      content_of((std::filesystem::path(__FILE__).parent_path() / "fixtures/version1.json").string()));
  const JsonReader today(schema_sample());
  // The lists of a history or a trace may change in length, so a member is known by its path without numbers.
  const auto member_of = [](std::string path) {
    std::erase_if(path, [](char c) { return c >= '0' && c <= '9'; });
    return path;
  };
  std::set<std::string> members;
  for (const auto& leaf : today.leaves) members.insert(member_of(leaf.first));
  for (const auto& [path, value] : stored.leaves) {
    CAPTURE(path);
    CHECK(members.contains(member_of(path)));
    if (path.find("/model/") != std::string::npos || path.ends_with("/schema_version") ||
        path.ends_with("/kind"))
      CHECK(today[path] == value);
  }
  for (const char* path :
       {"/form/beta", "/form/design_point/1/alpha", "/form/sensitivities/0/derivative", "/performance/value",
        "/solution/unknowns/0/value", "/solution/active/0/multiplier"})
    CHECK_THAT(today.number(path), WithinRel(stored.number(path), 1e-3));
}

TEST_CASE("no format gives the last design of a failed solve as an answer") {
  const Plane plane;
  const Solution failed = solve(plane.problem("sum", 9));
  REQUIRE(failed.status() == Status::no_solution);
  const JsonReader json(to_json(failed));
  CHECK(json["/ok"] == "false");
  CHECK(json["/message"] == failed.message());
  CHECK(json["/unknowns/0/value"] == "null");
  CHECK(json.number("/unknowns/0/last") == failed.last(plane.a));
  CHECK_THAT(to_html(failed), says("Failed, with status no_solution") && says("Last design, not a solution"));

  const auto rows = rows_of(to_csv(sweep(plane.problem(), target_of("sum"), {3, 9})));
  CHECK_THAT(number_in(rows[1][1]), WithinAbs(2, 1e-5));
  CHECK(std::vector(rows[2].begin(), rows[2].end() - 1) ==
        std::vector<std::string>{"9", "", "", "", "", "no_solution"});
}

TEST_CASE("names stay text in every format") {
  const std::string name = GENERATE(as<std::string>(), "</title><script>alert('x')</script>", "\"a\", \\ & b",
                                    "σ_y 荷重 🌊", "two\nlines\t\xc2\x85", "=1+1");
  Plane plane(name);
  plane.model.describe(plane.s, name, name);
  const Solution design = solve(plane.problem(name));
  const DesignChart chart = design_chart(design, plane.a, plane.b, {.points = 3});
  const Sweep table = sweep(plane.problem(name), target_of(name), {3, 9});

  const std::string written = to_json(design);
  const JsonReader json(written);
  for (const char* path : {"/unknowns/0/name", "/requirements/0/name", "/model/variables/0/unit"})
    CHECK(json[path] == name);
  CHECK_THAT(written, !says("<"));
  CHECK_NOTHROW(tags_of(to_html(name, design, chart, table)));
  CHECK_NOTHROW(tags_of(to_svg(chart)));
  CHECK(rows_of(to_csv(table)).size() == 3);
  CHECK(rows_of(to_csv(chart)).size() == 10);
}

TEST_CASE("a page shows names as they were written, and replaces bytes that are not UTF-8") {
  const Solution design = solve(Plane("a<b & 'σ'").problem("L\xe4nge \xed\xa0\x80"));
  CHECK_THAT(to_html(design), says("a&lt;b &amp; &#39;σ&#39;") && says("L�nge ���"));
  CHECK(JsonReader(to_json(design))["/requirements/0/name"] == "L�nge ���");
}

TEST_CASE("a spreadsheet takes no name for a formula, a number or a date") {
  const auto heading = [](const std::string& name) {
    return rows_of(to_csv(solve(Plane(name).problem())))[0][2];
  };
  for (const std::string& name :
       std::vector<std::string>{"=A1", "+1", "-x", "@SUM(A1)", "1e3", "1/2", "TRUE", "mar1", "＝1"})
    CHECK(heading(name) == "'" + name);
  for (const std::string& name : std::vector<std::string>{"margin", "a, \"b\"", "σ", "荷重"})
    CHECK(heading(name) == name);
  CHECK(heading("\t=A1") == "' =A1");
  CHECK(heading("a;=A1") == "a;'=A1");
  CHECK(to_csv(solve(Plane("σ").problem())).starts_with("\xef\xbb\xbf"));
  CHECK(to_csv(solve(Plane().problem())).starts_with("\"iteration\""));
}

TEST_CASE("reports do not depend on the locale") {
  struct Commas : std::numpunct<char> {
    [[nodiscard]] char do_decimal_point() const override { return ','; }
    [[nodiscard]] char do_thousands_sep() const override { return '.'; }
    [[nodiscard]] std::string do_grouping() const override { return "\1"; }
  };
  const Solution design = solve(Timber().problem());
  const auto everything = [&] {
    std::ostringstream out;
    out << design << to_html(design) << to_json(design) << to_csv(design);
    return out.str();
  };
  const std::string plain = everything();
  const std::locale before = std::locale::global(std::locale(std::locale::classic(), new Commas));
  const std::string foreign = everything();
  std::locale::global(before);
  CHECK(foreign == plain);
}

TEST_CASE("a design chart has the indices of the closed form, and draws its targets where they lie") {
  const Plane plane;
  const DesignChart chart =
      design_chart(solve(plane.problem()), plane.a, plane.b, {.x = {{0, 4}}, .y = {{0, 2}}, .points = 5});
  const JsonReader json(to_json(chart));
  for (std::size_t i = 0; i < 5; ++i) {
    for (std::size_t j = 0; j < 5; ++j)
      CHECK_THAT(chart.beta("gap", i, j), WithinAbs(2 * chart.x()[i] - chart.y()[j], 1e-6));
  }
  CHECK(json.number("/requirements/1/beta/1/3") == chart.beta("gap", 3, 1));

  std::vector<double> frame;  // left, top, right, bottom
  std::vector<std::vector<double>> bold;
  std::vector<double> marker;
  for (const std::string& tag : tags_of(to_svg(chart))) {
    if (says("stroke='#888'").match(tag)) frame = coordinates_of(tag);
    if (says("stroke-width='2.6'").match(tag)) bold.push_back(coordinates_of(tag));
    if (says("fill='#111'").match(tag)) marker = coordinates_of(tag);
  }
  REQUIRE(bold.size() == 2);
  const auto a = [&](double px) { return 4 * (px - frame.at(0)) / (frame.at(2) - frame[0]); };
  const auto b = [&](double py) { return 2 * (frame.at(3) - py) / (frame[3] - frame[1]); };
  constexpr double pixel = 0.005;
  for (std::size_t mode = 0; mode < 2; ++mode) {
    REQUIRE(bold[mode].size() >= 8);
    for (std::size_t k = 0; k < bold[mode].size(); k += 2) {
      const double x = a(bold[mode][k]);
      const double y = b(bold[mode][k + 1]);
      CHECK_THAT(mode == 0 ? x + y - 3.3 : 2 * x - y - 3, WithinAbs(0, pixel));
    }
  }
  CHECK_THAT(a(marker.at(0)), WithinAbs(2.1, pixel));
  CHECK_THAT(b(marker.at(1)), WithinAbs(1.2, pixel));
}

TEST_CASE("a design chart refuses what makes no chart") {
  const Plane plane;
  const Solution design = solve(plane.problem());
  const auto refusal = [&](Unknown y, const ChartSettings& grid) {
    return error_of([&] { return design_chart(design, plane.a, y, grid); });
  };
  CHECK_THAT(refusal(plane.a, {}), says("two different unknowns"));
  CHECK_THAT(refusal(plane.b, {.points = 1}), says("ChartSettings::points is 1"));
  CHECK_THAT(refusal(plane.b, {.y = {{1, 3}}}), says("the axis of 'b' runs from 1 to 3"));
  CHECK_THAT(error_of([&] { return design_chart(Solution(), plane.a, plane.b); }), says("is empty"));
  const DesignChart cut = design_chart(design, plane.a, plane.b, {}, {.max_evaluations = 20});
  CHECK(cut.status() == Status::evaluation_limit);
  CHECK_THAT(error_of([&] { return to_svg(cut); }), says("has no picture"));
}

TEST_CASE("the bars of a page have the importance factors and sensitivities of the closed form") {
  Model model;
  const Variable r = model.random("r", Normal(30, sd(3)));
  const Variable s = model.random("s", Normal(20, sd(4)));
  const std::string page = to_html(form(model, [=](const auto& x) { return x[r] - x[s]; }));
  const auto figure_after = [&](const std::string& name) {
    const std::size_t first = page.find("'start'>", page.find("'end'>" + name + "</text>")) + 8;
    return page.substr(first, page.find('<', first) - first);
  };
  CHECK(figure_after("r") == "36");
  CHECK(figure_after("s") == "64");
  CHECK(figure_after("mean of r") == "0.06");  // 0.3 / 5
  CHECK(figure_after("sd of s") == "-0.013");  // -2 * 4 * 0.04 / 25
}

}  // namespace formats_test
