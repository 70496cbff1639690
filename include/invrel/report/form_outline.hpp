// What reports say of FORM and of the performance measure.
#pragma once

#include <string>
#include <vector>

#include "invrel/reliability/form_data.hpp"
#include "invrel/reliability/performance.hpp"
#include "invrel/report/document.hpp"

namespace invrel::detail {

/// Such as "fm [kPa]".
template <RealNumber Real>
std::string label_of(const Quantity<Real>& quantity) {
  return quantity.unit.empty() ? quantity.name : text(quantity.name, " [", quantity.unit, "]");
}

template <RealNumber Real>
Table values_table(const ModelData<Real>& model, const std::vector<Real>& values, const char* column) {
  Table table{{"variable", column}};
  for (const RandomVariable<Real>& variable : model.variables) {
    table.rows.push_back({label_of(model.quantities[variable.slot]), digits(values[variable.slot], 6)});
  }
  return table;
}

/// Appends the sections on one mode or system.
template <RealNumber Real>
void outline_mode(const FormData<Real>& mode, const std::string& heading, std::vector<Section>& sections) {
  Section& section = sections.emplace_back(Section{heading});
  if (mode.status != Status::ok) {
    section.lines.push_back(text("no index (", to_string(mode.status), ")"));
    if (!mode.values.empty()) section.table = values_table(*mode.model, mode.values, "last iterate");
    return;
  }
  section.lines.push_back(text("beta = ", digits(mode.beta, 6), ", pf = ", digits(normal_cdf(-mode.beta), 4),
                               ", check: ", to_string(mode.check)));
  for (const BasicDesignPoint<Real>& other : mode.others)
    section.lines.push_back(text("another design point at beta = ", digits(other.beta, 6)));
  if (!mode.modes.empty()) {
    section.table.header = {"mode", "beta", "share"};
    for (std::size_t i = 0; i < mode.modes.size(); ++i)
      section.table.rows.push_back({text(i + 1), digits(mode.modes[i].beta, 6), decimals(mode.shares[i], 4)});
    for (std::size_t i = 0; i < mode.modes.size(); ++i)
      outline_mode(mode.modes[i], text(heading, ", mode ", i + 1), sections);
    return;
  }
  section.table = values_table(*mode.model, mode.values, "design point");
  section.table.header.insert(section.table.header.end(), {"alpha", "importance"});
  for (Index i = 0; i < mode.at.normal.size(); ++i) {
    section.table.rows[i].push_back(decimals(-mode.at.normal[i], 4));
    section.table.rows[i].push_back(
        decimals(square((mode.by_z.size() > 0 ? mode.by_z : mode.at.normal)[i]), 4));
  }
}

template <RealNumber Real>
Document outline(const FormData<Real>& result) {
  Document document = begin_document("FORM", result, text(result.iterations, " iterations"));
  outline_mode(result, "Reliability", document.sections);
  return document;
}

template <RealNumber Real>
Document outline(const PerformanceData<Real>& result) {
  Document document = begin_document("Performance measure", result);
  if (result.status != Status::ok) return document;
  document.sections.push_back({text("On the sphere beta = ", result.beta),
                               {text(result.beta < 0 ? "greatest" : "least", " g = ", result.value,
                                     ", check: ", to_string(result.check))},
                               values_table(*result.model, result.values, "value")});
  return document;
}

}  // namespace invrel::detail
