// A sum of a line and of curves with jumps and kinks, each in a standard normal variable of its own:
//
//   g(z, t) = offset + sum of h_i(z_i) - b t.
//
// Its nearest root, its least value on a sphere and P(g <= 0) need no gradient. Dynamic programming over the
// curves' nodes finds the best basin, and searches along each z_i refine the point.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/probability/normal.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SeparableSumTuning {
  /// A curve's nodes start `step` apart. A cell is halved, down to `finest_step`, while its middle lies off
  /// the chord by over `bend` times its rise. Coarser misses the best basin; each node costs a value.
  static constexpr Real step = Real(1) / 32;
  static constexpr Real finest_step = Real(1) / 1024;
  static constexpr Real bend = Real(0.05);
  /// Partial sums are told apart to this distance. Coarser may pick the wrong basin; finer keeps more sums.
  static constexpr Real resolution = Real(1) / 512;
  /// So many local minima along a curve are refined, each by `zooms` grids that are `zoom_factor` times
  /// finer. That places a corner to 1e-10.
  static constexpr std::size_t candidates = 4;
  static constexpr int zooms = 14;
  static constexpr int zoom_factor = 4;
  /// Sweeps over the curves. They converge linearly, and most points need three.
  static constexpr int max_sweeps = 30;
  /// Steps of all curves together, which converge as HL-RF does. Fewer leave more to the sweeps.
  static constexpr int joint_steps = 6;
  /// A curve has a corner if its slopes over this step, before and after, differ by `bend` times their size.
  static constexpr Real corner_step = std::max(Real(1e-6), 100 * epsilon<Real>);
};

template <RealNumber Real>
class SeparableSum {
  using Tuning = SeparableSumTuning<Real>;

 public:
  using Curve = std::function<Real(Real)>;

  struct Point {
    Vector<Real> z{};
    Real t = 0;
    Real value = infinity<Real>;  ///< Of what was minimised.
  };

  struct Terms {
    Real offset;
    Real b;  ///< Not negative.
    std::vector<Curve> curves;
    Real reach;  ///< The curves are looked at for |z| up to this.
  };

  explicit SeparableSum(Terms terms)
      : offset_(terms.offset), b_(terms.b), reach_(terms.reach), curves_(std::move(terms.curves)) {
    const Real reach = reach_;
    const auto cells = static_cast<int>(std::ceil(reach / (2 * Tuning::step)));
    for (const Curve& curve : curves_) {
      std::vector<Node>& nodes = nodes_.emplace_back(1, Node{-reach, curve(-reach)});
      for (int k = 1 - cells; k <= cells; ++k) {
        const Real z = reach * static_cast<Real>(k) / static_cast<Real>(cells);
        add_nodes(curve, {z, curve(z)}, nodes);
      }
    }
  }

  /// The nearest point with g <= 0.
  [[nodiscard]] Point nearest_root() const {
    return minimise([](Real squares, Real g, Real b) {
      const Real t = g > 0 ? g / b : 0;
      return std::pair(std::sqrt(squares + square(t)), t);
    });
  }

  /// The least g within `reach`.
  [[nodiscard]] Point lowest() const {
    return minimise([this](Real squares, Real g, Real b) {
      const Real t = std::sqrt(square(reach_) - squares);
      return std::pair(g - b * t, t);
    });
  }

  /// P(g <= 0), by convolution. `scale` is the change of g that a unit of distance makes near its root.
  [[nodiscard]] Real probability(Real scale) const {
    struct Share {
      Real weight = 0;
      Real moment = 0;
    };
    std::map<Real, Share> sums{{0, {1, offset_}}};
    for (const std::vector<Node>& nodes : nodes_) {
      std::map<Real, Share> next;
      for (std::size_t k = 1; k < nodes.size(); ++k) {
        const Real weight = normal_pdf((nodes[k].z + nodes[k - 1].z) / 2) * (nodes[k].z - nodes[k - 1].z);
        for (const auto& [bin, sum] : sums) {
          if (!(weight * sum.weight > 0)) continue;
          const Real g = sum.moment / sum.weight + (nodes[k].h + nodes[k - 1].h) / 2;
          // The bins widen with |g|, so that a heavy tail takes few.
          Share& share = next[std::floor(std::asinh(g / scale) / (Tuning::step / 2))];
          share.weight += weight * sum.weight;
          share.moment += weight * sum.weight * g;
        }
      }
      sums = std::move(next);
    }
    Real total = 0;
    for (const auto& [bin, sum] : sums)
      total += sum.weight * (b_ > 0 ? normal_cdf(-sum.moment / sum.weight / b_) : sum.moment <= 0);
    return total;
  }

 private:
  struct Node {
    Real z = 0;
    Real h = 0;
  };
  /// From |z|^2, g at t = 0 and the slope b: the value to minimise, which may be NaN, and the best t.
  using Goal = std::function<std::pair<Real, Real>(Real, Real, Real)>;

  /// Goes on from the last of `nodes` to `end`.
  static void add_nodes(const Curve& curve, Node end, std::vector<Node>& nodes) {
    const Node start = nodes.back();
    const Node middle{(start.z + end.z) / 2, curve((start.z + end.z) / 2)};
    if (end.z - middle.z > Tuning::finest_step &&
        std::abs(middle.h - (start.h + end.h) / 2) > Tuning::bend * std::abs(end.h - start.h)) {
      add_nodes(curve, middle, nodes);
      add_nodes(curve, end, nodes);
    } else {
      nodes.insert(nodes.end(), {middle, end});
    }
  }

  [[nodiscard]] Point minimise(const Goal& goal) const {
    if (curves_.size() == 1) return along(0, goal, Vector<Real>::Zero(1), false);
    Point best = best_nodes(goal);
    for (int sweep = 0; sweep < Tuning::max_sweeps && std::isfinite(best.value); ++sweep) {
      const Real before = best.value;
      for (Index i = 0; i < count(curves_); ++i) {
        const auto keep_if_better = [&](Point trial) {
          if (trial.value < best.value) best = std::move(trial);
        };
        keep_if_better(along(i, goal, best.z, false));
        // The lines miss their curves a little. Curve i may be at a corner, so any curve may make that up.
        const Vector<Real> moved = move_together(i, goal, best.z);
        for (Index j = 0; j < count(curves_); ++j) keep_if_better(along(j, goal, moved, false));
      }
      if (best.value >= before - 4 * epsilon<Real> * std::abs(before)) break;
    }
    return best;
  }

  /// Repeats along() with the others as lines, from where it last left them.
  [[nodiscard]] Vector<Real> move_together(Index i, const Goal& goal, Vector<Real> z) const {
    for (int step = 0; step < Tuning::joint_steps; ++step) {
      const Vector<Real> before = std::exchange(z, along(i, goal, z, true).z);
      if (!((z - before).norm() > Tuning::corner_step)) break;
    }
    return z;
  }

  /// Adds one curve at a time, and keeps for each distance only the sum that is lower than all nearer ones.
  [[nodiscard]] Point best_nodes(const Goal& goal) const {
    struct Sum {
      Real squares = 0;
      Real g = infinity<Real>;
      Real z = 0;
      std::size_t before = 0;  ///< Its index among the sums of one curve fewer.
    };
    const auto bin_of = [](Real squares) {
      return static_cast<std::size_t>(std::sqrt(squares) / Tuning::resolution);
    };
    std::vector<std::vector<Sum>> fronts{{Sum{0, offset_}}};
    for (std::vector<Node> nodes : nodes_) {
      std::ranges::sort(nodes, [](Node a, Node b) { return std::abs(a.z) < std::abs(b.z); });
      std::vector<Sum> bins(bin_of(square(reach_)) + 1);
      Real lowest_node = infinity<Real>;
      for (const Node& node : nodes) {
        if (!(node.h < lowest_node)) continue;
        lowest_node = node.h;
        for (std::size_t k = 0; k < fronts.back().size(); ++k) {
          const Sum sum{fronts.back()[k].squares + square(node.z), fronts.back()[k].g + node.h, node.z, k};
          if (sum.squares > square(reach_)) break;
          if (Sum& kept = bins[bin_of(sum.squares)]; sum.g < kept.g) kept = sum;
        }
      }
      std::vector<Sum>& front = fronts.emplace_back();
      for (const Sum& sum : bins) {
        if (sum.g < (front.empty() ? infinity<Real> : front.back().g)) front.push_back(sum);
      }
    }
    Point best{Vector<Real>::Zero(count(curves_))};
    std::size_t index = 0;
    for (std::size_t k = 0; k < fronts.back().size(); ++k) {
      const auto [value, t] = goal(fronts.back()[k].squares, fronts.back()[k].g, b_);
      if (!(value < best.value)) continue;
      best.value = value;
      best.t = t;
      index = k;
    }
    for (Index i = count(curves_); i > 0 && std::isfinite(best.value); --i) {
      best.z[i - 1] = fronts[i][index].z;
      index = fronts[i][index].before;
    }
    return best;
  }

  /// The best z_i. The other curves are held; or `with_others`, those that are at no corner move as lines.
  [[nodiscard]] Point along(Index i, const Goal& goal, Vector<Real> z, bool with_others) const {
    Vector<Real> falls = Vector<Real>::Zero(z.size());
    Real rest = offset_;
    z[i] = 0;
    for (Index j = 0; j < z.size(); ++j) {
      if (j == i) continue;
      const Real h = curves_[j](z[j]);
      rest += h;
      if (!with_others) continue;
      const Real before = curves_[j](z[j] - Tuning::corner_step) - h;
      const Real after = h - curves_[j](z[j] + Tuning::corner_step);
      if (!(std::abs(after - before) < Tuning::bend * std::abs(after + before))) continue;
      falls[j] = (before + after) / (2 * Tuning::corner_step);
      rest += falls[j] * z[j];
      z[j] = 0;
    }
    const Real b = std::hypot(b_, falls.norm());
    const Real squares = z.squaredNorm();
    const auto at = [&](Node node) { return goal(squares + square(node.z), rest + node.h, b); };
    const Node best = least(i, [&](Node node) { return at(node).first; });
    const auto [value, t] = at(best);
    if (b > 0 && std::isfinite(t)) z += t / b * falls;
    z[i] = best.z;
    return {z, t, value};
  }

  /// The point of curve i with the least f.
  [[nodiscard]] Node least(Index i, const std::function<Real(Node)>& f) const {
    const auto rated = [&](Node node) {
      const Real value = f(node);
      return std::pair(std::isnan(value) ? infinity<Real> : value, node.z);
    };
    std::vector<std::pair<Real, Real>> minima;
    std::pair<Real, Real> last{infinity<Real>, 0};
    bool falling = true;
    for (const Node& node : nodes_[i]) {
      const std::pair<Real, Real> next = rated(node);
      if (falling && next.first > last.first) minima.push_back(last);
      falling = next.first <= last.first;
      last = next;
    }
    if (falling) minima.push_back(last);
    std::ranges::sort(minima);
    minima.resize(std::min(minima.size(), Tuning::candidates));
    for (std::pair<Real, Real>& local : minima) {
      const auto next = std::partition_point(nodes_[i].begin(), nodes_[i].end() - 1,
                                             [&](Node node) { return node.z <= local.second; });
      Real step = std::min(Tuning::step, 2 * (next->z - (next - 1)->z));
      for (int zoom = 0, slides = 0; zoom < Tuning::zooms; ++zoom) {
        const Real centre = local.second;
        step /= Tuning::zoom_factor;
        for (int k = -Tuning::zoom_factor; k <= Tuning::zoom_factor; ++k) {
          const Real z = std::clamp(centre + static_cast<Real>(k) * step, -reach_, reach_);
          local = std::min(local, rated({z, curves_[i](z)}));
        }
        // At an end of the grid, the least may lie beyond it, so the same grid is laid again round that end.
        if (std::abs(local.second - centre) > (Tuning::zoom_factor - Real(0.5)) * step &&
            ++slides <= Tuning::zooms) {
          step *= Tuning::zoom_factor;
          --zoom;
        }
      }
    }
    const Real z = std::ranges::min_element(minima)->second;
    return {z, curves_[i](z)};
  }

  Real offset_;
  Real b_;
  Real reach_;
  std::vector<Curve> curves_;
  std::vector<std::vector<Node>> nodes_;
};

}  // namespace invrel::detail
