// Dense vectors and matrices, and the constants of a real type.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <limits>
#include <span>

#include "invrel/core/concepts.hpp"

namespace invrel::detail {

using Index = Eigen::Index;

template <RealNumber Real>
using Vector = Eigen::Matrix<Real, Eigen::Dynamic, 1>;

template <RealNumber Real>
using Matrix = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;

template <RealNumber Real>
inline constexpr Real epsilon = std::numeric_limits<Real>::epsilon();

template <RealNumber Real>
inline constexpr Real infinity = std::numeric_limits<Real>::infinity();

template <RealNumber Real>
inline constexpr Real not_a_number = std::numeric_limits<Real>::quiet_NaN();

template <RealNumber Real>
constexpr Real square(Real x) {
  return x * x;
}

/// The size of a standard container, as a signed Index.
template <class Container>
Index count(const Container& container) {
  return static_cast<Index>(container.size());
}

/// The Euclidean norm, also where its square would overflow or underflow.
template <RealNumber Real>
Real length(const Vector<Real>& v) {
  const Real squared = v.squaredNorm();
  if (squared > std::numeric_limits<Real>::min() / epsilon<Real> && squared < infinity<Real>) {
    return std::sqrt(squared);
  }
  Real norm = 0;
  for (const Real component : v) {
    if (component != 0) norm = std::hypot(norm, component);
  }
  return norm;
}

template <RealNumber Real>
std::span<const Real> span_of(const Vector<Real>& v) {
  return {v.data(), static_cast<std::size_t>(v.size())};
}

/// Every `step`th element of an array.
template <class T>
struct Strided {
  T* first;
  Index step;

  T& operator[](Index j) const { return first[j * step]; }
};

}  // namespace invrel::detail
