// The combinations of a problem's catalogues, and the continuous problem that a block of them leaves.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "invrel/inverse/driver/problem_reads.hpp"
#include "invrel/inverse/driver/reliability_indices.hpp"

namespace invrel::detail {

/// A block of combinations: for each catalogue, the ranks from `first` to `last`.
struct RankBox {
  std::vector<Index> first;
  std::vector<Index> last;

  [[nodiscard]] bool single() const { return first == last; }
};

template <RealNumber Real>
class CatalogueSpace {
 public:
  /// One catalogue.
  struct Axis {
    Index unknown;
    Index slot;
    bool named;                 ///< Its entries are labels with properties, not sizes.
    std::vector<Real> entries;  ///< By rank: sizes ascend, and named entries go by their cost at the start.
    Index start = 0;            ///< The rank of the start.
  };

  explicit CatalogueSpace(SolveContext<Real>& context) : context_(&context) {
    for (Index j = 0; j < context.size(); ++j) {
      const Index slot = model().unknowns[j];
      const Quantity<Real>& quantity = model().quantities[slot];
      if (quantity.choices.empty()) {
        mixed = mixed || context.lower[j] < context.upper[j];
        continue;
      }
      Axis axis{j, slot, !quantity.labels.empty(), quantity.choices};
      if (axis.named && context.problem().has_cost()) rank_by_cost(axis);
      while (axis.start + 1 < count(axis.entries) && axis.entries[axis.start] != context.start[j])
        ++axis.start;
      combinations *= static_cast<double>(axis.entries.size());
      whole.first.push_back(0);
      whole.last.push_back(count(axis.entries) - 1);
      axes.push_back(std::move(axis));
    }
  }

  std::vector<Axis> axes;
  RankBox whole;
  double combinations = 1;
  bool mixed = false;  ///< There are continuous unknowns too.

  /// The combination with this number, whose mixed-radix digits are the ranks.
  [[nodiscard]] std::vector<Index> ranks(std::size_t number) const {
    std::vector<Index> result;
    for (const Axis& axis : axes) {
      result.push_back(static_cast<Index>(number % axis.entries.size()));
      number /= axis.entries.size();
    }
    return result;
  }

  /// The design of a combination, with the continuous unknowns at their starts.
  [[nodiscard]] Vector<Real> design(const std::vector<Index>& ranks) const {
    Vector<Real> theta = context_->start;
    for (Index a = 0; a < count(axes); ++a) theta[axes[a].unknown] = axes[a].entries[ranks[a]];
    return theta;
  }

  /// The objective of a problem without a cost: the least squared distance, in ranks, from the start.
  [[nodiscard]] Real distance(const RankBox& box) const {
    Index sum = 0;
    for (Index a = 0; a < count(axes); ++a) {
      const Index steps = std::clamp(axes[a].start, box.first[a], box.last[a]) - axes[a].start;
      sum += steps * steps;
    }
    return static_cast<Real>(sum);
  }

  /// Finds what the problem reads, by FORM at both ends of the catalogues. Call it before relaxing a
  /// box of several entries.
  void find_reads(ReliabilityIndices<Real>& indices) {
    if (std::ranges::none_of(axes, std::mem_fn(&Axis::named))) return;
    for (const std::vector<Index>& end : {whole.last, whole.first}) {
      if (!context_->move_to(design(end))) continue;
      for (Index k = 0; k < count(context_->problem().requirements); ++k) indices.beta(k, Verify::none);
      context_->evaluate_formulas();
      note_problem_reads(*context_, reads_);
    }
  }

  /// The number of a named entry means nothing between entries, so a catalogue whose number is read must be
  /// narrowed to one entry first.
  [[nodiscard]] bool relaxable(const RankBox& box) const {
    for (Index a = 0; a < count(axes); ++a) {
      if (axes[a].named && reads_.has(axes[a].slot) && box.first[a] < box.last[a]) return false;
    }
    return true;
  }

  /// The problem in which each size and property is free over the range that it has in `box`, or is a
  /// constant if that is one value. Its unknowns start as near to `start`, which is by slot, as they can.
  [[nodiscard]] SharedProblem<Real> relaxed(const RankBox& box, const std::vector<Real>& start) const {
    const auto changed = std::make_shared<ModelData<Real>>(model());
    narrow_ranges(box, *changed);
    assign_kinds(start, *changed);
    const auto problem = std::make_shared<ProblemData<Real>>(context_->problem());
    problem->model = changed;
    return problem;
  }

 private:
  [[nodiscard]] const ModelData<Real>& model() const { return context_->model(); }

  void narrow_ranges(const RankBox& box, ModelData<Real>& data) const {
    for (Index a = 0; a < count(axes); ++a) {
      const Axis& axis = axes[a];
      data.ranges[axis.slot].lower = axis.entries[box.first[a]];
      data.ranges[axis.slot].upper = axis.entries[axis.named ? box.first[a] : box.last[a]];
      for (const Index slot : model().properties) {
        if (model().quantities[slot].catalogue != axis.slot) continue;
        const Index last = reads_.has(slot) ? box.last[a] : box.first[a];
        span_property(axis, box.first[a], last, slot, data.ranges[slot]);
      }
    }
  }

  /// Makes each unknown or property a continuous unknown if its range leaves it room, and else a constant.
  static void assign_kinds(const std::vector<Real>& start, ModelData<Real>& data) {
    data.unknowns.clear();
    data.constants.clear();
    data.properties.clear();
    for (Key& key : data.keys) {
      if (key.kind == Kind::variable) continue;
      Quantity<Real>& quantity = data.quantities[key.slot];
      const Range<Real>& range = data.ranges[key.slot];
      const bool chosen = key.kind == Kind::unknown || quantity.catalogue >= 0;
      data.values[key.slot] = std::clamp(start[key.slot], range.lower, range.upper);
      key.kind = chosen && range.lower < range.upper ? Kind::unknown : Kind::constant;
      std::vector<Index>& slots = key.kind == Kind::unknown ? data.unknowns : data.constants;
      quantity = {quantity.name, count(slots)};
      slots.push_back(key.slot);
    }
  }

  /// A stable sort by insertion, since a cost may be NaN, which std::stable_sort does not allow.
  void rank_by_cost(Axis& axis) {
    std::vector<Real> costs;
    Vector<Real> theta = context_->start;
    for (const Real entry : std::exchange(axis.entries, {})) {
      theta[axis.unknown] = entry;
      const Real cost = context_->move_to(theta) ? context_->cost() : infinity<Real>;
      const auto place =
          std::find_if_not(costs.rbegin(), costs.rend(), [&](Real other) { return cost < other; }).base();
      axis.entries.insert(axis.entries.begin() + (place - costs.begin()), entry);
      costs.insert(place, cost);
    }
    context_->move_to(context_->start);
  }

  void span_property(const Axis& axis, Index first, Index last, Index slot, Range<Real>& range) const {
    range.lower = infinity<Real>;
    range.upper = -infinity<Real>;
    for (Index rank = first; rank <= last; ++rank) {
      const Real value = model().quantities[slot].choices[static_cast<std::size_t>(axis.entries[rank])];
      range.lower = std::min(range.lower, value);
      range.upper = std::max(range.upper, value);
    }
  }

  SolveContext<Real>* context_;
  ReadLog reads_{model().keys.size()};
};

}  // namespace invrel::detail
