// What is known of a structure that stands, and the events by which a limit state is conditioned on it:
//
//   pf = E[1(g <= 0) 1(every h > 0) L] / E[1(every h > 0) L],   L = exp(-sum of r^2 / 2),
//
// for margins h that were survived, and the residuals r = (f - reading) / sd of readings [Madsen 1987].
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/reliability/evaluation/context.hpp"
#include "invrel/reliability/sampling_result.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ObservationData {
  /// For a survival, the limit state that fails where h > 0. For a reading, its residual.
  SharedLimitState<Real> part;
  bool is_reading = false;
  std::uint64_t serial = 0;  ///< Copies of one observation share it, and count once.
  /// A reading that was given as a number, by which one that was written twice is suspected.
  std::optional<long double> value{};
};

/// A sampler, ready to estimate the probability of any event.
template <RealNumber Real>
using EventSampler = std::function<void(const SharedLimitState<Real>&, SamplingData<Real>&)>;

/// How a sampler can take the likelihood of readings: as weights on plain samples, or on any; or not at all.
enum class Weighing { plain, any, none };

template <RealNumber Real>
struct Evidence {
  SharedLimitState<Real> g;
  std::vector<ObservationData<Real>> observations;  ///< The survivals, and then the readings.
  std::size_t readings = 0;

  /// Systems whose modes are those of g, if it has a part in them, and then those of the survivals.
  SharedLimitState<Real> failure{};    ///< g fails, and all was survived.
  SharedLimitState<Real> safety{};     ///< g does not fail, and all was survived.
  SharedLimitState<Real> survivals{};  ///< Null if there is none.

  // These are pointers so that only a program that calls given() compiles them.
  /// `system` has conditional parts. Returns it without their evidence, and conditional on all of that.
  LimitStateData<Real> (*extend_to)(const LimitStateData<Real>& system) = nullptr;
  void (*sample)(Context<Real>&, const SharedLimitState<Real>&, const std::string&, const EventSampler<Real>&,
                 Weighing, SamplingData<Real>&) = nullptr;

  [[nodiscard]] std::shared_ptr<EvidenceRecord<Real>> blank_record() const {
    return std::make_shared<EvidenceRecord<Real>>(
        EvidenceRecord<Real>{observations.size() - readings, readings});
  }
};

/// While it lives, u is the standard space of `update`; or if that is null, the model's own.
template <RealNumber Real>
class UpdateScope {
 public:
  UpdateScope(Context<Real>& context, SharedUpdate<Real> update)
      : copula_(&context.transform.copula()), before_(copula_->update()) {
    copula_->set_update(std::move(update));
  }
  ~UpdateScope() { copula_->set_update(std::move(before_)); }
  UpdateScope(const UpdateScope&) = delete;
  UpdateScope& operator=(const UpdateScope&) = delete;

 private:
  Copula<Real>* copula_;
  SharedUpdate<Real> before_;
};

}  // namespace invrel::detail
