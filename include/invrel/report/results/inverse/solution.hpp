// The reports of a solution. Its CSV is the history of the solve.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/inverse/driver/solution_data.hpp"
#include "invrel/report/render/csv_writer.hpp"
#include "invrel/report/results/forward/form.hpp"
#include "invrel/report/results/forward/learning.hpp"
#include "invrel/report/results/inverse/history_figures.hpp"
#include "invrel/report/results/inverse/situations.hpp"

namespace invrel::detail {

inline std::string title_of(SamplingMethod method) {
  if (method == SamplingMethod::monte_carlo) return "Monte Carlo";
  return text(to_string(method), method == SamplingMethod::subset ? " simulation" : " sampling");
}

/// Whether requirement k gets sections of its own. The many situations of a calibration have only their rows.
template <RealNumber Real>
bool is_shown_whole(const SolutionData<Real>& solution, std::size_t k) {
  if (!solution.problem->calibrates || solution.modes.size() <= max_plotted) return true;
  return std::ranges::any_of(solution.active, [k](const ActiveConstraintData<Real>& active) {
    return active.condition == ConstraintId{ConstraintId::requirement, static_cast<Index>(k)};
  });
}

template <RealNumber Real>
void outline_design(const SolutionData<Real>& solution, std::vector<Section>& sections) {
  const ModelData<Real>& model = *solution.problem->model;
  const bool ok = solution.status == Status::ok;
  Section& section = add_section(sections, ok ? "Design" : "Last design, not a solution",
                                 {"unknown", "value", "lower", "upper"});
  if (solution.problem->has_cost() && !solution.modes.empty())
    section.lines.push_back(
        text(solution.problem->calibrates ? "sum of weight (beta - target)^2 = " : "cost = ", solution.cost));
  for (Index k = 0; ok && k < solution.null_space.cols(); ++k)
    section.table.header.push_back(text("free direction ", k + 1));
  for (Index j = 0; j < count(model.unknowns); ++j) {
    const Index slot = model.unknowns[j];
    const Quantity<Real>& quantity = model.quantities[slot];
    const auto bound = [&](Real value) {
      return std::isinf(value) || !quantity.labels.empty() ? "" : digits(value);
    };
    add_row(section.table, {label_of(quantity), value_text(model, slot, solution.values[slot]),
                            bound(model.ranges[slot].lower), bound(model.ranges[slot].upper)});
    for (Index k = 0; ok && k < solution.null_space.cols(); ++k)
      section.table.rows.back().push_back(digits(solution.null_space(j, k), 5));
  }
}

template <RealNumber Real>
void outline_requirements(const SolutionData<Real>& solution, std::vector<Section>& sections) {
  Section& section = add_section(sections, "Requirements", {"mode", "target", "beta", "pf", "met"});
  if (solution.problem->calibrates) section.table.header.emplace_back("weight");
  const bool corrected = !solution.estimates.empty();
  const bool sampled = corrected && solution.options.reliability == Reliability::sampling;
  if (corrected) {
    section.lines.push_back(
        text("beta and pf by ", solution.learning ? "sampling on " + describe_learning(*solution.learning)
                                : sampled         ? title_of(solution.options.sampler)
                                                  : "SORM"));
    if (solution.learning)
      section.lines.emplace_back("FORM's indices, the modes and the sensitivities come from the surrogates");
    section.table.header.emplace_back("FORM beta");
  }
  if (sampled) add_cells(section.table.header, {"error of beta", "cov of pf"});
  for (Index k = 0; k < count(solution.modes); ++k) {
    const Requirement<Real>& requirement = solution.problem->requirements[k];
    const Real beta = corrected ? solution.estimates[k].beta : solution.modes[k].beta;
    const bool indexed = solution.modes[k].status == Status::ok;
    const bool missed = std::ranges::any_of(solution.unmet, [&](const ConstraintId& c) {
      return c.kind == ConstraintId::requirement && c.index == k;
    });
    const bool known = indexed || (corrected && std::isfinite(beta));
    std::vector<std::string>& row = section.table.rows.emplace_back();
    add_cells(row,
              {requirement.name, requirement.describe(), known ? decimals(beta, sampled ? 3 : 5) : "none",
               known ? digits(normal_cdf(-beta), 4) : "none",
               missed               ? "no"
               : requirement.soft() ? ""
                                    : "yes"});
    if (solution.problem->calibrates) row.push_back(requirement.soft() ? digits(requirement.weight, 4) : "");
    if (const auto& bound = solution.modes[k].bound) {
      row[2] = text("> ", bound->least);
      row[3] = text("< ", digits(normal_cdf(-bound->least), 4));
    }
    if (corrected) row.push_back(indexed ? decimals(solution.modes[k].beta, 5) : "none");
    if (sampled) {
      row.push_back(known ? digits(solution.estimates[k].error, 2) : "none");
      row.push_back(known ? digits(solution.estimates[k].cov, 2) : "none");
    }
  }
}

template <RealNumber Real>
Document outline(const SolutionData<Real>& solution) {
  Document document = begin_document(text("Design by ", solution.method), solution,
                                     counted(solution.history.size(), "iteration"));
  if (!solution.problem) return document;
  outline_design(solution, document.sections);
  if (!solution.modes.empty()) outline_requirements(solution, document.sections);
  if (solution.status == Status::ok && solution.problem->has_cost() && !solution.active.empty()) {
    Table& table = add_section(document.sections, "Active constraints", {"constraint", "multiplier"}).table;
    for (const ActiveConstraintData<Real>& active : solution.active)
      add_row(table, {name_of(*solution.problem, active.condition), digits(active.multiplier, 5)});
  }
  for (std::size_t k = 0; k < solution.modes.size(); ++k)
    if (is_shown_whole(solution, k))
      outline_mode(solution.modes[k], "Mode " + solution.problem->requirements[k].name, document.sections);
  return document;
}

template <RealNumber Real>
[[gnu::cold]] void add_checks(const SolutionData<Real>& solution, std::vector<std::string>& lines) {
  const ProblemData<Real>& problem = *solution.problem;
  std::string names;
  if (solution.status != Status::ok) {
    add_cells(
        lines,
        {solution.status == Status::not_proved
             ? "The design meets every requirement as far as was found, but that could not be proved."
             : "No design passed the checks. The numbers in this chapter are a diagnosis, not a design."});
    for (const ConstraintId& condition : solution.unmet) add_to_list(names, name_of(problem, condition));
    if (!names.empty()) add_cells(lines, {text("Not met: ", names, ".")});
    return;
  }
  for (const SideConstraint<Real>& constraint : problem.constraints) add_to_list(names, constraint.name);
  if (solution.learning) {
    return add_cells(lines,
                     {"The surrogates meet every requirement at this design, to within the stated errors.",
                      solution.learning->probe_rounds > 0 ? "The last runs at remote corners showed no mode "
                                                            "that they lack. That is evidence, and not proof."
                                                          : "No run looked for a mode that they lack."});
  }
  add_cells(lines, {"After the search, a forward analysis of this design found every requirement met.",
                    explanation_of(solution.options.verify, solution.proof().complete),
                    names.empty() ? "The unknowns lie within their bounds."
                                  : text("The bounds hold, and so do the side constraints: ", names, "."),
                    explanation_of(solution.options.reliability)});
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const SolutionData<Real>& solution, Chapter& chapter) {
  if (!solution.problem) return;
  if (solution.problem->calibrates) {
    chapter.section("Design situations", "Requirements");
    draw_situations(solution, chapter.figures("Design situations"));
  }
  add_checks(solution, chapter.section("Checks", "Mode ").lines);
  for (std::size_t k = 0; k < solution.modes.size(); ++k)
    if (is_shown_whole(solution, k))
      illustrate_mode(solution.modes[k], text("Mode ", solution.problem->requirements[k].name), chapter);
  const bool sampled = HistoryFigures<Real>::is_sampled(solution);
  HistoryFigures<Real>(solution, chapter.figures(sampled ? "Designs analysed" : "Convergence")).draw();
  if (solution.learning) illustrate_learning(*solution.learning, chapter);
  add_model(chapter, *solution.problem->model, "start", solution.values.data());
}

template <RealNumber Real>
void write_unknowns(Json& json, const SolutionData<Real>& solution) {
  const ModelData<Real>& model = *solution.problem->model;
  const bool ok = solution.status == Status::ok;
  json.open_list("unknowns");
  for (const Index slot : model.unknowns) {
    json.open_named(model.quantities[slot].name);
    json.number("value", solution.values[slot], ok);
    if (!ok) json.number("last", solution.values[slot], solution.status != Status::not_run);
    if (ok && !model.quantities[slot].labels.empty())
      json.string("label", value_text(model, slot, solution.values[slot]));
    json.close();
  }
  json.close();
}

template <RealNumber Real>
void write_requirements(Json& json, const SolutionData<Real>& solution) {
  json.open_list("requirements");
  for (std::size_t k = 0; k < solution.problem->requirements.size(); ++k) {
    const Requirement<Real>& requirement = solution.problem->requirements[k];
    json.open_named(requirement.name);
    json.number("lower", requirement.lower);
    json.number("upper", requirement.upper);
    if (requirement.soft()) json.number("near", requirement.aim);
    if (requirement.soft()) json.number("weight", requirement.weight);
    json.number("beta", achieved_beta(solution, k));
    if (requirement.soft()) json.number("first_beta", first_beta(solution, k));
    if (k < solution.estimates.size()) json.number("beta_error", solution.estimates[k].error);
    if (k < solution.modes.size()) {
      if (solution.modes[k].bound) json.number("beta_above", solution.modes[k].bound->least);
      write_form(json, solution.modes[k]);
    } else {
      json.null("form");
    }
    json.close();
  }
  json.close();
}

/// The members that a solution has alone and as a row of a sweep.
template <RealNumber Real>
void write_design(Json& json, const SolutionData<Real>& solution) {
  const bool ok = solution.status == Status::ok;
  json.string("method", solution.method);
  json.string("reliability", to_string(solution.options.reliability));
  json.number("iterations", solution.history.size());
  json.number("dropped", solution.dropped);
  write_unknowns(json, solution);
  json.number("cost", solution.cost, ok && solution.problem->has_cost());
  write_requirements(json, solution);
  json.open_list("active");
  for (const ActiveConstraintData<Real>& active : solution.active) {
    json.open_named(name_of(*solution.problem, active.condition));
    json.number("multiplier", active.multiplier, ok);
    json.close();
  }
  json.close();
  json.open_list("unmet");
  for (const ConstraintId& condition : solution.unmet)
    json.string(Json::element, name_of(*solution.problem, condition));
  json.close();
  json.open_list("free_directions");
  for (Index k = 0; ok && k < solution.null_space.cols(); ++k)
    json.numbers(Json::element, &solution.null_space(0, k), solution.null_space.rows());
  json.close();
}

template <RealNumber Real>
void write_history(Json& json, const SolutionData<Real>& solution) {
  const History<Real>& history = solution.history;
  const std::size_t unknowns = solution.problem->model->unknowns.size();
  const std::size_t betas = solution.problem->requirements.size();
  json.open_list("history");
  for (std::size_t k = 0; k < history.size(); ++k) {
    const Real* const row = &history.numbers[k * history.width()];
    json.open_object();
    json.number("evaluations", history.evaluations[k]);
    json.numbers("unknowns", row, unknowns);
    json.numbers("betas", row + unknowns, betas);
    json.number("cost", row[unknowns + betas], solution.problem->has_cost());
    json.number("residual", row[unknowns + betas + 1]);
    for (std::size_t i = 0; i < history.extra_names.size(); ++i)
      json.number(history.extra_names[i], row[unknowns + betas + 2 + i]);
    json.close();
  }
  json.close();
}

template <RealNumber Real>
void write_json(Json& json, const SolutionData<Real>& solution) {
  write_outcome(json, "solution", solution);
  if (!solution.problem) return json.null("model");
  write_design(json, solution);
  write_proof(json, solution.proof());
  json.open_object("options");
  json.number("tolerance", solution.options.tolerance);
  json.string("verify", to_string(solution.options.verify));
  json.seed(solution.options.seed);
  if (solution.options.reliability == Reliability::sampling && !solution.learning)
    json.string("sampler", to_string(solution.options.sampler));
  json.close();
  write_history(json, solution);
  if (solution.learning) write_learning(json, *solution.learning);
  write_model(json, solution.problem->model.get());
}

/// The headings of the unknowns, of the indices, and of the cost if there is one.
template <RealNumber Real>
[[gnu::cold]] std::vector<std::string> design_columns(const ProblemData<Real>& problem) {
  std::vector<std::string> names;
  for (const Index slot : problem.model->unknowns)
    add_cells(names, {label_of(problem.model->quantities[slot])});
  for (const Requirement<Real>& requirement : problem.requirements)
    add_cells(names, {text("beta of ", requirement.name)});
  if (problem.has_cost()) add_cells(names, {"cost"});
  return names;
}

template <RealNumber Real>
void write_unknown(Csv& csv, const ModelData<Real>& model, Index slot, Real value) {
  if (model.quantities[slot].labels.empty()) return csv.number(value);
  csv.string(value_text(model, slot, value));
}

template <RealNumber Real>
void write_csv(Csv& csv, const SolutionData<Real>& solution) {
  const History<Real>& history = solution.history;
  csv.strings({"iteration", "evaluations"});
  if (!solution.problem) return csv.end_row();
  const ModelData<Real>& model = *solution.problem->model;
  for (const std::string& name : design_columns(*solution.problem)) csv.string(name);
  csv.string("residual");
  for (const std::string& name : history.extra_names) csv.string(name);
  csv.end_row();
  const std::size_t cost = model.unknowns.size() + solution.problem->requirements.size();
  for (std::size_t k = 0; k < history.size(); ++k) {
    csv.number(k);
    csv.number(history.evaluations[k]);
    for (std::size_t i = 0; i < history.width(); ++i) {
      const Real value = history.numbers[k * history.width() + i];
      if (i < model.unknowns.size()) {
        write_unknown(csv, model, model.unknowns[i], value);
      } else if (i != cost || solution.problem->has_cost()) {
        csv.number(value);
      }
    }
    csv.end_row();
  }
}

}  // namespace invrel::detail
