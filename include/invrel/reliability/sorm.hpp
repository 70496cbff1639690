// The second-order reliability method (SORM), and its result.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "invrel/model/model.hpp"
#include "invrel/reliability/approximation/sorm_analysis.hpp"
#include "invrel/reliability/form_result.hpp"

namespace invrel {

template <RealNumber Real>
class BasicSormResult : public detail::Result<detail::SormData<Real>> {
 public:
  using detail::Result<detail::SormData<Real>>::Result;

  /// The exact probability beyond the paraboloid.
  [[nodiscard]] Real pf() const { return detail::normal_cdf(-beta()); }
  /// The generalised index, -Phi^-1(pf).
  [[nodiscard]] Real beta() const { return this->answer().beta; }

  /// pf by each asymptotic formula; empty where it is undefined or near its singularity.
  [[nodiscard]] std::optional<Real> breitung() const { return this->data().pf.breitung; }
  [[nodiscard]] std::optional<Real> hohenbichler() const { return this->data().pf.hohenbichler; }
  [[nodiscard]] std::optional<Real> tvedt() const { return this->data().pf.tvedt; }

  /// The principal curvatures at the design point, ascending; positive where the failure domain is convex.
  /// There is one fewer than the variables that g depends on. They stay readable when there is no pf.
  [[nodiscard]] const std::vector<Real>& curvatures() const { return this->data().curvatures; }
  /// The first-order analysis that it builds on.
  [[nodiscard]] BasicFormResult<Real> form() const { return BasicFormResult<Real>(this->data().form); }
};

using SormResult = BasicSormResult<double>;

/// Beyond FORM, it takes 2 gradients for each variable that g depends on, and some 600 values. A black box
/// takes about 8 values for each, or up to 13 variables the square of their number.
template <RealNumber Real>
BasicSormResult<Real> sorm(const BasicModel<Real>& model, const detail::Given<BasicLimitState<Real>>& g,
                           const detail::Given<BasicOptions<Real>>& options = {}) {
  return BasicSormResult<Real>(detail::run_forward<detail::SormData<Real>>(
      detail::model_data(model), options, [&](auto& context, auto& result) {
        detail::SormAnalysis<Real>(context, detail::limit_state_data(g), result).run("g");
      }));
}

}  // namespace invrel
