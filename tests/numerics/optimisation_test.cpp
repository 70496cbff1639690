// The QP solver, the quasi-Newton updates and the estimate of noise.
#include <cmath>
#include <functional>

#include "invrel/numerics/approximation/noise.hpp"
#include "invrel/numerics/optimisation/quadratic_program.hpp"
#include "invrel/numerics/optimisation/quasi_newton.hpp"
#include "support/support.hpp"

namespace optimisation_test {

using namespace testing;
using invrel::detail::Index;

namespace {

using Program = invrel::detail::QuadraticProgram<double>;
using Vector = Eigen::VectorXd;

class Draws {
 public:
  explicit Draws(Index seed) : seed_(seed) {}
  double real() { return invrel::detail::scatter<double>(seed_, next_++); }
  Index below(Index n) { return static_cast<Index>((real() + 1) / 2 * static_cast<double>(n)); }
  Vector vector(Index n) {
    Vector v(n);
    for (double& element : v) element = real();
    return v;
  }
  Eigen::MatrixXd definite(Index n) {
    Eigen::MatrixXd matrix = Eigen::MatrixXd::Identity(n, n) / 4;
    for (Index k = 0; k < n; ++k) {
      const Vector v = vector(n);
      for (Index j = 0; j < n; ++j) matrix.col(j) += v[j] * v;
    }
    return matrix;
  }

 private:
  Index seed_;
  Index next_ = 0;
};

Vector times(const Eigen::MatrixXd& matrix, const Vector& v) {
  Vector product = Vector::Zero(matrix.rows());
  for (Index j = 0; j < v.size(); ++j) product += v[j] * matrix.col(j);
  return product;
}

/// A program built round its optimum: the gradient is chosen to meet the KKT conditions there. Many more
/// constraints may pass through that point than it has coordinates, some of them twice.
Program program_with_optimum(const Vector& optimum, Index constraints, Draws& draws) {
  const Index n = optimum.size();
  Program qp(n, constraints);
  qp.hessian = draws.definite(n);
  qp.gradient = -times(qp.hessian, optimum);
  for (Index i = 0; i < constraints; ++i) {
    const bool repeats = i > 0 && draws.below(4) == 0;
    qp.normals.col(i) = repeats ? Vector(3 * draws.real() * qp.normals.col(draws.below(i))) : draws.vector(n);
    qp.offsets[i] = -qp.normals.col(i).dot(optimum);
    const Index kind = draws.below(6);
    qp.equality[i] = kind == 0;
    if (kind <= 2) qp.gradient += (kind == 0 ? draws.real() : 1 + draws.real()) * qp.normals.col(i);
    if (kind >= 4) qp.offsets[i] += 1 + draws.real();
  }
  for (Index j = 0; j < n; ++j) {
    const Index kind = draws.below(8);
    if (kind <= 3) qp.lower[j] = optimum[j] - (kind <= 1 ? 0 : 1 + draws.real());
    if (kind >= 1 && kind <= 4) qp.upper[j] = optimum[j] + (kind <= 2 ? 0 : 1 + draws.real());
    if (kind <= 2) qp.gradient[j] += draws.real() + static_cast<double>(1 - kind);
  }
  return qp;
}

invrel::detail::NoiseEstimate<double> noise_of(const std::function<double(double)>& f) {
  Vector values(invrel::detail::noise_samples);
  for (Index k = 0; k < values.size(); ++k) values[k] = f(invrel::detail::noise_abscissa<double>(k));
  return invrel::detail::estimate_noise(values, f);
}

}  // namespace

TEST_CASE("the QP solver finds known optima, also at degenerate corners") {
  for (Index seed = 0; seed < 1500; ++seed) {
    CAPTURE(seed);
    Draws draws(seed);
    const Vector optimum = draws.vector(1 + draws.below(6));
    Program qp = program_with_optimum(optimum, draws.below(10), draws);
    qp.feasibility_tolerance = seed % 2 == 0 ? 0 : 1e-10;
    REQUIRE(qp.solve());
    REQUIRE((qp.solution - optimum).norm() < 1e-8);  // rounding, times the condition of the corner

    const Index m = qp.offsets.size();
    const Vector forces = times(qp.normals, qp.multipliers.head(m)) + qp.multipliers.tail(optimum.size());
    REQUIRE((times(qp.hessian, optimum) + qp.gradient - forces).norm() < 1e-8 * (1 + qp.multipliers.norm()));
    for (Index i = 0; i < m; ++i) REQUIRE((qp.equality[i] || qp.multipliers[i] >= -1e-12));
  }
}

TEST_CASE("a constraint let off as a repeat is enforced once its twin is dropped") {
  for (Index seed = 0; seed < 1500; ++seed) {
    CAPTURE(seed);
    Draws draws(seed);
    Program qp = program_with_optimum(draws.vector(2 + draws.below(2)), 9, draws);
    qp.feasibility_tolerance = 0.2;
    qp.equality.assign(9, false);
    qp.lower.setConstant(-10);
    qp.upper.setConstant(10);
    qp.gradient *= 10;
    REQUIRE(qp.solve());
    for (Index i = 0; i < 9; ++i)
      REQUIRE(qp.normals.col(i).dot(qp.solution) + qp.offsets[i] >= -qp.feasibility_tolerance);
  }
}

TEST_CASE("the QP solver refuses a program without an answer") {
  Program qp(2, 2);  // x + y >= 1, and x + y <= 2
  qp.hessian.setIdentity();
  qp.normals << 1, -1, 1, -1;
  qp.offsets << -1, 2;
  REQUIRE(qp.solve());
  REQUIRE_THAT(qp.solution[0], WithinRel(0.5, 1e-15));

  const auto solvable = [&](const auto& spoil) {
    Program spoilt = qp;
    spoil(spoilt);
    return spoilt.solve();
  };
  CHECK_FALSE(solvable([](Program& p) { p.offsets[1] = 0.9; }));
  CHECK_FALSE(solvable([](Program& p) { p.equality.assign(2, true); }));
  CHECK_FALSE(solvable([](Program& p) { p.upper.setConstant(0.4); }));
  CHECK_FALSE(solvable([](Program& p) { p.lower[0] = 2 * (p.upper[0] = 0.5); }));
  CHECK_FALSE(solvable([](Program& p) { p.normals.col(0).setZero(); }));
  CHECK_FALSE(solvable([](Program& p) { p.hessian(1, 1) = -1; }));
  CHECK_FALSE(solvable([](Program& p) { p.offsets[1] = std::nan(""); }));
  CHECK_FALSE(solvable([](Program& p) { p.gradient[0] = std::nan(""); }));
}

TEST_CASE("limited-memory BFGS inverts a quadratic's Hessian from conjugate steps") {
  Draws draws(3);
  const Eigen::MatrixXd hessian = draws.definite(5);
  invrel::detail::LimitedBfgs<double> bfgs(5);
  for (int i = 0; i < 9; ++i) bfgs.learn(draws.vector(5), draws.vector(5));  // to be forgotten
  Vector gradient = draws.vector(5);
  bfgs.clear();
  for (int i = 0; i < 5; ++i) {  // exact line searches make the steps conjugate
    Vector step = gradient;
    bfgs.apply(step);
    step *= -gradient.dot(step) / step.dot(times(hessian, step));
    bfgs.learn(step, times(hessian, step));
    gradient += times(hessian, step);
  }
  CHECK(gradient.norm() < 1e-12);
  const Vector v = draws.vector(5);
  Vector back = times(hessian, v);
  bfgs.apply(back);
  CHECK((back - v).norm() < 1e-10);
}

TEST_CASE("quasi-Newton updates meet the secant equation, and stay definite on any data") {
  Draws draws(5);
  const Eigen::MatrixXd truth = draws.definite(3);
  Eigen::MatrixXd dense = Eigen::MatrixXd::Identity(3, 3);
  invrel::detail::LimitedBfgs<double> limited(3);
  Vector work(3);
  for (int i = 0; i < 20; ++i) {
    const Vector s = draws.vector(3);
    Vector y = times(truth, s);
    limited.learn(s, y);
    invrel::detail::damped_bfgs(dense, s, y, work);
    CHECK((times(dense, s) - y).norm() < 1e-13);
    y = times(truth, s);
    limited.apply(y);
    CHECK((y - s).norm() < 1e-13);
  }
  CHECK((dense - truth).norm() < 0.01);

  for (const double curvature : {-3.0, 0.0, std::nan(""), -1.0}) {
    const Vector s = draws.vector(3);
    Vector y = curvature * s;
    limited.learn(s, y);
    invrel::detail::damped_bfgs(dense, s, y, work);
    Vector turned = s;
    limited.apply(turned);
    CHECK(s.dot(turned) > 0);
    CHECK(s.dot(times(dense, s)) > 0);
  }
}

TEST_CASE("curvature is not taken for noise") {
  CHECK(noise_of([](double t) { return std::exp(t); }).sd == 0);
  CHECK(noise_of([](double t) { return 1e12 * std::sin(2 * t + 1); }).sd == 0);
  CHECK(noise_of([](double t) { return 1e-19 / (2 + t); }).sd == 0);
  CHECK(noise_of([](double t) { return 1 + t * t; }).sd < 1e-15);
  CHECK(noise_of([](double t) { return std::log(t - 0.5); }).sd == 0);
  CHECK(noise_of([](double) { return 4.0; }).too_flat);
}

TEST_CASE("noise and rounding are measured in any units") {
  const double unit = GENERATE(1e-19, 1.0, 1e12);
  int accurate = 0;
  double variance = 0;
  for (Index seed = 0; seed < 100; ++seed) {
    Draws draws(seed);
    const auto noisy = [&](double t) {
      return unit * (3 + t - t * t + 1e-4 * std::sqrt(3.0) * draws.real());
    };
    const double ratio = noise_of(noisy).sd / (1e-4 * unit);
    accurate += ratio > 1.0 / 3 && ratio < 2;
    variance += ratio * ratio / 100;
  }
  CHECK(accurate >= 97);                     // an sd from six degrees of freedom
  CHECK_THAT(variance, WithinAbs(1, 0.15));  // three standard errors

  const double of_rounding = unit / std::sqrt(12.0);
  CHECK_THAT(noise_of([&](double t) { return unit * std::round(3 * t); }).sd, WithinRel(of_rounding, 1e-12));
  CHECK_THAT(noise_of([&](double t) { return unit * std::round(977 * t); }).sd, WithinRel(of_rounding, 0.5));
}

}  // namespace optimisation_test
