#include "bindings/user_call.hpp"
#include "pyident/base/distinct.hpp"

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
  module.def("distinct_rows", number_rows, "columns"_a);
  module.def("uniforms", stream<&Kernels::uniforms>, "seed"_a, "block"_a, "count"_a);
  module.def("normals", stream<&Kernels::normals>, "seed"_a, "block"_a, "count"_a);
}

}  // namespace pyident::bindings
