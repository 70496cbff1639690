// Evaluates a response on one Latin hypercube after another.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/numerics/latin_hypercube.hpp"
#include "invrel/reliability/evaluation/batch_limit_state.hpp"
#include "invrel/reliability/response/response_sample.hpp"

namespace invrel::detail {

struct PropagationTuning {
  /// The hypercubes, if each then has `min_points`. Fewer give erratic errors; more stratify less.
  static constexpr Index hypercubes = 32;
  static constexpr Index min_points = 8;
  /// The most coordinates of one. More take memory.
  static constexpr Index max_coordinates = 4'000'000;
  /// Beyond any failed runs, this share of the values may be missing. More would bias the tails in silence.
  static constexpr double max_missing = 0.01;
  /// From `min_judged` values on, one that holds this share of the variance suggests that it is not finite.
  static constexpr double dominant_share = 0.1;
  static constexpr std::size_t min_judged = 1'000;
};

template <RealNumber Real>
void conclude_response(std::size_t asked, std::size_t failed_runs, ResponseData<Real>& result) {
  using Tuning = PropagationTuning;
  const std::size_t missing = asked - result.values.size();
  const std::string gaps = text("the response is NaN or infinite at ", missing, " of ", asked, " points");
  if (result.values.size() < 2 ||
      static_cast<double>(missing) >
          static_cast<double>(failed_runs) + Tuning::max_missing * static_cast<double>(asked))
    return result.end(Status::not_finite, gaps + "; give it a value there, or truncate the variables");
  result.summarise();
  result.end(Status::ok, "");
  if (missing > 0) result.warnings.push_back(gaps + ", which are left out and may belong to a tail");
  const long double furthest =
      std::max(result.sorted.back() - result.mean, result.mean - result.sorted.front());
  if (asked >= Tuning::min_judged &&
      square(furthest) > Tuning::dominant_share * result.size() * square<long double>(result.sd))
    result.warnings.emplace_back(
        "one value holds over a tenth of the variance, so the tail is heavy, and the mean, the sd and their "
        "errors may "
        "be far off; the quantiles hold");
}

template <RealNumber Real>
void propagate_samples(Context<Real>& context, const SharedLimitState<Real>& f, Index samples,
                       ResponseData<Real>& result) {
  using Tuning = PropagationTuning;
  BatchLimitState<Real> response(context, f, "response");
  if (static_cast<std::size_t>(samples) > response.affordable()) context.runner.stop_at_budget();
  const Index largest = std::max<Index>(Tuning::max_coordinates / response.size(), 1);
  const Index wanted =
      samples < Tuning::hypercubes * Tuning::min_points && samples <= largest ? 1 : Tuning::hypercubes;
  const Index hypercubes = std::min(std::max(wanted, (samples + largest - 1) / largest), samples);
  const Random streams(context.options().seed);
  result.values.reserve(samples);
  for (Index k = 0; k < hypercubes; ++k) {
    Random random = streams.split(k);
    std::vector<Real> row((samples + k) / hypercubes);
    Matrix<Real> u(response.size(), count(row));
    for (Index i = 0; i < u.rows(); ++i) {
      stratify_normal(row, random);
      for (Index j = 0; j < u.cols(); ++j) u(i, j) = row[j];
    }
    for (const Real value : response.scores(u)) {
      if (std::isfinite(value)) result.values.push_back(value);
    }
    result.ends.push_back(result.values.size());
    context.runner.report("sampling", k + 1,
                          static_cast<Real>(hypercubes - k - 1) / static_cast<Real>(hypercubes));
  }
  conclude_response(samples, context.runner.failed_runs().count, result);
}

}  // namespace invrel::detail
