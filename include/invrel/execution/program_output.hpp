// Reads numbers from what a program has written, as Fortran prints them, in any locale.
//
// It never skips or shifts a field: what its grammars, in reading/, do not cover fails the run.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/execution/io/files.hpp"
#include "invrel/execution/reading/decoding.hpp"
#include "invrel/execution/reading/output_place.hpp"
#include "invrel/model/limit_state.hpp"

namespace invrel {

/// A place in a text that a run has written; at first, the start of its standard output.
/// Each step returns a new place. Whatever is not found throws RunFailure.
template <RealNumber Real>
class BasicProgramOutput {
 public:
  /// The start of the file `name` in a run's `folder`.
  BasicProgramOutput(std::string folder, const std::string& name)
      : folder_(std::move(folder)), place_(name, load(folder_, name)) {}

  /// The start of another file of the same run.
  [[nodiscard]] BasicProgramOutput file(const std::string& name) const { return {folder_, name}; }
  /// The run's folder, for files that need a reader of their own.
  [[nodiscard]] const std::string& folder() const { return folder_; }
  /// All that follows this place.
  [[nodiscard]] std::string_view text() const { return place_.rest(); }

  /// Just past the next, or the last, occurrence of `words` that is not inside a longer name or number.
  [[nodiscard]] BasicProgramOutput after(std::string_view words) const {
    return {folder_, place_.past(words, false)};
  }
  [[nodiscard]] BasicProgramOutput after_last(std::string_view words) const {
    return {folder_, place_.past(words, true)};
  }

  /// The start of the line so many further down. Blank lines do not count.
  [[nodiscard]] BasicProgramOutput down(std::size_t lines = 1) const { return {folder_, place_.down(lines)}; }

  /// Only the characters `first` to `last` from here, counted from 1, for numbers in fixed columns.
  [[nodiscard]] BasicProgramOutput columns(std::size_t first, std::size_t last) const {
    if (first < 1 || last < first) detail::fail("columns(", first, ", ", last, ") needs 1 <= first <= last");
    return {folder_, place_.columns(first, last)};
  }

  /// The same place in a delimited table, whose fields are its cells. The separator and the decimal mark are
  /// found from the text unless they are given.
  [[nodiscard]] BasicProgramOutput csv(char separator = 0, char decimal = 0) const {
    return {folder_, place_.delimited({separator, decimal})};
  }

  /// A field of this line, counted from 0 at this place. Blanks and any of , ; : = ( ) [ ] | " end a field.
  [[nodiscard]] Real number(std::size_t field = 0) const { return value_of(place_.field(field)); }

  /// The rows from this line to the next that is blank or starts with a word. All fields must be numbers,
  /// and all rows of one length.
  [[nodiscard]] std::vector<std::vector<Real>> table() const {
    std::vector<std::vector<Real>> rows;
    place_.for_each_row([&](const std::vector<detail::Field>& fields) {
      rows.emplace_back();
      for (const detail::Field& field : fields) rows.back().push_back(value_of(field));
    });
    return rows;
  }

 private:
  BasicProgramOutput(std::string folder, detail::OutputPlace place)
      : folder_(std::move(folder)), place_(std::move(place)) {}

  static std::string load(const std::string& folder, const std::string& name) {
    std::optional<std::string> content = detail::read_file(detail::text(folder, "/", name));
    if (!content) throw RunFailure(detail::text("it left no file '", name, "' that can be read"));
    return detail::narrowed(std::move(*content));
  }

  [[nodiscard]] Real value_of(const detail::Field& field) const {
    const std::optional<Real> value =
        field.number.empty() ? std::nullopt : detail::real_from<Real>(field.number);
    if (!value) place_.refuse(field.written.data(), detail::not_a_number_message(field));
    return *value;
  }

  std::string folder_;
  detail::OutputPlace place_;
};

using ProgramOutput = BasicProgramOutput<double>;

}  // namespace invrel
