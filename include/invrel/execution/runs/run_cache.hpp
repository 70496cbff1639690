// The runs of black boxes within one public call. None is made twice, and prefetched ones go out together.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "invrel/execution/runs/run_batch.hpp"
#include "invrel/execution/runs/run_table.hpp"
#include "invrel/execution/runs/runner.hpp"
#include "invrel/model/limit_state.hpp"
#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
class RunCache {
 public:
  RunCache(Runner<Real>& runner, std::span<const Key> keys)
      : runner_(&runner), keys_(keys), batch_(runner, keys) {}
  /// For one task of a batch. It knows the sources and the runs of `outer`, which must not change meanwhile.
  RunCache(Runner<Real>& runner, const RunCache& outer) : RunCache(runner, outer.keys_) {
    outer_ = &outer;
    for (const Enrolled& known : outer.sources_)
      sources_.push_back({known.source, known.name, known.runs.without_runs()});
  }

  /// The number by which the other members know `source`. `name` stands in if it has none of its own.
  Index enrol(const std::shared_ptr<const Source<Real>>& source, const std::string& name) {
    for (Index k = 0; k < count(sources_); ++k) {
      if (sources_[k].source == source) return k;
    }
    const bool unnamed = source->name.empty();
    sources_.push_back({source, unnamed ? name : source->name, {keys_.size(), source->responses}});
    if (source->journalled)
      runner_->claim({sources_.back().name, source->description, unnamed ? source : nullptr, source->inputs});
    return count(sources_) - 1;
  }
  /// The name that `source` was enrolled under; or else its own, or `name`.
  [[nodiscard]] std::string name_of(const std::shared_ptr<const Source<Real>>& source,
                                    const std::string& name) const {
    for (const Enrolled& known : sources_) {
      if (known.source == source) return known.name;
    }
    return source->name.empty() ? name : source->name;
  }
  [[nodiscard]] std::size_t source_count() const { return sources_.size(); }

  [[nodiscard]] const RunTable<Real>& runs(Index source) const { return sources_[source].runs; }
  /// The slots that any run of this source has read.
  [[nodiscard]] const ReadLog& reads(Index source) const { return runs(source).reads; }

  /// Queues a run for the next batch, unless it is known or queued.
  void prefetch(Index source, const Real* values) {
    if (queue_.size() * keys_.size() * sizeof(Real) < max_bytes / 4 && outer_run(source, values).empty())
      locate(source, values);
  }

  /// The responses at `values`, valid until the next call. If they must be computed, so is all that is
  /// queued.
  std::span<const Real> responses(Index source, const Real* values) {
    if (const std::span<const Real> run = outer_run(source, values); !run.empty())
      return run.subspan(keys_.size());
    if (queue_.empty() && bytes_ > max_bytes) forget();
    std::size_t entry = locate(source, values);
    // A queued run may read a slot that was thought not to matter. It then stands for its own point only.
    for (; entry >= runs(source).finished(); entry = locate(source, values)) flush();
    return runs(source)[entry].subspan(keys_.size());
  }

  /// Makes all queued runs.
  void flush() {
    runner_->count_calls(queue_.size());
    for (const auto [source, entry, probe] : queue_) {
      Enrolled& known = sources_[source];
      Real* const point = known.runs[entry].data();
      batch_.add(*known.source, known.name, point, point + keys_.size(), &known.runs.reads, probe);
    }
    std::swap(queue_, running_);
    queue_.clear();
    batch_.run(signature_, [this] {
      for (const Queued& run : running_) sources_[run.source].runs.mark_finished();
    });
  }

  /// Whether any source may throw RunFailure.
  [[nodiscard]] bool may_fail() const {
    return std::ranges::any_of(
        sources_, [](const Enrolled& known) { return known.source->tolerated_failures.has_value(); });
  }

  /// Drops all runs, but keeps what is known of the sources.
  void forget() {
    for (Enrolled& known : sources_) known.runs = known.runs.without_runs();
    queue_.clear();
    bytes_ = 0;
  }

  /// The bytes in which each of these `tasks` hands back the runs of one source.
  [[nodiscard]] std::size_t room_per_source(std::size_t tasks) const {
    std::size_t room = 0;
    for (const Enrolled& known : sources_) {
      const std::size_t affordable = max_bytes / 4 / tasks / sources_.size() / known.runs.bytes_per_run();
      room = std::max(room, known.runs.packed_size(std::min(affordable, returned_stencils * keys_.size())));
    }
    return room;
  }
  /// Takes the runs of a source that a task has packed.
  void unpack(Index source, std::span<const std::byte> room) {
    if (bytes_ > max_bytes) forget();
    RunTable<Real>& table = sources_[source].runs;
    const std::size_t before = table.size();
    table.unpack(room);
    bytes_ += (table.size() - before) * table.bytes_per_run();
  }

 private:
  /// Past 256 MB the cache starts afresh, which only very long vectors reach. The queue may take a quarter,
  /// and so may the runs that tasks hand back.
  static constexpr std::size_t max_bytes = std::size_t(1) << 28U;
  /// A task hands back the runs of this many gradients at most. FORM of a few modes seldom takes more.
  static constexpr std::size_t returned_stencils = 40;

  struct Enrolled {
    std::shared_ptr<const Source<Real>> source;
    std::string name;
    RunTable<Real> runs;
  };
  struct Queued {
    Index source;
    std::size_t entry;
    bool probe;
  };

  /// The run at `values` that the outer cache has made; empty if there is none.
  [[nodiscard]] std::span<const Real> outer_run(Index source, const Real* values) const {
    if (outer_ == nullptr || source >= count(outer_->sources_)) return {};
    const RunTable<Real>& table = outer_->runs(source);
    const std::size_t found = table.find(values, table.hash(values));
    return found < table.finished() ? table[found] : std::span<const Real>();
  }

  /// The number of the run at `values`, which is queued if it is new.
  std::size_t locate(Index source, const Real* values) {
    RunTable<Real>& table = sources_[source].runs;
    const std::uint64_t code = table.hash(values);
    const std::size_t found = table.find(values, code);
    if (found < table.size()) return found;
    table.add(values, code);
    bytes_ += table.bytes_per_run();
    queue_.push_back({source, found, runner_->probing()});
    signature_ = mix(signature_ + code);
    return found;
  }

  Runner<Real>* runner_;
  std::span<const Key> keys_;
  RunBatch<Real> batch_;
  const RunCache* outer_ = nullptr;
  std::vector<Enrolled> sources_;
  std::vector<Queued> queue_;
  std::vector<Queued> running_;  ///< The last batch.
  std::size_t bytes_ = 0;        ///< Of all runs.
  std::uint64_t signature_ = 0;  ///< Of all points so far; see Batch::signature.
};

}  // namespace invrel::detail
