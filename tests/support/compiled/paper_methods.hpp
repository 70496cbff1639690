#pragma once

namespace invrel {

INVREL_EXTERN template Solution solve<double, InverseForm>(const Problem&, const InverseForm&,
                                                           const Options&);
INVREL_EXTERN template Solution solve<double, IntermediateBfgs>(const Problem&, const IntermediateBfgs&,
                                                                const Options&);
INVREL_EXTERN template Solution solve<double, HybridBfgs>(const Problem&, const HybridBfgs&, const Options&);
INVREL_EXTERN template class detail::DataDerivatives<double>;
INVREL_EXTERN template class detail::SolutionSensitivity<double>;

}  // namespace invrel
