// Lines and places in a text, for all readers. A line ends in LF, CR, or any number of CRs and then LF.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>

#include "invrel/core/support/text.hpp"
#include "invrel/core/support/unicode.hpp"

namespace invrel::detail {

/// What a grammar throws for text that it cannot read. The caller adds the file, the line and the column.
struct Unreadable {
  const char* where;  ///< In the text that was given.
  std::string why;
};

inline constexpr std::string_view no_break_space = "\xC2\xA0";
inline constexpr std::string_view narrow_no_break_space = "\xE2\x80\xAF";

constexpr bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
constexpr bool is_letter(char letter) { return (letter | 0x20) >= 'a' && (letter | 0x20) <= 'z'; }
constexpr bool is_among(char letter, std::string_view set) {
  return set.find(letter) != std::string_view::npos;
}
/// The byte at `position`, or a line feed past either end.
constexpr char byte_at(std::string_view written, std::size_t position) {
  return position < written.size() ? written[position] : '\n';
}

/// Without the blanks at either end. No-break spaces and the zero bytes that pad a field count as blanks.
constexpr std::string_view trimmed(std::string_view written) {
  constexpr std::string_view blanks(" \t\f\r\n\0", 6);
  for (std::size_t before = 0; before != written.size();) {
    before = written.size();
    written.remove_prefix(std::min(written.find_first_not_of(blanks), written.size()));
    written = written.substr(0, written.find_last_not_of(blanks) + 1);
    if (written.starts_with(no_break_space)) written.remove_prefix(no_break_space.size());
    if (written.ends_with(no_break_space)) written.remove_suffix(no_break_space.size());
  }
  return written;
}

constexpr std::string_view first_line(std::string_view rest) {
  std::size_t end = 0;
  while (end < rest.size() && rest[end] != '\n' && rest[end] != '\r') ++end;
  return rest.substr(0, end);
}

/// All that follows the first line and its end.
constexpr std::string_view past_line(std::string_view rest) {
  constexpr std::size_t max_returns = 3;  // each careless conversion for Windows adds one
  rest.remove_prefix(first_line(rest).size());
  std::size_t returns = 0;
  while (returns < std::min(rest.size(), max_returns) && rest[returns] == '\r') ++returns;
  const bool feed = rest.substr(returns).starts_with('\n');
  return rest.substr(feed ? returns + 1 : std::min<std::size_t>(returns, 1));
}

/// Where the line starts that holds `position`.
constexpr std::size_t line_start(std::string_view whole, std::size_t position) {
  return whole.substr(0, position).find_last_of("\r\n") + 1;
}

inline std::size_t count_line_ends(std::string_view written) {
  std::size_t ends = 0;
  for (; first_line(written).size() < written.size(); written = past_line(written)) ++ends;
  return ends;
}

/// Such as "line 3, column 14", counted from 1 and in characters.
inline std::string place_in(std::string_view whole, const char* where) {
  const std::string_view before = whole.substr(0, static_cast<std::size_t>(where - whole.data()));
  std::size_t column = 1;
  for (std::string_view line = before.substr(line_start(before, before.size())); !line.empty(); ++column)
    take_character(line);
  return text("line ", 1 + count_line_ends(before), ", column ", column);
}

/// A piece of a file as a message shows it.
inline std::string in_quotes(std::string_view written) {
  constexpr std::size_t max_width = 60;
  constexpr std::size_t max_bytes = 8 * max_width;
  return text("'", shortened(printable(written.substr(0, max_bytes)), max_width), "'");
}

}  // namespace invrel::detail
