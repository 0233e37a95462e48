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

// Columns, each less its shift, in blocks of rows. The jobs below add to sums that start at 0.
struct Source {
  const std::vector<SourceColumn>& columns;
  Index n_rows;
  const double* shift;
  Index block_rows;
};

// For each block, group and term (a, b, power), the sum of w^power v[a] v[b]. The values v are a
// row times `combinations`, or without those the row itself. The power is 1 or 2.
struct GroupJob {
  Source source;
  ConstView combinations;
  View<const std::int64_t> terms;
  const double* weights;  // null for weights of 1
  const std::int64_t* codes;
  View<double> sums;  // blocks by (groups times terms)
};

// Takes each row's fixed effects from each column, and sums the weighted squares of what is left.
struct EffectJob {
  Source source;
  std::vector<const std::int64_t*> codes;
  std::vector<ConstView> effects;  // columns by levels
  const double* weights;
  View<double> residuals, squares;  // columns by rows, and blocks by columns
};

// For each block, the upper triangle of the sum of w x x', for `depth` weights of any sign. After
// the source's columns come sparse ones, as compressed rows with sorted and distinct indices.
struct SparseGramJob {
  static constexpr Index depth = 8;

  Source source;
  Index n_columns;
  const std::int64_t *starts, *indices;
  const double* entries;
  ConstView weights;
  View<double> sums;  // blocks by (columns times columns times depth)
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
