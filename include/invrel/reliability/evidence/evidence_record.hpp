// What an analysis learnt of the evidence that it was given.
#pragma once

#include <cstddef>
#include <string>

#include "invrel/core/support/result.hpp"
#include "invrel/model/transform/model_data.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel::detail {

/// Evidence with a lesser chance is called nearly impossible. Lower keeps quiet about a wrong unit or a wrong
/// model; higher warns of mere luck.
inline constexpr double surprising_chance = 1e-3;

template <RealNumber Real>
struct EvidenceRecord {
  std::size_t survivals = 0;
  std::size_t readings = 0;
  long double survival_chance = 1;  ///< Of all the survivals, given the readings.
  long double reading_chance = 1;   ///< Of readings at least as far from what the model expects.

  /// For FORM: the readings' update where the structure fails and where it has survived, and the logarithm of
  /// the ratio of their likelihoods. `curved` says that the two differ.
  SharedUpdate<Real> at_failure{};
  SharedUpdate<Real> at_survival{};
  Real log_ratio = 0;
  bool curved = false;

  void weigh_readings(Real misfit) {
    reading_chance = Special<long double>::gamma_q(static_cast<long double>(readings) / 2, misfit / 2);
  }

  void warn_if_surprising(Outcome& result) const {
    const auto warn = [&](const char* what, long double chance) {
      result.warnings.push_back(
          text("the evidence is nearly impossible under the model: ", what, digits(chance, 2),
               "; check its units and signs, and the model, on whose far tail the answer rests"));
    };
    if (reading_chance < surprising_chance)
      warn("readings so far from what it expects have the chance ", reading_chance);
    if (survival_chance < surprising_chance) warn("what was survived had the chance ", survival_chance);
  }
};

inline constexpr const char* impossible_survival =
    "the evidence is impossible under the model: no state was found that survives it; check the units and "
    "the "
    "sign of what was survived, which must be positive where the structure stands";
inline constexpr const char* unmatched_readings =
    "no likeliest state was found for the readings: they may be impossible under the model, or what they "
    "measure is not finite or not smooth; check their units";

}  // namespace invrel::detail
