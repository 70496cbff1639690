// Monte Carlo: independent samples from a density, weighted and counted in blocks.
//
// Each block has a stream of its own, and the blocks' sums are added in order. So the estimate is the same
// bit for bit on any number of workers, and no sample outlives its block.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/numerics/mixture.hpp"
#include "invrel/reliability/block_margin.hpp"
#include "invrel/reliability/evidence.hpp"

namespace invrel {
namespace detail {

/// Sums over samples. It travels between workers as plain bytes.
struct Tally {
  std::size_t samples = 0;
  std::size_t hits = 0;
  std::size_t undefined = 0;
  std::size_t heaviest_sample = 0;
  long double heaviest = 0;
  long double weights = 0;  ///< Of the hits.
  long double squares = 0;
  long double undefined_weights = 0;

  void add(const Tally& other) {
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
 public:
  Sampler(BlockMargin<Real>& margin, Mixture<Real> density, Random random)
      : margin_(&margin), density_(std::move(density)), random_(random), block_size_(margin.block_size()) {}

  [[nodiscard]] const Tally& tally() const { return tally_; }
  [[nodiscard]] const Mixture<Real>& density() const { return density_; }

  /// Adds about `wanted` samples, in whole blocks. False if the budget allows none.
  bool extend(std::size_t wanted) {
    const auto whole = static_cast<std::size_t>(block_size_);
    const std::size_t most_blocks = margin_->direct() ? 8192 : 16;
    const std::size_t blocks = std::min((wanted + whole - 1) / whole, most_blocks);
    const auto points = static_cast<Index>(std::min(blocks * whole, margin_->affordable()));
    if (points == 0) return false;
    for (const Tally& block : margin_->direct() ? draw_in_tasks(points) : draw_here(points))
      tally_.add(block);
    next_block_ += static_cast<Index>(blocks);
    return true;
  }

  /// Extends and publishes until the goal is met, the budget is spent, NaN rules the samples, or `stop`.
  template <std::predicate<const Evidence&> Stop>
  Evidence run(Verdict<Real>& verdict, const Stop& stop) {
    Evidence known;
    for (std::size_t wanted = fewest_samples; extend(wanted); wanted = verdict.more(known, known.samples)) {
      known = evidence();
      verdict.publish(known);
      const bool hopeless = tally_.undefined >= 400 && tally_.undefined_weights > tally_.weights;
      if (verdict.precise(known) || hopeless || stop(known)) break;
    }
    return known;
  }

  [[nodiscard]] Evidence evidence() const {
    if (tally_.samples == 0) return {};
    const auto n = static_cast<long double>(tally_.samples);
    Evidence result{tally_.samples, tally_.weights / n};
    const long double p = result.p;
    result.error = std::sqrt(std::max(tally_.squares / n - p * p, 0.0L) / n);
    result.undefined = tally_.undefined_weights / n;
    result.ample = std::min(tally_.hits, tally_.samples - tally_.hits) >= 10;
    const long double unseen = std::min(unseen_events / (n * density_.plain_share()), 1.0L);
    if (tally_.hits == 0) {
      result.upper = unseen;
    } else if (!density_.plain()) {
      // A few weights say little of the others, so then the interval rests on the plain part alone.
      result.ample = tally_.hits >= 30;
      result.upper = std::min(p + unseen, 1.0L);
      if (result.ample) result.bracket(normal_975);
    } else if (tally_.hits == tally_.samples) {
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
    const auto sample = static_cast<Index>(tally_.heaviest_sample);
    Matrix<Real> u(margin_->size(), block_size_);
    draw(sample / block_size_, u.data());
    return u.col(sample % block_size_);
  }

 private:
  static constexpr std::size_t fewest_samples = 512;

  void draw(Index block, Real* u) const {
    density_.draw(random_.split(block), u, margin_->size(), block_size_);
  }

  [[nodiscard]] Tally sum_up(Index block, const Real* u, const Real* scores, Index points) const {
    Tally sum{static_cast<std::size_t>(points)};
    for (Index j = 0; j < points; ++j) {
      if (scores[j] > 0) continue;
      const long double w = density_.weight(u + j * margin_->size());
      const auto sample = static_cast<std::size_t>(block * block_size_ + j);
      sum.add(scores[j] <= 0 ? Tally{0, 1, 0, sample, w, w, w * w}
                             : Tally{.undefined = 1, .undefined_weights = w});
    }
    return sum;
  }

  /// Where g is cheap, drawing and mapping are most of the work, so the workers do those too.
  std::vector<Tally> draw_in_tasks(Index points) {
    margin_->charge(points);
    const Index blocks = (points + block_size_ - 1) / block_size_;
    const Index share = margin_->task_size(blocks, 1);
    const Index tasks = (blocks + share - 1) / share;
    std::vector<Tally> sums(tasks * share);
    const auto task = [&](std::size_t k) {
      typename BlockMargin<Real>::Work work;
      std::vector<Real> u(block_size_ * margin_->size());
      std::vector<Real> values(block_size_ * margin_->modes());
      for (Index b = static_cast<Index>(k) * share, end = std::min(b + share, blocks); b < end; ++b) {
        const Index used = std::min(block_size_, points - b * block_size_);
        draw(next_block_ + b, u.data());
        margin_->evaluate(u.data(), used, work, values.data());
        for (Index j = 0; j < used; ++j) values[j] = margin_->score(values.data() + j * margin_->modes());
        sums[b] = sum_up(next_block_ + b, u.data(), values.data(), used);
      }
    };
    margin_->context().runner.run({static_cast<std::size_t>(tasks), share * sizeof(Tally),
                                   reinterpret_cast<std::byte*>(sums.data()), task});
    return sums;
  }

  std::vector<Tally> draw_here(Index points) {
    const Index blocks = (points + block_size_ - 1) / block_size_;
    Matrix<Real> u(margin_->size(), blocks * block_size_);
    for (Index b = 0; b < blocks; ++b) draw(next_block_ + b, &u(0, b * block_size_));
    u.conservativeResize(Eigen::NoChange, points);
    const std::vector<Real> scores = margin_->scores(u);
    std::vector<Tally> sums;
    for (Index first = 0; first < points; first += block_size_) {
      sums.push_back(sum_up(next_block_ + count(sums), &u(0, first), scores.data() + first,
                            std::min(block_size_, points - first)));
    }
    return sums;
  }

  BlockMargin<Real>* margin_;
  Mixture<Real> density_;
  Random random_;
  Index block_size_;
  Index next_block_ = 0;
  Tally tally_;
};

}  // namespace detail

/// Counts failures among plain samples, until Options::cov or Options::max_evaluations is reached. It assumes
/// nothing of g, and needs about 1 / (pf cov^2) samples.
template <RealNumber Real>
BasicSamplingResult<Real> monte_carlo(const BasicModel<Real>& model,
                                      const detail::Given<BasicLimitState<Real>>& g,
                                      const detail::Given<BasicOptions<Real>>& options = {}) {
  return detail::sample("Monte Carlo", model, options, [&](auto& context, auto& result) {
    detail::BlockMargin<Real> margin(context, detail::Access::data(g), "g");
    detail::Verdict<Real> verdict(margin, result);
    detail::Sampler<Real> sampler(margin, {}, detail::Random(options.seed));
    verdict.conclude(sampler.run(verdict, [](const detail::Evidence&) { return false; }));
  });
}

}  // namespace invrel
