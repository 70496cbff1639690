// Runs of black boxes that go out together. The cache and the samplers make all their runs here.
//
// A run comes back from its worker as a record of plain bytes: the responses, a byte for each slot that says
// whether the run read it and, if runs may fail, the reason for a failure as text that ends in a zero.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/execution/runs/runner.hpp"
#include "invrel/model/limit_state.hpp"
#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// Room for the reason of a failed run, in bytes: enough for a path and the last lines of a solver's log.
inline constexpr std::size_t max_reason_size = 2048;

/// Writes `reason` into `room`, which holds zeros, and cuts it short if need be.
inline void store_reason(std::string_view reason, std::span<std::byte> room) {
  if (!room.empty()) std::memcpy(room.data(), reason.data(), std::min(reason.size(), room.size() - 1));
}

inline std::string_view stored_reason(std::span<const std::byte> room) {
  return room.empty() ? "" : reinterpret_cast<const char*>(room.data());
}

template <RealNumber Real>
class RunBatch {
 public:
  RunBatch(Runner<Real>& runner, std::span<const Key> keys) : runner_(&runner), keys_(keys) {}

  /// Adds a run at `values`, which has an element for each slot. Its responses will go to `responses`, and
  /// the slots that it read to `reads` if that is given. All of these must stay in place until run().
  void add(const Source<Real>& source, const std::string& name, const Real* values, Real* responses,
           ReadLog* reads = nullptr, bool probe = false) {
    runs_.push_back({&source, &name, values, responses, reads, probe});
  }

  /// Makes the runs, whose calls the caller has counted, and empties the batch. A failed run gives NaN.
  /// `stored` is called when all responses are in place, before too many failures can end the analysis.
  template <std::invocable Stored>
  void run(std::uint64_t signature, Stored stored) {
    record_size_ = 0;
    for (const Run& run : runs_)
      record_size_ =
          std::max(record_size_, result_size(run) + (run.source->tolerated_failures ? max_reason_size : 0));
    records_.assign(runs_.size() * record_size_, std::byte{});
    const auto task = [this](std::size_t k) { execute(runs_[k], record(k)); };
    if (!runs_.empty())
      runner_->run({runs_.size(), record_size_, records_.data(), std::cref(task), signature});

    FailedRuns failed;
    for (std::size_t k = 0; k < runs_.size(); ++k) unpack(runs_[k], record(k), failed);
    runs_.clear();
    stored();
    runner_->count_failures(failed);
  }

 private:
  struct Run {
    const Source<Real>* source;
    const std::string* name;
    const Real* values;
    Real* responses;
    ReadLog* reads;
    bool probe;  ///< See ProbeScope.
  };

  static std::size_t response_size(const Run& run) { return run.source->responses * sizeof(Real); }
  /// The part of a record that a journal keeps.
  [[nodiscard]] std::size_t result_size(const Run& run) const { return response_size(run) + keys_.size(); }
  std::span<std::byte> record(std::size_t k) { return {records_.data() + k * record_size_, record_size_}; }

  /// Makes one run, or recalls it from the journal. A failure is not journalled, since its cause may pass.
  void execute(const Run& run, std::span<std::byte> record) const {
    const std::span<const std::byte> point = std::as_bytes(std::span(run.values, keys_.size()));
    const std::span<std::byte> result = record.first(result_size(run));
    RunStore* journal = run.source->journalled ? runner_->journal() : nullptr;
    if (journal != nullptr && journal->find(*run.name, point, result)) return;
    ReadLog reads(keys_.size());
    std::vector<Real> responses(run.source->responses, not_a_number<Real>);
    bool finished = false;
    try {
      run.source->run(BasicPoint<Real>({run.values, keys_, &reads}), responses);
      finished = true;
    } catch (const RunFailure& failure) {
      if (!run.probe && !run.source->tolerated_failures) throw;
      if (!run.probe)
        store_reason(text("'", *run.name, "': ", failure.what()), record.subspan(result.size()));
    } catch (...) {
      if (!run.probe) throw;
    }
    if (!finished) responses.assign(responses.size(), not_a_number<Real>);
    std::memcpy(record.data(), responses.data(), response_size(run));
    for (std::size_t slot = 0; slot < keys_.size(); ++slot)
      record[response_size(run) + slot] = std::byte{reads.has(slot)};
    if (finished && journal != nullptr) journal->append(*run.name, point, result);
  }

  void unpack(const Run& run, std::span<const std::byte> record, FailedRuns& failed) const {
    std::memcpy(run.responses, record.data(), response_size(run));
    for (std::size_t slot = 0; run.reads != nullptr && slot < keys_.size(); ++slot) {
      if (record[response_size(run) + slot] != std::byte{}) run.reads->note(slot);
    }
    const std::string_view reason = stored_reason(record.subspan(result_size(run)));
    if (!reason.empty()) failed.add(1, run.source->tolerated_failures.value_or(0), reason);
  }

  Runner<Real>* runner_;
  std::span<const Key> keys_;
  std::vector<Run> runs_;
  std::vector<std::byte> records_;
  std::size_t record_size_ = 0;
};

}  // namespace invrel::detail
