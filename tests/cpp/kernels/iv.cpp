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
  likelihood_ratios(tour);
  simulations(tour);
}

}  // namespace pyident::tests
