// SORM, sampling, and the figures that codes ask for.
#pragma once

#include "invrel/reliability/importance_sampling.hpp"
#include "invrel/reliability/monte_carlo.hpp"
#include "invrel/reliability/subset_simulation.hpp"
