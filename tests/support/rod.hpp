// A tie rod with beta = 3, whose force comes from an external program.
#pragma once

#include <filesystem>
#include <invrel/execution/external_program.hpp>
#include <string>
#include <vector>

#include "support/scratch.hpp"
#include "support/support.hpp"

namespace testing {

/// A stand-in for a solver: a shell script that finds the load in deck.inp and prints it as the force.
struct Rod {
  Scratch scratch;
  invrel::Model model;
  invrel::Variable r = model.random("r", invrel::Normal(250, invrel::sd(40)));
  invrel::Variable s = model.random("s", invrel::Normal(100, invrel::sd(30)));
  invrel::ProgramSettings program{
      .name = "rod",
      .templates = {scratch.write("deck.inp", "{{s}}\n")},
      .responses = {"force"},
      .read = [](const invrel::ProgramOutput& out,
                 invrel::Responses& found) { found["force"] = out.after("force").number(); },
      .folder = scratch.path("runs")};

  explicit Rod(const std::string& body = "echo force = $(cat deck.inp)") {
    program.command = {"sh", scratch.write("solver.sh", body)};
  }
  /// Writes a shell script that may be run, and returns its path.
  std::string script(const std::string& name, const std::string& body) const {
    std::filesystem::permissions(scratch.write(name, "#!/bin/sh\n" + body + "\n"),
                                 std::filesystem::perms::owner_all);
    return scratch.path(name);
  }
  [[nodiscard]] invrel::FormResult analyse(const invrel::Options& options = {}) const {
    const auto margin = [this](const invrel::Point& x, const invrel::Responses& found) {
      return x[r] - found["force"];
    };
    return form(model, external_program(model, program).limit_state(margin), options);
  }
  [[nodiscard]] std::vector<std::string> folders() const {
    std::vector<std::string> paths;
    for (const auto& entry : std::filesystem::directory_iterator(program.folder))
      paths.push_back(entry.path().string());
    return paths;
  }
  /// Makes one run, at the medians, and returns its folder.
  std::string run_once() {
    program.keep_folders = true;
    REQUIRE(analyse({.max_evaluations = 1}).status() == invrel::Status::evaluation_limit);
    REQUIRE(folders().size() == 1);
    return folders().front();
  }
};

}  // namespace testing
