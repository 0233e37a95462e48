// The accept-reject step of approximate Bayesian computation.
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/likelihood_free/jobs.hpp"

namespace pyident::likelihood_free {

// The rows of a block whose offsets are within a radius.
template <int W>
class NearRows {
 public:
  explicit NearRows(Index block_rows) : offsets_(block_rows + W), rows_(block_rows + W) {}

  const double* offsets() const { return offsets_.data(); }
  Index size() const { return size_; }

  // `with_rows` says whether to note which rows they are, as writing their parameters needs.
  void find(ConstView statistics, Gauge gauge, double radius, bool with_rows) {
    const Index d = statistics.cols;
    if (d == 1) {
      const double observed = gauge.observed[0], weight = gauge.weights[0];
      return sift(statistics.rows, radius, with_rows, [=](Index first, Index count) {
        const Real<W> x = simd::load_first<W>(statistics.data + first, count, not_a_number);
        return Measure{(x - observed) * weight, 0.0 * x};
      });
    }
    sift(statistics.rows, radius, with_rows, [=](Index first, Index count) {
      const double* rows = statistics[first];
      Real<W> squares{}, zero_or_nan{};
      for (Index j = 0; j < d; ++j) {
        Real<W> x{};
        PYIDENT_UNROLL
        for (int i = 0; i < W; ++i) x[i] = i < count ? rows[i * d + j] : not_a_number;
        const Real<W> gap = (x - gauge.observed[j]) * gauge.weights[j];
        squares += gap * gap;
        zero_or_nan += 0.0 * x;
      }
      return Measure{simd::sqrt<W>(squares), zero_or_nan};
    });
  }

  void narrow(double radius) {
    double *offsets = offsets_.data(), *rows = rows_.data();
    const Index n_found = radius >= 0 ? size_ : 0;
    Index n_near = 0;
    for (Index i = 0; i < n_found; ++i) {
      const double offset = offsets[i];
      offsets[n_near] = offset;
      rows[n_near] = rows[i];
      n_near += std::abs(offset) <= radius;
    }
    size_ = n_near;
  }

  void write(ConstView parameters, Nearby& result) const {
    const Index p = parameters.cols;
    result.n_invalid = n_invalid_;
    result.offsets.assign(offsets_.begin(), offsets_.begin() + size_);
    result.parameters.resize(size_ * p);
    for (Index j = 0; j < p; ++j) {
      for (Index i = 0; i < size_; ++i) {
        result.parameters[i * p + j] = parameters[Index(rows_[i])][j];
      }
    }
  }

 private:
  struct Measure {
    Real<W> offsets;
    Real<W> zero_or_nan;  // 0 in the lanes whose statistics are all finite
  };

  // `measure(first, count)` takes at most W rows.
  template <class Measurer>
  PYIDENT_INLINE void sift(Index n_rows, double radius, bool with_rows, Measurer measure) {
    double *offsets = offsets_.data(), *rows = rows_.data();
    const Real<W> radii = simd::broadcast<W>(radius);
    Real<W> numbers{};
    for (int i = 0; i < W; ++i) numbers[i] = i;
    Index n_near = 0, n_finite = 0;
    for (Index first = 0; first < n_rows; first += W, numbers += double{W}) {
      const Measure found = measure(first, n_rows - first);
      const unsigned finite = simd::at_least<W>(found.zero_or_nan, Real<W>{});
      const unsigned near = finite & simd::at_least<W>(radii, simd::abs<W>(found.offsets));
      simd::store<W>(offsets + n_near, simd::compress<W>(found.offsets, near));
      if (with_rows) simd::store<W>(rows + n_near, simd::compress<W>(numbers, near));
      n_near += simd::count_lanes<W>(near);
      n_finite += simd::count_lanes<W>(finite);
    }
    size_ = n_near;
    n_invalid_ = n_rows - n_finite;
  }

  Buffer offsets_;
  Buffer rows_;
  Index size_ = 0;
  Index n_invalid_ = 0;
};

template <int W>
void nearby_draws(Worker& worker, const NearbyJob& job) {
  NearRows<W> near(std::min(job.block_rows, job.statistics.rows));
  const Index p = job.parameters.cols;
  while (const auto block = worker.next_block()) {
    const Index first = *block * job.block_rows;
    const Index size = std::min(job.block_rows, job.statistics.rows - first);
    near.find({job.statistics[first], size, job.statistics.cols}, job.gauge, job.radius, p > 0);
    near.write({job.parameters[first], size, p}, job.blocks[*block]);
  }
}

}  // namespace pyident::likelihood_free
