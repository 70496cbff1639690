// The FORM index of each requirement at one design after another, for methods that need no gradient of it.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/inverse/driver/solve_context.hpp"

namespace invrel::detail {

template <RealNumber Real>
class ReliabilityIndices {
 public:
  explicit ReliabilityIndices(SolveContext<Real>& context) : context_(&context) {
    for (const StandardLimitState<Real>& limit_state : context.limit_states())
      states.emplace_back(limit_state);
  }

  /// One for each of context.limit_states(). Each search starts from its last point.
  std::vector<SearchState<Real>> states;

  /// Of requirement k, at the context's current design. NaN where FORM fails, and infinite where it finds no
  /// failing point, or no safe one.
  Real beta(Index k, Verify verify) {
    const auto locate = [&](std::size_t i) {
      StandardLimitState<Real>& limit_state = context_->limit_states(k)[i];
      return locate_again(limit_state, state_of(limit_state), short_of_proof(verify));
    };
    return analyse_modes(context_->problem().requirements[k].g, context_->limit_states(k), SystemWork::index,
                         locate)
        .beta;
  }

  [[nodiscard]] SearchState<Real>& state_of(const StandardLimitState<Real>& limit_state) {
    return states[&limit_state - context_->limit_states().data()];
  }

  /// The searches, as Verifier::run takes them.
  [[nodiscard]] std::vector<SearchState<Real>*> warm_starts() {
    std::vector<SearchState<Real>*> pointers;
    for (SearchState<Real>& state : states) {
      if (state.start_kind != StartKind::cold) state.start_from(Vector<Real>(state.at.u));
      pointers.push_back(&state);
    }
    return pointers;
  }

  /// Makes every search start cold.
  void forget() {
    for (SearchState<Real>& state : states) state.start_kind = StartKind::cold;
  }

 private:
  SolveContext<Real>* context_;
};

}  // namespace invrel::detail
