// One observation's log likelihood under the logit and probit links.
#pragma once

#include "pyident/base/math.hpp"

namespace pyident::bounds {

// log F(t), its slope, and minus its second derivative.
template <int W>
struct LogLikelihood {
  Real<W> value, slope, curvature;
};

template <int W>
PYIDENT_INLINE LogLikelihood<W> logit_terms(Real<W> t) {
  const Real<W> odds = simd::exp<W>(-simd::abs<W>(t));
  const Real<W> likelier = 1.0 / (1.0 + odds), rarer = odds * likelier;
  return {simd::min<W>(t, Real<W>{}) - simd::log1p<W>(odds), t < 0.0 ? likelier : rarer,
          likelier * rarer};
}

template <int W>
PYIDENT_INLINE LogLikelihood<W> probit_terms(Real<W> t) {
  // (a + 4) Phi(-a) / phi(a) in (a - 4) / (a + 4), interpolated at Chebyshev nodes for all a >= 0.
  static constexpr double mills[] = {
      1.8932190633084853,      -1.523770910819983,      0.9704095548676185,
      -0.46754096299837045,    0.15139176231101523,     -0.01890045086073445,
      -0.008722295247696896,   0.004087855669592016,    0.00033424436090697453,
      -0.0005792692279093072,  -4.781815834245464e-06,  8.80954209618959e-05,
      1.7911870826640067e-06,  -1.4842471486765164e-05, -1.5664275237636668e-06,
      2.5673811688072767e-06,  6.634658061492436e-07,   -3.989659679963583e-07,
      -1.9738931793652431e-07, 4.3663270130345975e-08,  4.0236253322526246e-08,
      -1.0471392562079553e-09, -4.225794816307725e-09,  -3.7440213867999726e-10};
  constexpr double log_root_two_pi = 0.9189385332046728;
  const Real<W> a = simd::abs<W>(t), shrink = 1.0 / (a + 4.0);
  const Real<W> ratio = shrink * simd::polynomial<W>((a - 4.0) * shrink, mills);
  const Real<W> log_density = -0.5 * a * a - log_root_two_pi;
  const Real<W> density = simd::exp<W>(log_density), tail = density * ratio;
  const Real<W> value = t < 0.0 ? log_density + simd::log<W>(ratio) : simd::log1p<W>(-tail);
  const Real<W> slope =
      (t < 0.0 ? simd::broadcast<W>(1.0) : density) / (t < 0.0 ? ratio : 1.0 - tail);
  return {value, slope, slope * (slope + t)};
}

}  // namespace pyident::bounds
