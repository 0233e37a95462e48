// The inequalities of a plan, for a rotation in each lane.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

// What one column's contribution is compared with, given a function for the size of each.
template <int W, class Size>
PYIDENT_INLINE Real<W> rivals_of(const Check& check, Index n, Size size_of) {
  Real<W> rivals = simd::broadcast<W>(check.kind == Check::least ? 1e300 : 0.0);
  for (Index c = 0; c < n; ++c) {
    if (c == check.column) continue;
    const Real<W> size = size_of(c);
    rivals = check.kind == Check::largest ? simd::max<W>(rivals, size)
             : check.kind == Check::least ? simd::min<W>(rivals, size)
                                          : rivals + size;
  }
  return rivals;
}

template <int W, class Size>
PYIDENT_INLINE unsigned stands_out(const Check& check, Index n, Size size_of) {
  const Real<W> own = size_of(check.column), rivals = rivals_of<W>(check, n, size_of);
  return check.kind < Check::least ? simd::at_least<W>(own, rivals)
                                   : simd::at_least<W>(rivals, own);
}

template <int W>
PYIDENT_INLINE Real<W> sum_of_squares(const Real<W>* rows, Index count, const Real<W>* q, Index n) {
  Real<W> sum{};
  for (Index r = 0; r < count; ++r) {
    const Real<W> product = lanes::dot<W>(rows + r * n, q, n);
    sum += product * product;
  }
  return sum;
}

// Returns a bit for each lane that passes. With `orients`, a sign negates its column to pass: of q
// and -q, which are equally likely, only one can meet it, so this keeps the distribution.
template <int W>
unsigned passes(const Check& check, bool orients, const Real<W>* table, Real<W>* columns, Index n) {
  Real<W>* q = columns + check.column * n;
  const Real<W>*first = table + check.first * n, *second = table + check.second * n;
  const double* b = check.bounds;
  const Real<W> zero{};
  if (check.kind == Check::sign) {
    const Real<W> value = b[0] * lanes::dot<W>(first, q, n);
    if (!orients) return simd::at_least<W>(value, zero);
    for (Index i = 0; i < n; ++i) q[i] = simd::negate_where<W>(simd::to_bits<W>(value), q[i]);
    return simd::at_least<W>(simd::abs<W>(value), zero);
  }
  if (check.kind == Check::ratio) {
    const Real<W> x = lanes::dot<W>(first, q, n), y = lanes::dot<W>(second, q, n);
    return simd::at_least<W>((b[0] * x + b[1] * y) * (b[2] * x + b[3] * y), zero);
  }
  if (check.kind == Check::bound) {
    return simd::at_least<W>(b[0] * lanes::dot<W>(first, q, n), simd::broadcast<W>(b[1]));
  }
  if (check.kind == Check::correlation) {
    const Real<W> spread = simd::sqrt<W>(sum_of_squares<W>(second, check.length, q, n));
    return simd::at_least<W>(b[0] * lanes::dot<W>(first, q, n), b[1] * spread);
  }
  if (check.kind == Check::share) {
    const Real<W> own = sum_of_squares<W>(first, check.length, q, n);
    const Real<W> total = lanes::dot<W>(first, first, check.length * n);
    return simd::at_least<W>(own, b[0] * total) & simd::at_least<W>(b[1] * total, own);
  }
  return stands_out<W>(check, n, [&](Index c) {
    Real<W> sum{};
    for (Index h = 0; h < check.length; ++h) {
      sum += lanes::dot<W>(first + h * n, columns + c * n, n) *
             lanes::dot<W>(second + (check.length - 1 - h) * n, columns + c * n, n);
    }
    return simd::abs<W>(sum);
  });
}

}  // namespace pyident::svar
