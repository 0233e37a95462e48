#include "kernels/tour.hpp"
#include "pyident/base/user_rows.hpp"

namespace pyident::tests {
namespace {

void elementary_functions(Tour& tour) {
  constexpr Index n = 1003;
  const Doubles x = tour.uniform(1, n, -40, 40);
  Doubles first(1, n), second(1, n);
  tour.kernel (&Kernels::exp)(x.data(), first.data(), n);
  tour.record("exp", first);
  tour.kernel (&Kernels::log)(first.data(), first.data(), n);
  tour.record("log", first);
  tour.kernel (&Kernels::sincos)(x.data(), first.data(), second.data(), n);
  tour.record("sin", first);
  tour.record("cos", second);
}

void random_streams(Tour& tour) {
  Doubles draws(1, 1501);
  tour.kernel (&Kernels::uniforms)(1, 2, draws.data(), draws.cols);
  tour.record("uniforms", draws);
  tour.kernel (&Kernels::normals)(1, 2, draws.data(), draws.cols);
  tour.record("normals", draws);
}

Index add_noise(const UserCall&, const double* inputs, double* outputs, Index n_rows, void* stream,
                double*) {
  for (Index i = 0; i < n_rows; ++i) {
    outputs[i] = inputs[i] + UserStream::normal(stream);
    outputs[i] *= UserStream::uniform(stream);
  }
  return n_rows;
}

void user_functions(Tour& tour) {
  const Doubles inputs = tour.uniform(2001, 1);
  Doubles outputs(inputs.rows, 1);
  const UserCall call{nullptr, nullptr, nullptr, 1, 1, true, add_noise};
  std::atomic<Index> n_good{inputs.rows};
  std::atomic<bool> was_read{false};
  tour.run(
      call_rows, blocks_of(inputs.rows, 300),
      {call, &tour.kernel(&Kernels::stream), inputs, outputs, 1, 2, 1, 300, &n_good, &was_read});
  tour.record("call_rows", outputs);
}

}  // namespace

void visit_base(Tour& tour) {
  elementary_functions(tour);
  random_streams(tour);
  user_functions(tour);
}

}  // namespace pyident::tests
