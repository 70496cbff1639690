// Multiplies out a difference of polynomials whose leading terms cancel, as in the inertia of an I-section:
//
//   b (h + 2 e)^3 - (b - t) h^3   becomes   6 b h^2 e + 12 b h e^2 + 8 b e^3 + t h^3.
//
// Intervals take the two sides of a difference for independent, so on the left their errors add up while the
// values cancel. That is the dependency problem [Moore 1966]. The rewriting is exact: a constant stays a
// factor of its own, and only whole numbers are added.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "invrel/numerics/graph/rewriting.hpp"

namespace invrel::detail {

struct MultipliedOutTuning {
  /// The most terms of a polynomial, the nodes read for one difference, and the differences tried. Fewer
  /// leave a section's formula as it is; more spend time on a stiffness solve, which this cannot help.
  static constexpr std::size_t max_terms = 32;
  static constexpr int max_nodes = 200;
  static constexpr int max_differences = 16;
  /// The greatest power that is multiplied out. A section's inertia needs 4, and its warping constant 6.
  static constexpr int max_power = 6;
  /// The terms replace a difference if their sizes sum to less than this part of those of its two sides.
  /// Higher lengthens a formula for little; lower leaves a cancellation.
  static constexpr double max_size = 0.5;
};

template <RealNumber Real>
class MultipliedOut {
  using Tuning = MultipliedOutTuning;

 public:
  explicit MultipliedOut(Graph<Real>& graph) : graph_(&graph) {}

  /// The nodes that stand for `outputs`, in the same graph.
  std::vector<Node> rewrite(std::span<const Node> outputs) {
    return copy_nodes<Real>(*graph_, outputs, *graph_, [this](Node node, Node a, Node b) {
      const bool difference = (*graph_)[node].operation == Operation::subtract && is_open(node);
      return difference && (factor_bits(a) & factor_bits(b)) != 0 ? replace(a, b) : std::nullopt;
    });
  }

 private:
  struct Factor {
    Node node;
    bool divides;  ///< Only a constant does.

    friend auto operator<=>(const Factor&, const Factor&) = default;
  };
  struct Term {
    Real multiple;                ///< A whole number.
    std::vector<Factor> factors;  ///< In ascending order, each as often as its power.
  };
  using Polynomial = std::vector<Term>;

  /// Whether a node is taken apart. Any other is a factor.
  [[nodiscard]] bool is_open(Node node) const {
    using enum Operation;
    const Vertex<Real>& vertex = (*graph_)[node];
    const Vertex<Real>& second = (*graph_)[vertex.b];
    if (!vertex.random || vertex.whole) return false;
    if (vertex.operation == power)
      return second.value >= 1 && second.value <= Tuning::max_power &&
             second.value == std::floor(second.value);
    return vertex.operation == add || vertex.operation == subtract || vertex.operation == negate ||
           vertex.operation == multiply || (vertex.operation == divide && !second.random);
  }

  /// A bit for each random factor of a node, which shows at once that most differences share none.
  std::uint64_t factor_bits(Node node) {
    for (auto next = static_cast<Node>(bits_.size()); next <= node; ++next) {
      const Vertex<Real>& vertex = (*graph_)[next];
      bits_.push_back(is_open(next) ? bits_[vertex.a] | bits_[vertex.b]
                                    : static_cast<std::uint64_t>(vertex.random) << (next % 64));
    }
    return bits_[node];
  }

  [[gnu::cold]] std::optional<Node> replace(Node a, Node b) {
    if (++differences_ > Tuning::max_differences) return std::nullopt;
    nodes_left_ = Tuning::max_nodes;
    factors_.clear();
    Polynomial terms = expand(a);
    add_to(terms, expand(b), -1);
    // A factor that cancelled altogether might be undefined somewhere, and g with it.
    const auto remains = [&](Factor factor) {
      return std::ranges::any_of(
          terms, [&](const Term& term) { return std::ranges::binary_search(term.factors, factor); });
    };
    if (nodes_left_ < 0 || terms.empty() || !std::ranges::all_of(factors_, remains)) return std::nullopt;
    Real size = 0;
    std::optional<Expression<Real>> sum;
    for (const Term& term : terms) {
      const Expression<Real> product = build(term);
      size += std::abs(product.value());
      sum = sum ? *sum + product : product;
    }
    const Real sides = std::abs((*graph_)[a].value) + std::abs((*graph_)[b].value);
    return size < Real(Tuning::max_size) * sides ? std::optional(sum->node) : std::nullopt;
  }

  /// Passing any limit makes nodes_left_ negative, and the result then means nothing.
  [[gnu::cold]] Polynomial expand(Node node) {
    using enum Operation;
    const Vertex<Real> vertex = (*graph_)[node];
    if (--nodes_left_ < 0) return {};
    if (!is_open(node)) {
      if (vertex.random) factors_.push_back({node, false});
      return {{1, {{node, false}}}};
    }
    Polynomial first = expand(vertex.a);
    if (vertex.operation == multiply) return product(first, expand(vertex.b));
    if (vertex.operation == divide) return product(first, {{1, {{vertex.b, true}}}});
    if (vertex.operation == negate) return product(first, {{-1, {}}});
    if (vertex.operation == power) {
      const Polynomial base = first;
      for (int k = 1; static_cast<Real>(k) < (*graph_)[vertex.b].value; ++k) first = product(first, base);
    } else {
      add_to(first, expand(vertex.b), vertex.operation == add ? 1 : -1);
    }
    return first;
  }

  [[gnu::cold]] void add_to(Polynomial& sum, const Polynomial& more, Real times) {
    for (const Term& term : more) {
      auto like = std::ranges::find(sum, term.factors, &Term::factors);
      if (like == sum.end()) like = sum.insert(like, {0, term.factors});
      like->multiple += times * term.multiple;
      // Below this, the product of two whole numbers is exact, and so is its sum with a third.
      if (!(std::abs(like->multiple) < 1 / std::sqrt(epsilon<Real>))) nodes_left_ = -1;
      if (like->multiple == 0) sum.erase(like);
    }
    if (sum.size() > Tuning::max_terms) nodes_left_ = -1;
  }

  [[gnu::cold]] Polynomial product(const Polynomial& a, const Polynomial& b) {
    Polynomial sum;
    for (std::size_t k = 0; k < a.size() && nodes_left_ >= 0; ++k) {
      Polynomial row = b;
      for (Term& term : row) {
        for (const Factor factor : a[k].factors)
          term.factors.insert(std::ranges::upper_bound(term.factors, factor), factor);
      }
      add_to(sum, row, a[k].multiple);
    }
    return sum;
  }

  [[gnu::cold]] Expression<Real> build(const Term& term) {
    Expression<Real> product{graph_, graph_->constant(term.multiple)};
    for (auto first = term.factors.begin(); first != term.factors.end();) {
      const auto last = std::upper_bound(first, term.factors.end(), *first);
      Expression<Real> factor{graph_, first->node};
      if (last - first > 1)
        factor = factor.apply(Operation::power, graph_->constant(static_cast<Real>(last - first)));
      product = first->divides ? product / factor : product * factor;
      first = last;
    }
    return product;
  }

  Graph<Real>* graph_;
  std::vector<std::uint64_t> bits_;
  int differences_ = 0;
  // Of the difference that is being tried.
  int nodes_left_ = 0;
  std::vector<Factor> factors_;  ///< The random ones.
};

}  // namespace invrel::detail
