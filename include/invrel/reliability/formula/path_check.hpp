// Tests a claim on every path through a formula's comparisons that the ball holds.
//
// The paths are found as in concolic testing [Godefroid et al. 2005]. For each guard of a known path, the
// check looks for a point of the ball at which the earlier guards hold and that one does not. If there is
// one, g is recorded there, and the new path is treated in the same way. The lambda is never forced down a
// path.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/reliability/formula/branch_check.hpp"

namespace invrel::detail {

template <RealNumber Real>
class PathCheck {
 public:
  PathCheck(RecordedFormula<Real>& formula, CheckTask<Real>& task)
      : formula_(&formula), task_(&task), radius_(task.claim.ball.radius) {}

  /// Leaves any point that refutes the claim in the task's result.
  void run() {
    pending_.push_back({&formula_->first_path(), 0});
    for (; !pending_.empty(); pending_.pop_front()) {
      if (task_->nodes_left() <= 0) return task_->give_up("g has too many paths through its comparisons");
      Trace<Real>& path = *pending_.front().path;
      std::vector<Interval<Real>> ranges;
      for (Branch<Real>& branch : branches_of(*formula_, path, radius_, ranges, task_->nodes_left())) {
        if (std::optional<Vector<Real>> point = BranchCheck<Real>(*formula_, *task_, std::move(branch)).run())
          return void(task_->result.lower = std::move(*point));
      }
      if (!path.guards.empty()) formula_->extend(path.graph, radius_, ranges);
      for (std::size_t k = pending_.front().first_guard; k < path.guards.size(); ++k) {
        if (!always_holds(path.guards[k], ranges) && steers(path, k)) cross(path, k);
      }
    }
  }

 private:
  /// A path, whose earlier guards it shares with one that has been treated.
  struct Pending {
    Trace<Real>* path;
    std::size_t first_guard;
  };

  /// False if guard k is fixed by the design or repeats an earlier one.
  static bool steers(const Trace<Real>& path, std::size_t k) {
    const Guard& guard = path.guards[k];
    constexpr std::size_t remembered = 64;  // a longer look back would be quadratic in a long loop
    const auto first = path.guards.begin() + static_cast<std::ptrdiff_t>(k - std::min(k, remembered));
    const auto last = path.guards.begin() + static_cast<std::ptrdiff_t>(k);
    return path.is_random(guard) && std::find(first, last, guard) == last;
  }

  /// Whether `other` keeps the first k guards of `path`, and not the next.
  static bool parts_at(const Trace<Real>& path, const Trace<Real>& other, std::size_t k) {
    for (std::size_t j = 0; j <= k; ++j) {
      if (j >= other.guards.size() || (other.guards[j].outcome == path.guards[j].outcome) == (j == k))
        return false;
    }
    return true;
  }

  /// Goes to the far side of guard k.
  void cross(Trace<Real>& path, std::size_t k) {
    if (task_->nodes_left() <= 0) return task_->give_up("g has too many paths through its comparisons");
    const auto& known = formula_->other_paths();
    const auto match =
        std::ranges::find_if(known, [&](const auto& other) { return parts_at(path, *other, k); });
    Trace<Real>* const other = match != known.end() ? match->get() : record_beyond(path, k);
    if (other == nullptr) return;
    task_->nodes += other->graph.size();
    if (!task_->proving() && only_reorders(path, *other))
      return task_->give_up("g has paths that were not followed");
    pending_.push_back({other, k + 1});
  }

  Trace<Real>* record_beyond(Trace<Real>& path, std::size_t k) {
    Branch<Real> side{&path,
                      std::nullopt,
                      {path.guards.begin(), path.guards.begin() + static_cast<std::ptrdiff_t>(k) + 1},
                      1};
    side.conditions.back().outcome = !side.conditions.back().outcome;
    std::swap(side.conditions.front(), side.conditions.back());
    const std::optional<Vector<Real>> point = BranchCheck<Real>(*formula_, *task_, std::move(side)).run();
    if (!point) return nullptr;
    Trace<Real>* const other = formula_->path_at(*point);
    if (other != nullptr && parts_at(path, *other, k)) return other;
    task_->give_up(
        formula_->thrown().empty()
            ? "g could not be recorded on the other side of a comparison"
            : text("g throws at a point with |u| = ", digits(point->norm(), 3), ": ", formula_->thrown()));
    return nullptr;
  }

  /// Whether `other` is another formula for the same function, as after another choice of pivots. Two
  /// formulas that agree at a pseudo-random point agree everywhere, unless a min, a max or a step hides a
  /// change. So the operands of those must agree too.
  bool only_reorders(const Trace<Real>& path, const Trace<Real>& other) const {
    if (formula_hashes(path.graph)[path.output] == formula_hashes(other.graph)[other.output]) return false;
    Vector<Real> u(formula_->limit_state().size());
    for (Index i = 0; i < u.size(); ++i) u[i] = scatter_apart<Real>(1, i);
    u *= radius_ / u.norm();
    const std::vector<Real> first = landmarks(path, u);
    const std::vector<Real> second = landmarks(other, u);
    const auto same = [](Real a, Real b) {
      return std::abs(a - b) <= std::sqrt(epsilon<Real>) * std::abs(a);
    };
    return std::equal(first.begin(), first.end(), second.begin(), second.end(), same);
  }

  [[nodiscard]] std::vector<Real> landmarks(const Trace<Real>& path, const Vector<Real>& u) const {
    const std::vector<Real>* const values = formula_->replay(path.graph, u);
    if (values == nullptr) return {not_a_number<Real>};
    std::vector<Real> found{(*values)[path.output]};
    for (const Node node : path.graph.needed_by(path.output)) {
      const Vertex<Real>& vertex = path.graph[node];
      if (is_choice(vertex.operation) || is_step(vertex.operation))
        found.insert(found.end(), {(*values)[vertex.a], (*values)[vertex.b]});
    }
    return found;
  }

  RecordedFormula<Real>* formula_;
  CheckTask<Real>* task_;
  Real radius_;
  std::deque<Pending> pending_;
};

}  // namespace invrel::detail
