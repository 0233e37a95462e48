// Whether every root of a VAR is inside the unit circle, without finding the roots.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

// The forecast N periods ahead is a linear function of the last `lags` periods, and the VAR is
// stable if that function vanishes as N grows. Composing it with itself about doubles N, at a
// fraction 2 / lags of the cost of squaring the companion matrix.
template <int W>
class Stability {
 public:
  Stability(Index n, Index lags)
      : n_(n), size_(n * lags), forecast_(size_ * n), doubled_((2 * size_ - n) * n), scale_(n) {}

  // Returns a bit for each stable lane. The rows of L give the variables' units.
  unsigned operator()(Worker& worker, const Real<W>* coefficients, const Real<W>* cholesky) {
    for (Index i = 0; i < n_; ++i) {
      scale_[i] = simd::sqrt<W>(lanes::dot<W>(cholesky + i * n_, cholesky + i * n_, n_));
    }
    lanes::copy<W>(coefficients, size_ * n_, forecast_);
    unsigned stable = 0, undecided = simd::all_lanes<W>;
    for (int doubling = 0; doubling < 40 && undecided; ++doubling) {
      const Real<W> size = squared_size(), small = simd::broadcast<W>(1e-20);
      const Real<W> large = simd::broadcast<W>(1e40);
      stable |= undecided & simd::at_least<W>(small, size);
      undecided &= ~stable & simd::at_least<W>(large, size);
      // Lanes that are settled are cleared, before they overflow or turn denormal.
      const auto goes_on = (size > small) & (size <= large);
      for (Index i = 0; i < size_ * n_; ++i) forecast_[i] = goes_on ? forecast_[i] : Real<W>{};
      if (size_ > 100) worker.checkpoint();
      if (undecided) compose(coefficients);
    }
    return stable;
  }

 private:
  Real<W> squared_size() const {
    Real<W> total{};
    for (Index i = 0; i < n_; ++i) {
      const Real<W> inverse = 1.0 / scale_[i];
      for (Index s = 0; s < size_; ++s) {
        const Real<W> entry = forecast_[s * n_ + i] * scale_[s % n_] * inverse;
        total += entry * entry;
      }
    }
    return total;
  }

  // The composition reaches back 2 lags - 1 periods. The VAR itself eliminates the newest of those.
  void compose(const Real<W>* coefficients) {
    lanes::clear<W>(doubled_, (2 * size_ - n_) * n_);
    for (Index lag = 0; lag < size_; lag += n_) add_step(forecast_, forecast_ + lag * n_, lag);
    for (Index lag = 0; lag + n_ < size_; lag += n_) {
      add_step(coefficients, doubled_ + lag * n_, lag + n_);
    }
    lanes::copy<W>(doubled_ + (size_ - n_) * n_, size_ * n_, forecast_);
  }

  void add_step(const Real<W>* inner, const Real<W>* outer, Index at) {
    for (Index s = 0; s < size_; ++s) {
      lanes::add_product<W>(inner + s * n_, outer, n_, n_, doubled_ + (at + s) * n_);
    }
  }

  Index n_, size_;
  Vectors<W> forecast_, doubled_, scale_;
};

template <int W>
void stable_forms(Worker& worker, const StabilityJob& job) {
  const Index n = job.n, n_slopes = job.lags * n * n;
  Stability<W> stability(n, job.lags);
  Vectors<W> coefficients(n_slopes), cholesky(n * n);
  while (const auto block = worker.next_block()) {
    const Index end = std::min((*block + 1) * job.block_rows, job.coefficients.rows);
    for (Index first = *block * job.block_rows; first < end; first += W) {
      const Index count = std::min<Index>(W, end - first);
      lanes::gather<W>({job.coefficients[first], count, job.coefficients.cols}, n_slopes,
                       coefficients);
      lanes::gather<W>({job.cholesky[first], count, job.cholesky.cols}, n * n, cholesky);
      const unsigned stable = stability(worker, coefficients, cholesky);
      for (Index i = 0; i < count; ++i) job.is_stable[first + i] = stable >> i & 1;
    }
  }
}

}  // namespace pyident::svar
