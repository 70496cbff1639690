// Writes CSV, quoted as in [RFC 4180] but with lines that end in LF, so that spreadsheets read text as text.
#pragma once

#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <string>
#include <string_view>

#include "invrel/core/support/unicode.hpp"
#include "invrel/report/render/json_writer.hpp"

namespace invrel::detail {

/// Whether a spreadsheet might take `words` for a formula, a number, a date or a truth value. Quotation marks
/// do not stop it.
[[gnu::cold]] inline bool reads_as_value(std::string_view words) {
  if (words.empty()) return false;
  std::string letters;
  for (const char c : words) {
    if ((c | 0x20) < 'a' || (c | 0x20) > 'z') break;
    letters += static_cast<char>(c | 0x20);
  }
  // UTF-8 letters of other scripts begin with these bytes. Signs, full-width ones included, do not.
  const unsigned lead = static_cast<unsigned char>(words[0]);
  if (letters.empty()) return !((lead >= 0xc3 && lead <= 0xe1) || (lead >= 0xe4 && lead <= 0xed));
  if (letters.size() == words.size()) return letters == "true" || letters == "false";
  constexpr std::string_view months =
      " january february march april may june july august september october november december";
  return letters.size() >= 3 && months.find(" " + letters) != std::string_view::npos &&
         words.find_first_not_of("0123456789 -./,", letters.size()) == std::string_view::npos;
}

class Csv {
 public:
  /// NaN, an infinity, or a number that is not `known` leaves the cell empty.
  template <Arithmetic T>
  [[gnu::noinline]] void number(T value, bool known = true) {
    if (known && std::isfinite(value)) written_ += exact_digits(value);
    written_ += ',';
  }

  /// An apostrophe goes before what could read as a value. That includes a formula after a semicolon, where a
  /// spreadsheet that is set to that separator would begin a cell.
  [[gnu::cold, gnu::noinline]] void string(std::string_view value) {
    const std::string shown = printable(value);
    written_ += reads_as_value(shown) ? "\"'" : "\"";
    for (std::size_t k = 0; k < shown.size(); ++k) {
      written_.append(shown[k] == '"' ? 2 : 1, shown[k]);
      ascii_ = ascii_ && static_cast<unsigned char>(shown[k]) < 0x80;
      if (shown[k] != ';') continue;
      const std::size_t next = shown.find_first_not_of(" \"", k + 1);
      if (next != std::string::npos && next == shown.find_first_of("=+-@", k)) written_ += '\'';
    }
    written_ += "\",";
  }

  [[gnu::cold, gnu::noinline]] void strings(std::initializer_list<std::string_view> values) {
    for (const std::string_view value : values) string(value);
  }

  void end_row() { written_.back() = '\n'; }

  /// Without a byte-order mark, Excel reads UTF-8 in the system's code page.
  [[nodiscard]] std::string str() const { return ascii_ ? written_ : "\xef\xbb\xbf" + written_; }

 private:
  std::string written_;
  bool ascii_ = true;
};

}  // namespace invrel::detail
