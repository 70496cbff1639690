// The data that a sensitivity can be taken with respect to, and a row of a table of sensitivities.
#pragma once

#include <string>
#include <utility>

#include "invrel/core/handles.hpp"

namespace invrel {
namespace detail {

enum class Aspect { value, mean, spread, parameter, correlation, target };

struct DatumData {
  Aspect aspect;
  Handle first{};
  Handle second{};
  std::string name{};
};

}  // namespace detail

class Datum;

namespace detail {

/// Which number of a problem `datum` stands for.
inline const DatumData& datum_data(const Datum& datum);

}  // namespace detail

/// An Unknown, a Constant, or what one of the functions below returns.
class Datum {
 public:
  Datum(Unknown unknown) : data_{detail::Aspect::value, unknown} {}
  Datum(Constant constant) : data_{detail::Aspect::value, constant} {}
  explicit Datum(detail::DatumData data) : data_(std::move(data)) {}

 private:
  friend const detail::DatumData& detail::datum_data(const Datum&);
  detail::DatumData data_;
};

inline const detail::DatumData& detail::datum_data(const Datum& datum) { return datum.data_; }

/// The mean, with the declared sd or cov held. For native parameters, the sd is held.
inline Datum mean_of(Variable variable) { return Datum(detail::DatumData{detail::Aspect::mean, variable}); }

/// The sd or the cov, whichever was declared. For native parameters, the sd.
inline Datum spread_of(Variable variable) {
  return Datum(detail::DatumData{detail::Aspect::spread, variable});
}

/// Any declared parameter by its name, such as "scale" or "upper".
inline Datum parameter_of(Variable variable, std::string name) {
  return Datum(detail::DatumData{detail::Aspect::parameter, variable, {}, std::move(name)});
}

/// The coefficient, or a copula's first parameter, as it was declared; Pearson's for a pair that was not.
inline Datum correlation_of(Variable first, Variable second) {
  return Datum(detail::DatumData{detail::Aspect::correlation, first, second});
}

/// The target index of a requirement; for a solution only.
inline Datum target_of(std::string requirement) {
  return Datum(detail::DatumData{detail::Aspect::target, {}, {}, std::move(requirement)});
}

/// One row of a table of sensitivities.
template <RealNumber Real>
struct BasicSensitivity {
  std::string name;  ///< Such as "k_mod", "mean of fm" or "correlation of b and h".
  Real derivative = 0;
};

using Sensitivity = BasicSensitivity<double>;

}  // namespace invrel
