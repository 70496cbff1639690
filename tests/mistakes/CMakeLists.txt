# The mistakes in docs/compiler-errors.md must not compile, and must give the words that the page shows.
# The page speaks of g++ and clang, so both are tried.

set(folders "$<TARGET_PROPERTY:invrel_development,INTERFACE_INCLUDE_DIRECTORIES>")
foreach(name IN ITEMS g++ clang)
  string(REPLACE clang clang++-22 program ${name})
  string(REPLACE + x id ${name})
  find_program(INVREL_${id} ${program})
  if(INVREL_${id})
    add_test(NAME mistakes_${id}
             COMMAND ${CMAKE_COMMAND} -DCOMPILER=${INVREL_${id}} -DNAME=${name} "-DFOLDERS=${folders}"
                     -DPAGE=${PROJECT_SOURCE_DIR}/docs/compiler-errors.md
                     -DSCRATCH=${CMAKE_CURRENT_BINARY_DIR}/${id} -P ${CMAKE_CURRENT_SOURCE_DIR}/compile.cmake)
  else()
    add_test(NAME mistakes_${id} COMMAND ${CMAKE_COMMAND} -E echo "skipped: ${program} is not installed")
    set_tests_properties(mistakes_${id} PROPERTIES SKIP_REGULAR_EXPRESSION "skipped")
  endif()
  set_tests_properties(mistakes_${id} PROPERTIES LABELS package)
endforeach()
