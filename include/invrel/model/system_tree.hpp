// The tree of a system: its modes, and how their margins combine.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <span>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "invrel/model/limit_state.hpp"

namespace invrel::detail {

/// The recursion of fold_system(), where `next` counts the modes. Inlining it would only multiply the code.
template <RealNumber Real, std::invocable<const SharedLimitState<Real>&, std::size_t> Leaf,
          std::copy_constructible Join>
[[gnu::noinline]] auto fold_parts(const SharedLimitState<Real>& g, const Leaf& leaf, const Join& join,
                                  std::size_t& next)
    -> std::invoke_result_t<Leaf, const SharedLimitState<Real>&, std::size_t> {
  if (!g->is_system()) return leaf(g, next++);
  std::vector<decltype(leaf(g, next))> values;
  for (const SharedLimitState<Real>& part : g->parts) values.push_back(fold_parts(part, leaf, join, next));
  return join(static_cast<Index>(g->needed), std::move(values));
}

/// Reduces the tree of `g` to one value. `leaf(mode, i)` gives that of single mode i, counted from the left,
/// and `join(needed, values)` that of a system from a vector of its parts'.
template <RealNumber Real, std::invocable<const SharedLimitState<Real>&, std::size_t> Leaf,
          std::copy_constructible Join>
auto fold_system(const SharedLimitState<Real>& g, const Leaf& leaf, const Join& join) {
  std::size_t next = 0;
  return fold_parts(g, leaf, join, next);
}

template <RealNumber Real>
struct ModeOfSystem {
  SharedLimitState<Real> g;
  bool in_series;  ///< It fails the system by itself.
};

/// Appends the single modes of `g`, from left to right.
template <RealNumber Real>
void list_modes(const SharedLimitState<Real>& g, bool in_series, std::vector<ModeOfSystem<Real>>& modes) {
  if (!g->is_system()) modes.push_back({g, in_series});
  for (const SharedLimitState<Real>& part : g->parts) list_modes(part, in_series && g->needed == 1, modes);
}

template <RealNumber Real>
std::vector<ModeOfSystem<Real>> modes_of(const SharedLimitState<Real>& g) {
  std::vector<ModeOfSystem<Real>> modes;
  list_modes(g, true, modes);
  return modes;
}

template <RealNumber Real>
std::size_t mode_count(const SharedLimitState<Real>& g) {
  std::size_t modes = g->is_system() ? 0 : 1;
  for (const SharedLimitState<Real>& part : g->parts) modes += mode_count(part);
  return modes;
}

/// The `needed`-th least of the margins. A NaN counts only where the others leave the outcome open.
template <RealNumber Real>
Real deciding_margin(std::span<Real> margins, Index needed) {
  const auto known = margins.first(
      std::partition(margins.begin(), margins.end(), [](Real margin) { return !std::isnan(margin); }) -
      margins.begin());
  const auto least = [&](Index k) {
    if (k < 1 || k > count(known)) return not_a_number<Real>;
    if (k == 1) return *std::ranges::min_element(known);
    std::nth_element(known.begin(), known.begin() + (k - 1), known.end());
    return known[k - 1];
  };
  const Real if_safe = least(needed);
  if (if_safe <= 0 || known.size() == margins.size()) return if_safe;
  const Real if_failed = least(needed - (count(margins) - count(known)));
  return if_failed > 0 ? if_failed : not_a_number<Real>;
}

/// The margin of `g` from those of its modes, which it overwrites and moves `margins` past. It is the least
/// for a series system, and the greatest for a parallel one.
template <RealNumber Real>
Real system_margin(const LimitStateData<Real>& g, Real*& margins) {
  if (!g.is_system()) return *margins++;
  const std::span<Real> parts(margins, g.parts.size());
  for (std::size_t k = 0; k < parts.size(); ++k) parts[k] = system_margin(*g.parts[k], margins);
  return deciding_margin(parts, static_cast<Index>(g.needed));
}

/// The name under which mode i of the limit state `name` is journalled.
template <RealNumber Real>
std::string mode_name(const SharedLimitState<Real>& g, const std::string& name, std::size_t i) {
  return !g->is_system() ? name : text(name, "/", i + 1);
}

}  // namespace invrel::detail
