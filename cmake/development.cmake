# The flags of our own programs. Consumers never see this target.

set(CMAKE_CXX_EXTENSIONS OFF)
set(INVREL_SANITIZE "" CACHE STRING "Sanitizers for our own programs, as -fsanitize takes them")

add_library(invrel_development INTERFACE)
target_link_libraries(invrel_development INTERFACE invrel::invrel)
if(NOT MSVC)
  target_compile_options(invrel_development INTERFACE -Wall -Wextra -Wpedantic -Wshadow -Werror)
endif()
if(INVREL_SANITIZE)
  target_compile_options(invrel_development INTERFACE -fsanitize=${INVREL_SANITIZE} -fno-sanitize-recover=all)
  target_link_options(invrel_development INTERFACE -fsanitize=${INVREL_SANITIZE})
endif()

# A program of ours. Beside the tests it takes the solvers that they compile once, and builds in seconds.
function(invrel_add_program name)
  add_executable(${name} ${ARGN})
  if(TARGET invrel_quick)
    target_link_libraries(${name} PRIVATE invrel_quick)
    target_precompile_headers(${name} REUSE_FROM invrel_quick)
  else()
    target_link_libraries(${name} PRIVATE invrel_development)
  endif()
endfunction()
