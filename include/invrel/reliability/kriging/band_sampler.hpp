// The index of a learnt limit state and its band, by importance sampling on the surrogate [Dubourg et al.
// 2011]. The ends of the band are the indices of the ends of g's band.
//
// The points are a shifted lattice. A quarter come from a wide normal density, which finds new regions, and
// the rest from a mixture that follows the event from round to round. Where the index lies outside a window,
// the event is g <= level, with the level whose index is the window's edge. So the points stay where they
// matter.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "invrel/model/transform/block_transform.hpp"
#include "invrel/numerics/probability/normal.hpp"
#include "invrel/numerics/probability/normal_mixture.hpp"
#include "invrel/reliability/kriging/learnt_limit_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct BandSamplerTuning {
  /// In one lattice. Fewer miss a small region; more cost time in every round.
  static constexpr Index points = 4096;
  static constexpr Index block_points = 256;
  static constexpr Real wide_share = Real(0.25);
  /// The points to which the mixture is fitted. Fewer give noisy centres; more cost time.
  static constexpr Index fitted_points = 500;
  /// The mixture is fitted again, at most `max_passes` times, while the event has fewer effective points.
  static constexpr Real min_effective_points = 150;
  static constexpr int max_passes = 4;
  /// The lattices of a fine estimate. Fewer misjudge its error; more cost time where it stays large.
  static constexpr int min_lattices = 8;
  static constexpr int max_lattices = 64;
  /// For the choice of a run, a band is at least this wide, in units of the mode. It keeps a surrogate that
  /// is sure of itself from having no point to try.
  static constexpr Real min_width = Real(0.002);
};

/// A point at which the surrogate may have the wrong sign.
template <RealNumber Real>
struct Doubt {
  Vector<Real> u;
  std::vector<Real> values;  ///< Of all slots.
  ResponseId cause;
};

template <RealNumber Real>
struct Assessment {
  Band<Real> beta{-infinity<Real>, not_a_number<Real>, infinity<Real>};
  Real width = infinity<Real>;  ///< Of the band's wider side, at the level that is sampled.
  Real level_beta = 0;          ///< The index of that level.
  bool in_window = false;       ///< That level is 0.
  Real sampling_error = 0;      ///< The standard error of beta.mid; like the next, only from refine().
  Real rounding = 0;            ///< The width that the rounding of the output alone would give.
  /// Where g is NaN, or where runs fail and the surrogate says safe: the probability, over that of the level.
  Real undefined = 0;
  std::size_t samples = 0;
};

template <RealNumber Real>
class BandSampler {
  using Tuning = BandSamplerTuning<Real>;
  using Window = std::pair<Real, Real>;

 public:
  BandSampler(Context<Real>& context, Random random)
      : context_(&context), random_(random), lattice_(normal_lattice(0)) {}

  /// From one lattice, at the context's design.
  Assessment<Real> assess(const LearntLimitState<Real>& g, const Window& window) {
    const BlockTransform<Real> transform(context_->transform);
    Assessment<Real> found;
    for (int pass = 0; pass < Tuning::max_passes; ++pass) {
      const Real reach =
          fitted_.empty() ? std::max(std::abs(window.first), std::abs(window.second)) : level_beta_;
      density_ = {};
      density_.add({{Vector<Real>::Zero(size()),
                     std::sqrt(1 + std::max(square(reach), Real(2)) / static_cast<Real>(size()))}},
                   Tuning::wide_share);
      density_.add(fitted_, 1 - Tuning::wide_share);
      latest_ = sample(g, transform, lattice_, true);
      const Real beta = index_of({&latest_}, &Band<Real>::mid, 0);
      level_beta_ = std::clamp(beta, window.first, window.second);
      level_ = level_beta_ == beta ? 0 : quantile(level_beta_);
      found = summary({&latest_});
      const bool first = fitted_.empty();
      if (follow_event() >= Tuning::min_effective_points && !first) break;
    }
    return found;
  }

  /// The same from further lattices, until the standard error is below `goal`. It must follow assess().
  Assessment<Real> refine(const LearntLimitState<Real>& g, Real goal) {
    const BlockTransform<Real> transform(context_->transform);
    std::vector<Sample> samples;
    std::vector<Real> indices;
    Real error = infinity<Real>;
    while (count(samples) < Tuning::min_lattices || (error > goal && count(samples) < Tuning::max_lattices)) {
      if (samples.size() == shifted_.size()) shifted_.push_back(normal_lattice(shifted_.size() + 1));
      samples.push_back(sample(g, transform, shifted_[samples.size()], false));
      indices.push_back(index_of({&samples.back()}, &Band<Real>::mid, level_));
      const auto n = static_cast<Real>(indices.size());
      const Real mean = std::accumulate(indices.begin(), indices.end(), Real(0)) / n;
      Real squares = 0;
      for (const Real index : indices) squares += square(index - mean);
      error = std::sqrt(squares / (n * (n - 1)));
    }
    std::vector<const Sample*> all;
    all.reserve(samples.size());
    for (const Sample& one : samples) all.push_back(&one);
    Assessment<Real> found = summary(all);
    found.sampling_error = error;
    const Sample rounded = sample(g, transform, lattice_, false, BandOf::rounding);
    found.rounding = summary({&rounded}).width;
    return found;
  }

  /// Of each mode; see LearntLimitState::combined().
  [[nodiscard]] const std::vector<Real>& units() const { return units_; }

  /// About `wanted` points of the last assess(), drawn by their weight times the chance of a wrong sign.
  [[nodiscard]] std::vector<Doubt<Real>> doubts(const LearntLimitState<Real>& g, Index wanted) const {
    std::vector<double> stakes;
    for (std::size_t j = 0; j < latest_.margins.size(); ++j) {
      const Real sds = sds_from_level(latest_.margins[j]);
      stakes.push_back(std::isnan(sds) || latest_.in_hole[j]
                           ? 0
                           : latest_.weights[j] * normal_cdf(-std::abs(static_cast<double>(sds))));
    }
    std::vector<Doubt<Real>> chosen;
    for (const auto& [j, share] : resample(stakes, wanted)) {
      const Real* const values = latest_.values.data() + j * context_->transform.slots();
      const std::vector<ModeBand<Real>> bands = g.bands(values, 1);
      const auto distance = [&](std::size_t i) {
        return std::abs(
            sds_from_level({bands[i].low / units_[i], bands[i].mid / units_[i], bands[i].high / units_[i]}));
      };
      std::size_t nearest = 0;
      for (std::size_t i = 1; i < bands.size(); ++i) nearest = distance(i) < distance(nearest) ? i : nearest;
      chosen.push_back(
          {latest_.u.col(j), {values, values + context_->transform.slots()}, bands[nearest].cause});
    }
    return chosen;
  }

 private:
  struct Sample {
    Matrix<Real> u;  ///< This and `values` are kept only for assess().
    std::vector<Real> values;
    std::vector<double> weights;
    std::vector<Band<Real>> margins;
    std::vector<bool> in_hole;
  };

  [[nodiscard]] Index size() const { return context_->transform.size(); }

  /// Standard normal points, and in the last row a uniform number that picks each one's component.
  [[nodiscard]] Matrix<Real> normal_lattice(std::size_t number) const {
    const std::vector<double> generators = lattice_generators(size());
    Random shifts = random_.split(number);
    Matrix<Real> points(size() + 1, Tuning::points);
    for (Index i = 0; i < size(); ++i) {
      const double shift = shifts.uniform();
      for (Index j = 0; j < Tuning::points; ++j) points(i, j) = lattice_normal<Real>(j, generators[i], shift);
    }
    const auto shift = shifts.uniform<Real>();
    for (Index j = 0; j < Tuning::points; ++j)
      points(size(), j) = (static_cast<Real>(j) + shift) / Tuning::points;
    return points;
  }

  Sample sample(const LearntLimitState<Real>& g, const BlockTransform<Real>& transform,
                const Matrix<Real>& lattice, bool keep, BandOf cause = BandOf::surrogate) {
    Sample drawn;
    Matrix<Real> u = lattice.topRows(size());
    for (Index j = 0; j < u.cols(); ++j) {
      density_.place(static_cast<double>(lattice(size(), j)), &u(0, j));
      drawn.weights.push_back(static_cast<double>(density_.weight(&u(0, j))));
    }
    typename BlockTransform<Real>::Workspace block;
    std::vector<ModeBand<Real>> bands;
    for (Index first = 0; first < u.cols(); first += Tuning::block_points) {
      transform.map(&u(0, first), Tuning::block_points, block);
      for (const Index unmapped : block.unmapped) drawn.weights[first + unmapped] = 0;
      const std::vector<ModeBand<Real>> more = g.bands(block.values.data(), Tuning::block_points, cause);
      bands.insert(bands.end(), more.begin(), more.end());
      for (Index j = 0; j < Tuning::block_points; ++j)
        drawn.in_hole.push_back(g.is_in_hole(block.values.data() + j * context_->transform.slots()));
      if (keep) drawn.values.insert(drawn.values.end(), block.values.begin(), block.values.end());
    }
    if (keep) measure_units(bands, g.modes().size());
    for (std::size_t at = 0; at < bands.size(); at += units_.size())
      drawn.margins.push_back(g.combined(&bands[at], units_));
    if (keep) drawn.u = std::move(u);
    return drawn;
  }

  /// Each mode's interquartile range over the wide points, so that a level means as much to all.
  void measure_units(const std::vector<ModeBand<Real>>& bands, std::size_t modes) {
    units_.assign(modes, 1);
    for (std::size_t i = 0; i < modes; ++i) {
      std::vector<Real> seen;
      for (std::size_t at = i; static_cast<Real>(at) < Tuning::wide_share * static_cast<Real>(bands.size());
           at += modes) {
        if (std::isfinite(bands[at].mid)) seen.push_back(bands[at].mid);
      }
      std::ranges::sort(seen);
      const Real range = seen.empty() ? 0 : seen[seen.size() * 3 / 4] - seen[seen.size() / 4];
      if (range > 0) units_[i] = range;
    }
  }

  /// The index of the event that this end of the band is at most `level`, through the rarer outcome.
  static Real index_of(const std::vector<const Sample*>& samples, Real Band<Real>::* end, Real level) {
    double failing = 0;
    double safe = 0;
    for (const Sample* sample : samples) {
      for (std::size_t j = 0; j < sample->weights.size(); ++j)
        (sample->margins[j].*end <= level ? failing : safe) += sample->weights[j];
    }
    const double rarer =
        std::min(std::min(failing, safe) / static_cast<double>(Tuning::points * count(samples)), 0.5);
    return static_cast<Real>(failing < safe ? -normal_quantile(rarer) : normal_quantile(rarer));
  }

  /// The level whose index is `beta`.
  [[nodiscard]] Real quantile(Real beta) const {
    const Real side = beta < 0 ? -1 : 1;
    std::vector<std::pair<Real, double>> sorted;
    for (std::size_t j = 0; j < latest_.weights.size(); ++j) {
      if (std::isfinite(latest_.margins[j].mid))
        sorted.emplace_back(side * latest_.margins[j].mid, latest_.weights[j]);
    }
    std::ranges::sort(sorted);
    double left = normal_cdf(-std::abs(static_cast<double>(beta))) * Tuning::points;
    for (const auto& [margin, weight] : sorted) {
      left -= weight;
      if (left <= 0) return side * margin;
    }
    return 0;
  }

  [[nodiscard]] Assessment<Real> summary(const std::vector<const Sample*>& samples) const {
    const auto band_at = [&](Real level) {
      return Band<Real>{index_of(samples, &Band<Real>::low, level),
                        index_of(samples, &Band<Real>::mid, level),
                        index_of(samples, &Band<Real>::high, level)};
    };
    Assessment<Real> found{band_at(0)};
    const Band<Real> own = level_ == 0 ? found.beta : band_at(level_);
    // A margin that does not vary has a band of no width, at an infinite index.
    found.width = own.low == own.high ? 0 : std::max(own.mid - own.low, own.high - own.mid);
    found.level_beta = level_beta_;
    found.in_window = level_ == 0 && std::isfinite(found.beta.mid);
    found.samples = static_cast<std::size_t>(Tuning::points) * samples.size();
    double undefined = 0;
    for (const Sample* sample : samples) {
      for (std::size_t j = 0; j < sample->weights.size(); ++j) {
        const Real mid = sample->margins[j].mid;
        if (std::isnan(mid) || (sample->in_hole[j] && mid > 0)) undefined += sample->weights[j];
      }
    }
    found.undefined = static_cast<Real>(undefined / static_cast<double>(found.samples) /
                                        normal_cdf(-std::abs(static_cast<double>(level_beta_))));
    return found;
  }

  /// How far the prediction lies above the level, in standard deviations.
  [[nodiscard]] Real sds_from_level(const Band<Real>& margin) const {
    const Real side = margin.mid > level_ ? margin.mid - margin.low : margin.high - margin.mid;
    return band_sds * (margin.mid - level_) / std::max(side, Tuning::min_width);
  }

  /// Systematic resampling: the positions that `draws` draws hit, each with its share of them.
  static std::vector<std::pair<Index, Real>> resample(const std::vector<double>& weights, Index draws) {
    const double step = std::accumulate(weights.begin(), weights.end(), 0.0) / static_cast<double>(draws);
    std::vector<std::pair<Index, Real>> hit;
    double sum = 0.5;
    for (Index j = 0; j < count(weights) && step > 0; ++j) {
      const double hits = std::floor(sum += weights[j] / step);
      if (hits > 0) hit.emplace_back(j, static_cast<Real>(hits) / static_cast<Real>(draws));
      sum -= hits;
    }
    return hit;
  }

  /// Fits the mixture to the points, each weighted by its chance of being in the event. Returns their
  /// effective number.
  Real follow_event() {
    std::vector<double> weights;
    double sum = 0;
    double squares = 0;
    for (std::size_t j = 0; j < latest_.weights.size(); ++j) {
      const double sds = static_cast<double>(sds_from_level(latest_.margins[j]));
      weights.push_back(std::isnan(sds) ? 0 : latest_.weights[j] * normal_cdf(level_beta_ < 0 ? sds : -sds));
      sum += weights.back();
      squares += square(weights.back());
    }
    if (!(squares > 0)) return 0;
    const auto effective = static_cast<Real>(sum * sum / squares);
    std::vector<WeightedPoint<Real>> points;
    for (const auto& [j, share] : resample(weights, Tuning::fitted_points))
      points.push_back({latest_.u.col(j), share * std::min(effective, Real(Tuning::fitted_points))});
    fitted_ = fit_mixture(points);
    return effective;
  }

  Context<Real>* context_;
  Random random_;
  Matrix<Real> lattice_;
  std::vector<Matrix<Real>> shifted_;  ///< Further lattices, made as they are needed.
  std::vector<Component<Real>> fitted_;
  NormalMixture<Real> density_;
  std::vector<Real> units_;
  Sample latest_;
  Real level_ = 0;
  Real level_beta_ = 0;
};

}  // namespace invrel::detail
