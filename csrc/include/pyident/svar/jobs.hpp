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

}  // namespace pyident::svar
