// The result of SORM.
#pragma once

#include <optional>
#include <vector>

#include "invrel/reliability/form_result.hpp"

namespace invrel {
namespace detail {

/// Second-order probabilities of failure. One that is undefined, or near its singularity, is empty.
template <RealNumber Real>
struct SecondOrder {
  std::optional<Real> breitung{};
  std::optional<Real> hohenbichler{};
  std::optional<Real> tvedt{};
};

template <RealNumber Real>
struct SormData : Outcome {
  FormData<Real> form;
  std::vector<Real> curvatures;  ///< At the design point of `form`, ascending.
  SecondOrder<Real> pf;
  Real beta = not_a_number<Real>;
  const char* formula = "";  ///< The one behind `beta`.
};

}  // namespace detail

template <RealNumber Real>
class BasicSormResult : public detail::Result<detail::SormData<Real>> {
 public:
  using detail::Result<detail::SormData<Real>>::Result;

  /// By the first formula that holds, of Tvedt's, Hohenbichler's and Breitung's.
  [[nodiscard]] Real pf() const { return detail::normal_cdf(-beta()); }
  /// The generalised index, -Phi^-1(pf).
  [[nodiscard]] Real beta() const { return this->answer().beta; }

  /// pf by each formula; empty where it is undefined or near its singularity.
  [[nodiscard]] std::optional<Real> breitung() const { return this->data().pf.breitung; }
  [[nodiscard]] std::optional<Real> hohenbichler() const { return this->data().pf.hohenbichler; }
  [[nodiscard]] std::optional<Real> tvedt() const { return this->data().pf.tvedt; }

  /// The principal curvatures at the design point, ascending; positive where the failure domain is convex.
  /// There is one fewer than the variables that g depends on. They stay readable when no formula holds.
  [[nodiscard]] const std::vector<Real>& curvatures() const { return this->data().curvatures; }
  /// The first-order analysis that it builds on.
  [[nodiscard]] BasicFormResult<Real> form() const { return BasicFormResult<Real>(this->data().form); }
};

using SormResult = BasicSormResult<double>;

}  // namespace invrel
