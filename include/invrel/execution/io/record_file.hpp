// The file behind a journal: lines of "checksum key = value" that are only ever appended.
// docs/finite-elements.md specifies the format.
//
// A crash can leave the last line half written: a torn write. The next writer adds the line "torn" after it.
// A bad checksum is accepted only there or at the end of the file; anywhere else the file is refused.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdio>
#include <string>
#include <string_view>
#include <utility>

#include "invrel/core/error.hpp"
#include "invrel/core/support/unicode.hpp"
#include "invrel/execution/io/encoding.hpp"
#include "invrel/execution/io/exclusive_file.hpp"
#include "invrel/execution/io/files.hpp"

namespace invrel::detail {

/// Holds the file open and locked. It writes nothing before the first append() or flush().
class RecordFile {
 public:
  /// Calls `take(key, value)` for each record, in order.
  template <std::invocable<std::string_view, std::string_view> Take>
  RecordFile(std::string path, Take take) : path_(std::move(path)), file_(path_) {
    start_reading();
    std::string line;
    read_header(line);
    std::size_t damaged = 0;  // the number of a bad line that no tear mark has followed yet; else 0
    for (std::size_t number = 2; read_line(line); ++number) {
      const std::string_view record = body(line);
      if (const std::size_t split = record.find(" = "); split != std::string_view::npos) {
        if (damaged != 0) refuse_line(damaged);
        take(record.substr(0, split), record.substr(split + 3));
      } else if (line == tear_mark) {
        damaged = 0;
      } else if (!tear_mark.starts_with(line)) {  // the mark may be torn itself
        if (damaged != 0) refuse_line(damaged);
        damaged = number;
      }
    }
    if (damaged != 0) pending_ += text(tear_mark, "\n");
  }

  /// Adds a record that is written with the next append() or flush().
  void defer(std::string_view key, std::string_view value) {
    const std::string record = text(key, " = ", value);
    pending_ += text(checksum(record), " ", record, "\n");
  }

  /// Returns once the record is on the disk. What a failed call left unwritten goes first in the next.
  void append(std::string_view key, std::string_view value) {
    defer(key, value);
    flush();
  }

  void flush() {
    std::clearerr(file_.get());
    std::fseek(file_.get(), 0, SEEK_END);
    pending_.erase(0, std::fwrite(pending_.data(), 1, pending_.size(), file_.get()));
    if (!pending_.empty() || !file_.sync()) {
      fail("the journal '", path_, "' cannot be written: ", last_error(),
           ". The runs in it are safe; make room and run the program again");
    }
  }

 private:
  static constexpr std::string_view header = "invrel journal 1";
  static constexpr std::string_view tear_mark = "torn";
  static constexpr std::size_t max_quoted = 20;  ///< Characters of the file in a message.

  void start_reading() {
    if (file_.in_use())
      fail("the journal '", path_, "' is in use by another process, or by another Journal in this one");
    if (file_.get() == nullptr) fail("the journal '", path_, "' cannot be opened: ", last_error());
    std::setvbuf(file_.get(), nullptr, _IONBF, 0);  // so that fwrite tells how much reached the file
    if (std::fseek(file_.get(), 0, SEEK_SET) != 0)
      fail("the journal '", path_, "' cannot be read: ", last_error());
  }

  /// Reads more of the file into `unread_`. False at its end.
  bool fill() {
    constexpr std::size_t block = 1U << 16U;
    unread_.erase(0, std::exchange(position_, 0));
    const std::size_t held = unread_.size();
    unread_.resize(held + block);
    unread_.resize(held + std::fread(unread_.data() + held, 1, block, file_.get()));
    if (std::ferror(file_.get()) != 0) fail("the journal '", path_, "' cannot be read: ", last_error());
    return unread_.size() > held;
  }

  /// The next line without its ending. If it has none, the next append() writes one first.
  bool read_line(std::string& line) {
    std::size_t end = unread_.find('\n', position_);
    while (end == std::string::npos && fill()) end = unread_.find('\n', position_);
    if (position_ == unread_.size()) return false;
    if (end == std::string::npos) pending_ += '\n';
    line.assign(unread_, position_, end - position_);
    position_ = end == std::string::npos ? unread_.size() : end + 1;
    if (line.ends_with('\r')) line.pop_back();
    return true;
  }

  void read_header(std::string& line) {
    constexpr std::string_view signature = header.substr(0, header.size() - 1);
    fill();
    if (unread_.starts_with(byte_order_mark)) position_ = byte_order_mark.size();
    const std::string_view start = std::string_view(unread_).substr(position_);
    if (header.starts_with(start)) {  // a new file, or one whose header was torn
      pending_ = text(header.substr(start.size()), "\n");
      position_ = unread_.size();
      return;
    }
    if (!start.starts_with(signature)) {
      fail("'", path_, "' is not a journal: it does not start with '", header,
           "' in ASCII. It is left as it was; give the journal another path");
    }
    read_line(line);
    if (line != header) {
      fail("the journal '", path_, "' has format version '", line.substr(signature.size(), max_quoted),
           "', but this library reads version 1. It is left as it was");
    }
  }

  /// What follows the checksum, or nothing if that does not match.
  static std::string_view body(std::string_view line) {
    constexpr std::size_t length = checksum_length;
    const bool valid =
        line.size() > length && line[length] == ' ' && line.starts_with(checksum(line.substr(length + 1)));
    return valid ? line.substr(length + 1) : std::string_view();
  }

  [[noreturn]] void refuse_line(std::size_t number) const {
    fail("line ", number, " of the journal '", path_,
         "' does not match its checksum. The file is left as it was; delete the line to have its run "
         "repeated");
  }

  std::string path_;
  ExclusiveFile file_;
  std::string unread_;
  std::size_t position_ = 0;
  std::string pending_;  ///< What must be written before any further record.
};

}  // namespace invrel::detail
