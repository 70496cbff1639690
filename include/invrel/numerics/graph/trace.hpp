// The record of one call of a generic lambda: its graph, and the tests that steered it.
//
// The graph equals the lambda wherever all those tests, its guards, fall as they did in that call. That is so
// only if no value escaped from the graph, as by Number::value(), since the lambda may do anything with it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <span>
#include <vector>

#include "invrel/numerics/autodiff/formula.hpp"
#include "invrel/numerics/graph/graph.hpp"

namespace invrel::detail {

/// The most operations and tests in a trace. Recording them takes about 10 MB.
inline constexpr std::size_t max_trace_size = 250'000;

struct Guard {
  Operation test;
  Node a;
  Node b;
  bool outcome;

  friend bool operator==(const Guard&, const Guard&) = default;
};

template <RealNumber Real>
bool outcome_of(Operation test, Real a, Real b) {
  using enum Operation;
  if (test == finite || test == negative) return test == finite ? std::isfinite(a) : std::signbit(a);
  return test == less ? a < b : test == less_equal ? a <= b : a == b;
}

/// Whether a guard falls as recorded where the nodes have these values.
template <RealNumber Real>
bool holds(const Guard& guard, const std::vector<Real>& values) {
  return outcome_of(guard.test, values[guard.a], values[guard.b]) == guard.outcome;
}

template <RealNumber Real>
bool all_hold(std::span<const Guard> guards, const std::vector<Real>& values) {
  return std::ranges::all_of(guards, [&](const Guard& guard) { return holds(guard, values); });
}

template <RealNumber Real>
struct Trace {
  Graph<Real> graph;  ///< Its inputs are numbered by slot.
  Node output = 0;
  Real value = not_a_number<Real>;  ///< What the lambda returned.
  std::vector<Guard> guards;
  bool too_large = false;       ///< Then only `value` means anything.
  bool random_escapes = false;  ///< A value that depends on a random variable left the graph.
  bool any_escapes = false;     ///< Some value did, so the graph may not hold at other unknowns.

  /// Whether the graph holds at other values of the random variables, as far as the guards do.
  [[nodiscard]] bool faithful() const { return !too_large && !random_escapes; }
  /// Whether the lambda takes this path where the nodes have these values.
  [[nodiscard]] bool taken(const std::vector<Real>& values) const { return all_hold(guards, values); }
  /// Whether a guard depends on a random variable, and so may fall otherwise at the same design.
  [[nodiscard]] bool is_random(const Guard& guard) const {
    return graph[guard.a].random || graph[guard.b].random;
  }
  [[nodiscard]] bool has_random_guard() const {
    return std::ranges::any_of(guards, [this](const Guard& guard) { return is_random(guard); });
  }
};

/// Builds a Trace from the operations that a tape passes on.
template <RealNumber Real>
class TraceRecorder final : public TapeListener<Real> {
 public:
  static Trace<Real> record(const ActiveCall<Real>& call, View<Real> view) {
    TraceRecorder recorder(view.keys);
    Tape<Real> tape(recorder);
    BasicNumber<Real> result;
    {
      const typename Tape<Real>::Recording recording(tape);
      result = call(ActivePoint<Real>(view, true));
    }
    Trace<Real>& trace = recorder.trace_;
    trace.value = untaped_value(result);
    if (!trace.too_large) trace.output = recorder.expression({tape_node(result), trace.value}).node;
    return std::move(trace);
  }

 private:
  explicit TraceRecorder(std::span<const Key> keys) : keys_(keys), inputs_(keys.size()) {}

  Node note(Operation operation, Operand<Real> first, Operand<Real> second) override {
    using enum Operation;
    trace_.too_large = trace_.too_large || trace_.graph.size() + trace_.guards.size() > max_trace_size;
    if (trace_.too_large) return 0;
    const Expression<Real> a = expression(first);
    const Expression<Real> b = expression(second);
    if (operation == escape) {
      trace_.any_escapes = true;
      trace_.random_escapes = trace_.random_escapes || a.random();
    }
    if (operation >= less && operation != escape)
      trace_.guards.push_back({operation, a.node, b.node, outcome_of(operation, first.value, second.value)});
    return operation >= less ? 0 : lower(operation, a, b).node;
  }

  /// A Number that another analysis made has a node that means nothing here.
  void lose_track() override { trace_.any_escapes = trace_.random_escapes = true; }

  Expression<Real> expression(Operand<Real> operand) {
    Graph<Real>& graph = trace_.graph;
    const std::size_t slot = Tape<Real>::slot_of(operand.node);
    if (Tape<Real>::is_input(operand.node) && slot < keys_.size()) {
      if (inputs_[slot] == 0)
        inputs_[slot] = graph.input(slot, operand.value, keys_[slot].kind == Kind::variable);
      return {&graph, inputs_[slot]};
    }
    if (operand.node >= graph.size()) lose_track();
    if (operand.node != 0 && operand.node < graph.size()) return {&graph, operand.node};
    return {&graph, operand.value == 0 && !std::signbit(operand.value) ? 0 : graph.constant(operand.value)};
  }

  /// Writes some operations through others, which show their poles and jumps.
  Expression<Real> lower(Operation operation, Expression<Real> a, Expression<Real> b) {
    using enum Operation;
    // clang-format off
    switch (operation) {
      case tan:       return a.apply(sin) / a.apply(cos);
      case hypot:     return (a * a + b * b).apply(sqrt);
      case fmod:      return a - b * (a / b).apply(trunc);
      case remainder: return a - b * (a / b).apply(rint);
      case atan2:     return angle(a, b);
      case power:     return b.random() ? (b * a.apply(log)).apply(exp) : a.apply(power, b.node);
      default:        return a.apply(operation, b.node);
    }
    // clang-format on
  }

  /// atan2(y, x), by the half-angle formula that has no pole on this side of the y axis.
  Expression<Real> angle(Expression<Real> y, Expression<Real> x) {
    const Expression<Real> radius = lower(Operation::hypot, x, y);
    const bool left = x.value() < 0;
    trace_.guards.push_back({Operation::less, x.node, 0, left});
    if (!left) return 2 * (y / (radius + x)).apply(Operation::atan);
    const bool below = std::signbit(y.value());
    trace_.guards.push_back({Operation::negative, y.node, 0, below});
    return -2 * (y / (radius - x)).apply(Operation::atan) + (below ? -1 : 1) * std::numbers::pi_v<Real>;
  }

  std::span<const Key> keys_;
  std::vector<Node> inputs_;  ///< For each slot its node, or 0.
  Trace<Real> trace_;
};

}  // namespace invrel::detail
