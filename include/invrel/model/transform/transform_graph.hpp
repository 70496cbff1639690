// The map from u to x as part of a graph, so that a formula of x becomes one of u.
//
// A correlated z is a sum over a row of L. A family with a closed form adds that, in terms of its parameters,
// which for a conditional variable are formulas of the earlier ones. Any other law is one node.
#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "invrel/distributions/law/enclosed_law.hpp"
#include "invrel/model/transform/transform.hpp"
#include "invrel/numerics/graph/rewriting.hpp"

namespace invrel::detail {

template <RealNumber Real>
class TransformGraph {
 public:
  /// The graph's reference point is u, to which the transform must have been mapped. Its inputs are elements
  /// of u, and the unknowns and constants keep their present values.
  TransformGraph(Transform<Real>& transform, const Vector<Real>& u)
      : transform_(&transform), u_(&u), inputs_(u.size()), variables_(u.size()) {}

  Graph<Real> graph;
  /// Why the graph only approximates the transform; empty if it is exact.
  std::string inexact;

  /// Copies nodes of a graph whose inputs are slots. What is not random becomes the constant that it is
  /// there.
  std::vector<Node> import(const Graph<Real>& from, std::span<const Node> outputs) {
    return copy_nodes<Real>(from, outputs, graph, [&](Node node, Node, Node) -> std::optional<Node> {
      const Vertex<Real>& vertex = from[node];
      if (!vertex.random) return graph.constant(vertex.value);
      return vertex.operation == Operation::input ? std::optional(of_slot(vertex.index).node) : std::nullopt;
    });
  }

 private:
  Expression<Real> constant(Real value) { return {&graph, graph.constant(value)}; }

  Expression<Real> of_slot(Index slot) {
    const ModelData<Real>& model = transform_->model();
    if (model.keys[slot].kind != Kind::variable) return constant(transform_->values()[slot]);
    const Index i = model.quantities[slot].position;
    if (variables_[i] == 0) {
      const Node node = variable(i).node;
      graph.keep_whole(variables_[i] = node);
    }
    return {&graph, variables_[i]};
  }

  Expression<Real> coordinate(Index i) {
    if (inputs_[i] == 0) inputs_[i] = graph.input(i, (*u_)[i], true);
    return {&graph, inputs_[i]};
  }

  /// Element i of u, after the update by any readings.
  Expression<Real> input(Index i) {
    const SharedUpdate<Real>& update = transform_->copula().update();
    if (!update) return coordinate(i);
    Vector<Real> row = Vector<Real>::Unit(u_->size(), i);
    update->narrow(row.data());
    Expression<Real> sum = constant(update->mean[i]);
    for (Index j = 0; j < row.size(); ++j) {
      if (row[j] != 0) sum = sum + row[j] * coordinate(j);
    }
    return sum;
  }

  Expression<Real> correlated(Index i) {
    if (const BoundCoupling<Real>* coupling = transform_->copula().coupling_of(i)) return coupled(*coupling);
    const NormalFactor<Real>* const factor = transform_->copula().factor_of(i);
    if (factor == nullptr) return input(i);
    std::optional<Expression<Real>> z;
    for (const auto& [j, weight] : factor->row(i)) z = z ? *z + weight * input(j) : weight * input(j);
    return z.value_or(constant(0));
  }

  /// The tangent plane of a copula's map, which serves only to propose points.
  Expression<Real> coupled(const BoundCoupling<Real>& coupling) {
    give_up(coupling.declared().child, "is conditioned by a copula, whose map has no known bounds");
    const Expression<Real> parent = correlated(coupling.declared().parent);
    const Expression<Real> own = input(coupling.declared().child);
    const auto [by_parent, by_own] = coupling.slopes(parent.value(), own.value());
    const Expression<Real> change = by_parent * parent + by_own * own;
    return change + (coupling.z(parent.value(), own.value()) - change.value());
  }

  Expression<Real> variable(Index i) {
    Marginals<Real>& marginals = transform_->marginals();
    const Law<Real>& law = marginals.law(i);
    const bool conditional = marginals.conditional(i);
    if (law.point() && !conditional) return constant(*law.point());
    std::vector<Expression<Real>> parameters;
    for (std::size_t k = 0; k < marginals.parameters(i).size(); ++k)
      parameters.push_back(conditional ? parameter(i, k) : constant(marginals.parameters(i)[k]));
    const Expression<Real> z = correlated(i);
    if (const std::optional<Expression<Real>> x = law.formula(parameters, z)) return *x;
    if (conditional) give_up(i, "depends on other variables, and its family has no closed form");
    if (!EnclosedLaw<Real>::has_slopes(law))
      give_up(i, "has a distribution without known bounds on its density");
    return z.map(std::make_shared<const EnclosedLaw<Real>>(law));
  }

  /// Parameter k of the conditional variable i.
  Expression<Real> parameter(Index i, std::size_t k) {
    const RandomVariable<Real>& variable = transform_->model().variables[i];
    const Parameter<Real>& declared = variable.distribution.parameters[k];
    if (declared.is_handle) return of_slot(declared.key.slot);
    bool random = false;
    const Real value = transform_->marginals().evaluate(declared, variable.slot, random);
    if (!random) return constant(value);
    if (declared.formula->generic()) {
      ReadLog reads(transform_->slots());
      const View<Real> view{transform_->values(), std::span(transform_->model().keys).first(variable.slot),
                            &reads};
      const Trace<Real> trace = TraceRecorder<Real>::record(declared.formula->generic(), view);
      if (!trace.faithful() || trace.has_random_guard())
        give_up(i, "has a parameter whose lambda compares numbers or calls value(); use min and max there");
      if (!trace.too_large) return {&graph, import(trace.graph, {&trace.output, 1}).front()};
    }
    give_up(i, "has a parameter that is not a generic lambda");
    return constant(value);
  }

  void give_up(Index i, const char* why) {
    if (inexact.empty()) inexact = text("variable '", transform_->model().variable_name(i), "' ", why);
  }

  Transform<Real>* transform_;
  const Vector<Real>* u_;
  std::vector<Node> inputs_;     ///< For each element of u its node, or 0.
  std::vector<Node> variables_;  ///< The same for x.
};

}  // namespace invrel::detail
