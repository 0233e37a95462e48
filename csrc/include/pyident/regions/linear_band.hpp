// The tightest band around linear functions of draws, without storing their values.
#pragma once

#include "pyident/base/simd.hpp"

namespace pyident::regions {

template <int W>
class LinearBand {
 public:
  // Each row of `functions` is one coordinate of the band.
  explicit LinearBand(ConstView functions)
      : size_(functions.rows), weights_(transposed(functions, W)), ends_(2, weights_.cols()) {}

  void clear() {
    std::fill_n(ends_[0], ends_.cols(), infinity);
    std::fill_n(ends_[1], ends_.cols(), -infinity);
  }

  // Takes in the first `count` columns of `draws`. The rest of the last group of `max_lanes`
  // columns is read too, and must repeat earlier draws.
  void widen(ConstView draws, Index count) {
    Index at = 0;
    for (; at + W < size_; at += 2 * W) widen_tile<2>(at, draws, count);
    if (at < size_) widen_tile<1>(at, draws, count);
  }

  void write(double* lower, double* upper) const {
    std::copy_n(ends_[0], size_, lower);
    std::copy_n(ends_[1], size_, upper);
  }

 private:
  // Lanes run across coordinates, so that the ends stay in registers while draws stream past.
  static constexpr int tile_draws = W == 8 ? 8 : 4;

  template <int tile_vectors>
  PYIDENT_INLINE void widen_tile(Index at, ConstView draws, Index count) {
    Real<W> low[tile_vectors], high[tile_vectors];
    PYIDENT_UNROLL
    for (int v = 0; v < tile_vectors; ++v) {
      low[v] = simd::load<W>(ends_[0] + at + v * W);
      high[v] = simd::load<W>(ends_[1] + at + v * W);
    }
    for (Index first = 0; first < count; first += tile_draws) {
      Real<W> value[tile_vectors][tile_draws];
      accumulate<true>(value, weights_[0] + at, draws[0] + first);
      for (Index k = 1; k < draws.rows; ++k) {
        accumulate<false>(value, weights_[k] + at, draws[k] + first);
      }
      PYIDENT_UNROLL
      for (int d = 0; d < tile_draws; ++d) {
        PYIDENT_UNROLL
        for (int v = 0; v < tile_vectors; ++v) {
          low[v] = simd::min<W>(low[v], value[v][d]);
          high[v] = simd::max<W>(high[v], value[v][d]);
        }
      }
    }
    PYIDENT_UNROLL
    for (int v = 0; v < tile_vectors; ++v) {
      simd::store<W>(ends_[0] + at + v * W, low[v]);
      simd::store<W>(ends_[1] + at + v * W, high[v]);
    }
  }

  template <bool First, int tile_vectors>
  static PYIDENT_INLINE void accumulate(Real<W> (&value)[tile_vectors][tile_draws],
                                        const double* weights, const double* draws) {
    PYIDENT_UNROLL
    for (int d = 0; d < tile_draws; ++d) {
      PYIDENT_UNROLL
      for (int v = 0; v < tile_vectors; ++v) {
        const Real<W> term = simd::load<W>(weights + v * W) * draws[d];
        value[v][d] = First ? term : value[v][d] + term;
      }
    }
  }

  Index size_;
  Matrix weights_;
  Matrix ends_;
};

}  // namespace pyident::regions
