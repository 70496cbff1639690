// Test results and catalogues, read from a file as a spreadsheet saves it.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/concepts.hpp"
#include "invrel/execution/reading/sheet_column.hpp"

namespace invrel {

/// For a file that leaves something open; a message then says which to set. 0 means to find it from the file.
struct TableSettings {
  char separator = 0;
  char decimal = 0;  ///< '.' or ','.
  /// Lines of the file, counted from 1: that of the headings, and the first and the last of the data.
  std::size_t header_line = 0;
  std::size_t first_line = 0;
  std::size_t last_line = 0;
};

/// The columns of a table, by heading. Each has a value for every row that is not empty.
class DataTable {
 public:
  DataTable(detail::Sheet sheet, const TableSettings& settings)
      : sheet_(std::move(sheet)), settings_(settings) {}

  /// Throws Error, with the line and the column, if any cell is not a number.
  template <RealNumber Real = double>
  [[nodiscard]] std::vector<Real> column(std::string_view heading) const {
    return find(heading).numbers<Real>(settings_.decimal);
  }

  /// In UTF-8, without the blanks round each cell.
  [[nodiscard]] std::vector<std::string> text_column(std::string_view heading) const {
    return find(heading).texts();
  }

 private:
  [[nodiscard]] detail::SheetColumn find(std::string_view heading) const {
    return {sheet_, heading, {settings_.header_line, settings_.first_line, settings_.last_line}};
  }

  detail::Sheet sheet_;
  TableSettings settings_;
};

/// Reads values parted by commas, semicolons or tabs: read_table("tests.csv").column("fm").
inline DataTable read_table(const std::string& path, const TableSettings& settings = {}) {
  detail::check_dialect({settings.separator, settings.decimal}, "TableSettings");
  return {{path, detail::load_table(path), settings.separator}, settings};
}

}  // namespace invrel
