// Fills a design chart: one FORM analysis of each requirement at each node of its grid.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/inverse/driver/solution_data.hpp"
#include "invrel/reliability/system/first_order.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ChartData : Outcome {
  SharedProblem<Real> problem;
  std::vector<Real> values;  ///< Of every slot, at the design.
  bool solved = false;       ///< The design is a solution.
  std::array<Index, 2> slots{};
  std::array<std::vector<Real>, 2> axes;
  /// For each requirement its beta, then for each side constraint its value, at the nodes with x running
  /// fastest. NaN where there is none.
  std::vector<std::vector<Real>> fields;
};

template <RealNumber Real>
struct ChartTuning {
  /// The default half width of an axis, as a fraction of the unknown's size. Wider coarsens the grid;
  /// narrower shows little but the design.
  static constexpr Real half_width = Real(0.3);
  /// An unknown below its typical size over this counts as zero, and the typical size is used instead. A
  /// larger divisor gives tiny axes; a smaller one, axes too wide for a small design.
  static constexpr Real zero_divisor = 1000;
};

/// The nodes of one axis: over the `given` range, or else round the design. Narrow bounds are shown whole.
template <RealNumber Real>
std::vector<Real> chart_axis(const ChartData<Real>& chart, Index slot,
                             const std::optional<std::pair<double, double>>& given, int points) {
  const Quantity<Real>& quantity = chart.problem->model->quantities[slot];
  const Range<Real>& range = chart.problem->model->ranges[slot];
  if (!quantity.labels.empty())
    fail("design_chart: '", quantity.name, "' is a catalogue of named entries, which make no axis");
  const Real centre = chart.values[slot];
  const Real size =
      std::abs(centre) > range.typical / ChartTuning<Real>::zero_divisor ? std::abs(centre) : range.typical;
  const Real half_width =
      range.upper - range.lower <= size ? infinity<Real> : ChartTuning<Real>::half_width * size;
  const Real from = given ? static_cast<Real>(given->first) : std::max(range.lower, centre - half_width);
  const Real to = given ? static_cast<Real>(given->second) : std::min(range.upper, centre + half_width);
  if (!(range.lower <= from && from < to && to <= range.upper && std::isfinite(to - from))) {
    fail("design_chart: the axis of '", quantity.name, "' runs from ", from, " to ", to,
         ", but must be finite, rise, and stay within the bounds [", range.lower, ", ", range.upper, "]");
  }
  std::vector<Real> axis(points);
  for (int i = 0; i < points; ++i)
    axis[i] = std::lerp(from, to, static_cast<Real>(i) / static_cast<Real>(points - 1));
  return axis;
}

template <RealNumber Real>
[[gnu::cold]] void fill_chart(Context<Real>& context, ChartData<Real>& chart) {
  const ProblemData<Real>& problem = *chart.problem;
  const std::size_t points = chart.axes[0].size();
  std::vector<Real> values = chart.values;
  ReadLog reads(values.size());
  std::size_t gaps = 0;
  Outcome last_gap;
  for (std::size_t node = 0; node < points * points; ++node) {
    values[chart.slots[0]] = chart.axes[0][node % points];
    values[chart.slots[1]] = chart.axes[1][node / points];
    const bool valid = context.transform.move_to(problem.model->unknowns_of(values.data()));
    std::size_t field = 0;
    for (const Requirement<Real>& requirement : problem.requirements) {
      FormData<Real> mode;
      if (valid)
        mode =
            first_order(context, requirement.g, requirement.name, short_of_proof(context.options().verify));
      if (!valid) mode.end(Status::not_finite, context.transform.fault());
      const bool known = mode.status == Status::ok || std::isinf(mode.beta);
      chart.fields[field++][node] = known ? mode.beta : not_a_number<Real>;
      gaps += !known;
      if (!known) last_gap.end(mode.status, text("'", requirement.name, "': ", mode.message));
    }
    for (const SideConstraint<Real>& constraint : problem.constraints)
      chart.fields[field++][node] = constraint.margin.value({values.data(), problem.model->keys, &reads});
    context.runner.report("chart", node + 1, 0);
  }
  const std::size_t analyses = points * points * problem.requirements.size();
  if (gaps == analyses)
    return chart.end(last_gap.status, "no node of the chart has an index; " + last_gap.message);
  chart.status = Status::ok;
  if (gaps > 0)
    chart.warnings.push_back(text(gaps, " of ", analyses, " indices are missing; ", last_gap.message));
}

}  // namespace invrel::detail
