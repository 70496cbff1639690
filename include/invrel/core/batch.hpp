// The services that Options can plug in: something that runs batches, and something that remembers runs.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/concepts.hpp"

namespace invrel {

/// Independent tasks, each of which fills one record of plain bytes.
struct Batch {
  std::size_t size = 0;
  std::size_t record_size = 0;
  std::byte* records = nullptr;             ///< `size` records, one after another.
  std::function<void(std::size_t)> task{};  ///< Fills the record with this number, and has no other result.
  std::uint64_t signature = 0;              ///< A hash of the inputs, for processes to compare.
};

/// Runs each task once, anywhere and in any order, and returns with all records in place. If tasks
/// throw, it throws what the lowest-numbered of them threw. Copies must share their workers.
template <class T>
concept BatchExecutor = requires(T& executor, const Batch& batch) {
  executor.run(batch);
  requires std::copy_constructible<T>;
};

namespace detail {

/// Something besides the point that decides a run, such as a script.
struct RunInput {
  std::string name;
  std::string checksum;
  bool may_be_output = false;  ///< It is only named to the program, which may write to it, as to a log.
};
/// Lists them as they are at the time of the call. It may be empty.
using RunInputs = std::function<std::vector<RunInput>()>;

/// What a journal is told of a model.
struct ModelIdentity {
  std::string description;
  /// Each catalogue of named entries, with their labels. A point has only an entry's position.
  std::vector<std::pair<std::string, std::vector<std::string>>> catalogues{};
};

/// What a journal is told of a black box before its first run.
struct SourceIdentity {
  std::string_view name;
  std::string_view description;  ///< Whatever the library can see of what it computes.
  /// Null if it has a name of its own. Otherwise it goes by its mode's name, which two black boxes may share,
  /// and this tells them apart.
  std::shared_ptr<const void> borrower;
  RunInputs inputs{};
};

/// Finished runs of black boxes that outlive the process. All members may be called concurrently.
///
/// A point is the bytes of an array of reals. A record is the responses, then a byte for each of those reals.
class RunStore {
 public:
  virtual ~RunStore() = default;

  /// Whether it can hold reals of so many binary digits.
  [[nodiscard]] virtual bool holds(int /*digits*/) const { return true; }
  /// Called as each public call starts. Throws Error if the store was written for another model.
  virtual void open(const ModelIdentity& model) = 0;
  /// Throws Error if the store holds the runs of another black box under that name.
  virtual void claim(const SourceIdentity& /*source*/) {}
  /// Fills `record` and returns true if `source` was run at `point` before.
  virtual bool find(std::string_view source, std::span<const std::byte> point,
                    std::span<std::byte> record) = 0;
  /// All runs of `source`, in a fixed order: for each, so many slots and then responses, as
  /// reals. Not for concurrent calls.
  virtual std::vector<std::byte> list(std::string_view source, std::size_t slots, std::size_t responses) = 0;
  /// Returns once the run is safe from a crash.
  virtual void append(std::string_view source, std::span<const std::byte> point,
                      std::span<const std::byte> record) = 0;
};

/// What Options holds of a Journal, which derives from it.
class JournalHandle {
 public:
  /// Null if there is no journal.
  friend RunStore* run_store(const JournalHandle& journal) { return journal.store_.get(); }

 protected:
  std::shared_ptr<RunStore> store_;
};

/// Processes that each carry out the same analysis, in step, and divide its batches between them.
class ProcessGroup {
 public:
  virtual ~ProcessGroup() = default;

  /// As a BatchExecutor does. Tasks may use a store that share() made of `journal`, which may be null.
  virtual void run(const Batch& batch, RunStore* journal) = 0;
  /// How many of them take tasks.
  [[nodiscard]] virtual std::size_t workers() const = 0;
  /// Runs `action` in every process. If it throws in any, it throws in all.
  virtual void together(const std::function<void()>& action) = 0;
  /// A store through which all processes use the `journal` of the first.
  virtual std::unique_ptr<RunStore> share(RunStore& journal) = 0;
};

/// The base of an executor that spans processes.
class ProcessGroupHandle {
  friend class AnyExecutor;

 public:
  void run(const Batch& batch) const { group_->run(batch, nullptr); }

 protected:
  std::shared_ptr<ProcessGroup> group_;
};

class AnyExecutor {
 public:
  AnyExecutor() = default;
  template <BatchExecutor Executor>
  AnyExecutor(Executor executor) {
    if constexpr (std::derived_from<Executor, ProcessGroupHandle>)
      group_ = static_cast<ProcessGroupHandle&>(executor).group_;
    run_ = [held = std::move(executor)](const Batch& batch) mutable { held.run(batch); };
  }

  explicit operator bool() const { return static_cast<bool>(run_); }
  void operator()(const Batch& batch) const { run_(batch); }
  /// Null unless it spans processes.
  [[nodiscard]] ProcessGroup* group() const { return group_.get(); }

 private:
  std::function<void(const Batch&)> run_;
  std::shared_ptr<ProcessGroup> group_;
};

}  // namespace detail
}  // namespace invrel
