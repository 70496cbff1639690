// What one public call shares with all the analyses nested inside it.
//
// Analyses that follow one another take the same Execution, and so the same budget, observer, count of failed
// runs and cache. Analyses that run side by side each get their own, from run_side_by_side().
#pragma once

#include <concepts>
#include <cstddef>
#include <cstring>
#include <functional>
#include <limits>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/execution/runs/run_cache.hpp"
#include "invrel/execution/runs/runner.hpp"
#include "invrel/model/transform/model_data.hpp"

namespace invrel::detail {

/// Identifies a model to a journal: its quantities and their distributions, but no value that a search moves.
template <RealNumber Real>
[[gnu::cold]] ModelIdentity describe_for_journal(const ModelData<Real>& model) {
  const auto describe = [](const Parameter<Real>& p) {
    return p.formula ? "lambda" : p.is_handle ? text("#", p.key.slot) : digits(p.number, 21);
  };
  ModelIdentity identity{text("digits ", std::numeric_limits<Real>::digits, "\n")};
  std::string& description = identity.description;
  for (const Key& key : model.keys) {
    const Quantity<Real>& quantity = model.quantities[key.slot];
    description += text(quantity.name, key.kind == Kind::unknown    ? " unknown"
                                       : key.kind == Kind::constant ? " constant"
                                                                    : " ");
    if (key.kind == Kind::variable) {
      const Declaration<Real>& declared = model.variables[quantity.position].distribution;
      description += declared.family;
      for (std::size_t k = 0; k < declared.names.size(); ++k)
        description += text(" ", declared.names[k], "=", describe(declared.parameters[k]));
    }
    description += "\n";
    if (!quantity.labels.empty()) identity.catalogues.emplace_back(quantity.name, quantity.labels);
  }
  for (const CorrelatedPair<Real>& pair : model.pairs) {
    description +=
        text(pair.first, "~", pair.second, " ", static_cast<int>(pair.kind), " ", describe(pair.value), "\n");
  }
  for (const auto& [parent, child, copula] : model.couplings) {
    description += text(parent, "~", child, " ", copula.family);
    for (std::size_t k = 0; k < copula.names.size(); ++k)
      description += text(" ", copula.names[k], "=", describe(copula.parameters[k]));
    description += "\n";
  }
  for (const RandomField<Real>& field : model.fields)
    description += text(field.name, " field ", to_string(field.kernel), " ", describe(field.length), "\n");
  return identity;
}

template <RealNumber Real>
struct Execution {
  /// Nested analyses may use any model with the same slots as `first`. The options must outlive it.
  Execution(SharedModel<Real> first, const BasicOptions<Real>& options)
      : model(std::move(first)), runner(options), cache(runner, model->keys) {}
  /// For one task of a batch of `outer`, which may spend `budget` calls.
  Execution(const Execution& outer, std::size_t budget)
      : model(outer.model), runner(outer.runner, budget), cache(runner, outer.cache) {}
  Execution(const Execution&) = delete;
  Execution& operator=(const Execution&) = delete;

  SharedModel<Real> model;
  Runner<Real> runner;
  RunCache<Real> cache;
};

/// Runs one analysis for each column of `results` from `first` on, as one batch. `analyse(k, execution,
/// column)` may change nothing but its column. Each has an equal part of the budget, so no result depends on
/// who runs it or when. One that spends its part keeps what it has written; if most do, the budget counts as
/// spent.
template <RealNumber Real, std::invocable<Index, Execution<Real>&, Vector<Real>&> Analyse>
void run_as_tasks(Execution<Real>& outer, Matrix<Real>& results, Index first, const Analyse& analyse) {
  struct Usage {
    std::size_t evaluations, gradients, failures, tolerated;
    Status status;
  };
  Runner<Real>& runner = outer.runner;
  const auto tasks = static_cast<std::size_t>(results.cols() - first);
  const std::size_t column_size = results.rows() * sizeof(Real);
  const std::size_t reason_size = outer.cache.may_fail() ? max_reason_size : 0;
  const std::size_t runs_size = outer.cache.room_per_source(tasks);
  const auto sources = static_cast<Index>(outer.cache.source_count());
  const std::size_t size = sizeof(Usage) + column_size + sources * runs_size + reason_size;
  std::vector<std::byte> records(tasks * size);
  const auto record = [&](Index k) { return std::span(records.data() + (k - first) * size, size); };
  const auto runs = [&](Index k, Index source) {
    return record(k).subspan(sizeof(Usage) + column_size + source * runs_size, runs_size);
  };

  const auto task = [&](Index number) {
    const Index k = first + number;
    Execution<Real> own(outer, runner.remaining() / tasks);
    Vector<Real> column = results.col(k);
    Outcome outcome;
    own.runner.run_analysis(outcome, [&] { analyse(k, own, column); });
    const FailedRuns& failed = own.runner.failed_runs();
    const Usage usage{outcome.evaluations, outcome.gradients, failed.count - runner.failed_runs().count,
                      failed.tolerated, outcome.status};
    std::memcpy(record(k).data(), &usage, sizeof usage);
    std::memcpy(record(k).data() + sizeof usage, column.data(), column_size);
    for (Index source = 0; source < sources; ++source) own.cache.runs(source).pack(runs(k, source));
    store_reason(failed.first_reason, record(k).last(reason_size));
  };
  runner.run({tasks, size, records.data(), std::cref(task)});

  std::size_t out_of_budget = 0;
  FailedRuns failed;
  for (Index k = first; k < results.cols(); ++k) {
    Usage usage{};
    std::memcpy(&usage, record(k).data(), sizeof usage);
    std::memcpy(results.col(k).data(), record(k).data() + sizeof usage, column_size);
    for (Index source = 0; source < sources; ++source) outer.cache.unpack(source, runs(k, source));
    runner.count_calls(usage.evaluations);
    runner.count_gradients(usage.gradients);
    out_of_budget += usage.status == Status::evaluation_limit;
    if (usage.failures > 0)
      failed.add(usage.failures, usage.tolerated, stored_reason(record(k).last(reason_size)));
  }
  runner.count_failures(failed);
  if (2 * out_of_budget > tasks) runner.stop_at_budget();
}

/// The same for all columns. Tasks see the runs made before their batch, but not each other's. So with black
/// boxes the first analysis goes ahead, and makes the runs that all have in common.
template <RealNumber Real, std::invocable<Index, Execution<Real>&, Vector<Real>&> Analyse>
void run_side_by_side(Execution<Real>& outer, Matrix<Real>& results, const Analyse& analyse) {
  const Index ahead = outer.cache.source_count() > 0 && results.cols() > 0 ? 1 : 0;
  if (ahead > 0) {
    Vector<Real> column = results.col(0);
    analyse(0, outer, column);
    results.col(0) = column;
    outer.cache.flush();  // what it prefetched and did not need
  }
  if (results.cols() > ahead) run_as_tasks(outer, results, ahead, analyse);
}

}  // namespace invrel::detail
