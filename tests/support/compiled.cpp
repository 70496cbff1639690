// lint: alone
#define INVREL_EXTERN
#include "support/compiled.hpp"
