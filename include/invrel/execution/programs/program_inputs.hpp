// What decides a program's runs besides the point, as checksums for a journal: the command's own file, the
// files that its arguments and variables name, the scripts that those call, and the files that are copied.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "invrel/core/batch.hpp"
#include "invrel/execution/io/encoding.hpp"
#include "invrel/execution/io/files.hpp"
#include "invrel/execution/programs/environment.hpp"
#include "invrel/execution/programs/run_folder.hpp"

namespace invrel::detail {

/// Checksums of files and folders. A file is read again only if it may have changed.
class FileChecksums {
  using Path = std::filesystem::path;
  using Time = std::filesystem::file_time_type;

 public:
  /// Empty if it cannot be read.
  std::string of(const Path& path) {
    std::error_code fault;
    if (!std::filesystem::is_directory(path, fault)) return of_file(path);
    std::string all;
    for (const Path& entry : entries_of(path, fault))
      all += text(entry.string(), " ", of_file(path / entry), "\n");
    return checksum(all);
  }

 private:
  /// An edit so soon after the last one may leave a file's date as it was. FAT's step is the coarsest.
  static constexpr std::chrono::seconds date_resolution{2};

  struct Known {
    Time date;
    std::uintmax_t size;
    std::string sum;
  };

  std::string of_file(const Path& path) {
    std::error_code fault;
    const Time now = Time::clock::now();
    const Time date = std::filesystem::last_write_time(path, fault);
    const std::uintmax_t size = std::filesystem::file_size(path, fault);
    if (fault) return "";
    const auto known = known_.find(path);
    if (known != known_.end() && known->second.date == date && known->second.size == size)
      return known->second.sum;
    Checksum sum;
    const auto add = [&](std::string_view block) {
      sum.add(block);
      return true;
    };
    if (!read_blocks(path.string(), add)) return "";
    if (now - date > date_resolution) known_[path] = {date, size, sum.written()};
    return sum.written();
  }

  std::map<Path, Known> known_;
};

class ProgramInputs {
  using Path = std::filesystem::path;

 public:
  /// `folders` must outlive it.
  ProgramInputs(const RunFolders& folders, Path executable, std::vector<std::string> command,
                const EnvironmentChanges& environment, const std::string& standard_input)
      : folders_(&folders), executable_(std::move(executable)), texts_(std::move(command)) {
    texts_.erase(texts_.begin());
    std::map<std::string, std::string> sorted;
    for (const auto& [name, value] : environment) sorted[name] = value;
    std::string all;
    for (const auto& [name, value] : sorted) {
      all += text(name, "=", checksum(value), "\n");
      texts_.push_back(value);
    }
    settings_ = {{"environment", checksum(all)}, {"standard_input", checksum(standard_input)}};
  }

  /// As they are now.
  [[nodiscard]] std::vector<RunInput> current() const {
    const std::lock_guard lock(mutex_);
    std::vector<RunInput> inputs = settings_;
    std::map<std::string, int> namesakes;
    for (const Watched& file : watched()) {
      const std::string name = file.path.has_filename() ? file.path.filename().string()
                                                        : file.path.parent_path().filename().string();
      const int rank = ++namesakes[name];
      if (std::string sum = checksums_.of(file.path); !sum.empty())
        inputs.push_back({rank == 1 ? name : text(name, "#", rank), std::move(sum), file.may_be_output});
    }
    return inputs;
  }

 private:
  /// A longer file is not searched for the scripts that it calls.
  static constexpr std::size_t max_script_bytes = 1U << 18U;

  struct Watched {
    Path path;
    bool may_be_output = false;
  };

  static bool is_script(const Path& path) {
    constexpr std::string_view endings = " .sh .bash .py .pl .m .jl .R .tcl .awk .js .lua .rb ";
    return is_executable(path) ||
           endings.find(text(" ", path.extension().string(), " ")) != std::string_view::npos;
  }

  /// What may be paths in a command line or a script: the whole, each stretch in quotes, and each word.
  static std::vector<std::string_view> paths_in(std::string_view written) {
    std::vector<std::string_view> paths;
    for (const std::string_view separators : {"", "\"'=\n", " \t\r\n\"'`=;,<>|&(){}"}) {
      for (std::size_t start = 0, end = 0; start < written.size(); start = end + 1) {
        end = std::min(written.find_first_of(separators, start), written.size());
        const std::string_view word = written.substr(start, end - start);
        if (word.find('/') != std::string_view::npos) paths.push_back(word);
      }
    }
    return paths;
  }

  [[nodiscard]] std::vector<Watched> watched() const {
    std::vector<Watched> files;
    std::set<Path> seen;
    const auto add = [&](const Path& path, bool may_be_output) {
      if (seen.insert(path.lexically_normal()).second) files.push_back({path, may_be_output});
    };
    // The files of /proc and /sys change by themselves, and have no size.
    const auto has_content = [](const Path& path) {
      std::error_code fault;
      return std::filesystem::file_size(path, fault) > 0 && !fault;
    };
    add(executable_, false);
    for (const RunFolders::Input& input : folders_->inputs()) add(input.source, false);
    for (const std::string& written : texts_) {
      for (const std::string_view word : paths_in(written)) {
        const Path path = folders_->resolve(word);
        if (has_content(path)) add(path, !is_script(path));
      }
    }
    // NOLINTNEXTLINE(modernize-loop-convert): the list grows on the way
    for (std::size_t k = 0; k < files.size(); ++k) {
      const Path script = files[k].path;
      const std::string content =
          is_script(script) ? read_file(script.string(), max_script_bytes).value_or("") : "";
      if (content.size() > max_script_bytes || content.find('\0') != std::string::npos) continue;
      // The interpreter of a #! line is left out. In $(dirname $0)/model.py, the path starts at the script.
      for (const std::string_view word : paths_in(std::string_view(content).substr(
               content.starts_with("#!") ? std::min(content.find('\n'), content.size()) : 0))) {
        for (const Path& path :
             {folders_->resolve(word), script.parent_path() / Path(word).relative_path()}) {
          if (has_content(path) && is_script(path)) add(path, true);
        }
      }
    }
    return files;
  }

  const RunFolders* folders_;
  Path executable_;
  std::vector<std::string> texts_;  ///< The arguments, and the values of the variables.
  std::vector<RunInput> settings_;
  mutable std::mutex mutex_;
  mutable FileChecksums checksums_;
};

}  // namespace invrel::detail
