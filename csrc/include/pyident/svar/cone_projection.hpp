// Projection on a polyhedral cone, and the maxima on the unit sphere that it settles.
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/jobs.hpp"

namespace pyident::svar {

// The projection of c on {q: Sq >= 0} is the shortest c + S'w with w >= 0. This finds it by the
// active-set method of Lawson and Hanson, on a QR factorisation of the active rows of S.
template <int W>
class ConeProjection {
 public:
  explicit ConeProjection(ConstView signs)
      : n_(signs.cols),
        n_signs_(signs.rows),
        signs_(0, n_),
        by_coordinate_(n_, round_up(n_signs_ + 1, W)),
        basis_(0, n_),
        triangle_(n_ + 1, n_ + 1),
        weights_(n_ + 1),
        trial_(n_ + 1),
        residual_(n_),
        axis_(n_) {
    for (Index i = 0; i < n_signs_; ++i) {
      signs_.append(signs[i]);
      for (Index k = 0; k < n_; ++k) by_coordinate_[k][i] = signs[i][k];
    }
    signs_.append(residual_.data());
  }

  // Adds one more sign until the next call. A null pointer takes it away.
  void set_extra_sign(const double* sign) {
    for (Index k = 0; k < n_; ++k) {
      signs_[n_signs_][k] = by_coordinate_[k][n_signs_] = sign ? sign[k] : 0.0;
    }
  }

  // The length of the projection of c, which has unit length or less. Lengths below 1e-11 are 0.
  double length(const double* c) {
    active_.clear();
    basis_.truncate(0);
    std::copy_n(c, n_, residual_.data());
    for (Index step = 0; step < 100 * (n_ + n_signs_ + 1); ++step) {
      const double size = norm(residual_.data(), n_);
      if (size < 1e-11) return 0.0;
      const Index violated = most_violated(1e-14 * size);
      if (violated < 0) return size;
      weights_[active_.size()] = 0.0;
      active_.push_back(violated);
      factorise_from(basis_.rows());
      solve(c);
      // In exact arithmetic the new weight is positive. If not, the violation was rounding.
      if (!(trial_[basis_.rows() - 1] > 0.0)) return size;
      while (drop_a_blocking_sign()) solve(c);
    }
    throw std::runtime_error("The projection on the cone of sign restrictions did not converge.");
  }

  // The last projection, and that of another vector off the signs that were active in it.
  const double* point() const { return residual_.data(); }
  void project_alike(double* x) const { orthogonalise(x, basis_); }

 private:
  Index most_violated(double tolerance) const {
    Index worst = -1;
    double lowest = -tolerance;
    for (Index first = 0; first <= n_signs_; first += W) {
      Real<W> value{};
      for (Index k = 0; k < n_; ++k) {
        value += simd::load<W>(by_coordinate_[k] + first) * residual_[k];
      }
      for (unsigned lanes = simd::at_least<W>(simd::broadcast<W>(lowest), value); lanes;
           lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        if (value[lane] < lowest) lowest = value[lane], worst = first + lane;
      }
    }
    return worst;
  }

  // Row i of `triangle_` holds the coordinates of active sign i in `basis_`.
  void factorise_from(Index first) {
    basis_.truncate(first);
    for (Index i = first; i < static_cast<Index>(active_.size()); ++i) {
      std::copy_n(signs_[active_[i]], n_, axis_.data());
      std::fill_n(triangle_[i], i, 0.0);
      orthogonalise(axis_.data(), basis_, triangle_[i]);
      triangle_[i][i] = normalise(axis_.data(), n_);
      basis_.append(axis_.data());
    }
  }

  // The least-squares weights of the active signs, and their residual.
  void solve(const double* c) {
    const Index size = basis_.rows();
    std::copy_n(c, n_, residual_.data());
    std::fill_n(trial_.data(), size, 0.0);
    orthogonalise(residual_.data(), basis_, trial_.data());
    for (Index i = size - 1; i >= 0; --i) {
      trial_[i] = -trial_[i] / triangle_[i][i];
      add_multiple(trial_.data(), trial_[i], triangle_[i], i);
    }
  }

  // Moves the weights towards the trial ones, as far as they stay non-negative.
  bool drop_a_blocking_sign() {
    const Index size = basis_.rows();
    Index blocking = -1;
    double share = 1.0;
    for (Index i = 0; i < size; ++i) {
      if (trial_[i] >= 0.0) continue;
      const double reach = weights_[i] / (weights_[i] - trial_[i]);
      if (reach <= share) share = reach, blocking = i;
    }
    for (Index i = 0; i < size; ++i) {
      weights_[i] = std::max(weights_[i] + share * (trial_[i] - weights_[i]), 0.0);
    }
    if (blocking < 0) return false;
    active_.erase(active_.begin() + blocking);
    std::copy(weights_.begin() + blocking + 1, weights_.end(), weights_.begin() + blocking);
    factorise_from(blocking);
    return true;
  }

  Index n_;
  Index n_signs_;
  Matrix signs_;
  Matrix by_coordinate_;
  Matrix basis_;
  Matrix triangle_;
  Buffer weights_, trial_, residual_, axis_;
  std::vector<Index> active_;
};

// The maximum of c'q over unit vectors in the cone, where it is not negative.
//
// A positive maximum is the length of the projection of c. Otherwise it is 0 if some unit vector
// of the cone has c'q >= 0, and then the mean of the signs, which is positive on a pointed cone,
// has a projection on that part of the cone.
template <int W>
void project_objectives(ConstView signs, ConstView objectives, double* maxima) {
  ConeProjection<W> projection(signs);
  Buffer centre(signs.cols);
  for (Index i = 0; i < signs.rows; ++i) add_multiple(centre.data(), 1.0, signs[i], signs.cols);
  normalise(centre.data(), signs.cols);
  for (Index i = 0; i < objectives.rows; ++i) {
    maxima[i] = projection.length(objectives[i]);
    if (maxima[i] > 0.0) continue;
    projection.set_extra_sign(objectives[i]);
    if (projection.length(centre.data()) < 1e-4) maxima[i] = not_a_number;
    projection.set_extra_sign(nullptr);
  }
}

template <int W>
void cone_projections(Worker& worker, const ProjectionJob& job) {
  while (const auto block = worker.next_block()) {
    const Index first = *block * job.block_rows;
    const Index count = std::min(job.block_rows, job.objectives.rows - first);
    project_objectives<W>(job.signs, {job.objectives[first], count, job.objectives.cols},
                          job.maxima + first);
  }
}

}  // namespace pyident::svar
