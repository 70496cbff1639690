// One mode's g at the context's current point, however the user wrote it. Every call is counted here.
// The replay of a recorded branch is no call.
#pragma once

#include <concepts>
#include <cstddef>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/limit_state.hpp"
#include "invrel/numerics/graph/sweeps.hpp"
#include "invrel/numerics/graph/trace.hpp"
#include "invrel/reliability/evaluation/context.hpp"
#include "invrel/reliability/evaluation/directed_distance.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Evaluator {
 public:
  Evaluator(Context<Real>& context, SharedLimitState<Real> g, const std::string& name)
      : context_(&context),
        g_(std::move(g)),
        reads_(context.transform.slots()),
        source_(g_->source ? context.execution.cache.enrol(g_->source, name) : -1),
        first_run_(cached() ? context.execution.cache.runs(source_).finished() : 0) {
    for (Node node = 0; g_->graph && node < g_->graph->size(); ++node) {
      if ((*g_->graph)[node].operation == Operation::input) reads_.note((*g_->graph)[node].index);
    }
  }

  [[nodiscard]] Context<Real>& context() const { return *context_; }
  [[nodiscard]] const LimitStateData<Real>& definition() const { return *g_; }
  [[nodiscard]] const SharedLimitState<Real>& shared_definition() const { return g_; }
  /// Whether its runs go through the cache, and so may be prefetched.
  [[nodiscard]] bool cached() const { return source_ >= 0; }

  /// Whether any call so far has read this slot.
  [[nodiscard]] bool reads(Index slot) const { return reads_.has(slot) || needs_run(slot); }
  /// Whether a change in this slot alone calls for a new run.
  [[nodiscard]] bool needs_run(Index slot) const {
    return cached() && context_->execution.cache.reads(source_).has(slot);
  }
  /// Grows when a call reads something new.
  [[nodiscard]] std::size_t read_count() const {
    return reads_.count() + (cached() ? context_->execution.cache.reads(source_).count() : 0);
  }

  /// Queues the run for the current point, so that it can join a batch before value() needs it.
  void prefetch() {
    if (cached() && !g_->masked) context_->execution.cache.prefetch(source_, context_->transform.values());
  }

  Real value() {
    if (g_->graph) {
      g_->graph->replay(context_->transform.values(), values_);
      return values_.back();
    }
    if (!g_->masked) return value_of_g();
    const ProbeScope<Real> probing(context_->runner);
    return distance_(*g_->masked, context_->transform.values(), [this] { return value_of_g(); });
  }

  /// The value, with the automatic or the user's derivatives added to `partials`.
  Real value_and_gradient(Vector<Real>& partials) {
    if (g_->graph)
      return differentiate(*g_->graph, g_->graph->size() - 1, context_->transform.values(), values_,
                           adjoints_, partials.data());
    if (!cached()) {
      context_->runner.count_calls(1);
      return guarded(
          [&] { return differentiate(g_->active, view(), context_->tape, Real(1), partials.data()); });
    }
    const Real result = value();
    return guarded([&] {
      BasicGradient<Real> gradient(partials.data(), view().keys);
      if (std::isfinite(result)) g_->gradient(BasicPoint<Real>(view()), gradient);
      return result;
    });
  }

  /// Calls `take(values, g, same_design)` for each run of its source since this was made, for whatever mode.
  /// `same_design` says that all that the run read, other than variables, still has that value.
  template <std::invocable<const Real*, Real, bool> Take>
  void for_each_run(const Take& take) {
    if (!cached()) return;
    const RunTable<Real>& runs = context_->execution.cache.runs(source_);
    const std::span<const Key> keys = context_->model().keys;
    std::vector<Real> values = context_->current_values();
    for (std::size_t k = first_run_; k < runs.finished(); ++k) {
      const std::span<const Real> run = runs[k];
      bool same_design = true;
      for (std::size_t slot = 0; slot < keys.size(); ++slot) {
        if (keys[slot].kind == Kind::variable) values[slot] = run[slot];
        same_design = same_design && (values[slot] == run[slot] || !runs.reads.has(slot));
      }
      take(values.data(), combine({values.data(), keys, &reads_}, run.subspan(keys.size())), same_design);
    }
  }

  /// A generic lambda's call, with all its operations.
  Trace<Real> record() {
    context_->runner.count_calls(1);
    return TraceRecorder<Real>::record(g_->active, view());
  }

 private:
  View<Real> view() { return {context_->transform.values(), context_->model().keys, &reads_}; }

  /// Calls the user's code. In a probe, an exception means only that there is no value.
  template <std::invocable Call>
  Real guarded(const Call& call) {
    if (!context_->runner.probing()) return call();
    try {
      return call();
    } catch (...) {
      return not_a_number<Real>;
    }
  }

  Real combine(const View<Real>& point, std::span<const Real> responses) {
    return g_->combine ? guarded([&] { return g_->combine(BasicPoint<Real>(point), responses); })
                       : responses[0];
  }

  Real value_of_g() {
    if (cached())
      return combine(view(), context_->execution.cache.responses(source_, context_->transform.values()));
    context_->runner.count_calls(1);
    return guarded([&] { return untaped_value(g_->active(ActivePoint<Real>(view(), false))); });
  }

  Context<Real>* context_;
  SharedLimitState<Real> g_;
  ReadLog reads_;
  Index source_;
  std::size_t first_run_;  ///< Of its source since this was made.
  DirectedDistance<Real> distance_;
  std::vector<Real> values_, adjoints_;  ///< Of the nodes of a graph.
};

}  // namespace invrel::detail
