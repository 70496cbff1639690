// The templates and files of a program, and the folder that each run gets with them in it.
#pragma once

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/execution/io/files.hpp"
#include "invrel/execution/programs/process.hpp"

namespace invrel::detail {

/// Everything in `folder`, at any depth and through links, in a fixed order and relative to it.
inline std::vector<std::filesystem::path> entries_of(const std::filesystem::path& folder,
                                                     std::error_code& fault) {
  namespace fs = std::filesystem;
  std::vector<fs::path> entries;
  fs::recursive_directory_iterator entry(folder, fs::directory_options::follow_directory_symlink, fault);
  for (; !fault && entry != fs::recursive_directory_iterator(); entry.increment(fault))
    entries.push_back(entry->path().lexically_relative(folder));
  std::ranges::sort(entries);
  return entries;
}

class RunFolders {
  using Path = std::filesystem::path;
  using Permissions = std::filesystem::perms;

 public:
  struct Input {
    Path source;  ///< Absolute.
    Path place;   ///< In a run's folder.
    bool is_template;
    bool is_folder;
    Permissions permissions;
  };

  /// `owner` starts each message. The folders are made in `root`.
  RunFolders(std::string owner, const std::string& root, const std::vector<std::string>& templates,
             const std::vector<std::string>& files)
      : owner_(std::move(owner)), root_(absolute(root)) {
    for (const std::string& path : templates) add(path, true);
    for (const std::string& path : files) add(path, false);
  }

  /// The templates, then the files.
  [[nodiscard]] const std::vector<Input>& inputs() const { return inputs_; }

  /// Whether a run will find an input by this relative path.
  [[nodiscard]] bool provides(const Path& name) const {
    return std::ranges::any_of(inputs_, [&](const Input& input) {
      const Path inside = name.lexically_normal().lexically_relative(input.place);
      std::error_code absent;
      if (!input.is_folder) return inside == "." || (has_alias(input) && name == input.place.filename());
      return !inside.empty() && *inside.begin() != ".." &&
             std::filesystem::is_regular_file(input.source / inside, absent);
    });
  }

  /// The template that is the file at `path`; null if there is none.
  [[nodiscard]] const Input* template_at(const Path& path) const {
    for (const Input& input : inputs_) {
      std::error_code absent;
      if (input.is_template && std::filesystem::equivalent(input.source, path, absent)) return &input;
    }
    return nullptr;
  }

  /// Where `path` leads from a run's folder.
  [[nodiscard]] Path resolve(const Path& path) const { return (root_ / "run" / path).lexically_normal(); }

  /// A new folder for each attempt, so that no output of an earlier one can be read. `filled` has the text of
  /// each template.
  [[nodiscard]] std::string make(const std::vector<std::string>& filled) const {
    std::error_code fault;
    std::filesystem::create_directories(root_, fault);
    std::string folder = (root_ / "run-XXXXXX").string();
    if (mkdtemp(folder.data()) == nullptr)
      fail(owner_, "no folder can be made in '", root_.string(), "': ", last_error());
    for (std::size_t k = inputs_.size();
         k-- > 0;) {  // the templates go last, as a copied folder may hold one
      const Input& input = inputs_[k];
      const Path target = folder / input.place;
      std::filesystem::create_directories(target.parent_path(), fault);
      if (!fault)
        fault = input.is_template ? write(filled[k], input.permissions, target) : copy(input.source, target);
      if (!fault && has_alias(input)) fault = link(target, folder / input.place.filename());
      if (fault)
        fail(owner_, "'", input.source.string(), "' cannot be copied to '", folder, "': ", fault.message());
    }
    return folder;
  }

 private:
  /// Without links, dots or a last slash, as PWD must be.
  static Path absolute(const Path& path) {
    std::error_code fault;
    const Path plain = std::filesystem::weakly_canonical(std::filesystem::absolute(path), fault);
    const Path whole = fault ? std::filesystem::absolute(path) : plain;
    return whole.has_filename() ? whole : whole.parent_path();
  }

  /// A path below the current folder keeps its folders. Any other goes to the top of the run's.
  void add(const std::string& path, bool is_template) {
    std::error_code fault;
    const std::filesystem::file_status status = std::filesystem::status(path, fault);
    if (fault) fail(owner_, "'", path, "' cannot be read: ", fault.message());
    Path place = Path(path).lexically_normal();
    if (!place.has_filename()) place = place.parent_path();
    if (place.is_absolute() || *place.begin() == "..") place = place.filename();
    const bool is_folder = std::filesystem::is_directory(status);
    if (is_folder &&
        (place == ".." || *root_.lexically_relative(absolute(path)).begin() != ".." || place == "."))
      fail(owner_, "the folder '", path, "' holds the runs or the program's own files; list what is in it");
    const auto same_place = [&](const Input& other) { return other.place == place; };
    if (place == output_file || place == errors_file || std::ranges::any_of(inputs_, same_place))
      fail(owner_, "two files in a run's folder would be named '", place.string(), "'");
    inputs_.push_back({std::filesystem::absolute(path), place, is_template, is_folder, status.permissions()});
  }

  /// A file in a subfolder is found at the top too, unless another input has its name there.
  [[nodiscard]] bool has_alias(const Input& input) const {
    const Path name = input.place.filename();
    const auto namesake = [&](const Input& other) {
      return other.place.filename() == name || *other.place.begin() == name;
    };
    return !input.is_folder && name != input.place && name != output_file && name != errors_file &&
           std::ranges::count_if(inputs_, namesake) == 1;
  }

  static std::unique_lock<std::mutex> lock_if_executable(Permissions permissions) {
    const bool executable = (permissions & Permissions::owner_exec) != Permissions::none;
    return executable ? std::unique_lock(fork_mutex) : std::unique_lock<std::mutex>();
  }

  static std::error_code write(const std::string& content, Permissions permissions, const Path& target) {
    const auto lock = lock_if_executable(permissions);
    if (!replace_file(target.string(), content)) return {errno, std::generic_category()};
    std::error_code fault;
    std::filesystem::permissions(target, permissions | Permissions::owner_write, fault);
    return fault;
  }

  static std::error_code copy_file(const Path& source, const Path& target) {
    std::error_code fault;
    const auto lock = lock_if_executable(std::filesystem::status(source, fault).permissions());
    std::filesystem::copy_file(source, target, std::filesystem::copy_options::overwrite_existing, fault);
    return fault;
  }

  static std::error_code copy(const Path& source, const Path& target) {
    std::error_code fault;
    if (!std::filesystem::is_directory(source, fault)) return copy_file(source, target);
    std::filesystem::create_directories(target, fault);
    for (const Path& entry : entries_of(source, fault)) {
      if (fault) break;
      if (std::filesystem::is_directory(source / entry, fault)) {
        std::filesystem::create_directories(target / entry, fault);
      } else {
        fault = copy_file(source / entry, target / entry);
      }
    }
    return fault;
  }

  static std::error_code link(const Path& file, const Path& alias) {
    std::error_code fault;
    std::filesystem::create_hard_link(file, alias, fault);
    return fault ? copy_file(file, alias) : fault;
  }

  std::string owner_;
  Path root_;
  std::vector<Input> inputs_;
};

}  // namespace invrel::detail
