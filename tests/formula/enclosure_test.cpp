// The bounds that a proof rests on must contain the values that they bound. Truth here is the function
// itself, in long double or at sampled points.
#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "support/draws.hpp"
#include "support/support.hpp"

namespace enclosure_test {

using namespace invrel;
using namespace invrel::detail;
using namespace testing;
using I = Interval<double>;

struct IntervalDraws : Draws {
  using Draws::Draws;

  /// Its width is anything from tiny to several units.
  I interval(double reach) {
    const double lower = between(-reach, reach);
    return {lower, lower + std::pow(10.0, between(-6, 0.9))};
  }
  /// Each end comes up as often as the inside does.
  double in(I range) {
    const std::size_t kind = below(3);
    return kind == 0 ? range.lower : kind == 1 ? range.upper : between(range.lower, range.upper);
  }
};

bool encloses(I range, long double value, long double error = 0) {
  return !range.defined() || (range.lower - error <= value && value <= range.upper + error);
}

/// Whether an expansion holds at x, where `f` is precise enough to be differenced with the step h.
bool holds_at(const Expansion<double>& expansion, const std::function<long double(long double)>& f,
              long double x, I within) {
  if (!encloses(expansion.value, f(x))) return false;
  const long double h = within.width() / 2.5;
  const long double at = std::clamp<long double>(x, within.lower + h, within.upper - h);
  const long double rounding = 1e-17L * (1 + std::abs(f(at)));
  // By the mean value theorem, each difference equals the derivative somewhere between its points.
  return encloses(expansion.slope, (f(at + h) - f(at - h)) / (2 * h), rounding / h) &&
         encloses(expansion.curvature, (f(at + h) - 2 * f(at) + f(at - h)) / (h * h), rounding / (h * h));
}

TEST_CASE("interval arithmetic contains the exact results") {
  IntervalDraws draws(1);
  int misses = 0;
  for (int k = 0; k < 20'000; ++k) {
    const I a = draws.interval(5);
    const I b = draws.interval(5);
    const long double x = draws.in(a);
    const long double y = draws.in(b);
    misses += !(encloses(a + b, x + y) && encloses(a - b, x - y) && encloses(a * b, x * y) &&
                encloses(a / b, x / y) && encloses(square(a), x * x));
    misses += (a / b).defined() == b.contains(0);
  }
  CHECK(misses == 0);
  CHECK_FALSE((I::undefined() * I(0, 1)).defined());
  CHECK_FALSE((I(0, 1) * I::undefined()).defined());
  CHECK((I(0.1) + 0.2).lower < 0.3L);  // the sum of the doubles rounds upwards
}

TEST_CASE("each function's enclosure contains its values and both derivatives") {
  for (auto code = static_cast<int>(Operation::negate); code <= static_cast<int>(Operation::rint); ++code) {
    const auto operation = static_cast<Operation>(code);
    if (operation == Operation::map) continue;
    CAPTURE(code);
    IntervalDraws draws(code);
    int misses = 0;
    int defined = 0;
    for (int k = 0; k < 100 * seeds; ++k) {
      const I x = draws.interval(k % 2 == 0 ? 1.2 : 8);
      const Expansion<double> expansion = expand(operation, x);
      defined += expansion.value.defined();
      misses +=
          !holds_at(expansion, [=](long double at) { return unary_value(operation, at); }, draws.in(x), x);
    }
    CHECK(misses == 0);
    CHECK(defined > 10 * seeds);
  }
}

TEST_CASE("so does that of a power") {
  const double p = GENERATE(-3.0, -2.0, -1.0, -0.3, 0.0, 0.19, 0.5, 1.0, 1.5, 2.0, 2.7, 3.0, 4.0, 5.0, 6.0);
  CAPTURE(p);
  IntervalDraws draws(2);
  int misses = 0;
  for (int k = 0; k < 100 * seeds; ++k) {
    const I x = k % 10 == 0 ? I(0, draws.between(0.1, 2)) : draws.interval(3);
    misses += !holds_at(
        expand_power(x, p), [=](long double at) { return std::pow(at, static_cast<long double>(p)); },
        draws.in(x), x);
  }
  CHECK(misses == 0);
  CHECK(expand_power(I(1, 2), p).curvature.defined());
}

TEST_CASE("so do those of the maps that distributions are made of") {
  const StandardMap map = GENERATE(StandardMap::cdf, StandardMap::log_cdf, StandardMap::gumbel);
  const EnclosedMap<double> enclosed(map);
  const EnclosedMap<long double> precise(map);
  IntervalDraws draws(3);
  int misses = 0;
  for (int k = 0; k < 200 * seeds; ++k) {
    const I u = draws.interval(k % 2 == 0 ? 4 : 30);
    misses += !holds_at(enclosed.over(u), [&](long double at) { return precise.value(at); }, draws.in(u), u);
  }
  // The enclosures take the second derivative to be monotone.
  for (int k = -3700; map != StandardMap::cdf && k < 3700; ++k)
    misses += precise.over(k / 100.0L).curvature.lower > precise.over((k + 1) / 100.0L).curvature.upper;
  CHECK(misses == 0);
}

TEST_CASE("so does that of a law without a formula") {
  const Distribution distribution = GENERATE(
      Distribution(Gamma(3, cov(0.4))), Gamma::from_shape_scale(0.5, 2), Distribution(Beta(1, sd(0.2), 0, 3)),
      Beta::from_shapes(0.5, 0.7, 1, 2), Distribution(Truncated(Normal(3, sd(2)), 0, 5)),
      Distribution(Truncated(Lognormal(3, cov(0.5)), 1, 9)), Distribution(Truncated(Gumbel(3, sd(1)), 1, 20)),
      Distribution(Truncated(GumbelMin(3, sd(1)), 0, 5)),
      Distribution(Truncated(Weibull(3, cov(0.4)), 0.5, 7)),
      Distribution(Truncated(Frechet(3, cov(0.4)), 1, 30)), Distribution(Truncated(Exponential(2), 1, 5)),
      Distribution(Triangular(0, 1, 4)), Distribution(StudentT(1, 2, 3)),
      predictive<Lognormal>({3, 4, 3.5, 5, 4.2}), Distribution(MaximumOf(Gamma(3, cov(0.4)), 50)),
      Distribution(MinimumOf(Gev(3, 1, 0.2), 0.5)),
      Distribution(Shifted(Gamma(fractile(0.05, 2), cov(0.4)), 1)),
      Distribution(Truncated(GeneralizedPareto(1, 2, -0.3), 0, 5)),
      Distribution(Mixture({{0.3, Normal(1, sd(0))}, {0.4, Uniform(0, 2)}, {0.3, Gumbel(3, sd(1))}})),
      Distribution(Tabulated({0, 1, 1, 4, 5}, {0, 0.2, 0.5, 0.7, 1})));
  CAPTURE(declaration_of(distribution).family);
  const Law<double>& law = *declaration_of(distribution).law;
  const EnclosedLaw<double> enclosed(law);
  IntervalDraws draws(4);
  int misses = 0;
  for (int k = 0; k < 10 * seeds; ++k) {
    const I u = draws.interval(k % 2 == 0 ? 1.5 : 5);
    const Expansion<double> expansion = enclosed.over(u);
    for (int point = 0; point < 5; ++point) {
      const ValueAndSlope<double> image = law.map(draws.in(u));
      misses += !encloses(expansion.value, image.x) || !encloses(expansion.slope, image.slope);
    }
  }
  CHECK(misses == 0);
  CHECK(enclosed.over({-1, 1}).slope.defined());
}

/// A random formula of three inputs, in which each operation takes earlier results.
Graph<double> random_formula(Draws& draws) {
  using enum Operation;
  Graph<double> graph;
  for (std::size_t i = 0; i < 3; ++i) graph.input(i, 0, true);
  const std::vector<Operation> operations{
      add, add, subtract, subtract, multiply, multiply, multiply, min,  max, power, power, exp,
      sin, cos, sqrt,     log,      atan,     tanh,     cosh,     sinh, erf, floor, round, negate};
  for (int k = 0; k < 7; ++k) {
    const Operation operation = operations[draws.below(operations.size())];
    const auto earlier = [&] { return static_cast<Node>(1 + draws.below(graph.size() - 1)); };
    Node a = k % 2 == 0 ? earlier() : graph.size() - 1;
    Node b = operand_count(operation) == 2 ? earlier() : 0;
    if (operation == power) b = graph.constant(std::vector{-1.0, 2.0, 3.0, 4.0, 1.5}[draws.below(5)]);
    if (operation == power || operation == sqrt || operation == log)
      a = graph.add(add, a, graph.constant(draws.between(0, 4)));
    graph.add(operation, a, b);
  }
  return graph;
}

TEST_CASE("no point of a box and a ball lies below a random formula's bound, or in a part that was cut off") {
  IntervalDraws draws(5);
  const std::vector<Node> axes{0, 1, 2};
  int misses = 0;
  int compared = 0;
  std::vector<double> values;
  for (int trial = 0; trial < 150 * seeds; ++trial) {
    const Graph<double> graph = random_formula(draws);
    const Node output = graph.size() - 1;
    const Ball<double> ball{draws.between(1, 3)};
    Sides<double> sides;
    for (std::size_t i = 0; i < axes.size(); ++i) {
      const double lower = draws.between(-2, 1);
      const I range(lower, lower + std::pow(10.0, draws.between(-1.5, 0.5)));
      sides.push_back({range, draws.in(range)});
    }
    SlopeForms<double> forms(graph, axes, ball);
    forms.set_box(sides);
    forms.enclose(graph.needed_by(output));
    if (!forms.range(output).defined()) continue;
    const double sign = trial % 2 == 0 ? 1 : -1;
    SeparableFunction<double> edge;
    forms.lower_edge(output, sign, edge);
    const BallBound<double> bound(edge, sides, ball, false);
    for (int point = 0; point < 20; ++point) {
      const Eigen::Vector3d u(draws.in(sides[0].range), draws.in(sides[1].range), draws.in(sides[2].range));
      if (u.norm() > ball.radius) continue;
      graph.replay(u.data(), values);
      ++compared;
      misses += !encloses(forms.range(output), values[output]) || !(sign * values[output] >= bound.value());
      for (std::size_t i = 0; sign * values[output] <= 0 && i < axes.size(); ++i)
        misses += !bound.remainder(i).contains(u[i]);
    }
  }
  CHECK(misses == 0);
  CHECK(compared > 500 * seeds);
}

TEST_CASE("a formula keeps its sign in logarithms, and with a pole multiplied out") {
  Graph<double> graph;
  const Expression<double> a{&graph, graph.input(0, 3, true)};
  const Expression<double> b{&graph, graph.input(1, -1, true)};
  const Expression<double> divisor = b * a + 2;
  const Node output = (a * a.apply(Operation::exp) / b + 9 * a.apply(Operation::sqrt) -
                       b / (divisor * divisor * divisor) + a / divisor)
                          .node;
  const Node cleared = clear_pole(graph, output, divisor.node);
  const Node logarithmic = LogarithmicForm<double>(graph, {-5, 4}).of(output).value_or(0);
  REQUIRE(divisor_factors(graph, cleared) == std::vector<Node>{b.node});
  REQUIRE(logarithmic != 0);
  IntervalDraws draws(6);
  std::vector<double> values;
  int failing = 0;
  for (int k = 0; k < 1000; ++k) {
    const Eigen::Vector2d x(draws.between(0.5, 4), draws.between(-5, -0.5));
    graph.replay(x.data(), values);
    if (values[divisor.node] >= 0) continue;
    failing += values[output] < 0;
    if ((values[cleared] > 0) != (values[output] > 0) || values[logarithmic] * values[output] < 0) FAIL(x);
  }
  CHECK(failing > 100);
  CHECK(failing < 700);
  const Expression<double> zero{&graph, graph.input(2, 0, true)};
  CHECK_FALSE(LogarithmicForm<double>(graph, {-5, 4}).of((-a * zero - a).node));
}

/// A random polynomial, or a root of one, in which each quantity occurs often.
Expression<double> random_section(const std::vector<Expression<double>>& leaves, IntervalDraws& draws,
                                  int depth) {
  const auto pick = [&](int choices) { return static_cast<int>(draws.between(0, choices - 1e-9)); };
  if (depth == 0) return leaves[pick(static_cast<int>(leaves.size()))];
  const Expression<double> a = random_section(leaves, draws, depth - 1);
  const Expression<double> b = random_section(leaves, draws, pick(depth));
  const Node power = a.constant(2 + pick(3)).node;
  const Expression<double> larger = a + 0.1 * b;
  switch (pick(6)) {
    case 0:
      return a + b;
    case 1:
      return a * b;
    case 2:
      return a / b;
    case 3:
      return -(0.3 * b - a) / leaves.back();
    case 4:
      return (a * a + b * b).apply(Operation::sqrt);
    default:
      return larger.apply(Operation::power, power) - a.apply(Operation::power, power);
  }
}

TEST_CASE("a random formula keeps its value when multiplied out, and its sign in logarithms") {
  int rewritten = 0;
  int compared = 0;
  for (int seed = 0; seed < 100 * seeds; ++seed) {
    CAPTURE(seed);
    IntervalDraws draws(seed);
    Graph<double> graph;
    std::vector<Expression<double>> leaves;
    leaves.reserve(4);
    for (std::size_t i = 0; i < 3; ++i)
      leaves.emplace_back(&graph, graph.input(i, draws.between(1, 2), true));
    leaves.emplace_back(&graph, graph.constant(1.2));
    const Expression<double> capacity = random_section(leaves, draws, 3);
    const Expression<double> demand = random_section(leaves, draws, 2);
    const Node output = (capacity - capacity.value() / demand.value() * demand).node;
    const Node expanded = MultipliedOut<double>(graph).rewrite({&output, 1}).front();
    const std::optional<Node> logarithmic = LogarithmicForm<double>(graph, {1, 2}).of(expanded);
    rewritten += expanded != output;
    std::vector<double> values;
    for (int k = 0; k < 20; ++k) {
      const Eigen::Vector3d x(draws.between(1, 2), draws.between(1, 2), draws.between(1, 2));
      graph.replay(x.data(), values);
      const double rounding = 1e-7 * (std::abs(values[capacity.node]) + std::abs(values[output]));
      if (std::abs(values[expanded] - values[output]) > rounding) FAIL(x);
      if (!logarithmic || std::isnan(values[*logarithmic]) || !(std::abs(values[output]) > rounding))
        continue;
      ++compared;
      if ((values[*logarithmic] > 0) != (values[output] > 0)) FAIL(x);
    }
  }
  CHECK(rewritten > 20 * seeds);
  CHECK(compared > 1000 * seeds);
}

TEST_CASE("a factor that may have no value is not cancelled") {
  Graph<double> graph;
  const Expression<double> a{&graph, graph.input(0, 1, true)};
  const Expression<double> root =
      Expression<double>{&graph, graph.input(1, 100, true)}.apply(Operation::sqrt);
  const Node output = ((root + a) - root).node;
  CHECK(MultipliedOut<double>(graph).rewrite({&output, 1}).front() == output);
}

}  // namespace enclosure_test
