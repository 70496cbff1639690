// An observer that prints the progress of a long analysis.
#pragma once

#include <chrono>
#include <cmath>
#include <cstdio>
#include <string>

#include "invrel/core/error.hpp"
#include "invrel/core/options.hpp"

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace invrel {

/// For Options::observer. On a terminal it rewrites one line; in a file, such as a job's log, it adds lines.
class ProgressLine {
  using Clock = std::chrono::steady_clock;

 public:
  /// It writes at most once in `seconds`: by default 0.1 on a terminal and 10 elsewhere. The first and the
  /// last line of an analysis are always written.
  explicit ProgressLine(std::FILE* out = stderr, double seconds = -1) : out_(out) {
    if (out == nullptr) detail::fail("ProgressLine was given a null file");
#if __has_include(<unistd.h>)
    terminal_ = isatty(fileno(out)) != 0;
#endif
    interval_ = seconds >= 0 ? seconds : terminal_ ? terminal_interval : file_interval;
  }

  bool operator()(const Progress& progress) {
    const Clock::time_point now = Clock::now();
    const bool done = progress.stage == "done";
    if (under_way_ && !done && seconds_between(last_written_, now) < interval_) return true;
    std::string line = describe(progress, done, seconds_between(created_, now));
    if (terminal_) line = "\r" + line + "\033[K";
    if (done || !terminal_) line += '\n';
    std::fputs(line.c_str(), out_);
    std::fflush(out_);
    last_written_ = now;
    under_way_ = !done;
    return true;
  }

 private:
  static constexpr double terminal_interval = 0.1;  ///< In seconds; as fast as a person can read.
  static constexpr double file_interval = 10;       ///< In seconds; it keeps the log of a long job short.

  static double seconds_between(Clock::time_point from, Clock::time_point to) {
    return std::chrono::duration<double>(to - from).count();
  }

  /// Such as "0:12:05  design: iteration 4, 212 evaluations, residual 0.0031".
  static std::string describe(const Progress& progress, bool done, double elapsed) {
    const auto seconds = static_cast<long>(elapsed);
    std::string line = detail::text(seconds / 3600, ":", seconds / 600 % 6, seconds / 60 % 10, ":",
                                    seconds / 10 % 6, seconds % 10, "  ", progress.stage, ": ");
    if (!done && progress.iteration > 0) line += detail::text("iteration ", progress.iteration, ", ");
    line += detail::text(progress.evaluations, progress.evaluations == 1 ? " evaluation" : " evaluations");
    if (done || !std::isfinite(progress.residual) || progress.residual == 0) return line;
    return detail::text(line,
                        progress.stage == "sampling"  ? ", cov "
                        : progress.stage == "kriging" ? ", band "
                                                      : ", residual ",
                        detail::digits(progress.residual, 2));
  }

  std::FILE* out_;
  bool terminal_ = false;
  bool under_way_ = false;
  double interval_ = 0;
  Clock::time_point created_ = Clock::now();
  Clock::time_point last_written_;
};

}  // namespace invrel
