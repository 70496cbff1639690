// Makes Number a scalar of Eigen's, which mixes with its plain real type in sums, products and solves.
//
// Eigen's fast kernels take one scalar type, or a real with its complex. So mixed products and solves are
// sent another way, through templates that Eigen calls internal. The tests cover each of them.
#pragma once

#include <Eigen/Core>
#include <concepts>
#include <limits>
#include <type_traits>

#include "invrel/numerics/number.hpp"

namespace invrel::detail {

template <class Expression>
using ScalarOf = std::remove_cvref_t<Expression>::Scalar;

template <class A, class B>
concept NumberAndReal = RealNumber<B> && std::same_as<A, BasicNumber<B>>;

/// `Active` is an Eigen expression or decomposition of Numbers, and `Plain` one of their real type.
template <class Active, class Plain>
concept ActiveAndPlain = NumberAndReal<ScalarOf<Active>, ScalarOf<Plain>>;

template <class A, class B>
concept MixedScalars = ActiveAndPlain<A, B> || ActiveAndPlain<B, A>;

template <class T>
inline constexpr bool is_number = false;
template <RealNumber Real>
inline constexpr bool is_number<BasicNumber<Real>> = true;

template <class Expression>
concept OfNumbers = is_number<ScalarOf<Expression>>;

/// Whether a number is zero whatever the inputs. One that merely has the value 0 still has a derivative.
template <RealNumber Real>
bool is_constant_zero(const BasicNumber<Real>& number) {
  return tape_node(number) == 0 && untaped_value(number) == 0;
}

/// The solution for a right-hand side of plain numbers, by a decomposition of Numbers.
template <class Decomposition, class Rhs>
  requires ActiveAndPlain<Decomposition, Rhs>
Eigen::Matrix<ScalarOf<Decomposition>, Eigen::Dynamic, Rhs::ColsAtCompileTime> solve_mixed(
    const Decomposition& decomposition, const Rhs& rhs) {
  using Active = Eigen::Matrix<ScalarOf<Decomposition>, Rhs::RowsAtCompileTime, Rhs::ColsAtCompileTime>;
  return decomposition.solve(Active(rhs.template cast<ScalarOf<Decomposition>>()));
}

/// The other way round. The solution is linear in the right-hand side, so it is that of its constant rows,
/// plus the solution for a unit load times each other row.
template <class Decomposition, class Rhs>
  requires ActiveAndPlain<Rhs, Decomposition>
Eigen::Matrix<ScalarOf<Rhs>, Eigen::Dynamic, Rhs::ColsAtCompileTime> solve_mixed(
    const Decomposition& decomposition, const Rhs& rhs) {
  using Real = ScalarOf<Decomposition>;
  using Column = Eigen::Matrix<Real, Rhs::RowsAtCompileTime, 1>;
  using Solved = Eigen::Matrix<Real, Eigen::Dynamic, 1>;
  const Eigen::Matrix<ScalarOf<Rhs>, Rhs::RowsAtCompileTime, Rhs::ColsAtCompileTime>& loads = rhs;
  Eigen::Matrix<ScalarOf<Rhs>, Eigen::Dynamic, Rhs::ColsAtCompileTime> result(decomposition.cols(),
                                                                              loads.cols());
  for (Eigen::Index j = 0; j < loads.cols(); ++j) {
    Column constant = Column::Zero(loads.rows());
    for (Eigen::Index i = 0; i < loads.rows(); ++i) {
      if (tape_node(loads(i, j)) == 0) constant[i] = untaped_value(loads(i, j));
    }
    result.col(j) = Solved(decomposition.solve(constant)).template cast<ScalarOf<Rhs>>();
  }
  for (Eigen::Index i = 0; i < loads.rows(); ++i) {
    Solved under_unit_load;
    for (Eigen::Index j = 0; j < loads.cols(); ++j) {
      if (tape_node(loads(i, j)) == 0) continue;
      if (under_unit_load.size() == 0)
        under_unit_load = decomposition.solve(Column(Column::Unit(loads.rows(), i)));
      result.col(j) += under_unit_load * loads(i, j);
    }
  }
  return result;
}

/// Substitution in a sparse triangle that is stored by columns. `Mode` is Eigen's.
template <int Mode, bool Forward, class Triangle, class Rhs>
void substitute_by_columns(const Triangle& triangle, Rhs& x) {
  const Eigen::internal::evaluator<Triangle> entries(triangle);
  using Entry = Eigen::internal::evaluator<Triangle>::InnerIterator;
  for (Eigen::Index k = 0; k < x.cols(); ++k) {
    for (Eigen::Index step = 0; step < triangle.cols(); ++step) {
      const Eigen::Index j = Forward ? step : triangle.cols() - 1 - step;
      if (is_constant_zero(x.coeffRef(j, k))) continue;
      for (Entry entry(entries, j); (Mode & Eigen::UnitDiag) == 0 && entry; ++entry) {
        if (entry.index() == j) x.coeffRef(j, k) /= entry.value();
      }
      for (Entry entry(entries, j); entry; ++entry) {
        if (Forward ? entry.index() > j : entry.index() < j)
          x.coeffRef(entry.index(), k) -= x.coeffRef(j, k) * entry.value();
      }
    }
  }
}

}  // namespace invrel::detail

// NOLINTBEGIN(readability-identifier-naming): Eigen's names
namespace Eigen {

template <invrel::RealNumber T>
struct NumTraits<invrel::BasicNumber<T>> : NumTraits<T> {
  using Real = invrel::BasicNumber<T>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = Real;
  enum { RequireInitialization = 1 };

  static Real epsilon() { return NumTraits<T>::epsilon(); }
  static Real dummy_precision() { return NumTraits<T>::dummy_precision(); }
  static Real highest() { return NumTraits<T>::highest(); }
  static Real lowest() { return NumTraits<T>::lowest(); }
  static Real infinity() { return NumTraits<T>::infinity(); }
  static Real quiet_NaN() { return NumTraits<T>::quiet_NaN(); }
};

template <invrel::RealNumber T, class Operation>
struct ScalarBinaryOpTraits<invrel::BasicNumber<T>, T, Operation> {
  using ReturnType = invrel::BasicNumber<T>;
};

template <invrel::RealNumber T, class Operation>
struct ScalarBinaryOpTraits<T, invrel::BasicNumber<T>, Operation> {
  using ReturnType = invrel::BasicNumber<T>;
};

namespace internal {

/// A sparse sum passes a Number for an element that either side lacks, so these take Numbers on both.
template <class Lhs, class Rhs>
  requires invrel::detail::NumberAndReal<Lhs, Rhs> || invrel::detail::NumberAndReal<Rhs, Lhs>
struct scalar_sum_op<Lhs, Rhs> : binary_op_base<Lhs, Rhs> {
  using result_type = std::common_type_t<Lhs, Rhs>;
  result_type operator()(const result_type& a, const result_type& b) const { return a + b; }
};

template <class Lhs, class Rhs>
  requires invrel::detail::NumberAndReal<Lhs, Rhs> || invrel::detail::NumberAndReal<Rhs, Lhs>
struct scalar_difference_op<Lhs, Rhs> : binary_op_base<Lhs, Rhs> {
  using result_type = std::common_type_t<Lhs, Rhs>;
  result_type operator()(const result_type& a, const result_type& b) const { return a - b; }
};

/// A mixed product is taken element by element.
template <class Lhs, class Rhs>
  requires invrel::detail::MixedScalars<Lhs, Rhs>
struct product_type<Lhs, Rhs> {
  enum { value = CoeffBasedProductMode, ret = CoeffBasedProductMode };
};

/// The solution is of Numbers if the decomposition is, though the right-hand side is not.
template <class Decomposition, class Rhs>
  requires invrel::detail::ActiveAndPlain<Decomposition, Rhs>
struct solve_traits<Decomposition, Rhs, Dense> {
  using PlainObject =
      Matrix<typename Decomposition::Scalar, Decomposition::ColsAtCompileTime, Rhs::ColsAtCompileTime>;
};

template <class Decomposition, class Rhs>
  requires invrel::detail::MixedScalars<Decomposition, Rhs>
struct evaluator<Solve<Decomposition, Rhs>> : evaluator<typename Solve<Decomposition, Rhs>::PlainObject> {
  using PlainObject = Solve<Decomposition, Rhs>::PlainObject;
  using Base = evaluator<PlainObject>;
  enum { Flags = static_cast<unsigned>(Base::Flags) | EvalBeforeNestingBit };

  explicit evaluator(const Solve<Decomposition, Rhs>& solve)
      : solution_(invrel::detail::solve_mixed(solve.dec(), solve.rhs())) {
    ::new (static_cast<Base*>(this)) Base(solution_);
  }

 private:
  PlainObject solution_;
};

template <class Destination, class Decomposition, class Rhs, class Scalar>
  requires invrel::detail::MixedScalars<Decomposition, Rhs>
struct Assignment<Destination, Solve<Decomposition, Rhs>, assign_op<Scalar, Scalar>, Dense2Dense> {
  static void run(Destination& destination, const Solve<Decomposition, Rhs>& solve,
                  const assign_op<Scalar, Scalar>& /*assign*/) {
    destination = invrel::detail::solve_mixed(solve.dec(), solve.rhs());
  }
};

// Eigen's substitutions skip an element of the solution that is 0, and would so lose its derivative, as that
// by a load which happens to be 0. These skip only constants.

template <class Lhs, class Rhs, int Mode, int UpLo, int StorageOrder>
struct sparse_solve_triangular_selector;

template <class Lhs, invrel::detail::OfNumbers Rhs, int Mode>
struct sparse_solve_triangular_selector<Lhs, Rhs, Mode, Lower, ColMajor> {
  static void run(const Lhs& triangle, Rhs& x) {
    invrel::detail::substitute_by_columns<Mode, true>(triangle, x);
  }
};

template <class Lhs, invrel::detail::OfNumbers Rhs, int Mode>
struct sparse_solve_triangular_selector<Lhs, Rhs, Mode, Upper, ColMajor> {
  static void run(const Lhs& triangle, Rhs& x) {
    invrel::detail::substitute_by_columns<Mode, false>(triangle, x);
  }
};

template <class Lhs, invrel::detail::OfNumbers Rhs, int Mode>
struct triangular_solver_selector<Lhs, Rhs, OnTheLeft, Mode, NoUnrolling, 1> {
  static void run(const Lhs& triangle, Rhs& x) {
    const evaluator<Lhs> entries(triangle);
    const Index n = triangle.rows();
    constexpr bool forward = (Mode & Lower) != 0;
    for (Index step = 0; step < n; ++step) {
      const Index j = forward ? step : n - 1 - step;
      if (invrel::detail::is_constant_zero(x.coeffRef(j))) continue;
      if ((Mode & UnitDiag) == 0) x.coeffRef(j) /= entries.coeff(j, j);
      for (Index i = forward ? j + 1 : 0; i < (forward ? n : j); ++i)
        x.coeffRef(i) -= x.coeffRef(j) * entries.coeff(i, j);
    }
  }
};

}  // namespace internal
}  // namespace Eigen
// NOLINTEND(readability-identifier-naming)
