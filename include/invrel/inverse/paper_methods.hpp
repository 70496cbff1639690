// Inverse FORM and its two BFGS variants.
#pragma once

#include "invrel/inverse/inverse_form.hpp"
