// What stands in for a black box or a Simulation: a learnt function for each response, over the quantities
// that its runs read and that vary.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "invrel/model/limit_state.hpp"
#include "invrel/numerics/kriging/learnt_response.hpp"

namespace invrel::detail {

/// The correlations of a process are too nearly singular for a float.
template <RealNumber Real>
using Wide = std::common_type_t<Real, double>;

template <RealNumber Real>
struct SourceSurrogate {
  std::vector<Index> inputs;  ///< Slots.
  /// Nothing for one that no mode reads.
  std::vector<std::optional<LearntResponse<Wide<Real>>>> responses;

  /// A column for each of the `points`, which lie `slots` apart.
  [[nodiscard]] Matrix<Wide<Real>> inputs_of(const Real* values, Index points, Index slots) const {
    Matrix<Wide<Real>> x(count(inputs), points);
    for (Index j = 0; j < points; ++j) {
      for (Index i = 0; i < x.rows(); ++i) x(i, j) = values[j * slots + inputs[i]];
    }
    return x;
  }
};

/// A source whose responses are the predictions of `surrogate`. No journal may take them for runs.
template <RealNumber Real>
std::shared_ptr<const Source<Real>> as_source(SourceSurrogate<Real> surrogate, std::vector<Key> keys) {
  const std::size_t responses = surrogate.responses.size();
  auto run = [learnt = std::move(surrogate), keys = std::move(keys)](const BasicPoint<Real>& x,
                                                                     std::span<Real> out) {
    Matrix<Wide<Real>> point(count(learnt.inputs), 1);
    for (Index i = 0; i < point.rows(); ++i) point(i, 0) = x[Handle(keys[learnt.inputs[i]])];
    for (std::size_t k = 0; k < out.size(); ++k) {
      if (learnt.responses[k])
        out[k] = static_cast<Real>(learnt.responses[k]->predict(point, BandOf::rounding)[0].mid);
    }
  };
  return std::make_shared<const Source<Real>>(
      Source<Real>{.run = std::move(run), .responses = responses, .journalled = false});
}

}  // namespace invrel::detail
