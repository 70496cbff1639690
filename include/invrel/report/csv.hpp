// to_csv: the table of a result, for spreadsheets and plotting programs.
#pragma once

#include <string>
#include <type_traits>

#include "invrel/inverse/design_chart.hpp"
#include "invrel/inverse/sweep.hpp"
#include "invrel/reliability/contour.hpp"
#include "invrel/reliability/response/response_sample.hpp"
#include "invrel/reliability/sampling_result.hpp"

namespace invrel {
namespace detail {

template <class Data>
inline constexpr bool has_table = false;
template <RealNumber Real>
inline constexpr bool has_table<SamplingData<Real>> = true;
template <RealNumber Real>
inline constexpr bool has_table<ResponseData<Real>> = true;
template <RealNumber Real>
inline constexpr bool has_table<ContourData<Real>> = true;
template <RealNumber Real>
inline constexpr bool has_table<SolutionData<Real>> = true;
template <RealNumber Real>
inline constexpr bool has_table<SweepData<Real>> = true;
template <RealNumber Real>
inline constexpr bool has_table<ChartData<Real>> = true;

template <class Data>
concept TabularData = has_table<std::remove_cvref_t<Data>>;

template <class R>
concept Tabular = requires(const R& result) {
  { result_data(result) } -> TabularData;
};

/// Defined in results/formats.hpp.
template <TabularData Data>
std::string csv_of(const Data& data);

}  // namespace detail

/// The history of a solution or of a sampled estimate, the values of a response, or the rows of a sweep, a
/// design chart or a contour, under one line of headings.
template <detail::Tabular R>
std::string to_csv(const R& result) {
  return detail::csv_of(detail::result_data(result));
}

}  // namespace invrel
