// The residual bootstrap of a VAR, with a draw in each lane.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

// Regressing the resampled residuals, and not the series, gives the change in the coefficients. So
// the rounding of the normal equations is relative to that change.
template <int W>
class VarBootstrap {
 public:
  explicit VarBootstrap(const BootstrapJob& job)
      : job_(job),
        n_(job.coefficients.cols),
        n_errors_(job.residuals.cols),
        n_periods_(job.drift.rows),
        n_lagged_(job.coefficients.rows),
        n_others_(job.others.cols),
        size_(n_others_ + n_lagged_ + n_errors_),
        coefficients_(n_lagged_ * n_),
        series_(n_periods_ * n_ + n_lagged_),
        errors_(n_periods_ * n_errors_),
        others_(n_periods_ * n_others_),
        gram_(size_ * size_),
        whole_(job.jackknife ? size_ * size_ : 1),
        result_((n_lagged_ + n_errors_) * n_) {
    lanes::gather<W>({job.coefficients.data, 1, 0}, n_lagged_ * n_, coefficients_);
    lanes::gather<W>({job.others.data, 1, 0}, n_periods_ * n_others_, others_);
    for (Index lag = 0; lag < job.initial.rows; ++lag) {
      lanes::gather<W>(job.initial.row(job.initial.rows - 1 - lag), n_, lagged(0) + lag * n_);
    }
  }

  // `uniforms` has one for each lane and period, with periods `stride` apart. The result is the
  // coefficients and then L.
  const Real<W>* draw(Worker& worker, const double* uniforms, Index stride) {
    simulate(uniforms, stride);
    accumulate(0, n_periods_);
    if (job_.jackknife) lanes::copy<W>(gram_, size_ * size_, whole_);
    return solve(worker, n_periods_);
  }

  // The last draw's fit without one group.
  const Real<W>* without(Worker& worker, Index group) {
    const Index first = job_.group_start(group), end = job_.group_start(group + 1);
    accumulate(first, end);
    for (Index i = 0; i < size_; ++i) {
      for (Index j = i * size_; j <= i * size_ + i; ++j) gram_[j] = whole_[j] - gram_[j];
    }
    // A dummy for a period of this group has nothing left, and gets a coefficient of 0.
    for (Index f = 0; f < n_others_; ++f) gram_[f * size_ + f] += 1e-10;
    // Such a period has no residual, so deleting it costs no degree of freedom.
    Index n_used = n_periods_;
    for (Index t = first; t < end; ++t) n_used -= norm(job_.others[t], n_others_) < 1 - 1e-9;
    return solve(worker, n_used);
  }

 private:
  // Adjacent series, whose periods lie `step` apart.
  struct Columns {
    const Real<W>* first;
    Index step, count;

    Columns from(Index i) const { return {first + i, step, count - i}; }
  };

  // The newest period comes first, so the regressors of a period lie side by side.
  Real<W>* lagged(Index t) { return series_ + (n_periods_ - t) * n_; }
  Real<W>& entry(Index i, Index j) { return gram_[(n_others_ + i) * size_ + n_others_ + j]; }

  void simulate(const double* uniforms, Index stride) {
    const Index n_rows = job_.residuals.rows;
    Index rows[W] = {};
    for (Index t = 0, group = 0; t < n_periods_; ++t) {
      Real<W>*error = errors_ + t * n_errors_, *now = lagged(t + 1);
      const bool jumps = job_.n_groups == 0 || t == job_.group_start(group);
      group += jumps;
      for (int lane = 0; lane < W; ++lane) {
        Index& row = rows[lane];
        row = row + 1 == n_rows ? 0 : row + 1;
        if (jumps) row = std::min(Index(uniforms[t * stride + lane] * n_rows), n_rows - 1);
        if (!job_.resamples) row = t;
        for (Index i = 0; i < n_errors_; ++i) error[i][lane] = job_.residuals[row][i];
      }
      for (Index i = 0; i < n_; ++i) now[i] = error[i] + job_.drift[t][i];
      lanes::add_product<W>(lagged(t), coefficients_, n_lagged_, n_, now);
    }
  }

  // The lower triangle of the products of [others, lags, errors], over some periods.
  void accumulate(Index start, Index end) {
    lanes::clear<W>(gram_, size_ * size_);
    n_summed_ = end - start;
    const Columns lags{lagged(start), -n_, n_lagged_}, first_lag{lagged(start), -n_, n_};
    const Columns errors{errors_ + start * n_errors_, n_errors_, n_errors_};
    const Columns others{others_ + start * n_others_, n_others_, n_others_};
    if (n_summed_ < n_periods_) multiply(others, others, gram_);
    for (Index f = 0; n_summed_ == n_periods_ && f < n_others_; ++f) gram_[f * size_ + f] += 1.0;
    multiply(lags, others, &entry(0, -n_others_));
    multiply(lags, first_lag, &entry(0, 0));
    multiply(errors, others, &entry(n_lagged_, -n_others_));
    multiply(errors, lags, &entry(n_lagged_, 0));
    multiply(errors, errors, &entry(n_lagged_, n_lagged_));
    // Products of two lags are those of the two before, but for one period at each end.
    const Real<W>*first = lagged(start), *past_last = lagged(end);
    for (Index i = n_; i < n_lagged_; ++i) {
      for (Index j = n_; j <= i; ++j) {
        entry(i, j) = entry(i - n_, j - n_) + (first[i] * first[j] - past_last[i] * past_last[j]);
      }
    }
  }

  // Sums over the periods of each column of `a` times each of `b`, a few at a time in registers.
  void multiply(Columns a, Columns b, Real<W>* out) {
    Index i = 0;
    for (; i + 4 <= a.count; i += 4) multiply_rows<4>(a.from(i), b, out + i * size_);
    for (; i + 2 <= a.count; i += 2) multiply_rows<2>(a.from(i), b, out + i * size_);
    if (i < a.count) multiply_rows<1>(a.from(i), b, out + i * size_);
  }

  template <int Rows>
  void multiply_rows(Columns a, Columns b, Real<W>* out) {
    Index j = 0;
    for (; j + 2 <= b.count; j += 2) multiply_tile<Rows, 2>(a, b.from(j), out + j);
    if (j < b.count) multiply_tile<Rows, 1>(a, b.from(j), out + j);
  }

  template <int Rows, int Cols>
  void multiply_tile(Columns a, Columns b, Real<W>* out) {
    Real<W> sums[Rows * Cols] = {};
    for (Index t = 0; t < n_summed_; ++t, a.first += a.step, b.first += b.step) {
      Real<W> right[Cols];
      PYIDENT_UNROLL
      for (int j = 0; j < Cols; ++j) right[j] = simd::in_register<W>(b.first[j]);
      PYIDENT_UNROLL
      for (int i = 0; i < Rows; ++i) {
        const Real<W> left = simd::in_register<W>(a.first[i]);
        PYIDENT_UNROLL
        for (int j = 0; j < Cols; ++j) sums[i * Cols + j] += left * right[j];
      }
    }
    PYIDENT_UNROLL
    for (int k = 0; k < Rows * Cols; ++k) out[k / Cols * size_ + k % Cols] = sums[k];
  }

  const Real<W>* solve(Worker& worker, Index n_used) {
    for (Index first = 0; first < size_; first += 32) {
      if (size_ > 256) worker.checkpoint();
      lanes::cholesky<W>(gram_, size_, first, std::min<Index>(first + 32, size_));
    }
    const double scale = 1.0 / std::sqrt(double(n_used - n_others_ - n_lagged_));
    for (Index i = 0; i < n_; ++i) {
      Real<W>* change = &entry(n_lagged_ + i, 0);
      for (Index s = n_lagged_ - 1; s >= 0; --s) {
        change[s] /= entry(s, s);
        lanes::add_multiple<W>(change, -change[s], &entry(s, 0), s);
        result_[s * n_ + i] = coefficients_[s * n_ + i] + change[s];
      }
    }
    for (Index i = 0; i < n_errors_; ++i) {
      for (Index j = 0; j < n_; ++j) {
        result_[(n_lagged_ + i) * n_ + j] =
            j <= i ? scale * entry(n_lagged_ + i, n_lagged_ + j) : Real<W>{};
      }
    }
    return result_;
  }

  const BootstrapJob& job_;
  Index n_, n_errors_, n_periods_, n_lagged_, n_others_, size_, n_summed_ = 0;
  Vectors<W> coefficients_, series_, errors_, others_, gram_, whole_, result_;
};

template <int W>
void bootstrap_forms(Worker& worker, const BootstrapJob& job) {
  constexpr Index rows = BootstrapJob::block_rows;
  VarBootstrap<W> bootstrap(job);
  Buffer uniforms(round_up(job.drift.rows * rows, RandomStream<W>::group));
  const View<double>&coefficients = job.drawn_coefficients, &cholesky = job.drawn_cholesky;
  while (const auto block = worker.next_block()) {
    RandomStream<W>(job.seed, job.first_block + *block).uniforms(uniforms.data(), uniforms.size());
    for (Index first = 0; first < rows; first += W) {
      for (Index fit = 0, n_fits = job.n_fits(), size = coefficients.cols; fit < n_fits; ++fit) {
        const Real<W>* result = fit ? bootstrap.without(worker, fit - 1)
                                    : bootstrap.draw(worker, uniforms.data() + first, rows);
        const Index row = (*block * rows + first) * n_fits + fit;
        lanes::scatter<W>(result, size, simd::all_lanes<W>, coefficients[row], n_fits * size);
        lanes::scatter<W>(result + size, cholesky.cols, simd::all_lanes<W>, cholesky[row],
                          n_fits * cholesky.cols);
      }
    }
  }
}

}  // namespace pyident::svar
