// A report as plain content: sections of facts and tables. The text and the HTML are two renderings of it.
#pragma once

#include <concepts>
#include <string>
#include <utility>
#include <vector>

#include "invrel/core/result.hpp"
#include "invrel/core/text.hpp"

namespace invrel::detail {

/// Its first column holds names, and the others mostly numbers.
struct Table {
  std::vector<std::string> header;
  std::vector<std::vector<std::string>> rows{};
};

struct Section {
  std::string heading;
  std::vector<std::string> lines{};
  Table table{};
};

struct Document {
  std::string title;
  Status status = Status::not_run;
  std::string message;
  std::vector<std::string> warnings;
  std::string effort;  ///< Such as "7 iterations, 115 evaluations".
  std::vector<Section> sections{};
};

/// The part that every result has.
inline Document begin_document(std::string title, const Outcome& outcome, const std::string& steps = "") {
  return {std::move(title), outcome.status, outcome.message, outcome.warnings,
          text(steps, steps.empty() ? "" : ", ", outcome.evaluations, " evaluations")};
}

/// Each kind of result has an overload of outline() for its data, in this namespace.
template <class R>
concept Reportable = requires(const R& result) {
  { result.status() } -> std::same_as<Status>;
  { outline(Access::data(result)) } -> std::same_as<Document>;
};

}  // namespace invrel::detail
