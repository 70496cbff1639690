# Defines invrel::compiled: the library for double as a static library, which the user's own build compiles
# once, with the user's own flags, and only if something links it. The build and the installed package both
# read this.

function(invrel_add_compiled_core include_folder)
  if(TARGET invrel::compiled)
    return()
  endif()
  set(sources forward inverse kriging methods model report special_functions)
  list(TRANSFORM sources REPLACE ".+" "${include_folder}/invrel/compiled/\\0.cpp")
  add_library(invrel_compiled STATIC EXCLUDE_FROM_ALL ${sources})
  target_link_libraries(invrel_compiled PUBLIC invrel::invrel)
  target_compile_definitions(invrel_compiled PUBLIC INVREL_COMPILED)
  # It may go into a shared library. Its files must stay apart, since each turns on its own instantiations, and
  # they are no business of the user's linters.
  set_target_properties(invrel_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD OFF
                                                   EXPORT_COMPILE_COMMANDS OFF CXX_CLANG_TIDY "" CXX_SCAN_FOR_MODULES OFF)

  # Unlike an alias, an imported target may stand in a user's own exported package.
  add_library(invrel::compiled INTERFACE IMPORTED GLOBAL)
  target_link_libraries(invrel::compiled INTERFACE invrel_compiled)
endfunction()
