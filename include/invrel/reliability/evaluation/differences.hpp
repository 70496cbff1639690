// Finite differences of a black box, with steps that stay above its noise [Nocedal & Wright 2006, 8.1, 9.1].
//
// The step h is measured in u, so it does not depend on units. Let e be the error of a value over |grad G|,
// and let the higher derivatives of G be about as large as the first. A derivative then has the error
//
//   forward:  2 e / h + h / 2,   least at h = 2 sqrt(e)
//   central:  e / h + h^2 / 6,   least at h = cbrt(3 e), about 1.5 cbrt(e).
//
// A quantity that is not random has no u. Its step is h times its "unit": a change that moves G about as much
// as a unit of u does, found by a heuristic.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <numbers>
#include <utility>
#include <vector>

#include "invrel/reliability/evaluation/field_stencil.hpp"

namespace invrel::detail {

/// The quantities to differentiate by. Each includes the one before.
enum class DerivativesBy { variables, unknowns, everything };

template <RealNumber Real>
struct DifferencesTuning {
  /// Without noise, h is sqrt(tolerance) over this, and at least `rounding_step` sqrt(epsilon). A longer step
  /// tilts the gradient by curvature; a shorter one by rounding.
  static constexpr Real tolerance_divisor = 100;
  static constexpr Real rounding_step = 4;
  /// The first h, and the greatest, under noise. Shorter steps see only the noise; longer ones are not local.
  static constexpr Real first_noisy_step = Real(0.01);
  static constexpr Real max_step = Real(0.5);
  /// The e from which differences are central. Lower doubles the calls for no gain; higher loses accuracy.
  static constexpr Real central_error = Real(1e-5);
  /// A step or a unit is replaced once it is off by this factor; a step that is too long, by its square.
  /// Lower repeats gradients for little gain; higher keeps poor steps.
  static constexpr Real refit_ratio = 2;
  /// The least move of a random variable, and of another quantity, in epsilon |x|; the first is divided by
  /// sqrt(h). Less is lost to rounding in g; more is no longer local where the spread is small.
  static constexpr Real min_variable_ulps = 30;
  static constexpr Real min_quantity_ulps = 10'000;
  /// The first unit, and the greatest for the surrogate, are a quantity's magnitude over these. Larger units
  /// meet curvature; smaller ones meet rounding.
  static constexpr Real first_unit_divisor = 10;
  static constexpr Real surrogate_unit_divisor = 5;
  /// A unit is kept while its quantity stays within this factor. Lower refits often; higher too seldom.
  static constexpr Real unit_range = 10;
  /// A unit shrinks if it moves G by more than `strong_ratio` |grad G|. It grows if it moves G by less than
  /// |grad G| / `weak_ratio` and its difference is below `min_signal` errors of a value. Refitting sooner
  /// costs gradients; later, accuracy.
  static constexpr Real strong_ratio = 300;
  static constexpr Real weak_ratio = 30;
  static constexpr Real min_signal = 1000;
  /// A unit grows by at most `max_growth` at once. The move stops at max(h, `max_relative_move`) times the
  /// magnitude; for a quantity at zero, which shows no scale, the unit stops at `max_unit_at_zero` times it.
  /// Lower limits miss a weak dependence; higher ones leave the domain of g.
  static constexpr Real max_growth = 10'000;
  static constexpr Real max_relative_move = Real(0.001);
  static constexpr Real max_unit_at_zero = Real(1e12);
};

template <RealNumber Real>
class Differences {
  using Tuning = DifferencesTuning<Real>;

 public:
  Differences(Real tolerance, const BlackBoxSettings& settings)
      : min_step_(settings.step > 0
                      ? Real(settings.step)
                      : std::max(std::sqrt(tolerance) / Tuning::tolerance_divisor, finest_step())),
        step_(min_step_),
        fixed_(settings.step > 0) {
    set_noise(Real(settings.noise));
  }

  /// The standard deviation of the error in g.
  [[nodiscard]] Real noise() const { return noise_; }
  void set_noise(Real noise) {
    noise_ = noise;
    if (noise > 0 && !fixed_) step_ = std::max(step_, Tuning::first_noisy_step);
  }
  [[nodiscard]] Real step() const { return step_; }

  /// From now on the step is at least `step`, and does not adapt.
  void hold_step(Real step) {
    step_ = std::max(step_, step);
    fixed_ = true;
  }

  /// Near a kink, a shorter step is less likely to straddle it. A noisy g keeps its step.
  void use_fine_steps(bool finely) {
    kinked_ = true;
    if (noise_ == 0 && !fixed_) step_ = finely ? std::min(min_step_, finest_step()) : min_step_;
  }

  /// Whether g has shown neither noise nor a kink.
  [[nodiscard]] bool smooth() const { return noise_ == 0 && !kinked_; }

  /// The change of a quantity that counts as one unit of u; 0 for one that gets no derivative.
  /// `equivalent_change` is the change that would move g as much.
  [[nodiscard]] static Real unit(const Evaluator<Real>& g, Index slot, DerivativesBy wanted,
                                 Real equivalent_change) {
    if (!g.reads(slot) || !includes(g, slot, wanted)) return 0;
    if (has_spread(g, slot)) return slope_of(g, slot);
    const Real size = std::abs(g.context().transform.values()[slot]);
    return std::min(equivalent_change, std::max(size, g.context().model().ranges[slot].typical) /
                                           Tuning::surrogate_unit_divisor);
  }

  /// The error in the gradient's angle, for e = `value_error`. The errors of the stencil's values add in
  /// squares. A forward difference's truncation is taken twice as large as above, for safety.
  [[nodiscard]] Real angle_error(Real value_error) const {
    const Real rounding = std::sqrt(static_cast<Real>(stencil_size_)) * value_error / step_;
    return central_ ? std::hypot(rounding / std::numbers::sqrt2_v<Real>, square(step_) / 6)
                    : 2 * rounding + step_;
  }

  /// Whether g reads a quantity that `wanted` leaves out.
  static bool omits_any(const Evaluator<Real>& g, DerivativesBy wanted) {
    for (Index slot = 0; slot < g.context().transform.slots(); ++slot) {
      if (g.reads(slot) && !includes(g, slot, wanted)) return true;
    }
    return false;
  }

  /// Queues the stencil round the current point.
  void prefetch(Evaluator<Real>& g, DerivativesBy wanted) {
    g.prefetch();
    update_fields(g);
    for (const FieldStencil<Real>& field : fields_) {
      for (const Vector<Real>& direction : field.directions) {
        displaced(g, field, direction, 1, [&] { g.prefetch(); });
        if (central_) displaced(g, field, direction, -1, [&] { g.prefetch(); });
      }
    }
    for (Index slot = 0; slot < g.context().transform.slots(); ++slot) {
      if (!g.needs_run(slot) || !includes(g, slot, wanted) || in_field(slot)) continue;
      displaced(g, slot, 1, [&] { g.prefetch(); });
      if (central_) displaced(g, slot, -1, [&] { g.prefetch(); });
    }
  }

  /// Fills `partials` and returns g. A derivative that cannot be taken on either side is NaN.
  Real differentiate(Evaluator<Real>& g, DerivativesBy wanted, Vector<Real>& partials) {
    if (g.read_count() == 0) g.value();  // learns what it reads
    Real centre = 0;
    for (std::size_t known = ~std::size_t(0); known != g.read_count();) {  // a step may take another branch
      known = g.read_count();
      prefetch(g, wanted);
      centre = g.value();
      if (!std::isfinite(centre)) break;
      stencil_size_ = 0;
      for (Index slot = 0; slot < partials.size(); ++slot) {
        if (!g.reads(slot) || !includes(g, slot, wanted) || in_field(slot)) continue;
        partials[slot] = derivative(
            g, centre, [&](Real side, const auto& action) { return displaced(g, slot, side, action); });
      }
      for (const FieldStencil<Real>& field : fields_) differentiate_field(g, field, centre, partials);
    }
    return centre;
  }

  /// Fits the steps to a gradient of length `norm` in u, and to values that err by `value_error`.
  /// True if they changed, so that the gradient is worth taking again.
  bool adapt(Evaluator<Real>& g, DerivativesBy wanted, const Vector<Real>& partials, Real norm,
             Real value_error) {
    if (noise_ > 0 && !fixed_ && fit_step(value_error / norm)) return true;
    bool changed = false;
    for (Index slot = 0; norm > 0 && slot < partials.size(); ++slot) {
      if (!g.reads(slot) || !includes(g, slot, wanted) || has_spread(g, slot)) continue;
      const Real unit = unit_of(g, slot);
      const Real fitted = fit_unit(g, slot, partials[slot], norm, value_error);
      if (fitted < Tuning::refit_ratio * unit && fitted > unit / Tuning::refit_ratio) continue;
      units_.resize(partials.size());
      units_[slot] = {std::abs(g.context().transform.values()[slot]), fitted};
      changed = true;
    }
    return changed;
  }

 private:
  /// The unit of a quantity that is not random, and the quantity's size when it was fitted.
  struct Unit {
    Real fitted_at = -1;
    Real change = 0;
  };

  static Real finest_step() { return Tuning::rounding_step * std::sqrt(epsilon<Real>); }

  /// Takes the best h for e = `error`, unless the present one is close to it. True if it changed.
  bool fit_step(Real error) {
    const bool central = !(error < Tuning::central_error);
    const Real best = std::clamp(central ? Real(1.5) * std::cbrt(error) : 2 * std::sqrt(error), min_step_,
                                 Tuning::max_step);
    const bool refit = best > Tuning::refit_ratio * step_ || best < step_ / square(Tuning::refit_ratio) ||
                       (central && !central_);
    if (!refit) return false;
    step_ = best;
    central_ = central;
    return true;
  }

  /// The unit that suits a quantity with the derivative `partial`.
  [[nodiscard]] Real fit_unit(const Evaluator<Real>& g, Index slot, Real partial, Real norm,
                              Real value_error) const {
    const Real size = std::abs(g.context().transform.values()[slot]);
    const Real unit = unit_of(g, slot);
    const Real response = std::abs(partial) * unit;
    if (response > Tuning::strong_ratio * norm)
      return std::max(unit * norm / response, Tuning::min_quantity_ulps * epsilon<Real> * size / step_);
    if (response < norm / Tuning::weak_ratio && response * step_ < Tuning::min_signal * value_error) {
      const Real cap = size > 0 ? std::max(step_, Tuning::max_relative_move) * magnitude(g, slot) / step_
                                : Tuning::max_unit_at_zero * magnitude(g, slot);
      return std::min(unit * std::min(norm / response, Tuning::max_growth), cap);
    }
    return unit;
  }

  static Index variable_at(const Evaluator<Real>& g, Index slot) {
    const ModelData<Real>& model = g.context().model();
    return model.keys[slot].kind == Kind::variable ? model.quantities[slot].position : -1;
  }
  static bool has_spread(const Evaluator<Real>& g, Index slot) {
    const Index i = variable_at(g, slot);
    return i >= 0 && !g.context().transform.marginals().law(i).point();
  }
  /// dx/dz. On an atom that is 0 and beside a gap it is huge, though g depends on x as ever. The law's width
  /// then stands in.
  static Real slope_of(const Evaluator<Real>& g, Index slot) {
    const Marginals<Real>& marginals = g.context().transform.marginals();
    const Index i = variable_at(g, slot);
    const Real slope = marginals.slope(i);
    if (!marginals.law(i).irregular()) return slope;
    const Real width = marginals.law(i).width();
    return slope == 0 ? width : std::min(slope, std::max(width, std::abs(marginals.values()[slot])));
  }
  static bool includes(const Evaluator<Real>& g, Index slot, DerivativesBy wanted) {
    const ModelData<Real>& model = g.context().model();
    const Index i = variable_at(g, slot);
    if (i >= 0)
      return wanted == DerivativesBy::everything || has_spread(g, slot) ||
             g.context().transform.marginals().varies(i);
    if (!model.quantities[slot].labels.empty()) return false;
    return wanted >=
           (model.keys[slot].kind == Kind::unknown ? DerivativesBy::unknowns : DerivativesBy::everything);
  }

  static Real magnitude(const Evaluator<Real>& g, Index slot) {
    const Real size = std::abs(g.context().transform.values()[slot]);
    const Real typical = g.context().model().ranges[slot].typical;
    return size > 0 ? std::max(size, typical * std::sqrt(epsilon<Real>)) : typical;
  }
  [[nodiscard]] Real unit_of(const Evaluator<Real>& g, Index slot) const {
    const Real size = std::abs(g.context().transform.values()[slot]);
    const bool known = !units_.empty() && size <= Tuning::unit_range * units_[slot].fitted_at &&
                       units_[slot].fitted_at <= Tuning::unit_range * size;
    return known ? units_[slot].change : magnitude(g, slot) / Tuning::first_unit_divisor;
  }

  /// The neighbour of the current value on one side. Side 1 is towards the median, and so away from both
  /// failure and the end of the support; for an unknown it is upwards, unless the bound is too close.
  [[nodiscard]] Real neighbour(const Evaluator<Real>& g, Index slot, Real side) const {
    const Real x = g.context().transform.values()[slot];
    if (has_spread(g, slot)) {
      const Marginals<Real>& marginals = g.context().transform.marginals();
      const Index i = variable_at(g, slot);
      const Law<Real>& law = marginals.law(i);
      const bool down = marginals.z(i) > 0 && !(law.irregular() && x == law.from_standard(-marginals.z(i)));
      const Real direction = down ? -side : side;
      const Real moved = noise_ > 0 && !law.irregular()
                             ? law.from_standard(marginals.z(i) + direction * step_) - x
                             : step_ * slope_of(g, slot);
      const Real min_move = epsilon<Real> / std::sqrt(step_) * Tuning::min_variable_ulps * std::abs(x);
      return x + direction * std::max(std::abs(moved), min_move);
    }
    const Range<Real>& range = g.context().model().ranges[slot];
    const Real change = step_ * unit_of(g, slot);
    const Real moved = x + (range.upper - x >= std::min(change, x - range.lower) ? side : -side) * change;
    return x < range.lower || x > range.upper ? moved : std::clamp(moved, range.lower, range.upper);
  }

  /// Calls `action` with one slot at its neighbour, and returns the displacement.
  template <std::invocable Action>
  Real displaced(Evaluator<Real>& g, Index slot, Real side, Action action) const {
    Real& x = g.context().transform.values()[slot];
    const Real origin = std::exchange(x, neighbour(g, slot, side));
    if (x != origin && std::isfinite(x)) action();
    return std::exchange(x, origin) - origin;
  }

  void update_fields(const Evaluator<Real>& g) {
    const std::vector<RandomField<Real>>& fields = g.context().transform.copula().fields();
    if (fields.empty()) return;
    fields_.resize(fields.size());
    in_field_.assign(g.context().transform.slots(), false);
    for (std::size_t k = 0; k < fields.size(); ++k) {
      fields_[k].update(g, fields[k]);
      for (const Index i : fields_[k].variables) in_field_[g.context().model().variables[i].slot] = true;
    }
  }
  [[nodiscard]] bool in_field(Index slot) const { return !in_field_.empty() && in_field_[slot]; }

  /// The same for a field, whose z move along `direction` by at most the step.
  template <std::invocable Action>
  Real displaced(Evaluator<Real>& g, const FieldStencil<Real>& field, const Vector<Real>& direction,
                 Real side, Action action) const {
    Marginals<Real>& marginals = g.context().transform.marginals();
    const std::vector<Real> origin = g.context().current_values();
    const Real distance = side * step_ / direction.cwiseAbs().maxCoeff();
    for (Index row = 0; row < direction.size(); ++row) {
      const Index i = field.variables[row];
      marginals.values()[g.context().model().variables[i].slot] =
          marginals.law(i).from_standard(marginals.z(i) + distance * direction[row]);
    }
    action();
    std::ranges::copy(origin, marginals.values());
    return distance;
  }

  void differentiate_field(Evaluator<Real>& g, const FieldStencil<Real>& field, Real centre,
                           Vector<Real>& partials) {
    Vector<Real> by_z = Vector<Real>::Zero(count(field.variables));
    for (const Vector<Real>& direction : field.directions) {
      const auto displace = [&](Real side, const auto& action) {
        return displaced(g, field, direction, side, action);
      };
      by_z += derivative(g, centre, displace) * direction;
    }
    for (Index row = 0; row < by_z.size(); ++row) {
      const Index i = field.variables[row];
      partials[g.context().model().variables[i].slot] =
          by_z[row] / g.context().transform.marginals().slope(i);
    }
  }

  /// `displace(side, action)` is one of the two functions above.
  template <std::invocable<Real, void (*)()> Displace>
  Real derivative(Evaluator<Real>& g, Real centre, const Displace& displace) {
    ++stencil_size_;
    Real ahead = not_a_number<Real>;
    Real behind = not_a_number<Real>;
    const Real forward = displace(1, [&] { ahead = g.value(); });
    if (forward == 0) return 0;
    if (!central_ && std::isfinite(ahead)) return (ahead - centre) / forward;
    const Real backward = displace(-1, [&] { behind = g.value(); });
    if (!std::isfinite(behind)) return (ahead - centre) / forward;
    return std::isfinite(ahead) ? (ahead - behind) / (forward - backward) : (behind - centre) / backward;
  }

  Real min_step_;
  Real step_;
  bool fixed_;  ///< The user gave the step.
  bool central_ = false;
  bool kinked_ = false;
  Real noise_ = 0;
  Index stencil_size_ = 1;
  std::vector<Unit> units_;
  std::vector<FieldStencil<Real>> fields_;
  std::vector<bool> in_field_;  ///< For each slot, whether one of those covers it.
};

}  // namespace invrel::detail
