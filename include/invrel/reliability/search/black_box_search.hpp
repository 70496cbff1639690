// The search for a local design point of a g that shows only its values.
//
// HL-RF goes first. It can leap a pole, or stall where one mode masks another. So when it fails, or a check
// has found a nearer failure, it starts again from the first crossing on the ray to that failure: on g, or on
// the directed distance to a masked mode. What is left, such as a kink, goes to the search on the radius.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "invrel/reliability/search/design_point_search.hpp"
#include "invrel/reliability/verification/plausible_range.hpp"
#include "invrel/reliability/verification/ray_walk.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct BlackBoxSearchTuning {
  /// New starts, each from a failure that is nearer by `min_gain` in u. Fewer hand a pole to the search on
  /// the radius, which it misleads; more waste calls at a kink.
  static constexpr int max_restarts = 6;
  static constexpr Real min_gain = Real(0.02);
  /// The first crossing is bracketed to this length in u. Wider may start next to a pole; each halving is a
  /// call.
  static constexpr Real bracket = Real(0.02);
  /// A mode is masked if, this far before its surface, g has less than `masked_share` of the mode's height.
  /// HL-RF on g itself copes with a mask that begins further off.
  static constexpr Real mask_distance = Real(0.03);
  static constexpr Real masked_share = Real(0.3);
};

template <RealNumber Real>
class BlackBoxSearch {
  using Tuning = BlackBoxSearchTuning<Real>;

 public:
  /// `origin` is G(0).
  BlackBoxSearch(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Real origin,
                 int max_iterations)
      : direct(limit_state, state, origin, max_iterations),
        limit_state_(&limit_state),
        state_(&state),
        origin_(origin),
        max_iterations_(max_iterations) {}

  DesignPointSearch<Real> direct;  ///< On g itself.
  /// The directed distance, if the design point was found on one. state.at is then in its units.
  std::optional<StandardLimitState<Real>> masked;

  [[nodiscard]] int iterations() const { return direct.iterations() + masked_iterations_; }

  /// Searches from state.at, or if `from_failure` from state.failure_point.
  Status run(bool from_failure) {
    SearchState<Real>& state = *state_;
    const bool was_on_kink = state.at.on_kink;
    const SharedLimitState<Real> last_masked = std::exchange(state.masked_mode, nullptr);
    masked.reset();
    if (limit_state_->is_branch()) return direct.run();
    if (!from_failure && last_masked && state.start_kind != StartKind::cold && descend(last_masked))
      return Status::ok;
    if (!from_failure && descend(nullptr)) return Status::ok;
    Real tried = infinity<Real>;
    for (int k = 0; k < Tuning::max_restarts && !was_on_kink; ++k) {
      if (!(state.failure_point.radius < tried - Tuning::min_gain)) break;
      const Vector<Real> start = first_crossing();
      tried = state.failure_point.radius;
      const SharedLimitState<Real> mode = masked_mode_at(start);
      state.start_from(start);
      limit_state_->forget_surrogate();  // it may be of another mode
      if (descend(mode)) return Status::ok;
    }
    return direct.bracket();
  }

  /// Searches for the design point that a check has located roughly at `rough`; false if it ends elsewhere. A
  /// step to the safe side may slide off to a nearer mode, so the second try stays on the failing side.
  bool run_near(const Linearisation<Real>& rough) {
    const Vector<Real> beyond = rough.u - (rough.distance() + sign() * Tuning::bracket) * rough.normal;
    const ProbeScope<Real> probing(limit_state_->context().runner);
    const bool fails = is_beyond_surface(sign(), limit_state_->value(beyond));
    const auto stayed = [&] {
      return same_design_point<Real>(state_->at.u, -sign() * rough.normal, Located::roughly);
    };
    if (fails) state_->failure_point.note(beyond);
    state_->start_from(rough.u);
    if (run(fails) == Status::ok && stayed()) return true;
    if (limit_state_->is_branch()) return false;
    state_->failure_point = {};
    state_->start_from(beyond);
    return descend(masked_mode(rough)) && stayed();
  }

 private:
  [[nodiscard]] Real sign() const { return direct.sign(); }

  /// HL-RF on the masked `mode`, or on g if that is null. Unless the caller wants no check at all, it then
  /// looks back for a band of failure that it leapt. True at a design point with none before it.
  bool descend(const SharedLimitState<Real>& mode) {
    const Linearisation<Real>& at = state_->at;
    const bool was_on_kink = at.on_kink;
    const bool converged = mode ? descend_on(mode) : direct.descend();
    const bool checked = limit_state_->context().options().verify != Verify::none;
    std::optional<Vector<Real>> leapt;
    if (converged && checked && limit_state_->is_black_box()) {
      leapt = walk_to(*limit_state_, at, origin_).failure;
    } else if (!converged && !was_on_kink && at.u.norm() > Tuning::min_gain && std::isfinite(at.value)) {
      leapt =
          RayWalk<Real>(*limit_state_, {sign()}, at.u, origin_).run(at.u.norm(), limit_state_->value(at.u));
    }
    if (converged && !leapt) return true;
    if (leapt) state_->failure_point.note(*leapt);
    masked.reset();
    state_->masked_mode.reset();
    return false;
  }

  bool descend_on(const SharedLimitState<Real>& mode) {
    SearchState<Real>& state = *state_;
    const KnownFailurePoint<Real> known = state.failure_point;
    DesignPointSearch<Real> search(masked.emplace(limit_state_->variant(mode)), state, origin_,
                                   max_iterations_);
    state.failure_point = known;
    state.start_kind = StartKind::warm;
    const bool found = search.descend();
    masked_iterations_ += search.iterations();
    state.start_kind = StartKind::warm;  // g has other units
    state.curvature.clear();
    state.masked_mode = mode;
    return found;
  }

  /// A point just beyond the first crossing on the ray to the known failure point.
  Vector<Real> first_crossing() {
    KnownFailurePoint<Real>& known = state_->failure_point;
    const Vector<Real> direction = known.u / known.radius;
    const ProbeScope<Real> probing(limit_state_->context().runner);
    const auto fails = [&](Real r) { return is_beyond_surface(sign(), limit_state_->value(r * direction)); };
    // The crossing is seldom far back, so the steps start short and double.
    Real beyond = known.radius;
    Real safe = 0;
    for (Real step = Tuning::bracket; beyond - safe > Tuning::bracket * Real(1.001); step *= 4) {
      const Real r = std::max(beyond - step, (safe + beyond) / 2);
      (fails(r) ? beyond : safe) = r;
    }
    known.note(beyond * direction);
    // A stencil of differences must not straddle the surface, where a mask may begin.
    const Real clear = beyond + Tuning::bracket / 2;
    return (fails(clear) ? clear : beyond) * direction;
  }

  /// The directed distance to the mode that fails at u, if another masks it on its safe side.
  SharedLimitState<Real> masked_mode_at(const Vector<Real>& u) {
    const ProbeScope<Real> probing(limit_state_->context().runner);
    StandardLimitState<Real> rough = limit_state_->with_long_steps();
    Linearisation<Real> at = rough.make_linearisation();
    at.u = u;
    if (!rough.linearise(at) || !(std::abs(at.distance()) < 2 * Tuning::bracket)) return nullptr;
    const Vector<Real> before = u + (sign() * Tuning::mask_distance - at.distance()) * at.normal;
    if (!(sign() * limit_state_->value(before) < Tuning::masked_share * Tuning::mask_distance * at.norm))
      return nullptr;
    return masked_mode(at);
  }

  /// The directed distance to the mode that `at` is linearised on.
  [[nodiscard]] SharedLimitState<Real> masked_mode(const Linearisation<Real>& at) const {
    LimitStateData<Real> definition = *limit_state_->definition();
    definition.masked = describe_masked_mode(at);
    definition.settings.noise = 0;
    return std::make_shared<const LimitStateData<Real>>(std::move(definition));
  }

  /// Its direction is the image in x of the steepest way to failure in u.
  [[nodiscard]] MaskedMode<Real> describe_masked_mode(const Linearisation<Real>& at) const {
    Transform<Real>& transform = limit_state_->context().transform;
    const auto slots = static_cast<std::size_t>(transform.slots());
    // Short enough for H to be within the default tolerance, and long enough to stay above rounding.
    const Real overshoot = std::max(Real(1e-3), 3 * limit_state_->differences().step());
    MaskedMode<Real> mode{.direction = std::vector<Real>(slots),
                          .partials = {at.partials.begin(), at.partials.end()},
                          .keeps_sign = std::vector<bool>(slots),
                          .slope = sign() * at.norm,
                          .overshoot = overshoot};
    transform.map(at.u - sign() * overshoot * at.normal);
    const std::vector<Real> ahead = limit_state_->context().current_values();
    transform.map(at.u);
    for (Index i = 0; i < transform.size(); ++i) {
      const Index slot = transform.model().variables[i].slot;
      mode.direction[slot] = (ahead[slot] - transform.values()[slot]) / overshoot;
      mode.keeps_sign[slot] = keeps_sign(transform.marginals().law(i));
    }
    return mode;
  }

  StandardLimitState<Real>* limit_state_;
  SearchState<Real>* state_;
  Real origin_;
  int max_iterations_;
  int masked_iterations_ = 0;
};

}  // namespace invrel::detail
