// Draws from the prior, a compiled simulator and the accept-reject step, within one core's cache.
#pragma once

#include "pyident/likelihood_free/cells.hpp"
#include "pyident/likelihood_free/nearby.hpp"
#include "pyident/likelihood_free/prior.hpp"

namespace pyident::likelihood_free {

// One thread's counts of offsets by cell.
template <int W>
class CellCounts {
 public:
  explicit CellCounts(const CountJob& job)
      : job_(job), finder_(job.edges, job.n_edges), counts_(job.n_edges + 1) {}

  double reach() const { return std::max(-job_.edges[0], job_.edges[job_.n_edges - 1]); }

  void add(const double* offsets, Index size) {
    std::int64_t* counts = counts_.data();
    finder_.for_each(offsets, 0, size, [counts](Index, Index cell) { ++counts[cell]; });
  }

  void hand_over() const {
    for (Index cell = 1; cell < job_.n_edges; ++cell) job_.counts[cell] += counts_[cell];
  }

 private:
  const CountJob& job_;
  const CellFinder<W> finder_;
  std::vector<std::int64_t> counts_;
};

template <int W>
void simulate_nearby(Worker& worker, const SimulationJob& job) {
  const UserCall& call = job.call;
  const Index p = call.n_inputs, d = call.n_outputs;
  UserStream stream(OpaqueStream<W>::kernels);
  Matrix theta(job.block_rows, p), statistics(job.block_rows, d);
  Buffer scratch(call.scratch_size());
  NearRows<W> near(job.block_rows);
  std::optional<CellCounts<W>> cells;
  if (job.cells.edges) cells.emplace(job.cells);
  const double reach = cells ? std::max(cells->reach(), job.radius) : job.radius;
  const bool keeps_rows = job.radius >= 0;

  while (const auto block = worker.next_block()) {
    if (*job.has_failed) return;
    const Index number = job.first_block + *block;
    const Index size = std::min(job.block_rows, job.n_rows - *block * job.block_rows);
    draw_prior<W>(job.prior, number, {theta[0], size, p});
    stream.start(job.seed, number);
    if (call.loop(call, theta[0], statistics[0], size, stream.handle(), scratch.data()) < size) {
      *job.has_failed = true;
      return;
    }
    near.find({statistics[0], size, d}, job.gauge, reach, keeps_rows);
    if (cells) {
      cells->add(near.offsets(), near.size());
      near.narrow(job.radius);
    }
    near.write(theta, job.blocks[*block]);
  }
  if (cells) cells->hand_over();
}

}  // namespace pyident::likelihood_free
