// The range of responses, or of variance shares, over given columns of rotations.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/jobs.hpp"

namespace pyident::svar {

template <int W>
void response_ranges(Worker& worker, const RangeJob& job) {
  const Index n = job.responses.cols, n_rows = job.responses.rows, size = job.lower.cols;
  Vectors<W> columns(job.columns.cols), sums(n), lower(size), upper(size);
  while (const auto block = worker.next_block()) {
    for (Index i = 0; i < size; ++i) lower[i] = -(upper[i] = simd::broadcast<W>(-infinity));
    const Index end = std::min((*block + 1) * job.block_rows, job.columns.rows);
    for (Index first = *block * job.block_rows; first < end; first += W) {
      if (size > 4096) worker.checkpoint();
      lanes::gather<W>({job.columns[first], end - first, job.columns.cols}, job.columns.cols,
                       columns);
      for (Index j = 0, at = 0; j < job.columns.cols; j += n) {
        lanes::clear<W>(sums, n);
        for (Index h = 0; h < n_rows; h += n) {
          for (Index i = 0; i < n; ++i, ++at) {
            Real<W> value{};
            for (Index k = 0; k < n; ++k) value += job.responses[h + i][k] * columns[j + k];
            if (job.factors) value = job.factors[h + i] * (sums[i] += value * value);
            lower[at] = simd::min<W>(value, lower[at]);
            upper[at] = simd::max<W>(value, upper[at]);
          }
        }
      }
    }
    for (Index i = 0; i < size; ++i) {
      double least = infinity, greatest = -infinity;
      for (int lane = 0; lane < W; ++lane) {
        least = std::min(least, lower[i][lane]), greatest = std::max(greatest, upper[i][lane]);
      }
      job.lower[*block][i] = least, job.upper[*block][i] = greatest;
    }
  }
}

}  // namespace pyident::svar
