// The quantities of a design problem: random variables, their correlations, unknowns and constants.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/core/support/limits.hpp"
#include "invrel/distributions/custom.hpp"
#include "invrel/distributions/law/converted.hpp"
#include "invrel/model/one_of.hpp"
#include "invrel/model/transform/model_data.hpp"
#include "invrel/numerics/linalg/correlation_matrix.hpp"

namespace invrel {

/// Where the search for an unknown starts, and the bounds that it never leaves.
template <RealNumber Real>
struct BasicSearchRange {
  std::optional<Real> start{};  ///< Midway between two finite bounds if unset.
  Real lower = -detail::infinity<Real>;
  Real upper = detail::infinity<Real>;
};

using SearchRange = BasicSearchRange<double>;

namespace detail {

/// A number unique to each declaration, by which a handle from another model is detected.
inline std::uint64_t next_serial() {
  static std::atomic<std::uint64_t> last = 0;
  return ++last;
}

template <class D>
concept LibraryDistribution = requires(const D& distribution) { declaration_of(distribution); };

/// What a model of this real type takes for a distribution.
template <class D, class Real>
concept DistributionFor = LibraryDistribution<D> || ContinuousDistribution<D, Real>;

template <RealNumber Real, DistributionFor<Real> D>
BasicDistribution<Real> as_distribution(const D& distribution) {
  if constexpr (std::derived_from<D, BasicDistribution<Real>>) {
    return distribution;
  } else if constexpr (LibraryDistribution<D>) {
    return BasicDistribution<Real>(convert<Real>(declaration_of(distribution)));
  } else {
    return custom<Real>(distribution);
  }
}

/// A Solution, or one of its iterations.
template <class T, class Real>
concept Design = requires(const T& design, Unknown unknown) {
  { design[unknown] } -> std::convertible_to<Real>;
};

}  // namespace detail

template <RealNumber Real>
class BasicModel;

namespace detail {

/// The declarations of a model, shared and read-only.
template <RealNumber Real>
const SharedModel<Real>& model_data(const BasicModel<Real>& model) {
  return model.data_;
}

}  // namespace detail

/// The quantities of a problem: random variables, their correlations, the unknowns to solve for, and
/// constants.
///
/// Each declaration returns a handle, and a limit state reads the quantity as x[handle]. Names must be
/// unique. A mistake throws Error and leaves the model as it was. Copies are cheap and independent, and
/// handles stay valid in them.
template <RealNumber Real>
class BasicModel {
  using Data = detail::ModelData<Real>;
  using Kind = detail::Kind;

 public:
  /// A design parameter to solve for: model.unknown("depth", {.start = 0.3, .lower = 0.1}).
  Unknown unknown(const std::string& name, const BasicSearchRange<Real>& range);

  /// An unknown that must take one of the values in a catalogue from one_of(). It starts at the first one
  /// given.
  Unknown unknown(const std::string& name, const detail::Choices& choices);

  /// A fixed value with a name, so that at() can change it and sensitivities can refer to it.
  Constant constant(const std::string& name, Real value);

  /// A constant that follows the choice from a catalogue of named entries, such as a section's area. Give one
  /// value for each entry, in the same order.
  Constant property(const std::string& name, Unknown catalogue, std::vector<Real> values);

  /// A random variable: model.random("fy", Lognormal(355, cov(0.07))). Its parameters may depend on unknowns,
  /// on constants and on earlier variables; the last makes it conditional on those.
  Variable random(const std::string& name, const BasicDistribution<Real>& distribution);

  /// The same for a distribution declared in another floating-point type, or for your own type; see
  /// ContinuousDistribution.
  template <detail::DistributionFor<Real> D>
    requires(!std::derived_from<D, BasicDistribution<Real>>)
  Variable random(const std::string& name, const D& distribution) {
    return random(name, detail::as_distribution<Real>(distribution));
  }

  /// `size` independent variables with one distribution, named "load[0]" and so on. x[loads] is a column.
  template <detail::DistributionFor<Real> D>
  std::vector<Variable> random_vector(const std::string& name, const D& distribution, std::ptrdiff_t size) {
    return add_vector(name, detail::as_distribution<Real>(distribution), size);
  }

  /// The same for each row of `points`, correlated by their distance. The field keeps the fewest components
  /// that give each point `share` of its variance.
  template <detail::DistributionFor<Real> D>
  std::vector<Variable> random_field(const std::string& name, const D& distribution,
                                     const detail::Matrix<Real>& points, Kernel kernel,
                                     const detail::Parameter<Real>& length,
                                     Real share = Real(detail::default_variance_share)) {
    return add_field({name, 0, {}, kernel, length, share}, detail::as_distribution<Real>(distribution),
                     points);
  }

  /// Conditions b on a by a copula: model.couple(wind, waves, GumbelCopula(2)). Both keep their
  /// distributions. `a` may have other correlations and copulas; `b` may only be the `a` of further copulas.
  void couple(Variable a, Variable b, const detail::PairCopula<Real>& copula);

  /// Correlates two variables, by the Nataf model. The coefficient lies between -1 and 1, and may
  /// depend on unknowns and constants. Only an analysis checks that the two distributions can attain it, and
  /// that all the coefficients together are consistent (positive semidefinite).
  void correlate(Variable a, Variable b, const detail::Parameter<Real>& value,
                 Correlation kind = Correlation::pearson);

  /// All pairs of `variables` at once, from a symmetric matrix with a unit diagonal.
  void correlate(const std::vector<Variable>& variables, const detail::Matrix<Real>& matrix,
                 Correlation kind = Correlation::pearson);

  /// The same, written out row by row: model.correlate({a, b}, {{1, 0.3}, {0.3, 1}}).
  void correlate(const std::vector<Variable>& variables,
                 std::initializer_list<std::initializer_list<Real>> rows,
                 Correlation kind = Correlation::pearson);

  /// Adds a unit and a description to reports. They take no part in any calculation.
  void describe(const detail::Handle& handle, std::string unit, std::string description = "");

  /// A copy with other values for some unknowns or constants: model.at({{mean_b, 0.14}}).
  [[nodiscard]] BasicModel at(const std::vector<std::pair<detail::Handle, Real>>& settings) const;

  /// A copy with the unknowns of a solution.
  template <detail::Design<Real> Solved>
  [[nodiscard]] BasicModel at(const Solved& design) const {
    std::vector<std::pair<detail::Handle, Real>> settings;
    for (const Unknown& handle : unknowns()) settings.emplace_back(handle, design[handle]);
    return at(settings);
  }

  /// The name that a quantity was declared with.
  [[nodiscard]] const std::string& name(const detail::Handle& handle) const {
    return data_->quantities[data_->slot(handle)].name;
  }
  /// The handles of each kind, in the order of declaration.
  [[nodiscard]] std::vector<Variable> variables() const { return handles<Variable>(Kind::variable); }
  [[nodiscard]] std::vector<Unknown> unknowns() const { return handles<Unknown>(Kind::unknown); }
  [[nodiscard]] std::vector<Constant> constants() const { return handles<Constant>(Kind::constant); }

  // Copying is cheap, and leaves no empty model behind as a move would.
  BasicModel();
  BasicModel(const BasicModel&) = default;
  BasicModel& operator=(const BasicModel&) = default;

 private:
  friend const detail::SharedModel<Real>& detail::model_data<Real>(const BasicModel&);

  /// Copy on write: the data, made this model's own if it was shared.
  Data& edit();
  detail::Key add(const std::string& name, Kind kind, Real value, detail::Range<Real> range);

  std::vector<Variable> add_vector(const std::string& name, const BasicDistribution<Real>& distribution,
                                   std::ptrdiff_t size);
  std::vector<Variable> add_field(detail::RandomField<Real> field,
                                  const BasicDistribution<Real>& distribution,
                                  const detail::Matrix<Real>& points);

  void check_handle(const detail::Parameter<Real>& parameter) const;

  static void check_finite(const char* what, const std::string& name, const std::vector<Real>& values);

  template <std::derived_from<detail::Handle> H>
  [[nodiscard]] std::vector<H> handles(Kind kind) const {
    std::vector<H> result;
    for (const detail::Key& key : data_->keys) {
      if (key.kind == kind) result.emplace_back(key);
    }
    return result;
  }

  detail::SharedModel<Real> data_;
};

using Model = BasicModel<double>;

// These are not inline, so that the compiled core can hold them.

template <RealNumber Real>
BasicModel<Real>::BasicModel() : data_(std::make_shared<Data>()) {}

template <RealNumber Real>
detail::ModelData<Real>& BasicModel<Real>::edit() {
  if (data_.use_count() > 1) data_ = std::make_shared<Data>(*data_);
  return const_cast<Data&>(*data_);  // safe: it was created non-const, and is not shared
}

template <RealNumber Real>
Unknown BasicModel<Real>::unknown(const std::string& name, const BasicSearchRange<Real>& range) {
  const auto [given, lower, upper] = range;
  if (!(lower <= upper))
    detail::fail("unknown '", name, "': its lower bound ", lower, " must not exceed its upper bound ", upper);
  if (!given && !(std::isfinite(lower) && std::isfinite(upper)))
    detail::fail("unknown '", name, "' needs a start, or two finite bounds to start between");
  const Real start = given.value_or(lower / 2 + upper / 2);
  if (!std::isfinite(start))
    detail::fail("unknown '", name, "': its start is ", start, ", but must be finite");
  if (start < lower || start > upper) {
    detail::fail("unknown '", name, "': its start ", start, " lies outside its bounds [", lower, ", ", upper,
                 "]");
  }
  const Real typical = start != 0                                      ? std::abs(start)
                       : std::isfinite(upper - lower) && upper > lower ? upper - lower
                                                                       : 1;
  return Unknown(add(name, Kind::unknown, start, {lower, upper, typical}));
}

template <RealNumber Real>
Unknown BasicModel<Real>::unknown(const std::string& name, const detail::Choices& choices) {
  std::vector<Real> values(choices.values.begin(), choices.values.end());
  if (values.empty()) detail::fail("unknown '", name, "': its catalogue is empty");
  check_finite("unknown", name, values);
  const Real start = values.front();
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
  const Unknown handle = unknown(name, {.start = start, .lower = values.front(), .upper = values.back()});
  edit().quantities.back().choices = std::move(values);
  edit().quantities.back().labels = choices.labels;
  return handle;
}

template <RealNumber Real>
Constant BasicModel<Real>::constant(const std::string& name, Real value) {
  check_finite("constant", name, {value});
  return Constant(add(name, Kind::constant, value, {.typical = value != 0 ? std::abs(value) : 1}));
}

template <RealNumber Real>
Constant BasicModel<Real>::property(const std::string& name, Unknown catalogue, std::vector<Real> values) {
  const detail::Index owner = data_->slot(catalogue);
  const std::size_t entries = data_->quantities[owner].labels.size();
  if (entries == 0 || values.size() != entries) {
    detail::fail("property '", name, "' has ", values.size(), " values, but '", this->name(catalogue),
                 "' has ", entries, " named entries");
  }
  check_finite("property", name, values);
  const Constant handle = constant(name, values[data_->entry(owner, data_->values[owner])]);
  Data& data = edit();
  data.quantities.back().choices = std::move(values);
  data.quantities.back().catalogue = owner;
  data.properties.push_back(data.slot(handle));
  return handle;
}

template <RealNumber Real>
Variable BasicModel<Real>::random(const std::string& name, const BasicDistribution<Real>& distribution) {
  const detail::Declaration<Real>& declared = detail::declaration_of(distribution);
  if (!declared.fault.empty()) detail::fail("variable '", name, "': ", declared.fault);
  for (const detail::Parameter<Real>& parameter : declared.parameters) check_handle(parameter);
  Real size = declared.fixed ? std::abs(declared.law->from_standard(1) - declared.law->from_standard(0)) : 0;
  if (declared.fixed && size == 0) size = declared.law->width();
  const detail::Key key = add(name, Kind::variable, 0, {.typical = size > 0 ? size : 1});
  Data& data = edit();
  data.variables.push_back({key.slot, data.parameter_count, declared});
  data.correlated.push_back(false);
  data.parameter_count += detail::count(declared.parameters);
  return Variable(key);
}

template <RealNumber Real>
std::vector<Variable> BasicModel<Real>::add_vector(const std::string& name,
                                                   const BasicDistribution<Real>& distribution,
                                                   std::ptrdiff_t size) {
  if (name.empty()) detail::fail("a vector of variables has an empty name");
  if (size < 1) detail::fail("'", name, "' has ", size, " variables, but needs at least one");
  detail::check_size("variables, unknowns and constants", data_->keys.size() + size, detail::max_quantities);
  const auto name_of = [&](std::ptrdiff_t k) { return detail::text(name, "[", k, "]"); };
  for (std::ptrdiff_t k = 0; k < size; ++k) {  // before any is added, so that a refusal changes nothing
    if (data_->names.contains(name_of(k)))
      detail::fail("duplicate name: '", name_of(k), "' is declared twice");
  }
  std::vector<Variable> handles;
  handles.reserve(size);
  for (std::ptrdiff_t k = 0; k < size; ++k) handles.push_back(random(name_of(k), distribution));
  return handles;
}

template <RealNumber Real>
std::vector<Variable> BasicModel<Real>::add_field(detail::RandomField<Real> field,
                                                  const BasicDistribution<Real>& distribution,
                                                  const detail::Matrix<Real>& points) {
  const auto refuse = [&](const std::string& why) { detail::fail("field '", field.name, "': ", why); };
  if (points.size() == 0) refuse("it has no points; give a row of coordinates for each");
  detail::check_size("points of a field", points.rows(), detail::max_field_points);
  if (!points.allFinite()) refuse("a coordinate of a point is not finite");
  if (!(field.share > 0 && field.share <= 1))
    refuse(detail::text("its share of the variance is ", field.share, ", but must lie in (0, 1]"));
  check_handle(field.length);
  field.first = detail::count(data_->variables);
  field.points = std::make_shared<detail::Matrix<Real>>(points.transpose());
  const detail::Parameter<Real>& length = field.length;
  if (length.is_handle && length.key.kind == Kind::variable)
    refuse("its correlation length is a random variable, but may depend only on unknowns and constants");
  if (!length.formula) {
    const std::string fault =
        field.factorise(length.is_handle ? data_->values[length.key.slot] : length.number);
    if (!fault.empty()) refuse(fault);
  }
  std::vector<Variable> handles = add_vector(field.name, distribution, points.rows());
  edit().fields.push_back(std::move(field));
  return handles;
}

template <RealNumber Real>
void BasicModel<Real>::couple(Variable a, Variable b, const detail::PairCopula<Real>& copula) {
  const detail::Index parent = data_->position(a);
  const detail::Index child = data_->position(b);
  const auto refuse = [&](const std::string& why) {
    if (!why.empty()) detail::fail("copula of '", name(a), "' and '", name(b), "': ", why);
  };
  if (parent == child) refuse("it needs two different variables");
  if (data_->coupling_of(parent, child) >= 0) refuse("it is declared twice");
  refuse(data_->tie_of(child));
  if (data_->correlated[child])
    refuse(detail::text("'", name(b),
                        "' has a correlation; only the first variable of a couple may have other ties"));
  for (detail::Index i = parent; i >= 0; i = data_->variables[i].parent) {
    if (i == child) refuse("it would close a ring of copulas");
  }
  const detail::CopulaDeclaration<Real>& declared = copula_of(copula);
  for (const detail::Parameter<Real>& parameter : declared.parameters) check_handle(parameter);
  if (declared.parameters.front().is_number() && declared.parameters.back().is_number())
    refuse(declared.fault({declared.parameters.front().number, declared.parameters.back().number}));
  Data& data = edit();
  data.variables[child].parent = parent;
  // It goes after all that do not descend from it, which include its ancestors.
  std::vector<detail::Coupling<Real>> descendants;
  std::erase_if(data.couplings, [&](const detail::Coupling<Real>& other) {
    detail::Index i = other.parent;
    while (i >= 0 && i != child) i = data.variables[i].parent;
    if (i == child) descendants.push_back(other);
    return i == child;
  });
  data.couplings.push_back({parent, child, declared});
  data.couplings.insert(data.couplings.end(), descendants.begin(), descendants.end());
}

template <RealNumber Real>
void BasicModel<Real>::correlate(Variable a, Variable b, const detail::Parameter<Real>& value,
                                 Correlation kind) {
  const detail::Index first = std::min(data_->position(a), data_->position(b));
  const detail::Index second = std::max(data_->position(a), data_->position(b));
  const auto refuse = [&](const std::string& why) {
    detail::fail("correlation of '", name(a), "' and '", name(b), "': ", why);
  };
  if (first == second) refuse("it needs two different variables");
  if (value.is_number() && !(std::abs(value.number) <= 1))
    refuse(detail::text(value.number, " must lie between -1 and 1"));
  for (const detail::Index i : {first, second}) {
    if (const std::string tie = data_->tie_of(i); !tie.empty()) refuse(tie);
  }
  check_handle(value);
  Data& data = edit();
  std::vector<std::uint32_t>& partners = data.variables[second].partners;
  const auto place = std::ranges::lower_bound(partners, first);
  if (place != partners.end() && *place == first) refuse("it is declared twice");
  const std::size_t members = data.correlated_count + !data.correlated[first] + !data.correlated[second];
  detail::check_size("correlated variables", members, detail::max_correlated);
  data.correlated_count = members;
  data.correlated[first] = data.correlated[second] = true;
  partners.insert(place, static_cast<std::uint32_t>(first));
  data.pairs.push_back({first, second, value, kind});
}

template <RealNumber Real>
void BasicModel<Real>::correlate(const std::vector<Variable>& variables, const detail::Matrix<Real>& matrix,
                                 Correlation kind) {
  const detail::Index n = detail::count(variables);
  detail::check_size("correlated variables", variables.size(), detail::max_correlated);
  if (matrix.rows() != n || matrix.cols() != n) {
    detail::fail("the correlation matrix is ", matrix.rows(), " by ", matrix.cols(), ", but there are ", n,
                 " variables");
  }
  BasicModel result = *this;  // a refusal leaves this model as it was
  std::vector<bool> listed(data_->variables.size());
  for (const Variable& variable : variables) {
    if (listed[data_->position(variable)])
      detail::fail("the correlation matrix lists '", name(variable), "' twice");
    listed[data_->position(variable)] = true;
  }
  for (const detail::CorrelatedPair<Real>& pair : data_->pairs) {
    if (!listed[pair.first] || !listed[pair.second]) continue;
    detail::fail("correlation of '", data_->variable_name(pair.first), "' and '",
                 data_->variable_name(pair.second), "': it is declared twice");
  }
  for (detail::Index j = 0; j < n; ++j) {
    for (detail::Index i = 0; i <= j; ++i) {
      if (!(std::abs(matrix(i, j) - (i == j ? 1 : matrix(j, i))) <= detail::symmetry_tolerance<Real>)) {
        detail::fail("the correlation matrix must be symmetric with a unit diagonal, but holds ",
                     matrix(i, j), " for '", name(variables[i]), "' and '", name(variables[j]), "'");
      }
      const bool full = std::abs(std::abs(matrix(i, j)) - 1) <= detail::symmetry_tolerance<Real>;
      if (i < j && matrix(i, j) != 0)
        result.correlate(variables[i], variables[j], full ? std::round(matrix(i, j)) : matrix(i, j), kind);
    }
  }
  *this = result;
}

template <RealNumber Real>
void BasicModel<Real>::correlate(const std::vector<Variable>& variables,
                                 std::initializer_list<std::initializer_list<Real>> rows, Correlation kind) {
  for (const std::initializer_list<Real>& row : rows) {
    if (row.size() != rows.size())
      detail::fail("the correlation matrix has ", rows.size(), " rows, but one of them has ", row.size(),
                   " entries");
  }
  correlate(variables, detail::Matrix<Real>(rows), kind);
}

template <RealNumber Real>
void BasicModel<Real>::describe(const detail::Handle& handle, std::string unit, std::string description) {
  const detail::Index slot = data_->slot(handle);
  edit().quantities[slot].unit = std::move(unit);
  edit().quantities[slot].description = std::move(description);
}

template <RealNumber Real>
BasicModel<Real> BasicModel<Real>::at(const std::vector<std::pair<detail::Handle, Real>>& settings) const {
  BasicModel result = *this;
  Data& data = result.edit();
  for (const auto& [handle, value] : settings) {
    const detail::Index slot = data.slot(handle);
    if (data.keys[slot].kind == Kind::variable || data.quantities[slot].catalogue >= 0) {
      detail::fail("'", name(handle),
                   "' cannot be set: at() takes unknowns, and constants other than properties");
    }
    check_finite("the value of", name(handle), {value});
    data.values[slot] = value;
  }
  data.follow_catalogues(data.values.data());
  return result;
}

template <RealNumber Real>
detail::Key BasicModel<Real>::add(const std::string& name, Kind kind, Real value, detail::Range<Real> range) {
  if (name.empty()) detail::fail("a variable, unknown or constant has an empty name");
  if (data_->names.contains(name)) detail::fail("duplicate name: '", name, "' is declared twice");
  detail::check_size("variables, unknowns and constants", data_->keys.size() + 1, detail::max_quantities);
  detail::check_size("unknowns", data_->unknowns.size() + (kind == Kind::unknown), detail::max_unknowns);
  Data& data = edit();
  const detail::Key key{detail::next_serial(), static_cast<std::uint32_t>(data.keys.size()), kind};
  std::vector<detail::Index>& slots = kind == Kind::unknown ? data.unknowns : data.constants;
  data.quantities.push_back(
      {name, kind == Kind::variable ? detail::count(data.variables) : detail::count(slots)});
  if (kind != Kind::variable) slots.push_back(key.slot);
  data.names.insert(name);
  data.keys.push_back(key);
  data.values.push_back(value);
  data.ranges.push_back(range);
  return key;
}

template <RealNumber Real>
void BasicModel<Real>::check_handle(const detail::Parameter<Real>& parameter) const {
  if (parameter.is_handle) detail::slot_of(parameter.key, data_->keys);
}

template <RealNumber Real>
void BasicModel<Real>::check_finite(const char* what, const std::string& name,
                                    const std::vector<Real>& values) {
  for (const Real value : values) {
    if (!std::isfinite(value)) detail::fail(what, " '", name, "': ", value, " is not finite");
  }
}

}  // namespace invrel
