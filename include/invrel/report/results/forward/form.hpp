// The reports of FORM, alone and as part of another result.
#pragma once

#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/reliability/evaluation/data_derivatives.hpp"
#include "invrel/reliability/first_order/form_data.hpp"
#include "invrel/report/render/plot.hpp"
#include "invrel/report/results/forward/evidence.hpp"
#include "invrel/report/results/model.hpp"

namespace invrel::detail {

/// Component i of the unit gradient of g by z, in a mode that is ok. It is positive for a resistance, and its
/// square is the variable's importance factor.
template <RealNumber Real>
Real influence_of(const FormData<Real>& mode, Index i) {
  return (mode.by_z.size() > 0 ? mode.by_z : mode.at.normal)[i];
}

/// Whether a result is shown mode by mode. One mode with evidence has a single design point to show.
template <RealNumber Real>
bool shows_modes(const FormData<Real>& mode) {
  return mode.shares.size() > (mode.evidence ? 1 : 0);
}

/// What follows the name of the check on a result's line.
template <RealNumber Real>
std::string proved_text(const Proof<Real>& proof) {
  if (!proof.complete && proof.radius == 0) return {};
  return text(proof.complete ? ", proved to |u| = " : ", proved only to |u| = ", digits(proof.radius, 5));
}

template <RealNumber Real>
void write_proof(Json& json, const Proof<Real>& proof) {
  json.boolean("proved", proof.complete);
  json.number("proved_beta", proof.radius);
}

/// Appends the sections on one mode or system.
template <RealNumber Real>
[[gnu::cold]] void outline_mode(const FormData<Real>& mode, const std::string& heading,
                                std::vector<Section>& sections) {
  Section& section = add_section(sections, heading);
  if (mode.bound) return section.lines.push_back(mode.message);
  if (mode.status != Status::ok) {
    section.lines.push_back(text("no index (", to_string(mode.status), ")", proved_text(mode.proof)));
    if (!mode.values.empty()) section.table = values_table(*mode.model, mode.values, "last iterate");
    return;
  }
  section.lines.push_back(text("beta = ", digits(mode.beta, 6), ", pf = ", digits(normal_cdf(-mode.beta), 4),
                               ", check: ", to_string(mode.check), proved_text(mode.proof)));
  for (const BasicDesignPoint<Real>& other : mode.others)
    section.lines.push_back(text("another design point at beta = ", digits(other.beta, 6)));
  if (mode.evidence) outline_evidence(*mode.evidence, section.lines);
  if (shows_modes(mode)) {
    add_cells(section.table.header, {"mode", "beta", "share"});
    for (std::size_t i = 0; i < mode.shares.size(); ++i)
      add_row(section.table,
              {text(i + 1), mode.modes[i].status == Status::ok ? digits(mode.modes[i].beta, 6) : "none",
               decimals(mode.shares[i], 4)});
    for (std::size_t i = 0; i < mode.shares.size(); ++i)
      outline_mode(mode.modes[i], text(heading, ", mode ", i + 1), sections);
    return;
  }
  section.table = values_table(*mode.model, mode.values, "design point");
  add_cells(section.table.header, {"alpha", "importance"});
  for (Index i = 0; i < mode.at.normal.size(); ++i) {
    add_cells(section.table.rows[i],
              {decimals(-mode.at.normal[i], 4), decimals(square(influence_of(mode, i)), 4)});
  }
}

template <RealNumber Real>
[[gnu::cold]] Document outline(const FormData<Real>& result) {
  Document document =
      begin_document("FORM", result, counted(static_cast<std::size_t>(result.iterations), "iteration"));
  outline_mode(result, "Reliability", document.sections);
  return document;
}

/// What a passed check shows, and what it does not.
inline std::string explanation_of(Verify check, bool proved) {
  if (check == Verify::none) return "No search was made for a nearer design point (check: none).";
  if (proved) {
    return text(
        "Interval arithmetic proved that g keeps its sign out to 0.001 short of each design point (check: ",
        to_string(check), ").");
  }
  return text(
      check == Verify::thorough ? "Values of g inside the beta sphere and descents from many starts"
                                : "Values of g on great circles just inside the beta sphere",
      ", with a search of any branches and poles of a formula, showed no nearer design point (check: ",
      to_string(check), "). That is evidence, not proof.");
}

constexpr const char* explanation_of(Reliability reliability) {
  if (reliability == Reliability::form) return "The indices are first-order (FORM); pf is Phi(-beta).";
  if (reliability == Reliability::sorm)
    return "The targets are met by second-order indices (SORM). Each mode's own section is first-order.";
  return "The targets are met by sampled indices, to within their error. Each mode's own section is "
         "first-order.";
}

/// The derivative of beta by every datum, for a mode or a system that is ok.
template <RealNumber Real>
struct SensitivityTable {
  explicit SensitivityTable(const FormData<Real>& mode) {
    list_data(*mode.model, true, data, names);
    derivatives = beta_sensitivities<Real>(mode, data);
  }

  std::vector<DatumData> data;
  std::vector<std::string> names;
  Vector<Real> derivatives;
};

template <RealNumber Real>
[[gnu::cold]] void draw_sensitivities(Markup& out, const FormData<Real>& mode) {
  const ModelData<Real>& model = *mode.model;
  const SensitivityTable<Real> table(mode);
  const auto value_of = [&](const Parameter<Real>& parameter) {
    return parameter.is_number() ? parameter.number : not_a_number<Real>;
  };
  Bars bars;
  std::size_t pair = 0;  // the correlations, and then the copulas, are listed in the model's order
  for (Index k = 0; k < table.derivatives.size(); ++k) {
    const DatumData& datum = table.data[k];
    Real value = mode.values[model.slot(datum.first)];
    if (datum.aspect == Aspect::correlation) {
      const std::size_t pairs = model.pairs.size();
      value = value_of(pair < pairs ? model.pairs[pair].value
                                    : model.couplings[pair - pairs].copula.parameters[0]);
      ++pair;
    }
    if (datum.aspect == Aspect::parameter) {
      const Declaration<Real>& declared = model.variables[model.position(datum.first)].distribution;
      for (std::size_t i = 0; i < declared.names.size(); ++i) {
        if (declared.names[i] == datum.name) value = value_of(declared.parameters[i]);
      }
    }
    const Real change = table.derivatives[k] * std::abs(value) / 100;
    bars.add(table.names[k], change, change < 0);
  }
  bars.draw(out, "change of beta", "raises beta", "lowers beta",
            "Sensitivities: the change of beta when a datum rises by 1% of its size.");
}

/// The figures for the sections that outline_mode() makes under `heading`.
template <RealNumber Real>
[[gnu::cold]] void illustrate_mode(const FormData<Real>& mode, const std::string& heading, Chapter& chapter) {
  if (mode.status != Status::ok) return;
  Bars bars;
  if (!shows_modes(mode)) {
    for (Index i = 0; i < mode.at.normal.size(); ++i) {
      const Real influence = influence_of(mode, i);
      bars.add(mode.model->variable_name(i), 100 * square(influence), influence < 0);
    }
    bars.draw(chapter.figures(heading), "importance [%]", "resistance", "load",
              "Importance factors: each variable's share of the uncertainty in g.");
  } else {
    for (std::size_t i = 0; i < mode.shares.size(); ++i)
      bars.add(text("mode ", i + 1), 100 * mode.shares[i], 0);
    bars.draw(chapter.figures(heading), "share [%]", "", "", "Each mode's share of the system's failure.");
  }
  draw_sensitivities(chapter.figures(heading), mode);
  for (std::size_t i = 0; shows_modes(mode) && i < mode.shares.size(); ++i)
    illustrate_mode(mode.modes[i], text(heading, ", mode ", i + 1), chapter);
}

template <RealNumber Real>
[[gnu::cold]] void illustrate(const FormData<Real>& result, Chapter& chapter) {
  illustrate_mode(result, "Reliability", chapter);
  if (result.status == Status::ok) {
    add_cells(chapter.section("Checks").lines,
              {text("The search converged, with beta accurate to about ", digits(result.accuracy, 2), "."),
               explanation_of(result.check, result.proof.complete)});
  }
  if (result.model) add_model(chapter, *result.model);
}

template <RealNumber Real>
void write_index(Json& json, Real beta, bool known) {
  json.number("beta", beta, known);
  json.number("pf", known ? normal_cdf(-beta) : 0, known);
}

template <RealNumber Real>
void write_design_points(Json& json, const FormData<Real>& mode) {
  json.open_list("design_point");
  for (Index i = 0; i < mode.at.normal.size(); ++i) {
    json.open_named(mode.model->variable_name(i));
    json.number("value", mode.values[mode.model->variables[i].slot]);
    json.number("u", mode.at.u[i]);
    json.number("alpha", -mode.at.normal[i]);
    json.number("importance", square(influence_of(mode, i)));
    json.close();
  }
  json.close();
  json.open_list("other_design_points");
  for (const BasicDesignPoint<Real>& other : mode.others) {
    json.open_object();
    json.number("beta", other.beta);
    json.numbers("x", other.x.data(), other.x.size());
    json.numbers("u", other.u.data(), other.u.size());
    json.close();
  }
  json.close();
}

/// The members of a FORM result, whether alone or within another result.
template <RealNumber Real>
void write_mode(Json& json, const FormData<Real>& mode) {
  const bool ok = mode.status == Status::ok;
  write_index(json, mode.beta, ok);
  json.number("iterations", mode.iterations);
  write_proof(json, mode.proof);
  if (ok) {
    json.number("accuracy", mode.accuracy);
    json.string("check", to_string(mode.check));
    write_design_points(json, mode);
    if (mode.evidence) write_evidence(json, *mode.evidence);
    const SensitivityTable<Real> table(mode);
    json.open_list("sensitivities");
    for (Index k = 0; k < table.derivatives.size(); ++k) {
      json.open_named(table.names[k]);
      json.number("derivative", table.derivatives[k]);
      json.close();
    }
    json.close();
  } else {
    write_point(json, "last_iterate", mode.model.get(), mode.values);
  }
  if (mode.modes.empty()) return;
  json.open_list("modes");
  for (std::size_t i = 0; i < mode.shares.size(); ++i) {
    json.open_object();
    write_status(json, mode.modes[i]);
    json.number("share", ok ? mode.shares[i] : 0, ok);
    write_mode(json, mode.modes[i]);
    json.close();
  }
  json.close();
}

/// The first-order analysis within another result.
template <RealNumber Real>
void write_form(Json& json, const FormData<Real>& mode) {
  json.open_object("form");
  write_status(json, mode);
  write_mode(json, mode);
  json.close();
}

template <RealNumber Real>
void write_json(Json& json, const FormData<Real>& result) {
  write_outcome(json, "form", result);
  write_mode(json, result);
  write_model(json, result.model.get());
}

}  // namespace invrel::detail
