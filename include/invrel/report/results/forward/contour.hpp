// The reports of an environmental contour.
#pragma once

#include <cstddef>
#include <vector>

#include "invrel/reliability/contour.hpp"
#include "invrel/report/render/csv_writer.hpp"
#include "invrel/report/render/plot.hpp"
#include "invrel/report/results/model.hpp"

namespace invrel::detail {

template <RealNumber Real>
Document outline(const ContourData<Real>& contour) {
  Document document = begin_document("Environmental contour", contour);
  document.effort = text(contour.x.cols(), " points");
  if (contour.status != Status::ok) return document;
  Section& section =
      add_section(document.sections, "Extremes on the contour", {"variable", "least", "greatest"});
  section.lines.push_back(text("return period ", contour.settings.return_period, ", states of ",
                               contour.settings.state_duration, ", beta = ", digits(contour.beta, 5),
                               contour.settings.method == ContourMethod::isorm ? ", by ISORM" : ""));
  for (Index i = 0; i < contour.x.rows(); ++i) {
    add_row(section.table, {variable_label(*contour.model, i), digits(contour.x.row(i).minCoeff(), 5),
                            digits(contour.x.row(i).maxCoeff(), 5)});
  }
  return document;
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const ContourData<Real>& contour, Chapter& chapter) {
  constexpr std::size_t max_axes = 4;  // each pair gets a plot
  constexpr Index max_points = 2000;   // in one plot, to keep the page small
  if (contour.model) add_model(chapter, *contour.model);
  if (contour.status != Status::ok) return;
  std::vector<Index> axes;  // the first variables that vary
  for (Index i = 0; i < contour.x.rows() && axes.size() < max_axes; ++i) {
    if (contour.x.row(i).minCoeff() < contour.x.row(i).maxCoeff()) axes.push_back(i);
  }
  const bool loop = axes.size() == 2;
  const Index points = contour.x.cols();
  const Index stride = 1 + points / max_points;
  for (std::size_t a = 0; a < axes.size(); ++a) {
    for (std::size_t b = a + 1; b < axes.size(); ++b) {
      Plot plot(variable_label(*contour.model, axes[a]), variable_label(*contour.model, axes[b]), loop);
      plot.begin("", 0, loop ? Stroke::line : Stroke::rings);
      for (Index k = 0; k < points; k += stride) plot.add(contour.x(axes[a], k), contour.x(axes[b], k));
      plot.add(contour.x(axes[a], 0), contour.x(axes[b], 0));
      plot.draw(chapter.figures("Contour"), loop ? "The states that have this return period."
                                                 : "The contour's points, seen in this plane.");
    }
  }
}

template <RealNumber Real>
void write_json(Json& json, const ContourData<Real>& contour) {
  const bool ok = contour.status == Status::ok;
  write_outcome(json, "contour", contour);
  json.string("method", to_string(contour.settings.method));
  json.number("return_period", contour.settings.return_period);
  json.number("state_duration", contour.settings.state_duration);
  json.number("beta", contour.beta, ok);
  json.open_list("points");
  for (Index k = 0; ok && k < contour.x.cols(); ++k)
    json.numbers(Json::element, &contour.x(0, k), contour.x.rows());
  json.close();
  write_model(json, contour.model.get());
}

template <RealNumber Real>
void write_csv(Csv& csv, const ContourData<Real>& contour) {
  csv.string("point");
  for (Index i = 0; i < contour.x.rows(); ++i) csv.string(variable_label(*contour.model, i));
  csv.end_row();
  for (Index k = 0; contour.status == Status::ok && k < contour.x.cols(); ++k) {
    csv.number(k);
    for (Index i = 0; i < contour.x.rows(); ++i) csv.number(contour.x(i, k));
    csv.end_row();
  }
}

}  // namespace invrel::detail
