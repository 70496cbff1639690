// The part that laws made from another law share. The parent's parameters come first, and then their own.
#pragma once

#include <algorithm>
#include <cstddef>
#include <initializer_list>
#include <memory>
#include <span>
#include <string>
#include <utility>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/law.hpp"

namespace invrel::detail {

template <RealNumber Real>
class DerivedLaw : public Law<Real> {
 public:
  explicit DerivedLaw(const Declaration<Real>& parent)
      : parent_(*parent.law), parent_count_(parent.parameters.size()) {}

  const char* bind(std::span<const Real> p) final {
    if (const char* rule = parent_->bind(p.first(parent_count_))) return rule;
    this->set_point(parent_->point());
    return bind_own(p.subspan(parent_count_));
  }

  [[nodiscard]] const IrregularMethods<Real>* irregular_methods() const final {
    return parent_->irregular_methods();
  }
  [[nodiscard]] Real parameter_scale(Real value, std::size_t k) const final {
    return k < parent_count_ ? parent_->parameter_scale(value, k) : Law<Real>::parameter_scale(value, k);
  }

 protected:
  /// The parent is bound by then. Returns the rule that they break, or null.
  virtual const char* bind_own(std::span<const Real> own) = 0;

  OwnedLaw<Real> parent_;
  std::size_t parent_count_;
};

/// Declares the law `Derived` of `parent`, such as "Truncated Normal". A name that the parent has too gets a
/// prime.
template <class Derived, RealNumber Real>
  requires std::derived_from<Derived, DerivedLaw<Real>>
Declaration<Real> derive(const char* prefix, Declaration<Real> parent,
                         std::initializer_list<const char*> names,
                         std::initializer_list<Parameter<Real>> parameters) {
  auto law = std::make_unique<Derived>(parent);
  for (std::string name : names) {
    while (std::ranges::find(parent.names, name) != parent.names.end()) name += '\'';
    parent.names.push_back(std::move(name));
  }
  parent.parameters.insert(parent.parameters.end(), parameters);
  return declare<Real>(text(prefix, " ", parent.family), std::move(parent.names),
                       std::move(parent.parameters), std::move(law));
}

}  // namespace invrel::detail
