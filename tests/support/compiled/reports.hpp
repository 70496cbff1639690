#pragma once

namespace invrel {

INVREL_EXTERN template Sweep sweep<double, SingleLoop>(const Problem&, const Datum&,
                                                       const std::vector<double>&, const SingleLoop&,
                                                       const Options&);
INVREL_EXTERN template DesignChart design_chart<double>(const Solution&, Unknown, Unknown, const ChartGrid&,
                                                        const Options&);

namespace detail {

INVREL_EXTERN template Document outline(const FormData<double>&);
INVREL_EXTERN template Document outline(const SolutionData<double>&);
INVREL_EXTERN template void illustrate(const SolutionData<double>&, Chapter&);
INVREL_EXTERN template void illustrate(const ChartData<double>&, Chapter&);
INVREL_EXTERN template void write_json(Json&, const SolutionData<double>&);

}  // namespace detail
}  // namespace invrel
