// The compiled core: kriging.
#define INVREL_KRIGING_PART
#include "invrel/compiled/instantiations.hpp"
