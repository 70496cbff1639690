// A model as it was declared, in a page and in JSON, and the labels that all reports give its quantities.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/model/transform/model_data.hpp"
#include "invrel/report/render/json_writer.hpp"
#include "invrel/report/render/page.hpp"

namespace invrel::detail {

/// Such as "fm [kPa]".
template <RealNumber Real>
[[gnu::cold]] std::string label_of(const Quantity<Real>& quantity) {
  return quantity.unit.empty() ? quantity.name : text(quantity.name, " [", quantity.unit, "]");
}

template <RealNumber Real>
std::string variable_label(const ModelData<Real>& model, Index i) {
  return label_of(model.quantities[model.variables[i].slot]);
}

template <RealNumber Real>
[[gnu::cold]] Table values_table(const ModelData<Real>& model, const std::vector<Real>& values,
                                 const char* column) {
  Table table;
  add_cells(table.header, {"variable", column});
  for (const RandomVariable<Real>& variable : model.variables)
    add_row(table, {label_of(model.quantities[variable.slot]), digits(values[variable.slot], 6)});
  return table;
}

template <RealNumber Real>
[[gnu::cold]] std::string value_text(const ModelData<Real>& model, const Parameter<Real>& parameter) {
  if (parameter.is_handle) return model.quantities[parameter.key.slot].name;
  return parameter.formula ? "a formula" : digits(parameter.number);
}

/// The value of an unknown or a constant; for a catalogue of named entries, the entry's name.
template <RealNumber Real>
[[gnu::cold]] std::string value_text(const ModelData<Real>& model, Index slot, Real value) {
  const Quantity<Real>& quantity = model.quantities[slot];
  return quantity.labels.empty() ? digits(value) : quantity.labels[model.entry(slot, value)];
}

/// A distribution or a copula.
template <class T, class Real>
concept Declared = std::same_as<T, Declaration<Real>> || std::same_as<T, CopulaDeclaration<Real>>;

/// Such as "Normal(mean = depth, sd = 2)".
template <RealNumber Real, Declared<Real> T>
[[gnu::cold]] std::string declared_text(const ModelData<Real>& model, const T& declared) {
  std::string list;
  for (std::size_t k = 0; k < declared.names.size(); ++k)
    add_to_list(list, text(declared.names[k], " = ", value_text(model, declared.parameters[k])));
  return list.empty() ? declared.family : text(declared.family, "(", list, ")");
}

/// Adds the model's tables. `unknowns` heads the column of the unknowns' values, such as "start". If `values`
/// is given, the constants are read from it, by slot.
template <RealNumber Real>
[[gnu::cold]] void add_model(Chapter& chapter, const ModelData<Real>& model, const char* unknowns = "value",
                             const Real* values = nullptr) {
  std::array<bool, 3> described{};  // indexed by Kind, like the first three sections
  for (const Key& key : model.keys)
    described[static_cast<std::size_t>(key.kind)] |= !model.quantities[key.slot].description.empty();
  const auto add_table = [&](const char* heading, const char* first, const char* last) {
    Table& table = add_section(chapter.model, heading, {first, "description", last}).table;
    if (!described[chapter.model.size() - 1]) table.header.erase(table.header.begin() + 1);
    table.text_columns = table.header.size() - 1;
  };
  add_table("Random variables", "variable", "distribution");
  add_table("Unknowns", "unknown", unknowns);
  add_table("Constants", "constant", "value");
  ++chapter.model.front().table.text_columns;
  for (const Key& key : model.keys) {
    const Quantity<Real>& quantity = model.quantities[key.slot];
    std::vector<std::string>& row =
        chapter.model[static_cast<std::size_t>(key.kind)].table.rows.emplace_back();
    add_cells(row, {label_of(quantity)});
    if (described[static_cast<std::size_t>(key.kind)]) add_cells(row, {quantity.description});
    if (key.kind != Kind::variable) {
      const bool given = key.kind == Kind::constant && values != nullptr;
      add_cells(row, {value_text(model, key.slot, given ? values[key.slot] : model.values[key.slot])});
      continue;
    }
    add_cells(row, {declared_text(model, model.variables[quantity.position].distribution)});
  }
  Table& pairs = add_section(chapter.model, "Correlations", {"of", "and", "measure", "coefficient"}).table;
  pairs.text_columns = 3;
  for (const CorrelatedPair<Real>& pair : model.pairs) {
    add_row(pairs, {model.variable_name(pair.first), model.variable_name(pair.second), to_string(pair.kind),
                    value_text(model, pair.value)});
  }
  Table& copulas = add_section(chapter.model, "Copulas", {"of", "and", "copula"}).table;
  copulas.text_columns = 3;
  for (const auto& [parent, child, copula] : model.couplings)
    add_row(copulas, {model.variable_name(parent), model.variable_name(child), declared_text(model, copula)});
  Table& fields = add_section(chapter.model, "Random fields",
                              {"field", "kernel", "length", "points", "share of variance", "components"})
                      .table;
  fields.text_columns = 2;
  for (const RandomField<Real>& field : model.fields) {
    add_row(fields,
            {field.name, to_string(field.kernel), value_text(model, field.length), text(field.size()),
             digits(field.share), field.length.is_number() ? text(field.factor->rank()) : "by the length"});
  }
}

/// Its "value" if it is a number, its "quantity" if it is a handle, and neither for a lambda.
template <RealNumber Real>
void write_parameter(Json& json, const ModelData<Real>& model, const Parameter<Real>& parameter) {
  json.number("value", parameter.number, parameter.is_number());
  if (parameter.is_handle) json.string("quantity", model.quantities[parameter.key.slot].name);
}

template <RealNumber Real, Declared<Real> T>
void write_parameters(Json& json, const ModelData<Real>& model, const T& declared) {
  json.open_list("parameters");
  for (std::size_t k = 0; k < declared.names.size(); ++k) {
    json.open_named(declared.names[k]);
    write_parameter(json, model, declared.parameters[k]);
    json.close();
  }
  json.close();
}

template <RealNumber Real>
void write_quantity(Json& json, const ModelData<Real>& model, Index slot) {
  const Quantity<Real>& quantity = model.quantities[slot];
  json.open_named(quantity.name);
  json.string("unit", quantity.unit);
  json.string("description", quantity.description);
  if (model.keys[slot].kind == Kind::variable) {
    const Declaration<Real>& declared = model.variables[quantity.position].distribution;
    json.string("distribution", declared.family);
    write_parameters(json, model, declared);
  } else if (model.keys[slot].kind == Kind::unknown) {
    json.number("start", model.values[slot]);
    json.number("lower", model.ranges[slot].lower);
    json.number("upper", model.ranges[slot].upper);
  } else {
    json.number("value", model.values[slot]);
  }
  if (!quantity.choices.empty()) json.numbers("choices", quantity.choices.data(), quantity.choices.size());
  if (!quantity.labels.empty()) json.strings("labels", quantity.labels);
  json.close();
}

template <RealNumber Real>
void write_model(Json& json, const ModelData<Real>* model) {
  if (model == nullptr) return json.null("model");
  json.open_object("model");
  json.open_list("variables");
  for (const RandomVariable<Real>& variable : model->variables) write_quantity(json, *model, variable.slot);
  json.close();
  for (const bool unknowns : {true, false}) {
    json.open_list(unknowns ? "unknowns" : "constants");
    for (const Index slot : unknowns ? model->unknowns : model->constants) write_quantity(json, *model, slot);
    json.close();
  }
  json.open_list("correlations");
  for (const CorrelatedPair<Real>& pair : model->pairs) {
    json.open_object();
    json.string("first", model->variable_name(pair.first));
    json.string("second", model->variable_name(pair.second));
    json.string("measure", to_string(pair.kind));
    write_parameter(json, *model, pair.value);
    json.close();
  }
  json.close();
  json.open_list("copulas");
  for (const auto& [parent, child, copula] : model->couplings) {
    json.open_object();
    json.string("first", model->variable_name(parent));
    json.string("second", model->variable_name(child));
    json.string("copula", copula.family);
    write_parameters(json, *model, copula);
    json.close();
  }
  json.close();
  json.open_list("fields");
  for (const RandomField<Real>& field : model->fields) {
    json.open_named(field.name);
    json.number("points", field.size());
    json.string("kernel", to_string(field.kernel));
    json.open_object("length");
    write_parameter(json, *model, field.length);
    json.close();
    json.number("share", field.share);
    json.number("components", field.factor ? field.factor->rank() : 0, field.length.is_number());
    json.close();
  }
  json.close();
  json.close();
}

/// The random variables among `values`, which has an element for each slot or none, as a list of objects.
template <RealNumber Real>
void write_point(Json& json, std::string_view key, const ModelData<Real>* model,
                 const std::vector<Real>& values) {
  if (model == nullptr || values.empty()) return json.null(key);
  json.open_list(key);
  for (const RandomVariable<Real>& variable : model->variables) {
    json.open_named(model->quantities[variable.slot].name);
    json.number("value", values[variable.slot]);
    json.close();
  }
  json.close();
}

}  // namespace invrel::detail
