// Restates restrictions in the coordinates in which a bad draw is found out soonest.
#pragma once

#include "pyident/svar/restrictions.hpp"

namespace pyident::svar {

// A normal vector is normal in any orthonormal frame. In this one, the first column's zeros are the
// last axes, and its k-th most telling sign involves only the first k. The sampler can then draw
// that column one coordinate at a time. Most tries fail on the angle of the first two alone.
class Staircase {
 public:
  struct Column {
    Matrix zeros, signs, products;
  };

  // Angles in turns from the first axis towards the second.
  struct Arc {
    double from, to;
  };

  explicit Staircase(const Restrictions& restrictions)
      : size_(restrictions.front().signs.cols), frame_(0, size_) {
    const ColumnRestrictions& first = restrictions.front();
    n_free_ = size_ - first.zeros.rows;
    choose_frame(first);
    for (const ColumnRestrictions& column : restrictions) {
      columns_.push_back({rotated(column.zeros), rotated(column.signs), rotated(column.products)});
    }
    sort_into_steps(columns_.front().signs);
  }

  Index size() const { return size_; }
  Index n_columns() const { return columns_.size(); }
  // How many coordinates of the first column are not zero.
  Index n_free() const { return n_free_; }
  const Column& column(Index j) const { return columns_[j]; }
  // Where the first column's first two coordinates may point.
  Arc arc() const { return arc_; }
  // Its other signs that can be judged once coordinates 0 to k are drawn, and no sooner.
  const Matrix& step(Index k) const { return steps_[k]; }
  // The axes, as rows.
  const Matrix& frame() const { return frame_; }
  Matrix rotated(ConstView rows) const { return times_transposed(rows, frame_); }

 private:
  static constexpr double negligible = 1e-14;
  // Scores this close are tied, so that rounding in the input cannot change the frame.
  static constexpr double tie = 1e-9;

  void choose_frame(const ColumnRestrictions& first) {
    Matrix basis(0, size_);
    for (Index i = 0; i < first.zeros.rows; ++i) basis.append(first.zeros[i]);

    Matrix signs(0, size_);
    for (Index i = 0; i < first.signs.rows; ++i) {
      signs.append(first.signs[i]);
      orthogonalise(signs[i], basis);
      normalise(signs[i], size_);
    }
    // The sign that rejects most is the one that points furthest from those already chosen.
    Buffer centre(size_);
    Index next = signs.rows() > 0 ? one_of_the_widest_pair(signs) : -1;
    while (next >= 0) {
      extend(basis, signs[next]);
      add_multiple(centre.data(), 1.0, signs[next], size_);
      next = furthest_new_sign(signs, centre, basis);
    }

    Matrix axes(size_, size_);
    for (Index i = 0; i < size_; ++i) axes[i][i] = 1.0;
    while (basis.rows() < size_) extend(basis, axes[least_spanned(axes, basis)]);

    for (Index i = 0; i < size_; ++i) frame_.append(basis[(first.zeros.rows + i) % size_]);
  }

  Index one_of_the_widest_pair(const Matrix& signs) const {
    Index best = 0;
    double lowest = infinity;
    for (Index i = 0; i < signs.rows(); ++i) {
      for (Index j = 0; j < i; ++j) {
        const double cosine = dot(signs[i], signs[j], size_);
        if (cosine < lowest - tie) lowest = cosine, best = j;
      }
    }
    return best;
  }

  Index furthest_new_sign(const Matrix& signs, const Buffer& centre, const Matrix& basis) const {
    Index best = -1;
    double lowest = infinity;
    for (Index i = 0; i < signs.rows(); ++i) {
      const double score = dot(signs[i], centre.data(), size_);
      if (score < lowest - tie && distance(signs[i], basis) > 1e-6) lowest = score, best = i;
    }
    return best;
  }

  Index least_spanned(const Matrix& axes, const Matrix& basis) const {
    Index best = 0;
    double largest = 0.0;
    for (Index i = 0; i < size_; ++i) {
      const double length = distance(axes[i], basis);
      if (length > largest + tie) largest = length, best = i;
    }
    return best;
  }

  Buffer remainder(const double* x, const Matrix& basis) const {
    Buffer rest(x, x + size_);
    orthogonalise(rest.data(), basis);
    return rest;
  }

  double distance(const double* x, const Matrix& basis) const {
    return norm(remainder(x, basis).data(), size_);
  }

  void extend(Matrix& basis, const double* x) const {
    Buffer axis = remainder(x, basis);
    normalise(axis.data(), size_);
    basis.append(axis.data());
  }

  void sort_into_steps(const Matrix& signs) {
    steps_.assign(n_free_, Matrix(0, size_));
    for (Index i = 0; i < signs.rows(); ++i) {
      const double floor = negligible * norm(signs[i], n_free_);
      Index last = n_free_ - 1;
      while (last > 0 && std::abs(signs[i][last]) <= floor) --last;
      if (last > 1 || n_free_ == 1) {
        steps_[last].append(signs[i]);
        continue;
      }
      // One sign is the first axis, so the arc stays in that half of the circle and cannot wrap.
      const double centre = std::atan2(signs[i][1], signs[i][0]) / 0x1.921fb54442d18p+2;
      arc_ = {std::max(arc_.from, centre - 0.25), std::min(arc_.to, centre + 0.25)};
    }
  }

  Index size_;
  Index n_free_ = 0;
  Matrix frame_;
  Arc arc_{-0.5, 0.5};
  std::vector<Column> columns_;
  std::vector<Matrix> steps_;
};

}  // namespace pyident::svar
