// The conjugate posterior of a regression whose rows have other weights in each lane.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/base/math.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/hierarchy.hpp"

namespace pyident::svar {

// Holds the Cholesky factor C of the weighted cross products. With its blocks named after x and y,
// the scale of Sigma has the root Cyy, and B = Cxx'^-1 (Cyx' + Z L') for a standard normal Z.
template <int W>
class WeightedGram {
 public:
  explicit WeightedGram(const Regression& regression)
      : regression_(regression),
        size_(round_up(regression.size, 4)),
        grams_(regression.grams.rows, start(size_)),
        rows_(regression.rows.rows, size_),
        panel_(4 * rows_.rows()),
        singles_(rows_.rows() ? start(size_) : 0),
        factor_(start(size_)),
        inverses_(size_) {
    const Index size = regression.size;
    for (Index i = 0; i < size; ++i) {
      for (Index g = 0; g < grams_.rows(); ++g) {
        std::copy_n(regression.grams[g] + i * size, i + 1, grams_[g] + start(i));
      }
    }
    for (Index i = size; i < size_; ++i) grams_[0][start(i) + i] = 1.0;
    for (Index t = 0; t < rows_.rows(); ++t) std::copy_n(regression.rows[t], size, rows_[t]);
  }

  const Real<W>* operator[](Index row) const { return factor_ + start(row); }
  Real<W> inverse_of_diagonal(Index row) const { return inverses_[row]; }

  void weigh_rows(Worker& worker, const Real<W>* weights) {
    const Index count = rows_.rows();
    for (Index i = 0; count > 0 && i < size_; i += 4) {
      if (i * count > 20'000) worker.checkpoint();
      for (Index t = 0; t < 4 * count; ++t) panel_[t] = weights[t / 4] * rows_[t / 4][i + t % 4];
      for (Index j = 0; j < i + 4; j += width) {
        Real<W> sums[4][width] = {};
        for (Index t = 0; t < count; ++t) {
          const double* row = rows_[t] + j;
          each_of_tile(sums,
                       [&](Real<W>& sum, int r, int c) { sum += panel_[4 * t + r] * row[c]; });
        }
        Real<W>* out = singles_ + start(i) + j;
        each_of_tile(sums, [&](Real<W>& sum, int r, int c) { out[r * (i + 4) + c] = sum; });
      }
    }
  }

  // Returns the log marginal likelihood, up to a constant. `common` multiplies the weights of all
  // single rows.
  Real<W> factorise(Worker& worker, const Real<W>* group_weights, Real<W> common) {
    for (Index i = 0; i < size_; i += 4) {
      if (i > 128) worker.checkpoint();
      for (Index at = start(i); at < start(i + 4); ++at) {
        Real<W> sum = rows_.rows() ? common * singles_[at] : Real<W>{};
        for (Index g = 0; g < grams_.rows(); ++g) sum += group_weights[g] * grams_[g][at];
        factor_[at] = sum;
      }
      for (Index j = 0; j < i; j += width) eliminate(i, j);
      finish_diagonal(i);
    }
    const Index k = regression_.size - regression_.n;
    return double(regression_.n) * log_product(0, k) +
           regression_.degrees * log_product(k, regression_.size);
  }

 private:
  static constexpr int width = W == 8 ? 4 : 2;  // of a tile of four rows that fits in registers

  // Each four rows of a triangle have one length.
  static constexpr Index start(Index row) {
    return 8 * (row / 4) * (row / 4 + 1) + row % 4 * (row / 4 * 4 + 4);
  }

  template <class Function>
  static PYIDENT_INLINE void each_of_tile(Real<W> (&tile)[4][width], Function function) {
    PYIDENT_UNROLL
    for (int c = 0; c < width; ++c) {
      PYIDENT_UNROLL
      for (int r = 0; r < 4; ++r) function(tile[r][c], r, c);
    }
  }

  // A tile's entries, less the products of their rows over the first `count` columns.
  PYIDENT_INLINE void reduce(Index i, Index j, Index count, Real<W> (&tile)[4][width]) const {
    const Real<W>*left = (*this)[i], *right = (*this)[j];
    const Index left_step = i + 4, right_step = j / 4 * 4 + 4;
    each_of_tile(tile, [&](Real<W>& sum, int r, int c) { sum = left[r * left_step + j + c]; });
    for (Index s = 0; s < count; ++s) {
      Real<W> a[4], b[width];
      PYIDENT_UNROLL
      for (int r = 0; r < 4; ++r) a[r] = simd::in_register<W>(left[r * left_step + s]);
      PYIDENT_UNROLL
      for (int c = 0; c < width; ++c) b[c] = simd::in_register<W>(right[c * right_step + s]);
      each_of_tile(tile, [&](Real<W>& sum, int r, int c) { sum -= a[r] * b[c]; });
    }
  }

  void eliminate(Index i, Index j) {
    Real<W> tile[4][width];
    reduce(i, j, j, tile);
    Real<W>* out = factor_ + start(i) + j;
    each_of_tile(tile, [&](Real<W>& entry, int r, int c) {
      PYIDENT_UNROLL
      for (int s = 0; s < c; ++s) entry -= tile[r][s] * (*this)[j + c][j + s];
      out[r * (i + 4) + c] = entry *= inverses_[j + c];
    });
  }

  void finish_diagonal(Index i) {
    Real<W>* corner = factor_ + start(i) + i;
    const Index step = i + 4;
    for (Index j = 0; j < 4; j += width) {
      Real<W> tile[4][width];
      reduce(i, i + j, i, tile);
      each_of_tile(tile, [&](Real<W>& entry, int r, int c) { corner[r * step + j + c] = entry; });
    }
    for (Index c = 0; c < 4; ++c) {
      Real<W>* pivot = corner + c * step;
      pivot[c] = simd::sqrt<W>(pivot[c] - lanes::dot<W>(pivot, pivot, c));
      inverses_[i + c] = 1.0 / pivot[c];
      for (Real<W>* row = pivot + step; row < corner + 4 * step; row += step) {
        row[c] = (row[c] - lanes::dot<W>(row, pivot, c)) * inverses_[i + c];
      }
    }
  }

  // Of the inverses of the diagonal. They are near 1, so eight can share a logarithm.
  Real<W> log_product(Index first, Index end) const {
    Real<W> sum{};
    while (first < end) {
      Real<W> product = inverses_[first++];
      for (int i = 1; i < 8 && first < end; ++i) product *= inverses_[first++];
      sum += simd::log<W>(product);
    }
    return sum;
  }

  const Regression& regression_;
  Index size_;
  Matrix grams_, rows_;
  Vectors<W> panel_, singles_, factor_, inverses_;
};

}  // namespace pyident::svar
