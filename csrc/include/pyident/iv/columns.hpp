// Reads columns of any type where they lie.
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/iv/jobs.hpp"

namespace pyident::iv {

// Calls `use(i, x)` with the value in each of `n_rows` rows from `first_row` on.
template <int W, class Use>
PYIDENT_INLINE void each_value(const SourceColumn& column, Index first_row, Index n_rows, Use use) {
  using Type = SourceColumn::Type;
  const Index stride = column.stride;
  const char* from = column.data + first_row * stride;
  const auto as = [&](auto x) {
    for (Index i = 0; i < n_rows; ++i) {
      __builtin_memcpy(&x, from + i * stride, sizeof x);
      use(i, static_cast<double>(x));
    }
  };
  switch (column.type) {
      // clang-format off
    case Type::float64: return as(double{});
    case Type::float32: return as(float{});
    case Type::int64: return as(std::int64_t{});
    case Type::int32: return as(std::int32_t{});
    case Type::int16: return as(std::int16_t{});
    case Type::int8: return as(std::int8_t{});
    case Type::uint64: return as(std::uint64_t{});
    case Type::uint32: return as(std::uint32_t{});
    case Type::uint16: return as(std::uint16_t{});
    case Type::uint8: return as(std::uint8_t{});
      // clang-format on
  }
}

// Writes the shifted values `step` apart.
template <int W>
void read_column(const Source& source, Index j, Index first_row, Index n_rows, double* to,
                 Index step = 1) {
  const double shift = source.shift[j];
  each_value<W>(source.columns[j], first_row, n_rows,
                [=](Index i, double x) { to[i * step] = x - shift; });
}

// Calls `use(block, first_row, n_rows)` for each tile of each block that falls to this worker.
template <int W, class Use>
void each_tile(Worker& worker, const Source& source, Index tile, Use use) {
  while (const auto block = worker.next_block()) {
    const Index end = std::min((*block + 1) * source.block_rows, source.n_rows);
    for (Index first = *block * source.block_rows, i = 0; first < end; first += tile) {
      use(*block, first, std::min(tile, end - first));
      if (++i % 16 == 0) worker.checkpoint();
    }
  }
}

}  // namespace pyident::iv
