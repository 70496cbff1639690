// Runs the workloads in random order on Google Benchmark, and closes with a table of ratios.
// A figure is the least of its repetitions, since other load on the machine can only add to it.
// The program fails if a workload does, or if two answers differ.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <exception>
#include <format>
#include <map>
#include <print>
#include <string>
#include <utility>
#include <vector>

#include "harness.hpp"

namespace {

struct Outcome {
  double figure = HUGE_VAL;
  std::string unit = "s";
  bench::Answer answer{};
  std::string error{};
};

std::map<std::string, Outcome> outcomes;

/// Keeps the least figure of a workload's repetitions.
void record(const std::string& name, double figure) {
  outcomes[name].figure = std::min(outcomes[name].figure, figure);
}

/// Registers `body`, whose exceptions become the outcome's error.
benchmark::internal::Benchmark* add(const std::string& name, int repetitions, auto body) {
  const auto guarded = [name, body = std::move(body)](benchmark::State& state) mutable {
    try {
      body(state, outcomes[name]);
    } catch (const std::exception& error) {
      outcomes[name].error = error.what();
      state.SkipWithError(error.what());
    }
  };
  return benchmark::RegisterBenchmark(name.c_str(), guarded)->Repetitions(repetitions);
}

void add(const bench::Workload& workload) {
  std::function<bench::Answer()> work;
  const auto body = [workload, work](benchmark::State& state, Outcome& outcome) mutable {
    if (!work) work = workload.prepare();
    for ([[maybe_unused]] const auto turn : state) benchmark::DoNotOptimize(outcome.answer = work());
  };
  auto* added = add(workload.name, workload.repetitions, body)->MeasureProcessCPUTime();
  if (workload.wall_clock) added->UseRealTime();
}

void add(const bench::Gauge& gauge) {
  const auto body = [gauge](benchmark::State& state, Outcome& outcome) {
    for ([[maybe_unused]] const auto turn : state) {
      const bench::Gauge::Reading reading = gauge.read();
      outcome.answer = reading.answer;
      outcome.unit = gauge.unit;
      record(gauge.name, reading.figure);
    }
  };
  add(gauge.name, gauge.repetitions, body)->Iterations(1);
}

std::string figure_text(const Outcome& outcome) {
  const std::vector<std::string> prefixes = {"n", "u", "m", "", "k", "M", "G"};
  const int thousands = std::clamp(static_cast<int>(std::floor(std::log10(outcome.figure) / 3)), -3, 3);
  const double mantissa = outcome.figure / std::pow(1000, thousands);
  return std::format("{:.{}f} {}{}", mantissa, (mantissa < 100) + (mantissa < 10), prefixes[thousands + 3],
                     outcome.unit);
}

/// Takes the times from Google Benchmark, and prints a line as each workload ends.
class Collector : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& context) override {
    PrintBasicContext(&GetErrorStream(), context);
    return true;
  }

  void ReportRuns(const std::vector<Run>& runs) override {
    if (runs.empty() || runs.front().run_type != Run::RT_Iteration) return;
    const std::string& name = runs.front().run_name.function_name;
    const Outcome& outcome = outcomes[name];
    for (const bench::Workload& workload : bench::registry().workloads) {
      if (workload.name != name || !outcome.error.empty()) continue;
      for (const Run& run : runs) {
        const double seconds = workload.wall_clock ? run.real_accumulated_time : run.cpu_accumulated_time;
        record(name, seconds / static_cast<double>(run.iterations) / workload.pieces);
      }
    }
    if (outcome.error.empty()) {
      std::println("{:32} {:>10}   answer {:.9g}, {:.9g}", name, figure_text(outcome), outcome.answer[0],
                   outcome.answer[1]);
    } else {
      std::println("{:32} failed: {}", name, outcome.error);
    }
    std::fflush(stdout);
  }
};

bool agree(const bench::Answer& a, const bench::Answer& b, double tolerance) {
  const auto close = [&](double x, double y) { return std::abs(x - y) <= tolerance * std::abs(y); };
  return close(a[0], b[0]) && close(a[1], b[1]);
}

/// A line of a Markdown table. Returns whether the answers agree.
bool print_row(const bench::Row& row, const Outcome& ours, const Outcome& beside) {
  const bool same = !row.tolerance || agree(ours.answer, beside.answer, *row.tolerance);
  const double ratio = row.faster ? beside.figure / ours.figure : ours.figure / beside.figure;
  std::println("| {:66} | {:>8} | {:>8} | {:7.{}f} {:6} |{}", row.title, figure_text(ours),
               figure_text(beside), ratio, (ratio < 100) + (ratio < 10) + (ratio < 1.1),
               row.faster ? "faster" : "", same ? "" : " THE ANSWERS DIFFER");
  return same;
}

bool print_table() {
  std::vector<bench::Row>& rows = bench::registry().rows;
  std::ranges::stable_sort(rows, {}, &bench::Row::place);
  std::println("\n| {:66} | {:>8} | {:>8} | {:>14} |\n|---|--:|--:|--:|", "Work", "invrel", "Beside",
               "Ratio");
  const auto measured = [](const std::string& name) {
    return outcomes.contains(name) && outcomes[name].error.empty();
  };
  bool sound = std::ranges::all_of(outcomes, [](const auto& named) { return named.second.error.empty(); });
  for (const bench::Row& row : rows) {
    if (measured(row.ours) && measured(row.beside))
      sound = print_row(row, outcomes[row.ours], outcomes[row.beside]) && sound;
  }
  std::println("");
  for (const std::string& note : bench::registry().notes) std::println("{}", note);
  return sound;
}

}  // namespace

int main(int argc, char** argv) {
  // Many short repetitions, interleaved, give both sides of a row the same quiet moments.
  std::string interleave = "--benchmark_enable_random_interleaving=true";
  std::string least_time = "--benchmark_min_time=0.01";
  std::vector<char*> arguments = {argv[0], interleave.data(), least_time.data()};
  arguments.insert(arguments.end(), argv + 1, argv + argc);
  int count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data());
  if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) return 2;

  for (const bench::Workload& workload : bench::registry().workloads) add(workload);
  for (const bench::Gauge& gauge : bench::registry().gauges) add(gauge);
  Collector collector;
  const bool any = benchmark::RunSpecifiedBenchmarks(&collector) > 0;
  return any && print_table() ? 0 : 1;
}
