// The kernels that draw or are given many reduced forms.
#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

using svar::Check;
using svar::Plan;
using svar::Row;

constexpr Index n = 3, lags = 2, n_regressors = n * lags + 1, n_blocks = 4;
constexpr double metric[n] = {1.0, 0.5, 2.0};
constexpr double patterns[2 * n] = {1, 1, 0, 1, -1, 0};

Doubles lower_triangle(Tour& tour, Index size, double scale) {
  Doubles root = tour.uniform(size, size, -0.3 * scale, 0.3 * scale);
  for (Index i = 0; i < size; ++i) {
    root[i][i] += scale;
    std::fill(root[i] + i + 1, root[i + 1], 0.0);
  }
  return root;
}

Plan two_shocks(ConstView data) {
  Plan plan;
  plan.n = n, plan.lags = lags, plan.n_named = 2, plan.n_stored = n;
  for (Index i = 0; i < n; ++i) plan.rows.push_back({Row::response, i, 0});
  plan.zeros.resize(2);
  plan.patterns = {nullptr, 0, n}, plan.data = data, plan.metric = metric;
  return plan;
}

Plan with_zeros_and_narratives(ConstView data) {
  Plan plan = two_shocks(data);
  plan.rows.insert(plan.rows.end(), {{Row::long_run, 1, 0},
                                     {Row::coefficient, 0, 0},
                                     {Row::cumulative, 0, 2},
                                     {Row::response, 2, 0},
                                     {Row::response, 2, 1},
                                     {Row::shock, 0, 0},
                                     {Row::shock, 0, 1}});
  plan.n_stored = 5;
  plan.zeros[0] = {3};
  plan.checks = {{Check::sign, 0, 4, 0, 1, -1, {1}},
                 {Check::sign, 0, 5, 0, 1, -1, {1}},
                 {Check::ratio, 1, 0, 1, 1, -1, {1, 3, -1, 3}},
                 {Check::bound, 1, 2, 0, 1, -1, {-1, -1.5}},
                 {Check::correlation, 1, 9, 8, 2, -1, {1, -0.95}},
                 {Check::share, 1, 6, 0, 2, -1, {0.05, 0.95}},
                 {Check::sign, 1, 8, 0, 1, 0, {1}},
                 {Check::largest, 1, 6, 8, 2, 0, {}}};
  return plan;
}

Plan with_matched_patterns(ConstView data) {
  Plan plan = two_shocks(data);
  plan.patterns = {patterns, 2, n};
  return plan;
}

void rotations(Tour& tour, const Plan& plan) {
  std::vector<std::atomic<std::int64_t>> verdicts(2 * (plan.checks.size() + 2));
  const Doubles mean = tour.uniform(n_regressors, n, -0.4, 0.4);
  const Doubles root = lower_triangle(tour, n_regressors, 0.1), scale = lower_triangle(tour, n, 6);
  svar::Records records(n_blocks);
  tour.run(&Kernels::posterior_draws, n_blocks,
           {plan, {mean, root, scale, 40}, true, 1, 2, records, verdicts.data()});
  Values draws(records.size());
  records.join(draws.data());
  tour.record("posterior_draws", draws);
  tour.record("posterior_draws", verdicts);

  std::vector<Values> columns(n_blocks);
  Integers n_accepted(1, n_blocks), n_tries(1, n_blocks);
  tour.run(&Kernels::rotate_forms, n_blocks,
           {plan,
            {scale.data(), 1, n * n},
            {mean.data(), 1, n_regressors * n},
            1,
            2,
            1000,
            5501,
            20,
            false,
            n_accepted.data(),
            n_tries.data(),
            columns.data(),
            verdicts.data()});
  for (const Values& block : columns) tour.record("rotate_forms", block);
  tour.record("rotate_forms", n_accepted);
  tour.record("rotate_forms", n_tries);
  tour.record("rotate_forms", verdicts);
}

void hierarchies(Tour& tour, const Plan& plan) {
  constexpr Index size = n_regressors + n, n_periods = 21, n_chains = 8 * n_blocks;
  Doubles grams(2, size * size), rows = tour.uniform(n_periods, size, -0.3, 0.3);
  for (Index i = 0; i < 2 * size * size; ++i)
    grams[0][i] = 0.2 * (i % (size * size) % (size + 1) == 0);
  const svar::Regression posterior{n, size, grams, rows, 30},
      prior{n, size, grams, {nullptr, 0, size}, 5};
  const Doubles tightness(2, {2.0, 1.0});
  const Values counts(n_periods, 1.0);
  for (const auto kind :
       {svar::Hierarchy::pandemic, svar::Hierarchy::student, svar::Hierarchy::stochastic}) {
    const svar::Hierarchy model{kind, posterior, prior, tightness, {3, 1.5, 1, 1}, counts.data()};
    const Doubles root = lower_triangle(tour, model.n_collapsed(), 0.5);
    const Doubles starts = tour.uniform(n_chains, model.state_size(), -0.5, 0.5);
    Doubles states(n_chains, 2 * starts.cols), densities(1, n_chains);
    tour.run(&Kernels::hyper_chains, n_blocks,
             {model, {starts.data(), root, 1, 1}, starts, 2, 1, 1, 2, states, densities.data()});
    tour.record("hyper_chains", states);
    tour.record("hyper_chains", densities);
  }

  constexpr Index n_forms = n_blocks * svar::Mixture::block_forms;
  const Doubles weights = tour.uniform(n_forms, 2 + n_periods, 0.5, 2);
  const Doubles scales = tour.uniform(n_forms, plan.data.rows, 0.5, 2);
  const Doubles mean = tour.uniform(n_regressors, n, -0.4, 0.4);
  const Doubles root = lower_triangle(tour, n_regressors, 0.1), scale = lower_triangle(tour, n, 6);
  const svar::Mixture mixture{posterior, weights, scales, 37};
  std::vector<std::atomic<std::int64_t>> verdicts(2 * (plan.checks.size() + 2));
  svar::Records records(n_blocks);
  tour.run(&Kernels::posterior_draws, n_blocks,
           {plan, {mean, root, scale, 30}, false, 1, 2, records, verdicts.data(), &mixture});
  Values draws(records.size());
  records.join(draws.data());
  tour.record("mixture_draws", draws);
}

void slices(Tour& tour, const Plan& plan) {
  constexpr Index count = 8 * n_blocks, size = (2 * n + n_regressors) * n;
  const Doubles mean = tour.uniform(n_regressors, n, -0.2, 0.2);
  const Doubles root = lower_triangle(tour, n_regressors, 0.1), scale = lower_triangle(tour, n, 6);
  const svar::NormalInverseWishart posterior{mean, root, scale, 40};
  const Values levels(count, 0.5);
  Doubles blank(count, size), states(count, size), last(count, size), columns(count, 2 * n);
  Doubles margins(count, plan.checks.size()), facts(count, 3);
  Doubles records(count, 1 + (n + 2 + n_regressors) * n),
      objectives = tour.uniform(count, 1 + 2 * n);
  for (Index i = 0; i < count; ++i) objectives[i][0] = i % 2;
  tour.run(&Kernels::slice_chains, n_blocks,
           {plan,
            n_regressors,
            &posterior,
            nullptr,
            {},
            blank,
            true,
            levels.data(),
            {},
            0.5,
            2,
            12,
            svar::SliceJob::weighted_draws,
            true,
            1,
            2,
            states,
            columns,
            margins,
            records,
            facts});
  for (const Doubles* result : {&states, &margins, &records}) tour.record("slice_chains", *result);
  tour.run(&Kernels::slice_chains, n_blocks,
           {plan,
            n_regressors,
            nullptr,
            nullptr,
            {},
            states,
            false,
            levels.data(),
            objectives,
            0,
            2,
            12,
            svar::SliceJob::nothing,
            false,
            1,
            2,
            last,
            columns,
            margins,
            records,
            facts});
  for (const Doubles* result : {&last, &columns, &facts}) tour.record("slice_chains", *result);
}

void forecasts(Tour& tour) {
  constexpr Index n_draws = 131, n_steps = 3, n_conditions = 2;
  const Doubles coefficients = tour.uniform(n_draws, n_regressors * n, -0.4, 0.4);
  const Doubles scales = tour.uniform(n_draws, n_steps, 0.5, 2);
  const Doubles given = tour.uniform(n_steps, n_regressors);
  const Doubles conditions = tour.uniform(n_conditions, n_steps * n + 1);
  Doubles cholesky(n_draws, n * n), columns(n_draws, n);
  for (Index d = 0; d < n_draws; ++d) {
    std::copy_n(lower_triangle(tour, n, 1).data(), n * n, cholesky[d]);
    columns[d][0] = 0.6, columns[d][1] = 0, columns[d][2] = 0.8;
  }
  Doubles values(n_draws, n_steps * n), shocks(n_draws, n_steps), gaps(n_draws, 3 * n_conditions);
  tour.run(&Kernels::forecast_paths, blocks_of(n_draws, svar::ForecastJob::block_rows),
           {coefficients,
            cholesky,
            columns,
            scales,
            n,
            lags,
            1,
            given,
            conditions,
            1,
            0,
            {0},
            1,
            values,
            shocks,
            gaps});
  for (const Doubles* result : {&values, &shocks, &gaps}) tour.record("forecast_paths", *result);
}

void paths(Tour& tour) {
  constexpr Index n_draws = 131, n_paths = 2;
  const Doubles coefficients = tour.uniform(n_draws, n_regressors * n, -0.4, 0.4);
  const Doubles inputs = tour.uniform(n_draws, 2 * n * n_paths);
  const std::int64_t is_cumulative[n] = {0, 1, 0};
  Doubles outputs(n_draws, 7 * n * n_paths);
  const Doubles cholesky = tour.uniform(n_draws, n * n);
  std::vector<std::int64_t> n_huge(blocks_of(n_draws, svar::FilterJob::block_rows), -1);
  for (const ConstView roots : {ConstView{}, ConstView(cholesky)}) {
    tour.run(
        &Kernels::filter_paths, n_huge.size(),
        {coefficients, inputs, roots, n, lags, n_paths, 2, is_cumulative, outputs, n_huge.data()});
    tour.record("filter_paths", outputs);
    tour.record("filter_paths", n_huge);
  }
}

void decompositions(Tour& tour) {
  constexpr Index n_draws = 67, length = 5, n_parts = 5;
  const Doubles coefficients = tour.uniform(n_draws, n_regressors * n, -0.4, 0.4);
  const Doubles cholesky = tour.uniform(n_draws, n * n, 0.5, 1), columns = tour.uniform(n_draws, n);
  const Doubles x = tour.uniform(length, n_regressors), y = tour.uniform(length, n);
  const Doubles earlier = tour.uniform(n_draws, lags * n * n_parts);
  const std::int64_t flags[length] = {1, 0, 1, 1, 1};
  Doubles parts(n_draws, length * n * n_parts), shares(n_draws, length * n);
  for (const ConstView before : {ConstView{}, ConstView(earlier)}) {
    tour.run(&Kernels::decompositions, blocks_of(n_draws, svar::DecompositionJob::block_rows),
             {coefficients, cholesky, columns, before, x, y, flags, lags, 1, 1, true, parts});
    tour.record("decompositions", parts);
  }
  const Doubles responses = tour.uniform(n_draws, length * n);
  tour.run(&Kernels::variance_shares, blocks_of(n_draws, svar::VarianceJob::block_rows),
           {coefficients, cholesky, responses, n, lags, 1, flags, shares});
  tour.record("variance_shares", shares);
}

void stability(Tour& tour) {
  constexpr Index n_draws = 37;
  const Doubles coefficients = tour.uniform(n_draws, n_regressors * n, -0.6, 0.6);
  const Doubles cholesky = tour.uniform(n_draws, n * n);
  bool is_stable[n_draws];
  tour.run(&Kernels::stable_forms, blocks_of(n_draws, svar::StabilityJob::block_rows),
           {coefficients, cholesky, n, lags, is_stable});
  tour.record("stable_forms", Values(is_stable, is_stable + n_draws));
}

void bootstrap(Tour& tour) {
  constexpr Index n_periods = 49, n_draws = n_blocks * svar::BootstrapJob::block_rows;
  const Doubles coefficients = tour.uniform(n * lags, n, -0.3, 0.3), start = tour.uniform(lags, n);
  const Doubles drift(n, Values(n_periods * n, 0.2)), constant(1, Values(n_periods, 1.0 / 7));
  const Doubles residuals = tour.uniform(n_periods, n);
  Doubles drawn(n_draws, n * lags * n), cholesky(n_draws, n * n);
  tour.run(&Kernels::bootstrap_forms, n_blocks,
           {coefficients, start, drift, constant, residuals, 1, 2, drawn, cholesky});
  tour.record("bootstrap_forms", drawn);
  tour.record("bootstrap_forms", cholesky);
  Doubles refits(6 * n_draws, n * lags * n), factors(6 * n_draws, n * n);
  tour.run(&Kernels::bootstrap_forms, n_blocks,
           {coefficients, start, drift, constant, residuals, 1, 2, refits, factors, 5, true});
  tour.record("bootstrap_forms", refits);
  tour.record("bootstrap_forms", factors);
}

}  // namespace

void visit_svar_forms(Tour& tour) {
  const Doubles data = tour.uniform(2, n_regressors + n);
  rotations(tour, with_zeros_and_narratives(data));
  rotations(tour, with_matched_patterns(data));
  hierarchies(tour, with_zeros_and_narratives(data));
  slices(tour, with_zeros_and_narratives(data));
  forecasts(tour);
  paths(tour);
  decompositions(tour);
  stability(tour);
  bootstrap(tour);
}

}  // namespace pyident::tests
