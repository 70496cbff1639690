# How our own programs are built. Consumers never see these targets.

set(CMAKE_CXX_STANDARD 23)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(INVREL_SANITIZE "" CACHE STRING "Sanitizers for our own programs, as -fsanitize takes them")
option(INVREL_HEADER_ONLY "Build our own programs without the compiled core" OFF)

add_library(invrel_flags INTERFACE)
if(NOT MSVC)
  target_compile_options(invrel_flags INTERFACE -Wall -Wextra -Wpedantic -Wshadow -Werror)
  # Catch2 names its tests by __COUNTER__, which clang calls an extension.
  target_compile_options(invrel_flags INTERFACE $<$<CXX_COMPILER_ID:Clang>:-Wno-c2y-extensions>)
endif()
# GCC collects its garbage from 128 MB on, which costs up to a fifth of its time on these templates. This is 1 GB.
target_compile_options(invrel_flags INTERFACE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1048576>)
if(INVREL_SANITIZE)
  target_compile_options(invrel_flags INTERFACE -fsanitize=${INVREL_SANITIZE} -fno-sanitize-recover=all)
  target_link_options(invrel_flags INTERFACE -fsanitize=${INVREL_SANITIZE})
endif()
target_link_libraries(invrel_compiled PRIVATE invrel_flags)
set_target_properties(invrel_compiled PROPERTIES CXX_STANDARD 23 CXX_EXTENSIONS OFF)

# For the tests the core is one unit with all its parts turned on, so that what they share is compiled once.
if(INVREL_BUILD_TESTS)
  get_target_property(parts invrel_compiled SOURCES)
  foreach(part IN LISTS parts)
    file(STRINGS ${part} switch REGEX "^#define ")
    string(REPLACE "#define " "" switch "${switch}")
    target_compile_definitions(invrel_compiled PRIVATE ${switch}=)
  endforeach()
  set_target_properties(invrel_compiled PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()

add_library(invrel_development INTERFACE)
target_link_libraries(invrel_development INTERFACE invrel_flags invrel::invrel)
if(NOT INVREL_HEADER_ONLY)
  target_link_libraries(invrel_development INTERFACE invrel::compiled)
endif()

# A program of ours. Beside the tests it shares their precompiled header, and builds in a second or two.
function(invrel_add_program name)
  add_executable(${name} ${ARGN})
  if(TARGET invrel_quick)
    target_link_libraries(${name} PRIVATE invrel_quick)
    target_precompile_headers(${name} REUSE_FROM invrel_quick)
  else()
    target_link_libraries(${name} PRIVATE invrel_development)
  endif()
endfunction()
