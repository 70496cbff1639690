invrel_add_program(calculix_beam calculix_beam.cpp)
configure_file(beam.inp beam.inp COPYONLY)

find_program(INVREL_CALCULIX ccx)
if(INVREL_CALCULIX)
  add_test(NAME example_calculix_beam COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/kill_and_resume.sh $<TARGET_FILE:calculix_beam>)
else()
  add_test(NAME calculix_is_not_installed COMMAND ${CMAKE_COMMAND} -E echo
           "Skipped: the CalculiX example needs ccx on the PATH (calculix-ccx)")
  set_tests_properties(calculix_is_not_installed PROPERTIES SKIP_REGULAR_EXPRESSION "Skipped")
endif()
