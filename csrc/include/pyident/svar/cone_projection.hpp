// Projection on a polyhedral cone, and the maxima on the unit sphere that it settles.
#pragma once

#include "pyident/base/lanes.hpp"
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
        axis_(n_),
        in_lanes_(3 * n_ + 2) {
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

  // Whether the last vector was well inside the polar cone, so that c'q < 0 on the whole cone.
  bool was_polar() const {
    return has_sound_face() && basis_.rows() == n_ &&
           *std::min_element(trial_.begin(), trial_.begin() + n_) >= clearly;
  }

  // Tries the last projection's face for the columns of `open` from `first` to `end`. Each has a
  // vector, and then its place in `lengths`. Those that remain close ranks, and their end is
  // returned.
  Index settle_on_face(Matrix& open, Index first, Index end, double* lengths) {
    if (!has_sound_face()) return end;
    Real<W>*c = in_lanes_ + 2 * n_ + 1, found{};
    Index kept = first;
    for (; first < end; first += W) {
      for (Index k = 0; k <= n_; ++k) c[k] = simd::load<W>(open[k] + first);
      const unsigned present = simd::all_lanes<W> >> std::max<Index>(first + W - end, 0);
      const unsigned settled = present & lengths_on_face(c, found);
      for (unsigned lanes = settled; lanes; lanes &= lanes - 1) {
        lengths[Index(c[n_][__builtin_ctz(lanes)])] = found[__builtin_ctz(lanes)];
      }
      for (Index k = 0; k <= n_; ++k) {
        simd::store<W>(open[k] + kept, simd::compress<W>(c[k], present ^ settled));
      }
      kept += simd::count_lanes<W>(present ^ settled);
    }
    return kept;
  }

 private:
  static constexpr double clearly = 1e-4;

  bool has_sound_face() const {
    for (Index i = 0; i < basis_.rows(); ++i) {
      if (!(triangle_[i][i] > 1e-9)) return false;
    }
    return true;
  }

  // Returns the lanes that meet the Kuhn-Tucker conditions. A length is NaN in the polar cone.
  unsigned lengths_on_face(const Real<W>* c, Real<W>& lengths) {
    const Index size = basis_.rows();
    Real<W>*rest = in_lanes_, *weights = rest + n_, least = simd::broadcast<W>(1.0);
    lanes::copy<W>(c, n_, rest);
    for (Index i = 0; i < size; ++i) {
      weights[i] = product(basis_[i], c);
      for (Index k = 0; k < n_; ++k) rest[k] -= weights[i] * basis_[i][k];
    }
    for (Index i = size - 1; i >= 0; --i) {
      weights[i] *= -1.0 / triangle_[i][i];
      for (Index j = 0; j < i; ++j) weights[j] += weights[i] * triangle_[i][j];
      least = simd::min<W>(least, weights[i]);
    }
    if (size == n_) {
      lengths = simd::broadcast<W>(not_a_number);
      return simd::at_least<W>(least, simd::broadcast<W>(clearly));
    }
    if (!simd::at_least<W>(least, Real<W>{})) return 0;
    for (Index i = 0; i < n_signs_; ++i) {
      least = simd::min<W>(least, product(signs_[i], rest) + 1e-15);
    }
    lengths = simd::sqrt<W>(lanes::dot<W>(rest, rest, n_));
    return simd::at_least<W>(simd::min<W>(least, lengths - clearly), Real<W>{});
  }

  Real<W> product(const double* row, const Real<W>* x) const {
    Real<W> sum{};
    for (Index k = 0; k < n_; ++k) sum += row[k] * x[k];
    return sum;
  }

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
  Vectors<W> in_lanes_;
  std::vector<Index> active_;
};

// The maximum of c'q over unit vectors in the cone, where it is not negative.
//
// A positive maximum is the length of the projection of c. Otherwise it is 0 if some unit vector
// of the cone has c'q >= 0, and then the mean of the signs, which is positive on a pointed cone,
// has a projection on that part of the cone.
//
// Responses move little between horizons, so many end on one face. Each face that is found is
// tried for the neighbouring objectives: for more of them, the more that has paid.
template <int W>
void project_objectives(ConstView signs, ConstView objectives, double* maxima) {
  constexpr Index most_reach = 256;
  const Index n = signs.cols;
  ConeProjection<W> projection(signs);
  Buffer centre(n);
  for (Index i = 0; i < signs.rows; ++i) add_multiple(centre.data(), 1.0, signs[i], n);
  normalise(centre.data(), n);

  Matrix open(n + 1, objectives.rows + W);
  for (Index i = 0; i < objectives.rows; ++i) {
    for (Index k = 0; k < n; ++k) open[k][i] = objectives[i][k];
    open[n][i] = i;
  }
  for (Index n_open = objectives.rows, reach = 64; n_open > 0;) {
    const Index i = open[n][--n_open], n_tried = reach < 8 ? 0 : std::min(reach, n_open);
    maxima[i] = projection.length(objectives[i]);
    const Index before = n_open;
    n_open = projection.settle_on_face(open, n_open - n_tried, n_open, maxima);
    const bool has_paid = 32 * (before - n_open) > n_tried;
    reach = !n_tried ? reach + 1 : has_paid ? std::min(2 * reach, most_reach) : reach / 2;
    if (maxima[i] > 0.0) continue;
    if (projection.was_polar()) {
      maxima[i] = not_a_number;
      continue;
    }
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
