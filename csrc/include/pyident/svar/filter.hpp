// Impulse responses and historical decompositions: inputs run through many VARs at once.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

template <int W>
void filter_paths(Worker& worker, const FilterJob& job) {
  const Index n = job.n, n_paths = job.n_paths, length = job.outputs.cols / (n * n_paths);
  const Index n_inputs = job.inputs.cols / (n * n_paths);
  Vectors<W> coefficients(job.lags * n * n), history(length * n), values(job.outputs.cols);

  while (const auto block = worker.next_block()) {
    const Index end = std::min((*block + 1) * job.block_rows, job.outputs.rows);
    for (Index first = *block * job.block_rows; first < end; first += W) {
      const Index count = std::min<Index>(W, end - first);
      lanes::gather<W>({job.coefficients[first], count, job.coefficients.cols}, job.lags * n * n,
                       coefficients);
      lanes::gather<W>({job.inputs[first], count, job.inputs.cols}, job.inputs.cols, values);
      for (Index path = 0; path < n_paths; ++path) {
        lanes::clear<W>(history, (length - n_inputs) * n);
        // The newest period comes first, so the lags of a period follow it.
        Real<W>*now = history + (length - 1) * n, *out = values + path;
        for (Index t = 0; t < length; ++t, now -= n, out += n * n_paths) {
          for (Index i = 0; t < n_inputs && i < n; ++i) now[i] = out[i * n_paths];
          lanes::add_product<W>(now + n, coefficients, std::min(t, job.lags) * n, n, now);
          for (Index i = 0; i < n; ++i) out[i * n_paths] = now[i];
        }
      }
      for (Index i = 0; i < n; ++i) {
        for (Index t = 1; job.is_cumulative[i] && t < length; ++t) {
          Real<W>* out = values + (t * n + i) * n_paths;
          for (Index path = 0; path < n_paths; ++path) out[path] += out[path - n * n_paths];
        }
      }
      lanes::scatter<W>(values, job.outputs.cols, simd::all_lanes<W> >> (W - count),
                        job.outputs[first], job.outputs.cols);
      if (length * n_paths > 1000) worker.checkpoint();
    }
  }
}

}  // namespace pyident::svar
