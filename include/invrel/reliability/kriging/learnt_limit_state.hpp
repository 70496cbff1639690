// A mode or a system on the surrogates of its sources. The cheap part of a Simulation's limit state is
// evaluated as it is, at the predicted responses and at the ends of their bands.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/system_tree.hpp"
#include "invrel/reliability/kriging/learnt_source.hpp"

namespace invrel::detail {

/// One response of one source.
struct ResponseId {
  Index source = 0;
  std::size_t response = 0;

  friend bool operator==(const ResponseId&, const ResponseId&) = default;
};

/// A mode's g at a point, and the response that widens its band most.
template <RealNumber Real>
struct ModeBand : Band<Real> {
  ResponseId cause;
};

/// A formula may be as dear as any black box, so it is learnt like one.
template <RealNumber Real>
std::shared_ptr<const Source<Real>> source_of_formula(const SharedLimitState<Real>& g) {
  const auto run = [g](const BasicPoint<Real>& x, std::span<Real> out) {
    out[0] = untaped_value(g->active(ActivePoint<Real>(view_of(x), false)));
  };
  return std::make_shared<const Source<Real>>(Source<Real>{.run = run, .journalled = false});
}

template <RealNumber Real>
class LearntLimitState {
 public:
  struct Mode {
    SharedLimitState<Real> g;
    Index source;
    std::vector<std::size_t> responses{};  ///< Those that it has been seen to read.
  };

  /// Adds to `sources` those that are new. They must outlive it.
  LearntLimitState(Context<Real>& context, SharedLimitState<Real> g, const std::string& name,
                   std::vector<LearntSource<Real>>& sources)
      : keys_(context.model().keys), g_(std::move(g)), sources_(&sources), reads_(keys_.size()) {
    for (const ModeOfSystem<Real>& listed : modes_of(g_)) {
      const std::shared_ptr<const Source<Real>> source =
          listed.g->source ? listed.g->source : source_of_formula(listed.g);
      Index k = 0;
      while (k < count(sources) && sources[k].source() != source) ++k;
      if (k == count(sources)) sources.emplace_back(context, source, mode_name(g_, name, modes_.size()));
      modes_.push_back({listed.g, k});
      if (source->responses == 1) use(modes_.back(), 0);
    }
  }

  [[nodiscard]] const std::vector<Mode>& modes() const { return modes_; }
  [[nodiscard]] bool uses(Index source) const {
    return std::ranges::any_of(modes_, [&](const Mode& mode) { return mode.source == source; });
  }
  [[nodiscard]] bool is_in_hole(const Real* values) const {
    return std::ranges::any_of(modes_,
                               [&](const Mode& mode) { return (*sources_)[mode.source].is_in_hole(values); });
  }

  /// Learns from a run which responses each mode reads: a NaN in one of those makes g NaN.
  void find_responses(Index source, std::vector<Real> run) {
    for (Mode& mode : modes_) {
      if (mode.source != source || std::isnan(value(mode, run))) continue;
      for (std::size_t k = 0; k + keys_.size() < run.size(); ++k) {
        const Real response = std::exchange(run[keys_.size() + k], not_a_number<Real>);
        if (std::isnan(value(mode, run))) use(mode, k);
        run[keys_.size() + k] = response;
      }
    }
  }

  /// A mode's g at a run of its source.
  [[nodiscard]] Real value(const Mode& mode, std::span<const Real> run) const {
    return value(mode, run.data(), run.subspan(keys_.size()));
  }

  /// The band of each mode, point after point. `values` has all slots of each point.
  [[nodiscard]] std::vector<ModeBand<Real>> bands(const Real* values, Index points,
                                                  BandOf cause = BandOf::surrogate) const {
    std::vector<ModeBand<Real>> result(points * modes_.size());
    for (Index source = 0; source < count(*sources_); ++source) {
      if (!uses(source)) continue;
      const SourceSurrogate<Real>& surrogate = (*sources_)[source].surrogate();
      const Matrix<Wide<Real>> x = surrogate.inputs_of(values, points, count(keys_));
      std::vector<std::vector<Band<Wide<Real>>>> predicted(surrogate.responses.size());
      std::vector<Real> responses(predicted.size(), not_a_number<Real>);
      for (Index i = 0; i < count(modes_); ++i) {
        if (modes_[i].source != source) continue;
        for (const std::size_t k : modes_[i].responses) {
          if (predicted[k].empty()) predicted[k] = surrogate.responses[k]->predict(x, cause);
        }
        for (Index j = 0; j < points; ++j)
          result[j * count(modes_) + i] = band(modes_[i], values + j * count(keys_), predicted, j, responses);
      }
    }
    return result;
  }

  /// The band of the system, from those of its modes at one point, each divided by its unit.
  [[nodiscard]] Band<Real> combined(const ModeBand<Real>* bands, const std::vector<Real>& units) const {
    const auto margin = [&](Real Band<Real>::* end) {
      margins_.resize(modes_.size());
      for (std::size_t i = 0; i < modes_.size(); ++i) margins_[i] = bands[i].*end / units[i];
      Real* next = margins_.data();
      return system_margin(*g_, next);
    };
    return {margin(&Band<Real>::low), margin(&Band<Real>::mid), margin(&Band<Real>::high)};
  }

  /// The same limit state with each source replaced by its element of `stand_ins`.
  [[nodiscard]] SharedLimitState<Real> on(
      const std::vector<std::shared_ptr<const Source<Real>>>& stand_ins) const {
    std::size_t next = 0;
    return replaced(*g_, stand_ins, next);
  }

 private:
  void use(Mode& mode, std::size_t response) {
    if (std::ranges::count(mode.responses, response) == 0) mode.responses.push_back(response);
    (*sources_)[mode.source].use(response, static_cast<Real>(mode.g->settings.noise));
  }

  [[nodiscard]] Real value(const Mode& mode, const Real* values, std::span<const Real> responses) const {
    return mode.g->combine ? mode.g->combine(BasicPoint<Real>({values, keys_, &reads_}), responses)
                           : responses[0];
  }

  /// The responses' errors are taken as independent, so their effects add in squares.
  [[nodiscard]] ModeBand<Real> band(const Mode& mode, const Real* values,
                                    const std::vector<std::vector<Band<Wide<Real>>>>& predicted, Index point,
                                    std::vector<Real>& responses) const {
    for (const std::size_t k : mode.responses) responses[k] = static_cast<Real>(predicted[k][point].mid);
    const Real mid = value(mode, values, responses);
    ResponseId cause{mode.source, mode.responses.empty() ? 0 : mode.responses.front()};
    Wide<Real> below = 0;
    Wide<Real> above = 0;
    Real widest = 0;
    for (const std::size_t k : mode.responses) {
      Real fall = 0;
      Real rise = 0;
      for (const Wide<Real> end : {predicted[k][point].low, predicted[k][point].high}) {
        responses[k] = static_cast<Real>(end);
        const Real change = value(mode, values, responses) - mid;
        fall = std::max(fall, -change);
        rise = std::max(rise, change);
      }
      responses[k] = static_cast<Real>(predicted[k][point].mid);
      below += square<Wide<Real>>(fall);
      above += square<Wide<Real>>(rise);
      if (fall + rise > widest) cause.response = k;
      widest = std::max(widest, fall + rise);
    }
    return {{mid - static_cast<Real>(std::sqrt(below)), mid, mid + static_cast<Real>(std::sqrt(above))},
            cause};
  }

  [[nodiscard]] SharedLimitState<Real> replaced(
      const LimitStateData<Real>& g, const std::vector<std::shared_ptr<const Source<Real>>>& stand_ins,
      std::size_t& next) const {
    LimitStateData<Real> copy{.combine = g.combine, .needed = g.needed, .method = g.method};
    if (!g.is_system()) copy.source = stand_ins[modes_[next++].source];
    for (const SharedLimitState<Real>& part : g.parts) copy.parts.push_back(replaced(*part, stand_ins, next));
    return std::make_shared<const LimitStateData<Real>>(std::move(copy));
  }

  std::span<const Key> keys_;
  SharedLimitState<Real> g_;
  std::vector<LearntSource<Real>>* sources_;
  std::vector<Mode> modes_;
  mutable ReadLog reads_;
  mutable std::vector<Real> margins_;
};

}  // namespace invrel::detail
