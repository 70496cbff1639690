// A buffer for HTML and SVG. A `const char*` enters it as markup, and any other string is escaped.
#pragma once

#include <string>
#include <string_view>

#include "invrel/core/support/text.hpp"
#include "invrel/core/support/unicode.hpp"

namespace invrel::detail {

/// The operators have hundreds of call sites, so inlining them would cost much compile time.
class Markup {
 public:
  [[gnu::noinline]] Markup& operator<<(const char* markup) {
    written_ += markup;
    return *this;
  }
  [[gnu::noinline]] Markup& operator<<(const Markup& other) {
    written_ += other.written_;
    return *this;
  }
  /// A length or a position, to a tenth of a pixel.
  [[gnu::noinline]] Markup& operator<<(double pixels) {
    written_ += decimals(pixels, 1);
    if (written_.back() == '0') written_.resize(written_.size() - 2);
    return *this;
  }
  [[gnu::cold, gnu::noinline]] Markup& operator<<(std::string_view words) {
    for (const char c : printable(words)) {
      const char* const entity = c == '<'    ? "&lt;"
                                 : c == '>'  ? "&gt;"
                                 : c == '&'  ? "&amp;"
                                 : c == '"'  ? "&quot;"
                                 : c == '\'' ? "&#39;"
                                             : nullptr;
      entity != nullptr ? written_ += entity : written_ += c;
    }
    return *this;
  }

  [[nodiscard]] const std::string& str() const { return written_; }
  [[nodiscard]] bool empty() const { return written_.empty(); }

 private:
  std::string written_;
};

}  // namespace invrel::detail
