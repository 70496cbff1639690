// The chance of a system's outcome once its shared factors z are known. The events are then independent, with
//
//   p_i = Phi((loadings_i . z - threshold_i) / own_i).
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/numerics/probability/normal.hpp"
#include "invrel/numerics/system/decision_diagram.hpp"
#include "invrel/numerics/system/factors.hpp"

namespace invrel::detail {

template <RealNumber Real>
class ConditionalChance {
 public:
  /// Each own part is raised to `blur`, at the expense of the loadings, so that the chance has a slope.
  ConditionalChance(const DecisionDiagram& diagram, Index end, const Factors<Real>& factors, Real blur)
      : diagram_(&diagram),
        end_(end),
        loadings_(factors.loadings),
        own_(factors.own.cwiseMax(blur)),
        scores_(own_.size()),
        chances_(own_.size()),
        rates_(own_.size()) {
    for (Index i = 0; i < own_.size(); ++i) {
      if (factors.own[i] < blur)
        loadings_.col(i) *= std::sqrt((1 - square(blur)) / (1 - square(factors.own[i])));
    }
  }

  [[nodiscard]] const Matrix<Real>& loadings() const { return loadings_; }

  /// If `required` is an event, it must have a part in the outcome too: happen in a failure, and not
  /// otherwise.
  long double operator()(const Vector<Real>& z, const Vector<Real>& thresholds, Index required = -1) {
    for (Index i = 0; i < own_.size(); ++i) {
      Real shared = 0;
      for (Index k = 0; k < z.size(); ++k) shared += loadings_(k, i) * z[k];
      const double score = scores_[i] = static_cast<double>((shared - thresholds[i]) / own_[i]);
      const double rarer = std::abs(score) < max_score ? normal_cdf(-std::abs(score)) : 0;
      chances_[i] = score < 0 ? Chance{rarer, 1 - rarer} : Chance{1 - rarer, rarer};
    }
    required_ = required;
    if (required < 0) return value_ = diagram_->probability(end_, chances_, work_);
    const bool fails = end_ == DecisionDiagram::failure;
    part_ = fails ? chances_[required].yes : chances_[required].no;
    chances_[required] = fails ? Chance{1, 0} : Chance{0, 1};
    value_ = diagram_->probability(end_, chances_, work_);
    return part_ * value_;
  }

  /// Of the last call, the chance given that the required event has its part.
  [[nodiscard]] long double given_required() const { return value_; }

  /// The last call's derivatives by the thresholds.
  const std::vector<long double>& rates() {
    diagram_->differentiate(chances_, work_, rates_);
    for (Index i = 0; i < own_.size(); ++i) {
      if (i == required_) {
        rates_[i] = end_ == DecisionDiagram::failure ? value_ : -value_;
      } else if (required_ >= 0) {
        rates_[i] *= part_;
      }
      rates_[i] *=
          std::abs(scores_[i]) < max_score ? -normal_pdf(scores_[i]) / static_cast<double>(own_[i]) : 0;
    }
    return rates_;
  }

 private:
  static constexpr double max_score = 37;  ///< Beyond it, Phi underflows.

  const DecisionDiagram* diagram_;
  Index end_;
  Matrix<Real> loadings_;
  Vector<Real> own_;
  std::vector<double> scores_;
  std::vector<Chance> chances_;
  std::vector<long double> rates_;
  std::vector<long double> work_;
  Index required_ = -1;
  double part_ = 1;
  long double value_ = 0;
};

}  // namespace invrel::detail
