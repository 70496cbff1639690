// A branch of a formula: a smooth function f, and the conditions under which g equals it.
//
// The conditions are the guards of a path, that each min or max chooses as the branch does, and that
// each floor or round that it takes for a constant stays between two jumps. So
//
//   the failure domain = the union over the branches of { f <= 0, and all their conditions hold }.
//
// Each branch is searched as a mode of its own, at first without its conditions. In a union such as min(a, b)
// they never matter, and nor does a factorisation's choice of pivots. A condition is enforced only once a
// point has been found that breaks it and does not fail, as in an active-set method.
#pragma once

#include <algorithm>
#include <cstddef>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/reliability/formula/recorded_formula.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct Branch {
  Trace<Real>* path;
  /// f, in the path's graph. Empty for the far side of a guard, where g has not been recorded.
  std::optional<Node> output;
  std::vector<Guard> conditions;
  std::size_t enforced = 0;  ///< How many of the first conditions are.

  /// Enforces a further condition that is broken at u. False if there is none.
  bool enforce_one_broken(RecordedFormula<Real>& formula, const Vector<Real>& u) {
    const std::vector<Real>* const values =
        enforced < conditions.size() ? formula.replay(path->graph, u) : nullptr;
    for (std::size_t k = enforced; values != nullptr && k < conditions.size(); ++k) {
      if (holds(conditions[k], *values)) continue;
      std::swap(conditions[k], conditions[enforced++]);
      return true;
    }
    return false;
  }

  /// Settles a min or a max in f, in favour of its first operand or its second.
  void choose(Node choice, bool first) {
    const Vertex<Real> vertex = path->graph[choice];
    const bool a_is_less = first == (vertex.operation == Operation::min);
    conditions.push_back(
        {Operation::less_equal, a_is_less ? vertex.a : vertex.b, a_is_less ? vertex.b : vertex.a, true});
    substitute(choice, first ? vertex.a : vertex.b);
  }

  /// Settles a step in f at the value `whole`.
  void fix(Node step, Real whole) {
    const Vertex<Real> vertex = path->graph[step];
    confine(vertex.operation, vertex.a, whole);
    substitute(step, path->graph.constant(whole));
  }

  /// Adds the conditions that `operand` lies between the two jumps where a step gives `whole`.
  void confine(Operation step, Node operand, Real whole) {
    if (step == Operation::trunc && whole != 0) step = whole > 0 ? Operation::floor : Operation::ceil;
    const Interval<Real> offset = step_offset<Real>(step);
    const auto test_at = [&](Real jump) {
      return unary_value(step, jump) == whole ? Operation::less_equal : Operation::less;
    };
    const Real low = whole - offset.upper;
    const Real high = whole - offset.lower;
    conditions.push_back({test_at(low), path->graph.constant(low), operand, true});
    conditions.push_back({test_at(high), operand, path->graph.constant(high), true});
  }

  /// Puts `replacement` in the place of `node`, in f and in the conditions.
  void substitute(Node node, Node replacement) {
    output = copy_guarded(path->graph, *output, conditions, path->graph, [=](Node other, Node, Node) {
      return other == node ? std::optional(replacement) : std::nullopt;
    });
  }
};

/// How a branch treats floor, round and the like. One that is not fixed stays in f, and a search follows its
/// trend.
enum class FixedSteps { none, coarse, all };

/// Whether a step takes so few values in this range that each is a branch of its own.
template <RealNumber Real>
bool is_coarse(Interval<Real> range) {
  constexpr Real max_jumps = 24;  // each costs a search; fewer leave large jumps to the slower bound
  return range.width() <= max_jumps && range.magnitude() < 1 / std::sqrt(epsilon<Real>);  // halves are exact
}

/// The branch that g takes at u, if that can be recorded.
template <RealNumber Real>
std::optional<Branch<Real>> branch_at(RecordedFormula<Real>& formula, const Vector<Real>& u,
                                      FixedSteps steps) {
  Trace<Real>* const path = formula.path_at(u);
  if (path == nullptr) return std::nullopt;
  Graph<Real>& graph = path->graph;
  const std::vector<Real>& values = formula.values();
  Branch<Real> branch{path, std::nullopt, path->guards};
  std::vector<Interval<Real>> ranges;
  if (steps == FixedSteps::coarse) formula.extend(graph, u.norm() + 1, ranges);
  const auto settle = [&](Node node, Node a, Node b) -> std::optional<Node> {
    const Vertex<Real> vertex = graph[node];
    if (is_choice(vertex.operation) && vertex.random) {
      const bool a_is_less = values[vertex.a] <= values[vertex.b];
      branch.conditions.push_back({Operation::less_equal, a_is_less ? a : b, a_is_less ? b : a, true});
      return a_is_less == (vertex.operation == Operation::min) ? a : b;
    }
    const bool fixed = steps == FixedSteps::all || (steps == FixedSteps::coarse && is_coarse(ranges[node]));
    if (!is_step(vertex.operation) || !vertex.random || !fixed) return std::nullopt;
    branch.confine(vertex.operation, a, values[node]);
    return graph.constant(values[node]);
  };
  branch.output = copy_nodes<Real>(graph, {&path->output, 1}, graph, settle).front();
  // The outer choices go first, since an inner one may lie in an operand that was not chosen.
  std::reverse(branch.conditions.begin() + count(path->guards), branch.conditions.end());
  return branch;
}

/// The branches of a path that can occur where its nodes lie in `ranges`, which is extended over `radius`.
/// A union of n parts has n. Where choices multiply, as in a sum of many abs, the last ones stay in f. So
/// they do once the branches together have `max_nodes` nodes, as with the peak of a long time history.
template <RealNumber Real>
std::vector<Branch<Real>> branches_of(RecordedFormula<Real>& formula, Trace<Real>& path, Real radius,
                                      std::vector<Interval<Real>>& ranges, std::ptrdiff_t max_nodes) {
  constexpr std::size_t spare_branches = 128;  // fewer leave kinks to the slower bound; each costs a search
  constexpr std::ptrdiff_t splits_per_search =
      200;  // a split reads a formula once, and a search about this often
  std::ptrdiff_t work = max_nodes * splits_per_search;
  const Graph<Real>& graph = path.graph;
  const auto is_open = [&](Node node) {
    const Operation operation = graph[node].operation;
    return graph[node].random && (is_choice(operation) || (is_step(operation) && is_coarse(ranges[node])));
  };
  formula.extend(graph, radius, ranges);
  const std::vector<Node> all = graph.needed_by(path.output);
  const auto max_branches =
      spare_branches + 2 * static_cast<std::size_t>(std::ranges::count_if(all, is_open));
  std::vector<Branch<Real>> done;
  std::deque<Branch<Real>> pending{{&path, path.output, path.guards}};
  for (; !pending.empty(); pending.pop_front()) {
    Branch<Real>& branch = pending.front();
    formula.extend(graph, radius, ranges);
    const std::vector<Node> nodes = graph.needed_by(*branch.output);
    const auto last = std::find_if(nodes.rbegin(), nodes.rend(), is_open);
    if (last == nodes.rend() || done.size() + pending.size() >= max_branches ||
        work < count(pending) * count(nodes) * splits_per_search) {
      work -= count(nodes) * splits_per_search;
      done.push_back(std::move(branch));
      continue;
    }
    work -= graph.size();
    if (is_step(graph[*last].operation)) {
      for (int k = 0; static_cast<Real>(k) <= ranges[*last].width(); ++k) {
        pending.push_back(branch);
        pending.back().fix(*last, ranges[*last].lower + static_cast<Real>(k));
      }
      continue;
    }
    const Interval<Real> excess = ranges[graph[*last].a] - ranges[graph[*last].b];
    const Interval<Real> lead = graph[*last].operation == Operation::min ? -excess : excess;
    for (const bool first : {true, false}) {
      if (first ? lead.upper < 0 : lead.lower >= 0) continue;
      pending.push_back(branch);
      pending.back().choose(*last, first);
    }
  }
  return done;
}

}  // namespace invrel::detail
