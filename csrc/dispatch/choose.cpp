// Chooses the instruction set at run time.
#include <cstdlib>
#include <string>

#include "dispatch/kernels.hpp"

namespace pyident {
namespace {

const Kernels& choose() {
  const std::vector<const Kernels*> supported = supported_kernels();
  const char* variable = std::getenv("PYIDENT_SIMD");
  if (!variable || !*variable) return *supported.back();

  const std::array<std::string, 3> names = {"baseline", "avx2", "avx512"};
  const std::size_t cap = std::find(names.begin(), names.end(), variable) - names.begin();
  if (cap == names.size()) {
    throw std::invalid_argument("PYIDENT_SIMD is '" + std::string(variable) +
                                "'. Set it to baseline, avx2 or avx512, or unset it.");
  }
  return *supported[std::min(cap, supported.size() - 1)];
}

}  // namespace

std::vector<const Kernels*> supported_kernels() {
  std::vector<const Kernels*> supported = {&baseline_kernels};
#if defined(__x86_64__)
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("popcnt")) {
    supported.push_back(&avx2_kernels);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
      supported.push_back(&avx512_kernels);
    }
  }
#endif
  return supported;
}

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace pyident
