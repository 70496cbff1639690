# Finds what invrel needs, and lists the targets in invrel_dependencies. The build and the installed package
# both read this. A parent project's own Eigen or Boost.Math target is used if there is one.

if(CMAKE_VERSION VERSION_LESS 4.4)
  message(FATAL_ERROR "invrel needs CMake 4.4 or later, but this is ${CMAKE_VERSION}")
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 16)
  message(FATAL_ERROR "invrel needs GCC 16 or later, but ${CMAKE_CXX_COMPILER} is ${CMAKE_CXX_COMPILER_VERSION}")
endif()

if(NOT TARGET Eigen3::Eigen)
  # No version is requested, since no one request accepts both 3.4 and 5.
  find_package(Eigen3 CONFIG REQUIRED)
  if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "invrel needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
  endif()
endif()

if(TARGET Boost::math)
  set(invrel_dependencies Boost::math)
else()
  if(NOT TARGET Boost::headers)
    find_package(Boost 1.74 CONFIG REQUIRED)
  endif()
  set(invrel_dependencies Boost::headers)
endif()

find_package(Threads REQUIRED)
list(APPEND invrel_dependencies Eigen3::Eigen Threads::Threads)
