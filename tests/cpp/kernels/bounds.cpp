#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

using bounds::Status;

constexpr Index n_draws = 5;

void bootstrap(Tour& tour) {
  constexpr Index n = 403;
  const Integers units = tour.integers(n, 101), records = tour.integers(n, 37);
  const Integers cells = tour.integers(37, 5);
  const Doubles weights = tour.uniform(1, n, 0, 2);
  Doubles by_record(n_draws, 37), by_cell(n_draws, 5);
  tour.run(&Kernels::bootstrap_weights, n_draws,
           {n, 101, units.data(), records.data(), cells.data(), weights.data(), 1, 2, by_record,
            by_cell});
  tour.record("bootstrap_weights", by_record);
  tour.record("bootstrap_weights", by_cell);

  constexpr Index n_distinct = 2051;
  const Doubles own = tour.uniform(1, n_distinct, 0, 2);
  Doubles by_row(n_draws, n_distinct);
  tour.run(&Kernels::bootstrap_weights, n_draws,
           {n_distinct, n_distinct, nullptr, nullptr, nullptr, own.data(), 1, 2, by_row, by_row});
  tour.record("bootstrap_weights", by_row);
}

void trimming(Tour& tour, Index n_at, bool has_clusters) {
  constexpr Index n = 403, n_controls = 130, n_observed = 301, n_cells = 3, n_blocks = 3;
  Doubles outcomes = tour.uniform(1, n_observed);
  std::sort(outcomes.begin(), outcomes.begin() + n_controls);
  std::sort(outcomes.begin() + n_controls, outcomes.end());
  Integers groups = tour.integers(n, n_cells);
  for (Index i = 0; i < n; ++i) {
    groups[0][i] = 2 * groups[0][i] + (i < n_observed ? i >= n_controls : i % 2);
  }
  const Integers units = tour.integers(n, 101);
  const Doubles weights = tour.uniform(1, n, 0.1, 2), at = tour.uniform(1, n_at, 0.1, 0.9);
  Doubles ends(n_blocks * bounds::TrimJob::draws_per_block, 2 * std::max<Index>(n_at, 1));
  tour.run(
      &Kernels::trimming_bounds, n_blocks,
      {n, n_controls, n_observed, n_cells, has_clusters ? 101 : n, outcomes.data(), weights.data(),
       groups.data(), has_clusters ? units.data() : nullptr, at.data(), n_at, 1, 2, ends});
  tour.record("trimming_bounds", ends);
}

void products(Tour& tour) {
  const Doubles left = tour.uniform(5, 403), right = tour.uniform(7, 403);
  const Doubles weights = tour.uniform(n_draws, 403, 0, 2);
  Doubles sums(n_draws, 5 * 7);
  tour.run(&Kernels::weighted_products, n_draws, {left, right, weights, sums});
  tour.record("weighted_products", sums);
}

void supports(Tour& tour, Index n_directions, Index n_sets) {
  const Doubles points = tour.uniform(3, 101), directions = tour.uniform(n_draws * n_directions, 3);
  const Doubles masses = tour.uniform(n_draws * n_sets, 101, 0, 1);
  const Doubles jitter = tour.uniform(1, n_directions, 0.1, 0.5);
  for (const double* noise : {jitter.data(), static_cast<const double*>(nullptr)}) {
    Doubles sums(n_draws * n_sets, n_directions);
    const bounds::SupportJob job{points, n_draws, directions, masses, noise, sums};
    tour.run(&Kernels::support_sums, n_draws * job.blocks_per_draw(), job);
    tour.record("support_sums", sums);
  }
}

void regressions(Tour& tour, Index n) {
  constexpr Index k = 4, n_at = 3, n_fits = n_draws * n_at;
  Doubles design = tour.uniform(k, n, -1.7, 1.7), outcomes = tour.uniform(1, n, -2, 3);
  std::fill_n(design[0], n, 1.0);
  add_multiple(outcomes[0], 0.5, design[1], n);
  const Doubles weights = tour.uniform(n_draws, n, 0, 2);
  const double at[n_at] = {0.2, 0.5, 0.9};
  Doubles coefficients(n_fits, k), last_steps(n_fits, k);
  std::vector<Status> statuses(n_fits, Status::failed);
  bounds::FitJob job{design, outcomes, weights, at, n_at, nullptr, coefficients, statuses.data()};
  const auto record = [&](const std::string& name) {
    expect(statuses == std::vector(n_fits, Status::solved), name + " solves every fit");
    tour.record(name, coefficients);
    std::fill(statuses.begin(), statuses.end(), Status::failed);
  };

  for (const bool probit : {false, true}) {
    tour.run(&Kernels::binary_fits, n_fits, {job, probit, last_steps});
    record("binary_fits");
  }
  tour.run(&Kernels::quantile_fits, n_draws, job);
  record("quantile_fits");
  const Values starts(coefficients[0], coefficients[n_at]);
  job.starts = starts.data();
  tour.run(&Kernels::quantile_fits, n_draws, job);
  record("quantile_fits");
}

}  // namespace

void visit_bounds(Tour& tour) {
  bootstrap(tour);
  products(tour);
  supports(tour, 3, 1);
  supports(tour, 45, 1);
  supports(tour, 301, 3);
  for (const Index n : {101, 3001}) regressions(tour, n);
  trimming(tour, 0, false);
  trimming(tour, 3, true);
}

}  // namespace pyident::tests
