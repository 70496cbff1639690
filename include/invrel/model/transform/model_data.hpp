// What a Model holds. Copies of a model, problems and results share it until one of them changes.
//
// A quantity's slot is its index among all variables, unknowns and constants, in the order of declaration.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <unordered_set>
#include <vector>

#include "invrel/core/handles.hpp"
#include "invrel/distributions/distribution.hpp"
#include "invrel/model/dependence/pair_copula.hpp"
#include "invrel/model/dependence/random_field.hpp"
#include "invrel/numerics/autodiff/formula.hpp"
#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/probability/normal_update.hpp"

namespace invrel {

/// What a correlation coefficient measures.
enum class Correlation {
  pearson,       ///< The linear correlation of the variables themselves.
  spearman,      ///< The correlation of their ranks.
  normal_space,  ///< The correlation of their standard normal equivalents, z = inverse_Phi(F(x)).
};

constexpr std::string_view to_string(Correlation kind) {
  if (kind == Correlation::pearson) return "pearson";
  return kind == Correlation::spearman ? "spearman" : "normal_space";
}

namespace detail {

template <RealNumber Real>
struct Quantity {
  std::string name;
  Index position = 0;  ///< Among the quantities of its kind.
  std::string unit{};
  std::string description{};
  /// The entries of a catalogue unknown, ascending; for a property, its value at each entry of its catalogue.
  std::vector<Real> choices{};
  std::vector<std::string> labels{};  ///< Of a catalogue of named entries, whose values are 0, 1, 2, ...
  Index catalogue = -1;               ///< The slot of the unknown that a property belongs to.
  /// A constant that a black box reads, in a model whose black boxes are surrogates. They know one value of
  /// it.
  bool unlearnt = false;
};

template <RealNumber Real>
struct RandomVariable {
  Index slot;
  Index first_parameter;  ///< Where its parameters start, in the list of all variables' parameters.
  Declaration<Real> distribution;
  std::vector<std::uint32_t> partners{};  ///< The earlier variables that it is correlated with, ascending.
  Index parent = -1;                      ///< The variable that a copula conditions it on.
};

template <RealNumber Real>
struct CorrelatedPair {
  Index first;  ///< Positions among the variables, with first < second.
  Index second;
  Parameter<Real> value;
  Correlation kind;
};

template <RealNumber Real>
using SharedUpdate = std::shared_ptr<const NormalUpdate<Real>>;

template <RealNumber Real>
struct ModelData {
  // An element for each slot.
  std::vector<Key> keys;
  std::vector<Quantity<Real>> quantities;
  std::vector<Real> values;  ///< Of unknowns and constants.
  std::vector<Range<Real>> ranges;

  std::vector<RandomVariable<Real>> variables;
  std::vector<Index> unknowns;  ///< Slots.
  std::vector<Index> constants;
  std::vector<Index> properties;  ///< The constants that follow a catalogue.
  std::vector<CorrelatedPair<Real>> pairs;
  std::vector<Coupling<Real>> couplings;  ///< That of a parent comes before those of its children.
  std::vector<RandomField<Real>> fields;
  std::unordered_set<std::string> names;
  Index parameter_count = 0;
  std::size_t correlated_count = 0;
  std::vector<bool> correlated;  ///< For each variable.
  /// Only in the model of a result that is conditional on readings, whose u are the v of this update.
  SharedUpdate<Real> update;

  [[nodiscard]] Index slot(const Handle& handle) const {
    return static_cast<Index>(slot_of(key_of(handle), keys));
  }
  [[nodiscard]] Index position(const Handle& handle) const { return quantities[slot(handle)].position; }
  [[nodiscard]] const std::string& variable_name(Index i) const { return quantities[variables[i].slot].name; }
  [[nodiscard]] const std::string& unknown_name(Index j) const { return quantities[unknowns[j]].name; }

  /// The field that variable i belongs to, or null.
  [[nodiscard]] const RandomField<Real>* field_of(Index i) const {
    for (const RandomField<Real>& field : fields) {
      if (field.holds(i)) return &field;
    }
    return nullptr;
  }
  /// The place in `couplings` of that between two variables, in either order, or -1.
  [[nodiscard]] Index coupling_of(Index a, Index b) const {
    for (Index k = 0; k < count(couplings); ++k) {
      if (std::minmax(a, b) == std::minmax(couplings[k].parent, couplings[k].child)) return k;
    }
    return -1;
  }
  /// What keeps variable i from a further correlation or copula, or an empty string.
  [[nodiscard]] std::string tie_of(Index i) const {
    if (const RandomField<Real>* field = field_of(i))
      return text("'", variable_name(i), "' belongs to the field '", field->name,
                  "', which settles its dependence");
    if (variables[i].parent < 0) return {};
    return text("a copula conditions '", variable_name(i), "' on '", variable_name(variables[i].parent),
                "', which settles its dependence; only the first variable of a couple may have other ties");
  }

  /// The unknowns among `all`, which has a value for each slot.
  [[nodiscard]] Vector<Real> unknowns_of(const Real* all) const {
    Vector<Real> theta(count(unknowns));
    for (Index j = 0; j < theta.size(); ++j) theta[j] = all[unknowns[j]];
    return theta;
  }

  /// Gives each property in `all` the value of the chosen entry.
  void follow_catalogues(Real* all) const {
    for (const Index property : properties) {
      const Quantity<Real>& quantity = quantities[property];
      all[property] = quantity.choices[entry(quantity.catalogue, all[quantity.catalogue])];
    }
  }

  /// The number of the entry of a catalogue unknown that has this value.
  [[nodiscard]] std::size_t entry(Index unknown_slot, Real value) const {
    const Quantity<Real>& quantity = quantities[unknown_slot];
    for (std::size_t k = 0; k < quantity.choices.size(); ++k) {
      if (quantity.choices[k] == value) return k;
    }
    fail("'", quantity.name, "' is set to ", value, ", which is not an entry of its catalogue");
  }
};

/// The first parameter of a coupling in tables, such as "tau of wind and waves".
template <RealNumber Real>
std::string coupling_name(const ModelData<Real>& model, Index k) {
  const auto& [parent, child, copula] = model.couplings[k];
  return text(copula.names[0], " of ", model.variable_name(parent), " and ", model.variable_name(child));
}

/// Takes the variables out of `values`, which has an element for each slot.
template <RealNumber Real>
Vector<Real> variables_of(const ModelData<Real>& model, const Real* values) {
  Vector<Real> x(count(model.variables));
  for (Index i = 0; i < x.size(); ++i) x[i] = values[model.variables[i].slot];
  return x;
}

template <RealNumber Real>
using SharedModel = std::shared_ptr<const ModelData<Real>>;

}  // namespace detail
}  // namespace invrel
