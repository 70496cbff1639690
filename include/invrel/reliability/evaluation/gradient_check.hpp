// Tests a gradient against values of g, and measures the noise in g [More & Wild 2011].
//
// Points lie on the line z + t d through the context's current point, where z holds the variables' normal
// images and d is start_offset(). So t = -1 from the start of a search is the origin, whose value is cached.
// With dx = x(t) - x(-t), the gradient passes if
//
//   |g(t) - g(-t) - sum g_i dx_i| <= tolerance sum |g_i dx_i| + 2 value_error.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <vector>

#include "invrel/numerics/approximation/noise.hpp"
#include "invrel/numerics/probability/scatter.hpp"
#include "invrel/reliability/evaluation/evaluator.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct GradientCheckTuning {
  /// The size of each element of d, and that in single precision. Less is lost in rounding and leaves a
  /// saddle slowly; more lets curvature fail the test, and may start a search beyond the limit state.
  static constexpr Real offset = Real(0.02);
  static constexpr Real float_offset = Real(0.05);
  /// With more variables than this the elements shrink, so that |d| grows no further. The trade is the same.
  static constexpr Index full_offset_variables = 25;
  /// The length in z of the first line on which noise is measured. While g is flat on it, it grows by
  /// `span_growth` up to `max_span`. Shorter lines miss coarse rounding; longer ones see curvature. Faster
  /// growth loses sight of the flat part, and so takes a kink at its end for noise.
  static constexpr Real first_span = Real(0.08);
  static constexpr Real span_growth = 3;
  static constexpr Real max_span = 7;
  /// The line starts this fraction of its length away. Less may straddle a kink; more is not local.
  static constexpr Real span_gap = Real(0.1);
  /// The second line starts this far away in each z. Nearer, it may see the same pole; further, another mode.
  static constexpr Real second_line = Real(0.4);
  /// The noise on the first line stands if it is within this factor of the second's. Rounding changes tenfold
  /// at a power of ten.
  static constexpr Real max_noise_ratio = 20;
};

/// Element i of the point where searches start, in n dimensions. At the origin itself, symmetry can
/// hide the gradient, put a kink, or lead straight to a saddle.
template <RealNumber Real>
Real start_offset(Index i, Index n) {
  using Tuning = GradientCheckTuning<Real>;
  Real size = std::same_as<Real, float> ? Tuning::float_offset : Tuning::offset;
  if (n > Tuning::full_offset_variables)
    size = size * std::sqrt(Real(Tuning::full_offset_variables)) / std::sqrt(static_cast<Real>(n));
  return scatter_apart<Real>(0, i) * size;
}

/// The variables that move along the line: all that g reads, or those whose derivative is exactly zero.
enum class MovedVariables { all, zero_derivative };

template <RealNumber Real>
class GradientCheck {
  using Tuning = GradientCheckTuning<Real>;

 public:
  /// `partials` is the gradient in question.
  GradientCheck(Evaluator<Real>& g, const Vector<Real>& partials)
      : g_(&g),
        partials_(&partials),
        transform_(&g.context().transform),
        centre_(transform_->values(), transform_->values() + transform_->slots()),
        offsets_(transform_->size()) {
    for (Index i = 0; i < offsets_.size(); ++i) offsets_[i] = start_offset<Real>(i, offsets_.size());
    Vector<Real> work;  // A gradient from differences holds only along a field's components.
    for (const RandomField<Real>& field : transform_->copula().fields())
      field.factor->correlate(offsets_.data(), work);
  }

  /// Whether the gradient passes the test above.
  bool predicts(Real t, Real tolerance, Real value_error) {
    Real predicted = 0;
    Real sum_of_terms = 0;
    for (const Real side : {t, -t}) {
      at(side, MovedVariables::all, [&] {
        g_->prefetch();
        for (Index slot = 0; slot < partials_->size(); ++slot) {
          const Real change = (*partials_)[slot] * (transform_->values()[slot] - centre_[slot]);
          predicted += side > 0 ? change : -change;
          sum_of_terms += std::abs(change);
        }
      });
    }
    const Real seen = value_at(t, MovedVariables::all) - value_at(-t, MovedVariables::all);
    return !(std::abs(seen - predicted) > tolerance * sum_of_terms + 2 * value_error);
  }

  /// For an unknown or a constant that g reads: its central difference over the fraction t `offset` of its
  /// size, if that disagrees with the gradient. On a bound it is one-sided, and on a kink either side may
  /// agree.
  std::optional<Real> other_slope(Index slot, Real t, Real tolerance, Real value_error) {
    const ModelData<Real>& model = transform_->model();
    if (model.keys[slot].kind == Kind::variable || !g_->reads(slot) ||
        !model.quantities[slot].choices.empty())
      return std::nullopt;
    const Range<Real>& range = model.ranges[slot];
    const Real step = t * Tuning::offset * (centre_[slot] != 0 ? std::abs(centre_[slot]) : range.typical);
    const auto value_with = [&](Real x) {
      transform_->values()[slot] = x;
      const Real value = g_->value();
      transform_->values()[slot] = centre_[slot];
      return value;
    };
    const Real below = std::max(centre_[slot] - step, range.lower);
    const Real above = std::min(centre_[slot] + step, range.upper);
    const Real centre = g_->value();
    const Real rise = value_with(above) - centre;
    const Real fall = centre - value_with(below);
    const Real predicted = (*partials_)[slot] * (above - below);
    const Real bend = below < centre_[slot] && centre_[slot] < above ? std::abs(rise - fall) : 0;
    const Real allowed = tolerance * std::abs(predicted) + bend + 2 * value_error;
    return std::abs(rise + fall - predicted) > allowed ? std::optional((rise + fall) / (above - below))
                                                       : std::nullopt;
  }

  /// Whether variables with a derivative of exactly zero change g all the same, as under coarse rounding.
  bool has_false_zeros(Real centre) {
    bool any = false;
    for (Index i = 0; i < transform_->size(); ++i) any = any || moves(i, MovedVariables::zero_derivative);
    return any && value_at(1 / offset_size(), MovedVariables::zero_derivative) != centre;
  }

  /// The sd of the noise in g, or 0. Noise shows everywhere, and a kink or a pole in one place only, so a
  /// second line, nearer to the origin, must show it too.
  Real noise(MovedVariables moved) {
    Real outwards = 0;
    for (Index i = 0; i < transform_->size(); ++i) outwards += transform_->marginals().z(i) * offsets_[i];
    const Real side = outwards > 0 ? 1 : -1;
    const Real here = noise_on_line(side, 0, moved);
    if (here == 0) return 0;
    const Real elsewhere = noise_on_line(-side, Tuning::second_line, moved);
    return here < Tuning::max_noise_ratio * elsewhere ? here : elsewhere;
  }

 private:
  /// About how far t = 1 moves each z.
  [[nodiscard]] Real offset_size() const { return std::abs(start_offset<Real>(0, transform_->size())); }

  /// On a line that starts `gap` away in z, on one side.
  [[gnu::cold]] Real noise_on_line(Real side, Real gap, MovedVariables moved) {
    NoiseEstimate<Real> estimate{.too_flat = true};
    for (Real span = Tuning::first_span; estimate.too_flat && span < Tuning::max_span;
         span *= Tuning::span_growth) {
      const auto t_of = [&](Real abscissa) {
        return side * (gap + span * (Tuning::span_gap + abscissa)) / offset_size();
      };
      const auto value_of = [&](Real abscissa) { return value_at(t_of(abscissa), moved); };
      Vector<Real> values(noise_samples);
      for (Index k = 0; k < noise_samples; ++k)
        at(t_of(noise_abscissa<Real>(k)), moved, [&] { g_->prefetch(); });
      for (Index k = 0; k < noise_samples; ++k) values[k] = value_of(noise_abscissa<Real>(k));
      estimate = estimate_noise(values, value_of);
    }
    return estimate.sd;
  }

  [[nodiscard]] bool moves(Index i, MovedVariables moved) const {
    const Index slot = transform_->model().variables[i].slot;
    return g_->reads(slot) && !transform_->marginals().law(i).point() &&
           (moved == MovedVariables::all || (*partials_)[slot] == 0);
  }

  /// Calls `action` with the transform at z + t d, and then restores it.
  template <std::invocable Action>
  void at(Real t, MovedVariables moved, Action action) {
    const Marginals<Real>& marginals = transform_->marginals();
    for (Index i = 0; i < transform_->size(); ++i) {
      if (!moves(i, moved)) continue;
      const Real x = marginals.law(i).from_standard(marginals.z(i) + t * offsets_[i]);
      if (std::isfinite(x)) transform_->values()[transform_->model().variables[i].slot] = x;
    }
    action();
    std::ranges::copy(centre_, transform_->values());
  }

  Real value_at(Real t, MovedVariables moved) {
    Real value = 0;
    at(t, moved, [&] { value = g_->value(); });
    return value;
  }

  Evaluator<Real>* g_;
  const Vector<Real>* partials_;
  Transform<Real>* transform_;
  std::vector<Real> centre_;
  Vector<Real> offsets_;  ///< d
};

}  // namespace invrel::detail
