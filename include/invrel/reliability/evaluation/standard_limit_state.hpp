// G(u, theta) = g(x(u, theta), theta): one mode's limit state in standard normal space, and its gradient.
//
// Every search reads g through this class, at the unknowns theta that the context's transform was last moved
// to. The derivatives by x are automatic, the user's, or finite differences; the chain rule takes them to u.
// The error of a value is estimated as
//
//   value_error = 2 epsilon (|g| + sum |x_i dg/dx_i|) + 3 noise,
//
// that is, a few roundings of each term of g, and three standard deviations of its noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/numerics/approximation/surrogate.hpp"
#include "invrel/reliability/evaluation/differences.hpp"
#include "invrel/reliability/evaluation/evaluator.hpp"
#include "invrel/reliability/evaluation/gradient_check.hpp"
#include "invrel/reliability/evaluation/linearisation.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct LimitStateTuning {
  /// The tolerances of GradientCheck::predicts: for the first differences, beyond twice their own error; and
  /// for the user's gradient, at t = 1 and at t = `short_check`. Lower takes curvature for a fault; higher
  /// misses noise or a wrong term.
  static constexpr Real differences_tolerance = Real(5e-4);
  static constexpr Real long_check_tolerance = Real(1e-3);
  static constexpr Real short_check_tolerance = Real(1e-4);
  /// Shorter meets noise; longer meets curvature, as t = 1 does.
  static constexpr Real short_check = Real(0.02);
  /// Measurements of noise after stalls. Fewer miss noise that grows along the path; more waste calls.
  static constexpr int max_inspections = 6;
  /// Noise is adopted if it raises value_error by this factor. Lower repeats gradients; higher leaves stalls.
  static constexpr Real noise_gain = 2;
  /// Exact derivatives are kept while noise / |grad G| is below the tolerance over this. Lower follows the
  /// slope of a ripple; higher gives them up for the mere rounding of a long sum.
  static constexpr Real harmless_noise_divisor = 1000;
  /// Gradients at one point while the steps adapt. Fewer keep a poor step; each more costs a stencil.
  static constexpr int max_passes = 5;
  /// The surrogate's gradient serves within `reuse_distance` sqrt(tolerance) of the last stencil, if it
  /// predicts the value to `reuse_error` times the gradient's error. Lower costs calls; higher, accuracy.
  static constexpr Real reuse_distance = 2;
  static constexpr Real reuse_error = 3;
  /// The greatest angle_error of differences, in radians. Lower is never met under heavy noise; higher
  /// accepts almost any point as stationary.
  static constexpr Real max_angle_error = Real(0.2);
  /// In u. Shorter is lost in rounding that has not been measured; longer is tilted by curvature.
  static constexpr Real long_step = Real(0.002);
};

template <RealNumber Real>
class StandardLimitState {
  using Tuning = LimitStateTuning<Real>;

 public:
  /// `g` is a single mode. With DerivativesBy::unknowns, each linearisation has its by_unknown.
  StandardLimitState(Context<Real>& context, SharedLimitState<Real> g, const std::string& name,
                     DerivativesBy wanted)
      : g_(context, std::move(g), name),
        differences_(context.options().tolerance, g_.definition().settings),
        wanted_(wanted),
        exact_(!g_.definition().masked &&
               (g_.definition().active || g_.definition().gradient || g_.definition().graph)),
        gradient_checked_(exact_ || differences_.noise() > 0),
        totals_(context.transform.slots()) {}

  [[nodiscard]] Context<Real>& context() const { return g_.context(); }
  [[nodiscard]] Index size() const { return transform().size(); }
  /// Whether a gradient costs about as little as a value.
  [[nodiscard]] bool exact() const { return exact_ || on_surrogate_; }
  [[nodiscard]] bool reads(Index slot) const { return g_.reads(slot); }
  [[nodiscard]] bool is_black_box() const { return g_.cached(); }
  [[nodiscard]] Differences<Real>& differences() { return differences_; }
  /// Whether the noise in use is the one that the user declared, and not a measured one.
  [[nodiscard]] bool noise_declared() const {
    return differences_.noise() > 0 && differences_.noise() == Real(g_.definition().settings.noise);
  }

  [[nodiscard]] const SharedLimitState<Real>& definition() const { return g_.shared_definition(); }
  /// A branch of this mode, as a limit state with the same derivatives.
  [[nodiscard]] StandardLimitState variant(SharedLimitState<Real> branch) const {
    return {context(), std::move(branch), {}, wanted_};
  }
  /// Whether it is such a branch: of a formula, or a masked mode.
  [[nodiscard]] bool is_branch() const { return g_.definition().graph || g_.definition().masked; }
  /// A copy for the gradient of a mode that is not yet known. Its steps stay above a rounding to six digits.
  [[nodiscard]] StandardLimitState with_long_steps() const {
    StandardLimitState copy = *this;
    copy.wanted_ = DerivativesBy::variables;
    copy.differences_.hold_step(Tuning::long_step);
    copy.gradient_checked_ = true;
    copy.forget_surrogate();
    return copy;
  }
  /// The plane in x that touches g at `at`, as a limit state that costs no call.
  [[nodiscard]] StandardLimitState tangent_plane(const Linearisation<Real>& at) const {
    StandardLimitState plane = *this;
    plane.forget_surrogate();
    transform().map_with_slopes(at.u);
    plane.update_surrogate(at);
    plane.use_surrogate(true);
    return plane;
  }
  /// Whether g is a generic lambda.
  [[nodiscard]] bool recordable() const { return g_.definition().active && !g_.definition().masked; }
  /// Its trace at u, or if that is null at the origin. The value is NaN where u has no image.
  Trace<Real> record(const Vector<Real>* u) {
    return (u != nullptr ? transform().map(*u) : transform().map_origin()) ? g_.record() : Trace<Real>();
  }

  /// A linearisation of the right sizes, to be filled.
  [[nodiscard]] Linearisation<Real> make_linearisation() const {
    return {size(), transform().slots(),
            wanted_ == DerivativesBy::unknowns ? count(context().model().unknowns) : 0};
  }

  /// NaN where u has no image.
  Real value(const Vector<Real>& u) {
    if (!transform().map(u)) return not_a_number<Real>;
    return on_surrogate_ ? surrogate_(transform().values()) : g_.value();
  }
  Real value_at_origin() {
    if (!transform().map_origin()) return not_a_number<Real>;
    return on_surrogate_ ? surrogate_(transform().values()) : g_.value();
  }

  /// Whether value_aside() may be used.
  [[nodiscard]] bool separable() const {
    return !g_.cached() && transform().copula().empty() && transform().marginals().separable();
  }
  /// G where element i of the transform's current point is `ui` instead. It maps only that element.
  Real value_aside(Index i, Real ui) {
    Real& x = transform().values()[context().model().variables[i].slot];
    const Real kept = std::exchange(x, transform().marginals().law(i).from_standard(ui));
    const Real found = std::isfinite(x) ? g_.value() : not_a_number<Real>;
    x = kept;
    return found;
  }

  /// Whether g is a black box whose gradients so far have given a surrogate.
  [[nodiscard]] bool has_surrogate() const { return !surrogate_.empty(); }
  void forget_surrogate() { surrogate_ = {}; }
  /// While this is on, the surrogate stands in for g, and searches cost no call.
  void use_surrogate(bool on) { on_surrogate_ = on && has_surrogate(); }
  [[nodiscard]] bool on_surrogate() const { return on_surrogate_; }
  /// Takes the value of g at u, makes the surrogate interpolate it, and returns the error that it had there.
  Real correct_surrogate(const Vector<Real>& u) {
    const Real found = value(u);
    return std::isfinite(found) ? surrogate_.pass_through(transform().values(), found) : not_a_number<Real>;
  }

  /// Whether prefetching values or gradients lets their runs go out as one batch.
  [[nodiscard]] bool batches() const { return g_.cached() && !on_surrogate_; }
  void prefetch_value(const Vector<Real>& u) {
    if (batches() && transform().map(u)) g_.prefetch();
  }
  void prefetch_gradient(const Vector<Real>& u) {
    if (exact()) return prefetch_value(u);
    if (!transform().map_with_slopes(u)) return;
    if (near_last_gradient()) return g_.prefetch();
    differences_.prefetch(g_, wanted_);
  }

  /// Passes G at the points `locate(k)`, for k from 0 to size - 1, to `take(k, value)` until that returns
  /// false. A black box runs them all as one batch. Returns whether all were taken.
  template <std::invocable<Index> Locate, std::predicate<Index, Real> Take>
  bool for_each_value(Index size, const Locate& locate, const Take& take) {
    for (Index k = 0; batches() && k < size; ++k) prefetch_value(locate(k));
    for (Index k = 0; k < size; ++k) {
      if (!take(k, value(locate(k)))) return false;
    }
    return true;
  }
  /// G at all those points.
  template <std::invocable<Index> Locate>
  Vector<Real> values(Index size, const Locate& locate) {
    Vector<Real> found(size);
    for_each_value(size, locate, [&](Index k, Real value) {
      found[k] = value;
      return true;
    });
    return found;
  }

  /// Calls `take(u, same_design)` for each run so far whose value is `wanted`; see Evaluator::for_each_run.
  /// Elements of u that G does not depend on are 0.
  template <std::predicate<Real> Wanted, std::invocable<const Vector<Real>&, bool> Take>
  void for_each_run(const Wanted& wanted, const Take& take) {
    std::vector<Index> axes;
    active_axes(axes);
    Vector<Real> whole;
    Vector<Real> u = Vector<Real>::Zero(size());
    g_.for_each_run([&](const Real* values, Real value, bool same_design) {
      if (!wanted(value) || transform().try_standardise(variables_of(context().model(), values), whole) >= 0)
        return;
      for (const Index i : axes) u[i] = whole[i];
      take(u, same_design);
    });
  }

  /// Fills `at` from at.u. False unless the value and the gradient are finite. The first differences are
  /// tested, and taken again if the test reveals noise.
  bool linearise(Linearisation<Real>& at) {
    if (!take_gradient(at, wanted_)) return false;
    if (std::exchange(gradient_checked_, true)) return true;
    GradientCheck<Real> check(g_, at.partials);
    const bool doubtful =
        !check.predicts(1, Tuning::differences_tolerance + 2 * at.angle_error, at.value_error);
    // A directed distance jumps where another mode takes over, so along a zero derivative it looks rounded.
    const bool noisy = (doubtful && raise_noise(check.noise(MovedVariables::all), at)) ||
                       (!g_.definition().masked && check.has_false_zeros(at.value) &&
                        raise_noise(check.noise(MovedVariables::zero_derivative), at));
    return !noisy || take_gradient(at, wanted_);
  }

  /// For a line search: evaluate_trial() fills the value at a trial point, and linearise_trial() the gradient
  /// once the point is accepted. An exact gradient comes with the value.
  bool evaluate_trial(Linearisation<Real>& at) {
    return exact() ? linearise(at) : std::isfinite(at.value = value(at.u));
  }
  bool linearise_trial(Linearisation<Real>& at) { return exact() || linearise(at); }

  /// After a search has stalled at `at`: looks for noise, and if there is more than was known, adapts the
  /// derivatives to it, takes them again and returns true. Exact derivatives would follow the noise,
  /// so differences replace them too.
  bool adapt_to_noise(Linearisation<Real>& at) {
    if (on_surrogate_ || ++inspections_ > Tuning::max_inspections || !transform().map_with_slopes(at.u))
      return false;
    return raise_noise(GradientCheck<Real>(g_, at.partials).noise(MovedVariables::all), at) && linearise(at);
  }

  /// Adds the derivatives that sensitivities need and the search did not. Leaves the transform at at.u.
  void add_data_partials(Linearisation<Real>& at) {
    transform().map_with_slopes(at.u);
    if (exact_) return;
    const Vector<Real> searched = at.partials;  // On a kink, differences would not give these again.
    Linearisation<Real> whole = at;
    if (!differences_.omits_any(g_, wanted_) || !take_gradient(whole, DerivativesBy::everything)) return;
    for (Index slot = 0; slot < searched.size(); ++slot)
      at.partials[slot] = searched[slot] != 0 ? searched[slot] : whole.partials[slot];
  }

  /// Whether the user's own gradient is in use.
  [[nodiscard]] bool has_own_gradient() const { return exact_ && g_.definition().gradient; }
  /// False if the user's own gradient disagrees with differences at `at`.
  bool gradient_holds(const Linearisation<Real>& at) {
    if (!has_own_gradient() || at.on_kink || !transform().map_with_slopes(at.u)) return true;
    GradientCheck<Real> check(g_, at.partials);
    // A long step is safe from noise and a short one from curvature. A true gradient passes one of them.
    return check.predicts(Tuning::short_check, Tuning::short_check_tolerance, at.value_error) ||
           check.predicts(1, Tuning::long_check_tolerance, at.value_error);
  }
  /// The same for each unknown and constant that g reads. Differences replace the derivatives that are wrong,
  /// whose slots it returns.
  std::vector<Index> mend_data_partials(Linearisation<Real>& at) {
    std::vector<Index> wrong;
    if (!has_own_gradient() || at.on_kink || !transform().map_with_slopes(at.u)) return wrong;
    const ProbeScope<Real> probing(context().runner);
    const Vector<Real> given = at.partials;
    GradientCheck<Real> check(g_, given);
    for (Index slot = 0; slot < given.size(); ++slot) {
      const std::optional<Real> slope =
          check.other_slope(slot, Tuning::short_check, Tuning::short_check_tolerance, at.value_error);
      if (!slope || !check.other_slope(slot, 1, Tuning::long_check_tolerance, at.value_error)) continue;
      at.partials[slot] = *slope;
      wrong.push_back(slot);
    }
    return wrong;
  }

  /// The elements of u that G has been seen to depend on.
  void active_axes(std::vector<Index>& axes) const {
    transform().active_axes([&](Index slot) { return reads(slot); }, axes);
  }

 private:
  static constexpr Real noise_sds = 3;  ///< They cover 99.7% of normal noise.

  [[nodiscard]] Transform<Real>& transform() const { return context().transform; }

  bool take_gradient(Linearisation<Real>& at, DerivativesBy wanted) {
    at.value = not_a_number<Real>;
    at.on_kink = false;
    if (!transform().map_with_slopes(at.u)) return false;
    if (on_surrogate_) {
      at.value = surrogate_(transform().values(), at.partials.data());
      return standardise(at);
    }
    if (wanted == wanted_ && reuse_gradient(at)) return true;
    if (!g_.definition().graph) context().runner.count_gradients();
    for (int pass = 0; pass < Tuning::max_passes; ++pass) {
      at.partials.setZero();
      at.value =
          exact_ ? g_.value_and_gradient(at.partials) : differences_.differentiate(g_, wanted, at.partials);
      if (!std::isfinite(at.value) || !standardise(at)) return false;
      if (exact_ || !differences_.adapt(g_, wanted, at.partials, at.norm, at.value_error)) break;
    }
    if (g_.cached() && wanted == wanted_ && at.norm > 0) update_surrogate(at);
    return true;
  }

  void update_surrogate(const Linearisation<Real>& at) {
    typename Surrogate<Real>::Observation observation{
        at.partials, at.partials, Vector<Real>::Zero(at.partials.size()), at.value,
        at.norm * differences_.angle_error(at.value_error / at.norm)};
    for (Index slot = 0; slot < observation.x.size(); ++slot) {
      observation.x[slot] = transform().values()[slot];
      observation.unit[slot] = differences_.unit(g_, slot, wanted_, at.norm / std::abs(at.partials[slot]));
    }
    surrogate_.learn(std::move(observation));
  }

  /// A move of order sqrt(tolerance) turns the gradient as much, and changes beta by order tolerance.
  [[nodiscard]] bool near_last_gradient() const {
    return has_surrogate() && !exact_ && differences_.smooth() &&
           surrogate_.distance(transform().values()) <
               Tuning::reuse_distance * std::sqrt(context().options().tolerance);
  }

  /// Next to the last stencil, takes the surrogate's gradient if one value of g agrees with it.
  bool reuse_gradient(Linearisation<Real>& at) {
    if (!near_last_gradient()) return false;
    const Real expected = surrogate_(transform().values(), at.partials.data());
    at.value = g_.value();
    return std::isfinite(at.value) && standardise(at) &&
           std::abs(at.value - expected) <= at.value_error + Tuning::reuse_error * at.angle_error * at.norm *
                                                                 surrogate_.distance(transform().values());
  }

  /// Fills the rest of `at` from its value and partials.
  bool standardise(Linearisation<Real>& at) {
    totals_ = at.partials;
    transform().pull_back(at.u, totals_, at.normal, at.by_unknown.size() > 0);
    for (Index j = 0; j < at.by_unknown.size(); ++j)
      at.by_unknown[j] = totals_[context().model().unknowns[j]];
    at.norm = length(at.normal);
    if (at.norm > 0) at.normal /= at.norm;
    Real terms = std::abs(at.value);
    for (Index slot = 0; slot < totals_.size(); ++slot)
      terms += std::abs(at.partials[slot] * transform().values()[slot]);
    at.value_error = 2 * epsilon<Real> * terms + noise_sds * differences_.noise();

    const Real tolerance = context().options().tolerance;
    // Capped so that searches still approach the surface, at a level that is still reported as too noisy.
    const Real value_error = std::min(at.value_error / at.norm, 2 * coarsest_accuracy<Real>);
    at.distance_tolerance = std::max(tolerance, value_error);
    // An error in the angle enters beta squared, and for a black box each digit of it costs a stencil.
    at.angle_error =
        exact() ? at.distance_tolerance
                : std::min(std::max(angle_tolerance(tolerance), differences_.angle_error(value_error)),
                           Tuning::max_angle_error);
    return std::isfinite(at.norm) && std::isfinite(terms) && std::isfinite(at.by_unknown.sum());
  }

  /// Adopts a measured noise, and returns true, if it is well above the error that `at` allows for.
  bool raise_noise(Real noise, const Linearisation<Real>& at) {
    if (!(noise_sds * noise > Tuning::noise_gain * at.value_error)) return false;
    differences_.set_noise(noise);
    exact_ = exact_ && noise < at.norm * context().options().tolerance / Tuning::harmless_noise_divisor;
    forget_surrogate();
    return true;
  }

  Evaluator<Real> g_;
  Differences<Real> differences_;
  Surrogate<Real> surrogate_;
  DerivativesBy wanted_;
  bool exact_;
  bool gradient_checked_;
  bool on_surrogate_ = false;
  int inspections_ = 0;
  Vector<Real> totals_;  ///< Workspace for the total derivatives by each slot.
};

/// While it lives, the surrogates stand in for these modes.
template <RealNumber Real>
class SurrogateScope {
 public:
  explicit SurrogateScope(std::span<StandardLimitState<Real>> limit_states) : limit_states_(limit_states) {
    for (StandardLimitState<Real>& limit_state : limit_states_) limit_state.use_surrogate(true);
  }
  ~SurrogateScope() {
    for (StandardLimitState<Real>& limit_state : limit_states_) limit_state.use_surrogate(false);
  }
  SurrogateScope(const SurrogateScope&) = delete;
  SurrogateScope& operator=(const SurrogateScope&) = delete;

 private:
  std::span<StandardLimitState<Real>> limit_states_;
};

}  // namespace invrel::detail
