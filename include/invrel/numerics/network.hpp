// A feed-forward network in the user's units, and its training.
//
// Inputs are decorrelated and scaled to [-1, 1]. Outputs are scaled to a range that their neurons can give.
// Some cases are held out for validation. Of all epochs and restarts, the weights kept are those with the
// least sum of the training and validation mean squared errors.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/support/limits.hpp"
#include "invrel/numerics/approximation/trainers.hpp"

namespace invrel {

/// How a network's weights are fitted.
enum class Training {
  levenberg_marquardt,  ///< Damped Gauss-Newton steps.
  backpropagation,      ///< Gradient descent with momentum.
  evolution,            ///< Differential evolution; the only one that can train two-valued neurons.
};

constexpr std::string_view to_string(Training training) {
  if (training == Training::levenberg_marquardt) return "levenberg_marquardt";
  return training == Training::backpropagation ? "backpropagation" : "evolution";
}

/// The layers of a network, and how it is trained.
struct NetworkSettings {
  /// The hidden layers. If empty, one layer of max(inputs, outputs) + 2 tanh neurons.
  std::vector<Layer> hidden{};
  /// The transfer function of the output layer.
  Neuron output = Neuron::linear;
  Training training = Training::levenberg_marquardt;
  /// The fraction of the cases that is held out of training to detect overfitting, from 0 to 0.5.
  double validation = 0.15;
  /// Further trainings from new random weights. The best result is kept.
  int restarts = 2;
  /// The most epochs in one training. If 0: 300 for Levenberg-Marquardt, 5000 for backpropagation, 1000 for
  /// evolution.
  int epochs = 0;
};

namespace detail {

/// Levenberg-Marquardt factorises a dense matrix of this order at each step.
inline constexpr std::size_t max_weights = 2'000;

template <RealNumber Real>
struct NetworkTuning {
  /// Added to each scaled input's variance before decorrelating. Lower amplifies noise in nearly collinear
  /// inputs; higher leaves them correlated.
  static constexpr Real ridge = Real(1e-4);
  /// No decorrelated input is scaled up by more than this times the widest one's factor. Higher amplifies
  /// noise; lower hides small differences between inputs.
  static constexpr Real max_amplification = 10;
  /// Progress is a fall of the error to this fraction. Lower ends slow training early; higher prolongs it.
  static constexpr Real progress_ratio = Real(0.99);
  /// Training ends after (epochs / this) epochs with no progress. A larger divisor gives up on a plateau;
  /// a smaller one wastes time.
  static constexpr int patience_divisor = 5;
  /// A mean squared error that ends all training. Higher costs accuracy; lower costs time.
  static constexpr Real exact_fit = epsilon<Real> / 1000;
};

template <RealNumber Real>
struct NetworkData {
  Perceptron<Real> net;
  // The network is given mixing * (x - centre), and its output y stands for middle + y * spread.
  Vector<Real> centre{};
  Matrix<Real> mixing{};
  Vector<Real> middle{};
  Vector<Real> spread{};
  // Root mean squares of the error in the scaled outputs.
  Real training_error = 0;
  Real validation_error = 0;
  std::vector<bool> held_out{};

  /// A case in each column.
  [[nodiscard]] Matrix<Real> scaled(const Matrix<Real>& inputs) const {
    const Matrix<Real> centred = inputs.colwise() - centre;
    return mixing.lazyProduct(centred);
  }
  [[nodiscard]] Matrix<Real> operator()(const Matrix<Real>& inputs) const {
    typename Perceptron<Real>::Signals signals{scaled(inputs)};
    Matrix<Real> outputs = net.propagate(signals);
    for (Index i = 0; i < outputs.cols(); ++i) outputs.col(i) = middle + outputs.col(i).cwiseProduct(spread);
    return outputs;
  }

  /// The largest scaled input or output in size. It is about 1 at the edge of the training cases, so more
  /// means extrapolation.
  [[nodiscard]] Real extent(const Vector<Real>& input) const {
    typename Perceptron<Real>::Signals signals{scaled(input)};
    const auto [low, high] = output_range();
    const Real outputs = (2 * net.propagate(signals).array() - low - high).abs().maxCoeff() / (high - low);
    return std::max(signals.front().cwiseAbs().maxCoeff(), outputs);
  }

  /// The interval that the outputs are scaled to. For sigmoid and tanh it is the middle 60% of their range,
  /// clear of saturation. Saved networks depend on these values.
  [[nodiscard]] std::pair<Real, Real> output_range() const {
    const Neuron neuron = net.layers.back().neuron;
    if (neuron == Neuron::two_valued) return {0, 1};
    if (neuron == Neuron::sigmoid) return {Real(0.2), Real(0.8)};
    return neuron == Neuron::tanh ? std::pair(Real(-0.6), Real(0.6)) : std::pair(Real(-1), Real(1));
  }
};

/// The network that `settings` ask for, with no weights yet. Throws Error for a mistake in them.
template <RealNumber Real>
Perceptron<Real> plan_network(const NetworkSettings& settings, Index inputs, Index outputs) {
  if (!(settings.validation >= 0 && settings.validation <= 0.5))
    fail("NetworkSettings::validation is ", settings.validation, ", but must lie between 0 and 0.5");
  if (settings.restarts < 0)
    fail("NetworkSettings::restarts is ", settings.restarts, ", but must not be negative");
  if (settings.epochs < 0) fail("NetworkSettings::epochs is ", settings.epochs, ", but must not be negative");
  Perceptron<Real> net{inputs, settings.hidden};
  if (net.layers.empty()) net.layers.push_back({static_cast<int>(std::max(inputs, outputs)) + 2});
  net.layers.push_back({static_cast<int>(outputs), settings.output});
  for (const Layer& layer : net.layers) {
    if (layer.size < 1) fail("a layer of the network has ", layer.size, " neurons, but needs at least 1");
    check_size("neurons in a layer", layer.size, max_weights);
    if (layer.neuron == Neuron::two_valued && settings.training != Training::evolution)
      fail("two-valued neurons have no gradient to train by; use Training::evolution");
  }
  check_size("weights in the network", net.weight_count(), max_weights);
  return net;
}

template <RealNumber Real>
class NetworkTraining {
  using Tuning = NetworkTuning<Real>;

 public:
  /// A case in each column.
  NetworkTraining(const Matrix<Real>& inputs, const Matrix<Real>& outputs, const NetworkSettings& settings,
                  Random random)
      : settings_(&settings),
        random_(random),
        best_{plan_network<Real>(settings, inputs.rows(), outputs.rows())} {
    scale_inputs(inputs);
    split(best_.scaled(inputs), scale_outputs(outputs));
  }

  NetworkData<Real> run() {
    for (int start = 0; start <= settings_->restarts && !fits_exactly(); ++start) {
      if (settings_->training == Training::levenberg_marquardt) train(LevenbergMarquardt<Real>());
      if (settings_->training == Training::backpropagation) train(Backpropagation<Real>());
      if (settings_->training == Training::evolution) train(Evolution<Real>());
    }
    best_.training_error = std::sqrt(training_set_.error(best_.net));
    best_.validation_error = std::sqrt(validation_set_.error(best_.net));
    return best_;
  }

 private:
  [[nodiscard]] bool fits_exactly() const { return min_error_ <= Tuning::exact_fit; }

  /// Whitens the inputs by the Cholesky factor of their covariance. The reliability indices of one structure
  /// are strongly correlated, and it is their differences that identify the unknowns.
  void scale_inputs(const Matrix<Real>& inputs) {
    const Index n = inputs.rows();
    best_.centre = inputs.rowwise().mean();
    best_.mixing = Matrix<Real>::Identity(n, n);
    normalise_range(inputs);
    const Matrix<Real> scaled = best_.scaled(inputs);
    const Matrix<Real> centred = scaled.colwise() - scaled.rowwise().mean();
    Matrix<Real> covariance = centred.lazyProduct(centred.transpose());
    covariance.diagonal().array() += Tuning::ridge * static_cast<Real>(inputs.cols());
    const Eigen::LLT<Eigen::Ref<Matrix<Real>>> factor(covariance);
    factor.matrixL().solveInPlace(best_.mixing);
    normalise_range(inputs);
  }

  /// Makes each scaled input span [-1, 1]. One that hardly varies is left small, since it may be only noise.
  void normalise_range(const Matrix<Real>& inputs) {
    const Matrix<Real> scaled = best_.scaled(inputs);
    Vector<Real> shift = (scaled.rowwise().maxCoeff() + scaled.rowwise().minCoeff()) / 2;
    best_.mixing.template triangularView<Eigen::Lower>().solveInPlace(shift);
    best_.centre += shift;
    const Vector<Real> half_widths = (scaled.rowwise().maxCoeff() - scaled.rowwise().minCoeff()) / 2;
    const Real min_half_width =
        std::exchange(normalised_, true) ? half_widths.maxCoeff() / Tuning::max_amplification : 0;
    for (Index k = 0; k < half_widths.size(); ++k) {
      if (std::max(half_widths[k], min_half_width) > 0)
        best_.mixing.row(k) /= std::max(half_widths[k], min_half_width);
    }
  }

  Matrix<Real> scale_outputs(Matrix<Real> outputs) {
    const auto [low, high] = best_.output_range();
    best_.spread = (outputs.rowwise().maxCoeff() - outputs.rowwise().minCoeff()) / (high - low);
    best_.middle = outputs.rowwise().minCoeff() - low * best_.spread;
    for (Index k = 0; k < outputs.rows(); ++k) {
      for (Real& value : outputs.row(k))
        value = best_.spread[k] > 0 ? (value - best_.middle[k]) / best_.spread[k] : (low + high) / 2;
    }
    return outputs;
  }

  void split(const Matrix<Real>& inputs, const Matrix<Real>& outputs) {
    std::vector<Index> order(inputs.cols());
    std::iota(order.begin(), order.end(), 0);
    random_.shuffle(order);
    const auto held = static_cast<Index>(settings_->validation * static_cast<double>(inputs.cols()));
    const auto take = [&](Index first, Index cases) {
      Dataset<Real> data{{Matrix<Real>(inputs.rows(), cases)}, Matrix<Real>(outputs.rows(), cases)};
      for (Index i = 0; i < cases; ++i) {
        data.signals.front().col(i) = inputs.col(order[first + i]);
        data.targets.col(i) = outputs.col(order[first + i]);
      }
      return data;
    };
    validation_set_ = take(0, held);
    training_set_ = take(held, inputs.cols() - held);
    best_.held_out.resize(order.size());
    for (Index i = 0; i < held; ++i) best_.held_out[order[i]] = true;
  }

  template <class Trainer>
  void train(Trainer trainer) {
    Perceptron<Real> net = best_.net;
    net.weights.resize(net.weight_count());
    Real* weight = net.weights.data();
    for (Index l = 0; l < count(net.layers); ++l) {
      const Real size = 1 / std::sqrt(static_cast<Real>(net.fan_in(l) + 1));
      for (Index k = net.layers[l].size * (net.fan_in(l) + 1); k > 0; --k)
        *weight++ = size * (2 * random_.uniform<Real>() - 1);
    }
    const int epochs = settings_->epochs > 0 ? settings_->epochs : Trainer::epochs;
    const int patience = std::max(epochs, Trainer::epochs) / Tuning::patience_divisor;
    Real reference_error = infinity<Real>;
    for (int epoch = 0, stall_count = 0; epoch < epochs && stall_count < patience && !fits_exactly();
         ++epoch, ++stall_count) {
      const bool more = trainer.step(net, training_set_, random_);
      const Real error = training_set_.error(net) + validation_set_.error(net);
      if (error < min_error_ || best_.net.weights.size() == 0) {
        best_.net.weights = net.weights;
        min_error_ = error;
      }
      if (error < Tuning::progress_ratio * reference_error) {
        reference_error = error;
        stall_count = 0;
      }
      if (!more) break;
    }
  }

  const NetworkSettings* settings_;
  Random random_;
  NetworkData<Real> best_;
  Real min_error_ = infinity<Real>;
  bool normalised_ = false;
  Dataset<Real> training_set_;
  Dataset<Real> validation_set_;
};

}  // namespace detail

/// A feed-forward neural network fitted to examples of a function, such as runs of a finite-element model.
/// The constructor trains it, and calling it predicts. Inputs and outputs are in your own units.
template <RealNumber Real>
class BasicNetwork {
 public:
  /// Both matrices have a row for each case, as latin_hypercube gives them. The same seed gives the same
  /// network. Throws Error for fewer than two cases, a value that is not finite, or invalid settings.
  BasicNetwork(const detail::Matrix<Real>& inputs, const detail::Matrix<Real>& outputs,
               const NetworkSettings& settings = {}, std::uint64_t seed = 1);

  /// A row of outputs for each row of inputs.
  [[nodiscard]] detail::Matrix<Real> operator()(const detail::Matrix<Real>& inputs) const;

  /// The root mean square error on the cases it was trained on, as a fraction of each output's range.
  [[nodiscard]] Real training_error() const { return data_.training_error / range(); }
  /// The same on the held-out cases, which is the better guide to new ones. It is 0 if none was held out.
  [[nodiscard]] Real validation_error() const { return data_.validation_error / range(); }

 private:
  [[nodiscard]] Real range() const { return data_.output_range().second - data_.output_range().first; }

  detail::NetworkData<Real> data_;
};

using Network = BasicNetwork<double>;

// These are not inline, so that the compiled core can hold them.

template <RealNumber Real>
BasicNetwork<Real>::BasicNetwork(const detail::Matrix<Real>& inputs, const detail::Matrix<Real>& outputs,
                                 const NetworkSettings& settings, std::uint64_t seed) {
  if (inputs.rows() != outputs.rows() || inputs.rows() < 2 || inputs.cols() < 1 || outputs.cols() < 1) {
    detail::fail(
        "a network needs two or more cases, a row of inputs and of outputs for each, but the inputs are ",
        inputs.rows(), " by ", inputs.cols(), " and the outputs ", outputs.rows(), " by ", outputs.cols());
  }
  for (detail::Index i = 0; i < inputs.rows(); ++i) {
    if (!inputs.row(i).allFinite() || !outputs.row(i).allFinite())
      detail::fail("case ", i + 1, " of the network's training set is not finite");
  }
  data_ =
      detail::NetworkTraining<Real>(inputs.transpose(), outputs.transpose(), settings, detail::Random(seed))
          .run();
}

template <RealNumber Real>
detail::Matrix<Real> BasicNetwork<Real>::operator()(const detail::Matrix<Real>& inputs) const {
  if (inputs.cols() != data_.net.inputs)
    detail::fail("the network has ", data_.net.inputs, " inputs, but was given rows of ", inputs.cols());
  return data_(inputs.transpose()).transpose();
}

}  // namespace invrel
