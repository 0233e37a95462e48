// A shorter way to the sum of m |q'z|, for many directions q with few coordinates.
#pragma once

#include "pyident/bounds/tile.hpp"

namespace pyident::bounds {

// For m >= 0, a term is |q0| |r'(m z)| with r = q / q0. That takes two products fewer.
template <int W>
class FewCoordinates {
 public:
  // Returns false if there is one coordinate or too many, or if a mass is negative, as it is where
  // two bounds cross.
  bool move_to(const Tile<W>& points, const double* masses) {
    dim_ = points.n_variables();
    size_ = points.size();
    if (dim_ < 2 || dim_ > most) return false;
    for (Index i = 0; i < size_; i += W) {
      if (simd::at_least<W>(simd::load<W>(masses + i), Real<W>{}) != simd::all_lanes<W>) {
        return false;
      }
    }
    for (Index j = 0; j < dim_; ++j) points.scale(j, masses, weighted_[j]);
    return true;
  }

  // Adds the tile's part to the W partial sums of q. Returns false if q0 is too near zero.
  PYIDENT_INLINE bool add(const double* q, double* sums) const {
    switch (dim_) {
      case 2:
        return add<2>(q, sums);
      case 3:
        return add<3>(q, sums);
      case 4:
        return add<4>(q, sums);
      default:
        return add<most>(q, sums);
    }
  }

 private:
  static constexpr Index most = 5;

  template <int Dim>
  PYIDENT_INLINE bool add(const double* q, double* sums) const {
    double r[Dim];
    for (int j = 1; j < Dim; ++j) {
      if (!(std::abs(q[j]) < 1e30 * std::abs(q[0]))) return false;
      r[j] = q[j] / q[0];
    }
    Real<W> totals[4] = {};
    for (Index i = 0; i < size_; i += 4 * W) {
      PYIDENT_UNROLL
      for (int v = 0; v < 4; ++v) {
        Real<W> size = simd::load<W>(weighted_[0] + i + v * W);
        PYIDENT_UNROLL
        for (int j = 1; j < Dim; ++j) size += r[j] * simd::load<W>(weighted_[j] + i + v * W);
        totals[v] += simd::abs<W>(size);
      }
    }
    const Real<W> total = (totals[0] + totals[1]) + (totals[2] + totals[3]);
    simd::store<W>(sums, simd::load<W>(sums) + std::abs(q[0]) * total);
    return true;
  }

  alignas(64) double weighted_[most][Tile<W>::length];
  Index dim_ = 0;
  Index size_ = 0;
};

}  // namespace pyident::bounds
