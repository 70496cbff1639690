// operator<< for every result. It ignores the stream's locale and number format.
#pragma once

#include <algorithm>
#include <cstddef>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/report/document.hpp"

namespace invrel {
namespace detail {

/// Control characters in a user's name would move the cursor or break the line.
inline std::string printable(std::string words) {
  std::ranges::replace_if(
      words, [](unsigned char c) { return c < 0x20 || c == 0x7f; }, ' ');
  return words;
}

/// In characters: UTF-8 continuation bytes take no room.
inline std::size_t width_of(std::string_view words) {
  return std::ranges::count_if(words, [](unsigned char c) { return (c & 0xc0U) != 0x80; });
}

inline void render(const Table& table, std::string& out) {
  if (table.rows.empty()) return;
  std::vector<std::size_t> widths;
  for (std::size_t column = 0; column < table.header.size(); ++column) {
    widths.push_back(width_of(table.header[column]));
    for (const std::vector<std::string>& row : table.rows)
      widths.back() = std::max(widths.back(), width_of(row[column]));
  }
  for (std::size_t line = 0; line <= table.rows.size(); ++line) {
    const std::vector<std::string>& row = line == 0 ? table.header : table.rows[line - 1];
    for (std::size_t column = 0; column < widths.size(); ++column) {
      const std::string padding(widths[column] - width_of(row[column]), ' ');
      out += "  " + (column == 0 ? printable(row[column]) + padding : padding + printable(row[column]));
    }
    out.erase(out.find_last_not_of(' ') + 1);
    out += '\n';
  }
}

inline std::string render(const Document& document) {
  std::string out = text(document.title, ": ", to_string(document.status), " (", document.effort, ")\n");
  if (!document.message.empty()) out += printable(document.message) + '\n';
  for (const std::string& warning : document.warnings) out += "warning: " + printable(warning) + '\n';
  for (const Section& section : document.sections) {
    out += '\n' + printable(section.heading) + '\n';
    for (const std::string& line : section.lines) out += "  " + printable(line) + '\n';
    render(section.table, out);
  }
  return out;
}

}  // namespace detail

template <detail::Reportable R>
std::ostream& operator<<(std::ostream& out, const R& result) {
  return out << detail::render(outline(detail::Access::data(result)));
}

}  // namespace invrel
