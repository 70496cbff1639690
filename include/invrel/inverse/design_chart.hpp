// The first-order index of every requirement on a grid over two unknowns, for curves of equal beta.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/driver/chart_grid.hpp"
#include "invrel/inverse/solution.hpp"

namespace invrel {

/// What a design chart covers. An axis that is left unset spans its unknown's bounds if they are close to the
/// design, and otherwise 30% on either side of it.
struct ChartSettings {
  std::optional<std::pair<double, double>> x{};  ///< From, to.
  std::optional<std::pair<double, double>> y{};
  /// On each axis, from 2 to 201. Every node costs one FORM analysis of each requirement.
  int points = 17;
};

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
  const detail::SolutionData<Real>& solution = detail::result_data(design);
  if (!solution.problem) detail::fail("design_chart: this Solution is empty: no analysis has been run");
  if (grid.points < 2 || grid.points > 201)
    detail::fail("ChartSettings::points is ", grid.points, ", but must lie between 2 and 201");
  const detail::ProblemData<Real>& problem = *solution.problem;
  detail::ChartData<Real> chart;
  chart.problem = solution.problem;
  chart.values = solution.values;
  chart.solved = design.ok();
  if (solution.learning && !solution.estimates.empty()) {
    chart.warnings.emplace_back(
        "the chart's indices are first-order, and come from the surrogates of kriging, which are sure only "
        "near the design");
  } else if (solution.options.reliability != Reliability::form) {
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
  detail::Execution<Real> execution(problem.model, options);
  detail::Context<Real> context(problem.model, options, execution);
  context.runner.run_analysis(chart, [&] { detail::fill_chart(context, chart); });
  if (solution.learning && !solution.estimates.empty()) chart.evaluations = 0;  // none was a run
  return BasicDesignChart<Real>(std::move(chart));
}

}  // namespace invrel
