// The tables of Minguez, Castillo and Hadi. Figures that the paper lacks are model-computed, by an
// independent implementation.
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "../../examples/decomposition_examples.hpp"
#include "support/support.hpp"

namespace {

namespace decomposition_tables_test {

using namespace invrel;
using namespace testing;
using namespace examples::minguez;
using examples::TabledProblem;
using PaperTable = std::vector<std::vector<double>>;

/// The tables have five decimals: one unit of the last, and half a unit for its rounding.
constexpr double last_digit = 1.5e-5;

/// Each row has the unknowns and then the indices.
void check_iterates(const TabledProblem& example, const PaperTable& table) {
  const Solution design = solve(example.problem, Decomposition{});
  REQUIRE(design.ok());
  const std::vector<Iteration> steps = design.history();
  REQUIRE(steps.size() >= table.size());
  CHECK(steps.size() <= table.size() + 1);  // the paper stops at 1e-4
  for (std::size_t row = 0; row < table.size(); ++row) {
    CAPTURE(row);
    std::size_t column = 0;
    for (const Unknown& unknown : example.model.unknowns())
      CHECK_THAT(steps[row][unknown], WithinAbs(table[row].at(column++), last_digit));
    for (const std::string& mode : example.modes)
      CHECK_THAT(steps[row].beta(mode), WithinAbs(table[row].at(column++), last_digit));
  }
}

/// A row for each parameter, a column for each mode.
void check_indices(const TabledProblem& example, const PaperTable& table, double tolerance = last_digit) {
  const Solution design = solve(example.problem, Decomposition{}, {.tolerance = 1e-9});
  REQUIRE(table.size() == example.parameters.size());
  for (std::size_t row = 0; row < table.size(); ++row) {
    CAPTURE(example.parameters[row].name);
    for (std::size_t k = 0; k < example.modes.size(); ++k) {
      CHECK_THAT(design.mode(example.modes[k]).sensitivity(example.parameters[row].datum),
                 WithinAbs(table[row].at(k), tolerance));
    }
  }
}

/// A row for each of the named parameters and then for each target, a column for each unknown.
void check_solution(const TabledProblem& example, const std::vector<std::string>& names,
                    const PaperTable& table) {
  std::vector<Datum> data;
  for (const std::string& name : names) {
    for (const TabledProblem::Parameter& parameter : example.parameters) {
      if (parameter.name == name) data.push_back(parameter.datum);
    }
  }
  for (const std::string& mode : example.modes) data.push_back(target_of(mode));
  REQUIRE(data.size() == table.size());
  const Options fine{.tolerance = 1e-9};
  for (const Solution& design :
       {solve(example.problem, Decomposition{}, fine), solve(example.problem, fine)}) {
    for (std::size_t row = 0; row < table.size(); ++row) {
      CAPTURE(row);
      std::size_t column = 0;
      for (const Unknown& unknown : example.model.unknowns())
        CHECK_THAT(design.sensitivity(unknown, data[row]), WithinAbs(table[row].at(column++), last_digit));
    }
  }
}

TEST_CASE("Decomposition reproduces Example 1") {
  check_iterates(example_1_case_1(),  // Table 1
                 {{0.15, 2.28286}, {0.30992, 2.05684}, {0.36231, 2.00442}, {0.36711, 2.00003}});
  check_indices(example_1_case_1(), {{-0.908375}});  // the printed -0.90847 belongs to the fourth iterate
  check_iterates(example_1_case_2(),                 // Table 2
                 {{0.2, 2.20417}, {0.33208, 2.03821}, {0.37006, 2.00217}, {0.37249, 2.00001}, {0.37250, 2}});
  check_indices(example_1_case_2(), {{-0.88805}, {0.03081}});
  check_solution(example_1_case_2(), {"kappa"}, {{0.034695}, {-1.126064}});
}

TEST_CASE("Decomposition reproduces Example 2, case 1: Tables 4 and 5") {
  check_iterates(example_2_case_1(), {{5.00000, 2.00000, 2.00000, 4.90903, 3.92591, 3.75717},
                                      {4.31505, 2.15542, 1.76851, 2.88599, 3.49957, 3.97454},
                                      {4.36348, 2.16168, 1.78304, 2.99919, 3.49989, 3.99986},
                                      {4.36379, 2.16169, 1.78312, 3.00000, 3.50000, 4.00000}});
  check_indices(example_2_case_1(), {{2.82100, 0.98424, 0.98666},
                                     {-2.28247, -1.98689, 1.99176},
                                     {-0.68482, -2.40872, -2.41463},
                                     {-1.22113, 4.29504, 4.30557},
                                     {-4.58017, -0.64761, -0.74408},
                                     {-13.09599, -11.59053, -15.08793},
                                     {-0.32201, -5.96740, -6.91545},
                                     {-0.22688, -4.57130, -4.98348}});
  check_solution(example_2_case_1(), {"eta4", "kappa1", "kappa2", "kappa3", "kappa4"},
                 {{0.96107, 0.00000, 2.17583},
                  {1.74603, 0.02382, 0.42495},
                  {4.44536, 0.87084, -3.71378},
                  {-0.38255, 0.23432, -2.82702},
                  {-0.35413, 0.10066, -2.12554},
                  {0.39352, 0.00000, 0.16080},
                  {-0.28197, -0.25165, -0.32280},
                  {0.16967, 0.25103, -0.13774}});
}

TEST_CASE("Decomposition reproduces Example 2, case 3: Tables 8 and 9") {
  check_iterates(example_2_case_3(), {{3.00000, 3.00000, 0.60000, 2.65851, 1.14061, 4.10454},
                                      {2.13744, 1.98133, 0.79952, 2.96971, 3.69678, 4.00158},
                                      {2.19721, 2.08110, 0.76742, 3.00126, 3.49551, 3.99929},
                                      {2.19614, 2.07856, 0.76826, 3.00000, 3.50000, 4.00000},
                                      {2.19614, 2.07855, 0.76826, 3.00000, 3.50000, 4.00000}});
  check_indices(example_2_case_3(), {{1.22232, 0.78095, 0.81981},
                                     {-0.76072, -1.55992, 1.51727},
                                     {-0.32405, -1.64817, -1.60310},
                                     {-0.67355, 3.42580, 3.33213},
                                     {-3.44349, -1.63991, -2.06535},
                                     {-1.28896, -7.24050, -9.18161},
                                     {-0.06807, -3.72778, -4.06734},
                                     {-0.01079, -3.16512, -3.29011}});
  check_solution(example_2_case_3(), {"eta1", "eta4", "kappa2", "kappa3", "kappa4"},
                 {{0.03249, 0.10705, 0.33771},
                  {-0.06542, 2.56045, -0.42210},
                  {0.69591, -4.99390, -0.05811},
                  {0.17457, -2.61369, 0.18763},
                  {0.09787, -2.19380, 0.18169},
                  {-0.04856, 0.35773, -0.31334},
                  {-0.30391, -0.42576, 0.10721},
                  {0.32227, -0.25837, -0.04688}});
}

TEST_CASE("Decomposition reproduces Example 2, case 4: Tables 10 and 11") {
  check_iterates(example_2_case_4(), {{3.00000, 3.00000, 0.60000, 3.99969, 1.58532, 3.26436},
                                      {3.08635, 1.90852, 0.81251, 3.23005, 4.11441, 3.99731},
                                      {3.28513, 1.99117, 0.82850, 3.00504, 3.51452, 3.99709},
                                      {3.29190, 1.99206, 0.82868, 3.00000, 3.50001, 3.99999}});
  // The paper's sensitivities are those of its last iterate, whose indices are 1e-5 off.
  check_indices(example_2_case_4(),
                {{1.52529, 0.89235, 0.72172},
                 {-0.56874, -1.77144, 0.63872},
                 {-0.43651, -2.92732, -1.05549},
                 {-0.86956, 5.83141, 2.10261},
                 {-4.42652, 0.57598, -2.68825},
                 {3.85286, -10.04233, -7.71261},
                 {-0.13850, -11.20670, -1.54269},
                 {-0.06466, -7.48251, -1.55252},
                 {1.40599, 2.98899, -0.99616}},
                5e-5);
  check_solution(example_2_case_4(), {"eta1", "eta4", "kappa2", "kappa3", "kappa4", "kappa5"},
                 {{0.33507, 0.15833, 0.28592},
                  {-0.75776, 2.38485, -0.33426},
                  {5.10917, -6.35688, 0.84082},
                  {-1.02821, -3.12561, 0.40905},
                  {-0.31966, -2.31256, 0.25451},
                  {1.82642, -0.06656, 0.08953},
                  {-0.43571, 0.22585, -0.19220},
                  {-0.17982, -0.22390, 0.04518},
                  {0.67892, -0.41986, -0.04583}});
}

TEST_CASE("with a Pearson correlation, Example 2's sensitivities pass through the Nataf adjustment") {
  check_indices(example_2_case_4(Correlation::pearson), {{1.52853, 0.89207, 0.72087},
                                                         {-0.56620, -1.77462, 0.63334},
                                                         {-0.43802, -2.94626, -1.05149},
                                                         {-0.87234, 5.86759, 2.09408},
                                                         {-4.43983, 0.62114, -2.69009},
                                                         {4.03405, -9.88915, -7.78233},
                                                         {-0.13966, -11.34977, -1.52936},
                                                         {-0.06560, -7.55693, -1.54225},
                                                         {1.42399, 3.03890, -1.00161}});
  check_solution(example_2_case_4(Correlation::pearson),
                 {"eta1", "eta4", "kappa2", "kappa3", "kappa4", "kappa5"},
                 {{0.33836, 0.15915, 0.28542},
                  {-0.76724, 2.38330, -0.33377},
                  {5.33170, -6.38690, 0.85878},
                  {-1.04514, -3.13605, 0.41122},
                  {-0.32518, -2.31527, 0.25511},
                  {1.85548, -0.06705, 0.09072},
                  {-0.43976, 0.22455, -0.19131},
                  {-0.17891, -0.22222, 0.04474},
                  {0.68449, -0.42192, -0.04567}});
}

TEST_CASE("Decomposition reproduces Example 3: Table 12") {
  check_iterates(example_3(), {{0.15000, 26.66667},
                               {0.27750, 14.41441},
                               {0.47799, 8.36831},
                               {0.72751, 5.49821},
                               {0.92575, 4.32083},
                               {0.99449, 4.02218},
                               {0.99997, 4.00012},
                               {1.00000, 4.00000}});
  check_indices(example_3(), {{-4}});
}

TEST_CASE("Decomposition reproduces Example 4: Tables 13 and 14") {
  check_iterates(example_4(),
                 {{4.00000, 3.45532}, {5.05935, 2.18575}, {4.82430, 2.49808}, {4.82284, 2.50000}});
  check_indices(example_4(), {{0.75478}, {-0.34648}, {-1.31575}, {-1.42425}, {-0.30012}, {-7.75633}});
  check_solution(example_4(), {"eta1", "eta2", "kappa1", "kappa2", "kappa3"},
                 {{0.57365}, {-0.26333}, {-1.08246}, {-0.22810}, {-5.89497}, {-0.76002}});
}

TEMPLATE_TEST_CASE("Example 2 with four unknowns has a curve of solutions", "", Decomposition, SingleLoop) {
  const TabledProblem example = example_2_case_2();
  const std::vector<Unknown> eta = example.model.unknowns();
  const Solution design = solve(example.problem, TestType{});
  REQUIRE(design.ok());
  CHECK_THAT(design.message(), says("infinitely many"));
  CHECK_THAT(design[eta[1]], WithinRel(2.1616929432, 2e-6));
  CHECK_THAT(design[eta[0]] * design[eta[3]] / design[eta[2]], WithinRel(2.4472787366, 2e-6));

  // Nearest the start: the way there, relative to the starts, is normal to the curve.
  REQUIRE(design.null_space().cols() == 1);
  const std::vector<double> start{5, 2, 2, 1};
  double along = 0;
  for (int j = 0; j < 4; ++j)
    along += (design[eta[j]] - start[j]) * design.null_space()(j, 0) / (start[j] * start[j]);
  CHECK_THAT(along, WithinAbs(0, 1e-5));
}

TEST_CASE("the null space of Example 2 is the paper's, at the paper's solution") {
  Model model;
  const Unknown eta1 = positive(model, "eta1", 4.55699866);
  const Unknown eta2 = positive(model, "eta2", 2.16169294);
  const Unknown eta3 = positive(model, "eta3", 2.19210056);
  const Unknown eta4 = positive(model, "eta4", 1.17724);
  declare(model, Normal(eta1, cov(0.01)), eta2, eta3, eta4);
  const Solution design = solve(three_modes(model).problem, Decomposition{});
  REQUIRE(design.null_space().cols() == 1);
  const std::vector<double> tangent{1.230041, 0, 2.453767, 1};  // printed as 1.2300, 0, 2.4538, 1
  for (int j = 0; j < 4; ++j)
    CHECK_THAT(design.null_space()(j, 0) / design.null_space()(3, 0), WithinAbs(tangent[j], last_digit));
}

TEMPLATE_TEST_CASE("Example 2 with eta2 fixed names the targets that conflict", "", Decomposition,
                   SingleLoop) {
  const Solution design = solve(example_2_without_solution().problem, TestType{});
  REQUIRE(design.status() == Status::no_solution);
  CHECK(design.unmet() == std::vector<std::string>{"g2", "g3"});
  CHECK_THAT(design.message(), says("'g2', 'g3' conflict"));
  CHECK_THAT(design.mode("g1").beta(), WithinAbs(3, 1e-5));
}

TEMPLATE_TEST_CASE("Example 1 has solutions only for targets between 1.5 and 2.5", "", Decomposition,
                   SingleLoop) {
  for (const double target : {1.6, 2.45}) {
    const Solution design = solve(example_1_case_1(target).problem, TestType{});
    REQUIRE(design.ok());
    CHECK_THAT(design.mode("g").beta(), WithinAbs(target, 2e-6));
  }
  CHECK(solve(example_1_case_1(1.4).problem, TestType{}).status() == Status::no_solution);
  const Solution above = solve(example_1_case_1(2.6).problem, TestType{});
  CHECK(above.status() == Status::no_solution);
  CHECK_THAT(above.mode("g").beta(), WithinAbs(2.5, 1e-4));
}

}  // namespace decomposition_tables_test

}  // namespace
