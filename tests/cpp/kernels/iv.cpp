#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

template <class T>
iv::SourceColumn column_of(const std::vector<T>& values, Index step, iv::SourceColumn::Type type) {
  return {reinterpret_cast<const char*>(values.data()), step * Index(sizeof(T)), type};
}

void gram_matrices(Tour& tour) {
  using Type = iv::SourceColumn::Type;
  constexpr Index n = 1003, width = 9, size = width + 3, n_blocks = blocks_of(n, 300);
  const Doubles rows = tour.uniform(n, width), shift = tour.uniform(1, size);
  const Doubles weights = tour.uniform(1, n, 0, 2);
  const Integers whole = tour.integers(n, 9);
  const std::vector<float> floats(rows.begin(), rows.begin() + n);
  std::vector<std::int8_t> bytes(n);
  for (Index i = 0; i < n; ++i) bytes[i] = i % 7 - 3;

  std::vector columns = {column_of(whole, 1, Type::int64), column_of(floats, 1, Type::float32),
                         column_of(bytes, 1, Type::int8)};
  for (Index j = 0; j < width; ++j) {
    columns.push_back(column_of(rows, width, Type::float64));
    columns.back().data += j * sizeof(double);
  }
  for (const double* w : {weights.data(), static_cast<const double*>(nullptr)}) {
    Doubles sums(n_blocks, size * size);
    tour.run(&Kernels::gram_blocks, n_blocks, {columns, n, shift.data(), w, 300, sums});
    tour.record("gram_blocks", sums);
  }
}

void groups(Tour& tour) {
  constexpr Index n = 1003, width = 3, n_groups = 7, n_blocks = blocks_of(n, 300);
  const Doubles rows = tour.uniform(n, width), shift = tour.uniform(1, width);
  const Doubles weights = tour.uniform(n, 8), map = tour.uniform(width, 2);
  const Doubles effects = tour.uniform(width, n_groups);
  const Integers codes = tour.integers(n, n_groups);
  std::vector<iv::SourceColumn> columns;
  for (Index j = 0; j < width; ++j) {
    columns.push_back(column_of(rows, width, iv::SourceColumn::Type::float64));
    columns.back().data += j * sizeof(double);
  }
  const iv::Source source{columns, n, shift.data(), 300};
  const std::int64_t terms[] = {0, 1, 1, 1, 1, 2};
  const auto zeros = [](Index size) { return Doubles(size, Values(n_blocks * size, 0.0)); };
  Doubles sums = zeros(2 * n_groups), squares = zeros(width), residuals(width, n);
  tour.run(&Kernels::grouped_products, n_blocks,
           {source, map, {terms, 2, 3}, weights.data(), codes.data(), sums});
  tour.record("grouped_products", sums);
  tour.run(&Kernels::subtract_effects, n_blocks,
           {source, {codes.data()}, {effects}, weights.data(), residuals, squares});
  for (const Doubles* result : {&residuals, &squares}) tour.record("subtract_effects", *result);

  constexpr Index size = width + n_groups;
  std::vector<std::int64_t> starts(n + 1);
  std::iota(starts.begin(), starts.end(), 0);
  Doubles grams = zeros(size * size * 8);
  tour.run(&Kernels::sparse_grams, n_blocks,
           {source, size, starts.data(), codes.data(), rows.data(), weights, grams});
  tour.record("sparse_grams", grams);
}

void likelihood_ratios(Tour& tour) {
  constexpr Index n = 203;
  const Doubles tops = tour.uniform(1, n, 3, 100), drops = tour.uniform(1, n, 0, 3);
  Doubles statistics(1, n), rhos(1, n);
  tour.kernel (&Kernels::integrated_ratios)(6, tops.data(), drops.data(), statistics.data(),
                                            rhos.data(), n);
  tour.record("integrated_ratios", statistics);
  tour.record("integrated_ratios", rhos);
}

void simulations(Tour& tour) {
  using Outcome = iv::SimulationJob::Outcome;
  for (const Outcome outcome :
       {Outcome::ilr, Outcome::lr, Outcome::ar, Outcome::lm, Outcome::liml, Outcome::tsls}) {
    Doubles sums(1, 4);
    const double parameter = outcome == Outcome::tsls ? 0.5 : 3.0;
    tour.run(&Kernels::canonical_sums, 4, {outcome, 4, 3, parameter, 1, 2, 512, 3001, sums.data()});
    tour.record("canonical_sums", sums);
  }
}

}  // namespace

void visit_iv(Tour& tour) {
  gram_matrices(tour);
  groups(tour);
  likelihood_ratios(tour);
  simulations(tour);
}

}  // namespace pyident::tests
