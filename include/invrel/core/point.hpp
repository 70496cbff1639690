// The argument of a limit state, a cost or a constraint.
#pragma once

#include <Eigen/Core>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "invrel/core/concepts.hpp"
#include "invrel/core/handles.hpp"

namespace invrel {
namespace detail {

/// Which slots a function has read. Only those need differences and probes.
class ReadLog {
 public:
  ReadLog() = default;
  explicit ReadLog(std::size_t slots) : marks_(slots) {}

  [[gnu::always_inline]] void note(std::size_t slot) {
    if (marks_[slot] != 0) [[likely]]
      return;
    marks_[slot] = 1;
    ++count_;
  }
  void clear() {
    marks_.assign(marks_.size(), 0);
    count_ = 0;
  }
  [[nodiscard]] bool has(std::size_t slot) const { return marks_[slot] != 0; }
  [[nodiscard]] std::size_t count() const { return count_; }

 private:
  std::vector<std::uint16_t> marks_;  // not bytes, whose stores may alias everything else
  std::size_t count_ = 0;
};

/// The values of the first `keys.size()` quantities of a model, and where to note reads of them.
template <RealNumber Real>
struct View {
  const Real* values = nullptr;
  std::span<const Key> keys;
  ReadLog* reads = nullptr;

  [[nodiscard, gnu::always_inline]] std::size_t read(const Handle& handle) const {
    const std::size_t slot = slot_of(key_of(handle), keys);
    reads->note(slot);
    return slot;
  }
};

/// All random variables of `point`, in the order of declaration.
template <class Scalar, class AnyPoint>
std::vector<Scalar> all_variables(const AnyPoint& point, std::span<const Key> keys) {
  std::vector<Scalar> values;
  for (const Key& key : keys) {
    if (key.kind == Kind::variable) values.push_back(point[Handle(key)]);
  }
  return values;
}

/// The values of `handles` at `point`, as a column.
template <class Scalar, class AnyPoint, std::derived_from<Handle> H>
Eigen::Matrix<Scalar, Eigen::Dynamic, 1> column_of(const AnyPoint& point, const std::vector<H>& handles) {
  Eigen::Matrix<Scalar, Eigen::Dynamic, 1> column(static_cast<Eigen::Index>(handles.size()));
  for (Eigen::Index k = 0; k < column.size(); ++k) column[k] = point[handles[k]];
  return column;
}

}  // namespace detail

template <RealNumber Real>
class BasicPoint;

namespace detail {

template <RealNumber Real>
const View<Real>& view_of(const BasicPoint<Real>& point) {
  return point.view_;
}

}  // namespace detail

/// The values of a model's quantities at one point. It is valid only during the call that receives it.
template <RealNumber Real>
class BasicPoint {
 public:
  explicit BasicPoint(detail::View<Real> view) : view_(view) {}

  Real operator[](const detail::Handle& handle) const { return view_.values[view_.read(handle)]; }

  /// Several quantities, as from Model::random_vector, as an Eigen column.
  template <std::derived_from<detail::Handle> H>
  Eigen::Matrix<Real, Eigen::Dynamic, 1> operator[](const std::vector<H>& handles) const {
    return detail::column_of<Real>(*this, handles);
  }

  /// All random variables, in the order of declaration. Each then counts as read.
  [[nodiscard]] std::vector<Real> variables() const { return detail::all_variables<Real>(*this, view_.keys); }

 private:
  friend const detail::View<Real>& detail::view_of<Real>(const BasicPoint&);
  detail::View<Real> view_;
};

using Point = BasicPoint<double>;

}  // namespace invrel
