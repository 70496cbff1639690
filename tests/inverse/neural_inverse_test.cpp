#include <algorithm>
#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

#include "support/support.hpp"
#include "support/timber.hpp"

namespace {

namespace neural_inverse_test {

using namespace invrel;
using namespace testing;

/// By a fresh forward analysis, also of a design that is not ok.
double timber_miss(const Timber& beam, double b, double h, double bending = 3.8, double deflection = 1.5) {
  const Model model = beam.model.at({{beam.mean_b, b}, {beam.mean_h, h}});
  return std::max(std::abs(form(model, beam.bending()).beta() - bending),
                  std::abs(form(model, beam.deflection()).beta() - deflection));
}

/// One unknown t and one standard normal u, with g = index(t) - u, so that beta = index(t).
struct Curve {
  Model model;
  Unknown t;
  Variable u = model.random("u", Normal(0.0, sd(1.0)));

  explicit Curve(const SearchRange& range) : t(model.unknown("t", range)) {}

  template <class Index>
  [[nodiscard]] Problem problem(Index index, double target) const {
    Problem result(model);
    result.require("g", [*this, index](const auto& x) { return index(x[t]) - x[u]; }, beta_equals(target));
    return result;
  }
};

const InverseNetwork& timber_network() {
  static const InverseNetwork network = solve(Timber().problem(), NeuralInverse{}).network();
  return network;
}

std::string fixture() {
  const std::string here = __FILE__;
  return here.substr(0, here.rfind("inverse/")) + "fixtures/timber_v1.network";
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
  return text;
}

TEST_CASE("NeuralInverse sizes the timber beam with no settings") {
  const auto seed = static_cast<std::uint64_t>(GENERATE(range(1, seeds + 1)));
  CAPTURE(seed);
  const Timber beam;
  const Solution design = solve(beam.problem(), NeuralInverse{}, {.seed = seed});
  REQUIRE(design.ok());
  CHECK(timber_miss(beam, design[beam.mean_b], design[beam.mean_h]) <= 1e-4);
  CHECK(design.iterations() <= 150);
  CHECK(design.unique());
  // The answer is the network's own.
  const NetworkEstimate estimate = design.network()({3.8, 1.5});
  CHECK(estimate[beam.mean_b] == design[beam.mean_b]);
  CHECK(estimate["mean_h"] == design[beam.mean_h]);
  CHECK_FALSE(estimate.extrapolated());
}

TEST_CASE("the paper's network misses the timber targets by a median of at most 1e-3") {
  const Timber beam;
  const NeuralInverse paper{.samples = 100, .rounds = 1, .network = {.hidden = {{4, Neuron::tanh}}}};
  std::vector<double> misses;
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    const Solution design = solve(beam.problem(), paper, {.seed = seed});
    misses.push_back(timber_miss(beam, design.last(beam.mean_b), design.last(beam.mean_h)));
    CHECK(design.iterations() == 101);
    CHECK(design.status() == (misses.back() <= 1e-4 ? Status::ok : Status::verification_failed));
  }
  std::ranges::sort(misses);
  CHECK(misses[10] <= 1e-3);
}

TEST_CASE("NeuralInverse solves the slides' first example") {
  Model model;
  const Unknown mean = model.unknown("mean", {.lower = 0.2, .upper = 0.4});
  std::vector<Variable> u;
  for (const char* name : {"u1", "u2", "u3", "u4"}) u.push_back(model.random(name, Normal(0.0, sd(1.0))));
  const Variable theta = model.random("theta", Lognormal(mean, cov(0.3)));
  const auto g = [=](const auto& x) {
    return exp(-x[theta] * (x[u[0]] + 2 * x[u[1]] + 3 * x[u[2]])) - x[u[3]] + 1.5;
  };
  Problem problem(model);
  problem.require("g", g, beta_equals(2));
  const Solution design =
      solve(problem, NeuralInverse{}, {.seed = static_cast<std::uint64_t>(GENERATE(range(1, seeds + 1)))});
  REQUIRE(design.ok());
  CHECK_THAT(form(model.at(design), g).beta(), WithinAbs(2, 1e-4));
  CHECK_THAT(design[mean], WithinAbs(0.37245, 1e-3));  // as printed
}

TEST_CASE("NeuralInverse solves the slides' second example, whose root lies outside the sampled range") {
  Model model;
  const Unknown sd1 = model.unknown("sd1", {.start = 1});
  const Unknown mean2 = model.unknown("mean2", {.start = 2.5});
  const Unknown mean3 = model.unknown("mean3", {.start = 1.5});
  const Variable x1 = model.random("x1", Normal(6.0, sd(sd1)));
  const Variable x2 = model.random("x2", Lognormal(mean2, cov(0.2)));
  const Variable x3 = model.random("x3", Lognormal(mean3, cov(0.1)));
  const Variable x4 = model.random("x4", Gumbel(1.0, sd(0.1)));
  const std::vector<LimitState> g{
      [=](const auto& x) { return x[x1] * x[x1] - 4 * x[x2] - 2 * x[x3] * x[x4]; },
      [=](const auto& x) { return 2 * x[x1] * x[x4] - x[x2] * x[x3]; },
      [=](const auto& x) { return x[x1] * x[x2] * x[x4] - 2 * x[x3]; }};
  Problem problem(model);
  for (int k = 0; k < 3; ++k) problem.require(std::to_string(k), g[k], beta_equals(3 + 0.5 * k));
  const NeuralInverse method{
      .distributions = {{sd1, Uniform(0.5, 1.5)}, {mean2, Uniform(2.0, 3.0)}, {mean3, Uniform(1.0, 2.0)}}};
  const auto seed = static_cast<std::uint64_t>(GENERATE(range(1, seeds + 1)));
  CAPTURE(seed);
  const Solution design = solve(problem, method, {.seed = seed});
  REQUIRE(design.ok());
  for (int k = 0; k < 3; ++k) CHECK_THAT(form(model.at(design), g[k]).beta(), WithinAbs(3 + 0.5 * k, 1e-4));
  CHECK_THAT(design[sd1], WithinAbs(0.76826074, 1e-3));  // model-computed; printed as 0.7688, 2.1950, 2.0779
  CHECK_THAT(design[mean2], WithinAbs(2.19613826, 1e-3));
  CHECK_THAT(design[mean3], WithinAbs(2.07855366, 1e-3));
}

TEST_CASE("the first round follows the given distributions and correlations, within the bounds") {
  const Timber beam;
  const Solution design =
      solve(beam.problem(), NeuralInverse{.samples = 60,
                                          .distributions = {{beam.mean_b, Normal(0.145, sd(0.01))}},
                                          .correlations = {{beam.mean_b, beam.mean_h, -0.8}}});
  REQUIRE(design.ok());
  Eigen::MatrixXd sample(60, 2);
  const std::vector<Iteration> history = design.history();
  for (int i = 0; i < 60; ++i) sample.row(i) << history[i][beam.mean_b], history[i][beam.mean_h];
  CHECK(sample.col(0).maxCoeff() < 0.15);
  CHECK_THAT(sample.col(0).mean(), WithinAbs(0.145 - 0.01 * 0.3521 / 0.6915, 1e-4));  // a truncated normal's
  sample.rowwise() -= sample.colwise().mean();
  CHECK_THAT(sample.col(0).normalized().dot(sample.col(1).normalized()), WithinAbs(-0.8, 0.06));
  CHECK(history[59].extra("answer") == 0);
  CHECK(history[60].extra("answer") == 1);
}

TEST_CASE("NeuralInverse travels to a root far from its start") {
  const double root = GENERATE(-300.0, 0.002, 5000.0);
  const Curve curve({.start = 1});
  const Solution design =
      solve(curve.problem([=](auto t) { return 3 + asinh((t - root) / abs(root)); }, 3), NeuralInverse{});
  REQUIRE(design.ok());
  CHECK_THAT(design[curve.t], WithinRel(root, 1.1e-4));
}

TEST_CASE("designs without an index are dropped and counted") {
  const Curve curve({.start = 5, .lower = -5, .upper = 15});
  const Solution design =
      solve(curve.problem([](auto t) { return sqrt(t); }, 3), NeuralInverse{.samples = 40});
  REQUIRE(design.ok());
  CHECK(design.dropped() == 10);
  CHECK_THAT(design.warnings().back(), says("10 of"));
  CHECK(solve(curve.problem([](auto t) { return sqrt(t - 20); }, 3), NeuralInverse{}).status() ==
        Status::not_finite);
}

TEST_CASE("a map that is not one-to-one gets a status that says so") {
  const auto seed = static_cast<std::uint64_t>(GENERATE(range(1, 6)));
  CAPTURE(seed);
  const Curve curve({.lower = -2, .upper = 2.5});
  const Solution folded =
      solve(curve.problem([](auto t) { return 1 + t * t; }, 3), NeuralInverse{}, {.seed = seed});
  CHECK(folded.status() == Status::not_invertible);
  CHECK_THAT(error_of([&] { return folded.network(); }), says("no network"));

  Model model;
  const Unknown a = model.unknown("a", {.lower = 1, .upper = 2});
  const Unknown b = model.unknown("b", {.lower = 1, .upper = 2});
  const Variable u = model.random("u", Normal(0.0, sd(1.0)));
  Problem problem(model);
  problem.require("first", [=](const auto& x) { return x[a] * x[b] - x[u]; }, beta_equals(2));
  CHECK(solve(problem, NeuralInverse{}).status() == Status::not_invertible);
  problem.require("second", [=](const auto& x) { return 2 * x[a] * x[b] - x[u]; }, beta_equals(4));
  CHECK(solve(problem, NeuralInverse{}, {.seed = seed}).status() == Status::not_invertible);
}

TEST_CASE("NeuralInverse names the bound or the conflict that stops it") {
  const Curve curve({.lower = 0, .upper = 2});
  const Solution bounded = solve(curve.problem([](auto t) { return t; }, 3), NeuralInverse{});
  CHECK(bounded.status() == Status::no_solution);
  CHECK_THAT(bounded.message(), says("upper bound of t"));

  Problem twice = curve.problem([](auto t) { return t; }, 1);
  Problem agreeing = twice;
  const auto doubled = [&](const auto& x) { return 2 * x[curve.t] - x[curve.u]; };
  twice.require("doubled", doubled, beta_equals(3));
  CHECK_THAT(solve(twice, NeuralInverse{}).message(), says("conflict"));
  agreeing.require("doubled", doubled, beta_equals(2));
  CHECK_THAT(solve(agreeing, NeuralInverse{})[curve.t], WithinAbs(1, 1e-4));
}

TEST_CASE("a kept network answers other targets, and warns outside its training") {
  const Timber beam;
  const NetworkEstimate inside = timber_network().for_model(beam.model)({4.0, 1.9});
  CHECK(inside.warnings().empty());
  CHECK_THAT(form(beam.model.at(inside), beam.bending()).beta(), WithinAbs(4.0, 5e-3));
  CHECK_THAT(form(beam.model.at(inside), beam.deflection()).beta(), WithinAbs(1.9, 5e-3));
  // Each of these two indices was sampled, but never together.
  CHECK(timber_network()({3.2, 2.5}).extrapolated());
  CHECK_THAT(timber_network()({9, 9}).warnings().front(), says("outside"));
  CHECK_THAT(error_of([] { return timber_network()({3.8}); }), says("takes 2 indices"));
  CHECK_THAT(error_of([] { return timber_network()({3.8, NAN}); }), says("'deflection'"));
  CHECK_THAT(error_of([&] { return timber_network()({3.8, 1.5})[beam.mean_b]; }), says("does not belong"));
}

TEST_CASE("a saved network loads to the same bits") {
  const std::string path = "round_trip.network";
  timber_network().save(path);
  const InverseNetwork loaded = InverseNetwork::load(path);
  std::remove(path.c_str());
  CHECK(loaded.to_text() == timber_network().to_text());
  CHECK(loaded({4.0, 1.9})["mean_b"] == timber_network()({4.0, 1.9})["mean_b"]);
  CHECK_THAT(error_of([&] { return loaded({4.0, 1.9})[Timber().mean_b]; }), says("for_model"));
  CHECK_THAT(error_of([&] { return InverseNetwork::load(path); }), says("cannot read"));
  CHECK_THAT(error_of([&] { loaded.save("no/such/folder"); }), says("cannot write"));

  Model model;
  const std::string name = "b\xC3\xBCro 100%\n\"x\"";
  const Unknown t = model.unknown(name, {.start = 3});
  const Variable u = model.random("u", Normal(0.0, sd(1.0)));
  Problem problem(model);
  problem.require("checksum", [=](const auto& x) { return x[t] - x[u]; }, beta_equals(3));
  CHECK(InverseNetwork::from_text(solve(problem, NeuralInverse{}).network().to_text()).unknowns().front() ==
        name);
}

TEST_CASE("version 1 of the network format loads, however an editor has saved it") {
  const InverseNetwork network = InverseNetwork::load(fixture());
  CHECK(network.requirements() == std::vector<std::string>{"bending", "deflection"});
  CHECK_THAT(network({3.8, 1.5})["mean_b"], WithinRel(Timber::width, 3e-4));  // what a miss of 1e-4 allows
  CHECK_THAT(network({3.8, 1.5})["mean_h"], WithinRel(Timber::depth, 3e-4));

  const std::string saved = network.to_text();
  std::string wide = "\xFF\xFE";
  for (const char c : saved) wide += {c, '\0'};
  for (const std::string& variant :
       {"\xEF\xBB\xBF" + saved, replaced(saved, "\n", " \r\n"), replaced(saved, " ", "\t"), wide})
    CHECK(InverseNetwork::from_text(variant).to_text() == saved);
}

TEST_CASE("a damaged network is refused") {
  const std::string saved = InverseNetwork::load(fixture()).to_text();
  const auto refusal = [](const std::string& text) {
    return error_of([&] { return InverseNetwork::from_text(text); });
  };
  CHECK_THAT(refusal(""), says("not a saved network"));
  CHECK_THAT(refusal(replaced(saved, "network 1", "network 2")), says("version 2"));
  CHECK_THAT(refusal(saved.substr(0, saved.find("spread"))), says("ends too soon"));
  CHECK_THAT(refusal(replaced(saved, ".", ",")), says("at line 10, '1,05' stands where a finite number"));
  CHECK_THAT(refusal(replaced(saved, "tanh 4", "tanh 99999999999")), says("whole number"));
  CHECK_THAT(refusal(replaced(saved, "mean_b", "mean_c")), says("checksum"));
  CHECK_THAT(refusal(saved + saved), says("more follows"));
  detail::Random random(1);
  for (int trial = 0; trial < 300; ++trial) {
    std::string changed = saved;
    char& c = changed[random.below(saved.size())];
    c = static_cast<char>(c == '7' ? '!' + random.below(20) : '7');
    CHECK(refusal(changed).starts_with("the text is "));
  }
}

TEST_CASE("NeuralInverse refuses what is outside its scope") {
  const Timber beam;
  const auto refusal = [](const Problem& problem, const NeuralInverse& method) {
    return error_of([&] { return solve(problem, method); });
  };
  Problem priced = beam.problem();
  priced.minimize([&](const auto& x) { return x[beam.mean_b]; });
  CHECK_THAT(refusal(priced, {}), says("use SingleLoop or DoubleLoop"));
  Problem loose(beam.model);
  loose.require("bending", beam.bending(), beta_at_least(3.8));
  CHECK_THAT(refusal(loose, {}), says("exact targets"));
  CHECK_THAT(refusal(beam.problem(), {.samples = 4}), says("at least 5"));
  CHECK_THAT(refusal(beam.problem(), {.rounds = 0}), says("rounds"));
  CHECK_THAT(refusal(beam.problem(), {.allowance = 0}), says("allowance"));
  CHECK_THAT(refusal(beam.problem(), {.distributions = {{beam.mean_b, Uniform(1.0, 2.0)}}}),
             says("within its bounds"));
  CHECK_THAT(refusal(beam.problem(), {.correlations = {{beam.mean_b, beam.mean_b, 0.5}}}),
             says("two different"));

  Model model;
  const Unknown size = model.unknown("size", one_of({1, 2, 3}));
  const Variable u = model.random("u", Normal(0.0, sd(1.0)));
  Problem stock(model);
  stock.require("g", [=](const auto& x) { return x[size] - x[u]; }, beta_at_least(2));
  CHECK_THAT(refusal(stock, {}), says("use Catalogue"));
}

}  // namespace neural_inverse_test

}  // namespace
