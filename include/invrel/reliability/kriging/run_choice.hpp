// Chooses the next runs among points of doubtful sign, by stepwise uncertainty reduction [Bect et al. 2012].
//
// A run at c leaves sqrt(1 - rho^2) of the standard deviation at a point whose correlation with c is rho. The
// run that takes most off all the points is chosen. The covariances after it need no value, so the next run
// of a batch is chosen in the same way.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "invrel/reliability/kriging/band_sampler.hpp"

namespace invrel::detail {

template <RealNumber Real>
class RunChoice {
  using Number = Wide<Real>;

 public:
  RunChoice(const std::vector<LearntSource<Real>>& sources, const std::vector<Doubt<Real>>& doubts)
      : taken_(doubts.size()) {
    std::vector<Real> values;
    for (const Doubt<Real>& doubt : doubts)
      values.insert(values.end(), doubt.values.begin(), doubt.values.end());
    for (Index j = 0; j < count(doubts); ++j) {
      const ResponseId cause = doubts[j].cause;
      const SourceSurrogate<Real>& surrogate = sources[cause.source].surrogate();
      if (!surrogate.responses[cause.response]) continue;
      auto group = std::ranges::find_if(groups_, [&](const Group& known) { return known.cause == cause; });
      if (group == groups_.end()) {
        const LearntResponse<Number>& response = *surrogate.responses[cause.response];
        const Matrix<Number> x =
            response.scaled(surrogate.inputs_of(values.data(), count(doubts), count(doubts[j].values)));
        group = groups_.insert(group, {cause, response.process().covariance(x), response.process().nugget()});
      }
      group->points.push_back(j);
    }
  }

  /// The position of the next run among the doubts, or -1 if all have been taken.
  Index next() {
    Index best = -1;
    Number most = -1;
    for (Index c = 0; c < count(taken_); ++c) {
      const Number own = taken_[c] ? -1 : gain(c);
      if (own > most) best = c;
      most = std::max(most, own);
    }
    if (best < 0) return best;
    taken_[best] = true;
    for (Group& group : groups_) {
      const Vector<Number> shared = group.covariance.col(best) / std::sqrt(group.variance_of_run(best));
      for (Index j = 0; j < shared.size(); ++j) group.covariance.col(j) -= shared[j] * shared;
    }
    return best;
  }

 private:
  /// The points whose doubt comes from one response.
  struct Group {
    ResponseId cause;
    Matrix<Number> covariance;  ///< Of that response, between all points.
    Number nugget;
    std::vector<Index> points{};

    [[nodiscard]] Number variance_of_run(Index c) const {
      return std::max(covariance(c, c), Number(0)) + nugget;
    }
  };

  [[nodiscard]] Number gain(Index c) const {
    Number sum = 0;
    for (const Group& group : groups_) {
      for (const Index j : group.points) {
        const Number explained =
            square(group.covariance(j, c)) / (group.variance_of_run(c) * group.covariance(j, j));
        if (explained > 0) sum += 1 - std::sqrt(1 - std::min(explained, Number(1)));
      }
    }
    return sum;
  }

  std::vector<Group> groups_;
  std::vector<bool> taken_;
};

}  // namespace invrel::detail
