// Evaluates a mode or a system at many points of u at once, in parallel, for the samplers.
//
// Samplers see a score, which is at most 0 in the event that they look for and NaN where g leaves that open.
// The event is failure, or survival where that is the rarer. No result depends on the number of workers.
// Where there are readings, each point also has a weight.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/system_tree.hpp"
#include "invrel/model/transform/block_transform.hpp"
#include "invrel/numerics/probability/random.hpp"
#include "invrel/reliability/evaluation/context.hpp"
#include "invrel/reliability/evaluation/replayed_formula.hpp"

namespace invrel::detail {

template <RealNumber Real>
void fill_normal(Random& random, Matrix<Real>& u) {
  random.fill_normal(std::span<Real>(u.data(), static_cast<std::size_t>(u.size())));
}

/// The mean that the weights of readings are scaled to. It is small, so that a sampler sees a small
/// probability.
inline constexpr long double typical_likelihood = 1e-3L;

struct BatchTuning {
  /// The most values, and the most points, mapped together. Fewer pay more overhead for each point; more
  /// overflow the processor's cache.
  static constexpr Index block_values = 65'536;
  static constexpr Index block_points = 256;
  /// Samples for calibrate(), and the divisor of the budget that caps them. Fewer samples misjudge the modes'
  /// spreads; more are lost to the estimate.
  static constexpr std::size_t pilot_samples = 64;
  static constexpr std::size_t pilot_budget_divisor = 8;
  /// The most tasks in a batch, and the fewest points in a task. Larger tasks leave workers idle; smaller
  /// ones cost more to schedule than to run.
  static constexpr Index max_tasks = 128;
  static constexpr Index min_task_points = 16;
  /// Blocks in one batch of a black box's runs. Fewer leave workers idle between batches; more take memory.
  static constexpr Index blocks_per_batch = 16;
  /// Formulas are replayed only on blocks of so many points. Fewer leave lanes idle, and test the graphs
  /// less.
  static constexpr Index min_replayed_points = 32;
};

template <RealNumber Real>
class BatchLimitState {
  using Tuning = BatchTuning;

 public:
  /// What one thread writes to.
  struct Work {
    BlockTransform<Real>::Workspace block;
    ReadLog reads;
    ReplayedFormula<Real>::Work replay;
  };

  BatchLimitState(Context<Real>& context, SharedLimitState<Real> g, const std::string& name)
      : context_(&context), g_(std::move(g)), transform_(context.transform), batch_(context.runner, keys()) {
    for (const ModeOfSystem<Real>& listed : modes_of(g_)) {
      const SharedLimitState<Real>& mode = listed.g;
      const std::shared_ptr<const Source<Real>>& source = mode->source;
      auto known = std::ranges::find_if(sources_, [&](const auto& other) { return other.source == source; });
      calls_ += known == sources_.end() ? 1 : 0;
      if (source != nullptr && known == sources_.end()) {
        known = sources_.insert(
            known, {source, context.execution.cache.name_of(source, mode_name(g_, name, modes_.size())),
                    responses_per_point_});
        responses_per_point_ += static_cast<Index>(source->responses);
      }
      modes_.push_back({mode.get(), source == nullptr ? -1 : known->first_response});
    }
    event_modes_ = event() ? static_cast<Index>(mode_count(event())) : 0;
  }

  [[nodiscard]] Context<Real>& context() const { return *context_; }
  /// The limit state without any readings; null if the event is certain.
  [[nodiscard]] SharedLimitState<Real> event() const {
    return !weighted() ? g_ : g_->needed > 0 ? g_->parts.front() : nullptr;
  }
  [[nodiscard]] bool weighted() const { return g_->log_likelihood_unit.has_value(); }
  [[nodiscard]] Index size() const { return context_->transform.size(); }
  [[nodiscard]] Index modes() const { return count(modes_); }
  /// The number of points that are mapped from u to x together.
  [[nodiscard]] Index block_size() const {
    return std::clamp<Index>(Tuning::block_values / count(keys()), 1, Tuning::block_points);
  }
  /// How many more points the budget allows.
  [[nodiscard]] std::size_t affordable() const { return context_->runner.remaining() / calls_; }
  void count_calls(std::size_t points) {
    context_->runner.count_calls(points * (calls_ - (cached_ ? sources_.size() : 0)));
  }
  /// 1 if the event is failure, -1 if it is survival.
  [[nodiscard]] Real sign() const { return sign_; }

  /// From a few plain samples, chooses the rarer outcome as the event. It also scales each mode by its
  /// interquartile range, so that a system's score does not depend on the units of its modes.
  void calibrate(Random random) {
    if (weighted() && event_modes_ < 2) return;
    const std::size_t samples = std::min(Tuning::pilot_samples, affordable() / Tuning::pilot_budget_divisor);
    Matrix<Real> u(size(), static_cast<Index>(samples));
    fill_normal(random, u);
    const std::vector<Real> values = values_at(u);
    std::vector<Real> scratch = values;
    Index majority = 0;
    for (Index j = 0; j < u.cols(); ++j) majority += score(scratch.data() + j * modes()) <= 0 ? 1 : -1;
    sign_ = majority > 0 && !weighted() ? -1 : 1;
    for (Index i = 0; i < event_modes_ && event_modes_ > 1; ++i) {
      std::vector<Real> seen;
      for (Index at = i; at < count(values); at += modes()) {
        if (std::isfinite(values[at])) seen.push_back(values[at]);
      }
      if (seen.empty()) continue;
      std::ranges::sort(seen);
      const Real spread = seen[seen.size() * 3 / 4] - seen[seen.size() / 4];
      const Real magnitude = seen.back() != 0 ? std::abs(seen.back()) : 1;
      modes_[i].unit = spread > 0 ? spread : magnitude;
    }
  }

  /// Makes the event the one that leaves out the origin, so that lines lead into it. Returns the score there.
  Real face_away_from_origin() {
    sign_ = 1;
    const bool cached = std::exchange(cached_, true);  // a search for design points needs this run too
    const Real g = scores(Matrix<Real>::Zero(size(), 1)).front();
    cached_ = cached;
    if (g <= 0) sign_ = -1;
    return signed_score(g);
  }

  /// The score at each column of `u`. `likelihoods` is as for take_scores().
  std::vector<Real> scores(const Matrix<Real>& u, std::vector<long double>* likelihoods = nullptr) {
    std::vector<Real> values = values_at(u);
    take_scores(u.data(), u.cols(), values.data(), likelihoods);
    values.resize(u.cols());
    return values;
  }

  /// Turns the values of the modes, point after point, into a score for each point. If there are readings,
  /// `likelihoods` gets the factor by which they weigh each.
  void take_scores(const Real* u, Index points, Real* values, std::vector<long double>* likelihoods) const {
    if (likelihoods != nullptr) likelihoods->resize(weighted() ? points : 0);
    if (!weighted() && modes() == 1 && sign_ > 0) return;
    for (Index j = 0; j < points; ++j) {
      const long double factor = weighted() ? likelihood(u + j * size(), values + j * modes()) : 1;
      if (weighted() && likelihoods != nullptr)
        (*likelihoods)[j] = std::isnan(factor) ? typical_likelihood : factor;
      values[j] = std::isnan(factor) ? not_a_number<Real> : score(values + j * modes());
    }
  }

  /// Whether no mode is a black box, so that a task may draw its own points and call evaluate().
  [[nodiscard]] bool direct() const { return sources_.empty(); }
  /// The values of the modes, point after point, on this thread. The caller does count_calls().
  void evaluate(const Real* u, Index points, Work& work, Real* values) const {
    transform_.map(u, points, work.block, replayed_slots_);
    bool all_mapped = replayed_slots_.empty();
    for (Index i = 0; i < modes(); ++i) {
      const Strided<Real> out{values + i, modes()};
      modes_[i].replay.apply(work.block.values.data(), count(keys()), points, out, work.replay);
      if (!work.replay.pending.empty() && !std::exchange(all_mapped, true))
        transform_.map(u, points, work.block);
      call_mode(modes_[i], work, nullptr, out);
    }
  }

  /// From now on, replays the graphs of the formulas where it can. `u` is a block of points like those to
  /// come.
  void record_formulas(const Real* u) {
    if (context_->options().verify == Verify::none || block_size() < Tuning::min_replayed_points) return;
    transform_.map(u, block_size(), work_.block);
    if (!work_.block.unmapped.empty()) return;
    work_.reads = ReadLog(keys().size());
    replayed_slots_.resize(keys().size());
    for (Mode& mode : modes_) {
      mode.replay = {mode.g->active, {work_.block.values.data(), keys(), &work_.reads}, block_size()};
      mode.replay.mark_slots(replayed_slots_);
    }
    if (std::ranges::any_of(modes_, [](const Mode& mode) { return mode.replay.empty(); }))
      replayed_slots_.clear();
  }

  /// How many of `items` go in one task: at least `min_size`, and all where there is one worker.
  [[nodiscard]] Index task_size(Index items, Index min_size) const {
    if (!context_->runner.has_workers()) return items;
    return std::max(min_size, (items + Tuning::max_tasks - 1) / Tuning::max_tasks);
  }

 private:
  struct Mode {
    const LimitStateData<Real>* g;
    Index first_response;  ///< Of its source, among those of one point; -1 for a formula.
    Real unit = 1;
    ReplayedFormula<Real> replay{};
  };
  struct NamedSource {
    std::shared_ptr<const Source<Real>> source;
    std::string name;
    Index first_response;
  };

  [[nodiscard]] std::span<const Key> keys() const { return context_->model().keys; }

  /// The score of one point, from the value of each mode there, which it overwrites.
  [[nodiscard]] Real score(Real* values) const {
    return signed_score(event_modes_ == 1 ? *values : system_value(values));
  }
  [[nodiscard]] Real signed_score(Real g) const {
    if (sign_ > 0) return g;
    return g == 0 ? std::numeric_limits<Real>::min() : -g;  // g = 0 is failure, so outside the event
  }

  [[nodiscard]] Real system_value(Real* values) const {
    if (event_modes_ == 0) return -1;
    for (Index i = 0; i < event_modes_; ++i) values[i] /= modes_[i].unit;
    return system_margin(weighted() ? *g_->parts.front() : *g_, values);
  }

  /// The readings' likelihood, times the model's density over that of the update whose space `point` is in.
  [[nodiscard]] long double likelihood(const Real* point, const Real* values) const {
    long double exponent = -*g_->log_likelihood_unit;
    for (Index i = event_modes_; i < modes(); ++i) exponent -= square<long double>(values[i]) / 2;
    if (const SharedUpdate<Real>& update = context_->transform.copula().update()) {
      const Eigen::Map<const Vector<Real>> v(point, size());
      exponent += update->log_volume + (v.squaredNorm() - update->u_of(v).squaredNorm()) / 2;
    }
    return std::exp(exponent);
  }

  std::vector<Real> values_at(const Matrix<Real>& u) {
    if (u.cols() == 0) return {};
    count_calls(u.cols());
    const Index per_task =
        direct() ? task_size(u.cols(), Tuning::min_task_points) : Tuning::blocks_per_batch * block_size();
    const Index tasks = (u.cols() + per_task - 1) / per_task;
    std::vector<Real> values(tasks * per_task * modes());
    const auto task = [&](std::size_t k) {
      const Index first = static_cast<Index>(k) * per_task;
      const Index end = std::min(first + per_task, u.cols());
      if (!direct())
        return run_sources(u.data() + first * size(), end - first, values.data() + first * modes());
      Work own;
      for (Index j = first; j < end; j += block_size()) {
        evaluate(u.data() + j * size(), std::min(block_size(), end - j), tasks == 1 ? work_ : own,
                 values.data() + j * modes());
      }
    };
    if (direct()) {
      context_->runner.run({static_cast<std::size_t>(tasks), per_task * modes() * sizeof(Real),
                            reinterpret_cast<std::byte*>(values.data()), task});
    } else {
      for (Index k = 0; k < tasks; ++k) task(k);
    }
    values.resize(u.cols() * modes());
    return values;
  }

  /// Each run of a black box is a task of its own.
  void run_sources(const Real* u, Index points, Real* values) {
    transform_.map(u, points, work_.block);
    std::vector<Real> responses(points * responses_per_point_);
    const auto for_each_run = [&](const auto& take) {
      for (Index j = 0; j < points; ++j) {
        if (!mapped(work_, j)) continue;
        for (const NamedSource& named : sources_)
          take(named, work_.block.values.data() + j * count(keys()),
               responses.data() + j * responses_per_point_ + named.first_response);
      }
    };
    const auto apply = [&] {
      work_.replay.mark_all_pending(points);
      for (Index i = 0; i < modes(); ++i)
        call_mode(modes_[i], work_, responses.data(), {values + i, modes()});
    };
    if (!cached_) {
      for_each_run([&](const NamedSource& named, const Real* x, Real* out) {
        batch_.add(*named.source, named.name, x, out);
      });
      return batch_.run(0, apply);
    }
    RunCache<Real>& cache = context_->execution.cache;
    for_each_run([&](const NamedSource& named, const Real* x, Real*) {
      cache.prefetch(cache.enrol(named.source, named.name), x);
    });
    for_each_run([&](const NamedSource& named, const Real* x, Real* out) {
      const std::span<const Real> found = cache.responses(cache.enrol(named.source, named.name), x);
      std::ranges::copy(found, out);
    });
    apply();
  }

  static bool mapped(const Work& work, Index point) {
    const std::vector<Index>& unmapped = work.block.unmapped;
    return unmapped.empty() || std::ranges::find(unmapped, point) == unmapped.end();
  }

  /// Gives a mode's value at each pending point, and NaN at each that has no x.
  void call_mode(const Mode& mode, Work& work, const Real* responses, Strided<Real> out) const {
    if (work.reads.count() == 0 && !work.replay.pending.empty()) work.reads = ReadLog(keys().size());
    const LimitStateData<Real>& g = *mode.g;
    for (const Index j : work.replay.pending) {
      if (!mapped(work, j)) continue;
      const View<Real> view{work.block.values.data() + j * count(keys()), keys(), &work.reads};
      if (mode.first_response < 0) {
        out[j] = untaped_value(g.active(ActivePoint<Real>(view, false)));
      } else {
        const std::span<const Real> own(responses + j * responses_per_point_ + mode.first_response,
                                        g.source->responses);
        out[j] = g.combine ? g.combine(BasicPoint<Real>(view), own) : own[0];
      }
    }
    for (const Index j : work.block.unmapped) out[j] = not_a_number<Real>;
  }

  Context<Real>* context_;
  SharedLimitState<Real> g_;
  BlockTransform<Real> transform_;
  RunBatch<Real> batch_;
  std::vector<Mode> modes_;
  std::vector<NamedSource> sources_;  ///< Each once, however many modes share it.
  std::size_t calls_ = 0;             ///< For one point.
  Index responses_per_point_ = 0;
  Index event_modes_ = 0;  ///< The others are readings.
  Real sign_ = 1;
  std::vector<bool> replayed_slots_;  ///< Those that the graphs read; empty unless every mode has some.
  /// One analysis never draws a point twice, so it bypasses the cache. The rounds of a design share their
  /// seed.
  bool cached_ = context_->runner.nested();
  Work work_;
};

}  // namespace invrel::detail
