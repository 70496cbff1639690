// Writes indented JSON [RFC 8259].
#pragma once

#include <cmath>
#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "invrel/core/support/real_text.hpp"
#include "invrel/core/support/result.hpp"
#include "invrel/core/support/unicode.hpp"

namespace invrel::detail {

/// The schema's version. It rises only when a member is removed or changes its meaning.
inline constexpr int json_schema = 1;

/// The fewest digits that read back as the same number.
template <Arithmetic T>
std::string exact_digits(T number) {
  if constexpr (std::integral<T>) {
    return std::to_string(number);
  } else {
    return write_real(number == 0 ? 0 : number);
  }
}

/// Each call adds a member to the innermost open object, or with an empty key an element to a list.
class Json {
 public:
  static constexpr std::string_view element{};

  void open_object(std::string_view key = element) { open(key, '{', '}'); }
  /// Opens an object in a list, with "name" as its first member.
  void open_named(std::string_view name) {
    open_object();
    string("name", name);
  }
  void open_list(std::string_view key) { open(key, '[', ']'); }
  [[gnu::noinline]] void close() {
    const char bracket = closers_.back();
    closers_.pop_back();
    if (!empty_) new_line();
    written_ += bracket;
    empty_ = false;
  }

  void null(std::string_view key) { put(key, "null"); }
  void boolean(std::string_view key, bool value) { put(key, value ? "true" : "false"); }

  /// JSON has no NaN or infinity, so they are null. So is a number that is not `known`.
  template <Arithmetic T>
  [[gnu::noinline]] void number(std::string_view key, T value, bool known = true) {
    put(key, known && std::isfinite(value) ? exact_digits(value) : "null");
  }

  /// As a string, since many readers round integers above 2^53.
  void seed(std::uint64_t value) { string("seed", exact_digits(value)); }

  /// A list of numbers, on one line.
  template <Arithmetic T, std::integral Size>
  void numbers(std::string_view key, const T* values, Size size) {
    std::string list;
    for (Size k = 0; k < size; ++k)
      add_to_list(list, std::isfinite(values[k]) ? exact_digits(values[k]) : "null");
    put(key, text("[", list, "]"));
  }

  /// Besides what JSON demands, it escapes "<", so that the text may stand inside a script element.
  [[gnu::cold, gnu::noinline]] void string(std::string_view key, std::string_view value) {
    put(key, "\"");
    while (!value.empty()) {
      const std::string_view character = take_character(value);
      if (is_control(character) || character == "<") {
        const unsigned code = static_cast<unsigned char>(character.back());
        constexpr std::string_view hex = "0123456789abcdef";
        ((written_ += "\\u00") += hex[code / 16]) += hex[code % 16];
      } else {
        (written_ += character == "\"" || character == "\\" ? "\\" : "") += character;
      }
    }
    written_ += '"';
  }

  [[gnu::cold]] void strings(std::string_view key, const std::vector<std::string>& values) {
    open_list(key);
    for (const std::string& value : values) string(element, value);
    close();
  }

  [[nodiscard]] const std::string& str() const { return written_; }

 private:
  [[gnu::noinline]] void open(std::string_view key, char opener, char closer) {
    put(key, {&opener, 1});
    closers_ += closer;
    empty_ = true;
  }

  [[gnu::cold, gnu::noinline]] void put(std::string_view key, std::string_view value) {
    if (!empty_) written_ += ',';
    if (!written_.empty()) new_line();
    if (!key.empty()) ((written_ += '"') += key) += "\": ";
    written_ += value;
    empty_ = false;
  }

  void new_line() { (written_ += '\n').append(2 * closers_.size(), ' '); }

  std::string written_;
  std::string closers_;
  bool empty_ = true;  ///< The innermost object or list is still empty.
};

[[gnu::cold]] inline void write_status(Json& json, const Outcome& outcome) {
  json.boolean("ok", outcome.status == Status::ok);
  json.string("status", to_string(outcome.status));
  json.string("message", outcome.message);
  json.strings("warnings", outcome.warnings);
}

/// The members that every result has.
[[gnu::cold]] inline void write_outcome(Json& json, std::string_view kind, const Outcome& outcome) {
  json.string("kind", kind);
  write_status(json, outcome);
  json.number("evaluations", outcome.evaluations);
  json.number("gradient_evaluations", outcome.gradients);
}

}  // namespace invrel::detail
