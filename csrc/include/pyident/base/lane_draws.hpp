// Random numbers for Markov chains that run side by side, one to a lane.
#pragma once

#include "pyident/base/random.hpp"

namespace pyident {

// A block has eight chains. Those from `lane` on get the same numbers whatever W is, provided that
// the order of the calls does not depend on what was drawn.
template <int W>
class LaneDraws {
 public:
  LaneDraws(std::uint64_t seed, std::uint64_t block, int lane)
      : seed_(seed), block_(block), lane_(lane), stream_(seed, block) {}

  PYIDENT_INLINE Real<W> normal() {
    if (normals_.next == size) stream_.normals(normals_.refill(), size);
    return take(normals_);
  }
  PYIDENT_INLINE Real<W> uniform() {
    if (uniforms_.next == size) stream_.uniforms(uniforms_.refill(), size);
    return take(uniforms_);
  }
  PYIDENT_INLINE Real<W> exponential() {
    if (exponentials_.next == size) stream_.exponentials(exponentials_.refill(), size);
    return take(exponentials_);
  }

  // Replaces shapes of at least 1 by gamma variables (Marsaglia and Tsang, 2000). The number of
  // tries varies, so they come from a stream that is used for nothing else.
  void gammas(Real<W>* values, Index count) {
    LaneDraws spare(seed_ + ++n_spares_, block_, lane_);
    const Real<W> zero{};
    for (Index i = 0; i < count; ++i) values[i] = -values[i];
    for (int pass = 0, is_pending = true; is_pending && pass < 100; ++pass) {
      is_pending = false;
      for (Index i = 0; i < count; ++i) {
        const Real<W> x = spare.normal(), room = spare.exponential();
        if (!simd::at_least<W>(zero, values[i])) continue;
        const Real<W> d = simd::abs<W>(values[i]) - 1.0 / 3.0;
        const Real<W> root = 1.0 + x / simd::sqrt<W>(9.0 * simd::abs<W>(d));
        const Real<W> v = simd::max<W>(root * root * root, simd::broadcast<W>(1e-300));
        const Real<W> cost = d * (v - 1.0 - simd::log_of_normal<W>(v)) - 0.5 * x * x;
        values[i] = values[i] > zero ? values[i] : room >= cost ? d * v : values[i];
        is_pending |= simd::at_least<W>(zero, values[i]) != 0;
      }
    }
  }

 private:
  static constexpr Index size = 32 * max_lanes;

  struct Supply {
    alignas(64) double values[size];
    Index next = size;

    double* refill() { return next = 0, values; }
  };

  PYIDENT_INLINE Real<W> take(Supply& supply) const {
    return simd::load<W>(supply.values + std::exchange(supply.next, supply.next + max_lanes) +
                         lane_);
  }

  std::uint64_t seed_, block_, n_spares_ = 0;
  int lane_;
  RandomStream<W> stream_;
  Supply normals_, uniforms_, exponentials_;
};

}  // namespace pyident
