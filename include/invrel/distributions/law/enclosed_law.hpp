// Enclosures of x(u) for a law that has no formula, such as a gamma or a truncated one.
//
// The map rises, so it takes its bounds at the ends. Its slope is phi(u) / f(x), and the law bounds its
// density f. In a tail phi and f fall together, so their quotient is bounded over several cells.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "invrel/distributions/law/law.hpp"

namespace invrel::detail {

template <RealNumber Real>
class EnclosedLaw final : public EnclosedFunction<Real> {
  using I = Interval<Real>;

 public:
  explicit EnclosedLaw(const Law<Real>& law) : law_(law.clone()) {}

  /// Whether over() bounds the slope of this law.
  static bool has_slopes(const Law<Real>& law) {
    return !std::isnan(law.density_bounds(law.from_standard(0)).lower);
  }

  /// The values of any law.
  static I range(const Law<Real>& law, I u) {
    return between(law.from_standard(u.lower - allowance()), law.from_standard(u.upper + allowance()));
  }

  [[nodiscard]] Real value(Real u) const override { return law_->from_standard(u); }

  [[nodiscard]] Expansion<Real> over(I u) const override {
    const I x = range(*law_, u);
    if (u.width() == 0) return {x};
    I slope = I::undefined();
    for (int k = 0; k < cells; ++k) {
      const auto edge = [&](int j) {
        return j == cells ? u.upper : u.lower + u.width() * static_cast<Real>(j) / cells;
      };
      const I own = slopes({edge(k), edge(k + 1)});
      slope = k == 0 ? own : hull(slope, own);
    }
    return {x, slope};
  }

 private:
  /// More give tighter slopes; each costs two quantiles.
  static constexpr int cells = 8;

  static Real allowance() { return LawTuning<Real>::proof_allowance(); }

  /// Undefined across a gap, where x jumps. An atom has an infinite density, and so the slope 0.
  [[nodiscard]] I slopes(I u) const {
    if (law_->irregular() &&
        law_->from_standard(u.lower - allowance()) == law_->from_standard(u.upper + allowance()))
      return 0;
    const I x = range(*law_, u);
    if (!x.defined()) return I::undefined();
    const I density = law_->density_bounds(x);
    if (!(density.lower > 0)) return I::undefined();
    return between(normal_pdf(u.magnitude()) / density.upper, normal_pdf(u.mignitude()) / density.lower,
                   2 * allowance() / epsilon<Real>);
  }

  std::unique_ptr<Law<Real>> law_;
};

}  // namespace invrel::detail
