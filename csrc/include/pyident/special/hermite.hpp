// The orthonormal Hermite functions q_k(x) = H_k(x) exp(-x^2 / 2) / sqrt(2^k k! sqrt(pi)).
#pragma once

#include "pyident/base/math.hpp"

namespace pyident::special {

inline constexpr double hermite_at_zero = 0.7511255444649425;  // pi^(-1/4)
inline constexpr double highest_hermite_order = 1e6;

// q_{k+1} = sqrt(2 / (k + 1)) x q_k - sqrt(k / (k + 1)) q_{k-1}, which is stable upwards.
template <int W>
class Hermite {
 public:
  explicit Hermite(Index size) : up_(size), back_(size) {
    for (Index k = 0; k < size; ++k) {
      up_[k] = std::sqrt(2.0 / (k + 1));
      back_[k] = std::sqrt(k / (k + 1.0));
    }
  }

  // Writes orders 0 to size - 1, times any factor: `first` is that multiple of q_0.
  PYIDENT_INLINE void from_first(Real<W> x, Real<W> first, Index size, double* out,
                                 Index stride = W) const {
    Real<W> before = {};
    for (Index k = 0; k < size; ++k) {
      simd::store<W>(out + k * stride, first);
      step(k, x, before, first);
    }
  }

  // Writes orders 0 to size - 1, a vector for each.
  void evaluate(Real<W> x, Index size, double* out, Index stride = W) const {
    if (is_central(x)) return from_first(x, order_zero(x), size, out, stride);
    // Further out q_0 underflows, so the value is held as a mantissa times the square of `root`.
    x = simd::max<W>(simd::broadcast<W>(-1e4), simd::min<W>(simd::broadcast<W>(1e4), x));
    const Real<W> one = simd::broadcast<W>(1.0);
    Real<W> before = {}, now = hermite_at_zero * one, shifts = {}, root = {};
    for (Index k = 0; k < size; ++k) {
      if (k % 16 == 0) {
        const Real<W> is_large =
            simd::abs<W>(now) + simd::abs<W>(before) > 0x1p256 ? one : Real<W>{};
        const Real<W> factor = is_large > 0.0 ? 0x1p-256 * one : one;
        now *= factor;
        before *= factor;
        shifts += 128.0 * is_large;
        root = simd::exp<W>((shifts * simd::ln2_high - 0.25 * x * x) + shifts * simd::ln2_low);
      }
      simd::store<W>(out + k * stride, now * root * root);
      step(k, x, before, now);
    }
  }

  // The same for a tile of points, whose recurrences overlap and fill whole cache lines.
  static constexpr int tile = 4;

  template <bool Uncached>
  void evaluate_tile(const double* points, Index size, double* out, Index stride) const {
    Real<W> x[tile], before[tile] = {}, now[tile];
    bool are_central = true;
    PYIDENT_UNROLL
    for (int t = 0; t < tile; ++t) {
      if (t * W % 8 == 0) __builtin_prefetch(points + t * W + 128);
      x[t] = simd::load<W>(points + t * W);
      are_central &= is_central(x[t]);
    }
    if (!are_central) {
      for (int t = 0; t < tile; ++t) evaluate(x[t], size, out + t * W, stride);
      return;
    }
    PYIDENT_UNROLL
    for (int t = 0; t < tile; ++t) now[t] = order_zero(x[t]);
    for (Index k = 0; k < size; ++k) {
      PYIDENT_UNROLL
      for (int t = 0; t < tile; ++t) {
        double* to = out + k * stride + t * W;
        // There may be more orders than streams that the CPU can follow by itself.
        if (!Uncached && t * W % 8 == 0) __builtin_prefetch(to + 64, 1);
        Uncached ? simd::store_uncached<W>(to, now[t]) : simd::store<W>(to, now[t]);
        step(k, x[t], before[t], now[t]);
      }
    }
  }

 private:
  static PYIDENT_INLINE bool is_central(Real<W> x) {
    return simd::at_least<W>(simd::broadcast<W>(30.0), simd::abs<W>(x)) == simd::all_lanes<W>;
  }

  static PYIDENT_INLINE Real<W> order_zero(Real<W> x) {
    return hermite_at_zero * simd::exp<W>(-0.5 * x * x);
  }

  PYIDENT_INLINE void step(Index k, Real<W> x, Real<W>& before, Real<W>& now) const {
    const Real<W> next = (up_[k] * x) * now - back_[k] * before;
    before = now;
    now = next;
  }

  Buffer up_;
  Buffer back_;
};

// Order k at x[i] goes to out[k * stride + i].
template <int W>
void hermite_bases(const double* x, Index count, Index size, double* out, Index stride) {
  const Hermite<W> hermite(size);
  constexpr Index tile = Hermite<W>::tile * W;
  constexpr Index most_cached = 1 << 22;  // 32 MB
  const bool rows_begin_lines = reinterpret_cast<std::uintptr_t>(out) % 64 == 0 && stride % 8 == 0;
  Index i = 0;
  if (size * stride > most_cached && rows_begin_lines) {
    for (; i + tile <= count; i += tile) {
      hermite.template evaluate_tile<true>(x + i, size, out + i, stride);
    }
    simd::finish_uncached<W>();
  }
  for (; i + tile <= count; i += tile) {
    hermite.template evaluate_tile<false>(x + i, size, out + i, stride);
  }
  for (; i + W <= count; i += W) hermite.evaluate(simd::load<W>(x + i), size, out + i, stride);
  if (i == count) return;
  Buffer last(size * W);
  hermite.evaluate(simd::load_first<W>(x + i, count - i, 0.0), size, last.data());
  for (Index k = 0; k < size; ++k) std::copy_n(&last[k * W], count - i, out + k * stride + i);
}

// NaN for an order that is not a whole number from 0 to `highest_hermite_order`.
template <int W>
void hermite_functions(const double* orders, const double* x, double* out, Index count) {
  Index size = 1;
  for (Index i = 0; i < count; ++i) {
    const bool is_valid =
        orders[i] >= 0 && orders[i] <= highest_hermite_order && orders[i] == std::floor(orders[i]);
    out[i] = is_valid ? orders[i] : -1.0;
    size = std::max<Index>(size, out[i] + 1);
  }
  const Hermite<W> hermite(size);
  Buffer values(size * W);
  for (Index i = 0; i < count; i += W) {
    const Index end = std::min<Index>(i + W, count);
    const Index needed = *std::max_element(out + i, out + end) + 1;
    hermite.evaluate(simd::load_first<W>(x + i, count - i, 0.0), needed, values.data());
    for (Index j = i; j < end; ++j) {
      out[j] = out[j] < 0.0 ? not_a_number : values[static_cast<Index>(out[j]) * W + j - i];
    }
  }
}

}  // namespace pyident::special
