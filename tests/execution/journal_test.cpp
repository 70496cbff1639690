#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <limits>
#include <string>
#include <vector>

#include "support/fingerprint.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"

namespace journal_test {

using namespace invrel;
using namespace testing;

namespace {

std::size_t runs_in(const std::string& journal) {
  std::size_t count = 0;
  for (std::size_t at = journal.find(" read "); at != std::string::npos; at = journal.find(" read ", at + 1))
    ++count;
  return count;
}

std::string replaced(std::string content, const std::string& from, const std::string& to) {
  for (std::size_t at = content.find(from); at != std::string::npos; at = content.find(from, at + to.size()))
    content.replace(at, from.size(), to);
  return content;
}

/// The model of fixtures/version1.journal.
struct Tie {
  explicit Tie(double load_sd = 30) : s(model.random("s", Normal(100, sd(load_sd)))) {}

  Scratch scratch;
  std::string path = scratch.path("tie.journal");
  Model model;
  Constant area = model.constant("area", 1);
  Variable r = model.random("r", Normal(250, sd(40)));
  Variable s;
  std::size_t calls = 0;

  /// beta = 3.
  [[nodiscard]] auto margin() {
    return [this](const Point& x) {
      ++calls;
      return x[r] - x[s];
    };
  }
  FormResult analyse(const std::string& revision = "mesh 2", std::size_t budget = 1000) {
    calls = 0;
    return form(model, black_box(margin(), {.name = "tie rod"}),
                {.max_evaluations = budget, .journal = Journal(path, revision)});
  }
  void holds(const std::string& content) const { scratch.write("tie.journal", content); }
  [[nodiscard]] std::string content() const { return content_of(path); }
};

std::string fixture() {
  return content_of((std::filesystem::path(__FILE__).parent_path() / "fixtures/version1.journal").string());
}

}  // namespace

TEST_CASE("after kill -9 no finished evaluation is repeated, and the answer is the same") {
  const Timber beam;
  const Scratch scratch;
  const std::string path = scratch.path("timber.journal");
  const Solution unbroken = solve(beam.problem(true));
  const int threads = GENERATE(1, 3);
  std::atomic<std::size_t> calls = 0;
  std::size_t fatal_call = 0;
  const Problem problem = watched_problem(beam, [&](const Point&) {
    if (++calls == fatal_call) raise(SIGKILL);
  });

  std::size_t kept = 0;
  for (const std::size_t call : {std::size_t(1), std::size_t(12), unbroken.evaluations() / 2}) {
    const pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
      fatal_call = call;
      static_cast<void>(solve(problem, {.threads = threads, .journal = Journal(path)}));
      _exit(0);
    }
    int status = 0;
    waitpid(child, &status, 0);
    REQUIRE((WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL));
    // Each thread loses at most the run that it was in.
    const std::size_t added = runs_in(content_of(path)) - kept;
    CHECK(added + threads >= call);
    if (threads == 1) CHECK(added == call - 1);
    kept += added;
  }

  const Journal journal(path);
  const Solution resumed = solve(problem, {.journal = journal});
  CHECK(calls == unbroken.evaluations() - kept);
  CHECK(journal.recalled() == kept);
  CHECK(journal.recorded() == calls);
  CHECK(fingerprint(beam, resumed) == fingerprint(beam, unbroken));
}

TEST_CASE("a journal cut off at any byte loses only the torn record") {
  Tie tie;
  const std::vector<double> expected = fingerprint(tie.model, tie.analyse());
  const std::size_t all = tie.calls;
  const std::string whole = tie.content();
  const std::size_t third_run = whole.find(" run ", whole.find(" run ", whole.find(" run ") + 1) + 1);
  for (std::size_t size = 0; size < third_run; ++size) {
    CAPTURE(size);
    const std::string cut = whole.substr(0, size);
    const std::size_t sound = runs_in(whole.substr(0, whole.substr(0, size + 1).rfind('\n') + 1));
    tie.holds(cut);
    // A budget of 2 keeps this quick; the first two runs are then in the file, whatever was torn.
    const std::size_t made = tie.analyse("mesh 2", 2).evaluations();
    REQUIRE(tie.calls == made - std::min(made, sound));
    REQUIRE(tie.content().starts_with(cut));
    static_cast<void>(tie.analyse("mesh 2", 2));
    REQUIRE(tie.calls == 0);
  }
  SECTION("also when the repair is torn in turn, or the end is zeros") {
    const std::string torn = whole.substr(0, whole.size() - 7);
    for (const std::string& end :
         {std::string("\n"), std::string("\nto"), std::string("\nto\ntorn\n3f"), std::string(99, '\0')}) {
      tie.holds(torn + end);
      CHECK(fingerprint(tie.model, tie.analyse()) == expected);
      CHECK(tie.calls == 1);
      CHECK(tie.analyse().evaluations() == all);
      CHECK(tie.calls == 0);
    }
  }
}

TEST_CASE("a journal of something else is refused and left intact") {
  Tie tie;
  REQUIRE(tie.analyse().ok());
  const std::string before = tie.content() + "a torn rec";
  tie.holds(before);

  Tie other(31);
  other.path = tie.path;
  CHECK_THAT(error_of([&] { return other.analyse(); }),
             says("different model") && says("sd=30") && says("sd=31"));
  CHECK_THAT(error_of([&] { return tie.analyse("mesh 3"); }), says("different revision") && says("mesh 2"));
  const Simulation namesake("tie rod", {"force"}, [](const Point&, Responses&) {});
  const LimitState g = namesake.limit_state([](const Point&, const Responses& r) { return r["force"]; });
  CHECK_THAT(error_of([&] { return form(tie.model, g, {.journal = Journal(tie.path, "mesh 2")}); }),
             says("different version of 'tie rod'"));
  CHECK_THAT(error_of([&] { return form(tie.model, g, {.journal = BasicJournal<float>(tie.path)}); }),
             says("different real types"));
  CHECK(tie.content() == before);
}

TEST_CASE("a file that is damaged, newer or no journal is refused and left intact") {
  Tie tie;
  const auto refusal = [&](const std::string& content) {
    tie.holds(content);
    std::string message = error_of([&] { return tie.analyse(); });
    CHECK(tie.content() == content);
    return message;
  };
  CHECK_THAT(refusal(replaced(fixture(), "= 150 ", "= 151 ")), says("line 5") && says("checksum"));
  CHECK_THAT(refusal(replaced(fixture(), "journal 1", "journal 12")), says("format version '12'"));
  CHECK_THAT(refusal("*NODE\n1, 0, 0, 0\n"), says("is not a journal"));
  CHECK_THAT(refusal("invrel journal 1" + fixture().substr(fixture().find('\n', 20))),
             says("lost the lines"));
  tie.path = tie.scratch.path("missing/tie.journal");
  CHECK_THAT(error_of([&] { return tie.analyse(); }),
             says("cannot be opened") && says("missing/tie.journal"));
}

TEST_CASE("a journal has one owner at a time") {
  Tie tie;
  const Journal first(tie.path, "mesh 2");
  REQUIRE(form(tie.model, tie.margin(), {.journal = first}).ok());
  CHECK_THAT(error_of([&] { return tie.analyse(); }), says("is in use"));
}

TEST_CASE("unnamed black boxes never answer for each other") {
  Tie tie;
  const LimitState g = tie.margin();
  const auto analyse = [&](const LimitState& which) {
    return form(tie.model, which, {.journal = Journal(tie.path)});
  };
  REQUIRE(analyse(g).ok());
  tie.calls = 0;
  CHECK((analyse(g).ok() && tie.calls == 0));
  const auto weaker = [&](const Point& x) { return x[tie.r] - x[tie.s] - 50; };
  CHECK_THAT(error_of([&] { return analyse(weaker); }), says("share the name 'g'") && says(".name"));
  CHECK_THAT(analyse(black_box(weaker, {.name = "weaker"})).beta(), WithinAbs(2, 1e-6));
}

TEST_CASE("a full disk is an error, after which the journal is as good as before") {
  Tie tie;
  const std::size_t all = tie.analyse().evaluations();
  const std::string whole = tie.content();
  tie.holds("");
  const LimitState g = black_box(tie.margin(), {.name = "tie rod"});
  const Journal journal(tie.path, "mesh 2");

  // A limit on the size of files makes write() fail part way, as a full disk does.
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit tight{whole.size() / 2, usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &tight);
  tie.calls = 0;
  const std::string message = error_of([&] { return form(tie.model, g, {.journal = journal}); });
  setrlimit(RLIMIT_FSIZE, &usual);
  std::signal(SIGXFSZ, handler);

  CHECK_THAT(message, says("cannot be written") && says(tie.path));
  CHECK(tie.content() == whole.substr(0, whole.size() / 2));
  CHECK(form(tie.model, g, {.journal = journal}).ok());
  CHECK(tie.calls == all);
  CHECK(tie.content() == whole);
}

TEST_CASE("a failed run is not journalled, and is tried again") {
  Tie tie;
  bool licensed = false;
  const Simulation rod("rod", {"force"}, [&](const Point& x, Responses& r) {
    if (!licensed) throw RunFailure("no licence");
    r["force"] = x[tie.s];
  });
  const LimitState g =
      rod.limit_state([&](const Point& x, const Responses& r) { return x[tie.r] - r["force"]; });
  CHECK_FALSE(form(tie.model, g, {.journal = Journal(tie.path)}).ok());
  licensed = true;
  CHECK_THAT(form(tie.model, g, {.journal = Journal(tie.path)}).beta(), WithinAbs(3, 1e-6));
}

TEST_CASE("format version 1 is read and written as in the fixture") {
  Tie tie;
  SECTION("read, also after an editor has saved it") {
    tie.holds(GENERATE(fixture(), "\xEF\xBB\xBF" + replaced(fixture(), "\n", "\r\n")));
    CHECK(tie.analyse("mesh 2", 1).evaluations() == 1);
    CHECK(tie.calls == 0);
    CHECK_THAT(tie.analyse().beta(), WithinAbs(3, 1e-6));
  }
  SECTION("written") {
    static_cast<void>(tie.analyse("mesh 2", 1));
    CHECK(runs_in(tie.content()) == 1);
    CHECK(fixture().starts_with(tie.content()));
  }
}

TEMPLATE_TEST_CASE("any number and any name come back from a journal exactly", "", float, double,
                   long double) {
  using Limits = std::numeric_limits<TestType>;
  const Scratch scratch;
  const std::string name = "a = \"b\" 100%\n\xC3\xBC";
  const std::vector<TestType> values{TestType(1) / 3,
                                     -TestType(0),
                                     Limits::max(),
                                     Limits::min(),
                                     TestType(std::numeric_limits<float>::denorm_min()),
                                     1 + Limits::epsilon(),
                                     -Limits::infinity(),
                                     Limits::quiet_NaN()};
  for (const bool writing : {true, false}) {
    detail::JournalStore<TestType> store(scratch.path("journal"), name);
    store.open({name});
    for (const TestType& value : values) {
      CAPTURE(value);
      const std::span<const std::byte> point = std::as_bytes(std::span(&value, 1));
      std::array<std::byte, sizeof value + 1> record{};
      REQUIRE(store.find(name, point, record) == !writing);
      if (writing) {
        std::memcpy(record.data(), &value, sizeof value);
        record.back() = std::byte{1};
        store.append(name, point, record);
      }
      TestType found = 0;
      std::memcpy(&found, record.data(), sizeof found);
      CHECK((std::isnan(value) ? std::isnan(found)
                               : found == value && std::signbit(found) == std::signbit(value)));
      CHECK(record.back() == std::byte{1});
    }
  }
}

}  // namespace journal_test
