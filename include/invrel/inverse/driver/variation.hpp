// Makes copies of a problem with one datum changed, for a sweep.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/problem.hpp"
#include "invrel/model/transform/transform.hpp"
#include "invrel/reliability/sensitivity.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Variation {
 public:
  /// Throws Error unless the datum is a number that the problem states.
  Variation(SharedProblem<Real> problem, const DatumData& datum)
      : problem_(std::move(problem)), aspect_(datum.aspect) {
    if (aspect_ == Aspect::target) {
      index_ = problem_->requirement(datum.name);
      name = "target of " + datum.name;
    } else if (aspect_ == Aspect::value) {
      find_constant(datum);
    } else if (aspect_ == Aspect::correlation) {
      find_correlation(datum);
    } else {
      find_parameter(datum);
    }
  }

  std::string name;  ///< Such as "span" or "mean of q".
  std::string unit;

  /// Throws Error if the model is invalid with this value.
  [[nodiscard]] ProblemData<Real> at(Real value) const {
    if (!std::isfinite(value)) fail("'", name, "' cannot be ", value, ": it must be finite");
    ProblemData<Real> varied = *problem_;
    if (aspect_ == Aspect::target) {
      Requirement<Real>& requirement = varied.requirements[index_];
      if (!requirement.soft()) requirement.upper = value + (requirement.upper - requirement.lower);
      (requirement.soft() ? requirement.aim : requirement.lower) = value;
      return varied;
    }
    const auto changed = std::make_shared<ModelData<Real>>(model());
    varied.model = changed;
    try {
      change(*changed, value);
      static_cast<void>(Transform<Real>(varied.model));
    } catch (const Error& error) {
      fail("'", name, "' cannot be ", value, ": ", error.what());
    }
    return varied;
  }

 private:
  [[nodiscard]] const ModelData<Real>& model() const { return *problem_->model; }

  void find_constant(const DatumData& datum) {
    index_ = model().slot(datum.first);
    name = model().quantities[index_].name;
    unit = model().quantities[index_].unit;
    if (model().keys[index_].kind != Kind::constant || model().quantities[index_].catalogue >= 0)
      fail("'", name, "' cannot be swept, since the solve determines it; sweep a constant or a target");
  }

  void find_correlation(const DatumData& datum) {
    const Index first = std::min(model().position(datum.first), model().position(datum.second));
    const Index second = std::max(model().position(datum.first), model().position(datum.second));
    name = text("correlation of ", model().variable_name(first), " and ", model().variable_name(second));
    for (index_ = 0; index_ < count(model().pairs); ++index_) {
      const CorrelatedPair<Real>& pair = model().pairs[index_];
      if (pair.first == first && pair.second == second && pair.value.is_number()) return;
    }
    coupling_ = model().coupling_of(first, second);
    if (coupling_ < 0 || !model().couplings[coupling_].copula.parameters[0].is_number())
      fail("the ", name,
           " cannot be swept, since neither Model::correlate nor Model::couple has declared it as a number");
    name = coupling_name(model(), coupling_);
  }

  static bool names_parameter(const DatumData& datum, const std::string& parameter) {
    if (datum.aspect == Aspect::parameter) return parameter == datum.name;
    return datum.aspect == Aspect::mean ? parameter == "mean" : parameter == "sd" || parameter == "cov";
  }

  void find_parameter(const DatumData& datum) {
    index_ = model().position(datum.first);
    const Declaration<Real>& declared = model().variables[index_].distribution;
    std::string numbers;
    for (parameter_ = 0; parameter_ < declared.names.size(); ++parameter_) {
      const std::string& parameter = declared.names[parameter_];
      if (!declared.parameters[parameter_].is_number()) continue;
      add_to_list(numbers, parameter);
      if (!names_parameter(datum, parameter)) continue;
      name = text(parameter, " of ", model().variable_name(index_));
      if (parameter == "mean" || parameter == "sd" || parameter == "fractile")
        unit = model().quantities[model().slot(datum.first)].unit;
      return;
    }
    fail("variable '", model().variable_name(index_),
         "': only a parameter that was declared as a number can be swept, and those are: ",
         numbers.empty() ? "none" : numbers);
  }

  void change(ModelData<Real>& changed, Real value) const {
    if (aspect_ == Aspect::value) {
      changed.values[index_] = value;
      if (value != 0) changed.ranges[index_].typical = std::abs(value);
    } else if (coupling_ >= 0) {
      changed.couplings[coupling_].copula.parameters[0] = value;
    } else if (aspect_ == Aspect::correlation) {
      if (!(std::abs(value) <= 1)) fail("it must lie between -1 and 1");
      changed.pairs[index_].value = value;
    } else {
      Declaration<Real>& declared = changed.variables[index_].distribution;
      declared.parameters[parameter_] = value;
      declared = declare<Real>(declared.family, declared.names, declared.parameters, declared.law->clone());
      if (!declared.fault.empty()) fail(declared.fault);
    }
  }

  SharedProblem<Real> problem_;
  Aspect aspect_;
  Index index_ = 0;  ///< Of the requirement, the slot, the pair or the variable.
  Index coupling_ = -1;
  std::size_t parameter_ = 0;
};

}  // namespace invrel::detail
