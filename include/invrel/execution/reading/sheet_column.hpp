// One column of a sheet, found by its heading.
//
// The header is the fullest row that has this heading, so any title, notes or group names may stand above it.
// Every row below it is data. One that does not fit is refused, and never passed over.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/core/support/limits.hpp"
#include "invrel/execution/reading/sheet.hpp"

namespace invrel::detail {

/// Lines of the file, counted from 1. Each is 0 if the user has not set it.
struct SheetLines {
  std::size_t header = 0;
  std::size_t first = 0;
  std::size_t last = 0;
};

class SheetColumn {
  using Row = Sheet::Row;

 public:
  SheetColumn(const Sheet& sheet, std::string_view heading, const SheetLines& lines) : sheet_(&sheet) {
    find_header(heading, lines.header);
    const Row* first = header_ + 1;
    const Row* end = sheet.rows().data() + sheet.rows().size();
    while (first != end && first->line < lines.first) ++first;
    while (first != end && lines.last > 0 && (end - 1)->line > lines.last) --end;
    rows_ = {first, end};
    if (rows_.empty())
      sheet.refuse(*header_, column_, text("no row of data follows the heading ", in_quotes(heading)));
    if (lines.first == 0) check_for_units();
    check_shape();
    if (lines.last == 0) check_for_summary();
  }

  /// `decimal` is the user's mark, or 0.
  template <RealNumber Real>
  [[nodiscard]] std::vector<Real> numbers(char decimal) const {
    DecimalMark own;
    for (const Row& row : rows_) own.add(cell(row));
    std::vector<Real> values;
    for (const Row& row : rows_) {
      const Field field =
          read_cell(cell(row), decimal, likely_mark(cell(row), own), "TableSettings::decimal");
      const std::optional<Real> value = field.number.empty() ? std::nullopt : real_from<Real>(field.number);
      if (!value) refuse_cell(row, field);
      values.push_back(*value);
    }
    return values;
  }

  [[nodiscard]] std::vector<std::string> texts() const {
    std::vector<std::string> values;
    for (const Row& row : rows_) {
      if (sheet_->legacy_encoding() && is_garbled(cell(row)))
        sheet_->refuse(row, column_,
                       "the file's encoding is neither Unicode nor Windows-1252; save it as CSV UTF-8");
      values.push_back(normalised(cell(row), false));
    }
    return values;
  }

 private:
  /// The header is looked for in so many filled rows. Further down, a match is more likely a value.
  static constexpr std::size_t max_rows_above = 200;

  [[nodiscard]] std::string_view cell(const Row& row) const { return sheet_->cell(row, column_); }
  [[nodiscard]] bool is_number(const Row& row, std::size_t column) const {
    return CellNumber(sheet_->cell(row, column)).exists();
  }

  /// With joined accents, and a plain blank for a no-break one. In a heading, any row of blanks and line ends
  /// is one blank.
  static std::string normalised(std::string_view written, bool heading) {
    std::string plain;
    while (!written.empty()) {
      const std::string_view character = take_character(written);
      const bool blank =
          character == no_break_space || character == " " || (heading && is_control(character));
      if (!blank || !heading || !plain.ends_with(' ')) plain += blank ? " " : character;
    }
    return composed(plain);
  }

  /// Western words have few accented letters in a row. Text of another code page has little else.
  static bool is_garbled(std::string_view written) {
    constexpr std::size_t max_in_a_row = 3;
    for (std::size_t run = 0; !written.empty();) {
      const std::string_view character = take_character(written);
      run = character.size() > 1 ? run + 1 : 0;
      if (run > max_in_a_row || character == "\xEF\xBF\xBD") return true;
    }
    return false;
  }

  /// The columns of `row` with this heading. The case of letters counts only where it tells columns apart.
  [[nodiscard]] std::vector<std::size_t> matches(const Row& row, const std::string& heading) const {
    const std::string lower = in_lower_case(heading);
    std::vector<std::size_t> exact;
    std::vector<std::size_t> alike;
    for (std::size_t column = 0; column < row.size; ++column) {
      const std::string found = normalised(sheet_->cell(row, column), true);
      if (in_lower_case(found) == lower) (found == heading ? exact : alike).push_back(column);
    }
    return exact.empty() ? alike : exact;
  }

  void find_header(std::string_view name, std::size_t line) {
    const std::string heading = normalised(trimmed(name), true);
    std::vector<std::size_t> columns;
    const Row* fullest = nullptr;
    for (const Row& row : sheet_->rows()) {
      if (line == 0 && &row == sheet_->rows().data() + std::min(max_rows_above, sheet_->rows().size())) break;
      if ((line > 0 && row.line != line) || (header_ != nullptr && row.filled <= header_->filled)) continue;
      if (fullest == nullptr || row.filled > fullest->filled) fullest = &row;
      if (const std::vector<std::size_t> found = matches(row, heading); !found.empty()) {
        header_ = &row;
        columns = found;
      }
    }
    if (fullest == nullptr)
      fail("TableSettings::header_line is ", line, ", but no row of '", sheet_->name(), "' starts there");
    if (header_ == nullptr) refuse_heading(name, *fullest);
    column_ = columns.front();
    if (columns.size() > 1)
      sheet_->refuse(*header_, columns[1],
                     text("column ", column_ + 1, " has the heading ", in_quotes(name), " too; rename one"));
  }

  [[noreturn]] void refuse_heading(std::string_view name, const Row& fullest) const {
    std::string listed;
    for (std::size_t column = 0; column < std::min<std::size_t>(fullest.size, max_names_in_message); ++column)
      add_to_list(listed, in_quotes(sheet_->cell(fullest, column)));
    fail("the table '", sheet_->name(), "' has no column ", in_quotes(name), ". Line ", fullest.line, " has ",
         listed, fullest.size > max_names_in_message ? " and more" : "",
         "; if those are not its headings, set TableSettings::separator or header_line");
  }

  /// A row of words between the header and the numbers holds units, or else data of which all is missing.
  void check_for_units() const {
    if (rows_.size() < 2) return;
    std::optional<std::size_t> unit;
    for (std::size_t column = rows_[0].size; column-- > 0;) {
      if (is_number(rows_[0], column)) return;
      if (is_number(rows_[1], column) && !sheet_->cell(rows_[0], column).empty()) unit = column;
    }
    if (!unit) return;
    sheet_->refuse(rows_[0], *unit,
                   text(not_a_number_message({sheet_->cell(rows_[0], *unit)}),
                        "; if this is a row of units, set TableSettings::first_line to ", rows_[1].line));
  }

  /// A row with a cell too many or too few has moved the others. But a separator may end every row, and a row
  /// may lack the last cells if it has all its numbers.
  void check_shape() const {
    const auto is_full = [&](const Row& row) { return row.size >= header_->size; };
    const auto full = std::ranges::find_if(rows_, is_full);
    std::vector<std::size_t> numeric;
    for (std::size_t column = 0; column < header_->size; ++column) {
      if (full != rows_.end() && is_number(*full, column)) numeric.push_back(column);
    }
    if (header_->malformed > 0) sheet_->refuse(*header_, header_->malformed - 1, std::string(malformed_cell));
    for (const Row& row : rows_) {
      if (row.malformed > 0) sheet_->refuse(row, row.malformed - 1, std::string(malformed_cell));
      const auto has_number = [&](std::size_t column) { return is_number(row, column); };
      bool fits = is_full(row) ? row.size == header_->size || row.size == full->size
                               : column_ < row.size && std::ranges::all_of(numeric, has_number);
      for (std::size_t column = header_->size; column < row.size; ++column)
        fits = fits && sheet_->cell(row, column).empty();
      if (!fits || (row.size == header_->size && row.size != full->size))
        refuse_shape(row.size == header_->size ? *full : row);
      if (row.filled > 1 && cell(row) == cell(*header_) &&
          sheet_->cell(row, 0) == sheet_->cell(*header_, 0) &&
          sheet_->cell(row, row.size - 1) == sheet_->cell(*header_, row.size - 1)) {
        sheet_->refuse(row, column_, text("the header is repeated", advice_to_end(row)));
      }
    }
  }

  [[noreturn]] void refuse_shape(const Row& row) const {
    const bool longer = row.size > header_->size;
    sheet_->refuse(row, std::min(row.size, header_->size),
                   text("the row has ", counted(row.size, "cell"), ", but the header on line ", header_->line,
                        " has ", header_->size,
                        longer ? "; a decimal comma, or any separator inside a cell, needs quotes or another "
                                 "TableSettings::separator"
                               : advice_to_end(row)));
  }

  /// Rows of totals or statistics at the foot would pass for data.
  void check_for_summary() const {
    constexpr std::string_view words =
        "|total|totals|grand total|subtotal|sum|mean|average|avg|median|sd|std|stdev|std dev|standard "
        "deviation|cov|"
        "summe|gesamt|mittelwert|somme|moyenne|suma|promedio|totale|totaal|gemiddelde|";
    const auto label_of = [&](const Row& row) -> std::optional<std::size_t> {
      std::size_t column = 0;
      while (sheet_->cell(row, column).empty()) ++column;
      const std::string label = in_lower_case(sheet_->cell(row, column));
      const bool known = words.find(text("|", label.substr(0, label.find_last_not_of(":.") + 1), "|")) !=
                         std::string_view::npos;
      return known ? std::optional(column) : std::nullopt;
    };
    constexpr std::size_t max_summary_rows = 8;
    for (const Row& row : rows_.last(std::min(rows_.size() - 1, max_summary_rows))) {
      if (const std::optional<std::size_t> column = label_of(row)) {
        sheet_->refuse(row, *column,
                       text(in_quotes(sheet_->cell(row, *column)),
                            " looks like a total or a statistic of the rows above", advice_to_end(row),
                            ", and otherwise to ", rows_.back().line));
      }
    }
  }

  static std::string advice_to_end(const Row& row) {
    return text("; if the data end above it, set TableSettings::last_line to ", row.line - 1);
  }

  /// The column's other cells settle 1,234. Other columns may confirm a decimal mark, but never make a value
  /// a thousand times larger. Without any evidence, only a comma-separated file or a single column is plain.
  [[nodiscard]] char likely_mark(std::string_view written, const DecimalMark& own) const {
    if (own.any()) return own.shown();
    const char mark = is_among('.', written) ? '.' : ',';
    const DecimalMark& all = sheet_->decimal_mark();
    const bool plain = mark == '.' && (sheet_->separator() == ',' || header_->size == 1);
    return (all.any() ? all.shown() == mark : plain) ? mark : '\0';
  }

  [[noreturn]] void refuse_cell(const Row& row, const Field& field) const {
    const bool at_foot =
        field.doubt.empty() && std::none_of(&row, rows_.data() + rows_.size(),
                                            [&](const Row& below) { return is_number(below, column_); });
    sheet_->refuse(row, column_,
                   text("under ", in_quotes(cell(*header_)), ", ", not_a_number_message(field),
                        at_foot && &row != rows_.data() ? advice_to_end(row) : ""));
  }

  const Sheet* sheet_;
  const Row* header_ = nullptr;
  std::size_t column_ = 0;
  std::span<const Row> rows_;
};

}  // namespace invrel::detail
