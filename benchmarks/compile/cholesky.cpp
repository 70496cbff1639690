// The yardstick of compile time: one dense Cholesky solve by Eigen.
#include <Eigen/Cholesky>
#include <iostream>

int main(int argc, char** /*argv*/) {
  const Eigen::MatrixXd matrix = 2 * Eigen::MatrixXd::Identity(argc, argc);
  const Eigen::VectorXd solution = matrix.llt().solve(Eigen::VectorXd::Ones(argc));
  std::cout << solution[0] << '\n';
}
