// A formula with the sign of a given one that is often nearly a plane: the logarithm of capacity over demand.
//
//   a b - c d   becomes   log a + log b - log c - log d.
//
// A factor that is itself a sum of products, as a combined stress is, goes apart in the same way. With p its
// greater term,
//
//   log(p + q) = log p + log(1 + exp(log q - log p)),
//
// which is how geometric programming treats a posynomial [Boyd et al. 2007]. Each sign is taken at the
// graph's reference point, and the form is undefined where one has changed.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/numerics/graph/poles.hpp"

namespace invrel::detail {

template <RealNumber Real>
class LogarithmicForm {
 public:
  /// The forms are meant for where each input of the graph lies in `inputs`.
  LogarithmicForm(Graph<Real>& graph, Interval<Real> inputs) : graph_(&graph), inputs_(inputs) {}

  /// log(the sum of the positive terms of `output`) - log(that of the negative ones), if it has both.
  std::optional<Node> of(Node output) {
    using enum Operation;
    struct Term {
      Node node;
      bool negated;
    };
    Graph<Real>& graph = *graph_;
    std::vector<Term> pending{{output, false}};
    std::optional<Node> gains;
    std::optional<Node> losses;
    for (std::size_t k = 0; k < pending.size(); ++k) {
      const Term term = pending[k];
      const Vertex<Real> vertex = graph[term.node];
      if (pending.size() < max_terms &&
          (is_sum(term.node) || (is_open(term.node) && vertex.operation == negate))) {
        pending.push_back({vertex.a, term.negated != (vertex.operation == negate)});
        if (is_sum(term.node)) pending.push_back({vertex.b, term.negated != (vertex.operation == subtract)});
      } else if (vertex.random || vertex.value != 0) {
        std::optional<Node>& side = (vertex.value < 0) == term.negated ? gains : losses;
        const Node size = oriented(graph, term.node);
        side = side ? graph.add(add, *side, size) : size;
      }
    }
    // A factor that is zero at the reference point has no sign to go by.
    if (!gains || !losses || !std::isnormal(graph[*gains].value) || !std::isnormal(graph[*losses].value))
      return std::nullopt;
    const Expression<Real> first = logarithm(*gains);
    return (first - logarithm(*losses)).node;
  }

 private:
  /// A longer sum is left whole, as its logarithm would gain nothing.
  static constexpr std::size_t max_terms = 64;
  /// The most sums of products that go apart. Fewer leave a section's formula steep; each lengthens the form.
  static constexpr int max_splits = 12;

  [[nodiscard]] bool is_open(Node node) const { return (*graph_)[node].random && !(*graph_)[node].whole; }
  [[nodiscard]] bool is_sum(Node node) const {
    const Operation operation = (*graph_)[node].operation;
    return is_open(node) && (operation == Operation::add || operation == Operation::subtract);
  }

  /// log |node|, as a sum over its factors.
  Expression<Real> logarithm(Node node) {
    using enum Operation;
    Graph<Real>& graph = *graph_;
    // The power in which each node enters the product. Equal factors so get one logarithm.
    std::vector<Real> powers(node + 1);
    powers[node] = 1;
    std::vector<char> enters(node + 1);
    enters[node] = 1;
    Expression<Real> sum{graph_, 0};
    for (Node factor = node + 1; factor-- > 0;) {
      if (enters[factor] == 0) continue;
      const Vertex<Real> vertex = graph[factor];
      const Operation operation = vertex.operation;
      const Real exponent = operation == power ? graph[vertex.b].value : operation == sqrt ? Real(0.5) : 1;
      // Multiples of this are added and multiplied without rounding, short of absurd sizes.
      constexpr Real exact_unit = Real(1) / 16;
      const Real passed = powers[factor] * exponent;
      const bool product = operation == multiply || operation == divide;
      if (vertex.random && std::fmod(passed, exact_unit) == 0 && std::fmod(exponent, exact_unit) == 0 &&
          (product || operation == power || operation == sqrt || operation == negate)) {
        powers[vertex.a] += passed;
        enters[vertex.a] = 1;
        if (product) powers[vertex.b] += operation == divide ? -passed : passed;
        if (product) enters[vertex.b] = 1;
        continue;
      }
      const bool raised = operation == power && vertex.random;
      const Expression<Real> term =
          powers[factor] * (raised ? exponent * of_factor(vertex.a) : of_factor(factor));
      sum = sum.node == 0 ? term : sum + term;
    }
    return sum;
  }

  /// log |factor|, made once.
  Expression<Real> of_factor(Node factor) {
    using enum Operation;
    if (logarithms_.size() <= factor) logarithms_.resize(graph_->size());
    if (logarithms_[factor] == 0) {
      const Node made = (*graph_)[factor].operation == exp ? (*graph_)[factor].a
                        : should_split(factor)             ? split(factor).node
                                                           : graph_->add(log, oriented(*graph_, factor));
      logarithms_[factor] = made;
    }
    return {graph_, logarithms_[factor]};
  }

  /// Whether a node multiplies random quantities, or is a sum of which some term does.
  [[nodiscard]] bool has_product(Node node) const {
    for (const Node part : graph_->needed_by(node)) {
      const Vertex<Real>& vertex = (*graph_)[part];
      const bool by_random = (*graph_)[vertex.b].random;
      if (is_open(part) &&
          (vertex.operation == Operation::power || (vertex.operation == Operation::divide && by_random) ||
           (vertex.operation == Operation::multiply && by_random && (*graph_)[vertex.a].random)))
        return true;
    }
    return false;
  }

  /// A sum of variables is nearly linear as it is, and a term that may change its sign has no logarithm.
  bool should_split(Node factor) {
    if (!is_sum(factor) || splits_ == max_splits || !has_product(factor)) return false;
    extend_ranges(*graph_, [&](Node) { return inputs_; }, ranges_);
    return ranges_[(*graph_)[factor].a].one_signed() && ranges_[(*graph_)[factor].b].one_signed();
  }

  Expression<Real> split(Node sum) {
    using enum Operation;
    ++splits_;
    const Vertex<Real> vertex = (*graph_)[sum];
    const Real a = (*graph_)[vertex.a].value;
    const Real b = (*graph_)[vertex.b].value;
    const bool opposed = ((a < 0) != (b < 0)) != (vertex.operation == subtract);
    const auto [greater, lesser] =
        std::abs(a) >= std::abs(b) ? std::pair(vertex.a, vertex.b) : std::pair(vertex.b, vertex.a);
    const Expression<Real> leading = logarithm(greater);
    const Expression<Real> ratio = (logarithm(lesser) - leading).apply(exp);
    return leading + (opposed ? -ratio : ratio).apply(log1p);
  }

  Graph<Real>* graph_;
  Interval<Real> inputs_;
  std::vector<Interval<Real>> ranges_;
  std::vector<Node> logarithms_;  ///< For each node that of its size, or 0.
  int splits_ = 0;
};

}  // namespace invrel::detail
