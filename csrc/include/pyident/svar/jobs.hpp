// What the kernels of this folder take and give.
#pragma once

#include "pyident/svar/staircase.hpp"

namespace pyident::svar {

// Consecutive blocks of an endless sequence of tries. A block's draws depend only on the seed, its
// number and its size.
struct Trials {
  std::uint64_t seed;
  Index first_block;
  Index block_size;
  Index max_tries;           // where the sequence is cut off, counted from block 0
  Index limit;               // a block keeps only its first `limit` draws, but counts them all
  std::int64_t* n_accepted;  // output, one for each block

  Index n_tries(Index block) const {
    return std::clamp<Index>(max_tries - block * block_size, 0, block_size);
  }
};

// For each block, the range of every response to every column: `responses` times the column.
struct BandJob {
  const Staircase& problem;
  Trials trials;
  ConstView responses;
  View<double> lower;  // blocks by (columns times responses)
  View<double> upper;
};

// For each block, the accepted columns themselves: draws by columns by variables.
struct DrawJob {
  const Staircase& problem;
  Trials trials;
  std::vector<double>* draws;
};

// The length of the projection of each objective on the cone {q: s'q >= 0 for every sign s}.
struct ProjectionJob {
  static constexpr Index block_rows = 256;

  ConstView signs;
  ConstView objectives;
  double* maxima;  // output; NaN where the maximum on the unit sphere is negative
};

// The range of each response over the unit vectors of a cone, for many reduced forms, of which
// each is a block. Signs have unit length, or are 0.
struct ConeRangeJob {
  ConstView signs, responses;  // a row for each form
  Index n;
  View<double> ends;  // the lower ones and then the upper; NaN if the cone has no interior
};

// The maximum of each objective over the points of a polyhedron in the unit ball. The polyhedron is
// {q: (q, 1)'s >= 0 for every sign s}, and the signs include (0, ..., 0, 1).
struct BallJob {
  static constexpr Index block_rows = 64;

  ConstView signs;
  ConstView objectives;
  View<double> points;  // output; NaN if there are none
};

// For each block of draws of some columns, the range of each response to each. With `factors`,
// it is that of the sum of the squares of a variable's responses so far, times those.
struct RangeJob {
  static constexpr Index block_rows = 2048;

  ConstView columns;    // draws by (columns times variables)
  ConstView responses;  // by horizon and then by variable
  const double* factors;
  View<double> lower, upper;  // blocks by (columns times responses)
};

// A path into the future for each draw, under linear conditions on it (Waggoner and Zha, 1999).
//
// All shocks meet the first `n_open` conditions. Only the named columns in `drivers` meet the rest,
// and only from period `first_driven` on (Antolin-Diaz, Petrella and Rubio-Ramirez, 2021).
struct ForecastJob {
  static constexpr Index block_rows = 64;

  ConstView coefficients, cholesky, columns, scales;  // a row for each draw
  Index n, lags, n_named;
  ConstView given;       // each period's regressors, with 0 for lags that are forecasts
  ConstView conditions;  // the weights on periods by variables, and then the value to reach
  Index n_open, first_driven;
  std::vector<Index> drivers;
  std::uint64_t seed;
  View<double> paths, shocks;
  // For each condition, given the earlier ones: how far its value is from the forecast; the
  // standard deviation that the shocks which meet it give; and that which all shocks give
  // unconditionally.
  View<double> gaps;
};

}  // namespace pyident::svar
