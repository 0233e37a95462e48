// What the kernels of this folder take and give.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::iv {

// A column of data where it lies.
struct SourceColumn {
  enum class Type { float64, float32, int64, int32, int16, int8, uint64, uint32, uint16, uint8 };

  const char* data;
  Index stride;  // in bytes
  Type type;
};

// For each block of rows, the sum of w (x - shift)(x - shift)'.
struct GramJob {
  const std::vector<SourceColumn>& columns;
  Index n_rows;
  const double* shift;
  const double* weights;  // null for weights of 1
  Index block_rows;
  View<double> sums;  // blocks by (columns times columns)
};

// For each block of draws from the canonical model, the sum of one outcome.
struct SimulationJob {
  // Whether a set covers, given a critical value; or an estimator's loss, 1 - (phi'a)^2.
  enum class Outcome { ilr, lr, ar, lm, liml, tsls };

  Outcome outcome;
  double k;
  double rho;
  double parameter;  // the critical value, or for 2SLS the correlation of the two errors
  std::uint64_t seed;
  Index first_block;
  Index block_size;
  Index n_draws;  // where the sequence is cut off, counted from block 0
  double* sums;
};

}  // namespace pyident::iv
