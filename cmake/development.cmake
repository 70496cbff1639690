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
