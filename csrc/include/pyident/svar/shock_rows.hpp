// Brings rows from outside the library into the form that the sampler takes on trust.
#pragma once

#include <string>

#include "pyident/svar/restrictions.hpp"

namespace pyident::svar {

inline Matrix checked_rows(const std::vector<std::vector<double>>& rows, Index n,
                           const std::string& name) {
  Matrix matrix(0, n);
  for (const std::vector<double>& row : rows) {
    const std::string place = name + "[" + std::to_string(matrix.rows()) + "]";
    if (static_cast<Index>(row.size()) != n) {
      throw std::invalid_argument(place + " has length " + std::to_string(row.size()) + ", not " +
                                  std::to_string(n) + ". Give one entry for each variable.");
    }
    if (!std::all_of(row.begin(), row.end(), [](double x) { return std::isfinite(x); })) {
      throw std::invalid_argument(place + " holds a NaN or an infinity.");
    }
    matrix.append(row.data());
  }
  return matrix;
}

// One shock's zeros as an orthonormal basis, and its signs as unit rows orthogonal to them.
class ShockRows {
 public:
  ShockRows(Matrix signs, Matrix zeros)
      : signs_(std::move(signs)), zeros_(0, signs_.cols()), n_(signs_.cols()) {
    for (Index i = 0; i < zeros.rows(); ++i) {
      if (move_off_zeros(zeros[i])) zeros_.append(zeros[i]);
    }
    if (zeros_.rows() == n_) {
      throw std::invalid_argument("The zeros leave no shock. At most " + std::to_string(n_ - 1) +
                                  " can be independent.");
    }
    for (Index i = 0; i < signs_.rows(); ++i) {
      if (move_off_zeros(signs_[i])) continue;
      throw std::invalid_argument("signs[" + std::to_string(i) +
                                  "] restricts a response that is always 0. Drop it.");
    }
  }

  ColumnRestrictions column() const { return {zeros_, signs_, {nullptr, 0, n_}}; }

 private:
  // Returns whether anything is left of the row.
  bool move_off_zeros(double* row) const {
    double largest = 0.0;  // dividing by it keeps the squares in range, whatever the units
    for (Index j = 0; j < n_; ++j) largest = std::max(largest, std::abs(row[j]));
    if (largest == 0.0) return false;
    for (Index j = 0; j < n_; ++j) row[j] /= largest;
    normalise(row, n_);
    orthogonalise(row, zeros_);
    return normalise(row, n_) > 1e-10;
  }

  Matrix signs_, zeros_;
  Index n_;
};

}  // namespace pyident::svar
