// Monte Carlo from a density q. With the weight w = phi(u) / q(u) at a hit, a sample in the event, and 0
// elsewhere:
//
//   p = sum w / n,   standard error^2 = (sum w^2 / n - p^2) / n.
//
// For q = phi this is crude Monte Carlo, and the interval is that of [Wilson 1927].
//
// Each block of samples has a random stream of its own, and the blocks' sums are added in order. So the
// estimate is the same bit for bit on any number of workers, and no sample outlives its block.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/numerics/probability/normal_mixture.hpp"
#include "invrel/reliability/evaluation/batch_limit_state.hpp"
#include "invrel/reliability/sampling/stopping_rule.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SamplerTuning {
  /// Samples before the first estimate. Fewer give a noisy one; more waste calls where p is large.
  static constexpr std::size_t first_samples = 512;
  /// The most blocks between two estimates, for formulas and for black boxes. Fewer leave workers idle; more
  /// delay the observer and take memory.
  static constexpr std::size_t max_blocks = 8192;
  static constexpr std::size_t max_black_box_blocks = 16;
  /// The standard error is believed from this many of each outcome or, with weights, this many hits. Fewer
  /// give intervals that are too narrow; more delay a coarse estimate.
  static constexpr std::size_t min_outcomes = 10;
  static constexpr std::size_t min_weighted_hits = 30;
  /// It gives up after this many NaN, if they outweigh the hits. Fewer may do so by chance; more waste calls.
  static constexpr std::size_t max_undefined = 400;
  /// From so many samples on, formulas are replayed. Recording and testing them costs some hundreds of calls.
  static constexpr std::size_t replay_samples = 8'192;
};

/// Sums over samples. It travels between workers as plain bytes.
struct WeightSums {
  std::size_t samples = 0;
  std::size_t hits = 0;
  std::size_t undefined = 0;        ///< Samples at which g is NaN.
  std::size_t heaviest_sample = 0;  ///< The number of the hit with the greatest weight.
  long double heaviest = 0;
  long double weights = 0;  ///< Of the hits.
  long double squares = 0;
  long double undefined_weights = 0;

  /// Whether at least `min_count` samples are NaN, and they outweigh the hits.
  [[nodiscard]] bool mostly_undefined(std::size_t min_count) const {
    return undefined >= min_count && undefined_weights > weights;
  }

  void add(const WeightSums& other) {
    if (other.heaviest > heaviest) heaviest_sample = other.heaviest_sample;
    heaviest = std::max(heaviest, other.heaviest);
    samples += other.samples;
    hits += other.hits;
    undefined += other.undefined;
    weights += other.weights;
    squares += other.squares;
    undefined_weights += other.undefined_weights;
  }
};

template <RealNumber Real>
class Sampler {
  using Tuning = SamplerTuning<Real>;

 public:
  Sampler(BatchLimitState<Real>& limit_state, NormalMixture<Real> density, Random random)
      : limit_state_(&limit_state),
        density_(std::move(density)),
        random_(random),
        block_size_(limit_state.block_size()) {}

  [[nodiscard]] const WeightSums& sums() const { return sums_; }
  [[nodiscard]] const NormalMixture<Real>& density() const { return density_; }

  /// Adds about `wanted` samples, in whole blocks. False if the budget allows none.
  bool extend(std::size_t wanted) {
    const auto whole = static_cast<std::size_t>(block_size_);
    const std::size_t max_blocks = limit_state_->direct() ? Tuning::max_blocks : Tuning::max_black_box_blocks;
    const std::size_t blocks = std::min((wanted + whole - 1) / whole, max_blocks);
    const auto points = static_cast<Index>(std::min(blocks * whole, limit_state_->affordable()));
    if (points == 0) return false;
    for (const WeightSums& block : limit_state_->direct() ? draw_in_tasks(points) : draw_here(points))
      sums_.add(block);
    next_block_ += static_cast<Index>(blocks);
    return true;
  }

  /// Samples until the goal is met, the budget is spent, g is NaN too often, or `stop` returns true.
  template <std::predicate<const ProbabilityEstimate&> Stop>
  ProbabilityEstimate run(StoppingRule<Real>& stopping_rule, const Stop& stop) {
    ProbabilityEstimate latest;
    for (std::size_t wanted = Tuning::first_samples; extend(wanted);
         wanted = stopping_rule.more(latest, latest.samples)) {
      latest = estimate();
      stopping_rule.publish(latest);
      if (stopping_rule.precise(latest) || sums_.mostly_undefined(Tuning::max_undefined) || stop(latest))
        break;
    }
    return latest;
  }

  [[nodiscard]] ProbabilityEstimate estimate() const {
    if (sums_.samples == 0) return {};
    const auto n = static_cast<long double>(sums_.samples);
    ProbabilityEstimate result{sums_.samples, sums_.weights / n};
    const long double p = result.p;
    result.error = std::sqrt(std::max(sums_.squares / n - p * p, 0.0L) / n);
    result.undefined = sums_.undefined_weights / n;
    result.reliable = std::min(sums_.hits, sums_.samples - sums_.hits) >= Tuning::min_outcomes;
    const bool weighted = limit_state_->weighted();
    const long double unseen = std::min(
        (weighted ? typical_likelihood : 1) * zero_count_bound / (n * density_.plain_fraction()), 1.0L);
    // Where every sample is a hit of one weight, the next might be the first that is not.
    if (weighted) result.error = std::max(result.error, p / n);
    if (sums_.hits == 0) {
      result.upper = unseen;
    } else if (!density_.plain() || weighted) {
      // With few hits the upper limit uses only that no weight exceeds 1 / plain_fraction().
      result.reliable = sums_.hits >= Tuning::min_weighted_hits;
      result.upper = std::min(p + unseen, 1.0L);
      if (result.reliable) result.set_log_interval(normal_975);
    } else if (sums_.hits == sums_.samples) {
      result.lower = 1 - unseen;
    } else {  // Wilson's interval
      const long double k = square(normal_975) / n;
      const long double half = std::sqrt(k * p * (1 - p) + k * k / 4);
      result.lower = (p + k / 2 - half) / (1 + k);
      result.upper = (p + k / 2 + half) / (1 + k);
    }
    return result;
  }

  /// The hit of the greatest weight, drawn again.
  [[nodiscard]] Vector<Real> heaviest() const {
    const auto sample = static_cast<Index>(sums_.heaviest_sample);
    Matrix<Real> u(limit_state_->size(), block_size_);
    draw(sample / block_size_, u.data());
    return u.col(sample % block_size_);
  }

 private:
  void draw(Index block, Real* u) const {
    density_.draw(random_.split(block), u, limit_state_->size(), block_size_);
  }

  [[nodiscard]] WeightSums sum_up(Index block, const Real* u, const Real* scores,
                                  const long double* likelihoods, Index points) const {
    WeightSums sum{static_cast<std::size_t>(points)};
    for (Index j = 0; j < points; ++j) {
      if (scores[j] > 0) continue;
      const long double weight =
          density_.weight(u + j * limit_state_->size()) * (limit_state_->weighted() ? likelihoods[j] : 1);
      const auto sample = static_cast<std::size_t>(block * block_size_ + j);
      if (std::isnan(scores[j])) {
        sum.add({.undefined = 1, .undefined_weights = weight});
      } else {
        sum.add({.hits = 1,
                 .heaviest_sample = sample,
                 .heaviest = weight,
                 .weights = weight,
                 .squares = weight * weight});
      }
    }
    return sum;
  }

  /// Where g is cheap, drawing and mapping are most of the work, so the workers do those too.
  std::vector<WeightSums> draw_in_tasks(Index points) {
    limit_state_->count_calls(points);
    if (sums_.samples + points >= Tuning::replay_samples && !std::exchange(recorded_, true)) {
      std::vector<Real> u(block_size_ * limit_state_->size());
      draw(next_block_, u.data());
      limit_state_->record_formulas(u.data());
    }
    const Index blocks = (points + block_size_ - 1) / block_size_;
    const Index per_task = limit_state_->task_size(blocks, 1);
    const Index tasks = (blocks + per_task - 1) / per_task;
    std::vector<WeightSums> sums(tasks * per_task);
    const auto task = [&](std::size_t k) {
      typename BatchLimitState<Real>::Work work;
      std::vector<Real> u(block_size_ * limit_state_->size());
      std::vector<Real> values(block_size_ * limit_state_->modes());
      std::vector<long double> likelihoods;
      for (Index b = static_cast<Index>(k) * per_task, end = std::min(b + per_task, blocks); b < end; ++b) {
        const Index used = std::min(block_size_, points - b * block_size_);
        draw(next_block_ + b, u.data());
        limit_state_->evaluate(u.data(), used, work, values.data());
        limit_state_->take_scores(u.data(), used, values.data(), &likelihoods);
        sums[b] = sum_up(next_block_ + b, u.data(), values.data(), likelihoods.data(), used);
      }
    };
    limit_state_->context().runner.run({static_cast<std::size_t>(tasks), per_task * sizeof(WeightSums),
                                        reinterpret_cast<std::byte*>(sums.data()), task});
    return sums;
  }

  /// For black boxes: draws on this thread, and evaluates all the points as one batch.
  std::vector<WeightSums> draw_here(Index points) {
    const Index blocks = (points + block_size_ - 1) / block_size_;
    Matrix<Real> u(limit_state_->size(), blocks * block_size_);
    for (Index b = 0; b < blocks; ++b) draw(next_block_ + b, &u(0, b * block_size_));
    u.conservativeResize(Eigen::NoChange, points);
    std::vector<long double> likelihoods;
    const std::vector<Real> scores = limit_state_->scores(u, &likelihoods);
    std::vector<WeightSums> sums;
    for (Index first = 0; first < points; first += block_size_) {
      sums.push_back(sum_up(next_block_ + count(sums), &u(0, first), scores.data() + first,
                            likelihoods.empty() ? nullptr : &likelihoods[first],
                            std::min(block_size_, points - first)));
    }
    return sums;
  }

  BatchLimitState<Real>* limit_state_;
  NormalMixture<Real> density_;
  Random random_;
  Index block_size_;
  Index next_block_ = 0;
  bool recorded_ = false;
  WeightSums sums_;
};

}  // namespace invrel::detail
