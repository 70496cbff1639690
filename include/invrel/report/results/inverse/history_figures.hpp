// The plots of how a solve went: the path of a search, or the designs that a method sampled.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>

#include "invrel/inverse/driver/solution_data.hpp"
#include "invrel/report/render/plot.hpp"
#include "invrel/report/results/model.hpp"

namespace invrel::detail {

/// At most this many unknowns get a plot each, and this many modes a curve: one for each colour but grey.
inline constexpr std::size_t max_plotted = 6;

/// Draws dashed lines at the ends of each target, apart from that of the requirement `except`.
template <RealNumber Real>
void draw_targets(Plot& plot, const ProblemData<Real>& problem, std::string_view except = "") {
  for (std::size_t k = 0; k < problem.requirements.size() && k < max_plotted; ++k) {
    if (problem.requirements[k].name == except) continue;
    plot.add_level(problem.requirements[k].level(), k);
    if (!problem.requirements[k].equality()) plot.add_level(problem.requirements[k].upper, k);
  }
}

template <RealNumber Real>
class HistoryFigures {
 public:
  HistoryFigures(const SolutionData<Real>& solution, Markup& out)
      : solution_(&solution),
        out_(&out),
        unknowns_(model().unknowns.size()),
        cost_(unknowns_ + problem().requirements.size()),
        sampled_(is_sampled(solution)) {}

  /// Whether the rows of the history are separate designs, and not steps along a path.
  static bool is_sampled(const SolutionData<Real>& solution) {
    const std::string_view method = solution.method;
    return method == "NeuralInverse" || method == "DoubleLoop" || method == "Catalogue";
  }

  [[gnu::cold]] void draw() const {
    if (!problem().calibrates) draw_indices();  // a calibration has a plot of its own for them
    if (extra_column("answer") != 0) {
      draw_answers();
    } else if ((!sampled_ && !problem().calibrates) || (extra_column("best") != 0 && !problem().has_cost())) {
      draw_column(cost_ + 1, "residual", "How far the design missed the targets, in units of beta.");
    }
    if (sampled_ && unknowns_ >= 2) draw_samples();
    for (std::size_t j = 0; j < unknowns_ && j < max_plotted && !(sampled_ && unknowns_ == 2); ++j)
      draw_column(j, label(j), "");
    if (problem().has_cost()) draw_column(cost_, "cost", "");
    for (Index j = 0; j < solution_->fit.sampled.rows() && j < Index{max_plotted}; ++j) draw_fit(j);
  }

 private:
  [[nodiscard]] const ProblemData<Real>& problem() const { return *solution_->problem; }
  [[nodiscard]] const ModelData<Real>& model() const { return *problem().model; }
  [[nodiscard]] const History<Real>& history() const { return solution_->history; }
  [[nodiscard]] Real at(std::size_t row, std::size_t column) const {
    return history().numbers[row * history().width() + column];
  }
  [[nodiscard]] const Quantity<Real>& unknown(std::size_t j) const {
    return model().quantities[model().unknowns[j]];
  }
  [[nodiscard]] std::string label(std::size_t j) const { return label_of(unknown(j)); }
  [[nodiscard]] const char* abscissa() const { return sampled_ ? "design" : "iteration"; }

  /// The index of the column of this name that the method added to the history, or 0 if there is none.
  [[nodiscard]] std::size_t extra_column(std::string_view name) const {
    for (std::size_t k = 0; k < history().extra_names.size(); ++k) {
      if (history().extra_names[k] == name) return cost_ + 2 + k;
    }
    return 0;
  }

  /// Adds a column as a series. If the method marks its best designs, each row shows the best so far.
  [[gnu::cold]] void add_column(Plot& plot, std::string_view name, std::size_t colour,
                                std::size_t column) const {
    const std::size_t best = extra_column("best");
    plot.x().whole = true;
    plot.begin(name, colour, best != 0 ? Stroke::line : sampled_ ? Stroke::dots : Stroke::joined_dots);
    for (std::size_t row = 0, shown = 0; row < history().size(); ++row) {
      if (best == 0 || at(row, best) != 0) shown = row;
      plot.add(static_cast<long double>(row), at(shown, column));
    }
  }

  [[gnu::cold]] void draw_column(std::size_t column, std::string_view name, std::string_view caption) const {
    Plot plot(abscissa(), name);
    plot.y().logarithmic = column == cost_ + 1;
    if (column < unknowns_) plot.y().use_names(unknown(column).labels);
    add_column(plot, "", grey, column);
    plot.draw(*out_, caption);
  }

  [[gnu::cold]] void draw_indices() const {
    Plot plot(abscissa(), "beta");
    const std::size_t modes = problem().requirements.size();
    for (std::size_t k = 0; k < modes && k < max_plotted; ++k)
      add_column(plot, problem().requirements[k].name, k, unknowns_ + k);
    draw_targets(plot, problem());
    plot.draw(*out_, text(extra_column("best") != 0 ? "The indices of the best design so far"
                          : sampled_                ? "The indices of each design"
                          : solution_->learning     ? "The indices as the surrogates gave them"
                                                    : "The first-order indices as the method estimated them",
                          modes > max_plotted ? ", for the first six modes" : "", ". Targets are dashed."));
  }

  [[gnu::cold]] void draw_samples() const {
    Plot plot(label(0), label(1));
    plot.x().use_names(unknown(0).labels);
    plot.y().use_names(unknown(1).labels);
    const std::size_t stage = std::max(extra_column("level"), extra_column("round"));
    for (const bool first : {true, false}) {
      plot.begin(stage == 0 ? "analysed"
                 : first    ? "first sample"
                            : "later samples",
                 0, first ? Stroke::rings : Stroke::dots);
      for (std::size_t row = 0; row < history().size(); ++row) {
        if (first == (stage == 0 || at(row, stage) == 1)) plot.add(at(row, 0), at(row, 1));
      }
    }
    plot.begin(solution_->status == Status::ok ? "solution" : "last design", 0, Stroke::target);
    plot.add(solution_->values[model().unknowns[0]], solution_->values[model().unknowns[1]]);
    plot.draw(*out_, "The designs that were analysed.");
  }

  [[gnu::cold]] void draw_answers() const {
    Plot plot("round", "residual");
    plot.x().whole = plot.y().logarithmic = true;
    plot.begin("", grey, Stroke::joined_dots);
    for (std::size_t row = 0; row < history().size(); ++row) {
      if (at(row, extra_column("answer")) != 0) plot.add(at(row, extra_column("round")), at(row, cost_ + 1));
    }
    plot.draw(*out_, "How far each network's answer missed the targets, in units of beta.");
  }

  [[gnu::cold]] void draw_fit(Index j) const {
    const NetworkFit<Real>& fit = solution_->fit;
    Plot plot(text("sampled ", label(j)), "the network's value");
    for (const bool held_out : {false, true}) {
      plot.begin(held_out ? "validation" : "training", held_out, held_out ? Stroke::dots : Stroke::rings);
      for (Index k = 0; k < fit.sampled.cols(); ++k) {
        if (fit.held_out[k] == held_out) plot.add(fit.sampled(j, k), fit.predicted(j, k));
      }
    }
    plot.begin("", grey, Stroke::dashed);
    for (const double end : {plot.x().low, plot.x().high}) plot.add(end, end);
    plot.draw(*out_, "The last network's fit. A perfect one lies on the dashed line.");
  }

  const SolutionData<Real>* solution_;
  Markup* out_;
  std::size_t unknowns_;
  std::size_t cost_;  ///< The cost's column in the history. The residual's is the next.
  bool sampled_;
};

}  // namespace invrel::detail
