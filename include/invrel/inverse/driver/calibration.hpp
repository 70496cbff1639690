// The objective of a code calibration [Ditlevsen & Madsen 1996], over the design situations k:
//
//   f = sum of w_k (beta_k - target_k)^2,   grad f = 2 sum of w_k (beta_k - target_k) grad beta_k.
//
// Its curvature is taken as that of Gauss and Newton, 2 sum of w_k grad beta_k grad beta_k'. Each beta_k is
// by FORM from the last design point. Where the verifier finds another, both are followed, and the nearer
// counts.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "invrel/inverse/problem.hpp"
#include "invrel/reliability/system/first_order.hpp"

namespace invrel::detail {

/// A sum of squares at one design, with what SQP needs of it.
template <RealNumber Real>
struct SumOfSquares {
  Real value = 0;
  Real error = 0;  ///< From the accuracy of the indices.
  Vector<Real> gradient{};
  /// The sum of the sizes of the gradient's terms. They cancel at a minimum, to within `angle_error` of this.
  Vector<Real> terms{};
  Real angle_error = 0;
  Matrix<Real> curvature{};  ///< Empty for any other cost.
};

template <RealNumber Real>
class Calibration {
 public:
  /// `limit_states` has the modes of all the problem's requirements. Both must outlive it.
  [[gnu::cold]] Calibration(const ProblemData<Real>& problem,
                            std::span<StandardLimitState<Real>> limit_states)
      : problem_(&problem), betas_(problem.requirements.size(), not_a_number<Real>) {
    for (std::size_t k = 0; k < betas_.size(); ++k) {
      const std::size_t modes = mode_count(problem.requirements[k].g);
      if (problem.requirements[k].weight > 0) {
        Situation& situation = situations_.emplace_back(Situation{k, limit_states.first(modes)});
        situation.searches.push_back(search_from(situation, nullptr));
      }
      limit_states = limit_states.subspan(modes);
    }
  }

  /// By requirement, at the last design and at the first; NaN for those that are not part of the sum.
  [[nodiscard]] const std::vector<Real>& betas() const { return betas_; }
  [[nodiscard]] const std::vector<Real>& first_betas() const { return first_betas_; }
  /// Whether the last verified indices differed from those that the sum had.
  [[nodiscard]] bool outdated() const { return outdated_; }

  /// At the context's design. The value is NaN if a situation has no finite index.
  [[gnu::cold]] const SumOfSquares<Real>& evaluate() {
    Context<Real>& context = situations_.front().modes.front().context();
    const Vector<Real> theta = context.transform.unknowns();
    if (theta.size() == design_.size() && theta == design_) return sum_;
    design_.resize(0);
    const Index n = theta.size();
    sum_ = {0,
            0,
            Vector<Real>::Zero(n),
            Vector<Real>::Zero(n),
            context.options().tolerance,
            Matrix<Real>::Zero(n, n)};
    std::ranges::fill(betas_, not_a_number<Real>);
    for (Situation& situation : situations_) {
      if (!std::isnan(sum_.value)) add(situation);
    }
    for (Index j = 0; j < n; ++j) sum_.curvature(j, j) *= 1 + damping * sum_.angle_error;
    if (first_betas_.empty()) first_betas_ = betas_;
    design_ = theta;
    return sum_;
  }

  /// Takes the verifier's results at the design that was evaluated last, and follows its design points.
  [[gnu::cold]] void compare(const std::vector<FormData<Real>>& verified) {
    outdated_ = false;
    for (Situation& situation : situations_) {
      const FormData<Real>& found = verified[situation.requirement];
      const Real own = betas_[situation.requirement];
      if (found.status != Status::ok || std::abs(found.beta - own) <= agreement * found.accuracy) continue;
      if (!(std::abs(found.beta) < std::abs(own))) situation.searches.clear();
      situation.searches.push_back(search_from(situation, &found));
      outdated_ = true;
      design_.resize(0);
    }
  }

 private:
  /// Two indices agree within this many times FORM's accuracy. Lower takes its error for another design
  /// point.
  static constexpr Real agreement = 10;
  /// The diagonal grows by this many times the error of a gradient, as in [Marquardt 1963]. Less lets that
  /// error steer along a direction that the situations leave free; more slows convergence.
  static constexpr Real damping = 1;

  /// A design point is predicted at most this far from the last. Further trusts a plane too much.
  static constexpr Real max_prediction = 2;

  /// A search for each mode of a situation.
  struct Search {
    std::vector<SearchState<Real>> states{};
    std::vector<StandardLimitState<Real>> branch{};  ///< At most one: what a single mode is followed on.
    Vector<Real> design{};                           ///< That the states belong to.
  };
  struct Situation {
    std::size_t requirement;
    std::span<StandardLimitState<Real>> modes;
    std::vector<Search> searches{};
  };

  /// Cold if `known` is null.
  [[gnu::cold]] static Search search_from(const Situation& situation, const FormData<Real>* known) {
    Search search{.design = situation.modes.front().context().transform.unknowns()};
    for (std::size_t i = 0; i < situation.modes.size(); ++i) {
      SearchState<Real>& state = search.states.emplace_back(std::as_const(situation.modes[i]));
      if (known == nullptr) continue;
      const FormData<Real>& mode = known->modes.empty() ? *known : known->modes[i];
      if (mode.status != Status::ok) continue;
      state.at = mode.at;
      state.start_kind = StartKind::warm;
      if (known->modes.empty() && mode.branch)
        search.branch.push_back(situation.modes[i].variant(mode.branch));
    }
    return search;
  }

  [[gnu::cold]] FormData<Real> analyse(const Situation& situation, Search& search) const {
    const std::span<StandardLimitState<Real>> modes = search.branch.empty() ? situation.modes : search.branch;
    const Vector<Real> before = std::exchange(search.design, modes.front().context().transform.unknowns());
    for (SearchState<Real>& state : search.states) {
      // The surface has moved, and a search that starts behind it may meet another that masks it.
      Linearisation<Real>& at = state.at;
      if (state.start_kind == StartKind::cold || at.by_unknown.size() == 0 || !(at.norm > 0)) continue;
      at.u -=
          std::clamp(at.by_unknown.dot(search.design - before) / at.norm, -max_prediction, max_prediction) *
          at.normal;
    }
    return analyse_modes(
        problem_->requirements[situation.requirement].g, modes, SystemWork::gradient,
        [&](std::size_t i) { return locate_again(modes[i], search.states[i], Verify::none); });
  }

  [[gnu::cold]] void add(Situation& situation) {
    FormData<Real> nearest;
    for (Search& search : situation.searches) {
      FormData<Real> found = analyse(situation, search);
      if (std::isfinite(found.beta) && !(std::abs(nearest.beta) <= std::abs(found.beta)))
        nearest = std::move(found);
    }
    const Requirement<Real>& requirement = problem_->requirements[situation.requirement];
    const Real miss = nearest.beta - requirement.aim;
    betas_[situation.requirement] = nearest.beta;
    sum_.value += requirement.weight * square(miss);
    sum_.error += requirement.weight * (2 * std::abs(miss) + nearest.accuracy) * nearest.accuracy;
    if (std::isnan(miss)) return;
    const Vector<Real> slope = beta_gradient(nearest);
    if (slope.size() == 0) return;  // a search of catalogues takes no derivative by the unknowns
    const Real angle_error =
        std::max(nearest.at.angle_error, std::min(nearest.slope_error, max_slope_error<Real>));
    sum_.angle_error = std::max(sum_.angle_error, angle_error);
    sum_.gradient += 2 * requirement.weight * miss * slope;
    sum_.terms +=
        2 * requirement.weight * (std::abs(miss) + nearest.accuracy / angle_error) * slope.cwiseAbs();
    for (Index j = 0; j < slope.size(); ++j)
      sum_.curvature.col(j) += 2 * requirement.weight * slope[j] * slope;
  }

  const ProblemData<Real>* problem_;
  std::vector<Situation> situations_;
  std::vector<Real> betas_;
  std::vector<Real> first_betas_;
  SumOfSquares<Real> sum_;
  Vector<Real> design_;  ///< That `sum_` belongs to; empty if none.
  bool outdated_ = false;
};

}  // namespace invrel::detail
