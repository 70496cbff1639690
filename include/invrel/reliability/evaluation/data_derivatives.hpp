// Derivatives of beta by the data p: constants, unknowns, parameters and correlations.
//
//   d(beta)/dp = (dG/dp at a fixed u*) / |grad G|      [Der Kiureghian 2022]
//
// The design point u* is stationary, so its own movement adds nothing, and the gradient that FORM ended with
// is all that is needed of g.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "invrel/model/transform/transform.hpp"
#include "invrel/reliability/first_order/form_data.hpp"
#include "invrel/reliability/sensitivity.hpp"

namespace invrel::detail {

/// Every unknown, constant, parameter and declared correlation, with its name in tables.
template <RealNumber Real>
[[gnu::cold]] void list_data(const ModelData<Real>& model, bool with_unknowns, std::vector<DatumData>& data,
                             std::vector<std::string>& names) {
  for (const Key& key : model.keys) {
    const Quantity<Real>& quantity = model.quantities[key.slot];
    if (key.kind != Kind::variable) {
      if (key.kind == Kind::unknown && (!with_unknowns || !quantity.labels.empty())) continue;
      if (quantity.unlearnt) continue;
      data.push_back({Aspect::value, Handle(key)});
      names.push_back(quantity.name);
      continue;
    }
    const Declaration<Real>& declared = model.variables[quantity.position].distribution;
    for (std::size_t k = 0; k < declared.names.size(); ++k) {
      const std::string& parameter = declared.names[k];
      if (declared.parameters[k].is_handle) continue;  // it is listed under its own name
      data.push_back({Aspect::parameter, Handle(key), {}, parameter});
      names.push_back(text(parameter, " of ", quantity.name));
    }
  }
  for (const CorrelatedPair<Real>& pair : model.pairs) {
    data.push_back({Aspect::correlation, Handle(model.keys[model.variables[pair.first].slot]),
                    Handle(model.keys[model.variables[pair.second].slot])});
    names.push_back(
        text("correlation of ", model.variable_name(pair.first), " and ", model.variable_name(pair.second)));
  }
  for (Index k = 0; k < count(model.couplings); ++k) {
    data.push_back({Aspect::correlation, Handle(model.keys[model.variables[model.couplings[k].parent].slot]),
                    Handle(model.keys[model.variables[model.couplings[k].child].slot])});
    names.push_back(coupling_name(model, k));
  }
}

/// dG by any datum, at a point u where g has these partial derivatives.
template <RealNumber Real>
class DataDerivatives {
 public:
  DataDerivatives(Transform<Real>& transform, const Vector<Real>& u, const Vector<Real>& partials)
      : transform_(&transform), u_(&u), partials_(&partials) {
    transform.map_with_slopes(u);
    gradient_ = transform.gradient_by_data(u, partials);
  }

  Real operator()(const DatumData& datum) {
    if (datum.aspect == Aspect::target)
      fail("target_of(\"", datum.name, "\") belongs to a solution; beta has no sensitivity to it");
    if (datum.aspect == Aspect::value) return by_value(model().slot(datum.first));
    const Index i = model().position(datum.first);
    if (datum.aspect == Aspect::correlation) return by_correlation(i, model().position(datum.second));
    const std::vector<std::string>& names = model().variables[i].distribution.names;
    for (Index k = 0; k < count(names); ++k) {
      if (is_parameter(datum, names[k])) return by_parameter(i, k);
    }
    const bool two_free_parameters = names.size() - transform_->marginals().law(i).held_parameters() == 2;
    const bool spread_declared = names.size() > 1 && is_parameter({Aspect::spread}, names[1]);
    if (datum.aspect == Aspect::mean && (names.size() == 1 || spread_declared))
      return checked(i, by_parameter(i, 0) / moment_derivatives(i, 0).mean);
    if (datum.aspect != Aspect::parameter && two_free_parameters) return by_moment(i, datum.aspect);
    std::string list;
    for (const std::string& name : names) add_to_list(list, name);
    std::string missing = datum.aspect == Aspect::mean ? "mean to vary" : "spread to vary";
    if (datum.aspect == Aspect::parameter) missing = text("parameter '", datum.name, "'");
    fail("variable '", model().variable_name(i), "' has no ", missing,
         names.empty() ? "; it was declared without parameters" : "; parameter_of takes one of: ", list);
  }

 private:
  /// Whether `datum` is the declared parameter of this name.
  static bool is_parameter(const DatumData& datum, const std::string& name) {
    if (datum.aspect == Aspect::parameter) return name == datum.name;
    return datum.aspect == Aspect::mean ? name == "mean" : name == "sd" || name == "cov";
  }

  [[nodiscard]] const ModelData<Real>& model() const { return transform_->model(); }
  [[nodiscard]] Real by_parameter(Index i, Index k) const {
    return gradient_.by_parameter[model().variables[i].first_parameter + k];
  }

  [[nodiscard]] Real by_value(Index slot) const {
    const Quantity<Real>& quantity = model().quantities[slot];
    if (!quantity.labels.empty())
      fail("'", quantity.name,
           "' is a choice among named entries and has no derivative; ask for its properties");
    if (quantity.unlearnt)
      fail("kriging has run its black box at one value of the constant '", quantity.name,
           "', so it has no sensitivity to it; use sweep");
    return gradient_.by_slot[slot];
  }

  /// The derivatives of variable i's moments by its parameter k, from central differences.
  Moments<Real> moment_derivatives(Index i, std::size_t k) {
    Law<Real>& law = transform_->marginals().own_law(i);
    const std::span<Real> parameters = transform_->marginals().parameters(i);
    const Real origin = parameters[k];
    const Real step = law.parameter_step(origin, k);
    const auto at = [&](Real value) {
      parameters[k] = value;
      return law.bind(parameters) == nullptr ? law.moments()
                                             : Moments<Real>{not_a_number<Real>, not_a_number<Real>};
    };
    const Moments<Real> above = at(origin + step);
    const Moments<Real> below = at(origin - step);
    at(origin);
    return {(above.mean - below.mean) / (2 * step), (above.sd - below.sd) / (2 * step)};
  }

  /// dG by the mean or the sd with the other held, through the inverse of d(mean, sd) / d(two parameters).
  Real by_moment(Index i, Aspect moment) {
    const Moments<Real> first = moment_derivatives(i, 0);
    const Moments<Real> second = moment_derivatives(i, 1);
    const Real numerator = moment == Aspect::mean
                               ? by_parameter(i, 0) * second.sd - by_parameter(i, 1) * first.sd
                               : by_parameter(i, 1) * first.mean - by_parameter(i, 0) * second.mean;
    return checked(i, numerator / (first.mean * second.sd - second.mean * first.sd));
  }

  [[nodiscard]] Real checked(Index i, Real rate) const {
    if (!std::isfinite(rate))
      fail("variable '", model().variable_name(i), "' has no finite mean and sd to vary; use parameter_of");
    return rate;
  }

  /// For a pair that was not declared, the derivative at a Pearson correlation of 0.
  [[gnu::cold]] Real by_correlation(Index a, Index b) {
    if (a == b)
      fail("correlation_of needs two different variables, but got '", model().variable_name(a), "' twice");
    const Index pairs = count(model().pairs);
    for (Index tried = 0; tried < pairs; ++tried, next_pair_ = (next_pair_ + 1) % pairs) {
      const CorrelatedPair<Real>& pair = model().pairs[next_pair_];
      if (pair.first == std::min(a, b) && pair.second == std::max(a, b)) return gradient_.by_pair[next_pair_];
    }
    if (const Index k = model().coupling_of(a, b); k >= 0) return gradient_.by_pair[pairs + k];
    for (const Index i : {a, b}) {
      if (const std::string tie = model().tie_of(i); !tie.empty()) fail("correlation_of: ", tie);
      if (transform_->marginals().conditional(i))
        fail("'", model().variable_name(i),
             "' is conditional and has no Pearson correlation; declare one of 0 with "
             "Correlation::normal_space");
    }
    HermiteExpansion<Real> first;
    HermiteExpansion<Real> second;
    const auto expand = [&](HermiteExpansion<Real>& series, Index i) {
      const Law<Real>& law = transform_->marginals().law(i);
      return !law.point() && series.expand(law);
    };
    if (!expand(first, a) || !expand(second, b)) {
      fail("the correlation of '", model().variable_name(a), "' and '", model().variable_name(b),
           "' is undefined: a variance is zero or infinite");
    }
    const Vector<Real> by_z = transform_->gradient_by_z(*partials_);
    return transform_->copula().by_normal_correlation(transform_->marginals(), *u_, by_z, a, b) /
           pearson_of(first, second, Real(0)).slope;
  }

  Transform<Real>* transform_;
  const Vector<Real>* u_;
  const Vector<Real>* partials_;
  DataGradient<Real> gradient_;
  Index next_pair_ = 0;  ///< Where the look-up starts, since a table asks for the pairs in order.
};

/// d(beta) by each of `data`, for a mode or a system that is ok.
template <RealNumber Real>
Vector<Real> beta_sensitivities(const FormData<Real>& result, std::span<const DatumData> data) {
  Vector<Real> rates = Vector<Real>::Zero(count(data));
  Transform<Real> transform(result.model, result.values.data());
  const auto add = [&](Real weight, const Vector<Real>& u, const Vector<Real>& partials) {
    DataDerivatives<Real> derivative(transform, u, partials);
    for (Index k = 0; k < rates.size(); ++k) rates[k] += weight * derivative(data[k]);
  };
  if (result.modes.empty()) add(1 / result.at.norm, result.at.u, result.at.partials);
  for (const DerivativeTerm<Real>& term : result.terms) add(term.weight, term.u, term.partials);
  return rates;
}

}  // namespace invrel::detail
