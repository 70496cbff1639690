// The inverse by a neural network [Lehký & Novák]. It runs FORM on sampled designs theta_i, trains a network
// N on the pairs (beta(theta_i), theta_i), and answers
//
//   theta = N(targets).
//
// The paper trains once. Here an answer that misses starts another round (heuristic), in a box that is a few
// times as wide as the network's error there, |N(beta(theta)) - theta|. Where the targets lie far outside the
// samples, the network is asked for indices part of the way there, and the box moves with its answers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "invrel/inverse/acceptance/diagnosis.hpp"
#include "invrel/inverse/driver/problem_reads.hpp"
#include "invrel/inverse/sampled/design_sampler.hpp"
#include "invrel/inverse/sampled/inverse_network_data.hpp"
#include "invrel/numerics/optimisation/stall_detector.hpp"

namespace invrel::detail {

/// Distances between designs are in half-widths of the current box.
template <RealNumber Real>
struct NeuralTuning {
  /// The default designs of the first round, and those of later ones. Fewer fit worse; each costs a FORM.
  static constexpr int first_samples = 20;
  static constexpr int first_samples_per_unknown = 15;
  static constexpr int samples = 8;
  static constexpr int samples_per_unknown = 6;
  /// A training needs this many more cases than unknowns. Fewer barely fix a plane; more skip rounds.
  static constexpr int extra_cases = 3;
  /// Samples within this distance are trained on. Lower wastes earlier ones; higher spoils the local fit.
  static constexpr Real training_distance = Real(1.2);

  /// A stall is `patience` rounds that do not lower the least miss to `progress_ratio` of itself, nor gain
  /// `acceleration` times as much as the round before. Stricter gives up on a long slope; laxer wastes
  /// rounds.
  static constexpr Real progress_ratio = Real(0.97);
  static constexpr int patience = 4;
  static constexpr Real acceleration = 2;
  /// Rounds to wait for a first design with indices, and for a better answer than an acceptable one. Fewer
  /// give up early; more waste rounds.
  static constexpr int max_empty_rounds = 9;
  static constexpr int max_refinements = 3;
  /// Accuracies of FORM taken off the allowance. Fewer let the verifier disagree; more refuse good answers.
  static constexpr Real accuracy_factor = 2;

  /// The largest NetworkData::extent that is asked for. Lower moves slowly; higher gets wild answers.
  static constexpr Real max_extent = 3;
  /// A request beyond that is shortened by this ratio, at most this often. Lower shortens too much; higher
  /// needs more steps.
  static constexpr Real request_ratio = Real(0.8);
  static constexpr int max_shortenings = 200;

  /// Factors on the box, from that for an accurate move out of it to that for a dead end. Lower may lose the
  /// answer or travel slowly; higher leaves the network inaccurate.
  static constexpr Real fast_growth = 3;
  static constexpr Real slow_growth = Real(1.5);
  static constexpr Real slow_shrink = Real(0.7);
  static constexpr Real shrink = Real(0.5);
  static constexpr Real fast_shrink = Real(0.4);
  /// A move is accurate if the error is below its length over this. Lower grows a poor box; higher seldom
  /// grows.
  static constexpr Real accurate_divisor = 4;
  /// Until a design has indices, round r scales the box by these in turn, to the power r. Nearer 1 tries few
  /// scales; further skips some.
  static constexpr Real search_growth = 5;
  static constexpr Real search_shrink = Real(0.2);
  /// Once the targets are in range, the next half-width is `error_factor` errors. It is at least
  /// `min_factor`, and `noise_factor` times the distance that FORM's error hides; a move over `move_divisor`
  /// may raise its upper limit. A smaller box may lose the answer or fit noise; a larger one needs more
  /// rounds.
  static constexpr Real error_factor = 3;
  static constexpr Real min_factor = Real(0.03);
  static constexpr Real noise_factor = 100;
  static constexpr Real move_divisor = 2;
  /// Below this factor the box centres on the answer, not the best sample. Higher follows poor answers; lower
  /// may leave a good one outside.
  static constexpr Real trusted_factor = Real(0.3);

  /// The map seems not one-to-one if, for the 1 / `nearest_divisor` of the cases that are nearest the
  /// targets, the rms error exceeds `max_misfit`. That is final after `max_ambiguous` rounds in a row; a
  /// round in which their bounding box is below `min_separation` restarts the count. A quicker test refuses
  /// maps that are only hard to fit; a slower one wastes rounds.
  static constexpr Index nearest_divisor = 3;
  static constexpr Real max_misfit = Real(0.1);
  static constexpr int max_ambiguous = 3;
  static constexpr Real min_separation = Real(0.5);
  /// The next box is then `hull_factor` times theirs, and at least the last over `hull_divisor`. A smaller
  /// box may cut off a solution; a larger one does not tell the two cases apart.
  static constexpr Real hull_factor = Real(1.1);
  static constexpr Real hull_divisor = 10;
};

template <RealNumber Real>
class NeuralRounds {
  using Tuning = NeuralTuning<Real>;
  using Sample = DesignSample<Real>;

 public:
  NeuralRounds(SolveContext<Real>& context, const NetworkSettings& settings, Placement placement,
               Real allowance, Random random)
      : context_(&context),
        settings_(&settings),
        placement_(placement),
        allowance_(allowance),
        random_(random),
        sampler_(context),
        bounds_{context.lower, context.upper},
        free_(context.free_unknowns()),
        targets_(count(context.problem().requirements)) {
    for (Index k = 0; k < targets_.size(); ++k) targets_[k] = context.problem().requirements[k].lower;
    context.solution.history.extra_names = {"round", "answer"};
  }

  /// Fills the context's solution.
  void run(const std::vector<Vector<Real>>& first_designs, int rounds) {
    check_dependence(*context_);
    if (free_ > targets_.size()) {
      return context_->solution.end(
          Status::not_invertible,
          text("the map is not one-to-one: ", counted(targets_.size(), "target"), " cannot determine ", free_,
               " unknowns; fix some, or use SingleLoop, which picks one solution"));
    }
    RoundsStatus status = verify_acceptable(iterate(first_designs, rounds));
    if (status == RoundsStatus::missed_design_point)
      status = verify_acceptable(iterate(first_designs, rounds));
    explain(status);
    sampler_.warn();
  }

 private:
  enum class RoundsStatus { finished, missed_design_point, ambiguous, stalled, out_of_rounds };

  enum class Origin { sampled, network };

  /// The network's best answer among those within the allowance, and how to go back to it.
  struct Acceptable {
    Sample answer;
    std::size_t networks;
    NetworkFit<Real> fit;
    int round;
  };

  /// What has been learned since the sampling started.
  struct State {
    Vector<Real> centre;
    Vector<Real> half_width;        ///< Half the size of the box, before the bounds cut it.
    std::vector<Sample> samples{};  ///< Those with an index for every requirement.
    std::optional<Sample> best{};
    std::optional<Sample> answer{};  ///< The network's last.
    std::optional<Acceptable> acceptable{};
    /// The targets lay outside the last network's samples, or its answer beyond a bound.
    bool out_of_range = false;
    int ambiguous_rounds = 0;  ///< Rounds in a row in which the designs near the targets lay far apart.
    Real gain = 0;             ///< The fraction by which the last round lowered the least miss.
  };

  [[nodiscard]] Real miss(const Sample& sample) const {
    return sample.has_indices() ? (sample.betas - targets_).norm() : infinity<Real>;
  }
  [[nodiscard]] const Sample* warm_start() const { return state_.best ? &*state_.best : nullptr; }

  RoundsStatus iterate(std::vector<Vector<Real>> designs, int rounds) {
    const Box<Real> first = hull(designs);
    state_ = {first.lower + first.half(), first.half()};
    context_->solution.network = nullptr;
    StallDetector<Real> stall(Tuning::progress_ratio, Tuning::patience, Benchmark::least_so_far);
    const Index samples = Tuning::samples + Tuning::samples_per_unknown * free_;
    for (round_ = 1; round_ <= rounds; ++round_) {
      if (round_ > 1) {
        Random random = random_.split(2 * static_cast<std::uint64_t>(round_));
        designs = bounds_.around(state_.centre, state_.half_width)
                      .fill(unit_hypercube<Real>(samples, context_->size(), placement_, random));
      }
      const Real before = state_.best ? miss(*state_.best) : infinity<Real>;
      for (const Sample& sample : sampler_.analyse(designs, warm_start()))
        add_sample(sample, Origin::sampled);
      if (const std::optional<RoundsStatus> status = train_and_answer()) return *status;
      // On a long slope the gains are small at first, but grow with the box.
      const Real gain = state_.best ? 1 - miss(*state_.best) / before : 0;
      const bool accelerating = state_.gain > 0 && gain > Tuning::acceleration * state_.gain;
      if (state_.best) stall.observe(miss(*state_.best), accelerating);
      state_.gain = gain;
      if (state_.best ? stall.stalled() : round_ >= Tuning::max_empty_rounds) return RoundsStatus::stalled;
    }
    return state_.ambiguous_rounds > 0 ? RoundsStatus::ambiguous : RoundsStatus::out_of_rounds;
  }

  void add_sample(const Sample& sample, Origin origin) {
    const std::vector<Real> extras{static_cast<Real>(round_), Real(origin == Origin::network)};
    context_->solution.dropped += !sample.has_indices();
    context_->record(sample.theta, span_of(sample.betas), 0, miss(sample), extras);
    if (!sample.has_indices()) return;
    state_.samples.push_back(sample);
    if (!state_.best || miss(sample) < miss(*state_.best)) state_.best = sample;
  }

  /// Trains on the samples in the box, tries the network's answer, and places the next box.
  std::optional<RoundsStatus> train_and_answer() {
    std::vector<Sample> cases;
    for (const Sample& sample : state_.samples) {
      if (box_norm<Real>(sample.theta - state_.centre, state_.half_width) <= Tuning::training_distance)
        cases.push_back(sample);
    }
    if (count(cases) < free_ + Tuning::extra_cases) {
      const Real base = round_ % 2 == 0 ? Tuning::search_growth : Tuning::search_shrink;
      if (state_.best) {
        move(state_.best->theta, Tuning::fast_shrink);
      } else {
        move(context_->start, std::pow(base, static_cast<Real>(round_)));
      }
      return std::nullopt;
    }
    const NetworkData<Real> network = train(cases);
    const Vector<Real> asked = limit_request(network);
    const Vector<Real> given = network(asked);
    state_.answer = sampler_.analyse(bounds_.clamp(given), warm_start());
    state_.out_of_range = asked != targets_ || given != state_.answer->theta;
    add_sample(*state_.answer, Origin::network);
    if (asked == targets_ && suffices(network)) return RoundsStatus::finished;
    if (!seems_ambiguous(cases)) place_box(network, asked);
    if (state_.ambiguous_rounds >= Tuning::max_ambiguous) return RoundsStatus::ambiguous;
    return std::nullopt;
  }

  NetworkData<Real> train(const std::vector<Sample>& cases) {
    Matrix<Real> betas(targets_.size(), count(cases));
    Matrix<Real> designs(context_->size(), count(cases));
    for (Index i = 0; i < count(cases); ++i) {
      betas.col(i) = cases[i].betas;
      designs.col(i) = cases[i].theta;
    }
    NetworkData<Real> network =
        NetworkTraining<Real>(betas, designs, *settings_, random_.split(2 * round_ + 1)).run();
    context_->solution.fit = {designs, network(betas), network.held_out};
    if (!context_->solution.network) {
      networks_ = std::make_shared<InverseNetworkData<Real>>();
      for (const Requirement<Real>& requirement : context_->problem().requirements)
        networks_->requirements.push_back(requirement.name);
      for (const Index slot : context_->model().unknowns) {
        networks_->unknowns.push_back(context_->model().quantities[slot].name);
        networks_->keys.push_back(context_->model().keys[slot]);
      }
      context_->solution.network = networks_;
    }
    networks_->rounds.push_back({network});
    return network;
  }

  /// The targets, or as much of the way to them from the best design as the network can be trusted with.
  [[nodiscard]] Vector<Real> limit_request(const NetworkData<Real>& network) const {
    Vector<Real> asked = targets_;
    for (int k = 0; k < Tuning::max_shortenings && network.extent(asked) > Tuning::max_extent; ++k)
      asked = state_.best->betas + Tuning::request_ratio * (asked - state_.best->betas);
    return asked;
  }

  /// Keeps the answer if it is the best within the allowance. True if it meets the tolerance, or if rounds no
  /// longer help.
  bool suffices(const NetworkData<Real>& network) {
    const Sample& answer = *state_.answer;
    std::optional<Acceptable>& acceptable = state_.acceptable;
    const Real worst =
        answer.has_indices() ? (answer.betas - targets_).cwiseAbs().maxCoeff() : infinity<Real>;

    const Real allowed = std::max(allowance_ - Tuning::accuracy_factor * answer.accuracy, answer.accuracy);
    if (worst <= allowed && (!acceptable || miss(answer) < miss(acceptable->answer))) {
      acceptable = {answer, networks_->rounds.size(), context_->solution.fit, round_};
      Real& max_extent = networks_->rounds.back().max_extent;
      max_extent = std::max(max_extent, network.extent(targets_));
      return worst <= std::max(context_->options().tolerance, answer.accuracy);
    }
    return acceptable && round_ >= acceptable->round + Tuning::max_refinements;
  }

  /// Verifies the acceptable answer, if there is one.
  RoundsStatus verify_acceptable(RoundsStatus status) {
    if (!state_.acceptable) return status;
    const Acceptable& acceptable = *state_.acceptable;
    networks_->rounds.resize(acceptable.networks);
    context_->solution.fit = acceptable.fit;
    sampler_.verify(acceptable.answer, allowance_);
    return sampler_.missed_design_point(acceptable.answer) ? RoundsStatus::missed_design_point
                                                           : RoundsStatus::finished;
  }

  /// Whether the network fails to return the designs whose indices are nearest the targets. If the map is
  /// one-to-one, that ends as the box shrinks round them; if not, they stay apart. When true, it places the
  /// box.
  bool seems_ambiguous(const std::vector<Sample>& cases) {
    std::vector<Real> misses(cases.size());
    std::transform(cases.begin(), cases.end(), misses.begin(),
                   [&](const Sample& sample) { return miss(sample); });
    std::ranges::sort(misses);
    const Real nearby_miss =
        misses[std::max(count(cases) / Tuning::nearest_divisor, free_ + Tuning::extra_cases - 1)];
    const NetworkFit<Real>& fit = context_->solution.fit;
    std::vector<Vector<Real>> nearest;
    Real misfit = 0;
    for (Index i = 0; i < count(cases); ++i) {
      if (miss(cases[i]) > nearby_miss) continue;
      nearest.push_back(cases[i].theta);
      misfit += square(box_norm<Real>(fit.predicted.col(i) - fit.sampled.col(i), state_.half_width));
    }
    const bool poor_fit = std::sqrt(misfit / static_cast<Real>(nearest.size())) > Tuning::max_misfit;
    const Box<Real> box = hull(nearest);
    if (!poor_fit || box_norm(box.half(), state_.half_width) < Tuning::min_separation)
      state_.ambiguous_rounds = 0;
    if (!poor_fit) return false;
    ++state_.ambiguous_rounds;
    state_.centre = box.lower + box.half();
    state_.half_width = (Tuning::hull_factor * box.half()).cwiseMax(state_.half_width / Tuning::hull_divisor);
    return true;
  }

  /// Places the next box, by how well the network did at its answer.
  void place_box(const NetworkData<Real>& network, const Vector<Real>& asked) {
    const Sample& answer = *state_.answer;
    const Vector<Real>& best = state_.best->theta;
    if (!answer.has_indices()) return move(best, Tuning::shrink);
    // Its indices are known now, so the network should return this design for them.
    const Vector<Real> returned = network(answer.betas);
    const Real error = box_norm<Real>(returned - answer.theta, state_.half_width);
    const Vector<Real> given = network(asked);
    const Real remaining = box_norm<Real>(bounds_.clamp(given) - bounds_.clamp(returned), state_.half_width);
    const Real moved = box_norm<Real>(answer.theta - state_.centre, state_.half_width);
    const bool at_bound = given != answer.theta;
    if (at_bound && moved < 1) return move(best, Tuning::fast_shrink);
    if (asked != targets_) return move(best, travel_factor(error, moved));
    const Real noise = Tuning::noise_factor * answer.accuracy * network.mixing.cwiseAbs().maxCoeff();
    const Real lowest = std::clamp(noise, Tuning::min_factor, Real(1));
    const Real highest = std::max(moved / Tuning::move_divisor, Tuning::slow_shrink) + lowest;
    const Real factor = std::clamp(Tuning::error_factor * std::max(error, remaining), lowest, highest);
    move(factor < Tuning::trusted_factor ? answer.theta : best, factor);
  }

  /// The factor on the box while the targets are out of the network's range.
  static Real travel_factor(Real error, Real moved) {
    if (!(moved >= 1)) return Tuning::shrink;
    if (error < moved / Tuning::accurate_divisor) return Tuning::fast_growth;
    return error < moved ? Tuning::slow_growth : Tuning::slow_shrink;
  }

  void move(const Vector<Real>& centre, Real factor) {
    state_.centre = centre;
    state_.half_width = (factor * state_.half_width).cwiseMin(bounds_.upper - bounds_.lower);
  }

  /// The smallest box that holds the designs.
  static Box<Real> hull(const std::vector<Vector<Real>>& designs) {
    Box<Real> box{designs.front(), designs.front()};
    for (const Vector<Real>& theta : designs) box = {box.lower.cwiseMin(theta), box.upper.cwiseMax(theta)};
    return box;
  }

  void explain(RoundsStatus status) {
    SolutionData<Real>& solution = context_->solution;
    if (status == RoundsStatus::finished) return;
    if (!state_.answer) {
      Verifier<Real>(*context_).run(context_->start);
      const bool diagnosed = analysis_failed(solution.status);
      return solution.end(
          diagnosed ? solution.status : Status::not_finite,
          text("too few designs have an index to train on; narrow the bounds, or start nearer",
               diagnosed ? ". At the start, " + solution.message : ""));
    }
    const Sample& last = status == RoundsStatus::stalled ? *state_.best : *state_.answer;
    if (sampler_.verify(last, allowance_) && last.theta == state_.answer->theta &&
        status != RoundsStatus::ambiguous)
      return;
    const std::string found =
        solution.status == Status::ok ? "" : ". At the last design, " + solution.message;
    if (status == RoundsStatus::ambiguous ||
        (status == RoundsStatus::stalled && state_.ambiguous_rounds > 0)) {
      solution.network = nullptr;
      solution.end(
          Status::not_invertible,
          "designs far apart have the same indices, near the targets or as near as they come, so the map "
          "is probably not one-to-one; bound the unknowns to one branch, or use SingleLoop" +
              found);
    } else if (status == RoundsStatus::stalled && state_.out_of_range &&
               solution.status == Status::verification_failed) {
      sampler_.report_no_solution(last, state_.half_width);
    } else if (status == RoundsStatus::stalled) {
      solution.end(Status::stalled,
                   "further rounds bring the network's answer no nearer; raise "
                   "NeuralInverse::allowance, or use SingleLoop" +
                       found);
    } else {
      solution.message = text("the network's answer still misses after ", counted(round_ - 1, "round"),
                              "; raise NeuralInverse::rounds or allowance", found);
    }
  }

  SolveContext<Real>* context_;
  const NetworkSettings* settings_;
  Placement placement_;
  Real allowance_;
  Random random_;
  DesignSampler<Real> sampler_;
  Box<Real> bounds_;
  Index free_;  ///< The number of unknowns whose bounds leave them room.
  Vector<Real> targets_;
  State state_;
  int round_ = 0;
  std::shared_ptr<InverseNetworkData<Real>> networks_;
};

}  // namespace invrel::detail
