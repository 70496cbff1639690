#include "support/timber.hpp"

#include "support/support.hpp"

namespace {

namespace timber_test {

using namespace invrel;
using namespace testing;

TEST_CASE("the timber beam is sized for both modes") {
  const bool as_black_boxes = GENERATE(false, true);
  const Timber beam;
  const Solution design = solve(beam.problem(as_black_boxes));
  REQUIRE(design.ok());
  CHECK_THAT(design[beam.mean_b], WithinRel(Timber::width, 2e-6));  // twice the solver's tolerance
  CHECK_THAT(design[beam.mean_h], WithinRel(Timber::depth, 2e-6));
  CHECK(design.unique());

  // From a fresh start, so that a wrong stationary point cannot confirm itself.
  CHECK_THAT(form(beam.model.at(design), beam.bending()).beta(), WithinAbs(3.8, 2e-6));
  CHECK_THAT(form(beam.model.at(design), beam.deflection()).beta(), WithinAbs(1.5, 2e-6));
}

TEST_CASE("the stock timber section has the paper's indices") {
  const Timber beam;
  const Model stock = beam.model.at({{beam.mean_b, 0.14}, {beam.mean_h, 0.22}});
  // Printed as 4.068 and 1.912, from unrounded load deviations; these digits are model-computed.
  CHECK_THAT(form(stock, beam.bending()).beta(), WithinAbs(4.06713, 1e-5));
  CHECK_THAT(form(stock, beam.deflection()).beta(), WithinAbs(1.91167, 1e-5));
}

}  // namespace timber_test

}  // namespace
