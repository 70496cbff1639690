// The Nataf adjustment of one pair [Liu & Der Kiureghian 1986]: the correlation r of two standard normals z
// that gives the variables x(z) Pearson's correlation rho.
//
// Some pairs of families have a closed form. For the others, each standardised marginal is expanded in
// orthonormal Hermite polynomials h_k. Mehler's formula then gives rho from the two sets of coefficients:
//
//   a_k = E[h_k(z) (x(z) - mean) / sd],   rho = sum over k >= 1 of a_k b_k r^k.
//
// So each marginal costs one quadrature, by the trapezoidal rule [Trefethen & Weideman 2014] if it is smooth,
// and each pair the root of a polynomial.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/distributions/law/law.hpp"
#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/probability/normal.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct NatafTuning {
  /// Quadrature steps in z, for the first try and the second. Longer aliases the high terms; shorter costs
  /// time.
  static constexpr Real coarse_step = Real(0.2);
  static constexpr Real fine_step = Real(0.05);
  /// The most terms in each try. Fewer miss variance; more need a shorter step.
  static constexpr int coarse_terms = 64;
  static constexpr int fine_terms = 400;
  /// The second try is made if the first misses more than epsilon^this of the variance. A lower exponent
  /// loses accuracy; a higher one refines for rounding alone.
  static constexpr Real refine_exponent = Real(0.6);
  /// The quadrature ends between these |z|. Ending sooner may miss a tail; soon after max_z, phi underflows.
  static constexpr Real min_z = 6;
  static constexpr Real max_z = 37;
  /// It ends at a node that adds less than this to the variance. Higher cuts the tail; lower costs time.
  static constexpr Real negligible_node = epsilon<Real> / 10'000;
  /// The series ends after this many terms in a row below epsilon^term_exponent. Ending sooner loses terms,
  /// as every other one of a symmetric marginal is zero; ending later sums rounding.
  static constexpr Real term_exponent = Real(0.75);
  static constexpr int negligible_terms = 3;
  /// Missing variance below this is taken for rounding. Lower adds a spurious last term; higher drops a true
  /// one.
  static constexpr Real variance_rounding = 100 * epsilon<Real>;
  /// The sum for rho ends once its remainder is below this. Higher loses digits; lower costs time.
  static constexpr Real sum_tolerance = 10 * epsilon<Real>;
  /// Steps in the search for r. Fewer may stop a bisection early; more only prolong a failure.
  static constexpr int max_iterations = 200;
  /// In this many first steps, one that leaves the bracket tries r = +-1. Fewer are slow to find that rho is
  /// unattainable; more delay bisection.
  static constexpr int end_trials = 3;
};

template <RealNumber Real>
class HermiteExpansion {
  using Tuning = NatafTuning<Real>;

 public:
  std::vector<Real> a;     ///< a[k] belongs to h_(k+1). Their squares sum to 1.
  std::vector<Real> tail;  ///< The norm of the coefficients after a[k].

  /// False if the variance is not finite. With `like`, it uses that one's step, so that their difference is
  /// smooth.
  bool expand(const Law<Real>& law, const HermiteExpansion* like = nullptr) {
    fine_ = law.irregular() || (like != nullptr && like->fine_);
    a.assign(1, 1);
    tail.assign(1, 0);
    if (law.shape() == Shape::normal) return true;
    const Real missing = project(law);
    if (like != nullptr || fine_ || !(missing > std::pow(epsilon<Real>, Tuning::refine_exponent)))
      return std::isfinite(missing);
    fine_ = true;
    return std::isfinite(project(law));
  }

 private:
  /// Computes the coefficients. Returns the fraction of the variance that they miss, and appends one more
  /// term that carries it.
  Real project(const Law<Real>& law) {
    const Moments<Real> moments = law.moments();
    if (!std::isfinite(moments.sd)) return not_a_number<Real>;
    law.irregular() ? place_adapted_nodes(law, moments) : place_even_nodes(law, moments);
    Real variance = 0;
    for (const QuadratureNode& node : nodes_) variance += square(node.value);
    a.clear();
    Real missing = 1;
    // Normalise by the quadrature's own variance, unless a heavy tail reaches beyond the last node.
    const Real norm = std::abs(nodes_.back().value) < std::sqrt(epsilon<Real>) ? std::sqrt(variance) : 1;
    const Real negligible = std::pow(epsilon<Real>, Tuning::term_exponent);
    const int max_terms = fine_ ? Tuning::fine_terms : Tuning::coarse_terms;
    for (int k = 1, negligible_terms = 0; k <= max_terms && negligible_terms < Tuning::negligible_terms;
         ++k) {
      // h_k = (z h_(k-1) - sqrt(k - 1) h_(k-2)) / sqrt(k)
      const Real up = 1 / std::sqrt(static_cast<Real>(k));
      const Real down = std::sqrt(static_cast<Real>(k - 1)) * up;
      Real sum = 0;
      for (QuadratureNode& node : nodes_) {
        node.previous = std::exchange(node.current, up * node.z * node.current - down * node.previous);
        sum += node.value * node.current;
      }
      a.push_back(sum / norm);
      missing -= square(a.back());
      negligible_terms = std::abs(a.back()) < negligible ? negligible_terms + 1 : 0;
    }
    a.push_back(missing > Tuning::variance_rounding ? std::sqrt(missing) : 0);
    tail.assign(a.size(), 0);
    for (std::size_t k = a.size() - 1; k > 0; --k) tail[k - 1] = std::sqrt(square(tail[k]) + square(a[k]));
    return missing;
  }

  void place_even_nodes(const Law<Real>& law, Moments<Real> moments) {
    const Real step = fine_ ? Tuning::fine_step : Tuning::coarse_step;
    nodes_.clear();
    for (const Real side : {Real(-1), Real(1)}) {
      for (int j = 0; static_cast<Real>(j) * step < Tuning::max_z; ++j) {
        const Real z = side * step * (static_cast<Real>(j) + Real(0.5));
        const Real root_weight = std::sqrt(step) * std::exp(normal_log_pdf(z) / 2);
        const Real value = (law.from_standard(z) - moments.mean) / moments.sd * root_weight;
        if (!std::isfinite(value)) break;
        nodes_.push_back({z, value, 0, root_weight});
        if (std::abs(z) > Tuning::min_z && value * value < Tuning::negligible_node) break;
      }
    }
  }

  void place_adapted_nodes(const Law<Real>& law, Moments<Real> moments) {
    const Real median = (law.from_standard(0) - moments.mean) / moments.sd;
    const Real width = law.width() / moments.sd;
    nodes_.clear();
    for (const auto& [z, weight, offset] : law.adapted_rule())
      nodes_.push_back({z, (median + width * offset) * std::sqrt(weight), 0, std::sqrt(weight)});
  }

  struct QuadratureNode {
    Real z, value, previous, current;
  };
  std::vector<QuadratureNode> nodes_;
  bool fine_ = false;
};

/// Pearson's correlation at the normal correlation r, and its derivative by r.
template <RealNumber Real>
ValueAndSlope<Real> pearson_of(const HermiteExpansion<Real>& first, const HermiteExpansion<Real>& second,
                               Real r) {
  ValueAndSlope<Real> sum{0, 0};
  Real power = 1;
  for (std::size_t k = 0; k < std::min(first.a.size(), second.a.size()); ++k) {
    const Real term = first.a[k] * second.a[k] * power;
    sum.x += term * r;
    sum.slope += term * static_cast<Real>(k + 1);
    power *= r;
    if (std::abs(power) * first.tail[k] * second.tail[k] < NatafTuning<Real>::sum_tolerance) break;
  }
  return sum;
}

/// The r that gives `rho`; beyond +-1 if there is none. Newton's method, kept inside a bracket.
template <RealNumber Real>
Real normal_correlation(const HermiteExpansion<Real>& first, const HermiteExpansion<Real>& second, Real rho) {
  using Tuning = NatafTuning<Real>;
  // A Newton step leaves an error of about its square, so one of this length is the last.
  const Real last_step = std::sqrt(epsilon<Real>) / 4;
  constexpr Real max_r = 1 - 4 * epsilon<Real>;  // beyond this, r is +-1 to rounding
  const Real end = rho < 0 ? -1 : 1;
  Real inner = 0;
  Real outer = end;
  Real r = std::clamp(rho / (first.a[0] * second.a[0]), Real(-1), Real(1));
  for (int i = 0; i < Tuning::max_iterations; ++i) {
    const ValueAndSlope<Real> at = pearson_of(first, second, r);
    const bool short_of = (rho - at.x) * end > 0;
    if (short_of && r == end) return 2 * end;
    (short_of ? inner : outer) = r;
    const Real step = (rho - at.x) / at.slope;
    if (std::abs(step) < last_step) return r + step;
    r += step;
    if (!((r - inner) * (outer - r) > 0))
      r = outer == end && short_of && i < Tuning::end_trials ? end : (inner + outer) / 2;
  }
  return std::abs(r) > max_r ? 2 * end : r;
}

/// r = 2 sin(pi rho / 6) for Spearman's rho, whatever the marginals, and dr/d(rho).
template <RealNumber Real>
ValueAndSlope<Real> normal_correlation_of_ranks(Real rho) {
  const Real rate = std::numbers::pi_v<Real> / 6;
  return {2 * std::sin(rate * rho), 2 * rate * std::cos(rate * rho)};
}

/// The r that gives `rho`, for the pairs of families that have a formula.
template <RealNumber Real>
std::optional<Real> closed_form_correlation(const Law<Real>& one, const Law<Real>& other, Real rho) {
  const Shape low = std::min(one.shape(), other.shape());
  const Shape high = std::max(one.shape(), other.shape());
  const auto cov = [](const Law<Real>& law) { return law.moments().sd / law.moments().mean; };
  const auto log_sd = [&](const Law<Real>& law) { return std::sqrt(std::log1p(square(cov(law)))); };
  if (high == Shape::normal) return rho;
  if (high == Shape::uniform) {
    return low == Shape::uniform ? normal_correlation_of_ranks(rho).x
                                 : rho * std::sqrt(std::numbers::pi_v<Real> / 3);
  }
  if (high != Shape::lognormal) return std::nullopt;
  if (low == Shape::lognormal) return std::log1p(rho * cov(one) * cov(other)) / (log_sd(one) * log_sd(other));
  if (low != Shape::normal) return std::nullopt;
  const Law<Real>& lognormal = one.shape() == Shape::lognormal ? one : other;
  return rho * cov(lognormal) / log_sd(lognormal);
}

}  // namespace invrel::detail
