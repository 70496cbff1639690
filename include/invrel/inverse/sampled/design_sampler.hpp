// What the methods that sample designs share: boxes of designs, and FORM on a whole set of them at once.
//
// A set goes out as one batch. Each design is analysed from the same starting points, in a context of its
// own and on an equal part of the budget, so the results do not depend on the thread or the order.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "invrel/inverse/acceptance/diagnosis.hpp"
#include "invrel/inverse/acceptance/verifier.hpp"
#include "invrel/inverse/driver/reliability_indices.hpp"
#include "invrel/numerics/latin_hypercube.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct DesignSamplerTuning {
  /// Without a bound, the first box extends from the start by its typical size over this. At 1 or less it
  /// reaches zero, where many models are invalid; higher needs more moves to reach the answer.
  static constexpr Real first_box_divisor = 2;
  /// Indices that differ by this many accuracies belong to different design points. Lower restarts the
  /// sampling for FORM's own error; higher overlooks a second design point.
  static constexpr Real accuracy_factor = 10;
  /// A design is at a bound if within the first box's half-width over this. Lower names bounds that are not
  /// in the way; higher names none, since samples never lie exactly on one.
  static constexpr Real bound_divisor = 50;
  /// Limits on memory: the designs, and the numbers in their design points as a multiple of max_mode_entries.
  static constexpr std::size_t max_designs = 100'000;
  static constexpr std::size_t entries_factor = 5;
};

template <RealNumber Real>
struct Box {
  Vector<Real> lower;
  Vector<Real> upper;

  [[nodiscard]] Vector<Real> half() const { return (upper - lower) / 2; }
  [[nodiscard]] Vector<Real> clamp(const Vector<Real>& theta) const {
    return theta.cwiseMax(lower).cwiseMin(upper);
  }
  /// The part of it that lies within `half_width` of `centre`.
  [[nodiscard]] Box around(const Vector<Real>& centre, const Vector<Real>& half_width) const {
    return {clamp(centre - half_width), clamp(centre + half_width)};
  }
  /// A design for each row of probabilities.
  [[nodiscard]] std::vector<Vector<Real>> fill(const Matrix<Real>& unit) const {
    std::vector<Vector<Real>> designs(unit.rows());
    for (Index i = 0; i < unit.rows(); ++i)
      designs[i] = clamp(lower + unit.row(i).transpose().cwiseProduct(upper - lower));
    return designs;
  }
};

/// max_j |change_j| / half_width_j, which is 1 on the surface of a box.
template <RealNumber Real>
Real box_norm(const Vector<Real>& change, const Vector<Real>& half_width) {
  Real largest = 0;
  for (Index j = 0; j < change.size(); ++j)
    largest = std::max(largest, half_width[j] > 0 ? std::abs(change[j]) / half_width[j] : 0);
  return largest;
}

/// The bounds or, for an unknown that lacks one, an interval round the start.
template <RealNumber Real>
Box<Real> first_box(const SolveContext<Real>& context) {
  Box<Real> box{context.lower, context.upper};
  for (Index j = 0; j < context.size(); ++j) {
    if (std::isfinite(context.upper[j] - context.lower[j])) continue;
    const Real half_width = context.typical(j) / DesignSamplerTuning<Real>::first_box_divisor;
    box.lower[j] = std::max(context.lower[j], context.start[j] - half_width);
    box.upper[j] = std::min(context.upper[j], context.start[j] + half_width);
  }
  return box;
}

template <RealNumber Real>
struct DesignSample {
  Vector<Real> theta;
  Vector<Real> betas{};   ///< As from ReliabilityIndices::beta; NaN for an invalid design.
  Real accuracy = 0;      ///< The coarsest among them.
  Matrix<Real> points{};  ///< A column for each mode: its design point, or NaN.

  [[nodiscard]] bool has_indices() const { return betas.allFinite(); }
};

template <RealNumber Real>
class DesignSampler {
  using Tuning = DesignSamplerTuning<Real>;

 public:
  using Sample = DesignSample<Real>;

  explicit DesignSampler(SolveContext<Real>& context) : context_(&context), indices_(context) {}

  /// The searches start from the design points of `warm_start`, if there is one.
  std::vector<Sample> analyse(const std::vector<Vector<Real>>& designs, const Sample* warm_start) {
    const Sample blank = blank_sample(context_->start);
    const Index betas = blank.betas.size();
    // A column for each design: its accuracy, its indices and its design points.
    Matrix<Real> results =
        Matrix<Real>::Constant(1 + betas + blank.points.size(), count(designs), not_a_number<Real>);
    results.row(0).setZero();
    std::vector<bool> valid;  // only the solve's own context guards the poles
    valid.reserve(designs.size());
    for (const Vector<Real>& theta : designs)
      valid.push_back(!context_->guards_poles() || context_->move_to(theta));
    run_side_by_side(context_->execution, results,
                     [&](Index k, Execution<Real>& execution, Vector<Real>& column) {
                       SolveContext<Real> context(context_->solution.problem, context_->options(), execution,
                                                  DerivativesBy::variables);
                       ReliabilityIndices<Real> indices(context);
                       Sample sample = blank_sample(designs[k]);
                       if (valid[k]) measure(context, indices, warm_start, sample);
                       column[0] = sample.accuracy;
                       std::copy_n(sample.betas.data(), betas, &column[1]);
                       std::copy_n(sample.points.data(), sample.points.size(), &column[1 + betas]);
                     });
    std::vector<Sample> samples(designs.size(), blank);
    for (Index k = 0; k < count(designs); ++k) {
      samples[k].theta = designs[k];
      samples[k].accuracy = results(0, k);
      std::copy_n(&results(1, k), betas, samples[k].betas.data());
      std::copy_n(&results(1 + betas, k), blank.points.size(), samples[k].points.data());
    }
    return samples;
  }

  /// One design, in the solve's own context.
  Sample analyse(const Vector<Real>& theta, const Sample* warm_start) {
    Sample sample = blank_sample(theta);
    measure(*context_, indices_, warm_start, sample);
    return sample;
  }

  /// Puts a sample through the verifier, which fills the context's solution.
  bool verify(const Sample& sample, Real allowance) {
    start(indices_, sample);
    const bool passed = Verifier<Real>(*context_, allowance).run(sample.theta, indices_.warm_starts());
    if (passed) describe_solution(*context_);
    return passed;
  }

  /// Whether the verifier found a design point that the sample's analysis missed. If so, and for the first
  /// time, all analyses get the verifier's check from now on, and the caller should start again.
  bool missed_design_point(const Sample& sample) {
    const std::vector<FormData<Real>>& modes = context_->solution.modes;
    for (Index k = 0; k < count(modes) && check_ != context_->options().verify; ++k) {
      const Real allowed = Tuning::accuracy_factor * std::max(modes[k].accuracy, sample.accuracy);
      if (!(std::abs(modes[k].beta - sample.betas[k]) > allowed)) continue;
      check_ = context_->options().verify;
      return true;
    }
    return false;
  }

  /// Ends with Status::no_solution after a failed verification, and names the bounds at which the design
  /// lies. None further away than `half_width` is named.
  void report_no_solution(const Sample& sample, const Vector<Real>& half_width) {
    const Vector<Real> nearby = half_width.cwiseMin(first_box(*context_).half() / Tuning::bound_divisor);
    for (Index j = 0; j < context_->size(); ++j) {
      const Real above = context_->upper[j] - sample.theta[j];
      const Real below = sample.theta[j] - context_->lower[j];
      if (context_->lower[j] < context_->upper[j] && std::min(above, below) <= nearby[j])
        context_->solution.active.push_back({{ConstraintId::bound, j, above < below}});
    }
    describe_obstacle(*context_);
  }

  /// Adds to the solution what users should know of the samples.
  void warn() {
    SolutionData<Real>& solution = context_->solution;
    if (solution.dropped > 0) {
      solution.warnings.push_back(
          text(solution.dropped, " of ", solution.history.size(),
               " designs were dropped, since they are invalid or FORM found no index"));
    }
    if (check_ != Verify::none) {
      solution.warnings.emplace_back(
          "the verifier found another index than FORM alone, so a mode probably has several design points; "
          "the sampling started again with a check of each design");
    }
  }

 private:
  [[nodiscard]] Sample blank_sample(const Vector<Real>& theta) const {
    return {theta, Vector<Real>::Constant(count(context_->problem().requirements), not_a_number<Real>), 0,
            Matrix<Real>::Constant(context_->transform.size(), count(indices_.states), not_a_number<Real>)};
  }

  static void start(ReliabilityIndices<Real>& indices, const Sample& from) {
    indices.forget();
    for (Index i = 0; i < from.points.cols(); ++i) {
      if (!std::isnan(from.points(0, i))) indices.states[i].start_from(from.points.col(i));
    }
  }

  void measure(SolveContext<Real>& context, ReliabilityIndices<Real>& indices, const Sample* warm_start,
               Sample& sample) const {
    if (!context.move_to(sample.theta)) return;
    start(indices, warm_start != nullptr ? *warm_start : sample);
    for (Index k = 0; k < sample.betas.size(); ++k) sample.betas[k] = indices.beta(k, check_);
    for (Index i = 0; i < sample.points.cols(); ++i) {
      if (indices.states[i].start_kind == StartKind::cold) continue;
      sample.points.col(i) = indices.states[i].at.u;
      sample.accuracy = std::max(sample.accuracy, indices.states[i].at.accuracy());
    }
  }

  SolveContext<Real>* context_;
  ReliabilityIndices<Real> indices_;
  Verify check_ = Verify::none;
};

/// Throws if a setting asks for too few designs, or for more than their design points leave memory for.
template <RealNumber Real>
void check_designs(SolveContext<Real>& context, const char* setting, int designs, int min_designs) {
  for (const SideConstraint<Real>& constraint : context.problem().constraints) {
    if (constraint.equality)
      fail("no sampled design would meet the equation '", constraint.name,
           "'; use SingleLoop or Decomposition");
  }
  if (designs < min_designs)
    fail(setting, " is ", designs, ", but this problem needs at least ", min_designs);
  check_size("designs", designs, DesignSamplerTuning<Real>::max_designs);
  check_size("designs times modes times variables",
             designs * context.limit_states().size() * context.model().variables.size(),
             DesignSamplerTuning<Real>::entries_factor * max_mode_entries);
}

}  // namespace invrel::detail
