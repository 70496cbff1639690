#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "support/support.hpp"

namespace {

namespace latin_hypercube_test {

using namespace invrel;
using namespace testing;
using Eigen::MatrixXd;

MatrixXd pearson(const MatrixXd& sample) {
  MatrixXd centred = sample.rowwise() - sample.colwise().mean();
  centred.colwise().normalize();
  return centred.transpose() * centred;
}

MatrixXd spearman(const MatrixXd& sample) {
  MatrixXd ranks = sample;
  for (Eigen::Index j = 0; j < sample.cols(); ++j) {
    for (Eigen::Index i = 0; i < sample.rows(); ++i)
      ranks(i, j) = static_cast<double>((sample.col(j).array() < sample(i, j)).count());
  }
  return pearson(ranks);
}

std::vector<Distribution> marginals() {
  return {Normal(1.0, sd(2.0)), Gumbel(5.0, cov(0.3)), Uniform(2.0, 3.0)};
}

TEST_CASE("a Latin hypercube has one value in each stratum of each marginal") {
  const Placement placement = GENERATE(Placement::midpoint, Placement::random);
  const int size = GENERATE(1, 2, 3, 50);
  const MatrixXd sample = latin_hypercube(marginals(), {.size = size, .placement = placement});
  REQUIRE(sample.rows() == size);
  for (int j = 0; j < 3; ++j) {
    std::vector<double> column(sample.col(j).begin(), sample.col(j).end());
    std::ranges::sort(column);
    for (int i = 0; i < size; ++i) {
      const double offset = std::abs(marginals()[j].cdf(column[i]) * size - i - 0.5);
      CHECK(offset < 0.5);
      CHECK((offset < 1e-10) == (placement == Placement::midpoint));
    }
  }
}

TEST_CASE("a Latin hypercube has the rank correlation asked for, and no other") {
  const auto seed = static_cast<std::uint64_t>(GENERATE(range(1, 21)));
  // Random pairing would leave errors of about 1 / sqrt(50) = 0.14.
  const MatrixXd plain = latin_hypercube(marginals(), {.size = 50, .seed = seed});
  CHECK((spearman(plain) - MatrixXd::Identity(3, 3)).cwiseAbs().maxCoeff() < 2e-3);
  const MatrixXd wanted{{1, 0.9, -0.5}, {0.9, 1, -0.3}, {-0.5, -0.3, 1}};
  const MatrixXd paired =
      latin_hypercube(marginals(), {.size = 50, .rank_correlation = wanted, .seed = seed});
  CHECK((spearman(paired) - wanted).cwiseAbs().maxCoeff() < 2e-3);
}

TEST_CASE("a Latin hypercube may have fewer samples than variables") {
  MatrixXd wanted = MatrixXd::Constant(12, 12, 0.8);
  wanted.diagonal().setOnes();
  const std::vector<Distribution> many(12, Uniform(0.0, 1.0));
  const MatrixXd sample = latin_hypercube(many, {.size = 10, .rank_correlation = wanted});
  CHECK((spearman(sample) - wanted).cwiseAbs().maxCoeff() < 0.15);
}

TEST_CASE("a seed gives the same Latin hypercube on every platform") {
  const MatrixXd sample = latin_hypercube({Uniform(0.0, 6.0), Uniform(0.0, 6.0)}, {.size = 6, .seed = 7});
  // Model-computed by a separate implementation in whole numbers.
  const MatrixXd recorded{{1.5, 5.5}, {2.5, 0.5}, {3.5, 3.5}, {5.5, 4.5}, {0.5, 2.5}, {4.5, 1.5}};
  CHECK((sample - recorded).norm() < 1e-12);
  CHECK(latin_hypercube(marginals(), {.seed = 1}) != latin_hypercube(marginals(), {.seed = 2}));
}

TEST_CASE("a Latin hypercube of a model follows its correlations, unknowns and conditional variables") {
  Model model;
  const Unknown mean = model.unknown("mean", {.start = 10});
  const Variable a = model.random("a", Normal(mean, sd(2.0)));
  const Variable b = model.random("b", Lognormal(3.0, cov(0.2)));
  model.random("c", Normal(a, sd(2.0)));
  model.correlate(a, b, -0.6, Correlation::spearman);
  const MatrixXd sample = latin_hypercube(model, {.size = 400});
  CHECK_THAT(sample.col(0).mean(), WithinAbs(10, 1e-9));  // midpoints of a normal are symmetric
  CHECK_THAT(sample.col(1).mean(), WithinRel(3.0, 1e-3));
  CHECK_THAT(spearman(sample)(0, 1), WithinAbs(-0.6, 1e-3));
  CHECK_THAT(pearson(sample)(0, 2), WithinAbs(1 / std::numbers::sqrt2, 0.02));
}

TEST_CASE("a Latin hypercube refuses what it cannot draw") {
  const auto refusal = [](const LatinHypercubeSettings& settings) {
    return error_of([&] { return latin_hypercube(marginals(), settings); });
  };
  CHECK_THAT(refusal({.size = 0}), says("at least 1"));
  CHECK_THAT(refusal({.size = 2'000'000'000}), says("too many"));
  CHECK_THAT(refusal({.rank_correlation = MatrixXd::Identity(2, 2)}), says("2 by 2"));
  CHECK_THAT(refusal({.rank_correlation = MatrixXd{{1, 0.5, 0}, {0, 1, 0}, {0, 0, 1}}}), says("symmetric"));
  CHECK_THAT(refusal({.rank_correlation = MatrixXd{{1, 0.9, -0.9}, {0.9, 1, 0.9}, {-0.9, 0.9, 1}}}),
             says("not positive definite"));
  CHECK_THAT(error_of([] { return latin_hypercube(Model()); }), says("random variable"));
}

}  // namespace latin_hypercube_test

}  // namespace
