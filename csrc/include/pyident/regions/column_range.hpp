// The tightest band around stored draws: Definition 2 of Montiel Olea and Nesbit (2019).
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/regions/jobs.hpp"

namespace pyident::regions {

template <int W>
class ColumnRange {
 public:
  // Narrow rows are read several at a time, as one long row, so that they fill the lanes.
  explicit ColumnRange(Index n_columns)
      : n_columns_(n_columns),
        width_(n_columns < 64 ? n_columns * round_up(64 / n_columns, W) : n_columns),
        state_(3, round_up(width_, W)) {}

  void find(const double* values, Index n_rows, double* lower, double* upper) {
    std::fill_n(state_[lowest], width_, infinity);
    std::fill_n(state_[highest], width_, -infinity);
    std::fill_n(state_[poison], width_, 0.0);
    const Index n_values = n_rows * n_columns_;
    for (Index i = 0; i < n_values; i += width_) widen(values + i, std::min(width_, n_values - i));

    for (Index column = 0; column < n_columns_; ++column) {
      double low = infinity, high = -infinity, zero_or_nan = 0.0;
      for (Index i = column; i < width_; i += n_columns_) {
        low = std::min(low, state_[lowest][i]);
        high = std::max(high, state_[highest][i]);
        zero_or_nan += state_[poison][i];
      }
      lower[column] = low + zero_or_nan;
      upper[column] = high + zero_or_nan;
    }
  }

 private:
  enum Row { lowest, highest, poison };

  void widen(const double* x, Index count) {
    double *low = state_[lowest], *high = state_[highest], *bad = state_[poison];
    Index i = 0;
    for (; i + W <= count; i += W) {
      const Real<W> value = simd::load<W>(x + i);
      simd::store<W>(low + i, simd::min<W>(value, simd::load<W>(low + i)));
      simd::store<W>(high + i, simd::max<W>(value, simd::load<W>(high + i)));
      simd::store<W>(bad + i, simd::load<W>(bad + i) + 0.0 * value);
    }
    for (; i < count; ++i) {
      low[i] = std::min(low[i], x[i]);
      high[i] = std::max(high[i], x[i]);
      bad[i] += 0.0 * x[i];
    }
  }

  Index n_columns_;
  Index width_;
  Matrix state_;
};

template <int W>
void column_ranges(Worker& worker, const RangeJob& job) {
  ColumnRange<W> range(job.draws.cols);
  while (const auto block = worker.next_block()) {
    const Index first = *block * job.block_rows;
    range.find(job.draws[first], std::min(job.block_rows, job.draws.rows - first),
               job.lower[*block], job.upper[*block]);
  }
}

}  // namespace pyident::regions
