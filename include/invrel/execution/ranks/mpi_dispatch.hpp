// The two sides of a batch under MPI. Rank 0 hands each task to the first rank that is free, and keeps the
// journal. The other ranks run what they are handed.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "invrel/core/batch.hpp"
#include "invrel/core/status.hpp"
#include "invrel/execution/ranks/mpi_channel.hpp"

namespace invrel::detail {

/// What a message is about: its first number.
struct Subject {
  enum Kind : std::uint8_t { task, result, journal_find, journal_append, step_end };
};

/// An exception, or the lack of one, in a form that can be sent to another rank.
struct RankFailure {
  Status status = Status::ok;  ///< not_run for an error, and an interruption's own otherwise.
  std::string message{};

  explicit operator bool() const { return status != Status::ok; }

  template <std::invocable Action>
  static RankFailure of(int rank, Action&& action) {
    try {
      action();
    } catch (const Interruption& interruption) {
      return {interruption.status, interruption.message};
    } catch (const std::exception& error) {
      return {Status::not_run, text("rank ", rank, ": ", error.what())};
    } catch (...) {
      return {Status::not_run, text("rank ", rank, ": an exception that is not a std::exception")};
    }
    return {};
  }

  static RankFailure take(Message& from) {
    return {static_cast<Status>(from.take_number()), std::string(from.take_words())};
  }
  Message& put(Message& into) const { return into.put(static_cast<std::uint64_t>(status)).put(message); }

  void throw_if_any() const {
    if (status == Status::not_run) throw Error(message);
    if (status != Status::ok) throw Interruption{status, message};
  }
};

inline std::span<std::byte> record_of(const Batch& batch, std::size_t task) {
  return {batch.records + task * batch.record_size, batch.record_size};
}

/// On ranks other than 0: runs tasks of `batch`, which is null if none can come, and returns the message
/// with which rank 0 ends the step.
inline Message work_until_step_end(const Channel& channel, const Batch* batch) {
  Message order = channel.receive(0);
  for (; order.take_number() == Subject::task && batch != nullptr; order = channel.receive(0)) {
    const std::size_t task = order.take_number();
    const RankFailure failure = RankFailure::of(channel.rank(), [&] { batch->task(task); });
    channel.send(0, failure.put(Message().put(Subject::result).put(task)).put(record_of(*batch, task)));
  }
  return order;
}

/// On ranks other than 0, inside a task: looks a run up in the journal, or has it appended.
/// `found` receives the record of a look-up.
inline bool ask_journal(const Channel& channel, Subject::Kind subject, std::string_view source,
                        std::span<const std::byte> point, std::span<const std::byte> record,
                        std::span<std::byte> found = {}) {
  channel.send(0, Message().put(subject).put(source).put(point).put(record));
  Message answer = channel.receive(0);
  RankFailure::take(answer).throw_if_any();
  const std::span<const std::byte> recalled = answer.take_bytes();
  std::ranges::copy(recalled, found.begin());
  return !recalled.empty();
}

/// Rank 0's side of one batch.
class Dispatch {
 public:
  Dispatch(const Channel& channel, const Batch& batch, RunStore* journal)
      : channel_(&channel), batch_(&batch), journal_(journal), end_(batch.size) {}

  /// Returns, when no task is running, the failure of the lowest task that had any. If rank 0 `works` too, it
  /// does so on a second thread, since the others would otherwise wait for the end of its run.
  RankFailure run(bool works) {
    if (channel_->size() == 1 || (works && batch_->size == 1)) {
      work(next());
      return failure_;
    }
    std::thread worker;
    if (works) {
      try {
        worker = std::thread(&Dispatch::work, this, next());
      } catch (const std::exception& error) {
        return {Status::not_run, text("rank 0 cannot start a thread: ", error.what())};
      }
    }
    for (int rank = 1; rank < channel_->size(); ++rank) hand_task_to(rank);
    while (remote_tasks_ > 0) {
      std::optional<Message> message;
      poll_until([&] { return (message = channel_->try_receive()).has_value(); });
      if (message) answer(*message);
    }
    if (worker.joinable()) worker.join();
    return failure_;
  }

 private:
  /// Tasks start in order, and none starts after a lower one has failed.
  std::optional<std::size_t> next() {
    const std::lock_guard lock(mutex_);
    return next_ < end_ ? std::optional(next_++) : std::nullopt;
  }

  void finish(std::size_t task, const RankFailure& failure) {
    const std::lock_guard lock(mutex_);
    if (!failure || task >= end_) return;
    end_ = task;
    failure_ = failure;
  }

  void work(std::optional<std::size_t> task) {
    for (; task; task = next()) {
      const std::size_t number = *task;
      finish(number, RankFailure::of(0, [&] { batch_->task(number); }));
    }
  }

  void hand_task_to(int rank) {
    if (const std::optional<std::size_t> task = next()) {
      channel_->send(rank, Message().put(Subject::task).put(*task));
      ++remote_tasks_;
    }
  }

  void answer(Message& message) {
    const std::uint64_t subject = message.take_number();
    if (subject != Subject::result) return consult_journal(message, subject);
    const std::size_t task = message.take_number();
    finish(task, RankFailure::take(message));
    const std::span<const std::byte> record = message.take_bytes();
    std::ranges::copy(record, record_of(*batch_, task).begin());
    --remote_tasks_;
    hand_task_to(message.from());
  }

  void consult_journal(Message& message, std::uint64_t subject) {
    const std::string_view source = message.take_words();
    const std::span<const std::byte> point = message.take_bytes();
    const std::span<const std::byte> record = message.take_bytes();
    std::vector<std::byte> found;
    const RankFailure failure = RankFailure::of(0, [&] {
      if (journal_ == nullptr) fail("a limit state has a journal of its own, which MPI cannot share");
      if (subject == Subject::journal_append) return journal_->append(source, point, record);
      found.resize(record.size());
      if (!journal_->find(source, point, found)) found.clear();
    });
    Message reply;
    channel_->send(message.from(), failure.put(reply).put(failure ? std::span<const std::byte>() : found));
  }

  const Channel* channel_;
  const Batch* batch_;
  RunStore* journal_;
  std::size_t remote_tasks_ = 0;  ///< Tasks that other ranks are running.
  std::mutex mutex_;              ///< Guards the rest.
  std::size_t next_ = 0;
  std::size_t end_;  ///< The size of the batch, or the lowest task that has failed.
  RankFailure failure_;
};

}  // namespace invrel::detail
