// Keeps the ranks of an MpiExecutor in step.
//
// A step is a batch, an action that all ranks take, or leaving. Each rank sends rank 0 an id of the step that
// it is about to take. If the ids differ, the ranks have diverged, and this and every later step throws.
#pragma once

#include <mpi.h>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "invrel/core/batch.hpp"
#include "invrel/core/status.hpp"
#include "invrel/execution/ranks/mpi_channel.hpp"
#include "invrel/execution/ranks/mpi_dispatch.hpp"
#include "invrel/numerics/probability/scatter.hpp"

namespace invrel::detail {

class MpiProcessGroup final : public ProcessGroup {
 public:
  MpiProcessGroup(MPI_Comm communicator, bool root_works) : channel_(communicator) {
    int level = MPI_THREAD_SINGLE;
    MPI_Query_thread(&level);
    root_works_ = root_works && level >= MPI_THREAD_FUNNELED;
    // Deleting this attribute calls leave(). The destructor or MPI_Finalize does so, whichever comes first.
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, &MpiProcessGroup::leave, &key_, nullptr);
    MPI_Comm_set_attr(MPI_COMM_SELF, key_, this);
  }
  MpiProcessGroup(const MpiProcessGroup&) = delete;
  MpiProcessGroup& operator=(const MpiProcessGroup&) = delete;
  ~MpiProcessGroup() override {
    if (left_) return;
    MPI_Comm_delete_attr(MPI_COMM_SELF, key_);
    MPI_Comm_free_keyval(&key_);
  }

  [[nodiscard]] const Channel& channel() const { return channel_; }

  void run(const Batch& batch, RunStore* journal) override {
    if (busy_) {  // a limit state has called the library: that analysis stays on this rank
      for (std::size_t task = 0; task < batch.size; ++task) batch.task(task);
      return;
    }
    const std::uint64_t step_id = mix(mix(mix(batch.signature) + batch.size) + batch.record_size);
    busy_ = true;
    ++MpiSession::batches;
    const RankFailure failure = take_step(mix(step_id + (journal != nullptr)), {}, &batch, journal);
    --MpiSession::batches;
    busy_ = false;
    failure.throw_if_any();
    channel_.broadcast({batch.records, batch.size * batch.record_size});
  }

  [[nodiscard]] std::size_t workers() const override {
    return busy_ ? 1 : static_cast<std::size_t>(std::max(channel_.size() - (root_works_ ? 0 : 1), 1));
  }

  void together(const std::function<void()>& action) override {
    if (busy_) return action();
    take_step(action_step, RankFailure::of(channel_.rank(), action)).throw_if_any();
  }

  std::unique_ptr<RunStore> share(RunStore& journal) override {
    return std::make_unique<SharedStore>(*this, journal);
  }

 private:
  /// The ids of the steps that are not batches. That of a batch is a hash of its inputs.
  enum StepId : std::uint8_t { action_step, leave_step };

  /// The journal of rank 0, which the other ranks reach by messages.
  class SharedStore final : public RunStore {
   public:
    SharedStore(MpiProcessGroup& group, RunStore& own)
        : group_(&group), own_(group.channel_.rank() == 0 ? &own : nullptr) {}

    void open(const ModelIdentity& model) override {
      group_->together([&] { own_ != nullptr ? own_->open(model) : void(); });
    }
    void claim(const SourceIdentity& source) override {
      group_->together([&] { own_ != nullptr ? own_->claim(source) : void(); });
    }
    bool find(std::string_view source, std::span<const std::byte> point,
              std::span<std::byte> record) override {
      return own_ != nullptr
                 ? own_->find(source, point, record)
                 : ask_journal(group_->channel_, Subject::journal_find, source, point, record, record);
    }
    std::vector<std::byte> list(std::string_view source, std::size_t slots, std::size_t responses) override {
      std::vector<std::byte> all;
      if (group_->busy_) return all;  // the other ranks are not here to take part
      group_->together([&] { all = own_ != nullptr ? own_->list(source, slots, responses) : all; });
      std::size_t size = all.size();
      group_->channel_.broadcast(std::as_writable_bytes(std::span(&size, 1)));
      all.resize(size);
      group_->channel_.broadcast(all);
      return all;
    }
    void append(std::string_view source, std::span<const std::byte> point,
                std::span<const std::byte> record) override {
      if (own_ != nullptr) return own_->append(source, point, record);
      ask_journal(group_->channel_, Subject::journal_append, source, point, record);
    }

   private:
    MpiProcessGroup* group_;
    RunStore* own_;  ///< Null except on rank 0.
  };

  static int leave(MPI_Comm /*self*/, int /*key*/, void* attribute, void* /*extra*/) {
    MpiProcessGroup& group = *static_cast<MpiProcessGroup*>(attribute);
    if (group.busy_) MPI_Abort(MPI_COMM_WORLD, 1);  // a limit state is ending the process
    group.take_step(leave_step, {});
    group.channel_.close();
    group.left_ = true;
    group.divergence_ = {Status::not_run, "an MpiExecutor cannot be used after MPI_Finalize"};
    return MPI_SUCCESS;
  }

  /// One step of all ranks. Each gets the same result: the failure of the lowest rank or task that had one.
  RankFailure take_step(std::uint64_t step_id, RankFailure failure, const Batch* batch = nullptr,
                        RunStore* journal = nullptr) {
    if (divergence_) return divergence_;
    if (channel_.rank() != 0) {
      channel_.send(0, failure.put(Message().put(step_id)));
      Message outcome = work_until_step_end(channel_, batch);
      divergence_ = RankFailure::take(outcome);
      return divergence_ ? divergence_ : RankFailure::take(outcome);
    }
    for (int rank = 1; rank < channel_.size(); ++rank) {
      Message arrival = channel_.receive(rank);
      const std::uint64_t other = arrival.take_number();
      if (other != step_id && !divergence_) divergence_ = explain_divergence(rank, step_id, other);
      if (!failure) failure = RankFailure::take(arrival);
    }
    if (batch != nullptr && !divergence_) failure = Dispatch(channel_, *batch, journal).run(root_works_);
    Message outcome;
    failure.put(divergence_.put(outcome.put(Subject::step_end)));
    for (int rank = 1; rank < channel_.size(); ++rank) channel_.send(rank, outcome);
    return divergence_ ? divergence_ : failure;
  }

  static RankFailure explain_divergence(int rank, std::uint64_t step_id_of_root, std::uint64_t step_id) {
    if (step_id == leave_step || step_id_of_root == leave_step) {
      return {Status::not_run,
              text("rank ", step_id == leave_step ? rank : 0,
                   " has ended its MpiExecutor; every rank must run every analysis that uses it")};
    }
    return {Status::not_run,
            text("ranks 0 and ", rank,
                 " are not running the same analysis; give all ranks the same model, options and program, on "
                 "processors that round alike")};
  }

  Channel channel_;
  bool root_works_ = true;
  int key_ = MPI_KEYVAL_INVALID;
  bool left_ = false;
  std::atomic<bool> busy_ = false;
  RankFailure divergence_;  ///< Why the ranks can no longer work together.
};

}  // namespace invrel::detail
