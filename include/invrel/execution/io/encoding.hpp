// Bytes as printable ASCII, for stored text: escaped, or reduced to a checksum.
#pragma once

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace invrel::detail {

inline constexpr std::size_t checksum_length = 16;

/// The 64-bit FNV-1a hash [Fowler et al. 2016] of the bytes added so far.
class Checksum {
 public:
  void add(std::string_view bytes) {
    for (const char byte : bytes) hash_ = (hash_ ^ static_cast<unsigned char>(byte)) * prime;
  }
  /// In hexadecimal digits.
  [[nodiscard]] std::string written() const {
    std::string digits(checksum_length, '0');
    for (std::size_t k = 0; k < checksum_length; ++k)
      digits[checksum_length - 1 - k] = "0123456789abcdef"[hash_ >> (4 * k) & 15U];
    return digits;
  }

 private:
  static constexpr std::uint64_t offset_basis = 0xcbf29ce484222325U;
  static constexpr std::uint64_t prime = 0x100000001b3U;
  std::uint64_t hash_ = offset_basis;
};

inline std::string checksum(std::string_view bytes) {
  Checksum sum;
  sum.add(bytes);
  return sum.written();
}

/// Writes as %XX each byte that is not printable ASCII, is a % or is among `reserved`.
inline std::string percent_encode(std::string_view bytes, std::string_view reserved = "") {
  std::string escaped;
  for (const char letter : bytes) {
    const auto byte = static_cast<unsigned char>(letter);
    if (byte >= ' ' && byte <= '~' && letter != '%' && reserved.find(letter) == std::string_view::npos) {
      escaped += letter;
    } else {
      escaped += {'%', "0123456789ABCDEF"[byte >> 4U], "0123456789ABCDEF"[byte & 15U]};
    }
  }
  return escaped;
}

/// The inverse of percent_encode. Nothing if a % lacks its two hexadecimal digits.
inline std::optional<std::string> percent_decode(std::string_view escaped) {
  std::string bytes;
  for (std::size_t k = 0; k < escaped.size(); ++k) {
    auto byte = static_cast<unsigned char>(escaped[k]);
    if (byte == '%') {
      const char* const first = escaped.data() + k + 1;
      k += 2;
      if (k >= escaped.size() || std::from_chars(first, first + 2, byte, 16).ptr != first + 2)
        return std::nullopt;
    }
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

}  // namespace invrel::detail
