// An inverse problem: a model, what its failure modes must achieve, and optionally a cost and side
// constraints.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/target.hpp"
#include "invrel/model/limit_state.hpp"
#include "invrel/model/model.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
struct Requirement {
  std::string name;
  SharedLimitState<Real> g;
  Real lower;
  Real upper;
  /// For beta_near, whose ends are infinite: the target, and the weight of its squared miss.
  Real aim = not_a_number<Real>;
  Real weight = 0;

  /// Whether it is a situation of a calibration, and so binds nothing.
  [[nodiscard]] bool soft() const { return !std::isnan(aim); }
  /// The number that the target was given by.
  [[nodiscard]] Real level() const { return soft() ? aim : lower; }
  /// The same requirement with its target this much higher.
  [[nodiscard]] Requirement shifted(Real shift) const {
    return {name, g, lower + shift, upper + shift, aim + shift, weight};
  }
  [[nodiscard]] bool equality() const { return lower == upper; }
  /// By how much `beta` clears the lower end and the upper; negative where it misses.
  [[nodiscard]] std::pair<Real, Real> slack(Real beta) const {
    return {soft() ? infinity<Real> : beta - lower, upper == infinity<Real> ? upper : upper - beta};
  }
  /// By how much `beta` lies outside the target once that is widened by `band` at each end; infinite for NaN.
  [[nodiscard]] Real miss(Real beta, Real band = 0) const {
    const auto [above, below] = slack(beta);
    return std::isnan(beta) ? infinity<Real> : std::max(-std::min(above, below) - band, Real(0));
  }
  /// Such as "3.8", ">= 3.8", "near 3.8" or "3.75 to 3.85".
  [[nodiscard]] std::string describe() const {
    if (soft()) return text("near ", aim);
    return equality()                ? text(lower)
           : upper == infinity<Real> ? text(">= ", lower)
                                     : text(lower, " to ", upper);
  }
};

template <RealNumber Real>
struct SideConstraint {
  std::string name;
  Formula<Real> margin;
  bool equality = false;
};

/// Where a search may begin instead of at the starts. It changes the effort, not the problem.
template <RealNumber Real>
struct WarmStart {
  Vector<Real> theta{};                ///< Empty for a cold start.
  std::vector<Vector<Real>> points{};  ///< A u for each of SolveContext::margins(); an empty one is cold.
};

template <RealNumber Real>
struct ProblemData {
  SharedModel<Real> model;
  std::vector<Requirement<Real>> requirements{};
  std::optional<Formula<Real>> cost{};
  std::vector<SideConstraint<Real>> constraints{};
  WarmStart<Real> warm{};
  bool calibrates = false;  ///< Some requirement is soft.

  /// Whether there is something to minimise: a cost, or the miss of a calibration.
  [[nodiscard]] bool has_cost() const { return cost || calibrates; }
  /// That miss, where `beta(k)` is the index of requirement k.
  template <std::invocable<std::size_t> Beta>
  [[nodiscard]] Real weighted_miss(const Beta& beta) const {
    Real sum = 0;
    for (std::size_t k = 0; k < requirements.size(); ++k) {
      if (requirements[k].weight > 0) sum += requirements[k].weight * square(beta(k) - requirements[k].aim);
    }
    return sum;
  }
  [[nodiscard]] Index exact_targets() const {
    return std::ranges::count_if(requirements, [](const Requirement<Real>& one) { return one.equality(); });
  }
  /// The greatest miss among `betas`, which has an index or NaN for each requirement.
  [[nodiscard]] Real greatest_miss(const std::vector<Real>& betas) const {
    Real greatest = 0;
    for (std::size_t k = 0; k < betas.size(); ++k) {
      if (!std::isnan(betas[k])) greatest = std::max(greatest, requirements[k].miss(betas[k]));
    }
    return greatest;
  }
  [[nodiscard]] Index requirement(const std::string& name) const {
    std::string known;
    for (Index k = 0; k < count(requirements); ++k) {
      if (requirements[k].name == name) return k;
    }
    for (const Requirement<Real>& other : requirements) add_to_list(known, text("'", other.name, "'"));
    fail("there is no requirement named '", name, "'; the problem has ", known);
  }
};

/// To vary a problem, copy its data, change the copy, and share that.
template <RealNumber Real>
using SharedProblem = std::shared_ptr<const ProblemData<Real>>;

}  // namespace detail

template <RealNumber Real>
class BasicProblem;

namespace detail {

/// The model, requirements, cost and side constraints of a problem.
template <RealNumber Real>
const SharedProblem<Real>& problem_data(const BasicProblem<Real>& problem) {
  return problem.data_;
}

}  // namespace detail

template <RealNumber Real>
class BasicProblem {
  using Data = detail::ProblemData<Real>;

 public:
  /// Holds its own copy: later changes to `model` do not reach it.
  explicit BasicProblem(const BasicModel<Real>& model);
  BasicProblem(const BasicProblem&) = default;  // as for a model, there is no move
  BasicProblem& operator=(const BasicProblem&) = default;

  /// The mode or system `g` must meet `target`.
  void require(std::string name, const BasicLimitState<Real>& g, Target target);

  /// `cost` may read unknowns and constants. Without one, solve() finds the admissible design nearest the
  /// start.
  template <detail::FunctionOfX<Real> F>
  void minimize(F cost) {
    set_cost(detail::Formula<Real>(std::move(cost)));
  }

  /// `margin` must be >= 0. It may read unknowns and constants.
  template <detail::FunctionOfX<Real> F>
  void constrain(std::string name, F margin) {
    add_constraint({std::move(name), detail::Formula<Real>(std::move(margin))});
  }
  /// `difference` must be 0. It may read unknowns and constants.
  template <detail::FunctionOfX<Real> F>
  void constrain_equal(std::string name, F difference) {
    add_constraint({std::move(name), detail::Formula<Real>(std::move(difference)), true});
  }

 private:
  friend const detail::SharedProblem<Real>& detail::problem_data<Real>(const BasicProblem&);

  /// Copy on write: the data, made this problem's own if it was shared.
  Data& edit();
  void set_cost(detail::Formula<Real> cost);
  void add_constraint(detail::SideConstraint<Real> constraint);
  void check_name(const std::string& name) const;
  [[noreturn]] static void refuse_two_objectives() {
    detail::fail(
        "a problem cannot have both beta_near and minimize, since each is something to minimise; use "
        "beta_at_least beside a cost");
  }

  detail::SharedProblem<Real> data_;
};

using Problem = BasicProblem<double>;

// These are not inline, so that the compiled core can hold them.

template <RealNumber Real>
BasicProblem<Real>::BasicProblem(const BasicModel<Real>& model)
    : data_(std::make_shared<Data>(Data{detail::model_data(model)})) {}

template <RealNumber Real>
detail::ProblemData<Real>& BasicProblem<Real>::edit() {
  if (data_.use_count() > 1) data_ = std::make_shared<Data>(*data_);
  return const_cast<Data&>(*data_);  // safe: it was created non-const, and is not shared
}

template <RealNumber Real>
void BasicProblem<Real>::require(std::string name, const BasicLimitState<Real>& g, Target target) {
  check_name(name);
  detail::check_size("requirements", data_->requirements.size() + 1, detail::max_requirements);
  if (!(target.lower <= target.upper) || !std::isfinite(target.lower)) {
    detail::fail("requirement '", name, "': its target runs from ", target.lower, " to ", target.upper);
  }
  detail::Requirement<Real> added{std::move(name), detail::limit_state_data(g),
                                  static_cast<Real>(target.lower), static_cast<Real>(target.upper)};
  if (target.weight) {
    if (data_->cost) refuse_two_objectives();
    added.aim = std::exchange(added.lower, -detail::infinity<Real>);
    added.upper = detail::infinity<Real>;
    added.weight = static_cast<Real>(*target.weight);
    edit().calibrates = true;
  }
  edit().requirements.push_back(std::move(added));
}

template <RealNumber Real>
void BasicProblem<Real>::set_cost(detail::Formula<Real> cost) {
  if (data_->cost) detail::fail("the problem has a cost already; add the terms up in one function");
  if (data_->calibrates) refuse_two_objectives();
  edit().cost = std::move(cost);
}

template <RealNumber Real>
void BasicProblem<Real>::add_constraint(detail::SideConstraint<Real> constraint) {
  check_name(constraint.name);
  detail::check_size("side constraints", data_->constraints.size() + 1, detail::max_requirements);
  edit().constraints.push_back(std::move(constraint));
}

template <RealNumber Real>
void BasicProblem<Real>::check_name(const std::string& name) const {
  if (name.empty()) detail::fail("a requirement or constraint has an empty name");
  const auto same = [&](const auto& other) { return other.name == name; };
  if (std::ranges::any_of(data_->requirements, same) || std::ranges::any_of(data_->constraints, same)) {
    detail::fail("duplicate name: the problem has a requirement or constraint '", name, "' already");
  }
}

}  // namespace invrel
