// The indices of a solution's requirements, and their plot over the design situations of a calibration.
#pragma once

#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/inverse/driver/solution_data.hpp"
#include "invrel/report/render/plot.hpp"

namespace invrel::detail {

/// The index that is compared with the target of requirement k, or NaN if there is none.
template <RealNumber Real>
Real achieved_beta(const SolutionData<Real>& solution, std::size_t k) {
  if (solution.learning && k < solution.estimates.size()) return solution.estimates[k].beta;
  if (k >= solution.modes.size() || solution.modes[k].status != Status::ok) return not_a_number<Real>;
  if (k < solution.estimates.size()) return solution.estimates[k].beta;
  return solution.options.reliability == Reliability::form ? solution.modes[k].beta : not_a_number<Real>;
}

/// The same at the start of a calibration. Kriging has only its first surrogates to tell it.
template <RealNumber Real>
Real first_beta(const SolutionData<Real>& solution, std::size_t k) {
  if (k < solution.first_betas.size()) return solution.first_betas[k];
  if (solution.history.size() == 0) return not_a_number<Real>;
  return solution.history.numbers[solution.problem->model->unknowns.size() + k];
}

template <RealNumber Real>
[[gnu::cold]] void draw_situations(const SolutionData<Real>& solution, Markup& out) {
  const std::vector<Requirement<Real>>& requirements = solution.problem->requirements;
  Plot plot("design situation, in the order of the table", "beta", true);
  plot.x().whole = true;
  const auto add_series = [&](const char* name, std::size_t colour, Stroke stroke, const auto& beta) {
    plot.begin(name, colour, stroke);
    for (std::size_t k = 0, place = 0; k < requirements.size(); ++k) {
      if (requirements[k].soft()) plot.add(static_cast<long double>(++place), beta(k));
    }
  };
  add_series("target", grey, Stroke::dashed, [&](std::size_t k) { return requirements[k].aim; });
  add_series("at the start", 1, Stroke::rings, [&](std::size_t k) { return first_beta(solution, k); });
  add_series(solution.status == Status::ok ? "at the answer" : "at the last design", 0, Stroke::dots,
             [&](std::size_t k) { return achieved_beta(solution, k); });
  plot.draw(out, text("The index of each design situation.", solution.estimates.empty() || solution.learning
                                                                 ? ""
                                                                 : " Those at the start are first-order."));
}

}  // namespace invrel::detail
