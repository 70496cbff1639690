// The runs of an external program: it writes the inputs into a new folder, starts the program there, reads
// the responses, and retries on failure.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/core/support/unicode.hpp"
#include "invrel/execution/io/encoding.hpp"
#include "invrel/execution/io/files.hpp"
#include "invrel/execution/program_output.hpp"
#include "invrel/execution/programs/input_template.hpp"
#include "invrel/execution/programs/process.hpp"
#include "invrel/execution/programs/program_inputs.hpp"
#include "invrel/execution/programs/run_folder.hpp"
#include "invrel/execution/simulation.hpp"
#include "invrel/model/model.hpp"

namespace invrel {

template <RealNumber Real>
struct BasicProgramSettings;

}  // namespace invrel

namespace invrel::detail {

/// The last lines of a file, fit for a message.
inline std::string file_tail(const std::string& path) {
  constexpr long max_bytes = 600;
  const File file(std::fopen(path.c_str(), "rb"));
  if (!file) return "";
  const bool cut = std::fseek(file.get(), -max_bytes, SEEK_END) == 0;
  std::string end(max_bytes, '\0');
  end.resize(std::fread(end.data(), 1, end.size(), file.get()));
  std::erase_if(end, [](unsigned char byte) { return byte < ' ' && byte != '\n' && byte != '\t'; });
  end.erase(end.find_last_not_of(" \t\n") + 1);
  if (cut) end.erase(0, end.find('\n') + 1);
  return end;
}

template <RealNumber Real>
class ProgramRunner {
  using Path = std::filesystem::path;

 public:
  ProgramRunner(const BasicModel<Real>& model, const BasicProgramSettings<Real>& program)
      : program_(checked(program)),
        folders_(owner(program), program.folder, program.templates, program.files),
        executable_(find_executable()),
        inputs_(folders_, executable_, program.command, program.environment, program.standard_input) {
    const std::vector<TemplateValue<Real>> values = template_values(*model_data(model));
    for (const std::string& argument : program_.command) {
      arguments_.emplace_back(argument, values, text("the argument '", argument, "'"));
      templates_named_.push_back(
          folders_.template_at(arguments_.size() > 1 ? folders_.resolve(argument) : executable_));
      if (arguments_.size() > 1) add_to_revision(argument);
    }
    add_to_revision(Path(program_.command.front()).filename().string());
    for (const std::string& path : program_.templates) {
      const std::string content = load(path);
      const std::size_t start = content.starts_with(byte_order_mark) ? byte_order_mark.size() : 0;
      templates_.emplace_back(std::string_view(content).substr(start), values,
                              text("the template '", path, "'"));
      if (!templates_.back().has_placeholders())
        refuse(text("the template '", path, "' has no {{name}} in ASCII; list a fixed input under files"));
    }
    for (const std::string& path : program_.files) {
      if (!std::filesystem::is_directory(path)) load(path);
    }
    if (!program_.standard_input.empty() && !folders_.provides(program_.standard_input))
      refuse(text("its standard_input '", program_.standard_input, "' is not among its templates and files"));
  }

  /// For a journal: a checksum of the arguments, the templates and the files as they were at first. Journals
  /// hold it, so how it is computed must never change.
  [[nodiscard]] const std::string& revision() const { return revision_; }
  /// For a journal too: the files and settings as they are now.
  [[nodiscard]] std::vector<RunInput> inputs() const { return inputs_.current(); }

  void run(const BasicPoint<Real>& x, BasicResponses<Real>& responses) const {
    std::vector<std::string> arguments;
    arguments.reserve(arguments_.size());
    for (const InputTemplate<Real>& argument : arguments_) arguments.push_back(argument.fill(x));
    std::vector<std::string> filled;
    filled.reserve(templates_.size());
    for (const InputTemplate<Real>& input : templates_) filled.push_back(input.fill(x));

    for (int retry = 0;; ++retry) {
      const std::string folder = folders_.make(filled);
      const std::string fault = attempt(arguments, folder, responses);
      std::error_code ignored;  // a good run is good, whatever becomes of its folder
      if (fault.empty() && !program_.keep_folders) std::filesystem::remove_all(folder, ignored);
      if (fault.empty()) return;
      if (retry == program_.retries) throw RunFailure(explain(fault, folder));
    }
  }

 private:
  static std::string owner(const BasicProgramSettings<Real>& program) {
    return text("program '", program.name, "': ");
  }
  [[noreturn]] void refuse(const std::string& why) const { fail(owner(program_), why); }

  static BasicProgramSettings<Real> checked(const BasicProgramSettings<Real>& program) {
    const std::string start = owner(program);
    if (program.name.empty()) fail("an external program needs a name");
    if (program.command.empty()) fail(start, "its command is empty");
    if (!program.read) fail(start, "it needs a function `read` that sets the responses");
    if (!(program.time_limit > 0))
      fail(start, "its time_limit is ", program.time_limit, ", but must be positive");
    if (!(program.grace_period >= 0))
      fail(start, "its grace_period is ", program.grace_period, ", but must not be negative");
    if (program.retries < 0) fail(start, "its retries are ", program.retries, ", but must not be negative");
    if (program.folder.empty()) fail(start, "its folder is empty; write \".\" for the current one");
    for (const auto& [name, value] : program.environment) {
      if (name.empty() || name.find('=') != std::string::npos)
        fail(start, "'", name, "' cannot be the name of a variable");
    }
    return program;
  }

  [[nodiscard]] Path find_executable() const {
    const std::string& name = program_.command.front();
    std::string found = find_program(name, program_.environment);
    if (!found.empty()) return found;
    refuse(text("'", name, "' is not an executable file here or on the PATH; ",
                std::filesystem::exists(name) ? "it needs a folder, such as ./, and the permission to run"
                                              : "give each argument as a string of its own"));
  }

  [[nodiscard]] std::vector<TemplateValue<Real>> template_values(const ModelData<Real>& model) const {
    std::vector<TemplateValue<Real>> values;
    for (const Key& key : model.keys) {
      const Quantity<Real>& quantity = model.quantities[key.slot];
      const auto whole = [](Real choice) { return choice == std::round(choice); };
      const bool may_count = (key.kind == Kind::constant || !quantity.choices.empty()) &&
                             std::ranges::all_of(quantity.choices, whole);
      values.push_back({quantity.name, [key](const BasicPoint<Real>& x) { return x[Handle(key)]; },
                        quantity.labels, may_count});
    }
    for (const auto& [name, value] : program_.derived) {
      const auto taken = [&name = name](const TemplateValue<Real>& other) { return other.name == name; };
      if (!value) refuse(text("the derived value '", name, "' has no function"));
      if (std::ranges::any_of(values, taken))
        refuse(text("the name of the derived value '", name, "' is taken"));
      values.push_back({name, value});
    }
    return values;
  }

  void add_to_revision(const std::string& content) { revision_ = checksum(revision_ + checksum(content)); }

  /// Reads a template or a file, and adds it to the revision.
  std::string load(const std::string& path) {
    std::optional<std::string> content = read_file(path);
    if (!content) refuse(text("'", path, "' cannot be read: ", last_error()));
    add_to_revision(Path(path).filename().string());
    add_to_revision(*content);
    return std::move(*content);
  }

  /// Returns what went wrong, if anything. What the program leaves running is ended only after `read`, which
  /// may wait for it.
  [[nodiscard]] std::string attempt(std::vector<std::string> arguments, const std::string& folder,
                                    BasicResponses<Real>& responses) const {
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      if (templates_named_[k] != nullptr) arguments[k] = (folder / templates_named_[k]->place).string();
    }
    Process process({templates_named_[0] != nullptr ? arguments[0] : executable_.string(), arguments,
                     environment_with(program_.environment, folder), folder,
                     program_.standard_input.empty() ? "/dev/null" : program_.standard_input,
                     program_.grace_period});
    const std::string fault = process.wait(program_.time_limit);
    return fault.empty() ? read(folder, responses) : fault;
  }

  /// Returns what is wrong with the output; empty if all responses are finite.
  [[nodiscard]] std::string read(const std::string& folder, BasicResponses<Real>& responses) const {
    for (const std::string& name : program_.responses) responses[name] = not_a_number<Real>;
    try {
      program_.read(BasicProgramOutput<Real>(folder, std::string(output_file)), responses);
    } catch (const RunFailure& failure) {
      return text("gave no result (", failure.what(), ")");
    }
    for (const std::string& name : program_.responses) {
      if (!std::isfinite(responses[name]))
        return text("gave no result (`read` left '", name, "' at ", responses[name], ")");
    }
    return "";
  }

  [[nodiscard]] std::string explain(const std::string& fault, const std::string& folder) const {
    std::string message = text(program_.command.front(), " ", fault, " in ", folder);
    if (program_.retries > 0) message += text(", at the last of ", program_.retries + 1, " attempts");
    for (const std::string_view name : {output_file, errors_file}) {
      const std::string end = file_tail(text(folder, "/", name));
      if (!end.empty()) message += text("\n", name, " ends:\n", end);
    }
    return message;
  }

  BasicProgramSettings<Real> program_;
  RunFolders folders_;
  Path executable_;
  ProgramInputs inputs_;
  std::vector<InputTemplate<Real>> arguments_;
  /// For each argument, the template whose own path it is, or null. The program is given the filled copy.
  std::vector<const RunFolders::Input*> templates_named_;
  std::vector<InputTemplate<Real>> templates_;
  std::string revision_;
};

}  // namespace invrel::detail
