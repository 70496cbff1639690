// A variable that follows one of several distributions, each with a probability of its own:
//
//   F(x) = sum of w_k F_k(x).
//
// Both tails are summed as logarithms. A quantile is the least x with F(x) >= Phi(u). It lies between the
// parts' own quantiles, where Newton's method finds it, with bisection as its safeguard.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/law.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
struct WeightedDistribution {
  Parameter<Real> weight;
  BasicDistribution<Real> distribution;
};

/// The parameters are, for each part in turn, its weight and then its own.
template <RealNumber Real>
class MixtureLaw final : public Cloned<MixtureLaw<Real>, Law<Real>> {
 public:
  explicit MixtureLaw(std::span<const WeightedDistribution<Real>> parts) {
    std::size_t first = 0;
    for (const WeightedDistribution<Real>& part : parts) {
      const Declaration<Real>& declared = declaration_of(part.distribution);
      parts_.push_back({OwnedLaw<Real>(*declared.law), first, declared.parameters.size()});
      first += 1 + declared.parameters.size();
    }
  }

  const char* bind(std::span<const Real> p) override {
    Real total = 0;
    for (Part& part : parts_) {
      if (const char* rule = part.law->bind(p.subspan(part.first + 1, part.count))) return rule;
      if (!(p[part.first] >= 0)) return "no weight may be negative";
      total += p[part.first];
    }
    if (!(std::abs(total - 1) <= weight_rounding)) return "the weights must sum to 1";
    for (Part& part : parts_) part.weight = p[part.first] / total;
    const Real lowest = x_of(-infinity<Real>);
    this->set_point(lowest == x_of(infinity<Real>) ? std::optional(lowest) : std::nullopt);
    return nullptr;
  }

  [[nodiscard]] const IrregularMethods<Real>* irregular_methods() const override {
    return IrregularMethods<Real>::shared();
  }
  [[nodiscard]] Interval<Real> density_bounds(Interval<Real> x) const override {
    return {sum([&](const Law<Real>& law) { return part_bounds(law, x).lower; }),
            sum([&](const Law<Real>& law) { return part_bounds(law, x).upper; })};
  }
  [[nodiscard]] Real parameter_scale(Real value, std::size_t k) const override {
    const Part& part =
        *std::ranges::find_if(parts_, [&](const Part& other) { return k <= other.first + other.count; });
    const Real own = k == part.first ? value : part.law->parameter_scale(value, k - part.first - 1);
    return own > 0 || k == part.first ? own : this->width();
  }

 private:
  /// Weights that were written to three decimals, such as 0.333, sum to 1 within this. They are rescaled.
  static constexpr Real weight_rounding = Real(0.002);
  /// Enough for bisection through every exponent and every digit of a long double, with Newton's steps
  /// between.
  static constexpr int max_iterations = 200;

  struct Part {
    OwnedLaw<Real> law;
    std::size_t first;  ///< The place of its weight among the parameters.
    std::size_t count;  ///< Of its own parameters.
    Real weight = 0;
  };

  template <std::invocable<const Law<Real>&> Term>
  [[nodiscard]] Real sum(const Term& term) const {
    Real total = 0;
    for (const Part& part : parts_) total += part.weight > 0 ? part.weight * term(*part.law) : 0;
    return total;
  }

  static Interval<Real> part_bounds(const Law<Real>& law, Interval<Real> x) {
    if (!law.point()) return law.density_bounds(x);
    return x.contains(*law.point()) ? Interval<Real>(0, infinity<Real>) : 0;
  }

  [[nodiscard]] Real u_of(Real x) const override {
    Real below = -infinity<Real>;
    Real above = -infinity<Real>;
    for (const Part& part : parts_) {
      const Real u = part.law->to_standard(x);
      below = log_sum(below, std::log(part.weight) + normal_log_cdf(u));
      above = log_sum(above, std::log(part.weight) + normal_log_cdf(-u));
    }
    return below < above ? normal_quantile_of_log(below) : -normal_quantile_of_log(above);
  }
  [[nodiscard]] Real density(Real x) const override {
    return sum([&](const Law<Real>& law) { return law.pdf(x); });
  }
  [[nodiscard]] Moments<Real> spread_moments() const override {
    const Real mean = sum([](const Law<Real>& law) { return law.moments().mean; });
    const Real variance = sum([&](const Law<Real>& law) {
      const Moments<Real> own = law.moments();
      return square(own.sd) + square(own.mean - mean);
    });
    return {mean, std::isfinite(mean) ? std::sqrt(variance) : infinity<Real>};
  }

  [[nodiscard]] Real x_of(Real u) const override {
    if (std::isnan(u)) return u;
    Real low = infinity<Real>;
    Real high = -infinity<Real>;
    for (const Part& part : parts_) {
      if (part.weight == 0) continue;
      const Real own = part.law->from_standard(u);
      low = std::min(low, own);
      high = std::max(high, own);
    }
    if (std::isinf(u) || low == high) return u < 0 ? low : high;
    for (const Part& part : parts_) {  // An atom is the answer, or else a bound.
      const std::optional<Real>& atom = part.law->point();
      if (!atom || *atom < low || *atom > high) continue;
      const Real before = std::nextafter(*atom, -infinity<Real>);
      if (u_of(*atom) < u) {
        low = *atom;
      } else if (*atom == low || u_of(before) < u) {
        return *atom;
      } else {
        high = before;
      }
    }
    return search(u, std::nextafter(low, -infinity<Real>), high);
  }

  /// The least x in (low, high] whose u is at least `u`.
  [[nodiscard]] Real search(Real u, Real low, Real high) const {
    Real x = between(low, high);
    Real last_miss = infinity<Real>;
    for (int i = 0; i < max_iterations && low < x && x < high; ++i) {
      const Real reached = u_of(x);
      (reached < u ? low : high) = x;
      const Real miss = std::abs(u - reached);
      const Real next = x + (u - reached) * normal_pdf(reached) / density(x);
      const bool inside = next >= low && next <= high;
      if (inside && miss <= 4 * epsilon<Real> * (1 + std::abs(u))) return next;
      if (next == x && std::isfinite(density(x))) return x;
      x = low < next && next < high && miss < last_miss / 2 ? next : between(low, high);
      last_miss = miss;
    }
    return high;
  }

  /// A point that halves the interval: by its length, or by its exponents where those are far apart.
  static Real between(Real low, Real high) {
    constexpr Real far_apart = 8;
    if (low < 0 && high > 0) return 0;
    if (high <= 0 && low < 0) return -between(-high, -low);
    const Real least = std::max(low, std::numeric_limits<Real>::denorm_min());
    const Real most = std::min(high, std::numeric_limits<Real>::max());
    return most > far_apart * least ? std::sqrt(least) * std::sqrt(most) : low + (most - low) / 2;
  }

  std::vector<Part> parts_;
};

template <RealNumber Real>
Declaration<Real> declare_mixture(std::span<const WeightedDistribution<Real>> parts) {
  if (parts.empty()) fail("a Mixture needs at least one part");
  std::string families;
  std::vector<std::string> names;
  std::vector<Parameter<Real>> parameters;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const Declaration<Real>& declared = declaration_of(parts[k].distribution);
    add_to_list(families, declared.family, " and ");
    names.push_back(text("weight ", k + 1));
    for (const std::string& name : declared.names) names.push_back(text(name, " ", k + 1));
    parameters.push_back(parts[k].weight);
    parameters.insert(parameters.end(), declared.parameters.begin(), declared.parameters.end());
  }
  return declare<Real>("Mixture of " + families, std::move(names), std::move(parameters),
                       std::make_unique<MixtureLaw<Real>>(parts));
}

}  // namespace detail

/// Mixture({{0.9, Gumbel(20, cov(0.15))}, {0.1, Gumbel(35, cov(0.2))}}): weights that sum to 1, and parts. A
/// part with sd(0) is an atom, such as a load that is absent.
template <RealNumber Real>
class BasicMixture : public BasicDistribution<Real> {
  using Part = detail::WeightedDistribution<Real>;

 public:
  explicit BasicMixture(std::initializer_list<Part> parts)
      : BasicDistribution<Real>(detail::declare_mixture<Real>({parts.begin(), parts.size()})) {}

  /// From parts that are known only at run time.
  template <std::same_as<BasicDistribution<Real>> D>
  explicit BasicMixture(const std::vector<std::pair<Real, D>>& parts)
      : BasicDistribution<Real>(detail::declare_mixture<Real>(weighted(parts))) {}

 private:
  static std::vector<Part> weighted(const std::vector<std::pair<Real, BasicDistribution<Real>>>& parts) {
    std::vector<Part> result;
    result.reserve(parts.size());
    for (const auto& [weight, distribution] : parts) result.push_back({weight, distribution});
    return result;
  }
};

using Mixture = BasicMixture<double>;

}  // namespace invrel
