// Row-major matrices, and the few operations on short vectors that set-up code needs.
#pragma once

#include "pyident/base/standard.hpp"

namespace pyident {

using Index = std::ptrdiff_t;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

constexpr Index round_up(Index n, Index multiple) {
  return (n + multiple - 1) / multiple * multiple;
}

// A contiguous matrix that someone else owns.
template <class T>
struct View {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;

  T* operator[](Index row) const { return data + row * cols; }
  View row(Index i) const { return {(*this)[i], 1, cols}; }
};

using ConstView = View<const double>;

// Starts every buffer on a cache line, so that no vector load straddles two.
template <class T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t alignment{64};

  AlignedAllocator() = default;
  template <class U>
  AlignedAllocator(const AlignedAllocator<U>&) {}

  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), alignment)); }
  void deallocate(T* p, std::size_t) { ::operator delete(p, alignment); }
  bool operator==(const AlignedAllocator&) const { return true; }
  bool operator!=(const AlignedAllocator&) const { return false; }
};

using Buffer = std::vector<double, AlignedAllocator<double>>;

class Matrix {
 public:
  Matrix() = default;
  Matrix(Index rows, Index cols, double value = 0.0)
      : values_(rows * cols, value), rows_(rows), cols_(cols) {}

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  double* operator[](Index row) { return values_.data() + row * cols_; }
  const double* operator[](Index row) const { return values_.data() + row * cols_; }
  operator ConstView() const { return {values_.data(), rows_, cols_}; }

  void fill(double value) { std::fill(values_.begin(), values_.end(), value); }
  void append(const double* row) {
    values_.insert(values_.end(), row, row + cols_);
    ++rows_;
  }
  void truncate(Index rows) {
    rows_ = rows;
    values_.resize(rows * cols_);
  }

 private:
  Buffer values_;
  Index rows_ = 0;
  Index cols_ = 0;
};

inline double dot(const double* a, const double* b, Index n) {
  double sum = 0.0;
  for (Index i = 0; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

inline double norm(const double* a, Index n) { return std::sqrt(dot(a, a, n)); }

inline void add_multiple(double* y, double factor, const double* x, Index n) {
  for (Index i = 0; i < n; ++i) y[i] += factor * x[i];
}

// Scales x to unit length, and returns the length that it had.
inline double normalise(double* x, Index n) {
  const double length = norm(x, n);
  if (length > 0.0) {
    for (Index i = 0; i < n; ++i) x[i] /= length;
  }
  return length;
}

// Removes from x its parts along the orthonormal rows of `basis`, and adds their sizes to `parts`
// if given. The second pass restores the orthogonality that cancellation costs the first.
inline void orthogonalise(double* x, ConstView basis, double* parts = nullptr) {
  for (int pass = 0; pass < 2; ++pass) {
    for (Index i = 0; i < basis.rows; ++i) {
      const double part = dot(basis[i], x, basis.cols);
      add_multiple(x, -part, basis[i], basis.cols);
      if (parts) parts[i] += part;
    }
  }
}

// a b'
inline Matrix times_transposed(ConstView a, ConstView b) {
  Matrix product(a.rows, b.rows);
  for (Index i = 0; i < a.rows; ++i) {
    for (Index j = 0; j < b.rows; ++j) product[i][j] = dot(a[i], b[j], a.cols);
  }
  return product;
}

// a', with zeros that pad each row to a multiple of `padding`.
inline Matrix transposed(ConstView a, Index padding = 1) {
  Matrix result(a.cols, round_up(a.rows, padding));
  for (Index i = 0; i < a.rows; ++i) {
    for (Index j = 0; j < a.cols; ++j) result[j][i] = a[i][j];
  }
  return result;
}

}  // namespace pyident
