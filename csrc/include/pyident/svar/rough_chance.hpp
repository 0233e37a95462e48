// About how often standard normal shocks would meet one restriction on a contribution.
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

// `variances` has that of each column's contribution. The result is good to a small factor, and
// only decides where effort goes.
template <int W>
Real<W> rough_chance(const Check& check, const Real<W>* variances, Index n) {
  const Real<W> own = variances[check.column] + 1e-300;
  Real<W> spreads{}, inverses{};  // of the rivals, in units of the column's own spread
  for (Index c = 0; check.kind != Check::largest && c < n; ++c) {
    if (c == check.column) continue;
    const Real<W> spread = simd::sqrt<W>(variances[c] / own);
    spreads += spread, inverses += 1.0 / spread;
  }
  if (check.kind == Check::least) return 1.0 / (1.0 + inverses) + 1e-30;
  if (check.kind == Check::negligible) return spreads / (1.0 + spreads) + 1e-30;
  // Four sizes of its own shock, at each of which erf(u / sqrt 2)^-4 is about 1 + 2.47 / u^4.
  constexpr double sizes[] = {0.25, 0.8, 1.5, 2.5}, shares[] = {0.4, 0.33, 0.2, 0.07};
  const Real<W> one = simd::broadcast<W>(1.0), inverse = 1.0 / own;
  Real<W> products[] = {one, one, one, one}, chance = 1e-30 * one;
  for (Index c = 0; c < n; ++c) {
    if (c == check.column) continue;
    const Real<W> ratio = variances[c] * inverse;
    const Real<W> fourth = ratio * (check.kind == Check::largest ? ratio : spreads * spreads);
    PYIDENT_UNROLL
    for (int i = 0; i < 4; ++i) {
      products[i] *= 1.0 + fourth * (2.47 / (sizes[i] * sizes[i] * sizes[i] * sizes[i]));
    }
  }
  for (int i = 0; i < 4; ++i) chance += shares[i] / simd::sqrt<W>(simd::sqrt<W>(products[i]));
  return chance;
}

}  // namespace pyident::svar
