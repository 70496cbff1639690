// Numbers for an input file, in forms that Fortran's fixed formats and other languages all read alike.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <limits>
#include <string>
#include <utility>

#include "invrel/core/concepts.hpp"
#include "invrel/core/support/real_text.hpp"

namespace invrel::detail {

/// Turns 1e+05 into 1.e5. Fortran would take the last digits of a number without a point for its decimals.
inline std::string with_point(std::string number) {
  const std::size_t mark = std::min(number.find('e'), number.size());
  if (mark < number.size()) {
    const std::size_t first = mark + (number[mark + 1] == '-' ? 2 : 1);
    number.erase(first, std::min(number.find_first_not_of("+0", first), number.size() - 1) - first);
  }
  if (number.find('.') == std::string::npos) number.insert(mark, ".");
  return number;
}

/// A finite `value` in exactly `width` characters, with as many digits as fit. Empty if none does.
template <RealNumber Real>
std::string in_width(Real value, std::size_t width) {
  std::string best = with_point(write_real(value));
  for (int places = static_cast<int>(width); best.size() > width; --places) {
    if (places < 0) return "";
    // For each number of significant digits, the shorter of the two notations.
    best = with_point(write_real(value, std::chars_format::scientific, places));
    int exponent = 0;
    std::from_chars(best.data() + best.find('e') + 1, best.data() + best.size(), exponent);
    if (exponent > places || exponent < -4) continue;  // fixed notation would be longer, as for printf's %g
    std::string fixed = with_point(write_real(value, std::chars_format::fixed, places - exponent));
    if (fixed.size() <= best.size()) best = std::move(fixed);
  }
  return std::string(width - best.size(), ' ') + best;
}

/// A finite `value` with a digit on each side of its point, which JSON and TOML need. It is exact if that
/// takes at most 20 characters: CalculiX and Abaqus read no more of a field.
template <RealNumber Real>
std::string in_free_field(Real value) {
  constexpr std::size_t max_length = 20;
  std::string written = write_real(value);
  for (int precision = std::numeric_limits<Real>::max_digits10;; --precision) {
    if (written.find('.') == std::string::npos)
      written.insert(std::min(written.find('e'), written.size()), ".0");
    if (written.size() <= max_length) return written;
    written = write_real(value, std::chars_format::general, precision);
  }
}

}  // namespace invrel::detail
