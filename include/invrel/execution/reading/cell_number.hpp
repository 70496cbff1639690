// A number as a spreadsheet shows it in a cell:
//
//   cell  = [sign] whole [mark digits] [exponent]
//   whole = digits  |  one to three digits, then groups of three
//
// The decimal mark is a point or a comma. Groups are parted by the other of the two, a blank or an
// apostrophe. Only a cell such as 1,234 can be read both ways, and other cells must then tell which is meant.
#pragma once

#include <array>
#include <cstddef>
#include <string>
#include <string_view>

#include "invrel/execution/reading/lines.hpp"
#include "invrel/execution/reading/numeral.hpp"

namespace invrel::detail {

/// `cell` as Numeral::plain() gives it, if it is a number with the decimal mark `mark`. Otherwise empty.
inline std::string number_with_mark(std::string_view cell, char mark) {
  const std::size_t first = sign_length(cell);
  std::size_t end = skip_digits(cell, first);
  std::string bare(cell.substr(0, end));
  const std::array<std::string_view, 6> spacers{
      mark == '.' ? "," : ".", " ", "'", "\xE2\x80\x99", no_break_space, narrow_no_break_space};
  const bool may_group = end > first && end - first <= 3 && cell[first] != '0';
  for (const std::string_view spacer : spacers) {
    if (!may_group || end != bare.size()) break;
    while (cell.substr(end).starts_with(spacer) &&
           skip_digits(cell, end + spacer.size()) == end + spacer.size() + 3) {
      bare += cell.substr(end + spacer.size(), 3);
      end += spacer.size() + 3;
    }
  }
  const bool grouped = end != bare.size();
  if (byte_at(cell, end) == mark) {
    bare += '.';
    ++end;
  } else if (byte_at(cell, end) == '.') {
    return "";
  }
  const Numeral numeral(bare.append(cell.substr(end)));
  const bool valid = !bare.empty() && numeral.length == bare.size() && !numeral.bare_exponent &&
                     (!grouped || numeral.exponent.empty());
  return valid ? numeral.plain() : "";
}

/// Both readings of a cell.
struct CellNumber {
  explicit CellNumber(std::string_view cell)
      : with_point(number_with_mark(cell, '.')), with_comma(number_with_mark(cell, ',')) {}

  [[nodiscard]] bool exists() const { return !with_point.empty() || !with_comma.empty(); }
  [[nodiscard]] bool ambiguous() const {
    return !with_point.empty() && !with_comma.empty() && with_point != with_comma;
  }

  std::string with_point;
  std::string with_comma;
};

/// The decimal mark that some cells use.
class DecimalMark {
 public:
  void add(std::string_view cell) {
    if (cell.find_first_of(".,") == std::string_view::npos) return;
    const CellNumber number(cell);
    point_ = point_ || (number.exists() && number.with_comma.empty());
    comma_ = comma_ || (number.exists() && number.with_point.empty());
  }
  /// 0 if they show neither mark, or both.
  [[nodiscard]] char shown() const { return point_ == comma_ ? '\0' : point_ ? '.' : ','; }
  [[nodiscard]] bool any() const { return point_ || comma_; }

 private:
  bool point_ = false;
  bool comma_ = false;
};

/// Reads a cell. `declared` is the user's decimal mark, and `likely` the one for a cell that has two
/// readings; either may be 0. `setting` is how a message tells the user to declare it.
inline Field read_cell(std::string_view cell, char declared, char likely, std::string_view setting) {
  const CellNumber number(cell);
  const char mark = declared != 0               ? declared
                    : number.ambiguous()        ? likely
                    : number.with_point.empty() ? ','
                                                : '.';
  if (mark == 0)
    return {cell, "",
            text("may have a decimal mark or a mark of thousands; set ", setting, " to '.' or ','")};
  Field field{cell, mark == '.' ? number.with_point : number.with_comma};
  if (!field.number.empty()) return field;
  if (number.exists())
    field.doubt = text("is not a number, since ", setting, " is '", std::string(1, mark), "'");
  if ((cell.starts_with('(') && cell.ends_with(')')) || (cell.ends_with('-') && cell.size() > 1))
    field.doubt = "is not a number; write a negative one with a minus sign in front";
  if (cell.ends_with('%')) field.doubt = "is in per cent; save it as a plain number";
  return field;
}

}  // namespace invrel::detail
