// What the kernels of this folder take and give.
//
// Data come by columns: a view has a row for each variable, which runs over the observations.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::bounds {

// A block is one draw of the Bayesian bootstrap. Each unit draws a standard exponential, which
// multiplies the weights of its observations. Those are then summed by record and by cell.
// Null in place of `units`, `records` or `cells` stands for 0, 1, 2 and so on.
struct WeightJob {
  Index n_observations;
  Index n_units;
  const std::int64_t* units;
  const std::int64_t* records;
  const std::int64_t* cells;  // of the records
  const double* weights;
  std::uint64_t seed;
  Index first_block;
  View<double> record_weights;  // draws by records
  View<double> cell_weights;    // draws by cells; not written if `cells` is null
};

// A block is one row of `weights`, and its result is the sum of w a b'.
struct ProductJob {
  ConstView left;
  ConstView right;
  ConstView weights;
  View<double> sums;  // draws by (left's variables times right's)
};

// For each draw, set of masses m and direction q, the sum over the points z of m |q'z|.
struct SupportJob {
  static constexpr Index directions_per_block = 256;

  ConstView points;
  Index n_draws;
  ConstView directions;  // (draws times directions) by coordinates
  ConstView masses;      // (draws times sets) by points
  // Null, or an s for each direction: |q'z| is then averaged over noise that is uniform on (-s, s).
  const double* jitter;
  View<double> sums;  // (draws times sets) by directions

  Index blocks_per_draw() const {
    return (sums.cols + directions_per_block - 1) / directions_per_block;
  }
};

// Bounds on a treatment's effect among those whose outcome would be observed in either arm. The
// rows are the observed controls and then the observed treated, each by increasing outcome, and
// then the others. Every cell has rows in both arms.
struct TrimJob {
  static constexpr Index draws_per_block = 8;

  Index n_rows, n_controls, n_observed, n_cells, n_units;
  const double* outcomes;
  const double* weights;
  const std::int64_t* groups;  // twice the cell, plus 1 if treated
  const std::int64_t* units;   // null stands for 0, 1, 2 and so on
  const double* at;            // quantiles; with none, the effect is on the mean
  Index n_at;
  std::optional<std::uint64_t> seed;  // without one, every draw is the estimate
  Index first_block;
  View<double> ends;  // draws by (at times the two ends)
};

enum class Status : std::int64_t { solved, unbounded, failed };

// A regression for each row of `weights` and each of `at`. The design's variables
// should be about orthogonal, each with a mean square near 1.
struct FitJob {
  ConstView design;
  ConstView outcomes;  // one row for all draws, or a row for each
  ConstView weights;
  const double* at;  // quantiles or thresholds, in increasing order
  Index n_at;
  const double* starts;       // null, or coefficients near the solutions, for each of `at`
  View<double> coefficients;  // (draws times at) by variables
  Status* statuses;

  ConstView outcome(Index draw) const { return outcomes.row(outcomes.rows > 1 ? draw : 0); }
};

// Regressions of the indicator that the outcome is at most the threshold. Where the likelihood has
// no maximum, the status is `unbounded` and the last step is a direction in which it keeps rising.
struct BinaryJob {
  FitJob fit;
  bool probit;
  View<double> last_steps;
};

}  // namespace pyident::bounds
