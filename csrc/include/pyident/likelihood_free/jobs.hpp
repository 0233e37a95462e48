// What the kernels of this folder take and give.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::likelihood_free {

enum Family : std::int64_t { other = 0, uniform = 1, normal = 2 };

// Fills column j of `draws` with location[j] + scale[j] x, for a standard uniform or normal x.
// Columns of another family are left as they are.
struct PriorJob {
  const std::int64_t* families;
  const double* location;
  const double* scale;
  std::uint64_t seed;
  Index first_block;
  Index block_rows;
  View<double> draws;
};

// The simulations of one block that lie near the observed statistics.
struct Nearby {
  std::vector<double> parameters;
  std::vector<double> offsets;
  Index n_invalid = 0;  // simulations with a NaN or an infinity
};

// An offset is the Euclidean length of (statistics - observed) * weights, which for one statistic
// keeps its sign. A simulation is near if the size of its offset is at most `radius`.
struct NearbyJob {
  ConstView parameters;
  ConstView statistics;
  const double* observed;
  const double* weights;
  double radius;
  Index block_rows;
  Nearby* blocks;
};

// Cell c holds the offsets in [edges[c - 1], edges[c]). Each block of offsets gets a row of
// `counts`, and rows of the least and the greatest of the `values` in each cell.
struct CellJob {
  const double* offsets;
  const double* values;  // null if all are 0
  Index size;
  const double* edges;  // increasing; one fewer than the cells
  Index block_rows;
  View<std::int64_t> counts;
  View<double> least;
  View<double> greatest;
};

}  // namespace pyident::likelihood_free
