// Numbers the distinct rows of a table.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident {

// Writes each row's number, counted in order of first appearance, and returns where each first
// appears. `columns` has a row for each column of the table. Zeros of either sign are equal.
inline std::vector<std::int64_t> distinct_rows(ConstView columns, std::int64_t* numbers) {
  const Index n_rows = columns.cols;
  // A row's hash waits where its number will go.
  auto* hashes = reinterpret_cast<std::uint64_t*>(numbers);
  std::fill_n(hashes, n_rows, 0);
  for (Index j = 0; j < columns.rows; ++j) {
    for (Index i = 0; i < n_rows; ++i) {
      const double value = columns[j][i] + 0.0;
      std::uint64_t bits;
      std::memcpy(&bits, &value, sizeof bits);
      const std::uint64_t mixed = (hashes[i] ^ bits ^ (bits >> 32)) * 0x9e3779b97f4a7c15;
      hashes[i] = mixed ^ (mixed >> 29);
    }
  }
  const auto equal = [&](Index a, Index b) {
    for (Index j = 0; j < columns.rows; ++j) {
      if (columns[j][a] != columns[j][b]) return false;
    }
    return true;
  };

  // A slot holds a row's position plus 1, under the top bits of its hash.
  constexpr std::uint64_t position_bits = (std::uint64_t{1} << 40) - 1;
  std::uint64_t size = 2;
  while (size <= 1.1 * n_rows) size *= 2;
  std::vector<std::uint64_t> slots(size);
  std::vector<std::int64_t> firsts;
  firsts.reserve(n_rows);
  for (Index i = 0; i < n_rows; ++i) {
    const std::uint64_t tag = hashes[i] & ~position_bits;
    for (std::uint64_t slot = hashes[i] & (size - 1);; slot = (slot + 1) & (size - 1)) {
      const Index other = (slots[slot] & position_bits) - 1;
      if (other < 0) {
        slots[slot] = tag | (i + 1);
        numbers[i] = firsts.size();
        firsts.push_back(i);
        break;
      }
      if ((slots[slot] & ~position_bits) == tag && equal(other, i)) {
        numbers[i] = numbers[other];
        break;
      }
    }
  }
  return firsts;
}

}  // namespace pyident
