// What the methods that sample designs share: boxes of designs, and FORM on a whole set of them at once.
//
// A set goes out as one batch. Each design is analysed from the same starting points, in a context of its
// own and on an equal share of the budget, so the results do not depend on who runs it or when.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <utility>
#include <vector>

#include "invrel/inverse/diagnosis.hpp"
#include "invrel/inverse/indices.hpp"
#include "invrel/inverse/inner_options.hpp"
#include "invrel/inverse/verifier.hpp"
#include "invrel/numerics/latin_hypercube.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct Box {
  Vector<Real> lower;
  Vector<Real> upper;

  [[nodiscard]] Vector<Real> half() const { return (upper - lower) / 2; }
  [[nodiscard]] Vector<Real> clamp(const Vector<Real>& theta) const {
    return theta.cwiseMax(lower).cwiseMin(upper);
  }
  /// The part of it that lies within `reach` of `centre`.
  [[nodiscard]] Box around(const Vector<Real>& centre, const Vector<Real>& reach) const {
    return {clamp(centre - reach), clamp(centre + reach)};
  }
  /// A design for each row of probabilities.
  [[nodiscard]] std::vector<Vector<Real>> fill(const Matrix<Real>& unit) const {
    std::vector<Vector<Real>> designs(unit.rows());
    for (Index i = 0; i < unit.rows(); ++i)
      designs[i] = clamp(lower + unit.row(i).transpose().cwiseProduct(upper - lower));
    return designs;
  }
};

/// The largest element of `change`, in units of `reach`.
template <RealNumber Real>
Real steps_of(const Vector<Real>& change, const Vector<Real>& reach) {
  Real most = 0;
  for (Index j = 0; j < change.size(); ++j)
    most = std::max(most, reach[j] > 0 ? std::abs(change[j]) / reach[j] : 0);
  return most;
}

/// The bounds; where one is missing, half the size of the start on each side of it.
template <RealNumber Real>
Box<Real> first_box(const Job<Real>& job) {
  Box<Real> box{job.lower, job.upper};
  for (Index j = 0; j < job.size(); ++j) {
    if (std::isfinite(job.upper[j] - job.lower[j])) continue;
    const Real reach = job.model().ranges[job.model().unknowns[j]].typical / 2;
    box.lower[j] = std::max(job.lower[j], job.start[j] - reach);
    box.upper[j] = std::min(job.upper[j], job.start[j] + reach);
  }
  return box;
}

template <RealNumber Real>
struct DesignSample {
  Vector<Real> theta;
  Vector<Real> betas{};   ///< As from Indices::beta; NaN for an invalid design.
  Real accuracy = 0;      ///< The coarsest among them.
  Matrix<Real> points{};  ///< A column for each mode: its design point, or NaN.

  [[nodiscard]] bool indexed() const { return betas.allFinite(); }
};

template <RealNumber Real>
class DesignSampler {
 public:
  using Sample = DesignSample<Real>;

  explicit DesignSampler(Job<Real>& job) : job_(&job), indices_(job) {}

  /// The searches start from the design points of `guide`, if there is one.
  std::vector<Sample> analyse(const std::vector<Vector<Real>>& designs, const Sample* guide) {
    Runner<Real>& runner = job_->context.runner;
    BasicOptions<Real> options = inner_options(runner, designs.size());
    options.threads = 1;
    options.executor = {};
    Sample blank = blank_sample(job_->start);
    const std::size_t size = sizeof(Header) + (blank.betas.size() + blank.points.size()) * sizeof(Real);
    std::vector<std::byte> records(designs.size() * size);
    runner.run({designs.size(), size, records.data(), [&](std::size_t i) {
                  analyse_apart(designs[i], guide, options, records.data() + i * size);
                }});

    std::vector<Sample> samples(designs.size(), blank);
    std::size_t starved = 0;
    for (std::size_t i = 0; i < designs.size(); ++i) {
      const Header header = unpack(records.data() + i * size, samples[i]);
      samples[i].theta = designs[i];
      runner.charge(header.evaluations);
      runner.count_gradients(header.gradients);
      starved += header.status == Status::evaluation_limit;
    }
    if (2 * starved > designs.size()) runner.charge(runner.remaining() + 1);
    return samples;
  }

  /// One design, in the job's own context.
  Sample analyse(const Vector<Real>& theta, const Sample* guide) {
    Sample sample = blank_sample(theta);
    measure(*job_, indices_, guide, sample);
    return sample;
  }

  /// Puts a sample through the verifier, which fills the job's solution.
  bool verify(const Sample& sample, Real allowance) {
    start(indices_, sample);
    const bool passed = Verifier<Real>(*job_, allowance).run(sample.theta, indices_.hints());
    if (passed) describe_solution(*job_);
    return passed;
  }

  /// Whether the verifier found a design point that the sample's analysis missed. If so, and for the first
  /// time, all analyses get the verifier's check from now on, and the caller should start again.
  bool misled(const Sample& sample) {
    const std::vector<FormData<Real>>& modes = job_->solution.modes;
    for (Index k = 0; k < count(modes) && check_ != job_->options().verify; ++k) {
      if (!(std::abs(modes[k].beta - sample.betas[k]) > 10 * std::max(modes[k].accuracy, sample.accuracy)))
        continue;
      check_ = job_->options().verify;
      return true;
    }
    return false;
  }

  /// Words Status::no_solution after a failed verification. Bounds within `reach` of the design, and
  /// next to it, are blamed.
  void blame(const Sample& sample, const Vector<Real>& reach) {
    const Vector<Real> near = reach.cwiseMin(first_box(*job_).half() / 50);
    for (Index j = 0; j < job_->size(); ++j) {
      const Real above = job_->upper[j] - sample.theta[j];
      const Real below = sample.theta[j] - job_->lower[j];
      if (job_->lower[j] < job_->upper[j] && std::min(above, below) <= near[j])
        job_->solution.active.push_back({{Condition::bound, j, above < below}});
    }
    describe_obstacle(*job_);
  }

  /// Adds to the solution what users should know of the samples.
  void warn() {
    SolutionData<Real>& solution = job_->solution;
    if (solution.dropped > 0) {
      solution.warnings.push_back(
          text(solution.dropped, " of ", solution.history.size(),
               " designs were dropped, since they are invalid or FORM found no index"));
    }
    if (check_ != Verify::none) {
      solution.warnings.emplace_back(
          "a mode has several design points, so the sampling started again with a check of each design");
    }
  }

 private:
  struct Header {
    Real accuracy;
    std::size_t evaluations;
    std::size_t gradients;
    Status status;
  };

  [[nodiscard]] Sample blank_sample(const Vector<Real>& theta) const {
    return {
        theta, Vector<Real>::Constant(count(job_->problem().requirements), not_a_number<Real>), 0,
        Matrix<Real>::Constant(job_->context.transform.size(), count(indices_.walkers), not_a_number<Real>)};
  }

  static void start(Indices<Real>& indices, const Sample& from) {
    indices.forget();
    for (Index i = 0; i < from.points.cols(); ++i) {
      if (!std::isnan(from.points(0, i))) indices.walkers[i].start_from(from.points.col(i));
    }
  }

  void measure(Job<Real>& job, Indices<Real>& indices, const Sample* guide, Sample& sample) const {
    if (!job.move_to(sample.theta)) return;
    start(indices, guide != nullptr ? *guide : sample);
    for (Index k = 0; k < sample.betas.size(); ++k) sample.betas[k] = indices.beta(k, check_);
    for (Index i = 0; i < sample.points.cols(); ++i) {
      if (indices.walkers[i].footing == Footing::cold) continue;
      sample.points.col(i) = indices.walkers[i].at.u;
      sample.accuracy = std::max(sample.accuracy, indices.walkers[i].at.accuracy());
    }
  }

  /// One task of a batch. It changes nothing but its record.
  void analyse_apart(const Vector<Real>& theta, const Sample* guide, const BasicOptions<Real>& options,
                     std::byte* record) const {
    Job<Real> job(job_->solution.problem, options, "", Wanted::variables);
    Indices<Real> indices(job);
    Sample sample = blank_sample(theta);
    Outcome outcome;
    job.context.runner.conduct(outcome, [&] { measure(job, indices, guide, sample); });
    const Header header{sample.accuracy, outcome.evaluations, outcome.gradients, outcome.status};
    const std::size_t betas = sample.betas.size() * sizeof(Real);
    std::memcpy(record, &header, sizeof header);
    std::memcpy(record + sizeof header, sample.betas.data(), betas);
    std::memcpy(record + sizeof header + betas, sample.points.data(), sample.points.size() * sizeof(Real));
  }

  static Header unpack(const std::byte* record, Sample& sample) {
    Header header{};
    const std::size_t betas = sample.betas.size() * sizeof(Real);
    std::memcpy(&header, record, sizeof header);
    std::memcpy(sample.betas.data(), record + sizeof header, betas);
    std::memcpy(sample.points.data(), record + sizeof header + betas, sample.points.size() * sizeof(Real));
    sample.accuracy = header.accuracy;
    return header;
  }

  Job<Real>* job_;
  Indices<Real> indices_;
  Verify check_ = Verify::none;
};

/// Refuses a number of designs that a method's setting asks for, if their design points would not fit.
template <RealNumber Real>
void check_designs(Job<Real>& job, const char* setting, int designs, int least) {
  if (designs < least) fail(setting, " is ", designs, ", but this problem needs at least ", least);
  check_size("designs", designs, 100'000);
  check_size("designs times modes times variables",
             designs * job.margins().size() * job.model().variables.size(), 5 * most_mode_entries);
}

}  // namespace invrel::detail
