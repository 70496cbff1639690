// FORM for a limit state that may be a system: each mode on its own, and then their combination.
#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/system_tree.hpp"
#include "invrel/reliability/first_order/form_analysis.hpp"

namespace invrel::detail {

/// What is wanted of a system: its index; also its gradient by the unknowns; or all that a user may ask for.
enum class SystemWork { index, gradient, report };

/// A test of optimality allows for at most this error in a system's gradient. More would pass a design that
/// is no optimum; less stalls on a large system.
template <RealNumber Real>
inline constexpr Real max_slope_error = Real(0.01);

/// Gives FORM's result for mode i.
template <RealNumber Real>
using ModeAnalysis = std::function<FormData<Real>(std::size_t)>;

template <RealNumber Real>
struct SystemMethod {
  /// The system's result from those of its modes.
  FormData<Real> (*analyse)(const SharedLimitState<Real>&, std::span<StandardLimitState<Real>>,
                            const ModeAnalysis<Real>&, SystemWork);
};

/// Appends G for each mode of `g`, from left to right.
template <RealNumber Real>
void add_limit_states(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                      DerivativesBy wanted, std::vector<StandardLimitState<Real>>& limit_states) {
  std::size_t i = 0;
  for (const ModeOfSystem<Real>& mode : modes_of(g))
    limit_states.emplace_back(context, mode.g, mode_name(g, name, i++), wanted);
}

/// The result for `g`, where `analyse(i)` gives that of its mode i, which is limit_states[i].
template <RealNumber Real, std::invocable<std::size_t> AnalyseMode>
FormData<Real> analyse_modes(const SharedLimitState<Real>& g,
                             std::span<StandardLimitState<Real>> limit_states, SystemWork work,
                             const AnalyseMode& analyse) {
  return g->is_system() ? g->method->analyse(g, limit_states, std::cref(analyse), work) : analyse(0);
}

/// FORM's index and point at a new design, from where `state` was at the last.
template <RealNumber Real>
FormData<Real> locate_again(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Verify verify) {
  if (state.start_kind != StartKind::cold) state.start_from(Vector<Real>(state.at.u));
  FormData<Real> found = FormAnalysis<Real>(limit_state, state).locate(verify);
  found.at = state.at;
  return found;
}

/// FORM from a cold start, at the context's current design.
template <RealNumber Real>
FormData<Real> first_order(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                           Verify verify) {
  std::vector<StandardLimitState<Real>> limit_states;
  add_limit_states(context, g, name, DerivativesBy::variables, limit_states);
  return analyse_modes<Real>(g, limit_states, SystemWork::report, [&](std::size_t i) {
    SearchState<Real> state(limit_states[i]);
    return FormAnalysis<Real>(limit_states[i], state, context.options().max_iterations).run(verify);
  });
}

}  // namespace invrel::detail
