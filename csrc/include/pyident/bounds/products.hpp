// Weighted cross-products, for many sets of weights.
#pragma once

#include "pyident/base/threads.hpp"
#include "pyident/bounds/jobs.hpp"
#include "pyident/bounds/tile.hpp"

namespace pyident::bounds {

template <int W>
void weighted_products(Worker& worker, const ProductJob& job) {
  const Index n_left = job.left.rows, n_right = job.right.rows, n = job.left.cols;
  const bool symmetric = job.left.data == job.right.data && n_left == n_right;
  Tile<W> left(n_left), right(n_right), weights(1);
  Buffer scaled(Tile<W>::length);
  Matrix sums(n_left, n_right * W);
  while (const auto draw = worker.next_block()) {
    sums.fill(0.0);
    for (Index first = 0; first < n; first += Tile<W>::length) {
      if (first % 16384 == 0 || n_left > 64) worker.checkpoint();
      left.move_to(job.left, first);
      right.move_to(job.right, first);
      weights.move_to(job.weights.row(*draw), first);
      for (Index i = 0; i < n_left; ++i) {
        left.scale(i, weights[0], scaled.data());
        right.add_products(scaled.data(), symmetric ? i + 1 : n_right, sums[i]);
      }
    }
    for (Index i = 0; i < n_left; ++i) {
      for (Index j = 0; j < n_right; ++j) {
        job.sums[*draw][i * n_right + j] =
            symmetric && j > i ? Tile<W>::total(sums[j], i) : Tile<W>::total(sums[i], j);
      }
    }
  }
}

}  // namespace pyident::bounds
