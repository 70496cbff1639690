// Finds which quantities a problem reads, and refuses an unknown that nothing depends on.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "invrel/inverse/driver/solve_context.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct DependenceTuning {
  /// An `if` in g may hide a read, so this many random points are tried besides the origin. Fewer refuse
  /// valid problems; more delay the error.
  static constexpr Index trials = 8;
  /// The points that keep the start's design; the rest move it too. More test fewer designs.
  static constexpr Index trials_at_start = 2;
  /// How far they move: u, and each unknown in typical sizes. Less misses branches; more leaves g's domain.
  static constexpr Real u_spread = 3;
  static constexpr Real design_spread = Real(0.9);
};

/// Notes the slots that a mode, the cost or a side constraint has been seen to read: directly, or through the
/// dependence or a variable's parameter.
template <RealNumber Real>
void note_problem_reads(SolveContext<Real>& context, ReadLog& reads) {
  const ModelData<Real>& model = context.model();
  const auto note_parameter = [&](const Parameter<Real>& parameter) {
    if (parameter.is_handle) reads.note(parameter.key.slot);
    if (parameter.formula)
      static_cast<void>(parameter.formula->value({context.transform.values(), model.keys, &reads}));
  };
  for (const CorrelatedPair<Real>& pair : model.pairs) note_parameter(pair.value);
  for (const RandomField<Real>& field : model.fields) note_parameter(field.length);
  for (const Coupling<Real>& coupling : model.couplings) {
    for (const Parameter<Real>& parameter : coupling.copula.parameters) note_parameter(parameter);
  }
  const std::span<StandardLimitState<Real>> modes = context.limit_states();
  // A parameter reads only earlier slots, so one pass from the last slot finds every chain.
  for (Index slot = count(model.keys) - 1; slot >= 0; --slot) {
    const auto reads_slot = [&](const StandardLimitState<Real>& mode) { return mode.reads(slot); };
    if (context.formulas_read(slot) || std::ranges::any_of(modes, reads_slot)) reads.note(slot);
    if (!reads.has(slot) || model.keys[slot].kind != Kind::variable) continue;
    const RandomVariable<Real>& variable = model.variables[model.quantities[slot].position];
    for (const Parameter<Real>& parameter : variable.distribution.parameters) note_parameter(parameter);
  }
}

/// The first unknown that the problem has not been seen to read, or -1. A catalogue with properties counts as
/// read.
template <RealNumber Real>
Index first_unused_unknown(SolveContext<Real>& context) {
  const ModelData<Real>& model = context.model();
  ReadLog reads(model.keys.size());
  note_problem_reads(context, reads);
  for (const Index property : model.properties) reads.note(model.quantities[property].catalogue);
  for (Index j = 0; j < context.size(); ++j) {
    if (!reads.has(model.unknowns[j])) return j;
  }
  return -1;
}

/// Evaluates every mode once: at the origin for trial 0, and then at pairs of opposite random points. False
/// if the trial's design is invalid.
template <RealNumber Real>
bool probe_limit_states(SolveContext<Real>& context, Index trial) {
  using Tuning = DependenceTuning<Real>;
  Vector<Real> theta = context.start;
  const bool move_design = trial > Tuning::trials_at_start && context.model().properties.empty();
  for (Index j = 0; move_design && j < theta.size(); ++j) {
    const Real offset = Tuning::design_spread * context.typical(j) * scatter_apart<Real>(trial, j);
    theta[j] = std::clamp(theta[j] + offset, context.lower[j], context.upper[j]);
  }
  if (!context.move_to(theta)) return false;
  Vector<Real> u = Vector<Real>::Zero(context.transform.size());
  const Real spread = trial % 2 == 0 ? Tuning::u_spread : -Tuning::u_spread;
  for (Index i = 0; trial > 0 && i < u.size(); ++i) u[i] = spread * scatter_apart<Real>((trial + 1) / 2, i);
  for (StandardLimitState<Real>& limit_state : context.limit_states()) limit_state.value(u);
  return true;
}

/// Throws Error for an unknown that nothing reads, and for a cost or constraint that reads a random variable.
/// It calls g only while some unknown is unread, so call it after a method's first pass if there is one.
template <RealNumber Real>
void check_dependence(SolveContext<Real>& context) {
  constexpr Index trials = DependenceTuning<Real>::trials;
  context.evaluate_formulas();
  for (Index trial = 0; trial <= trials && first_unused_unknown(context) >= 0; ++trial) {
    if (!probe_limit_states(context, trial)) continue;
    context.evaluate_formulas();
    if (trial < trials || first_unused_unknown(context) < 0) continue;
    fail("nothing depends on the unknown '", context.model().unknown_name(first_unused_unknown(context)),
         "': no limit state, cost or constraint reads it, or a variable that has it for a parameter");
  }
  context.move_to(context.start);
}

}  // namespace invrel::detail
