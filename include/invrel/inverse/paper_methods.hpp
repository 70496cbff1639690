// InverseForm, IntermediateBfgs and HybridBfgs.
#pragma once
