// Markov chains for the hyperparameters and the volatility, one to a lane.
#pragma once

#include "pyident/svar/stochastic_volatility.hpp"
#include "pyident/svar/student_scales.hpp"
#include "pyident/svar/weighted_gram.hpp"

namespace pyident::svar {

// The collapsed parameters move on the marginal likelihood (Giannone, Lenza and Primiceri, 2015;
// Lenza and Primiceri, 2022). Latent variances move given a draw of B and Sigma (Carriero, Clark
// and Marcellino, 2016).
template <int W>
class HyperChain {
 public:
  HyperChain(const Hierarchy& model, const Proposal& proposal, Worker& worker)
      : model_(model),
        proposal_(proposal),
        worker_(worker),
        n_(model.posterior.n),
        n_collapsed_(model.n_collapsed()),
        n_periods_(model.posterior.rows.rows),
        posterior_(model.posterior),
        prior_(model.prior),
        stochastic_(model),
        state_(model.state_size()),
        trial_(n_collapsed_),
        noise_(n_collapsed_ + n_),
        group_weights_(1 + model.n_tightness()),
        by_period_(n_periods_),
        projections_(model.posterior.size * n_ + 2) {}

  Real<W>* state() { return state_; }
  Real<W> log_density() const { return current_; }

  // To be called once the state has been set.
  void start() {
    if (model_.is_latent()) weigh_rows(h());
    current_ = evaluate(state_, Real<W>{});
  }

  void sweep(LaneDraws<W>& draws) {
    for (Index i = 0; i < proposal_.n_independent; ++i) draw_independently(draws);
    for (Index i = 0; i < proposal_.n_walks; ++i) walk(draws);
    if (model_.volatility == Hierarchy::stochastic && proposal_.shifts_level) shift_level(draws);
    if (!model_.is_latent() || !proposal_.moves_latent) return;
    if (!is_current_) evaluate(state_, level_);
    draw_projections(draws);
    update_variances(draws);
    start();
  }

  // See `HyperJob::given`.
  void sweep_given(ConstView given, LaneDraws<W>& draws) {
    lanes::gather<W>(given, given.cols, projections_);
    stochastic_.limit(projections_[given.cols - 2], projections_[given.cols - 1]);
    update_variances(draws);
  }

  // Completes the state, whose variances may follow from its parameters.
  void finish() {
    if (model_.volatility == Hierarchy::pandemic) pandemic_path(state_, h());
  }

 private:
  Real<W>* h() { return state_ + model_.n_parameters(); }

  // Returns the log density of the prior.
  Real<W> pandemic_path(const Real<W>* parameters, Real<W>* h) const {
    const Real<W>* x = parameters + model_.n_tightness();
    const Real<W> log_rest = -simd::log1p<W>(simd::exp<W>(x[3])), log_decay = x[3] + log_rest;
    const Real<W> decay = simd::exp<W>(log_decay);
    Real<W> sum = model_.volatility_prior[0] * log_decay + model_.volatility_prior[1] * log_rest;
    Real<W> excess{};
    for (Index t = 0; t < std::max<Index>(n_periods_, 3); ++t) {
      excess = t < 3 ? simd::exp<W>(x[t]) : excess * decay;
      const Real<W> log_variance = 2.0 * simd::log1p<W>(excess);
      if (t < 3) sum += x[t] - log_variance;
      if (t < n_periods_) h[t] = log_variance;
    }
    return sum;
  }

  // `h` may be `by_period_`.
  void weigh_rows(const Real<W>* h) {
    jacobian_ = level_ = Real<W>{};
    for (Index t = 0; t < n_periods_; ++t) {
      jacobian_ -= 0.5 * n_ * model_.counts[t] * h[t];
      by_period_[t] = simd::exp<W>(-h[t]);
    }
    posterior_.weigh_rows(worker_, by_period_);
  }

  // `level` has been added to the log variances since the rows were weighed.
  Real<W> evaluate(const Real<W>* parameters, Real<W> level) {
    Real<W> sum{};
    if (model_.volatility == Hierarchy::pandemic) {
      sum = pandemic_path(parameters, by_period_);
      weigh_rows(by_period_);
    }
    group_weights_[0] = simd::broadcast<W>(1.0);
    for (Index g = 0; g < model_.n_tightness(); ++g) {
      const Real<W> tightness = simd::exp<W>(parameters[g]);
      group_weights_[g + 1] = 1.0 / (tightness * tightness);
      sum += model_.tightness[g][0] * parameters[g] - model_.tightness[g][1] * tightness;
    }
    const double count = std::accumulate(model_.counts, model_.counts + n_periods_, 0.0);
    is_current_ = parameters == state();
    return sum + jacobian_ - 0.5 * n_ * count * level +
           posterior_.factorise(worker_, group_weights_, simd::exp<W>(-level)) -
           prior_.factorise(worker_, group_weights_, Real<W>{});
  }

  // Moves to the trial parameters by the Metropolis-Hastings rule, and returns the shift taken.
  Real<W> judge(LaneDraws<W>& draws, Real<W> correction, Real<W> shift = Real<W>{}) {
    const Real<W> proposed = evaluate(trial_, level_ + shift);
    const Real<W> bar = current_ - correction - draws.exponential();
    const auto accepts = (proposed < infinity ? proposed : bar) > bar;
    for (Index i = 0; i < n_collapsed_; ++i) state_[i] = accepts ? trial_[i] : state_[i];
    current_ = accepts ? proposed : current_;
    return accepts ? shift : Real<W>{};
  }

  // Sets the trial to `scale` times normal noise with the proposal's covariance.
  void draw_step(LaneDraws<W>& draws, Real<W> scale) {
    for (Index i = 0; i < n_collapsed_; ++i) {
      noise_[i] = scale * draws.normal();
      trial_[i] = Real<W>{};
      for (Index j = 0; j <= i; ++j) trial_[i] += proposal_.root[i][j] * noise_[j];
    }
  }

  void draw_independently(LaneDraws<W>& draws) {
    constexpr double degrees = Proposal::degrees;
    const auto log_kernel = [&] {
      return -0.5 * (degrees + n_collapsed_) *
             simd::log1p<W>(lanes::dot<W>(noise_, noise_, n_collapsed_) / degrees);
    };
    for (Index i = 0; i < n_collapsed_; ++i) {
      noise_[i] = state_[i] - proposal_.centre[i];
      for (Index j = 0; j < i; ++j) noise_[i] -= proposal_.root[i][j] * noise_[j];
      noise_[i] /= proposal_.root[i][i];
    }
    const Real<W> before = log_kernel();
    Real<W> half_chi_square{};
    for (int i = 0; i < Proposal::degrees; i += 2) half_chi_square += draws.exponential();
    draw_step(draws, simd::sqrt<W>(0.5 * degrees / half_chi_square));
    for (Index i = 0; i < n_collapsed_; ++i) trial_[i] += proposal_.centre[i];
    judge(draws, before - log_kernel());
  }

  void walk(LaneDraws<W>& draws) {
    draw_step(draws, (0.5 + 3.0 * draws.uniform()) / std::sqrt(double(n_collapsed_)));
    for (Index i = 0; i < n_collapsed_; ++i) trial_[i] += state_[i];
    judge(draws, Real<W>{});
  }

  // Given Sigma, the level of the log variances can hardly move. Here Sigma is integrated out, and
  // each tightness follows so that the prior variance of B stays as it is.
  void shift_level(LaneDraws<W>& draws) {
    const Autoregression<W> prior(state_[n_collapsed_], state_[n_collapsed_ + 1]);
    const Real<W> one = simd::broadcast<W>(1.0);
    Real<W> pull{}, stiffness{};
    for (Index t = 0; t < n_periods_; ++t) {
      const bool is_end = t == 0 || t + 1 == n_periods_;
      const Real<W> entry = prior.times(is_end, one, is_end ? one : one + one);
      pull += entry * h()[t], stiffness += entry;
    }
    const Real<W> shift = 3.0 * draws.uniform() / simd::sqrt<W>(stiffness) * draws.normal();
    for (Index g = 0; g < n_collapsed_; ++g) trial_[g] = state_[g] + 0.5 * shift;
    level_ = judge(draws, -shift * (pull + 0.5 * shift * stiffness), shift);
    for (Index t = 0; t < n_periods_; ++t) h()[t] += level_;
  }

  // A row [x, y] times C'^-1 [Z; T'] is its residual in units of L, where T' T is Wishart.
  void draw_projections(LaneDraws<W>& draws) {
    const Index k = model_.posterior.size - n_;
    for (Index i = 0; i < k * n_; ++i) projections_[i] = draws.normal();
    for (Index i = 0; i < n_; ++i) {
      noise_[i] = simd::broadcast<W>(0.5 * (model_.posterior.degrees - i));
    }
    draws.gammas(noise_, n_);
    for (Index i = 0; i < n_; ++i) {
      Real<W>* row = projections_ + (k + i) * n_;
      for (Index j = 0; j < n_; ++j) row[j] = j < i ? draws.normal() : Real<W>{};
      row[i] = simd::sqrt<W>(2.0 * noise_[i]);
    }
    for (Index i = k + n_ - 1; i >= 0; --i) {
      Real<W>* row = projections_ + i * n_;
      for (Index j = 0; j < n_; ++j) row[j] *= posterior_.inverse_of_diagonal(i);
      for (Index s = 0; s < i; ++s) {
        lanes::add_multiple<W>(projections_ + s * n_, -posterior_[i][s], row, n_);
      }
    }
  }

  void update_variances(LaneDraws<W>& draws) {
    for (Index t = 0; t < n_periods_; t += 8)
      square_residuals(std::min<Index>(n_periods_ - t, 8), t);
    if (model_.volatility == Hierarchy::student) {
      update_student<W>(model_, by_period_, draws, state_[n_collapsed_], h());
    } else {
      stochastic_.update(by_period_, draws, state_ + n_collapsed_, h());
    }
  }

  void square_residuals(Index count, Index first) {
    const double* rows[8];
    for (int t = 0; t < 8; ++t) rows[t] = model_.posterior.rows[first + (t < count ? t : 0)];
    lanes::clear<W>(by_period_ + first, count);
    for (Index j = 0; j < n_; ++j) {
      Real<W> sums[8] = {};
      for (Index s = 0; s < model_.posterior.size; ++s) {
        const Real<W> entry = simd::in_register<W>(projections_[s * n_ + j]);
        PYIDENT_UNROLL
        for (int t = 0; t < 8; ++t) sums[t] += rows[t][s] * entry;
      }
      for (Index t = 0; t < count; ++t) by_period_[first + t] += sums[t] * sums[t];
    }
  }

  const Hierarchy& model_;
  const Proposal& proposal_;
  Worker& worker_;
  Index n_, n_collapsed_, n_periods_;
  WeightedGram<W> posterior_, prior_;
  StochasticVolatility<W> stochastic_;
  Vectors<W> state_, trial_, noise_, group_weights_, by_period_, projections_;
  Real<W> current_{}, jacobian_{}, level_{};
  bool is_current_ = false;  // whether the factorisation is that of the state
};

template <int W>
void hyper_chains(Worker& worker, const HyperJob& job) {
  HyperChain<W> chain(job.model, job.proposal, worker);
  const Index size = job.model.state_size();
  while (const auto block = worker.next_block()) {
    for (int lane = 0; lane < job.block_rows; lane += W) {
      const Index first = *block * job.block_rows + lane;
      LaneDraws<W> draws(job.seed, job.first_block + *block, lane);
      lanes::gather<W>({job.starts[first], W, size}, size, chain.state());
      if (!job.given.rows) chain.start();
      for (Index kept = 0; kept < job.n_kept; ++kept) {
        for (Index i = 0; i < job.thinning; ++i, worker.checkpoint()) {
          if (job.given.rows) chain.sweep_given({job.given[first], W, job.given.cols}, draws);
          if (!job.given.rows) chain.sweep(draws);
        }
        chain.finish();
        lanes::scatter<W>(chain.state(), size, simd::all_lanes<W>, job.states[first] + kept * size,
                          job.states.cols);
      }
      simd::store<W>(job.log_densities + first, chain.log_density());
    }
  }
}

}  // namespace pyident::svar
