// Three ways to minimise a network's mean squared error E over its weights w. Each call of step() runs one
// epoch, and returns false once no further epoch can help.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/numerics/approximation/perceptron.hpp"
#include "invrel/numerics/probability/random.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct TrainerTuning {
  /// Levenberg-Marquardt's first mu. Lower saturates neurons in the first steps; higher starts slowly.
  static constexpr Real initial_damping = Real(0.1);
  /// Training ends if no mu below this lowers E. Lower ends early; higher wastes factorisations.
  static constexpr Real max_damping = Real(1e8);
  /// mu is multiplied by the first after a failed step, and divided by the second after a good one. Smaller
  /// factors adapt slowly; larger ones overshoot the best mu.
  static constexpr Real damping_growth = 4;
  static constexpr Real damping_decay = 5;
  /// Backpropagation's momentum, below 1. Lower crawls along valleys; higher overshoots.
  static constexpr Real momentum = Real(0.98);
  /// Its first rate, and the factor on it after a good step. Lower is slow; higher has more steps rejected.
  static constexpr Real initial_rate = Real(0.1);
  static constexpr Real rate_growth = Real(1.02);
  /// Members in differential evolution. Fewer converge prematurely; more slow each generation.
  static constexpr std::size_t population = 50;
  /// How many of the best members may lead. Fewer converge prematurely; more converge slowly.
  static constexpr std::size_t leaders = 10;
  /// F is uniform between this and this + 1/2. Lower collapses the population; higher keeps it scattered.
  static constexpr Real min_scale_factor = Real(0.4);
  /// The probability that a weight is mutated. Lower suits only weights that act independently; 1 loses
  /// variety.
  static constexpr double crossover = 0.95;
};

/// Scaled cases, a column each.
template <RealNumber Real>
struct Dataset {
  Perceptron<Real>::Signals signals;
  Matrix<Real> targets;

  /// The mean squared error. It leaves the network's signals for backpropagation.
  Real error(const Perceptron<Real>& net) {
    if (targets.size() == 0) return 0;
    return (net.propagate(signals) - targets).squaredNorm() / static_cast<Real>(targets.size());
  }
};

/// Levenberg-Marquardt [Hagan & Menhaj 1994]: (J'J + mu I) dw = J'r, for the residuals r and the outputs'
/// Jacobian J. The damping mu is raised until the step lowers E.
template <RealNumber Real>
class LevenbergMarquardt {
  using Tuning = TrainerTuning<Real>;

 public:
  static constexpr int epochs = 300;  ///< The default of NetworkSettings::epochs.

  bool step(Perceptron<Real>& net, Dataset<Real>& data, Random&) {
    const Real before = data.error(net);
    linearise(net, data);
    const Vector<Real> from = net.weights;
    for (; damping_ < Tuning::max_damping; damping_ *= Tuning::damping_growth) {
      damped_ = normal_;
      damped_.diagonal().array() += damping_;
      const Eigen::LLT<Eigen::Ref<Matrix<Real>>> factor(damped_);
      if (factor.info() != Eigen::Success) continue;
      net.weights = factor.solve(descent_);
      net.weights += from;
      if (!(data.error(net) < before)) continue;
      damping_ = std::max(damping_ / Tuning::damping_decay, epsilon<Real>);
      return true;
    }
    net.weights = from;
    return false;
  }

 private:
  void linearise(const Perceptron<Real>& net, const Dataset<Real>& data) {
    const Index size = net.weights.size();
    normal_.setZero(size, size);
    descent_.setZero(size);
    for (Index k = 0; k < net.outputs(); ++k) {
      Matrix<Real> seeds = Matrix<Real>::Zero(net.outputs(), data.targets.cols());
      seeds.row(k).setOnes();
      jacobian_.setZero(size, seeds.cols());
      net.backpropagate(data.signals, std::move(seeds), jacobian_.data(), size);
      normal_.template selfadjointView<Eigen::Lower>().rankUpdate(jacobian_);
      for (Index i = 0; i < jacobian_.cols(); ++i)
        descent_ += (data.targets(k, i) - data.signals.back()(k, i)) * jacobian_.col(i);
    }
  }

  Real damping_ = Tuning::initial_damping;
  Matrix<Real> jacobian_;  ///< Of one output, with a column for each case.
  Matrix<Real> normal_;    ///< J'J
  Matrix<Real> damped_;
  Vector<Real> descent_;  ///< J'r
};

/// Gradient descent with momentum [Rumelhart et al. 1986]: v = momentum v - rate dE/dw / 2, then w += v.
/// Heuristic: the rate grows while E falls. A step that raises E is undone, and halves the rate.
template <RealNumber Real>
class Backpropagation {
  using Tuning = TrainerTuning<Real>;

 public:
  static constexpr int epochs = 5000;  ///< The default of NetworkSettings::epochs.

  bool step(Perceptron<Real>& net, Dataset<Real>& data, Random&) {
    const Real before = data.error(net);
    Vector<Real> gradient = Vector<Real>::Zero(net.weights.size());
    net.backpropagate(data.signals, data.signals.back() - data.targets, gradient.data(), 0);
    if (velocity_.size() == 0) velocity_.setZero(gradient.size());
    velocity_ = Tuning::momentum * velocity_ - rate_ / static_cast<Real>(data.targets.size()) * gradient;
    net.weights += velocity_;
    if (data.error(net) < before) {
      rate_ *= Tuning::rate_growth;
      return true;
    }
    net.weights -= velocity_;
    velocity_.setZero();
    rate_ /= 2;
    return rate_ > epsilon<Real>;
  }

 private:
  Real rate_ = Tuning::initial_rate;
  Vector<Real> velocity_;
};

/// Differential evolution [Storn & Price 1997], with the current-to-pbest mutation of
/// [Zhang & Sanderson 2009]:
///   trial = w + F (leader - w + a - b),
/// for two random members a and b, and one of the best as leader. It needs no derivative, so it can train
/// two-valued neurons.
template <RealNumber Real>
class Evolution {
  using Tuning = TrainerTuning<Real>;

 public:
  static constexpr int epochs = 1000;  ///< The default of NetworkSettings::epochs.

  /// One generation. It leaves the best weights in the network.
  bool step(Perceptron<Real>& net, Dataset<Real>& data, Random& random) {
    if (members_.empty()) populate(net, data, random);
    const auto any = [&]() -> const Vector<Real>& {
      return members_[random.below(Tuning::population)].weights;
    };
    for (Member& member : members_) {
      const Vector<Real>& leader = members_[random.below(Tuning::leaders)].weights;
      const Vector<Real>& first = any();
      const Vector<Real>& second = any();
      const Real scale_factor = Tuning::min_scale_factor + random.uniform<Real>() / 2;
      net.weights = member.weights;
      for (Index i = 0; i < net.weights.size(); ++i) {
        if (random.uniform() < Tuning::crossover)
          net.weights[i] += scale_factor * (leader[i] - member.weights[i] + first[i] - second[i]);
      }
      const Real error = data.error(net);
      // Ties are accepted, so that members can cross the flat regions that two-valued neurons give E.
      if (error <= member.error) member = {net.weights, error};
    }
    std::ranges::stable_sort(members_, [](const Member& a, const Member& b) { return a.error < b.error; });
    net.weights = members_.front().weights;
    return true;
  }

 private:
  struct Member {
    Vector<Real> weights;
    Real error;
  };

  void populate(Perceptron<Real>& net, Dataset<Real>& data, Random& random) {
    while (members_.size() < Tuning::population) {
      members_.push_back({net.weights, data.error(net)});
      for (Real& weight : net.weights) weight = 2 * random.uniform<Real>() - 1;
    }
  }

  std::vector<Member> members_;
};

}  // namespace invrel::detail
