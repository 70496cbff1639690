// What the reports say of the evidence that a result is conditional on.
#pragma once

#include <string>
#include <vector>

#include "invrel/reliability/evidence/evidence_record.hpp"
#include "invrel/report/render/json_writer.hpp"

namespace invrel::detail {

template <RealNumber Real>
[[gnu::cold]] void outline_evidence(const EvidenceRecord<Real>& evidence, std::vector<std::string>& lines) {
  if (evidence.readings > 0) {
    lines.push_back(text("given ", counted(evidence.readings, "reading"),
                         "; the chance of as poor a match with the model was ",
                         digits(evidence.reading_chance, 3)));
  }
  if (evidence.survivals > 0) {
    lines.push_back(text("given ", counted(evidence.survivals, "survival"), "; the chance of surviving was ",
                         digits(evidence.survival_chance, 4)));
  }
}

template <RealNumber Real>
void write_evidence(Json& json, const EvidenceRecord<Real>& evidence) {
  json.open_object("evidence");
  json.number("survivals", evidence.survivals);
  json.number("survival_chance", static_cast<double>(evidence.survival_chance));
  json.number("readings", evidence.readings);
  json.number("reading_chance", static_cast<double>(evidence.reading_chance));
  json.close();
}

}  // namespace invrel::detail
