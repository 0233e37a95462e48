// Numbers the distinct rows of a table.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident {

// Writes each row's number, counted in order of first appearance, and returns where each first
// appears. `columns` has a row for each column of the table. Zeros of either sign are equal.
inline std::vector<std::int64_t> distinct_rows(ConstView columns, std::int64_t* numbers) {
  const Index n_rows = columns.cols;
  std::vector<std::uint64_t> hashes(n_rows);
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
    if (hashes[a] != hashes[b]) return false;
    for (Index j = 0; j < columns.rows; ++j) {
      if (columns[j][a] != columns[j][b]) return false;
    }
    return true;
  };

  std::size_t size = 2;
  while (size < 2 * hashes.size()) size *= 2;
  std::vector<std::int64_t> slots(size, -1), firsts;
  for (Index i = 0; i < n_rows; ++i) {
    std::size_t slot = hashes[i] & (size - 1);
    while (slots[slot] >= 0 && !equal(slots[slot], i)) slot = (slot + 1) & (size - 1);
    if (slots[slot] < 0) {
      slots[slot] = i;
      numbers[i] = firsts.size();
      firsts.push_back(i);
    } else {
      numbers[i] = numbers[slots[slot]];
    }
  }
  return firsts;
}

}  // namespace pyident
