// The sums in the support function of a zonotope.
#pragma once

#include "pyident/base/threads.hpp"
#include "pyident/bounds/few_coordinates.hpp"
#include "pyident/bounds/jobs.hpp"

namespace pyident::bounds {

// The products q'z live in registers only: a few directions by a few vectors of points.
template <int W>
class SupportSums {
 public:
  explicit SupportSums(const SupportJob& job)
      : job_(job),
        n_sets_(job.masses.rows / job.n_draws),
        points_(job.points.rows),
        masses_(n_sets_),
        sums_(job.directions_per_block, n_sets_ * W) {}

  void run(Worker& worker, Index block) {
    const Index draw = block / job_.blocks_per_draw(), n_directions = job_.sums.cols;
    const Index begin = block % job_.blocks_per_draw() * job_.directions_per_block;
    const Index count = std::min(job_.directions_per_block, n_directions - begin);
    directions_ = {job_.directions[draw * n_directions + begin], count, job_.points.rows};
    jitter_ = job_.jitter ? job_.jitter + begin : nullptr;
    std::fill_n(sums_[0], count * sums_.cols(), 0.0);
    const bool is_plain = n_sets_ == 1 && !jitter_, is_many = count >= 32;

    for (Index first = 0; first < job_.points.cols; first += Tile<W>::length) {
      if (first % 8192 == 0) worker.checkpoint();
      points_.move_to(job_.points, first, is_many);
      masses_.move_to({job_.masses[draw * n_sets_], n_sets_, job_.masses.cols}, first, is_many);
      Index q = 0;
      if (is_plain && is_many && few_.move_to(points_, masses_[0])) {
        for (; q < count; ++q) {
          if (!few_.add(directions_[q], sums_[q])) add<1, true>(q);
        }
      }
      for (; q + 4 <= count; q += 4) is_plain ? add<4, true>(q) : add<4, false>(q);
      for (; q < count; ++q) add<1, false>(q);
    }
    for (Index set = 0; set < n_sets_; ++set) {
      double* out = job_.sums[draw * n_sets_ + set] + begin;
      for (Index q = 0; q < count; ++q) out[q] = Tile<W>::total(sums_[q], set);
    }
  }

 private:
  static constexpr int n_vectors = W == 8 ? 4 : 2;

  // Adds the tile's part for the N directions from `first` on. A plain job, with one set of masses
  // and no jitter, keeps its sums in registers too.
  template <int N, bool IsPlain>
  void add(Index first) {
    const Index dim = directions_.cols, end = points_.size();
    const Index stride = points_.stride();
    const double *q = directions_[first], *points = points_[0], *masses = masses_[0];
    Real<W> totals[N] = {};
    for (Index i = 0; i < end; i += n_vectors * W) {
      Real<W> sizes[N][n_vectors], z[n_vectors];
      load(points + i, z);
      PYIDENT_UNROLL
      for (int a = 0; a < N; ++a) {
        PYIDENT_UNROLL
        for (int v = 0; v < n_vectors; ++v) sizes[a][v] = q[a * dim] * z[v];
      }
      for (Index j = 1; j < dim; ++j) {
        load(points + j * stride + i, z);
        PYIDENT_UNROLL
        for (int a = 0; a < N; ++a) {
          PYIDENT_UNROLL
          for (int v = 0; v < n_vectors; ++v) sizes[a][v] += q[a * dim + j] * z[v];
        }
      }
      PYIDENT_UNROLL
      for (int a = 0; a < N; ++a) {
        PYIDENT_UNROLL
        for (int v = 0; v < n_vectors; ++v) sizes[a][v] = simd::abs<W>(sizes[a][v]);
      }
      if constexpr (IsPlain) {
        load(masses + i, z);
        PYIDENT_UNROLL
        for (int v = 0; v < n_vectors; ++v) {
          PYIDENT_UNROLL
          for (int a = 0; a < N; ++a) totals[a] += sizes[a][v] * z[v];
        }
        continue;
      }
      if (jitter_) {
        PYIDENT_UNROLL
        for (int a = 0; a < N; ++a) smooth(sizes[a], jitter_[first + a]);
      }
      for (Index set = 0; set < n_sets_; ++set) {
        load(masses_[set] + i, z);
        PYIDENT_UNROLL
        for (int a = 0; a < N; ++a) {
          double* at = sums_[first + a] + set * W;
          Real<W> sum = simd::load<W>(at);
          PYIDENT_UNROLL
          for (int v = 0; v < n_vectors; ++v) sum += sizes[a][v] * z[v];
          simd::store<W>(at, sum);
        }
      }
    }
    for (int a = 0; IsPlain && a < N; ++a) {
      simd::store<W>(sums_[first + a], simd::load<W>(sums_[first + a]) + totals[a]);
    }
  }

  static PYIDENT_INLINE void load(const double* from, Real<W> (&to)[n_vectors]) {
    PYIDENT_UNROLL
    for (int v = 0; v < n_vectors; ++v) to[v] = simd::load<W>(from + v * W);
  }

  // E|t + u| = |t| + max(s - |t|, 0)^2 / 2s, for u uniform on (-s, s).
  static PYIDENT_INLINE void smooth(Real<W> (&sizes)[n_vectors], double s) {
    const double factor = s > 0.0 ? 0.5 / s : 0.0;
    PYIDENT_UNROLL
    for (int v = 0; v < n_vectors; ++v) {
      const Real<W> gap = simd::max<W>(s - sizes[v], Real<W>{});
      sizes[v] += factor * gap * gap;
    }
  }

  const SupportJob& job_;
  Index n_sets_;
  Tile<W> points_;
  Tile<W> masses_;
  Matrix sums_;
  FewCoordinates<W> few_;
  ConstView directions_;
  const double* jitter_ = nullptr;
};

template <int W>
void support_sums(Worker& worker, const SupportJob& job) {
  SupportSums<W> sums(job);
  while (const auto block = worker.next_block()) sums.run(worker, *block);
}

}  // namespace pyident::bounds
