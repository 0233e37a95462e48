// A VAR that is conjugate given its hyperparameters and the volatility of each period.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::svar {

// The rows [x, y] of a regression, in groups and singly, each with a weight of its own. The prior
// is among the rows, and x is in reverse order. They are whitened so that usual weights give cross
// products near the identity, which a Cholesky factorisation can then take with no loss of digits.
struct Regression {
  Index n, size;    // the columns of y, and of [x, y]
  ConstView grams;  // each group's cross products, as a row
  ConstView rows;
  double degrees;  // of the inverse Wishart distribution
};

// A state holds the logarithm of each tightness, then the parameters of the volatility, and then
// the log variance h of each single row. Group 0 has weight 1, group g that of 1 / tightness[g -
// 1]^2, and a single row exp(-h).
//
//   volatility  parameters                        their prior, given by `volatility_prior` as p
//   pandemic    log(s - 1) of 3 scales, logit(r)  s is Pareto(1, 1), and the decay r Beta(p0, p1)
//   student     log(nu - 2)                       nu - 2 is gamma, with shape p0 and rate p1
//   stochastic  atanh(phi), log(sigma)            (1 + phi) / 2 is Beta(p0, p1), and sigma^2 gamma
//
// Under stochastic volatility h is an AR(1) with mean 0, persistence phi and variance sigma^2.
struct Hierarchy {
  enum Volatility : std::int64_t { constant, pandemic, student, stochastic } volatility;
  Regression posterior;
  Regression prior;     // has the prior's normalising constant, up to a power of each tightness
  ConstView tightness;  // for each, with x its log, the further log density t[0] x - t[1] exp(x)
  std::array<double, 4> volatility_prior;
  const double* counts;  // 1 for each single row, or 0 if it is left out

  bool is_latent() const { return volatility >= student; }
  Index n_tightness() const { return tightness.rows; }
  // The leading parameters, which move with B and Sigma integrated out.
  Index n_collapsed() const { return n_tightness() + (volatility == pandemic ? 4 : 0); }
  Index n_parameters() const {
    return n_collapsed() + (volatility == student ? 1 : volatility == stochastic ? 2 : 0);
  }
  Index state_size() const { return n_parameters() + posterior.rows.rows; }
};

// How a sweep moves the collapsed parameters: by independent draws from Student's t about `centre`,
// and by steps of a random walk. `root` is a lower triangular root of their covariance.
struct Proposal {
  static constexpr int degrees = 6;

  const double* centre;
  ConstView root;
  Index n_independent, n_walks;
  bool shifts_level = true, moves_latent = true;  // where the model has such things
};

// Each block runs eight chains from `starts`, and keeps `n_kept` states that are `thinning` sweeps
// apart. With no sweeps, it finds the log density of the collapsed parameters, up to a constant.
struct HyperJob {
  static constexpr Index block_rows = 8;

  const Hierarchy& model;
  Proposal proposal;
  ConstView starts;
  Index n_kept, thinning;
  std::uint64_t seed;
  Index first_block;
  View<double> states;  // chains by (kept states times their size)
  double* log_densities;
  // If there are any, the latent variances move given a B and a Sigma for each chain: the matrix
  // that turns a single row into its residual in units of L, and then two limits on log(sigma).
  ConstView given = {};
};

}  // namespace pyident::svar
