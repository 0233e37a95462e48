#include "kernels/tour.hpp"

namespace pyident::tests {

void visit_special(Tour& tour) {
  constexpr Index n = 203, size = 41;
  const Doubles x = tour.uniform(1, n, -80, 80), y = tour.uniform(1, n, -1, 1);
  Doubles values(1, n);
  for (const double dimension : {2, 7, 300}) {
    const Values k(n, dimension);
    tour.kernel (&Kernels::sphere_integrals)(k.data(), x.data(), values.data(), n);
    tour.record("sphere_integrals", values);
    tour.kernel (&Kernels::sphere_slopes)(k.data(), x.data(), values.data(), n);
    tour.record("sphere_slopes", values);
    tour.kernel (&Kernels::stiefel_integrals)(k.data(), x.data(), y.data(), values.data(), n);
    tour.record("stiefel_integrals", values);
  }

  const Integers whole = tour.integers(n, 2000);
  const Values orders(whole.begin(), whole.end());
  Doubles bases(size, n);
  for (const Doubles& points : {x, y}) {
    tour.kernel (&Kernels::hermite_functions)(orders.data(), points.data(), values.data(), n);
    tour.record("hermite_functions", values);
    tour.kernel (&Kernels::hermite_bases)(points.data(), n, size, bases.data(), n);
    tour.record("hermite_bases", bases);
  }
}

}  // namespace pyident::tests
