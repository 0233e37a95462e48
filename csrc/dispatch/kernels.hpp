// The table of kernels, of which there is one for each instruction set.
//
// This header brings in all the code that kernels use and that is not a template on the lane count.
// The files for wider instruction sets include it before their target pragmas.
#pragma once

#include "pyident/base/quadrature.hpp"
#include "pyident/base/solve.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/base/user_stream.hpp"
#include "pyident/bounds/jobs.hpp"
#include "pyident/forest/jobs.hpp"
#include "pyident/iv/jobs.hpp"
#include "pyident/likelihood_free/jobs.hpp"
#include "pyident/random_coef/jobs.hpp"
#include "pyident/regions/jobs.hpp"
#include "pyident/special/debye.hpp"
#include "pyident/svar/jobs.hpp"
#include "pyident/svar/plan.hpp"
#include "pyident/svar/sphere_exits.hpp"

namespace pyident {

struct Kernels {
  const char* name;

  void (*log)(const double*, double*, Index);
  void (*exp)(const double*, double*, Index);
  void (*sincos)(const double*, double*, double*, Index);
  void (*uniforms)(std::uint64_t, std::uint64_t, double*, Index);
  void (*normals)(std::uint64_t, std::uint64_t, double*, Index);
  StreamKernels stream;

  void (*column_ranges)(Worker&, const regions::RangeJob&);
  void (*factorise_counts)(Worker&, const regions::FactorJob&);

  void (*rotation_bands)(Worker&, const svar::BandJob&);
  void (*rotation_draws)(Worker&, const svar::DrawJob&);
  void (*cone_projections)(Worker&, const svar::ProjectionJob&);
  void (*cone_ranges)(Worker&, const svar::ConeRangeJob&);
  void (*ball_maxima)(Worker&, const svar::BallJob&);
  void (*response_ranges)(Worker&, const svar::RangeJob&);
  void (*hyper_chains)(Worker&, const svar::HyperJob&);
  void (*forecast_paths)(Worker&, const svar::ForecastJob&);
  void (*posterior_draws)(Worker&, const svar::PosteriorJob&);
  void (*rotate_forms)(Worker&, const svar::RotationJob&);
  void (*slice_chains)(Worker&, const svar::SliceJob&);
  void (*filter_paths)(Worker&, const svar::FilterJob&);
  void (*decompositions)(Worker&, const svar::DecompositionJob&);
  void (*variance_shares)(Worker&, const svar::VarianceJob&);
  void (*stable_forms)(Worker&, const svar::StabilityJob&);
  void (*bootstrap_forms)(Worker&, const svar::BootstrapJob&);

  void (*sphere_integrals)(const double*, const double*, double*, Index);
  void (*sphere_slopes)(const double*, const double*, double*, Index);
  void (*stiefel_integrals)(const double*, const double*, const double*, double*, Index);

  void (*gram_blocks)(Worker&, const iv::GramJob&);
  void (*grouped_products)(Worker&, const iv::GroupJob&);
  void (*subtract_effects)(Worker&, const iv::EffectJob&);
  void (*sparse_grams)(Worker&, const iv::SparseGramJob&);
  void (*integrated_ratios)(double, const double*, const double*, double*, double*, Index);
  void (*canonical_sums)(Worker&, const iv::SimulationJob&);

  void (*bootstrap_weights)(Worker&, const bounds::WeightJob&);
  void (*weighted_products)(Worker&, const bounds::ProductJob&);
  void (*support_sums)(Worker&, const bounds::SupportJob&);
  void (*quantile_fits)(Worker&, const bounds::FitJob&);
  void (*binary_fits)(Worker&, const bounds::BinaryJob&);

  void (*grow_trees)(Worker&, const forest::GrowJob&);
  void (*forest_averages)(Worker&, const forest::AverageJob&);

  void (*hermite_functions)(const double*, const double*, double*, Index);
  void (*hermite_bases)(const double*, Index, Index, double*, Index);
  void (*sieve_integrals)(Worker&, const random_coef::IntegralJob&);

  void (*prior_draws)(Worker&, const likelihood_free::PriorJob&);
  void (*nearby_draws)(Worker&, const likelihood_free::NearbyJob&);
  void (*cell_tallies)(Worker&, const likelihood_free::CellJob&);
  void (*simulate_nearby)(Worker&, const likelihood_free::SimulationJob&);
  void (*particle_proposals)(Worker&, const likelihood_free::ProposalJob&);

  void (*trimming_bounds)(Worker&, const bounds::TrimJob&);
};

extern const Kernels baseline_kernels;
#if defined(__x86_64__)
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
#endif

// The tables that this CPU can run, narrowest first.
std::vector<const Kernels*> supported_kernels();

// The widest of those that PYIDENT_SIMD allows. It is chosen once for the process.
const Kernels& kernels();

}  // namespace pyident
