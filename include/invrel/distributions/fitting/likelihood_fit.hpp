// Maximum likelihood, with right-censored values [Meeker & Escobar 1998]:
//
//   log L = sum over the observed of log f(x) + sum over the censored of log(1 - F(x)).
//
// With a free shift, L is often infinite where the support starts at the least value. The estimate is then
// the best local maximum [Smith 1985], so the search starts from several shifts, and one that runs away is
// dropped.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/distributions/derived/shifted.hpp"
#include "invrel/distributions/fitting/fit_result.hpp"
#include "invrel/numerics/optimisation/likelihood_maximum.hpp"

namespace invrel::detail {

template <RealNumber Real>
class LikelihoodFit {
  using C = Coordinate<Real>;

 public:
  /// Throws Error unless the settings suit the family, and the data can be fitted.
  LikelihoodFit(const FitPlan<Real>& plan, const std::vector<double>& data, const FitSettings& settings)
      : plan_(&plan),
        settings_(&settings),
        moves_((settings.shifted || settings.lower) && starts_at_zero()),
        family_(declaration_of(moves_ ? BasicShifted<Real>(plan.family, 0) : plan.family)),
        caller_("fit of " + family_.family),
        law_(family_.law->clone()) {
    check_settings();
    const std::size_t given = plan.support == Support::between_bounds ? 2 : settings.lower ? 1 : 0;
    fitted_count_ = family_.names.size() - given;
    result_.sample = take_sample<Real>(caller_, data, settings.censored,
                                       std::max<std::size_t>(2, fitted_count_ + settings.censored.empty()));
    check_support(data);
    check_scatter(caller_, result_.sample);
    result_.family = family_.family;
    result_.paper = plan.paper;
  }

  FitData<Real> run() {
    std::optional<LikelihoodMaximum<Real>> best;
    Start<Real> best_start;
    for (const Start<Real>& start : starts()) {
      const auto searched = std::ranges::count_if(start, [](const C& c) { return c.searched(); });
      const typename LikelihoodSearch<Real>::Function f = [&](const Vector<Real>& t) {
        return log_likelihood(values_at(start, t));
      };
      std::optional<LikelihoodMaximum<Real>> found =
          LikelihoodSearch<Real>(f, searched, 1 / std::sqrt(result_.sample.size())).run();
      if (!found || has_met_limit(start, found->t) || (best && best->value >= found->value)) continue;
      best = std::move(found);
      best_start = start;
    }
    if (best) {
      conclude(best_start, *best);
    } else {
      result_.end(
          Status::not_converged,
          "no maximum of the likelihood was found; it probably grows as an end of the distribution nears a "
          "test value, or as the family turns into another: fit fewer parameters, or another family");
    }
    return std::move(result_);
  }

 private:
  /// A parameter is warned of if its standard error is a factor of exp(this), or 20.
  static constexpr Real vague_error = 3;

  [[nodiscard]] bool starts_at_zero() const {
    return plan_->support == Support::positive || plan_->support == Support::not_negative;
  }

  void check_settings() const {
    const FitSettings& settings = *settings_;
    if (settings.shifted && !starts_at_zero())
      fail(caller_, ": `shifted` is only for a family that starts at 0");
    if (settings.shifted && settings.lower)
      fail(caller_, ": give `lower` or let `shifted` find it, but not both");
    if (settings.lower && plan_->support == Support::anywhere)
      fail(caller_, ": this family takes no `lower`");
    if (settings.upper && plan_->support != Support::between_bounds)
      fail(caller_, ": only Beta takes an `upper`");
    if (!std::isfinite(settings.lower.value_or(0) + settings.upper.value_or(0)))
      fail(caller_, ": `lower` and `upper` must be finite");
  }

  void check_support(const std::vector<double>& data) const {
    const Support support = plan_->support;
    if (support == Support::anywhere || settings_->shifted ||
        (support == Support::from_threshold && !settings_->lower))
      return;
    const double lower = settings_->lower.value_or(0);
    const bool open = support == Support::positive || support == Support::between_bounds;
    check_values(
        caller_, "value", data, [=](double x) { return open ? x > lower : x >= lower; },
        lower == 0 && open ? text("must be positive") : text("must lie above ", lower));
    if (support != Support::between_bounds) return;
    const double upper = settings_->upper.value_or(1);
    const auto inside = [=](double x) { return x < upper; };
    const std::string why = text("must lie below the upper bound ", upper);
    check_values(caller_, "value", data, inside, why);
    check_values(caller_, "censored value", settings_->censored, inside, why);
  }

  [[nodiscard]] std::vector<Start<Real>> starts() const {
    const TestSample<Real>& sample = result_.sample;
    const GivenBounds<Real> bounds{std::optional<Real>(settings_->lower),
                                   std::optional<Real>(settings_->upper)};
    if (!moves_) return plan_->starts(sample, bounds);
    const Real sd = sample.moments().sd;
    std::vector<C> shifts;
    if (bounds.lower) {
      shifts = {C::given(*bounds.lower)};
    } else if (plan_->support == Support::not_negative) {
      shifts = {C::on_datum(sample.least(), sd / sample.size())};
    } else {
      for (const Real gap :
           {Real(0.01), Real(0.1), Real(0.5), Real(3)})  // in sds: very skewed to nearly symmetric
        shifts.push_back(C::beyond(sample.least(), -gap * sd));
    }
    std::vector<Start<Real>> all;
    for (const C& shift : shifts) {
      for (Start<Real>& start : plan_->starts(sample.less(shift.value(0)), bounds))
        all.emplace_back(std::move(start)).push_back(shift);
    }
    return all;
  }

  /// Whether a parameter has run up to a test value, where only rounding stops the likelihood from growing.
  static bool has_met_limit(const Start<Real>& start, const Vector<Real>& t) {
    Index k = 0;
    for (const C& c : start) {
      if (c.kind == C::Kind::logarithmic &&
          std::abs(c.slope(t[k])) < std::sqrt(epsilon<Real>) * std::abs(c.origin))
        return true;
      k += c.searched();
    }
    return false;
  }

  static std::vector<Real> values_at(const Start<Real>& start, const Vector<Real>& t) {
    std::vector<Real> values;
    values.reserve(start.size());
    Index k = 0;
    for (const C& c : start) values.push_back(c.searched() ? c.value(t[k++]) : c.origin);
    return values;
  }

  long double log_likelihood(const std::vector<Real>& parameters) {
    ++result_.evaluations;
    if (law_->bind(parameters) != nullptr) return not_a_number<Real>;
    long double sum = 0;
    for (const Real x : result_.sample.observed) sum += law_->log_pdf(x);
    for (const Real x : result_.sample.censored) sum += normal_log_cdf(-law_->to_standard(x));
    return sum;
  }

  void conclude(const Start<Real>& start, const LikelihoodMaximum<Real>& maximum) {
    const std::vector<Real> values = values_at(start, maximum.t);
    Index k = 0;
    for (std::size_t p = 0; p < start.size(); ++p) {
      const C& c = start[p];
      const std::string& name = family_.names[p];
      const Real error = c.searched() ? std::abs(c.slope(maximum.t[k])) * maximum.error[k] : c.unit;
      result_.parameters.push_back({name, values[p], error});
      if (c.kind == C::Kind::logarithmic && maximum.error[k] > vague_error)
        result_.warnings.push_back(
            text("the data say little of '", name, "', and its standard error is no guide"));
      if (c.kind == C::Kind::on_datum && name != "mode") {
        result_.warnings.push_back(text("'", name, "' is the outermost test value, yet one further test in ",
                                        result_.sample.size() + 1, " would lie beyond it"));
      }
      k += c.searched();
    }
    result_.distribution.emplace(
        declare<Real>(family_.family, family_.names, {values.begin(), values.end()}, law_->clone()));
    result_.log_likelihood = Real(maximum.value);
    result_.aic = 2 * (static_cast<Real>(fitted_count_) - result_.log_likelihood);
    result_.end(Status::ok, "");
  }

  const FitPlan<Real>* plan_;
  const FitSettings* settings_;
  bool moves_;  ///< The family has a shift, as its last parameter.
  Declaration<Real> family_;
  std::string caller_;
  std::unique_ptr<Law<Real>> law_;
  std::size_t fitted_count_ = 0;
  FitData<Real> result_;
};

template <RealNumber Real>
FitData<Real> fit_by_likelihood(const FitPlan<Real>& plan, const std::vector<double>& data,
                                const FitSettings& settings) {
  return LikelihoodFit<Real>(plan, data, settings).run();
}

}  // namespace invrel::detail
