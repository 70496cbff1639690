// The directions in which to take differences of a black box that reads more points of a field than the field
// has components.
//
// The z of those points can move only along the columns of L, and the x also as the field's parameters move
// them. So one difference along each direction q_k of an orthonormal basis of those is enough. The sum of q_k
// dG/dq_k stands for dG/dz. It lacks only what no change of u or of an unknown can show.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/reliability/evaluation/evaluator.hpp"

namespace invrel::detail {

template <RealNumber Real>
class FieldStencil {
 public:
  /// Follows what g has read of `field`, and the transform's current point.
  [[gnu::cold]] void update(const Evaluator<Real>& g, const RandomField<Real>& field) {
    Marginals<Real>& marginals = g.context().transform.marginals();
    if (factor_ != field.factor || reads_ != g.read_count()) choose_variables(g, field);
    directions.keep_first(components_);
    if (variables.empty() || !marginals.varies(field.first)) return;
    const std::vector<Parameter<Real>>& parameters =
        g.context().model().variables[field.first].distribution.parameters;
    for (std::size_t k = 0; k < parameters.size(); ++k) {
      if (parameters[k].is_number()) continue;
      Vector<Real> change(count(variables));
      for (Index row = 0; row < change.size(); ++row) {
        const Index i = variables[row];
        const Real x = marginals.values()[g.context().model().variables[i].slot];
        change[row] = marginals.own_law(i).parameter_slope(marginals.parameters(i), k, marginals.z(i), x) /
                      marginals.slope(i);
      }
      add(std::move(change));
    }
  }

  std::vector<Index> variables;  ///< Those that g reads; none if each is to have a difference of its own.
  Basis<Real> directions;        ///< In the z of those variables.

 private:
  [[gnu::cold]] void choose_variables(const Evaluator<Real>& g, const RandomField<Real>& field) {
    factor_ = field.factor;
    reads_ = g.read_count();
    variables.clear();
    directions.keep_first(0);
    std::vector<Index> rows;
    for (Index row = 0; row < factor_->size(); ++row) {
      if (g.reads(g.context().model().variables[factor_->variables[row]].slot)) rows.push_back(row);
    }
    // On an atom, dg/dx cannot be had from dG/dz.
    const Law<Real>& law = g.context().transform.marginals().law(field.first);
    if (count(rows) <= factor_->rank() || law.irregular() || law.point()) rows.clear();
    for (const Index row : rows) variables.push_back(factor_->variables[row]);
    for (Index k = 0; k < factor_->rank() && !rows.empty(); ++k) {
      Vector<Real> column(count(rows));
      for (Index row = 0; row < column.size(); ++row) column[row] = factor_->lower(rows[row], k);
      add(std::move(column));
    }
    components_ = directions.size();
  }

  /// A direction is dropped if less than half its digits are new.
  void add(Vector<Real> direction) { directions.add(std::move(direction), std::sqrt(epsilon<Real>)); }

  std::shared_ptr<const NormalFactor<Real>> factor_;
  std::size_t reads_ = 0;
  Index components_ = 0;  ///< The first directions, which stay while the factor and the reads do.
};

}  // namespace invrel::detail
