// What the kernels of this folder take and give.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::regions {

// The smallest and largest value in each column of `draws`, for each block of rows. Both are NaN
// for a column that holds a NaN or an infinity.
struct RangeJob {
  ConstView draws;
  Index block_rows;
  View<double> lower;  // blocks by columns
  View<double> upper;
};

// Maximises the sum of count log(B Theta) over factors whose columns sum to 1, once for each block,
// from a random start. It stops when a step gains no more than `tolerance`, on average over a
// window.
struct FactorJob {
  static constexpr Index window = 20;

  Index n_terms, n_documents, n_topics;
  const std::int64_t *starts, *documents;  // compressed rows, with no duplicates
  const double* counts;
  Index max_steps;
  double tolerance;
  std::uint64_t seed;
  Index first_block;
  View<double> terms;   // B for each block
  View<double> topics;  // Theta
  std::int64_t* n_steps;
};

}  // namespace pyident::regions
