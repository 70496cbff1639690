// The runs of a journal, held in memory for look-up and appended to a RecordFile as they finish.
//
// The records are "model", "revision", "source NAME" and "run NAME POINT = RESPONSES read FLAGS", with a flag
// for each coordinate of the point: 1 if the run read it. "label", "input" and "output" hold what else
// decides a run. A journal that lacks one of those takes it as it is now.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <vector>

#include "invrel/core/batch.hpp"
#include "invrel/core/error.hpp"
#include "invrel/core/support/real_text.hpp"
#include "invrel/execution/io/encoding.hpp"
#include "invrel/execution/io/record_file.hpp"

namespace invrel::detail {

template <RealNumber Real>
class JournalStore final : public RunStore {
 public:
  JournalStore(std::string path, std::string revision)
      : path_(std::move(path)), revision_(std::move(revision)) {}

  [[nodiscard]] bool holds(int digits) const override { return digits == std::numeric_limits<Real>::digits; }

  void open(const ModelIdentity& model) override {
    const std::lock_guard lock(mutex_);
    if (!file_) load();
    check_or_add("model", model.description, "model");
    check_or_add("revision", revision_, "revision");
    for (const auto& [name, labels] : model.catalogues) {
      for (std::size_t k = 0; k < labels.size(); ++k)
        check_or_add(text(key_of("label", name), " ", k), labels[k],
                     text("entry ", k + 1, " of '", name, "'"));
    }
  }

  void claim(const SourceIdentity& source) override {
    const std::lock_guard lock(mutex_);
    if (source.borrower && !owns_default_name(source)) {
      fail("two limit states would share the name '", source.name, "' in the journal '", path_,
           "'; give each a name of its own with black_box(f, {.name = \"...\"})");
    }
    check_or_add(key_of("source", source.name), source.description, text("version of '", source.name, "'"));
    if (source.inputs) check_inputs(std::string(source.name), source.inputs);
  }

  bool find(std::string_view source, std::span<const std::byte> point, std::span<std::byte> record) override {
    const std::string key = key_of("run", source) + write(point);
    const std::lock_guard lock(mutex_);
    const auto found = records_.find(key);
    if (found == records_.end() || !read(found->second, point.size() / sizeof(Real), record)) return false;
    if (std::exchange(unsaved_, false)) file_->flush();  // what the journal lacked now stands for its runs
    ++recalled_;
    return true;
  }

  std::vector<std::byte> list(std::string_view source, std::size_t slots, std::size_t responses) override {
    const std::string prefix = key_of("run", source) + " ";
    const std::lock_guard lock(mutex_);
    std::vector<std::string> runs;
    for (const auto& [key, value] : records_) {
      if (key.starts_with(prefix))
        runs.push_back(text(std::string_view(key).substr(prefix.size()), " ", value));
    }
    std::ranges::sort(runs);
    std::vector<std::byte> all;
    std::vector<std::byte> record((slots + responses) * sizeof(Real) + slots);
    for (const std::string& run : runs) {
      if (read(run, slots, record))
        all.insert(all.end(), record.begin(), record.end() - static_cast<std::ptrdiff_t>(slots));
    }
    return all;
  }

  void append(std::string_view source, std::span<const std::byte> point,
              std::span<const std::byte> record) override {
    const std::size_t response_bytes = record.size() - point.size() / sizeof(Real);
    std::string key = key_of("run", source) + write(point);
    std::string value = write(record.first(response_bytes)).substr(1) + " read ";
    for (const std::byte flag : record.subspan(response_bytes)) value += flag == std::byte{} ? '0' : '1';
    const std::lock_guard lock(mutex_);
    check_inputs_unchanged(std::string(source));
    const auto [entry, inserted] = records_.emplace(std::move(key), std::move(value));
    if (!inserted) return;
    unsaved_ = false;
    file_->append(entry->first, entry->second);
    ++recorded_;
  }

  [[nodiscard]] std::size_t recalled() const {
    const std::lock_guard lock(mutex_);
    return recalled_;
  }
  [[nodiscard]] std::size_t recorded() const {
    const std::lock_guard lock(mutex_);
    return recorded_;
  }

 private:
  static constexpr std::size_t max_quoted = 200;  ///< Characters of a description in a message.
  using Owners = std::unordered_map<std::string, std::weak_ptr<const void>>;
  struct Watch {
    RunInputs inputs;
    std::unordered_set<std::string> on_trial;
  };

  void load() {
    records_.clear();
    file_.emplace(path_,
                  [this](std::string_view key, std::string_view value) { records_.emplace(key, value); });
    if (records_.empty()) return;
    if (records_.contains("model") && (records_.size() == 1 || records_.contains("revision"))) return;
    file_.reset();
    fail("the journal '", path_, "' has lost the lines that name its model. It is left as it was");
  }

  /// Adds a record unless the journal has its key, and returns the value that the journal has.
  const std::string& add(const std::string& key, const std::string& value) {
    const auto [entry, inserted] = records_.emplace(key, value);
    if (inserted) file_->defer(key, value);
    unsaved_ = unsaved_ || inserted;
    return entry->second;
  }

  /// Adds the record with this key, or throws if the journal has it with another value.
  void check_or_add(const std::string& key, std::string_view description, std::string_view what) {
    const std::string value = description.empty() ? "-" : percent_encode(description);
    const std::string& known = add(key, value);
    if (known == value) return;
    const auto common = static_cast<std::size_t>(
        std::mismatch(known.begin(), known.end(), value.begin(), value.end()).first - known.begin());
    // The line of the description in which they first differ.
    const auto excerpt = [&](std::string_view whole) {
      const std::size_t before = whole.substr(0, common).rfind("%0A");
      whole.remove_prefix(before == std::string_view::npos ? 0 : before + 3);
      return whole.substr(0, std::min(whole.find("%0A"), max_quoted));
    };
    fail("the journal '", path_, "' was written for a different ", what, ": it has '", excerpt(known),
         "' where this program has '", excerpt(value),
         "'. It is left as it was; give the journal another path");
  }

  static std::string key_of(std::string_view kind, const std::string& source, const RunInput& input) {
    return text(key_of(kind, source), " ", percent_encode(input.name, " ="));
  }
  [[nodiscard]] bool has_changed(const std::string& source, const RunInput& input) const {
    const auto known = records_.find(key_of("input", source, input));
    return known != records_.end() && known->second != input.checksum &&
           !records_.contains(key_of("output", source, input));
  }

  void check_inputs(const std::string& source, const RunInputs& inputs) {
    const std::vector<RunInput> now = inputs();
    for (const RunInput& input : now) {
      if (!has_changed(source, input)) continue;
      fail("the journal '", path_, "' was written for a different '", input.name, "' of '", source,
           "'. It is left as it was; give the journal another path or, if no result changes, delete its line "
           "'",
           key_of("input", source, input), "'");
    }
    Watch& watch = watches_[source];
    watch.inputs = inputs;
    for (const RunInput& input : now) {
      const std::string key = key_of("input", source, input);
      if (input.may_be_output && !records_.contains(key)) watch.on_trial.insert(input.name);
      add(key, input.checksum);
    }
  }

  /// Throws if a run may have been made with other inputs than the journal names. But a file that is new to
  /// the journal, and that the first run changes, is an output.
  void check_inputs_unchanged(const std::string& source) {
    const auto found = watches_.find(source);
    if (found == watches_.end()) return;
    Watch& watch = found->second;
    for (const RunInput& input : watch.inputs()) {
      if (!has_changed(source, input)) continue;
      if (!watch.on_trial.contains(input.name)) {
        fail("'", input.name, "' of '", source, "' has changed during the analysis, so the journal '", path_,
             "' takes no more runs. Those in it are safe; put the file back, or give the journal another "
             "path");
      }
      add(key_of("output", source, input), "-");
    }
    watch.on_trial.clear();
  }

  /// Whether this black box is the first in the process to use its default name in this file. Every unnamed
  /// one is called "g" in a forward analysis, so a second would be answered with the runs of the first.
  bool owns_default_name(const SourceIdentity& source) const {
    static std::mutex mutex;
    static Owners owners;
    const std::lock_guard lock(mutex);
    const std::string key = key_of("source", source.name);
    const auto [entry, inserted] = owners.emplace(text(key, " ", path_), source.borrower);
    if (!records_.contains(key)) entry->second = source.borrower;  // the file has been started afresh
    return entry->second.lock() == source.borrower;
  }

  static std::string key_of(std::string_view kind, std::string_view name) {
    return text(kind, " ", percent_encode(name, " ="));
  }

  /// Each real, after a space.
  static std::string write(std::span<const std::byte> reals) {
    std::string written;
    for (std::size_t offset = 0; offset < reals.size(); offset += sizeof(Real)) {
      Real value = 0;
      std::memcpy(&value, reals.data() + offset, sizeof(Real));
      written += ' ';
      written += write_real(value);
    }
    return written;
  }

  /// Fills `record` from its text. False if that is malformed, and the run is then repeated.
  static bool read(std::string_view written, std::size_t slots, std::span<std::byte> record) {
    const std::size_t response_bytes = record.size() - slots;
    for (std::size_t offset = 0; offset < response_bytes; offset += sizeof(Real)) {
      Real value = 0;
      const auto [end, fault] = read_real(written, value);
      written.remove_prefix(static_cast<std::size_t>(end - written.data()));
      if (fault != std::errc() || !written.starts_with(' ')) return false;
      written.remove_prefix(1);
      std::memcpy(record.data() + offset, &value, sizeof(Real));
    }
    constexpr std::string_view word = "read ";
    if (!written.starts_with(word) || written.size() != word.size() + slots) return false;
    for (std::size_t slot = 0; slot < slots; ++slot)
      record[response_bytes + slot] = std::byte{written[word.size() + slot] != '0'};
    return true;
  }

  std::string path_;
  std::string revision_;
  mutable std::mutex mutex_;
  std::optional<RecordFile> file_;
  std::unordered_map<std::string, std::string> records_;
  std::unordered_map<std::string, Watch> watches_;  ///< By source.
  bool unsaved_ = false;                            ///< Some record is not yet in the file.
  std::size_t recalled_ = 0;
  std::size_t recorded_ = 0;
};

}  // namespace invrel::detail
