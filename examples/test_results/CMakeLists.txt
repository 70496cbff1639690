invrel_add_program(tested_anchor tested_anchor.cpp)
configure_file(pull_out_tests.csv pull_out_tests.csv COPYONLY)
add_test(NAME example_tested_anchor COMMAND tested_anchor)
