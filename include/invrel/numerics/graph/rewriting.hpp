// Copies of a formula: into another graph, with some nodes replaced, or made shorter.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "invrel/numerics/graph/trace.hpp"

namespace invrel::detail {

/// Given a node of the source and the copies of its operands, the node that stands for it, if not a plain
/// copy.
using Replacement = std::function<std::optional<Node>(Node node, Node a, Node b)>;

/// Copies `outputs`, with all that they need, into `to`, and returns their places. Within one graph, what
/// does not change is not copied.
template <RealNumber Real>
std::vector<Node> copy_nodes(const Graph<Real>& from, std::span<const Node> outputs, Graph<Real>& to,
                             const Replacement& replace) {
  const std::vector<Node> nodes = from.needed_by(outputs);
  std::vector<Node> places(nodes.empty() ? 1 : nodes.back() + 1);
  for (const Node node : nodes) {
    const Vertex<Real> vertex = from[node];
    const Node a = places[vertex.a];
    const Node b = places[vertex.b];
    if (const std::optional<Node> replaced = replace(node, a, b)) {
      places[node] = *replaced;
    } else if (&from == &to && a == vertex.a && b == vertex.b) {
      places[node] = node;
    } else if (vertex.operation == Operation::map) {
      places[node] = to.map(from.shared_function(node), a);
    } else {
      places[node] =
          operand_count(vertex.operation) == 0 ? to.append(vertex) : to.add(vertex.operation, a, b);
    }
  }
  std::vector<Node> copies;
  copies.reserve(outputs.size());
  for (const Node output : outputs) copies.push_back(places[output]);
  return copies;
}

/// The same for one output and the operands of `guards`, which then refer to the copies.
template <RealNumber Real>
Node copy_guarded(const Graph<Real>& from, Node output, std::span<Guard> guards, Graph<Real>& to,
                  const Replacement& replace) {
  std::vector<Node> nodes{output};
  for (const Guard& guard : guards) nodes.insert(nodes.end(), {guard.a, guard.b});
  nodes = copy_nodes<Real>(from, nodes, to, replace);
  for (std::size_t k = 0; k < guards.size(); ++k) {
    guards[k].a = nodes[2 * k + 1];
    guards[k].b = nodes[2 * k + 2];
  }
  return nodes.front();
}

inline std::optional<Node> replace_nothing(Node /*node*/, Node /*a*/, Node /*b*/) { return std::nullopt; }

/// For each node, a hash of its formula, which is the same in any graph.
template <RealNumber Real>
std::vector<std::uint64_t> formula_hashes(const Graph<Real>& graph) {
  const auto mix = [](std::uint64_t hash, std::uint64_t more) {
    constexpr std::uint64_t odd = 0x9E3779B97F4A7C15U;  // 2^64 over the golden ratio, which spreads bits well
    hash = (hash ^ more) * odd;
    return hash ^ (hash >> 32U);
  };
  std::vector<std::uint64_t> hashes(graph.size());
  for (Node node = 1; node < graph.size(); ++node) {
    const Vertex<Real>& vertex = graph[node];
    const std::uint64_t own = graph.is_constant(node) ? std::hash<Real>()(vertex.value) : vertex.index;
    hashes[node] = mix(mix(mix(mix(1, static_cast<std::uint64_t>(vertex.operation)), own), hashes[vertex.a]),
                       hashes[vertex.b]);
  }
  return hashes;
}

/// Whether the last nodes of two graphs are the same formula, as far as their hashes tell.
template <RealNumber Real>
bool same_formula(const Graph<Real>& a, const Graph<Real>& b) {
  return formula_hashes(a).back() == formula_hashes(b).back();
}

/// Gives a trace the graph `to`, into which its output and the operands of its guards are copied.
template <RealNumber Real>
void rewrite(Trace<Real>& trace, Graph<Real>& to, const Replacement& replace) {
  trace.output = copy_guarded(trace.graph, trace.output, trace.guards, to, replace);
  trace.graph = std::move(to);
}

/// Makes one node of each part that the lambda computed more than once, and drops the unused ones. Intervals
/// then see that (a - b) (a - b) is a square.
template <RealNumber Real>
void merge_repeats(Trace<Real>& trace) {
  const std::vector<std::uint64_t> hashes = formula_hashes(trace.graph);
  Graph<Real> merged;
  std::unordered_map<std::uint64_t, Node> known(trace.graph.size());
  const auto find_or_add = [&](Node node, Node a, Node b) -> std::optional<Node> {
    Vertex<Real> vertex = trace.graph[node];
    vertex.a = a;
    vertex.b = b;
    Node& place = known[hashes[node]];
    const Vertex<Real>& other = merged[place];
    const bool same = place != 0 && other.operation == vertex.operation && other.a == a && other.b == b &&
                      other.index == vertex.index && other.value == vertex.value;
    return same ? place : place = merged.append(vertex);
  };
  rewrite(trace, merged, find_or_add);
}

/// Makes a constant of all that is not random, drops the operations with 0 and 1 that a sparse matrix is full
/// of, and writes small powers as products. 0 a is 0 only while a is finite, so that becomes a guard.
template <RealNumber Real>
void fold_constants(Trace<Real>& trace) {
  using enum Operation;
  Graph<Real> folded;
  std::vector<Node> cancelled;
  const auto is = [&](Node node, Real value) { return !folded[node].random && folded[node].value == value; };
  const auto fold = [&](Node node, Node a, Node b) -> std::optional<Node> {
    const Operation operation = trace.graph[node].operation;
    if (operation == input && trace.graph[node].random) return std::nullopt;
    if (!folded[a].random && !folded[b].random) return folded.constant(trace.graph[node].value);
    if ((operation == add || operation == multiply) && !folded[a].random) std::swap(a, b);
    if ((operation == add || operation == subtract) && is(b, 0)) return a;
    if ((operation == multiply || operation == divide || operation == power) && is(b, 1)) return a;
    if (operation == multiply && is(b, 0) && std::isfinite(folded[a].value)) {
      cancelled.push_back(a);
      return 0;
    }
    if (operation != power || !(is(b, 2) || is(b, 3) || is(b, 4))) return std::nullopt;
    const Node square = folded.add(multiply, a, a);
    return is(b, 2) ? square : folded.add(multiply, square, is(b, 3) ? a : square);
  };
  rewrite(trace, folded, fold);
  std::erase_if(trace.guards, [&](const Guard& guard) { return !trace.is_random(guard); });
  std::ranges::sort(cancelled);
  cancelled.erase(std::unique(cancelled.begin(), cancelled.end()), cancelled.end());
  for (const Node node : cancelled) trace.guards.push_back({finite, node, 0, true});
}

}  // namespace invrel::detail
