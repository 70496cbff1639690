# Flags that give up IEEE 754 arithmetic must stop the build, and say why. Preprocessing is enough for that.
function(add_refusal_test name words)
  add_test(NAME ${name} COMMAND ${CMAKE_CXX_COMPILER} -std=c++20 ${ARGN} -I${PROJECT_SOURCE_DIR}/include -E -x c++
                                ${PROJECT_SOURCE_DIR}/include/invrel/core/error.hpp -o ${name}.ii)
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "error[^\n]*invrel needs ${words}")
endfunction()

if(NOT MSVC)
  add_refusal_test(refuses_fast_math "NaN and infinity" -ffast-math)
  add_refusal_test(refuses_finite_math "NaN and infinity" -ffinite-math-only)
  add_refusal_test(refuses_ofast "NaN and infinity" -Ofast)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  add_refusal_test(refuses_associative_math "sums in the order" -ffast-math -fno-finite-math-only)
endif()
