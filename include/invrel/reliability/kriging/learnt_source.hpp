// The runs that kriging has of one black box or Simulation, and the surrogate that is fitted to them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/core/support/limits.hpp"
#include "invrel/reliability/evaluation/context.hpp"
#include "invrel/reliability/kriging/source_surrogate.hpp"

namespace invrel::detail {

template <RealNumber Real>
class LearntSource {
 public:
  /// The values of all slots, and then the responses.
  using Run = std::vector<Real>;

  LearntSource(Context<Real>& context, std::shared_ptr<const Source<Real>> source, const std::string& name)
      : context_(&context),
        source_(std::move(source)),
        name_(source_->name.empty() ? name : source_->name),
        number_(cache().enrol(source_, name)),
        used_(source_->responses) {
    surrogate_.responses.resize(source_->responses);
  }

  [[nodiscard]] const std::shared_ptr<const Source<Real>>& source() const { return source_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] Index number_in_cache() const { return number_; }
  [[nodiscard]] const SourceSurrogate<Real>& surrogate() const { return surrogate_; }
  /// Those in which every response that a mode reads is finite.
  [[nodiscard]] const std::vector<Run>& runs() const { return runs_; }
  [[nodiscard]] bool reads(Index slot) const { return cache().reads(number_).has(slot); }

  /// Notes that a mode reads this response, and what it has declared of its noise.
  void use(std::size_t response, Real noise) {
    stale_ = stale_ || !used_[response];
    used_[response] = true;
    if (used_.size() == 1) noise_ = std::max(noise_, noise);
  }

  void prefetch(const std::vector<Real>& values) const { cache().prefetch(number_, values.data()); }
  [[nodiscard]] Run run(std::vector<Real> values) const {
    const std::span<const Real> responses = cache().responses(number_, values.data());
    values.insert(values.end(), responses.begin(), responses.end());
    return values;
  }

  /// Whether two points agree in all that it reads.
  [[nodiscard]] bool same_point(const Real* a, const Real* b) const {
    for (Index slot = 0; slot < slots(); ++slot) {
      if (a[slot] != b[slot] && (reads(slot) || cache().reads(number_).count() == 0)) return false;
    }
    return true;
  }

  [[nodiscard]] bool is_finite(const Run& run) const {
    for (std::size_t k = 0; k < used_.size(); ++k) {
      if (used_[k] && !std::isfinite(run[slots() + k])) return false;
    }
    return true;
  }

  /// False if the run has no result.
  bool add(Run run) {
    if (!is_finite(run)) return false;
    const auto same = [&](const Run& known) { return same_point(known.data(), run.data()); };
    if (std::ranges::any_of(runs_, same)) return true;
    runs_.push_back(std::move(run));
    stale_ = true;
    return true;
  }

  /// Tests the surrogate on a run that is about to be added.
  void score(const Run& run) {
    for (std::size_t k = 0; k < used_.size() && is_finite(run); ++k) {
      if (surrogate_.responses[k])
        surrogate_.responses[k]->score(surrogate_.inputs_of(run.data(), 1, 0), run[slots() + k]);
    }
  }

  /// Notes a point round which runs fail.
  void add_hole(Run run) { holes_.push_back(std::move(run)); }
  [[nodiscard]] bool has_holes() const { return !holes_.empty(); }
  /// Whether the run that is nearest to `values` is a hole.
  [[nodiscard]] bool is_in_hole(const Real* values) const {
    const auto nearest = [&](const std::vector<Run>& among) {
      Real least = infinity<Real>;
      for (const Run& run : among) least = std::min(least, distance(run.data(), values));
      return least;
    };
    return has_holes() && nearest(holes_) < nearest(runs_);
  }

  /// Squared, with each input in units of its range among the runs. It needs a fit().
  [[nodiscard]] Real distance(const Real* a, const Real* b) const {
    Real sum = 0;
    for (std::size_t i = 0; i < ranges_.size(); ++i)
      sum += square((a[surrogate_.inputs[i]] - b[surrogate_.inputs[i]]) / ranges_[i]);
    return sum;
  }

  /// The slots that it reads and that may vary.
  [[nodiscard]] std::vector<Index> inputs(const std::vector<bool>& varies) const {
    std::vector<Index> read;
    for (Index slot = 0; slot < slots(); ++slot) {
      if (reads(slot) && varies[slot]) read.push_back(slot);
    }
    if (read.size() > max_kriging_inputs) {
      fail("'", name_, "' reads ", read.size(), " quantities that vary, and kriging takes at most ",
           max_kriging_inputs, "; use importance_sampling, or Reliability::sampling for a design");
    }
    return read;
  }

  /// Fits the surrogate, if anything has changed.
  void fit(const std::vector<bool>& varies) {
    if (!std::exchange(stale_, false)) return;
    std::erase_if(runs_, [&](const Run& run) { return !is_finite(run); });
    if (first_runs_ == 0) first_runs_ = count(runs_);
    surrogate_.inputs = inputs(varies);
    Matrix<Wide<Real>> x(count(surrogate_.inputs), count(runs_));
    for (Index j = 0; j < x.cols(); ++j) x.col(j) = surrogate_.inputs_of(runs_[j].data(), 1, 0);
    ranges_.clear();
    for (Index i = 0; i < x.rows(); ++i) {
      const auto range = static_cast<Real>(x.row(i).maxCoeff() - x.row(i).minCoeff());
      ranges_.push_back(range > 0 ? range : 1);
    }
    Vector<Wide<Real>> y(x.cols());
    for (std::size_t k = 0; k < used_.size(); ++k) {
      if (!used_[k]) continue;
      for (Index j = 0; j < y.size(); ++j) y[j] = runs_[j][slots() + k];
      std::optional<LearntResponse<Wide<Real>>>& response = surrogate_.responses[k];
      (response ? *response : response.emplace()).fit(x, y, first_runs_, noise_);
    }
  }

 private:
  [[nodiscard]] RunCache<Real>& cache() const { return context_->execution.cache; }
  [[nodiscard]] Index slots() const { return context_->transform.slots(); }

  Context<Real>* context_;
  std::shared_ptr<const Source<Real>> source_;
  std::string name_;
  Index number_;
  std::vector<bool> used_;  ///< For each response.
  Real noise_ = 0;
  std::vector<Run> runs_;
  std::vector<Run> holes_;
  Index first_runs_ = 0;
  bool stale_ = false;
  std::vector<Real> ranges_;
  SourceSurrogate<Real> surrogate_;
};

}  // namespace invrel::detail
