// Restrictions stated for any reduced form, and the jobs that draw or are given many of those.
//
// A reduced form is y = B'x + L w, with L lower triangular and w = Q e for the shocks e. The rows
// of B are the variables at lag 1, then at lag 2 and so on, and then any other regressors.
#pragma once

#include "pyident/svar/hierarchy.hpp"
#include "pyident/svar/records.hpp"

namespace pyident::svar {

// A vector whose product with a column of Q is a quantity that can be restricted.
struct Row {
  enum Source : std::int64_t { response, cumulative, long_run, coefficient, shock } source;
  std::int64_t variable;  // from n on, a row of the plan's linear combinations
  std::int64_t time;      // a horizon, or for a shock a row of the plan's data
};

// The weight of each variable from `first` to `last` in a row.
struct Terms {
  Index first, last;
  const double* weights;

  double operator[](Index variable) const { return weights ? weights[variable] : 1.0; }
};

// With x and y the products of the column with rows `first` and `second`, and b the bounds:
//   sign          b[0] x >= 0
//   ratio         (b[0] x + b[1] y) (b[2] x + b[3] y) >= 0
//   bound         b[0] x >= b[1]
//   correlation   b[0] x >= b[1] times the norm of the products with `length` rows from `second`
//   share         the column's share of the squares of `length` rows from `first` is in b[0], b[1]
//   largest       its contribution is at least that of any other column, in absolute value
//   overwhelming  and at least the sum of theirs
//   least         it is at most that of any other column
//   negligible    or at most the sum of theirs
// A contribution has `length` responses from `first`, by horizon, and shocks from `second`, by
// date.
struct Check {
  enum Kind : std::int64_t {
    sign,
    ratio,
    bound,
    correlation,
    share,
    largest,
    overwhelming,
    least,
    negligible
  } kind;
  std::int64_t column, first, second, length;
  std::int64_t episode;  // shared by narrative checks whose dates overlap; otherwise -1
  double bounds[4];

  bool is_contribution() const { return kind >= largest; }
  // Whether the negative of a column fares as the column does.
  bool is_even() const { return kind == ratio || kind >= share; }
  // One past the last row that it reads.
  Index end_of_rows() const {
    if (kind == correlation) return std::max(first + 1, second + length);
    return std::max(first + length, second + (is_contribution() ? length : 1));
  }
};

struct Plan {
  Index n = 0, lags = 0, n_named = 0;
  std::vector<Row> rows;  // the first n are the responses on impact
  Index n_stored = 0;     // the leading rows, which are all that is needed to draw a rotation
  std::vector<std::vector<Index>> zeros;  // for each named column, rows that it is orthogonal to
  std::vector<Check> checks;
  // Signs on impact, as 1, -1 or 0 for none, of the columns from `first_matched` on. No column can
  // meet two of these patterns, even if negated.
  ConstView patterns;
  Index first_matched = 0;
  ConstView data;        // x and then y, at each narrative date, or any average of dates
  const double* metric;  // the unit of each variable in the weights for zeros, inverted
  ConstView combinations;

  Terms terms(const Row& row) const {
    if (row.variable < n) return {row.variable, row.variable + 1, nullptr};
    return {0, n, combinations[row.variable - n]};
  }
  bool has_contribution() const {
    return std::any_of(checks.begin(), checks.end(), [](auto& c) { return c.is_contribution(); });
  }
  Index n_columns() const { return has_contribution() ? n : n_named; }

  // The last horizon in the first `n_rows` rows.
  Index last_horizon(Index n_rows) const {
    Index last = 0;
    for (Index r = 0; r < n_rows; ++r) {
      if (rows[r].source <= Row::cumulative) last = std::max<Index>(last, rows[r].time);
    }
    return last;
  }

  // How many leading rows of B, out of `n_regressors`, those rows depend on.
  Index regressors_needed(Index n_rows, Index n_regressors) const {
    Index needed = n * std::min(last_horizon(n_rows), lags);
    for (Index r = 0; r < n_rows; ++r) {
      if (rows[r].source == Row::long_run) needed = std::max(needed, n * lags);
      if (rows[r].source == Row::shock) needed = n_regressors;
    }
    return needed;
  }
};

// How many tries reached each check, and how many failed it. After the plan's checks come the
// matching of patterns, and then stability.
class Verdicts {
 public:
  explicit Verdicts(const Plan& plan) : counts_(2 * (plan.checks.size() + 2)) {}

  void record(Index check, int n_reached, int n_failed) {
    counts_[2 * check] += n_reached;
    counts_[2 * check + 1] += n_failed;
  }
  void add_to(std::atomic<std::int64_t>* totals) const {
    for (std::size_t i = 0; i < counts_.size(); ++i) totals[i] += counts_[i];
  }

 private:
  std::vector<std::int64_t> counts_;
};

// Sigma is inverse Wishart with scale `scale_root` times its transpose, and B is `mean` + `root` Z
// L' for a standard normal Z. Both roots are lower triangular.
struct NormalInverseWishart {
  ConstView mean, root, scale_root;
  double degrees;
};

// Posteriors that weight the rows of one regression differently. It is whitened by the job's own
// posterior. A block has `block_forms` of them, and makes `n_tries` tries with each.
struct Mixture {
  static constexpr Index block_forms = 16;

  Regression regression;
  ConstView weights;  // for each posterior, those of the groups and then of the single rows
  ConstView scales;   // for each posterior, the volatility in each row of the plan's data
  Index n_tries;
};

// Each block makes `block_size` tries, each with a reduced form of its own. An accepted draw is a
// record of its weight, L, the named columns of Q, and B. Under a mixture, the number of its
// posterior within the block comes last.
struct PosteriorJob {
  static constexpr Index block_size = 512;

  const Plan& plan;
  NormalInverseWishart posterior;
  bool stable_only;
  std::uint64_t seed;
  Index first_block;
  Records& records;
  std::atomic<std::int64_t>* verdicts;
  const Mixture* mixture = nullptr;
};

// Block i tries rotations of reduced form i, or of the only one. It keeps the named columns of its
// first `limit` accepted tries, and with `stops_early` makes no more tries once it has them.
struct RotationJob {
  const Plan& plan;
  ConstView cholesky, coefficients;  // a row for each reduced form
  std::uint64_t seed;
  Index first_block, block_size, max_tries, limit;
  bool stops_early;
  std::int64_t *n_accepted, *n_tries;
  std::vector<double>* columns;
  std::atomic<std::int64_t>* verdicts;
};

// Slice sampling. A block has eight chains, and each makes `n_sweeps` sweeps. A state is L, then
// the columns of an orthogonal matrix, then the leading rows of B that the plan needs.
//
// The target is what accept-reject accepts, with each check allowed to fail by the chain's level,
// times a tilt. That is the rough chance of the narratives to the power `-narrative_power`, times
// exp(a'q / b'q) if a chain has an objective: a column, a, and b or zeros for no denominator.
struct SliceJob {
  static constexpr Index block_rows = 8;
  enum Keeps : std::int64_t { nothing, draws, weighted_draws };

  const Plan& plan;  // with no patterns
  Index n_regressors;
  const NormalInverseWishart* posterior;  // null if L and B stay as they are
  const Mixture* mixture;                 // with a posterior for each chain, or null
  ConstView trial_weights;                // of posteriors to change to first, if the checks allow
  ConstView starts;
  bool is_fresh;  // whether to draw what moves anew, with no regard to the checks
  const double* levels;
  ConstView objectives;
  double narrative_power;
  Index n_sweeps, patience;  // a move that has not succeeded in so many tries stays put
  Keeps keeps;
  bool stable_only;  // unstable draws then have no weight
  std::uint64_t seed;
  Index first_block;
  View<double> states, columns, margins;
  View<double> records;  // as those of `PosteriorJob`, without the number of a posterior
  // The share of moves that stayed put; whether the posterior changed; minus the log rough chance.
  View<double> facts;
};

// Runs y[t] = (the lags' part of B'x) + input[t] from rest, for each draw and each of `n_paths`
// inputs. Inputs are 0 after their last period. Rows of `inputs` and `outputs` are periods by
// variables by paths.
struct FilterJob {
  static constexpr Index block_rows = 64;
  static constexpr double huge = 1e300;

  ConstView coefficients, inputs;
  ConstView cholesky;                // L, which multiplies the inputs first, or nothing
  Index n, lags, n_paths, n_inputs;  // the last is in periods
  const std::int64_t* is_cumulative;
  View<double> outputs;
  std::int64_t* n_huge;  // for each block, the values in the last period that are huge or NaN
};

// Some periods of a historical decomposition. Its parts are the named shocks, the other shocks, the
// last `n_exog` regressors if there are any, the excluded periods if `splits_excluded`, and the
// rest.
struct DecompositionJob {
  static constexpr Index block_rows = 32;

  ConstView coefficients, cholesky, columns;  // a row for each draw
  ConstView before;  // the parts in the last `lags` periods, by draw; no data at the start
  ConstView regressors, values;
  const std::int64_t* is_included;
  Index lags, n_named, n_exog;
  bool splits_excluded;
  View<double> parts;  // draws by (periods by variables by parts)
};

// Each named shock's share in the variance of forecast errors.
struct VarianceJob {
  static constexpr Index block_rows = 64;

  ConstView coefficients, cholesky, responses;  // a row for each draw
  Index n, lags, n_named;
  const std::int64_t* is_cumulative;
  View<double> shares;  // shaped as the responses; NaN where the whole variance overflows
};

// Whether each reduced form is stable. Each block has eight of them.
struct StabilityJob {
  static constexpr Index block_rows = 8;

  ConstView coefficients, cholesky;  // a row for each reduced form
  Index n, lags;
  bool* is_stable;
};

// The residual bootstrap. Each block has eight draws, of the lags' rows of B and of L.
//
// With groups, the periods are cut into that many runs, and each gets a circular run of residuals.
// With `jackknife`, each draw is followed by its refits without each group in turn. Residuals may
// have further columns, for instruments. Each adds a row to L: L^-1 times its covariance with the
// new residuals.
struct BootstrapJob {
  static constexpr Index block_rows = 8;

  ConstView coefficients;  // the lags' rows of B
  ConstView initial;       // the first rows of the data
  ConstView drift;         // what the other regressors add in each later period
  ConstView others;        // an orthonormal basis of those regressors
  ConstView residuals;     // to draw from; they may be fewer than the periods
  std::uint64_t seed;
  Index first_block;
  View<double> drawn_coefficients, drawn_cholesky;
  Index n_groups = 0;
  bool jackknife = false;
  bool resamples = true;  // if not, every draw takes the residuals in order

  Index n_fits() const { return jackknife ? n_groups + 1 : 1; }
  Index group_start(Index group) const { return group * drift.rows / n_groups; }
};

}  // namespace pyident::svar
