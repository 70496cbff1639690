// The Gaussian copula of the Nataf model [Liu & Der Kiureghian 1986]:
//
//   z = L u,   L L' = R,
//
// where R holds the correlations r of the standard normals z. Each r is adjusted so that the variables x have
// the declared correlation (see nataf.hpp). Only variables that take part in a correlation have a row in L.
// If R is singular, L has fewer columns than rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/dependence/definiteness.hpp"
#include "invrel/model/dependence/nataf.hpp"
#include "invrel/model/dependence/normal_factor.hpp"
#include "invrel/model/transform/marginals.hpp"
#include "invrel/numerics/linalg/correlation_matrix.hpp"

namespace invrel::detail {

template <RealNumber Real>
class GaussianCopula {
 public:
  explicit GaussianCopula(const ModelData<Real>& model) : model_(&model), values_(model.pairs.size()) {
    if (model.pairs.empty()) return;
    rows_.assign(model.variables.size(), -1);
    for (Index i = 0; i < count(model.variables); ++i) {
      if (!model.correlated[i]) continue;
      rows_[i] = count(members_);
      members_.emplace_back().variable = i;
    }
    factor_.variables.resize(members_.size());
  }

  [[nodiscard]] bool empty() const { return members_.empty(); }

  /// Updates R and L for the current unknowns, recomputing only what depends on them. Returns what is wrong,
  /// or an empty string.
  std::string bind(Marginals<Real>& marginals) {
    bool changed = !bound_;
    for (Member& member : members_) {
      if (shape_varies(marginals, member.variable)) member.expanded = member.shifted = false;
    }
    for (Index p = 0; p < count(values_); ++p) {
      const CorrelatedPair<Real>& pair = model_->pairs[p];
      if (bound_ && pair.value.is_number() && !marginals.varies(pair.first) && !marginals.varies(pair.second))
        continue;
      const Real before = values_[p].adjusted;
      const std::string fault = adjust(marginals, pair, values_[p]);
      if (!fault.empty()) {
        bound_ = false;
        return text("correlation of '", model_->variable_name(pair.first), "' and '",
                    model_->variable_name(pair.second), "': ", fault);
      }
      changed = changed || values_[p].adjusted != before;
    }
    if (!changed) return {};
    bound_ = factorise();
    return bound_ ? std::string() : explain_indefinite();
  }

  [[nodiscard]] const NormalFactor<Real>& factor() const { return factor_; }

  /// The variance of the sum of weights[i] z_i that L lacks, where it is only close to a factor of R.
  [[nodiscard]] Real lost_variance(const Real* weights) const {
    if (factor_.rank() == factor_.size()) return 0;
    Real whole = 0;
    for (const Member& member : members_) whole += square(weights[member.variable]);
    for (Index p = 0; p < count(values_); ++p)
      whole += 2 * values_[p].adjusted * weights[model_->pairs[p].first] * weights[model_->pairs[p].second];
    return whole - factor_.variance(weights);
  }

  /// Adds the derivatives of G through R to `partials`, and to `by_parameter` and `by_pair` if they are
  /// given. `dual_u` is from NormalFactor::dual.
  void pull_back_coefficients(Marginals<Real>& marginals, const Real* by_z, const Real* dual_u,
                              Real* partials, Real* by_parameter, Real* by_pair) {
    for (Index p = 0; p < count(values_); ++p) {
      const CorrelatedPair<Real>& pair = model_->pairs[p];
      const bool all = by_parameter != nullptr;
      if (!all && pair.value.is_number() && !shape_varies(marginals, pair.first) &&
          !shape_varies(marginals, pair.second))
        continue;
      Real weight = (by_z[pair.first] * dual_u[pair.second] + by_z[pair.second] * dual_u[pair.first]) / 2;
      if (pair.kind == Correlation::spearman)
        weight *= normal_correlation_of_ranks(values_[p].declared).slope;
      if (pair.kind == Correlation::pearson) {
        const Real r = values_[p].adjusted;
        weight /= pearson_of(expansion(marginals, pair.first), expansion(marginals, pair.second), r).slope;
        pull_back_shape(marginals, pair.first, pair.second, r, -weight, partials, by_parameter);
        pull_back_shape(marginals, pair.second, pair.first, r, -weight, partials, by_parameter);
      }
      if (all) by_pair[p] = weight;
      marginals.accumulate(pair.value, count(model_->keys), weight, partials);
    }
  }

 private:
  /// The Nataf adjustment can leave a valid matrix slightly indefinite, as that of any smooth lognormal
  /// field. A valid one nearby takes its place if no correlation changes by more than this, which few are
  /// known to.
  static constexpr Real max_repair = Real(0.05);

  struct Values {
    Real declared = 0;
    Real adjusted = 0;
  };
  /// The expansions with one parameter a step above and below its value.
  struct Shift {
    HermiteExpansion<Real> above, below;
    Real span = 0;
  };
  struct Member {
    Index variable = 0;
    HermiteExpansion<Real> expansion;
    std::vector<Shift> shifts;
    bool expanded = false;
    bool finite = false;
    bool shifted = false;
  };

  static bool shape_varies(const Marginals<Real>& marginals, Index i) {
    return marginals.varies(i) && marginals.law(i).shape() > Shape::rigid;
  }

  const HermiteExpansion<Real>& expansion(const Marginals<Real>& marginals, Index i) {
    Member& member = members_[rows_[i]];
    if (!member.expanded) member.finite = member.expansion.expand(marginals.law(i));
    member.expanded = true;
    return member.expansion;
  }

  /// Finds the pair's r. Returns why there is none, or an empty string.
  std::string adjust(Marginals<Real>& marginals, const CorrelatedPair<Real>& pair, Values& values) {
    bool random = false;
    const Real rho = values.declared = marginals.evaluate(pair.value, count(model_->keys), random);
    if (random) return "it reads a random variable, but may depend only on unknowns and constants";
    if (!(std::abs(rho) <= 1)) return text(rho, " must lie between -1 and 1");
    for (const Index i : {pair.first, pair.second}) {
      if (marginals.conditional(i) && pair.kind != Correlation::normal_space) {
        return text("'", model_->variable_name(i),
                    "' is conditional, so only Correlation::normal_space is defined");
      }
      if (marginals.law(i).point() && !marginals.conditional(i) && rho != 0) {
        return text("'", model_->variable_name(i),
                    "' is constant (its sd is 0), so the correlation is undefined");
      }
    }
    values.adjusted = rho;
    if (std::abs(rho) == 1) return {};  // by any measure, the two then rise and fall as one
    values.adjusted = pair.kind == Correlation::spearman ? normal_correlation_of_ranks(rho).x : rho;
    if (pair.kind != Correlation::pearson || rho == 0) return {};
    const auto exact = closed_form_correlation(marginals.law(pair.first), marginals.law(pair.second), rho);
    if (exact) values.adjusted = *exact;
    if (exact && std::abs(*exact) < 1) return {};
    const HermiteExpansion<Real>& first = expansion(marginals, pair.first);
    const HermiteExpansion<Real>& second = expansion(marginals, pair.second);
    if (!members_[rows_[pair.first]].finite || !members_[rows_[pair.second]].finite) {
      return "a variance is infinite, so Pearson's coefficient is undefined; use Correlation::spearman";
    }
    if (!exact) values.adjusted = normal_correlation(first, second, rho);
    if (std::abs(values.adjusted) < 1) return {};
    return text(rho, " is outside the attainable range [", digits(pearson_of(first, second, Real(-1)).x, 5),
                ", ", digits(pearson_of(first, second, Real(1)).x, 5), "] of these marginals");
  }

  /// Fills the lower triangle.
  void assemble(Real Values::* which, Matrix<Real>& matrix) const {
    matrix.setIdentity(count(members_), count(members_));
    for (Index p = 0; p < count(values_); ++p)
      matrix(rows_[model_->pairs[p].second], rows_[model_->pairs[p].first]) = values_[p].*which;
  }

  /// False if the correlations contradict each other.
  bool factorise() {
    const Index n = count(members_);
    for (Index k = 0; k < n; ++k) factor_.variables[k] = members_[k].variable;
    assemble(&Values::adjusted, factor_.lower);
    if (factorise_in_place(factor_.lower)) return true;
    Matrix<Real> matrix;
    assemble(&Values::declared, matrix);
    const bool valid_as_given = is_semidefinite(matrix);
    assemble(&Values::adjusted, matrix);
    const bool valid = is_semidefinite(matrix);
    if (!valid && !valid_as_given) return false;
    const auto entry = [&](Index i, Index j) { return matrix(std::max(i, j), std::min(i, j)); };
    PivotedFactor<Real> found =
        factorise_with_pivots<Real>(n, entry, 16 * static_cast<Real>(n) * epsilon<Real>, n);
    for (Index k = 0; k < n; ++k) factor_.variables[k] = members_[found.order[k]].variable;
    factor_.lower = std::move(found.lower);
    for (Index j = 0; !valid && j < n; ++j) {
      for (Index i = j + 1; i < n; ++i) {
        Real miss = entry(found.order[i], found.order[j]);
        for (Index k = 0; k < factor_.rank(); ++k) miss -= factor_.lower(i, k) * factor_.lower(j, k);
        if (std::abs(miss) > max_repair) return false;
      }
    }
    return true;
  }

  std::string explain_indefinite() const {
    Matrix<Real> matrix;
    assemble(&Values::declared, matrix);
    std::vector<Index> rows = indefinite_rows(matrix);
    const bool as_given = !rows.empty();
    if (!as_given) {
      assemble(&Values::adjusted, matrix);
      rows = indefinite_rows(matrix);
    }
    constexpr Index max_names = 20;
    std::string names;
    for (Index k = 0; k < std::min<Index>(count(rows), max_names); ++k)
      add_to_list(names, text("'", model_->variable_name(members_[rows[k]].variable), "'"));
    if (count(rows) > max_names) names += text(" and ", count(rows) - max_names, " more");
    return as_given ? text("the input correlation matrix is not positive definite: the correlations among ",
                           names, " contradict each other")
                    : text("the correlations among ", names,
                           " are consistent as given, but the Nataf adjustment for their marginals leaves a "
                           "matrix that is not positive definite");
  }

  /// Adds weight * d(rho)/dp at a fixed r, for each parameter p of variable i, by central differences.
  void pull_back_shape(Marginals<Real>& marginals, Index i, Index other, Real r, Real weight, Real* partials,
                       Real* by_parameter) {
    if (marginals.law(i).shape() <= Shape::rigid || (by_parameter == nullptr && !marginals.varies(i))) return;
    Member& member = members_[rows_[i]];
    if (!member.shifted) shift(marginals, member, by_parameter != nullptr);
    const HermiteExpansion<Real>& partner = expansion(marginals, other);
    for (Index k = 0; k < count(member.shifts); ++k) {
      const Shift& moved = member.shifts[k];
      if (moved.span == 0) continue;
      const Real rate =
          (pearson_of(moved.above, partner, r).x - pearson_of(moved.below, partner, r).x) / moved.span;
      marginals.add_to_parameter(i, k, weight * rate, partials, by_parameter);
    }
  }

  /// Fills member.shifts: for all parameters, or only for those that are not plain numbers.
  void shift(Marginals<Real>& marginals, Member& member, bool all) {
    Law<Real>& law = marginals.own_law(member.variable);
    const std::span<Real> parameters = marginals.parameters(member.variable);
    member.shifts.resize(parameters.size());
    for (std::size_t k = 0; k < parameters.size(); ++k) {
      Shift& moved = member.shifts[k];
      const Real origin = parameters[k];
      moved.span = 0;
      if (std::isinf(origin) ||
          (!all && model_->variables[member.variable].distribution.parameters[k].is_number()))
        continue;
      const Real step = law.parameter_step(origin, k);
      for (const Real side : {step, -step}) {
        HermiteExpansion<Real>& result = side > 0 ? moved.above : moved.below;
        parameters[k] = origin + side;
        if (law.bind(parameters) == nullptr && result.expand(law, &member.expansion)) {
          moved.span += step;
        } else {
          result = member.expansion;
        }
      }
      parameters[k] = origin;
      law.bind(parameters);
    }
    member.shifted = true;
  }

  const ModelData<Real>* model_;
  std::vector<Values> values_;  ///< For each pair.
  std::vector<Member> members_;
  std::vector<Index> rows_;  ///< For each variable.
  NormalFactor<Real> factor_;
  bool bound_ = false;
};

}  // namespace invrel::detail
