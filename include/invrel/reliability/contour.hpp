// Environmental contours by inverse FORM [Winterstein et al. 1993]: the image in x of the sphere |u| = beta,
// where Phi(-beta) is the chance that one state, such as a three-hour sea, is the worst of a return period.
// By ISORM [Chai & Leira 2018], all that lies outside the sphere has that chance: beta^2 is chi-squared.
#pragma once

#include <cmath>
#include <cstddef>
#include <numbers>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/support/result.hpp"
#include "invrel/model/model.hpp"
#include "invrel/model/transform/transform.hpp"
#include "invrel/numerics/probability/random.hpp"
#include "invrel/reliability/first_order/form_data.hpp"

namespace invrel {

/// What has the return period: passing one tangent plane of the contour, or passing the contour anywhere.
enum class ContourMethod { iform, isorm };

constexpr std::string_view to_string(ContourMethod method) {
  return method == ContourMethod::iform ? "iform" : "isorm";
}

struct ContourSettings {
  double return_period = 0;   ///< Must be given.
  double state_duration = 0;  ///< Must be given, in the same unit. The model describes one such state.
  std::size_t points = 360;
  ContourMethod method = ContourMethod::iform;
};

namespace detail {

template <RealNumber Real>
struct ContourData : Outcome {
  SharedModel<Real> model;
  ContourSettings settings;
  Real beta = 0;
  Matrix<Real> x;  ///< A row for each variable, a column for each point.
};

/// Point k of `points`, spread over the unit sphere. On a circle they are in order, at equal angles. In more
/// dimensions both ends of each axis come first, and then a Fibonacci spiral or, beyond three, random points.
template <RealNumber Real>
Vector<Real> sphere_point(Index dimension, Index k, Index points) {
  constexpr long double turn = 2 * std::numbers::pi_v<long double>;
  Vector<Real> u = Vector<Real>::Zero(dimension);
  const auto on_circle = [&](long double angle, long double radius) {
    u[dimension - 2] = static_cast<Real>(radius * std::cos(angle));
    u[dimension - 1] = static_cast<Real>(radius * std::sin(angle));
  };
  if (dimension == 2) {
    on_circle(turn * k / points, 1);
  } else if (k < 2 * dimension) {
    u[k / 2] = k % 2 == 0 ? 1 : -1;
  } else if (dimension == 3) {
    const long double height = 1 - (2.0L * (k - 6) + 1) / (points - 6);
    u[0] = static_cast<Real>(height);
    on_circle(turn * k / std::numbers::phi_v<long double>, std::sqrt(1 - height * height));
  } else {
    Random(k).fill_normal(std::span<Real>(u.data(), static_cast<std::size_t>(dimension)));
    u /= u.norm();
  }
  return u;
}

/// The variables that have a spread. Throws Error unless they and the settings make a contour.
template <RealNumber Real>
std::vector<Index> contour_axes(Transform<Real>& transform, const ContourSettings& settings) {
  const auto [period, duration, points, method] = settings;
  if (!(duration > 0 && period > 2 * duration && std::isfinite(period))) {
    fail("ContourSettings: return_period is ", period, " and state_duration is ", duration,
         ", but both must be positive and finite, and the period more than two states long");
  }
  std::vector<Index> axes;
  transform.active_axes([](Index) { return true; }, axes);
  if (axes.size() < 2) fail("a contour needs two or more random variables, but the model has ", axes.size());
  if (points < 2 * axes.size())
    fail("ContourSettings::points is ", points, ", but must be at least ", 2 * axes.size(),
         ", two for each variable");
  check_size("points of a contour", points, max_mode_entries / transform.model().variables.size());
  return axes;
}

template <RealNumber Real>
Real contour_radius(const ContourSettings& settings, std::size_t dimension) {
  const long double chance = static_cast<long double>(settings.state_duration) / settings.return_period;
  if (settings.method == ContourMethod::iform)
    return -normal_quantile_of_log(static_cast<Real>(std::log(chance)));
  return static_cast<Real>(
      std::sqrt(2 * Special<long double>::gamma_q_inv(static_cast<long double>(dimension) / 2, chance)));
}

}  // namespace detail

template <RealNumber Real>
class BasicContour : public detail::Result<detail::ContourData<Real>> {
 public:
  using detail::Result<detail::ContourData<Real>>::Result;

  /// The radius in u. performance(model, g, beta()) finds the least g on the contour itself.
  [[nodiscard]] Real beta() const { return this->answer().beta; }
  [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(this->answer().x.cols()); }

  /// The variable's value at each point. With two variables, the points go round the contour in order.
  [[nodiscard]] std::vector<Real> operator[](Variable variable) const {
    const detail::ContourData<Real>& contour = this->answer();
    const detail::Index i = contour.model->position(variable);
    std::vector<Real> values;
    values.reserve(contour.x.cols());
    for (detail::Index k = 0; k < contour.x.cols(); ++k) values.push_back(contour.x(i, k));
    return values;
  }
};

using Contour = BasicContour<double>;

/// The contour of all the model's random variables, which may be correlated or conditional.
template <RealNumber Real>
BasicContour<Real> environmental_contour(const BasicModel<Real>& model, const ContourSettings& settings) {
  using detail::Index;
  detail::Transform<Real> transform(detail::model_data(model));
  const std::vector<Index> axes = detail::contour_axes(transform, settings);
  detail::ContourData<Real> contour;
  contour.model = transform.shared_model();
  contour.settings = settings;
  contour.beta = detail::contour_radius<Real>(settings, axes.size());
  contour.x.resize(transform.size(), static_cast<Index>(settings.points));
  contour.end(Status::ok, "");
  detail::Vector<Real> u = detail::Vector<Real>::Zero(transform.size());
  for (Index k = 0; k < contour.x.cols() && contour.status == Status::ok; ++k) {
    const detail::Vector<Real> direction =
        detail::sphere_point<Real>(detail::count(axes), k, contour.x.cols());
    for (Index a = 0; a < direction.size(); ++a) u[axes[a]] = contour.beta * direction[a];
    if (!transform.map(u)) {
      contour.end(Status::not_finite,
                  detail::text("at point ", k,
                               " a variable is not finite, or a conditional one has invalid "
                               "parameters; make their formulas hold out to beta = ",
                               contour.beta));
    }
    contour.x.col(k) = detail::variables_of(transform.model(), transform.values());
  }
  return BasicContour<Real>(std::move(contour));
}

}  // namespace invrel
