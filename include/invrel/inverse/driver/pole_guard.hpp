// Keeps a solve from carrying its design across a pole of a formula.
//
// An amplification 1 / (1 - P / Pcr) makes g fall without limit as P nears Pcr, and positive again just
// beyond. A design there has buckled, yet may meet its target. So each divisor with failure just before its
// zero and safety just after must keep its sign, with the variables at their medians. Other poles are no
// barrier: a resonance fails on both sides, and a machine may well run above it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "invrel/numerics/graph/poles.hpp"
#include "invrel/reliability/evaluation/standard_limit_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
class PoleGuard {
 public:
  /// Guards the poles that limit state `index` lies before, where it has this trace at the medians.
  void learn(std::size_t index, const Trace<Real>& trace) {
    if (trace.too_large || trace.any_escapes) return;
    std::vector<Node> factors = divisor_factors(trace.graph, trace.output);
    if (factors.size() * trace.graph.size() > max_work) return;
    std::erase_if(factors, [&](Node factor) { return !is_barrier(trace, factor); });
    if (!factors.empty()) modes_.push_back({index, trace, std::move(factors)});
  }

  [[nodiscard]] bool empty() const { return modes_.empty(); }

  /// Whether the transform's design lies beyond a guarded pole.
  bool crossed(std::span<StandardLimitState<Real>> limit_states) {
    Transform<Real>& transform = limit_states.front().context().transform;
    if (!transform.map_origin()) return false;
    for (const Mode& mode : modes_) {
      const Trace<Real>& trace = mode.trace;
      trace.graph.replay(transform.values(), values_);
      const auto turned = [&](Node divisor) { return values_[divisor] * trace.graph[divisor].value <= 0; };
      if (std::ranges::none_of(mode.barriers, turned)) continue;
      // On another path, the lambda may have a formula of its own for that side.
      const Real replayed = values_[trace.output];
      if (trace.taken(values_) || std::abs(limit_states[mode.index].value_at_origin() - replayed) <=
                                      std::sqrt(epsilon<Real>) * std::abs(replayed))
        return true;
    }
    return false;
  }

 private:
  /// Divisors times nodes in one formula. Beyond it, testing each would take longer than a solve.
  static constexpr std::size_t max_work = 20'000'000;

  struct Mode {
    std::size_t index;
    Trace<Real> trace;
    std::vector<Node> barriers;
  };

  bool is_barrier(const Trace<Real>& trace, Node divisor) {
    const Graph<Real>& graph = trace.graph;
    const auto value_with_divisor_times = [&](Real factor) {
      values_.resize(graph.size());
      for (Node node = 0; node <= trace.output; ++node) {
        const Vertex<Real>& vertex = graph[node];
        const bool kept = node <= divisor || vertex.operation == Operation::input;
        values_[node] = kept ? vertex.value : graph.evaluate(node, values_[vertex.a], values_[vertex.b]);
        if (node == divisor) values_[node] *= factor;
      }
      return values_[trace.output];
    };
    const Real nearly_zero = std::sqrt(epsilon<Real>);
    return value_with_divisor_times(nearly_zero) < 0 && value_with_divisor_times(-nearly_zero) > 0;
  }

  std::vector<Mode> modes_;
  std::vector<Real> values_;
};

}  // namespace invrel::detail
