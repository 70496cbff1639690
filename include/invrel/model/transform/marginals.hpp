// The marginal distributions of a model at given unknowns, and the map from z to x through them:
//
//   x_i = inverse_F_i(Phi(z_i) | x_1, ..., x_(i-1)).
//
// A variable whose parameters read earlier variables is conditional. Its parameters are evaluated anew at
// each point, which makes this the transformation of [Rosenblatt 1952]. Derivatives go back through it from
// the last variable to the first, with p the parameters of x_i and s any quantity that they read:
//
//   dg/dz_i = dg/dx_i dx_i/dz_i,   dg/ds += dg/dx_i sum_k dx_i/dp_k dp_k/ds.
#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/model/transform/model_data.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Marginals {
 public:
  /// `values` has the unknowns and constants in their slots.
  Marginals(const ModelData<Real>& model, const Real* values)
      : model_(&model), values_(values, values + model.keys.size()), parameters_(model.parameter_count) {
    states_.reserve(model.variables.size());
    for (Index i = 0; i < count(model.variables); ++i) {
      const Declaration<Real>& declared = model.variables[i].distribution;
      states_.emplace_back(declared.law.get(), model.variables[i].slot, !declared.fixed);
      for (Index k = 0; k < count(declared.parameters); ++k) {
        const Parameter<Real>& parameter = declared.parameters[k];
        parameters(i)[k] = parameter.number;
        needs_medians_ = needs_medians_ || parameter.formula ||
                         (parameter.is_handle && parameter.key.kind == Kind::variable);
      }
    }
  }

  /// Every quantity's value, by slot.
  [[nodiscard]] Real* values() { return values_.data(); }
  [[nodiscard]] const Real* values() const { return values_.data(); }
  [[nodiscard]] const Law<Real>& law(Index i) const { return *states_[i].law; }
  /// Whether a parameter of variable i is a handle or a lambda.
  [[nodiscard]] bool varies(Index i) const { return states_[i].varies; }
  [[nodiscard]] bool conditional(Index i) const { return states_[i].conditional; }
  [[nodiscard]] Real z(Index i) const { return states_[i].z; }
  /// dx/dz, after map() with slopes.
  [[nodiscard]] Real slope(Index i) const { return states_[i].slope; }

  [[nodiscard]] std::span<Real> parameters(Index i) {
    const RandomVariable<Real>& variable = model_->variables[i];
    return {parameters_.data() + variable.first_parameter, variable.distribution.parameters.size()};
  }

  /// Evaluates the parameters at the current unknowns. Returns what is wrong with them, or an empty string.
  /// Conditional variables are tried with the earlier ones at their medians.
  std::string bind() {
    for (Index i = 0; i < count(states_); ++i) {
      State& state = states_[i];
      if (state.varies) {
        state.conditional = false;
        if (const char* rule = bind_one(i)) {
          return text("variable '", model_->variable_name(i),
                      "': ", model_->variables[i].distribution.describe(parameters(i)), ": ", rule);
        }
      }
      state.bridged = state.law->irregular();
      if (needs_medians_) values_[state.slot] = state.law->from_standard(0);
      if (needs_medians_ || state.varies) state.z = not_a_number<Real>;
    }
    return {};
  }

  /// Fills in the variables. False if one is not finite, or a conditional one has invalid parameters.
  /// A variable whose z is as before is left alone, which makes points along an axis cheap.
  template <bool WithSlopes>
  bool map(const Real* z) {
    State* const states = states_.data();
    for (Index i = 0, n = count(states_); i < n; ++i) {
      State& state = states[i];
      if (state.conditional) [[unlikely]] {
        if (bind_one(i) != nullptr) return false;
      } else if (state.z == z[i] && (!WithSlopes || state.slope >= 0)) {
        continue;
      }
      const ValueAndSlope<Real> image = state.bridged ? state.law->bridged_map(z[i])
                                        : WithSlopes
                                            ? state.law->map(z[i])
                                            : ValueAndSlope<Real>{state.law->from_standard(z[i]), -1};
      if (!std::isfinite(image.x)) return false;
      values_[state.slot] = image.x;
      state.slope = image.slope;
      state.z = z[i];
    }
    return true;
  }

  /// Turns derivatives by the slots into derivatives by z. The terms through each variable's parameters are
  /// added to `partials`: for conditional variables always, for the others with `follow_unknowns`. If
  /// `by_parameter` is given, the derivative by every parameter is added to it too.
  void pull_back(Real* partials, Real* by_z, bool follow_unknowns, Real* by_parameter) {
    const bool all = by_parameter != nullptr;
    for (Index i = count(states_) - 1; i >= 0; --i) {
      const State& state = states_[i];
      const Real weight = partials[state.slot];
      by_z[i] = weight == 0 ? 0 : weight * state.slope;
      if ((state.varies || all) && weight != 0 && (state.conditional || follow_unknowns || all)) [[unlikely]]
        pass_to_parameters(i, weight, partials, by_parameter);
    }
  }

  [[nodiscard]] bool irregular() const {
    return std::ranges::any_of(states_, [](const State& state) { return state.bridged; });
  }
  /// Until the next bind(), no x lies in a gap. Samples need that; see Law::bridged_map.
  void keep_gaps() {
    for (State& state : states_) {
      if (std::exchange(state.bridged, false)) state.z = not_a_number<Real>;
    }
  }

  /// Whether each x depends on its own z alone.
  [[nodiscard]] bool separable() const {
    return std::ranges::none_of(states_, [](const State& state) { return state.conditional; });
  }

  /// Adds `weight`, a derivative by parameter k of variable i, to those by the quantities that the parameter
  /// reads.
  void add_to_parameter(Index i, Index k, Real weight, Real* partials, Real* by_parameter) {
    const RandomVariable<Real>& variable = model_->variables[i];
    if (by_parameter != nullptr) by_parameter[variable.first_parameter + k] += weight;
    accumulate(variable.distribution.parameters[k], variable.slot, weight, partials);
  }

  /// A parameter's value, where it may read the first `visible` slots. Sets `random` if it reads a variable.
  Real evaluate(const Parameter<Real>& parameter, Index visible, bool& random) {
    if (parameter.is_handle) {
      random = random || parameter.key.kind == Kind::variable;
      return values_[parameter.key.slot];
    }
    if (!parameter.formula) return parameter.number;
    const View<Real> seen = view(visible);
    if (random) return parameter.formula->value(seen);
    reads_.clear();
    const Real value = parameter.formula->value(seen);
    for (Index slot = 0; slot < visible && !random; ++slot)
      random = reads_.has(slot) && seen.keys[slot].kind == Kind::variable;
    return value;
  }

  /// Adds weight times a parameter's derivatives to `partials`.
  void accumulate(const Parameter<Real>& parameter, Index visible, Real weight, Real* partials) {
    if (parameter.is_handle) partials[parameter.key.slot] += weight;
    if (!parameter.formula) return;
    parameter.formula->accumulate(view(visible), values(), model_->ranges.data(), tape_, weight, partials);
  }

  /// The law of variable i, in a copy that may be bound to other parameters.
  Law<Real>& own_law(Index i) { return states_[i].own(); }

 private:
  struct State {
    State(const Law<Real>* shared, Index where, bool changes) : law(shared), slot(where), varies(changes) {}
    State(const State& other)
        : law(other.law),
          slot(other.slot),
          varies(other.varies),
          conditional(other.conditional),
          bridged(other.bridged) {
      if (other.copy) own();
    }
    Law<Real>& own() {
      if (!copy) law = (copy = law->clone()).get();
      return *copy;
    }

    const Law<Real>* law;
    std::unique_ptr<Law<Real>> copy;
    Index slot;
    Real z = not_a_number<Real>;
    Real slope = -1;  ///< dx/dz; negative until it is computed.
    bool varies;
    bool conditional = false;
    bool bridged = false;  ///< Its law is irregular, and it takes the map for searches.
  };

  void pass_to_parameters(Index i, Real weight, Real* partials, Real* by_parameter) {
    const State& state = states_[i];
    const RandomVariable<Real>& variable = model_->variables[i];
    const Parameter<Real>* const declared = variable.distribution.parameters.data();
    const std::span<Real> numbers = parameters(i);
    Law<Real>& law = own_law(i);
    for (std::size_t k = 0; k < numbers.size(); ++k) {
      if (by_parameter == nullptr && declared[k].is_number()) continue;
      const Real by_p = weight * law.parameter_slope(numbers, k, state.z, values_[state.slot]);
      if (by_parameter != nullptr) by_parameter[variable.first_parameter + k] += by_p;
      accumulate(declared[k], state.slot, by_p, partials);
    }
  }

  View<Real> view(Index visible) {
    if (!has_log_) reads_ = ReadLog(model_->keys.size());
    has_log_ = true;
    return {values_.data(), std::span(model_->keys).first(visible), &reads_};
  }

  const char* bind_one(Index i) {
    State& state = states_[i];
    const std::vector<Parameter<Real>>& declared = model_->variables[i].distribution.parameters;
    const std::span<Real> numbers = parameters(i);
    for (std::size_t k = 0; k < numbers.size(); ++k)
      numbers[k] = evaluate(declared[k], state.slot, state.conditional);
    return state.own().bind(numbers);
  }

  const ModelData<Real>* model_;
  std::vector<Real> values_;
  std::vector<Real> parameters_;
  std::vector<State> states_;
  bool needs_medians_ = false;
  bool has_log_ = false;
  ReadLog reads_;
  Tape<Real> tape_;
};

}  // namespace invrel::detail
