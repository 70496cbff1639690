// The settings and the result of a fit.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/core/support/result.hpp"
#include "invrel/distributions/fitting/fit_plans.hpp"

namespace invrel {

struct FitSettings {
  /// Tests that were stopped first, such as run-outs: each true value lies above the one given.
  std::vector<double> censored{};
  /// For a family on x > 0: also fits where it starts, which gives the three-parameter lognormal or Weibull.
  bool shifted = false;
  /// Where such a family starts, if that is known. Also GeneralizedPareto's threshold, and with `upper`
  /// Beta's bounds, which are otherwise 0 and 1.
  std::optional<double> lower{};
  std::optional<double> upper{};
};

template <RealNumber Real>
struct BasicFittedParameter {
  std::string name;  ///< Of the family's native parameter, such as "shape".
  Real value = 0;
  Real error = 0;  ///< Its standard error; 0 if it was given.
};

using FittedParameter = BasicFittedParameter<double>;

namespace detail {

template <RealNumber Real>
struct FitData : Outcome {
  std::string family;
  TestSample<Real> sample;
  Paper paper;
  std::optional<BasicDistribution<Real>> distribution;
  std::vector<BasicFittedParameter<Real>> parameters;
  Real log_likelihood = not_a_number<Real>;
  Real aic = not_a_number<Real>;
};

}  // namespace detail

template <RealNumber Real>
class BasicFitResult : public detail::Result<detail::FitData<Real>> {
 public:
  using detail::Result<detail::FitData<Real>>::Result;

  /// The likeliest of the family, for Model::random.
  [[nodiscard]] BasicDistribution<Real> distribution() const { return *this->answer().distribution; }
  [[nodiscard]] Real log_likelihood() const { return this->answer().log_likelihood; }
  /// Akaike's criterion: twice the number of fitted parameters, less twice the log-likelihood. Among fits to
  /// the same data, the least is best.
  [[nodiscard]] Real aic() const { return this->answer().aic; }

  [[nodiscard]] std::vector<BasicFittedParameter<Real>> parameters() const {
    return this->answer().parameters;
  }
  [[nodiscard]] BasicFittedParameter<Real> parameter(std::string_view name) const {
    std::string names;
    for (const BasicFittedParameter<Real>& fitted : this->answer().parameters) {
      if (fitted.name == name) return fitted;
      detail::add_to_list(names, fitted.name);
    }
    detail::fail("the fit of ", this->data().family, " has no parameter '", name, "'; it has: ", names);
  }
};

using FitResult = BasicFitResult<double>;

}  // namespace invrel
