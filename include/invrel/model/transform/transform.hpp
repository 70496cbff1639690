// The map from independent standard normal u to physical x, at given unknowns, and its derivatives:
//
//   z = C(u),   x_i = inverse_F_i(Phi(z_i)),   G(u) = g(x).
//
// With a linear C this is the Nataf model [Liu & Der Kiureghian 1986]. Copula does the first step and
// Marginals the second. A Transform has one current point, so each thread needs a copy of its own.
#pragma once

#include <algorithm>
#include <concepts>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/dependence/copula.hpp"
#include "invrel/model/transform/marginals.hpp"
#include "invrel/model/transform/model_data.hpp"

namespace invrel::detail {

/// Derivatives of G by all the data of a model, at a fixed u.
template <RealNumber Real>
struct DataGradient {
  Vector<Real> by_slot;       ///< Meaningful for unknowns and constants.
  Vector<Real> by_parameter;  ///< See RandomVariable::first_parameter.
  Vector<Real> by_pair;       ///< See DependenceGradient.
};

template <RealNumber Real>
class Transform {
 public:
  /// At the unknowns and constants in `values`, by default the model's. Throws Error if they are invalid.
  explicit Transform(SharedModel<Real> model, const Real* values = nullptr)
      : model_(std::move(model)),
        marginals_(*model_, values != nullptr ? values : model_->values.data()),
        copula_(*model_),
        z_(size()) {
    if (!bind()) fail(fault_);
  }

  [[nodiscard]] const SharedModel<Real>& shared_model() const { return model_; }
  [[nodiscard]] const ModelData<Real>& model() const { return *model_; }
  [[nodiscard]] Index size() const { return count(model_->variables); }
  [[nodiscard]] Index slots() const { return count(model_->keys); }
  [[nodiscard]] Marginals<Real>& marginals() { return marginals_; }
  [[nodiscard]] Copula<Real>& copula() { return copula_; }
  [[nodiscard]] const Copula<Real>& copula() const { return copula_; }

  /// Every quantity's value at the current point, by slot.
  [[nodiscard]] Real* values() { return marginals_.values(); }
  [[nodiscard]] const Real* values() const { return marginals_.values(); }
  [[nodiscard]] Vector<Real> unknowns() const { return model_->unknowns_of(values()); }

  /// False if `theta` makes a parameter or a correlation invalid; fault() then says which.
  /// Nothing else may be called until a move succeeds.
  bool move_to(const Vector<Real>& theta) {
    bool moved = !fault_.empty();
    for (Index j = 0; j < theta.size(); ++j)
      moved |= std::exchange(values()[model_->unknowns[j]], theta[j]) != theta[j];
    return !moved || bind();
  }
  [[nodiscard]] const std::string& fault() const { return fault_; }

  /// Makes u the current point. False if its x is not finite.
  bool map(const Vector<Real>& u) { return marginals_.template map<false>(correlated(u)); }
  /// The same for u = 0, where each variable is at its median, given those that it depends on.
  bool map_origin() {
    z_.setZero();
    if (!copula_.linear()) copula_.correlate(z_.data());
    return marginals_.template map<false>(z_.data());
  }
  /// As map(), and also computes dx/dz, which pull_back() needs.
  bool map_with_slopes(const Vector<Real>& u) { return marginals_.template map<true>(correlated(u)); }

  /// The u of the point x, which has an element for each variable. Throws Error outside the support.
  [[nodiscard]] Vector<Real> standardise(const Vector<Real>& x) {
    Vector<Real> u;
    if (const Index i = try_standardise(x, u); i >= 0)
      fail("variable '", model_->variable_name(i), "': ", x[i], " lies outside its support");
    return u;
  }
  /// The same, but returns the first variable that lies outside its support, or -1 if it has set `u`.
  Index try_standardise(const Vector<Real>& x, Vector<Real>& u) {
    u.setZero(size());
    for (Index i = 0; i < size(); ++i) {
      const bool bound = !marginals_.conditional(i) || marginals_.template map<false>(u.data());
      u[i] = marginals_.law(i).point() ? 0 : marginals_.law(i).to_standard(x[i]);
      if (!bound || !std::isfinite(u[i])) return i;
    }
    if (!copula_.empty()) copula_.decorrelate(u.data());
    for (const Coupling<Real>& coupling : model_->couplings) {
      if (!std::isfinite(u[coupling.child])) return coupling.child;
    }
    return -1;
  }

  /// Computes dG/du from `partials`, which are g's derivatives by the slots at the current point u. With
  /// `follow_unknowns`, those by unknowns and constants become total derivatives, which costs no call of g.
  void pull_back(const Vector<Real>& u, Vector<Real>& partials, Vector<Real>& by_u, bool follow_unknowns) {
    marginals_.pull_back(partials.data(), by_u.data(), follow_unknowns, nullptr);
    if (copula_.empty()) return;
    const DependenceGradient<Real> data{partials.data()};
    copula_.pull_back(marginals_, u, by_u.data(), follow_unknowns ? &data : nullptr);
  }

  /// Lists the elements of u that the slots for which `reads` holds depend on.
  template <std::predicate<Index> Reads>
  void active_axes(const Reads& reads, std::vector<Index>& axes) const {
    std::vector<char> marks(copula_.empty() ? 0 : size());
    axes.clear();
    bool conditioned = false;  // a later variable that is read may depend on any earlier one
    for (Index i = size() - 1; i >= 0; --i) {
      const bool read = conditioned || reads(model_->variables[i].slot);
      conditioned = conditioned || (read && marginals_.conditional(i));
      if (!read || !(marginals_.conditional(i) || !marginals_.law(i).point())) continue;
      marks.empty() ? axes.push_back(i) : void(marks[i] = 1);
    }
    std::ranges::reverse(axes);
    if (!marks.empty()) copula_.trace_back(marks);
    for (Index i = 0; i < count(marks); ++i) {
      if (marks[i] != 0) axes.push_back(i);
    }
  }

  /// dG/dz. Unlike dG/du, it does not depend on the order of correlated variables.
  [[nodiscard]] Vector<Real> gradient_by_z(Vector<Real> partials) {
    Vector<Real> by_z(size());
    marginals_.pull_back(partials.data(), by_z.data(), false, nullptr);
    return by_z;
  }

  /// The derivatives of G by every unknown, constant, parameter and correlation.
  [[nodiscard]] DataGradient<Real> gradient_by_data(const Vector<Real>& u, const Vector<Real>& partials) {
    DataGradient<Real> result{partials, Vector<Real>::Zero(model_->parameter_count),
                              Vector<Real>::Zero(count(model_->pairs) + count(model_->couplings))};
    Vector<Real> by_z(size());
    marginals_.pull_back(result.by_slot.data(), by_z.data(), true, result.by_parameter.data());
    const DependenceGradient<Real> data{result.by_slot.data(), result.by_parameter.data(),
                                        result.by_pair.data()};
    if (!copula_.empty()) copula_.pull_back(marginals_, u, by_z.data(), &data);
    return result;
  }

 private:
  bool bind() {
    if (!model_->properties.empty()) model_->follow_catalogues(values());
    fault_ = marginals_.bind();
    if (fault_.empty() && !copula_.empty()) fault_ = copula_.bind(marginals_);
    return fault_.empty();
  }

  const Real* correlated(const Vector<Real>& u) {
    if (copula_.empty()) return u.data();
    z_ = u;
    copula_.correlate(z_.data());
    return z_.data();
  }

  SharedModel<Real> model_;
  Marginals<Real> marginals_;
  Copula<Real> copula_;
  Vector<Real> z_;
  std::string fault_;
};

}  // namespace invrel::detail
