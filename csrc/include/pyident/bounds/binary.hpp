// Logit and probit regression by Newton's method.
#pragma once

#include "pyident/base/math.hpp"
#include "pyident/base/solve.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/bounds/jobs.hpp"
#include "pyident/bounds/tile.hpp"

namespace pyident::bounds {

// log F(t), its slope, and minus its second derivative.
template <int W>
struct LogLikelihood {
  Real<W> value, slope, curvature;
};

template <int W>
PYIDENT_INLINE LogLikelihood<W> logit_terms(Real<W> t) {
  const Real<W> odds = simd::exp<W>(-simd::abs<W>(t));
  const Real<W> likelier = 1.0 / (1.0 + odds), rarer = odds * likelier;
  return {simd::min<W>(t, Real<W>{}) - simd::log1p<W>(odds), t < 0.0 ? likelier : rarer,
          likelier * rarer};
}

template <int W>
PYIDENT_INLINE LogLikelihood<W> probit_terms(Real<W> t) {
  // (a + 4) Phi(-a) / phi(a) in (a - 4) / (a + 4), interpolated at Chebyshev nodes for all a >= 0.
  static constexpr double mills[] = {
      1.8932190633084853,      -1.523770910819983,      0.9704095548676185,
      -0.46754096299837045,    0.15139176231101523,     -0.01890045086073445,
      -0.008722295247696896,   0.004087855669592016,    0.00033424436090697453,
      -0.0005792692279093072,  -4.781815834245464e-06,  8.80954209618959e-05,
      1.7911870826640067e-06,  -1.4842471486765164e-05, -1.5664275237636668e-06,
      2.5673811688072767e-06,  6.634658061492436e-07,   -3.989659679963583e-07,
      -1.9738931793652431e-07, 4.3663270130345975e-08,  4.0236253322526246e-08,
      -1.0471392562079553e-09, -4.225794816307725e-09,  -3.7440213867999726e-10};
  constexpr double log_root_two_pi = 0.9189385332046728;
  const Real<W> a = simd::abs<W>(t), shrink = 1.0 / (a + 4.0);
  const Real<W> ratio = shrink * simd::polynomial<W>((a - 4.0) * shrink, mills);
  const Real<W> log_density = -0.5 * a * a - log_root_two_pi;
  const Real<W> density = simd::exp<W>(log_density), tail = density * ratio;
  const Real<W> value = t < 0.0 ? log_density + simd::log<W>(ratio) : simd::log1p<W>(-tail);
  const Real<W> slope =
      (t < 0.0 ? simd::broadcast<W>(1.0) : density) / (t < 0.0 ? ratio : 1.0 - tail);
  return {value, slope, slope * (slope + t)};
}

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
    for (int iteration = 0; iteration < 300; ++iteration) {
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
    fit.statuses[*block] = regression.solve(worker, draw, fit.at[j], beta, job.last_steps[*block]);
  }
}

}  // namespace pyident::bounds
