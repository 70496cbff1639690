// A sampled probability p, the rule for when it is precise enough, and how it becomes a result. Sampling
// stops at
//
//   cov = standard error / min(p, 1 - p) <= goal.
//
// Since cov falls as 1 / sqrt(n), n samples should need n ((cov / goal)^2 - 1) more.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <string>
#include <utility>

#include "invrel/model/model.hpp"
#include "invrel/numerics/probability/normal.hpp"
#include "invrel/reliability/evaluation/batch_limit_state.hpp"
#include "invrel/reliability/evidence/evidence.hpp"
#include "invrel/reliability/sampling_result.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct StoppingTuning {
  /// The goal without Options::cov, and the largest cov that is then accepted when the budget ends. Lower
  /// needs more samples, as 1 / cov^2; higher gives a coarse pf.
  static constexpr Real default_cov = Real(0.05);
  static constexpr long double max_cov = 0.2L;
  /// Limits on the further samples, as a fraction of those so far. Lower tests the goal more often, and so
  /// stops on a lucky estimate; higher overshoots it.
  static constexpr long double min_growth = 0.05L;
  static constexpr long double max_growth = 1.0L;
  /// g may be NaN with a probability up to the goal's standard error over this. Lower lets that bias pf;
  /// higher refuses usable results.
  static constexpr long double undefined_divisor = 2;
  /// Entries of the trace differ in their samples by at least 1 part in this. Lower gives a coarser plot.
  static constexpr std::size_t trace_divisor = 10;
};

/// The estimate for the event that a BatchLimitState looks for. Squares of tiny probabilities need the range
/// of long double.
struct ProbabilityEstimate {
  std::size_t samples = 0;
  long double p = 0;
  long double error = 0;  ///< The standard error of p.
  long double lower = 0;  ///< The 95% interval.
  long double upper = 1;
  long double undefined = 0;  ///< The probability of the points where g is NaN.
  bool reliable = false;      ///< The samples are many enough for `error` to be believed.
  bool of_ratio = false;  ///< Its error includes that of a divisor, which no samples of its own can lower.

  [[nodiscard]] bool seen() const { return p > 0 && p < 1; }
  /// The error relative to the rarer outcome, so that beta is as accurate on both sides of 0.
  [[nodiscard]] long double cov() const {
    if (of_ratio && p > 0) return error / p;
    return seen() ? error / std::min(p, 1 - p) : infinity<long double>;
  }

  /// Sets the interval symmetrically in log p, which suits a skewed estimate. `quantile` is the normal's or
  /// Student's.
  void set_log_interval(long double quantile) {
    const long double factor = std::exp(quantile * error / p);
    lower = std::min(p / factor, 1.0L);
    upper = std::min(p * factor, 1.0L);
  }
};

/// Phi^-1(0.975), for a two-sided 95% interval.
inline constexpr long double normal_975 = 1.959963984540054L;
/// Student's 0.975-quantile by its series [Abramowitz & Stegun 1964, 26.7.5], with the third coefficient
/// raised to stand for the rest. It is within 3% from two degrees of freedom on.
inline long double student_975(long double degrees) {
  const long double k = 1 / degrees;
  return normal_975 + k * (2.37L + k * (2.82L + k * 3.7L));
}
/// -log(0.05): with no event in n trials, its probability is below this / n, at 95%.
inline constexpr long double zero_count_bound = 2.995732273553991L;

template <RealNumber Real>
class StoppingRule {
  using Tuning = StoppingTuning<Real>;

 public:
  /// Keeps `result` up to date, so that an interruption finds what was known.
  StoppingRule(const BatchLimitState<Real>& limit_state, SamplingData<Real>& result)
      : limit_state_(&limit_state), result_(&result) {}

  /// The random numbers of this estimate.
  [[nodiscard]] Random random() const {
    const Random seeded(options().seed);
    return result_->ratio && result_->ratio->stream != 0 ? seeded.split(~result_->ratio->stream) : seeded;
  }
  /// The coefficient of variation to reach.
  [[nodiscard]] long double goal() const {
    return options().cov.value_or(Tuning::default_cov) * (result_->ratio ? result_->ratio->goal_share : 1);
  }
  [[nodiscard]] bool precise(const ProbabilityEstimate& estimate) const {
    return estimate.reliable && conditional(estimate).cov() <= goal();
  }
  /// How many samples or replicates to add to the `done` so far.
  [[nodiscard]] std::size_t more(const ProbabilityEstimate& estimate, std::size_t done) const {
    const long double growth =
        std::clamp(square(conditional(estimate).cov() / goal()) - 1, Tuning::min_growth, Tuning::max_growth);
    return static_cast<std::size_t>(std::ceil(static_cast<long double>(done) * growth));
  }

  /// Puts `estimate` into the result and shows it to the observer.
  void publish(const ProbabilityEstimate& sampled) {
    const ProbabilityEstimate estimate = conditional(sampled);
    SamplingData<Real>& result = *result_;
    const bool failure = counts_failures();
    const long double upper = std::min(estimate.upper + estimate.undefined, 1.0L);
    result.interval = {static_cast<Real>(failure ? estimate.lower : 1 - upper),
                       static_cast<Real>(failure ? upper : 1 - estimate.lower)};
    result.samples = estimate.samples;
    result.pf = result.beta = result.cov = result.beta_error = not_a_number<Real>;
    if (estimate.seen()) {
      const long double pf = failure ? estimate.p : 1 - estimate.p;
      const long double beta = -normal_quantile_of_log(static_cast<double>(std::log(estimate.p)));
      result.pf = static_cast<Real>(pf);
      result.beta = static_cast<Real>(failure ? beta : -beta);
      result.cov = static_cast<Real>(estimate.error / pf);
      result.beta_error = static_cast<Real>(estimate.error / normal_pdf(beta));
      const std::size_t stages = result.trace.size();
      if (stages > 1 && result.trace[stages - 1].samples < result.trace[stages - 2].samples /
                                                               Tuning::trace_divisor *
                                                               (Tuning::trace_divisor + 1))
        result.trace.pop_back();
      result.trace.push_back({result.samples, result.pf, result.cov});
    }
    limit_state_->context().runner.report("sampling", ++rounds_, static_cast<Real>(estimate.cov()));
  }

  /// Ends the result, for the estimate that was published last. `gave_up` says that the sampler stopped with
  /// budget left.
  void conclude(const ProbabilityEstimate& sampled, bool gave_up = false) {
    const ProbabilityEstimate estimate = conditional(sampled);
    SamplingData<Real>& result = *result_;
    const std::string undefined =
        text("g is NaN with a probability of about ", digits(estimate.undefined, 2));
    const long double max_undefined =
        goal() / Tuning::undefined_divisor * std::min(estimate.p, 1 - estimate.p);
    if (estimate.undefined > max_undefined && estimate.undefined > 0) {
      return result.end(Status::not_finite, text(undefined, ", too much to pass over, so ", range(),
                                                 "; give g a value there, or truncate the variables"));
    }
    if (!estimate.seen()) return conclude_unseen(estimate, gave_up);
    const std::string reached = text("the coefficient of variation is ", digits(estimate.cov(), 2), " after ",
                                     limit_state_->context().runner.evaluations(), " evaluations");
    // Where no accuracy was asked for, the budget is a stopping rule of its own.
    const bool enough =
        precise(sampled) || (!options().cov && estimate.reliable && estimate.cov() <= Tuning::max_cov);
    if (!enough) {
      return result.end(Status::evaluation_limit,
                        text(reached, estimate.cov() <= goal() ? ", too few to trust it" : "", ", and ",
                             range(), "; raise Options::max_evaluations"));
    }
    result.end(Status::ok, "");
    if (!precise(sampled)) result.warnings.push_back(reached + ", where the budget ends");
    if (estimate.undefined > 0) result.warnings.push_back(undefined + "; the interval allows for it");
  }

 private:
  [[nodiscard]] const BasicOptions<Real>& options() const { return limit_state_->context().options(); }

  [[nodiscard]] bool counts_failures() const {
    return result_->ratio ? !result_->ratio->complement : limit_state_->sign() > 0;
  }

  /// Given evidence, the probability that the sampler's limit state fails, over the chance of the evidence.
  [[nodiscard]] ProbabilityEstimate conditional(ProbabilityEstimate estimate) const {
    if (!result_->ratio) return estimate;
    const auto [divisor, cov, share, complement, stream] = *result_->ratio;
    if (limit_state_->sign() < 0) {
      estimate.p = 1 - estimate.p;
      estimate.lower = 1 - std::exchange(estimate.upper, 1 - estimate.lower);
    }
    // The errors of the two estimates in log p add as squares.
    const auto widened = [&, reach = normal_975 * cov](long double end, long double side) {
      if (!(estimate.p > 0 && end > 0)) return end * std::exp(side * reach);
      return estimate.p * std::exp(side * std::hypot(std::log(end / estimate.p), reach));
    };
    return {estimate.samples,
            estimate.p / divisor,
            std::hypot(estimate.error, estimate.p * cov) / divisor,
            std::min(widened(estimate.lower, -1) / divisor, 1.0L),
            std::min(widened(estimate.upper, 1) / divisor, 1.0L),
            estimate.undefined / divisor,
            estimate.reliable,
            true};
  }

  [[nodiscard]] std::string range() const {
    return text("pf lies between ", digits(result_->interval.lower, 3), " and ",
                digits(result_->interval.upper, 3));
  }

  void conclude_unseen(const ProbabilityEstimate& estimate, bool gave_up) {
    const bool none_failed = (estimate.p == 0) == counts_failures();
    const std::string bound = digits(estimate.p == 0 ? estimate.upper : 1 - estimate.lower, 3);
    result_->end(gave_up ? Status::no_failure_domain : Status::evaluation_limit,
                 text(none_failed ? "no failure" : "no survival", " in ", estimate.samples, " samples, so ",
                      none_failed ? "pf" : "1 - pf", " is at most ", bound, " (95%); ",
                      gave_up ? "check the sign of g, the units and the variables' bounds"
                              : "raise Options::max_evaluations, or use a sampler for rare events"));
  }

  const BatchLimitState<Real>* limit_state_;
  SamplingData<Real>* result_;
  std::size_t rounds_ = 0;
};

/// Runs a sampler as a forward analysis. `method(context, result)` fills the result.
template <RealNumber Real, std::invocable<Context<Real>&, SamplingData<Real>&> Method>
BasicSamplingResult<Real> sample(const char* title, const BasicModel<Real>& model,
                                 const BasicOptions<Real>& options, const Method& method) {
  return BasicSamplingResult<Real>(run_forward<SamplingData<Real>>(
      model_data(model), options, [&](Context<Real>& context, SamplingData<Real>& result) {
        result.model = model_data(model);
        result.method = title;
        result.seed = options.seed;
        method(context, result);
      }));
}

/// The class of a sampling method. It is made for one limit state, and fills a result.
template <class Method, class Real>
concept SamplerOf = std::constructible_from<Method, Context<Real>&, const SharedLimitState<Real>&,
                                            const std::string&, SamplingData<Real>&> &&
                    requires(Method method) {
                      method.run();
                      { Method::title } -> std::convertible_to<const char*>;
                      { Method::weighing } -> std::convertible_to<Weighing>;
                    };

/// Samples any mode or system, with or without evidence.
template <class Method, RealNumber Real>
  requires SamplerOf<Method, Real>
void run_sampler(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                 SamplingData<Real>& result) {
  const auto of_event = [&](const SharedLimitState<Real>& event, SamplingData<Real>& filled) {
    Method(context, event, name, filled).run();
  };
  result.method = Method::title;
  if (!g->evidence) return of_event(g, result);
  g->evidence->sample(context, g, name, std::cref(of_event), Method::weighing, result);
}

/// The same as a forward analysis.
template <class Method, RealNumber Real>
  requires SamplerOf<Method, Real>
BasicSamplingResult<Real> sample_by(const BasicModel<Real>& model, const BasicLimitState<Real>& g,
                                    const BasicOptions<Real>& options) {
  return sample(Method::title, model, options, [&](Context<Real>& context, SamplingData<Real>& result) {
    run_sampler<Method>(context, limit_state_data(g), "g", result);
  });
}

}  // namespace invrel::detail
