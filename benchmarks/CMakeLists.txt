find_package(benchmark CONFIG REQUIRED)

add_library(benchmarks_common INTERFACE)
target_include_directories(benchmarks_common INTERFACE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(benchmarks_common INTERFACE invrel_development)

add_executable(benchmarks main.cpp timber.cpp many_variables.cpp correlated.cpp optimisation.cpp sampling.cpp
                          compile_time.cpp sweep.cpp many_modes.cpp kriging.cpp calibration.cpp)
target_link_libraries(benchmarks PRIVATE benchmarks_common benchmark::benchmark)
target_include_directories(benchmarks PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_precompile_headers(benchmarks PRIVATE <invrel/invrel.hpp>)
include(compile/command.cmake)

# Commands that print a line for each thing that this machine lacks.
set(skipped "")
macro(skip rows lacking)
  list(APPEND skipped COMMAND ${CMAKE_COMMAND} -E echo "Skipped ${rows}: ${lacking} was not found.")
endmacro()

# OpenTURNS' package file stops CMake if that of HMAT is missing, so look for the library itself.
find_path(OPENTURNS_HEADERS openturns/FORM.hxx)
find_library(OPENTURNS_LIBRARY OT)
if(OPENTURNS_HEADERS AND OPENTURNS_LIBRARY)
  target_sources(benchmarks PRIVATE timber_openturns.cpp)
  target_include_directories(benchmarks SYSTEM PRIVATE ${OPENTURNS_HEADERS})
  target_link_libraries(benchmarks PRIVATE ${OPENTURNS_LIBRARY})
else()
  skip("the rows beside OpenTURNS" libopenturns-dev)
endif()

find_path(NLOPT_HEADERS nlopt.hpp)
find_library(NLOPT_LIBRARY NAMES nlopt_cxx nlopt)
if(NLOPT_HEADERS AND NLOPT_LIBRARY)
  target_sources(benchmarks PRIVATE optimisation_nlopt.cpp)
  target_include_directories(benchmarks SYSTEM PRIVATE ${NLOPT_HEADERS})
  target_link_libraries(benchmarks PRIVATE ${NLOPT_LIBRARY})
else()
  skip("the rows beside SLSQP" libnlopt-cxx-dev)
endif()

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__GLIBC__ malloc.h INVREL_HAS_GLIBC)
if(INVREL_HAS_GLIBC)
  add_executable(peak_memory peak_memory.cpp)
  target_link_libraries(peak_memory PRIVATE benchmarks_common)
  list(APPEND helpers peak_memory)
  set_source_files_properties(many_variables.cpp PROPERTIES COMPILE_DEFINITIONS
                              PEAK_MEMORY_PROGRAM="${CMAKE_CURRENT_BINARY_DIR}/peak_memory")
else()
  skip("the row of peak memory" glibc)
endif()

foreach(counter IN ITEMS evaluations miss_rates coverage kriging_coverage)
  add_executable(${counter} ${counter}.cpp)
  target_link_libraries(${counter} PRIVATE benchmarks_common)
endforeach()

# As one process it times threads alone; `mpirun -n 4 parallel` adds the ranks.
add_executable(parallel parallel.cpp)
target_link_libraries(parallel PRIVATE benchmarks_common)
set(launcher "")
include(../cmake/mpi.cmake)
if(MPI_CXX_FOUND)
  target_link_libraries(parallel PRIVATE MPI::MPI_CXX)
  target_compile_definitions(parallel PRIVATE INVREL_WITH_MPI)
  set(launcher ${CMAKE_COMMAND} -E env ${mpi_environment} ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 4)
else()
  skip("the row of 4 ranks" MPI)
endif()

find_program(DAKOTA dakota)
set(beside_dakota "")
if(DAKOTA)
  add_executable(dakota_runs dakota/runs.cpp)
  target_link_libraries(dakota_runs PRIVATE benchmarks_common)
  set(beside_dakota COMMAND dakota_runs ${DAKOTA})
else()
  skip("the runs beside Dakota" "dakota, which conda-forge has,")
endif()

add_custom_target(run_benchmarks
  COMMAND evaluations
  COMMAND miss_rates
  COMMAND coverage
  COMMAND kriging_coverage
  ${beside_dakota}
  COMMAND ${launcher} $<TARGET_FILE:parallel>
  COMMAND benchmarks
  ${skipped}
  DEPENDS parallel ${helpers} USES_TERMINAL VERBATIM)
