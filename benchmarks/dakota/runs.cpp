// Prints the runs of a black box that invrel and Dakota take for FORM, a design, and the true pf.
//
// Dakota's figure is the least among its settings whose answer agrees with the reference. This program is
// also the black box that Dakota starts: `runs evaluate <problem> <mode> <parameters> <results>`.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <optional>
#include <print>
#include <regex>
#include <set>
#include <sstream>
#include <string>
#include <vector>

#include <invrel/invrel.hpp>
#include "../command.hpp"
#include "input.hpp"
#include "support/scratch.hpp"

using namespace bench;
using namespace invrel;

namespace {

const std::vector<Peered> problems{timber_beam(), rod(), column()};

/// How near Dakota must come: in beta, or relatively in a size. invrel runs with its default tolerance, and
/// with this.
constexpr double agreement = 1e-3;
const Options coarse_options{.tolerance = agreement, .verify = Verify::none};

/// Mode `only` of a problem, or all its modes if that is negative.
std::vector<Margin> modes_of(const Peered& problem, int only) {
  return only < 0 ? problem.modes : std::vector{problem.modes.at(only)};
}

/// Answers one request of Dakota's, and notes the point.
void evaluate(const std::vector<Margin>& modes, const char* parameters, const char* results) {
  std::ifstream in(parameters);
  std::size_t size = 0;
  std::string label;
  in >> size >> label;
  std::vector<double> x(size);
  std::ofstream points("points", std::ios::app);
  for (double& value : x) {
    in >> value >> label;
    points << std::hexfloat << value << ' ';
  }
  points << '\n';
  std::ofstream out(results);
  out.precision(17);
  for (const Margin g : modes) out << g(x) << '\n';
}

/// The problem in invrel, where all the modes come from one run, as they do for Dakota.
struct Ours {
  Model model;
  std::vector<Unknown> design;
  std::vector<LimitState> modes;

  Ours(const Peered& problem, int only) {
    std::vector<Variable> variables;
    for (const double start : problem.design)
      design.push_back(model.unknown("d" + std::to_string(design.size()), {start, start / 2, 2 * start}));
    for (const auto& [family, mean, spread] : problem.variables) {
      const Distribution law = family == Family::normal      ? Distribution(Normal(mean, sd(spread)))
                               : family == Family::lognormal ? Distribution(Lognormal(mean, sd(spread)))
                                                             : Distribution(Gumbel(mean, sd(spread)));
      variables.push_back(model.random("x" + std::to_string(variables.size()), law));
    }
    const std::vector<Margin> margins = modes_of(problem, only);
    std::vector<std::string> names(margins.size());
    for (std::size_t k = 0; k < names.size(); ++k) names[k] = "g" + std::to_string(k);
    const Simulation solver("solver", names, [=, unknowns = design](const Point& x, Responses& r) {
      std::vector<double> values(unknowns.size() + variables.size());
      for (std::size_t i = 0; i < values.size(); ++i)
        values[i] = i < unknowns.size() ? x[unknowns[i]] : x[variables[i - unknowns.size()]];
      for (std::size_t k = 0; k < names.size(); ++k) r[names[k]] = margins[k](values);
    });
    for (const std::string& name : names)
      modes.push_back(solver.limit_state([=](const Point&, const Responses& r) { return r[name]; }));
  }
};

class Comparison {
 public:
  Comparison(std::string self, std::string dakota, std::size_t index)
      : self_(std::move(self)), dakota_(std::move(dakota)), index_(index), problem_(&problems[index]) {}

  void print_form(int mode) const {
    const Ours ours(*problem_, mode);
    const FormResult result = form(ours.model, ours.modes[0], {.verify = Verify::none});
    std::optional<std::size_t> least;
    for (const Tuning& tuning : searches())
      try_input(input(mode, tuning).analysis(),
                R"(Reliability Index\s+General Rel Index[-\s]+\S+\s+\S+\s+(\S+))", result.beta(), agreement,
                least);
    const FormResult coarse = form(ours.model, ours.modes[0], coarse_options);
    if (std::abs(coarse.beta() - result.beta()) > agreement) throw Error("FORM is off on " + problem_->name);
    print("FORM", mode, both(result, coarse), least);
  }

  void print_design() const {
    const Ours ours(*problem_, -1);
    Problem problem(ours.model);
    for (std::size_t k = 0; k < ours.modes.size(); ++k)
      problem.require("g" + std::to_string(k), ours.modes[k], beta_equals(problem_->targets[k]));
    const Solution result = solve(problem, {.verify = Verify::none});
    const double size = result[ours.design[0]];
    std::optional<std::size_t> least;
    for (const Tuning& tuning : searches()) {
      for (const char* solver : {"nl2sol absolute_conv_tol 1e-7", "optpp_g_newton gradient_tolerance 1e-3"})
        try_input(input(-1, tuning).design(solver), R"(Best parameters\s+=\s+(\S+))", size, agreement * size,
                  least);
    }
    const Solution coarse = solve(problem, coarse_options);
    if (std::abs(coarse[ours.design[0]] / size - 1) > agreement)
      throw Error("the design is off on " + problem_->name);
    print("Design by FORM", -1, both(result, coarse), least);
  }

  void print_kriging(int mode) const {
    const Ours ours(*problem_, mode);
    const double truth = importance_sampling(ours.model, ours.modes[0], {.cov = 0.005}).beta();
    const SamplingResult result = kriging(ours.model, ours.modes[0]);
    if (std::abs(result.beta() - truth) > true_tolerance) throw Error("kriging is off on " + problem_->name);
    std::optional<std::size_t> least;
    for (const char* space : {"x", "u"}) {
      const Tuning egra{std::string("global_reliability ") + space + "_gaussian_process dakota seed 1"};
      try_input(input(mode, egra).analysis(), R"(General Rel Index[-\s]+\S+\s+\S+\s+(\S+))", truth,
                true_tolerance, least);
    }
    print("The true pf, by `kriging` and EGRA", mode, std::to_string(result.evaluations()), least);
  }

 private:
  static std::string both(const auto& fine, const auto& coarse) {
    return std::to_string(fine.evaluations()) + " / " + std::to_string(coarse.evaluations());
  }

  static constexpr double true_tolerance = 0.05;  ///< In beta; EGRA's own sampling is about this coarse.

  static std::vector<Tuning> searches() {
    std::vector<Tuning> all;
    for (const char* search : {"no_approx", "x_taylor_mpp", "u_taylor_mpp", "x_two_point", "u_two_point"}) {
      for (const char* tolerance : {"1e-2", "1e-4"})
        all.push_back({std::string("local_reliability mpp_search ") + search + " nip convergence_tolerance " +
                       tolerance});
    }
    return all;
  }

  [[nodiscard]] DakotaInput input(int mode, const Tuning& tuning) const {
    return {*problem_, modes_of(*problem_, mode).size(),
            self_ + " evaluate " + std::to_string(index_) + ' ' + std::to_string(mode), tuning};
  }

  /// Lowers `least` to the distinct points that Dakota ran, if the number that `answer` finds is right. It
  /// gets five minutes, and some settings end in an error.
  void try_input(const std::string& text, const char* answer, double expected, double tolerance,
                 std::optional<std::size_t>& least) const {
    const testing::Scratch scratch;
    const testing::InFolder inside(scratch.path(""));
    std::string targets;
    for (const double target : problem_->targets) targets += std::to_string(target) + ' ';
    scratch.write("targets", targets);
    try {
      scratch.write("input", text);
      run({"sh", "-c", R"(timeout 300 "$0" -i input -o output 2>errors)", dakota_});
    } catch (const std::runtime_error&) {
      return;
    }
    const std::string output = testing::content_of("output");
    std::smatch found;
    const std::string end = output.substr(output.size() - std::min<std::size_t>(output.size(), 5'000));
    if (!std::regex_search(end, found, std::regex(answer)) ||
        !(std::abs(std::stod(found[1]) - expected) <= tolerance))
      return;
    std::set<std::string> points;
    std::ifstream noted("points");
    for (std::string line; std::getline(noted, line);) points.insert(line);
    least = std::min(least.value_or(points.size()), points.size());
  }

  void print(const char* job, int mode, const std::string& runs, std::optional<std::size_t> least) const {
    const std::string which =
        mode >= 0 && problem_->modes.size() > 1 ? ", mode " + std::to_string(mode + 1) : "";
    std::println("| {} | {}{} | {} | {} |", job, problem_->name, which, runs,
                 least ? std::to_string(*least) : "none agrees");
    std::fflush(stdout);
  }

  std::string self_;
  std::string dakota_;
  std::size_t index_;
  const Peered* problem_;
};

}  // namespace

int main(int argc, char** argv) try {
  if (argc == 6)
    return evaluate(modes_of(problems.at(std::stoul(argv[2])), std::stoi(argv[3])), argv[4], argv[5]), 0;
  if (argc != 2) throw Error("give the path of Dakota");
  std::println("\n| Job | Problem | invrel | Dakota |\n|---|---|--:|--:|");
  for (std::size_t index = 0; index < problems.size(); ++index) {
    const Comparison comparison(std::filesystem::absolute(argv[0]).string(), argv[1], index);
    const auto modes = static_cast<int>(problems[index].modes.size());
    for (int mode = 0; mode < modes; ++mode) comparison.print_form(mode);
    comparison.print_design();
    for (int mode = 0; mode < modes; ++mode) comparison.print_kriging(mode);
  }
} catch (const std::exception& error) {
  std::println(stderr, "{}", error.what());
  return 1;
}
