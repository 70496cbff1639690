// One number as programs print it:
//
//   numeral  = [sign] digits ["." [digits]] [exponent]  |  [sign] "." digits [exponent]
//   exponent = (E | D | Q) [sign] digits  |  sign digits
//
// The exponent without a letter is Fortran's and Nastran's. It needs a point before it, and none after it.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

#include "invrel/core/concepts.hpp"
#include "invrel/core/support/real_text.hpp"
#include "invrel/execution/reading/lines.hpp"

namespace invrel::detail {

inline constexpr std::string_view minus_sign = "\xE2\x88\x92";  // U+2212
inline constexpr std::string_view exponent_letters = "eEdDqQ";

/// The bytes of the sign that `written` starts with; 0 if it has none.
constexpr std::size_t sign_length(std::string_view written) {
  if (written.starts_with(minus_sign)) return minus_sign.size();
  return written.starts_with('+') || written.starts_with('-') ? 1 : 0;
}

/// The numeral at the start of a text.
struct Numeral {
  explicit Numeral(std::string_view written) {
    const std::size_t first = sign_length(written);
    std::size_t end = skip_digits(written, first);
    whole_digits = end - first;
    point = byte_at(written, end) == '.';
    if (point) end = skip_digits(written, end + 1);
    if (end - first == (point ? 1U : 0U)) return;
    negative = first > 0 && written[0] != '+';
    mantissa = written.substr(first, end - first);
    length = end;

    const bool letter = is_among(byte_at(written, end), exponent_letters);
    const std::string_view rest = written.substr(letter ? end + 1 : end);
    const std::size_t sign = sign_length(rest);
    const std::size_t last = skip_digits(rest, sign);
    if (last == sign || (!letter && (!point || sign == 0 || byte_at(rest, last) == '.'))) return;
    exponent = rest.substr(sign, last - sign);
    negative_exponent = sign > 0 && rest[0] != '+';
    bare_exponent = !letter;
    length = written.size() - rest.size() + last;
  }

  /// As read_real takes it.
  [[nodiscard]] std::string plain() const {
    std::string written = std::string(negative ? "-" : "").append(mantissa);
    return exponent.empty() ? written : written.append(negative_exponent ? "e-" : "e").append(exponent);
  }

  std::size_t length = 0;  ///< 0 if the text starts with none.
  std::size_t whole_digits = 0;
  std::string_view mantissa;
  std::string_view exponent;  ///< Its digits.
  bool negative = false;
  bool point = false;
  bool negative_exponent = false;
  bool bare_exponent = false;  ///< It has no letter.
};

/// The value of Numeral::plain(). Nothing if it is too large for a Real; one that is too small gives 0.
template <RealNumber Real>
std::optional<Real> real_from(std::string_view plain) {
  Real value = 0;
  if (read_real(plain, value).ec == std::errc()) return value;
  const std::size_t mark = plain.find('e');
  const bool below_one = plain.find_first_of("123456789") > plain.find('.');
  const bool underflow = mark == std::string_view::npos ? below_one : byte_at(plain, mark + 1) == '-';
  return underflow ? std::optional<Real>(0) : std::nullopt;
}

/// Whether `written` is how a program or a spreadsheet shows that it has no value, such as NA or NaNQ.
inline bool means_missing(std::string_view written) {
  std::string word;
  for (const char letter : written.substr(sign_length(written))) {
    if (!is_letter(letter) && !is_among(letter, "/.")) break;
    if (is_letter(letter)) word += static_cast<char>(letter | 0x20);
  }
  return word.starts_with("nannan") ||
         std::string_view(" na nan nanq nans qnan snan inf infinity null none nil missing undefined ")
                 .find(text(" ", word, " ")) != std::string_view::npos;
}

/// One field of a line, or one cell of a record.
struct Field {
  std::string_view written;
  std::string number{};  ///< As Numeral::plain() gives it; empty if the field is no number.
  std::string doubt{};   ///< Why it is none, where more can be said. It follows the field in a message.
};

/// Why `field` has no value.
inline std::string not_a_number_message(const Field& field) {
  if (field.written.empty()) return field.doubt.empty() ? "the field is empty" : field.doubt;
  if (!field.doubt.empty()) return text(in_quotes(field.written), " ", field.doubt);
  return text(in_quotes(field.written), " is not a finite number",
              means_missing(field.written) ? ": the value is missing" : "");
}

}  // namespace invrel::detail
