# Writes what compile_time.cpp needs: the compiler's command, and the timber example with more limit states.

set(example ${PROJECT_SOURCE_DIR}/examples/timber_beam.cpp)
set(further 40)
set(requirements "")
foreach(k RANGE 1 ${further})
  # No two are alike, or the compiler would merge them.
  string(APPEND requirements "problem.require(\"shear ${k}\", [=](const auto& x) {
    return x[theta_r] * x[b] * x[h] * x[k_mod] * pow(x[fm], 0.8) / 1.${k}1 - x[theta_e] * (x[g] + x[q]) * x[l] / 2;
  }, beta_at_least(3.8));\n  ")
endforeach()

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${example})
file(READ ${example} source)
string(REPLACE "const Solution design" "${requirements}const Solution design" longer "${source}")
if(longer STREQUAL source)
  message(FATAL_ERROR "${example} has no 'const Solution design' to put further limit states before")
endif()
file(GENERATE OUTPUT longer_example.cpp CONTENT "${longer}")

set(folders "$<TARGET_PROPERTY:benchmarks_common,INTERFACE_INCLUDE_DIRECTORIES>")
file(GENERATE OUTPUT compile_command.hpp CONTENT "#pragma once
#include <string>
#include <vector>
const std::vector<std::string> compile_command = {\"${CMAKE_CXX_COMPILER}\", \"-std=c++23\", \"-O2\", \"-DNDEBUG\",
    \"-I$<JOIN:${folders},\"$<COMMA> \"-I>\", \"-o\", \"${CMAKE_CURRENT_BINARY_DIR}/timed.o\", \"-c\"};
constexpr const char* compiler_name = \"${CMAKE_CXX_COMPILER_ID} C++ ${CMAKE_CXX_COMPILER_VERSION}\";
constexpr const char* cholesky_file = \"${CMAKE_CURRENT_LIST_DIR}/cholesky.cpp\";
constexpr const char* example_file = \"${example}\";
constexpr const char* longer_example_file = \"${CMAKE_CURRENT_BINARY_DIR}/longer_example.cpp\";
constexpr int further_limit_states = ${further};
")
