#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

using namespace likelihood_free;

constexpr Index n = 2003, block_rows = 500, n_blocks = blocks_of(n, block_rows);

void record(Tour& tour, const std::string& name, const std::vector<Nearby>& blocks) {
  for (const Nearby& block : blocks) {
    tour.record(name, std::array{block.n_invalid});
    tour.record(name, block.parameters);
    tour.record(name, block.offsets);
  }
}

void priors(Tour& tour) {
  const std::int64_t families[] = {normal, uniform, normal};
  const double location[] = {1, -2, 0}, scale[] = {0.5, 4, 1};
  Doubles draws(n, 3);
  tour.run(&Kernels::prior_draws, n_blocks, {{families, location, scale, 1}, 2, block_rows, draws});
  tour.record("prior_draws", draws);
}

void neighbours(Tour& tour, Index n_statistics) {
  const Doubles parameters = tour.uniform(n, 2), observed = tour.uniform(1, n_statistics, 0, 0.2);
  const Doubles weights = tour.uniform(1, n_statistics, 1, 2);
  Doubles statistics = tour.uniform(n, n_statistics);
  statistics[7][0] = not_a_number, statistics[n - 1][0] = infinity;
  std::vector<Nearby> blocks(n_blocks);
  tour.run(
      &Kernels::nearby_draws, n_blocks,
      {parameters, statistics, {observed.data(), weights.data()}, 0.9, block_rows, blocks.data()});
  record(tour, "nearby_draws", blocks);
}

void cells(Tour& tour) {
  constexpr Index size = n_blocks * block_rows - 3, n_cells = 6;
  const Doubles offsets = tour.uniform(1, size), values = tour.uniform(1, size);
  const double edges[n_cells - 1] = {-0.7, -0.1, 0.0, 0.3, 0.8};
  Integers counts(n_blocks, n_cells);
  Doubles least(n_blocks, n_cells), greatest(n_blocks, n_cells);
  tour.run(&Kernels::cell_tallies, n_blocks,
           {offsets.data(), values.data(), size, edges, block_rows, counts, least, greatest});
  tour.record("cell_tallies", counts);
  tour.record("cell_tallies", least);
  tour.record("cell_tallies", greatest);
}

Index noisy_sums(const UserCall&, const double* theta, double* statistics, Index n_rows,
                 void* stream, double*) {
  for (Index i = 0; i < n_rows; ++i) {
    statistics[i] = theta[2 * i] + theta[2 * i + 1] + UserStream::normal(stream);
  }
  statistics[0] = not_a_number;
  return n_rows;
}

void simulations(Tour& tour, double radius, bool counts_cells) {
  const std::int64_t families[] = {uniform, normal};
  const double location[] = {0, 1}, scale[] = {2, 0.5}, observed = 1.5, weight = 2;
  const double edges[] = {-0.7, -0.1, 0.3, 0.8};
  std::vector<std::atomic<std::int64_t>> counts(5);
  std::vector<Nearby> blocks(n_blocks);
  std::atomic<bool> has_failed{false};
  tour.run(&Kernels::simulate_nearby, n_blocks,
           {{families, location, scale, 1},
            {nullptr, nullptr, nullptr, 2, 1, true, noisy_sums},
            2,
            3,
            block_rows,
            n,
            {&observed, &weight},
            radius,
            {counts_cells ? edges : nullptr, 4, counts.data()},
            blocks.data(),
            &has_failed});
  expect(!has_failed, "the simulator succeeds");
  record(tour, "simulate_nearby", blocks);
  tour.record("simulate_nearby", counts);
}

void proposals(Tour& tour) {
  const Doubles particles = tour.uniform(n, 3), anchors = tour.uniform(37, 3, -4, 4);
  const double jitter[] = {0.1, 0.0, 2.0};
  const std::int64_t is_discrete[] = {0, 1, 0};
  Doubles proposed(n, 3), lengths(1, n), allowances(1, n);
  tour.run(&Kernels::particle_proposals, n_blocks,
           {particles, anchors, jitter, is_discrete, 1, 2, block_rows, proposed, lengths.data(),
            allowances.data()});
  tour.record("particle_proposals", proposed);
  tour.record("particle_proposals", lengths);
  tour.record("particle_proposals", allowances);
}

}  // namespace

void visit_likelihood_free(Tour& tour) {
  priors(tour);
  for (const Index n_statistics : {1, 3}) neighbours(tour, n_statistics);
  cells(tour);
  for (const double radius : {-1.0, 0.5, 2.0}) simulations(tour, radius, true);
  simulations(tour, 0.5, false);
  proposals(tour);
}

}  // namespace pyident::tests
