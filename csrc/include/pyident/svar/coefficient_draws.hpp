// The two products in B = mean + root Z L', for a draw in each lane.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

// The root is lower triangular, so leading rows of B depend on leading rows of Z alone.
template <int W>
class CoefficientDraws {
 public:
  explicit CoefficientDraws(const NormalInverseWishart& posterior)
      : mean_(posterior.mean),
        n_(mean_.cols),
        root_(round_up(mean_.rows, 4), round_up(mean_.rows, 4)),
        zeros_(n_) {
    for (Index r = 0; r < mean_.rows; ++r) std::copy_n(posterior.root[r], r + 1, root_[r]);
  }

  // out = noise L'
  void scale(const Real<W>* noise, const Real<W>* cholesky, Index n_rows, Real<W>* out) const {
    Index at = 0;
    for (; at + 8 * n_ <= n_rows * n_; at += 8 * n_) scale<8>(noise + at, cholesky, out + at);
    for (; at + 4 * n_ <= n_rows * n_; at += 4 * n_) scale<4>(noise + at, cholesky, out + at);
    for (; at < n_rows * n_; at += n_) scale<1>(noise + at, cholesky, out + at);
  }

  // out = root noise, plus the mean if asked. It needs room for a multiple of four rows.
  void multiply(const Real<W>* noise, Index n_rows, bool adds_mean, Real<W>* out) const {
    for (Index r = 0; r < n_rows; r += 4) {
      const Index end = std::min(r + 4, n_rows);
      Index i = 0;
      for (; i + 3 <= n_; i += 3) multiply<3>(noise, r, end, i, adds_mean, out);
      if (n_ - i == 2) multiply<2>(noise, r, end, i, adds_mean, out);
      if (n_ - i == 1) multiply<1>(noise, r, end, i, adds_mean, out);
    }
  }

  // Undoes `multiply`, with the mean, in place.
  void divide(Real<W>* rows, Index n_rows) const {
    for (Index r = 0; r < n_rows; ++r) {
      for (Index i = 0; i < n_; ++i) {
        Real<W> rest = rows[r * n_ + i] - mean_[r][i];
        for (Index s = 0; s < r; ++s) rest -= root_[r][s] * rows[s * n_ + i];
        rows[r * n_ + i] = rest / root_[r][r];
      }
    }
  }

 private:
  template <int Rows>
  PYIDENT_INLINE void scale(const Real<W>* noise, const Real<W>* cholesky, Real<W>* out) const {
    const Index n = n_;
    for (Index i = 0; i < n; ++i) {
      Real<W> sums[Rows] = {};
      for (Index j = 0; j <= i; ++j) {
        const Real<W> entry = simd::in_register<W>(cholesky[i * n + j]);
        PYIDENT_UNROLL
        for (int r = 0; r < Rows; ++r) sums[r] += noise[r * n + j] * entry;
      }
      PYIDENT_UNROLL
      for (int r = 0; r < Rows; ++r) out[r * n + i] = sums[r];
    }
  }

  template <int Columns>
  PYIDENT_INLINE void multiply(const Real<W>* noise, Index first_row, Index end, Index column,
                               bool adds_mean, Real<W>* out) const {
    Real<W> sums[4][Columns] = {};
    const Index n = n_, stride = root_.cols();
    const double* root = root_[first_row];
    for (Index s = 0; s < end; ++s) {
      Real<W> z[Columns];
      PYIDENT_UNROLL
      for (int c = 0; c < Columns; ++c) z[c] = simd::in_register<W>(noise[s * n + column + c]);
      PYIDENT_UNROLL
      for (int r = 0; r < 4; ++r) {
        PYIDENT_UNROLL
        for (int c = 0; c < Columns; ++c) sums[r][c] += root[r * stride + s] * z[c];
      }
    }
    PYIDENT_UNROLL
    for (int r = 0; r < 4; ++r) {
      const double* mean = adds_mean ? mean_[std::min(first_row + r, end - 1)] : zeros_.data();
      PYIDENT_UNROLL
      for (int c = 0; c < Columns; ++c) {
        out[(first_row + r) * n + column + c] = sums[r][c] + mean[column + c];
      }
    }
  }

  ConstView mean_;
  Index n_;
  Matrix root_;
  Buffer zeros_;
};

}  // namespace pyident::svar
