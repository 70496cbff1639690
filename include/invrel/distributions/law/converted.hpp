// A distribution of one real type in a model of another, such as Normal in a BasicModel<float>.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/law.hpp"

namespace invrel::detail {

/// It computes in `From`, the type that it was declared in.
template <RealNumber To, RealNumber From>
class ConvertedLaw final : public Cloned<ConvertedLaw<To, From>, Law<To>> {
 public:
  explicit ConvertedLaw(const Law<From>& law) : law_(law) {}

  const char* bind(std::span<const To> p) override {
    parameters_.assign(p.begin(), p.end());
    const char* rule = law_->bind(parameters_);
    this->set_point(std::optional<To>(law_->point()));
    return rule;
  }
  To parameter_slope(std::span<To> /*p*/, std::size_t k, To u, To /*x*/) override {
    return To(law_->parameter_slope(parameters_, k, From(u), law_->from_standard(From(u))));
  }
  [[nodiscard]] std::size_t held_parameters() const override { return law_->held_parameters(); }
  [[nodiscard]] const IrregularMethods<To>* irregular_methods() const override {
    return law_->irregular() ? IrregularMethods<To>::shared() : nullptr;
  }
  [[nodiscard]] Shape shape() const override { return law_->shape(); }
  /// A proof allows only for the rounding of its own type.
  [[nodiscard]] Interval<To> density_bounds(Interval<To> x) const override {
    if (std::isgreater(epsilon<From>, epsilon<To>)) return Interval<To>::undefined();
    const Interval<From> bounds = law_->density_bounds({From(x.lower), From(x.upper)});
    return {To(bounds.lower), To(bounds.upper)};
  }
  [[nodiscard]] To parameter_scale(To value, std::size_t k) const override {
    return std::max(To(law_->parameter_scale(From(value), k)), std::abs(value) * std::sqrt(epsilon<To>));
  }

 private:
  [[nodiscard]] To x_of(To u) const override { return To(law_->from_standard(From(u))); }
  [[nodiscard]] To u_of(To x) const override { return To(law_->to_standard(From(x))); }
  [[nodiscard]] To density(To x) const override { return To(law_->pdf(From(x))); }
  [[nodiscard]] ValueAndSlope<To> image_of(To u) const override {
    const ValueAndSlope<From> image = law_->map(From(u));
    return {To(image.x), To(image.slope)};
  }
  [[nodiscard]] Moments<To> spread_moments() const override {
    const Moments<From> moments = law_->moments();
    return {To(moments.mean), To(moments.sd)};
  }

  OwnedLaw<From> law_;
  std::vector<From> parameters_;
};

template <RealNumber To, RealNumber From>
Declaration<To> convert(const Declaration<From>& from) {
  std::vector<Parameter<To>> parameters;
  for (const Parameter<From>& p : from.parameters) {
    if (p.formula)
      fail("a ", from.family, " with a lambda needs the model's real type: use its Basic template");
    parameters.push_back(p.is_handle ? Parameter<To>(Handle(p.key)) : Parameter<To>(p.number));
  }
  return declare<To>(from.family, from.names, std::move(parameters),
                     std::make_unique<ConvertedLaw<To, From>>(*from.law));
}

}  // namespace invrel::detail
