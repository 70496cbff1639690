// The map from u to x for a block of points at once, a variable at a time. It gives what Transform::map gives
// for each point, to PiecewisePolynomial::tolerance in u, at a few nanoseconds a variable whatever the
// family.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "invrel/model/transform/transform.hpp"
#include "invrel/numerics/approximation/piecewise_polynomial.hpp"

namespace invrel::detail {

template <RealNumber Real>
class BlockTransform {
 public:
  /// What one thread writes to.
  struct Workspace {
    std::vector<Real> values;     ///< Point after point, a value for each slot.
    std::vector<Index> unmapped;  ///< The points whose x is not finite, in any order.
    std::vector<Real> z;
    std::optional<Transform<Real>> transform;
  };

  /// Uses the current unknowns of `transform`, which must not change while this is in use.
  explicit BlockTransform(Transform<Real>& transform) : transform_(&transform) {
    const Marginals<Real>& marginals = transform.marginals();
    for (Index i = 0; i < transform.size(); ++i) conditional_ = conditional_ || marginals.conditional(i);
    Index tables = 0;
    for (Index i = 0; i < transform.size() && !conditional_; ++i) {
      const Law<Real>& law = marginals.law(i);
      Row& row = rows_.emplace_back(Row{&law, transform.model().variables[i].slot});
      if (law.point() || law.shape() == Shape::normal) {
        row.linear = law.moments();
      } else if (++tables <= max_tables) {
        row.table.emplace([&](Real z) { return law.from_standard(z); });
      }
    }
  }

  /// `u` holds `points` points, one after another. Threads may call this at once, each with its own block.
  /// If `wanted` has a flag for each slot, the other variables may be left as they were.
  void map(const Real* u, Index points, Workspace& block, const std::vector<bool>& wanted = {}) const {
    const Index n = transform_->size();
    const Index slots = transform_->slots();
    while (count(block.values) < points * slots)
      block.values.insert(block.values.end(), transform_->values(), transform_->values() + slots);
    block.unmapped.clear();
    const bool correlated = !transform_->copula().empty();
    if ((conditional_ || correlated) && !block.transform)
      block.transform.emplace(*transform_).marginals().keep_gaps();
    if (conditional_) return map_singly(u, points, block);
    if (correlated) {
      block.z.assign(u, u + points * n);
      for (Index j = 0; j < points; ++j) block.transform->copula().correlate(block.z.data() + j * n);
    }
    const Real* const z = correlated ? block.z.data() : u;
    for (Index i = 0; i < n; ++i) {
      if (wanted.empty() || wanted[rows_[i].slot]) map_row(rows_[i], {z + i, n}, points, block);
    }
  }

 private:
  /// Further variables are mapped exactly. Fewer tables slow each point; more take memory and time to build.
  static constexpr Index max_tables = 2'000;

  /// How one variable is mapped: as mean + sd z, by a table, or else by its law.
  struct Row {
    const Law<Real>* law;
    Index slot;
    std::optional<Moments<Real>> linear{};
    std::optional<PiecewisePolynomial<Real>> table{};
  };

  void map_row(const Row& row, Strided<const Real> z, Index points, Workspace& block) const {
    const Strided<Real> x{block.values.data() + row.slot, transform_->slots()};
    const auto exact = [&](Index j) {
      const Real image = row.law->from_standard(z[j]);
      if (!std::isfinite(image)) block.unmapped.push_back(j);
      return image;
    };
    if (row.table) {
      row.table->apply(z, x, points, exact);
    } else if (row.linear) {
      const auto [mean, sd] = *row.linear;
      for (Index j = 0; j < points; ++j) x[j] = mean + sd * z[j];
    } else {
      for (Index j = 0; j < points; ++j) x[j] = exact(j);
    }
  }

  /// A conditional variable has another law at each point.
  void map_singly(const Real* u, Index points, Workspace& block) const {
    Transform<Real>& own = *block.transform;
    Vector<Real> point(own.size());
    for (Index j = 0; j < points; ++j) {
      std::copy_n(u + j * own.size(), own.size(), point.data());
      if (!own.map(point)) block.unmapped.push_back(j);
      std::copy_n(own.values(), own.slots(), block.values.data() + j * own.slots());
    }
  }

  const Transform<Real>* transform_;
  std::vector<Row> rows_;
  bool conditional_ = false;
};

}  // namespace invrel::detail
