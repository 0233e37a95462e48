// What the binding files share: arrays as views, and runs that Python can watch and stop.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "dispatch/kernels.hpp"

namespace pyident::bindings {

namespace py = pybind11;
using namespace py::literals;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Integers = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

inline ConstView view(const Array& array) {
  require(array.ndim() == 2, "Expected an array with two dimensions.");
  return {array.data(), array.shape(0), array.shape(1)};
}

inline View<double> output(Array& array) {
  return {array.mutable_data(), array.shape(0), array.shape(1)};
}

// Runs the blocks without the GIL. The calling thread takes it back now and then, to let signal
// handlers raise and to tell `report`, unless that is None, how many blocks are done. Signals reach
// only the main thread, so others are stopped by a function in the context variable `checkpoint`.
inline void run(Index n_blocks, int n_threads, const py::object& report,
                const std::function<void(Worker&)>& kernel) {
  RunOptions options;
  options.n_threads = n_threads;
  options.poll = [&report](Index n_done) {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    const py::object checkpoint =
        py::module_::import("pyident._core").attr("checkpoint").attr("get")();
    if (!checkpoint.is_none()) checkpoint();
    if (!report.is_none()) report(n_done);
  };
  const py::gil_scoped_release no_gil;
  run_blocks(n_blocks, options, kernel);
}

template <class Job>
void run(Index n_blocks, int n_threads, const py::object& report,
         void (*kernel)(Worker&, const Job&), const Job& job) {
  run(n_blocks, n_threads, report, [&](Worker& worker) { kernel(worker, job); });
}

void bind_base(py::module_& module);
void bind_bounds(py::module_& module);
void bind_forest(py::module_& module);
void bind_iv(py::module_& module);
void bind_likelihood_free(py::module_& module);
void bind_random_coef(py::module_& module);
void bind_regions(py::module_& module);
void bind_svar(py::module_& module);
void bind_svar_paths(py::module_& module);
void bind_svar_posterior(py::module_& module);

}  // namespace pyident::bindings
