// Linearises the residuals r of readings, so that they update the distribution of u in closed form.
//
// The point x at which that is done should be the mean of u in the event of interest, which itself follows
// from the update. So x is a fixed point, found with Aitken's relaxation [Irons & Tuck 1969]. For the certain
// event that is the method of Gauss and Newton, and x is the likeliest state: the least |u|^2 + |r|^2.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "invrel/reliability/evidence/evidence.hpp"
#include "invrel/reliability/search/design_point_context.hpp"
#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ReadingsTuning {
  /// Fewer iterations give up on a reading far in the tail; more prolong a cycle.
  static constexpr int max_iterations = 100;
  /// The longest step in u, and how often it is halved while it ends where a residual is undefined.
  static constexpr Real max_step = 2;
  static constexpr int max_halvings = 6;
  /// Limits on the relaxation. Wider ones trust a secant too far.
  static constexpr Real min_relaxation = Real(0.05);
  static constexpr Real max_relaxation = 2;
  /// x has settled within this many times the error of a gradient. Lower chases that error.
  static constexpr Real settled_errors = 10;
  /// Other states that match the readings are looked for from the mirror image of the first, and for formulas
  /// from so many further points at this radius. Fewer miss a state; each costs some gradients.
  static constexpr Index formula_starts = 6;
  static constexpr Real start_radius = 3;
  /// A state is another one from this many sds away, and matters up to this much more misfit: its failures
  /// can then outweigh those of the first at an index of 5.
  static constexpr Real other_state = Real(0.5);
  static constexpr Real relevant_misfit = 35;
};

template <RealNumber Real>
class Readings {
  using Tuning = ReadingsTuning<Real>;

 public:
  /// The residuals' tangent planes at one u of the model's own space, and the update by them.
  struct Tangents {
    std::vector<Linearisation<Real>> at;
    SharedUpdate<Real> update;

    [[nodiscard]] const Vector<Real>& u() const { return at.front().u; }
    /// Residual i by its plane.
    [[nodiscard]] Real predict(std::size_t i, const Vector<Real>& point) const {
      return at[i].value + at[i].norm * at[i].normal.dot(point - u());
    }
    /// The update if the sd of each reading were so many times greater.
    [[nodiscard]] SharedUpdate<Real> widened(const Vector<Real>& factors) const {
      std::vector<Vector<Real>> rows;
      Vector<Real> offsets(count(at));
      for (Index i = 0; i < offsets.size(); ++i) {
        rows.emplace_back(at[i].norm / factors[i] * at[i].normal);
        offsets[i] = at[i].value / factors[i] - rows.back().dot(u());
      }
      return std::make_shared<const NormalUpdate<Real>>(NormalUpdate<Real>::by_residuals(rows, offsets));
    }
  };
  /// The mean of an event in the space of these tangents' update, or nothing if it cannot be had.
  using MeanOf = std::function<std::optional<Vector<Real>>(const Tangents&)>;

  explicit Readings(std::span<StandardLimitState<Real>> residuals) : residuals_(residuals) {}

  [[nodiscard]] std::span<StandardLimitState<Real>> residuals() const { return residuals_; }
  /// Whether the last search for the likeliest state met another that matters.
  [[nodiscard]] bool ambiguous() const { return ambiguous_; }

  std::optional<Tangents> likeliest_state(Verify verify) {
    const Index n = residuals_.front().size();
    std::optional<Tangents> best = descend(search_start<Real>(n));
    ambiguous_ = false;
    if (verify == Verify::none) return best;
    const ProbeScope<Real> probing(context().runner);
    const bool cheap =
        std::ranges::none_of(residuals_, [](const StandardLimitState<Real>& r) { return r.is_black_box(); });
    std::vector<Tangents> others;
    for (Index k = 0; k <= (cheap || verify == Verify::thorough ? Tuning::formula_starts : 0); ++k) {
      Vector<Real> start =
          Vector<Real>::NullaryExpr(n, [k](Index i) { return scatter_apart<Real>((k + 1) / 2, i); });
      start *= (k % 2 == 0 ? 1 : -1) * Tuning::start_radius / start.norm();
      std::optional<Tangents> found = descend(k == 0 && best ? Vector<Real>(-best->u()) : start);
      if (found && (!best || found->update->misfit < best->update->misfit)) std::swap(found, best);
      if (found) others.push_back(std::move(*found));
    }
    ambiguous_ = std::ranges::any_of(others, [&](const Tangents& other) {
      return best->update->v_of(other.u()).norm() > Tuning::other_state &&
             other.update->misfit < best->update->misfit + Tuning::relevant_misfit;
    });
    return best;
  }

  /// Moves `tangents` to the event's mean, where `mean_of` was then called last. False if they do not settle.
  bool settle(Tangents& tangents, const MeanOf& mean_of, Real gradient_error) {
    Vector<Real> before;
    Real relaxation = 1;
    for (int k = 0; k < Tuning::max_iterations; ++k) {
      const std::optional<Vector<Real>> mean = mean_of(tangents);
      if (!mean) return false;
      const Vector<Real> way = tangents.update->u_of(*mean) - tangents.u();
      for (const Linearisation<Real>& at : tangents.at)
        gradient_error = std::max(gradient_error, at.norm > 0 ? at.angle_error : 0);
      const Real tolerance = Tuning::settled_errors * std::max(gradient_error, context().options().tolerance);
      if (way.norm() <= tolerance * std::max(Real(1), tangents.u().norm())) return true;
      if (k > 0) {
        const Real secant = -relaxation * before.dot(way - before) / (way - before).squaredNorm();
        relaxation = secant > 0 ? std::clamp(secant, Tuning::min_relaxation, Tuning::max_relaxation) : 1;
      }
      relaxation = std::min(relaxation, Tuning::max_step / way.norm());
      std::optional<Tangents> next = linearise(tangents.u() + relaxation * way);
      for (int halvings = 0; !next && halvings < Tuning::max_halvings; ++halvings)
        next = linearise(tangents.u() + (relaxation /= 2) * way);
      if (!next) return false;
      tangents = std::move(*next);
      before = way;
    }
    return false;
  }

  /// Each residual less its plane: a row for each, and a column for each of `points` in the planes' update.
  Matrix<Real> departures(const Tangents& tangents, const Matrix<Real>& points) {
    const UpdateScope<Real> scope(context(), tangents.update);
    const ProbeScope<Real> probing(context().runner);
    Matrix<Real> found(count(residuals_), points.cols());
    for (Index i = 0; i < found.rows(); ++i) {
      const Vector<Real> values =
          residuals_[i].values(points.cols(), [&](Index k) { return Vector<Real>(points.col(k)); });
      for (Index k = 0; k < found.cols(); ++k)
        found(i, k) = values[k] - tangents.predict(i, tangents.update->u_of(points.col(k)));
    }
    return found;
  }

 private:
  [[nodiscard]] Context<Real>& context() const { return residuals_.front().context(); }

  std::optional<Tangents> linearise(const Vector<Real>& u) {
    if (!(u.norm() < max_beta<Real>)) return std::nullopt;
    const UpdateScope<Real> own_space(context(), nullptr);
    Tangents tangents;
    for (StandardLimitState<Real>& residual : residuals_) residual.prefetch_gradient(u);
    for (StandardLimitState<Real>& residual : residuals_) {
      Linearisation<Real>& at = tangents.at.emplace_back(residual.make_linearisation());
      at.u = u;
      if (!residual.linearise(at)) return std::nullopt;
    }
    tangents.update = tangents.widened(Vector<Real>::Ones(count(residuals_)));
    return tangents;
  }

  std::optional<Tangents> descend(const Vector<Real>& start) {
    std::optional<Tangents> tangents = linearise(start);
    const auto centre = [&](const Tangents&) {
      return std::optional<Vector<Real>>(Vector<Real>::Zero(start.size()));
    };
    return tangents && settle(*tangents, centre, 0) ? tangents : std::nullopt;
  }

  std::span<StandardLimitState<Real>> residuals_;
  bool ambiguous_ = false;
};

}  // namespace invrel::detail
