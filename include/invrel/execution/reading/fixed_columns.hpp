// The grammar of fixed columns: a field is a range of characters, which may end in the middle of a row of
// digits, but may not part a number from its sign or its exponent.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>

#include "invrel/core/support/unicode.hpp"
#include "invrel/execution/reading/lines.hpp"
#include "invrel/execution/reading/numeral.hpp"

namespace invrel::detail {

/// The bytes that the first `characters` of `line` take.
inline std::size_t bytes_of(std::string_view line, std::size_t characters) {
  std::string_view rest = line;
  for (; characters > 0 && !rest.empty(); --characters) take_character(rest);
  return line.size() - rest.size();
}

/// Whether no field of any format can end at `edge`.
inline bool breaks_number(std::string_view line, std::size_t edge) {
  const std::string_view before = line.substr(0, edge);
  const std::string_view after = line.substr(edge);
  const Numeral next(after);
  if (before.ends_with('-') || before.ends_with(minus_sign))  // a hyphen after a name is no sign
    return next.length > 0 && sign_length(after) == 0 &&
           (next.point || !is_letter(byte_at(before, edge - 2)));
  if (is_among(byte_at(after, 0), exponent_letters) && is_among(byte_at(after, 1), "+-"))
    return is_digit(byte_at(after, 2)) && is_among(byte_at(before, edge - 1), "0123456789.");

  // Digits may follow an exponent only as the start of a real. CalculiX for Windows overruns its fields with
  // exponents of three digits.
  const std::size_t sign = before.find_last_not_of("0123456789");
  const bool in_exponent = is_among(byte_at(before, sign), "+-") &&
                           is_among(byte_at(before, sign - 1), exponent_letters) &&
                           is_among(byte_at(before, sign - 2), "0123456789.");
  const bool real_follows = next.point && (next.exponent.empty() || next.whole_digits == 1);
  return in_exponent && is_digit(byte_at(after, 0)) && !real_follows;
}

/// The characters `first` to `last` of `line`, counted from 1.
inline std::string_view cut_columns(std::string_view line, std::size_t first, std::size_t last) {
  const std::size_t start = bytes_of(line, first - 1);
  const std::size_t end = bytes_of(line, last);
  if (start == line.size())
    throw Unreadable{line.data() + start, text("the line does not reach column ", first)};
  const auto refuse = [&](std::string_view how) {
    throw Unreadable{line.data() + start, text("columns ", first, " to ", last, " hold ",
                                               in_quotes(line.substr(start, end - start)), ", which ", how)};
  };
  if (breaks_number(line, start) || breaks_number(line, end))
    refuse("parts a number from its sign or its exponent; is a field wider than its format?");

  // Fortran and C pad a name to so many bytes, which moves what follows a letter such as a-umlaut.
  const auto in_digits = [&](std::size_t edge) {
    return is_among(byte_at(line, edge - 1), "0123456789.") && is_among(byte_at(line, edge), "0123456789.");
  };
  if ((in_digits(start) || in_digits(end)) && !in_digits(first - 1) &&
      !in_digits(std::min(last, line.size())))
    refuse("cuts a number; the program seems to count bytes, so use after() to get past the name");
  return line.substr(start, end - start);
}

}  // namespace invrel::detail
