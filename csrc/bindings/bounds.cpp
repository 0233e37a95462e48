#include "bindings/common.hpp"

namespace pyident::bindings {
namespace {

using bounds::Status;

bool all_below(const Integers& numbers, Index end) {
  std::uint64_t signs = 0;  // with no branch, so that it is vectorised
  const std::int64_t* first = numbers.data();
  std::for_each(first, first + numbers.size(),
                [&](std::uint64_t i) { signs |= i | (end - 1 - i); });
  return signs >> 63 == 0;
}

// An array with three dimensions, as a matrix whose rows run over the first two.
ConstView stacked(const Array& array) {
  require(array.ndim() == 3, "Expected an array with three dimensions.");
  return {array.data(), array.shape(0) * array.shape(1), array.shape(2)};
}

View<double> stacked_output(Array& array) {
  return {array.mutable_data(), array.shape(0) * array.shape(1), array.shape(2)};
}

using Numbering = std::optional<Integers>;

// Checks that `size` things have numbers below `end`. None gives each its own.
const std::int64_t* numbers_of(const Numbering& numbers, Index size, Index end) {
  require((numbers ? numbers->size() : end) == size, "Sizes differ.");
  require(!numbers || all_below(*numbers, end), "A number is out of range.");
  return numbers ? numbers->data() : nullptr;
}

py::tuple bootstrap_weights(const Array& weights, const Numbering& units, const Numbering& records,
                            const Numbering& cells, const std::array<Index, 3>& counts,
                            std::uint64_t seed, Index first_block, Index n_blocks, int n_threads,
                            const py::object& report) {
  const Index n = weights.size();
  Array by_record({n_blocks, counts[1]});
  Array by_cell = cells ? Array({n_blocks, counts[2]}) : by_record;
  run(n_blocks, n_threads, report, kernels().bootstrap_weights,
      {n, counts[0], numbers_of(units, n, counts[0]), numbers_of(records, n, counts[1]),
       numbers_of(cells, counts[1], counts[2]), weights.data(), seed, first_block,
       output(by_record), output(by_cell)});
  return py::make_tuple(by_record, by_cell);
}

Array weighted_products(const Array& left, const Array& right, const Array& weights,
                        int n_threads) {
  const ConstView a = view(left), b = view(right), w = view(weights);
  require(a.cols == b.cols && a.cols == w.cols, "Sizes differ.");
  Array sums({w.rows, a.rows, b.rows});
  run(w.rows, n_threads, py::none(), kernels().weighted_products,
      {a, b, w, View<double>{sums.mutable_data(), w.rows, a.rows * b.rows}});
  return sums;
}

Array support_sums(const Array& points, const Array& directions, const Array& masses,
                   const std::optional<Array>& jitter, int n_threads) {
  const ConstView z = view(points), q = stacked(directions), m = stacked(masses);
  const Index n_draws = masses.shape(0), n_directions = directions.shape(1);
  require(z.rows > 0 && n_draws > 0 && directions.shape(0) == n_draws && q.cols == z.rows &&
              m.cols == z.cols && (!jitter || jitter->size() == n_directions),
          "Sizes differ.");
  Array sums({n_draws, masses.shape(1), n_directions});
  const bounds::SupportJob job{
      z, n_draws, q, m, jitter ? jitter->data() : nullptr, stacked_output(sums)};
  run(n_draws * job.blocks_per_draw(), n_threads, py::none(), kernels().support_sums, job);
  return sums;
}

py::tuple trimming_bounds(const Array& outcomes, const Array& weights, const Integers& groups,
                          const Numbering& units, const std::array<Index, 3>& counts,
                          const Array& at, std::optional<std::uint64_t> seed, Index first_block,
                          Index n_blocks, int n_threads, const py::object& report) {
  const auto [n_controls, n_cells, n_units] = counts;
  const Index n = weights.size(), n_observed = outcomes.size();
  require(0 < n_controls && n_controls < n_observed && n_observed <= n && 0 < n_cells &&
              n_cells <= n && 0 < n_units && n_units <= n && groups.size() == n,
          "Sizes differ.");
  require(all_below(groups, 2 * n_cells), "A number is out of range.");
  Array ends(
      {n_blocks * bounds::TrimJob::draws_per_block, std::max<Index>(at.size(), 1), Index{2}});
  run(n_blocks, n_threads, report, kernels().trimming_bounds,
      {n, n_controls, n_observed, n_cells, n_units, outcomes.data(), weights.data(), groups.data(),
       numbers_of(units, n, n_units), at.data(), at.size(), seed, first_block,
       View<double>{ends.mutable_data(), ends.shape(0), 2 * ends.shape(1)}});
  return py::make_tuple(ends);
}

// Holds the results of a FitJob.
struct Fits {
  Fits(const Array& design, const Array& outcomes, const Array& weights, const Array& at,
       const std::optional<Array>& starts) {
    const ConstView x = view(design), y = view(outcomes), w = view(weights);
    require(x.rows > 0 && x.cols > 0 && y.cols == x.cols && w.cols == x.cols &&
                (y.rows == 1 || y.rows == w.rows) &&
                (!starts || starts->size() == at.size() * x.rows),
            "Sizes differ.");
    coefficients = Array({w.rows, at.size(), x.rows});
    statuses = Integers({w.rows, at.size()});
    job = {x,
           y,
           w,
           at.data(),
           at.size(),
           starts ? starts->data() : nullptr,
           stacked_output(coefficients),
           reinterpret_cast<Status*>(statuses.mutable_data())};
  }

  Array coefficients;
  Integers statuses;
  bounds::FitJob job;
};

py::tuple quantile_fits(const Array& design, const Array& outcomes, const Array& weights,
                        const Array& at, const std::optional<Array>& starts, int n_threads) {
  const Fits fits(design, outcomes, weights, at, starts);
  require(std::all_of(at.data(), at.data() + at.size(), [](double q) { return 0 < q && q < 1; }),
          "Quantiles must lie between 0 and 1.");
  run(fits.job.weights.rows, n_threads, py::none(), kernels().quantile_fits, fits.job);
  return py::make_tuple(fits.coefficients, fits.statuses);
}

py::tuple binary_fits(const Array& design, const Array& outcomes, const Array& weights,
                      const Array& at, const std::optional<Array>& starts, bool probit,
                      int n_threads) {
  const Fits fits(design, outcomes, weights, at, starts);
  Array last_steps({fits.job.weights.rows, at.size(), fits.job.design.rows});
  run(fits.statuses.size(), n_threads, py::none(), kernels().binary_fits,
      {fits.job, probit, stacked_output(last_steps)});
  return py::make_tuple(fits.coefficients, fits.statuses, last_steps);
}

}  // namespace

void bind_bounds(py::module_& module) {
  module.def("bootstrap_weights", bootstrap_weights, "weights"_a, "units"_a, "records"_a, "cells"_a,
             "counts"_a, "seed"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a);
  module.def("weighted_products", weighted_products, "left"_a, "right"_a, "weights"_a,
             "n_threads"_a);
  module.def("support_sums", support_sums, "points"_a, "directions"_a, "masses"_a, "jitter"_a,
             "n_threads"_a);
  module.def("trimming_bounds", trimming_bounds, "outcomes"_a, "weights"_a, "groups"_a, "units"_a,
             "counts"_a, "at"_a, "seed"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a,
             "report"_a);
  module.def("quantile_fits", quantile_fits, "design"_a, "outcomes"_a, "weights"_a, "at"_a,
             "starts"_a, "n_threads"_a);
  module.def("binary_fits", binary_fits, "design"_a, "outcomes"_a, "weights"_a, "at"_a, "starts"_a,
             "probit"_a, "n_threads"_a);
}

}  // namespace pyident::bindings
