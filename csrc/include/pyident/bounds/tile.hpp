// Products with a stretch of observations that is short enough to stay in cache.
#pragma once

#include "pyident/base/simd.hpp"

namespace pyident::bounds {

// The observations from `first` on, of data held by columns. Past their end they read as zeros.
template <int W>
class Tile {
 public:
  static constexpr Index length = 256;

  explicit Tile(Index n_variables) : padded_(n_variables, length) {}

  // A copy is aligned, which repays a tile that is read many times.
  void move_to(ConstView columns, Index first, bool copies = false) {
    count_ = std::min(length, columns.cols - first);
    data_ = columns.data + first;
    stride_ = columns.cols;
    if (!copies && count_ == round_up(count_, step)) return;
    for (Index j = 0; j < padded_.rows(); ++j) {
      std::copy_n(columns[j] + first, count_, padded_[j]);
      std::fill(padded_[j] + count_, padded_[j] + size(), 0.0);
    }
    data_ = padded_[0];
    stride_ = length;
  }

  Index n_variables() const { return padded_.rows(); }
  Index stride() const { return stride_; }
  Index count() const { return count_; }
  // How far a loop may run: the count, rounded up to a multiple of four vectors.
  Index size() const { return round_up(count_, step); }
  const double* operator[](Index variable) const { return data_ + variable * stride_; }

  // out = X b
  void times(const double* b, double* out) const {
    const Index n = n_variables(), end = size();
    for (Index i = 0; i < end; i += step) {
      Real<W> sums[4] = {};
      for (Index j = 0; j < n; ++j) {
        PYIDENT_UNROLL
        for (int v = 0; v < 4; ++v) sums[v] += b[j] * simd::load<W>((*this)[j] + i + v * W);
      }
      PYIDENT_UNROLL
      for (int v = 0; v < 4; ++v) simd::store<W>(out + i + v * W, sums[v]);
    }
  }

  // Adds to `sums` the first `n` entries of X'u, in W parts each. `total` joins the parts.
  void add_products(const double* u, Index n, double* sums) const {
    const Index end = size();
    for (Index j = 0; j < n; ++j) {
      const double* x = (*this)[j];
      Real<W> parts[4] = {simd::load<W>(sums + j * W)};
      for (Index i = 0; i < end; i += step) {
        PYIDENT_UNROLL
        for (int v = 0; v < 4; ++v) {
          parts[v] += simd::load<W>(x + i + v * W) * simd::load<W>(u + i + v * W);
        }
      }
      simd::store<W>(sums + j * W, (parts[0] + parts[1]) + (parts[2] + parts[3]));
    }
  }

  static double total(const double* sums, Index j) {
    return simd::sum_of_lanes<W>(simd::load<W>(sums + j * W));
  }

  // out = u times one variable, whose next tile is fetched meanwhile
  void scale(Index variable, const double* u, double* out) const {
    const double* x = (*this)[variable];
    for (Index i = 0, end = size(); i < end; i += W) {
      __builtin_prefetch(x + i + length);
      simd::store<W>(out + i, simd::load<W>(x + i) * simd::load<W>(u + i));
    }
  }

 private:
  static constexpr Index step = 4 * W;

  Matrix padded_;
  const double* data_ = nullptr;
  Index stride_ = 0;
  Index count_ = 0;
};

}  // namespace pyident::bounds
