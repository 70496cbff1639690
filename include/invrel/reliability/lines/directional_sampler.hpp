// Directional sampling [Ditlevsen et al. 1990]. With u = r a, for a uniform direction a and a chi-distributed
// r,
//
//   pf = E_a[P(r a fails)];   that is 1 - F_chi(c) where the ray crosses at c.
//
// Each ray is scanned out to where what is left of the probability is a small part of the estimate. The first
// rays only find how far that is.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "invrel/reliability/lines/line_sums.hpp"
#include "invrel/reliability/sampling/cross_check.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct DirectionalTuning {
  /// Rays before the first estimate. Fewer stop before a narrow region shows.
  static constexpr std::size_t first_rays = 128;
  /// It gives up after this many rays without a hit, or that the cross-check still exceeds though they agree.
  static constexpr std::size_t max_misses = 10'000;
  /// The points that show how much the rays must scatter. Fewer overlook a narrow region.
  static constexpr Index square_points = 256;
  /// The spacing of a scan. Wider counts thin stretches by fewer hits; narrower costs calls.
  static constexpr Real spacing = 1;
  /// The probability beyond the rays is at most this share of the goal times p. More biases pf; less takes g
  /// to implausible values.
  static constexpr long double lost_share = 0.02L;
  /// That probability for the first rays, the factor by which it falls while none hits, and its floor.
  static constexpr long double first_loss = 1e-7L;
  static constexpr long double loss_factor = 1e-3L;
  static constexpr long double min_loss = 1e-40L;
};

template <RealNumber Real>
class DirectionalSampler {
  using Tuning = DirectionalTuning<Real>;

 public:
  static constexpr const char* title = "Directional sampling";
  static constexpr Weighing weighing = Weighing::none;

  DirectionalSampler(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                     SamplingData<Real>& result)
      : name_(name),
        limit_state_(context, g, name),
        stopping_rule_(limit_state_, result),
        sums_(limit_state_, stopping_rule_),
        result_(&result),
        random_(stopping_rule_.random()) {}

  void run() {
    if (limit_state_.modes() > 1) limit_state_.calibrate(random_.split(0));
    at_origin_ = limit_state_.face_away_from_origin();
    // Few rays meet a region that is near but narrow, and until one does the others may agree well.
    const CrossCheck<Real> check(limit_state_, name_, random_.split(1));
    const long double known_square = mean_square(check);
    if (check.found().p > 0) aim_reach(check.found().p);
    ProbabilityEstimate estimate;
    bool gave_up = false;
    for (std::size_t wanted = Tuning::first_rays; !gave_up && extend(wanted);) {
      estimate = sums_.estimate(known_square);
      stopping_rule_.publish(estimate);
      const long double allowed = Tuning::lost_share * stopping_rule_.goal() * estimate.p;
      const bool many = estimate.samples >= Tuning::max_misses;
      wanted = std::max(stopping_rule_.more(estimate, estimate.samples), std::size_t(1));
      if (loss_ > std::max(allowed, Tuning::min_loss) && !check.exceeds(estimate)) {
        if (estimate.p > 0) {
          aim_reach(estimate.p);
        } else {
          loss_ = std::max(loss_ * Tuning::loss_factor, Tuning::min_loss);
        }
        sums_.restart(*result_);
        estimate.reliable = false;
        wanted = Tuning::first_rays;
      } else if (stopping_rule_.precise(estimate) && estimate.samples >= Tuning::first_rays) {
        if (many || !check.exceeds(estimate)) break;
        wanted = estimate.samples;
      }
      gave_up = sums_.mostly_undefined() || (estimate.p == 0 && many);
    }
    stopping_rule_.conclude(estimate, gave_up);
    check.compare(estimate, "the rays", "are too few to meet", *result_);
  }

 private:
  [[nodiscard]] long double half_degrees() const { return static_cast<long double>(limit_state_.size()) / 2; }
  /// The probability of |u| > r.
  [[nodiscard]] long double beyond(Real r) const {
    return r <= 0          ? 1
           : std::isinf(r) ? 0
                           : Special<long double>::gamma_q(half_degrees(), square<long double>(r) / 2);
  }

  /// Makes the rays long enough for a probability a tenth of `p`, since that is only an estimate.
  void aim_reach(long double p) {
    loss_ = std::max(Tuning::lost_share * stopping_rule_.goal() * p / 10, Tuning::min_loss);
  }

  /// The mean of the rays' p^2, from points round the design points. If a ray stays in the event beyond its
  /// crossing, then at its points in the event the probability of a greater radius averages p / 2.
  long double mean_square(const CrossCheck<Real>& check) {
    if (!check.found().reliable) return 0;
    Matrix<Real> u(limit_state_.size(), Tuning::square_points);
    check.density().draw(random_.split(2), u.data(), u.rows(), u.cols());
    const std::vector<Real> scores = limit_state_.scores(u);
    long double sum = 0;
    for (Index j = 0; j < u.cols(); ++j)
      sum += scores[j] <= 0 ? 2 * beyond(u.col(j).norm()) * check.density().weight(&u(0, j)) : 0;
    return sum / Tuning::square_points;
  }

  /// Adds up to `wanted` rays. False if the budget allows none.
  bool extend(std::size_t wanted) {
    const auto reach =
        static_cast<Real>(std::sqrt(2 * Special<long double>::gamma_q_inv(half_degrees(), loss_)));
    const Vector<Real> origin = Vector<Real>::Zero(limit_state_.size());
    std::vector<Line<Real>> rays;
    for (std::size_t left = sums_.round_size(wanted); left > 0; --left) {
      Random random = random_.split(3 + drawn_++);
      Vector<Real> direction(origin.size());
      random.fill_normal(std::span<Real>(direction.data(), static_cast<std::size_t>(direction.size())));
      Line<Real>& ray = rays.emplace_back(origin, direction.normalized(), 0, reach);
      ray.set_start(at_origin_);
      ray.plan_grid(Tuning::spacing, random.uniform<Real>());
    }
    if (rays.empty() || !sums_.trace(rays)) return false;
    for (const Line<Real>& ray : rays)
      sums_.add(ray.integrate([this](Real a, Real b) { return beyond(a) - beyond(b); }), 1);
    return true;
  }

  std::string name_;
  BatchLimitState<Real> limit_state_;
  StoppingRule<Real> stopping_rule_;
  LineSums<Real> sums_;
  SamplingData<Real>* result_;
  Random random_;
  Real at_origin_ = 0;                     ///< The score there.
  long double loss_ = Tuning::first_loss;  ///< The probability beyond the rays.
  std::size_t drawn_ = 0;
};

}  // namespace invrel::detail
