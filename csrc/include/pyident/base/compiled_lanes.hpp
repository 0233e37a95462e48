// The lane count that the compiler's flags allow, for code that makes no choice at run time.
#pragma once

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "pyident's maths needs IEEE rules. Compile without -ffast-math and -Ofast."
#endif

namespace pyident {

// Not inline, since files that are compiled with different flags get different values.
#if defined(__AVX512F__) && defined(__AVX512DQ__) && defined(__AVX512VL__)
constexpr int compiled_lanes = 8;
#elif defined(__AVX2__) && defined(__FMA__)
constexpr int compiled_lanes = 4;
#else
constexpr int compiled_lanes = 2;
#endif

}  // namespace pyident
