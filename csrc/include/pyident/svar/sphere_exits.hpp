// Maxima over the unit vectors of a polyhedron whose best point lies inside the unit ball.
#pragma once

#include "pyident/svar/extreme_rays.hpp"
#include "pyident/svar/jobs.hpp"

namespace pyident::svar {

// The multiple of v that takes p to the cone {(q, t): |q| = t}. With `way` 1 it leaves the cone
// there, and with -1 it enters. The result is NaN or infinite if there is none.
inline double step_to_sphere(const double* p, const double* v, Index n, double way = 1.0) {
  const double a = dot(v, v, n) - v[n] * v[n], b = dot(p, v, n) - p[n] * v[n];
  const double c = dot(p, p, n) - p[n] * p[n], root = way * std::sqrt(b * b - a * c);
  return b * way > 0 ? -c / (b + root) : (root - b) / a;
}

// The segment from the best point to any point outside the ball crosses the sphere no lower than it
// ends. So the maximum is that over the polyhedron less the ball, which is at a vertex or where an
// edge leaves the ball (Hillestad and Jacobsen, 1980). Points are rays (q, t), as in `BallJob`.
class SphereExits : ExtremeRays {
 public:
  SphereExits(ConstView signs, Worker& worker) : ExtremeRays(signs, worker), exits_(0, n_) {
    if (!line_.empty()) return;
    if (!used_.back()) cut(signs.rows - 1);
    list_exits();
  }

  // Moves the best point of the polyhedron to the best one on the sphere, or to NaN.
  void move_to_sphere(const double* c, double* point) {
    const Index n = n_ - 1;
    Buffer from(point, point + n), direction(line_);
    from.push_back(1.0);
    if (line_.empty()) {
      const double* exit = best_exit(c);
      if (!exit) return (void)std::fill_n(point, n, not_a_number);
      direction.assign(exit, exit + n_);
      add_multiple(direction.data(), -exit[n], from.data(), n_);
    }
    add_multiple(point, step_to_sphere(from.data(), direction.data(), n), direction.data(), n);
  }

 private:
  const double* best_exit(const double* c) {
    for (const Index n = n_ - 1;; list_exits()) {
      const double* best = nullptr;
      double value = -infinity;
      for (Index i = 0; i < exits_.rows(); ++i) {
        const double rise = dot(exits_[i], c, n), t = exits_[i][n];
        const double candidate = t > 1e-11 ? rise / t : rise > 1e-11 ? infinity : -infinity;
        if (candidate > value) value = candidate, best = exits_[i];
      }
      const Index violated = best ? most_violated(best) : -1;
      if (violated < 0) return best;
      cut(violated);
    }
  }

  void list_exits() {
    const Index n = n_ - 1;
    std::vector<bool> is_outside(rays_.rows());
    exits_.truncate(0);
    for (Index ray = 0; ray < rays_.rows(); ++ray) {
      is_outside[ray] = norm(rays_[ray], n) >= rays_[ray][n];
      if (is_outside[ray]) exits_.append(rays_[ray]);
    }
    Buffer along(n_);
    walk(
        is_outside, [](Index) {},
        [&](Index ray, Index, Index other) {
          std::copy_n(rays_[other], n_, along.data());
          add_multiple(along.data(), -1.0, rays_[ray], n_);
          exits_.append(rays_[ray]);
          add_multiple(exits_[exits_.rows() - 1], step_to_sphere(rays_[ray], along.data(), n),
                       along.data(), n_);
        });
  }

  Matrix exits_;
};

// Finishes the points that `ball_maxima` left inside the ball. They share their cuts, so this is
// one block of work.
inline void move_to_sphere(Worker& worker, const BallJob& job) {
  std::optional<SphereExits> exits;
  for (Index i = 0; i < job.points.rows; ++i) {
    if (!(norm(job.points[i], job.points.cols) < 1 - 1e-12)) continue;
    if (!exits) exits.emplace(job.signs, worker);
    exits->move_to_sphere(job.objectives[i], job.points[i]);
  }
}

}  // namespace pyident::svar
