// The runs of one black box. A run is known by the values that the black box has been seen to read, so a
// change elsewhere costs none.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "invrel/core/point.hpp"
#include "invrel/numerics/probability/scatter.hpp"

namespace invrel::detail {

template <RealNumber Real>
class RunTable {
 public:
  RunTable(std::size_t slots, std::size_t responses)
      : reads(slots), slots_(slots), entry_size_(slots + responses) {}

  ReadLog reads;  ///< The slots that any run has read.

  /// All runs; those from finished() on are still to be made.
  [[nodiscard]] std::size_t size() const { return index_.size(); }
  [[nodiscard]] std::size_t finished() const { return finished_; }
  /// Of one run, with its node and bucket in the hash table.
  [[nodiscard]] std::size_t bytes_per_run() const { return entry_size_ * sizeof(Real) + 48; }

  /// Run k: the values of all slots, and then the responses. It is valid until the next add().
  [[nodiscard]] std::span<Real> operator[](std::size_t k) {
    return {data_.data() + k * entry_size_, entry_size_};
  }
  [[nodiscard]] std::span<const Real> operator[](std::size_t k) const {
    return {data_.data() + k * entry_size_, entry_size_};
  }

  /// Of the values that matter. Adding 0.0 makes -0 and +0 hash alike.
  [[nodiscard]] std::uint64_t hash(const Real* values) const {
    std::uint64_t sum = 0;
    for (std::size_t slot = 0; slot < slots_; ++slot) {
      if (matters(slot))
        sum = mix(sum + std::bit_cast<std::uint64_t>(static_cast<double>(values[slot]) + 0.0));
    }
    return sum;
  }

  /// The first run at `values`, whose hash is `code`; or else size().
  [[nodiscard]] std::size_t find(const Real* values, std::uint64_t code) const {
    std::size_t found = size();
    for (auto [it, end] = index_.equal_range(code); it != end; ++it) {
      const std::span<const Real> known = (*this)[it->second];
      bool same = true;
      for (std::size_t slot = 0; same && slot < slots_; ++slot)
        same = known[slot] == values[slot] || !matters(slot) ||
               (std::isnan(known[slot]) && std::isnan(values[slot]));
      if (same) found = std::min(found, it->second);
    }
    return found;
  }

  /// Adds a run that is still to be made.
  void add(const Real* values, std::uint64_t code) {
    data_.insert(data_.end(), values, values + slots_);
    data_.resize(data_.size() + entry_size_ - slots_);
    index_.emplace(code, size());
  }

  /// Every run has its responses now. A slot that was read for the first time enters the hash, so the index
  /// is then built again.
  void mark_finished() {
    finished_ = size();
    if (std::exchange(indexed_reads_, reads.count()) == reads.count()) return;
    index_.clear();
    for (std::size_t k = 0; k < finished_; ++k) index_.emplace(hash((*this)[k].data()), k);
  }

  /// An empty table that knows what is read.
  [[nodiscard]] RunTable without_runs() const {
    RunTable empty(slots_, entry_size_ - slots_);
    empty.reads = reads;
    empty.mark_finished();
    return empty;
  }

  /// The bytes that pack() needs for this many runs.
  [[nodiscard]] std::size_t packed_size(std::size_t runs) const {
    return sizeof(std::size_t) + slots_ + runs * entry_size_ * sizeof(Real);
  }
  /// Writes what is read, and as many of the latest runs as `room` holds.
  void pack(std::span<std::byte> room) const {
    const std::size_t runs =
        std::min(finished_, (room.size() - packed_size(0)) / (entry_size_ * sizeof(Real)));
    std::memcpy(room.data(), &runs, sizeof runs);
    for (std::size_t slot = 0; slot < slots_; ++slot) room[sizeof runs + slot] = std::byte{reads.has(slot)};
    const std::span<const Real> latest(data_.data() + (finished_ - runs) * entry_size_, runs * entry_size_);
    const std::span<const std::byte> bytes = std::as_bytes(latest);
    std::ranges::copy(bytes, room.begin() + packed_size(0));
  }
  /// Adds what another table of the same black box has packed. No run may be waiting.
  void unpack(std::span<const std::byte> room) {
    std::size_t runs = 0;
    std::memcpy(&runs, room.data(), sizeof runs);
    for (std::size_t slot = 0; slot < slots_; ++slot) {
      if (room[sizeof runs + slot] != std::byte{}) reads.note(slot);
    }
    mark_finished();
    std::vector<Real> run(entry_size_);
    for (std::size_t k = 0; k < runs; ++k) {
      std::memcpy(run.data(), room.data() + packed_size(k), entry_size_ * sizeof(Real));
      add(run.data(), hash(run.data()));
      std::ranges::copy(run, (*this)[size() - 1].begin());
    }
    mark_finished();
  }

 private:
  [[nodiscard]] bool matters(std::size_t slot) const { return reads.count() == 0 || reads.has(slot); }

  std::size_t slots_;
  std::size_t entry_size_;
  std::vector<Real> data_;
  std::unordered_multimap<std::uint64_t, std::size_t> index_;
  std::size_t finished_ = 0;
  std::size_t indexed_reads_ = 0;  ///< reads.count() when the index was built.
};

}  // namespace invrel::detail
