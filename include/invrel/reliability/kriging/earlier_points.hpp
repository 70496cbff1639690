// The runs of a source that were made before kriging began: those in the journal, and those of an earlier row
// of a sweep.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstring>
#include <span>
#include <utility>
#include <vector>

#include "invrel/reliability/kriging/learnt_source.hpp"

namespace invrel::detail {

template <RealNumber Real>
class EarlierPoints {
  using Run = LearntSource<Real>::Run;

 public:
  EarlierPoints(Context<Real>& context, const LearntSource<Real>& source) {
    const RunTable<Real>& cached = context.execution.cache.runs(source.number_in_cache());
    for (std::size_t k = 0; k < cached.finished(); ++k)
      runs_.emplace_back(cached[k].begin(), cached[k].end());
    RunStore* const journal = context.runner.journal();
    if (journal == nullptr || !source.source()->journalled) return;
    const std::size_t slots = context.model().keys.size();
    const std::size_t size = slots + source.source()->responses;
    const std::vector<std::byte> all = journal->list(source.name(), slots, source.source()->responses);
    for (std::size_t at = 0; at < all.size(); at += size * sizeof(Real))
      std::memcpy(runs_.emplace_back(size).data(), all.data() + at, size * sizeof(Real));
  }

  [[nodiscard]] bool empty() const { return runs_.empty(); }

  /// Whether the run at `values` is one of them. It then no longer is.
  bool take(const LearntSource<Real>& source, const Real* values) {
    return std::erase_if(runs_, [&](const Run& run) { return source.same_point(run.data(), values); }) > 0;
  }

  /// Adds at most `room` of them to `source`, each as far from its runs as possible, and forgets the rest.
  /// They must pass `relevant`. Returns whether it added any.
  template <std::predicate<const Run&> Relevant>
  bool hand_over(LearntSource<Real>& source, std::size_t room, const Relevant& relevant) {
    // Nearer runs, such as those of a difference, say nothing new. In ranges of the inputs.
    constexpr Real min_distance = Real(0.004);
    std::vector<Run> runs = std::exchange(runs_, {});
    std::erase_if(runs, [&](const Run& run) { return !source.is_finite(run) || !relevant(run); });
    std::vector<Real> gaps(runs.size(), infinity<Real>);
    const auto keep_away_from = [&](const Run& known) {
      for (std::size_t k = 0; k < runs.size(); ++k)
        gaps[k] = std::min(gaps[k], source.distance(runs[k].data(), known.data()));
    };
    for (const Run& known : source.runs()) keep_away_from(known);
    std::size_t added = 0;
    for (; added < room && !runs.empty(); ++added) {
      const auto furthest = static_cast<std::size_t>(std::ranges::max_element(gaps) - gaps.begin());
      if (!(gaps[furthest] > square(min_distance))) break;
      source.add(runs[furthest]);
      keep_away_from(runs[furthest]);
    }
    return added > 0;
  }

 private:
  std::vector<Run> runs_;
};

}  // namespace invrel::detail
