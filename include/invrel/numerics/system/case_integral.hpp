// The probability of a small system of half-spaces. Each path of its diagram is a case, an intersection of
// half-spaces and their complements, and the cases are disjoint. So their multinormal integrals add.
#pragma once

#include <utility>
#include <vector>

#include "invrel/numerics/system/decision_diagram.hpp"
#include "invrel/numerics/system/multinormal.hpp"

namespace invrel::detail {

template <RealNumber Real>
class CaseIntegral {
 public:
  /// Event i of `diagram` is planes[i]. The integral is the chance of reaching `end`.
  CaseIntegral(const DecisionDiagram& diagram, const std::vector<HalfSpace<Real>>& planes, Index end) {
    add_cases(diagram, planes, end, diagram.root(), {});
  }

  Probability integrate(const Vector<Real>& thresholds, Resolution resolution) {
    Probability sum{0, 0, std::vector<long double>(thresholds.size())};
    for (auto& [path, intersection] : cases_) {
      Vector<Real> own(count(path));
      for (Index k = 0; k < own.size(); ++k) own[k] = path[k].sign * thresholds[path[k].event];
      const Probability one = intersection.integrate(own, resolution);
      sum.value += one.value;
      sum.error += one.error;
      for (Index k = 0; k < own.size(); ++k)
        sum.by_threshold[path[k].event] += path[k].sign * one.by_threshold[k];
    }
    return sum;
  }

 private:
  struct Answer {
    Index event;
    Real sign;  ///< 1 if it happens, and -1 if not.
  };

  void add_cases(const DecisionDiagram& diagram, const std::vector<HalfSpace<Real>>& planes, Index end,
                 Index node, std::vector<Answer> path) {
    if (node == end) {
      std::vector<HalfSpace<Real>> events;
      events.reserve(path.size());
      for (const auto [event, sign] : path)
        events.push_back({sign * planes[event].direction, sign * planes[event].threshold});
      cases_.emplace_back(path, Intersection<Real>(events));
    }
    if (node <= DecisionDiagram::failure) return;
    path.push_back({diagram[node].event, 1});
    add_cases(diagram, planes, end, diagram[node].yes, path);
    path.back().sign = -1;
    add_cases(diagram, planes, end, diagram[node].no, std::move(path));
  }

  std::vector<std::pair<std::vector<Answer>, Intersection<Real>>> cases_;
};

}  // namespace invrel::detail
