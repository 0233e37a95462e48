// The polynomials of Debye's expansion of the modified Bessel function.
#pragma once

namespace pyident::special {

// U[0] = 1, and U[n + 1](p) = p^2 (1 - p^2) U[n]'(p) / 2 + the integral from 0 to p of
// (1 - 5 t^2) U[n](t) / 8. coefficient[n][j] belongs to p^(n + 2j) in U[n].
struct DebyePolynomials {
  static constexpr int order = 14;
  double coefficient[order + 1][order + 1] = {};

  constexpr DebyePolynomials() {
    coefficient[0][0] = 1.0;
    for (int n = 0; n < order; ++n) {
      for (int j = 0; j <= n; ++j) {
        const double power = n + 2 * j;
        coefficient[n + 1][j] += coefficient[n][j] * (power / 2 + 1 / (8 * (power + 1)));
        coefficient[n + 1][j + 1] -= coefficient[n][j] * (power / 2 + 5 / (8 * (power + 3)));
      }
    }
  }
};

inline constexpr DebyePolynomials debye_polynomials{};

}  // namespace pyident::special
