// The grammar of delimited tables [RFC 4180], with a comma, a semicolon or a tab as the separator:
//
//   record = cell {separator cell}, then the end of a line
//   cell   = text without a separator  |  '"' any text, with "" for a quote '"'
//
// Blanks round a cell do not count.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/execution/reading/cell_number.hpp"
#include "invrel/execution/reading/lines.hpp"

namespace invrel::detail {

/// In the order of preference where the text cannot tell.
inline constexpr std::string_view known_separators = "\t;,";

/// Either is 0 if it is to be found from the text.
struct Dialect {
  char separator = 0;
  char decimal = 0;
};

/// `owner` is what took the dialect from the user.
inline void check_dialect(const Dialect& dialect, std::string_view owner) {
  if (is_among(dialect.separator, "\"\r\n.+-") || is_digit(dialect.separator))
    fail(owner, ": ", in_quotes({&dialect.separator, 1}), " cannot be a separator");
  if (dialect.decimal != 0 && !is_among(dialect.decimal, ".,"))
    fail(owner, ": the decimal mark is ", in_quotes({&dialect.decimal, 1}), ", but must be '.' or ','");
}

struct DelimitedCell {
  std::string_view written;  ///< Without its outer quotes and blanks.
  bool quoted = false;
  bool malformed = false;  ///< Its opening quote has no closing one just before the cell's end.
  bool ends_record = false;

  /// With a quote for each doubled one.
  [[nodiscard]] std::string content() const {
    std::string single;
    for (std::size_t k = 0; k < written.size(); k += quoted && written[k] == '"' ? 2 : 1)
      single += written[k];
    return single;
  }
};

inline constexpr std::string_view malformed_cell =
    "a quote opens this cell, but none closes it at the cell's end";

/// Cuts a cell, and the separator or line end after it, off the front of `rest`. A malformed cell is read as
/// if its quote were a plain character.
inline DelimitedCell take_cell(std::string_view& rest, std::string_view separators) {
  const auto ends_cell = [&](std::size_t k) {
    return is_among(byte_at(rest, k), "\r\n") || is_among(rest[k], separators);
  };
  const auto skip_blanks = [&](std::size_t k) {
    while (!ends_cell(k) && is_among(rest[k], " \t")) ++k;
    return k;
  };
  DelimitedCell cell;
  std::size_t end = skip_blanks(0);
  if (byte_at(rest, end) == '"') {
    std::size_t close = rest.find('"', end + 1);
    while (close != std::string_view::npos && byte_at(rest, close + 1) == '"')
      close = rest.find('"', close + 2);
    cell.quoted = close != std::string_view::npos && ends_cell(skip_blanks(close + 1));
    cell.malformed = !cell.quoted;
    if (cell.quoted) {
      cell.written = trimmed(rest.substr(end + 1, close - end - 1));
      end = close;
    }
  }
  while (!ends_cell(end)) ++end;
  if (!cell.quoted) cell.written = trimmed(rest.substr(0, end));
  cell.ends_record = is_among(byte_at(rest, end), "\r\n");
  rest = cell.ends_record ? past_line(rest.substr(end)) : rest.substr(end + 1);
  return cell;
}

inline std::vector<DelimitedCell> take_record(std::string_view& rest, std::string_view separators) {
  std::vector<DelimitedCell> cells;
  do {
    cells.push_back(take_cell(rest, separators));
  } while (!cells.back().ends_record);
  return cells;
}

/// How well a separator explains a text.
struct SeparatorFit {
  SeparatorFit(std::string_view sample, char separator) {
    bool above_numbers = true;
    while (!sample.empty()) {
      const std::vector<DelimitedCell> record = take_record(sample, {&separator, 1});
      const std::size_t before = digits;
      bool filled = false;
      for (const DelimitedCell& cell : record) {
        filled = filled || !cell.written.empty();
        if (CellNumber(cell.written).exists())
          digits += static_cast<std::size_t>(std::ranges::count_if(cell.written, is_digit));
      }
      above_numbers = above_numbers && digits == before;
      if (above_numbers && filled) splits_header = record.size() > 1;
      if (record.size() > 1) ++split_records;
    }
  }

  /// A wrong separator tears numbers apart or leaves them joined. Only 12,5 is as good whole as split, and
  /// the header then tells. A table without numbers is judged by how many records are split.
  [[nodiscard]] bool beats(const SeparatorFit& other) const {
    if (digits != other.digits) return digits > other.digits;
    if (digits > 0 && splits_header != other.splits_header) return splits_header;
    return (digits == 0 || splits_header) && split_records > other.split_records;
  }

  std::size_t digits = 0;  ///< In cells that are numbers.
  std::size_t split_records = 0;
  bool splits_header = true;  ///< The last record before the first number, if there is one.
};

/// The one of `candidates` that fits best. For a single column it is one that does not occur.
inline char find_separator(std::string_view sample, std::string_view candidates = known_separators) {
  std::pair<char, SeparatorFit> best{candidates[0], {sample, candidates[0]}};
  for (const char separator : candidates.substr(1)) {
    if (const SeparatorFit fit(sample, separator); fit.beats(best.second)) best = {separator, fit};
  }
  return best.first;
}

}  // namespace invrel::detail
