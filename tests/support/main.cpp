// For installations of Catch2 version 2 that have no target with a main().
#define CATCH_CONFIG_MAIN
#include <catch2/catch.hpp>
