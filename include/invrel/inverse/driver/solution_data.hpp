// What a solve found.
#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <vector>

#include "invrel/inverse/problem.hpp"
#include "invrel/reliability/first_order/form_data.hpp"
#include "invrel/reliability/sampling_result.hpp"

namespace invrel::detail {

/// The iterations of a solve, in one flat array, so that recording an iteration allocates nothing.
template <RealNumber Real>
struct History {
  /// Columns that a method adds, such as "step". It names them before the first iteration.
  std::vector<std::string> extra_names;
  /// For each iteration: the unknowns, a beta for each requirement, the cost, the residual, the extras.
  std::vector<Real> numbers;
  std::vector<std::size_t> evaluations;

  [[nodiscard]] std::size_t size() const { return evaluations.size(); }
  [[nodiscard]] std::size_t width() const {
    return evaluations.empty() ? 0 : numbers.size() / evaluations.size();
  }
};

/// One constraint of the design problem: one end of a target, a side constraint or a bound.
struct ConstraintId {
  enum Kind { requirement, constraint, bound } kind = requirement;
  Index index = 0;  ///< Among the requirements, the constraints or the unknowns.
  bool upper = false;

  friend bool operator==(const ConstraintId&, const ConstraintId&) = default;
};

template <RealNumber Real>
std::string name_of(const ProblemData<Real>& problem, const ConstraintId& condition) {
  if (condition.kind == ConstraintId::requirement) return problem.requirements[condition.index].name;
  if (condition.kind == ConstraintId::constraint) return problem.constraints[condition.index].name;
  return text(condition.upper ? "upper" : "lower", " bound of ",
              problem.model->unknown_name(condition.index));
}

template <RealNumber Real>
std::string describe_miss(const Requirement<Real>& requirement, Real beta) {
  return text("'", requirement.name, "' has beta = ", beta, " against its target ", requirement.describe());
}

template <RealNumber Real>
struct ActiveConstraintData {
  ConstraintId condition;
  /// The rise of the objective for a unit rise of the target, of the constraint's zero, or of the bound.
  Real multiplier = 0;
  Index row = -1;  ///< In the solver's program; none for a bound.
};

/// How well the last network of a NeuralInverse returns the designs that it was given.
template <RealNumber Real>
struct NetworkFit {
  Matrix<Real> sampled;        ///< A row for each unknown, a column for each design.
  Matrix<Real> predicted;      ///< What the network makes of each design's indices.
  std::vector<bool> held_out;  ///< For each design, whether it served for validation and not for training.
};

template <RealNumber Real>
struct InverseNetworkData;

template <RealNumber Real>
struct SolutionData : Outcome {
  SharedProblem<Real> problem;
  BasicOptions<Real> options;  ///< Tolerance, check, seed, reliability and sampler only.
  const char* method = "";
  std::vector<Real> values;  ///< The design or the last iterate: unknowns and constants in their slots.
  Real cost = 0;
  std::vector<FormData<Real>> modes;           ///< For each requirement; none if the solve was interrupted.
  std::vector<BasicEstimate<Real>> estimates;  ///< For each requirement; none with Reliability::form.
  History<Real> history;
  std::vector<Real> first_betas;  ///< Of a calibration: each requirement's index at the start, or NaN.

  /// The active set. After Status::no_solution, the bounds that stand in the way.
  std::vector<ActiveConstraintData<Real>> active;
  std::vector<ConstraintId> unmet;
  Matrix<Real> null_space;
  /// Whether the design is a KKT point of its objective, with the multipliers in `active`.
  bool stationary = false;
  /// Without a cost, the objective is half the squared distance from the start in these units.
  Vector<Real> scale;

  std::size_t dropped = 0;  ///< Sampled designs that were invalid, or had no index.
  // From NeuralInverse only.
  std::shared_ptr<const InverseNetworkData<Real>> network;
  NetworkFit<Real> fit;
  /// From Kriging only. The limit states in `problem` are then its surrogates.
  std::shared_ptr<const LearningRecord> learning;

  /// What has been proved of all the modes.
  [[nodiscard]] Proof<Real> proof() const {
    Proof<Real> all{!modes.empty() && (status == Status::ok || status == Status::not_proved),
                    modes.empty() ? 0 : infinity<Real>};
    for (std::size_t k = 0; k < modes.size(); ++k) {
      const Proof<Real>& own = modes[k].proof;
      if (all.complete && !own.complete)
        all.obstacle = text("'", problem->requirements[k].name, "': ", own.obstacle);
      all.complete = all.complete && own.complete;
      all.radius = std::min(all.radius, own.radius);
    }
    return all;
  }
};

}  // namespace invrel::detail
