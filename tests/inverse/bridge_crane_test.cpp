// Reference figures are model-computed by an independent implementation, unless a comment says otherwise.
#include "../../examples/bridge_crane.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "support/support.hpp"

namespace {

namespace bridge_crane_test {

using namespace invrel;
using namespace testing;
using examples::BridgeCrane;
using Girder = std::array<double, 7>;

constexpr double least_cost = 3377.5474955;
constexpr Girder best_girder{0.51692036, 0.019541686, 0.008,      0.76897649,
                             0.14358132, 0.082467094, 0.059115181};

BridgeCrane crane_at(const Girder& girder) {
  BridgeCrane crane;
  for (std::size_t j = 0; j < girder.size(); ++j)
    crane.model = crane.model.at({{crane.model.unknowns()[j], girder[j]}});
  return crane;
}

void check_optimum(const BridgeCrane& crane, const Solution& design) {
  INFO(design.message());
  REQUIRE(design.ok());
  CHECK_THAT(design.cost(), WithinAbs(least_cost, 1e-3));  // the multipliers times twice the tolerance
  // The cost is flat at its minimum, so the design has fewer digits.
  for (std::size_t j = 0; j < best_girder.size(); ++j)
    CHECK_THAT(design[crane.model.unknowns()[j]], WithinRel(best_girder[j], 1e-3));
  const Model built = crane.model.at(design);
  CHECK_THAT(form(built, crane.flange()).beta(), WithinAbs(3.719, 1e-5));
  CHECK_THAT(form(built, crane.web()).beta(), WithinAbs(5.46666, 2e-3));
  CHECK_THAT(form(built, crane.buckling()).beta(), WithinAbs(3.29, 1e-5));
  CHECK_THAT(form(built, crane.deflection()).beta(), WithinAbs(2.05, 1e-5));
}

TEMPLATE_TEST_CASE("the crane's girder costs 3377.547", "", Decomposition, SingleLoop) {
  const BridgeCrane crane;
  const Solution design = solve(crane.problem(GENERATE(false, true)), TestType{});
  check_optimum(crane, design);
  std::vector<std::string> active;
  for (const ActiveConstraint& constraint : design.active()) active.push_back(constraint.name);
  std::ranges::sort(active);
  CHECK(active == std::vector<std::string>{"buckling", "deflection", "flange", "flange ratio",
                                           "lower bound of mean_tw"});
}

TEMPLATE_TEST_CASE("warm starts do not lead the crane to a false optimum", "", Decomposition, SingleLoop) {
  // From here, plain warm starts follow a root with beta = 12.6 in buckling, where the true index is -2.89,
  // to a cost of 2222.7.
  const BridgeCrane crane = crane_at({0.9, 0.036, 0.009, 0.6, 0.1, 0.2, 0.08});
  check_optimum(crane, solve(crane.problem(GENERATE(false, true)), TestType{}));
}

TEMPLATE_TEST_CASE("the crane's optimum moves with its targets as the reference does", "", Decomposition,
                   SingleLoop) {
  const BridgeCrane crane;
  const Solution design = solve(crane.problem(), TestType{});
  const std::array<std::string, 4> modes{"flange", "buckling", "deflection", "web"};
  const std::array costs{82.285, 348.487, 58.751, 0.0};
  const std::array<Girder, 4> moves{{{0.002424, 0.000092, 0, 0.002035, -0.133797, 0.007246, -0.000352},
                                     {0.032529, 0.001230, 0, -0.058183, 0.005501, -0.007516, -0.007553},
                                     {-0.002568, -0.000097, 0, 0.102859, 0.068125, -0.004795, -0.000259},
                                     {}}};
  for (std::size_t k = 0; k < modes.size(); ++k) {
    CAPTURE(modes[k]);
    CHECK_THAT(design.cost_sensitivity(target_of(modes[k])), WithinAbs(costs[k], 2e-3));
    for (std::size_t j = 0; j < moves[k].size(); ++j) {
      CHECK_THAT(design.sensitivity(crane.model.unknowns()[j], target_of(modes[k])),
                 WithinAbs(moves[k][j], 3e-6));  // the reference has six decimals
    }
  }
}

TEST_CASE("the paper's girder falls short with the stated scatter of E") {
  const BridgeCrane crane = crane_at({0.51626, 0.01952, 0.008, 0.76867, 0.14269, 0.08241, 0.05905});
  const FormResult flange = form(crane.model, crane.flange());
  const FormResult buckling = form(crane.model, crane.buckling());
  CHECK_THAT(flange.beta(), WithinAbs(3.719, 6e-4));      // as printed; E plays no part
  CHECK_THAT(buckling.beta(), WithinAbs(3.27649, 1e-5));  // printed as 3.29013
  CHECK_THAT(form(crane.model, crane.deflection()).beta(), WithinAbs(2.04007, 1e-5));  // printed as 2.05014

  // Table 16, recomputed.
  CHECK_THAT(flange.sensitivity(crane.mean_tw), WithinRel(181.427, 1e-5));
  CHECK_THAT(flange.sensitivity(crane.cov_size), WithinRel(-6.2251, 1e-5));
  CHECK_THAT(flange.sensitivity(parameter_of(crane.load, "scale")), WithinRel(-0.0217414, 1e-5));
  CHECK_THAT(buckling.sensitivity(crane.mean_span), WithinRel(-1.09551, 1e-5));
  CHECK_THAT(buckling.sensitivity(spread_of(crane.young)), WithinRel(-1.15927, 1e-5));
}

}  // namespace bridge_crane_test

}  // namespace
