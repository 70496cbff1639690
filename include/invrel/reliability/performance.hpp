// The performance measure: the least g on a sphere in u. Other tools call this inverse FORM or PMA.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/model/model.hpp"
#include "invrel/reliability/sphere_check.hpp"

namespace invrel {
namespace detail {

/// Descends on the sphere of signed radius beta, checks the minimum, and descends again from any lower point.
template <RealNumber Real>
Status least_on_sphere(Margin<Real>& margin, Walker<Real>& walker, Real beta, Verify verify) {
  const Linearisation<Real>& at = walker.at;
  const Real sense = sense_of(beta);
  walker.work.setZero();
  const Real middle = sense * margin.value(walker.work);
  if (walker.footing == Footing::cold) face_failure(margin, walker, beta);
  for (int moves = 0; moves < 30; ++moves) {
    const Descent descent = descend(margin, walker, beta);
    margin.context().runner.report("check", moves, at.misalignment());
    if (descent == Descent::undefined) {
      const auto finite = Survey<Real>(margin, at.u, beta).dips(infinity<Real>, infinity<Real>, 1);
      if (beta == 0 || finite.empty() || !std::isfinite(finite.front().height) || moves > 3)
        return Status::not_finite;
      walker.start_from(finite.front().u);
      continue;
    }
    if (descent == Descent::stuck) return Status::stalled;
    if (verify == Verify::none || beta == 0) return Status::ok;
    const Real height = sense * at.value;
    const Real error = at.norm * at.accuracy() + at.blur + std::numeric_limits<Real>::min();
    const Findings<Real> findings =
        SphereCheck<Real>(margin, at.u, beta, {height - 2 * error, middle, std::abs(beta) * at.norm})
            .run(verify);
    if (!findings.refuted()) return Status::ok;
    walker.start_from(findings.lower);
  }
  return Status::not_converged;
}

template <RealNumber Real>
struct PerformanceData : Outcome {
  SharedModel<Real> model;
  std::vector<Real> values;  ///< Of every slot at the minimum.
  Real beta = 0;
  Real value = 0;
  Verify check = Verify::none;
};

}  // namespace detail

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
};

using PerformanceResult = BasicPerformanceResult<double>;

template <RealNumber Real>
BasicPerformanceResult<Real> performance(const BasicModel<Real>& model,
                                         const detail::Given<BasicLimitState<Real>>& g,
                                         detail::Given<Real> beta,
                                         const detail::Given<BasicOptions<Real>>& options = {}) {
  const detail::SharedLimitState<Real>& mode = detail::Access::data(g);
  if (!std::isfinite(beta)) detail::fail("performance: beta is ", beta, ", but must be finite");
  if (mode->junction != detail::Junction::none) {
    detail::fail(
        "performance takes one mode, since the modes of a system have no common unit; write min or max of "
        "them");
  }
  detail::Context<Real> context(detail::Access::data(model), options);
  detail::PerformanceData<Real> result;
  result.model = context.transform.shared_model();
  result.beta = beta;
  result.check = options.verify;
  context.runner.conduct(result, [&] {
    detail::Margin<Real> margin(context, mode, "g", detail::Wanted::variables);
    detail::Walker<Real> walker(margin);
    const Status status = detail::least_on_sphere(margin, walker, beta, options.verify);
    if (status == Status::not_finite)
      return result.end(status, "g or its gradient is NaN or infinite on the sphere; check its domain");
    if (status != Status::ok)
      return result.end(status,
                        "the search on the sphere found no minimum; g may jump, or be undefined next to it");
    if (!margin.gradient_holds(walker.at))
      return result.end(Status::wrong_gradient,
                        "the gradient given to with_gradient disagrees with differences of g");
    context.transform.map(walker.at.u);
    result.values.assign(context.transform.values(), context.transform.values() + context.transform.slots());
    result.value = walker.at.value;
    result.status = Status::ok;
  });
  return BasicPerformanceResult<Real>(std::move(result));
}

}  // namespace invrel
