#pragma once

namespace invrel {

INVREL_EXTERN template FormResult form<double>(const Model&, const LimitState&, const Options&);
INVREL_EXTERN template PerformanceResult performance<double>(const Model&, const LimitState&, double,
                                                             const Options&);
INVREL_EXTERN template Solution solve<double, SingleLoop>(const Problem&, const SingleLoop&, const Options&);
INVREL_EXTERN template Solution solve<double, Decomposition>(const Problem&, const Decomposition&,
                                                             const Options&);

}  // namespace invrel
