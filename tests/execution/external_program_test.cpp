#include <algorithm>
#include <cmath>
#include <filesystem>
#include <invrel/execution/external_program.hpp>
#include <iterator>
#include <string>
#include <vector>

#include "support/rod.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"

namespace external_program_test {

using namespace invrel;
using namespace testing;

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
        "a b; $(touch hacked) *\n--load=100.0\n\nfine\n{ 250.0,33.33333,{33.333333333333336} IPE 200\r\n");
  CHECK(content_of(folder + "/mesh.bin") == std::string("{{r}}\0\xFF", 7));
  CHECK_FALSE(std::filesystem::exists(folder + "/hacked"));
}

TEST_CASE("a bare number has a point and 20 characters at most, unless it may be a count") {
  CHECK(detail::in_free_field(1e5) == "1.0e+05");
  CHECK(detail::in_free_field(0.1F) == "0.1");
  for (detail::Index k = 0; k < 2000; ++k) {
    const double value =
        detail::scatter<double>(1, k) / 3 * std::pow(10, 120 * detail::scatter<double>(2, k));
    const std::string written = detail::in_free_field(value);
    CAPTURE(value, written);
    REQUIRE((written.size() <= 20 && written.find('.') != std::string::npos));
    REQUIRE_THAT(std::stod(written), WithinRel(value, 5e-13));
  }
  Rod solver("echo force 1");
  solver.model.constant("n", 4);
  solver.model.unknown("t", one_of({2.0, 2.5}));
  solver.program.templates = {
      solver.scratch.write("deck.inp", "\xEF\xBB\xBF{{n}} {{t}} {{s}}|{{n:3d}}|{{s:d}}|{{\"{{\"}}n}}")};
  CHECK(content_of(solver.run_once() + "/deck.inp") == "4 2.0 100.0|  4|100|{{n}}");

  solver.scratch.write("deck.inp", "{{s:2d}}");
  CHECK_THAT(solver.analyse().message(), says("does not fit in 2 characters"));
  solver.program.derived = {{"half", [](const Point&) { return 0.5; }}};
  solver.scratch.write("deck.inp", "{{half:d}}");
  CHECK_THAT(solver.analyse().message(), says("'half' is 0.5, and not an integer"));
}

TEST_CASE("inputs keep their folders and permissions") {
  Rod solver("mesh/tools/add inc/load.inp && test -f load.inp && test -f mesh/part.inp");
  const InFolder here(solver.scratch.path(""));
  std::filesystem::create_directories("mesh/tools");
  std::filesystem::create_directories("inc");
  solver.scratch.write("inc/load.inp", "{{s}}");
  solver.scratch.write("mesh/part.inp", "{{r}}");
  solver.script("mesh/tools/add", "echo force $(cat $1)");
  solver.program.templates = {"./inc/load.inp", "mesh/part.inp"};
  solver.program.files = {"mesh/"};
  solver.program.standard_input = "inc/load.inp";
  CHECK(content_of(solver.run_once() + "/mesh/part.inp") == "250.0");
  CHECK_THAT(solver.analyse().beta(), WithinAbs(3, 1e-6));
  solver.program.files = {"."};
  CHECK_THAT(error_of([&] { return solver.analyse(); }), says("holds the runs"));
}

TEST_CASE("a template that is the script runs as it is filled") {
  Rod solver;
  const std::string script = solver.script("run.sh", "echo force {{s}}");
  solver.program.templates = {script};
  solver.program.command = GENERATE(0, 1) == 0 ? std::vector{script} : std::vector<std::string>{"sh", script};
  CHECK_THAT(solver.analyse({.threads = 4}).beta(), WithinAbs(3, 1e-6));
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
  CHECK_THAT(refusal([](ProgramSettings& p) { p.derived = {{"s", [](const Point&) { return 1.0; }}}; }),
             says("is taken"));
  solver.program.folder = solver.scratch.path("deck.inp");
  CHECK_THAT(error_of([&] { return solver.analyse(); }), says("no folder can be made"));
}

}  // namespace external_program_test
