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
    RandomStream<W>(job.seed, job.first_block + *block).uniforms(draws.data(), job.n_units);
    for (Index i = 0; i < job.n_units; i += W) {
      simd::store<W>(&draws[i], -simd::log_of_normal<W>(simd::load<W>(&draws[i])));
    }
    double *by_record = job.record_weights[*block], *by_cell = job.cell_weights[*block];
    std::fill_n(by_record, job.record_weights.cols, 0.0);
    std::fill_n(by_cell, job.cell_weights.cols, 0.0);
    for (Index i = 0; i < job.n_observations; ++i) {
      const double weight = job.weights[i] * draws[job.units[i]];
      by_record[job.records[i]] += weight;
      by_cell[job.cells[i]] += weight;
    }
  }
}

}  // namespace pyident::bounds
