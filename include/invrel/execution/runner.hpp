// What all evaluations of one analysis go through: the budget, the executor, the journal and the observer.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "invrel/core/options.hpp"
#include "invrel/core/result.hpp"
#include "invrel/core/status.hpp"
#include "invrel/execution/thread_pool.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Runner {
 public:
  /// The options must outlive it.
  explicit Runner(const BasicOptions<Real>& options) : options_(&options) { validate(options); }

  [[nodiscard]] const BasicOptions<Real>& options() const { return *options_; }
  [[nodiscard]] RunStore* journal() const { return Access::data(options_->journal).get(); }
  [[nodiscard]] std::size_t evaluations() const { return evaluations_; }
  [[nodiscard]] std::size_t remaining() const { return options_->max_evaluations - evaluations_; }

  /// Books calls of a limit state before they are made, or ends the analysis if they would exceed the budget.
  void charge(std::size_t calls) {
    if (calls > remaining()) exhausted();
    evaluations_ += calls;
  }
  void count_gradients(std::size_t gradients = 1) { gradients_ += gradients; }

  /// Shows an iteration to the observer, which may end the analysis.
  void report(std::string_view stage, std::size_t iteration, Real residual) const {
    if (options_->observer &&
        !options_->observer({stage, iteration, evaluations_, static_cast<double>(residual)})) {
      throw Interruption{Status::cancelled, "the observer cancelled the analysis"};
    }
  }

  void run(const Batch& batch) {
    if (options_->executor) {
      options_->executor(batch);
    } else if (options_->threads > 1) {
      if (!pool_) pool_ = std::make_unique<ThreadPool>(options_->threads);
      pool_->run(batch);
    } else {
      for (std::size_t task = 0; task < batch.size; ++task) batch.task(task);
    }
  }

  /// Runs `body`, which fills `outcome`, and records there an interruption and the calls made.
  template <std::invocable Body>
  void conduct(Outcome& outcome, Body&& body) {
    try {
      body();
    } catch (const Interruption& interruption) {
      outcome.end(interruption.status, interruption.message);
    }
    outcome.evaluations = evaluations_;
    outcome.gradients = gradients_;
  }

 private:
  [[noreturn, gnu::cold]] void exhausted() const {
    throw Interruption{Status::evaluation_limit,
                       text("the analysis needs more than ", options_->max_evaluations,
                            " evaluations; raise Options::max_evaluations")};
  }

  const BasicOptions<Real>* options_;
  std::unique_ptr<ThreadPool> pool_;
  std::size_t evaluations_ = 0;
  std::size_t gradients_ = 0;
};

}  // namespace invrel::detail
