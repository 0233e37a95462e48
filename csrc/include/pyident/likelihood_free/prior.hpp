// Draws from the uniform and normal components of a prior.
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/likelihood_free/jobs.hpp"

namespace pyident::likelihood_free {

template <int W>
void prior_draws(Worker& worker, const PriorJob& job) {
  constexpr Index chunk = 16 * RandomStream<W>::group;
  alignas(64) double standard[chunk];
  const Index n_columns = job.draws.cols;
  while (const auto block = worker.next_block()) {
    RandomStream<W> stream(job.seed, job.first_block + *block);
    const Index end = std::min((*block + 1) * job.block_rows, job.draws.rows);
    for (Index first = *block * job.block_rows; first < end; first += chunk) {
      const Index count = std::min(chunk, end - first);
      for (Index j = 0; j < n_columns; ++j) {
        if (job.families[j] == other) continue;
        job.families[j] == normal ? stream.normals(standard, count)
                                  : stream.uniforms(standard, count);
        const double location = job.location[j], scale = job.scale[j];
        double* column = job.draws[first] + j;
        Index i = 0;
        for (; i + W <= count; i += W) {
          const Real<W> x = location + scale * simd::load<W>(standard + i);
          PYIDENT_UNROLL
          for (int lane = 0; lane < W; ++lane) column[(i + lane) * n_columns] = x[lane];
        }
        for (; i < count; ++i) column[i * n_columns] = location + scale * standard[i];
      }
    }
  }
}

}  // namespace pyident::likelihood_free
