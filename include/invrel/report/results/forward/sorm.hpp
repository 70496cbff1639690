// The reports of SORM.
#pragma once

#include <optional>
#include <string>

#include "invrel/reliability/sorm.hpp"
#include "invrel/report/results/forward/form.hpp"

namespace invrel::detail {

template <RealNumber Real>
Document outline(const SormData<Real>& result) {
  Document document = begin_document("SORM", result);
  if (result.form.status == Status::ok) {
    Section& section = add_section(document.sections, "Reliability", {"formula", "beta", "pf"});
    if (result.status == Status::ok) {
      section.lines.push_back(text("beta = ", digits(result.beta, 5),
                                   ", pf = ", digits(normal_cdf(-result.beta), 4), ", by ", result.formula));
    }
    std::string curvatures;
    for (const Real curvature : result.curvatures) add_to_list(curvatures, decimals(curvature, 4));
    if (!curvatures.empty()) section.lines.push_back("curvatures: " + curvatures);
    const auto add = [&](const char* formula, std::optional<Real> pf) {
      add_row(section.table,
              {formula, pf ? decimals(-normal_quantile(*pf), 4) : "none", pf ? digits(*pf, 4) : "none"});
    };
    add_row(section.table, {"FORM", decimals(result.form.beta, 4), digits(normal_cdf(-result.form.beta), 4)});
    add("Breitung", result.pf.breitung);
    add("Hohenbichler", result.pf.hohenbichler);
    add("Tvedt", result.pf.tvedt);
  }
  if (result.form.model) outline_mode(result.form, "First order", document.sections);
  return document;
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const SormData<Real>& result, Chapter& chapter) {
  illustrate_mode(result.form, "First order", chapter);
  if (result.status == Status::ok)
    add_cells(chapter.section("Checks").lines,
              {explanation_of(result.form.check, result.form.proof.complete)});
  if (result.form.model) add_model(chapter, *result.form.model);
}

template <RealNumber Real>
void write_json(Json& json, const SormData<Real>& result) {
  write_outcome(json, "sorm", result);
  write_index(json, result.beta, result.status == Status::ok);
  json.string("formula", result.formula);
  json.number("breitung", result.pf.breitung.value_or(not_a_number<Real>));
  json.number("hohenbichler", result.pf.hohenbichler.value_or(not_a_number<Real>));
  json.number("tvedt", result.pf.tvedt.value_or(not_a_number<Real>));
  json.numbers("curvatures", result.curvatures.data(), result.curvatures.size());
  write_form(json, result.form);
  write_model(json, result.form.model.get());
}

}  // namespace invrel::detail
