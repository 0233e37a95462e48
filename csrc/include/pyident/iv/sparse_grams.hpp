// Cross-products of rows that are mostly zeros, under several weights at once.
#pragma once

#include "pyident/iv/columns.hpp"

namespace pyident::iv {

template <int W>
void sparse_grams(Worker& worker, const SparseGramJob& job) {
  constexpr Index tile = 32, depth = SparseGramJob::depth;
  const Index n_dense = job.source.columns.size();
  Matrix dense(tile, n_dense);
  std::vector<Index> places(job.n_columns + 1);
  Buffer values(job.n_columns + 1);
  each_tile<W>(worker, job.source, tile, [&](Index block, Index first, Index count) {
    for (Index j = 0; j < n_dense; ++j) {
      read_column<W>(job.source, j, first, count, dense[0] + j, n_dense);
    }
    for (Index row = first; row < first + count; ++row) {
      Index size = 0;
      for (Index j = 0; j < n_dense; ++j) {
        places[size] = j, values[size] = dense[row - first][j];
        size += values[size] != 0;
      }
      for (Index at = job.starts[row]; at < job.starts[row + 1]; ++at, ++size) {
        places[size] = n_dense + job.indices[at], values[size] = job.entries[at];
      }
      for (Index lane = 0; lane < depth; lane += W) {
        const Real<W> weights = simd::load<W>(job.weights[row] + lane);
        for (Index a = 0; a < size; ++a) {
          double* line = job.sums[block] + places[a] * job.n_columns * depth + lane;
          const Real<W> left = weights * values[a];
          for (Index b = a; b < size; ++b) {
            double* cell = line + places[b] * depth;
            simd::store<W>(cell, simd::load<W>(cell) + left * values[b]);
          }
        }
      }
    }
  });
}

}  // namespace pyident::iv
