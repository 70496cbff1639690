// A rising map of a response y, so that a Gaussian process can model its image z instead [Snelson et al.
// 2004]. It is the shifted logarithm of [Box & Cox 1964],
//
//   z = +-log |y - pole|,
//
// under which a capacity less a product, or a stress, is nearly linear in the logarithms of its factors.
#pragma once

#include <algorithm>
#include <cmath>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Warp {
 public:
  Warp() = default;
  /// `side` is 1 for a pole below the `data`, -1 for one above them, and 0 for none. z has the units of y,
  /// and on the data the geometric mean of its slope is 1. So likelihoods under two warps can be compared.
  Warp(const Vector<Real>& data, Real pole, Real side) : pole_(side == 0 ? data.mean() : pole), side_(side) {
    Real sum = 0;
    for (Index i = 0; side != 0 && i < data.size(); ++i) sum += std::log(side * (data[i] - pole));
    unit_ = std::exp(sum / static_cast<Real>(data.size()));
  }

  [[nodiscard]] Real latent(Real y) const {
    return side_ == 0 ? y - pole_ : side_ * unit_ * std::log(side_ * (y - pole_) / unit_);
  }
  [[nodiscard]] Real response(Real z) const {
    constexpr Real max_exponent = 30;  // far past any run, and still within a float's range
    return pole_ + (side_ == 0 ? z : side_ * unit_ * std::exp(std::min(side_ * z / unit_, max_exponent)));
  }

 private:
  Real pole_ = 0;
  Real side_ = 0;
  Real unit_ = 1;
};

}  // namespace invrel::detail
