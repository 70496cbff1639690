# A user's project. It asks for no C++ standard, since the library's target must bring its own.
cmake_minimum_required(VERSION 4.4)
project(consumer LANGUAGES CXX)
enable_testing()
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)  # so that each flag in its command is the library's

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(invrel GIT_REPOSITORY ${REPOSITORY} GIT_TAG main)
  FetchContent_MakeAvailable(invrel)
else()
  find_package(invrel 0.1 CONFIG REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE invrel::invrel)
add_test(NAME consumer COMMAND consumer)

# With the compiled core. These are built only when they are named.
add_library(design_object OBJECT EXCLUDE_FROM_ALL design.cpp)
target_link_libraries(design_object PUBLIC invrel::compiled)
file(GENERATE OUTPUT design_object.txt CONTENT $<TARGET_OBJECTS:design_object>)
add_executable(linked EXCLUDE_FROM_ALL other_types.cpp)
target_link_libraries(linked PRIVATE design_object)

add_executable(misaligned EXCLUDE_FROM_ALL main.cpp)
target_link_libraries(misaligned PRIVATE invrel::compiled)
target_compile_definitions(misaligned PRIVATE EIGEN_MAX_ALIGN_BYTES=128)
set_target_properties(design_object linked misaligned PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
