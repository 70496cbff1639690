// Replaces the modes of a system by planes, each where it decides the failure.
//
// A mode in series does so at its own design point [Hohenbichler & Rackwitz 1983]. Any other fails in a cut,
// a set of modes that together fail the system, and is linearised at the joint design point of its likeliest
// cut.
//
// A mode may need several planes, its sides: it fails in two directions, or faces another way in another cut.
// It is their union where its safe domain lies between them, and otherwise their intersection.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <list>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "invrel/model/system_tree.hpp"
#include "invrel/numerics/system/decision_diagram.hpp"
#include "invrel/reliability/first_order/form_data.hpp"
#include "invrel/reliability/system/joint_point.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SystemPlanesTuning {
  /// Planes of one mode are one side if the cosine between them exceeds this, 10 degrees. Higher multiplies
  /// the planes; lower uses a plane where it no longer fits.
  static constexpr Real same_side = Real(0.985);
  /// Another side is looked for this far beyond the mirror image of the design point. Less misses one that
  /// matters; more takes g to implausible values.
  static constexpr Real mirror_margin = 2;
  /// A probe suggests another side if G is below this fraction of what the plane and the origin lead one to
  /// expect. Higher searches in vain; lower misses a side.
  static constexpr Real suspect_fraction = Real(0.75);
  /// A joint point this much further out than a mode's own design point calls for more probes. Lower spends
  /// calls where the mode's own check has looked; higher misses a side in between.
  static constexpr Real displaced = Real(0.1);
  /// The largest cut whose members are probed at the corner of the others. Each corner costs its cube.
  static constexpr std::size_t max_probed_cut = 20;
  /// The least spread of one margin given another, so that parallel planes have a finite cost.
  static constexpr Real min_spread = Real(0.1);
};

template <RealNumber Real>
class SystemPlanes {
  using Tuning = SystemPlanesTuning<Real>;

 public:
  struct Side : Tangent<Real> {
    Index mode;             ///< Its first place in the system.
    Index joint = -1;       ///< The joint point that gave the plane, or none for a mode's own design point,
    Index member = -1;      ///< and its place there.
    bool stranded = false;  ///< It needs a joint point, but none was found.

    [[nodiscard]] bool in_cut() const { return joint >= 0 || stranded; }
  };

  /// `modes` has FORM's result for each of `limit_states`, with an index that may be infinite.
  SystemPlanes(const SharedLimitState<Real>& system, std::span<StandardLimitState<Real>> limit_states,
               const std::vector<FormData<Real>>& modes)
      : system_(system),
        limit_states_(limit_states),
        modes_(&modes),
        origin_(Vector<Real>::Zero(limit_states.front().size())) {
    list_sides();
    build_diagram();
    if (std::ranges::all_of(shapes_, [](const Shape& shape) { return shape.in_series; })) return;
    look_for_sides();
    linearise_cuts();
  }
  SystemPlanes(const SystemPlanes&) = delete;
  SystemPlanes& operator=(const SystemPlanes&) = delete;
  ~SystemPlanes() = default;

  std::vector<Side> sides;  ///< Side i is event i of the diagram.
  std::vector<JointPoint<Real>> joints;
  DecisionDiagram diagram;

  /// Where a cut fails much further out than one of the first `modes` modes does alone, another side of that
  /// mode may fail sooner. Probes for one along each axis, and at the design points that its check has seen.
  void look_past_design_points(Index modes) {
    const Index known = count(sides);
    for (Index i = 0; i < known; ++i) {
      const Index mode = sides[i].mode;
      const FormData<Real>& own = (*modes_)[mode];
      const Real radius = sides[i].joint < 0 ? 0 : joints[sides[i].joint].corner.u.norm();
      if (mode >= modes || !(own.beta > 0 && radius > own.beta + Tuning::displaced)) continue;
      const ProbeScope<Real> probing(limit_states_.front().context().runner);
      for (const BasicDesignPoint<Real>& other : own.others) probe(i, other.u);
      for (const Vector<Real>& u : own.unlisted) probe(i, u);
      std::vector<Index> axes;
      limit_states_[mode].active_axes(axes);
      for (const Index axis : axes) {
        const Vector<Real> end = (radius + Tuning::mirror_margin) * Vector<Real>::Unit(origin_.size(), axis);
        probe(i, end);
        probe(i, -end);
      }
    }
    if (count(sides) == known) return;
    for (Side& side : sides) side.joint = -1;
    joints.clear();
    build_diagram();
    linearise_cuts();
  }

  [[nodiscard]] std::vector<HalfSpace<Real>> planes() const {
    std::vector<HalfSpace<Real>> result;
    result.reserve(sides.size());
    for (const Side& side : sides) result.push_back(side.plane());
    return result;
  }
  [[nodiscard]] Index sides_of(Index mode) const {
    return std::ranges::count_if(sides, [&](const Side& side) { return side.mode == mode; });
  }
  /// Where mode i first stands in the system.
  [[nodiscard]] Index first_place(Index i) const { return shapes_[i].first_place; }

 private:
  struct Shape {
    Index first_place;
    bool in_series;
    bool is_union = true;
  };

  /// One side for each distinct mode. A lambda that stands twice is known by searches that end alike to the
  /// last bit.
  void list_sides() {
    const Vector<Real> pattern = search_start<Real>(origin_.size());
    std::map<const LimitStateData<Real>*, Index> by_identity;
    std::map<Real, Index> by_result;
    for (const ModeOfSystem<Real>& listed : modes_of(system_)) {
      const Index i = count(shapes_);
      const FormData<Real>& mode = (*modes_)[i];
      shapes_.push_back({i, listed.in_series});
      if (std::isinf(mode.beta)) continue;
      Index& first = by_identity.try_emplace(listed.g.get(), i).first->second;
      const Index alike = by_result.try_emplace(mode.beta + pattern.dot(mode.at.normal), first).first->second;
      if ((*modes_)[alike].at.u == mode.at.u && (*modes_)[alike].at.partials == mode.at.partials)
        first = std::min(first, alike);
      if (first < i) {
        shapes_[i].first_place = first;
        shapes_[first].in_series = shapes_[first].in_series || listed.in_series;
        continue;
      }
      StandardLimitState<Real>& whole = limit_states_[i];
      sides.push_back(
          {{mode.branch ? &branches_.emplace_back(whole.variant(mode.branch)) : &whole, mode.at}, i});
    }
  }

  /// The sides of one mode must be neighbours in the order of the events, or the diagram grows exponentially.
  void build_diagram() {
    std::vector<std::vector<Side>> by_mode(shapes_.size());
    for (Side& side : std::exchange(sides, {})) by_mode[side.mode].push_back(std::move(side));
    diagram = {};
    std::vector<Index> parts;
    for (Index i = 0; i < count(shapes_); ++i) {
      std::vector<Index> events;
      for (Side& side : by_mode[i]) {
        events.push_back(diagram.event(count(sides)));
        sides.push_back(std::move(side));
      }
      parts.push_back(!events.empty() ? diagram.at_least(shapes_[i].is_union ? 1 : count(events), events)
                      : (*modes_)[i].beta > 0 ? DecisionDiagram::survival
                                              : DecisionDiagram::failure);
    }
    diagram.finish(fold_system(
        system_, [&](const SharedLimitState<Real>&, std::size_t i) { return parts[shapes_[i].first_place]; },
        [&](Index needed, const std::vector<Index>& of_parts) {
          return diagram.at_least(needed, of_parts);
        }));
  }

  /// Heuristic: the cut with side i whose other members are likeliest to fail where i does. Empty if there is
  /// none but i alone.
  [[nodiscard]] std::vector<Index> likeliest_cut(Index i) const {
    if (shapes_[sides[i].mode].in_series) return {};
    const Linearisation<Real>& own = sides[i].at;
    std::vector<double> costs;
    double total = 0;
    for (const Side& side : sides) {
      const Real rho = side.at.normal.dot(own.normal);
      const Real spread = std::sqrt(std::max(1 - square(rho), square(Tuning::min_spread)));
      const Real index = (side.at.beta() - rho * std::max(own.beta(), Real(0))) / spread;
      total += costs.emplace_back(epsilon<float> - normal_log_cdf(-static_cast<double>(index)));
    }
    costs[i] = -total;
    std::vector<Index> cut = diagram.cheapest_cut(costs);
    if (cut.size() == 1 || std::ranges::find(cut, i) == cut.end()) cut.clear();
    return cut;
  }

  [[nodiscard]] JointPoint<Real> joint_of(const std::vector<Index>& cut) const {
    std::vector<Tangent<Real>> members;
    members.reserve(cut.size());
    for (const Index i : cut) members.push_back(sides[i]);
    return JointPoint<Real>(std::move(members));
  }

  /// Probes each mode of a cut opposite its design point, and where the rest of the cut fails.
  void look_for_sides() {
    const ProbeScope<Real> probing(limit_states_.front().context().runner);
    std::vector<std::vector<Index>> cuts;
    cuts.reserve(count(sides));
    for (Index i = 0; i < count(sides); ++i) cuts.push_back(likeliest_cut(i));
    for (Index i = 0; i < count(cuts); ++i) {
      if (std::erase(cuts[i], i) == 0) continue;
      const Real beta = sides[i].at.beta();
      probe(i, (beta + sign_of(beta) * Tuning::mirror_margin) * sides[i].at.normal);
      JointPoint<Real> rest = joint_of(cuts[i]);
      if (cuts[i].size() < Tuning::max_probed_cut && rest.find_corner(origin_)) probe(i, rest.corner.u);
    }
    build_diagram();
  }

  /// If G at u is much nearer to changing its sign than side i explains, searches from there.
  void probe(Index i, const Vector<Real>& u) {
    StandardLimitState<Real>& whole = limit_states_[sides[i].mode];
    const Real by_plane = sides[i].plane().margin(u) / sides[i].at.beta();
    if (!(by_plane > 0 &&
          whole.value(u) / whole.value_at_origin() < Tuning::suspect_fraction * std::min(by_plane, Real(1))))
      return;
    JointPoint<Real> search({{&whole, whole.make_linearisation()}});
    Linearisation<Real>& at = search.members.front().at;
    at.u = u;
    if (whole.linearise(at) && at.norm > 0 && search.find(origin_))
      add_side({search.members.front(), sides[i].mode});
  }

  /// Unless its mode has that side already, or the planes would not join as its others do.
  void add_side(Side added) {
    Index others = 0;
    Real gaps = 0;
    for (const Side& side : sides) {
      if (side.mode != added.mode) continue;
      if (side.at.normal.dot(added.at.normal) > Tuning::same_side) return;
      gaps += side.plane().margin(added.at.u) + added.plane().margin(side.at.u);
      ++others;
    }
    bool& is_union = shapes_[added.mode].is_union;
    if (others == 1) is_union = gaps > 0;
    if (is_union == (gaps > 0)) sides.push_back(std::move(added));
  }

  /// Finds the joint point of each side's likeliest cut, and lets the nearest give their planes first.
  void linearise_cuts() {
    std::map<std::vector<Index>, bool> found;
    std::multimap<Real, std::pair<Index, std::vector<Index>>> by_distance;
    for (Index i = 0; i < count(sides); ++i) {
      const std::vector<Index> cut = likeliest_cut(i);
      if (cut.empty()) continue;
      const auto [known, is_new] = found.try_emplace(cut, false);
      if (is_new) {
        JointPoint<Real> joint = joint_of(cut);
        known->second = joint.find(origin_);
        if (known->second) {
          by_distance.insert({joint.corner.u.norm(), {count(joints), cut}});
          joints.push_back(std::move(joint));
        }
      }
      sides[i].stranded = !known->second;
    }
    for (const auto& [distance, entry] : by_distance) {
      const auto& [joint, cut] = entry;
      for (Index k = 0; k < count(cut); ++k) {
        Side placed{joints[joint].members[k], sides[cut[k]].mode, joint, k};
        if (sides[cut[k]].joint < 0) {
          sides[cut[k]] = std::move(placed);
        } else {
          add_side(std::move(placed));
        }
      }
    }
    build_diagram();
  }

  SharedLimitState<Real> system_;
  std::span<StandardLimitState<Real>> limit_states_;
  const std::vector<FormData<Real>>* modes_;
  Vector<Real> origin_;
  std::vector<Shape> shapes_;  ///< One for each mode.
  std::list<StandardLimitState<Real>> branches_;
};

}  // namespace invrel::detail
