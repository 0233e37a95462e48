#include "kernels/tour.hpp"

namespace pyident::tests {

void visit_random_coef(Tour& tour) {
  constexpr Index n = 531;
  const Doubles w = tour.uniform(1, n, -3, 3), y = tour.uniform(1, n, -3, 3);
  const Doubles locations = tour.uniform(1, n);
  for (const double* outcome : {y.data(), static_cast<const double*>(nullptr)}) {
    random_coef::IntegralJob job{n, w.data(), outcome, 3, 5, locations.data(), 0.8, {}};
    Doubles integrals(n, job.n_integrals());
    job.integrals = integrals;
    tour.run(&Kernels::sieve_integrals, blocks_of(n, job.rows_per_block), job);
    tour.record("sieve_integrals", integrals);
  }
}

}  // namespace pyident::tests
