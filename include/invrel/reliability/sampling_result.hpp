// The result of every sampler, and of kriging.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "invrel/core/support/result.hpp"
#include "invrel/model/transform/model_data.hpp"
#include "invrel/reliability/evidence/evidence_record.hpp"
#include "invrel/reliability/kriging/learning_record.hpp"

namespace invrel {

template <RealNumber Real>
struct BasicConfidenceInterval {
  Real lower = 0;
  Real upper = 1;
};

using ConfidenceInterval = BasicConfidenceInterval<double>;

namespace detail {

/// The estimate after so many samples.
template <RealNumber Real>
struct Stage {
  std::size_t samples;
  Real pf;
  Real cov;
};

/// Makes a sampled probability a conditional one.
struct Ratio {
  long double divisor = 1;     ///< The chance of the evidence,
  long double cov = 0;         ///< and its relative error.
  long double goal_share = 1;  ///< Of Options::cov, what this estimate may use.
  bool complement = false;     ///< The quotient is 1 - pf.
  /// The estimates of one analysis draw from different streams, so that their errors are independent.
  std::uint64_t stream = 0;
};

template <RealNumber Real>
struct SamplingData : Outcome {
  SharedModel<Real> model;
  const char* method = "";
  std::uint64_t seed = 0;
  Real pf = not_a_number<Real>;  ///< NaN, like the next three, until both outcomes have been seen.
  Real beta = not_a_number<Real>;
  Real cov = not_a_number<Real>;
  Real beta_error = not_a_number<Real>;
  BasicConfidenceInterval<Real> interval;
  std::size_t samples = 0;
  std::vector<Stage<Real>> trace;  ///< At most one stage for each 10% more samples.

  std::size_t centres = 0;  ///< Of importance sampling's density, or the directions of line sampling.
  std::size_t refits = 0;   ///< How often the sampler changed its plan, and began afresh.
  std::size_t levels = 0;   ///< Of subset simulation.
  std::size_t replicates = 0;
  std::shared_ptr<const LearningRecord> learning;  ///< Of kriging.
  /// In a design, a pf that meets the target. Monte Carlo stops once it has shown that much.
  Real sufficient_pf = 0;
  std::optional<Ratio> ratio;  ///< These two for a limit state from given().
  std::shared_ptr<const EvidenceRecord<Real>> evidence;
};

}  // namespace detail

template <RealNumber Real>
class BasicSamplingResult : public detail::Result<detail::SamplingData<Real>> {
 public:
  using detail::Result<detail::SamplingData<Real>>::Result;

  [[nodiscard]] Real pf() const { return this->answer().pf; }
  /// The generalised index, -Phi^-1(pf).
  [[nodiscard]] Real beta() const { return this->answer().beta; }
  /// The standard error of pf(), divided by pf().
  [[nodiscard]] Real cov() const { return this->answer().cov; }
  /// The standard error of beta().
  [[nodiscard]] Real beta_error() const { return this->answer().beta_error; }

  /// The 95% confidence interval of pf. It stays readable after a failure, and holds what is known: if no
  /// sample failed, it runs from 0 to an upper bound.
  [[nodiscard]] BasicConfidenceInterval<Real> interval() const { return this->data().interval; }
  /// The points behind the estimate. evaluations() also counts those that prepared it.
  [[nodiscard]] std::size_t samples() const { return this->data().samples; }
};

using SamplingResult = BasicSamplingResult<double>;

/// The reliability of one requirement of a design, by the estimate that Options::reliability names.
template <RealNumber Real>
struct BasicEstimate {
  Real beta = 0;       ///< The index that meets the target; infinite if failure is out of reach.
  Real pf = 0;         ///< Phi(-beta)
  Real form_beta = 0;  ///< The first-order index of the same design.
  Real error = 0;      ///< The standard error of beta from sampling; 0 if nothing was sampled.
  Real cov = 0;        ///< The same, as the coefficient of variation of pf.
};

using Estimate = BasicEstimate<double>;

}  // namespace invrel
