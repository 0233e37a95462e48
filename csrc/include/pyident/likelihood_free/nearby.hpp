// The accept-reject step of approximate Bayesian computation.
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/likelihood_free/jobs.hpp"

namespace pyident::likelihood_free {

template <int W>
struct Offsets {
  Real<W> values;
  unsigned finite;  // a bit for each lane whose statistics are all finite
};

// The offsets of `count` simulations, at most W, from row `first` on.
template <int W>
PYIDENT_INLINE Offsets<W> offsets_of(const NearbyJob& job, Index first, Index count) {
  const Real<W> zero{};
  const Index n_statistics = job.statistics.cols;
  const double* rows = job.statistics[first];
  if (n_statistics == 1) {
    const Real<W> x = simd::load_first<W>(rows, count, not_a_number);
    return {(x - job.observed[0]) * job.weights[0], simd::at_least<W>(0.0 * x, zero)};
  }
  Real<W> squares{}, zero_or_nan{};
  for (Index j = 0; j < n_statistics; ++j) {
    Real<W> x{};
    PYIDENT_UNROLL
    for (int i = 0; i < W; ++i) x[i] = i < count ? rows[i * n_statistics + j] : not_a_number;
    const Real<W> gap = (x - job.observed[j]) * job.weights[j];
    squares += gap * gap;
    zero_or_nan += 0.0 * x;
  }
  return {simd::sqrt<W>(squares), simd::at_least<W>(zero_or_nan, zero)};
}

template <int W>
void nearby_draws(Worker& worker, const NearbyJob& shared) {
  const NearbyJob job = shared;  // a copy, which the stores below cannot alias
  const Index n_parameters = job.parameters.cols;
  const Real<W> radius = simd::broadcast<W>(job.radius);
  Real<W> lanes{};
  for (int i = 0; i < W; ++i) lanes[i] = i;
  const std::unique_ptr<double[]> scratch(new double[2 * (job.block_rows + W)]);
  double *offsets = scratch.get(), *rows = offsets + job.block_rows + W;

  while (const auto block = worker.next_block()) {
    const Index begin = *block * job.block_rows;
    const Index end = std::min(begin + job.block_rows, job.statistics.rows);
    Index n_near = 0, n_finite = 0;
    for (Index first = begin; first < end; first += W) {
      const Offsets<W> found = offsets_of<W>(job, first, end - first);
      const unsigned near = found.finite & simd::at_least<W>(radius, simd::abs<W>(found.values));
      simd::store<W>(offsets + n_near, simd::compress<W>(found.values, near));
      if (n_parameters)
        simd::store<W>(rows + n_near, simd::compress<W>(lanes + double(first), near));
      n_near += simd::count_lanes<W>(near);
      n_finite += simd::count_lanes<W>(found.finite);
    }

    Nearby& result = job.blocks[*block];
    result.n_invalid = end - begin - n_finite;
    result.offsets.assign(offsets, offsets + n_near);
    result.parameters.resize(n_near * n_parameters);
    for (Index j = 0; j < n_parameters; ++j) {
      for (Index i = 0; i < n_near; ++i) {
        result.parameters[i * n_parameters + j] = job.parameters[Index(rows[i])][j];
      }
    }
  }
}

}  // namespace pyident::likelihood_free
