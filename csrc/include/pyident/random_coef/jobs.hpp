// What the kernels of this folder take and give.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::random_coef {

// Integrals over t, which is lognormal, for each row's w and y. With q the Hermite functions, they
// are of q_a(t) q_c(tw) cos(ty - (a + c) pi / 2) for each a and c, or without y, of
// q_a(t) q_b(t) q_c(tw) q_d(tw) for each b <= a and d <= c whose four orders have an even sum.
struct IntegralJob {
  static constexpr Index rows_per_block = 256;

  Index n_rows;
  const double* w;
  const double* y;          // or null
  Index intercept_size;     // a and b are below this
  Index slope_size;         // and c and d below this
  const double* locations;  // the mean of log t, for each row
  double spread;            // its standard deviation
  View<double> integrals;   // rows by integrals, with the last order changing fastest

  Index n_integrals() const {
    if (y) return intercept_size * slope_size;
    const auto n_odd = [](Index size) { return size * size / 4; };
    const auto n_even = [&](Index size) { return size * (size + 1) / 2 - n_odd(size); };
    return n_odd(intercept_size) * n_odd(slope_size) + n_even(intercept_size) * n_even(slope_size);
  }
};

}  // namespace pyident::random_coef
