// What samples say of a probability, when that is enough, and how it becomes a result. All samplers share it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>

#include "invrel/numerics/normal.hpp"
#include "invrel/reliability/block_margin.hpp"
#include "invrel/reliability/sampling_result.hpp"

namespace invrel::detail {

/// Of the event that a BlockMargin looks for. Squares of tiny probabilities need the range of long double.
struct Evidence {
  std::size_t samples = 0;
  long double p = 0;
  long double error = 0;  ///< The standard error of p.
  long double lower = 0;  ///< The 95% interval.
  long double upper = 1;
  long double undefined = 0;  ///< The probability of the points where g is NaN.
  bool ample = false;         ///< The samples are many enough for `error` to be believed.

  [[nodiscard]] bool seen() const { return p > 0 && p < 1; }
  /// Relative to the rarer outcome, so that beta is as accurate on both sides of 0.
  [[nodiscard]] long double cov() const {
    return seen() ? error / std::min(p, 1 - p) : infinity<long double>;
  }

  /// An interval for log p, which suits a skewed estimate. `quantile` is the normal's or Student's.
  void bracket(long double quantile) {
    const long double factor = std::exp(quantile * error / p);
    lower = std::min(p / factor, 1.0L);
    upper = std::min(p * factor, 1.0L);
  }
};

inline constexpr long double normal_975 = 1.959963984540054L;
/// -log(0.05): with no event in n trials, its probability is below this / n, at 95%.
inline constexpr long double unseen_events = 2.995732273553991L;

template <RealNumber Real>
class Verdict {
 public:
  /// Keeps `result` up to date, so that an interruption finds what was known.
  Verdict(const BlockMargin<Real>& margin, SamplingData<Real>& result) : margin_(&margin), result_(&result) {}

  /// The coefficient of variation to reach.
  [[nodiscard]] long double goal() const { return options().cov.value_or(Real(0.05)); }
  [[nodiscard]] bool precise(const Evidence& evidence) const {
    return evidence.ample && evidence.cov() <= goal();
  }
  /// How many more of the `done` samples or replicates to take: what the goal should need, at most as many.
  [[nodiscard]] std::size_t more(const Evidence& evidence, std::size_t done) const {
    const long double growth = std::clamp(square(evidence.cov() / goal()) - 1, 0.05L, 1.0L);
    return static_cast<std::size_t>(std::ceil(static_cast<long double>(done) * growth));
  }

  /// Puts `evidence` into the result and shows it to the observer.
  void publish(const Evidence& evidence) {
    SamplingData<Real>& result = *result_;
    const bool failure = margin_->sense() > 0;
    const long double upper = std::min(evidence.upper + evidence.undefined, 1.0L);
    result.interval = {static_cast<Real>(failure ? evidence.lower : 1 - upper),
                       static_cast<Real>(failure ? upper : 1 - evidence.lower)};
    result.samples = evidence.samples;
    result.pf = result.beta = result.cov = result.beta_error = not_a_number<Real>;
    if (evidence.seen()) {
      const long double pf = failure ? evidence.p : 1 - evidence.p;
      const long double beta = -normal_quantile_of_log(static_cast<double>(std::log(evidence.p)));
      result.pf = static_cast<Real>(pf);
      result.beta = margin_->sense() * static_cast<Real>(beta);
      result.cov = static_cast<Real>(evidence.error / pf);
      result.beta_error = static_cast<Real>(evidence.error / normal_pdf(beta));
      const std::size_t stages = result.trace.size();
      if (stages > 1 && result.trace[stages - 1].samples < result.trace[stages - 2].samples / 10 * 11)
        result.trace.pop_back();
      result.trace.push_back({result.samples, result.pf, result.cov});
    }
    margin_->context().runner.report("sampling", ++rounds_, static_cast<Real>(evidence.cov()));
  }

  /// Ends the result, for the evidence that was published last. `searched` says that the sampler gave up
  /// before the budget did.
  void conclude(const Evidence& evidence, bool searched = false) {
    SamplingData<Real>& result = *result_;
    const std::string undefined =
        text("g is NaN with a probability of about ", digits(evidence.undefined, 2));
    if (evidence.undefined > goal() / 2 * std::min(evidence.p, 1 - evidence.p) && evidence.undefined > 0) {
      return result.end(Status::not_finite, text(undefined, ", too much to pass over, so ", range(),
                                                 "; give g a value there, or truncate the variables"));
    }
    if (!evidence.seen()) return conclude_unseen(evidence, searched);
    const std::string reached = text("the coefficient of variation is ", digits(evidence.cov(), 2), " after ",
                                     margin_->context().runner.evaluations(), " evaluations");
    // Where no accuracy was asked for, the budget is a stopping rule of its own.
    const bool enough = precise(evidence) || (!options().cov && evidence.ample && evidence.cov() <= 0.2L);
    if (!enough) {
      return result.end(Status::evaluation_limit,
                        text(reached, evidence.cov() <= goal() ? ", too few to trust it" : "", ", and ",
                             range(), "; raise Options::max_evaluations"));
    }
    result.end(Status::ok, "");
    if (!precise(evidence)) result.warnings.push_back(reached + ", where the budget ends");
    if (evidence.undefined > 0) result.warnings.push_back(undefined + "; the interval allows for it");
  }

 private:
  [[nodiscard]] const BasicOptions<Real>& options() const { return margin_->context().options(); }

  [[nodiscard]] std::string range() const {
    return text("pf lies between ", digits(result_->interval.lower, 3), " and ",
                digits(result_->interval.upper, 3));
  }

  void conclude_unseen(const Evidence& evidence, bool searched) {
    const bool none_failed = (evidence.p == 0) == (margin_->sense() > 0);
    const std::string bound = digits(evidence.p == 0 ? evidence.upper : 1 - evidence.lower, 3);
    result_->end(searched ? Status::no_failure_domain : Status::evaluation_limit,
                 text(none_failed ? "no failure" : "no survival", " in ", evidence.samples, " samples, so ",
                      none_failed ? "pf" : "1 - pf", " is at most ", bound, " (95%); ",
                      searched ? "check the sign of g, the units and the variables' bounds"
                               : "raise Options::max_evaluations, or use a sampler for rare events"));
  }

  const BlockMargin<Real>* margin_;
  SamplingData<Real>* result_;
  std::size_t rounds_ = 0;
};

/// The frame of a sampler's entry point. `method(context, result)` fills the result.
template <RealNumber Real, std::invocable<Context<Real>&, SamplingData<Real>&> Method>
BasicSamplingResult<Real> sample(const char* title, const BasicModel<Real>& model,
                                 const BasicOptions<Real>& options, const Method& method) {
  Context<Real> context(Access::data(model), options);
  SamplingData<Real> result;
  result.model = context.transform.shared_model();
  result.method = title;
  result.seed = options.seed;
  context.runner.conduct(result, [&] { method(context, result); });
  return BasicSamplingResult<Real>(std::move(result));
}

}  // namespace invrel::detail
