// The exact ends of one shock's identified set, at many reduced forms.
#pragma once

#include "pyident/svar/cone_projection.hpp"
#include "pyident/svar/extreme_rays.hpp"

namespace pyident::svar {

// By Gordan's theorem, some q has S q > 0 unless 0 is a convex combination of the signs.
template <int W>
bool has_interior(ConstView signs) {
  Matrix system(signs.rows, signs.cols + 1);
  Buffer target(signs.cols + 1);
  for (Index i = 0; i < signs.rows; ++i) *std::copy_n(signs[i], signs.cols, system[i]) = 1.0;
  target[signs.cols] = -1.0;
  return ConeProjection<W>({system[0], signs.rows, signs.cols + 1}).length(target.data()) > 1e-10;
}

template <int W>
void cone_ranges(Worker& worker, const ConeRangeJob& job) {
  const Index n = job.n, count = job.responses.cols / n;
  Matrix objectives(2 * count, n);
  Buffer lengths(count), maxima(2 * count);
  while (const auto form = worker.next_block()) {
    const ConstView signs{job.signs[*form], job.signs.cols / n, n};
    double* const ends = job.ends[*form];
    if (!has_interior<W>(signs)) {
      std::fill_n(ends, 2 * count, not_a_number);
      continue;
    }
    Index n_moving = 0;
    for (Index r = 0; r < count; ++r) {
      const double* row = job.responses[*form] + r * n;
      double size = 0.0;
      for (Index j = 0; j < n; ++j) size = std::max(size, std::abs(row[j]));
      if ((lengths[r] = size) == 0.0) continue;
      double *down = objectives[2 * n_moving], *up = objectives[2 * n_moving++ + 1];
      for (Index j = 0; j < n; ++j) up[j] = row[j] / size;
      const double length = norm(up, n);
      for (Index j = 0; j < n; ++j) down[j] = -(up[j] /= length);
      lengths[r] *= length;
    }
    const ConstView moving{objectives[0], 2 * n_moving, n};
    project_objectives<W>(signs, moving, maxima.data());
    negative_maxima(worker, signs, moving, maxima.data());
    for (Index r = 0, i = 0; r < count; ++r) {
      const double lower = lengths[r] > 0.0 ? 0.0 - lengths[r] * maxima[i++] : 0.0;
      ends[count + r] = lengths[r] > 0.0 ? lengths[r] * maxima[i++] : 0.0;
      ends[r] = std::min(lower, ends[count + r]);  // rounding can swap the ends of a point
    }
  }
}

}  // namespace pyident::svar
