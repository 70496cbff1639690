// The grammar of a line of free-form output:
//
//   line    = tokens, with blanks or any of , ; : = ( ) [ ] | " between them
//   token   = numeral {signed numeral}  |  word
//
// Numbers that fill their columns stand with only a sign between them, and each is a field. So is a word. A
// token that might be more than one field ends the line, so that no later field is taken for another.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/execution/reading/lines.hpp"
#include "invrel/execution/reading/numeral.hpp"

namespace invrel::detail {

/// What the reader knows of the text round a line.
struct LineSetting {
  bool at_start = true;      ///< Nothing of the line comes before it.
  bool own_columns = false;  ///< The user has cut it out of the line, so a lone token is one number.
  bool tabs_indent = true;   ///< A tab at the start of a line is no empty cell.
};

class FreeFormLine {
 public:
  FreeFormLine(std::string_view line, const LineSetting& setting) : line_(line), setting_(setting) {
    for (std::size_t end = 0; complete_ && end < line.size();) {
      const std::size_t start = skip(end, true);
      add_gap(end, start);
      end = skip(start, false);
      if (complete_) add_token(trimmed(line.substr(start, end - start)), line.substr(skip(end, true)));
    }
  }

  [[nodiscard]] const std::vector<Field>& fields() const { return fields_; }
  /// False if the last field is one past which none can be counted.
  [[nodiscard]] bool complete() const { return complete_; }

 private:
  /// A comma between digits stays in its token, since it may be a decimal comma.
  [[nodiscard]] bool separates(std::size_t k) const {
    if (line_[k] != ',') return is_among(line_[k], " \t\f;:=()[]|\"");
    return !is_digit(byte_at(line_, k - 1)) || !is_digit(byte_at(line_, k + 1));
  }
  [[nodiscard]] std::size_t skip(std::size_t k, bool separators) const {
    while (k < line_.size() && separates(k) == separators) ++k;
    return k;
  }

  void stop(std::string_view written, std::string_view doubt) {
    fields_.push_back({written, "", std::string(doubt)});
    complete_ = false;
  }

  /// Two commas or semicolons enclose an empty field. Two tabs may do so, or only line the columns up.
  void add_gap(std::size_t first, std::size_t end) {
    const bool opens_line = first == 0 && setting_.at_start;
    std::size_t delimiters = opens_line ? 1 : 0;
    std::size_t tabs = opens_line && !setting_.tabs_indent && line_.find('\t', end) != std::string_view::npos;
    for (std::size_t k = first; k < end; ++k) {
      if (is_among(line_[k], ",;") && ++delimiters > 1) fields_.push_back({line_.substr(k, 0)});
      if (line_[k] == '\t' && (first > 0 || tabs > 0)) ++tabs;
    }
    if (tabs > 1 && end < line_.size())
      stop(line_.substr(first, 0),
           "a tab here may stand for an empty cell; use csv(), or after() or columns()");
  }

  void add_token(std::string_view token, std::string_view following) {
    if (token.empty()) return;
    if (Numeral(token).length == token.size() && is_lone_exponent(following)) {
      stop(token, text("is followed by a blank and what may be its exponent, ", in_quotes(following)));
    } else if (const std::vector<Numeral> numerals = numerals_in(token); numerals.empty()) {
      const std::string_view doubt = hidden_fields(token);
      doubt.empty() ? fields_.push_back({token}) : stop(token, doubt);
    } else if (!exponents_are_certain(token, numerals)) {
      stop(token,
           "has a sign that may begin an exponent or another number; cut the field out with columns()");
    } else {
      for (const Numeral& numeral : numerals) {
        fields_.push_back({token.substr(0, numeral.length), numeral.plain()});
        token.remove_prefix(numeral.length);
      }
    }
  }

  static bool is_lone_exponent(std::string_view written) {
    return is_among(byte_at(written, 0), exponent_letters) && is_among(byte_at(written, 1), "+-") &&
           is_digit(byte_at(written, 2));
  }

  /// Empty unless they make up the whole token. Of two that touch, one has a point: 10-20 may be a name.
  static std::vector<Numeral> numerals_in(std::string_view token) {
    std::vector<Numeral> numerals;
    for (; !token.empty(); token.remove_prefix(numerals.back().length)) {
      const Numeral next(token);
      if (next.length == 0) return {};
      if (!numerals.empty() && (sign_length(token) == 0 || !(next.point || numerals.back().point))) return {};
      numerals.push_back(next);
    }
    return numerals;
  }

  /// 1.2-3 is Nastran's 0.0012, or else 1.2 and -3. An integer gets no plus sign, though, and Fortran drops
  /// the letter only from an exponent of three digits, after a mantissa below 10.
  [[nodiscard]] bool exponents_are_certain(std::string_view token,
                                           const std::vector<Numeral>& numerals) const {
    const bool alone = numerals.size() == 1;
    for (const Numeral& numeral : numerals) {
      const bool fortran = numeral.exponent.size() == 3 && numeral.whole_digits <= 1;
      const bool nastran =
          alone && (!numeral.negative_exponent || (setting_.own_columns && token == trimmed(line_)));
      if (numeral.bare_exponent && !fortran && !nastran) return false;
    }
    return true;
  }

  /// Why a token that is not made of numerals may still be several fields. Empty for a word.
  static std::string_view hidden_fields(std::string_view token) {
    constexpr std::string_view touching = "may be fields that touch; cut them out with columns()";
    const Numeral first(token);
    const std::string_view rest = token.substr(first.length);
    if (token.find("***") != std::string_view::npos || token == "**")
      return "is not a finite number: stars are an overflow, and hide where the fields end";
    if (first.length > 0 && !is_date(token)) {
      if (rest.starts_with('*')) return "has a star, which is a repeat count or an overflow";
      if (rest.starts_with(','))
        return "has a comma, which may part numbers, decimals or thousands; read delimited values with csv()";
      if (rest.starts_with('.') || sign_length(rest) > 0 || means_missing(rest)) return touching;
      if (first.point && rest.size() == 1 && is_among(rest[0], exponent_letters))
        return "has lost its exponent";
    }
    for (std::size_t k = 1; k < token.size(); ++k) {
      if (sign_length(token.substr(k)) > 0 && Numeral(token.substr(k)).point) return touching;
    }
    const bool with_digits = token.find_first_of("0123456789") != std::string_view::npos;
    return with_digits && (token.starts_with('*') || means_missing(token)) &&
                   token.find('.') != std::string_view::npos
               ? touching
               : "";
  }

  /// As in ISO 8601.
  static bool is_date(std::string_view token) {
    return skip_digits(token, 0) == 4 && byte_at(token, 4) == '-' && skip_digits(token, 5) == 7 &&
           byte_at(token, 7) == '-' && skip_digits(token, 8) == 10 && is_among(byte_at(token, 10), "T\n");
  }

  std::string_view line_;
  LineSetting setting_;
  std::vector<Field> fields_;
  bool complete_ = true;
};

/// Whether each line of `whole` that has a tab starts with one, so that no first cell is ever filled.
inline bool tabs_indent(std::string_view whole) {
  for (; !whole.empty(); whole = past_line(whole)) {
    if (whole[0] != '\t' && first_line(whole).find('\t') != std::string_view::npos) return false;
  }
  return true;
}

}  // namespace invrel::detail
