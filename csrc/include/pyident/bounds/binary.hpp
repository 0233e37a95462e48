// Logit and probit regression by Newton's method.
#pragma once

#include "pyident/base/solve.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/bounds/binary_links.hpp"
#include "pyident/bounds/jobs.hpp"
#include "pyident/bounds/orthogonal_newton.hpp"
#include "pyident/bounds/tile.hpp"

namespace pyident::bounds {

template <int W>
class BinaryRegression {
 public:
  explicit BinaryRegression(const BinaryJob& job)
      : job_(job),
        k_(job.fit.design.rows),
        design_(k_),
        outcomes_(1),
        weights_(1),
        scratch_(3, Tile<W>::length),
        score_parts_(k_ * W),
        hessian_parts_(k_, k_ * W),
        hessian_(k_, k_),
        score_(k_) {}

  // Improves `beta` in place.
  Status solve(Worker& worker, Index draw, double threshold, double* beta, double* step) {
    const ConstView weights = job_.fit.weights.row(draw);
    const double total = std::accumulate(weights.data, weights.data + weights.cols, 0.0);
    double best = -infinity;
    std::fill_n(step, k_, 0.0);
    for (int iteration = 0; iteration < 64; ++iteration) {
      const double value = evaluate(worker, draw, threshold, beta);
      if (!(value >= best - 1e-13 * total)) {
        for (Index j = 0; j < k_; ++j) beta[j] -= step[j] *= 0.5;
        continue;
      }
      best = value;
      std::copy_n(score_.data(), k_, step);
      if (!solve_positive(hessian_, step)) return Status::failed;
      add_multiple(beta, 1.0, step, k_);
      // A long step that gains nothing moves only probabilities that are already 0 or 1.
      if (dot(step, score_.data(), k_) < 1e-12 * total) {
        return longest_move(step) > 0.01 ? Status::unbounded : Status::solved;
      }
    }
    add_multiple(beta, -1.0, step, k_);
    return Status::failed;
  }

 private:
  // Returns the log likelihood, and sets the score and the Hessian.
  double evaluate(Worker& worker, Index draw, double threshold, const double* beta) {
    const FitJob& fit = job_.fit;
    double *scaled = scratch_[0], *slopes = scratch_[1], *curvatures = scratch_[2];
    std::fill(score_parts_.begin(), score_parts_.end(), 0.0);
    hessian_parts_.fill(0.0);
    Real<W> value = {};
    for (Index first = 0; first < fit.design.cols; first += Tile<W>::length) {
      if (first % 16384 == 0) worker.checkpoint();
      design_.move_to(fit.design, first);
      outcomes_.move_to(fit.outcome(draw), first);
      weights_.move_to(fit.weights.row(draw), first);
      design_.times(beta, scaled);
      for (Index i = 0; i < design_.size(); i += W) {
        const Real<W> one = simd::broadcast<W>(1.0), weight = simd::load<W>(weights_[0] + i);
        const Real<W> sign = simd::load<W>(outcomes_[0] + i) <= threshold ? one : -one;
        const Real<W> t = sign * simd::load<W>(scaled + i);
        const LogLikelihood<W> terms = job_.probit ? probit_terms<W>(t) : logit_terms<W>(t);
        value += weight * terms.value;
        simd::store<W>(slopes + i, weight * sign * terms.slope);
        simd::store<W>(curvatures + i, weight * terms.curvature);
      }
      design_.add_products(slopes, k_, score_parts_.data());
      for (Index j = 0; j < k_; ++j) {
        design_.scale(j, curvatures, scaled);
        design_.add_products(scaled, j + 1, hessian_parts_[j]);
      }
    }
    double trace = 0.0;
    for (Index i = 0; i < k_; ++i) {
      score_[i] = Tile<W>::total(score_parts_.data(), i);
      for (Index j = 0; j <= i; ++j) hessian_[i][j] = Tile<W>::total(hessian_parts_[i], j);
      trace += hessian_[i][i];
    }
    // Under separation, rounding alone could leave the Hessian indefinite.
    for (Index i = 0; i < k_; ++i) hessian_[i][i] += 2e-15 * trace + 1e-300;
    return simd::sum_of_lanes<W>(value);
  }

  double longest_move(const double* step) {
    double longest = 0.0, *moves = scratch_[0];
    for (Index first = 0; first < job_.fit.design.cols; first += Tile<W>::length) {
      design_.move_to(job_.fit.design, first);
      design_.times(step, moves);
      for (Index i = 0; i < design_.count(); ++i) longest = std::max(longest, std::abs(moves[i]));
    }
    return longest;
  }

  const BinaryJob& job_;
  Index k_;
  Tile<W> design_;
  Tile<W> outcomes_;
  Tile<W> weights_;
  Matrix scratch_;
  Buffer score_parts_;
  Matrix hessian_parts_;
  Matrix hessian_;
  Buffer score_;
};

template <int W>
void binary_fits(Worker& worker, const BinaryJob& job) {
  BinaryRegression<W> regression(job);
  const FitJob& fit = job.fit;
  const Index k = fit.design.rows;
  while (const auto block = worker.next_block()) {
    const Index draw = *block / fit.n_at, j = *block % fit.n_at;
    double* beta = fit.coefficients[*block];
    fit.starts ? std::copy_n(fit.starts + j * k, k, beta) : std::fill_n(beta, k, 0.0);
    double* step = job.last_steps[*block];
    Status status = regression.solve(worker, draw, fit.at[j], beta, step);
    if (status != Status::solved) {
      status = OrthogonalNewton<W>(worker, job, draw, fit.at[j]).solve(status, beta, step);
    }
    fit.statuses[*block] = status;
  }
}

}  // namespace pyident::bounds
