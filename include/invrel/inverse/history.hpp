// The iterations of a solve.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "invrel/inverse/problem.hpp"

namespace invrel {
namespace detail {

/// One flat array, so that recording an iteration allocates nothing.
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

}  // namespace detail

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

}  // namespace invrel
