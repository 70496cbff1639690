// The methods that sample designs: NeuralInverse, DoubleLoop and the search of catalogues.
#pragma once

#include "invrel/inverse/catalogue.hpp"
#include "invrel/inverse/double_loop.hpp"
#include "invrel/inverse/neural_inverse.hpp"
#include "invrel/model/latin_sample.hpp"
