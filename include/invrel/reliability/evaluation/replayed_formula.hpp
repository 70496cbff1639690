// A generic lambda as the samplers replay it: a recorded graph for each of its commonest paths.
//
// The paths are those that a block of trial points takes. The graphs are believed only if they give what the
// lambda gives at all those points. A point that takes no recorded path is left to the lambda.
#pragma once

#include <cmath>
#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "invrel/numerics/graph/block_replay.hpp"

namespace invrel::detail {

template <RealNumber Real>
class ReplayedFormula {
 public:
  /// What one thread writes to.
  struct Work {
    std::vector<Index> pending;  ///< The points that still lack a value.
    std::vector<typename BlockReplay<Real>::Register> registers;

    void mark_all_pending(Index points) {
      pending.resize(points);
      std::iota(pending.begin(), pending.end(), 0);
    }
  };

  /// It replays nothing.
  ReplayedFormula() = default;

  /// The values in `trial` are those of `points` points, one after another. If g throws at one, nothing is
  /// replayed, and the sampler meets that exception by itself.
  ReplayedFormula(const ActiveCall<Real>& g, View<Real> trial, Index points) {
    try {
      if (!record(g, trial, points)) paths_.clear();
    } catch (...) {
      paths_.clear();
    }
  }

  [[nodiscard]] bool empty() const { return paths_.empty(); }
  void mark_slots(std::vector<bool>& read) const {
    for (const BlockReplay<Real>& path : paths_) path.mark_inputs(read);
  }

  /// Sets out[j] for the points that it can, and lists the others in work.pending.
  void apply(const Real* values, Index slots, Index points, Strided<Real> out, Work& work) const {
    work.mark_all_pending(points);
    for (const BlockReplay<Real>& path : paths_) path.apply(values, slots, work.pending, out, work.registers);
  }

 private:
  /// A point may be tried on every path, and a call of the lambda takes about as long as so many replays.
  static constexpr std::size_t max_paths = 16;

  /// False if the graphs are not to be believed, or leave most points to the lambda.
  bool record(const ActiveCall<Real>& g, View<Real> trial, Index points) {
    const Index slots = count(trial.keys);
    const auto at = [&](Index j) { return View<Real>{trial.values + j * slots, trial.keys, trial.reads}; };
    std::vector<Real> replayed(points);
    Work work;
    work.mark_all_pending(points);
    for (std::size_t tries = 0; tries < max_paths && !work.pending.empty(); ++tries) {
      // A point where g is not finite stays pending, so each try takes another place in the list.
      Trace<Real> trace = TraceRecorder<Real>::record(g, at(work.pending[tries % work.pending.size()]));
      if (!trace.faithful()) return false;
      if (!std::isfinite(trace.value)) continue;
      paths_.emplace_back(std::move(trace))
          .apply(trial.values, slots, work.pending, {replayed.data(), 1}, work.registers);
    }
    if (2 * count(work.pending) > points) return false;
    Real previous = 0;
    for (Index j = 0; j < points; ++j) {
      if (!std::isfinite(replayed[j])) continue;
      // The graph rounds a few operations otherwise than the lambda does. Half the digits of two values cover
      // that.
      const Real allowed =
          std::sqrt(epsilon<Real>) * (std::abs(replayed[j]) + std::exchange(previous, std::abs(replayed[j])));
      if (!(std::abs(untaped_value(g(ActivePoint<Real>(at(j), false))) - replayed[j]) <= allowed))
        return false;
    }
    return true;
  }

  std::vector<BlockReplay<Real>> paths_;
};

}  // namespace invrel::detail
