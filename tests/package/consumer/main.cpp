// A user's program: r - s has mean 10 and sd 5, so beta is 2.
#include <cmath>
#include <invrel/invrel.hpp>
#include <iostream>

int main() {
  invrel::Model model;
  const invrel::Variable r = model.random("r", invrel::Normal(30, invrel::sd(3)));
  const invrel::Variable s = model.random("s", invrel::Normal(20, invrel::sd(4)));
  const invrel::FormResult result = invrel::form(model, [=](const auto& x) { return x[r] - x[s]; });
  std::cout << result;
  return std::abs(result.beta() - 2) < 1e-6 ? 0 : 1;
}
