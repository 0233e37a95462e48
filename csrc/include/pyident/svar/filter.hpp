// Impulse responses and historical decompositions: inputs run through many VARs at once.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

// A VAR in each lane. It advances two periods at a time, which share their loads of coefficients.
template <int W>
class Filter {
 public:
  Filter(Index n, Index lags, Index length)
      : n_(n), lags_(lags), length_(length), slopes_(lags * n * n), path_((length + 2) * n) {}

  // The oldest lag is stored first, to match the order of the path.
  void load(ConstView coefficients) {
    for (Index lag = 0, size = n_ * n_; lag < lags_; ++lag) {
      lanes::gather<W>({coefficients.data + lag * size, coefficients.rows, coefficients.cols}, size,
                       slopes_ + (lags_ - 1 - lag) * size);
    }
  }

  // Names memory that is needed after `run`, which fetches a few lines of it at each step.
  void expect(ConstView coefficients, ConstView outputs) {
    wanted_[0] = {coefficients.data, coefficients[coefficients.rows]};
    wanted_[1] = {outputs.data, outputs[outputs.rows]};
  }

  // Periods by variables. A period of zeros lies before it, and a spare one after.
  Real<W>* path() { return path_ + n_; }

  // Turns the inputs, in the first periods of the path, into the whole path.
  __attribute__((noinline)) void run(Index n_inputs) {
    if (n_inputs % 2) lanes::clear<W>(path() + n_inputs * n_, n_);
    switch (n_) {
      case 2:
        return run_by<2>(n_inputs);
      case 3:
        return run_by<3>(n_inputs);
      case 4:
        return run_by<4>(n_inputs);
      case 5:
        return run_by<5>(n_inputs);
      case 6:
        return run_by<6>(n_inputs);
      default:
        return run_by<0>(n_inputs);
    }
  }

 private:
  // N is the number of variables if two periods of them fit in registers, and otherwise 0.
  template <int N>
  void run_by(Index n_inputs) {
    for (Index t = 0; t < length_; t += 2) {
      for (auto& [next, end] : wanted_) {
        const Index count = std::min<Index>(end - next, 2 * W * n_);
        for (Index i = 0; i < count; i += 8) __builtin_prefetch(next + i, 0, 2);
        next += count;
      }
      if constexpr (N > 0) {
        step<N, N>(t, 0, t < n_inputs);
      } else {
        Index c = 0;
        for (; c + 4 <= n_; c += 4) step<4, 0>(t, c, t < n_inputs);
        if (n_ - c == 3) step<3, 0>(t, c, t < n_inputs);
        if (n_ - c == 2) step<2, 0>(t, c, t < n_inputs);
        if (n_ - c == 1) step<1, 0>(t, c, t < n_inputs);
        Real<W>* now = path() + t * n_;
        lanes::add_product<W>(now, slopes_ + (lags_ - 1) * n_ * n_, n_, n_, now + n_);
      }
    }
  }

  // Some columns of periods t and t + 1. Unless those are all, the second still lacks its first
  // lag.
  template <int Columns, int N>
  PYIDENT_INLINE void step(Index t, Index column, bool has_input) {
    const Index n = N ? N : n_, n_lags = std::min(t + 1, lags_), n_shared = (n_lags - 1) * n;
    const Real<W>* slopes = slopes_ + (lags_ - n_lags) * n * n + column;
    const Real<W>* past = path() + (t - n_lags) * n;
    Real<W>* out = path() + t * n + column;
    Real<W> first[Columns], second[Columns];
    PYIDENT_UNROLL
    for (int c = 0; c < Columns; ++c) {
      first[c] = has_input ? out[c] : Real<W>{};
      second[c] = has_input ? out[n + c] : Real<W>{};
    }
    for (const Real<W>* end = past + n_shared; past < end; ++past, slopes += n) {
      const Real<W> older = past[0], newer = past[n];
      PYIDENT_UNROLL
      for (int c = 0; c < Columns; ++c) {
        const Real<W> slope = simd::in_register<W>(slopes[c]);
        first[c] += older * slope;
        second[c] += newer * slope;
      }
    }
    for (Index r = 0; r < n; ++r) {
      PYIDENT_UNROLL
      for (int c = 0; c < Columns; ++c) first[c] += past[r] * slopes[r * n + c];
    }
    PYIDENT_UNROLL
    for (int c = 0; c < Columns; ++c) out[c] = first[c];
    PYIDENT_UNROLL
    for (int r = 0; r < N; ++r) {
      PYIDENT_UNROLL
      for (int c = 0; c < Columns; ++c) second[c] += first[r] * slopes[r * n + c];
    }
    PYIDENT_UNROLL
    for (int c = 0; c < Columns; ++c) out[n + c] = second[c];
  }

  Index n_, lags_, length_;
  Vectors<W> slopes_, path_;
  std::pair<const double*, const double*> wanted_[2] = {};
};

// Replaces x, which is n by n_paths, with L x.
template <int W>
void apply_cholesky(const Real<W>* cholesky, Index n, Index n_paths, Real<W>* x) {
  for (Index i = n - 1; i >= 0; --i) {
    for (Index p = 0; p < n_paths; ++p) {
      Real<W> sum{};
      for (Index j = 0; j <= i; ++j) sum += cholesky[i * n + j] * x[j * n_paths + p];
      x[i * n_paths + p] = sum;
    }
  }
}

template <int W>
void filter_paths(Worker& worker, const FilterJob& job) {
  const Index n = job.n, n_paths = job.n_paths, length = job.outputs.cols / (n * n_paths);
  const Index n_inputs = job.n_inputs;
  Filter<W> filter(n, job.lags, length);
  Vectors<W> interleaved(n_paths > 1 ? job.outputs.cols : 1), cholesky(n * n);
  Real<W>* const path = filter.path();
  Real<W>* const values = n_paths > 1 ? static_cast<Real<W>*>(interleaved) : path;

  while (const auto block = worker.next_block()) {
    const Index end = std::min((*block + 1) * job.block_rows, job.outputs.rows);
    Index n_huge = 0;
    for (Index first = *block * job.block_rows; first < end; first += W) {
      const Index count = std::min<Index>(W, end - first);
      filter.load({job.coefficients[first], count, job.coefficients.cols});
      lanes::gather<W>({job.inputs[first], count, job.inputs.cols}, n_inputs * n * n_paths, values);
      if (job.cholesky.data) {
        lanes::gather<W>({job.cholesky[first], count, job.cholesky.cols}, n * n, cholesky);
        for (Index t = 0; t < n_inputs; ++t) {
          apply_cholesky<W>(cholesky, n, n_paths, values + t * n * n_paths);
        }
      }
      const Index n_next = std::min<Index>(W, job.outputs.rows - first - count);
      filter.expect({job.coefficients[first + count], n_next, job.coefficients.cols},
                    {job.outputs[first], count, job.outputs.cols});
      for (Index p = 0; p < n_paths; ++p) {
        for (Index i = 0; n_paths > 1 && i < n_inputs * n; ++i) path[i] = values[i * n_paths + p];
        filter.run(n_inputs);
        for (Index i = 0; i < n; ++i) {
          for (Index t = 1; job.is_cumulative[i] && t < length; ++t) {
            path[t * n + i] += path[(t - 1) * n + i];
          }
        }
        for (Index i = 0; n_paths > 1 && i < length * n; ++i) values[i * n_paths + p] = path[i];
      }
      lanes::scatter<W>(values, job.outputs.cols, simd::all_lanes<W> >> (W - count),
                        job.outputs[first], job.outputs.cols);
      for (Index row = first + 1; row <= first + count; ++row) {
        for (const double* x = job.outputs[row] - n * n_paths; x < job.outputs[row]; ++x) {
          n_huge += !(-job.huge < *x && *x < job.huge);
        }
      }
      if (length * n_paths > 1000) worker.checkpoint();
    }
    job.n_huge[*block] = n_huge;
  }
}

}  // namespace pyident::svar
