// One run of subset simulation [Au & Beck 2001]. For the event score <= 0 and thresholds b_i that fall to 0,
//
//   p = P(score <= b_1) prod_i P(score <= b_(i+1) | score <= b_i).
//
// The points that reach the next level are the seeds of Markov chains, which fill it. A step is
//
//   u' = sqrt(1 - s^2) u + s z,   z standard normal   [Papaioannou et al. 2015].
//
// It keeps the normal distribution in any dimension, so it is accepted whenever it stays within the level.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "invrel/numerics/probability/normal_mixture.hpp"
#include "invrel/reliability/evaluation/batch_limit_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SubsetLevelsTuning {
  /// 1 / p0, for the conditional probability p0 = 0.1 of a level in [Au & Beck 2001].
  static constexpr Index chain_length = 10;
  /// The first s, and the acceptance rate that s is adapted to; [Papaioannou et al. 2015] have 0.6 and 0.44.
  /// Steps that are too short, or too seldom accepted, leave a chain's points alike.
  static constexpr Real first_step_size = Real(0.6);
  static constexpr Real acceptance_rate = Real(0.4);
  /// The levels that the pilot run budgets for, and the most that it takes. Fewer stop short of a rare event;
  /// more leave each level fewer points, or waste calls where there is no event.
  static constexpr std::size_t budgeted_levels = 30;
  static constexpr std::size_t max_levels = 60;
  /// Fewer chains give erratic thresholds; more overrun a small budget.
  static constexpr Index min_chains = 10;
  /// A limit on memory: points times variables.
  static constexpr Index max_coordinates = 20'000'000;
  /// What a chain's point is worth in independent ones. Higher overfits a mixture; lower underfits it.
  static constexpr Real point_weight = Real(0.2);
};

template <RealNumber Real>
class SubsetLevels {
  using Tuning = SubsetLevelsTuning<Real>;
  static constexpr Index chain_length = Tuning::chain_length;

 public:
  /// What one run found.
  struct SubsetRun {
    long double p = 0;
    long double undefined = 0;
    long double last_level = 1;  ///< The probability of the last level that it reached.
    long double variance = 0;    ///< Of log p, if the chains were independent.
    std::size_t samples = 0;
  };

  SubsetLevels(BatchLimitState<Real>& limit_state, Index points) : limit_state_(&limit_state) {
    resize(points, Tuning::budgeted_levels);
  }

  /// Gives later runs `points` points a level, or fewer so that they fit in memory and `levels` levels fit in
  /// the budget.
  void resize(Index points, std::size_t levels) {
    const auto affordable =
        static_cast<Index>(std::min<std::size_t>(limit_state_->affordable() / levels, points));
    chains_ = std::max(std::min(affordable, Tuning::max_coordinates / limit_state_->size()) / chain_length,
                       Tuning::min_chains);
  }

  [[nodiscard]] Index chains() const { return chains_; }
  [[nodiscard]] std::size_t levels() const { return levels_.size() + 1; }
  /// The most points that one run evaluates.
  [[nodiscard]] std::size_t cost() const {
    return chains_ * (chain_length + levels_.size() * (chain_length - 1));
  }
  /// Whether the budget ended the first run before it reached the event.
  [[nodiscard]] bool cut_short() const { return cut_short_; }

  /// The first run, which chooses the levels and the length of the steps.
  SubsetRun pilot_run(Random random) {
    SubsetRun run = populate(random);
    while (levels_.size() < Tuning::max_levels) {
      const Real threshold = next_threshold();
      if (!(threshold > 0)) break;
      cut_short_ = limit_state_->affordable() < static_cast<std::size_t>(chains_ * (chain_length - 1));
      if (cut_short_) break;
      levels_.push_back({threshold, last_step_size()});
      advance(levels_.back(), StepSize::adapted, random, run);
    }
    return finish(run);
  }

  /// A run through the same levels. Since those are fixed, its estimate has no bias.
  SubsetRun replicate(Random random) {
    SubsetRun run = populate(random);
    for (Level& level : levels_) {
      if (!advance(level, StepSize::fixed, random, run)) return run;
    }
    return finish(run);
  }

  /// Points from the event itself, grown from the last run; none if that did not reach it.
  std::vector<WeightedPoint<Real>> sample_event(Random random) {
    std::vector<WeightedPoint<Real>> points;
    Level event{0, last_step_size()};
    SubsetRun unused;
    if (limit_state_->affordable() < cost() || !advance(event, StepSize::adapted, random, unused))
      return points;

    for (Index j = 0; j < u_.cols(); ++j) points.push_back({u_.col(j), Tuning::point_weight});
    return points;
  }

 private:
  struct Level {
    Real threshold;
    Real step_size;
  };

  enum class StepSize { fixed, adapted };

  [[nodiscard]] Real last_step_size() const {
    return levels_.empty() ? Tuning::first_step_size : levels_.back().step_size;
  }

  /// Fills the first level with independent samples.
  SubsetRun populate(Random& random) {
    u_.resize(limit_state_->size(), chains_ * chain_length);
    fill_normal(random, u_);
    scores_ = limit_state_->scores(u_);
    return {.undefined = undefined_fraction(scores_), .samples = scores_.size()};
  }

  static long double undefined_fraction(const std::vector<Real>& scores) {
    const auto undefined = std::ranges::count_if(scores, [](Real score) { return std::isnan(score); });
    return static_cast<long double>(undefined) / static_cast<long double>(scores.size());
  }

  /// The p0-quantile of the scores. On a plateau it is the highest below that, or 0 if none is.
  [[nodiscard]] Real next_threshold() const {
    std::vector<Real> sorted;
    sorted.reserve(scores_.size());
    for (const Real score : scores_) sorted.push_back(std::isnan(score) ? infinity<Real> : score);
    std::ranges::sort(sorted);
    const Real top = std::min(sorted.back(), levels_.empty() ? infinity<Real> : levels_.back().threshold);
    for (Index k = chains_ - 1; k >= 0; --k) {
      if (sorted[k] < top) return sorted[k];
    }
    return 0;
  }

  /// The points within `threshold`, whose fraction and its variance between chains enter `run`.
  std::vector<Index> select(Real threshold, SubsetRun& run) const {
    std::vector<Index> within;
    long double squares = 0;
    for (Index c = 0; c < chains_; ++c) {
      const Index before = count(within);
      for (Index j = c; j < count(scores_); j += chains_) {
        if (scores_[j] <= threshold) within.push_back(j);
      }
      squares += square<long double>(count(within) - before);
    }
    const auto found = static_cast<long double>(within.size());
    run.p = run.last_level * found / static_cast<long double>(scores_.size());
    if (found > 0) run.variance += squares / square(found) - 1.0L / chains_;
    return within;
  }

  [[nodiscard]] SubsetRun finish(SubsetRun run) const {
    select(0, run);
    return run;
  }

  /// Fills the population anew within `level`. False if no point has reached it.
  bool advance(Level& level, StepSize step_size, Random& random, SubsetRun& run) {
    std::vector<Index> seeds = select(level.threshold, run);
    if (seeds.empty()) return false;
    run.last_level = run.p;
    random.shuffle(seeds);
    Matrix<Real> heads(u_.rows(), chains_);
    std::vector<Real> head_scores;
    for (Index c = 0; c < chains_; ++c) {
      heads.col(c) = u_.col(seeds[c % count(seeds)]);
      head_scores.push_back(scores_[seeds[c % count(seeds)]]);
    }
    for (Index step = 0; step < chain_length; ++step) {
      if (step > 0) {
        const Real accepted = move(heads, head_scores, level, random, run);
        if (step_size == StepSize::adapted)
          level.step_size = std::min(level.step_size * std::exp(accepted - Tuning::acceptance_rate), Real(1));
      }
      std::copy_n(heads.data(), heads.size(), &u_(0, step * chains_));
      std::ranges::copy(head_scores, scores_.begin() + step * chains_);
    }
    return true;
  }

  /// One step of every chain. Returns the fraction that moved.
  Real move(Matrix<Real>& heads, std::vector<Real>& head_scores, const Level& level, Random& random,
            SubsetRun& run) {
    Matrix<Real> trial(heads.rows(), chains_);
    fill_normal(random, trial);
    trial = std::sqrt(1 - square(level.step_size)) * heads + level.step_size * trial;
    const std::vector<Real> scores = limit_state_->scores(trial);
    run.samples += scores.size();
    run.undefined += run.last_level * undefined_fraction(scores) / (chain_length - 1);
    Index moved = 0;
    for (Index c = 0; c < chains_; ++c) {
      if (!(scores[c] <= level.threshold)) continue;
      std::copy_n(&trial(0, c), trial.rows(), &heads(0, c));
      head_scores[c] = scores[c];
      ++moved;
    }
    return static_cast<Real>(moved) / static_cast<Real>(chains_);
  }

  BatchLimitState<Real>* limit_state_;
  Index chains_ = 0;
  std::vector<Level> levels_;
  Matrix<Real> u_;  ///< The current level, a column for each point.
  std::vector<Real> scores_;
  bool cut_short_ = false;
};

}  // namespace invrel::detail
