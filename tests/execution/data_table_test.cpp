#include <algorithm>
#include <array>
#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include "support/draws.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"

namespace data_table_test {

using namespace invrel;
using namespace testing;

namespace {

using Numbers = std::vector<double>;
using Texts = std::vector<std::string>;

DataTable saved(const std::string& content, const TableSettings& settings = {}) {
  const Scratch scratch;
  return read_table(scratch.write("tests.csv", content), settings);
}

std::string refusal(const std::string& content, const TableSettings& settings = {}) {
  return error_of([&] { return saved(content, settings).column("fm"); });
}

/// Text in Latin-1, as one of four encodings.
std::string encoded(const std::string& latin, std::size_t encoding, bool marked) {
  if (encoding == 0) return latin;
  if (encoding == 1) return (marked ? "\xEF\xBB\xBF" : "") + detail::from_windows_1252(latin);
  std::string wide = !marked ? "" : encoding == 2 ? "\xFF\xFE" : "\xFE\xFF";
  for (const char letter : latin)
    wide += encoding == 2 ? std::string{letter, '\0'} : std::string{'\0', letter};
  return wide;
}

}  // namespace

TEST_CASE("a table reads the same however a spreadsheet has saved it") {
  Draws draws(1);
  const auto maybe = [&] { return draws.below(2) == 0; };
  for (int trial = 0; trial < 30 * seeds; ++trial) {
    const char separator = ",;\t"[draws.below(3)];
    const std::string line_end = std::array{"\n", "\r\n", "\r", "\r\r\n"}[draws.below(4)];
    const bool comma = maybe();
    const bool quote_all = maybe();
    const std::string group = std::array{"", "", " ", "\xA0", "'", comma ? "." : ","}[draws.below(6)];
    const std::string tail = maybe() ? std::string(1, separator) : "";
    const auto number = [&](const std::string& whole, const std::string& fraction) {
      return detail::text(whole, comma ? "," : ".", fraction);
    };
    std::vector<Texts> rows{{"Tr\xE4ger", maybe() ? "fm" : "FM ", "E, mean"},
                            {"A; 1", number("34", "25"), number("11" + group + "234", "5")},
                            {"\"B\", 2", number("-1", "125"), "9" + group + "875"},
                            {"gr\xFCn", "41", number("1", "2E+04")}};
    if (maybe()) rows.insert(rows.begin() + 2, Texts(draws.below(4)));
    if (maybe()) rows.insert(rows.begin(), {{"Bending tests, series 2; fm"}, {"Temperature", "20"}, {}});
    std::string content;
    for (const Texts& row : rows) {
      for (std::size_t k = 0; k < row.size(); ++k) {
        const bool quoted = quote_all || row[k].find_first_of({separator, '"'}) != std::string::npos;
        std::string cell;
        for (const char letter : row[k]) cell.append(letter == '"' ? 2 : 1, letter);
        content += (k > 0 ? std::string(1, separator) : "") + (quoted ? '"' + cell + '"' : cell);
      }
      content += tail + line_end;
    }
    CAPTURE(content);
    const std::size_t encoding = draws.below(4);
    const DataTable table = saved(encoded(content, encoding, maybe()));
    REQUIRE(table.column("fm") == Numbers{34.25, -1.125, 41});
    REQUIRE(table.column("E, mean") == Numbers{11234.5, 9875, 12000});
    REQUIRE(table.text_column("TR\xC3\x84GER") == Texts{"A; 1", "\"B\", 2", "gr\xC3\xBCn"});
  }
}

TEST_CASE("the header tells one column with decimal commas from two") {
  CHECK(saved("fm\n34,5\n41,25\n").column("fm") == Numbers{34.5, 41.25});
  CHECK(saved("fm\n1.234\n\n2.500").column<float>("fm") == std::vector{1.234F, 2.5F});
  CHECK(saved("fm,n\n34,5\n41,25\n").column("fm") == Numbers{34, 41});
  CHECK(saved("fm, MPa;E, MPa\n34,5;11,5\n").column("fm, MPa") == Numbers{34.5});
  CHECK(saved("sep=|\nn|fm\n1|2\n").column("fm") == Numbers{2});
  CHECK(saved("name;kind\nIPE, 1;I\nHEA;H\n").text_column("kind") == Texts{"I", "H"});
}

TEST_CASE("a heading is found by its letters") {
  const DataTable table = saved(
      ",Size,,\n,H,h,\"Mo\xCC\x88"
      "dul\n [MPa]\",note\n0,1,2,3\n1,4,5,6,x\n");
  CHECK(table.column("H") == Numbers{1, 4});
  CHECK(table.column("h") == Numbers{2, 5});
  CHECK(table.column("m\xC3\xB6"
                     "dul [mpa]") == Numbers{3, 6});
  CHECK_THAT(refusal("Fm,FM\n1,2"), says("line 1, column 2: column 1 has the heading 'fm' too"));
  CHECK_THAT(refusal("title\na,b\n1,2"), says("no column 'fm'. Line 2 has 'a', 'b'"));
}

TEST_CASE("what is ambiguous is refused, and the setting that the message names settles it") {
  struct Case {
    std::string content;
    std::string message;
    TableSettings settings;
    Numbers values;
  };
  for (const Case& c : std::vector<Case>{
           {"n;fm\na;1.234\n", "line 2, column 2: under 'fm', '1.234' may have", {.decimal = ','}, {1234}},
           {"n\tfm\na\t1,234\n", "TableSettings::decimal", {.decimal = ','}, {1.234}},
           {"n;fm\n1.5;1,234\n", "TableSettings::decimal", {.decimal = '.'}, {1234}},
           {"n,fm\n-,MPa\n1,2\n", "first_line to 3", {.first_line = 3}, {2}},
           {"n,fm\na,1\nb,2\nMean:,1.5\n", "last_line to 3", {.last_line = 3}, {1, 2}},
           {"n,fm\n\"a\nb\",1\nSource: lab,\n", "last_line to 3", {.last_line = 3}, {1}},
           {"n,fm\na,1\nn,fm\nb,2", "header is repeated", {.header_line = 3}, {2}},
           {"n|fm\n1|2\n", "TableSettings::separator", {.separator = '|'}, {2}}}) {
    CHECK_THAT(refusal(c.content), says(c.message));
    CHECK(saved(c.content, c.settings).column("fm") == c.values);
  }
}

TEST_CASE("a cell is never skipped or shifted") {
  for (const std::string& cell : std::vector<std::string>{"", "n/a", "NaN", "#DIV/0!", "12 MPa", "(3)", "5%",
                                                          "1.2-3", "1 23", "1e999", "1.2.3", "<5"})
    CHECK_THAT(refusal("n;fm\na;1\nb;" + cell + "\nc;2\n"), says("tests.csv, line 3, column 2: under 'fm'"));
  CHECK_THAT(refusal("n,fm,E\na,1,2\nb,1,5,2\n"), says("line 3, column 4: the row has 4 cells"));
  CHECK_THAT(refusal("n,fm,note\na,1,5,\nb,2,\n"), says("line 2, column 4: the row has 4 cells"));
  CHECK_THAT(refusal("n,fm,E\na,1,2\nb,2\n"), says("line 3, column 3: the row has 2 cells"));
  CHECK_THAT(refusal("n,fm\n\"a,1\nb,2\n\"c\",3"), says("line 2, column 1: a quote opens"));
}

TEST_CASE("a file that is no table is named as such") {
  CHECK_THAT(refusal(" \n,,\n"), says("is empty"));
  CHECK_THAT(refusal("n,fm\n"), says("no row of data"));
  CHECK_THAT(refusal("PK\3\4"), says("save the sheet as CSV"));
  CHECK_THAT(refusal("fm\n1", {.decimal = ';'}), says("decimal mark is ';'"));
  CHECK_THAT(refusal("fm\n1", {.header_line = 7}), says("header_line is 7"));
  CHECK_THAT(error_of([] { return saved("n\n\xC1\xE0\xEB\xEA\xE0").text_column("n"); }), says("CSV UTF-8"));
  CHECK_THAT(error_of([] { return read_table("no such table"); }), says("cannot be read"));
  const Scratch scratch;
  std::filesystem::resize_file(scratch.write("huge.csv", ""), detail::max_table_bytes + 1);
  CHECK_THAT(error_of([&] { return read_table(scratch.path("huge.csv")); }), says("the limit is 100 MB"));
}

}  // namespace data_table_test
