#include <cstddef>
#include <filesystem>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "support/rod.hpp"

namespace program_journal_test {

using namespace invrel;
using namespace testing;

namespace {

/// A wrapper calls a script beside it, which reads a file by its path and adds a line to a log for each run.
struct Job : Rod {
  Job() {
    scratch.write("model.sh", "echo run >> $2; echo force $(cat deck.inp)");
    program.command = {script("wrapper", "sh $(dirname $0)/model.sh ${1#*=} $2"),
                       "--mesh=" + scratch.write("mesh", "fine"), scratch.write("log", "start\n")};
    std::filesystem::create_directory(scratch.path("parts"));
    scratch.write("parts/rod", "1");
    program.files = {scratch.write("material", "S235"), scratch.path("parts")};
    program.environment = {{"A", "1"}, {"B", "2"}};
  }
  [[nodiscard]] FormResult resume(std::size_t budget = 8) const {
    return analyse({.max_evaluations = budget, .journal = Journal(scratch.path("journal"))});
  }
};

}  // namespace

TEST_CASE("a journal notices any change to what decides a run") {
  const std::vector<std::pair<std::string, std::function<void(Job&)>>> changes{
      {"'wrapper'", [](Job& job) { job.script("wrapper", "echo force 1"); }},
      {"'model.sh'", [](Job& job) { job.scratch.write("model.sh", "echo force 1"); }},
      {"'mesh'", [](Job& job) { job.scratch.write("mesh", "fein"); }},
      {"'parts'", [](Job& job) { job.scratch.write("parts/pin", "2"); }},
      {"version of 'rod'", [](Job& job) { job.scratch.write("material", "S355"); }},
      {"version of 'rod'", [](Job& job) { job.scratch.write("deck.inp", "-{{s}}\n"); }},
      {"'environment'", [](Job& job) { job.program.environment.pop_back(); }},
      {"'standard_input'", [](Job& job) { job.program.standard_input = "material"; }}};
  for (const auto& [name, change] : changes) {
    Job job;
    static_cast<void>(job.resume(1));
    const std::string before = content_of(job.scratch.path("journal"));
    change(job);
    CHECK_THAT(error_of([&] { return job.resume(); }), says("was written for a different " + name));
    CHECK(content_of(job.scratch.path("journal")) == before);
  }
}

TEST_CASE("a log that the program writes, a date and the order of variables are no change") {
  Job job;
  static_cast<void>(job.resume());
  const std::string log = content_of(job.scratch.path("log"));
  job.scratch.write("mesh", "fine");
  std::swap(job.program.environment[0], job.program.environment[1]);
  static_cast<void>(job.resume());
  CHECK(content_of(job.scratch.path("log")) == log);
  CHECK_THAT(job.resume(1000).beta(), WithinAbs(3, 1e-6));
}

TEST_CASE("a run is not kept if a file has changed during the analysis") {
  Job job;
  const std::string name = GENERATE("material", "mesh");
  const auto edit = [&](const Progress&) { return !job.scratch.write(name, "other").empty(); };
  CHECK_THAT(error_of([&] {
               return job.analyse({.observer = edit, .journal = Journal(job.scratch.path("journal"))});
             }),
             says("'" + name + "' of 'rod' has changed during the analysis"));
}

TEST_CASE("a journal without labels and inputs resumes, and notices changes from then on") {
  const std::string fixture = content_of(
      (std::filesystem::path(__FILE__).parent_path() / "fixtures/version1_program.journal").string());
  const Rod job("echo >> ../../count; echo force $(cat deck.inp)\n");
  const InFolder here(job.scratch.path(""));
  std::filesystem::create_directory("inc");
  std::filesystem::rename("deck.inp", "inc/deck.inp");
  job.scratch.write("journal", fixture);
  const auto analyse = [&](std::vector<std::string> sections, const std::string& mesh, std::size_t budget) {
    Model model;
    model.unknown("section", one_of(std::move(sections)));
    const Variable r = model.random("r", Normal(250, sd(40)));
    model.random("s", Normal(100, sd(30)));
    const Simulation rod = external_program(model, {.name = "rod",
                                                    .command = {"sh", "solver.sh"},
                                                    .templates = {"inc/deck.inp"},
                                                    .files = {"solver.sh"},
                                                    .responses = {"force"},
                                                    .read = job.program.read,
                                                    .environment = {{"MESH", mesh}}});
    return form(
        model, rod.limit_state([=](const Point& x, const Responses& found) { return x[r] - found["force"]; }),
        {.max_evaluations = budget, .journal = Journal("journal")});
  };
  CHECK(analyse({"IPE 200", "IPE 220"}, "fine", 1).evaluations() == 1);
  CHECK_FALSE(std::filesystem::exists("count"));
  CHECK_THAT(error_of([&] { return analyse({"IPE 200", "IPE 220"}, "coarse", 1); }),
             says("different 'environment'"));
  CHECK_THAT(error_of([&] { return analyse({"IPE 160", "IPE 200"}, "fine", 1); }),
             says("different entry 1 of 'section'"));
  CHECK_THAT(analyse({"IPE 200", "IPE 220", "IPE 240"}, "fine", 1000).beta(), WithinAbs(3, 1e-6));
  CHECK(content_of("journal").starts_with(fixture));
}

}  // namespace program_journal_test
