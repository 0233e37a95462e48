// The likelihood of Chamberlain (2007) with omega integrated out and rho maximised out.
#pragma once

#include "pyident/special/sphere_integral.hpp"

namespace pyident::iv {

// With x = |D phi|^2, equation (7.3) gives h(x) = max over rho of log F(rho sqrt(x)) - rho^2 / 2.
// Here F is the sphere integral for k instruments.
template <int W>
class IntegratedLikelihood {
 public:
  struct Ratio {
    Real<W> statistic;  // 2 h(top) - 2 h(top - drop)
    Real<W> rho;        // the maximiser at `top`
  };

  explicit IntegratedLikelihood(double k) : k_(k), sphere_(k), next_sphere_(k + 2.0) {}

  Ratio ratio(Real<W> top, Real<W> drop) const {
    // Two close values of h would cancel. The midpoint rule on 2 h' = rho^2 / x is then exact.
    const auto is_close = drop < 1e-6 * (top - k_);
    const Real<W> low = top - (is_close ? 0.5 * drop : drop);
    const Peak above = maximise(top), below = maximise(low);
    const Real<W> statistic =
        is_close ? drop * below.rho_squared / low : 2.0 * (above.value - below.value);
    return {simd::max<W>(Real<W>{}, statistic), simd::sqrt<W>(above.rho_squared)};
  }

 private:
  struct Peak {
    Real<W> value;
    Real<W> rho_squared;
  };

  // The maximiser is 0 up to x = k. Beyond, t = rho sqrt(x) solves t A(t) = x - k, where A is the
  // slope of log F for k + 2. Newton's method starts from Amos's bound on A, which is within 7%.
  Peak maximise(Real<W> x) const {
    const Real<W> one = simd::broadcast<W>(1.0);
    const auto is_positive = x > k_;
    const Real<W> excess = is_positive ? x - k_ : one;
    Real<W> t = simd::sqrt<W>(excess) * simd::sqrt<W>(excess + (k_ + 2.0));
    for (int step = 0; step < 3; ++step) {
      const Real<W> a = next_sphere_.slope(t);
      // A is concave, which bounds this derivative where rounding would spoil it.
      const Real<W> slope = simd::min<W>(simd::max<W>(t * (1.0 - a * a) - k_ * a, a), 2.0 * a);
      t -= (t * a - excess) / slope;
    }
    t = is_positive ? t : Real<W>{};
    const Real<W> rho_squared = t * (t / simd::max<W>(x, one));
    return {sphere_.value(t) - 0.5 * rho_squared, rho_squared};
  }

  double k_;
  special::SphereIntegral<W> sphere_;
  special::SphereIntegral<W> next_sphere_;
};

template <int W>
void integrated_ratios(double k, const double* tops, const double* drops, double* statistics,
                       double* rhos, Index n) {
  const IntegratedLikelihood<W> likelihood(k);
  for (Index i = 0; i < n; i += W) {
    const auto ratio = likelihood.ratio(simd::load_first<W>(tops + i, n - i, 0.0),
                                        simd::load_first<W>(drops + i, n - i, 0.0));
    simd::store_first<W>(statistics + i, ratio.statistic, n - i);
    simd::store_first<W>(rhos + i, ratio.rho, n - i);
  }
}

}  // namespace pyident::iv
