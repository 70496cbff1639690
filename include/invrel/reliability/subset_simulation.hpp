// Subset simulation. One descent chooses the levels; independent descents through them give the estimate.
//
// The points of a descent are correlated, within chains and between levels, so the usual formula understates
// the error. The scatter between descents does not.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>

#include "invrel/reliability/evidence.hpp"
#include "invrel/reliability/landmarks.hpp"
#include "invrel/reliability/monte_carlo.hpp"
#include "invrel/reliability/splitting.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class SubsetSimulation {
 public:
  SubsetSimulation(Context<Real>& context, const SharedLimitState<Real>& g, SamplingData<Real>& result)
      : g_(g),
        margin_(context, g, "g"),
        verdict_(margin_, result),
        result_(&result),
        random_(options().seed) {}

  void run() {
    margin_.calibrate(random_.split(0));
    const Evidence opinion = second_opinion();
    Splitting<Real> splitting(margin_, 1000);
    const Outcome first = splitting.plan(random_.split(2));
    result_->levels = splitting.levels();
    Evidence known = of_one(first, splitting.chains());
    verdict_.publish(known);
    // The more levels, the more skewed a descent of a given size.
    splitting.resize(std::max<Index>(500, 150 * static_cast<Index>(splitting.levels())),
                     8 * splitting.levels());
    bool searched = false;
    for (std::size_t due = fewest_replicates; !searched && !splitting.cut_short();) {
      if (margin_.affordable() < splitting.cost()) break;
      add(splitting.replicate(random_.split(3 + result_->replicates)));
      const bool last = margin_.affordable() < splitting.cost();
      if (result_->replicates < due && !(last && result_->replicates >= 3)) continue;
      known = of_replicates(first, splitting.chains());
      verdict_.publish(known);
      if (verdict_.precise(known)) break;
      searched = sum_.undefined > sum_.p || (sum_.p == 0 && (splitting.levels() > 3 || due >= 160));
      due += verdict_.more(known, due);
    }
    verdict_.conclude(known, searched);
    compare(known, opinion);
  }

 private:
  using Outcome = typename Splitting<Real>::Outcome;
  static constexpr std::size_t fewest_replicates = 20;

  [[nodiscard]] const BasicOptions<Real>& options() const { return margin_.context().options(); }

  void add(const Outcome& one) {
    ++result_->replicates;
    sum_.p += one.p;
    sum_.undefined += one.undefined;
    sum_.variance += one.variance;
    sum_.samples += one.samples;
    squares_ += one.p * one.p;
  }

  /// A single descent cannot show how its chains depend on each other, so its error is doubled.
  static Evidence of_one(const Outcome& one, Index chains) {
    const long double cov = 2 * std::sqrt(one.variance);
    Evidence result{.samples = one.samples, .p = one.p, .error = one.p * cov, .undefined = one.undefined};
    if (result.seen()) result.bracket(normal_975);
    if (one.p == 0)
      result.upper = std::min(one.last_level * std::exp(normal_975 * cov) * unseen_events / chains, 1.0L);
    return result;
  }

  [[nodiscard]] Evidence of_replicates(const Outcome& first, Index chains) const {
    const auto n = static_cast<long double>(result_->replicates);
    Evidence result{.samples = sum_.samples, .p = sum_.p / n, .undefined = sum_.undefined / n};
    if (sum_.p == 0) {
      Outcome typical = first;
      typical.p = 0;
      result.upper = std::max(of_one(typical, chains).upper / n, first.p);
      return result;
    }
    // A few replicates may agree by chance, but cannot truly scatter less than independent chains would.
    const long double scatter = (squares_ / n - square(result.p)) * n / (n - 1);
    result.error = std::sqrt(std::max(scatter, square(result.p) * sum_.variance / n) / n);
    result.ample = result_->replicates >= 5;
    const long double k = 1 / (n - 1);  // Student's quantile as a series, within 3% from three replicates on
    result.bracket(normal_975 + k * (2.37L + k * (2.82L + k * 3.7L)));
    return result;
  }

  /// The levels follow g downhill, which may lead away from the nearest failure. A short run round the design
  /// points shows that.
  Evidence second_opinion() {
    const auto size = static_cast<std::size_t>(margin_.size());
    const std::size_t needed = 20'000 + (margin_.direct() ? 0 : 200 * size);
    if (options().verify == Verify::none || margin_.affordable() < needed) return {};
    const Landmarks<Real> landmarks(margin_.context(), g_, "g", options().verify, margin_.sense());
    if (landmarks.points().empty()) return {};
    Sampler<Real> sampler(margin_, landmarks.density(), random_.split(1));
    sampler.extend(1024);
    return sampler.evidence();
  }

  void compare(const Evidence& known, const Evidence& opinion) {
    if (result_->status != Status::ok && result_->status != Status::no_failure_domain) return;
    if (!opinion.ample || opinion.p - known.p <= 5 * std::hypot(opinion.error, known.error)) return;
    result_->interval = {};
    result_->end(
        Status::verification_failed,
        text("the levels lead away from the design points: they give a probability of ", digits(known.p, 3),
             ", but samples round those give ", digits(opinion.p, 3), "; use importance_sampling"));
  }

  SharedLimitState<Real> g_;
  BlockMargin<Real> margin_;
  Verdict<Real> verdict_;
  SamplingData<Real>* result_;
  Random random_;
  Outcome sum_;
  long double squares_ = 0;
};

}  // namespace detail

/// Reaches a rare failure through a chain of likelier ones, until Options::cov or Options::max_evaluations is
/// reached. It needs no design point, and its cost grows with neither the dimension nor, much, with beta.
template <RealNumber Real>
BasicSamplingResult<Real> subset_simulation(const BasicModel<Real>& model,
                                            const detail::Given<BasicLimitState<Real>>& g,
                                            const detail::Given<BasicOptions<Real>>& options = {}) {
  return detail::sample("Subset simulation", model, options, [&](auto& context, auto& result) {
    detail::SubsetSimulation<Real>(context, detail::Access::data(g), result).run();
  });
}

}  // namespace invrel
