# It replaces malloc, so it is a program of its own.
invrel_add_program(allocation allocation.cpp)
add_test(NAME allocation COMMAND allocation)
set_tests_properties(allocation PROPERTIES SKIP_REGULAR_EXPRESSION "skipped: ")
