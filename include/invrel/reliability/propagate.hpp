// The distribution of a response, such as a deflection: its moments and quantiles.
#pragma once

#include <cstddef>
#include <vector>

#include "invrel/model/model.hpp"
#include "invrel/reliability/response/propagation.hpp"

namespace invrel {

/// Each figure has a standard error.
template <RealNumber Real>
class BasicResponseResult : public detail::Result<detail::ResponseData<Real>> {
 public:
  using detail::Result<detail::ResponseData<Real>>::Result;

  [[nodiscard]] Real mean() const { return this->answer().mean; }
  [[nodiscard]] Real mean_error() const { return this->answer().mean_error; }
  [[nodiscard]] Real sd() const { return this->answer().sd; }
  [[nodiscard]] Real sd_error() const { return this->answer().sd_error; }
  /// The value that the response stays below with the probability p. Throws Error beyond the samples' reach.
  [[nodiscard]] Real quantile(Real p) const { return resolving(p).quantile(p); }
  [[nodiscard]] Real quantile_error(Real p) const { return resolving(p).quantile_error(p); }

  /// In the order of sampling, without any that is not finite. After a failure, those so far.
  [[nodiscard]] const std::vector<Real>& values() const { return this->data().values; }
  [[nodiscard]] std::size_t samples() const { return values().size(); }

 private:
  [[nodiscard]] const detail::ResponseData<Real>& resolving(Real p) const {
    if (!(p > Real(0) && p < Real(1)))
      detail::fail("quantile: p is ", p, ", but must lie strictly between 0 and 1");
    if (!this->answer().resolves(p))
      detail::fail("the ", p, " quantile lies beyond all ", samples(),
                   " samples; take more, or solve for the level that is passed with that probability");
    return this->data();
  }
};

using ResponseResult = BasicResponseResult<double>;

/// Evaluates `f`, which is written like a limit state, at so many points of Latin hypercubes.
template <RealNumber Real>
BasicResponseResult<Real> propagate(const BasicModel<Real>& model,
                                    const detail::Given<BasicLimitState<Real>>& f, std::ptrdiff_t samples,
                                    const detail::Given<BasicOptions<Real>>& options = {}) {
  const detail::SharedLimitState<Real>& response = detail::limit_state_data(f);
  if (response->is_system()) detail::fail("propagate takes one response, and neither a system nor evidence");
  if (samples < 2) detail::fail("propagate: ", samples, " samples were asked for, but it needs at least 2");
  detail::check_size("samples of a response", samples, detail::max_response_samples);
  return BasicResponseResult<Real>(detail::run_forward<detail::ResponseData<Real>>(
      detail::model_data(model), options, [&](auto& context, auto& result) {
        result.model = detail::model_data(model);
        result.seed = options.seed;
        detail::propagate_samples(context, response, samples, result);
      }));
}

}  // namespace invrel
