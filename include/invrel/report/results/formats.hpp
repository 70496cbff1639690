// The function templates that do all the work of the public report calls, one for each format.
//
// None is inline, so a program that declares them extern compiles no report code. They reach each kind of
// result through overloads for its data: outline() gives what the text and the page both say, illustrate()
// what the page adds, and write_json() and write_csv() the other formats.
#pragma once

#include <concepts>
#include <initializer_list>
#include <string>
#include <string_view>

#include "invrel/report/csv.hpp"
#include "invrel/report/html.hpp"
#include "invrel/report/json.hpp"
#include "invrel/report/render/plain_text.hpp"
#include "invrel/report/results/forward/contour.hpp"
#include "invrel/report/results/forward/fit.hpp"
#include "invrel/report/results/forward/performance.hpp"
#include "invrel/report/results/forward/response.hpp"
#include "invrel/report/results/forward/sampling.hpp"
#include "invrel/report/results/forward/sorm.hpp"
#include "invrel/report/results/inverse/design_chart.hpp"
#include "invrel/report/results/inverse/sweep.hpp"
#include "invrel/report/svg.hpp"

namespace invrel::detail {

template <std::derived_from<Outcome> Data>
std::string text_of(const Data& data) {
  return plain_text(outline(data));
}

template <std::derived_from<Outcome> Data>
std::string json_of(const Data& data) {
  Json json;
  json.open_object();
  json.number("schema_version", json_schema);
  write_json(json, data);
  json.close();
  return json.str() + '\n';
}

template <TabularData Data>
std::string csv_of(const Data& data) {
  Csv csv;
  write_csv(csv, data);
  return csv.str();
}

template <RealNumber Real>
std::string svg_of(const ChartData<Real>& chart) {
  return draw_chart(chart).svg(true).str();
}

template <std::derived_from<Outcome> Data>
void add_chapter(Page& page, const Outcome& data) {
  Chapter chapter(outline(static_cast<const Data&>(data)));
  illustrate(static_cast<const Data&>(data), chapter);
  page.add(chapter);
}

template <std::same_as<ChapterSource> Source>
std::string html_of(std::string_view title, std::initializer_list<Source> sources) {
  Page page(title);
  for (const Source& source : sources) source.add(page, *source.data);
  return page.str();
}

}  // namespace invrel::detail
