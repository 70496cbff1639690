// What kriging adds to a report: the band against the runs, and for two variables the learnt limit state.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>

#include "invrel/reliability/kriging/learning_record.hpp"
#include "invrel/report/render/csv_writer.hpp"
#include "invrel/report/render/json_writer.hpp"
#include "invrel/report/render/level_curves.hpp"
#include "invrel/report/render/page.hpp"
#include "invrel/report/render/plot.hpp"

namespace invrel::detail {

/// More limit states than this get no figure.
inline constexpr std::size_t max_learning_curves = 6;

[[gnu::cold]] inline std::string describe_learning(const LearningRecord& record) {
  return text("a Gaussian process on ", counted(record.inputs, "input"), ", with ",
              counted(record.probe_rounds, "round"), " of probes for a hidden mode");
}

[[gnu::cold]] inline void draw_band(const LearningRecord::Curve& curve, std::size_t colour, Markup& out) {
  constexpr double shown = 1.5;  // in beta, on each side of the last index; the first bands are far wider
  if (curve.steps.size() < 2) return;
  const double last = curve.steps.back().beta;
  Plot plot("evaluations", text("beta of ", shortened(curve.name, 20)));
  plot.x().whole = true;
  for (const auto end :
       {&LearningRecord::Step::beta, &LearningRecord::Step::low, &LearningRecord::Step::high}) {
    const bool middle = end == &LearningRecord::Step::beta;
    plot.begin(middle                              ? "estimate"
               : end == &LearningRecord::Step::low ? "band"
                                                   : "",
               colour, middle ? Stroke::line : Stroke::dashed);
    for (const LearningRecord::Step& step : curve.steps)
      plot.add(step.evaluations, std::clamp(step.*end, last - shown, last + shown));
  }
  plot.draw(out,
            text("The index and its band as the runs came in, cut off ", shown, " from the last index."));
}

[[gnu::cold]] inline void draw_surfaces(const LearningRecord& record, Markup& out) {
  const std::size_t curves = std::min(record.curves.size(), max_learning_curves);
  Canvas canvas(wide_figure, "The runs and the learnt limit state");
  canvas.x.label = record.axis_names[0];
  canvas.y.label = record.axis_names[1];
  for (const double x : record.axes[0]) canvas.x.include(x);
  for (const double y : record.axes[1]) canvas.y.include(y);
  for (std::size_t k = 0; k < curves; ++k)
    canvas.add_to_legend(text(record.curves[k].name, " = 0"), k, Stroke::line);
  canvas.add_to_legend("runs", grey, Stroke::dots);
  canvas.frame(400, 0);
  LevelCurves levels(canvas, record.axes[0].size());
  for (std::size_t k = 0; k < curves; ++k) {
    levels.shade(record.curves[k].surface[1], 0, 1, k);
    for (std::size_t end = 0; end < 3; ++end) levels.curve(record.curves[k].surface[end], 0, k, end == 1, "");
  }
  for (const auto& [x, y] : record.runs)
    canvas.mark(canvas.pixel_x(x), canvas.pixel_y(y), grey, Stroke::dots);
  add_figure(
      out, canvas,
      "The runs and the learnt limit state. Thin curves are the ends of its band, and failure is tinted.");
}

[[gnu::cold]] inline void illustrate_learning(const LearningRecord& record, Chapter& chapter) {
  if (record.curves.front().steps.empty()) return;
  Markup& out = chapter.figures("Learning");
  for (std::size_t k = 0; k < std::min(record.curves.size(), max_learning_curves); ++k)
    draw_band(record.curves[k], k, out);
  if (!record.runs.empty()) draw_surfaces(record, out);
}

[[gnu::cold]] inline void write_learning(Json& json, const LearningRecord& record) {
  json.open_list("learning");
  for (const LearningRecord::Curve& curve : record.curves) {
    json.open_named(curve.name);
    json.open_list("bands");
    for (const LearningRecord::Step& step : curve.steps) {
      json.open_object();
      json.number("evaluations", step.evaluations);
      json.number("lower", step.low);
      json.number("beta", step.beta);
      json.number("upper", step.high);
      json.close();
    }
    json.close();
    json.close();
  }
  json.close();
}

[[gnu::cold]] inline void write_learning(Csv& csv, const LearningRecord::Curve& curve) {
  csv.strings({"evaluations", "lower", "beta", "upper"});
  csv.end_row();
  for (const LearningRecord::Step& step : curve.steps) {
    csv.number(step.evaluations);
    for (const double index : {step.low, step.beta, step.high}) csv.number(index);
    csv.end_row();
  }
}

}  // namespace invrel::detail
