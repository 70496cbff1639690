// The reports of a response's distribution, with its histogram.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/reliability/response/response_sample.hpp"
#include "invrel/report/render/csv_writer.hpp"
#include "invrel/report/render/plot.hpp"
#include "invrel/report/results/model.hpp"

namespace invrel::detail {

/// Those of the usual probabilities whose quantiles the samples reach.
template <RealNumber Real>
std::vector<Real> reported_probabilities(const ResponseData<Real>& response) {
  std::vector<Real> list;
  for (const Real per_mille : std::array<Real, 7>{1, 10, 50, 500, 950, 990, 999}) {
    if (response.status == Status::ok && response.resolves(per_mille / 1000))
      list.push_back(per_mille / 1000);
  }
  return list;
}

template <RealNumber Real>
[[gnu::cold]] Document outline(const ResponseData<Real>& response) {
  Document document = begin_document("Response", response, counted(response.values.size(), "sample"));
  if (response.status != Status::ok) return document;
  Section& section = add_section(document.sections, "Distribution", {"figure", "value", "standard error"});
  section.lines.push_back(text(counted(response.ends.size(), "Latin hypercube"), ", seed: ", response.seed));
  add_row(section.table, {"mean", digits(response.mean, 6), digits(response.mean_error, 2)});
  add_row(section.table, {"sd", digits(response.sd, 6), digits(response.sd_error, 2)});
  for (const Real p : reported_probabilities(response)) {
    add_row(section.table, {text(digits(100 * p, 4), "% quantile"), digits(response.quantile(p), 6),
                            digits(response.quantile_error(p), 2)});
  }
  return document;
}

/// Bins of the width of [Freedman & Diaconis 1981]. A far tail is cut off, so that it does not crush the
/// rest.
template <RealNumber Real>
[[gnu::cold]] void draw_histogram(const ResponseData<Real>& response, Markup& out) {
  constexpr long double min_bins = 5;
  constexpr long double max_bins = 80;
  constexpr long double max_ranges = 5;  // interquartile ranges beyond each quartile
  const std::vector<Real>& sorted = response.sorted;
  const long double range = response.quantile(0.75L) - response.quantile(0.25L);
  const long double reach = range > 0 ? max_ranges * range : infinity<long double>;
  const long double low = std::max<long double>(sorted.front(), response.quantile(0.25L) - reach);
  const long double high = std::min<long double>(sorted.back(), response.quantile(0.75L) + reach);
  if (!(high > low)) return;
  const auto bins = static_cast<int>(
      std::clamp((high - low) * std::cbrt(response.size()) / (2 * range), min_bins, max_bins));
  const long double width = (high - low) / bins;
  Plot plot("response", "probability density", true);
  plot.begin("", 0, Stroke::line);
  auto from = std::ranges::lower_bound(sorted, low);
  std::ptrdiff_t shown = 0;
  long double peak = 0;
  for (int k = 0; k < bins; ++k) {
    const long double left = low + k * width;
    const auto to = std::upper_bound(from, sorted.end(), k + 1 == bins ? high : left + width);
    const long double density = static_cast<long double>(to - from) / (response.size() * width);
    for (const auto& [x, y] :
         {std::pair(left, 0.0L), {left, density}, {left + width, density}, {left + width, 0.0L}})
      plot.add(x, y);
    shown += to - std::exchange(from, to);
    peak = std::max(peak, density);
  }
  for (const Real p : {Real(0.05), Real(0.95)}) {
    if (!response.resolves(p)) continue;
    plot.begin(p < Real(0.5) ? "5% and 95% quantiles" : "", 1, Stroke::dashed);
    for (const long double y : {0.0L, peak}) plot.add(response.quantile(p), y);
  }
  const auto hidden = static_cast<std::size_t>(count(sorted) - shown);
  plot.draw(out,
            text("Histogram of the response.",
                 hidden > 0 ? text(" It leaves out ", counted(hidden, "value"), " in the far tails.") : ""));
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const ResponseData<Real>& response, Chapter& chapter) {
  if (response.status == Status::ok) draw_histogram(response, chapter.figures("Distribution"));
  if (response.model) add_model(chapter, *response.model);
}

template <RealNumber Real>
void write_json(Json& json, const ResponseData<Real>& response) {
  write_outcome(json, "response", response);
  json.number("samples", response.values.size());
  json.seed(response.seed);
  json.number("mean", response.mean);
  json.number("mean_error", response.mean_error);
  json.number("sd", response.sd);
  json.number("sd_error", response.sd_error);
  json.open_list("quantiles");
  for (const Real p : reported_probabilities(response)) {
    json.open_object();
    json.number("probability", p);
    json.number("value", response.quantile(p));
    json.number("error", response.quantile_error(p));
    json.close();
  }
  json.close();
  write_model(json, response.model.get());
}

template <RealNumber Real>
void write_csv(Csv& csv, const ResponseData<Real>& response) {
  csv.string("response");
  csv.end_row();
  for (const Real value : response.values) {
    csv.number(value);
    csv.end_row();
  }
}

}  // namespace invrel::detail
