// For expensive limit states: shared runs, the journal and the progress line.
#pragma once

#include "invrel/execution/journal.hpp"
#include "invrel/execution/progress_line.hpp"
#include "invrel/execution/simulation.hpp"
