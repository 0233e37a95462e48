// The weights of the Bayesian bootstrap.
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/bounds/jobs.hpp"

namespace pyident::bounds {

template <int W>
void bootstrap_weights(Worker& worker, const WeightJob& job) {
  const std::int64_t *units = job.units, *records = job.records;
  // Without clusters, draws are used as they are made, and never leave the cache.
  const Index n = job.n_observations, step = units ? n : 1024;
  Buffer draws(round_up(units ? job.n_units : step, RandomStream<W>::group));

  while (const auto block = worker.next_block()) {
    RandomStream<W> stream(job.seed, job.first_block + *block);
    double *by_record = job.record_weights[*block], *by_cell = job.cell_weights[*block];
    if (records) std::fill_n(by_record, job.record_weights.cols, 0.0);
    for (Index first = 0; first < n; first += step) {
      const Index end = std::min(first + step, n);
      stream.exponentials(draws.data(), units ? job.n_units : end - first);
      const auto weight = [&](Index i) {
        return job.weights[i] * draws[units ? units[i] : i - first];
      };
      if (records) {
        for (Index i = first; i < end; ++i) by_record[records[i]] += weight(i);
      } else {
        for (Index i = first; i < end; ++i) by_record[i] = weight(i);
      }
    }
    if (!job.cells) continue;
    std::fill_n(by_cell, job.cell_weights.cols, 0.0);
    for (Index r = 0; r < job.record_weights.cols; ++r) by_cell[job.cells[r]] += by_record[r];
  }
}

}  // namespace pyident::bounds
