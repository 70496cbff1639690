// The performance measure: the least g on a sphere in u. Other tools call this inverse FORM or PMA.
#pragma once

#include <cmath>

#include "invrel/model/model.hpp"
#include "invrel/reliability/first_order/performance_analysis.hpp"

namespace invrel {

template <RealNumber Real>
class BasicPerformanceResult : public detail::Result<detail::PerformanceData<Real>> {
 public:
  using detail::Result<detail::PerformanceData<Real>>::Result;

  /// The least g on the sphere; the greatest for a negative beta. It is the Phi(-beta) quantile of g to first
  /// order.
  [[nodiscard]] Real value() const { return this->answer().value; }
  /// The value of a quantity where g takes it.
  [[nodiscard]] Real operator[](const detail::Handle& handle) const {
    return this->data().values[this->answer().model->slot(handle)];
  }
  [[nodiscard]] Verify check() const { return this->answer().check; }
  /// Whether it was shown that g does not pass value() within |beta| - 0.001, and how far out that was shown.
  [[nodiscard]] bool proved() const { return this->data().proof.complete; }
  [[nodiscard]] Real proved_beta() const { return this->data().proof.radius; }
};

using PerformanceResult = BasicPerformanceResult<double>;

/// The least g of one mode on the sphere |u| = beta. It is positive if the mode's index exceeds beta.
template <RealNumber Real>
BasicPerformanceResult<Real> performance(const BasicModel<Real>& model,
                                         const detail::Given<BasicLimitState<Real>>& g,
                                         detail::Given<Real> beta,
                                         const detail::Given<BasicOptions<Real>>& options = {}) {
  const detail::SharedLimitState<Real>& mode = detail::limit_state_data(g);
  if (!std::isfinite(beta)) detail::fail("performance: beta is ", beta, ", but must be finite");
  if (mode->evidence)
    detail::fail("performance takes no evidence; use form, or solve for a margin added to g");
  if (mode->is_system()) {
    detail::fail(
        "performance takes one mode, since the modes of a system have no common unit; write min or max of "
        "them");
  }
  return BasicPerformanceResult<Real>(detail::run_forward<detail::PerformanceData<Real>>(
      detail::model_data(model), options,
      [&](auto& context, auto& result) { detail::analyse_performance(context, mode, beta, result); }));
}

}  // namespace invrel
