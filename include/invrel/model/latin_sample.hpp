// Latin hypercube samples of given distributions, or of a model's random variables.
#pragma once

#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <numbers>
#include <vector>

#include "invrel/model/model.hpp"
#include "invrel/model/transform/transform.hpp"
#include "invrel/numerics/latin_hypercube.hpp"

namespace invrel {

template <RealNumber Real>
struct BasicLatinHypercubeSettings {
  int size = 100;  ///< The number of samples, and of strata for each variable.
  Placement placement = Placement::midpoint;
  /// Spearman's correlation matrix, with a row and a column for each distribution. If empty, the sample is
  /// made uncorrelated.
  detail::Matrix<Real> rank_correlation{};
  std::uint64_t seed = 1;  ///< The same seed gives the same sample.
};

using LatinHypercubeSettings = BasicLatinHypercubeSettings<double>;

/// A Latin hypercube sample, with a row for each sample and a column for each distribution. Each column has
/// one value from each of `size` equally likely intervals, so few samples cover the whole distribution.
/// Throws Error for invalid settings.
template <RealNumber Real>
detail::Matrix<Real> latin_hypercube(const std::vector<BasicDistribution<Real>>& marginals,
                                     const detail::Given<BasicLatinHypercubeSettings<Real>>& settings = {}) {
  if (marginals.empty()) detail::fail("latin_hypercube needs at least one distribution");
  detail::Random random(settings.seed);
  detail::Matrix<Real> sample = detail::unit_hypercube(settings.size, detail::count(marginals),
                                                       settings.placement, random, settings.rank_correlation);
  for (detail::Index j = 0; j < sample.cols(); ++j) {
    for (Real& value : sample.col(j)) value = marginals[j].quantile(value);
  }
  return sample;
}

/// For a braced list: latin_hypercube({Normal(0, sd(1)), Uniform(2, 3)}).
template <RealNumber Real = double>
detail::Matrix<Real> latin_hypercube(std::initializer_list<detail::Given<BasicDistribution<Real>>> marginals,
                                     const detail::Given<BasicLatinHypercubeSettings<Real>>& settings = {}) {
  return latin_hypercube(std::vector<BasicDistribution<Real>>(marginals), settings);
}

/// A sample of a model, with a column for each of model.variables(). It has the model's correlations, and the
/// unknowns are at their start values. A conditional, coupled or fully correlated variable is stratified
/// given those that it depends on.
template <RealNumber Real>
detail::Matrix<Real> latin_hypercube(const BasicModel<Real>& model,
                                     const detail::Given<BasicLatinHypercubeSettings<Real>>& settings = {}) {
  using detail::Index;
  if (settings.rank_correlation.size() > 0)
    detail::fail("latin_hypercube takes a model's correlations from the model; leave rank_correlation empty");
  detail::Transform<Real> transform(detail::model_data(model));
  transform.marginals().keep_gaps();
  const Index n = transform.size();
  if (n == 0) detail::fail("latin_hypercube needs a model with a random variable");
  detail::Matrix<Real> ranks;
  // Any other dependence has no matrix of rank correlations to impose, so u is stratified in place of z.
  const bool by_ranks = transform.copula().linear() && transform.copula().full_rank();
  if (!transform.copula().empty() && by_ranks) {
    detail::check_size("variables in a correlated Latin hypercube", n, detail::max_correlated);
    detail::Matrix<Real> factor = detail::Matrix<Real>::Identity(n, n);
    for (Index j = 0; j < n; ++j) transform.copula().correlate(factor.col(j).data());
    ranks = factor * factor.transpose();
    // The rank correlation of two normals whose correlation is rho.
    for (Real& rho : ranks.reshaped()) rho = 6 / std::numbers::pi_v<Real> * std::asin(rho / 2);
    ranks.diagonal().setOnes();
  }
  detail::Random random(settings.seed);
  detail::Matrix<Real> sample = detail::unit_hypercube(settings.size, n, settings.placement, random, ranks);
  std::vector<Real> z(n);
  for (Index i = 0; i < sample.rows(); ++i) {
    for (Index j = 0; j < n; ++j) z[j] = detail::normal_quantile(sample(i, j));
    if (!by_ranks) transform.copula().correlate(z.data());
    if (!transform.marginals().template map<false>(z.data()))
      detail::fail("latin_hypercube: in sample ", i + 1,
                   " a variable has invalid parameters or is not finite");
    for (Index j = 0; j < n; ++j) sample(i, j) = transform.values()[transform.model().variables[j].slot];
  }
  return sample;
}

}  // namespace invrel
