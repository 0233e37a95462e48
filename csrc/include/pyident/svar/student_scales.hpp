// The scales of errors with Student's t distribution, given the residuals (Geweke, 1993).
#pragma once

#include "pyident/base/lane_draws.hpp"
#include "pyident/svar/hierarchy.hpp"

namespace pyident::svar {

// Stirling's series at x + 8, up to a constant.
template <int W>
Real<W> log_gamma(Real<W> x) {
  Real<W> product = x;
  for (int i = 1; i < 8; ++i) product *= x + double(i);
  const Real<W> z = x + 8.0, r = 1.0 / (z * z);
  const Real<W> series = (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r * (1.0 / 1680)))) / z;
  return (z - 0.5) * simd::log<W>(z) - z + series - simd::log<W>(product);
}

// `squares` holds each period's u' Sigma^-1 u. The degrees of freedom move with the variances
// integrated out, and those are then drawn afresh.
template <int W>
void update_student(const Hierarchy& model, const Real<W>* squares, LaneDraws<W>& draws,
                    Real<W>& parameter, Real<W>* h) {
  const Index n_periods = model.posterior.rows.rows;
  const double n = model.posterior.n;
  const double count = std::accumulate(model.counts, model.counts + n_periods, 0.0);
  const auto log_density = [&](Real<W> x) {
    const Real<W> excess = simd::exp<W>(x), nu = 2.0 + excess, inverse = 1.0 / nu;
    Real<W> sum{};
    for (Index t = 0; t < n_periods;) {
      Real<W> product = 1.0 + squares[t++] * inverse;
      for (int i = 1; i < 4 && t < n_periods; ++i) product *= 1.0 + squares[t++] * inverse;
      sum += simd::log<W>(product);
    }
    const Real<W> each =
        log_gamma<W>(0.5 * (nu + n)) - log_gamma<W>(0.5 * nu) - 0.5 * n * simd::log<W>(nu);
    return model.volatility_prior[0] * x - model.volatility_prior[1] * excess + count * each -
           0.5 * (nu + n) * sum;
  };
  Real<W> current = log_density(parameter);
  for (const double step : {1.2, 0.6, 0.3}) {
    const Real<W> x = parameter + step * draws.normal(), proposed = log_density(x);
    const auto accepts = proposed - current > -draws.exponential();
    parameter = accepts ? x : parameter, current = accepts ? proposed : current;
  }
  const Real<W> nu = 2.0 + simd::exp<W>(parameter);
  for (Index t = 0; t < n_periods; ++t) h[t] = 0.5 * (nu + n * model.counts[t]);
  draws.gammas(h, n_periods);
  for (Index t = 0; t < n_periods; ++t) h[t] = simd::log<W>(0.5 * (nu + squares[t]) / h[t]);
}

}  // namespace pyident::svar
