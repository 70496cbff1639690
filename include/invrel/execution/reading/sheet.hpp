// The cells of a delimited file, whatever its encoding and separator. Time and memory are linear in its size.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/core/support/limits.hpp"
#include "invrel/execution/io/files.hpp"
#include "invrel/execution/reading/decoding.hpp"
#include "invrel/execution/reading/delimited.hpp"

namespace invrel::detail {

class Sheet {
 public:
  /// A record with at least one filled cell.
  struct Row {
    std::uint32_t line;
    std::uint32_t first_cell;
    std::uint32_t size = 0;
    std::uint32_t filled = 0;
    std::uint32_t malformed = 0;  ///< The first such cell, counted from 1; else 0.
  };

  /// `name` is for messages. `separator` is 0 if it is to be found.
  Sheet(std::string name, std::string bytes, char separator) : name_(std::move(name)), separator_(separator) {
    const std::string content = decode(std::move(bytes));
    std::string_view rest = content;
    std::uint32_t line = 1;
    if (const std::string_view hint = first_line(rest);
        hint.size() == 5 && hint.starts_with("sep=")) {  // Excel's
      if (separator_ == 0) separator_ = hint.back();
      rest = past_line(rest);
      ++line;
    }
    if (separator_ == 0)
      separator_ = find_separator(
          rest.substr(0, rest.find_first_of("\r\n", sample_bytes)).substr(0, 2 * sample_bytes));
    while (!rest.empty()) line += add_record(rest, line);
    if (rows_.empty()) fail("the table '", name_, "' is empty");
  }

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] char separator() const { return separator_; }
  [[nodiscard]] const std::vector<Row>& rows() const { return rows_; }
  /// Empty past the row's end.
  [[nodiscard]] std::string_view cell(const Row& row, std::size_t column) const {
    if (column >= row.size) return "";
    const std::size_t start = ends_[row.first_cell + column];
    return std::string_view(cells_).substr(start, ends_[row.first_cell + column + 1] - start);
  }
  /// That of all its cells.
  [[nodiscard]] const DecimalMark& decimal_mark() const { return mark_; }
  /// Whether it was not Unicode, and so was taken for Windows-1252.
  [[nodiscard]] bool legacy_encoding() const { return legacy_; }

  /// `column` is counted from 0.
  [[noreturn]] void refuse(const Row& row, std::size_t column, const std::string& why) const {
    fail(name_, ", line ", row.line, ", column ", column + 1, ": ", why);
  }

 private:
  /// The separator is found from the lines that start in so many bytes: some thousand rows.
  static constexpr std::size_t sample_bytes = 1U << 16U;

  std::string decode(std::string bytes) {
    if (bytes.starts_with("PK\3\4") || bytes.starts_with("\xD0\xCF\x11\xE0"))
      fail("'", name_, "' is a workbook or an archive, not a text file; save the sheet as CSV");
    std::string content = narrowed(std::move(bytes));
    if (content.ends_with('\x1A')) content.pop_back();  // the end-of-file mark of DOS
    legacy_ = !is_utf8(content);
    return legacy_ ? from_windows_1252(content) : content;
  }

  /// Returns the number of lines that it takes.
  std::uint32_t add_record(std::string_view& rest, std::uint32_t line) {
    Row row{line, static_cast<std::uint32_t>(ends_.size() - 1)};
    const std::string_view start = rest;
    for (DelimitedCell cell; !cell.ends_record;) {
      cell = take_cell(rest, {&separator_, 1});
      mark_.add(cell.written);
      cells_ += cell.content();
      ends_.push_back(static_cast<std::uint32_t>(cells_.size()));
      ++row.size;
      if (!cell.written.empty()) ++row.filled;
      if (cell.malformed && row.malformed == 0) row.malformed = row.size;
    }
    row.filled > 0 ? rows_.push_back(row) : ends_.resize(row.first_cell + 1);
    return static_cast<std::uint32_t>(count_line_ends(start.substr(0, start.size() - rest.size())));
  }

  std::string name_;
  char separator_;
  std::string cells_;                   ///< One after another.
  std::vector<std::uint32_t> ends_{0};  ///< Of the cells, in cells_.
  std::vector<Row> rows_;
  DecimalMark mark_;
  bool legacy_ = false;
};

inline std::string load_table(const std::string& path) {
  std::optional<std::string> bytes = read_file(path, max_table_bytes);
  if (!bytes) fail("the table '", path, "' cannot be read: ", last_error());
  if (bytes->size() > max_table_bytes)
    fail("the table '", path, "' is too large: the limit is ", max_table_bytes / 1'000'000, " MB");
  return std::move(*bytes);
}

}  // namespace invrel::detail
