#include <array>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <invrel/execution/external_program.hpp>
#include <string>
#include <utility>
#include <vector>

#include "support/draws.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"

namespace program_output_test {

using namespace invrel;
using namespace testing;

namespace {

using Rows = std::vector<std::vector<double>>;

ProgramOutput output(const std::string& content) {
  const Scratch scratch;
  scratch.write("out.dat", content);
  return {scratch.path(""), "out.dat"};
}

std::string refusal(const ProgramOutput& place, std::size_t field = 0) {
  return error_of([&] { return place.number(field); });
}

/// As Fortran's Iw, Fw.d or ESw.d writes it: stars if it does not fit.
std::string in_format(char letter, int width, int places, double value) {
  std::array<char, 64> buffer{};
  const int length =
      std::snprintf(buffer.data(), buffer.size(), letter == 'E' ? "%*.*E" : "%*.*f", width, places, value);
  return length > width ? std::string(width, '*') : buffer.data();
}

}  // namespace

TEST_CASE("numbers are read as Fortran prints them") {
  const std::vector<std::pair<std::string, double>> cases{{"1.5D+03", 1500}, {"-1.5d-3", -0.0015},
                                                          {"+.5Q2", 50},     {"0.1234-105", 0.1234e-105},
                                                          {"1.+100", 1e100}, {"7", 7},
                                                          {"= 2.E0,", 2},    {"(3.25) mm", 3.25},
                                                          {"1e-999", 0},     {"4.5\r\n6", 4.5}};
  for (const auto& [written, value] : cases) CHECK(output(written).number() == value);
  CHECK(output("1.0E+00-2.0E+00-105.25+1.5-101-4.0\r\n").table() ==
        std::vector<std::vector<double>>{{1, -2, -105.25, 1.5e-101, -4}});
  CHECK(output(" -1    20.10000E+011.5").columns(9, 19).number() == 1);
  CHECK(output("12,3.5,,4").csv().number(3) == 4);
  CHECK(output("\xEF\xBB\xBF"
               "8")
            .number() == 8);
}

TEST_CASE("what is not a number is never read as one") {
  const std::string written =
      GENERATE("", "\n5", "*******", "NaN", "-Infinity", "1.2.3", "1.5E", "1.5E+", "12abc", "-", ".", "1e999",
               "1,5", "1,234.5", ",5", "2024-01-02", "error 5");
  CAPTURE(written);
  CHECK_THROWS_AS(output(written).number(), RunFailure);
}

TEST_CASE("a place in the output is found by its heading") {
  const std::string end = GENERATE("\n", "\r\n");
  const ProgramOutput out = output(" step 1" + end + end + " 1 2.0" + end + " step 2" + end + "  " + end +
                                   " 1 3.0" + end + " 2 4.0" + end + " total 7" + end + " 3 ****" + end);
  CHECK(out.after("step").down().number(1) == 2);
  CHECK(out.after_last("step").down(2).number(1) == 4);
  CHECK(out.after_last("step").down().table() == std::vector<std::vector<double>>{{1, 3}, {2, 4}});
  CHECK_THAT(error_of([&] { return out.after("total").table(); }),
             says("out.dat, line 9, column 4: '****' is not a finite number"));
  CHECK_THAT(error_of([&] { return out.after("step 3"); }), says("'step 3' does not follow"));
  CHECK_THAT(error_of([&] { return out.down(20); }), says("ends less than 20 lines"));
  CHECK_THAT(error_of([&] { return out.file("other.dat"); }), says("no file 'other.dat'"));
  CHECK_THAT(error_of([] { return output("1 2\n3\n").table(); }), says("lacks a number"));
  CHECK_THAT(error_of([] { return output("1 2\nNaN 3\n").table(); }), says("'NaN'"));
}

TEST_CASE("a sign parts two numbers, or begins an exponent where it can do nothing else") {
  CHECK(output(" -1         4-5.28012E-03 3.06745E-03").table() == Rows{{-1, 4, -5.28012e-3, 3.06745e-3}});
  CHECK(output("2.0000+6 \xE2\x88\x92"
               "7")
            .table() == Rows{{2e6, -7}});
  CHECK(output("PSHELL     1.2-3 3").columns(9, 16).number() == 1.2e-3);
  CHECK(output("PSHELL,1.2-3").csv().number(1) == 1.2e-3);
  for (const char* written : {"1.2-3", "123.456-100", "2.0000+61.5000+6"})
    CHECK_THAT(refusal(output(written)), says("may begin an exponent or another number"));
  CHECK_THAT(refusal(output("1.5 E+03")), says("exponent"));
}

TEST_CASE("no field is counted past a token that may be several") {
  for (const std::string& token : std::vector<std::string>{
           "7********-123.456", "12.5001234.567", "3*0.0", "-1.23456E-0022.34567E-003", "NaN-4.0", "SXX-1.5",
           "212,5", "4-100", "1.5E", "****************", "a\t\t", "NaN1234.567"}) {
    CAPTURE(token);
    CHECK(output("1 " + token + " 2 3 4").number() == 1);
    CHECK_THAT(refusal(output("1 " + token + " 2 3 4"), 3), says("field 3 cannot be counted"));
  }
  for (const std::string& word :
       std::vector<std::string>{"S11", "NaN", "2026-01-31", "10mm", "N/mm**2", "LC-1", "3D", "-", "*"})
    CHECK(output("1 " + word + " 2").number(2) == 2);
  CHECK(output("\t1\t2\n\t3\t4").table() == Rows{{1, 2}, {3, 4}});
  CHECK_THAT(refusal(output("a\tb\tc\n\t3\t4").down(), 1), says("empty cell"));
}

TEST_CASE("a field of any Fortran format is read rightly or refused") {
  Draws draws(1);
  int read = 0;
  for (int line = 0; line < 50 * seeds; ++line) {
    std::string written = " ";
    std::vector<std::string> fields;
    const bool exponents = draws.below(2) == 0;
    for (int k = 0; k < 4; ++k) {
      const double value = draws.between(-1, 1) * std::pow(10, draws.between(-1, 4.2));
      fields.push_back(k == 0 ? in_format('I', 5, 0, std::abs(value))
                              : in_format(exponents ? 'E' : 'F', exponents ? 10 : 8, 3, value));
    }
    // Nothing shows that an integer touches a real without a sign, as in 71234.567.
    if (detail::is_digit(fields[1][0])) continue;
    for (const std::string& field : fields) written += field;
    const ProgramOutput place = output(written);
    for (std::size_t k = 0; k < fields.size(); ++k) {
      CAPTURE(written, k);
      if (refusal(place, k).starts_with("out.dat, line 1, column ")) continue;
      REQUIRE(place.number(k) == std::stod(fields[k]));
      ++read;
    }
  }
  CHECK(read > 120 * seeds);
}

TEST_CASE("a label is not found inside a longer name or number") {
  const ProgramOutput out =
      output("MAX = 1\nS11 = 2\nNODE 10 3\nNODE 1.5 4\nX = 5\nS1 = 6\nNODE 1 7\nS12 8\n0FX9.5 stresses\n10");
  CHECK(out.after("X").number() == 5);
  CHECK(out.after("S1").number() == 6);
  CHECK(out.after_last("S1").number() == 6);
  CHECK(out.after("NODE 1").number() == 7);
  CHECK(out.after("FX").number() == 9.5);
  CHECK(out.after("stress").down().number() == 10);
  CHECK_THAT(refusal(out.after("stress")), says("start of a longer word"));
  CHECK_THAT(error_of([&] { return out.after("AX"); }), says("line 1, column 2: 'AX' is found only inside"));
}

TEST_CASE("columns count characters, and do not part a number from its sign or exponent") {
  CHECK(output("Tr\xC3\xA4ger1234.5672345.678").columns(7, 14).number() == 1234.567);
  CHECK(output("Tr\xE4ger1234.5672345.678").columns(15, 22).number() == 2345.678);
  CHECK(output("1.00000E+002.00000E+00").columns(1, 11).number() == 1);
  const auto cut = [](const std::string& line, std::size_t first, std::size_t last) {
    return error_of([&] { return output(line).columns(first, last); });
  };
  CHECK_THAT(cut("-1.23456E-0022.34567E-003", 1, 12), says("its exponent"));
  CHECK_THAT(cut("   -12.5", 5, 8), says("its sign"));
  CHECK_THAT(cut("  1.5E+03", 1, 5), says("its exponent"));
  CHECK_THAT(cut("Tr\xC3\xA4ger 1234.567", 9, 16), says("count bytes"));
}

TEST_CASE("under csv() only a separator outside quotes ends a field") {
  for (const std::string& row : std::vector<std::string>{
           "LC 2,212.5,7", "\"Beam 2, \"\"A\"\"\", 212.5 ,7", "2026-01-31 12:30:00,212.5,7", ",212.5,7",
           "a; b,212.5,7", "7;212,5;3,25", "7\t212,5\t", "7,\"212,5\",1", "(1,212.5)", "a,b;212.5;7"}) {
    CAPTURE(row);
    CHECK(output("\n" + row + "\r\n").csv().down().number(1) == 212.5);
  }
  CHECK(output("7;1.234,5").csv().number(1) == 1234.5);
  CHECK(output("7,\"1,234.5\"").csv().number(1) == 1234.5);
  CHECK(output("\"a\nb\",1\nc,2").csv().down().number(1) == 2);
  CHECK(output("\"span 2, left\",1,2").after("span 2, left").csv().number(1) == 2);
  CHECK(output("U = (1,2,3) mm").after("U").csv().table() == Rows{{1, 2, 3}});
  CHECK_THAT(refusal(output("7,(3.25)").csv(), 1), says("minus sign"));
  CHECK_THAT(refusal(output("7,\"3\"x").csv()), says("quote"));
  CHECK_THAT(refusal(output("7\t\t3").csv(), 1), says("empty"));
  CHECK_THAT(refusal(output("7;1,234").csv(), 1), says("second argument of csv()"));
  CHECK(output("7;1,234").csv(';', ',').number(1) == 1.234);
  CHECK_THAT(refusal(output("stress\n12,5").csv().down()), says("csv(';')"));
  CHECK(output("stress\n12,5").csv(';').down().number() == 12.5);
}

TEST_CASE("a table ends at a heading, and never at a missing value") {
  for (const std::string& end : std::vector<std::string>{"\n", "\r", "\r\n", "\r\r\n"})
    CHECK(output(detail::text("1 2", end, "3 4", end, "Influence 5", end, "6 7")).table() ==
          Rows{{1, 2}, {3, 4}});
  for (const std::string& missing :
       std::vector<std::string>{"NA", "N/A", "n.a.", "NaNQ", "NaN-4.0", "null", "#N/A", "-nan"})
    CHECK_THAT(error_of([&] { return output("1 2\n" + missing + " 3\n4 5").table(); }),
               says("line 2, column 1: '" + missing));
  CHECK_THAT(error_of([] { return output("1,2\nfailed,3\n4,5").csv().table(); }), says("'failed'"));
  CHECK(output("1,2,\n4,5,\ntotal,7,").csv().table() == Rows{{1, 2}, {4, 5}});
}

TEST_CASE("UTF-16 is read with or without its mark, and other bytes are left as they are") {
  using namespace std::string_literals;
  CHECK(output("\xFF\xFES\0 \0\x12\x22"
               "5\0"s)
            .after("S")
            .number() == -5);
  CHECK(output("\0S\0 \0"
               "5"s)
            .after("S")
            .number() == 5);
  CHECK(output("\1\0\0\0\xF0\x3F"s).text() == "\1\0\0\0\xF0\x3F"s);
}

}  // namespace program_output_test
