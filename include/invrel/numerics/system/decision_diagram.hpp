// The logic of a system as an ordered binary decision diagram [Bryant 1986, Rauzy 1993]. Each node asks
// whether one event has happened, and each path from the root ends in failure or in survival.
//
// The paths are disjoint, and ask about no event twice. So for independent events with the chances p, one
// pass gives the system's probability, however often an event stands in it:
//
//   P(node) = p P(node's `yes`) + (1 - p) P(node's `no`).
#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <limits>
#include <map>
#include <span>
#include <vector>

#include "invrel/core/support/limits.hpp"
#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// That an event happens, and that it does not. Either may be too small to be found from the other.
struct Chance {
  double yes = 0;
  double no = 1;
};

class DecisionDiagram {
 public:
  /// The two ends. They stand for a part that never fails, and one that always does.
  static constexpr Index survival = 0;
  static constexpr Index failure = 1;

  struct Node {
    Index event;
    Index no;
    Index yes;
  };

  /// The part that fails when event k happens.
  Index event(Index k) { return node({k, survival, failure}); }

  /// The part that fails when `needed` of `parts` do.
  Index at_least(Index needed, std::span<const Index> parts) {
    std::vector<Index> of_rest(needed + 1, survival);  // element j: at least j of the later parts fail
    of_rest[0] = failure;
    for (Index i = count(parts) - 1; i >= 0; --i) {
      for (Index j = std::min(needed, count(parts) - i); j >= std::max<Index>(needed - i, 1); --j)
        of_rest[j] = choose(parts[i], of_rest[j - 1], of_rest[j]);
    }
    return of_rest[needed];
  }

  /// Makes `part` the whole system, and forgets the nodes that it does not use.
  void finish(Index part) {
    std::vector<Index> place(nodes_.size(), 0);
    place[part] = 1;
    for (Index k = part; k > failure; --k) {
      if (place[k] != 0) place[nodes_[k].no] = place[nodes_[k].yes] = 1;
    }
    place[survival] = survival;
    place[failure] = failure;
    Index kept = failure;
    for (Index k = failure + 1; k <= part; ++k) {
      if (place[k] == 0) continue;
      place[k] = ++kept;
      nodes_[kept] = {nodes_[k].event, place[nodes_[k].no], place[nodes_[k].yes]};
    }
    nodes_.resize(kept + 1);
    root_ = place[part];
    known_.clear();
    chosen_.clear();
  }

  [[nodiscard]] Index root() const { return root_; }
  [[nodiscard]] const Node& operator[](Index k) const { return nodes_[k]; }

  /// Whether the system fails if just those events happen for which `happens` is true.
  template <std::predicate<Index> Happens>
  [[nodiscard]] bool fails(const Happens& happens) const {
    Index k = root_;
    while (k > failure) k = happens(nodes_[k].event) ? nodes_[k].yes : nodes_[k].no;
    return k == failure;
  }

  /// The number of paths to `end`, which may exceed every integer.
  [[nodiscard]] long double paths(Index end) const {
    std::vector<long double> work;
    std::vector<Chance> each;
    for (Index k = failure + 1; k <= root_; ++k)
      each.resize(std::max(count(each), nodes_[k].event + 1), {1, 1});
    return probability(end, each, work);
  }

  /// The chance of reaching `end`, for independent events. It leaves that from each node in `from`.
  long double probability(Index end, std::span<const Chance> chances, std::vector<long double>& from) const {
    from.resize(nodes_.size());
    from[end] = 1;
    from[1 - end] = 0;
    for (Index k = failure + 1; k <= root_; ++k) {
      const Node& at = nodes_[k];
      from[k] = chances[at.event].yes * from[at.yes] + chances[at.event].no * from[at.no];
    }
    return from[root_];
  }

  /// After probability(): its derivative by each event's chance [Birnbaum 1969]. It extends `from`.
  void differentiate(std::span<const Chance> chances, std::vector<long double>& from,
                     std::span<long double> by_chance) const {
    const Index size = count(nodes_);
    from.resize(2 * size, 0);
    const std::span<long double> reach = std::span(from).subspan(size);
    std::ranges::fill(by_chance, 0);
    reach[root_] = 1;
    for (Index k = root_; k > failure; --k) {
      const Node& at = nodes_[k];
      by_chance[at.event] += reach[k] * (from[at.yes] - from[at.no]);
      reach[at.yes] += reach[k] * chances[at.event].yes;
      reach[at.no] += reach[k] * chances[at.event].no;
    }
  }

  /// The cut, a set of events that together fail the system, whose `costs` have the least sum. Ascending.
  [[nodiscard]] std::vector<Index> cheapest_cut(std::span<const double> costs) const {
    std::vector<double> from{infinity<double>, 0};
    const auto if_yes = [&](Index k) { return costs[nodes_[k].event] + from[nodes_[k].yes]; };
    for (Index k = failure + 1; k <= root_; ++k) from.push_back(std::min(if_yes(k), from[nodes_[k].no]));
    std::vector<Index> cut;
    for (Index k = root_; k > failure;) {
      const bool yes = if_yes(k) < from[nodes_[k].no];
      if (yes) cut.push_back(nodes_[k].event);
      k = yes ? nodes_[k].yes : nodes_[k].no;
    }
    return cut;
  }

 private:
  using Key = std::array<Index, 3>;
  static constexpr Index no_event = std::numeric_limits<Index>::max();

  Index node(const Node& wanted) {
    if (wanted.no == wanted.yes) return wanted.no;
    const auto [found, is_new] = known_.try_emplace({wanted.event, wanted.no, wanted.yes}, count(nodes_));
    if (is_new) nodes_.push_back(wanted);
    check_size("steps in the logic of a system (sample it instead)", nodes_.size(), max_diagram_nodes);
    return found->second;
  }

  /// The part that is `yes` where `test` fails, and `no` elsewhere.
  Index choose(Index test, Index yes, Index no) {
    if (test <= failure || yes == no) return test == survival ? no : yes;
    if (yes == failure && no == survival) return test;
    if (const auto found = chosen_.find({test, yes, no}); found != chosen_.end()) return found->second;
    const Index first = std::min({nodes_[test].event, nodes_[yes].event, nodes_[no].event});
    const auto given = [&](Index Node::* answer) {
      const auto next = [&](Index k) { return nodes_[k].event == first ? nodes_[k].*answer : k; };
      return choose(next(test), next(yes), next(no));
    };
    const Index result = node({first, given(&Node::no), given(&Node::yes)});
    return chosen_[{test, yes, no}] = result;
  }

  /// Each comes after those that it leads to.
  std::vector<Node> nodes_{{no_event, survival, survival}, {no_event, failure, failure}};
  Index root_ = survival;
  std::map<Key, Index> known_;
  std::map<Key, Index> chosen_;
};

}  // namespace invrel::detail
