// Runs another program, for the figures that cannot be taken inside this one.
#pragma once

#include <sys/resource.h>

#include <cstdio>
#include <stdexcept>
#include <string>
#include <vector>

namespace bench {

struct Finished {
  std::string output;
  double cpu_seconds = 0;
};

inline double cpu_seconds_of_children() {
  rusage usage{};
  getrusage(RUSAGE_CHILDREN, &usage);
  return static_cast<double>(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
         static_cast<double>(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6;
}

/// Throws unless the program succeeds.
inline Finished run(const std::vector<std::string>& words) {
  std::string line;
  for (const std::string& word : words) {
    line += '\'';
    for (const char c : word) line += c == '\'' ? std::string("'\\''") : std::string(1, c);
    line += "' ";
  }
  Finished finished;
  const double before = cpu_seconds_of_children();
  std::FILE* pipe = popen(line.c_str(), "r");  // NOLINT(bugprone-command-processor): each word is quoted
  if (pipe == nullptr) throw std::runtime_error("could not start " + line);
  for (int c = std::fgetc(pipe); c != EOF; c = std::fgetc(pipe)) finished.output += static_cast<char>(c);
  if (pclose(pipe) != 0) throw std::runtime_error("this command failed: " + line);
  finished.cpu_seconds = cpu_seconds_of_children() - before;
  return finished;
}

}  // namespace bench
