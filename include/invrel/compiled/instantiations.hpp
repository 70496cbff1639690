// What the optional compiled core holds. With INVREL_COMPILED, a program only links these templates for
// double.
//
// Each .cpp file beside this one defines one of the macros below as empty, and so compiles that part. All
// that costs time must be reached through a function that is listed here and is not inline: the compiler
// instantiates an inline function, or a member defined inside its class, whether or not it is declared
// extern.
#pragma once

#include "invrel/distributions/derived/truncated.hpp"
#include "invrel/distributions/families/beta.hpp"
#include "invrel/distributions/families/exponential.hpp"
#include "invrel/distributions/families/extreme_value.hpp"
#include "invrel/distributions/families/gamma.hpp"
#include "invrel/distributions/families/lognormal.hpp"
#include "invrel/distributions/families/normal.hpp"
#include "invrel/distributions/families/uniform.hpp"
#include "invrel/distributions/fit.hpp"
#include "invrel/execution/journal.hpp"
#include "invrel/inverse/double_loop.hpp"
#include "invrel/inverse/inverse_form.hpp"
#include "invrel/inverse/kriging.hpp"
#include "invrel/inverse/neural_inverse.hpp"
#include "invrel/model/latin_sample.hpp"
#include "invrel/reliability/code_figures.hpp"
#include "invrel/reliability/directional_sampling.hpp"
#include "invrel/reliability/form.hpp"
#include "invrel/reliability/given.hpp"
#include "invrel/reliability/importance_sampling.hpp"
#include "invrel/reliability/line_sampling.hpp"
#include "invrel/reliability/monte_carlo.hpp"
#include "invrel/reliability/propagate.hpp"
#include "invrel/reliability/subset_simulation.hpp"
#include "invrel/reliability/system.hpp"
#include "invrel/report/results/formats.hpp"

#ifndef INVREL_MODEL_PART
#define INVREL_MODEL_PART extern
#endif
#ifndef INVREL_FORWARD_PART
#define INVREL_FORWARD_PART extern
#endif
#ifndef INVREL_INVERSE_PART
#define INVREL_INVERSE_PART extern
#endif
#ifndef INVREL_METHODS_PART
#define INVREL_METHODS_PART extern
#endif
#ifndef INVREL_KRIGING_PART
#define INVREL_KRIGING_PART extern
#endif
#ifndef INVREL_REPORT_PART
#define INVREL_REPORT_PART extern
#endif
#ifndef INVREL_SPECIAL_FUNCTIONS_PART
#define INVREL_SPECIAL_FUNCTIONS_PART extern
#endif

namespace invrel {

INVREL_MODEL_PART template class BasicModel<double>;
INVREL_MODEL_PART template class BasicProblem<double>;
INVREL_MODEL_PART template class BasicJournal<double>;
INVREL_MODEL_PART template class BasicNetwork<double>;
INVREL_MODEL_PART template detail::Matrix<double> latin_hypercube(const std::vector<Distribution>&,
                                                                  const LatinHypercubeSettings&);
INVREL_MODEL_PART template detail::Matrix<double> latin_hypercube(const Model&,
                                                                  const LatinHypercubeSettings&);
INVREL_MODEL_PART template Contour environmental_contour(const Model&, const ContourSettings&);

INVREL_FORWARD_PART template FormResult form(const Model&, const LimitState&, const Options&);
INVREL_FORWARD_PART template PerformanceResult performance(const Model&, const LimitState&, double,
                                                           const Options&);
INVREL_FORWARD_PART template SormResult sorm(const Model&, const LimitState&, const Options&);
INVREL_FORWARD_PART template SamplingResult monte_carlo(const Model&, const LimitState&, const Options&);
INVREL_FORWARD_PART template SamplingResult importance_sampling(const Model&, const LimitState&,
                                                                const Options&);
INVREL_FORWARD_PART template SamplingResult subset_simulation(const Model&, const LimitState&,
                                                              const Options&);
INVREL_FORWARD_PART template SamplingResult line_sampling(const Model&, const LimitState&, const Options&);
INVREL_FORWARD_PART template SamplingResult directional_sampling(const Model&, const LimitState&,
                                                                 const Options&);
INVREL_FORWARD_PART template ResponseResult propagate(const Model&, const LimitState&, std::ptrdiff_t,
                                                      const Options&);
INVREL_FORWARD_PART template std::vector<PartialFactor> partial_factors(
    const FormResult&, const std::vector<std::pair<Variable, double>>&);

INVREL_KRIGING_PART template SamplingResult kriging(const Model&, const LimitState&, const Options&,
                                                    const Kriging&);

INVREL_INVERSE_PART template class BasicSolution<double>;
INVREL_INVERSE_PART template DesignChart design_chart(const Solution&, Unknown, Unknown, const ChartSettings&,
                                                      const Options&);

namespace detail {

INVREL_SPECIAL_FUNCTIONS_PART template struct Special<float>;
INVREL_SPECIAL_FUNCTIONS_PART template struct Special<double>;
INVREL_SPECIAL_FUNCTIONS_PART template struct Special<long double>;

using Names = std::initializer_list<const char*>;
using Parameters = std::initializer_list<Parameter<double>>;
INVREL_MODEL_PART template Declaration<double> declare_family<NormalLaw<double>>(const char*, Names,
                                                                                 Parameters,
                                                                                 Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<LognormalLaw<double>>(const char*, Names,
                                                                                    Parameters,
                                                                                    Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<UniformLaw<double>>(const char*, Names,
                                                                                  Parameters,
                                                                                  Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<ExponentialLaw<double>>(const char*, Names,
                                                                                      Parameters,
                                                                                      Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<GammaLaw<double>>(const char*, Names,
                                                                                Parameters, Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<BetaLaw<double>>(const char*, Names, Parameters,
                                                                               Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<GumbelLaw<double, Extreme::maxima>>(
    const char*, Names, Parameters, Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<GumbelLaw<double, Extreme::minima>>(
    const char*, Names, Parameters, Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<PowerLaw<double, Extreme::maxima>>(
    const char*, Names, Parameters, Parameterisation);
INVREL_MODEL_PART template Declaration<double> declare_family<PowerLaw<double, Extreme::minima>>(
    const char*, Names, Parameters, Parameterisation);
INVREL_MODEL_PART template Declaration<double> derive<TruncatedLaw<double>>(const char*, Declaration<double>,
                                                                            Names, Parameters);
INVREL_MODEL_PART template Declaration<double> place_by_fractile(Declaration<double>, const Fractile<double>&,
                                                                 const SpreadOrFractile<double>&);

INVREL_MODEL_PART template FitData<double> fit_by_likelihood(const FitPlan<double>&,
                                                             const std::vector<double>&, const FitSettings&);

INVREL_FORWARD_PART template Vector<double> beta_sensitivities(const FormData<double>&,
                                                               std::span<const DatumData>);

INVREL_FORWARD_PART template LimitStateData<double> join_parts(Index, const std::vector<LimitState>&);

INVREL_FORWARD_PART template LimitStateData<double> condition(const SharedLimitState<double>&,
                                                              std::vector<ObservationData<double>>);
INVREL_FORWARD_PART template SharedLimitState<double> complement_of(const SharedLimitState<double>&);

// What several parts use is compiled in one.
INVREL_FORWARD_PART template class FormAnalysis<double>;
INVREL_FORWARD_PART template class SormAnalysis<double>;
INVREL_FORWARD_PART template class ImportanceSampler<double>;
INVREL_FORWARD_PART template class CrudeSampler<double>;
INVREL_FORWARD_PART template class SubsetSampler<double>;
INVREL_FORWARD_PART template class LineSampler<double>;
INVREL_FORWARD_PART template class DirectionalSampler<double>;
INVREL_INVERSE_PART template class Verifier<double>;

INVREL_INVERSE_PART template SolutionData<double> solve_by_form(const SharedProblem<double>&,
                                                                const ErasedMethod<double>&, const Options&,
                                                                Execution<double>&);
INVREL_INVERSE_PART template SolutionData<double> solve_without_options(const SharedProblem<double>&,
                                                                        const ErasedMethod<double>&);
INVREL_INVERSE_PART template SolutionData<double> solve_with_options(const SharedProblem<double>&,
                                                                     const ErasedMethod<double>&,
                                                                     const Options&);
INVREL_INVERSE_PART template SweepData<double> run_sweep(const SharedProblem<double>&, const DatumData&,
                                                         const std::vector<double>&,
                                                         const ErasedMethod<double>&, bool, const Options&);
INVREL_INVERSE_PART template void run_method(SolveContext<double>&, const SingleLoop&);
INVREL_INVERSE_PART template void run_method(SolveContext<double>&, const Decomposition&);
INVREL_METHODS_PART template void run_method(SolveContext<double>&, const InverseForm&);
INVREL_METHODS_PART template void run_method(SolveContext<double>&, const IntermediateBfgs&);
INVREL_METHODS_PART template void run_method(SolveContext<double>&, const HybridBfgs&);
INVREL_METHODS_PART template void run_method(SolveContext<double>&, const NeuralInverse&);
INVREL_METHODS_PART template void run_method(SolveContext<double>&, const DoubleLoop&);
INVREL_INVERSE_PART template void run_method(SolveContext<double>&, const Catalogue&);
INVREL_KRIGING_PART template void run_method(SolveContext<double>&, const Kriging&);

INVREL_REPORT_PART template std::string text_of(const FormData<double>&);
INVREL_REPORT_PART template std::string text_of(const PerformanceData<double>&);
INVREL_REPORT_PART template std::string text_of(const SormData<double>&);
INVREL_REPORT_PART template std::string text_of(const SamplingData<double>&);
INVREL_REPORT_PART template std::string text_of(const ContourData<double>&);
INVREL_REPORT_PART template std::string text_of(const SolutionData<double>&);
INVREL_REPORT_PART template std::string text_of(const SweepData<double>&);
INVREL_REPORT_PART template std::string text_of(const ChartData<double>&);
INVREL_REPORT_PART template std::string text_of(const FitData<double>&);
INVREL_REPORT_PART template std::string text_of(const ResponseData<double>&);
INVREL_REPORT_PART template std::string json_of(const ResponseData<double>&);
INVREL_REPORT_PART template std::string json_of(const FitData<double>&);
INVREL_REPORT_PART template std::string json_of(const FormData<double>&);
INVREL_REPORT_PART template std::string json_of(const PerformanceData<double>&);
INVREL_REPORT_PART template std::string json_of(const SormData<double>&);
INVREL_REPORT_PART template std::string json_of(const SamplingData<double>&);
INVREL_REPORT_PART template std::string json_of(const ContourData<double>&);
INVREL_REPORT_PART template std::string json_of(const SolutionData<double>&);
INVREL_REPORT_PART template std::string json_of(const SweepData<double>&);
INVREL_REPORT_PART template std::string json_of(const ChartData<double>&);
INVREL_REPORT_PART template std::string csv_of(const SamplingData<double>&);
INVREL_REPORT_PART template std::string csv_of(const ResponseData<double>&);
INVREL_REPORT_PART template std::string csv_of(const ContourData<double>&);
INVREL_REPORT_PART template std::string csv_of(const SolutionData<double>&);
INVREL_REPORT_PART template std::string csv_of(const SweepData<double>&);
INVREL_REPORT_PART template std::string csv_of(const ChartData<double>&);
INVREL_REPORT_PART template std::string svg_of(const ChartData<double>&);
INVREL_REPORT_PART template void add_chapter<FormData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<PerformanceData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<SormData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<SamplingData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<ContourData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<SolutionData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<SweepData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<ChartData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<ResponseData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template void add_chapter<FitData<double>>(Page&, const Outcome&);
INVREL_REPORT_PART template std::string html_of(std::string_view, std::initializer_list<ChapterSource>);

/// Eigen's vectors pass between the core and the program, and how it allocates them follows -march. Every
/// file calls this with its own settings, and the core defines it for one set only, so a mismatch fails to
/// link.
template <int EigenVersion, int Alignment, int MaxAlignment, int IndexSize>
bool compile_invrel_compiled_with_the_same_march_and_eigen();

#define INVREL_EIGEN_SETTINGS                                                                        \
  100 * EIGEN_MAJOR_VERSION + EIGEN_MINOR_VERSION, EIGEN_DEFAULT_ALIGN_BYTES, EIGEN_MAX_ALIGN_BYTES, \
      sizeof(Eigen::Index)

template <>
bool compile_invrel_compiled_with_the_same_march_and_eigen<INVREL_EIGEN_SETTINGS>();

inline const bool core_matches =
    compile_invrel_compiled_with_the_same_march_and_eigen<INVREL_EIGEN_SETTINGS>();

}  // namespace detail
}  // namespace invrel
