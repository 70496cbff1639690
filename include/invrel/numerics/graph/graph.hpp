// A formula as a list of operations, each on the results of earlier ones: its computational graph
// [Griewank & Walther 2008, 2.2].
//
// A graph only grows, so a node keeps its meaning while other formulas are built from it. Each node has its
// value at one reference point, which tells a rewriting the signs of the quantities that it meets.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "invrel/numerics/autodiff/tape.hpp"
#include "invrel/numerics/interval/elementary.hpp"

namespace invrel::detail {

/// The result of an operation that has two operands.
template <RealNumber Real>
[[gnu::always_inline]] inline Real binary_value(Operation operation, Real a, Real b) {
  using enum Operation;
  // clang-format off
  switch (operation) {
    case add:      return a + b;
    case subtract: return a - b;
    case multiply: return a * b;
    case divide:   return a / b;
    case power:    return power_value(a, b);
    case min:      return std::isnan(b) ? b : std::min(a, b);
    case max:      return std::isnan(b) ? b : std::max(a, b);
    default:       return b > 0 ? a : not_a_number<Real>;  // where_positive
  }
  // clang-format on
}

template <RealNumber Real>
struct Vertex {
  Operation operation = Operation::constant;
  bool random = false;  ///< Whether it depends on a random input.
  bool whole = false;   ///< Whether it is a quantity in its own right, which a rewriting does not take apart.
  Node a = 0;           ///< The operands, or 0.
  Node b = 0;
  Node index = 0;  ///< Of an input; of a map, its place in the table.
  Real value = 0;
};

template <RealNumber Real>
class Graph {
 public:
  /// Node 0 is the constant zero.
  Graph() {
    constexpr std::size_t usual = 64;  // nodes; a longer formula only reallocates
    vertices_.reserve(usual);
    vertices_.emplace_back();
  }

  [[nodiscard]] Node size() const { return static_cast<Node>(vertices_.size()); }
  [[nodiscard]] const Vertex<Real>& operator[](Node node) const { return vertices_[node]; }
  [[nodiscard]] bool is_constant(Node node) const { return vertices_[node].operation == Operation::constant; }
  [[nodiscard]] const EnclosedFunction<Real>& function(Node node) const {
    return *functions_[vertices_[node].index];
  }
  [[nodiscard]] const std::shared_ptr<const EnclosedFunction<Real>>& shared_function(Node node) const {
    return functions_[vertices_[node].index];
  }
  /// Whether some node that depends on a random input has an operation of this kind.
  [[nodiscard]] bool any_random(bool (*kind)(Operation)) const {
    return std::ranges::any_of(
        vertices_, [=](const Vertex<Real>& vertex) { return vertex.random && kind(vertex.operation); });
  }

  void keep_whole(Node node) { vertices_[node].whole = true; }
  Node append(const Vertex<Real>& vertex) {
    vertices_.push_back(vertex);
    return size() - 1;
  }
  Node constant(Real value) { return append({.value = value}); }
  Node input(std::size_t index, Real value, bool random) {
    return append({Operation::input, random, false, 0, 0, static_cast<Node>(index), value});
  }
  Node add(Operation operation, Node a, Node b = 0) {
    const Vertex<Real> vertex{operation, vertices_[a].random || vertices_[b].random, false, a, b};
    const Node node = append(vertex);
    vertices_[node].value = evaluate(node, vertices_[a].value, vertices_[b].value);
    return node;
  }
  Node map(std::shared_ptr<const EnclosedFunction<Real>> function, Node a) {
    const Real value = function->value(vertices_[a].value);
    functions_.push_back(std::move(function));
    return append(
        {Operation::map, vertices_[a].random, false, a, 0, static_cast<Node>(functions_.size() - 1), value});
  }

  /// The operation of `node` on other operands.
  [[nodiscard]] Real evaluate(Node node, Real a, Real b) const {
    const Operation operation = vertices_[node].operation;
    if (operation == Operation::constant) return vertices_[node].value;
    if (operand_count(operation) == 2) return binary_value(operation, a, b);
    return operation == Operation::map ? function(node).value(a) : unary_value(operation, a);
  }

  /// Fills `values` for all nodes, where input i has the value inputs[i].
  void replay(const Real* inputs, std::vector<Real>& values) const {
    values.resize(size());
    for (Node node = 0; node < size(); ++node) {
      const Vertex<Real>& vertex = vertices_[node];
      values[node] = vertex.operation == Operation::input
                         ? inputs[vertex.index]
                         : evaluate(node, values[vertex.a], values[vertex.b]);
    }
  }

  /// The nodes that `outputs` depend on, themselves included, in ascending order.
  [[nodiscard]] std::vector<Node> needed_by(std::span<const Node> outputs) const {
    Node last = 0;
    for (const Node output : outputs) last = std::max(last, output);
    std::vector<char> needed(last + 1);
    for (const Node output : outputs) needed[output] = 1;
    std::size_t total = 0;
    for (Node node = last; node > 0; --node) {
      if (needed[node] == 0) continue;
      needed[vertices_[node].a] = needed[vertices_[node].b] = 1;
      ++total;
    }
    std::vector<Node> nodes;
    nodes.reserve(total);
    for (Node node = 1; node <= last; ++node) {
      if (needed[node] != 0) nodes.push_back(node);
    }
    return nodes;
  }
  [[nodiscard]] std::vector<Node> needed_by(Node output) const { return needed_by({&output, 1}); }

 private:
  std::vector<Vertex<Real>> vertices_;
  std::vector<std::shared_ptr<const EnclosedFunction<Real>>> functions_;
};

/// A node with its graph, so that a formula can be built with the usual operators.
template <RealNumber Real>
struct Expression {
  Graph<Real>* graph;
  Node node;

  [[nodiscard]] Real value() const { return (*graph)[node].value; }
  [[nodiscard]] bool random() const { return (*graph)[node].random; }
  [[nodiscard]] Expression constant(Real number) const { return {graph, graph->constant(number)}; }
  [[nodiscard]] Expression apply(Operation operation, Node other = 0) const {
    return {graph, graph->add(operation, node, other)};
  }
  [[nodiscard]] Expression map(std::shared_ptr<const EnclosedFunction<Real>> function) const {
    return {graph, graph->map(std::move(function), node)};
  }

  friend Expression operator-(Expression a) { return a.apply(Operation::negate); }
  friend Expression operator+(Expression a, Expression b) { return a.apply(Operation::add, b.node); }
  friend Expression operator-(Expression a, Expression b) { return a.apply(Operation::subtract, b.node); }
  friend Expression operator*(Expression a, Expression b) { return a.apply(Operation::multiply, b.node); }
  friend Expression operator/(Expression a, Expression b) { return a.apply(Operation::divide, b.node); }
  friend Expression operator+(Expression a, Real b) { return a + a.constant(b); }
  friend Expression operator*(Real a, Expression b) { return a == 1 ? b : b.constant(a) * b; }
};

}  // namespace invrel::detail
