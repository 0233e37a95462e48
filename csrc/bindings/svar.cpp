#include "bindings/common.hpp"
#include "pyident/svar/extreme_rays.hpp"

namespace pyident::bindings {
namespace {

using ShockRows = std::vector<std::tuple<Array, Array, Array>>;
using Counts = py::array_t<std::int64_t>;

svar::Staircase staircase(const ShockRows& columns) {
  require(!columns.empty(), "There must be at least one column.");
  const Index n = view(std::get<0>(columns.front())).cols;
  svar::Restrictions restrictions;
  for (const auto& [zeros, signs, products] : columns) {
    const svar::ColumnRestrictions column{view(zeros), view(signs), view(products)};
    require(column.zeros.cols == n && column.signs.cols == n && column.products.cols == n,
            "Every restriction must have one entry for each variable.");
    require(column.products.rows % 2 == 0, "Products must come in pairs of rows.");
    require(column.zeros.rows + static_cast<Index>(restrictions.size()) < n, "Too many zeros.");
    restrictions.push_back(column);
  }
  return svar::Staircase(restrictions);
}

py::tuple rotation_bands(const ShockRows& columns, const Array& responses, std::uint64_t seed,
                         Index block_size, Index max_tries, Index limit, Index first_block,
                         Index n_blocks, int n_threads, const py::object& report) {
  const svar::Staircase problem = staircase(columns);
  require(view(responses).cols == problem.size(), "Responses need an entry for each variable.");
  const Index size = problem.n_columns() * responses.shape(0);
  Counts counts(n_blocks);
  Array lower({n_blocks, size}), upper({n_blocks, size});
  const svar::Trials trials{seed, first_block, block_size, max_tries, limit, counts.mutable_data()};
  run(n_blocks, n_threads, report, kernels().rotation_bands,
      {problem, trials, view(responses), output(lower), output(upper)});
  return py::make_tuple(counts, lower, upper);
}

py::tuple rotation_draws(const ShockRows& columns, std::uint64_t seed, Index block_size,
                         Index max_tries, Index limit, Index first_block, Index n_blocks,
                         int n_threads, const py::object& report) {
  const svar::Staircase problem = staircase(columns);
  Counts counts(n_blocks);
  std::vector<std::vector<double>> blocks(n_blocks);
  const svar::Trials trials{seed, first_block, block_size, max_tries, limit, counts.mutable_data()};
  run(n_blocks, n_threads, report, kernels().rotation_draws, {problem, trials, blocks.data()});

  Index n_kept = 0;
  for (Index i = 0; i < n_blocks; ++i) n_kept += std::clamp<Index>(limit, 0, counts.data()[i]);
  Array draws({n_kept, problem.n_columns(), problem.size()});
  double* next = draws.mutable_data();
  for (const auto& block : blocks) next = std::copy(block.begin(), block.end(), next);
  return py::make_tuple(counts, draws);
}

Array cone_maxima(const Array& signs, const Array& objectives, int n_threads) {
  require(view(signs).cols == view(objectives).cols, "Signs and objectives differ in length.");
  Array maxima(objectives.shape(0));
  const svar::ProjectionJob job{view(signs), view(objectives), maxima.mutable_data()};
  const Index n_blocks = (job.objectives.rows + job.block_rows - 1) / job.block_rows;
  run(n_blocks, n_threads, py::none(), kernels().cone_projections, job);
  run(1, 1, py::none(), [&](Worker& worker) {
    svar::negative_maxima(worker, job.signs, job.objectives, job.maxima);
  });
  return maxima;
}

Array cone_ranges(const Array& signs, const Array& responses, int n_threads) {
  require(signs.ndim() == 3 && responses.ndim() == 3 && signs.shape(0) == responses.shape(0) &&
              signs.shape(2) == responses.shape(2) && signs.shape(1) * signs.shape(2) > 0 &&
              responses.shape(1) > 0,
          "The sizes differ.");
  const Index n_forms = signs.shape(0), n = signs.shape(2), count = responses.shape(1);
  Array ends({n_forms, Index{2}, count});
  run(n_forms, n_threads, py::none(), kernels().cone_ranges,
      {{signs.data(), n_forms, signs.shape(1) * n},
       {responses.data(), n_forms, count * n},
       n,
       {ends.mutable_data(), n_forms, 2 * count}});
  return ends;
}

Array sphere_maximisers(const Array& signs, const Array& objectives, bool needs_negative,
                        int n_threads) {
  const ConstView rows = view(signs), goals = view(objectives);
  require(rows.rows > 0 && rows.cols == goals.cols + 1,
          "Signs need one more entry than objectives.");
  Array points({goals.rows, goals.cols});
  const svar::BallJob job{rows, goals, output(points)};
  const Index n_blocks = (goals.rows + job.block_rows - 1) / job.block_rows;
  run(n_blocks, n_threads, py::none(), kernels().ball_maxima, job);
  if (needs_negative) run(1, 1, py::none(), svar::move_to_sphere, job);
  return points;
}

py::tuple response_ranges(const Array& columns, const Array& responses,
                          const std::optional<Array>& factors, int n_threads) {
  const ConstView rows = view(responses);
  require(columns.ndim() == 3 && columns.shape(2) == rows.cols && rows.cols > 0 &&
              rows.rows % rows.cols == 0 && (!factors || factors->size() == rows.rows),
          "The sizes differ.");
  constexpr Index block_rows = svar::RangeJob::block_rows;
  const Index n_blocks = (columns.shape(0) + block_rows - 1) / block_rows;
  const Index size = columns.shape(1) * rows.rows;
  Array lower({n_blocks, size}), upper({n_blocks, size});
  run(n_blocks, n_threads, py::none(), kernels().response_ranges,
      {{columns.data(), columns.shape(0), columns.shape(1) * rows.cols},
       rows,
       factors ? factors->data() : nullptr,
       output(lower),
       output(upper)});
  return py::make_tuple(lower, upper);
}

}  // namespace

void bind_svar(py::module_& module) {
  module.def("rotation_bands", rotation_bands, "columns"_a, "responses"_a, "seed"_a, "block_size"_a,
             "max_tries"_a, "limit"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a);
  module.def("rotation_draws", rotation_draws, "columns"_a, "seed"_a, "block_size"_a, "max_tries"_a,
             "limit"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a);
  module.def("cone_ranges", cone_ranges, "signs"_a, "responses"_a, "n_threads"_a);
  module.def("cone_maxima", cone_maxima, "signs"_a, "objectives"_a, "n_threads"_a);
  module.def("sphere_maximisers", sphere_maximisers, "signs"_a, "objectives"_a, "needs_negative"_a,
             "n_threads"_a);
  module.def("response_ranges", response_ranges, "columns"_a, "responses"_a, "factors"_a,
             "n_threads"_a);
}

}  // namespace pyident::bindings
