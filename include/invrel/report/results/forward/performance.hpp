// The reports of the performance measure.
#pragma once

#include "invrel/reliability/performance.hpp"
#include "invrel/report/results/forward/form.hpp"

namespace invrel::detail {

template <RealNumber Real>
[[gnu::cold]] Document outline(const PerformanceData<Real>& result) {
  Document document = begin_document("Performance measure", result);
  if (result.status != Status::ok) return document;
  Section& section = add_section(document.sections, text("On the sphere beta = ", result.beta));
  add_cells(section.lines, {text(result.beta < 0 ? "greatest" : "least", " g = ", result.value,
                                 ", check: ", to_string(result.check), proved_text(result.proof))});
  section.table = values_table(*result.model, result.values, "value");
  return document;
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const PerformanceData<Real>& result, Chapter& chapter) {
  if (result.model) add_model(chapter, *result.model);
}

template <RealNumber Real>
void write_json(Json& json, const PerformanceData<Real>& result) {
  write_outcome(json, "performance", result);
  json.number("beta", result.beta, result.model != nullptr);
  json.number("value", result.value, result.status == Status::ok);
  write_proof(json, result.proof);
  if (result.status == Status::ok) {
    json.string("check", to_string(result.check));
    write_point(json, "point", result.model.get(), result.values);
  }
  write_model(json, result.model.get());
}

}  // namespace invrel::detail
