// The first-order reliability method (FORM) for one mode [Hasofer & Lind 1974]:
//
//   |beta| = min |u| subject to G(u) = 0,   with the sign of G(0);   pf = Phi(-beta).
//
// A local search finds a design point. A check looks for a nearer failure point, and the search starts again
// from any that it finds. Both are in mode_search.hpp; this file makes a result of them.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

#include "invrel/reliability/first_order/model_warnings.hpp"
#include "invrel/reliability/first_order/secondary_points.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct FormTuning {
  /// An accuracy within this many tolerances is as good as was asked. Lower blames noise for the angle's own
  /// tolerance; higher hides a loss.
  static constexpr Real accuracy_tolerances = 2;
  /// After a failed search, the user's gradient is tested halfway to the last point, and at most this far
  /// out. Nearer misses terms that vanish at the medians; further meets what stopped the search.
  static constexpr Real max_test_radius = 2;
};

template <RealNumber Real>
class FormAnalysis {
  using Tuning = FormTuning<Real>;

 public:
  /// The limit at each design that an inverse method visits. Those searches start warm, so they take half of
  /// the option. One below its default is meant for the loop over the unknowns.
  static int inner_iterations(const BasicOptions<Real>& options) {
    return std::max(options.max_iterations, default_max_iterations) / 2;
  }

  /// The search starts as state.start_kind says, and leaves state.at at the design point.
  FormAnalysis(StandardLimitState<Real>& limit_state, SearchState<Real>& state, int max_iterations)
      : limit_state_(&limit_state), state_(&state), max_iterations_(max_iterations) {}
  FormAnalysis(StandardLimitState<Real>& limit_state, SearchState<Real>& state)
      : FormAnalysis(limit_state, state, inner_iterations(limit_state.context().options())) {}

  /// The status, beta and the accuracy: all that an outer iteration needs.
  FormData<Real> locate(Verify verify) {
    FormData<Real> result;
    ModeSearch<Real>& search = search_.emplace(*limit_state_, *state_, verify, max_iterations_);
    if (std::isnan(search_->origin())) {
      result.end(Status::not_finite,
                 "g is NaN with all variables at their medians; check its domain and the units");
      return result;
    }
    Status status = search.run();
    const Linearisation<Real>& at = state_->at;
    if (status == Status::ok && at.accuracy() > std::max(coarsest_accuracy<Real>, asked_accuracy()))
      status = Status::too_noisy;
    result.iterations = search.iterations();
    result.check = verify;
    result.accuracy = at.accuracy();
    if (status == Status::ok) {
      result.beta = at.beta();
      result.proof = search.proof();
      result.branch = search.branch();
    } else if (status == Status::no_failure_domain || status == Status::constant) {
      result.beta = search.origin() > 0 ? infinity<Real> : -infinity<Real>;
      // No ball reaches that far, so the claim is that nothing lies within any probability.
      if (verify == Verify::proof)
        result.proof = search.prove_radius(RadiusSearchTuning<Real>::negligible_radius);
    }
    if (status != Status::ok) state_->start_kind = StartKind::cold;
    result.end(status, status == Status::ok ? std::string() : explain(status));
    return result;
  }

  /// The whole result.
  FormData<Real> run(Verify verify) {
    FormData<Real> result = locate(verify);
    if (!gradient_holds(result.status)) {
      result.end(Status::wrong_gradient,
                 "the gradient given to with_gradient disagrees with differences of g; "
                 "check it, and that it covers every quantity that g reads");
    }
    if (std::isnan(search_->origin())) state_->at.u.setZero();
    if (result.status == Status::ok) {
      weigh_secondary_design_points(*search_, state_->at.u, result);
      add_warnings(result);
      search_->surface().add_data_partials(state_->at);
      mend_data_partials(result);
    }
    record(*limit_state_, state_->at, result);
    return result;
  }

  /// After locate() or run() with Verify::proof: tries to show that g keeps its sign out to `radius`.
  Proof<Real> prove_radius(Real radius) { return search_->prove_radius(radius); }

  /// Copies a point into a result.
  static void record(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at,
                     FormData<Real>& result) {
    Transform<Real>& transform = limit_state.context().transform;
    const bool mapped = transform.map_with_slopes(at.u);
    result.model = transform.shared_model();
    result.values = limit_state.context().current_values();
    result.at = at;
    // Readings have narrowed some z, so that the gradient by z would overrate them.
    if (!mapped || result.status != Status::ok || transform.copula().empty() || transform.copula().update())
      return;
    result.by_z = transform.gradient_by_z(at.partials);
    result.by_z /= length(result.by_z);
  }

 private:
  [[nodiscard]] const BasicOptions<Real>& options() const { return limit_state_->context().options(); }
  [[nodiscard]] Real asked_accuracy() const { return Tuning::accuracy_tolerances * options().tolerance; }

  /// A search that fails may have ended at a jump, so the gradient is then tested on the way there.
  bool gradient_holds(Status status) {
    if (status == Status::ok) return limit_state_->gradient_holds(state_->at);
    if (!limit_state_->has_own_gradient()) return true;
    SearchState<Real> test(*limit_state_);
    test.go_to_start();
    test.at.u += state_->at.u / std::max(Real(2), state_->at.u.norm() / Tuning::max_test_radius);
    return !limit_state_->linearise(test.at) || limit_state_->gradient_holds(test.at);
  }

  /// A wrong derivative by an unknown or a constant leaves beta right, so it is replaced and warned of.
  void mend_data_partials(FormData<Real>& result) {
    const ModelData<Real>& model = limit_state_->context().model();
    std::string names;
    for (const Index slot : search_->surface().mend_data_partials(state_->at)) {
      const std::string name = text("'", model.quantities[slot].name, "'");
      add_to_list(names, name);
      if (model.keys[slot].kind == Kind::unknown) add_to_list(result.misleading, name);
    }
    if (names.empty()) return;
    result.warnings.push_back(
        text("the derivative by ", names,
             " given to with_gradient disagrees with differences of g, which replace it"));
  }

  void add_warnings(FormData<Real>& result) {
    if (!search_->recorded()) warn_if_too_large(*limit_state_, result.check, result);
    if (search_->last_check().undefined)
      result.warnings.emplace_back(
          "g is NaN at some points as near as the design point; they were not counted as failure");
    if (search_->several_modes())
      result.warnings.emplace_back(
          "g changes its slope abruptly between two ways to fail, so it is probably a min, max or abs of "
          "several modes, and may hide one; give its parts as separate responses and limit states");
    if (state_->at.on_kink)
      result.warnings.emplace_back(
          "the design point lies on a kink or a jump of g, where Phi(-beta) can be far from pf");
    warn_of_lost_variance(limit_state_->context().transform, state_->at, result);
    warn_of_irregular_laws(limit_state_->context().transform, state_->at, result);
    if (limit_state_->differences().noise() > 0 && result.accuracy > asked_accuracy()) {
      result.warnings.push_back(text(describe_error(), ", so beta is accurate to about ",
                                     digits(result.accuracy, 2),
                                     "; g is probably rounded or noisy, or has a pole or a ripple nearby"));
    }
  }

  /// What is known of the error in the values of g itself. A directed distance has errors of its own.
  [[nodiscard]] std::string describe_error() {
    const Real noise = limit_state_->differences().noise();
    if (noise == 0) return text("floating-point error in g may reach ", digits(state_->at.value_error, 2));
    if (limit_state_->noise_declared()) return text("g has a declared noise of ", digits(noise, 2));
    return text("values of g scatter by ", digits(noise, 2), " about a smooth curve");
  }

  [[nodiscard]] std::string explain(Status status) {
    const Linearisation<Real>& at = state_->at;
    switch (status) {
      case Status::constant:
        return text("g is ", search_->origin(),
                    " wherever the search went, so it probably does not depend on any random variable");
      case Status::no_failure_domain:
        return text(search_->origin() > 0 ? "no failure domain: g stays positive"
                                          : "no safe domain: g never becomes positive",
                    " wherever the search went, out to |u| = ", digits(search_->searched_radius(), 3),
                    "; check the sign of g, the units and the variables' bounds");
      case Status::not_finite:
        return "g or its gradient is NaN or infinite before g reaches zero; check its domain, or truncate "
               "the variables";
      case Status::too_noisy:
        return text("beta is uncertain by ", digits(at.accuracy(), 2), ": ", describe_error(),
                    ", and its gradient in u is ", digits(at.norm, 2),
                    "; if g is rounded or noisy, have it return more digits; otherwise look for a pole or a "
                    "ripple nearby, or too long a difference step");
      case Status::stalled:
        return text("g changes sign at |u| = ", at.u.norm(),
                    ", between two points where no gradient leads to zero; it probably has a jump or a pole "
                    "there: make g continuous, or sample it");
      default:
        return text("no design point after ", max_iterations_,
                    " iterations; raise Options::max_iterations, or smooth g");
    }
  }

  StandardLimitState<Real>* limit_state_;
  SearchState<Real>* state_;
  int max_iterations_;
  std::optional<ModeSearch<Real>> search_;
};

}  // namespace invrel::detail
