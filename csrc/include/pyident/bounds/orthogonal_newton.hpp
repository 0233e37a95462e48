// Tells separation from an outlier, and finishes a binary regression that has either.
//
// Both drive some rows' fitted probabilities to 0 or 1. Under separation, some direction of the
// coefficients moves only those certain rows. Beside an outlier every direction moves the uncertain
// rows too, but by so little that the Hessian, which squares the ratio, rounds it away. So each
// step here orthogonalises the design itself, and leaves alone the directions that separate.
#pragma once

#include "pyident/base/threads.hpp"
#include "pyident/bounds/binary_links.hpp"
#include "pyident/bounds/jobs.hpp"

namespace pyident::bounds {

template <int W>
class OrthogonalNewton {
 public:
  OrthogonalNewton(Worker& worker, const BinaryJob& job, Index draw, double threshold)
      : worker_(worker),
        design_(job.fit.design),
        is_probit_(job.probit),
        k_(design_.rows),
        n_(round_up(design_.cols, W)),
        directions_(k_, n_ + k_),
        move_(n_ + k_),
        signs_(n_),
        weights_(n_),
        indices_(n_),
        slopes_(n_),
        curvatures_(n_),
        shares_(n_),
        is_certain_(n_) {
    const double *outcomes = job.fit.outcome(draw).data, *weights = job.fit.weights[draw];
    const double total = std::accumulate(weights, weights + design_.cols, 0.0);
    for (Index i = 0; i < design_.cols; ++i) {
      signs_[i] = outcomes[i] <= threshold ? 1.0 : -1.0;
      weights_[i] = weights[i] / total;
    }
  }

  // Goes on from where plain Newton steps ended with `status`.
  Status solve(Status status, double* beta, double* step) {
    for (Index j = 0; j < k_; ++j) add_multiple(indices_.data(), beta[j], design_[j], design_.cols);
    for (Index i = 0; i < n_; ++i) indices_[i] *= signs_[i];
    double value = evaluate();
    for (int iteration = 0; iteration < 300; ++iteration) {
      const double thinnest = split();
      const bool is_separated = n_free_ < k_;
      if (iteration == 0 && status == Status::unbounded && is_separated && thinnest > thin) {
        return status;
      }
      find_move(0, n_free_);
      const bool is_last = dot(slopes_.data(), move_.data(), n_) < 1e-12 && is_move_short();
      if (!advance(value)) return Status::failed;
      add_multiple(beta, 1.0, move_.data() + n_, k_);
      if (is_last) {
        if (is_separated) find_separating_move();
        std::copy_n(move_.data() + n_, k_, step);
        return is_separated ? Status::unbounded : Status::solved;
      }
    }
    return Status::failed;
  }

 private:
  // A direction's spread on the uncertain rows is rounding below this share of its sum on the
  // others. Making a cubic in calendar years orthonormal leaves nearly so much.
  static constexpr double rounding = 1.5e-13;
  // Plain Newton steps resolve a direction whose spread is this share of its largest other value.
  static constexpr double thin = 1e-3;

  // Returns the mean log likelihood at the indices plus the move, and sets its derivatives.
  double evaluate() {
    worker_.checkpoint();
    Real<W> value = {};
    for (Index i = 0; i < n_; i += W) {
      const Real<W> t = simd::load<W>(&indices_[i]) + simd::load<W>(&move_[i]);
      const Real<W> weight = simd::load<W>(&weights_[i]);
      const LogLikelihood<W> terms = is_probit_ ? probit_terms<W>(t) : logit_terms<W>(t);
      value += weight * terms.value;
      simd::store<W>(&slopes_[i], weight * terms.slope);
      simd::store<W>(&curvatures_[i], weight * terms.curvature);
    }
    return simd::sum_of_lanes<W>(value);
  }

  // Halves the move until the likelihood does not fall, and takes it.
  bool advance(double& value) {
    for (int halving = 0; halving < 200; ++halving) {
      if (const double reached = evaluate(); reached >= value - 1e-13) {
        value = reached;
        add_multiple(indices_.data(), 1.0, move_.data(), n_);
        return true;
      }
      for (double& x : move_) x *= 0.5;
    }
    return false;
  }

  // Puts first the directions that move uncertain rows, and returns their least relative spread.
  double split() {
    for (Index i = 0; i < n_; ++i) is_certain_[i] = slopes_[i] > 1e-10 ? 0.0 : 1.0;
    const double n_uncertain = n_ - std::accumulate(is_certain_.begin(), is_certain_.end(), 0.0);
    const double share = 1.0 / std::max(n_uncertain, 1.0);
    for (Index i = 0; i < n_; ++i) shares_[i] = share * (1.0 - is_certain_[i]);
    directions_.fill(0.0);
    n_free_ = 0;
    double thinnest = infinity;
    for (Index j = 0; j < k_; ++j) {
      double* direction = directions_[j];
      for (Index i = 0; i < design_.cols; ++i) direction[i] = signs_[i] * design_[j][i];
      direction[n_ + j] = 1.0;
      const double spread = orthogonalise(direction, 0, n_free_, shares_);
      double sum = 0.0, largest = spread;
      for (Index i = 0; i < n_; ++i) {
        sum += is_certain_[i] * std::abs(direction[i]);
        largest = std::max(largest, is_certain_[i] * std::abs(direction[i]));
      }
      if (!(spread > rounding * sum)) continue;
      thinnest = std::min(thinnest, spread / largest);
      scale(direction, 1.0 / spread);
      if (n_free_ < j) std::swap_ranges(direction, direction + n_ + k_, directions_[n_free_]);
      ++n_free_;
    }
    return thinnest;
  }

  // In directions that are orthonormal under the curvatures, Newton's step is the score.
  void find_move(Index first, Index last) {
    std::fill(move_.begin(), move_.end(), 0.0);
    for (Index j = first; j < last; ++j) {
      double* direction = directions_[j];
      const double length = orthogonalise(direction, first, j, curvatures_);
      scale(direction, length > 1e-100 ? 1.0 / length : 0.0);
      add_multiple(move_.data(), dot(direction, slopes_.data(), n_), direction, n_ + k_);
    }
  }

  // Fits the certain rows' indices, in relative error, by the directions that move no other row.
  void find_separating_move() {
    for (Index i = 0; i < n_; ++i) {
      slopes_[i] = weights_[i] > 0.0 ? is_certain_[i] / std::max(indices_[i], 1.0) : 0.0;
      curvatures_[i] = slopes_[i] * slopes_[i];
    }
    find_move(n_free_, k_);
  }

  bool is_move_short() const {
    for (Index i = 0; i < n_; ++i) {
      const double allowed = 0.01 + 1e-3 * std::abs(indices_[i]);
      if (weights_[i] > 0.0 && !(std::abs(move_[i]) <= allowed)) return false;
    }
    return true;
  }

  // Removes a run of orthonormal directions by Gram-Schmidt, twice, and returns the length left.
  double orthogonalise(double* direction, Index first, Index last, const Buffer& weights) {
    for (int pass = 0; pass < 2; ++pass) {
      worker_.checkpoint();
      for (Index j = first; j < last; ++j) {
        const double along = product(direction, directions_[j], weights);
        add_multiple(direction, -along, directions_[j], n_ + k_);
      }
    }
    return std::sqrt(product(direction, direction, weights));
  }

  double product(const double* a, const double* b, const Buffer& weights) const {
    Real<W> sum = {};
    for (Index i = 0; i < n_; i += W) {
      sum += simd::load<W>(&weights[i]) * simd::load<W>(a + i) * simd::load<W>(b + i);
    }
    return simd::sum_of_lanes<W>(sum);
  }

  void scale(double* direction, double factor) const {
    for (Index i = 0; i < n_ + k_; ++i) direction[i] *= factor;
  }

  Worker& worker_;
  ConstView design_;
  bool is_probit_;
  Index k_;
  Index n_;  // the rows, padded with weightless ones to whole vectors
  Index n_free_ = 0;
  // A direction holds its change to each row's signed index, and then to each coefficient.
  Matrix directions_;
  Buffer move_;
  Buffer signs_;
  Buffer weights_;
  Buffer indices_;
  Buffer slopes_;
  Buffer curvatures_;
  Buffer shares_;
  Buffer is_certain_;
};

}  // namespace pyident::bounds
