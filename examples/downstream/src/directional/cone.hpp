// The box around the unit vectors of a cone, by pyident's sampler of sign-restricted shocks.
#pragma once

#include <pyident/svar.hpp>
#include <vector>

namespace directional {

// Returns the lower corner and then the upper.
inline std::vector<std::vector<double>> cone_box(const std::vector<std::vector<double>>& normals,
                                                 long n_draws) {
  pyident::svar::BandProblem problem;
  problem.signs = normals;
  const std::size_t n = normals.empty() ? 0 : normals[0].size();
  problem.responses.assign(n, std::vector<double>(n));
  for (std::size_t i = 0; i < n; ++i) problem.responses[i][i] = 1.0;

  pyident::svar::BandOptions options;
  options.n_draws = n_draws;
  const pyident::svar::SampledBand band = pyident::svar::sample_band(problem, options);
  return {band.lower, band.upper};
}

}  // namespace directional
