// The identified set of a sign-restricted VAR. This header is stable; those in the folders beside
// it are not.
//
// A shock is a unit vector q. Its effect on variable i at horizon h is r'q, where r is row i of
// C[h] L, for the moving-average matrices C and any L with L L' the covariance of the errors.
#pragma once

#include "pyident/base/compiled_lanes.hpp"
#include "pyident/svar/sampling.hpp"
#include "pyident/svar/shock_rows.hpp"

namespace pyident::svar {

// Each row has an entry for each variable, and may have any length.
struct BandProblem {
  std::vector<std::vector<double>> responses;  // the rows r whose r'q is reported
  std::vector<std::vector<double>> signs;      // s'q >= 0
  std::vector<std::vector<double>> zeros;      // z'q = 0
};

struct BandOptions {
  std::int64_t n_draws = 100'000;
  std::int64_t max_tries = 1'000'000'000;
  std::uint64_t seed = 0;
  int n_threads = 1;
};

struct SampledBand {
  std::vector<double> lower, upper;  // for each response
  std::int64_t n_draws = 0;
};

// The range of each response over at least `options.n_draws` shocks, drawn uniformly from those
// that meet the restrictions. The number of threads does not change the result. Throws
// std::invalid_argument for bad input, and std::runtime_error if the tries run out. Leave W at its
// default.
template <int W = compiled_lanes>
SampledBand sample_band(const BandProblem& problem, const BandOptions& options = {}) {
  if (problem.responses.empty() || problem.responses[0].empty()) {
    throw std::invalid_argument("There must be at least one response and one variable.");
  }
  if (options.n_draws < 1 || options.max_tries < 1 || options.n_threads < 1) {
    throw std::invalid_argument("n_draws, max_tries and n_threads must be at least 1.");
  }
  const Index n = problem.responses[0].size(), size = problem.responses.size();
  const Matrix responses = checked_rows(problem.responses, n, "responses");
  const ShockRows shock(checked_rows(problem.signs, n, "signs"),
                        checked_rows(problem.zeros, n, "zeros"));
  const Staircase staircase({shock.column()});

  constexpr Index block_size = 1 << 14;
  const Index all_blocks = (options.max_tries - 1) / block_size + 1;
  const Index longest_round = 16 * std::min<Index>(options.n_threads, 256);
  RunOptions run;
  run.n_threads = options.n_threads;
  SampledBand band{std::vector<double>(size, infinity), std::vector<double>(size, -infinity)};

  // Rounds grow, so that a small job wastes little. Blocks past the last one needed are ignored.
  for (Index first = 0, n_blocks; first < all_blocks; first += n_blocks) {
    n_blocks = std::min({first + 1, longest_round, all_blocks - first});
    std::vector<std::int64_t> counts(n_blocks);
    Matrix lower(n_blocks, size), upper(n_blocks, size);
    const BandJob job{staircase,
                      {options.seed, first, block_size, options.max_tries, block_size, &counts[0]},
                      responses,
                      {lower[0], n_blocks, size},
                      {upper[0], n_blocks, size}};
    run_blocks(n_blocks, run, [&](Worker& worker) { rotation_bands<W>(worker, job); });
    for (Index block = 0; block < n_blocks; ++block) {
      for (Index i = 0; i < size; ++i) {
        band.lower[i] = std::min(band.lower[i], lower[block][i]);
        band.upper[i] = std::max(band.upper[i], upper[block][i]);
      }
      band.n_draws += counts[block];
      if (band.n_draws >= options.n_draws) return band;
    }
  }
  throw std::runtime_error("Only " + std::to_string(band.n_draws) + " of " +
                           std::to_string(options.max_tries) +
                           " tries met the restrictions. Relax them, or raise max_tries.");
}

}  // namespace pyident::svar
