// The record of one evaluation, for reverse-mode differentiation.
//
// It is recorded afresh on each call, so branches work, and its memory is reused.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "invrel/core/concepts.hpp"
#include "invrel/core/error.hpp"

namespace invrel::detail {

/// A position on the tape. Values that depend on no input have node 0.
using Node = std::uint32_t;

template <RealNumber Real>
class Tape {
 public:
  /// A branch that the evaluation did not take: moving `node` in `direction` leads towards it.
  struct Fork {
    Node node;
    Real direction;
  };

  /// Makes a tape the one that this thread records on. Scopes nest, so a limit state may call the library.
  class Recording {
   public:
    explicit Recording(Tape& tape) : previous_(std::exchange(current_, &tape)) {
      tape.size_ = 1;
      tape.forks_.clear();
    }
    ~Recording() { current_ = previous_; }
    Recording(const Recording&) = delete;
    Recording& operator=(const Recording&) = delete;

   private:
    Tape* previous_;
  };

  static Node input(std::size_t slot) { return record(static_cast<Node>(slot), 0, input_mark, 0); }

  [[gnu::noinline]] static Node record(Node a, Real by_a, Node b, Real by_b) {
    Tape& tape = current();
    if (tape.size_ >= tape.capacity_) tape.grow();
    tape.entries_[tape.size_] = {by_a, by_b, 0, a, b};
    return tape.size_++;
  }

  [[gnu::noinline]] static void fork(Node node, Real direction) {
    constexpr std::size_t most_forks = 64;
    std::vector<Fork>& forks = current().forks_;
    if (forks.size() < most_forks) forks.push_back({node, direction});
  }

  [[nodiscard]] const std::vector<Fork>& forks() const { return forks_; }

  /// Adds weight * d(output)/d(input) to `partials`, which has an element for each slot.
  void sweep(Node output, Real weight, Real* partials) {
    if (output == 0) return;
    Entry* const entries = entries_.data();
    entries[output].adjoint = weight;
    for (Node node = output; node > 0; --node) {
      Entry& entry = entries[node];
      const Real adjoint = std::exchange(entry.adjoint, Real(0));
      if (adjoint == 0) continue;  // an unused branch may hold NaN
      if (entry.b == input_mark) {
        partials[entry.a] += adjoint;
        continue;
      }
      if (entry.a != 0) entries[entry.a].adjoint += adjoint * entry.by_a;
      if (entry.b != 0) entries[entry.b].adjoint += adjoint * entry.by_b;
    }
  }

 private:
  struct Entry {
    Real by_a, by_b, adjoint;
    Node a, b;
  };
  static constexpr Node input_mark = ~Node(0);

  static Tape& current() {
    if (current_ == nullptr) {
      fail(
          "a Number was used outside the call, or the thread, that received it; write a limit state "
          "that keeps values or starts threads as a black box");
    }
    return *current_;
  }

  [[gnu::cold]] void grow() {
    constexpr Node most_entries = Node(1) << 26U;
    if (capacity_ >= most_entries) {
      fail("a generic lambda took more than ", most_entries, " operations; write it as a black box");
    }
    capacity_ = capacity_ == 0 ? 64 : 2 * capacity_;
    entries_.resize(capacity_);
  }

  static inline thread_local Tape* current_ = nullptr;
  std::vector<Entry> entries_;
  std::vector<Fork> forks_;
  Node size_ = 1;
  Node capacity_ = 0;
};

}  // namespace invrel::detail
