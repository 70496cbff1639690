// Refuses an unknown that nothing depends on.
#pragma once

#include <algorithm>
#include <vector>

#include "invrel/inverse/job.hpp"

namespace invrel::detail {

/// The first unknown that reaches no mode, cost or constraint, as far as calls so far have shown; or -1.
template <RealNumber Real>
Index first_idle_unknown(Job<Real>& job) {
  const ModelData<Real>& model = job.model();
  ReadLog used(model.keys.size());
  const auto mark = [&](const Parameter<Real>& parameter) {
    if (parameter.is_handle) used.note(parameter.key.slot);
    if (parameter.formula)
      static_cast<void>(parameter.formula->value({job.context.transform.values(), model.keys, &used}));
  };
  for (Index slot = 0; slot < count(model.keys); ++slot) {
    if (std::ranges::any_of(job.margins(), [&](const Margin<Real>& margin) { return margin.reads(slot); }))
      used.note(slot);
  }
  for (Index i = count(model.variables) - 1; i >= 0; --i) {
    if (used.has(model.variables[i].slot))
      std::ranges::for_each(model.variables[i].distribution.parameters, mark);
  }
  for (const CorrelatedPair<Real>& pair : model.pairs) mark(pair.value);
  for (const Index property : model.properties) used.note(model.quantities[property].catalogue);
  for (Index j = 0; j < job.size(); ++j) {
    if (!used.has(model.unknowns[j]) && !job.priced(j)) return j;
  }
  return -1;
}

/// Throws Error for such an unknown, and for a cost or constraint that reads a random variable. It evaluates
/// only what the calls so far leave open, so call it after a method's first pass if there is one.
template <RealNumber Real>
void check_dependence(Job<Real>& job) {
  constexpr Index trials = 8;  // a branch may hide a read, so other points and designs get their chance
  for (Index trial = -1; trial <= trials; ++trial) {
    if (trial >= 0) {
      Vector<Real> theta = job.start;
      for (Index j = 0; trial > 2 && job.model().properties.empty() && j < theta.size(); ++j) {
        const Real typical = job.model().ranges[job.model().unknowns[j]].typical;
        theta[j] = std::clamp(theta[j] + Real(0.9) * typical * scatter_apart<Real>(trial, j), job.lower[j],
                              job.upper[j]);
      }
      if (!job.move_to(theta)) continue;
      Vector<Real> u(job.context.transform.size());
      for (Index i = 0; i < u.size(); ++i)
        u[i] = trial == 0 ? 0 : (trial % 2 == 0 ? 3 : -3) * scatter_apart<Real>((trial + 1) / 2, i);
      for (Margin<Real>& margin : job.margins()) margin.value(u);
    }
    job.cost();
    for (Index k = 0; k < count(job.problem().constraints); ++k) job.constraint(k);
    if (first_idle_unknown(job) < 0) break;
    if (trial < trials) continue;
    fail("nothing depends on the unknown '", job.model().unknown_name(first_idle_unknown(job)),
         "': no limit state, cost or constraint reads it, or a variable that has it for a parameter");
  }
  job.move_to(job.start);
}

}  // namespace invrel::detail
