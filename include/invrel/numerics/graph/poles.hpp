// The poles of a formula, and a formula with the same sign that lacks one:
//
//   a - b / d   becomes   a d - b,   where d > 0.
//
// The sign of d is taken at the graph's reference point.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <vector>

#include "invrel/numerics/graph/sweeps.hpp"

namespace invrel::detail {

/// `node` or its negative, whichever is positive at the reference point.
template <RealNumber Real>
Node oriented(Graph<Real>& graph, Node node) {
  return graph[node].value < 0 ? graph.add(Operation::negate, node) : node;
}

/// The factors of the divisors in `output`, each once: where one of them is zero, the formula has a pole.
template <RealNumber Real>
std::vector<Node> divisor_factors(const Graph<Real>& graph, Node output) {
  using enum Operation;
  std::vector<Node> factors;
  std::vector<char> divides(output + 1);
  std::vector<Node> nodes = graph.needed_by(output);
  std::ranges::reverse(nodes);
  for (const Node node : nodes) {
    const Vertex<Real>& vertex = graph[node];
    const Operation operation = vertex.operation;
    if (operation == divide) divides[vertex.b] = 1;
    if (operation == power && graph[vertex.b].value < 0) divides[vertex.a] = 1;
    if (divides[node] == 0 || operation == constant || operation == exp) continue;
    if (operation == multiply) divides[vertex.b] = 1;
    if (operation == multiply || operation == divide || operation == power || operation == negate ||
        operation == sqrt || operation == cbrt || is_abs(graph, node)) {
      divides[vertex.a] = 1;
    } else {
      factors.push_back(node);
    }
  }
  return factors;
}

/// `output` times the power of |divisor| that cancels its pole; or `output` itself, if the pole lies inside a
/// function.
template <RealNumber Real>
Node clear_pole(Graph<Real>& graph, Node output, Node divisor) {
  using enum Operation;
  constexpr Real max_order = 16;  // a higher power of a divisor would only make the formula steeper
  // Each node is rest / divisor^order.
  struct Fraction {
    Node rest;
    Real order;
  };
  const Node one = graph.constant(1);
  const auto times = [&](Node a, Node b) { return a == one ? b : b == one ? a : graph.add(multiply, a, b); };
  const auto expanded = [&](Fraction f, Real order) {
    if (f.order == order) return f.rest;
    return times(f.rest,
                 order - f.order == 1 ? divisor : graph.add(power, divisor, graph.constant(order - f.order)));
  };
  std::vector<Fraction> fractions(output + 1, {0, 0});
  for (const Node node : graph.needed_by(output)) {
    const Vertex<Real> vertex = graph[node];
    const Fraction a = fractions[vertex.a];
    const Fraction b = fractions[vertex.b];
    const Real exponent = graph[vertex.b].value;
    Fraction& result = fractions[node] = node == divisor ? Fraction{one, -1} : Fraction{node, 0};
    if (node == divisor || (a.rest == vertex.a && b.rest == vertex.b)) continue;
    if (vertex.operation == multiply) result = {times(a.rest, b.rest), a.order + b.order};
    if (vertex.operation == divide)
      result = {b.rest == one ? a.rest : graph.add(divide, a.rest, b.rest), a.order - b.order};
    if (vertex.operation == negate) result = {graph.add(negate, a.rest), a.order};
    if (vertex.operation == power && graph.is_constant(vertex.b) && exponent == std::floor(exponent))
      result = {a.rest == one ? one : graph.add(power, a.rest, vertex.b), a.order * exponent};
    if (vertex.operation == add || vertex.operation == subtract) {
      const Real order = std::max(a.order, b.order);
      const Node first = expanded(a, order);
      result = {graph.add(vertex.operation, first, expanded(b, order)), order};
    }
  }
  const auto [rest, order] = fractions[output];
  if (!(order > 0 && order <= max_order)) return output;
  return graph[divisor].value < 0 && std::fmod(order, Real(2)) != 0 ? graph.add(negate, rest) : rest;
}

}  // namespace invrel::detail
