// FORM given evidence [Madsen 1987]: the ratio of the probabilities of two systems, failure with the
// survivals and the survivals alone. Each is taken in the space of the readings' update, linearised at its
// own mean:
//
//   pf = Z_f Phi(-beta_f) / (Z_s Phi(-beta_s)),   Z = the likelihood of the linearised readings.
//
// By a datum p, each logarithm changes as its system's does, less the mean of r . dr/dp in that event. Where
// pf exceeds a half, the same is done for 1 - pf, which would otherwise be lost in the two systems' errors.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <numbers>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "invrel/reliability/evidence/readings.hpp"
#include "invrel/reliability/system/system_result.hpp"

namespace invrel::detail {

template <RealNumber Real>
class ConditionalForm {
  using Tangents = Readings<Real>::Tangents;
  using LimitStates = std::span<StandardLimitState<Real>>;

 public:
  /// As SystemMethod::analyse.
  static FormData<Real> analyse(const SharedLimitState<Real>& g, LimitStates limit_states,
                                const ModeAnalysis<Real>& analyse_mode, SystemWork work) {
    return ConditionalForm(*g->evidence, limit_states, work).run(analyse_mode);
  }

 private:
  /// One of the two probabilities.
  struct Event {
    FormData<Real> form{};  ///< Its beta is -infinity for the certain event.
    std::optional<Tangents> tangents{};
    Vector<Real> mean{};            ///< Of u in the event, in the space of the update.
    Linearisation<Real> leading{};  ///< The plane of g that weighs most.

    [[nodiscard]] SharedUpdate<Real> update() const { return tangents ? tangents->update : nullptr; }
    [[nodiscard]] Real log_likelihood() const { return tangents ? tangents->update->log_likelihood() : 0; }
    [[nodiscard]] Real log_probability() const { return log_likelihood() + normal_log_cdf(-form.beta); }
  };

  /// The derivatives leave out how the readings' planes turn, which makes about this relative error.
  static constexpr Real curved_slope_error = Real(0.01);
  /// A mode within this of the least index is tested for whether the readings' planes fit it too.
  static constexpr Real rival_margin = 1;

  ConditionalForm(const Evidence<Real>& evidence, LimitStates limit_states, SystemWork work)
      : evidence_(&evidence),
        limit_states_(limit_states.first(limit_states.size() - evidence.readings)),
        own_modes_(mode_count(evidence.g)),
        readings_(limit_states.last(evidence.readings)),
        record_(evidence.blank_record()),
        work_(work) {}

  [[nodiscard]] Context<Real>& context() const { return limit_states_.front().context(); }
  [[nodiscard]] Verify verify() const { return context().options().verify; }

  FormData<Real> run(const ModeAnalysis<Real>& analyse_mode) {
    if (evidence_->readings > 0) {
      likeliest_ = readings_.likeliest_state(work_ == SystemWork::report ? verify() : Verify::none);
      if (!likeliest_) return refusal(Status::not_applicable, unmatched_readings);
      if (readings_.ambiguous())
        return refusal(Status::not_applicable,
                       "the readings fit several distinct states, as a size does either sign, and FORM can "
                       "follow only one; use importance_sampling");
      record_->weigh_readings(likeliest_->update->misfit);
    }
    const UpdateScope<Real> scope(context(), likeliest_ ? likeliest_->update : nullptr);
    std::vector<FormData<Real>> modes(limit_states_.size());
    for (std::size_t i = 0; i < modes.size(); ++i) modes[i] = analyse_mode(i);
    if (std::optional<FormData<Real>> failed = failure_among(modes))
      return with_its_space(*failed, likeliest_);

    const Event survival = weigh(evidence_->survivals, limit_states_.subspan(own_modes_),
                                 {modes.begin() + static_cast<Index>(own_modes_), modes.end()}, 0);
    if (survival.form.beta == infinity<Real>) return refusal(Status::not_applicable, impossible_survival);
    if (std::isnan(survival.form.beta)) return with_its_space(survival.form, survival.tangents);
    record_->survival_chance = std::exp(static_cast<long double>(normal_log_cdf(-survival.form.beta)));
    const Event failure = weigh(evidence_->failure, limit_states_, modes, own_modes_);
    if (std::isnan(failure.form.beta)) return with_its_space(failure.form, failure.tangents);

    FormData<Real> result = describe(failure, survival);
    if (failure.log_probability() - survival.log_probability() > -std::numbers::ln2_v<Real>) {
      const Event safety = weigh_safety(std::move(modes));
      if (std::isnan(safety.form.beta)) return with_its_space(safety.form, safety.tangents);
      take_ratio(safety, survival, -1, result);
    } else {
      take_ratio(failure, survival, 1, result);
    }
    if (work_ == SystemWork::report && failure.tangents) warn_of_rival_modes(failure, result);
    record_->warn_if_surprising(result);
    return with_its_space(std::move(result), failure.tangents);
  }

  [[nodiscard]] FormData<Real> refusal(Status status, const char* why) const {
    FormData<Real> result;
    result.model = context().transform.shared_model();
    result.values = context().current_values();
    result.end(status, why);
    return result;
  }

  /// The probability of `system`, or of the certain event if that is null. Its first `own_modes` belong to g.
  Event weigh(const SharedLimitState<Real>& system, LimitStates limit_states,
              std::vector<FormData<Real>> modes, std::size_t own_modes) {
    Event event{.tangents = likeliest_, .mean = Vector<Real>::Zero(context().transform.size())};
    event.form.beta = -infinity<Real>;
    if (!system) return event;
    std::optional<SystemPlanes<Real>> planes;
    SharedUpdate<Real> space = event.update();
    const auto find_mean = [&](const SharedUpdate<Real>& update) -> std::optional<Vector<Real>> {
      const UpdateScope<Real> scope(context(), update);
      for (std::size_t i = 0; update != space && i < modes.size(); ++i)
        search_again(limit_states[i], modes[i]);
      space = update;
      if (failure_among(modes)) return std::nullopt;
      planes.emplace(system, limit_states, modes);
      if (verify() != Verify::none) planes->look_past_design_points(static_cast<Index>(own_modes));
      return event.mean = mean_in_event(*planes, integrate_planes(*planes, SystemWork::index));
    };
    Real gradient_error = 0;
    for (const FormData<Real>& mode : modes)
      gradient_error = std::max(gradient_error, mode.status == Status::ok ? mode.at.angle_error : 0);
    const bool settled =
        event.tangents
            ? readings_.settle(
                  *event.tangents, [&](const Tangents& at) { return find_mean(at.update); }, gradient_error)
            : find_mean(nullptr).has_value();
    if (!settled) {
      event.form = failure_among(modes).value_or(refusal(
          Status::not_converged, "the readings curve too much for FORM to settle; use importance_sampling"));
      return event;
    }
    const UpdateScope<Real> scope(context(), space);
    const SystemIndex<Real> index = integrate_planes(*planes, work_);
    Real heaviest = 0;
    for (Index i = 0; i < count(planes->sides); ++i) {
      if (planes->sides[i].mode >= static_cast<Index>(own_modes) || !(index.weights[i] > heaviest)) continue;
      heaviest = index.weights[i];
      event.leading = planes->sides[i].at;
    }
    event.form = system_result(system, *planes, index, std::move(modes), work_);
    return event;
  }

  Event weigh_safety(std::vector<FormData<Real>> modes) {
    std::vector<StandardLimitState<Real>> limit_states;
    for (const ModeOfSystem<Real>& mode : modes_of(evidence_->safety)) {
      const std::size_t i = limit_states.size();
      limit_states.push_back(limit_states_[i].variant(mode.g));
      if (i >= own_modes_) continue;
      modes[i].branch = nullptr;
      modes[i].beta = -modes[i].beta;
      search_again(limit_states[i], modes[i]);
    }
    return weigh(evidence_->safety, limit_states, std::move(modes), 0);
  }

  /// Moves a mode's design point to where it lies in the current space. What its check found stands.
  void search_again(StandardLimitState<Real>& whole, FormData<Real>& mode) const {
    if (mode.status != Status::ok) return;
    std::optional<StandardLimitState<Real>> branch;
    StandardLimitState<Real>& limit_state = mode.branch ? branch.emplace(whole.variant(mode.branch)) : whole;
    SearchState<Real> state(limit_state);
    state.start_from(mode.at.u);
    const FormData<Real> found = FormAnalysis<Real>(limit_state, state).locate(Verify::none);
    mode.end(found.status, found.message);
    mode.beta = found.beta;
    if (found.status == Status::ok && work_ == SystemWork::report) limit_state.add_data_partials(state.at);
    FormAnalysis<Real>::record(limit_state, state.at, mode);
  }

  /// Each face of the event pushes the mean along its direction, by its share of the probability.
  [[nodiscard]] Vector<Real> mean_in_event(const SystemPlanes<Real>& planes,
                                           const SystemIndex<Real>& index) const {
    Vector<Real> mean = Vector<Real>::Zero(context().transform.size());
    for (Index i = 0; i < count(planes.sides) && std::isfinite(index.beta); ++i)
      mean -= hazard(index.beta) * index.weights[i] * planes.sides[i].at.normal;
    return mean;
  }

  /// All of the result but its index and derivatives.
  FormData<Real> describe(const Event& failure, const Event& survival) {
    FormData<Real> result = failure.form;
    result.modes.resize(limit_states_.size() + evidence_->readings);
    result.shares.resize(own_modes_);
    Real total = 0;
    for (const Real share : result.shares) total += share;
    for (Real& share : result.shares) share = total > 0 ? share / total : 0;
    if (failure.leading.u.size() > 0) {
      const UpdateScope<Real> scope(context(), failure.update());
      FormAnalysis<Real>::record(limit_states_.front(), failure.leading, result);
    }
    record_->at_failure = failure.update();
    record_->at_survival = survival.update();
    record_->log_ratio = failure.log_likelihood() - survival.log_likelihood();
    record_->curved = failure.tangents && (failure.update()->mean - likeliest_->update->mean).norm() >
                                              std::sqrt(context().options().tolerance);
    if (record_->curved)
      result.proof = {.obstacle = "the readings are curved, and their planes only approximate them"};
    result.evidence = record_;
    return result;
  }

  /// Sets beta and its derivatives. `event` is failure if `sign` is 1, and otherwise its complement.
  void take_ratio(const Event& event, const Event& survival, Real sign, FormData<Real>& result) {
    const Real log_ratio = event.log_probability() - survival.log_probability();
    result.terms.clear();
    if (log_ratio == -infinity<Real>) {
      result.beta = sign * infinity<Real>;
      return result.end(Status::no_failure_domain,
                        text("given the evidence, FORM finds no ", sign > 0 ? "failure" : "safe",
                             " domain within reach; sample it to be sure"));
    }
    if (!(log_ratio < 0)) {
      result.beta = not_a_number<Real>;
      return result.end(
          Status::not_applicable,
          "the planes of FORM contradict each other given this evidence; use importance_sampling");
    }
    const Real index = -normal_quantile_of_log(log_ratio);
    result.beta = sign * index;
    result.end(Status::ok, "");
    result.accuracy = 0;
    result.slope_error = record_->curved ? curved_slope_error : 0;
    add_event(event, sign / hazard(index), result);
    add_event(survival, -sign / hazard(index), result);
  }

  /// Adds `factor` times the derivative of -log(its probability), with each point in the result's space.
  void add_event(const Event& event, Real factor, FormData<Real>& result) {
    const auto add = [&](DerivativeTerm<Real> term, const SharedUpdate<Real>& space) {
      if (space) space->apply(term.u.data());
      if (record_->at_failure) record_->at_failure->undo(term.u.data());
      result.terms.push_back(std::move(term));
    };
    if (std::isfinite(event.form.beta)) {
      const Real rate = factor * hazard(event.form.beta);
      result.accuracy += std::abs(rate) * event.form.accuracy;
      result.slope_error += std::min(std::abs(rate), Real(1)) * event.form.slope_error;
      for (DerivativeTerm<Real> term : event.form.terms) {
        term.weight *= rate;
        add(std::move(term), event.update());
      }
    }
    if (!event.tangents || work_ == SystemWork::index) return;
    const UpdateScope<Real> own_space(context(), nullptr);
    const Vector<Real> mean = event.update()->u_of(event.mean);
    for (std::size_t i = 0; i < evidence_->readings; ++i) {
      Linearisation<Real> at = event.tangents->at[i];
      if (work_ == SystemWork::report) readings_.residuals()[i].add_data_partials(at);
      add({factor * event.tangents->predict(i, mean), at.u, at.partials, at.by_unknown}, nullptr);
    }
  }

  /// One set of planes stands for the readings in all modes. It may not fit those that fail elsewhere.
  void warn_of_rival_modes(const Event& failure, FormData<Real>& result) {
    if (own_modes_ < 2 || verify() == Verify::none) return;
    for (std::size_t i = 0; i < own_modes_; ++i) {
      const FormData<Real>& mode = failure.form.modes[i];
      if (mode.status != Status::ok || mode.beta > failure.form.beta + rival_margin) continue;
      const Matrix<Real> departures = readings_.departures(*failure.tangents, mode.at.u);
      Real shift = 0;  // of the updated mean, in its sds and along the mode's normal
      for (std::size_t k = 0; k < evidence_->readings; ++k) {
        Vector<Real> pull = failure.tangents->at[k].norm * failure.tangents->at[k].normal;
        failure.update()->narrow(pull.data());
        shift += departures(static_cast<Index>(k), 0) * pull.dot(mode.at.normal);
      }
      if (std::abs(shift) <= poor_first_order<Real>) continue;
      return result.warnings.push_back(text("the readings curve between the modes, so the index of mode ",
                                            i + 1, " may be off by ", digits(std::abs(shift), 1),
                                            "; check beta by importance_sampling"));
    }
  }

  /// A result keeps points, which mean something only beside the update of their space.
  [[nodiscard]] FormData<Real> with_its_space(FormData<Real> result,
                                              const std::optional<Tangents>& tangents) const {
    if (!tangents || work_ != SystemWork::report) return result;
    const auto model = std::make_shared<ModelData<Real>>(context().model());
    model->update = tangents->update;
    result.model = model;
    for (FormData<Real>& mode : result.modes) mode.model = model;
    return result;
  }

  const Evidence<Real>* evidence_;
  LimitStates limit_states_;  ///< Those of g, and then those of the survivals.
  std::size_t own_modes_;
  Readings<Real> readings_;
  std::shared_ptr<EvidenceRecord<Real>> record_;
  SystemWork work_;
  std::optional<Tangents> likeliest_;
};

}  // namespace invrel::detail
