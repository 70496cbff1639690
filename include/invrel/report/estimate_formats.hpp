// SORM and sampling, in a page, in JSON and in CSV.
#pragma once

#include <algorithm>

#include "invrel/report/csv.hpp"
#include "invrel/report/estimate_outlines.hpp"
#include "invrel/report/form_formats.hpp"

namespace invrel::detail {

template <RealNumber Real>
[[gnu::cold]] void illustrate(const SormData<Real>& result, Chapter& chapter) {
  illustrate_mode(result.form, "First order", chapter);
  if (result.status == Status::ok)
    add_cells(chapter.section("Checks").lines, {account_of(result.form.check)});
  if (result.form.model) add_model(chapter, *result.form.model, "value");
}

template <RealNumber Real>
void write_json(Json& json, const SormData<Real>& result) {
  const bool ok = result.status == Status::ok;
  write_outcome(json, "sorm", result);
  json.number("beta", result.beta, ok);
  json.number("pf", ok ? normal_cdf(-result.beta) : 0, ok);
  json.words("formula", result.formula);
  json.number("breitung", result.pf.breitung.value_or(not_a_number<Real>));
  json.number("hohenbichler", result.pf.hohenbichler.value_or(not_a_number<Real>));
  json.number("tvedt", result.pf.tvedt.value_or(not_a_number<Real>));
  json.numbers("curvatures", result.curvatures.data(), result.curvatures.size());
  write_form(json, result.form);
  write_model(json, result.form.model.get());
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const SamplingData<Real>& result, Chapter& chapter) {
  Plot estimate("samples", "pf");
  Plot scatter("samples", "cov of pf");
  estimate.x().logarithmic = scatter.x().logarithmic = scatter.y().logarithmic = true;
  for (const int side : {0, -2, 2}) {
    estimate.begin(side == 0  ? "estimate"
                   : side < 0 ? "two standard errors"
                              : "",
                   0, side == 0 ? Stroke::line : Stroke::dashed);
    for (const Stage<Real>& stage : result.trace)
      estimate.add(stage.samples, stage.pf * std::max(Real(0), 1 + static_cast<Real>(side) * stage.cov));
  }
  scatter.begin("", grey, Stroke::joined_dots);
  for (const Stage<Real>& stage : result.trace) scatter.add(stage.samples, stage.cov);
  if (result.trace.size() > 1) {
    estimate.draw(chapter.figures("Convergence"), "The estimate as the samples came in.");
    scatter.draw(chapter.figures("Convergence"), "Its coefficient of variation.");
  }
  if (result.model) add_model(chapter, *result.model, "value");
}

template <RealNumber Real>
void write_json(Json& json, const SamplingData<Real>& result) {
  const bool ok = result.status == Status::ok;
  write_outcome(json, "sampling", result);
  json.words("method", result.method);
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
  write_model(json, result.model.get());
}

template <RealNumber Real>
void write_csv(Csv& csv, const SamplingData<Real>& result) {
  for (const char* name : {"samples", "pf", "cov"}) csv.words(name);
  csv.end_row();
  for (const Stage<Real>& stage : result.trace) {
    csv.number(stage.samples);
    csv.number(stage.pf);
    csv.number(stage.cov);
    csv.end_row();
  }
}

}  // namespace invrel::detail
