// The reports of a sampled probability of failure.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "invrel/reliability/sampling_result.hpp"
#include "invrel/report/render/csv_writer.hpp"
#include "invrel/report/render/plot.hpp"
#include "invrel/report/results/forward/evidence.hpp"
#include "invrel/report/results/forward/learning.hpp"
#include "invrel/report/results/model.hpp"

namespace invrel::detail {

template <RealNumber Real>
Document outline(const SamplingData<Real>& result) {
  Document document = begin_document(*result.method == 0 ? "Sampling" : result.method, result,
                                     text(result.samples, " samples"));
  if (result.status == Status::not_run) return document;
  const bool ok = result.status == Status::ok;
  std::vector<std::string>& lines =
      add_section(document.sections, ok ? "Reliability" : "What is known so far").lines;
  if (ok) {
    lines.push_back(text("pf = ", digits(result.pf, 4), ", cov = ", digits(result.cov, 2)));
    lines.push_back(
        text("beta = ", decimals(result.beta, 4), ", standard error ", digits(result.beta_error, 2)));
  }
  lines.push_back(text("95% interval of pf: ", digits(result.interval.lower, 4), " to ",
                       digits(result.interval.upper, 4)));
  if (ok && result.evidence) outline_evidence(*result.evidence, lines);
  if (result.centres > 0) lines.push_back(text("centres: ", result.centres, ", refits: ", result.refits));
  if (result.levels > 0)
    lines.push_back(text("levels: ", result.levels, ", replicates: ", result.replicates));
  if (result.learning) lines.push_back(text("sampled on ", describe_learning(*result.learning)));
  lines.push_back(text("seed: ", result.seed));
  return document;
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const SamplingData<Real>& result, Chapter& chapter) {
  Plot estimate("samples", "pf");
  Plot scatter("samples", "cov of pf");
  estimate.x().logarithmic = scatter.x().logarithmic = scatter.y().logarithmic = true;
  for (const int side : {0, -2, 2}) {
    const char* const band = side < 0 ? "two standard errors" : "";
    estimate.begin(side == 0 ? "estimate" : band, 0, side == 0 ? Stroke::line : Stroke::dashed);
    for (const Stage<Real>& stage : result.trace)
      estimate.add(stage.samples, stage.pf * std::max(Real(0), 1 + static_cast<Real>(side) * stage.cov));
  }
  scatter.begin("", grey, Stroke::joined_dots);
  for (const Stage<Real>& stage : result.trace) scatter.add(stage.samples, stage.cov);
  if (result.trace.size() > 1) {
    estimate.draw(chapter.figures("Convergence"), "The estimate as the samples came in.");
    scatter.draw(chapter.figures("Convergence"), "Its coefficient of variation.");
  }
  if (result.learning) illustrate_learning(*result.learning, chapter);
  if (result.model) add_model(chapter, *result.model);
}

template <RealNumber Real>
void write_json(Json& json, const SamplingData<Real>& result) {
  const bool ok = result.status == Status::ok;
  write_outcome(json, "sampling", result);
  json.string("method", result.method);
  json.number("beta", result.beta, ok);
  json.number("pf", result.pf, ok);
  json.number("cov", result.cov, ok);
  json.number("beta_error", result.beta_error, ok);
  json.open_object("interval");
  json.number("lower", result.interval.lower);
  json.number("upper", result.interval.upper);
  json.close();
  json.number("samples", result.samples);
  json.seed(result.seed);
  json.open_list("history");
  for (const Stage<Real>& stage : result.trace) {
    json.open_object();
    json.number("samples", stage.samples);
    json.number("pf", stage.pf);
    json.number("cov", stage.cov);
    json.close();
  }
  json.close();
  if (ok && result.evidence) write_evidence(json, *result.evidence);
  if (result.learning) write_learning(json, *result.learning);
  write_model(json, result.model.get());
}

template <RealNumber Real>
void write_csv(Csv& csv, const SamplingData<Real>& result) {
  if (result.learning) return write_learning(csv, result.learning->curves.front());
  csv.strings({"samples", "pf", "cov"});
  csv.end_row();
  for (const Stage<Real>& stage : result.trace) {
    csv.number(stage.samples);
    csv.number(stage.pf);
    csv.number(stage.cov);
    csv.end_row();
  }
}

}  // namespace invrel::detail
