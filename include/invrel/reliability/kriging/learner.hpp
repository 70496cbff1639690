// Makes the runs of kriging, for a forward analysis or a design: the first ones, those that narrow the bands,
// and the probes for a hidden mode. All go out in batches as wide as the workers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/numerics/latin_hypercube.hpp"
#include "invrel/reliability/kriging/corner_probes.hpp"
#include "invrel/reliability/kriging/earlier_points.hpp"
#include "invrel/reliability/kriging/run_choice.hpp"
#include "invrel/reliability/kriging/settings.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct LearnerTuning {
  /// The first runs are as many as the inputs and this, over u from -reach to reach. More are spent where the
  /// limit state is not.
  static constexpr Index extra_first_runs = 3;
  static constexpr Real first_reach = 3;
  /// The doubtful points that one choice compares. Fewer choose worse; the time grows as their square.
  static constexpr Index doubts = 200;
  /// The default cap on runs: a base, so many for each input, and the most. Smooth problems close well within
  /// it.
  static constexpr std::size_t base_runs = 90;
  static constexpr std::size_t runs_per_input = 15;
  static constexpr std::size_t most_runs = 250;
  /// A run without a result is tried once more at this fraction of its u. If that fails too, it is no
  /// accident.
  static constexpr Real retry_fraction = Real(0.97);
  /// An earlier run is used if its |u| is at most sqrt(variables + beta^2) and this. Probes lie further out.
  static constexpr Real earlier_reach = 2;
};

template <RealNumber Real>
class Learner {
  using Tuning = LearnerTuning<Real>;
  using Run = LearntSource<Real>::Run;

 public:
  /// One limit state that is being learnt.
  struct Subject {
    LearntLimitState<Real> g;
    BandSampler<Real> sampler;
    Assessment<Real> latest{};
    std::size_t trials = 0;              ///< Runs that were chosen for it, and gave a result.
    Real tested_width = infinity<Real>;  ///< Of its band, when the last of those was chosen.
  };
  /// A design for the first runs, from a number in (0, 1) for each unknown.
  using DesignAt = std::function<Vector<Real>(const Real*)>;

  /// With `designing`, the unknowns and the properties of catalogues vary too.
  Learner(Context<Real>& context, const Kriging& settings, bool designing)
      : context_(&context),
        settings_(settings),
        random_(context.options().seed),
        varies_(context.model().keys.size()) {
    validate(settings);
    const ModelData<Real>& model = context.model();
    for (const RandomVariable<Real>& variable : model.variables) varies_[variable.slot] = true;
    for (const Index slot : model.unknowns) varies_[slot] = designing;
    for (const Index slot : model.properties) varies_[slot] = designing;
  }
  Learner(const Learner&) = delete;
  Learner& operator=(const Learner&) = delete;

  void add(const SharedLimitState<Real>& g, const std::string& name) {
    if (g->evidence)
      fail("kriging cannot learn '", name,
           "' given evidence; use form or importance_sampling, and for a design SingleLoop");
    subjects.push_back({{*context_, g, name, sources_}, {*context_, next_stream()}});
    while (earlier_.size() < sources_.size()) earlier_.emplace_back(*context_, sources_[earlier_.size()]);
  }

  std::vector<Subject> subjects;

  [[nodiscard]] const std::vector<LearntSource<Real>>& sources() const { return sources_; }
  /// The runs without a result.
  [[nodiscard]] std::size_t failures() const { return failures_; }
  /// The same among the probes.
  [[nodiscard]] std::size_t blind_probes() const { return blind_probes_; }
  [[nodiscard]] std::size_t inputs() const {
    std::size_t most = 0;
    for (const LearntSource<Real>& source : sources_) most = std::max(most, source.inputs(varies_).size());
    return most;
  }
  [[nodiscard]] std::size_t max_runs() const {
    if (settings_.max_runs > 0) return settings_.max_runs;
    return std::min(Tuning::base_runs + Tuning::runs_per_input * inputs(), Tuning::most_runs);
  }
  [[nodiscard]] bool exhausted() const { return points_ >= max_runs(); }
  /// The calls that it has made of the limit states.
  [[nodiscard]] std::size_t evaluations() const { return context_->runner.evaluations() - first_evaluation_; }

  /// Makes the first runs, and fits the surrogates. The very first shows which quantities are read.
  void start(const DesignAt& design_at) {
    std::vector<Point> points = hypercube(batch() - 1, design_at);
    points.push_back(point_at(Vector<Real>::Zero(context_->transform.size())));
    run_everywhere(points);
    for (;;) {
      Index lacking = 0;
      for (const LearntSource<Real>& source : sources_)
        lacking = std::max(lacking,
                           count(source.inputs(varies_)) + Tuning::extra_first_runs - count(source.runs()));
      const bool repeats = points_ > 2 * (inputs() + Tuning::extra_first_runs + batch()) && failures_ == 0;
      if (lacking <= 0 || repeats) break;  // a source that reads only a catalogue has few distinct runs
      if (exhausted() || failures_ > inputs() + Tuning::extra_first_runs + batch())
        throw Interruption{
            exhausted() ? Status::not_converged : Status::not_finite,
            text("kriging could not start: ", failures_, " of ", points_, " runs gave no finite result")};
      run_everywhere(hypercube(in_whole_batches(lacking), design_at));
    }
    retries_.clear();
    fit();
  }

  /// As many runs again as the first ones, over other designs.
  void spread(const DesignAt& design_at) {
    run_everywhere(
        hypercube(in_whole_batches(static_cast<Index>(inputs()) + Tuning::extra_first_runs), design_at));
    retries_.clear();
    fit();
  }

  /// One batch of runs for the subjects that are `open`, whose latest assessments are at the context's
  /// design. The sources of those that are `watched` run too. False if there is no point to try.
  bool learn(const std::vector<Index>& open, const std::vector<Index>& watched) {
    std::vector<Doubt<Real>> doubts;
    for (const Index k : open) {
      for (Doubt<Real>& doubt : subjects[k].sampler.doubts(
               subjects[k].g, std::max<Index>(Tuning::doubts / count(open), 4 * batch())))
        doubts.push_back(std::move(doubt));
    }
    std::vector<Point> points = std::exchange(retries_, {});
    RunChoice<Real> choice(sources_, doubts);
    const std::vector<bool> wanted = sources_of(watched);
    const auto calls = static_cast<std::size_t>(std::ranges::count(wanted, true));
    const std::size_t size = std::min({static_cast<std::size_t>(batch()), max_runs() - points_,
                                       std::max<std::size_t>(context_->runner.remaining() / calls, 1)});
    for (Index next = 0; points.size() < size && (next = choice.next()) >= 0;)
      points.push_back({doubts[next].u, doubts[next].values});
    if (points.empty()) return false;
    const std::size_t failures = failures_;
    if (!adopt_earlier(points, wanted, open)) run(points, wanted);
    for (const Index k : open) {
      subjects[k].trials += points.size() - (failures_ - failures);
      if (failures_ - failures < points.size()) subjects[k].tested_width = subjects[k].latest.width;
    }
    fit();
    return true;
  }

  /// Runs the corner probes of the subjects, each for its element of `betas`. Returns whether any was a
  /// surprise. Only then do they join the fit, since so remote a run spoils it near the limit state.
  bool probe(const std::vector<Index>& which, const std::vector<Real>& betas) {
    const ProbeScope<Real> probing(context_->runner);
    CornerProbes<Real> corners(variables_that_matter(), probes_, next_stream());
    for (std::size_t n = 0; n < which.size(); ++n)
      corners.add([&](const Vector<Real>& u) { return bands_at(subjects[which[n]].g, u); }, betas[n]);
    const std::vector<Vector<Real>> chosen = corners.choose();
    probes_.insert(probes_.end(), chosen.begin(), chosen.end());
    std::vector<std::vector<Point>> points(which.size());
    for (std::size_t n = 0; n < which.size(); ++n) {
      for (const Vector<Real>& corner : chosen) {
        const Vector<Real> u = CornerProbes<Real>::half_side(betas[n]) * corner;
        // Testing the point's values in place of this makes GCC 16 warn falsely of a bad delete.
        if (!context_->transform.map(u)) continue;
        const Point& point = points[n].emplace_back(point_at(u));
        for (const auto& mode : subjects[which[n]].g.modes()) sources_[mode.source].prefetch(point.values);
      }
    }
    bool surprised = false;
    for (std::size_t n = 0; n < which.size(); ++n) {
      if (!compare(subjects[which[n]].g, points[n])) continue;
      surprised = true;
      subjects[which[n]].trials = 0;  // what the probes have shown is yet to be tried
    }
    points_ += chosen.size();
    fit();
    return surprised;
  }

  /// The design has moved far, or more probes are wanted.
  void forget_probes() { probes_.clear(); }

 private:
  struct Point {
    Vector<Real> u;
    Run values;  ///< Empty if x is not finite.
    bool retry = false;
  };

  Random next_stream() { return random_.split(streams_++); }
  [[nodiscard]] Index batch() const {
    return static_cast<Index>(settings_.batch > 0 ? settings_.batch : context_->runner.workers());
  }

  [[nodiscard]] Index in_whole_batches(Index runs) const { return (runs + batch() - 1) / batch() * batch(); }

  Point point_at(const Vector<Real>& u) const {
    return {u, context_->transform.map(u) ? context_->current_values() : Run()};
  }
  static std::vector<Run> values_of(const std::vector<Point>& points) {
    std::vector<Run> values;
    for (const Point& point : points) {
      if (!point.values.empty()) values.push_back(point.values);
    }
    return values;
  }

  std::vector<Point> hypercube(Index size, const DesignAt& design_at) {
    if (size == 0) return {};
    Transform<Real>& transform = context_->transform;
    const Vector<Real> start = transform.unknowns();
    Random random = next_stream();
    const Matrix<Real> unit =
        unit_hypercube<Real>(size, transform.size() + start.size(), Placement::random, random).transpose();
    std::vector<Point> points;
    for (Index j = 0; j < size; ++j) {
      if (design_at && !transform.move_to(design_at(&unit(0, j) + transform.size())))
        transform.move_to(start);
      Vector<Real> u(transform.size());
      for (Index i = 0; i < u.size(); ++i) u[i] = Tuning::first_reach * (2 * unit(i, j) - 1);
      points.push_back(point_at(u));
    }
    transform.move_to(start);
    return points;
  }

  [[nodiscard]] std::vector<bool> sources_of(const std::vector<Index>& which) const {
    std::vector<bool> wanted(sources_.size());
    for (const Index k : which) {
      for (const auto& mode : subjects[k].g.modes()) wanted[mode.source] = true;
    }
    return wanted;
  }

  /// The elements of u on which some run depends. A variable may depend on others.
  [[nodiscard]] std::vector<bool> variables_that_matter() const {
    const auto read = [&](Index slot) {
      return std::ranges::any_of(sources_, [&](const auto& source) { return source.reads(slot); });
    };
    std::vector<Index> axes;
    context_->transform.active_axes(read, axes);
    std::vector<bool> matter(context_->transform.size());
    for (const Index i : axes) matter[i] = true;
    return matter;
  }

  [[nodiscard]] std::vector<ModeBand<Real>> bands_at(const LearntLimitState<Real>& g,
                                                     const Vector<Real>& u) const {
    const Point point = point_at(u);
    return g.bands(point.values.data(), point.values.empty() ? 0 : 1);
  }

  void run(const std::vector<Point>& points, const std::vector<bool>& wanted) {
    points_ += points.size();
    for (Index s = 0; s < count(sources_); ++s) {
      for (const Run& values : wanted[s] ? values_of(points) : std::vector<Run>())
        sources_[s].prefetch(values);
    }
    for (const Point& point : points) {
      bool failed = point.values.empty();
      for (Index s = 0; s < count(sources_) && !point.values.empty(); ++s) {
        if (!wanted[s]) continue;
        const Run made = sources_[s].run(point.values);
        for (Subject& subject : subjects) subject.g.find_responses(s, made);
        sources_[s].score(made);
        const auto is_nan = [](Real response) { return std::isnan(response); };
        if (!std::all_of(made.begin() + count(point.values), made.end(), is_nan) && sources_[s].add(made))
          continue;
        if (point.retry) sources_[s].add_hole(made);
        failed = true;
      }
      failures_ += failed ? 1 : 0;
      if (!failed || point.retry) continue;
      if (Point again = point_at(Tuning::retry_fraction * point.u); !again.values.empty())
        retries_.push_back({again.u, again.values, true});
    }
  }

  void run_everywhere(const std::vector<Point>& points) {
    const std::vector<bool> all(sources_.size(), true);
    for (const Run& values : values_of(points)) take_earlier(values, all);
    run(points, all);
  }

  void fit() {
    for (LearntSource<Real>& source : sources_) source.fit(varies_);
  }

  /// Whether all wanted sources have made this run before.
  bool take_earlier(const Run& values, const std::vector<bool>& wanted) {
    bool all = true;
    for (std::size_t s = 0; s < sources_.size(); ++s)
      all = (!wanted[s] || earlier_[s].take(sources_[s], values.data())) && all;
    return all;
  }

  /// An analysis that is started again asks for the same points, and is answered by the journal. Once it asks
  /// for a new one, all other earlier runs join the fit first. Returns whether any did.
  bool adopt_earlier(const std::vector<Point>& points, const std::vector<bool>& wanted,
                     const std::vector<Index>& open) {
    bool replay = false;
    for (const Run& values : values_of(points)) replay = take_earlier(values, wanted) || replay;
    if (replay) return false;
    Real beta = 0;
    for (const Index k : open) beta = std::max(beta, std::abs(subjects[k].latest.level_beta));
    const ModelData<Real>& model = context_->model();
    const Real reach =
        std::hypot(std::sqrt(static_cast<Real>(model.variables.size())), beta) + Tuning::earlier_reach;
    bool adopted = false;
    for (std::size_t s = 0; s < sources_.size(); ++s) {
      if (earlier_[s].empty()) continue;
      Transform<Real> transform = context_->transform;
      const auto relevant = [&](const Run& run) {
        for (Index slot = 0; slot < count(varies_); ++slot) {
          if (!varies_[slot] && sources_[s].reads(slot) && run[slot] != context_->transform.values()[slot])
            return false;
        }
        Vector<Real> u;
        return transform.move_to(model.unknowns_of(run.data())) &&
               transform.try_standardise(variables_of(model, run.data()), u) < 0 && u.norm() <= reach;
      };
      adopted = earlier_[s].hand_over(sources_[s], max_runs(), relevant) || adopted;
    }
    return adopted;
  }

  bool compare(const LearntLimitState<Real>& g, const std::vector<Point>& points) {
    const std::vector<ModeBand<Real>> origin = bands_at(g, Vector<Real>::Zero(context_->transform.size()));
    std::vector<bool> surprised(sources_.size());
    for (const Point& point : points) {
      const std::vector<ModeBand<Real>> predicted = g.bands(point.values.data(), 1);
      bool blind = false;
      for (std::size_t i = 0; i < predicted.size(); ++i) {
        const Index s = g.modes()[i].source;
        earlier_[s].take(sources_[s], point.values.data());
        const Run made = sources_[s].run(point.values);
        const Real value = g.value(g.modes()[i], made);
        blind = blind || std::isnan(value);
        if (!is_surprise<Real>(value, predicted[i], origin[i].mid)) continue;
        if (!surprised[s]) sources_[s].score(made);
        surprised[s] = true;
      }
      blind_probes_ += blind ? 1 : 0;
    }
    for (std::size_t s = 0; s < sources_.size(); ++s) {
      for (std::size_t j = 0; surprised[s] && j < points.size(); ++j)
        sources_[s].add(sources_[s].run(points[j].values));
    }
    return std::ranges::count(surprised, true) > 0;
  }

  Context<Real>* context_;
  Kriging settings_;
  Random random_;
  std::size_t streams_ = 0;
  std::vector<bool> varies_;  ///< For each slot.
  std::vector<LearntSource<Real>> sources_;
  std::vector<EarlierPoints<Real>> earlier_;  ///< For each source.
  std::vector<Point> retries_;
  std::vector<Vector<Real>> probes_;  ///< So far; see CornerProbes.
  std::size_t points_ = 0;
  std::size_t failures_ = 0;
  std::size_t blind_probes_ = 0;
  std::size_t first_evaluation_ = context_->runner.evaluations();
};

}  // namespace invrel::detail
