// Vectors of W doubles, over the vector extensions of GCC and Clang.
//
// W is 2 (SSE2 or NEON), 4 (AVX2 with FMA) or 8 (AVX-512), and also names the instruction set.
// Every function in a header that includes this one must therefore be a template on W: one that
// is not would be compiled several times under one name, and the linker would keep any copy.
#pragma once

#include "pyident/base/matrix.hpp"

#define PYIDENT_INLINE inline __attribute__((always_inline))
#define PYIDENT_UNROLL _Pragma("GCC unroll 16")

namespace pyident {

inline constexpr int max_lanes = 8;

template <int W>
struct Lanes {
  typedef double Real __attribute__((vector_size(8 * W)));
  typedef std::uint64_t Bits __attribute__((vector_size(8 * W)));
};

template <int W>
using Real = typename Lanes<W>::Real;
template <int W>
using Bits = typename Lanes<W>::Bits;

namespace simd {

inline constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63;

template <int W>
PYIDENT_INLINE Real<W> broadcast(double x) {
  return x - Real<W>{};
}

template <int W>
PYIDENT_INLINE Real<W> load(const double* from) {
  Real<W> x;
  __builtin_memcpy(&x, from, sizeof x);
  return x;
}

template <int W>
PYIDENT_INLINE void store(double* to, Real<W> x) {
  __builtin_memcpy(to, &x, sizeof x);
}

// Goes straight to memory, where `store` would first read the line that it overwrites. It needs an
// aligned address, and pays only for whole cache lines of a result that no cache holds.
template <int W>
PYIDENT_INLINE void store_uncached(double* to, Real<W> x) {
#if defined(__x86_64__)
  if constexpr (W == 8) _mm512_stream_pd(to, x);
  if constexpr (W == 4) _mm256_stream_pd(to, x);
  if constexpr (W == 2) _mm_stream_pd(to, x);
#else
  store<W>(to, x);
#endif
}

// Other threads are sure to see such stores only after this.
template <int W>
PYIDENT_INLINE void finish_uncached() {
#if defined(__x86_64__)
  _mm_sfence();
#endif
}

// Keeps the compiler from loading x again for each of its uses.
template <int W>
PYIDENT_INLINE Real<W> in_register(Real<W> x) {
#if defined(__x86_64__) && !defined(__clang__)
  asm("" : "+v"(x));
#endif
  return x;
}

// The first `count` lanes from memory, and `filler` in the others.
template <int W>
PYIDENT_INLINE Real<W> load_first(const double* from, Index count, double filler) {
  if (count >= W) return load<W>(from);
  double lanes[W];
  for (int i = 0; i < W; ++i) lanes[i] = i < count ? from[i] : filler;
  return load<W>(lanes);
}

template <int W>
PYIDENT_INLINE void store_first(double* to, Real<W> x, Index count) {
  if (count >= W) return store<W>(to, x);
  for (int i = 0; i < count; ++i) to[i] = x[i];
}

template <int W>
PYIDENT_INLINE Bits<W> to_bits(Real<W> x) {
  return (Bits<W>)x;
}

template <int W>
PYIDENT_INLINE Real<W> from_bits(Bits<W> x) {
  return (Real<W>)x;
}

template <int W>
PYIDENT_INLINE Real<W> abs(Real<W> x) {
  return from_bits<W>(to_bits<W>(x) & ~sign_bit);
}

// -x in the lanes where the top bit of `flags` is set.
template <int W>
PYIDENT_INLINE Real<W> negate_where(Bits<W> flags, Real<W> x) {
  return from_bits<W>(to_bits<W>(x) ^ (flags & sign_bit));
}

// min and max give b where either is NaN.
template <int W>
PYIDENT_INLINE Real<W> min(Real<W> a, Real<W> b) {
#if defined(__x86_64__)
  if constexpr (W == 8) return _mm512_maskz_min_pd(0xff, a, b);
  if constexpr (W == 4) return _mm256_min_pd(a, b);
  if constexpr (W == 2) return _mm_min_pd(a, b);
#else
  return a < b ? a : b;
#endif
}

template <int W>
PYIDENT_INLINE Real<W> max(Real<W> a, Real<W> b) {
#if defined(__x86_64__)
  if constexpr (W == 8) return _mm512_maskz_max_pd(0xff, a, b);
  if constexpr (W == 4) return _mm256_max_pd(a, b);
  if constexpr (W == 2) return _mm_max_pd(a, b);
#else
  return a > b ? a : b;
#endif
}

template <int W>
PYIDENT_INLINE Real<W> sqrt(Real<W> x) {
#if defined(__x86_64__)
  if constexpr (W == 8) return _mm512_maskz_sqrt_pd(0xff, x);
  if constexpr (W == 4) return _mm256_sqrt_pd(x);
  if constexpr (W == 2) return _mm_sqrt_pd(x);
#else
  for (int i = 0; i < W; ++i) x[i] = __builtin_sqrt(x[i]);
  return x;
#endif
}

// Bit i is set if a[i] >= b[i].
template <int W>
PYIDENT_INLINE unsigned at_least(Real<W> a, Real<W> b) {
#if defined(__x86_64__)
  if constexpr (W == 8) return _mm512_cmp_pd_mask(a, b, _CMP_GE_OQ);
  if constexpr (W == 4) return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GE_OQ));
  if constexpr (W == 2) return _mm_movemask_pd(_mm_cmpge_pd(a, b));
#else
  unsigned mask = 0;
  for (int i = 0; i < W; ++i) mask |= unsigned{a[i] >= b[i]} << i;
  return mask;
#endif
}

// Adds `term` to the lanes of `sum` where a <= b.
template <int W>
PYIDENT_INLINE Real<W> add_where_at_most(Real<W> a, Real<W> b, Real<W> sum, double term) {
#if defined(__x86_64__)
  if constexpr (W == 8) {
    return _mm512_mask_add_pd(sum, _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ), sum, broadcast<W>(term));
  }
#endif
  return sum + from_bits<W>((Bits<W>)(a <= b) & to_bits<W>(broadcast<W>(term)));
}

template <int W>
inline constexpr unsigned all_lanes = (1u << W) - 1;

template <int W>
PYIDENT_INLINE int count_lanes(unsigned mask) {
  if constexpr (W == 2) return mask - (mask >> 1);
  return __builtin_popcount(mask);
}

// For each mask, the 32-bit words of the chosen lanes in order.
template <int W>
struct CompressTable {
  alignas(32) std::int32_t words[1 << W][2 * W] = {};

  constexpr CompressTable() {
    for (int mask = 0; mask < 1 << W; ++mask) {
      int next = 0;
      for (int word = 0; word < 2 * W; ++word) {
        if (mask >> (word / 2) & 1) words[mask][next++] = word;
      }
    }
  }
};

template <int W>
inline constexpr CompressTable<W> compress_table{};

// Moves the lanes chosen by `mask` to the front, in order. The others hold zeros or copies.
template <int W>
PYIDENT_INLINE Real<W> compress(Real<W> x, unsigned mask) {
#if defined(__x86_64__)
  if constexpr (W == 8) return _mm512_mask_compress_pd(x, mask, x);
  if constexpr (W == 4) {
    const auto* words = reinterpret_cast<const __m256i*>(compress_table<W>.words[mask]);
    return _mm256_castps_pd(_mm256_permutevar8x32_ps(_mm256_castpd_ps(x), *words));
  }
#endif
  if constexpr (W == 2) return Real<W>{x[~mask & 1], x[1]};
}

template <int W>
PYIDENT_INLINE double sum_of_lanes(Real<W> x) {
  double total = 0.0;
  for (int i = 0; i < W; ++i) total += x[i];
  return total;
}

}  // namespace simd
}  // namespace pyident
