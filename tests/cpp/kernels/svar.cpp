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

  const Doubles many = unit_rows(tour, 5 * 9), responses = tour.uniform(5, 7 * n);
  Doubles ends(5, 2 * 7);
  tour.run(&Kernels::cone_ranges, 5, {{many.data(), 5, 9 * n}, responses, n, ends});
  for (double& x : ends) x = std::isnan(x) ? -9.0 : x;
  tour.record("cone_ranges", ends);
}

void balls(Tour& tour) {
  Doubles signs = tour.uniform(5, n + 1, -0.5, 1), objectives = unit_rows(tour, 131);
  for (Index i = 0; i <= n; ++i) signs[4][i] = i == n;
  signs[0][n] = -0.3;
  for (Index i = 0; i < signs.rows; ++i) normalise(signs[i], n + 1);
  Doubles points(objectives.rows, n);
  const svar::BallJob job{signs, objectives, points};
  tour.run(&Kernels::ball_maxima, blocks_of(objectives.rows, job.block_rows), job);
  tour.run(svar::move_to_sphere, 1, job);
  tour.record("ball_maxima", points);
}

void ranges(Tour& tour) {
  const Doubles columns = tour.uniform(svar::RangeJob::block_rows + 3, 2 * n);
  const Doubles responses = tour.uniform(3 * n, n), factors = tour.uniform(1, 3 * n, 0, 1);
  Doubles lower(2, 2 * responses.rows), upper(2, 2 * responses.rows);
  for (const double* own : {static_cast<const double*>(nullptr), factors.data()}) {
    tour.run(&Kernels::response_ranges, 2, {columns, responses, own, lower, upper});
    tour.record("response_ranges", lower);
    tour.record("response_ranges", upper);
  }
}

}  // namespace

void visit_svar(Tour& tour) {
  rotations(tour);
  projections(tour);
  balls(tour);
  ranges(tour);
}

}  // namespace pyident::tests
