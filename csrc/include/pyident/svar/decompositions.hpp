// Historical decompositions and variance shares, with a draw in each lane.
#pragma once

#include "pyident/svar/filter.hpp"

namespace pyident::svar {

template <int W>
class Decomposer {
 public:
  explicit Decomposer(const DecompositionJob& job)
      : job_(job),
        n_(job.values.cols),
        k_(job.regressors.cols),
        length_(job.values.rows),
        n_parts_(job.parts.cols / (length_ * n_)),
        filter_(n_, job.lags, length_),
        coefficients_(k_ * n_),
        cholesky_(n_ * n_),
        columns_(job.n_named * n_),
        before_(job.lags * n_ * n_parts_),
        loadings_(k_ + n_),
        past_(job.lags * n_),
        parts_(job.parts.cols) {}

  void run(Index first, Index count) {
    const auto some = [&](ConstView all) { return ConstView{all[first], count, all.cols}; };
    filter_.load(some(job_.coefficients));
    lanes::gather<W>(some(job_.coefficients), k_ * n_, coefficients_);
    lanes::gather<W>(some(job_.cholesky), n_ * n_, cholesky_);
    lanes::gather<W>(some(job_.columns), job_.n_named * n_, columns_);
    if (job_.before.data) lanes::gather<W>(some(job_.before), job_.lags * n_ * n_parts_, before_);

    // The other shocks are what the rest leave of the data.
    const Index others = job_.n_named;
    const bool has_others = others < n_;
    Real<W>*const path = filter_.path(), *const parts = parts_;
    for (Index i = 0; i < length_ * n_; ++i) {
      parts[i * n_parts_ + others] = simd::broadcast<W>(has_others ? job_.values.data[i] : 0.0);
    }
    for (Index part = 0; part < n_parts_; ++part) {
      if (part == others) continue;
      part < others ? enter_shock(part) : enter_regressors(part);
      add_the_past(part);
      filter_.run(length_);
      for (Index i = 0; i < length_ * n_; ++i) {
        parts[i * n_parts_ + part] = path[i];
        if (has_others) parts[i * n_parts_ + others] -= path[i];
      }
    }
    lanes::scatter<W>(parts, job_.parts.cols, simd::all_lanes<W> >> (W - count), job_.parts[first],
                      job_.parts.cols);
  }

 private:
  // A shock is a'(y - B'x) with L'a = q, and enters as that times L q.
  void enter_shock(Index shock) {
    const Real<W>* q = columns_ + shock * n_;
    Real<W>*const on_x = loadings_, *const a = on_x + k_, *const impact = past_;
    for (Index i = n_ - 1; i >= 0; --i) {
      a[i] = q[i];
      for (Index j = i + 1; j < n_; ++j) a[i] -= cholesky_[j * n_ + i] * a[j];
      a[i] /= cholesky_[i * n_ + i];
      impact[i] = lanes::dot<W>(cholesky_ + i * n_, q, i + 1);
    }
    for (Index r = 0; r < k_; ++r) on_x[r] = lanes::dot<W>(coefficients_ + r * n_, a, n_);
    for (Index t = 0; t < length_; ++t) {
      Real<W> size = product(job_.values[t], a, n_, 1) - product(job_.regressors[t], on_x, k_, 1);
      if (!job_.is_included[t]) size = Real<W>{};
      for (Index i = 0; i < n_; ++i) filter_.path()[t * n_ + i] = size * impact[i];
    }
  }

  void enter_regressors(Index part) {
    const Index n_own = k_ - job_.n_exog;
    const bool is_last = part == n_parts_ - 1;
    const bool has_excluded = part == n_parts_ - 1 - job_.splits_excluded;
    const Index begin = is_last ? job_.lags * n_ : has_excluded ? k_ : n_own;
    const Index end = is_last ? n_own : k_;
    for (Index t = 0; t < length_; ++t) {
      const double* x = job_.regressors[t];
      for (Index i = 0; i < n_; ++i) {
        Real<W> input = product(x + begin, coefficients_ + begin * n_ + i, end - begin, n_);
        if (has_excluded && !job_.is_included[t]) {
          input += job_.values[t][i] - product(x, coefficients_ + i, k_, n_);
        }
        filter_.path()[t * n_ + i] = input;
      }
    }
  }

  // The filter starts from rest, so earlier values enter as inputs. At the start the last part has
  // them all.
  void add_the_past(Index part) {
    const Index lags = job_.lags;
    if (!job_.before.data && part < n_parts_ - 1) return;
    for (Index lag = 0; lag < lags; ++lag) {
      for (Index i = 0; i < n_; ++i) {
        past_[lag * n_ + i] = job_.before.data
                                  ? before_[((lags - 1 - lag) * n_ + i) * n_parts_ + part]
                                  : simd::broadcast<W>(job_.regressors[0][lag * n_ + i]);
      }
    }
    for (Index t = 0; t < std::min(lags, length_); ++t) {
      lanes::add_product<W>(past_, coefficients_ + t * n_ * n_, (lags - t) * n_, n_,
                            filter_.path() + t * n_);
    }
  }

  static PYIDENT_INLINE Real<W> product(const double* x, const Real<W>* y, Index n, Index stride) {
    Real<W> sums[4] = {};
    Index i = 0;
    for (; i + 4 <= n; i += 4) {
      PYIDENT_UNROLL
      for (int j = 0; j < 4; ++j) sums[j] += x[i + j] * y[(i + j) * stride];
    }
    for (; i < n; ++i) sums[0] += x[i] * y[i * stride];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  const DecompositionJob& job_;
  Index n_, k_, length_, n_parts_;
  Filter<W> filter_;
  Vectors<W> coefficients_, cholesky_, columns_, before_, loadings_, past_, parts_;
};

template <int W>
void decompositions(Worker& worker, const DecompositionJob& job) {
  Decomposer<W> decomposer(job);
  while (const auto block = worker.next_block()) {
    const Index end = std::min((*block + 1) * job.block_rows, job.parts.rows);
    for (Index first = *block * job.block_rows; first < end; first += W) {
      decomposer.run(first, std::min<Index>(W, end - first));
      if (job.parts.cols > 10'000) worker.checkpoint();
    }
  }
}

template <int W>
void variance_shares(Worker& worker, const VarianceJob& job) {
  const Index n = job.n, n_named = job.n_named, length = job.shares.cols / (n * n_named);
  Filter<W> filter(n, job.lags, length);
  Vectors<W> cholesky(n * n), scales(n), squares(length * n), shares(job.shares.cols), own(n_named);
  Real<W>* const path = filter.path();
  while (const auto block = worker.next_block()) {
    const Index end = std::min((*block + 1) * job.block_rows, job.shares.rows);
    for (Index first = *block * job.block_rows; first < end; first += W) {
      const Index count = std::min<Index>(W, end - first);
      filter.load({job.coefficients[first], count, job.coefficients.cols});
      lanes::gather<W>({job.cholesky[first], count, job.cholesky.cols}, n * n, cholesky);
      lanes::gather<W>({job.responses[first], count, job.responses.cols}, job.shares.cols, shares);
      // In units of each variable's own spread, so that squares cannot overflow.
      for (Index i = 0; i < n; ++i) {
        scales[i] = 1.0 / simd::sqrt<W>(lanes::dot<W>(cholesky + i * n, cholesky + i * n, n));
      }
      lanes::clear<W>(squares, length * n);
      for (Index j = 0; j < n; ++j) {
        for (Index i = 0; i < n; ++i) path[i] = cholesky[i * n + j];
        filter.run(1);
        for (Index i = 0; i < n; ++i) {
          Real<W> value{};
          for (Index t = 0; t < length; ++t) {
            value = scales[i] * path[t * n + i] + (job.is_cumulative[i] ? value : Real<W>{});
            squares[t * n + i] += value * value;
          }
        }
      }
      for (Index i = 0; i < n; ++i) {
        Real<W> total{};
        lanes::clear<W>(own, n_named);
        for (Index t = 0; t < length; ++t) {
          total += squares[t * n + i];
          const Real<W> factor = 1.0 / total + 0.0 * total;
          for (Index j = 0; j < n_named; ++j) {
            Real<W>& share = shares[(t * n + i) * n_named + j];
            own[j] += (scales[i] * share) * (scales[i] * share);
            share = own[j] * factor;
          }
        }
      }
      lanes::scatter<W>(shares, job.shares.cols, simd::all_lanes<W> >> (W - count),
                        job.shares[first], job.shares.cols);
      if (length * n > 1000) worker.checkpoint();
    }
  }
}

}  // namespace pyident::svar
