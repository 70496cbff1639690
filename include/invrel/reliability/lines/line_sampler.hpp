// Line sampling [Koutsourelakis et al. 2004]. With a the direction of a design point and y across it,
//
//   pf = E_y[P(y + t a fails)],   for a standard normal t; that is Phi(-c) where the line crosses at c.
//
// With several design points, each has the cell in which its plane is the first to be passed, and a line
// counts only what lies in its own. Some y are drawn wider, which bounds their weights where the surface
// bends towards the origin. Lines first look for one crossing. Once any shows another shape, all are scanned
// on a grid.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/reliability/lines/line_sums.hpp"
#include "invrel/reliability/sampling/importance_sampler.hpp"
#include "invrel/reliability/verification/plausible_range.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct LineSamplingTuning {
  /// Lines before the first estimate, and more for each further direction. Fewer stop before a rare shape
  /// shows.
  static constexpr std::size_t first_lines = 64;
  static constexpr std::size_t lines_per_direction = 16;
  /// It gives up after this many lines without a hit.
  static constexpr std::size_t max_misses = 2'000;
  /// The share of wide lines, whose distance from the axis is greater by about `widening`. Less leaves large
  /// weights; more wastes lines.
  static constexpr long double wide_share = 0.25L;
  static constexpr Real widening = Real(1.2);
  /// The first two nodes lie at random within these distances before the design point's plane and beyond it.
  /// Nearer sees no other stretch; further takes more nodes to reach the crossing.
  static constexpr Real nearest = Real(0.3);
  static constexpr Real furthest = Real(1.5);
  /// A line is followed this far past that plane, where a ten-thousandth of its probability is left at most.
  static constexpr Real depth = 4;
  /// The spacing of a scan. Wider counts thin stretches by fewer hits; narrower costs calls.
  static constexpr Real spacing = Real(0.75);
  /// For a black box of more variables, FORM's check takes more runs than the lines do. It is then made only
  /// if an axis shows unexplained failure at `far_factor` times beta. Nearer misses a mode; further meets
  /// curvature.
  static constexpr Index max_checked_size = 12;
  static constexpr Real far_factor = 4;
  /// Without design points, subset simulation finds the event with this many points a level, given this
  /// budget.
  static constexpr Index search_points = 1'000;
  static constexpr std::size_t search_budget = 10'000;
};

template <RealNumber Real>
class LineSampler {
  using Tuning = LineSamplingTuning<Real>;

 public:
  static constexpr const char* title = "Line sampling";
  static constexpr Weighing weighing = Weighing::none;

  LineSampler(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
              SamplingData<Real>& result)
      : name_(name),
        limit_state_(context, g, name),
        stopping_rule_(limit_state_, result),
        sums_(limit_state_, stopping_rule_),
        result_(&result),
        random_(stopping_rule_.random()) {}

  void run() {
    if (limit_state_.modes() > 1) limit_state_.calibrate(random_.split(0));
    limit_state_.face_away_from_origin();
    find_axes();
    result_->centres = axes_.size();
    scan_axes();
    ProbabilityEstimate estimate;
    const std::size_t first = Tuning::first_lines + Tuning::lines_per_direction * (axes_.size() - 1);
    bool gave_up = false;
    for (std::size_t wanted = first; !gave_up && extend(wanted);) {
      estimate = sums_.estimate();
      stopping_rule_.publish(estimate);
      if (estimate.samples >= first && stopping_rule_.precise(estimate)) break;
      gave_up = sums_.mostly_undefined() || (estimate.p == 0 && estimate.samples >= Tuning::max_misses);
      wanted = estimate.samples < first ? first - estimate.samples
                                        : stopping_rule_.more(estimate, estimate.samples);
    }
    stopping_rule_.conclude(estimate, gave_up);
  }

 private:
  /// The plane of a design point, and the share of the lines that run along its normal.
  struct Axis {
    HalfSpace<Real> plane;
    Real share;
  };
  /// The part of a line that lies in its cell, and the line's weight.
  struct Cell {
    Real from = -infinity<Real>;
    long double weight = 1;
  };

  SamplingCentres<Real> find_centres() {
    const auto by_form = [this](Verify verify) {
      return SamplingCentres<Real>(limit_state_.context(), limit_state_.event(), name_, verify,
                                   limit_state_.sign());
    };
    if (limit_state_.direct()) return by_form(search_effort(limit_state_));
    const Verify asked = limit_state_.context().options().verify;
    if (asked != Verify::probe || limit_state_.size() <= Tuning::max_checked_size) return by_form(asked);
    SamplingCentres<Real> unchecked = by_form(Verify::none);
    return unchecked.complete() && explains_far_points(unchecked) ? unchecked : by_form(asked);
  }

  /// Whether no end of an axis of u is in the event, unless it lies beyond the plane of a centre.
  bool explains_far_points(const SamplingCentres<Real>& centres) {
    const Index n = limit_state_.size();
    const PlausibleRange<Real> range(limit_state_.context().transform, centres.distance(),
                                     Tuning::far_factor * std::max(centres.distance(), Real(2)));
    const ProbeScope<Real> probing(limit_state_.context().runner);
    for (Index first = 0; first < n; first += BatchTuning::max_tasks) {
      Matrix<Real> ends(n, 2 * std::min(BatchTuning::max_tasks, n - first));
      for (Index j = 0; j < ends.cols(); ++j) {
        const Vector<Real> direction = Real(j % 2 == 0 ? 1 : -1) * Vector<Real>::Unit(n, first + j / 2);
        ends.col(j) = range.reach(direction) * direction;
      }
      const std::vector<Real> scores = limit_state_.scores(ends);
      for (Index j = 0; j < ends.cols(); ++j) {
        const auto explains = [&](const Vector<Real>& centre) {
          return centre.dot(ends.col(j)) >= centre.squaredNorm();
        };
        if (!(scores[j] > 0) && std::ranges::none_of(centres.points(), explains)) return false;
      }
    }
    return true;
  }

  void find_axes() {
    SamplingCentres<Real> centres = find_centres();
    if (!centres.complete() && limit_state_.affordable() >= Tuning::search_budget) {
      SubsetLevels<Real> levels(limit_state_, Tuning::search_points);
      levels.pilot_run(random_.split(1));
      for (Component<Real>& cluster : fit_mixture(levels.sample_event(random_.split(2))))
        centres.add(std::move(cluster.centre));
      scan_ = true;
    }
    Real total = 0;
    for (const Component<Real>& point : centres.components()) {
      const auto is_known = [&](const Axis& axis) {
        return same_design_point(axis.plane.direction, point.centre);
      };
      if (point.centre.norm() == 0 || std::ranges::any_of(axes_, is_known)) continue;
      axes_.push_back({{point.centre.normalized(), point.centre.norm()}, point.proportion});
      total += point.proportion;
    }
    for (Axis& axis : axes_) axis.share /= total;
    if (!axes_.empty()) return;
    // Any direction gives an unbiased estimate.
    axes_.push_back({{search_start<Real>(limit_state_.size()).normalized(), centres.distance()}, 1});
    scan_ = true;
  }

  /// Scans each axis itself, which shows a band, or failure on the far side of the origin.
  void scan_axes() {
    std::vector<Line<Real>> lines;
    const Vector<Real> origin = Vector<Real>::Zero(limit_state_.size());
    for (const Axis& axis : axes_) {
      const Real reach = axis.plane.threshold + Tuning::furthest;
      lines.emplace_back(origin, axis.plane.direction, std::max(-reach, cell_start(axis, origin)), reach)
          .plan_grid(2 * Tuning::spacing, Real(0.5));
    }
    scan_ =
        scan_ || !sums_.trace(lines) || !std::ranges::all_of(lines, std::mem_fn(&Line<Real>::crosses_once));
  }

  /// The t from which `axis` has a lesser margin at y + t a than any other.
  [[nodiscard]] Real cell_start(const Axis& axis, const Vector<Real>& y) const {
    Real start = -infinity<Real>;
    for (const Axis& other : axes_) {
      if (&other == &axis) continue;
      start = std::max(start, (axis.plane.threshold - other.plane.margin(y)) /
                                  (1 - other.plane.direction.dot(axis.plane.direction)));
    }
    return start;
  }

  /// Adds up to `wanted` lines. False if the budget allows none.
  bool extend(std::size_t wanted) {
    std::vector<Line<Real>> lines;
    std::vector<Cell> cells(sums_.round_size(wanted));
    lines.reserve(cells.size());
    for (Cell& cell : cells) lines.push_back(draw(cell));
    if (lines.empty() || !sums_.trace(lines)) return false;
    if (!scan_ && !std::ranges::all_of(lines, std::mem_fn(&Line<Real>::crosses_once))) {
      scan_ = true;
      sums_.restart(*result_);
      return true;
    }
    for (std::size_t j = 0; j < lines.size(); ++j) {
      const auto mass = [from = cells[j].from](Real a, Real b) {
        return std::exp(static_cast<long double>(normal_log_mass(std::max(a, from), b)));
      };
      sums_.add(lines[j].integrate(mass), cells[j].weight);
    }
    return true;
  }

  Line<Real> draw(Cell& cell) {
    Random random = random_.split(3 + drawn_++);
    const Axis* axis = axes_.data();
    for (Real left = random.uniform<Real>(); axis != &axes_.back() && (left -= axis->share) >= 0;) ++axis;
    const auto& [direction, distance] = axis->plane;
    Vector<Real> y(direction.size());
    random.fill_normal(std::span<Real>(y.data(), static_cast<std::size_t>(y.size())));
    y -= direction.dot(y) * direction;
    const auto across = static_cast<long double>(y.size() - 1);
    const long double wide = 1 + Tuning::widening / std::sqrt(std::max(across, 1.0L));
    if (random.uniform() < Tuning::wide_share) y *= static_cast<Real>(wide);
    const long double wide_density =
        std::exp(y.squaredNorm() * (1 - 1 / square(wide)) / 2 - across * std::log(wide));
    cell = {cell_start(*axis, y),
            1 / (axis->share * (1 - Tuning::wide_share + Tuning::wide_share * wide_density))};

    const Real high = std::max(distance, cell.from) + Tuning::depth / std::max(Real(1), std::sqrt(distance));
    Line<Real> line(std::move(y), direction, std::max(-high, cell.from), high);
    const auto offset = [&] { return std::lerp(Tuning::nearest, Tuning::furthest, random.uniform<Real>()); };
    if (scan_) {
      line.plan_grid(Tuning::spacing, random.uniform<Real>());
    } else {
      const Real before = distance - offset();
      line.plan_crossing(before, distance + offset());
    }
    return line;
  }

  std::string name_;
  BatchLimitState<Real> limit_state_;
  StoppingRule<Real> stopping_rule_;
  LineSums<Real> sums_;
  SamplingData<Real>* result_;
  Random random_;
  std::vector<Axis> axes_;
  std::size_t drawn_ = 0;
  bool scan_ = false;
};

}  // namespace invrel::detail
