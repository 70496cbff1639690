find_package(benchmark CONFIG REQUIRED)

add_library(benchmarks_compiled STATIC compiled.cpp)
target_include_directories(benchmarks_compiled PUBLIC ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(benchmarks_compiled PUBLIC invrel_development)

add_executable(benchmarks main.cpp timber.cpp)
target_link_libraries(benchmarks PRIVATE benchmarks_compiled benchmark::benchmark)

add_custom_target(run_benchmarks COMMAND benchmarks USES_TERMINAL)
