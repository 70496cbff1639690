// Matrices of Numbers beside matrices of doubles. Each expression's value and derivative are compared with
// those of the same code on doubles.
#include <Eigen/Cholesky>
#include <Eigen/SparseCholesky>
#include <limits>
#include <type_traits>

#include "support/support.hpp"

namespace eigen_test {

using namespace invrel;
using namespace testing;

namespace {

constexpr int size = 12;  // large enough for Eigen's blocked kernels

template <class Scalar>
struct Operands {
  using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
  using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

  /// Symmetric and positive definite. The load is 0 at its first places when t is, though it depends on t
  /// there.
  explicit Operands(Scalar t) : dense(size, size), sparse(size, size), load(size) {
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j)
        sparse.insert(i, j) = dense(i, j) = (1 + t * (i + j)) / (1 + std::abs(i - j));
      load[i] = i < 3 ? t * (i + 1) : i < 6 ? t + i : Scalar(i);
    }
  }

  Matrix dense;
  Eigen::SparseMatrix<Scalar> sparse;
  Vector load;
};

/// `expression(active, plain)` gives a matrix or a vector.
template <class Expression>
void check(const Expression& expression) {
  const Operands<double> plain(0.01);
  const auto at = [&](auto t) { return expression(Operands<decltype(t)>(t), plain); };
  detail::Tape<double> tape;
  const detail::Tape<double>::Recording recording(tape);
  const Number sum = at(detail::taped_number(0.0, detail::Tape<double>::input(0))).sum();
  double slope = 0;
  tape.sweep(detail::tape_node(sum), 1, &slope);
  CHECK_THAT(sum.value(), WithinRel(at(0.0).sum(), 1e-12));
  CHECK_THAT(slope, WithinRel((at(1e-6).sum() - at(-1e-6).sum()) / 2e-6, 1e-6));
}

template <class T>
using MatrixOf = std::remove_cvref_t<T>::Matrix;
template <class T>
using VectorOf = std::remove_cvref_t<T>::Vector;

template <class Scalar>
Eigen::SimplicialLDLT<Eigen::SparseMatrix<Scalar>> factorised(const Eigen::SparseMatrix<Scalar>& matrix) {
  return Eigen::SimplicialLDLT<Eigen::SparseMatrix<Scalar>>(matrix);
}

}  // namespace

TEST_CASE("doubles and Numbers mix in sums and products, dense and sparse") {
  check([](const auto& a, const auto& p) -> MatrixOf<decltype(a)> {
    return p.dense.transpose() * a.dense * p.dense + a.load[4] * p.dense - p.dense + a.dense / 2;
  });
  check([](const auto& a, const auto& p) -> VectorOf<decltype(a)> {
    return p.dense * a.load + a.dense * p.load + p.sparse * a.load + a.sparse * p.load -
           p.load.dot(a.load) * p.load;
  });
  check([](const auto& a, const auto& p) -> MatrixOf<decltype(a)> {
    const decltype(a.sparse) assembled = p.sparse * a.sparse + a.load[4] * p.sparse - p.sparse;
    return assembled * p.dense + a.dense * p.sparse;
  });
}

TEST_CASE("they mix in solves, which keep the derivative by a load that is 0") {
  check([](const auto& a, const auto& p) -> VectorOf<decltype(a)> { return a.dense.ldlt().solve(p.load); });
  check(
      [](const auto& a, const auto& p) -> VectorOf<decltype(a)> { return 2 * p.dense.ldlt().solve(a.load); });
  check([](const auto& a, const auto& p) -> MatrixOf<decltype(a)> { return p.dense.llt().solve(a.dense); });
  check(
      [](const auto& a, const auto& /*p*/) -> VectorOf<decltype(a)> { return a.dense.ldlt().solve(a.load); });
  check([](const auto& a, const auto& p) -> VectorOf<decltype(a)> {
    return factorised(a.sparse).solve(p.load);
  });
  check([](const auto& a, const auto& p) -> VectorOf<decltype(a)> {
    return factorised(p.sparse).solve(a.load);
  });
  check([](const auto& a, const auto& /*p*/) -> VectorOf<decltype(a)> {
    const VectorOf<decltype(a)> load = a.load[0] * a.load;  // 0 everywhere
    return factorised(a.sparse).solve(load);
  });
}

TEST_CASE("a Number has the limits of its real type") {
  using Limits = std::numeric_limits<Number>;
  STATIC_REQUIRE((Limits::is_specialized && Limits::has_infinity && Limits::digits == 53));
  constexpr Number greatest = Limits::max();
  CHECK(greatest == std::numeric_limits<double>::max());
  CHECK((Limits::lowest() == -greatest && Limits::min() > 0 && isinf(Limits::infinity()) &&
         isnan(Limits::quiet_NaN())));
  CHECK(std::numeric_limits<BasicNumber<float>>::epsilon() == std::numeric_limits<float>::epsilon());
}

}  // namespace eigen_test
