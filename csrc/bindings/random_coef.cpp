#include "bindings/common.hpp"

namespace pyident::bindings {
namespace {

// A large matrix lies within whole huge pages. Ragged ends would cost 500 more page faults.
Array on_huge_pages(Index rows, Index cols) {
  constexpr Index page = 1 << 21, per_page = page / sizeof(double);
  if (rows * cols < 16 * per_page) return Array({rows, cols});
  const Array room(rows * cols + 2 * per_page);
  const Index address = reinterpret_cast<std::intptr_t>(room.data());
  return Array({rows, cols}, room.data() + (round_up(address, page) - address) / sizeof(double),
               room);
}

Array hermite_bases(const Array& x, Index size, int n_threads) {
  require(size > 0, "The size must be positive.");
  const Index count = x.size(), per_block = round_up((1 << 18) / size + 1, 8);
  Array bases = on_huge_pages(size, count);
  const double* points = x.data();
  double* out = bases.mutable_data();
  run((count + per_block - 1) / per_block, n_threads, py::none(), [&](Worker& worker) {
    while (const auto block = worker.next_block()) {
      const Index first = *block * per_block, n_points = std::min(per_block, count - first);
      // Each order may enter a new huge page, which takes up to milliseconds to get.
      for (Index k = 0; k < size; ++k) {
        out[k * count + first] = out[k * count + first + n_points - 1] = 0.0;
        if (k % 16 == 15) worker.checkpoint();
      }
      kernels().hermite_bases(points + first, n_points, size, out + first, count);
    }
  });
  return bases;
}

Array sieve_integrals(const Array& w, const std::optional<Array>& y,
                      const std::array<Index, 2>& sizes, const Array& locations, double spread,
                      int n_threads) {
  const auto is_below = [](const Array& x, double most) {
    return std::all_of(x.data(), x.data() + x.size(),
                       [most](double v) { return std::abs(v) < most; });
  };
  require((!y || y->size() == w.size()) && locations.size() == w.size(), "Sizes differ.");
  require(sizes[0] > 0 && sizes[1] > 0 && is_below(locations, 100) && 0.01 <= spread &&
              spread <= 10 && is_below(w, 1e100) && (!y || is_below(*y, 1e100)),
          "An argument is out of range.");
  random_coef::IntegralJob job{w.size(), w.data(), y ? y->data() : nullptr,
                               sizes[0], sizes[1], locations.data(),
                               spread,   {}};
  Array integrals({w.size(), job.n_integrals()});
  job.integrals = output(integrals);
  run((job.n_rows + job.rows_per_block - 1) / job.rows_per_block, n_threads, py::none(),
      kernels().sieve_integrals, job);
  return integrals;
}

}  // namespace

void bind_random_coef(py::module_& module) {
  module.def("hermite_bases", hermite_bases, "x"_a, "size"_a, "n_threads"_a);
  module.def("sieve_integrals", sieve_integrals, "w"_a, "y"_a, "sizes"_a, "locations"_a, "spread"_a,
             "n_threads"_a);
}

}  // namespace pyident::bindings
