// Finds a local design point: a point of G = 0 at which u is normal to the surface.
//
// HL-RF goes first. If it stalls and noise is found, it runs again with longer difference steps. If that
// fails too, as at kinks, on plateaus or where nothing fails, the search on the radius takes over.
#pragma once

#include "invrel/reliability/search/hlrf.hpp"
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
    if (state.start_kind == StartKind::cold) start_cold();
    const bool was_on_kink = state.at.on_kink;
    const bool defined = state.start_kind == StartKind::linearised || search_.limit_state.linearise(state.at);
    state.start_kind = defined ? StartKind::linearised : StartKind::warm;
    if (!defined) return false;
    if (search_.converged()) return true;
    if (was_on_kink) return false;
    if (solve_hlrf(search_)) return true;
    state.curvature.clear();
    return search_.iterations < search_.max_iterations && search_.limit_state.adapt_to_noise(state.at) &&
           solve_hlrf(search_);
  }

  /// The search on the radius alone.
  Status bracket() { return bracket_radius(search_); }

 private:
  /// Next to the origin; or with an irregular law, where the gradient there says that the design point is.
  void start_cold() {
    SearchState<Real>& state = search_.state;
    Transform<Real>& transform = search_.limit_state.context().transform;
    state.go_to_start();
    if (!transform.marginals().irregular() || !search_.limit_state.linearise(state.at)) return;
    const auto point = irregular_design_point(transform, state.at, sign());
    if (point && point->norm() < max_beta<Real> && std::isfinite(search_.limit_state.value(*point)))
      state.at.u = *point;
  }

  DesignPointContext<Real> search_;
};

}  // namespace invrel::detail
