// Gauss-Legendre quadrature on (0, 1).
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident {

template <int N>
struct GaussLegendre {
  double nodes[N];
  double weights[N];

  static const GaussLegendre& rule() {
    static const GaussLegendre instance;
    return instance;
  }

 private:
  // Newton's method on the Legendre polynomial of degree N, which Bonnet's recurrence evaluates.
  GaussLegendre() {
    for (int i = 0; i < N; ++i) {
      double x = std::cos(0x1.921fb54442d18p+1 * (i + 0.75) / (N + 0.5)), slope = 0.0;
      for (int step = 0; step < 6; ++step) {
        double previous = 1.0, value = x;
        for (int n = 2; n <= N; ++n) {
          previous = std::exchange(value, ((2 * n - 1) * x * value - (n - 1) * previous) / n);
        }
        slope = N * (previous - x * value) / (1.0 - x * x);
        x -= value / slope;
      }
      nodes[i] = 0.5 * (1.0 - x);
      weights[i] = 1.0 / ((1.0 - x * x) * slope * slope);
    }
  }
};

}  // namespace pyident
