// How kriging went, for a report.
#pragma once

#include <array>
#include <cstddef>
#include <string>
#include <vector>

namespace invrel::detail {

struct LearningRecord {
  /// An index and its band after so many evaluations.
  struct Step {
    std::size_t evaluations;
    double low;
    double beta;
    double high;
  };
  struct Curve {
    std::string name;
    std::vector<Step> steps{};
    /// With a picture: the low end, the prediction and the high end of g at its nodes, with x running
    /// fastest.
    std::array<std::vector<double>, 3> surface{};
  };

  std::vector<Curve> curves;  ///< For each limit state.
  std::size_t inputs = 0;
  std::size_t probe_rounds = 0;

  // A model of two variables has a picture.
  std::array<std::string, 2> axis_names;
  std::array<std::vector<double>, 2> axes;
  std::vector<std::array<double, 2>> runs;
};

}  // namespace invrel::detail
