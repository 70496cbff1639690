# The three ways in which a program takes the library. Each builds consumer/ outside this build.

set(folders "$<TARGET_PROPERTY:invrel_development,INTERFACE_INCLUDE_DIRECTORIES>")
foreach(way IN ITEMS installed fetched bare)
  add_test(NAME package_${way}
           COMMAND ${CMAKE_COMMAND} -DWAY=${way} -DSOURCE=${PROJECT_SOURCE_DIR} -DCOMPILER=${CMAKE_CXX_COMPILER}
                   -DGENERATOR=${CMAKE_GENERATOR} "-DFOLDERS=${folders}" -DEigen3_DIR=${Eigen3_DIR}
                   -DBoost_DIR=${Boost_DIR} -DSCRATCH=${CMAKE_CURRENT_BINARY_DIR}/${way}
                   -DCORE_OBJECT=$<TARGET_OBJECTS:invrel_compiled>
                   -P ${CMAKE_CURRENT_SOURCE_DIR}/consume.cmake)
  set_tests_properties(package_${way} PROPERTIES LABELS package SKIP_REGULAR_EXPRESSION "skipped: ")
endforeach()
set_tests_properties(package_installed PROPERTIES COST 100)  # it is the longest, so it starts first
