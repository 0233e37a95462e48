// Maxima of linear functions over the part of a polyhedron that is in the unit ball.
#pragma once

#include "pyident/svar/cone_projection.hpp"
#include "pyident/svar/sphere_exits.hpp"

namespace pyident::svar {

// Let (q, t) be the projection of (c, s) on the cone of the signs. Then q / t is the point of the
// polyhedron nearest to c / t, and the answer is that point at the s where its length is 1. The
// projection is piecewise linear in s, so each piece proposes its own root. If the projection
// vanishes first, the best point of the whole polyhedron is inside the ball.
template <int W>
class BallMaximum {
 public:
  explicit BallMaximum(ConstView signs)
      : n_(signs.cols - 1), projection_(signs), target_(n_ + 1), slope_(n_ + 1), nearest_(n_) {
    target_[n_] = 1.0;
    const double* p = projection_.length(target_.data()) > 0 ? projection_.point() : nullptr;
    is_empty_ = !p || norm(p, n_) >= p[n_];
    for (Index i = 0; !is_empty_ && i < n_; ++i) nearest_[i] = p[i] / p[n_];
  }

  // `c` has unit length.
  void find(const double* c, double* point) {
    if (is_empty_) return (void)std::fill_n(point, n_, not_a_number);
    std::copy_n(nearest_.data(), n_, point);
    double low = -infinity, high = infinity, s = -dot(c, point, n_);
    for (int step = 0; step < 300; ++step) {
      const double scale = 1.0 / std::sqrt(1 + s * s);
      for (Index i = 0; i < n_; ++i) target_[i] = scale * c[i];
      target_[n_] = scale * s;
      // Nothing is left if no point of the polyhedron has c'x > -s.
      const bool vanishes = projection_.length(target_.data()) == 0.0;
      if (vanishes && s >= -dot(c, point, n_) - 1e-11) return;
      const double* p = projection_.point();
      const double length = norm(p, n_), excess = length - p[n_];
      const bool is_root = !vanishes && std::abs(excess) < 1e-15 + 1e-13 * length;
      if (is_root || (!vanishes && excess < 0)) {
        for (Index i = 0; i < n_; ++i) point[i] = p[i] / (is_root ? length : p[n_]);
      }
      (vanishes || excess > 0 ? low : high) = s;
      if (is_root || high - low < 1e-15 * (1 + std::abs(s))) return;
      // A piece that is nearly flat proposes a root at any distance.
      const double reach = 8 * (1 + std::abs(s));
      const double from = std::max(low, s - reach), to = std::min(high, s + reach);
      s = vanishes ? not_a_number : s + root_of_piece(p) / scale;
      if (!(from < s && s < to)) s = -dot(c, point, n_);
      if (!(from < s && s < to) || step % 4 == 3) s = 0.5 * (from + to);
    }
    throw std::runtime_error("The search for an end of the identified set did not converge.");
  }

 private:
  double root_of_piece(const double* p) {
    std::fill(slope_.begin(), slope_.end(), 0.0);
    slope_[n_] = 1.0;
    projection_.project_alike(slope_.data());
    const double step = step_to_sphere(p, slope_.data(), n_, -1.0);
    return p[n_] + step * slope_[n_] > 1e-6 * p[n_] ? step : not_a_number;
  }

  Index n_;
  ConeProjection<W> projection_;
  Buffer target_, slope_, nearest_;
  bool is_empty_;
};

template <int W>
void ball_maxima(Worker& worker, const BallJob& job) {
  BallMaximum<W> maximum(job.signs);
  while (const auto block = worker.next_block()) {
    const Index first = *block * job.block_rows;
    for (Index i = first; i < std::min(first + job.block_rows, job.objectives.rows); ++i) {
      maximum.find(job.objectives[i], job.points[i]);
    }
  }
}

}  // namespace pyident::svar
