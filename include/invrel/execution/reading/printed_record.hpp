// A delimited record in a program's output, where any other text may stand above it or before it on its line.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/execution/reading/cell_number.hpp"
#include "invrel/execution/reading/delimited.hpp"
#include "invrel/execution/reading/lines.hpp"
#include "invrel/execution/reading/numeral.hpp"

namespace invrel::detail {

class PrintedRecord {
 public:
  /// `record` runs from the start of a record in `whole` to the end of what may be read.
  PrintedRecord(std::string_view whole, std::string_view record, const Dialect& dialect)
      : whole_(whole), record_(record), rest_(record), dialect_(dialect) {
    take_record(rest_, known_separators);
    if (dialect_.separator == 0) dialect_.separator = separator();
    rest_ = record;
    cells_ = take_record(rest_, {&dialect_.separator, 1});
  }

  /// All that follows the record.
  [[nodiscard]] std::string_view rest() const { return rest_; }

  /// The fields from `place` on. The cell of a label counts only if more than punctuation is left of it.
  [[nodiscard]] std::vector<Field> fields(const char* place) const {
    std::vector<std::string_view> cells;
    for (const DelimitedCell& cell : cells_) {
      if (cell.malformed) throw Unreadable{cell.written.data(), std::string(malformed_cell)};
      std::string_view written = cell.written;
      if (written.data() < place) {
        written.remove_prefix(std::min(written.size(), static_cast<std::size_t>(place - written.data())));
        written.remove_prefix(std::min(written.size(), written.find_first_not_of(" \t:=\"")));
        if (written.empty()) continue;
      }
      cells.push_back(written);
    }
    if (cells.size() == 2 && maybe_one_column_) {
      throw Unreadable{
          place, text(in_quotes(first_line(record_)), " may be two numbers, or one with a decimal comma; ",
                      "name the separator, as in csv(',') or csv(';')")};
    }
    drop_list_brackets(cells);
    return read(cells);
  }

 private:
  /// So many lines above the record help to tell its separator and its decimal mark.
  static constexpr std::size_t lines_of_evidence = 30;

  [[nodiscard]] std::string_view with_lines_above() const {
    auto start = static_cast<std::size_t>(record_.data() - whole_.data());
    for (std::size_t k = 0; k < lines_of_evidence && start > 0; ++k)
      start = line_start(whole_, whole_.find_last_not_of("\r\n", start - 1) + 1);
    return whole_.substr(start, static_cast<std::size_t>(rest_.data() - whole_.data()) - start);
  }

  char separator() {
    const std::string_view own = record_.substr(0, record_.size() - rest_.size());
    std::string candidates;
    for (const char known : known_separators) {
      if (is_among(known, own)) candidates += known;
    }
    if (candidates.size() > 1) return find_separator(with_lines_above(), candidates);
    maybe_one_column_ =
        candidates == "," && CellNumber(trimmed(own)).exists() && find_separator(with_lines_above()) != ',';
    return candidates.empty() ? ',' : candidates[0];
  }

  /// As in (1,2,3). Brackets round a single cell stay, since a spreadsheet shows a negative number so.
  static void drop_list_brackets(std::vector<std::string_view>& cells) {
    if (cells.size() < 2 || !is_among(byte_at(cells.front(), 0), "([") ||
        cells.front().find_first_of(")]") != std::string_view::npos) {
      return;
    }
    cells.front() = trimmed(cells.front().substr(1));
    for (std::string_view& cell : cells) {
      const std::size_t close = cell.find_first_of(")]");
      cell = trimmed(cell.substr(0, close));
      if (close != std::string_view::npos) return;
    }
  }

  /// The mark that this record and those above it show. Between commas, only quotes can bring in a comma.
  [[nodiscard]] DecimalMark decimal_mark(const std::vector<std::string_view>& cells) const {
    DecimalMark mark;
    const auto has_comma = [](std::string_view cell) { return is_among(',', cell); };
    if (dialect_.separator == ',' && std::ranges::none_of(cells, has_comma)) return mark;
    for (std::string_view sample = with_lines_above(); !sample.empty();)
      mark.add(take_cell(sample, {&dialect_.separator, 1}).written);
    return mark;
  }

  [[nodiscard]] std::vector<Field> read(const std::vector<std::string_view>& cells) const {
    const DecimalMark mark = decimal_mark(cells);
    std::vector<Field> fields;
    for (const std::string_view cell : cells) {
      const Numeral numeral(cell);
      if (numeral.bare_exponent && numeral.length == cell.size()) {
        fields.push_back({cell, numeral.plain()});
      } else {
        // A program does not group thousands by points, unless it shows decimal commas too.
        const char own = is_among('.', cell) ? '.' : ',';
        const bool likely = mark.any() ? mark.shown() == own : own == '.';
        fields.push_back(
            read_cell(cell, dialect_.decimal, likely ? own : '\0', "the second argument of csv()"));
      }
    }
    return fields;
  }

  std::string_view whole_;
  std::string_view record_;
  std::string_view rest_;
  Dialect dialect_;
  std::vector<DelimitedCell> cells_;
  bool maybe_one_column_ = false;
};

}  // namespace invrel::detail
