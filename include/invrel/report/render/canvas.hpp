// The frame of an SVG plot: axes with round ticks, a legend, and markers. Lengths are in pixels.
//
// Styles are attributes and nothing has an id, so a plot stands alone or among others in a page.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/report/render/markup.hpp"

namespace invrel::detail {

/// An upper estimate of the mean width of a character in the plots' font.
inline constexpr double letter_width = 6.6;

/// The first six follow the palette of [Okabe & Ito 2008], which colour-blind readers can tell apart.
inline const char* colour_of(std::size_t k) {
  static constexpr const char* colours[] = {"#0072b2", "#d55e00", "#009e73", "#b8578c",
                                            "#b87f00", "#3d9bd1", "#555555"};
  return colours[k % std::size(colours)];
}
inline constexpr std::size_t grey = 6;

/// False for NaN, and for numbers so close to the largest double (1.8e308) that a range could overflow.
inline bool drawable(double value) { return std::abs(value) < 1e300; }

/// The range and the ticks of one axis.
struct Scale {
  /// A range narrower than this fraction of its values counts as one value, to keep the labels short.
  static constexpr double min_relative_span = 1e-9;
  /// Spans and values below these count as zero, so that the tick step cannot underflow.
  static constexpr double min_span = 1e-290;
  static constexpr double min_size = 1e-280;
  /// A tick this many steps outside the range is kept, to allow for rounding.
  static constexpr double tick_tolerance = 1e-6;

  std::string label;
  bool whole = false;        ///< Ticks are whole numbers.
  bool logarithmic = false;  ///< Values are exponents of ten.
  double low = std::numeric_limits<double>::infinity();
  double high = -std::numeric_limits<double>::infinity();
  double step = 1;
  const std::vector<std::string>* names = nullptr;  ///< Values are positions in this list.

  /// If there are any, these ascending places and their labels are the ticks.
  std::vector<std::pair<double, std::string>> marks{};

  /// Labels the ticks with the names of a catalogue's entries, if it has any.
  void use_names(const std::vector<std::string>& entries) {
    whole = !entries.empty();
    if (whole) names = &entries;
  }

  void include(double value) {
    if (!drawable(value)) return;
    low = std::min(low, value);
    high = std::max(high, value);
  }

  /// Widens the range by `margin` times its span at each end. The step is then the least of 1, 2 or 5 times a
  /// power of ten that gives at most `ticks` intervals [Heckbert 1990].
  [[gnu::cold, gnu::noinline]] void choose_ticks(double margin, double ticks) {
    if (low > high) low = high = 0;
    const double size = std::max(std::abs(low), std::abs(high));
    const bool flat = high - low <= min_relative_span * size + min_span;
    // A single value gets 5% of its size on either side, or 1 if it is zero.
    double padding = !flat ? margin * (high - low) : size > min_size ? size / 20 : 1;
    if (logarithmic && high - low < 2) {  // widen to the powers of ten beyond, which gives two ticks
      low = std::floor(low - 0.01);
      high = std::ceil(high + 0.01);
      padding = 0;
    }
    if (whole && flat) padding = std::max(padding, 1.0);
    low -= padding;
    high += padding;
    for (std::size_t k = marks.size();
         k-- > 0;) {  // drops those outside the range, and those that crowd the next
      const bool crowded =
          k + 1 < marks.size() && marks[k + 1].first - marks[k].first < (high - low) / (2 * ticks);
      if (crowded || marks[k].first < low || marks[k].first > high)
        marks.erase(marks.begin() + static_cast<std::ptrdiff_t>(k));
    }
    const double least = std::max((high - low) / ticks, whole || logarithmic ? 1.0 : 0.0);
    step = std::pow(10.0, std::floor(std::log10(least)));
    step *= least <= step ? 1 : least <= 2 * step ? 2 : least <= 5 * step ? 5 : 10;
  }

  /// Tick k, counted from the low end. It lies above `high` once there are no more.
  [[nodiscard]] double tick(int k) const {
    if (marks.empty()) return (std::ceil(low / step - tick_tolerance) + k) * step;
    return static_cast<std::size_t>(k) < marks.size() ? marks[k].first
                                                      : std::numeric_limits<double>::infinity();
  }
  [[nodiscard]] bool has_tick(int k) const { return tick(k) <= high + tick_tolerance * step; }

  [[gnu::cold, gnu::noinline, nodiscard]] std::string tick_label(int k) const {
    if (!marks.empty()) return marks[k].second;
    if (logarithmic) return digits(std::pow(10.0L, static_cast<long double>(tick(k))), 5);
    if (names != nullptr) {
      const bool listed = tick(k) >= 0 && tick(k) < static_cast<double>(names->size());
      return listed ? shortened((*names)[static_cast<std::size_t>(tick(k))], 16) : "";
    }
    const double size = std::max(std::abs(low), std::abs(high));
    // The 0.01 keeps the logarithm of a power of ten from being rounded down.
    const int places = -static_cast<int>(std::floor(std::log10(step) + 0.01));
    if (size > 1e-3 && size < 1e6) return decimals(tick(k), std::max(places, 0));
    return digits(tick(k), std::max(1, places + 1 + static_cast<int>(std::floor(std::log10(size)))));
  }

  /// The width of the longest tick label.
  [[gnu::cold, nodiscard]] double widest_label() const {
    std::size_t longest = 0;
    for (int k = 0; has_tick(k); ++k) longest = std::max(longest, width_of(tick_label(k)));
    return 1.1 * letter_width * static_cast<double>(longest);
  }
};

/// How a series is drawn. The first three join its points by a line.
enum class Stroke { line, joined_dots, dashed, dots, rings, cross, target, bar };

class Canvas {
 public:
  /// `title` is for screen readers.
  [[gnu::cold]] Canvas(double width, std::string_view title) : width_(width) { title_ << title; }

  Markup body;
  Scale x;
  Scale y;
  double left = 0;
  double right = 0;
  double top = 28;  ///< It leaves a line for a legend in any case, so that plots side by side are level.
  double bottom = 0;

  /// Adds an entry to the legend, which grows above the frame. Call it before frame().
  [[gnu::cold, gnu::noinline]] void add_to_legend(std::string_view name, std::size_t colour, Stroke stroke) {
    const std::string shown = shortened(name, 42);
    const double length = 38 + letter_width * static_cast<double>(width_of(shown));
    if (legend_end_ > 8 && legend_end_ + length > width_) {
      legend_end_ = 8;
      top += 18;
    }
    if (stroke <= Stroke::dashed) {
      body << "<path d='M" << legend_end_ << " " << top - 18 << "h22";
      end_path(colour, stroke);
    }
    mark(legend_end_ + 11, top - 18, colour, stroke);
    write(legend_end_ + 27, top - 14, "start", shown);
    legend_end_ += length;
  }

  /// Draws the axes, once the scales include all values. If `name_width` > 0, that width at the left is
  /// kept for the caller's names of rows, in place of a y axis.
  [[gnu::cold, gnu::noinline]] void frame(double height, double margin, double name_width = 0) {
    constexpr double min_y_spacing = 28;  // between ticks
    constexpr double min_x_spacing = 36;
    bottom = top + height;
    y.choose_ticks(margin, height / min_y_spacing);
    left = name_width > 0 ? name_width : 30 + y.widest_label();
    right = width_ - (name_width > 0 ? 62 : 22);
    x.choose_ticks(margin, (right - left) / min_x_spacing);
    // Take fewer ticks until their labels no longer overlap.
    for (double ticks = 9; ticks > 2 && pixel_x(x.low + x.step) - left < x.widest_label() + 8; --ticks)
      x.choose_ticks(0, ticks);
    Markup grid;
    for (int k = 0; x.has_tick(k); ++k) {
      grid << "M" << pixel_x(x.tick(k)) << " " << top << "V" << bottom + 4;
      write(pixel_x(x.tick(k)), bottom + 17, "middle", x.tick_label(k));
    }
    for (int k = 0; name_width == 0 && y.has_tick(k); ++k) {
      grid << "M" << left - 4 << " " << pixel_y(y.tick(k)) << "H" << right;
      write(left - 7, pixel_y(y.tick(k)) + 4, "end", y.tick_label(k));
    }
    body << "<path d='" << grid << "' stroke='#e2e2e2'/><path d='M" << left << " " << top << "H" << right
         << "V" << bottom << "H" << left << "Z' fill='none' stroke='#888'/>\n";
    write((left + right) / 2, bottom + 35, "middle", shortened(x.label, columns(width_ - left / 2)));
    body << "<g transform='rotate(-90)'>";
    write(-(top + bottom) / 2, 14, "middle", shortened(y.label, columns(height + 20)));
    body << "</g>\n";
  }

  [[nodiscard]] double pixel_x(double value) const {
    return left + (value - x.low) / (x.high - x.low) * (right - left);
  }
  [[nodiscard]] double pixel_y(double value) const {
    return bottom - (value - y.low) / (y.high - y.low) * (bottom - top);
  }

  /// Ends a path whose data have been written.
  [[gnu::cold, gnu::noinline]] void end_path(std::size_t colour, Stroke stroke, double thickness = 1.6) {
    body << "' fill='none' stroke-linecap='round' stroke-linejoin='round' stroke='" << colour_of(colour)
         << (stroke == Stroke::dashed ? "' stroke-dasharray='5 4" : "") << "' stroke-width='"
         << (stroke == Stroke::dashed ? 1 : thickness) << "'/>\n";
  }

  /// Draws the stroke's marker, if it has one. Each colour has a shape, so that a grey print stays legible.
  [[gnu::cold, gnu::noinline]] void mark(double px, double py, std::size_t colour, Stroke stroke) {
    static constexpr const char* shapes[] = {"m-2.8 0a2.8 2.8 0 1 0 5.6 0a2.8 2.8 0 1 0-5.6 0",
                                             "m-2.5-2.5h5v5h-5z", "m0-3.4l3.2 5.6h-6.4z",
                                             "m0-3.5l3.5 3.5l-3.5 3.5l-3.5-3.5z"};
    if (stroke == Stroke::line || stroke == Stroke::dashed) return;
    body << "<path d='M" << px << " " << py;
    if (stroke == Stroke::target) {
      body << "m-5.5 0a5.5 5.5 0 1 0 11 0a5.5 5.5 0 1 0-11 0' fill='#111' stroke='#fff' stroke-width='1.5'/>";
    } else if (stroke == Stroke::bar) {
      body << "m-9 0h18' stroke-width='10' stroke='" << colour_of(colour) << "'/>";
    } else if (stroke == Stroke::cross) {
      body << "m-4-4l8 8m0-8l-8 8' stroke='#b00020' stroke-width='2'/>";
    } else {
      body << shapes[colour == grey ? 0 : colour % std::size(shapes)] << "' stroke='" << colour_of(colour)
           << "' fill='" << (stroke == Stroke::rings ? "#fff" : colour_of(colour)) << "'/>";
    }
  }

  [[gnu::cold, gnu::noinline]] void write(double px, double py, const char* anchor, std::string_view words) {
    if (words.empty()) return;
    body << "<text x='" << px << "' y='" << py << "' text-anchor='" << anchor << "'>" << words << "</text>";
  }

  /// A file needs its namespace; within a page, the HTML parser supplies it.
  [[gnu::cold, gnu::noinline, nodiscard]] Markup svg(bool as_file = false) const {
    Markup out;
    out << "<svg " << (as_file ? "xmlns='http://www.w3.org/2000/svg' " : "") << "role='img' width='" << width_
        << "' viewBox='0 0 " << width_ << " " << bottom + 44
        << "' font-family='Helvetica,Arial,sans-serif' font-size='11.5' fill='#222'><title>" << title_
        << "</title><rect width='100%' height='100%' fill='#fff'/>\n"
        << body << "</svg>\n";
    return out;
  }

 private:
  static std::size_t columns(double pixels) { return static_cast<std::size_t>(pixels / letter_width); }

  double width_;
  double legend_end_ = 8;
  Markup title_;
};

}  // namespace invrel::detail
