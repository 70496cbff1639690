// Reads and replaces whole files. A function that fails leaves the cause in errno.
#pragma once

#include <array>
#include <cerrno>
#include <concepts>
#include <cstddef>
#include <cstdio>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#ifdef _WIN32
// Declared as in <windows.h>, whose macros would otherwise reach the user's program.
extern "C" __declspec(dllimport) int __stdcall MoveFileExA(const char*, const char*, unsigned long);
#endif

namespace invrel::detail {

/// What errno says.
inline std::string last_error() { return std::generic_category().message(errno); }

/// Leaves errno as it was, so that the cause of an earlier failure can still be reported.
struct CloseFile {
  void operator()(std::FILE* file) const {
    const int cause = errno;
    std::fclose(file);
    errno = cause;
  }
};
using File = std::unique_ptr<std::FILE, CloseFile>;

/// Hands the file to `take`, block by block, while that returns true. False if the file cannot be read.
template <std::predicate<std::string_view> Take>
bool read_blocks(const std::string& path, Take take) {
  const File file(std::fopen(path.c_str(), "rb"));
  if (!file) return false;
  std::array<char, 1U << 14U> block{};
  while (const std::size_t size = std::fread(block.data(), 1, block.size(), file.get())) {
    if (!take(std::string_view(block.data(), size))) break;
  }
  return std::ferror(file.get()) == 0;
}

/// Nothing if the file cannot be read. It stops early once it holds more than `max_bytes`.
inline std::optional<std::string> read_file(const std::string& path,
                                            std::size_t max_bytes = std::string::npos) {
  std::string content;
  const auto take = [&](std::string_view block) { return content.append(block).size() <= max_bytes; };
  return read_blocks(path, take) ? std::optional(std::move(content)) : std::nullopt;
}

/// Renames `from` to `to`, even if `to` exists. On Windows std::rename refuses that.
inline bool rename_over(const std::string& from, const std::string& to) {
#ifdef _WIN32
  if (std::rename(from.c_str(), to.c_str()) == 0) return true;
  constexpr unsigned long replace_existing = 1;  // MOVEFILE_REPLACE_EXISTING
  if (MoveFileExA(from.c_str(), to.c_str(), replace_existing) != 0) return true;
  if (errno == EEXIST) errno = EACCES;  // it is open elsewhere, read-only or a folder
  return false;
#else
  return std::rename(from.c_str(), to.c_str()) == 0;
#endif
}

/// Writes `path`.part and renames it, so that a failure leaves any file at `path` as it was.
inline bool replace_file(const std::string& path, std::string_view content) {
  const std::string draft = path + ".part";
  File file(std::fopen(draft.c_str(), "wb"));
  if (!file) return false;
  const bool written = std::fwrite(content.data(), 1, content.size(), file.get()) == content.size();
  if (std::fclose(file.release()) == 0 && written && rename_over(draft, path)) return true;
  const int cause = errno;
  std::remove(draft.c_str());
  errno = cause;
  return false;
}

}  // namespace invrel::detail
