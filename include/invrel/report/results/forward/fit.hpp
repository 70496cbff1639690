// The reports of a fit, with its probability paper.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/distributions/fitting/fit_result.hpp"
#include "invrel/report/render/json_writer.hpp"
#include "invrel/report/render/page.hpp"
#include "invrel/report/render/plot.hpp"

namespace invrel::detail {

template <RealNumber Real>
[[gnu::cold]] Document outline(const FitData<Real>& fitted) {
  Document document = begin_document(fitted.family.empty() ? "Fit" : "Fit of " + fitted.family, fitted);
  const std::size_t censored = fitted.sample.censored.size();
  document.effort = text(counted(fitted.sample.observed.size(), "value"),
                         censored > 0 ? text(" and ", censored, " censored") : "");
  if (fitted.status != Status::ok) return document;
  Section& parameters =
      add_section(document.sections, "Parameters", {"parameter", "estimate", "standard error"});
  parameters.lines.push_back(
      text("log-likelihood = ", digits(fitted.log_likelihood, 6), ", AIC = ", digits(fitted.aic, 6)));
  for (const auto& [name, value, error] : fitted.parameters)
    add_row(parameters.table, {name, digits(value, 6), error > 0 ? digits(error, 3) : "given"});
  const BasicDistribution<Real>& law = *fitted.distribution;
  Section& fractiles = add_section(document.sections, "Fitted distribution", {"fractile", "value"});
  if (std::isfinite(law.sd()))
    fractiles.lines.push_back(text("mean = ", digits(law.mean(), 5), ", sd = ", digits(law.sd(), 5)));
  for (const Real percent : {Real(5), Real(50), Real(95), Real(98)})
    add_row(fractiles.table, {text(percent, "%"), digits(law.quantile(percent / 100), 5)});
  return document;
}

/// The height on the paper of the probability Phi(u).
template <RealNumber Real>
Real height_on(Paper paper, Real u) {
  using enum Paper::Scale;
  if (paper.scale == normal) return u;
  return paper.scale == gumbel        ? standard_gumbel(u)
         : paper.scale == exponential ? -normal_log_cdf(-u)
                                      : -standard_gumbel(-u);
}

/// The u of each observed value, by its median rank. A censored value passes its rank on to those above it
/// [Johnson 1964].
template <RealNumber Real>
std::vector<Real> plotting_positions(const TestSample<Real>& sample) {
  std::vector<Real> positions;
  positions.reserve(sample.observed.size());
  Real rank = 0;
  for (const Real x : sample.observed) {
    const auto stopped = std::ranges::lower_bound(sample.censored, x) - sample.censored.begin();
    rank += (sample.size() + 1 - rank) / (sample.size() + 1 - static_cast<Real>(count(positions) + stopped));
    positions.push_back(
        normal_quantile((rank - Real(0.3)) / (sample.size() + Real(0.4))));  // Benard's formula
  }
  return positions;
}

/// Labels a logarithmic axis from `low` to `high` with round values, as densely as its span allows.
[[gnu::cold]] inline void mark_logarithms(Scale& axis, double low, double high) {
  const double least_gap = std::log(high / low) / 10;
  for (double next = std::log(low) - least_gap; next < std::log(high) + least_gap;) {
    const double step =
        std::pow(10.0, std::floor(std::min(next, next + std::log(least_gap) + 1) / std::log(10.0)));
    const double value = std::ceil(std::exp(next) / step) * step;
    axis.marks.emplace_back(std::log(value), digits(value, 12));
    next = std::log(value) + least_gap;
  }
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const FitData<Real>& fitted, Chapter& chapter) {
  constexpr std::size_t max_points =
      500;  // of a larger sample, so many spread evenly, and as many in each tail
  constexpr int line_segments = 60;
  const TestSample<Real>& sample = fitted.sample;
  if (sample.observed.empty()) return;
  const bool logarithmic = fitted.paper.logarithmic && sample.least() > 0;
  const auto place = [=](Real x) { return logarithmic ? std::log(x) : x; };
  Plot plot(logarithmic ? "value, on a logarithmic scale" : "value", "probability of a lower value, %", true);
  for (const double percent : {0.001, 0.01, 0.1, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 50.0, 70.0, 80.0, 90.0,
                               95.0, 98.0, 99.0, 99.9, 99.99, 99.999})
    plot.y().marks.emplace_back(height_on(fitted.paper, normal_quantile(percent / 100)), digits(percent, 6));

  const std::vector<Real> positions = plotting_positions(sample);
  const Real reach = std::max({-positions.front(), positions.back(), Real(2.4)});  // at least from 1% to 99%
  plot.begin("fitted " + fitted.family, 1, Stroke::line);
  for (int k = 0; fitted.distribution && k <= line_segments; ++k) {
    const Real u = reach * (2 * static_cast<Real>(k) / line_segments - 1);
    plot.add(place(fitted.distribution->from_standard(u)), height_on(fitted.paper, u));
  }
  plot.begin("test results", 0, Stroke::dots);
  for (std::size_t k = 0, n = positions.size(); k < n; ++k) {
    if (std::min(k, n - 1 - k) < max_points / 2 || k % (1 + n / max_points) == 0)
      plot.add(place(sample.observed[k]), height_on(fitted.paper, positions[k]));
  }
  plot.begin("censored: the true value is higher", 2, Stroke::cross);
  for (std::size_t k = 0; k < sample.censored.size(); k += 1 + sample.censored.size() / max_points)
    plot.add(place(sample.censored[k]), 0);
  if (logarithmic) mark_logarithms(plot.x(), std::exp(plot.x().low), std::exp(plot.x().high));
  plot.draw(
      chapter.figures("Probability paper"),
      "Each test result stands at its median rank. Judge the fit in the tail that the design depends on.");
}

template <RealNumber Real>
void write_json(Json& json, const FitData<Real>& fitted) {
  write_outcome(json, "fit", fitted);
  json.string("distribution", fitted.family);
  json.open_list("parameters");
  for (const auto& [name, value, error] : fitted.parameters) {
    json.open_named(name);
    json.number("value", value);
    json.number("error", error);
    json.close();
  }
  json.close();
  json.number("log_likelihood", fitted.log_likelihood);
  json.number("aic", fitted.aic);
  json.numbers("data", fitted.sample.observed.data(), fitted.sample.observed.size());
  json.numbers("censored", fitted.sample.censored.data(), fitted.sample.censored.size());
}

}  // namespace invrel::detail
