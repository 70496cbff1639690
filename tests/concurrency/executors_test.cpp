#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stdexcept>
#include <thread>
#include <vector>

#include "support/analyses.hpp"
#include "support/fingerprint.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"

namespace executors_test {

using namespace invrel;
using namespace testing;

namespace {

struct Backwards {
  void run(const Batch& batch) const {
    for (std::size_t task = batch.size; task-- > 0;) batch.task(task);
  }
};

struct ThreadPerTask {
  void run(const Batch& batch) const {
    std::vector<std::thread> threads;
    threads.reserve(batch.size);
    for (std::size_t task = 0; task < batch.size; ++task) threads.emplace_back(batch.task, task);
    for (std::thread& thread : threads) thread.join();
  }
};

std::vector<Options> other_executors() {
  return {Options{.threads = 2}, Options{.threads = 3}, Options{.threads = 16},
          Options{.executor = Backwards{}}, Options{.executor = ThreadPerTask{}}};
}

/// Runs `work(k)` on `count` threads at once.
template <std::invocable<std::size_t> Work>
void side_by_side(std::size_t count, Work work) {
  ThreadPerTask().run({.size = count, .task = work});
}

}  // namespace

TEST_CASE("a design is the same, bit for bit, on any executor") {
  const Timber beam;
  const Problem problem = beam.problem(true);
  const Solution serial = solve(problem);
  const Solution decomposed = solve(problem, Decomposition{});
  REQUIRE_THAT(serial[beam.mean_b], WithinRel(Timber::width, 1e-5));
  for (const Options& options : other_executors()) {
    CHECK(fingerprint(beam, solve(problem, options)) == fingerprint(beam, serial));
    CHECK(fingerprint(beam, solve(problem, Decomposition{}, options)) == fingerprint(beam, decomposed));
  }
}

TEST_CASE("so is FORM of a rounded black box whose reads depend on a branch") {
  Model model;
  const Variable a = model.random("a", Normal(0, sd(1)));
  const Variable b = model.random("b", Normal(0, sd(1)));
  const Variable c = model.random("c", Normal(0, sd(1)));
  const auto g = [=](const Point& x) {
    const double exact = 3 - x[a] - (x[a] > 1 ? 0.3 * (x[a] - 1) * x[b] : x[a] < -1 ? x[c] / 2 : 0);
    return std::round(exact * 1e6) / 1e6;
  };
  const FormResult serial = form(model, g, {.verify = Verify::thorough});
  for (Options options : other_executors()) {
    options.verify = Verify::thorough;
    CHECK(fingerprint(model, form(model, g, options)) == fingerprint(model, serial));
  }
}

TEST_CASE("so is every other kind of analysis") {
  std::atomic<std::size_t> calls = 0;
  for (const Analysis& analysis : every_analysis([&](const std::vector<double>&) { ++calls; })) {
    CAPTURE(analysis.name);
    const std::vector<double> serial = analysis.run({});
    for (const Options& options : {Options{.threads = 4}, Options{.executor = Backwards{}}}) {
      calls = 0;
      CHECK(analysis.run(options) == serial);
      CHECK(calls == serial.front());
    }
  }
}

TEST_CASE("as many runs as there are threads are under way at once, and no more") {
  const Timber beam;
  const std::thread::id caller = std::this_thread::get_id();
  std::mutex mutex;
  std::condition_variable changed;
  int running = 0;
  int most = 0;
  const Problem problem = watched_problem(beam, [&](const Point&) {
    std::unique_lock lock(mutex);
    most = std::max(most, ++running);
    changed.notify_all();
    // Until four have met, each waits a while for the others. A run that is alone in its batch waits in vain.
    changed.wait_for(lock, std::chrono::milliseconds(50), [&] { return most >= 4; });
    --running;
  });
  bool elsewhere = false;
  const auto observer = [&](const Progress&) {
    elsewhere = elsewhere || std::this_thread::get_id() != caller;
    return true;
  };
  CHECK(solve(problem, {.threads = 4, .observer = observer}).ok());
  CHECK(most == 4);
  CHECK_FALSE(elsewhere);
}

TEST_CASE("the timber beam's batches let 4 workers go 3 times as fast") {
  struct FourWorkers {
    std::size_t* rounds;
    void run(const Batch& batch) const {
      *rounds += (batch.size + 3) / 4;
      Backwards().run(batch);
    }
  };
  std::size_t rounds = 0;
  const Solution design = solve(Timber().problem(true), {.executor = FourWorkers{&rounds}});
  CHECK(design.evaluations() > 3 * rounds);
}

TEST_CASE("the first exception in order reaches the caller, whichever thread meets it") {
  const Timber beam;
  const Problem problem = watched_problem(beam, [&](const Point& x) {
    if (x[beam.q] > 4) throw std::domain_error("q = " + std::to_string(x[beam.q]));
  });
  const auto message = [&](int threads) {
    try {
      static_cast<void>(solve(problem, {.threads = threads}));
    } catch (const std::domain_error& error) {
      return std::string(error.what());
    }
    return std::string();
  };
  const std::string serial = message(1);
  CHECK_THAT(serial, says("q = "));
  for (const int threads : {2, 4, 16}) CHECK(message(threads) == serial);
}

TEST_CASE("a pool reports its lowest failing task, and works on afterwards") {
  detail::ThreadPool pool(4);
  std::atomic<bool> later_threw = false;
  const auto failing = [&](std::size_t task) {
    if (task == 2) later_threw = true;
    while (task == 0 && !later_threw) std::this_thread::yield();
    if (task != 1) throw Error(std::to_string(task));
  };
  CHECK(error_of([&] { pool.run({.size = 100, .task = failing}); }) == "0");
  std::vector<int> runs(1000);
  pool.run({.size = runs.size(), .task = [&](std::size_t task) { ++runs[task]; }});
  CHECK(runs == std::vector<int>(1000, 1));
}

TEST_CASE("threads never exceed the budget") {
  const Timber beam;
  std::atomic<std::size_t> calls = 0;
  const Problem problem = watched_problem(beam, [&](const Point&) { ++calls; });
  const std::size_t budget = GENERATE(1U, 10U, 37U);
  const Solution design = solve(problem, {.max_evaluations = budget, .threads = 4});
  CHECK(design.status() == Status::evaluation_limit);
  CHECK(calls <= budget);
  CHECK(calls == design.evaluations());
}

TEST_CASE("solves may share a const model and problem") {
  const Timber beam;
  const Problem problem = beam.problem(GENERATE(false, true));
  const auto work = [&](std::size_t k) {
    const Solution design = solve(problem, {.threads = 1 + static_cast<int>(k % 2)});
    std::vector<double> numbers = fingerprint(beam, design);
    numbers.push_back(form(beam.model.at(design), beam.bending()).beta());
    return numbers;
  };
  std::vector<std::vector<double>> results(6);
  side_by_side(results.size(), [&](std::size_t k) { results[k] = work(k); });
  CHECK(results == std::vector(6, work(0)));
}

TEST_CASE("a limit state may call the library, on any thread") {
  // The inner index is (m - 2) / 5 exactly, so g = (m - 2) / 5 - 1 - s, and beta = 2.6 / sqrt(0.4^2 + 0.3^2).
  Model inner;
  const Constant mean = inner.constant("mean", 20);
  const Variable r = inner.random("r", Normal(mean, sd(4)));
  const Variable load = inner.random("load", Normal(2, sd(3)));
  const LimitState margin = either(GENERATE(false, true), [=](const auto& x) { return x[r] - x[load]; });
  Model outer;
  const Variable m = outer.random("m", Normal(20, sd(2)));
  const Variable s = outer.random("s", Normal(0, sd(0.3)));
  const auto index = [&](double at) { return form(inner.at({{mean, at}}), margin, {.threads = 2}).beta(); };
  const double expected = 5.2;

  const auto plain = [&](const Point& x) { return index(x[m]) - 1 - x[s]; };
  CHECK_THAT(form(outer, plain, {.threads = 4}).beta(), WithinAbs(expected, 1e-4));
  // An analysis in the middle of a recording must leave the outer tape alone.
  const auto generic = [&](const auto& x) {
    const auto shift = (x[m] - 20) / 5;
    return shift + index(20) - 1 - x[s];
  };
  CHECK_THAT(form(outer, generic).beta(), WithinAbs(expected, 1e-5));
}

TEST_CASE("threads and solves may share a journal") {
  const Timber beam;
  const Scratch scratch;
  std::atomic<std::size_t> calls = 0;
  const Problem problem = watched_problem(beam, [&](const Point&) { ++calls; });
  std::vector<std::vector<double>> results(3);
  {
    const Journal journal(scratch.path("runs"));
    side_by_side(results.size(), [&](std::size_t k) {
      results[k] = fingerprint(beam, solve(problem, {.threads = 3, .journal = journal}));
    });
  }
  calls = 0;
  const Solution again = solve(problem, {.journal = Journal(scratch.path("runs"))});
  CHECK(calls == 0);
  CHECK(results == std::vector(3, fingerprint(beam, again)));
}

}  // namespace executors_test
