#include "bindings/common.hpp"

namespace pyident::bindings {
namespace {

py::tuple column_ranges(const Array& draws, Index block_rows, int n_threads) {
  const ConstView values = view(draws);
  require(block_rows > 0 && values.cols > 0, "Blocks and rows must not be empty.");
  const Index n_blocks = (values.rows + block_rows - 1) / block_rows;
  Array lower({n_blocks, values.cols}), upper({n_blocks, values.cols});
  run(n_blocks, n_threads, py::none(), kernels().column_ranges,
      {values, block_rows, output(lower), output(upper)});
  return py::make_tuple(lower, upper);
}

}  // namespace

void bind_regions(py::module_& module) {
  module.def("column_ranges", column_ranges, "draws"_a, "block_rows"_a, "n_threads"_a);
}

}  // namespace pyident::bindings
