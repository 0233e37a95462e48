#include "bindings/user_call.hpp"

namespace pyident::bindings {
namespace {

// Passes over arrays take about a nanosecond a row, so a thread needs this many to be worth it.
constexpr Index rows_per_thread = 49152;

int threads_for(Index n_rows, int n_threads) {
  return int(std::clamp<Index>(n_rows / rows_per_thread, 1, std::max(n_threads, 1)));
}

Index blocks_of(Index n_rows, Index block_rows) { return (n_rows + block_rows - 1) / block_rows; }

// Returns the parameters, the offsets and the number of invalid simulations.
py::tuple join(const std::vector<likelihood_free::Nearby>& blocks, Index n_parameters) {
  Index n_near = 0, n_invalid = 0;
  for (const auto& block : blocks) {
    n_near += block.offsets.size();
    n_invalid += block.n_invalid;
  }
  Array near({n_near, n_parameters}), offsets(n_near);
  double *next_row = near.mutable_data(), *next_offset = offsets.mutable_data();
  for (const auto& block : blocks) {
    next_row = std::copy(block.parameters.begin(), block.parameters.end(), next_row);
    next_offset = std::copy(block.offsets.begin(), block.offsets.end(), next_offset);
  }
  return py::make_tuple(near, offsets, n_invalid);
}

Array prior_draws(const Integers& families, const Array& location, const Array& scale,
                  std::uint64_t seed, Index first_block, Index block_rows, Index n_rows,
                  int n_threads) {
  const Index n_columns = families.size();
  require(location.size() == n_columns && scale.size() == n_columns, "The sizes differ.");
  require(block_rows > 0 && n_rows >= 0, "Blocks must not be empty.");
  Array draws({n_rows, n_columns});
  run(blocks_of(n_rows, block_rows), threads_for(n_rows, n_threads), py::none(),
      kernels().prior_draws,
      {{families.data(), location.data(), scale.data(), seed},
       first_block,
       block_rows,
       output(draws)});
  return draws;
}

py::tuple nearby_draws(const Array& parameters, const Array& statistics, const Array& observed,
                       const Array& weights, double radius, int n_threads) {
  const ConstView theta = view(parameters), simulated = view(statistics);
  require(theta.rows == simulated.rows, "The numbers of rows differ.");
  require(observed.size() == simulated.cols && weights.size() == simulated.cols,
          "The numbers of statistics differ.");
  constexpr Index block_rows = 4096;
  std::vector<likelihood_free::Nearby> blocks(blocks_of(theta.rows, block_rows));
  run(blocks.size(), threads_for(theta.rows, n_threads), py::none(), kernels().nearby_draws,
      {theta, simulated, {observed.data(), weights.data()}, radius, block_rows, blocks.data()});
  return join(blocks, theta.cols);
}

// Returns what nearby_draws does, and the counts between `edges`; or None if the simulator fails.
py::object simulate_nearby(const UserFunction& function,
                           const std::tuple<Integers, Array, Array>& prior,
                           std::pair<std::uint64_t, std::uint64_t> seeds, Index first_block,
                           Index block_rows, Index n_rows, const Array& observed,
                           const Array& weights, double radius, const std::optional<Array>& edges,
                           int n_threads) {
  const auto& [families, location, scale] = prior;
  const Index p = families.size(), d = observed.size(), n_edges = edges ? edges->size() : 0;
  require(location.size() == p && scale.size() == p && weights.size() == d, "The sizes differ.");
  require(block_rows > 0 && n_rows >= 0, "Blocks must not be empty.");
  require(!edges || n_edges > 0, "There must be an edge.");
  std::vector<likelihood_free::Nearby> blocks(blocks_of(n_rows, block_rows));
  std::vector<std::atomic<std::int64_t>> sums(n_edges + 1);
  std::atomic<bool> has_failed{false};
  run(blocks.size(), n_threads, py::none(), kernels().simulate_nearby,
      {{families.data(), location.data(), scale.data(), seeds.first},
       user_call(function, p, d, true),
       seeds.second,
       first_block,
       block_rows,
       n_rows,
       {observed.data(), weights.data()},
       radius,
       {edges ? edges->data() : nullptr, n_edges, sums.data()},
       blocks.data(),
       &has_failed});
  if (has_failed) return py::none();
  Integers counts(n_edges + 1);
  std::copy(sums.begin(), sums.end(), counts.mutable_data());
  return join(blocks, p) + py::make_tuple(counts);
}

py::tuple cell_tallies(const Array& offsets, const std::optional<Array>& values, const Array& edges,
                       int n_threads) {
  require(edges.size() > 0, "There must be an edge.");
  require(!values || values->size() == offsets.size(), "The sizes differ.");
  const Index n_blocks = threads_for(offsets.size(), n_threads), n_cells = edges.size() + 1;
  Integers counts({n_blocks, n_cells});
  Array least({n_blocks, n_cells}), greatest({n_blocks, n_cells});
  run(n_blocks, n_threads, py::none(), kernels().cell_tallies,
      {offsets.data(),
       values ? values->data() : nullptr,
       offsets.size(),
       edges.data(),
       blocks_of(offsets.size(), n_blocks),
       {counts.mutable_data(), n_blocks, n_cells},
       output(least),
       output(greatest)});
  return py::make_tuple(counts, least, greatest);
}

py::tuple particle_proposals(const Array& particles, const Array& anchors, const Array& jitter,
                             const Integers& is_discrete, std::uint64_t seed, Index first_block,
                             Index block_rows, int n_threads) {
  const ConstView from = view(particles), others = view(anchors);
  const Index n = from.rows, p = from.cols;
  require(others.cols == p && jitter.size() == p && is_discrete.size() == p, "The sizes differ.");
  require(block_rows > 0 && others.rows > 0, "Blocks and anchors must not be empty.");
  Array proposals({n, p}), lengths(n), allowances(n);
  constexpr Index nanoseconds_per_value = 4;
  run(blocks_of(n, block_rows), threads_for(nanoseconds_per_value * n * p, n_threads), py::none(),
      kernels().particle_proposals,
      {from, others, jitter.data(), is_discrete.data(), seed, first_block, block_rows,
       output(proposals), lengths.mutable_data(), allowances.mutable_data()});
  return py::make_tuple(proposals, lengths, allowances);
}

}  // namespace

void bind_likelihood_free(py::module_& module) {
  module.def("prior_draws", prior_draws, "families"_a, "location"_a, "scale"_a, "seed"_a,
             "first_block"_a, "block_rows"_a, "n_rows"_a, "n_threads"_a);
  module.def("nearby_draws", nearby_draws, "parameters"_a, "statistics"_a, "observed"_a,
             "weights"_a, "radius"_a, "n_threads"_a);
  module.def("simulate_nearby", simulate_nearby, "function"_a, "prior"_a, "seeds"_a,
             "first_block"_a, "block_rows"_a, "n_rows"_a, "observed"_a, "weights"_a, "radius"_a,
             "edges"_a, "n_threads"_a);
  module.def("cell_tallies", cell_tallies, "offsets"_a, "values"_a, "edges"_a, "n_threads"_a);
  module.def("particle_proposals", particle_proposals, "particles"_a, "anchors"_a, "jitter"_a,
             "is_discrete"_a, "seed"_a, "first_block"_a, "block_rows"_a, "n_threads"_a);
}

}  // namespace pyident::bindings
