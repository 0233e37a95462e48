#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

using namespace likelihood_free;

constexpr Index n = 2003, block_rows = 500, n_blocks = blocks_of(n, block_rows);

void priors(Tour& tour) {
  const std::int64_t families[] = {normal, uniform, normal};
  const double location[] = {1, -2, 0}, scale[] = {0.5, 4, 1};
  Doubles draws(n, 3);
  tour.run(&Kernels::prior_draws, n_blocks, {families, location, scale, 1, 2, block_rows, draws});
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
      {parameters, statistics, observed.data(), weights.data(), 0.9, block_rows, blocks.data()});
  for (const Nearby& block : blocks) {
    tour.record("nearby_draws", block.parameters);
    tour.record("nearby_draws", block.offsets);
    tour.record("nearby_draws", std::array{block.n_invalid});
  }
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

}  // namespace

void visit_likelihood_free(Tour& tour) {
  priors(tour);
  for (const Index n_statistics : {1, 3}) neighbours(tour, n_statistics);
  cells(tour);
}

}  // namespace pyident::tests
