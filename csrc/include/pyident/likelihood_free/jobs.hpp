// What the kernels of this folder take and give.
#pragma once

#include "pyident/base/user_rows.hpp"

namespace pyident::likelihood_free {

enum Family : std::int64_t { other = 0, uniform = 1, normal = 2 };

// Parameter j is location[j] + scale[j] x, for a standard uniform or normal x.
struct Prior {
  const std::int64_t* families;
  const double* location;
  const double* scale;
  std::uint64_t seed;
};

// Columns of another family are left as they are.
struct PriorJob {
  Prior prior;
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
// keeps its sign.
struct Gauge {
  const double* observed;
  const double* weights;
};

// A simulation is near if the size of its offset is at most `radius`.
struct NearbyJob {
  ConstView parameters;
  ConstView statistics;
  Gauge gauge;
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

// Adds to the counts of the same cells, but for the two that have no end.
struct CountJob {
  const double* edges;  // null if nothing is to be counted
  Index n_edges;
  std::atomic<std::int64_t>* counts;
};

// The three jobs above at once, with a compiled simulator. No family of the prior is `other`.
struct SimulationJob {
  Prior prior;
  UserCall call;
  std::uint64_t seed;  // of the simulator's stream
  Index first_block;
  Index block_rows;
  Index n_rows;
  Gauge gauge;
  double radius;  // negative to keep none
  CountJob cells;
  Nearby* blocks;
  std::atomic<bool>* has_failed;
};

// A particle's jump is its length, min(10^U(-1.5, 0.5), 1), times the difference of two random
// anchors plus normal jitter. In a discrete column, N(0, 0.4^2) is added and the sum is rounded.
// Jumps are symmetric, so a proposal passes the prior's part of the Metropolis test if its log
// density falls by at most its allowance, which is standard exponential.
struct ProposalJob {
  ConstView particles;
  ConstView anchors;
  const double* jitter;  // a standard deviation for each column
  const std::int64_t* is_discrete;
  std::uint64_t seed;
  Index first_block;
  Index block_rows;
  View<double> proposals;
  double* lengths;
  double* allowances;
};

}  // namespace pyident::likelihood_free
