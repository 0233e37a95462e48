// Small linear algebra on many problems at once: each lane of a vector belongs to another problem.
#pragma once

#include "pyident/base/simd.hpp"

namespace pyident {

template <int W>
class Vectors {
 public:
  explicit Vectors(Index count) : values_(count * W) {}
  operator Real<W>*() { return reinterpret_cast<Real<W>*>(values_.data()); }
  operator const Real<W>*() const { return reinterpret_cast<const Real<W>*>(values_.data()); }

 private:
  Buffer values_;
};

namespace lanes {

template <int W>
PYIDENT_INLINE void copy(const Real<W>* from, Index count, Real<W>* to) {
  for (Index i = 0; i < count; ++i) to[i] = from[i];
}

template <int W>
PYIDENT_INLINE void clear(Real<W>* x, Index count) {
  for (Index i = 0; i < count; ++i) x[i] = Real<W>{};
}

// Swaps the off-diagonal blocks of size Step, and then those of twice the size.
template <int W, int Step = 1>
PYIDENT_INLINE void transpose(Real<W> (&square)[W]) {
  PYIDENT_UNROLL
  for (int i = 0; i < W; ++i) {
    if (i & Step) continue;
    const Real<W> a = square[i], b = square[i + Step];
    Real<W> upper{}, lower{};
    PYIDENT_UNROLL
    for (int j = 0; j < W; ++j) {
      upper[j] = j & Step ? b[j & ~Step] : a[j];
      lower[j] = j & Step ? b[j] : a[j | Step];
    }
    square[i] = upper, square[i + Step] = lower;
  }
  if constexpr (2 * Step < W) transpose<W, 2 * Step>(square);
}

// Lane i gets rows[i].
template <int W>
void gather_rows(const std::array<const double*, W> rows, Index count, Real<W>* to) {
  Index i = 0;
#if defined(__x86_64__)
  // Moving halves of vectors is quicker than shuffling across them.
  if constexpr (W == 4) {
    for (; i + 2 <= count; i += 2) {
      const Real<W> even = _mm256_loadu2_m128d(rows[2] + i, rows[0] + i);
      const Real<W> odd = _mm256_loadu2_m128d(rows[3] + i, rows[1] + i);
      to[i] = _mm256_unpacklo_pd(even, odd), to[i + 1] = _mm256_unpackhi_pd(even, odd);
    }
  }
#endif
  for (; i + W <= count; i += W) {
    Real<W> square[W];
    PYIDENT_UNROLL
    for (int lane = 0; lane < W; ++lane) square[lane] = simd::load<W>(rows[lane] + i);
    transpose<W>(square);
    PYIDENT_UNROLL
    for (int j = 0; j < W; ++j) to[i + j] = square[j];
  }
  for (; i < count; ++i) {
    for (int lane = 0; lane < W; ++lane) to[i][lane] = rows[lane][i];
  }
}

// Lane i gets row i of `from`. Lanes past its last row repeat that one.
template <int W>
void gather(ConstView from, Index count, Real<W>* to) {
  std::array<const double*, W> rows;
  for (int lane = 0; lane < W; ++lane) rows[lane] = from[std::min<Index>(lane, from.rows - 1)];
  gather_rows<W>(rows, count, to);
}

// The lanes chosen by `mask` go to rows that are `stride` apart.
template <int W>
void scatter(const Real<W>* from, Index count, unsigned mask, double* to, Index stride) {
  Index i = 0;
#if defined(__x86_64__)
  if constexpr (W == 4) {
    for (; mask == simd::all_lanes<W> && i + 2 <= count; i += 2) {
      const Real<W> a = from[i], b = from[i + 1];
      _mm256_storeu2_m128d(to + 2 * stride + i, to + i, _mm256_unpacklo_pd(a, b));
      _mm256_storeu2_m128d(to + 3 * stride + i, to + stride + i, _mm256_unpackhi_pd(a, b));
    }
  }
#endif
  for (; mask == simd::all_lanes<W> && i + W <= count; i += W) {
    Real<W> square[W];
    PYIDENT_UNROLL
    for (int j = 0; j < W; ++j) square[j] = from[i + j];
    transpose<W>(square);
    PYIDENT_UNROLL
    for (int lane = 0; lane < W; ++lane) simd::store<W>(to + lane * stride + i, square[lane]);
  }
  for (; mask; mask &= mask - 1, to += stride) {
    const double* column = reinterpret_cast<const double*>(from) + __builtin_ctz(mask);
    for (Index j = i; j < count; ++j) to[j] = column[j * W];
  }
}

template <int W>
PYIDENT_INLINE Real<W> dot(const Real<W>* a, const Real<W>* b, Index n) {
  Real<W> sum{};
  for (Index i = 0; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

template <int W>
PYIDENT_INLINE void add_multiple(Real<W>* y, Real<W> factor, const Real<W>* x, Index n) {
  for (Index i = 0; i < n; ++i) y[i] += factor * x[i];
}

// Scales x to unit length, and returns the length that it had.
template <int W>
PYIDENT_INLINE Real<W> normalise(Real<W>* x, Index n) {
  const Real<W> length = simd::sqrt<W>(dot<W>(x, x, n)), scale = 1.0 / length;
  for (Index i = 0; i < n; ++i) x[i] *= scale;
  return length;
}

// Removes from x its parts along `count` orthonormal vectors that lie one after another.
template <int W>
PYIDENT_INLINE void remove_span(Real<W>* x, const Real<W>* basis, Index count, Index n) {
  for (Index b = 0; b < count; ++b) {
    add_multiple<W>(x, -dot<W>(x, basis + b * n, n), basis + b * n, n);
  }
}

template <int W, int Columns>
PYIDENT_INLINE void add_columns(const Real<W>* x, const Real<W>* matrix, Index rows, Index stride,
                                Real<W>* y) {
  Real<W> sums[Columns];
  PYIDENT_UNROLL
  for (int c = 0; c < Columns; ++c) sums[c] = y[c];
  // In a recursion the first rows are the newest, so taking them last lets periods overlap.
  for (Index r = rows - 1; r >= 0; --r) {
    const Real<W> factor = x[r];
    PYIDENT_UNROLL
    for (int c = 0; c < Columns; ++c) sums[c] += factor * matrix[r * stride + c];
  }
  PYIDENT_UNROLL
  for (int c = 0; c < Columns; ++c) y[c] = sums[c];
}

// y += x' matrix, for a matrix of `rows` by n.
template <int W>
void add_product(const Real<W>* x, const Real<W>* matrix, Index rows, Index n, Real<W>* y) {
  for (Index c = 0; c < n; c += 8) {
    switch (n - c) {
      case 1:
        add_columns<W, 1>(x, matrix + c, rows, n, y + c);
        break;
      case 2:
        add_columns<W, 2>(x, matrix + c, rows, n, y + c);
        break;
      case 3:
        add_columns<W, 3>(x, matrix + c, rows, n, y + c);
        break;
      case 4:
        add_columns<W, 4>(x, matrix + c, rows, n, y + c);
        break;
      case 5:
        add_columns<W, 5>(x, matrix + c, rows, n, y + c);
        break;
      case 6:
        add_columns<W, 6>(x, matrix + c, rows, n, y + c);
        break;
      case 7:
        add_columns<W, 7>(x, matrix + c, rows, n, y + c);
        break;
      default:
        add_columns<W, 8>(x, matrix + c, rows, n, y + c);
    }
  }
}

// Replaces the lower triangle of an n by n matrix by its Cholesky factor, or by NaN if it has none.
// The columns from `first` to `end` can be done in turns, in order.
template <int W>
void cholesky(Real<W>* a, Index n, Index first, Index end) {
  for (Index j = first; j < end; ++j) {
    Real<W>* pivot = a + j * n;
    pivot[j] = simd::sqrt<W>(pivot[j] - dot<W>(pivot, pivot, j));
    const Real<W> scale = 1.0 / pivot[j];
    for (Index i = j + 1; i < n; ++i)
      a[i * n + j] = (a[i * n + j] - dot<W>(a + i * n, pivot, j)) * scale;
  }
}

}  // namespace lanes
}  // namespace pyident
