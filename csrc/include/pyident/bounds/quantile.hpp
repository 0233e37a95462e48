// Quantile regressions that solve a small problem and verify it on the other rows, after Portnoy
// and Koenker (1997).
#pragma once

#include "pyident/bounds/simplex.hpp"
#include "pyident/bounds/tile.hpp"

namespace pyident::bounds {

// Outcomes may be infinite. Ties would stall the simplex method, so each outcome gets its own tiny
// nudge. The basis found is then checked against the true outcomes, and gives the result from them.
template <int W>
class QuantileRegression {
 public:
  explicit QuantileRegression(ConstView design)
      : design_(design),
        k_(design.rows),
        n_(design.cols),
        simplex_(k_),
        tile_(k_),
        outcomes_(1),
        weights_(1),
        nudges_(round_up(n_, Tile<W>::length)),
        closeness_(nudges_.size()),
        distances_(nudges_.size()),
        sides_(nudges_.size()),
        scratch_(Tile<W>::length),
        pull_parts_(k_ * W) {
    for (Index i = 0; i < n_; i += W) {
      Real<W> squares = {};
      for (Index j = 0; j < k_; ++j) {
        const Real<W> x = simd::load_first<W>(design[j] + i, n_ - i, 0.0);
        squares += x * x;
      }
      simd::store_first<W>(&closeness_[i], 1.0 / simd::sqrt<W>(squares + 1e-30), n_ - i);
    }
    for (Index i = 0; i < n_; ++i) nudges_[i] = scatter(i) - 0.5;
  }

  void set_data(const double* outcomes, const double* weights) {
    y_ = outcomes;
    w_ = weights;
    Real<W> total = {};
    for (Index i = 0; i < n_; i += W) total += simd::load_first<W>(w_ + i, n_ - i, 0.0);
    total_weight_ = simd::sum_of_lanes<W>(total);
    scale_ = outcome_scale();
  }

  // Improves `beta` in place. `is_near` says that it is within sampling error of the solution.
  Status solve(Worker& worker, double quantile, bool is_near, double* beta) {
    // Of several minima, this picks the lowest, as the usual definition of a quantile does.
    quantile_ = quantile * (1.0 - 1e-10 * (1.0 - quantile));
    nudge_ = 1e-7 * scale_;
    Index n_informing = n_;
    if (!is_near && n_ > 200 * k_) n_informing = solve_subsample(worker, beta);
    // A fitted value's error is about sqrt(q (1 - q) k / n), on the scale of probability.
    const double error = std::sqrt(quantile * (1.0 - quantile) * k_ / n_informing);
    const double n_near = is_near || n_informing < n_ ? 3.0 * error * n_ + 10.0 * k_ : n_;
    for (int attempt = 0;; ++attempt, nudge_ *= 1e-3) {
      const Status status = solve_nudged(worker, n_near, beta);
      if (status != Status::solved) return status;
      const bool is_exact = remove_nudges();
      std::copy_n(simplex_.beta(), k_, beta);
      if (is_exact || attempt == 2) return status;
    }
  }

 private:
  // A number in [0, 1) that looks random.
  static double scatter(std::uint64_t i) {
    i = (i + 1) * 0x9e3779b97f4a7c15;
    i = (i ^ (i >> 31)) * 0xbf58476d1ce4e5b9;
    return static_cast<std::int64_t>((i ^ (i >> 29)) >> 11) * 0x1p-53;
  }

  // One row from each of `count` equal stretches.
  Index sampled_row(Index i, Index count) const {
    return count >= n_ ? i : std::min<Index>((i + scatter(i)) * n_ / count, n_ - 1);
  }

  double quantile_of_sample(double share) {
    const auto place = sample_.begin() + static_cast<Index>(share * (sample_.size() - 1));
    std::nth_element(sample_.begin(), place, sample_.end());
    return *place;
  }

  // A typical gap between outcomes, and never so small that their rounding would drown a nudge.
  double outcome_scale() {
    for (const Index count : {std::min<Index>(n_, 64), n_}) {
      sample_.clear();
      for (Index i = 0; i < count; ++i) {
        const Index row = sampled_row(i, count);
        if (std::isfinite(y_[row]) && w_[row] > 0.0) sample_.push_back(y_[row]);
      }
      if (sample_.empty()) continue;
      const double centre = quantile_of_sample(0.5);
      sample_.erase(std::remove(sample_.begin(), sample_.end(), centre), sample_.end());
      for (double& value : sample_) value = std::abs(value - centre);
      if (!sample_.empty()) return std::max(quantile_of_sample(0.5), 1e-3 * std::abs(centre));
      if (count == n_ && centre != 0.0) return std::abs(centre);
    }
    return 1.0;
  }

  double nudged(Index row) const { return y_[row] + nudge_ * nudges_[row]; }
  double residual(Index row, const double* beta) const {
    double rest = nudged(row);
    for (Index j = 0; j < k_; ++j) rest -= design_[j][row] * beta[j];
    return rest;
  }
  void start(const double* beta) { simplex_.start(beta, quantile_, 2e-13 * total_weight_); }

  // Moves `beta` to the solution for a sample of the rows, and returns their number.
  Index solve_subsample(Worker& worker, double* beta) {
    const Index count = std::cbrt(static_cast<double>(k_) * n_ * n_);
    start(beta);
    for (Index i = 0; i < count; ++i) {
      const Index row = sampled_row(i, count);
      if (w_[row] == 0.0) continue;
      const double rest = residual(row, beta);
      const double score = w_[row] * (quantile_ - (rest < 0.0));
      for (Index j = 0; j < k_; ++j) simplex_.pull()[j] += score * design_[j][row];
      if (std::isfinite(rest))
        simplex_.add(design_, row, nudged(row), w_[row], rest < 0.0 ? -1 : 1);
    }
    if (simplex_.solve(worker) == Status::solved) std::copy_n(simplex_.beta(), k_, beta);
    return count;
  }

  Status solve_nudged(Worker& worker, double n_near, const double* beta) {
    for (;; n_near *= 3.0) {
      const bool is_whole = 1.5 * n_near >= n_;
      start(beta);
      survey(worker, beta);
      add_nearest(is_whole ? n_ : n_near);
      Status status = simplex_.solve(worker);
      if (is_whole) return status;
      while (status == Status::solved) {
        find_misplaced(worker, beta);
        if (misplaced_.empty()) return status;
        if (misplaced_.size() > 2.0 * n_near) break;
        for (const Index row : misplaced_) {
          const double side = sides_[row];
          add(row);
          simplex_.move(simplex_.count() - 1, -side);
        }
        status = simplex_.solve(worker);
      }
    }
  }

  void add(Index row) {
    simplex_.add(design_, row, nudged(row), w_[row], std::exchange(sides_[row], 0.0));
  }

  // Writes the nudged residuals of the rows from `first` on to the scratch space.
  void tile_residuals(Worker& worker, Index first, const double* beta) {
    if (first % 65536 == 0) worker.checkpoint();
    tile_.move_to(design_, first);
    outcomes_.move_to({y_, 1, n_}, first);
    tile_.times(beta, scratch_.data());
    for (Index i = 0; i < tile_.size(); i += W) {
      const Real<W> rest = simd::load<W>(outcomes_[0] + i) - simd::load<W>(&scratch_[i]);
      simd::store<W>(&scratch_[i], rest + nudge_ * simd::load<W>(&nudges_[first + i]));
    }
  }

  // Finds each row's side and distance from the fit, and the pull of them all.
  void survey(Worker& worker, const double* beta) {
    std::fill(pull_parts_.begin(), pull_parts_.end(), 0.0);
    const Real<W> one = simd::broadcast<W>(1.0), far = simd::broadcast<W>(infinity);
    for (Index first = 0; first < n_; first += Tile<W>::length) {
      tile_residuals(worker, first, beta);
      weights_.move_to({w_, 1, n_}, first);
      for (Index i = 0; i < tile_.size(); i += W) {
        const Real<W> rest = simd::load<W>(&scratch_[i]), weight = simd::load<W>(weights_[0] + i);
        const Real<W> side = rest < 0.0 ? -one : one;
        const Real<W> distance = side * rest * simd::load<W>(&closeness_[first + i]);
        simd::store<W>(&sides_[first + i], weight > 0.0 ? side : Real<W>{});
        simd::store<W>(&distances_[first + i], weight > 0.0 ? distance : far);
        simd::store<W>(&scratch_[i], weight * (rest < 0.0 ? quantile_ - one : quantile_ * one));
      }
      tile_.add_products(scratch_.data(), k_, pull_parts_.data());
    }
    for (Index j = 0; j < k_; ++j) simplex_.pull()[j] = Tile<W>::total(pull_parts_.data(), j);
  }

  // Adds about `count` rows, and every row that ties with the fit.
  void add_nearest(Index count) {
    double reach = std::numeric_limits<double>::max();
    if (count < n_) {
      sample_.resize(std::min(n_, 100 * n_ / count));
      const Index size = sample_.size();
      for (Index i = 0; i < size; ++i) sample_[i] = distances_[sampled_row(i, size)];
      reach = std::min(reach, std::max(quantile_of_sample(1.0 * count / n_), nudge_));
    }
    for (Index i = 0; i < n_; i += W) {
      unsigned near = simd::at_least<W>(simd::broadcast<W>(reach), simd::load<W>(&distances_[i]));
      for (; near; near &= near - 1) add(i + __builtin_ctz(near));
    }
  }

  // Lists the rows left out that the fit has crossed on its way from `surveyed`. By the inequality
  // of Cauchy and Schwarz, those are no further from there than the coefficients have moved.
  void find_misplaced(Worker& worker, const double* surveyed) {
    const double* beta = simplex_.beta();
    double squares = 0.0;
    for (Index j = 0; j < k_; ++j) squares += (beta[j] - surveyed[j]) * (beta[j] - surveyed[j]);
    const Real<W> moved = simd::broadcast<W>(1.000001 * std::sqrt(squares));
    misplaced_.clear();
    for (Index i = 0; i < n_; i += W) {
      unsigned near = simd::at_least<W>(moved, simd::load<W>(&distances_[i])) &
                      simd::at_least<W>(simd::abs<W>(simd::load<W>(&sides_[i])), Real<W>{} + 1.0);
      for (; near; near &= near - 1) misplaced_.push_back(i + __builtin_ctz(near));
      if (Index(misplaced_.size()) > n_ / 8) return check_every_row(worker);
    }
    const auto is_in_place = [&](Index row) { return sides_[row] * residual(row, beta) > -1e-300; };
    misplaced_.erase(std::remove_if(misplaced_.begin(), misplaced_.end(), is_in_place),
                     misplaced_.end());
  }

  void check_every_row(Worker& worker) {
    misplaced_.clear();
    for (Index first = 0; first < n_; first += Tile<W>::length) {
      tile_residuals(worker, first, simplex_.beta());
      for (Index i = 0; i < tile_.size(); i += W) {
        const Real<W> margin = simd::load<W>(&sides_[first + i]) * simd::load<W>(&scratch_[i]);
        unsigned crossed = simd::at_least<W>(simd::broadcast<W>(-1e-300), margin);
        for (; crossed; crossed &= crossed - 1) {
          misplaced_.push_back(first + i + __builtin_ctz(crossed));
        }
      }
    }
  }

  // Refits the basis to the true outcomes. It is optimal for them if no row then changes sides.
  bool remove_nudges() {
    for (Index i = 0; i < simplex_.count(); ++i) simplex_.outcome(i) = y_[simplex_.source(i)];
    simplex_.refresh();
    const double rounding = 1e-12 * (scale_ + norm(simplex_.beta(), k_));
    for (Index i = 0; i < simplex_.count(); ++i) {
      if (simplex_.side(i) * simplex_.residual(i) < -rounding) return false;
    }
    return true;
  }

  ConstView design_;
  Index k_;
  Index n_;
  const double* y_ = nullptr;
  const double* w_ = nullptr;
  double total_weight_ = 0.0;
  double scale_ = 1.0;
  double quantile_ = 0.5;
  double nudge_ = 0.0;
  Simplex<W> simplex_;
  Tile<W> tile_;
  Tile<W> outcomes_;
  Tile<W> weights_;
  Buffer nudges_;
  Buffer closeness_;  // 1 / |x|: the error of a fitted value grows with |x|
  Buffer distances_;
  Buffer sides_;  // 0 for a row that is weightless or in the small problem
  Buffer scratch_;
  Buffer pull_parts_;
  std::vector<double> sample_;
  std::vector<Index> misplaced_;
};

template <int W>
void quantile_fits(Worker& worker, const FitJob& job) {
  const Index k = job.design.rows;
  QuantileRegression<W> regression(job.design);
  while (const auto draw = worker.next_block()) {
    regression.set_data(job.outcome(*draw).data, job.weights[*draw]);
    for (Index j = 0; j < job.n_at; ++j) {
      const Index fit = *draw * job.n_at + j;
      double* beta = job.coefficients[fit];
      job.starts ? std::copy_n(job.starts + j * k, k, beta) : std::fill_n(beta, k, 0.0);
      if (j > 0 && job.statuses[fit - 1] == Status::solved) {
        // The quantile before lends its solution, or the part of its error that this one shares.
        const double share = job.starts ? (1.0 - job.at[j]) / (1.0 - job.at[j - 1]) : 1.0;
        add_multiple(beta, share, job.coefficients[fit - 1], k);
        if (job.starts) add_multiple(beta, -share, job.starts + (j - 1) * k, k);
      }
      job.statuses[fit] = regression.solve(worker, job.at[j], job.starts != nullptr, beta);
    }
  }
}

}  // namespace pyident::bounds
