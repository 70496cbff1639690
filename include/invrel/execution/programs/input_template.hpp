// The text of an input file or an argument, with a placeholder where a number goes: {{name}}, {{name:width}},
// or for an integer {{name:d}} and {{name:8d}}. {{"{{"}} stands for two opening braces.
#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/core/point.hpp"
#include "invrel/execution/programs/written_number.hpp"
#include "invrel/model/limit_state.hpp"

namespace invrel::detail {

/// What a name in a template stands for.
template <RealNumber Real>
struct TemplateValue {
  std::string name;
  std::function<Real(const BasicPoint<Real>&)> value;
  std::vector<std::string> labels{};  ///< Of a catalogue of named entries, which is written by name.
  bool may_count = true;              ///< It may be a count or an index, so a whole value needs no point.
};

template <RealNumber Real>
class InputTemplate {
 public:
  /// `origin` names the text in messages.
  InputTemplate(std::string_view source, const std::vector<TemplateValue<Real>>& values,
                const std::string& origin) {
    std::size_t done = 0;
    for (std::size_t open = source.find("{{"); open != std::string_view::npos;
         open = source.find("{{", done)) {
      while (source.substr(open + 2).starts_with('{')) ++open;  // in {{{x}}}, the first brace is plain text
      rest_ += source.substr(done, open - done);
      if (source.substr(open).starts_with(literal_braces)) {
        rest_ += "{{";
        done = open + literal_braces.size();
        continue;
      }
      const std::size_t close = source.find("}}", open);
      const std::string_view inside = source.substr(open + 2, close - open - 2);
      const auto refuse = [&](const std::string& why) {
        fail(origin, ", line ", 1 + std::count(source.begin(), source.begin() + open, '\n'), ": ", why);
      };
      if (close == std::string_view::npos || inside.find('\n') != std::string_view::npos)
        refuse(text("'{{' is not closed; for the braces themselves, write ", literal_braces));
      placeholders_.push_back(parse(inside, values, refuse));
      placeholders_.back().before = std::exchange(rest_, "");
      done = close + 2;
    }
    rest_ += source.substr(done);
  }

  [[nodiscard]] bool has_placeholders() const { return !placeholders_.empty(); }

  /// Throws RunFailure if a value is not finite or does not fit.
  [[nodiscard]] std::string fill(const BasicPoint<Real>& x) const {
    std::string filled;
    for (const Placeholder& placeholder : placeholders_)
      filled += placeholder.before + write(placeholder, placeholder.input.value(x));
    return filled + rest_;
  }

 private:
  static constexpr std::string_view literal_braces = R"({{"{{"}})";

  struct Placeholder {
    TemplateValue<Real> input;
    std::size_t width = 0;  ///< 0 for as many digits as the number has.
    bool integer = false;
    std::string before{};  ///< The text since the previous placeholder.
  };

  static std::string_view trim(std::string_view words) {
    words.remove_prefix(std::min(words.find_first_not_of(" \t"), words.size()));
    return words.substr(0, words.find_last_not_of(" \t") + 1);
  }

  template <std::invocable<const std::string&> Refuse>
  static Placeholder parse(std::string_view inside, const std::vector<TemplateValue<Real>>& values,
                           Refuse refuse) {
    const auto named = [&](std::string_view name) {
      return std::ranges::find_if(values, [&](const auto& other) { return other.name == trim(name); });
    };
    if (named(inside) != values.end()) return {*named(inside)};
    const std::size_t colon = inside.rfind(':');
    const auto found = named(inside.substr(0, colon));
    if (found == values.end())
      refuse(text("'", trim(inside.substr(0, colon)),
                  "' is neither a quantity of the model nor a derived value"));
    std::string_view given = trim(inside.substr(colon + 1));
    if (given == "d") return {*found, 0, true};
    const bool integer = given.ends_with('d');
    given.remove_suffix(integer ? 1 : 0);
    const std::size_t min_width = integer ? 1 : 6;  // six hold -1.e10
    constexpr std::size_t max_width = 80;           // a whole line of a fixed-format input
    std::size_t width = 0;
    const char* const end = std::from_chars(given.data(), given.data() + given.size(), width).ptr;
    if (end != given.data() + given.size() || width < min_width || width > max_width) {
      refuse(text("the width of '", found->name, "' is '", given, "', but must be a whole number from ",
                  min_width, " to ", max_width));
    }
    return {*found, width, integer};
  }

  static std::string write_number(const Placeholder& placeholder, Real value) {
    if (placeholder.integer) {
      constexpr Real max_integer = 1e18;  // fits in 64 bits
      if (value != std::round(value) || std::abs(value) > max_integer)
        throw RunFailure(
            text("the input '", placeholder.input.name, "' is ", write_real(value), ", and not an integer"));
      const std::string digits = std::to_string(static_cast<long long>(value));
      return std::string(std::max(placeholder.width, digits.size()) - digits.size(), ' ') + digits;
    }
    if (placeholder.width > 0) return in_width(value, placeholder.width);
    const std::string written = in_free_field(value);
    return placeholder.input.may_count && written.ends_with(".0") ? written.substr(0, written.size() - 2)
                                                                  : written;
  }

  static std::string write(const Placeholder& placeholder, Real value) {
    const auto& [name, function, labels, may_count] = placeholder.input;
    if (!std::isfinite(value)) throw RunFailure(text("the input '", name, "' is ", value));
    std::string written =
        !labels.empty() ? labels.at(static_cast<std::size_t>(value)) : write_number(placeholder, value);
    if (placeholder.width == 0) return written;
    if (written.empty() || written.size() > placeholder.width)
      throw RunFailure(
          text("the input '", name, "' = ", value, " does not fit in ", placeholder.width, " characters"));
    return written.append(placeholder.width - written.size(), ' ');
  }

  std::vector<Placeholder> placeholders_;
  std::string rest_;
};

}  // namespace invrel::detail
