// The whole dependence of a model: the map from independent standard normals u to the variables' own normal
// images z, and gradients back.
//
// The correlated variables have one linear map z = L u, and each random field has another. A variable that is
// coupled to a parent then takes its z from the parent's z and its own u. An analysis that is conditional on
// readings puts their update before all that.
//
// Each function works in place on a vector that has an element for every variable.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/dependence/gaussian_copula.hpp"

namespace invrel::detail {

/// Where the derivatives of G by the dependence are added. All but the first may be null.
template <RealNumber Real>
struct DependenceGradient {
  Real* by_slot;
  Real* by_parameter = nullptr;
  Real* by_pair = nullptr;  ///< For each correlated pair, and then for the first parameter of each coupling.
};

template <RealNumber Real>
class Copula {
 public:
  explicit Copula(const ModelData<Real>& model)
      : model_(&model),
        gaussian_(model),
        fields_(model.fields),
        couplings_(model.couplings.begin(), model.couplings.end()),
        update_(model.update),
        empty_(gaussian_.empty() && fields_.empty() && couplings_.empty()) {}

  [[nodiscard]] bool empty() const { return empty_ && !update_; }
  [[nodiscard]] bool linear() const { return couplings_.empty() && !update_; }
  /// Null unless there are readings.
  [[nodiscard]] const SharedUpdate<Real>& update() const { return update_; }
  void set_update(SharedUpdate<Real> update) { update_ = std::move(update); }
  /// Whether every z can be reached. Otherwise some elements of u have no effect.
  [[nodiscard]] bool full_rank() const {
    bool full = true;
    for_each_factor([&](const NormalFactor<Real>& factor) { full = full && factor.rank() == factor.size(); });
    return full;
  }
  /// At the current unknowns.
  [[nodiscard]] const std::vector<RandomField<Real>>& fields() const { return fields_; }

  /// Follows the current unknowns. Returns what is wrong, or an empty string.
  std::string bind(Marginals<Real>& marginals) {
    bool random = false;
    const auto value_of = [&](const Parameter<Real>& p) {
      return marginals.evaluate(p, count(model_->keys), random);
    };
    const char* const not_fixed = "it reads a random variable, but may depend only on unknowns and constants";
    for (RandomField<Real>& field : fields_) {
      const Real length = value_of(field.length);
      const std::string fault = random ? not_fixed : field.factorise(length);
      if (!fault.empty()) return text("field '", field.name, "': ", fault);
    }
    for (BoundCoupling<Real>& coupling : couplings_) {
      const auto& [parent, child, copula] = coupling.declared();
      const std::string fault =
          coupling.bind({value_of(copula.parameters.front()), value_of(copula.parameters.back())});
      if (!random && fault.empty()) continue;
      return text("copula of '", model_->variable_name(parent), "' and '", model_->variable_name(child),
                  "': ", random ? not_fixed : fault.c_str());
    }
    return gaussian_.empty() ? std::string() : gaussian_.bind(marginals);
  }

  /// Replaces u by z.
  void correlate(Real* v) {
    if (update_) update_->apply(v);
    for_each_factor([&](const NormalFactor<Real>& factor) { factor.correlate(v, work_); });
    for (const BoundCoupling<Real>& coupling : couplings_) {
      Real& own = v[coupling.declared().child];
      own = coupling.z(v[coupling.declared().parent], own);
    }
  }

  /// Replaces z by u. Without full rank, that u gives z only at the pivots.
  [[gnu::cold]] void decorrelate(Real* v) {
    for (auto coupling = couplings_.rbegin(); coupling != couplings_.rend(); ++coupling) {
      Real& own = v[coupling->declared().child];
      own = coupling->u(v[coupling->declared().parent], own);
    }
    for_each_factor([&](const NormalFactor<Real>& factor) { factor.decorrelate(v, work_); });
    if (update_) update_->undo(v);
  }

  /// Replaces dG/dz by dG/du at `point`, to which the marginals have been mapped. If `data` is given, it
  /// gets the derivatives through whatever the dependence has for parameters.
  void pull_back(Marginals<Real>& marginals, const Vector<Real>& point, Real* v,
                 const DependenceGradient<Real>* data) {
    const Vector<Real>& u = pull_back_couplings(marginals, point, v, data);
    if (data != nullptr && !gaussian_.empty()) {
      gaussian_.pull_back_coefficients(marginals, v, dual(gaussian_.factor(), u, v).data(), data->by_slot,
                                       data->by_parameter, data->by_pair);
    }
    for (const RandomField<Real>& field : fields_) {
      if (data == nullptr || field.length.is_number()) continue;
      const Real rate = field.bilinear_form(v, dual(*field.factor, u, v).data()).second / 2;
      marginals.accumulate(field.length, count(model_->keys), rate, data->by_slot);
    }
    for_each_factor([&](const NormalFactor<Real>& factor) { factor.pull_back(v, work_); });
    if (update_) update_->narrow(v);
  }

  /// dG by the normal correlation of two variables, each of which is correlated or free.
  [[gnu::cold]] Real by_normal_correlation(Marginals<Real>& marginals, const Vector<Real>& point,
                                           Vector<Real> by_z, Index a, Index b) {
    const Vector<Real>& u = pull_back_couplings(marginals, point, by_z.data(), nullptr);
    const Vector<Real>& w = dual(gaussian_.factor(), u, by_z.data());
    return (by_z[a] * w[b] + by_z[b] * w[a]) / 2;
  }

  /// The variance of the linearised G that the factors lack, because they leave out components.
  [[gnu::cold]] Real lost_variance(Marginals<Real>& marginals, const Vector<Real>& point, Vector<Real> by_z) {
    pull_back_couplings(marginals, point, by_z.data(), nullptr);
    Real lost = gaussian_.lost_variance(by_z.data());
    for (const RandomField<Real>& field : fields_) {
      if (field.factor->rank() < field.size())
        lost += field.bilinear_form(by_z.data(), by_z.data()).first - field.factor->variance(by_z.data());
    }
    return lost;
  }

  /// Replaces marks on some z by marks on the u that they depend on.
  void trace_back(std::vector<char>& marks) const {
    for (auto coupling = couplings_.rbegin(); coupling != couplings_.rend(); ++coupling) {
      if (marks[coupling->declared().child] != 0) marks[coupling->declared().parent] = 1;
    }
    for_each_factor([&](const NormalFactor<Real>& factor) { factor.trace_back(marks); });
    if (!update_) return;
    for (Index i = 0; i < count(marks); ++i) {
      if (is_updated(i)) marks[i] = 1;
    }
  }

  /// Turns the axis of u_i into the direction that moves z_i alone, and those that are coupled to it. False
  /// if there is none, and the axis stays.
  bool isolate(Index i, Real* axis) {
    const NormalFactor<Real>* const factor = factor_of(i);
    if (update_ || (factor != nullptr && factor->rank() < factor->size())) return false;
    if (factor != nullptr) factor->decorrelate(axis, work_);
    return true;
  }

  /// The linear map that variable i belongs to, or null.
  [[nodiscard]] const NormalFactor<Real>* factor_of(Index i) const {
    for (const RandomField<Real>& field : fields_) {
      if (field.holds(i)) return field.factor.get();
    }
    return model_->correlated[i] ? &gaussian_.factor() : nullptr;
  }
  /// The coupling whose child is variable i, or null.
  [[nodiscard]] const BoundCoupling<Real>* coupling_of(Index i) const {
    const Index parent = model_->variables[i].parent;
    return parent < 0 ? nullptr : &couplings_[model_->coupling_of(parent, i)];
  }

 private:
  [[nodiscard]] bool is_updated(Index i) const {
    return std::ranges::any_of(update_->axes, [i](const auto& axis) { return axis.direction[i] != 0; });
  }
  /// Takes the gradient `v` back through every coupling. Returns the model's own u at `point`, which is
  /// `point` itself unless there are readings.
  const Vector<Real>& pull_back_couplings(Marginals<Real>& marginals, const Vector<Real>& point, Real* v,
                                          const DependenceGradient<Real>* data) {
    const Vector<Real>& u = update_ ? updated_ = update_->u_of(point) : point;
    for (Index k = count(couplings_); k-- > 0;) pull_back_coupling(k, marginals, u, v, data);
    return u;
  }

  template <std::invocable<const NormalFactor<Real>&> Visit>
  void for_each_factor(const Visit& visit) const {
    if (!gaussian_.empty()) visit(gaussian_.factor());
    for (const RandomField<Real>& field : fields_) visit(*field.factor);
  }

  const Vector<Real>& dual(const NormalFactor<Real>& factor, const Vector<Real>& u, const Real* by_z) {
    dual_ = u;
    factor.dual(dual_.data(), by_z, work_);
    return dual_;
  }

  [[gnu::cold]] void pull_back_coupling(Index k, Marginals<Real>& marginals, const Vector<Real>& u, Real* v,
                                        const DependenceGradient<Real>* data) const {
    const BoundCoupling<Real>& coupling = couplings_[k];
    const auto& [parent, child, copula] = coupling.declared();
    const Real weight = v[child];
    if (weight == 0) return;
    for (std::size_t p = 0; data != nullptr && p < copula.parameters.size(); ++p) {
      const bool listed = p == 0 && data->by_pair != nullptr;
      if (!listed && copula.parameters[p].is_number()) continue;
      const Real rate = weight * coupling.parameter_slope(p, marginals.z(parent), u[child]);
      if (listed) data->by_pair[count(model_->pairs) + k] = rate;
      marginals.accumulate(copula.parameters[p], count(model_->keys), rate, data->by_slot);
    }
    const auto [by_parent, by_own] = coupling.slopes(marginals.z(parent), u[child]);
    v[parent] += weight * by_parent;
    v[child] = weight * by_own;
  }

  const ModelData<Real>* model_;
  GaussianCopula<Real> gaussian_;
  std::vector<RandomField<Real>> fields_;
  std::vector<BoundCoupling<Real>> couplings_;
  SharedUpdate<Real> update_;
  bool empty_;
  Vector<Real> updated_;
  Vector<Real> work_;
  Vector<Real> dual_;
};

}  // namespace invrel::detail
