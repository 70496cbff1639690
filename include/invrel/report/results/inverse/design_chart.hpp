// The reports of a design chart, and its picture.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/inverse/design_chart.hpp"
#include "invrel/report/render/csv_writer.hpp"
#include "invrel/report/render/level_curves.hpp"
#include "invrel/report/render/plot.hpp"
#include "invrel/report/results/model.hpp"

namespace invrel::detail {

template <RealNumber Real>
std::string axis_label(const ChartData<Real>& chart, std::size_t axis) {
  return label_of(chart.problem->model->quantities[chart.slots[axis]]);
}

/// The name of field k. The requirements come first, then the side constraints.
template <RealNumber Real>
const std::string& field_name(const ChartData<Real>& chart, std::size_t k) {
  const std::size_t modes = chart.problem->requirements.size();
  return k < modes ? chart.problem->requirements[k].name : chart.problem->constraints[k - modes].name;
}

template <RealNumber Real>
[[gnu::cold]] Document outline(const ChartData<Real>& chart) {
  Document document = begin_document("Design chart", chart,
                                     text(chart.axes[0].size(), " by ", chart.axes[1].size(), " nodes"));
  if (!chart.problem) return document;
  const ModelData<Real>& model = *chart.problem->model;
  Section& section = add_section(document.sections, "Curves of equal beta");
  std::string line;
  for (std::size_t axis = 0; axis < 2; ++axis) {
    add_to_list(line, text(axis_label(chart, axis), " from ", digits(chart.axes[axis].front(), 4), " to ",
                           digits(chart.axes[axis].back(), 4)));
  }
  for (const Index slot : model.unknowns) {
    if (slot != chart.slots[0] && slot != chart.slots[1])
      add_to_list(line,
                  text(label_of(model.quantities[slot]), " = ", value_text(model, slot, chart.values[slot])));
  }
  add_cells(section.lines, {line});
  return document;
}

/// Draws thin curves at round values of beta, except within a quarter of a step of the target's bold curves.
[[gnu::cold]] inline void draw_round_levels(LevelCurves& curves, const std::vector<double>& field,
                                            double lower, double upper, std::size_t colour,
                                            double max_curves) {
  Scale levels;
  for (const double beta : field) levels.include(beta);
  levels.choose_ticks(0, max_curves);
  for (int k = 0; levels.has_tick(k); ++k) {
    if (std::min(std::abs(levels.tick(k) - lower), std::abs(levels.tick(k) - upper)) > levels.step / 4)
      curves.curve(field, levels.tick(k), colour, false, levels.tick_label(k));
  }
}

template <RealNumber Real>
[[gnu::cold]] Canvas draw_chart(const ChartData<Real>& chart) {
  const std::size_t modes = chart.problem->requirements.size();
  Canvas canvas(wide_figure, "Design chart: curves of equal beta");
  canvas.x.label = axis_label(chart, 0);
  canvas.y.label = axis_label(chart, 1);
  for (const Real x : chart.axes[0]) canvas.x.include(static_cast<double>(x));
  for (const Real y : chart.axes[1]) canvas.y.include(static_cast<double>(y));
  for (std::size_t k = 0; k < chart.fields.size(); ++k) {
    canvas.add_to_legend(k < modes ? text(field_name(chart, k), ": beta ",
                                          chart.problem->requirements[k].equality() ? "= " : "",
                                          chart.problem->requirements[k].describe())
                                   : field_name(chart, k),
                         k, Stroke::line);
  }
  const auto x = static_cast<double>(chart.values[chart.slots[0]]);
  const auto y = static_cast<double>(chart.values[chart.slots[1]]);
  const bool inside = canvas.x.low <= x && x <= canvas.x.high && canvas.y.low <= y && y <= canvas.y.high;
  const Stroke marker = chart.solved ? Stroke::target : Stroke::cross;
  if (inside)
    canvas.add_to_legend(
        text(chart.solved ? "solution (" : "last design (", digits(x, 4), ", ", digits(y, 4), ")"), 0,
        marker);
  canvas.frame(400, 0);

  LevelCurves curves(canvas, chart.axes[0].size());
  if (inside) curves.keep_clear(canvas.pixel_x(x), canvas.pixel_y(y), 10);
  for (const bool targets : {true, false}) {  // targets first, so that their labels get the best places
    for (std::size_t k = 0; k < chart.fields.size(); ++k) {
      std::vector<double> field(chart.fields[k].size());
      for (std::size_t node = 0; node < field.size(); ++node)
        field[node] = static_cast<double>(chart.fields[k][node]);
      const auto lower = static_cast<double>(k < modes ? chart.problem->requirements[k].level() : 0);
      const auto upper =
          static_cast<double>(k < modes ? chart.problem->requirements[k].upper : infinity<Real>);
      // The more modes, the fewer thin curves for each, so that the chart stays legible.
      if (!targets && k < modes && modes <= 4)
        draw_round_levels(curves, field, lower, upper, k, modes <= 2 ? 8 : 4);
      if (!targets) continue;
      const std::string name = shortened(field_name(chart, k), 24);
      if (k < modes ? !chart.problem->requirements[k].soft()
                    : !chart.problem->constraints[k - modes].equality)
        curves.shade(field, lower, 1, k);
      curves.curve(field, lower, k, true, k < modes ? text(name, " ", digits(lower, 4)) : name);
      if (upper == lower || std::isinf(upper)) continue;
      curves.shade(field, upper, -1, k);
      curves.curve(field, upper, k, true, digits(upper, 4));
    }
  }
  curves.finish();
  if (inside) canvas.mark(canvas.pixel_x(x), canvas.pixel_y(y), 0, marker);
  return canvas;
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const ChartData<Real>& chart, Chapter& chapter) {
  if (chart.status != Status::ok) return;
  add_figure(chapter.figures("Curves of equal beta"), draw_chart(chart),
             "First-order indices, interpolated between the nodes. Bold curves are the targets and side "
             "constraints. Tinted designs fall short of one, or have no index.");
  add_model(chapter, *chart.problem->model, "start", chart.values.data());
}

template <RealNumber Real>
void write_json(Json& json, const ChartData<Real>& chart) {
  write_outcome(json, "design_chart", chart);
  if (!chart.problem) return json.null("model");
  for (std::size_t axis = 0; axis < 2; ++axis) {
    json.open_object(axis == 0 ? "x" : "y");
    json.string("name", chart.problem->model->quantities[chart.slots[axis]].name);
    json.numbers("values", chart.axes[axis].data(), chart.axes[axis].size());
    json.close();
  }
  for (const bool modes : {true, false}) {
    json.open_list(modes ? "requirements" : "constraints");
    for (std::size_t k = 0; k < chart.fields.size(); ++k) {
      if (modes != (k < chart.problem->requirements.size())) continue;
      json.open_named(field_name(chart, k));
      json.open_list(modes ? "beta" : "value");
      for (std::size_t node = 0; node < chart.fields[k].size(); node += chart.axes[0].size())
        json.numbers(Json::element, &chart.fields[k][node], chart.axes[0].size());
      json.close();
      json.close();
    }
    json.close();
  }
  write_model(json, chart.problem->model.get());
}

template <RealNumber Real>
void write_csv(Csv& csv, const ChartData<Real>& chart) {
  csv.string(chart.problem ? axis_label(chart, 0) : "x");
  csv.string(chart.problem ? axis_label(chart, 1) : "y");
  for (std::size_t k = 0; k < chart.fields.size(); ++k)
    csv.string(text(k < chart.problem->requirements.size() ? "beta of " : "", field_name(chart, k)));
  csv.end_row();
  const std::size_t points = chart.axes[0].size();
  for (std::size_t node = 0; node < points * points; ++node) {
    csv.number(chart.axes[0][node % points]);
    csv.number(chart.axes[1][node / points]);
    for (const std::vector<Real>& field : chart.fields) csv.number(field[node]);
    csv.end_row();
  }
}

}  // namespace invrel::detail
