// lint: alone
#include "support/compiled.hpp"

namespace invrel {

template FormResult form<double>(const Model&, const LimitState&, const Options&);
template PerformanceResult performance<double>(const Model&, const LimitState&, double, const Options&);
template Solution solve<double, SingleLoop>(const Problem&, const SingleLoop&, const Options&);
template Solution solve<double, Decomposition>(const Problem&, const Decomposition&, const Options&);

}  // namespace invrel
