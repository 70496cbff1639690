// The two services that Options can plug in: something that runs batches, and something that remembers runs.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "invrel/core/concepts.hpp"

namespace invrel {

/// Independent tasks, each of which fills one record of plain bytes.
struct Batch {
  std::size_t size = 0;
  std::size_t record_size = 0;
  std::byte* records = nullptr;             ///< `size` records, one after another.
  std::function<void(std::size_t)> task{};  ///< Fills the record with this number, and has no other result.
};

/// Runs each task once, anywhere and in any order, and returns with all records in place. If tasks
/// throw, it throws what the lowest-numbered of them threw. Copies must share their workers.
template <class T>
concept BatchExecutor = requires(T& executor, const Batch& batch) {
  executor.run(batch);
  requires std::copy_constructible<T>;
};

namespace detail {

class AnyExecutor {
 public:
  AnyExecutor() = default;
  template <BatchExecutor Executor>
  AnyExecutor(Executor executor) : run_([executor](const Batch& batch) mutable { executor.run(batch); }) {}

  explicit operator bool() const { return static_cast<bool>(run_); }
  void operator()(const Batch& batch) const { run_(batch); }

 private:
  std::function<void(const Batch&)> run_;
};

/// Finished runs of black boxes that outlive the process. All members may be called concurrently.
class RunStore {
 public:
  virtual ~RunStore() = default;

  /// Called as each analysis starts. Throws Error if the store was written for another model.
  virtual void open(std::string_view model_description) = 0;
  /// Fills `record` and returns true if `source` was run at `point` before.
  virtual bool find(std::string_view source, std::span<const std::byte> point,
                    std::span<std::byte> record) = 0;
  /// Returns once the run is safe from a crash.
  virtual void append(std::string_view source, std::span<const std::byte> point,
                      std::span<const std::byte> record) = 0;
};

/// What Options holds of a Journal, which derives from it.
class JournalHandle {
  friend Access;

 protected:
  std::shared_ptr<RunStore> data_;
};

}  // namespace detail
}  // namespace invrel
