// What a forward analysis by kriging and a design by it share: when an index is settled, what is said of it,
// and the record for the report.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "invrel/reliability/kriging/learner.hpp"
#include "invrel/reliability/kriging/learning_record.hpp"

namespace invrel::detail {

/// So many runs must have been chosen for a limit state before its band is believed. The first runs alone may
/// all lie far from it.
inline constexpr std::size_t min_trials = 2;

/// A band closes only after a run has tested it while it was already within this factor of its goal. One that
/// collapses at a stroke may only have explained a kink away.
inline constexpr int tested_factor = 2;

template <RealNumber Real>
bool has_closed(const typename Learner<Real>::Subject& subject, const BasicOptions<Real>& options) {
  const Real goal = KrigingGoal<Real>(options, subject.latest.level_beta).band();
  return subject.trials >= min_trials && subject.latest.width <= goal &&
         subject.tested_width <= tested_factor * goal;
}

template <RealNumber Real>
Real stated_error(const Assessment<Real>& found, const BasicOptions<Real>& options) {
  const Real band = std::max(found.beta.mid - found.beta.low, found.beta.high - found.beta.mid);
  return KrigingGoal<Real>(options, found.beta.mid)
      .stated_error(std::hypot(band, found.rounding), found.sampling_error);
}

template <RealNumber Real>
bool is_undefined(const Assessment<Real>& found, const BasicOptions<Real>& options) {
  return found.undefined > KrigingGoal<Real>(options, found.level_beta).undefined(found.level_beta);
}

template <RealNumber Real>
std::string describe_band(const Band<Real>& beta) {
  return text("beta lies between ", digits(beta.low, 4), " and ", digits(beta.high, 4));
}

inline constexpr const char* undefined_message =
    "g has no value, or runs fail, in a region that is too likely to pass over; give g a value there, or "
    "truncate the variables";

/// `instead` names the method to use.
inline std::string open_band_message(std::size_t evaluations, const std::string& bands, std::size_t inputs,
                                     const char* instead) {
  return text("the band did not close in ", counted(evaluations, "run"), ": ", bands,
              ". g may have a kink or noise, or ", counted(inputs, "input"),
              " may be too many; raise Options::cov or Kriging::max_runs, give each mode a response of its "
              "own, or use ",
              instead);
}

template <RealNumber Real>
class LearningLog {
 public:
  LearningLog(Context<Real>& context, Learner<Real>& learner) : context_(&context), learner_(&learner) {}

  [[nodiscard]] const std::shared_ptr<LearningRecord>& record() const { return record_; }

  /// Notes the latest assessments, in place of any at the same number of evaluations.
  void note() {
    record_->inputs = learner_->inputs();
    for (std::size_t k = 0; k < record_->curves.size(); ++k) {
      std::vector<LearningRecord::Step>& steps = record_->curves[k].steps;
      const Band<Real>& beta = learner_->subjects[k].latest.beta;
      if (!steps.empty() && steps.back().evaluations == learner_->evaluations()) steps.pop_back();
      steps.push_back({learner_->evaluations(), static_cast<double>(beta.low), static_cast<double>(beta.mid),
                       static_cast<double>(beta.high)});
    }
  }

  /// Whether the probes that Options::verify asks for bring a surprise; see Learner::probe().
  bool probe(const std::vector<Index>& which, const std::vector<Real>& betas) {
    const Verify verify = context_->options().verify;
    for (int left = verify == Verify::none       ? 0
                    : verify == Verify::thorough ? thorough_rounds
                                                 : 1;
         left > 0; --left) {
      ++record_->probe_rounds;
      if (learner_->probe(which, betas)) return true;
      learner_->forget_probes();
    }
    return false;
  }

  /// Adds the picture, at the context's design, and the warnings.
  void finish(Outcome& outcome) {
    const std::size_t silent =
        learner_->failures() - std::min(learner_->failures(), context_->runner.failed_runs().count);
    if (silent > 0)
      outcome.warnings.push_back(
          text("g was not finite in ", counted(silent, "run"), ", and the surrogate stands in there"));
    if (learner_->blind_probes() > 0)
      outcome.warnings.push_back(text(counted(learner_->blind_probes(), "remote probe"),
                                      " gave no value, so a further mode could hide there"));
    for (std::size_t k = 0; k < record_->curves.size(); ++k) {
      const Assessment<Real>& found = learner_->subjects[k].latest;
      if (found.rounding > KrigingGoal<Real>(context_->options(), found.level_beta).band())
        outcome.warnings.push_back(text("the rounding of the output leaves beta of '",
                                        record_->curves[k].name, "' open by ", digits(found.rounding, 2),
                                        ", which its error includes; print more digits"));
    }
    if (context_->transform.size() == 2) draw();
  }

 private:
  static constexpr int thorough_rounds = 3;
  static constexpr std::size_t nodes = 49;  ///< On each axis of the picture.
  static constexpr double margin = 0.12;    ///< Of the runs' range, on each side.

  void draw() {
    const ModelData<Real>& model = context_->model();
    const std::array<Index, 2> slots{model.variables[0].slot, model.variables[1].slot};
    for (const LearntSource<Real>& source : learner_->sources()) {
      for (const std::vector<Real>& run : source.runs())
        record_->runs.push_back({static_cast<double>(run[slots[0]]), static_cast<double>(run[slots[1]])});
    }
    for (std::size_t axis = 0; axis < 2; ++axis) {
      const auto [least, most] =
          std::minmax_element(record_->runs.begin(), record_->runs.end(),
                              [&](const auto& a, const auto& b) { return a[axis] < b[axis]; });
      const double room = margin * ((*most)[axis] - (*least)[axis]);
      if (!(room > 0)) return record_->runs.clear();
      for (std::size_t i = 0; i < nodes; ++i)
        record_->axes[axis].push_back(
            std::lerp((*least)[axis] - room, (*most)[axis] + room, static_cast<double>(i) / (nodes - 1)));
      record_->axis_names[axis] = model.quantities[slots[axis]].name;
    }
    std::vector<Real> values = context_->current_values();
    for (std::size_t node = 0; node < nodes * nodes; ++node) {
      values[slots[0]] = static_cast<Real>(record_->axes[0][node % nodes]);
      values[slots[1]] = static_cast<Real>(record_->axes[1][node / nodes]);
      for (std::size_t k = 0; k < record_->curves.size(); ++k) {
        const LearntLimitState<Real>& g = learner_->subjects[k].g;
        const Band<Real> band =
            g.combined(g.bands(values.data(), 1).data(), learner_->subjects[k].sampler.units());
        const std::array<Real, 3> ends{band.low, band.mid, band.high};
        for (std::size_t end = 0; end < ends.size(); ++end)
          record_->curves[k].surface[end].push_back(static_cast<double>(ends[end]));
      }
    }
  }

  Context<Real>* context_;
  Learner<Real>* learner_;
  std::shared_ptr<LearningRecord> record_ = std::make_shared<LearningRecord>();
};

}  // namespace invrel::detail
