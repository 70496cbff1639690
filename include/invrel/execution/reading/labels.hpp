// Finds a label in a program's output, where it is not a part of a longer name or number.
#pragma once

#include <cstddef>
#include <string_view>

#include "invrel/execution/reading/lines.hpp"
#include "invrel/execution/reading/numeral.hpp"

namespace invrel::detail {

/// Letters of any script, and the underscore.
constexpr bool is_in_name(char byte) {
  return is_letter(byte) || byte == '_' || static_cast<unsigned char>(byte) >= 0xC3;
}

/// Whether `position` lies between two characters of one name, such as S11, or of one number.
inline bool is_inside_token(std::string_view whole, std::size_t position) {
  if (position == 0 || position >= whole.size()) return false;
  std::size_t lead = position - 1;  // the first byte of the character before
  while (lead > 0 && position - lead < 4 && static_cast<unsigned char>(whole[lead]) >> 6U == 2) --lead;
  const char before = whole[lead];
  const char after = whole[position];
  if (whole.substr(position).starts_with(minus_sign)) return false;
  if (is_digit(before)) {
    if (is_digit(after) || (after == '.' && is_digit(byte_at(whole, position + 1)))) return true;
    const std::size_t other = whole.find_last_not_of("0123456789", lead);
    return is_in_name(after) && is_in_name(byte_at(whole, other));  // 0SUBCASE is a digit and then a name
  }
  if (before == '.') return is_digit(after) && is_digit(byte_at(whole, lead - 1));
  // No name has a decimal point, so FX1.5 is a name and then a number.
  return is_in_name(before) &&
         (is_in_name(after) || (is_digit(after) && !Numeral(whole.substr(position)).point));
}

struct LabelMatch {
  std::size_t end = std::string_view::npos;
  bool whole = false;  ///< Otherwise the label is only the stem of a word, as "stress" is of "stresses".
};

/// The first or the last whole `label` in `rest`, or failing that its first or last use as a stem.
inline LabelMatch find_label(std::string_view rest, std::string_view label, bool last) {
  constexpr std::size_t none = std::string_view::npos;
  LabelMatch stem;
  const auto next = [&](std::size_t at) {
    return !last ? rest.find(label, at + 1) : at > 0 ? rest.rfind(label, at - 1) : none;
  };
  for (std::size_t at = last ? rest.rfind(label) : rest.find(label); at != none; at = next(at)) {
    const std::size_t end = at + label.size();
    if (is_inside_token(rest, at)) continue;
    if (!is_inside_token(rest, end)) return {end, true};
    if (stem.end == none && is_letter(rest[end - 1]) && is_letter(rest[end])) stem.end = end;
  }
  return stem;
}

}  // namespace invrel::detail
