// Every rank runs these tests, in the same order.
#include <mpi.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <invrel/execution/external_program.hpp>
#include <invrel/execution/mpi.hpp>
#include <numeric>
#include <optional>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/analyses.hpp"
#include "support/fingerprint.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"

using namespace invrel;
using namespace testing;

namespace {

/// The numbers of all ranks, one after another.
std::vector<double> from_all_ranks(const MpiExecutor& mpi, const std::vector<double>& own) {
  const int size = static_cast<int>(own.size());
  std::vector<int> sizes(mpi.size());
  MPI_Allgather(&size, 1, MPI_INT, sizes.data(), 1, MPI_INT, MPI_COMM_WORLD);
  std::vector<int> starts(sizes.size());
  std::exclusive_scan(sizes.begin(), sizes.end(), starts.begin(), 0);
  std::vector<double> all(starts.back() + sizes.back());
  MPI_Allgatherv(own.data(), size, MPI_DOUBLE, all.data(), sizes.data(), starts.data(), MPI_DOUBLE,
                 MPI_COMM_WORLD);
  return all;
}

std::size_t sum_over_ranks(std::uint64_t own) {
  MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
  return own;
}

/// A path in rank 0's scratch folder.
std::string common_path(const Scratch& scratch, const std::string& name) {
  std::string path = scratch.path(name);  // of one length on all ranks
  MPI_Bcast(path.data(), static_cast<int>(path.size()), MPI_CHAR, 0, MPI_COMM_WORLD);
  return path;
}

/// beta = 3.
struct Tie {
  Model model;
  Constant area = model.constant("area", 1);
  Variable r = model.random("r", Normal(250, sd(40)));
  Variable s = model.random("s", Normal(100, sd(30)));

  [[nodiscard]] auto margin() const {
    return [*this](const auto& x) { return x[area] * x[r] - x[s]; };
  }
};

}  // namespace

TEST_CASE("ranks divide the runs, repeat none, and all get the serial answer bit for bit") {
  const bool root_works = GENERATE(true, false);
  const MpiExecutor mpi({.root_works = root_works});
  const Timber beam;
  std::vector<double> runs;  // the values of bending, which tell its points apart
  std::size_t calls = 0;
  Problem problem(beam.model);
  const auto bending = [&](const Point& x) {
    ++calls;
    runs.push_back(beam.bending()(x));
    return runs.back();
  };
  const auto deflection = [&](const Point& x) { return ++calls, beam.deflection()(x); };
  problem.require("bending", bending, beta_equals(3.8));
  problem.require("deflection", deflection, beta_equals(1.5));

  const Solution design = solve(problem, {.executor = mpi});
  CHECK(sum_over_ranks(calls) == design.evaluations());
  CHECK((calls > 0) == (root_works || mpi.rank() > 0 || mpi.size() == 1));
  const std::vector<double> divided = from_all_ranks(mpi, runs);

  runs.clear();
  CHECK(fingerprint(beam, design) == fingerprint(beam, solve(problem)));
  CHECK(std::multiset(divided.begin(), divided.end()) == std::multiset(runs.begin(), runs.end()));
  CHECK_THAT(design[beam.mean_b], WithinRel(Timber::width, 1e-5));
}

TEST_CASE("every kind of analysis gives its serial answer on ranks") {
  const MpiExecutor mpi;
  std::size_t calls = 0;
  for (const Analysis& analysis : every_analysis([&](const std::vector<double>&) { ++calls; })) {
    CAPTURE(analysis.name);
    const std::vector<double> serial = analysis.run({});
    calls = 0;
    CHECK(analysis.run({.executor = mpi}) == serial);
    CHECK(sum_over_ranks(calls) == serial.front());
  }
}

TEST_CASE("so do limit states with automatic derivatives") {
  const MpiExecutor mpi;
  const Timber beam;
  CHECK(fingerprint(beam, solve(beam.problem(), {.executor = mpi})) ==
        fingerprint(beam, solve(beam.problem())));
  CHECK(monte_carlo(beam.model, beam.deflection(), {.executor = mpi}).pf() ==
        monte_carlo(beam.model, beam.deflection()).pf());
}

TEST_CASE("analyses that run whole on a rank use rank 0's journal") {
  const MpiExecutor mpi;
  const Scratch scratch;
  Model model;
  const Unknown mean = model.unknown("mean", {.start = 2, .lower = 1, .upper = 4});
  const Variable r = model.random("r", Normal(mean, sd(1)));
  std::size_t calls = 0;
  Problem problem(model);
  problem.require("r", [&](const Point& x) { return ++calls, x[r]; }, beta_equals(3));
  const Options options{.executor = mpi, .journal = Journal(scratch.path("runs"))};
  const Solution first = solve(problem, DoubleLoop{.designs = 60}, options);
  CHECK_THAT(first[mean], WithinAbs(3, 1e-3));
  calls = 0;
  CHECK(solve(problem, DoubleLoop{.designs = 60}, options)[mean] == first[mean]);
  CHECK(sum_over_ranks(calls) == 0);
}

TEST_CASE("a long run holds up no other") {
  const MpiExecutor mpi;
  const Scratch scratch;
  const std::string done = common_path(scratch, "done-");
  constexpr std::size_t tasks = 12;
  // Task 0 goes to rank 0 and task 1 to rank 1. A lone rank can wait only in its last.
  const std::size_t slow = std::max<std::size_t>(GENERATE(0U, 1U), mpi.size() == 1 ? tasks - 1 : 0);
  const auto others_done = [&] {
    for (std::size_t k = 0; k < tasks; ++k) {
      if (k != slow && !std::filesystem::exists(done + std::to_string(k))) return false;
    }
    return true;
  };
  std::vector<std::byte> records(tasks);
  mpi.run({tasks, 1, records.data(), [&](std::size_t k) {
             records[k] = std::byte{k != slow || detail::poll_until(others_done, 30)};
             std::ofstream(done + std::to_string(k)) << "done";
           }});
  CHECK(records == std::vector(tasks, std::byte{1}));
}

TEST_CASE("records of any size reach every rank") {
  const MpiExecutor mpi;
  const std::size_t size = GENERATE(0U, 1U, 300'000U);
  const std::size_t tasks = GENERATE(0U, 1U, 5U);
  std::vector<std::byte> records(tasks * size);
  mpi.run({tasks, size, records.data(),
           [&](std::size_t k) { std::fill_n(records.data() + k * size, size, std::byte(k + 1)); }});
  std::vector<std::byte> expected;
  for (std::size_t k = 0; k < tasks; ++k) expected.insert(expected.end(), size, std::byte(k + 1));
  CHECK((records == expected));
}

TEST_CASE("an exception on any rank reaches all, and the executor works on") {
  const MpiExecutor mpi;
  const Timber beam;
  const int thrower = GENERATE_COPY(0, mpi.size() - 1);
  const bool standard = GENERATE(true, false);
  const Problem problem = watched_problem(beam, [&](const Point&) {
    if (mpi.rank() != thrower) return;
    if (standard) throw std::runtime_error("no licence");
    throw 7;
  });
  CHECK_THAT(error_of([&] { return solve(problem, {.executor = mpi}); }),
             says("rank " + std::to_string(thrower) + (standard ? ": no licence" : ": an exception")));
  const Tie tie;
  CHECK_THAT(form(tie.model, black_box(tie.margin()), {.executor = mpi}).beta(), WithinAbs(3, 1e-6));
}

TEST_CASE("of several exceptions, that of the lowest task is reported") {
  const MpiExecutor mpi;
  const auto task = [](std::size_t k) {
    if (k >= 2) throw Error("task " + std::to_string(k));
  };
  CHECK_THAT(error_of([&] { mpi.run({.size = 20, .task = task}); }), says(": task 2"));
}

TEST_CASE("an observer on one rank cancels on all") {
  const MpiExecutor mpi;
  const Timber beam;
  Options options{.executor = mpi};
  if (mpi.rank() == mpi.size() - 1) options.observer = [](const Progress&) { return false; };
  CHECK(solve(beam.problem(true), options).status() == Status::cancelled);
}

TEST_CASE("failed runs on ranks are stepped round as on one") {
  const MpiExecutor mpi;
  const Tie tie;
  const auto run = [&](const Point& x, Responses& r) {
    if (x[tie.s] < 60) throw RunFailure("the mesh folded");
    r["margin"] = tie.margin()(x);
  };
  const LimitState g = Simulation("tie", {"margin"}, run, {.tolerated_failures = 100})
                           .limit_state([](const Point&, const Responses& r) { return r["margin"]; });
  const FormResult result = form(tie.model, g, {.executor = mpi});
  CHECK_THAT(result.beta(), WithinAbs(3, 1e-6));
  REQUIRE_FALSE(result.warnings().empty());
  CHECK(result.warnings() == form(tie.model, g).warnings());
}

TEST_CASE("ranks start external programs") {
  const MpiExecutor mpi;
  const Scratch scratch;
  const Tie tie;
  const auto read = [](const ProgramOutput& out, Responses& r) {
    r["margin"] = out.number(0) - out.number(1);
  };
  const Simulation echo = external_program(tie.model, {.name = "echo",
                                                       .command = {"echo", "{{r}}", "{{s}}"},
                                                       .responses = {"margin"},
                                                       .read = read,
                                                       .folder = scratch.path("runs")});
  const LimitState g = echo.limit_state([](const Point&, const Responses& r) { return r["margin"]; });
  CHECK_THAT(form(tie.model, g, {.executor = mpi}).beta(), WithinAbs(3, 1e-6));
}

TEST_CASE("ranks share the batches of kriging, and the runs that its journal has") {
  const MpiExecutor mpi;
  const Scratch scratch;
  const Tie tie;
  const LimitState g = black_box(tie.margin(), {.name = "tie"});
  const Journal journal(scratch.path("journal"));
  const SamplingResult first = kriging(tie.model, g, {.executor = mpi, .journal = journal});
  CHECK_THAT(first.beta(), WithinAbs(3, 0.01));
  CHECK(first.pf() == kriging(tie.model, g, {}, {.batch = static_cast<std::size_t>(mpi.size())}).pf());
  CHECK_THAT(kriging(tie.model, g, {.seed = 2, .executor = mpi, .journal = journal}).beta(),
             WithinAbs(3, 0.01));
}

TEST_CASE("a limit state on a rank may call the library") {
  const MpiExecutor mpi;
  const Tie tie;
  Model outer;
  const Variable area = outer.random("area", Normal(1, sd(0.1)));
  const Options inner = GENERATE(false, true) ? Options{.executor = mpi} : Options{};
  // The inner index is 0 at an area of 0.4.
  const auto g = [&](const Point& x) {
    return form(tie.model.at({{tie.area, x[area]}}), black_box(tie.margin()), inner).beta();
  };
  CHECK_THAT(form(outer, g, {.executor = mpi}).beta(), WithinAbs(6, 1e-4));
}

TEST_CASE("a journal that is refused is refused on every rank") {
  const MpiExecutor mpi;
  const Scratch scratch;
  const Tie tie;
  const Journal journal(scratch.write("notes.txt", "not a journal\n"));
  CHECK_THAT(error_of([&] { return form(tie.model, tie.margin(), {.executor = mpi, .journal = journal}); }),
             says("is not a journal"));
}

TEST_CASE("ranks that part ways get an error, and none waits for ever") {
  std::optional<MpiExecutor> mpi(std::in_place);
  if (mpi->size() == 1) {
    SUCCEED("one rank cannot disagree");
    return;
  }
  const bool odd_one = mpi->rank() == GENERATE_COPY(0, mpi->size() - 1);
  const Tie tie;
  const auto analyse = [&](const Model& model, std::uint64_t seed = 1) {
    return error_of([&] { return form(model, black_box(tie.margin()), {.seed = seed, .executor = *mpi}); });
  };
  SECTION("by their models") {
    CHECK_THAT(analyse(tie.model.at({{tie.area, odd_one ? 2 : 1}})), says("not running the same analysis"));
  }
  SECTION("by the models that they sample") {
    const Model own = tie.model.at({{tie.area, odd_one ? 0.6 : 0.5}});
    CHECK_THAT(error_of([&] { return monte_carlo(own, tie.margin(), {.executor = *mpi}); }),
               says("not running the same analysis"));
  }
  SECTION("by their seeds") {
    CHECK_THAT(analyse(tie.model, odd_one ? 2 : 1), says("not running the same analysis"));
  }
  SECTION("by leaving") {
    if (odd_one) mpi.reset();
    if (!odd_one) CHECK_THAT(analyse(tie.model), says("has ended its MpiExecutor"));
    SUCCEED();
  }
}

TEST_CASE("groups of ranks may each run an analysis of their own") {
  const MpiExecutor world;
  const int group = world.rank() % 2;
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, group, 0, &half);
  const MpiExecutor mpi({.communicator = half});
  MPI_Comm_free(&half);
  const Tie tie;
  const double area = 1 + group;
  CHECK_THAT(form(tie.model.at({{tie.area, area}}), black_box(tie.margin()), {.executor = mpi}).beta(),
             WithinAbs((250 * area - 100) / std::hypot(40 * area, 30), 1e-6));
  CHECK_THAT(error_of([] { return MpiExecutor({.communicator = MPI_COMM_NULL}); }), says("MPI_COMM_NULL"));
}

// CMakeLists.txt starts the next two as jobs of their own, in this order.

TEST_CASE("a rank that dies ends the job", "[.crash]") {
  const MpiExecutor mpi;
  if (mpi.rank() == 0) std::filesystem::remove("crash.journal");
  const Timber beam;
  int calls = 0;
  const Problem problem = watched_problem(beam, [&](const Point&) {
    if (mpi.rank() != mpi.size() - 1 || ++calls < 3) return;
    std::puts("the last rank exits");
    std::exit(3);
  });
  static_cast<void>(solve(problem, {.executor = mpi, .journal = Journal("crash.journal")}));
  FAIL("the job went on");
}

TEST_CASE("and other ranks resume it from its journal", "[.resume]") {
  const MpiExecutor mpi;
  const Timber beam;
  std::size_t calls = 0;
  const Problem problem = watched_problem(beam, [&](const Point&) { ++calls; });
  const Solution unbroken = solve(beam.problem(true));
  std::size_t finished = 0;
  std::ifstream file("crash.journal");
  for (std::string line; mpi.rank() == 0 && std::getline(file, line);)
    finished += line.find(" read ") != std::string::npos;
  finished = sum_over_ranks(finished);
  CHECK(finished >= 2);
  CHECK(finished < unbroken.evaluations());

  const Options options{.executor = mpi, .journal = Journal("crash.journal")};
  CHECK(fingerprint(beam, solve(problem, options)) == fingerprint(beam, unbroken));
  CHECK(sum_over_ranks(calls) == unbroken.evaluations() - finished);
  calls = 0;
  CHECK(fingerprint(beam, solve(problem, options)) == fingerprint(beam, unbroken));
  CHECK(sum_over_ranks(calls) == 0);
}
