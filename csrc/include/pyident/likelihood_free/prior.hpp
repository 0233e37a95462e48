// Draws from the uniform and normal components of a prior.
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/likelihood_free/jobs.hpp"

namespace pyident::likelihood_free {

// Fills `draws` from the stream of one block. Adjoining columns go in pairs, for half the stores.
template <int W>
void draw_prior(const Prior& prior, Index block, View<double> draws) {
  constexpr Index chunk = 16 * RandomStream<W>::group;
  alignas(64) double left[chunk], right[chunk];
  const Index n_columns = draws.cols;
  RandomStream<W> stream(prior.seed, block);
  const auto draw = [&](Index j, double* standard, Index count) {
    prior.families[j] == normal ? stream.normals(standard, count)
                                : stream.uniforms(standard, count);
  };
  for (Index first = 0; first < draws.rows; first += chunk) {
    const Index count = std::min(chunk, draws.rows - first);
    for (Index j = 0; j < n_columns; ++j) {
      if (prior.families[j] == other) continue;
      double* column = draws[first] + j;
      draw(j, left, count);
      if (j + 1 == n_columns || prior.families[j + 1] == other) {
        const double location = prior.location[j], scale = prior.scale[j];
        for (Index i = 0; i < count; ++i) column[i * n_columns] = location + scale * left[i];
        continue;
      }
      const Real<2> location = simd::load<2>(prior.location + j);
      const Real<2> scale = simd::load<2>(prior.scale + j);
      draw(++j, right, count);
      PYIDENT_UNROLL
      for (Index i = 0; i < count; ++i) {
        simd::store<2>(column + i * n_columns, location + scale * Real<2>{left[i], right[i]});
      }
    }
  }
}

template <int W>
void prior_draws(Worker& worker, const PriorJob& job) {
  while (const auto block = worker.next_block()) {
    const Index first = *block * job.block_rows;
    const Index size = std::min(job.block_rows, job.draws.rows - first);
    draw_prior<W>(job.prior, job.first_block + *block, {job.draws[first], size, job.draws.cols});
  }
}

}  // namespace pyident::likelihood_free
