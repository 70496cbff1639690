// The result of FORM.
#pragma once

#include <concepts>
#include <cstddef>
#include <string>
#include <vector>

#include "invrel/reliability/evaluation/data_derivatives.hpp"
#include "invrel/reliability/first_order/form_data.hpp"

namespace invrel {

/// For a system, beta() and pf() are the system's, and the design point is that of its leading mode.
template <RealNumber Real>
class BasicFormResult : public detail::Result<detail::FormData<Real>> {
 public:
  using detail::Result<detail::FormData<Real>>::Result;

  /// The distance to the nearest point of g = 0 in u; negative when the origin fails.
  [[nodiscard]] Real beta() const { return this->answer().beta; }
  [[nodiscard]] Real pf() const { return detail::normal_cdf(-beta()); }
  /// About how far beta() may be from the exact first-order index.
  [[nodiscard]] Real accuracy() const { return this->answer().accuracy; }
  /// The check that the answer passed.
  [[nodiscard]] Verify check() const { return this->answer().check; }
  /// Whether it was shown that no point of the other sign lies within |beta| - 0.001; for a system, in each
  /// mode.
  [[nodiscard]] bool proved() const { return this->data().proof.complete; }
  /// The radius out to which that was shown, or 0. It can be read whatever the status.
  [[nodiscard]] Real proved_beta() const { return this->data().proof.radius; }
  [[nodiscard]] int iterations() const { return this->data().iterations; }

  /// The value at the design point.
  [[nodiscard]] Real operator[](const detail::Handle& handle) const {
    return this->data().values[this->answer().model->slot(handle)];
  }
  /// The same for several, as an Eigen column.
  template <std::derived_from<detail::Handle> H>
  [[nodiscard]] detail::Vector<Real> operator[](const std::vector<H>& handles) const {
    return detail::column_of<Real>(*this, handles);
  }
  /// The value where the search stopped, also after a failure.
  [[nodiscard]] Real last(const detail::Handle& handle) const {
    if (!this->data().model) detail::fail("this result has no iterate: ", this->message());
    return this->data().values[this->data().model->slot(handle)];
  }

  /// u* = beta alpha; negative for a resistance. For correlated variables it depends on their order.
  [[nodiscard]] Real alpha(Variable variable) const { return 0 - this->data().at.normal[position(variable)]; }
  /// The variable's share of the whole, from 0 to 1, in any order of declaration. alpha^2 if independent.
  [[nodiscard]] Real importance(Variable variable) const {
    const detail::FormData<Real>& data = this->answer();
    return detail::square((data.by_z.size() > 0 ? data.by_z : data.at.normal)[position(variable)]);
  }

  /// The nearest first. A formula lists those with a tenth of its probability, and Verify::thorough any with
  /// a thousandth.
  [[nodiscard]] std::vector<BasicDesignPoint<Real>> design_points() const {
    const detail::FormData<Real>& data = this->answer();
    std::vector<BasicDesignPoint<Real>> points{{data.evidence ? data.beta : data.at.beta(), data.at.u,
                                                detail::variables_of(*data.model, data.values.data())}};
    points.insert(points.end(), data.others.begin(), data.others.end());
    return points;
  }

  /// d(beta) / d(datum). It calls no limit state.
  [[nodiscard]] Real sensitivity(const Datum& datum) const {
    return detail::beta_sensitivities(this->answer(), {&detail::datum_data(datum), 1})[0];
  }
  /// The same for every unknown, constant, parameter and declared correlation.
  [[nodiscard]] std::vector<BasicSensitivity<Real>> sensitivities() const {
    std::vector<detail::DatumData> data;
    std::vector<std::string> names;
    detail::list_data(*this->answer().model, true, data, names);
    const detail::Vector<Real> rates = detail::beta_sensitivities<Real>(this->data(), data);
    std::vector<BasicSensitivity<Real>> table;
    table.reserve(rates.size());
    for (detail::Index k = 0; k < rates.size(); ++k) table.push_back({names[k], rates[k]});
    return table;
  }

  /// The single modes of a system, from left to right as it was written; none otherwise.
  [[nodiscard]] std::vector<BasicFormResult> modes() const {
    std::vector<BasicFormResult> results;
    results.reserve(this->data().shares.size());
    for (std::size_t i = 0; i < this->data().shares.size(); ++i) results.emplace_back(this->data().modes[i]);
    return results;
  }
  /// Their shares in the system's failure, which sum to 1.
  [[nodiscard]] const std::vector<Real>& shares() const { return this->answer().shares; }

 private:
  [[nodiscard]] detail::Index position(Variable variable) const {
    return this->answer().model->position(variable);
  }
};

using FormResult = BasicFormResult<double>;

}  // namespace invrel
