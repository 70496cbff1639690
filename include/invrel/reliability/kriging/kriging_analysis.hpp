// The probability of failure by kriging with active learning [Bichon et al. 2008, Echard et al. 2011]. Each
// round samples the surrogate, and runs g where that narrows the band of beta most. Once the band has closed,
// probes look for a mode that the surrogate lacks.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>

#include "invrel/reliability/kriging/learning_log.hpp"
#include "invrel/reliability/sampling_result.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct KrigingAnalysisTuning {
  /// Runs stay within about this |u| until the band there shows that the limit state lies further out. The
  /// reach then grows by a step, up to the greatest: a pf of 1e-28.
  static constexpr Real first_reach = 5;
  static constexpr Real reach_step = 2;
  static constexpr Real max_reach = 11;
};

template <RealNumber Real>
class KrigingAnalysis {
  using Tuning = KrigingAnalysisTuning<Real>;

 public:
  KrigingAnalysis(Context<Real>& context, const SharedLimitState<Real>& g, const Kriging& settings,
                  SamplingData<Real>& result)
      : context_(&context), learner_(context, settings, false), log_(context, learner_), result_(&result) {
    learner_.add(g, "g");
    log_.record()->curves.push_back({"g"});
    result.learning = log_.record();
  }

  void run() {
    learner_.start({});
    while (round()) continue;
    log_.finish(*result_);
  }

 private:
  [[nodiscard]] const BasicOptions<Real>& options() const { return context_->options(); }
  [[nodiscard]] Learner<Real>::Subject& subject() { return learner_.subjects.front(); }

  /// False once the result is final.
  bool round() {
    Assessment<Real>& found = subject().latest;
    found = subject().sampler.assess(subject().g, {-reach_, reach_});
    const bool beyond =
        !found.in_window && subject().trials >= min_trials &&
        (found.beta.low >= reach_ || found.beta.high <= -reach_ || has_closed(subject(), options()));
    if (found.in_window && has_closed(subject(), options()))
      found = subject().sampler.refine(subject().g,
                                       KrigingGoal<Real>(options(), found.beta.mid).sampling_error());
    publish(found);
    if (beyond && reach_ < Tuning::max_reach && !learner_.exhausted()) {
      if (log_.probe({0}, {found.level_beta})) return true;
      reach_ += Tuning::reach_step;
      subject().trials = 0;
      return true;
    }
    const bool settled = beyond || (found.in_window && has_closed(subject(), options()));
    if (settled && is_undefined(found, options())) return end(Status::not_finite, undefined_message);
    if (settled && !log_.probe({0}, {found.level_beta})) return conclude(found);
    if (learner_.exhausted() || (!settled && !learner_.learn({0}, {0}))) return give_up(found);
    return true;
  }

  bool end(Status status, const std::string& message) {
    result_->end(status, message);
    return false;
  }

  bool give_up(const Assessment<Real>& found) {
    if (is_undefined(found, options())) return end(Status::not_finite, undefined_message);
    return end(Status::not_converged, open_band_message(learner_.evaluations(), describe_band(found.beta),
                                                        learner_.inputs(), "importance_sampling"));
  }

  bool conclude(const Assessment<Real>& found) {
    if (!found.in_window) {
      const bool safe = found.level_beta > 0;
      result_->interval = safe ? BasicConfidenceInterval<Real>{0, normal_cdf(-reach_)}
                               : BasicConfidenceInterval<Real>{normal_cdf(reach_), 1};
      return end(Status::no_failure_domain,
                 text("the surrogate finds ", safe ? "no failure" : "no survival", " within |u| = ", reach_,
                      "; check the sign of g, the units and the variables' bounds"));
    }
    const Real half_width = KrigingGoal<Real>::errors * result_->beta_error;
    result_->interval = {normal_cdf(-found.beta.mid - half_width), normal_cdf(-found.beta.mid + half_width)};
    log_.note();
    return end(Status::ok, "");
  }

  /// Keeps the result up to date, so that an interruption finds the band.
  void publish(const Assessment<Real>& found) {
    SamplingData<Real>& result = *result_;
    result.interval = {normal_cdf(-found.beta.high), normal_cdf(-found.beta.low)};
    result.samples = found.samples;
    result.beta = found.beta.mid;
    result.pf = normal_cdf(-result.beta);
    result.beta_error = stated_error(found, options());
    result.cov = result.beta_error * hazard(result.beta);
    log_.note();
    context_->runner.report("kriging", ++rounds_, found.width);
  }

  Context<Real>* context_;
  Learner<Real> learner_;
  LearningLog<Real> log_;
  SamplingData<Real>* result_;
  Real reach_ = Tuning::first_reach;
  std::size_t rounds_ = 0;
};

}  // namespace invrel::detail
