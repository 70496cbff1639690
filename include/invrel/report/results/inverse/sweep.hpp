// The reports of a sweep. A row that failed shows its status and no number.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/sweep.hpp"
#include "invrel/report/results/inverse/history_figures.hpp"
#include "invrel/report/results/inverse/solution.hpp"

namespace invrel::detail {

template <RealNumber Real>
std::string label_of(const SweepData<Real>& table) {
  return label_of(Quantity<Real>{table.name, 0, table.unit});
}

/// The number under the heading `column` of design_columns(), or NaN.
template <RealNumber Real>
Real design_value(const SolutionData<Real>& row, std::size_t column) {
  if (row.status != Status::ok) return not_a_number<Real>;
  const std::vector<Index>& unknowns = row.problem->model->unknowns;
  if (column < unknowns.size()) return row.values[unknowns[column]];
  if (column == unknowns.size() + row.modes.size()) return row.cost;
  return achieved_beta(row, column - unknowns.size());
}

/// What stands in a cell without a number: the bound of a far mode's beta, or nothing.
template <RealNumber Real>
std::string bound_text(const SolutionData<Real>& row, std::size_t column) {
  if (row.status != Status::ok) return "";
  const std::size_t k = column - row.problem->model->unknowns.size();
  return k < row.modes.size() && row.modes[k].bound ? text("> ", row.modes[k].bound->least) : "";
}

template <RealNumber Real>
[[gnu::cold]] Document outline(const SweepData<Real>& table) {
  Document document = begin_document(table.problem ? text("Sweep along ", table.name) : "Sweep", table,
                                     counted(table.rows.size(), "row"));
  if (!table.problem) return document;
  const ModelData<Real>& model = *table.problem->model;
  Section designs{"Designs", {}, {design_columns(*table.problem)}};
  Section failures{"Rows without a design"};
  const std::size_t columns = designs.table.header.size();
  designs.table.header.insert(designs.table.header.begin(), label_of(table));
  designs.table.text_columns = 0;
  add_cells(designs.table.header, {"status"});
  for (std::size_t k = 0; k < table.rows.size(); ++k) {
    const SolutionData<Real>& row = result_data(table.rows[k]);
    std::vector<std::string>& cells = designs.table.rows.emplace_back(1, digits(table.values[k]));
    for (std::size_t column = 0; column < columns; ++column) {
      const Real value = design_value(row, column);
      cells.push_back(std::isnan(value)                ? bound_text(row, column)
                      : column < model.unknowns.size() ? value_text(model, model.unknowns[column], value)
                      : column < model.unknowns.size() + row.modes.size() ? decimals(value, 4)
                                                                          : digits(value));
    }
    add_cells(cells, {to_string(row.status)});
    if (row.status != Status::ok && row.status != Status::not_run)
      failures.lines.push_back(text(table.name, " = ", table.values[k], ": ", row.message));
  }
  document.sections.push_back(std::move(designs));
  if (failures.lines.size() > 1) document.sections.push_back(std::move(failures));  // the message names one
  return document;
}

template <RealNumber Real>
[[gnu::cold]] void add_column(Plot& plot, const SweepData<Real>& table, std::size_t column) {
  std::vector<std::pair<Real, std::size_t>> order;
  order.reserve(table.rows.size());
  for (std::size_t k = 0; k < table.rows.size(); ++k) order.emplace_back(table.values[k], k);
  std::ranges::sort(order);
  for (const auto& [value, k] : order) plot.add(value, design_value(result_data(table.rows[k]), column));
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const SweepData<Real>& table, Chapter& chapter) {
  if (!table.problem) return;
  const ProblemData<Real>& problem = *table.problem;
  const std::vector<std::string> names = design_columns(problem);
  const std::size_t unknowns = problem.model->unknowns.size();
  Markup& out = chapter.figures("Plots");
  for (std::size_t column = 0; column < names.size(); ++column) {
    const bool cost = column == unknowns + problem.requirements.size();
    if (!cost && column >= std::min(unknowns, max_plotted)) continue;
    Plot plot(label_of(table), names[column]);
    if (!cost) plot.y().use_names(problem.model->quantities[problem.model->unknowns[column]].labels);
    plot.begin("", grey, Stroke::joined_dots);
    add_column(plot, table, column);
    if (plot.x().low > plot.x().high) continue;
    plot.begin("no design", grey, Stroke::cross);
    for (std::size_t k = 0; k < table.rows.size(); ++k) {
      if (!table.rows[k].ok()) plot.add(table.values[k], 0);
    }
    plot.draw(out, "");
  }
  Plot indices(label_of(table), "beta");
  for (std::size_t k = 0; k < problem.requirements.size() && k < max_plotted; ++k) {
    indices.begin(problem.requirements[k].name, k, Stroke::joined_dots);
    add_column(indices, table, unknowns + k);
  }
  draw_targets(indices, problem, table.target);
  indices.draw(out, "The indices that the designs achieve. Fixed targets are dashed.");
  const BasicOptions<Real>& options = result_data(table.rows.front()).options;
  add_cells(
      chapter.section("Checks").lines,
      {"For each row that is ok, a forward analysis of its design found every requirement met.",
       explanation_of(options.verify, options.verify == Verify::proof), explanation_of(options.reliability)});
  Table& targets = chapter.section("Requirements", "Designs").table;
  add_cells(targets.header, {"mode", "target"});
  for (const Requirement<Real>& requirement : problem.requirements) {
    add_row(targets, {requirement.name,
                      requirement.name == table.target ? "as in the table" : requirement.describe()});
  }
  add_model(chapter, *problem.model, "start");
  if (table.target.empty())
    add_cells(chapter.section("Designs").lines,
              {text("Each row replaces the model's value of ", table.name, ".")});
}

template <RealNumber Real>
void write_json(Json& json, const SweepData<Real>& table) {
  write_outcome(json, "sweep", table);
  json.string("datum", table.name);
  json.string("unit", table.unit);
  json.open_list("rows");
  for (std::size_t k = 0; k < table.rows.size(); ++k) {
    json.open_object();
    json.number("value", table.values[k]);
    write_outcome(json, "solution", result_data(table.rows[k]));
    write_design(json, result_data(table.rows[k]));
    json.close();
  }
  json.close();
  write_model(json, table.problem ? table.problem->model.get() : nullptr);
}

template <RealNumber Real>
void write_csv(Csv& csv, const SweepData<Real>& table) {
  const std::vector<std::string> names =
      table.problem ? design_columns(*table.problem) : std::vector<std::string>();
  csv.string(label_of(table));
  for (const std::string& name : names) csv.string(name);
  csv.strings({"status", "evaluations"});
  csv.end_row();
  for (std::size_t k = 0; k < table.rows.size(); ++k) {
    const ModelData<Real>& model = *table.problem->model;
    const SolutionData<Real>& row = result_data(table.rows[k]);
    csv.number(table.values[k]);
    for (std::size_t column = 0; column < names.size(); ++column) {
      if (row.status == Status::ok && column < model.unknowns.size()) {
        write_unknown(csv, model, model.unknowns[column], design_value(row, column));
      } else {
        csv.number(design_value(row, column));
      }
    }
    csv.string(to_string(row.status));
    csv.number(row.evaluations);
    csv.end_row();
  }
}

}  // namespace invrel::detail
