// The first-order index of every requirement on a grid over two unknowns, for curves of equal beta.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/solution.hpp"
#include "invrel/reliability/form.hpp"

namespace invrel {

/// What a design chart covers. An axis that is left unset spans its unknown's bounds if they are close to the
/// design, and otherwise 30% on either side of it.
struct ChartSettings {
  std::optional<std::pair<double, double>> x{};  ///< From, to.
  std::optional<std::pair<double, double>> y{};
  /// On each axis, from 2 to 201. Every node costs one FORM analysis of each requirement.
  int points = 17;
};

namespace detail {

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
std::vector<Real> chart_axis(const ChartData<Real>& chart, Index slot,
                             const std::optional<std::pair<double, double>>& given, int points) {
  const Quantity<Real>& quantity = chart.problem->model->quantities[slot];
  const Range<Real>& range = chart.problem->model->ranges[slot];
  if (!quantity.labels.empty())
    fail("design_chart: '", quantity.name, "' is a catalogue of named entries, which make no axis");
  const Real centre = chart.values[slot];
  const Real size = std::abs(centre) > range.typical / 1000 ? std::abs(centre) : range.typical;
  const Real reach = range.upper - range.lower <= size ? infinity<Real> : Real(0.3) * size;
  const Real from = given ? static_cast<Real>(given->first) : std::max(range.lower, centre - reach);
  const Real to = given ? static_cast<Real>(given->second) : std::min(range.upper, centre + reach);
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
void fill_chart(Context<Real>& context, ChartData<Real>& chart) {
  const ProblemData<Real>& problem = *chart.problem;
  const std::size_t points = chart.axes[0].size();
  std::vector<Real> values = chart.values;
  ReadLog reads(values.size());
  std::size_t gaps = 0;
  Outcome gap;  // the last of them
  for (std::size_t node = 0; node < points * points; ++node) {
    values[chart.slots[0]] = chart.axes[0][node % points];
    values[chart.slots[1]] = chart.axes[1][node / points];
    const bool valid = context.transform.move_to(problem.model->unknowns_of(values.data()));
    std::size_t field = 0;
    for (const Requirement<Real>& requirement : problem.requirements) {
      FormData<Real> mode;
      if (valid) mode = first_order(context, requirement.g, requirement.name, context.options().verify);
      if (!valid) mode.end(Status::not_finite, context.transform.fault());
      const bool known = mode.status == Status::ok || std::isinf(mode.beta);
      chart.fields[field++][node] = known ? mode.beta : not_a_number<Real>;
      gaps += !known;
      if (!known) gap.end(mode.status, text("'", requirement.name, "': ", mode.message));
    }
    for (const SideConstraint<Real>& constraint : problem.constraints)
      chart.fields[field++][node] = constraint.margin.value({values.data(), problem.model->keys, &reads});
    context.runner.report("chart", node + 1, 0);
  }
  const std::size_t analyses = points * points * problem.requirements.size();
  if (gaps == analyses) return chart.end(gap.status, "no node of the chart has an index; " + gap.message);
  chart.status = Status::ok;
  if (gaps > 0) chart.warnings.push_back(text(gaps, " of ", analyses, " indices are missing; ", gap.message));
}

}  // namespace detail

/// to_html(design, chart) and to_svg(chart) draw it.
template <RealNumber Real>
class BasicDesignChart : public detail::Result<detail::ChartData<Real>> {
 public:
  using detail::Result<detail::ChartData<Real>>::Result;

  [[nodiscard]] const std::vector<Real>& x() const { return this->data().axes[0]; }
  [[nodiscard]] const std::vector<Real>& y() const { return this->data().axes[1]; }

  /// At (x()[i], y()[j]). Infinite where failure or safety is out of reach, and NaN where FORM failed.
  [[nodiscard]] Real beta(const std::string& requirement, std::size_t i, std::size_t j) const {
    const detail::Index k = this->answer().problem->requirement(requirement);
    if (i >= x().size() || j >= y().size())
      detail::fail("the chart has no node (", i, ", ", j, "); it has ", x().size(), " on each axis");
    return this->data().fields[k][i + j * x().size()];
  }
};

using DesignChart = BasicDesignChart<double>;

/// Varies `x` and `y`, with the other unknowns as in `design`; after a failed solve, as in its last design.
/// It calls the limit states again, so what they capture by reference must still exist.
template <RealNumber Real>
BasicDesignChart<Real> design_chart(const BasicSolution<Real>& design, Unknown x, Unknown y,
                                    const ChartSettings& grid = {},
                                    const detail::Given<BasicOptions<Real>>& options = {}) {
  const detail::SolutionData<Real>& solution = detail::Access::data(design);
  if (!solution.problem) detail::fail("design_chart: this Solution is empty: no analysis has been run");
  if (grid.points < 2 || grid.points > 201)
    detail::fail("ChartSettings::points is ", grid.points, ", but must lie between 2 and 201");
  const detail::ProblemData<Real>& problem = *solution.problem;
  detail::ChartData<Real> chart;
  chart.problem = solution.problem;
  chart.values = solution.values;
  chart.solved = design.ok();
  if (solution.options.reliability != Reliability::form) {
    chart.warnings.push_back(detail::text("the design meets its targets by ",
                                          to_string(solution.options.reliability),
                                          ", but the chart's indices are first-order"));
  }
  chart.slots = {problem.model->slot(x), problem.model->slot(y)};
  if (x == y) {
    detail::fail("design_chart needs two different unknowns, but got '",
                 problem.model->quantities[chart.slots[0]].name, "' twice");
  }
  chart.axes[0] = detail::chart_axis(chart, chart.slots[0], grid.x, grid.points);
  chart.axes[1] = detail::chart_axis(chart, chart.slots[1], grid.y, grid.points);
  chart.fields.resize(problem.requirements.size() + problem.constraints.size());
  for (std::vector<Real>& field : chart.fields)
    field.assign(chart.axes[0].size() * chart.axes[1].size(), detail::not_a_number<Real>);
  detail::Context<Real> context(problem.model, options);
  context.runner.conduct(chart, [&] { detail::fill_chart(context, chart); });
  return BasicDesignChart<Real>(std::move(chart));
}

}  // namespace invrel
