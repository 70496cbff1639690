// Families that are placed by characteristic values.
#include <vector>

#include "support/support.hpp"

namespace fractile_test {

using namespace invrel;
using namespace testing;

namespace {

template <class Family>
void check_placements() {
  for (const double unit : {1e-9, 1e9}) {
    for (const double p : {0.005, 0.05, 0.5, 0.98}) {
      for (const double v : {0.01, 0.25}) {
        const Family truth(unit, cov(v));
        const double value = truth.quantile(p);
        CAPTURE(detail::declaration_of(truth).family, unit, p, v);
        for (const Family& d : {Family(fractile(p, value), cov(v)), Family(fractile(p, value), sd(unit * v)),
                                Family(fractile(p, value), fractile(0.3, truth.quantile(0.3)))}) {
          CHECK_THAT(d.mean(), WithinRel(unit, 1e-9));
          CHECK_THAT(d.sd(), WithinRel(unit * v, 1e-9));
        }
      }
    }
  }
}

}  // namespace

TEST_CASE("each family is found again from a fractile and its sd, its cov or another fractile") {
  check_placements<Normal>();
  check_placements<Lognormal>();
  check_placements<Gumbel>();
  check_placements<GumbelMin>();
  check_placements<Frechet>();
  check_placements<Weibull>();
  check_placements<Gamma>();
  check_placements<Uniform>();
  for (const double p : {0.05, 0.95}) {
    const double value = Beta(2.5, sd(0.5), 1, 4).quantile(p);
    CHECK_THAT(Beta(fractile(p, value), sd(0.5), 1, 4).quantile(p), WithinRel(value, 1e-12));
    CHECK_THAT(Beta(fractile(p, value), cov(0.2), 1, 4).quantile(p), WithinRel(value, 1e-12));
  }
  CHECK_THAT(Normal(fractile(0.5, -3), cov(0.1)).sd(), WithinRel(0.3, 1e-14));
  CHECK(Lognormal(fractile(0.05, 7), cov(0)).quantile(0.9) == 7);
}

TEST_CASE("the characteristic strength for a target is one solve, with its proof and sensitivities") {
  Model model;
  const Unknown fk = model.unknown("fk", {.start = 1});
  const Variable r = model.random("R", Lognormal(fractile(0.05, fk), cov(0.25)));
  const Variable q = model.random("Q", Lognormal(fractile(0.98, 1.2), cov(0.4)));
  Problem problem(model);
  problem.require("member", [=](const auto& x) { return x[r] - x[q]; }, beta_equals(3.8));
  const Solution design = solve(problem, {.verify = Verify::proof});
  // log R - log Q is normal.
  const double zeta_r = std::sqrt(std::log1p(0.25 * 0.25));
  const double zeta_q = std::sqrt(std::log1p(0.4 * 0.4));
  const double zeta = std::hypot(zeta_r, zeta_q);
  const double offset = detail::normal_quantile(0.05) * zeta_r - detail::normal_quantile(0.98) * zeta_q;
  CHECK_THAT(design[fk], WithinRel(1.2 * std::exp(3.8 * zeta + offset), 1e-6));
  const FormResult mode = design.mode("member");
  CHECK_THAT(mode.sensitivity(parameter_of(q, "fractile")), WithinRel(-1 / (1.2 * zeta), 1e-5));
  CHECK_THAT(mode.sensitivity(mean_of(q)),
             WithinRel(-1 / (Lognormal(fractile(0.98, 1.2), cov(0.4)).mean() * zeta), 1e-5));
}

TEST_CASE("a characteristic value that follows another variable can be proved") {
  Model model;
  const Variable level = model.random("level", Lognormal(10, cov(0.1)));
  const Variable r = model.random("R", Weibull(fractile(0.05, level), cov(0.15)));
  const Variable s = model.random("S", Gumbel(fractile(0.98, level), sd(0.5)));
  const auto g = [=](const auto& x) { return x[r] - x[s] / 2; };
  CHECK_THAT(form(model, g, {.verify = Verify::proof}).beta(),
             WithinAbs(form(model, black_box(g)).beta(), 1e-5));
}

TEST_CASE("a fractile that no member of the family has is refused") {
  const auto fault = [](const Distribution& d) { return error_of([&] { return d.mean(); }); };
  CHECK_THAT(fault(Lognormal(fractile(5, 24), cov(0.2))),
             says("probability = 5): a fractile's probability must lie"));
  CHECK_THAT(fault(Weibull(fractile(0.05, -1), cov(0.2))), says("must be positive"));
  CHECK_THAT(fault(Gumbel(fractile(0.98, 1), cov(-0.2))), says("cov must not be negative"));
  CHECK_THAT(fault(Normal(fractile(0.05, 24), cov(0.7))), says("no distribution of this family"));
  CHECK_THAT(fault(Beta(fractile(0.05, 5), sd(0.1), 0, 4)), says("no distribution of this family"));
  CHECK_THAT(fault(Gamma(fractile(0.05, 24), fractile(0.5, 20))), says("must have the greater value"));
}

}  // namespace fractile_test
