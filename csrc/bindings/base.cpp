#include "bindings/user_call.hpp"
#include "pyident/base/distinct.hpp"
#include "pyident/base/ranks.hpp"

namespace pyident::bindings {
namespace {

template <auto Kernel>
Array stream(std::uint64_t seed, std::uint64_t block, Index count) {
  require(count >= 0, "The count must not be negative.");
  Array draws(count);
  (kernels().*Kernel)(seed, block, draws.mutable_data(), count);
  return draws;
}

py::tuple number_rows(const Array& columns) {
  Integers numbers(view(columns).cols);
  const std::vector<std::int64_t> firsts = distinct_rows(view(columns), numbers.mutable_data());
  return py::make_tuple(numbers, Integers(firsts.size(), firsts.data()));
}

py::tuple map_rows(const UserFunction& function, const Array& inputs, Index n_outputs,
                   bool must_fill, std::uint64_t seed, Index first_block, Index block_step,
                   Index block_rows, int n_threads, const py::object& report) {
  const ConstView rows = view(inputs);
  require(block_rows > 0, "Blocks must not be empty.");
  const UserCall call = user_call(function, rows.cols, n_outputs, must_fill);
  Array outputs({rows.rows, n_outputs});
  std::atomic<Index> n_good{rows.rows};
  std::atomic<bool> stream_was_read{false};
  run((rows.rows + block_rows - 1) / block_rows, n_threads, report, call_rows,
      {call, &kernels().stream, rows, output(outputs), seed, first_block, block_step, block_rows,
       &n_good, &stream_was_read});
  return py::make_tuple(outputs, n_good.load(), stream_was_read.load());
}

RankedColumns ranked(const Array& draws, const Array& weights) {
  require(0 < weights.size() && weights.size() == view(draws).rows && weights.size() < 1L << 31,
          "There must be a weight for each draw.");
  return {view(draws), weights.data()};
}

int threads_for(const Array& draws, int n_threads) { return draws.size() < 50'000 ? 1 : n_threads; }

Array quantiles(const Array& draws, const Array& weights, const Array& shares,
                const Integers& sides, int n_threads) {
  const RankedColumns columns = ranked(draws, weights);
  require(shares.size() == sides.size(), "There must be a side for each share.");
  Array found({shares.size(), columns.draws.cols});
  run(columns.n_blocks(), threads_for(draws, n_threads), py::none(),
      [&, out = output(found)](Worker& worker) {
        weighted_quantiles(worker, columns, shares.data(), sides.data(), out);
      });
  return found;
}

py::tuple depths(const Array& draws, const Array& weights, double reach, int n_threads) {
  const RankedColumns columns = ranked(draws, weights);
  const Index n = weights.size();
  Array least(n);
  py::array_t<bool> is_extreme(n);
  double* const all = least.mutable_data();
  bool* const marks = is_extreme.mutable_data();
  std::fill_n(all, n, infinity), std::fill_n(marks, n, false);
  std::mutex merging;
  run(columns.n_blocks(), threads_for(draws, n_threads), py::none(), [&](Worker& worker) {
    std::vector<double> own(n, infinity);
    const auto own_marks = std::make_unique<bool[]>(n);
    tail_depths(worker, columns, reach, own.data(), own_marks.get());
    const std::lock_guard lock(merging);
    for (Index i = 0; i < n; ++i) all[i] = std::min(all[i], own[i]), marks[i] |= own_marks[i];
  });
  return py::make_tuple(least, is_extreme);
}

py::tuple trimmed_sums(const Array& draws, const Array& weights,
                       const py::array_t<bool, py::array::c_style>& is_suspect, const Array& lower,
                       const Array& upper, int n_threads) {
  const ConstView rows = ranked(draws, weights).draws, limits = view(lower);
  require(is_suspect.size() == rows.rows && lower.size() == rows.cols && upper.size() == rows.cols,
          "The sizes differ.");
  Array sums({limits.rows, limits.cols}), totals(limits.rows);
  constexpr Index step = SumsWithinJob::block_groups;
  run((limits.rows + step - 1) / step, threads_for(draws, n_threads), py::none(), sums_within,
      {rows, weights.data(), is_suspect.data(), lower.data(), upper.data(), output(sums),
       totals.mutable_data()});
  return py::make_tuple(sums, totals);
}

}  // namespace

void bind_base(py::module_& module) {
  py::list supported;
  for (const Kernels* table : supported_kernels()) supported.append(table->name);
  module.attr("supported_simd") = py::tuple(supported);
  module.attr("simd") = kernels().name;
#if defined(__clang__)
  module.attr("compiler") = "Clang " __clang_version__;
#else
  module.attr("compiler") = "GCC " __VERSION__;
#endif
  // The Cython modules call the same table, so the process makes one choice of instruction set.
  module.attr("kernel_table") = py::capsule(&kernels(), "pyident._core.kernel_table");
  module.attr("checkpoint") =
      py::module_::import("contextvars").attr("ContextVar")("checkpoint", "default"_a = py::none());

  module.def("call_rows", map_rows, "function"_a, "inputs"_a, "n_outputs"_a, "must_fill"_a,
             "seed"_a, "first_block"_a, "block_step"_a, "block_rows"_a, "n_threads"_a, "report"_a);
  module.def("weighted_quantiles", quantiles, "draws"_a, "weights"_a, "shares"_a, "sides"_a,
             "n_threads"_a);
  module.def("tail_depths", depths, "draws"_a, "weights"_a, "reach"_a, "n_threads"_a);
  module.def("sums_within", trimmed_sums, "draws"_a, "weights"_a, "is_suspect"_a, "lower"_a,
             "upper"_a, "n_threads"_a);
  module.def("distinct_rows", number_rows, "columns"_a);
  module.def("uniforms", stream<&Kernels::uniforms>, "seed"_a, "block"_a, "count"_a);
  module.def("normals", stream<&Kernels::normals>, "seed"_a, "block"_a, "count"_a);
}

}  // namespace pyident::bindings
