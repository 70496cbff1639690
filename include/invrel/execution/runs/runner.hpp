// What every call of a limit state goes through: the budget, the count of failed runs, the observer, the
// executor and the journal.
//
// A public call makes one Runner. Analyses nested inside it, such as the solves of a catalogue search, use
// the same one, so each limit holds for the whole call.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "invrel/core/options.hpp"
#include "invrel/core/status.hpp"
#include "invrel/core/support/result.hpp"
#include "invrel/execution/runs/thread_pool.hpp"
#include "invrel/numerics/probability/scatter.hpp"

namespace invrel::detail {

/// The runs of a Simulation that gave no result.
struct FailedRuns {
  std::size_t count = 0;
  std::size_t tolerated = ~std::size_t(0);  ///< The least that any of their simulations tolerates.
  std::string first_reason{};

  void add(std::size_t runs, std::size_t limit, std::string_view reason) {
    count += runs;
    tolerated = std::min(tolerated, limit);
    if (first_reason.empty()) first_reason = reason;
  }
};

template <RealNumber Real>
class Runner {
 public:
  /// The options must outlive it.
  explicit Runner(const BasicOptions<Real>& options)
      : options_(&options),
        group_(options.executor.group()),
        journal_(run_store(options.journal)),
        budget_(options.max_evaluations) {
    validate(options);
    if (journal_ == nullptr) return;
    if (!journal_->holds(std::numeric_limits<Real>::digits))
      fail("the journal and the model have different real types; use a BasicJournal of the model's type");
    if (group_ != nullptr) shared_journal_ = group_->share(*journal_);
  }
  /// For one task of a batch of `outer`, which may spend `budget` calls. It shares only the journal.
  Runner(const Runner& outer, std::size_t budget)
      : options_(outer.options_),
        journal_(outer.journal()),
        budget_(budget),
        in_task_(true),
        failed_{outer.failed_.count, outer.failed_.tolerated} {}

  /// Null if there is none.
  [[nodiscard]] RunStore* journal() const { return shared_journal_ ? shared_journal_.get() : journal_; }
  [[nodiscard]] std::size_t evaluations() const { return evaluations_; }
  [[nodiscard]] std::size_t remaining() const { return budget_ - evaluations_; }
  [[nodiscard]] const FailedRuns& failed_runs() const { return failed_; }

  /// Whether calls are now probes; see ProbeScope.
  [[nodiscard]] bool probing() const { return probing_; }
  void set_probing(bool on) { probing_ = on; }

  /// Whether identify() has any use for the model.
  [[nodiscard]] bool needs_identity() const {
    return !in_task_ && !identified_ && (journal_ != nullptr || group_ != nullptr);
  }
  /// Opens the journal for this model, and notes what the processes of a group must agree on before a batch.
  /// Nested analyses may declare the same quantities differently, so only the first model counts.
  void identify(const ModelIdentity& model, std::span<const Real> values) {
    identified_ = true;
    if (journal_ != nullptr) journal()->open(model);
    if (group_ == nullptr) return;
    std::string all = model.description;
    for (const Real value : values) all += digits(value, 21) + " ";
    for (const char letter : all) identity_ = mix(identity_ + static_cast<unsigned char>(letter));
  }
  /// Tells the journal of a black box before its first run. A task's black boxes are known to it already.
  void claim(const SourceIdentity& source) const {
    if (journal_ != nullptr && !in_task_) journal()->claim(source);
  }

  /// Counts calls of a limit state before they are made, or ends the analysis if they would exceed the
  /// budget.
  void count_calls(std::size_t calls) {
    if (calls > remaining()) stop_at_budget();
    evaluations_ += calls;
  }
  void count_gradients(std::size_t gradients = 1) { gradients_ += gradients; }
  /// Ends the analysis if that makes more failed runs than are tolerated.
  void count_failures(const FailedRuns& more) {
    failed_.add(more.count, more.tolerated, more.first_reason);
    if (failed_.count > failed_.tolerated)
      throw Interruption{Status::not_finite,
                         "too many runs failed; mend the cause, or raise tolerated_failures"};
  }
  [[noreturn, gnu::cold]] void stop_at_budget() const {
    throw Interruption{Status::evaluation_limit,
                       text("the analysis needs more than ", options_->max_evaluations,
                            " evaluations; raise Options::max_evaluations")};
  }

  /// Shows an iteration to the observer, which may end the analysis.
  void report(std::string_view stage, std::size_t iteration, Real residual) const {
    if (group_ == nullptr && !observed()) return;
    const Progress progress{stage, iteration, evaluations_, static_cast<double>(residual)};
    const auto show = [&] {
      if (observed() && !options_->observer(progress))
        throw Interruption{Status::cancelled, "the observer cancelled the analysis"};
    };
    group_ != nullptr ? group_->together(show) : show();
  }

  void run(const Batch& batch) {
    if (group_ != nullptr) {
      Batch compared = batch;
      compared.signature = mix(batch.signature + mix(options_->seed + identity_));
      group_->run(compared, journal_);
    } else if (!has_workers()) {
      for (std::size_t task = 0; task < batch.size; ++task) batch.task(task);
    } else if (options_->executor) {
      options_->executor(batch);
    } else {
      if (!pool_) pool_ = std::make_unique<ThreadPool>(options_->threads);
      pool_->run(batch);
    }
  }
  /// Whether the tasks of a batch may run side by side.
  [[nodiscard]] bool has_workers() const {
    return !in_task_ && (options_->executor || options_->threads > 1);
  }

  /// How many tasks run side by side. An executor of the user's own is taken to have Options::threads.
  [[nodiscard]] std::size_t workers() const {
    return group_ != nullptr ? group_->workers() : in_task_ ? 1 : static_cast<std::size_t>(options_->threads);
  }

  /// Runs `body`, which fills `outcome`, and records there an interruption and the calls that it made.
  /// Calls may nest. The outermost also reports the failed runs, and shows the observer the stage "done".
  template <std::invocable Body>
  void run_analysis(Outcome& outcome, Body&& body) {
    const std::size_t evaluations = evaluations_;
    const std::size_t gradients = gradients_;
    ++depth_;
    interruption_.reset();
    try {
      body();
    } catch (const Interruption& interruption) {
      interruption_ = interruption;
      outcome.end(interruption.status, interruption.message);
    }
    outcome.evaluations = evaluations_ - evaluations;
    outcome.gradients = gradients_ - gradients;
    if (--depth_ > 0 || in_task_) return;
    if (failed_.count > 0) report_failures(outcome);
    if (observed() && outcome.status != Status::cancelled)
      options_->observer({.stage = "done", .evaluations = evaluations_});
  }

  /// Whether the current analysis is a part of another.
  [[nodiscard]] bool nested() const { return depth_ > 1; }
  /// What ended the last nested analysis early, if anything did.
  [[nodiscard]] const std::optional<Interruption>& interruption() const { return interruption_; }

  /// Tells `outcome` of the failed runs so far, and starts their count afresh.
  [[gnu::cold]] void report_failures(Outcome& outcome) {
    const std::string note = failed_.count == 1
                                 ? text("a run failed: ", failed_.first_reason)
                                 : text(failed_.count, " runs failed; the first: ", failed_.first_reason);
    if (outcome.status == Status::ok) {
      outcome.warnings.push_back(note);
    } else {
      add_to_list(outcome.message, note, "; ");
    }
    failed_ = {};
  }

 private:
  [[nodiscard]] bool observed() const { return !in_task_ && options_->observer; }

  const BasicOptions<Real>* options_;
  ProcessGroup* group_ = nullptr;
  RunStore* journal_;
  std::size_t budget_;
  bool in_task_ = false;
  FailedRuns failed_;
  std::unique_ptr<RunStore> shared_journal_;
  std::unique_ptr<ThreadPool> pool_;
  bool identified_ = false;
  bool probing_ = false;
  std::uint64_t identity_ = 0;
  std::size_t evaluations_ = 0;
  std::size_t gradients_ = 0;
  int depth_ = 0;  ///< Of nested calls of run_analysis().
  std::optional<Interruption> interruption_;
};

/// While it lives, calls are probes, which the user's model was never promised to take. One that throws or
/// fails gives NaN, and does not count as a failed run.
template <RealNumber Real>
class ProbeScope {
 public:
  explicit ProbeScope(Runner<Real>& runner) : runner_(&runner), was_probing_(runner.probing()) {
    runner.set_probing(true);
  }
  ~ProbeScope() { runner_->set_probing(was_probing_); }
  ProbeScope(const ProbeScope&) = delete;
  ProbeScope& operator=(const ProbeScope&) = delete;

 private:
  Runner<Real>* runner_;
  bool was_probing_;
};

}  // namespace invrel::detail
