add_test(NAME pages_in_chromium
         COMMAND ${CMAKE_COMMAND} -DTESTS=$<TARGET_FILE:invrel_tests> -DSCRATCH=${CMAKE_CURRENT_BINARY_DIR}/gallery
                 -P ${CMAKE_CURRENT_SOURCE_DIR}/render.cmake)
set_tests_properties(pages_in_chromium PROPERTIES SKIP_REGULAR_EXPRESSION "skipped: ")
