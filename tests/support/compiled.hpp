// The solvers are compiled once, in compiled.cpp, and not again in each test, example and page of the manual.
#pragma once

#include <invrel/invrel.hpp>

#ifndef INVREL_EXTERN
#define INVREL_EXTERN extern
#endif

#include "support/compiled/beyond_form.hpp"
#include "support/compiled/core.hpp"
#include "support/compiled/paper_methods.hpp"
#include "support/compiled/reports.hpp"
#include "support/compiled/sampled_methods.hpp"
