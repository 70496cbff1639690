// SORM, sampling, and the figures that codes ask for.
#pragma once

#include "invrel/reliability/code_figures.hpp"
#include "invrel/reliability/contour.hpp"
#include "invrel/reliability/importance_sampling.hpp"
#include "invrel/reliability/monte_carlo.hpp"
#include "invrel/reliability/sorm.hpp"
#include "invrel/reliability/subset_simulation.hpp"
