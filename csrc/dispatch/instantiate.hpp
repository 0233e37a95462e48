// Fills the table for one lane count. Include it after the target pragma.
#pragma once

#include "dispatch/kernels.hpp"
#include "pyident/base/elementwise.hpp"
#include "pyident/base/random.hpp"
#include "pyident/bounds/binary.hpp"
#include "pyident/bounds/products.hpp"
#include "pyident/bounds/quantile.hpp"
#include "pyident/bounds/support.hpp"
#include "pyident/bounds/trimming.hpp"
#include "pyident/bounds/weights.hpp"
#include "pyident/forest/average.hpp"
#include "pyident/forest/grow.hpp"
#include "pyident/iv/gram.hpp"
#include "pyident/iv/groups.hpp"
#include "pyident/iv/simulation.hpp"
#include "pyident/iv/sparse_grams.hpp"
#include "pyident/likelihood_free/cells.hpp"
#include "pyident/likelihood_free/nearby.hpp"
#include "pyident/likelihood_free/prior.hpp"
#include "pyident/likelihood_free/proposals.hpp"
#include "pyident/likelihood_free/simulate.hpp"
#include "pyident/random_coef/integrals.hpp"
#include "pyident/regions/column_range.hpp"
#include "pyident/regions/factorisation.hpp"
#include "pyident/special/stiefel_integral.hpp"
#include "pyident/svar/ball_maxima.hpp"
#include "pyident/svar/bootstrap.hpp"
#include "pyident/svar/cone_ranges.hpp"
#include "pyident/svar/decompositions.hpp"
#include "pyident/svar/filter.hpp"
#include "pyident/svar/forecast.hpp"
#include "pyident/svar/given_forms.hpp"
#include "pyident/svar/hyper_chain.hpp"
#include "pyident/svar/posterior.hpp"
#include "pyident/svar/response_ranges.hpp"
#include "pyident/svar/sampling.hpp"
#include "pyident/svar/slice.hpp"
#include "pyident/svar/stability.hpp"

namespace pyident {

template <int W>
constexpr Kernels instantiate(const char* name) {
  Kernels table{};
  table.name = name;
  table.log = log_array<W>;
  table.exp = exp_array<W>;
  table.sincos = sincos_array<W>;
  table.uniforms = first_draws<W, false>;
  table.normals = first_draws<W, true>;
  table.stream = OpaqueStream<W>::kernels;
  table.column_ranges = regions::column_ranges<W>;
  table.factorise_counts = regions::factorise_counts<W>;
  table.rotation_bands = svar::rotation_bands<W>;
  table.rotation_draws = svar::rotation_draws<W>;
  table.cone_projections = svar::cone_projections<W>;
  table.cone_ranges = svar::cone_ranges<W>;
  table.ball_maxima = svar::ball_maxima<W>;
  table.response_ranges = svar::response_ranges<W>;
  table.hyper_chains = svar::hyper_chains<W>;
  table.forecast_paths = svar::forecast_paths<W>;
  table.posterior_draws = svar::posterior_draws<W>;
  table.rotate_forms = svar::rotate_forms<W>;
  table.slice_chains = svar::slice_chains<W>;
  table.filter_paths = svar::filter_paths<W>;
  table.decompositions = svar::decompositions<W>;
  table.variance_shares = svar::variance_shares<W>;
  table.stable_forms = svar::stable_forms<W>;
  table.bootstrap_forms = svar::bootstrap_forms<W>;
  table.sphere_integrals = special::sphere_integrals<W, false>;
  table.sphere_slopes = special::sphere_integrals<W, true>;
  table.stiefel_integrals = special::stiefel_integrals<W>;
  table.gram_blocks = iv::gram_blocks<W>;
  table.grouped_products = iv::grouped_products<W>;
  table.subtract_effects = iv::subtract_effects<W>;
  table.sparse_grams = iv::sparse_grams<W>;
  table.integrated_ratios = iv::integrated_ratios<W>;
  table.canonical_sums = iv::canonical_sums<W>;
  table.bootstrap_weights = bounds::bootstrap_weights<W>;
  table.weighted_products = bounds::weighted_products<W>;
  table.support_sums = bounds::support_sums<W>;
  table.quantile_fits = bounds::quantile_fits<W>;
  table.binary_fits = bounds::binary_fits<W>;
  table.trimming_bounds = bounds::trimming_bounds<W>;
  table.grow_trees = forest::grow_trees<W>;
  table.forest_averages = forest::forest_averages<W>;
  table.hermite_functions = special::hermite_functions<W>;
  table.hermite_bases = special::hermite_bases<W>;
  table.sieve_integrals = random_coef::sieve_integrals<W>;
  table.prior_draws = likelihood_free::prior_draws<W>;
  table.nearby_draws = likelihood_free::nearby_draws<W>;
  table.cell_tallies = likelihood_free::cell_tallies<W>;
  table.simulate_nearby = likelihood_free::simulate_nearby<W>;
  table.particle_proposals = likelihood_free::particle_proposals<W>;
  return table;
}

}  // namespace pyident
