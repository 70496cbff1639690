#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <invrel/execution/external_program.hpp>
#include <iterator>
#include <string>
#include <vector>

#include "support/scratch.hpp"
#include "support/support.hpp"

namespace external_program_test {

using namespace invrel;
using namespace testing;

namespace {

/// A stand-in for a solver: a shell script that finds the load in deck.inp and prints it as the force.
struct Rod {
  Scratch scratch;
  Model model;
  Variable r = model.random("r", Normal(250, sd(40)));
  Variable s = model.random("s", Normal(100, sd(30)));
  ProgramSettings program{.name = "rod",
                          .templates = {scratch.write("deck.inp", "{{s}}\n")},
                          .responses = {"force"},
                          .read = [](const ProgramOutput& out,
                                     Responses& found) { found["force"] = out.after("force").number(); },
                          .folder = scratch.path("runs")};

  explicit Rod(const std::string& script = "echo force = $(cat deck.inp)") {
    program.command = {"sh", scratch.write("solver.sh", script)};
  }
  [[nodiscard]] FormResult analyse(const Options& options = {}) const {
    const auto margin = [this](const Point& x, const Responses& found) { return x[r] - found["force"]; };
    return form(model, external_program(model, program).limit_state(margin), options);
  }
  [[nodiscard]] std::vector<std::string> folders() const {
    std::vector<std::string> paths;
    for (const auto& entry : std::filesystem::directory_iterator(program.folder))
      paths.push_back(entry.path().string());
    return paths;
  }
  /// Makes one run, at the medians, and returns its folder.
  std::string run_once() {
    program.keep_folders = true;
    REQUIRE(analyse({.max_evaluations = 1}).status() == Status::evaluation_limit);
    REQUIRE(folders().size() == 1);
    return folders().front();
  }
};

ProgramOutput output(const std::string& content) {
  const Scratch scratch;
  scratch.write("out.dat", content);
  return {scratch.path(""), "out.dat"};
}

}  // namespace

TEST_CASE("an external program serves as a limit state, and leaves no folder behind") {
  const Rod solver;
  const FormResult result = solver.analyse({.threads = GENERATE(1, 4)});
  CHECK_THAT(result.beta(), WithinAbs(3, 1e-6));
  CHECK(result.warnings().empty());
  CHECK(solver.folders().empty());
}

TEST_CASE("inputs and arguments reach the program as they are") {
  Rod solver(R"(printf '%s\n' "$@" "$MESH" > seen; cat >> seen; echo force 1)");
  const Unknown section = solver.model.unknown("section", one_of({"IPE 200", "HEA 160"}));
  static_cast<void>(section);
  solver.program.command.insert(solver.program.command.end(), {"a b; $(touch hacked) *", "--load={{s}}", ""});
  solver.program.templates = {
      solver.scratch.write("deck.inp", "{ {{ r }},{{third:8}},{{{third}}} {{section}}\r\n")};
  solver.program.files = {solver.scratch.write("mesh.bin", std::string("{{r}}\0\xFF", 7))};
  solver.program.derived = {{"third", [&](const Point& x) { return x[solver.s] / 3; }}};
  solver.program.standard_input = "deck.inp";
  solver.program.environment = {{"MESH", "fine"}};
  const std::string folder = solver.run_once();
  CHECK(content_of(folder + "/seen") ==
        "a b; $(touch hacked) *\n--load=100\n\nfine\n{ 250,33.33333,{33.333333333333336} IPE 200\r\n");
  CHECK(content_of(folder + "/mesh.bin") == std::string("{{r}}\0\xFF", 7));
  CHECK_FALSE(std::filesystem::exists(folder + "/hacked"));
}

TEST_CASE("a number fills its field with as many digits as fit, and has a point") {
  CHECK(detail::in_width(210000.0, 10) == "   210000.");
  CHECK(detail::in_width(1e5, 6) == "  1.e5");
  CHECK(detail::in_width(123456789.0, 8) == "1.2346e8");
  CHECK(detail::in_width(9.9999999, 6) == "10.000");
  CHECK(detail::in_width(-1.23456789e-10, 10) == "-1.235e-10");
  CHECK(detail::in_width(-1e-300, 6).empty());
  for (detail::Index k = 0; k < 2000; ++k) {
    const double value = detail::scatter<double>(1, k) / 3 * std::pow(10, 30 * detail::scatter<double>(2, k));
    const int width = 8 + static_cast<int>(k % 18);
    const std::string written = detail::in_width(value, width);
    CAPTURE(value, written);
    REQUIRE(std::ssize(written) == width);
    // At worst six characters go to the sign, the point and the exponent.
    REQUIRE_THAT(std::stod(written),
                 WithinRel(value, width > 22 ? 0 : 0.5 * std::pow(10, 7 - width) + 3e-16));
  }
}

TEST_CASE("numbers are read as Fortran prints them") {
  const std::vector<std::pair<std::string, double>> cases{{"1.5D+03", 1500}, {"-1.5d-3", -0.0015},
                                                          {"+.5Q2", 50},     {"0.1234-105", 0.1234e-105},
                                                          {"1.+100", 1e100}, {"7", 7},
                                                          {"= 2.E0,", 2},    {"(3.25) mm", 3.25},
                                                          {"1e-999", 0},     {"4.5\r\n6", 4.5}};
  for (const auto& [written, value] : cases) CHECK(output(written).number() == value);
  CHECK(output("1.0E+00-2.0E+00-105.25+1.5-101-4.0\r\n").table() ==
        std::vector<std::vector<double>>{{1, -2, -105.25, 1.5e-101, -4}});
  CHECK(output(" -1    20.10000E+011.5").columns(9, 19).number() == 1);
  CHECK(output("12,3.5,,4").csv().number(3) == 4);
  CHECK(output("\xEF\xBB\xBF"
               "8")
            .number() == 8);
}

TEST_CASE("what is not a number is never read as one") {
  const std::string written =
      GENERATE("", "\n5", "*******", "NaN", "-Infinity", "1.2.3", "1.5E", "1.5E+", "12abc", "-", ".", "1e999",
               "1,5", "1,234.5", ",5", "2024-01-02", "error 5");
  CAPTURE(written);
  CHECK_THROWS_AS(output(written).number(), RunFailure);
}

TEST_CASE("a place in the output is found by its heading") {
  const std::string end = GENERATE("\n", "\r\n");
  const ProgramOutput out = output(" step 1" + end + end + " 1 2.0" + end + " step 2" + end + "  " + end +
                                   " 1 3.0" + end + " 2 4.0" + end + " total 7" + end + " 3 ****" + end);
  CHECK(out.after("step").down().number(1) == 2);
  CHECK(out.after_last("step").down(2).number(1) == 4);
  CHECK(out.after_last("step").down().table() == std::vector<std::vector<double>>{{1, 3}, {2, 4}});
  CHECK_THAT(error_of([&] { return out.after("total").table(); }),
             says("out.dat, line 9: '****' is not a finite number"));
  CHECK_THAT(error_of([&] { return out.after("step 3"); }), says("'step 3' does not follow"));
  CHECK_THAT(error_of([&] { return out.down(20); }), says("ends less than 20 lines"));
  CHECK_THAT(error_of([&] { return out.file("other.dat"); }), says("no file 'other.dat'"));
  CHECK_THAT(error_of([] { return output("1 2\n3\n").table(); }), says("lacks a number"));
  CHECK_THAT(error_of([] { return output("1 2\nNaN 3\n").table(); }), says("'NaN'"));
}

TEST_CASE(
    "a failed run is not taken for a value, and the message holds its folder and the end of its output") {
  const auto [script, fault] =
      GENERATE(table<std::string, std::string>({{"echo force 1; exit 3", "ended with status 3"},
                                                {"echo force 1; kill -KILL $$", "ended by signal 9"},
                                                {"echo force NaN", "'NaN' is not a finite number"},
                                                {"true", "'force' does not follow"}}));
  const Rod solver("seq 1000 2000; echo singular matrix >&2; " + script);
  const FormResult result = solver.analyse();
  CHECK(result.status() == Status::not_finite);
  CHECK_THAT(result.message(),
             says(fault) && says("1999\n2000") && !says("\n1000\n") && says("singular matrix"));
  const std::vector<std::string> folders = solver.folders();
  CHECK(folders.size() == 2 * result.evaluations());
  CHECK(std::ranges::count_if(
            folders, [&](const std::string& folder) { return says(folder).match(result.message()); }) == 1);
}

TEST_CASE("a failed run is retried in a fresh folder") {
  Rod solver(
      "test -e mine && exit 2; touch mine; mkdir ../tried-$(cat deck.inp) && exit 1; echo force $(cat "
      "deck.inp)");
  const FormResult result = solver.analyse();
  CHECK_THAT(result.beta(), WithinAbs(3, 1e-6));
  CHECK(result.warnings().empty());
}

TEST_CASE("the time limit ends the program and what it has started") {
  // The grandchild holds a pipe open, so reading the pipe ends only when it is dead.
  std::array<int, 2> ends{};
  REQUIRE(pipe(ends.data()) == 0);
  Rod solver("(trap '' TERM; sleep 600) & wait; echo force 1");
  solver.program.time_limit = 0.2;
  solver.program.retries = 0;
  solver.program.tolerated_failures = 0;
  CHECK_THAT(solver.analyse().message(), says("passed its time limit of 0.2 s"));
  close(ends[1]);
  pollfd watched{ends[0], POLLIN, 0};
  CHECK(poll(&watched, 1, 60'000) == 1);
  close(ends[0]);
}

TEST_CASE("a journal notices a changed template") {
  const Rod solver;
  const auto analyse = [&] { return solver.analyse({.journal = Journal(solver.scratch.path("journal"))}); };
  REQUIRE(analyse().ok());
  std::filesystem::remove(solver.program.command[1]);
  CHECK_THAT(analyse().beta(), WithinAbs(3, 1e-6));
  solver.scratch.write("deck.inp", "-{{s}}\n");
  CHECK_THAT(error_of(analyse), says("different version of 'rod'"));
}

TEST_CASE("mistakes in a program's settings are named at once") {
  Rod solver;
  const auto refusal = [&](auto change) {
    ProgramSettings program = solver.program;
    change(program);
    return error_of([&] { return external_program(solver.model, program); });
  };
  const auto of_template = [&](const std::string& content) {
    return refusal([&](ProgramSettings& p) { p.templates = {solver.scratch.write("bad.inp", content)}; });
  };
  CHECK_THAT(of_template("*LOAD\n{{load}}"), says("bad.inp', line 2: 'load' is neither"));
  CHECK_THAT(of_template("{{s}\n{{r}}"), says("line 1: '{{' is not closed"));
  CHECK_THAT(of_template("{{s:10.3}}"), says("the width of 's' is '10.3'"));
  CHECK_THAT(of_template("{s}"), says("has no {{name}}"));
  CHECK_THAT(refusal([](ProgramSettings& p) { p.command = {"sh -c true"}; }), says("not an executable file"));
  CHECK_THAT(refusal([](ProgramSettings& p) { p.command = {}; }), says("command is empty"));
  CHECK_THAT(refusal([](ProgramSettings& p) { p.files = {"no such mesh"}; }),
             says("'no such mesh' cannot be read"));
  CHECK_THAT(refusal([](ProgramSettings& p) { p.files = p.templates; }), says("two files"));
  CHECK_THAT(refusal([](ProgramSettings& p) { p.read = nullptr; }), says("`read`"));
  CHECK_THAT(refusal([](ProgramSettings& p) { p.time_limit = 0; }), says("time_limit is 0"));
  CHECK_THAT(refusal([](ProgramSettings& p) { p.retries = -1; }), says("retries are -1"));
  CHECK_THAT(refusal([](ProgramSettings& p) { p.standard_input = "other"; }), says("standard_input 'other'"));
  CHECK_THAT(refusal([](ProgramSettings& p) {
               p.derived = {{"s", [](const Point&) { return 1.0; }}};
             }),
             says("is taken"));
  solver.program.folder = solver.scratch.path("deck.inp");
  CHECK_THAT(error_of([&] { return solver.analyse(); }), says("no folder can be made"));
}

}  // namespace external_program_test
