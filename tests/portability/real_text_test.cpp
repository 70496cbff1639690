#include <charconv>
#include <clocale>
#include <cmath>
#include <cstddef>
#include <cstdlib>
#include <limits>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "support/scratch.hpp"
#include "support/support.hpp"

namespace real_text_test {

using namespace invrel;
using namespace testing;

namespace {

template <class Real>
bool identical(Real a, Real b) {
  return (a == b || (std::isnan(a) && std::isnan(b))) && std::signbit(a) == std::signbit(b);
}

/// The extremes, then seeded values: over the whole range, near 1, powers of two, and subnormal.
template <class Real>
std::vector<Real> sample_values() {
  using Limits = std::numeric_limits<Real>;
  std::vector<Real> values{0,
                           1,
                           100,
                           100000,
                           Real(0.1L),
                           Real(0.001L),
                           Real(1e-4L),
                           Real(1e23L),
                           1 + Limits::epsilon(),
                           Limits::max(),
                           Limits::min(),
                           Limits::denorm_min(),
                           Limits::infinity(),
                           Limits::quiet_NaN()};
  detail::Random random(1);
  for (int k = 0; k < 10 * seeds; ++k) {
    const Real mantissa = static_cast<Real>(1 + random.below(1'000'000'006)) / Real(1'000'000'007);
    const int exponent =
        Limits::min_exponent + static_cast<int>(random.below(Limits::max_exponent - Limits::min_exponent));
    values.insert(values.end(), {std::ldexp(mantissa, exponent), std::ldexp(mantissa, k % 100 - 20),
                                 std::ldexp(Real(1), exponent), mantissa * Limits::min()});
  }
  for (std::size_t k = values.size(); k-- > 0;) values.push_back(-values[k]);
  return values;
}

/// Sets a C locale with a decimal comma, which it compiles with localedef if none is installed.
class CommaLocale {
 public:
  CommaLocale() {
    if (std::setlocale(LC_NUMERIC, "de_DE.UTF-8") != nullptr) return;
    const std::string source = scratch_.write(
        "source", "LC_NUMERIC\ndecimal_point \",\"\nthousands_sep \".\"\ngrouping 3\nEND LC_NUMERIC\n");
    const std::string command =
        "localedef -c -i '" + source + "' '" + scratch_.path("comma") + "' 2>/dev/null";
    // NOLINTNEXTLINE(bugprone-command-processor): the command is this test's own
    if (std::system(command.c_str()) == -1) return;  // any other status may only mean a warning
    setenv("LOCPATH", scratch_.path("").c_str(), 1);
    std::setlocale(LC_NUMERIC, "comma");
    unsetenv("LOCPATH");
  }
  CommaLocale(const CommaLocale&) = delete;
  CommaLocale& operator=(const CommaLocale&) = delete;
  ~CommaLocale() { std::setlocale(LC_NUMERIC, "C"); }

 private:
  Scratch scratch_;
};

}  // namespace

TEMPLATE_TEST_CASE("a real that is written reads back exactly", "", float, double, long double) {
  for (const TestType value : sample_values<TestType>()) {
    for (const std::string& written : {detail::write_real(value), detail::write_real_by_c(value)}) {
      CAPTURE(written);
      for (const auto read : {detail::read_real<TestType>, detail::read_real_by_c<TestType>}) {
        TestType found = 7;
        const auto [end, fault] = read(written, found);
        REQUIRE((fault == std::errc() && end == written.data() + written.size()));
        REQUIRE((std::isnan(value) ? std::isnan(found) : identical(found, value)));
      }
    }
  }
}

TEMPLATE_TEST_CASE("reals as text do not depend on the C locale", "", float, double, long double) {
  const CommaLocale locale;
  if (std::to_string(1.5) != "1,500000") {
    WARN("there is no locale with a decimal comma, so this runs in the C locale");
  }
  CHECK(detail::write_real_by_c(TestType(-1234.5)) == "-1234.5");
  CHECK(detail::write_real_by_c(1234.5, std::chars_format::scientific, 5) == "1.23450e+03");
  CHECK(detail::write_real(TestType(1234.5), std::chars_format::fixed, 2) == "1234.50");
  for (const auto read : {detail::read_real<TestType>, detail::read_real_by_c<TestType>}) {
    TestType found = 0;
    read("1.25e1", found);
    CHECK(found == TestType(12.5));
    read("3,5", found);
    CHECK(found == 3);
  }
}

#ifdef __cpp_lib_to_chars

TEMPLATE_TEST_CASE("the C library is made to write what to_chars writes", "", float, double, long double) {
  int precision = 0;
  for (const TestType value : sample_values<TestType>()) {
    REQUIRE(detail::write_real_by_c(value) == detail::write_real(value));
    precision = (precision + 1) % 25;
    for (const auto format :
         {std::chars_format::fixed, std::chars_format::scientific, std::chars_format::general}) {
      REQUIRE(detail::write_real_by_c(value, format, precision) ==
              detail::write_real(value, format, precision));
    }
  }
}

TEMPLATE_TEST_CASE("the C library is made to accept what from_chars accepts", "", float, double,
                   long double) {
  // Every text of up to three of these pieces, and seeded longer ones.
  const std::vector<std::string> pieces{"",  "-",  "+",  " ", ".",   ",",     "0",   "1",     "25", "e",
                                        "E", "e-", "0x", "p", "inf", "INITY", "NaN", "(a_1)", ")",  "99999"};
  std::vector<std::string> texts{"1e99999999999999999999",
                                 "0e99999999999999999999",
                                 "1e-99999999999999999999",
                                 "16777217.000000001",
                                 "9007199254740993",
                                 "3.4028236e38",
                                 "1.7976931348623159e308",
                                 "2e-324",
                                 "nan(",
                                 "nan(-)",
                                 "0." + std::string(6000, '0') + "1e6001"};
  for (const std::string& a : pieces) {
    for (const std::string& b : pieces) {
      for (const std::string& c : pieces) texts.push_back(detail::text(a, b, c));
    }
  }
  detail::Random random(2);
  for (int k = 0; k < 500 * seeds; ++k) {
    std::string& written = texts.emplace_back("1");
    for (int piece = 0; piece < 5; ++piece) written += pieces[random.below(pieces.size())];
  }
  for (const std::string& written : texts) {
    CAPTURE(written);
    TestType expected = 7;
    TestType found = 7;
    const auto standard = std::from_chars(written.data(), written.data() + written.size(), expected);
    const auto by_c = detail::read_real_by_c(written, found);
    // Libraries differ on subnormal numbers and on the sign of a NaN.
    if (std::fpclassify(found) == FP_SUBNORMAL && standard.ec == std::errc::result_out_of_range) continue;
    REQUIRE(by_c.ec == standard.ec);
    REQUIRE(by_c.ptr - written.data() == standard.ptr - written.data());
    REQUIRE((std::isnan(expected) ? std::isnan(found) : identical(found, expected)));
  }
}

#endif

}  // namespace real_text_test
