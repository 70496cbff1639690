// G round a point *, where some laws have an atom, a gap or two peaks.
//
// A gradient says little there: on an atom it is 0, though the load may leap a little further on. But g is
// still smooth in x, and each map x(z) is known. So this model costs no call, and holds for every z:
//
//   G = G* + sum over those variables of [dg/dx (x(z) - x*) + a (z - z*)] + b (t - t*),
//
// where t is the standard normal variable along which the rest of G rises. Searches step to its best point,
// the checks look there, and its probability shows how far FORM is off. The z must be independent, so a
// variable that is correlated with an earlier one, or that a reading bears on, counts among the rest.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/model/transform/transform.hpp"
#include "invrel/numerics/optimisation/separable_sum.hpp"
#include "invrel/reliability/evaluation/linearisation.hpp"
#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
class IrregularModel {
  /// The design point is sought within this |z|, where Phi(-z) = 2e-33.
  static constexpr Real max_z = 12;
  /// The probability is summed this far beyond |beta|.
  static constexpr Real margin = 3;

 public:
  struct Axis {
    Index variable;
    Vector<Real> direction;  ///< Of its z, in u.
    const Law<Real>* law;
    Real by_x;
    Real x;
    Real a = 0;
  };

  /// Has no axis unless G depends on an irregular variable at `at`. It holds until the unknowns change.
  IrregularModel(Transform<Real>& transform, const Linearisation<Real>& at) {
    if (transform.marginals().irregular() && transform.map_with_slopes(at.u)) find_axes(transform, at);
  }

  std::vector<Axis> axes;
  std::vector<Index> left_out;  ///< Irregular variables that have no axis.

  /// Where G times the sign of beta is least, within that radius.
  [[nodiscard]] std::optional<Vector<Real>> lowest_on_sphere(Real beta) const {
    if (axes.empty() || beta == 0) return std::nullopt;
    return place(methods().lowest(terms(sign_of(beta), std::abs(beta))), sign_of(beta));
  }

  /// The nearest point beyond the limit state. `sign` is that of G(0).
  [[nodiscard]] std::optional<Vector<Real>> design_point(Real sign) const {
    if (axes.empty()) return std::nullopt;
    return place(methods().nearest_root(terms(sign, max_z)), sign);
  }

  /// The index of the model's pf. `beta` is FORM's.
  [[nodiscard, gnu::cold]] Real index(Real beta) const {
    const Real sign = sign_of(beta);
    const Real reach = std::abs(beta) + margin;
    Real scale = b_;
    for (const Axis& axis : axes) scale = std::hypot(scale, axis.by_x * axis.law->width() / reach, axis.a);
    return -sign * normal_quantile(std::min(Real(1), methods().probability(terms(sign, reach), scale)));
  }

 private:
  [[gnu::cold]] void find_axes(Transform<Real>& transform, const Linearisation<Real>& at) {
    Marginals<Real>& marginals = transform.marginals();
    Vector<Real> totals = at.partials;
    across_.resize(at.u.size());
    marginals.pull_back(totals.data(), across_.data(), false, nullptr);
    for (Index i = 0; i < transform.size(); ++i) {
      const Index slot = transform.model().variables[i].slot;
      if (totals[slot] == 0 || !marginals.law(i).irregular() || marginals.law(i).point()) continue;
      Vector<Real> direction = Vector<Real>::Unit(at.u.size(), i);
      transform.copula().pull_back(marginals, at.u, direction.data(), nullptr);
      const bool measured = transform.copula().update() && length(direction) < 1 - std::sqrt(epsilon<Real>);
      direction /= length(direction);
      if (measured || std::ranges::any_of(axes, [&](const Axis& earlier) {
            return std::abs(earlier.direction.dot(direction)) > std::sqrt(epsilon<Real>);
          })) {
        left_out.push_back(i);
        continue;
      }
      axes.push_back({i, direction, &marginals.law(i), totals[slot], transform.values()[slot]});
      across_[i] = 0;
    }
    transform.copula().pull_back(marginals, at.u, across_.data(), nullptr);
    offset_ = at.value;
    for (Axis& axis : axes) {
      axis.a = across_.dot(axis.direction);
      across_ -= axis.a * axis.direction;
      offset_ -= axis.a * marginals.z(axis.variable);
    }
    offset_ -= across_.dot(at.u);
    b_ = length(across_);
    if (b_ > 0) across_ /= b_;
  }

  [[nodiscard]] const IrregularMethods<Real>& methods() const {
    return *axes.front().law->irregular_methods();
  }

  /// Those of G times `sign`.
  [[nodiscard, gnu::cold]] SeparableSum<Real>::Terms terms(Real sign, Real reach) const {
    std::vector<typename SeparableSum<Real>::Curve> curves;
    curves.reserve(axes.size());
    for (const Axis& axis : axes)
      curves.emplace_back(
          [=](Real z) { return sign * (axis.by_x * (axis.law->bridged_map(z).x - axis.x) + axis.a * z); });
    return {sign * offset_, b_, std::move(curves), reach};
  }

  [[nodiscard, gnu::cold]] std::optional<Vector<Real>> place(const SeparableSum<Real>::Point& point,
                                                             Real sign) const {
    Vector<Real> u = -sign * point.t * across_;
    for (Index k = 0; k < count(axes); ++k) u += point.z[k] * axes[k].direction;
    return std::isfinite(point.value) && u.norm() > 0 ? std::optional(u) : std::nullopt;
  }

  Vector<Real> across_;  ///< The direction of t.
  Real b_ = 0;
  Real offset_ = 0;
};

}  // namespace invrel::detail
