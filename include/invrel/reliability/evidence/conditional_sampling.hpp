// Sampling given evidence: the chance of the evidence first, and then that of failure with it, over that.
//
// Readings enter as weights, which are exact. Samples are drawn in the space of their update, so that precise
// readings cost no more than vague ones. That update is widened by how far the readings curve away from their
// planes, and left out where they fit several states.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "invrel/reliability/evidence/readings.hpp"
#include "invrel/reliability/sampling/crude_sampler.hpp"
#include "invrel/reliability/sampling/importance_sampler.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ConditionalSamplingTuning {
  /// The chance of the evidence is found to this fraction of the goal, which is a fifth of the variance.
  /// Lower spends samples on it; higher leaves the failures too little.
  static constexpr long double evidence_share = 0.45L;
  /// The points that show how the readings curve, and the multiple of their root mean square that an sd is
  /// widened by. Less leaves heavy weights; more wastes samples.
  static constexpr Index pilot_points = 64;
  static constexpr Real widening = 2;
};

template <RealNumber Real>
class ConditionalSampling {
  using Tuning = ConditionalSamplingTuning<Real>;

 public:
  /// As Evidence::sample.
  static void sample(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                     const EventSampler<Real>& sampler, Weighing weighing, SamplingData<Real>& result) {
    ConditionalSampling(context, g, name, weighing).run(sampler, result);
  }

 private:
  ConditionalSampling(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                      Weighing weighing)
      : context_(&context), evidence_(g->evidence.get()), name_(name), weighing_(weighing) {
    // This also gives each black box the one name that its runs are journalled under.
    add_limit_states(context, g, name, DerivativesBy::variables, limit_states_);
  }

  void run(const EventSampler<Real>& sampler, SamplingData<Real>& result) {
    const std::shared_ptr<EvidenceRecord<Real>> record = evidence_->blank_record();
    result.evidence = record;
    if (evidence_->readings > 0) prepare_readings(*record);
    const UpdateScope<Real> scope(*context_, update_);
    SamplingData<Real> chance;
    chance.ratio = Ratio{.goal_share = Tuning::evidence_share, .stream = 1};
    sample_weighted(evidence_->survivals, chance);
    if (chance.status != Status::ok) return refuse(chance, result);
    if (evidence_->survivals) record->survival_chance = std::min(chance.pf / typical_likelihood, 1.0L);

    const bool weighted = evidence_->readings > 0;
    if (weighted && weighing_ == Weighing::none) result.method = "Importance sampling";
    for (const bool complement : {false, true}) {
      result.ratio = Ratio{chance.pf / (weighted ? 1 : typical_likelihood), chance.cov, 1, complement,
                           complement ? 2U : 0U};
      result.trace.clear();
      result.warnings.clear();
      const SharedLimitState<Real>& event = complement ? evidence_->safety : evidence_->failure;
      weighted ? sample_weighted(event, result) : sampler(event, result);
      // The rarer outcome is the one to count.
      if (std::isnan(result.pf) ? result.interval.lower == 0 : result.pf <= Real(0.5)) break;
    }
    if (result.status == Status::ok) {
      record->warn_if_surprising(result);
    } else if (record->reading_chance < surprising_chance || record->survival_chance < surprising_chance) {
      result.message += "; the evidence is nearly impossible under the model";
    }
  }

  void prepare_readings(EvidenceRecord<Real>& record) {
    Readings<Real> readings(std::span<StandardLimitState<Real>>(limit_states_).last(evidence_->readings));
    const auto likeliest = readings.likeliest_state(context_->options().verify);
    if (!likeliest) return;
    record.weigh_readings(likeliest->update->misfit);
    log_likelihood_ = likeliest->update->log_likelihood();
    if (weighing_ == Weighing::plain || readings.ambiguous()) return;
    const UpdateScope<Real> scope(*context_, likeliest->update);
    Matrix<Real> points(context_->transform.size(), Tuning::pilot_points);
    SamplingCentres<Real>(*context_, evidence_->failure, name_, Verify::none, 1)
        .density()
        .draw(Random(context_->options().seed), points.data(), points.rows(), points.cols());
    const Matrix<Real> departures = readings.departures(*likeliest, points);
    Vector<Real> factors(departures.rows());
    for (Index i = 0; i < factors.size(); ++i) {
      Real squares = 0;
      for (const Real departure : departures.row(i))
        squares += std::isfinite(departure) ? square(departure) : 0;
      factors[i] = std::sqrt(1 + square(Tuning::widening) * squares / Tuning::pilot_points);
    }
    update_ = likeliest->widened(factors);
  }

  /// The mean of the weights in `event`, or everywhere if that is null.
  void sample_weighted(const SharedLimitState<Real>& event, SamplingData<Real>& result) {
    LimitStateData<Real> weighted{.log_likelihood_unit =
                                      log_likelihood_ - static_cast<Real>(std::log(typical_likelihood))};
    if (event) weighted.parts.push_back(event);
    weighted.needed = weighted.parts.size();
    for (const ObservationData<Real>& observation : evidence_->observations) {
      if (observation.is_reading) weighted.parts.push_back(observation.part);
    }
    const auto g = std::make_shared<const LimitStateData<Real>>(std::move(weighted));
    if (weighing_ == Weighing::plain) return CrudeSampler<Real>(*context_, g, name_, result).run();
    ImportanceSampler<Real>(*context_, g, name_, result).run();
  }

  void refuse(const SamplingData<Real>& chance, SamplingData<Real>& result) const {
    const bool searched = chance.status == Status::no_failure_domain;
    if (searched)
      return result.end(Status::not_applicable,
                        evidence_->readings > 0 ? unmatched_readings : impossible_survival);
    if (chance.status == Status::not_finite)
      return result.end(chance.status,
                        "what was survived or measured is NaN too often to pass over; give it a value there, "
                        "or truncate the variables");
    result.end(chance.status,
               text("too few of ", chance.samples,
                    " samples agree with the evidence, which may be nearly impossible under the model; "
                    "check it, raise Options::max_evaluations",
                    weighing_ == Weighing::plain ? ", or use importance_sampling" : ""));
  }

  Context<Real>* context_;
  const Evidence<Real>* evidence_;
  std::string name_;
  Weighing weighing_;
  std::vector<StandardLimitState<Real>> limit_states_;
  SharedUpdate<Real> update_;
  Real log_likelihood_ = 0;  ///< Of the linearised readings.
};

}  // namespace invrel::detail
