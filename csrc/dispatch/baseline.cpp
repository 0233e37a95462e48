// SSE2 on x86-64 and NEON on ARM, which every CPU of either kind has.
#include "dispatch/instantiate.hpp"

constexpr pyident::Kernels pyident::baseline_kernels = pyident::instantiate<2>("baseline");
