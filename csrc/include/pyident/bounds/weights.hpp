// The weights of the Bayesian bootstrap.
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/bounds/jobs.hpp"

namespace pyident::bounds {

template <int W>
void bootstrap_weights(Worker& worker, const WeightJob& job) {
  Buffer draws(round_up(job.n_units, RandomStream<W>::group));
  while (const auto block = worker.next_block()) {
    RandomStream<W>(job.seed, job.first_block + *block).exponentials(draws.data(), job.n_units);
    double *by_record = job.record_weights[*block], *by_cell = job.cell_weights[*block];
    std::fill_n(by_record, job.record_weights.cols, 0.0);
    std::fill_n(by_cell, job.cell_weights.cols, 0.0);
    for (Index i = 0; i < job.n_observations; ++i) {
      by_record[job.records[i]] += job.weights[i] * draws[job.units[i]];
    }
    for (Index r = 0; r < job.record_weights.cols; ++r) by_cell[job.cells[r]] += by_record[r];
  }
}

}  // namespace pyident::bounds
