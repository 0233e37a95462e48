#include "bindings/common.hpp"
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

  module.def("distinct_rows", number_rows, "columns"_a);
  module.def("uniforms", stream<&Kernels::uniforms>, "seed"_a, "block"_a, "count"_a);
  module.def("normals", stream<&Kernels::normals>, "seed"_a, "block"_a, "count"_a);
}

}  // namespace pyident::bindings
