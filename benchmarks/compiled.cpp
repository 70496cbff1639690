// lint: alone
#define INVREL_EXTERN
#include "compiled.hpp"
