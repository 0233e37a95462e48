// Small square systems.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident {

// Replaces `a` by the identity and `inverse` by its inverse, by Gauss-Jordan elimination with row
// pivoting. Returns false if `a` is singular.
inline bool invert(Matrix& a, Matrix& inverse) {
  const Index n = a.rows();
  inverse.fill(0.0);
  for (Index i = 0; i < n; ++i) inverse[i][i] = 1.0;
  for (Index j = 0; j < n; ++j) {
    Index pivot = j;
    for (Index i = j + 1; i < n; ++i) {
      if (std::abs(a[i][j]) > std::abs(a[pivot][j])) pivot = i;
    }
    const double scale = 1.0 / a[pivot][j];
    if (!std::isfinite(scale)) return false;
    for (Matrix* m : {&a, &inverse}) {
      if (pivot != j) std::swap_ranges((*m)[j], (*m)[j] + n, (*m)[pivot]);
      for (Index c = 0; c < n; ++c) (*m)[j][c] *= scale;
    }
    for (Index i = 0; i < n; ++i) {
      const double factor = -a[i][j];
      if (i == j || factor == 0.0) continue;
      add_multiple(a[i] + j, factor, a[j] + j, n - j);
      add_multiple(inverse[i], factor, inverse[j], n);
    }
  }
  return true;
}

// Replaces x by the solution of a y = x, and the lower triangle of `a`, which is all that is read,
// by its Cholesky factor. Returns false unless `a` is positive definite.
inline bool solve_positive(Matrix& a, double* x) {
  const Index n = a.rows();
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) a[i][j] = (a[i][j] - dot(a[i], a[j], j)) / a[j][j];
    const double square = a[i][i] - dot(a[i], a[i], i);
    if (!(square > 0.0)) return false;
    a[i][i] = std::sqrt(square);
    x[i] = (x[i] - dot(a[i], x, i)) / a[i][i];
  }
  for (Index i = n - 1; i >= 0; --i) {
    x[i] /= a[i][i];
    add_multiple(x, -x[i], a[i], i);
  }
  return true;
}

}  // namespace pyident
