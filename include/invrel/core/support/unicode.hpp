// A user's names may hold any bytes. These functions make them valid, printable UTF-8 [RFC 3629].
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace invrel::detail {

inline constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

/// The length of the well-formed character that `words` begins with, or 0 if there is none.
inline std::size_t character_length(std::string_view words) {
  const unsigned lead = static_cast<unsigned char>(words[0]);
  if (lead < 0x80) return 1;
  const std::size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (lead < 0xc2 || lead > 0xf4 || words.size() < length) return 0;
  unsigned code = lead & (0x7fU >> length);
  for (std::size_t k = 1; k < length; ++k) {
    const unsigned byte = static_cast<unsigned char>(words[k]);
    if ((byte & 0xc0U) != 0x80) return 0;
    code = code << 6U | (byte & 0x3fU);
  }
  const bool overlong = code < (length == 2 ? 0x80U : length == 3 ? 0x800U : 0x10000U);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return overlong || surrogate || code > 0x10ffff || code == 0xfffe || code == 0xffff ? 0 : length;
}

/// Cuts the first character off `words`. A byte that begins none becomes the replacement character.
inline std::string_view take_character(std::string_view& words) {
  const std::size_t length = character_length(words);
  const std::string_view character = length == 0 ? "\xef\xbf\xbd" : words.substr(0, length);
  words.remove_prefix(length == 0 ? 1 : length);
  return character;
}

inline bool is_control(std::string_view character) {
  const unsigned last = static_cast<unsigned char>(character.back());
  return character.size() == 1 ? last < 0x20 || last == 0x7f : character[0] == '\xc2' && last < 0xa0;
}

/// Well-formed, with a space for each control character, which would move the cursor or break the line.
[[gnu::cold, gnu::noinline]] inline std::string printable(std::string_view words) {
  std::string shown;
  while (!words.empty()) {
    const std::string_view character = take_character(words);
    shown += is_control(character) ? " " : character;
  }
  return shown;
}

/// The width in columns, judged from each character's first byte: 2 for East Asian scripts (U+3000 to U+D7FF)
/// and emoji (U+10000 to U+3FFFF), 0 for the common combining accents (U+0300 to U+033F), and otherwise 1.
[[gnu::cold, gnu::noinline]] inline std::size_t width_of(std::string_view words) {
  std::size_t width = 0;
  while (!words.empty()) {
    const unsigned lead = static_cast<unsigned char>(take_character(words)[0]);
    width += lead == 0xcc ? 0 : (lead >= 0xe3 && lead <= 0xed) || lead == 0xf0 ? 2 : 1;
  }
  return width;
}

/// At most `width` columns, ending in an ellipsis if something is left out.
[[gnu::cold]] inline std::string shortened(std::string_view words, std::size_t width) {
  if (width_of(words) <= width) return std::string(words);
  std::string shown;
  for (std::size_t used = 0; !words.empty();) {
    const std::string_view character = take_character(words);
    used += width_of(character);
    if (used >= width) break;
    shown += character;
  }
  return shown += "\xe2\x80\xa6";
}

}  // namespace invrel::detail
