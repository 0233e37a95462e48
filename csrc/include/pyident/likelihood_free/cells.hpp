// The counts and the extreme prior densities behind Algorithm 1 of Alvarez (2023).
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/likelihood_free/jobs.hpp"

namespace pyident::likelihood_free {

// Finds the cell of an offset through a table of equal buckets. Few buckets hold two edges, so one
// comparison after the look-up is nearly always enough.
template <int W>
class CellFinder {
 public:
  CellFinder(const double* edges, Index n_edges)
      : edges_(edges, edges + n_edges), origin_(edges[0]), first_cell_(n_buckets + 1) {
    const double density = n_buckets / (edges[n_edges - 1] - origin_);
    density_ = std::isfinite(density) ? density : 0.0;
    // `position` never decreases, so an edge in an earlier bucket is below all offsets in this one.
    for (const double edge : edges_)
      ++first_cell_[Index(position(simd::broadcast<W>(edge))[0]) + 1];
    std::partial_sum(first_cell_.begin(), first_cell_.end(), first_cell_.begin());
    edges_.push_back(not_a_number);  // ends every search
  }

  // Calls `visit(i, cell)` for each offset from `begin` to `end`.
  template <class Visit>
  PYIDENT_INLINE void for_each(const double* offsets, Index begin, Index end, Visit visit) const {
    constexpr Index chunk = 256;
    alignas(64) double positions[chunk];
    const double* edges = edges_.data();
    const std::int32_t* first_cell = first_cell_.data();
    for (Index first = begin; first < end; first += chunk) {
      const Index count = std::min(chunk, end - first);
      for (Index i = 0; i < count; i += W) {
        const Real<W> x = simd::load_first<W>(offsets + first + i, count - i, 0.0);
        simd::store<W>(positions + i, position(x));
      }
      for (Index i = 0; i < count; ++i) {
        const double offset = offsets[first + i];
        Index cell = first_cell[Index(positions[i])];
        cell += edges[cell] <= offset;
        while (__builtin_expect(edges[cell] <= offset, 0)) ++cell;
        visit(first + i, cell);
      }
    }
  }

 private:
  static constexpr Index n_buckets = 4096;

  // Its whole part is the bucket.
  PYIDENT_INLINE Real<W> position(Real<W> offset) const {
    const Real<W> above_zero = simd::max<W>((offset - origin_) * density_, Real<W>{});
    return simd::min<W>(above_zero, simd::broadcast<W>(n_buckets - 1));
  }

  std::vector<double> edges_;
  double origin_;
  double density_;
  std::vector<std::int32_t> first_cell_;
};

template <int W>
void cell_tallies(Worker& worker, const CellJob& job) {
  const Index n_cells = job.counts.cols;
  const CellFinder<W> finder(job.edges, n_cells - 1);
  while (const auto block = worker.next_block()) {
    std::int64_t* counts = job.counts[*block];
    double *least = job.least[*block], *greatest = job.greatest[*block];
    std::fill_n(counts, n_cells, 0);
    std::fill_n(least, n_cells, infinity);
    std::fill_n(greatest, n_cells, -infinity);

    const Index begin = *block * job.block_rows, end = std::min(begin + job.block_rows, job.size);
    if (job.values) {
      finder.for_each(job.offsets, begin, end, [&](Index i, Index cell) {
        ++counts[cell];
        least[cell] = std::min(least[cell], job.values[i]);
        greatest[cell] = std::max(greatest[cell], job.values[i]);
      });
    } else {
      finder.for_each(job.offsets, begin, end, [counts](Index, Index cell) { ++counts[cell]; });
      for (Index cell = 0; cell < n_cells; ++cell) {
        if (counts[cell]) least[cell] = greatest[cell] = 0.0;
      }
    }
  }
}

}  // namespace pyident::likelihood_free
