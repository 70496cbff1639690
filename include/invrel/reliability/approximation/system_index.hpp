// The first-order index of a system [Hohenbichler & Rackwitz 1983]. Mode i is replaced by the half-space
// alpha_i'u >= beta_i at its own design point, so the modes are normal with the correlations alpha_i'alpha_j:
//
//   pf = sum over the cases of P(intersection of the case's half-spaces),   beta = -Phi^-1(pf).
//
// The cases are disjoint. They are the leaves of a decision tree, which sets one mode after another to failed
// or safe until the system's outcome is certain. Each is a multinormal integral [Genz 1992].
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/system.hpp"
#include "invrel/numerics/probability/multinormal.hpp"
#include "invrel/reliability/first_order/form_data.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SystemIndex {
  Real beta = 0;
  Real accuracy = 0;
  Vector<Real> weights;  ///< d(beta) / d(each mode's beta), with the modes' correlations held.
};

template <RealNumber Real>
class SystemCases {
 public:
  /// Mode i fails in modes[i], whose threshold is its beta and may be infinite.
  SystemCases(const SharedLimitState<Real>& system, const std::vector<HalfSpace<Real>>& modes)
      : system_(&system), modes_(&modes), states_(modes.size(), State::open) {
    for (std::size_t i = 0; i < modes.size(); ++i) {
      if (std::isinf(modes[i].threshold)) states_[i] = modes[i].threshold > 0 ? State::safe : State::failed;
    }
  }

  /// Sums the cases of failure or, where failure is nearly certain, of survival.
  SystemIndex<Real> index() {
    Real sign = 1;
    Probability sum = total(State::failed);
    if (sum.value > max_direct_pf) {
      sum = total(State::safe);
      sign = -1;
    }
    const Real beta = -sign * normal_quantile_of_log(static_cast<Real>(std::log(sum.value)));
    SystemIndex<Real> result{beta, 0, Vector<Real>::Zero(count(states_))};
    if (!std::isfinite(beta)) return result;
    const auto density = normal_pdf<long double>(beta);
    result.accuracy = static_cast<Real>(sum.error / density);
    for (Index i = 0; i < count(states_); ++i)
      result.weights[i] = -sign * static_cast<Real>(sum.by_threshold[i] / density);
    return result;
  }

 private:
  /// Above this pf, survival is summed. Lower integrates twice; higher loses the digits of 1 - pf.
  static constexpr Real max_direct_pf = Real(0.9);
  /// The most branchings of the tree, which can grow exponentially. Fewer refuse systems; more take too long.
  static constexpr std::size_t max_cases = 2'000;

  enum class State { open, safe, failed };
  struct Decision {
    State state;
    Index undecided;  ///< If open, the mode of least beta on which the outcome still depends.
  };

  Probability total(State outcome) {
    Probability sum{0, 0, std::vector<long double>(states_.size())};
    cases_ = 0;
    split(outcome, sum);
    return sum;
  }

  /// The state of the system, given those of the modes so far.
  [[nodiscard]] Decision decide() const {
    const auto of_mode = [&](const SharedLimitState<Real>&, std::size_t i) {
      return Decision{states_[i], static_cast<Index>(i)};
    };
    return fold_system(*system_, of_mode, [&](Junction junction, Decision a, Decision b) {
      const State decisive = junction == Junction::series ? State::failed : State::safe;
      const bool weaker =
          b.state == State::open &&
          (a.state != State::open || (*modes_)[b.undecided].threshold < (*modes_)[a.undecided].threshold);
      return a.state != decisive && (b.state == decisive || weaker) ? b : a;
    });
  }

  void split(State outcome, Probability& sum) {
    const Decision decision = decide();
    if (decision.state == outcome) add_case(sum);
    if (decision.state != State::open) return;
    check_size("disjoint cases in a system (sample it instead)", ++cases_, max_cases);
    for (const State state : {State::failed, State::safe}) {
      states_[decision.undecided] = state;
      split(outcome, sum);
    }
    states_[decision.undecided] = State::open;
  }

  void add_case(Probability& sum) const {
    std::vector<HalfSpace<Real>> events;
    std::vector<Index> owners;
    for (Index i = 0; i < count(states_); ++i) {
      const HalfSpace<Real>& mode = (*modes_)[i];
      if (states_[i] == State::open || std::isinf(mode.threshold)) continue;
      events.push_back({side_of(i) * mode.direction, side_of(i) * mode.threshold});
      owners.push_back(i);
    }
    const Probability one = events.empty() ? Probability{1, 0, {}} : Intersection<Real>(events).integrate();
    sum.value += one.value;
    sum.error += one.error;
    for (Index k = 0; k < count(owners); ++k)
      sum.by_threshold[owners[k]] += side_of(owners[k]) * one.by_threshold[k];
  }

  [[nodiscard]] Real side_of(Index i) const { return states_[i] == State::failed ? 1 : -1; }

  const SharedLimitState<Real>* system_;
  const std::vector<HalfSpace<Real>>* modes_;
  std::vector<State> states_;
  std::size_t cases_ = 0;
};

/// A system is proved if each mode is. The radius is how far it keeps its state at the origin. A safe series
/// system fails with its first mode, so it takes the least radius; a safe parallel one takes the greatest
/// among its safe modes. For a system that fails at the origin, the roles are exchanged.
template <RealNumber Real>
Proof<Real> system_proof(const SharedLimitState<Real>& system, const std::vector<FormData<Real>>& modes) {
  struct Part {
    bool safe;
    Real radius;
  };
  const auto of_mode = [&](const SharedLimitState<Real>&, std::size_t i) {
    return Part{modes[i].beta > 0, modes[i].proof.radius};
  };
  const auto join = [](Junction junction, Part a, Part b) {
    const bool decisive = junction == Junction::parallel;  // one safe part saves a parallel system
    if (a.safe != b.safe) return a.safe == decisive ? a : b;
    return Part{a.safe, a.safe == decisive ? std::max(a.radius, b.radius) : std::min(a.radius, b.radius)};
  };
  Proof<Real> proof{true, fold_system(system, of_mode, join).radius};
  for (std::size_t i = 0; i < modes.size() && proof.complete; ++i) {
    proof.complete = modes[i].proof.complete;
    if (!proof.complete && modes[i].check == Verify::proof)
      proof.obstacle = text("mode ", i + 1, ": ", modes[i].proof.obstacle);
  }
  return proof;
}

/// The result for `system` from those of its modes.
template <RealNumber Real>
FormData<Real> combine_modes(const SharedLimitState<Real>& system, std::vector<FormData<Real>> modes) {
  std::vector<HalfSpace<Real>> planes;
  for (std::size_t i = 0; i < modes.size(); ++i) {
    if (std::isnan(modes[i].beta) || modes[i].status == Status::wrong_gradient) {
      FormData<Real> failed = modes[i];
      failed.message = text("mode ", i + 1, " of the system: ", failed.message);
      failed.proof = {};
      return failed;
    }
    planes.push_back({-modes[i].at.normal, modes[i].beta});
  }
  const SystemIndex<Real> index = SystemCases<Real>(system, planes).index();
  // Mode i contributes Phi(-beta_i) P(it decides the outcome | u on its plane), which is in proportion to
  // weight_i Phi(-beta_i) / phi(beta_i).
  Vector<Real> shares = Vector<Real>::Zero(index.weights.size());
  Index leading = 0;
  for (Index i = 0; i < shares.size(); ++i) {
    if (index.weights[i] > 0)
      shares[i] = index.weights[i] * std::exp(normal_log_cdf(-modes[i].beta) - normal_log_pdf(modes[i].beta));
    if (shares[i] > shares[leading]) leading = i;
  }
  FormData<Real> result = modes[leading];
  result.beta = index.beta;
  result.accuracy = index.accuracy;
  result.warnings.clear();
  result.others.clear();
  result.other_branches.clear();
  result.proof = system_proof(system, modes);
  for (Index i = 0; i < shares.size(); ++i) {
    if (index.weights[i] != 0) result.accuracy += std::abs(index.weights[i]) * modes[i].accuracy;
    result.iterations = std::max(result.iterations, modes[i].iterations);
    result.weights.push_back(index.weights[i]);
    result.shares.push_back(shares[i] > 0 ? shares[i] / shares.sum() : 0);
    for (const std::string& warning : modes[i].warnings)
      result.warnings.push_back(text("mode ", i + 1, ": ", warning));
  }
  if (!std::isfinite(index.beta)) {
    result.end(Status::no_failure_domain,
               text("the planes of the modes leave the system no ", index.beta > 0 ? "failure" : "safe",
                    " domain within reach; sample it to be sure"));
  }
  result.modes = std::move(modes);
  return result;
}

}  // namespace invrel::detail
