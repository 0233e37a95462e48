// The kernels for restrictions that are cones.
#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

constexpr Index n = 5;

Doubles unit_rows(Tour& tour, Index count) {
  Doubles rows = tour.uniform(count, n, -0.5, 1);
  for (Index i = 0; i < count; ++i) normalise(rows[i], n);
  return rows;
}

void rotations(Tour& tour) {
  constexpr Index n_blocks = 4;
  const Doubles zeros[] = {unit_rows(tour, 1), unit_rows(tour, 1)};
  const Doubles signs[] = {unit_rows(tour, 4), unit_rows(tour, 2)};
  const Doubles products = unit_rows(tour, 2), none(0, n), responses = tour.uniform(13, n);
  const svar::Staircase problem(
      {{zeros[0], signs[0], products}, {zeros[1], signs[1], none}, {none, none, products}});
  Integers counts(1, n_blocks);
  const svar::Trials trials{1, 2, 3000, 17'001, 50, counts.data()};

  Doubles lower(n_blocks, 3 * 13), upper(n_blocks, 3 * 13);
  tour.run(&Kernels::rotation_bands, n_blocks, {problem, trials, responses, lower, upper});
  tour.record("rotation_bands", counts);
  tour.record("rotation_bands", lower);
  tour.record("rotation_bands", upper);

  std::vector<Values> draws(n_blocks);
  tour.run(&Kernels::rotation_draws, n_blocks, {problem, trials, draws.data()});
  for (const Values& block : draws) tour.record("rotation_draws", block);
}

void projections(Tour& tour) {
  const Doubles signs = unit_rows(tour, 9), objectives = tour.uniform(601, n);
  Doubles maxima(1, objectives.rows);
  tour.run(&Kernels::cone_projections, blocks_of(objectives.rows, svar::ProjectionJob::block_rows),
           {signs, objectives, maxima.data()});
  for (double& x : maxima) x = std::isnan(x) ? -1.0 : x;
  tour.record("cone_projections", maxima);
}

}  // namespace

void visit_svar(Tour& tour) {
  rotations(tour);
  projections(tour);
}

}  // namespace pyident::tests
