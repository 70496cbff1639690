// Finds a local design point: a point of G = 0 at which u is normal to the surface.
//
// HL-RF goes first. If it stalls and noise is found, it runs again with longer difference steps. If that
// fails too, as at kinks, on plateaus or where nothing fails, the search on the radius takes over.
#pragma once

#include "invrel/reliability/search/hlrf.hpp"
#include "invrel/reliability/search/irregular_search.hpp"
#include "invrel/reliability/search/radius_search.hpp"

namespace invrel::detail {

template <RealNumber Real>
class DesignPointSearch {
 public:
  /// `origin` is G(0), which fixes the sign of beta.
  DesignPointSearch(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Real origin,
                    int max_iterations)
      : search_{limit_state, state, origin, max_iterations} {
    state.failure_point.radius = infinity<Real>;
  }

  [[nodiscard]] Real sign() const { return search_.sign(); }
  [[nodiscard]] int iterations() const { return search_.iterations; }
  /// After Status::no_failure_domain, the radius that was searched.
  [[nodiscard]] Real searched() const { return search_.searched_radius; }

  /// Searches from state.at, and leaves the result there.
  Status run() { return descend() ? Status::ok : bracket(); }

  /// HL-RF alone. True if it has converged.
  bool descend() {
    SearchState<Real>& state = search_.state;
    const bool cold = state.start_kind == StartKind::cold;
    if (cold) state.go_to_start();
    const bool was_on_kink = state.at.on_kink;
    const bool defined = state.start_kind == StartKind::linearised || search_.limit_state.linearise(state.at);
    state.start_kind = defined ? StartKind::linearised : StartKind::warm;
    if (!defined) return false;
    if (search_.converged()) return true;
    // An irregular model leads to its nearest point, but a given start may be meant to find another.
    if (cold && follow_irregular_model(search_)) return true;
    return (!was_on_kink && descend_smoothly()) || (!cold && follow_irregular_model(search_));
  }

  /// The search on the radius alone.
  Status bracket() { return bracket_radius(search_); }

 private:
  bool descend_smoothly() {
    if (solve_hlrf(search_)) return true;
    search_.state.curvature.clear();
    return search_.iterations < search_.max_iterations &&
           search_.limit_state.adapt_to_noise(search_.state.at) && solve_hlrf(search_);
  }

  DesignPointContext<Real> search_;
};

}  // namespace invrel::detail
