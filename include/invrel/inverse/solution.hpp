// The result of solve().
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "invrel/inverse/acceptance/solution_sensitivity.hpp"
#include "invrel/inverse/acceptance/verifier.hpp"
#include "invrel/inverse/driver/solution_data.hpp"
#include "invrel/reliability/form_result.hpp"

namespace invrel {

/// One design that a method visited.
template <RealNumber Real>
class BasicIteration {
 public:
  BasicIteration(detail::SharedProblem<Real> problem, const detail::History<Real>& history, std::size_t k)
      : problem_(std::move(problem)),
        numbers_(history.numbers.data() + k * history.width(),
                 history.numbers.data() + (k + 1) * history.width()),
        extra_names_(history.extra_names),
        evaluations_(history.evaluations[k]) {}

  [[nodiscard]] Real operator[](Unknown unknown) const {
    return numbers_[problem_->model->position(unknown)];
  }
  /// The method's estimate at the time, which in a single loop is first-order. NaN if it had none.
  [[nodiscard]] Real beta(const std::string& requirement) const {
    return numbers_[unknowns() + problem_->requirement(requirement)];
  }
  /// Zero for a problem without a cost.
  [[nodiscard]] Real cost() const { return numbers_[unknowns() + problem_->requirements.size()]; }
  /// How far the design was from meeting the requirements, in units of beta.
  [[nodiscard]] Real residual() const { return numbers_[unknowns() + problem_->requirements.size() + 1]; }
  /// Calls of the limit states up to here.
  [[nodiscard]] std::size_t evaluations() const { return evaluations_; }

  /// A figure that only some methods record; each method's page lists its own.
  [[nodiscard]] Real extra(const std::string& name) const {
    for (std::size_t k = 0; k < extra_names_.size(); ++k) {
      if (extra_names_[k] == name) return numbers_[numbers_.size() - extra_names_.size() + k];
    }
    detail::fail("this method's history has no figure named '", name, "'");
  }

 private:
  [[nodiscard]] std::size_t unknowns() const { return problem_->model->unknowns.size(); }

  detail::SharedProblem<Real> problem_;
  std::vector<Real> numbers_;
  std::vector<std::string> extra_names_;
  std::size_t evaluations_;
};

using Iteration = BasicIteration<double>;

/// A target, side constraint or bound that holds the design where it is.
template <RealNumber Real>
struct BasicActiveConstraint {
  std::string name;  ///< As in the problem, or such as "lower bound of tw".
  /// The rise of the cost for a unit rise of the target, of the least value of the constraint, or of the
  /// bound.
  Real multiplier = 0;
};

/// One row of a solution's table of sensitivities.
template <RealNumber Real>
struct BasicDesignSensitivity {
  std::string name;            ///< Such as "mean of fm" or "target of bending".
  std::vector<Real> unknowns;  ///< Their derivatives, in the order of declaration.
  Real cost = 0;
};

using ActiveConstraint = BasicActiveConstraint<double>;
using DesignSensitivity = BasicDesignSensitivity<double>;

template <RealNumber Real>
class BasicInverseNetwork;

template <RealNumber Real>
class BasicSolution : public detail::Result<detail::SolutionData<Real>> {
 public:
  using detail::Result<detail::SolutionData<Real>>::Result;

  [[nodiscard]] Real operator[](Unknown unknown) const { return value(this->answer(), unknown); }
  /// A constant's value; for a property, that of the chosen entry.
  [[nodiscard]] Real operator[](Constant constant) const { return value(this->answer(), constant); }
  /// The name of the chosen entry of a catalogue of named entries.
  [[nodiscard]] const std::string& label(Unknown catalogue) const {
    const detail::Quantity<Real>& quantity = model().quantities[model().slot(catalogue)];
    if (quantity.labels.empty()) detail::fail("'", quantity.name, "' is not a catalogue of named entries");
    return quantity.labels[static_cast<std::size_t>((*this)[catalogue])];
  }
  [[nodiscard]] Real cost() const {
    if (!this->answer().problem->has_cost())
      detail::fail("the problem has no cost; give it one with Problem::minimize");
    return this->data().cost;
  }
  /// The check that the modes passed.
  [[nodiscard]] Verify check() const { return this->answer().options.verify; }
  /// Whether every mode is proved(), and the least of their proved_beta(). Both can be read whatever the
  /// status.
  [[nodiscard]] bool proved() const { return this->data().proof().complete; }
  [[nodiscard]] Real proved_beta() const { return this->data().proof().radius; }

  /// The verifier's forward analysis of a requirement. After a failure it belongs to the last design. A black
  /// box far beyond its target has had none, so the first call runs it: what it captures by reference must
  /// still exist.
  [[nodiscard]] BasicFormResult<Real> mode(const std::string& name) const;

  /// The reliability of a requirement by the estimate that Options::reliability named, beside FORM's.
  [[nodiscard]] BasicEstimate<Real> estimate(const std::string& name) const {
    const detail::SolutionData<Real>& data = this->answer();
    const auto k = static_cast<std::size_t>(problem().requirement(name));
    if (k < data.estimates.size()) return data.estimates[k];
    const Real beta = detail::result_data(mode(name)).beta;
    return {beta, detail::normal_cdf(-beta), beta};
  }

  /// A row for each unknown and a column for each direction in which other solutions lie.
  [[nodiscard]] const detail::Matrix<Real>& null_space() const { return this->answer().null_space; }
  /// Whether the equations leave no direction free or, with a cost, none in which it is flat. Other solutions
  /// may lie further off.
  [[nodiscard]] bool unique() const { return null_space().cols() == 0; }

  /// After Status::no_solution, the bounds that stand in the way.
  [[nodiscard]] std::vector<BasicActiveConstraint<Real>> active() const {
    std::vector<BasicActiveConstraint<Real>> list;
    for (const detail::ActiveConstraintData<Real>& binding : this->data().active)
      list.push_back({name_of(problem(), binding.condition), binding.multiplier});
    return list;
  }
  /// The requirements and constraints that the last design misses.
  [[nodiscard]] std::vector<std::string> unmet() const {
    std::vector<std::string> names;
    for (const detail::ConstraintId& condition : this->data().unmet)
      names.push_back(name_of(problem(), condition));
    return names;
  }

  /// The value at the last design, also after a failure.
  [[nodiscard]] Real last(Unknown unknown) const { return value(this->data(), unknown); }
  [[nodiscard]] int iterations() const { return static_cast<int>(this->data().history.size()); }
  [[nodiscard]] std::vector<BasicIteration<Real>> history() const {
    std::vector<BasicIteration<Real>> list;
    list.reserve(this->data().history.size());
    for (std::size_t k = 0; k < this->data().history.size(); ++k)
      list.emplace_back(this->data().problem, this->data().history, k);
    return list;
  }

  /// The designs that NeuralInverse or DoubleLoop could not use: they were invalid, or FORM found no index.
  [[nodiscard]] std::size_t dropped() const { return this->data().dropped; }
  /// What NeuralInverse trained, also if its answer missed.
  [[nodiscard]] BasicInverseNetwork<Real> network() const {
    if (!this->data().network)
      detail::fail(
          "this solution has no network; only NeuralInverse trains one, for a map that is one-to-one");
    return BasicInverseNetwork<Real>(this->data().network);
  }

  /// d(unknown) / d(datum). Where fewer conditions are active than there are unknowns, it needs second
  /// derivatives and calls the limit states again, so what they capture by reference must still exist.
  [[nodiscard]] Real sensitivity(Unknown unknown, const Datum& datum) const;
  /// d(optimal cost) / d(datum). It calls no limit state.
  [[nodiscard]] Real cost_sensitivity(const Datum& datum) const;

  /// Both, for every constant, parameter, declared correlation and target.
  [[nodiscard]] std::vector<BasicDesignSensitivity<Real>> sensitivities() const;

 private:
  [[nodiscard]] const detail::ProblemData<Real>& problem() const {
    if (!this->data().problem) detail::fail("this Solution is empty: no analysis has been run");
    return *this->data().problem;
  }
  [[nodiscard]] const detail::ModelData<Real>& model() const { return *problem().model; }
  [[nodiscard]] Real value(const detail::SolutionData<Real>& data, const detail::Handle& handle) const {
    const detail::Index slot = model().slot(handle);
    return data.values[slot];
  }
};

using Solution = BasicSolution<double>;

// These are not inline, so that the compiled core can hold them.

template <RealNumber Real>
BasicFormResult<Real> BasicSolution<Real>::mode(const std::string& name) const {
  const auto k = static_cast<std::size_t>(problem().requirement(name));
  if (k < this->data().modes.size()) return BasicFormResult<Real>(detail::exact_mode(this->data(), k));
  detail::FormData<Real> missing;
  missing.end(this->status(), this->message());
  return BasicFormResult<Real>(missing);
}

template <RealNumber Real>
Real BasicSolution<Real>::sensitivity(Unknown unknown, const Datum& datum) const {
  return detail::SolutionSensitivity<Real>(this->answer(), {&detail::datum_data(datum), 1})
      .of_unknowns()(model().position(unknown), 0);
}

template <RealNumber Real>
Real BasicSolution<Real>::cost_sensitivity(const Datum& datum) const {
  return detail::SolutionSensitivity<Real>(this->answer(), {&detail::datum_data(datum), 1}).of_cost()[0];
}

template <RealNumber Real>
std::vector<BasicDesignSensitivity<Real>> BasicSolution<Real>::sensitivities() const {
  std::vector<detail::DatumData> data;
  std::vector<std::string> names;
  detail::list_data(*this->answer().problem->model, false, data, names);
  for (const detail::Requirement<Real>& requirement : problem().requirements) {
    data.push_back({detail::Aspect::target, {}, {}, requirement.name});
    names.push_back("target of " + requirement.name);
  }
  const detail::SolutionSensitivity<Real> sensitivity(this->data(), data);
  const detail::Matrix<Real> unknowns = sensitivity.of_unknowns();
  const detail::Vector<Real> cost =
      problem().has_cost() ? sensitivity.of_cost() : detail::Vector<Real>::Zero(unknowns.cols());
  std::vector<BasicDesignSensitivity<Real>> table;
  table.reserve(unknowns.cols());
  for (detail::Index k = 0; k < unknowns.cols(); ++k) {
    table.push_back({names[k], {unknowns.col(k).data(), unknowns.col(k).data() + unknowns.rows()}, cost[k]});
  }
  return table;
}

}  // namespace invrel
