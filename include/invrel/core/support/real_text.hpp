// Reals to text and back, exactly and in any locale, with the spellings of std::to_chars and std::from_chars.
//
// libc++ has no from_chars for a long double, and its to_chars rounds one to a double, as MinGW's
// from_chars does. There the functions named `*_by_c` stand in. They use snprintf and strtod, which round
// correctly but follow the C locale, so the decimal point is replaced after the first and never passed to the
// second.
#pragma once

#include <array>
#include <charconv>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <string>
#include <string_view>
#include <system_error>

#include "invrel/core/concepts.hpp"

namespace invrel::detail {

/// Room for a written real. In fixed notation a huge value needs more, and is refused.
using RealBuffer = std::array<char, 128>;

/// The position of the first character at or after `start` that is not a decimal digit.
constexpr std::size_t skip_digits(std::string_view written, std::size_t start) {
  while (start < written.size() && written[start] >= '0' && written[start] <= '9') ++start;
  return start;
}

/// Reads "inf", "infinity", "nan" or "nan(letters)", in either case. Returns its length, or 0 for other text.
template <RealNumber Real>
std::size_t read_non_finite(std::string_view written, Real& value) {
  const auto lower = [&](std::size_t k) { return k < written.size() ? written[k] | 0x20 : 0; };
  const auto starts_with = [&](std::string_view word) {
    std::size_t k = 0;
    while (k < word.size() && lower(k) == word[k]) ++k;
    return k == word.size();
  };
  if (starts_with("inf")) {
    value = std::numeric_limits<Real>::infinity();
    return starts_with("infinity") ? 8 : 3;
  }
  if (!starts_with("nan")) return 0;
  value = std::numeric_limits<Real>::quiet_NaN();
  if (!written.substr(3).starts_with('(')) return 3;
  const std::size_t close =
      written.find_first_not_of("0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ", 4);
  return close != std::string_view::npos && written[close] == ')' ? close + 1 : 3;
}

/// Reads an exponent such as "e-05". Returns its length, or 0 for other text.
inline std::size_t read_exponent(std::string_view written, long long& exponent) {
  constexpr long long out_of_any_range = 1'000'000'000'000;
  if (!written.starts_with('e') && !written.starts_with('E')) return 0;
  const bool negative = written.substr(1).starts_with('-');
  const std::size_t first = negative || written.substr(1).starts_with('+') ? 2 : 1;
  const std::size_t end = skip_digits(written, first);
  exponent = 0;
  for (std::size_t k = first; k < end && exponent < out_of_any_range; ++k)
    exponent = 10 * exponent + (written[k] - '0');
  if (negative) exponent = -exponent;
  return end > first ? end : 0;
}

/// As read_real, through strtod. It turns 12.5e3 into 125e2, which has no decimal point.
template <RealNumber Real>
std::from_chars_result read_real_by_c(std::string_view written, Real& value) {
  const bool negative = written.starts_with('-');
  const std::string_view rest = written.substr(negative ? 1 : 0);
  Real magnitude = 0;
  std::size_t end = read_non_finite(rest, magnitude);
  if (end == 0) {
    const std::size_t point = skip_digits(rest, 0);
    end = rest.substr(point).starts_with('.') ? skip_digits(rest, point + 1) : point;
    const std::string_view fraction = end > point ? rest.substr(point + 1, end - point - 1) : "";
    std::string plain = std::string(rest.substr(0, point)).append(fraction);
    if (plain.empty()) return {written.data(), std::errc::invalid_argument};
    const bool zero = plain.find_first_not_of('0') == std::string::npos;
    long long exponent = 0;
    end += read_exponent(rest.substr(end), exponent);
    plain.append("e").append(std::to_string(exponent - static_cast<long long>(fraction.size())));
    if constexpr (std::same_as<Real, float>) {
      magnitude = std::strtof(plain.c_str(), nullptr);
    } else if constexpr (std::same_as<Real, double>) {
      magnitude = std::strtod(plain.c_str(), nullptr);
    } else {
      magnitude = std::strtold(plain.c_str(), nullptr);
    }
    if (std::isinf(magnitude) || (magnitude == 0 && !zero))
      return {rest.data() + end, std::errc::result_out_of_range};
  }
  value = negative ? -magnitude : magnitude;
  return {rest.data() + end, std::errc()};
}

/// As write_real with a format, through snprintf.
inline std::string write_real_by_c(long double value, std::chars_format format, int precision) {
  if (!std::isfinite(value))
    return std::string(std::signbit(value) ? "-" : "").append(std::isnan(value) ? "nan" : "inf");
  RealBuffer buffer{};
  const int length = std::snprintf(buffer.data(), buffer.size(),
                                   format == std::chars_format::fixed        ? "%.*Lf"
                                   : format == std::chars_format::scientific ? "%.*Le"
                                                                             : "%.*Lg",
                                   precision, value);
  if (length < 0 || static_cast<std::size_t>(length) >= buffer.size()) return "";
  std::string written = buffer.data();
  const std::size_t point = skip_digits(written, std::signbit(value) ? 1 : 0);
  if (point < written.size() && written[point] != 'e')  // a locale's point may take several bytes
    written.replace(point, written.find_first_of("0123456789", point) - point, ".");
  return written;
}

/// As write_real without a format: it adds digits until the text reads back as `value`.
template <RealNumber Real>
std::string write_real_by_c(Real value) {
  const auto reads_back = [&](const std::string& written) {
    Real read = 0;
    return read_real_by_c(written, read).ec == std::errc() && read == value;
  };
  if (!std::isfinite(value)) return write_real_by_c(value, std::chars_format::general, 0);
  std::string scientific;
  int places = 0;
  for (;; ++places) {
    scientific = write_real_by_c(value, std::chars_format::scientific, places);
    if (places + 1 == std::numeric_limits<Real>::max_digits10 || reads_back(scientific)) break;
    // Above a power of two the reals lie twice as wide apart as below it. So the next decimal up may read
    // back where the nearest does not.
    char& last_digit = scientific[scientific.find('e') - 1];
    if (last_digit++ != '9' && reads_back(scientific)) break;
  }
  long long exponent = 0;
  read_exponent(std::string_view(scientific).substr(scientific.find('e')), exponent);
  const std::string fixed = write_real_by_c(value, std::chars_format::fixed,
                                            exponent < places ? static_cast<int>(places - exponent) : 0);
  return !fixed.empty() && fixed.size() <= scientific.size() ? fixed : scientific;
}

/// Whether std::to_chars, and std::from_chars, are there and keep every digit of a Real.
#ifdef __cpp_lib_to_chars
template <RealNumber Real>
inline constexpr bool exact_to_chars = true;
#else
template <RealNumber Real>
inline constexpr bool exact_to_chars = !std::same_as<Real, long double>;
#endif

#if !defined(__cpp_lib_to_chars)
template <RealNumber Real>
inline constexpr bool exact_from_chars = false;
#elif defined(__GLIBCXX__) && !defined(_GLIBCXX_HAVE_USELOCALE)
template <RealNumber Real>
inline constexpr bool exact_from_chars = !std::same_as<Real, long double>;
#else
template <RealNumber Real>
inline constexpr bool exact_from_chars = true;
#endif

/// Reads a number from the start of `written`, as std::from_chars does. On an error `value` is unchanged.
template <RealNumber Real>
std::from_chars_result read_real(std::string_view written, Real& value) {
  if constexpr (exact_from_chars<Real>) {
    const auto result = std::from_chars(written.data(), written.data() + written.size(), value);
    // Some versions of libstdc++ call a subnormal number out of range.
    if (result.ec != std::errc::result_out_of_range) return result;
  }
  return read_real_by_c(written, value);
}

/// The shortest text that read_real turns back into `value`, the sign of a zero included.
template <RealNumber Real>
std::string write_real(Real value) {
  if constexpr (!exact_to_chars<Real>) {
    return write_real_by_c(value);
  } else {
    RealBuffer buffer{};
    return {buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), value).ptr};
  }
}

/// `value` as printf's %.*f, %.*e or %.*g writes it in the "C" locale. Empty if a RealBuffer is too short.
template <RealNumber Real>
std::string write_real(Real value, std::chars_format format, int precision) {
  if constexpr (!exact_to_chars<Real>) {
    return write_real_by_c(value, format, precision);
  } else {
    RealBuffer buffer{};
    const auto [end, fault] = std::to_chars(buffer.data(), &buffer.back(), value, format, precision);
    return fault == std::errc() ? std::string(buffer.data(), end) : "";
  }
}

}  // namespace invrel::detail
