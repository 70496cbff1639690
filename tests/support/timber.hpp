// The timber beam is the tests' usual problem.
#pragma once

#include "../../examples/timber.hpp"

namespace testing {
using examples::Timber;
}
