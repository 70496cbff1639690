// Every parser gets damaged copies of sound texts. It must answer or throw Error; the sanitizers watch the
// rest. INVREL_FUZZ_ROUNDS in the environment makes the run longer.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <invrel/execution/external_program.hpp>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "support/draws.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"

namespace fuzz_test {

using namespace invrel;
using namespace testing;

namespace {

std::string damaged(std::string content, Draws& draws) {
  using namespace std::string_view_literals;
  static const std::vector<std::string_view> pieces{"\"",
                                                    ",",
                                                    ";",
                                                    "\t",
                                                    "\n",
                                                    "\r",
                                                    " ",
                                                    "-",
                                                    "+",
                                                    ".",
                                                    "E",
                                                    "*",
                                                    "0",
                                                    "9999999999",
                                                    "NaN",
                                                    "e-999",
                                                    "\0"sv,
                                                    "\xFF\xFE",
                                                    "\xEF\xBB\xBF",
                                                    "\xE2\x88\x92",
                                                    "\xC2\xA0",
                                                    "\xCC\x88",
                                                    "\xF0",
                                                    "(",
                                                    ")",
                                                    "%",
                                                    " = ",
                                                    "{{",
                                                    "}}",
                                                    ":"};
  for (std::size_t edits = 1 + draws.below(4); edits > 0; --edits) {
    const std::size_t at = draws.below(content.size() + 1);
    const std::size_t kind = draws.below(8);
    if (kind < 4) content.replace(at, draws.below(2), pieces[draws.below(pieces.size())]);
    if (kind == 4) content.replace(at, 1, 1, static_cast<char>(draws.below(256)));
    if (kind == 5) content.erase(at, draws.below(12));
    if (kind == 6) content.insert(at, content.substr(draws.below(content.size() + 1), draws.below(40)));
    if (kind == 7) content = draws.below(2) == 0 ? content.substr(at) : content.substr(0, at);
  }
  return content;
}

/// Each reader is given the path of a damaged sample, and must get both answers and refusals from them.
void fuzz(const std::vector<std::string>& samples,
          const std::vector<std::function<void(const std::string&)>>& readers) {
  const char* const setting = std::getenv("INVREL_FUZZ_ROUNDS");
  const int rounds = setting != nullptr ? std::stoi(setting) : 600;
  const Scratch scratch;
  Draws draws(1);
  std::vector<int> answers(readers.size());
  for (int round = 0; round < rounds; ++round) {
    const std::string& sample = samples[draws.below(samples.size())];
    const std::string content = round < 20 ? sample : damaged(sample, draws);
    CAPTURE(content);
    std::filesystem::remove(scratch.path("sample"));  // to overwrite a file would wait for the disk
    const std::string path = scratch.write("sample", content);
    for (std::size_t k = 0; k < readers.size(); ++k) {
      try {
        readers[k](path);
        ++answers[k];
      } catch (const Error& error) {
        REQUIRE_THAT(error.what(), says("sample"));
      }
    }
  }
  for (const int count : answers) CHECK((count > 0 && count < rounds));
}

std::string fixture(const std::string& name) {
  return content_of((std::filesystem::path(__FILE__).parent_path() / name).string());
}

void expect_finite(const std::vector<double>& values) {
  REQUIRE(std::ranges::all_of(values, [](double value) { return std::isfinite(value); }));
}

}  // namespace

TEST_CASE("fuzz: a program's output") {
  const auto at = [](const std::string& path) {
    return ProgramOutput(path.substr(0, path.rfind('/')), "sample");
  };
  fuzz({"S1 = 2.5D3 (1, 2)\n -1         4-5.28012E-03 3.06745E-03\n 1.0-100 2 3 4\n",
        "S1,b,c\n1,\"2,5\",3\n4,5,6\n", "S1;1,5\n7;212,5;1.234,5\n\"a\nb\";1;2\n",
        "S1\t\t1\n1\t2\t3\nNA\t1\t2\n"},
       {[&](const std::string& path) { expect_finite({at(path).after("S1").number()}); },
        [&](const std::string& path) { expect_finite({at(path).down().columns(14, 25).number()}); },
        [&](const std::string& path) { expect_finite(at(path).down().table().back()); },
        [&](const std::string& path) { expect_finite(at(path).csv().down().table().back()); },
        [&](const std::string& path) { expect_finite({at(path).after_last("S1").csv().down(2).number(1)}); },
        [&](const std::string& path) {
          expect_finite({at(path).after("S1").columns(1, 9).csv().number(1)});
        }});
}

TEST_CASE("fuzz: tables") {
  using namespace std::string_literals;
  fuzz({"Tests\n\nn,fm,note\na,34.5,\"x, \"\"y\"\"\"\nb,\"1,234.5\",\n",
        "sep=;\nn;FM\r\n\xE4;1.234,5\r\nb;2\r\n",
        "\xFF\xFEn\0\t\0f\0m\0\n\0\x3D\xD8\x01\xDE\t\0"
        "2\0"s},
       {[](const std::string& path) { expect_finite(read_table(path).column("fm")); },
        [](const std::string& path) {
          for (const std::string& label : read_table(path).text_column("n")) REQUIRE(detail::is_utf8(label));
        }});
}

TEST_CASE("fuzz: templates") {
  const std::vector<detail::TemplateValue<double>> values{{"x", [](const Point&) { return 1.0; }}};
  fuzz({"{{x}} {{{ x:8 }}} {{x:3d}}\n{{\"{{\"}}"}, {[&](const std::string& path) {
         static_cast<void>(detail::InputTemplate<double>(content_of(path), values, path));
       }});
}

TEST_CASE("fuzz: a journal gives back what was written, or nothing") {
  const auto recall = [](const std::string& path, bool forged) {
    detail::JournalStore<double> store(path, "mesh 2");
    store.open({"digits 53\narea constant\nr Normal mean=250 sd=40\ns Normal mean=100 sd=30\n"});
    const std::vector<double> point{1, 250, 100};
    std::vector<double> record(2);
    if (store.find("tie rod", std::as_bytes(std::span(point)),
                   std::as_writable_bytes(std::span(record)).first(11)) &&
        !forged)
      REQUIRE(record[0] == 150);
  };
  // With its checksums made right again, the damage reaches the parser of the records.
  const auto forge = [&](const std::string& path) {
    std::string forged;
    const std::string content = content_of(path);
    for (std::string_view rest = content; !rest.empty(); rest = detail::past_line(rest)) {
      const std::string line(detail::first_line(rest));
      forged += (line.size() > 17 ? detail::checksum(line.substr(17)) + " " + line.substr(17) : line) + "\n";
    }
    const Scratch scratch;
    recall(scratch.write("sample", forged), true);
  };
  fuzz({fixture("fixtures/version1.journal")},
       {forge, [&](const std::string& path) { recall(path, false); }});
}

TEST_CASE("fuzz: a network is the one that was saved, or is refused") {
  const std::string sound = fixture("../fixtures/timber_v1.network");
  const auto rewritten = [](const std::string& content, const std::string& path) {
    return detail::NetworkWriter<double>().write(detail::NetworkReader<double>(content, path).read());
  };
  fuzz({sound}, {[&, same = rewritten(sound, "")](const std::string& path) {
         const std::string read = rewritten(content_of(path), path);
         REQUIRE(read == same);
       }});
}

}  // namespace fuzz_test
