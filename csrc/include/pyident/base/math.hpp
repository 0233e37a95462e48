// log, exp and sincos on vectors, each within 2 ulp for every double.
//
// The polynomials interpolate at Chebyshev nodes of the stated range, in 60-digit arithmetic.
#pragma once

#include "pyident/base/simd.hpp"

namespace pyident::simd {

inline constexpr double half_pi = 0x1.921fb54442d18p+0;
// ln 2 in two parts. The first has 40 bits, so its product with any exponent is exact.
inline constexpr double ln2_high = 0x1.62e42fefa2000p-1;
inline constexpr double ln2_low = 0x1.9ef35793c7673p-41;
// Adding this rounds a number below 2^51 to an integer, and leaves that integer in the low bits.
inline constexpr double integer_shift = 0x1.8p52;

// c[0] + c[1] x + c[2] x^2 + ...
template <int W, int N>
PYIDENT_INLINE Real<W> polynomial(Real<W> x, const double (&c)[N]) {
  Real<W> value = broadcast<W>(c[N - 1]);
  PYIDENT_UNROLL
  for (int i = N - 2; i >= 0; --i) value = value * x + c[i];
  return value;
}

// x = 2^k (1 + f), with 1 + f in [sqrt(1/2), sqrt(2)).
template <int W>
struct Binade {
  Real<W> k;
  Real<W> f;
};

// The parts of x 2^shift, for a positive, finite and normal x.
template <int W>
PYIDENT_INLINE Binade<W> binade(Real<W> x, Real<W> shift = Real<W>{}) {
  constexpr std::uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
  constexpr std::uint64_t two_to_52 = 0x4330000000000000, fraction = 0x000fffffffffffff;
  const Bits<W> moved = to_bits<W>(x) + (one - root_half);
  return {from_bits<W>((moved >> 52) | two_to_52) - ((0x1p52 + 1023) - shift),
          from_bits<W>((moved & fraction) + root_half) - 1.0};
}

// (2 atanh(s) / s - 2) / s^2 in powers of s^2, for |s| <= 3 - 2 sqrt(2).
inline constexpr double atanh_series[] = {
    0.666666666666667,   0.39999999999899505, 0.28571428625975487, 0.2222221113479508,
    0.18182889125261723, 0.15331721600556042, 0.14616449685043406};

// log(x 2^shift) for such an x.
template <int W>
PYIDENT_INLINE Real<W> log_of_normal(Real<W> x, Real<W> shift = Real<W>{}) {
  const auto [k, f] = binade<W>(x, shift);
  // log(1 + f) = 2 atanh(s) with s = f / (2 + f). As 2s = f - s f, the exact f can lead the sum.
  const Real<W> s = f / (2.0 + f);
  const Real<W> z = s * s;
  const Real<W> correction = s * (f - z * polynomial<W>(z, atanh_series)) - k * ln2_low;
  return k * ln2_high + (f - correction);
}

template <int W>
PYIDENT_INLINE Real<W> log(Real<W> x) {
  const auto subnormal = x < 0x1p-1022;
  const Real<W> scale = subnormal ? broadcast<W>(0x1p54) : broadcast<W>(1.0);
  const Real<W> value = log_of_normal<W>(x * scale, subnormal ? broadcast<W>(-54.0) : Real<W>{});
  const Real<W> at_edge = x == 0.0 ? broadcast<W>(-infinity) : broadcast<W>(not_a_number);
  return x > 0.0 ? (x < infinity ? value : x) : at_edge;
}

// log(1 + x) for a finite x > -1. The second term restores what rounding took from 1 + x.
template <int W>
PYIDENT_INLINE Real<W> log1p(Real<W> x) {
  const Real<W> sum = 1.0 + x;
  return log_of_normal<W>(sum) + (x - (sum - 1.0)) / sum;
}

// 2^k for a whole k from -1022 to 1023.
template <int W>
PYIDENT_INLINE Real<W> power_of_two(Real<W> k) {
  return from_bits<W>(to_bits<W>(k + (integer_shift + 1023)) << 52);
}

template <int W>
PYIDENT_INLINE Real<W> nearest_integer(Real<W> x) {
  return (x + integer_shift) - integer_shift;
}

// exp(r) - 1 for |r| <= ln(2) / 2.
template <int W>
PYIDENT_INLINE Real<W> expm1_near_zero(Real<W> r) {
  static constexpr double series[] = {0.5,
                                      0.1666666666666667,
                                      0.04166666666666667,
                                      0.008333333333326084,
                                      0.0013888888888883711,
                                      0.0001984126987500228,
                                      2.480158732567746e-05,
                                      2.755725517000089e-06,
                                      2.755727347871858e-07,
                                      2.5105312729622103e-08,
                                      2.09147553258932e-09};
  return r + r * r * polynomial<W>(r, series);
}

template <int W>
PYIDENT_INLINE Real<W> exp(Real<W> x) {
  x = min<W>(broadcast<W>(710.0), max<W>(broadcast<W>(-746.0), x));
  const Real<W> k = nearest_integer<W>(x * 1.4426950408889634);
  const Real<W> r = (x - k * ln2_high) - k * ln2_low;
  const Real<W> value = 1.0 + expm1_near_zero<W>(r);
  // Scaling in two steps reaches both overflow and the subnormal numbers.
  const Real<W> half = nearest_integer<W>(0.5 * k);
  return value * power_of_two<W>(half) * power_of_two<W>(k - half);
}

template <int W>
PYIDENT_INLINE Real<W> expm1(Real<W> x) {
  return abs<W>(x) < 0.34 ? expm1_near_zero<W>(x) : exp<W>(x) - 1.0;
}

template <int W>
struct SinCos {
  Real<W> sin;
  Real<W> cos;
};

// (sin(r) - r) / r^3 and (cos(r) - 1) / r^2 as functions of z = r^2, for |r| <= pi / 4.
template <int W>
PYIDENT_INLINE SinCos<W> sincos_series(Real<W> z) {
  static constexpr double sine[] = {-0.16666666666666666,    0.008333333333330925,
                                    -0.00019841269836722418, 2.755731608381636e-06,
                                    -2.5051127944014188e-08, 1.5917848524808262e-10};
  static constexpr double cosine[] = {-0.5,
                                      0.041666666666666664,
                                      -0.0013888888888887382,
                                      2.480158729874307e-05,
                                      -2.7557317260008837e-07,
                                      2.0876143827993133e-09,
                                      -1.1382456778061306e-11};
  return {polynomial<W>(z, sine), polynomial<W>(z, cosine)};
}

// a - b, with its rounding error added to `error`.
template <int W>
PYIDENT_INLINE Real<W> subtract_exactly(Real<W> a, Real<W> b, Real<W>& error) {
  const Real<W> difference = a - b;
  const Real<W> taken = a - difference;
  error += (a - (difference + taken)) + (taken - b);
  return difference;
}

template <int W>
PYIDENT_INLINE SinCos<W> sincos(Real<W> x) {
  // |x| = k pi/2 + r + tail. The first three parts of pi/2 have 33 bits each, so their products
  // with k are exact up to `reach`. Lanes beyond it go to the C library.
  constexpr double reach = 1e6;
  const Real<W> size = abs<W>(x);
  const Real<W> shifted = size * (1.0 / half_pi) + integer_shift;
  const Real<W> k = shifted - integer_shift;
  Real<W> tail = k * -0x1.b839a252049c1p-104;
  Real<W> r = size - k * 0x1.921fb544p+0;
  r = subtract_exactly<W>(r, k * 0x1.0b4611a6p-34, tail);
  r = subtract_exactly<W>(r, k * 0x1.3198a2ep-69, tail);

  const Real<W> z = r * r;
  const SinCos<W> series = sincos_series<W>(z);
  const Real<W> sine = r + (r * z * series.sin + tail * (1.0 - 0.5 * z));
  const Real<W> cosine = 1.0 + (z * series.cos - tail * r);

  const Bits<W> quadrant = to_bits<W>(shifted);
  const auto odd = (quadrant & 1) != 0;
  SinCos<W> result{negate_where<W>((quadrant << 62) ^ to_bits<W>(x), odd ? cosine : sine),
                   negate_where<W>((quadrant + 1) << 62, odd ? sine : cosine)};
  if (at_least<W>(size, broadcast<W>(reach))) {
    for (int i = 0; i < W; ++i) {
      if (size[i] < reach) continue;
      result.sin[i] = std::sin(x[i]);
      result.cos[i] = std::cos(x[i]);
    }
  }
  return result;
}

}  // namespace pyident::simd
