// Stops a build whose flags give up IEEE 754 arithmetic.
//
// The solvers mark a failed run with NaN and a missing bound with infinity, and test for both. A compiler
// that may assume there are none drops those tests, and a wrong beta is then reported as `ok`. One that may
// reorder sums turns (x + h) - x, the step that a finite difference really took, into h.
#pragma once

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error \
    "invrel needs NaN and infinity: compile this file without -ffast-math, -ffinite-math-only, -Ofast or /fp:fast (-O3 is safe)"
#elif defined(__ASSOCIATIVE_MATH__)  // only GCC defines it
#error \
    "invrel needs sums in the order written: compile this file without -ffast-math, -funsafe-math-optimizations or -fassociative-math (-O3 is safe)"
#endif
