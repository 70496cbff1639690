// Runs that look for a mode which no other run has touched, and of which a band therefore knows nothing.
//
// Imagine planes a little further out than beta, in all directions in which the surrogate is safe there. To
// have stayed hidden, such a mode must be at least as high as g at the origin, and so at least as steep. A
// remote probe would then show it by a surprise. The probes are chosen greedily [Chvatal 1979] from the
// surface of a cube in u, until they would show nearly all the planes. No variable goes further than the
// cube's half side.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#include "invrel/numerics/probability/random.hpp"
#include "invrel/reliability/kriging/learnt_limit_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct CornerProbeTuning {
  /// The planes lie this far beyond |beta|. At 3, a mode that lies further out changes beta by less than
  /// 0.02.
  static constexpr Real planes_beyond = Real(0.75);
  /// The cube's half side is |beta| and this. Less needs more probes; more is likelier to break a solver.
  static constexpr Real beyond = 1;
  /// A probe is a surprise if it misses the prediction by this many bands, and by this fraction of g at the
  /// origin. Less takes any curve of g so far from the runs for another mode.
  static constexpr Real surprise_bands = 2;
  static constexpr Real surprise_share = Real(0.25);
  /// The planes that are imagined, and the points from which probes are chosen. Half of those are corners.
  static constexpr Index planes = 1000;
  static constexpr Index candidates = 400;
  /// A probe must show this fraction of the planes that no other shows. Lower costs runs; higher misses
  /// modes.
  static constexpr Real min_gain = Real(0.004);
};

/// The greatest value at a probe that would show something that the surrogate lacks. All values have the sign
/// that makes `origin`, the prediction at u = 0, positive.
template <RealNumber Real>
Real surprise_level(const Band<Real>& predicted, Real origin) {
  using Tuning = CornerProbeTuning<Real>;
  const Real level = predicted.mid - std::max(Tuning::surprise_bands * (predicted.mid - predicted.low),
                                              Tuning::surprise_share * origin);
  return predicted.mid > 0 ? std::max(level, Real(0)) : level;
}

template <RealNumber Real>
Band<Real> with_sign_of(Real origin, const Band<Real>& band) {
  return origin > 0 ? band : Band<Real>{-band.high, -band.mid, -band.low};
}

template <RealNumber Real>
bool is_surprise(Real value, const Band<Real>& predicted, Real origin) {
  return (origin > 0 ? value : -value) < surprise_level(with_sign_of(origin, predicted), std::abs(origin));
}

template <RealNumber Real>
class CornerProbes {
  using Tuning = CornerProbeTuning<Real>;

 public:
  /// The bands of a limit state's modes at a u; none where x is not finite.
  using BandsAt = std::function<std::vector<ModeBand<Real>>(const Vector<Real>&)>;

  /// Only the variables that `move` leave their medians. The `earlier` probes cost nothing more.
  CornerProbes(const std::vector<bool>& move, std::vector<Vector<Real>> earlier, Random random)
      : earlier_(earlier.size()), candidates_(std::move(earlier)) {
    const auto direction = [&] {
      Vector<Real> a(count(move));
      for (Index i = 0; i < a.size(); ++i) a[i] = move[i] ? random.normal<Real>() : 0;
      return a;
    };
    if (std::ranges::count(move, true) == 0) return;
    for (Index k = 0; k < Tuning::planes; ++k) normals_.push_back(direction().normalized());
    for (Index k = 0; k < Tuning::candidates; ++k) {
      Vector<Real>& point = candidates_.emplace_back(direction());
      point /= point.cwiseAbs().maxCoeff();
      for (Real& element : point)
        element = k % 2 == 0 && element != 0 ? std::copysign(Real(1), element) : element;
    }
  }

  static Real half_side(Real beta) { return std::abs(beta) + Tuning::beyond; }

  /// Adds the planes that could hide in each mode of a limit state whose index is `beta`.
  void add(const BandsAt& bands_at, Real beta) {
    if (normals_.empty()) return;
    const Real distance = std::abs(beta) + Tuning::planes_beyond;
    const std::vector<ModeBand<Real>> origin = bands_at(Vector<Real>::Zero(normals_.front().size()));
    const std::size_t first = modes_.size();
    modes_.resize(first + origin.size());
    for (const Vector<Real>& candidate : candidates_) {
      const std::vector<ModeBand<Real>> bands = bands_at(half_side(beta) * candidate);
      // The plane g = origin (1 - a . u / distance), or any steeper, is a surprise where a . candidate
      // exceeds the threshold.
      for (std::size_t i = 0; i < origin.size(); ++i) {
        const Real height = std::abs(origin[i].mid);
        const Real level = bands.empty()
                               ? -infinity<Real>
                               : surprise_level<Real>(with_sign_of<Real>(origin[i].mid, bands[i]), height);
        modes_[first + i].thresholds.push_back((1 - std::min(level, Real(0)) / height) * distance /
                                               half_side(beta));
      }
    }
    for (Index k = 0; k < count(normals_); ++k) {
      const std::vector<ModeBand<Real>> bands = bands_at(distance * normals_[k]);
      for (std::size_t i = 0; i < bands.size(); ++i) {
        if ((bands[i].mid > 0) == (origin[i].mid > 0)) modes_[first + i].unseen.push_back(k);
      }
    }
  }

  /// The new probes, as points of the cube whose half side is 1.
  std::vector<Vector<Real>> choose() {
    Matrix<Real> along(count(normals_), count(candidates_));
    for (Index c = 0; c < along.cols(); ++c) {
      for (Index k = 0; k < along.rows(); ++k) along(k, c) = normals_[k].dot(candidates_[c]);
    }
    const auto shown = [&](const Mode& mode, Index c) {
      return [&along, &mode, c](Index k) { return along(k, c) > mode.thresholds[c]; };
    };
    const auto take = [&](Index c) {
      for (Mode& mode : modes_) std::erase_if(mode.unseen, shown(mode, c));
    };
    for (std::size_t c = 0; c < earlier_; ++c) take(static_cast<Index>(c));
    for (std::vector<Vector<Real>> chosen;;) {
      Index best = 0;
      std::ptrdiff_t most = 0;
      for (Index c = 0; c < along.cols(); ++c) {
        std::ptrdiff_t gain = 0;
        for (const Mode& mode : modes_) gain += std::ranges::count_if(mode.unseen, shown(mode, c));
        if (gain > most) best = c;
        most = std::max(most, gain);
      }
      if (!(static_cast<Real>(most) > Tuning::min_gain * static_cast<Real>(Tuning::planes * count(modes_))))
        return chosen;
      take(best);
      chosen.push_back(candidates_[best]);
    }
  }

 private:
  struct Mode {
    std::vector<Real> thresholds;  ///< For each candidate.
    std::vector<Index> unseen;     ///< The planes that no probe so far would show.
  };

  std::size_t earlier_;
  std::vector<Vector<Real>> candidates_;  ///< The earlier probes come first.
  std::vector<Vector<Real>> normals_;
  std::vector<Mode> modes_;
};

}  // namespace invrel::detail
