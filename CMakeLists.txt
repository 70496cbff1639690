cmake_minimum_required(VERSION 4.4)
project(invrel VERSION 0.1.0 DESCRIPTION "Inverse reliability analysis" LANGUAGES CXX)

option(INVREL_BUILD_TESTS "Build the tests" OFF)
option(INVREL_BUILD_EXAMPLES "Build the examples" OFF)
option(INVREL_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(INVREL_INSTALL "Install the headers and the CMake package" ${PROJECT_IS_TOP_LEVEL})

include(GNUInstallDirs)
include(cmake/invrel-dependencies.cmake)

add_library(invrel INTERFACE)
add_library(invrel::invrel ALIAS invrel)
target_include_directories(invrel INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                            $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# The headers must also compile as C++20, since programs that were written for it must keep working.
target_compile_features(invrel INTERFACE cxx_std_20)
# Without optimisation, the solvers' templates have more sections than a Windows object file holds by default.
target_compile_options(invrel INTERFACE "$<$<COMPILE_LANG_AND_ID:CXX,MSVC>:/bigobj>"
                                        "$<$<AND:$<PLATFORM_ID:Windows>,$<COMPILE_LANG_AND_ID:CXX,GNU>>:-Wa,-mbig-obj>")
# An installed package looks for its dependencies again, on the consumer's machine.
target_link_libraries(invrel INTERFACE "$<BUILD_INTERFACE:${invrel_dependencies}>")

include(cmake/invrel-compiled.cmake)
invrel_add_compiled_core(${PROJECT_SOURCE_DIR}/include)

if(INVREL_INSTALL)
  include(cmake/install.cmake)
endif()

if(INVREL_BUILD_TESTS OR INVREL_BUILD_EXAMPLES OR INVREL_BUILD_BENCHMARKS)
  include(cmake/development.cmake)
  enable_testing()
endif()
if(INVREL_BUILD_TESTS)
  add_subdirectory(tests)
endif()
if(INVREL_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(INVREL_BUILD_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
