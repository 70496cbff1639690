// Text as editors and spreadsheets save it, turned into UTF-8.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>

#include "invrel/core/support/unicode.hpp"

namespace invrel::detail {

/// Adds the character with this code. An invalid code gives the replacement character.
inline void append_utf8(std::string& written, char32_t code) {
  if (code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF)) code = 0xFFFD;
  const unsigned more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  written += static_cast<char>(more == 0 ? code : 0xFF80U >> more | code >> (6 * more));
  for (unsigned k = more; k-- > 0;) written += static_cast<char>(0x80U | (code >> (6 * k) & 0x3FU));
}

/// Text in UTF-16 or UTF-32.
struct WideText {
  std::string_view bytes;
  std::size_t unit_size;
  bool big_endian;

  [[nodiscard]] std::size_t size() const { return bytes.size() / unit_size; }
  char32_t operator[](std::size_t position) const {
    char32_t code = 0;
    for (std::size_t k = 0; k < unit_size; ++k)
      code = code << 8U |
             static_cast<unsigned char>(bytes[position * unit_size + (big_endian ? k : unit_size - 1 - k)]);
    return code;
  }

  /// Whether it starts with a byte-order mark, or mostly with ASCII. In any other encoding, zero bytes do not
  /// stand between letters.
  [[nodiscard]] bool plausible() const {
    constexpr std::size_t max_sample = 512;
    const std::size_t sample = std::min(size(), max_sample);
    if (sample > 0 && (*this)[0] == 0xFEFF) return true;
    std::size_t ascii = 0;
    for (std::size_t k = 0; k < sample; ++k) {
      const char32_t code = (*this)[k];
      if (code < '\t') return false;
      ascii += code < 0x7F;
    }
    return sample > 1 && 2 * ascii > sample;
  }

  [[nodiscard]] std::string utf8() const {
    std::string written;
    for (std::size_t k = 0; k < size(); ++k) {
      char32_t code = (*this)[k];
      const bool pair = code >> 10U == 0x36 && k + 1 < size() && (*this)[k + 1] >> 10U == 0x37;  // surrogates
      if (pair) code = 0x10000 + ((code & 0x3FFU) << 10U | ((*this)[++k] & 0x3FFU));
      append_utf8(written, code);
    }
    if (bytes.size() % unit_size != 0) append_utf8(written, 0xFFFD);  // the file was cut short
    return written;
  }
};

/// UTF-16 and UTF-32 become UTF-8, and a byte-order mark is dropped. All else stays as it is.
inline std::string narrowed(std::string bytes) {
  for (const WideText wide :
       {WideText{bytes, 4, false}, {bytes, 4, true}, {bytes, 2, false}, {bytes, 2, true}}) {
    if (!wide.plausible()) continue;
    bytes = wide.utf8();
    break;
  }
  if (bytes.starts_with(byte_order_mark)) bytes.erase(0, byte_order_mark.size());
  return bytes;
}

inline bool is_utf8(std::string_view bytes) {
  while (!bytes.empty() && character_length(bytes) > 0) bytes.remove_prefix(character_length(bytes));
  return bytes.empty();
}

inline std::string from_windows_1252(std::string_view bytes) {
  // The bytes 80 to 9F. Each other byte is its own code.
  constexpr std::u16string_view special =
      u"\u20AC\uFFFD\u201A\u0192\u201E\u2026\u2020\u2021\u02C6\u2030\u0160\u2039\u0152\uFFFD\u017D\uFFFD"
      u"\uFFFD\u2018\u2019\u201C\u201D\u2022\u2013\u2014\u02DC\u2122\u0161\u203A\u0153\uFFFD\u017E\u0178";
  std::string written;
  for (const unsigned char byte : bytes) append_utf8(written, byte >> 5U == 4 ? special[byte - 0x80] : byte);
  return written;
}

/// The code of a well-formed character.
inline char32_t code_of(std::string_view character) {
  char32_t code = static_cast<unsigned char>(character[0]);
  if (character.size() > 1) code &= 0x7FU >> character.size();
  for (const unsigned char byte : character.substr(1)) code = code << 6U | (byte & 0x3FU);
  return code;
}

/// Joins the common Latin letters to their accents, which macOS may store as separate characters.
inline std::string composed(std::string_view written) {
  struct Accent {
    char32_t code;
    std::string_view letters;
    std::u16string_view joined;
  };
  static constexpr std::array<Accent, 8> accents{{
      {0x300, "AEIOUaeiou", u"\xC0\xC8\xCC\xD2\xD9\xE0\xE8\xEC\xF2\xF9"},
      {0x301, "AEIOUYaeiouy", u"\xC1\xC9\xCD\xD3\xDA\xDD\xE1\xE9\xED\xF3\xFA\xFD"},
      {0x302, "AEIOUaeiou", u"\xC2\xCA\xCE\xD4\xDB\xE2\xEA\xEE\xF4\xFB"},
      {0x303, "ANOano", u"\xC3\xD1\xD5\xE3\xF1\xF5"},
      {0x308, "AEIOUaeiouy", u"\xC4\xCB\xCF\xD6\xDC\xE4\xEB\xEF\xF6\xFC\xFF"},
      {0x30A, "Aa", u"\xC5\xE5"},
      {0x30C, "CERSZcersz", u"\x10C\x11A\x158\x160\x17D\x10D\x11B\x159\x161\x17E"},
      {0x327, "Cc", u"\xC7\xE7"},
  }};
  std::string whole;
  while (!written.empty()) {
    char32_t code = code_of(take_character(written));
    for (const Accent& accent : accents) {
      if (code != accent.code || whole.empty() || accent.letters.find(whole.back()) == std::string::npos)
        continue;
      code = accent.joined[accent.letters.find(whole.back())];
      whole.pop_back();
    }
    append_utf8(whole, code);
  }
  return whole;
}

/// In small letters, for the Western European, Greek and Russian alphabets.
inline std::string in_lower_case(std::string_view written) {
  std::string lower;
  while (!written.empty()) {
    const char32_t code = code_of(take_character(written));
    const bool capital = (code >= 'A' && code <= 'Z') || (code >= 0xC0 && code <= 0xDE && code != 0xD7) ||
                         (code >= 0x391 && code <= 0x3AB) || (code >= 0x410 && code <= 0x42F);
    append_utf8(lower, capital ? code + 0x20 : code);
  }
  return lower;
}

}  // namespace invrel::detail
