// Replays a trace on many points at once, each operation on a row of them, which becomes vector instructions.
//
// The graph is first turned into a list of steps on registers. A register is used again once its value has
// been read for the last time, so a long formula still works within the processor's cache.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/numerics/graph/rewriting.hpp"
#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
class BlockReplay {
 public:
  /// The points in a register. Fewer pay more for choosing each step's code; more overflow the cache.
  static constexpr std::size_t lanes = 32;
  using Register = std::array<Real, lanes>;

  /// What is not random keeps the value that it has in `trace`.
  explicit BlockReplay(Trace<Real> trace) {
    merge_repeats(trace);
    fold_constants(trace);
    merge_repeats(trace);
    graph_ = std::move(trace.graph);
    list_steps(trace.guards, trace.output);
    assign_registers();
  }

  /// Sets flags[i] for each input i that it reads.
  void mark_inputs(std::vector<bool>& flags) const {
    for (const Step& step : steps_) {
      if (step.operation == Operation::input) flags[graph_[step.node].index] = true;
    }
  }

  /// Point j has its inputs from inputs[j * stride] on. For each j in `pending` that takes the trace's path
  /// to a finite value, this sets out[j] and removes j. `registers` is scratch.
  void apply(const Real* inputs, Index stride, std::vector<Index>& pending, Strided<Real> out,
             std::vector<Register>& registers) const {
    registers.resize(std::max(registers.size(), registers_));
    std::array<const Real*, lanes> points{};
    std::size_t kept = 0;
    for (std::size_t first = 0; first < pending.size(); first += lanes) {
      const std::size_t used = std::min(lanes, pending.size() - first);
      for (std::size_t k = 0; k < lanes; ++k)
        points[k] = inputs + pending[first + std::min(k, used - 1)] * stride;
      const Register& results = run(points, registers.data());
      for (std::size_t k = 0; k < used; ++k) {
        const Index j = pending[first + k];
        out[j] = results[k];
        if (!std::isfinite(results[k])) pending[kept++] = j;
      }
    }
    pending.resize(kept);
  }

 private:
  /// An operation or a guard. Its `out`, `a` and `b` are nodes at first, and then registers.
  struct Step {
    Operation operation;
    bool outcome;  ///< Of a guard.
    Node node;
    Node out;
    Node a;
    Node b;
  };

  /// Each guard follows its operands at once, so that their registers are soon free. It passes on a flag,
  /// which is 0 while the point is on the path and NaN afterwards. The last step adds that flag to the
  /// output.
  void list_steps(std::vector<Guard>& guards, Node output) {
    const auto ready = [](const Guard& guard) { return std::max(guard.a, guard.b); };
    std::ranges::sort(guards, [&](const Guard& a, const Guard& b) { return ready(a) < ready(b); });
    auto guard = guards.begin();
    for (Node node = 0; node < graph_.size(); ++node) {
      steps_.push_back({graph_[node].operation, false, node, node, graph_[node].a, graph_[node].b});
      for (; guard != guards.end() && ready(*guard) == node; ++guard)
        steps_.push_back({guard->test, guard->outcome, 0, flag(), guard->a, guard->b});
    }
    steps_.push_back({Operation::add, false, 0, flag() + 1, output, flag()});
  }
  [[nodiscard]] Node flag() const { return graph_.size(); }

  /// Going backwards, a value gets a register at its last use, and gives it up at the step that makes it.
  void assign_registers() {
    constexpr Node none = ~Node(0);
    std::vector<Node> held(flag() + 2, none);
    std::vector<Node> spare;
    const auto hold = [&](Node value) {
      if (held[value] != none) return held[value];
      if (spare.empty()) return held[value] = static_cast<Node>(registers_++);
      held[value] = spare.back();
      spare.pop_back();
      return held[value];
    };
    hold(flag());  // so it is register 0
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
      const bool makes_value = step->out != flag();
      step->out = hold(step->out);
      const bool reads = step->operation > Operation::input;
      step->a = reads ? hold(step->a) : 0;
      step->b = reads ? hold(step->b) : 0;
      if (makes_value) spare.push_back(step->out);
    }
  }

  /// No step writes to a register that it reads, which lets the compiler work on several lanes at once.
  template <std::invocable<Real, Real, Real> F>
  static void each_lane(Real* __restrict out, const Real* __restrict a, const Real* __restrict b, F f) {
#pragma GCC unroll 4
    for (std::size_t k = 0; k < lanes; ++k) out[k] = f(a[k], b[k], out[k]);
  }

  const Register& run(const std::array<const Real*, lanes>& points, Register* registers) const {
    using enum Operation;
    registers[0].fill(0);
    for (const Step& step : steps_) {
      Register& out = registers[step.out];
      const auto each = [&](auto f) {
        each_lane(out.data(), registers[step.a].data(), registers[step.b].data(), f);
      };
      const auto compute = [&]<Operation operation>() {
        each([](Real a, Real b, Real) { return binary_value(operation, a, b); });
      };
      const auto guard = [&]<Operation test>() {
        const Real if_true = step.outcome ? 0 : not_a_number<Real>;
        const Real if_false = step.outcome ? not_a_number<Real> : 0;
        each([=](Real a, Real b, Real flag) { return flag + (outcome_of(test, a, b) ? if_true : if_false); });
      };
      // clang-format off
      switch (step.operation) {
        case constant:   out.fill(graph_[step.node].value); break;
        case input:      gather(points, graph_[step.node].index, out); break;
        case add:        compute.template operator()<add>(); break;
        case subtract:   compute.template operator()<subtract>(); break;
        case multiply:   compute.template operator()<multiply>(); break;
        case divide:     compute.template operator()<divide>(); break;
        case min:        compute.template operator()<min>(); break;
        case max:        compute.template operator()<max>(); break;
        case negate:     each([](Real a, Real, Real) { return -a; }); break;
        case less:       guard.template operator()<less>(); break;
        case less_equal: guard.template operator()<less_equal>(); break;
        case equal:      guard.template operator()<equal>(); break;
        case negative:   guard.template operator()<negative>(); break;
        case finite:     guard.template operator()<finite>(); break;
        default:         each([&](Real a, Real b, Real) { return graph_.evaluate(step.node, a, b); });
      }
      // clang-format on
    }
    return registers[steps_.back().out];
  }

  static void gather(const std::array<const Real*, lanes>& points, Node input, Register& out) {
#pragma GCC unroll 4
    for (std::size_t k = 0; k < lanes; ++k) out[k] = points[k][input];
  }

  Graph<Real> graph_;
  std::vector<Step> steps_;
  std::size_t registers_ = 0;
};

}  // namespace invrel::detail
