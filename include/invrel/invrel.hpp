// invrel: inverse reliability analysis. This header brings everything that needs only Eigen and Boost.Math.
#pragma once

// <windows.h> defines min and max as macros. They are set aside here, and restored at the end.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include "invrel/distributions/boost.hpp"
#include "invrel/distributions/custom.hpp"
#include "invrel/distributions/derived/extreme_of.hpp"
#include "invrel/distributions/derived/mixture.hpp"
#include "invrel/distributions/derived/shifted.hpp"
#include "invrel/distributions/derived/truncated.hpp"
#include "invrel/distributions/families/beta.hpp"
#include "invrel/distributions/families/exponential.hpp"
#include "invrel/distributions/families/extreme_value.hpp"
#include "invrel/distributions/families/gamma.hpp"
#include "invrel/distributions/families/generalized_extreme.hpp"
#include "invrel/distributions/families/lognormal.hpp"
#include "invrel/distributions/families/normal.hpp"
#include "invrel/distributions/families/student_t.hpp"
#include "invrel/distributions/families/tabulated.hpp"
#include "invrel/distributions/families/triangular.hpp"
#include "invrel/distributions/families/uniform.hpp"
#include "invrel/distributions/fit.hpp"
#include "invrel/execution/data_table.hpp"
#include "invrel/execution/journal.hpp"
#include "invrel/execution/progress_line.hpp"
#include "invrel/execution/simulation.hpp"
#include "invrel/inverse/catalogue.hpp"
#include "invrel/inverse/decomposition.hpp"
#include "invrel/inverse/design_chart.hpp"
#include "invrel/inverse/double_loop.hpp"
#include "invrel/inverse/inverse_form.hpp"
#include "invrel/inverse/kriging.hpp"
#include "invrel/inverse/neural_inverse.hpp"
#include "invrel/inverse/solve.hpp"
#include "invrel/inverse/sweep.hpp"
#include "invrel/model/copulas.hpp"
#include "invrel/model/latin_sample.hpp"
#include "invrel/model/model.hpp"
#include "invrel/reliability/code_figures.hpp"
#include "invrel/reliability/contour.hpp"
#include "invrel/reliability/directional_sampling.hpp"
#include "invrel/reliability/form.hpp"
#include "invrel/reliability/given.hpp"
#include "invrel/reliability/importance_sampling.hpp"
#include "invrel/reliability/line_sampling.hpp"
#include "invrel/reliability/monte_carlo.hpp"
#include "invrel/reliability/performance.hpp"
#include "invrel/reliability/propagate.hpp"
#include "invrel/reliability/sorm.hpp"
#include "invrel/reliability/subset_simulation.hpp"
#include "invrel/reliability/system.hpp"
#include "invrel/report/csv.hpp"
#include "invrel/report/html.hpp"
#include "invrel/report/json.hpp"
#include "invrel/report/results/formats.hpp"
#include "invrel/report/svg.hpp"
#include "invrel/report/text.hpp"

#ifdef INVREL_COMPILED
#include "invrel/compiled/instantiations.hpp"
#endif

#pragma pop_macro("max")
#pragma pop_macro("min")
