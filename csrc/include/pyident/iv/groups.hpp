// Passes over rows that belong to groups, in any order: clusters, and the levels of fixed effects.
#pragma once

#include "pyident/iv/columns.hpp"

namespace pyident::iv {

template <int W>
void grouped_products(Worker& worker, const GroupJob& job) {
  constexpr Index tile = 128, stride = tile + 8;
  const ConstView map = job.combinations;
  const Index n_columns = job.source.columns.size(), n_terms = job.terms.rows;
  Matrix raw(n_columns, stride), combined(map.cols, stride), products(n_terms, stride);
  Matrix& values = map.rows ? combined : raw;
  Buffer weights(tile, 1.0);
  each_tile<W>(worker, job.source, tile, [&](Index block, Index first, Index count) {
    for (Index j = 0; j < n_columns; ++j) read_column<W>(job.source, j, first, count, raw[j]);
    if (job.weights) std::copy_n(job.weights + first, count, weights.data());
    for (Index c = 0; map.rows && c < map.cols; ++c) {
      for (Index i = 0; i < tile; i += 4 * W) {
        Real<W> sums[4] = {};
        for (Index j = 0; j < n_columns; ++j) {
          PYIDENT_UNROLL
          for (int s = 0; s < 4; ++s) sums[s] += map[j][c] * simd::load<W>(raw[j] + i + s * W);
        }
        for (int s = 0; s < 4; ++s) simd::store<W>(combined[c] + i + s * W, sums[s]);
      }
    }
    for (Index t = 0; t < n_terms; ++t) {
      const double *a = values[job.terms[t][0]], *b = values[job.terms[t][1]];
      const bool squares = job.terms[t][2] == 2;
      for (Index i = 0; i < tile; i += W) {
        const Real<W> w = simd::load<W>(weights.data() + i);
        simd::store<W>(products[t] + i,
                       (squares ? w * w : w) * simd::load<W>(a + i) * simd::load<W>(b + i));
      }
    }
    const std::int64_t* codes = job.codes + first;
    double* const sums = job.sums[block];
    for (Index i = 0; i < count; ++i) __builtin_prefetch(sums + codes[i] * n_terms, 1);
    for (Index i = 0; i < count; ++i) {
      double* own = sums + codes[i] * n_terms;
      const double* from = products[0] + i;
      for (Index t = 0; t < n_terms; ++t) own[t] += from[t * stride];
    }
  });
}

template <int W>
void subtract_effects(Worker& worker, const EffectJob& job) {
  each_tile<W>(worker, job.source, 512, [&](Index block, Index first, Index count) {
    for (Index j = 0; j < job.residuals.rows; ++j) {
      double* out = job.residuals[j] + first;
      read_column<W>(job.source, j, first, count, out);
      for (std::size_t e = 0; e < job.codes.size(); ++e) {
        const std::int64_t* codes = job.codes[e] + first;
        const double* effects = job.effects[e][j];
        for (Index i = 0; i < count; ++i) out[i] -= effects[codes[i]];
      }
      Real<W> squares{};
      Index i = 0;
      for (; i + W <= count; i += W) {
        const Real<W> x = simd::load<W>(out + i);
        squares += job.weights ? x * x * simd::load<W>(job.weights + first + i) : x * x;
      }
      double& total = job.squares[block][j];
      for (; i < count; ++i) total += out[i] * out[i] * (job.weights ? job.weights[first + i] : 1);
      for (int lane = 0; lane < W; ++lane) total += squares[lane];
    }
  });
}

}  // namespace pyident::iv
