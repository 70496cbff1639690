// Solves one problem for each value p of a datum, by continuation with a secant predictor. With y the
// unknowns and the design points of the last two solved rows, the next solve starts at
//
//   y = y1 + (p - p1) / (p1 - p0) (y1 - y0).
//
// It is an ordinary solve otherwise, and must pass the verifier like any other.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/driver/variation.hpp"
#include "invrel/inverse/solution.hpp"
#include "invrel/inverse/true_reliability/solve_to_reliability.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SweepData : Outcome {
  SharedProblem<Real> problem;  ///< As it was given.
  std::string name;             ///< Of the datum.
  std::string unit;
  std::string target;  ///< The requirement whose target the datum is, if any.
  std::vector<Real> values;
  std::vector<BasicSolution<Real>> rows;
};

/// Guesses a row's solution from the last two that were found.
template <RealNumber Real>
class Continuation {
 public:
  [[nodiscard]] bool empty() const { return last_.empty(); }

  void add(Real value, const SolutionData<Real>& row) {
    std::swap(last_, earlier_);
    last_.assign(1, row.problem->model->unknowns_of(row.values.data()));
    for (const FormData<Real>& mode : row.modes) {
      if (mode.modes.empty()) add_point(mode);
      for (const FormData<Real>& part : mode.modes) add_point(part);
    }
    last_step_ = value - std::exchange(value_, value);
  }

  /// The unknowns, then a point in u for each mode: an empty one for a mode that had no design point.
  [[nodiscard]] std::vector<Vector<Real>> at(Real value) const {
    std::vector<Vector<Real>> guess = last_;
    const Real steps = last_step_ != 0 ? (value - value_) / last_step_ : 0;
    for (std::size_t k = 0; k < guess.size() && k < earlier_.size() && std::abs(steps) <= max_steps; ++k) {
      if (guess[k].size() != earlier_[k].size()) continue;
      for (Index i = 0; i < guess[k].size(); ++i) guess[k][i] += steps * (guess[k][i] - earlier_[k][i]);
    }
    return guess;
  }

 private:
  /// The furthest extrapolation, in lengths of the last step; beyond it the guess is the last row. Higher
  /// trusts the secant too far; lower loses it on an uneven list.
  static constexpr Real max_steps = 2;

  void add_point(const FormData<Real>& mode) {
    last_.push_back(mode.status == Status::ok ? mode.at.u : Vector<Real>());
  }

  std::vector<Vector<Real>> last_;
  std::vector<Vector<Real>> earlier_;
  Real value_ = 0;
  Real last_step_ = 0;
};

/// Makes `problem` begin at `guess`. False if that would change the problem itself.
template <RealNumber Real>
bool apply_guess(ProblemData<Real>& problem, std::vector<Vector<Real>> guess, bool takes_warm_start) {
  const ModelData<Real>& model = *problem.model;
  if (first_catalogue(model) >= 0) return false;
  if (takes_warm_start) {
    problem.warm.theta = std::move(guess.front());
    guess.erase(guess.begin());
    problem.warm.points = std::move(guess);
    return true;
  }
  // Other methods take the guess as their start. If the targets leave freedom, that would change the answer.

  if (!problem.has_cost() && problem.exact_targets() < count(model.unknowns)) return false;
  const auto moved = std::make_shared<ModelData<Real>>(model);
  for (Index j = 0; j < count(model.unknowns); ++j) {
    const Range<Real>& range = model.ranges[model.unknowns[j]];
    moved->values[model.unknowns[j]] = std::clamp(guess.front()[j], range.lower, range.upper);
  }
  if (!Transform<Real>(problem.model).move_to(moved->unknowns_of(moved->values.data()))) return false;
  problem.model = moved;
  return true;
}

template <RealNumber Real>
class SweepDriver {
 public:
  /// The method and the options must outlive it. `takes_warm_start` says whether the method reads a
  /// WarmStart.
  SweepDriver(SharedProblem<Real> problem, const ErasedMethod<Real>& method, bool takes_warm_start,
              const BasicOptions<Real>& options)
      : problem_(std::move(problem)),
        method_(&method),
        takes_warm_start_(takes_warm_start),
        options_(&options),
        execution_(problem_->model, options) {}

  SweepData<Real> run(const DatumData& datum, const std::vector<Real>& values) {
    const Variation<Real> variation(problem_, datum);
    if (values.empty()) fail("the sweep along '", variation.name, "' has no values");
    if (run_store(options_->journal) != nullptr && datum.aspect != Aspect::value &&
        datum.aspect != Aspect::target) {
      fail("a journal belongs to one model, and each value of '", variation.name,
           "' makes another; declare it with Model::constant, and sweep that");
    }
    table_.problem = problem_;
    table_.name = variation.name;
    table_.unit = variation.unit;
    if (datum.aspect == Aspect::target) table_.target = datum.name;
    table_.values = values;
    std::vector<ProblemData<Real>> problems;  // all of them first, so that a bad value wastes no solve
    problems.reserve(values.size());
    for (const Real value : values) problems.push_back(variation.at(value));
    table_.rows.reserve(values.size());
    execution_.runner.run_analysis(table_, [&] {
      for (std::size_t k = 0; k < values.size(); ++k)
        table_.rows.emplace_back(stop_ == Status::ok ? row(values[k], std::move(problems[k]))
                                                     : skipped(std::move(problems[k])));
      conclude();
    });
    return std::move(table_);
  }

 private:
  /// Solves from the guess, and if that fails, from the model's own starts.
  SolutionData<Real> row(Real value, ProblemData<Real> cold) {
    Runner<Real>& runner = execution_.runner;
    SolutionData<Real> solution;
    runner.run_analysis(solution, [&] {
      ProblemData<Real> warm = cold;
      if (!continuation_.empty() && apply_guess(warm, continuation_.at(value), takes_warm_start_))
        solution = attempt(std::move(warm));
      if (solution.status != Status::ok && !runner.interruption() &&
          solution.status != Status::evaluation_limit)
        solution = attempt(std::move(cold));
    });
    // A simulation that fails at one value must not stop the other rows, so failed runs are counted by row.
    if (runner.failed_runs().count > 0) {
      runner.report_failures(solution);
      execution_.cache.forget();
    }
    if (solution.status == Status::ok) continuation_.add(value, solution);
    if (solution.status == Status::cancelled || solution.status == Status::evaluation_limit)
      stop_ = solution.status;
    if (stop_ == Status::evaluation_limit)
      solution.message = text("the sweep needs more than ", options_->max_evaluations,
                              " evaluations; raise Options::max_evaluations");
    return solution;
  }

  SolutionData<Real> attempt(ProblemData<Real> problem) {
    return solve_to_reliability<Real>(std::make_shared<ProblemData<Real>>(std::move(problem)), *method_,
                                      *options_, execution_);
  }

  [[nodiscard]] SolutionData<Real> skipped(ProblemData<Real> problem) const {
    SolutionData<Real> data;
    data.end(Status::not_run, text("the sweep ended before this row, with status ", to_string(stop_)));
    data.method = result_data(table_.rows.front()).method;
    data.values = problem.model->values;
    data.problem = std::make_shared<ProblemData<Real>>(std::move(problem));
    return data;
  }

  void conclude() {
    std::size_t failed = 0;
    std::size_t reported_row = 0;  // the row that stopped the sweep, or else the first that failed
    for (std::size_t k = 0; k < table_.rows.size(); ++k) {
      const BasicSolution<Real>& solution = table_.rows[k];
      if (!solution.ok() && (++failed == 1 || solution.status() == stop_)) reported_row = k;
      for (const std::string& warning : solution.warnings())
        table_.warnings.push_back(text("at ", table_.name, " = ", table_.values[k], ", ", warning));
    }
    table_.status = table_.rows[reported_row].status();
    if (failed == 0) return;
    table_.message = text("no design in ", failed, " of ", table_.rows.size(), " rows; at ", table_.name,
                          " = ", table_.values[reported_row], ", ", table_.rows[reported_row].message());
  }

  SharedProblem<Real> problem_;
  const ErasedMethod<Real>* method_;
  bool takes_warm_start_;
  const BasicOptions<Real>* options_;
  Execution<Real> execution_;
  SweepData<Real> table_;
  Continuation<Real> continuation_;
  Status stop_ = Status::ok;  ///< Otherwise, why no further row is tried.
};

}  // namespace invrel::detail
