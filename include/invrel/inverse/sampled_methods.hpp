// The methods that sample designs: NeuralInverse, DoubleLoop and the search of catalogues.
#pragma once
