// Lays a Document out as plain text with aligned columns.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/core/support/unicode.hpp"
#include "invrel/report/render/document.hpp"

namespace invrel::detail {

[[gnu::cold]] inline void append_table(const Table& table, std::string& out) {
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
      const std::string cell = printable(row[column]);
      out += column < table.text_columns ? text("  ", cell, padding) : text("  ", padding, cell);
    }
    out.erase(out.find_last_not_of(' ') + 1);
    out += '\n';
  }
}

[[gnu::cold]] inline std::string plain_text(const Document& document) {
  std::string out =
      text(printable(document.title), ": ", to_string(document.status), " (", document.effort, ")\n");
  if (!document.message.empty()) out += text(printable(document.message), "\n");
  for (const std::string& warning : document.warnings) out += text("warning: ", printable(warning), "\n");
  for (const Section& section : document.sections) {
    out += text("\n", printable(section.heading), "\n");
    for (const std::string& line : section.lines) out += text("  ", printable(line), "\n");
    append_table(section.table, out);
  }
  return out;
}

}  // namespace invrel::detail
