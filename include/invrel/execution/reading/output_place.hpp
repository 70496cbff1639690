// A place in a program's output: how it moves, and which grammar reads the fields there.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/execution/reading/decoding.hpp"
#include "invrel/execution/reading/fixed_columns.hpp"
#include "invrel/execution/reading/free_form.hpp"
#include "invrel/execution/reading/labels.hpp"
#include "invrel/execution/reading/printed_record.hpp"
#include "invrel/model/limit_state.hpp"

namespace invrel::detail {

class OutputPlace {
 public:
  OutputPlace(std::string name, std::string content) {
    const bool indented = tabs_indent(content);
    file_ = std::make_shared<const OutputFile>(OutputFile{std::move(name), std::move(content), indented});
    rest_ = record_ = file_->content;
  }

  [[nodiscard]] std::string_view rest() const { return rest_; }

  [[noreturn]] void refuse(const char* where, const std::string& why) const {
    throw RunFailure(text(file_->name, ", ", place_in(file_->content, where), ": ", why));
  }

  [[nodiscard]] OutputPlace past(std::string_view label, bool last) const {
    const LabelMatch match = find_label(rest_, label, last);
    if (match.end == std::string_view::npos) refuse_label(label);
    OutputPlace place = *this;
    place.rest_.remove_prefix(match.end);
    place.record_.remove_prefix(line_start(record_, record_.size() - place.rest_.size()));
    place.stem_ = match.whole ? "" : rest_.substr(match.end - label.size(), label.size());
    return place;
  }

  [[nodiscard]] OutputPlace down(std::size_t lines) const {
    OutputPlace place = *this;
    for (std::size_t k = 0; k < lines; ++k) {
      do {
        if (!place.next_record())
          refuse(rest_.data(), text("it ends less than ", lines, " lines further down"));
      } while (place.blank());
    }
    return place;
  }

  [[nodiscard]] OutputPlace columns(std::size_t first, std::size_t last) const {
    OutputPlace place = *this;
    try {
      place.rest_ = place.record_ = cut_columns(first_line(rest_), first, last);
    } catch (const Unreadable& fault) {
      refuse(fault.where, fault.why);
    }
    place.own_columns_ = true;
    return place;
  }

  [[nodiscard]] OutputPlace delimited(const Dialect& dialect) const {
    check_dialect(dialect, "csv()");
    OutputPlace place = *this;
    place.dialect_ = dialect;
    return place;
  }

  [[nodiscard]] Field field(std::size_t position) const {
    const Line line = read_line();
    if (position < line.fields.size()) return line.fields[position];
    if (!line.complete) {
      const Field& last = line.fields.back();
      refuse(last.written.data(),
             text("field ", position, " cannot be counted, since ", not_a_number_message(last)));
    }
    refuse(rest_.data(), text("the line has no field ", position, ": ", in_quotes(first_line(rest_))));
  }

  /// Calls `take` with the fields of each row of the table that starts here.
  template <std::invocable<const std::vector<Field>&> Take>
  void for_each_row(Take take) const {
    OutputPlace place = *this;
    std::size_t width = 0;
    do {
      std::vector<Field> row = place.read_line().fields;
      if (dialect_ && !row.empty() && row.back().written.empty())
        row.pop_back();  // a separator may end a row
      if (width > 0 && place.ends_table(row, width)) return;
      take(row);
      if (width == 0) width = row.size();
      if (row.empty() || row.size() != width) refuse(place.rest_.data(), "a row of the table lacks a number");
    } while (place.next_record());
  }

 private:
  struct OutputFile {
    std::string name;
    std::string content;
    bool tabs_indent;
  };
  struct Line {
    std::vector<Field> fields;
    bool complete = true;  ///< See FreeFormLine.
  };

  [[nodiscard]] bool blank() const { return trimmed(first_line(rest_)).empty(); }

  /// False at the end of the text.
  bool next_record() {
    record_ = dialect_ ? PrintedRecord(file_->content, record_, *dialect_).rest() : past_line(rest_);
    rest_ = record_;
    stem_ = "";
    return !rest_.empty();
  }

  [[nodiscard]] Line read_line() const {
    if (!stem_.empty())
      refuse(stem_.data(), text(in_quotes(stem_), " is found only as the start of a longer word"));
    if (!dialect_) {
      const bool at_start = !own_columns_ && rest_.data() == record_.data();
      const FreeFormLine line(first_line(rest_), {at_start, own_columns_, file_->tabs_indent});
      return {line.fields(), line.complete()};
    }
    try {
      return {PrintedRecord(file_->content, record_, *dialect_).fields(rest_.data())};
    } catch (const Unreadable& fault) {
      refuse(fault.where, fault.why);
    }
  }

  /// A heading ends a table. A missing value does not, nor a word in a delimited row whose other cells and
  /// whose successor are numbers like those above.
  [[nodiscard]] bool ends_table(const std::vector<Field>& row, std::size_t width) const {
    if (row.empty()) return true;
    const std::string_view first = row.front().written;
    if (!is_in_name(byte_at(first, 0)) || first.starts_with(minus_sign) || means_missing(first)) return false;
    const auto numbers_from = [&](const std::vector<Field>& fields, std::ptrdiff_t start) {
      return fields.size() == width && std::none_of(fields.begin() + start, fields.end(),
                                                    [](const Field& field) { return field.number.empty(); });
    };
    OutputPlace next = *this;
    return !dialect_ || width == 1 || !numbers_from(row, 1) || !next.next_record() ||
           !numbers_from(next.read_line().fields, 0);
  }

  [[noreturn]] void refuse_label(std::string_view label) const {
    const std::size_t inside = rest_.find(label);
    if (inside != std::string_view::npos)
      refuse(rest_.data() + inside, text(in_quotes(label), " is found only inside a longer name or number"));
    refuse(rest_.data(), text(in_quotes(label), " does not follow",
                              is_utf8(rest_) ? "" : "; the file's encoding is not ASCII or UTF-8"));
  }

  std::shared_ptr<const OutputFile> file_;
  std::string_view rest_;    ///< From the place to the end of the file, or of its columns.
  std::string_view record_;  ///< The same from the start of its line.
  std::string_view stem_;    ///< The label just before the place, if that is not a whole word.
  std::optional<Dialect> dialect_;
  bool own_columns_ = false;
};

}  // namespace invrel::detail
