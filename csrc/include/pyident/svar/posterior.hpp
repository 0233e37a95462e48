// Accept-reject over reduced forms and rotations together.
#pragma once

#include "pyident/svar/coefficient_draws.hpp"
#include "pyident/svar/mixture.hpp"
#include "pyident/svar/narrative_weight.hpp"
#include "pyident/svar/stability.hpp"
#include "pyident/svar/zero_weight.hpp"

namespace pyident::svar {

// A try draws only what its next checks need: first L and Q, then the leading rows of B, and the
// rest once it has passed. A tile ends with the rows of Z that have been drawn. Under a mixture,
// the number of the try's posterior comes before them.
template <int W>
class PosteriorSampler {
 public:
  PosteriorSampler(const PosteriorJob& job, Verdicts& verdicts)
      : job_(job),
        plan_(job.plan),
        n_(plan_.n),
        n_regressors_(job.posterior.mean.rows),
        verdicts_(verdicts),
        rotator_(plan_, nullptr, verdicts),
        table_at_(rotator_.table_at()),
        noise_at_(table_at_ + plan_.n_stored * n_ + bool(job.mixture)),
        pool_(noise_at_ + std::max(n_regressors_, n_ + 1) * n_),
        form_(plan_, n_regressors_),
        zero_weight_(plan_),
        narrative_weight_(plan_),
        stability_(n_, plan_.lags),
        coefficients_(job.posterior),
        scaled_noise_(n_regressors_ * n_) {
    if (job.mixture) components_.emplace(*job.mixture, job.posterior);
  }

  void run(RandomStream<W>& stream, Worker& worker, Index block) {
    if (!components_) return attempt(stream, worker, block, Pool<W>::capacity);
    components_->factorise(worker, block);
    const Index each = job_.mixture->n_tries, n_tries = each * Mixture::block_forms;
    for (Index first = 0; first < n_tries; first += Pool<W>::capacity) {
      const Index count = std::min(Pool<W>::capacity, n_tries - first);
      for (Index i = 0; i < count; ++i) pool_[i / W][noise_at_ - 1][i % W] = (first + i) / each;
      attempt(stream, worker, block, count);
      worker.checkpoint();
    }
  }

 private:
  Index n_kept() const { return noise_at_ + n_drawn_ * n_; }
  Real<W> component(Index tile) { return pool_[tile][noise_at_ - 1]; }

  void attempt(RandomStream<W>& stream, Worker& worker, Index block, Index n_tries) {
    pool_.reset(n_tries);
    n_drawn_ = 0;
    draw_cholesky(stream);
    if (plan_.n_stored > n_) store_rows(stream);
    rotator_.draw(pool_, stream, n_kept());
    for (Index t = 0; t < pool_.n_tiles(); ++t) pool_[t][0] = simd::broadcast<W>(1.0);
    if (rotator_.has_late_checks() || zero_weight_.is_needed()) check_and_weigh(stream, worker);
    complete(stream, worker, block);
  }

  // Bartlett's decomposition: L T is the root of the scale, for a lower triangular T with normals
  // below a diagonal of chi variables.
  void draw_cholesky(RandomStream<W>& stream) {
    const Index below_at = noise_at_ + n_;
    for (Index j = 0; j < n_; ++j) {
      pool_.fill_chi_square(stream, noise_at_ + j, job_.posterior.degrees - (n_ - 1 - j));
    }
    pool_.fill_normal(stream, below_at, n_ * (n_ - 1) / 2);
    for (Index t = 0; t < pool_.n_tiles(); ++t) {
      Real<W>*diagonal = pool_[t] + noise_at_, *below = pool_[t] + below_at;
      for (Index j = 0; j < n_; ++j) diagonal[j] = 1.0 / simd::sqrt<W>(diagonal[j]);
      if (components_) components_->scale_roots(component(t), pool_[t] + table_at_);
      for (Index i = 0; i < n_; ++i) {
        Real<W>* row = pool_[t] + table_at_ + i * n_;
        for (Index j = 0; !components_ && j < n_; ++j) {
          row[j] = simd::broadcast<W>(job_.posterior.scale_root[i][j]);
        }
        for (Index j = i; j >= 0; --j) {
          row[j] *= diagonal[j];
          lanes::add_multiple<W>(row, -row[j], below + j * (j - 1) / 2, j);
        }
      }
    }
  }

  void draw_noise(RandomStream<W>& stream, Index n_rows) {
    if (n_rows <= n_drawn_) return;
    pool_.fill_normal(stream, n_kept(), (n_rows - n_drawn_) * n_);
    n_drawn_ = n_rows;
  }

  void store_rows(RandomStream<W>& stream) {
    draw_noise(stream, plan_.regressors_needed(plan_.n_stored, n_regressors_));
    for (Index t = 0; t < pool_.n_tiles(); ++t) {
      load_form(t);
      form_.tabulate(plan_.n_stored);
      lanes::copy<W>(form_.table(), plan_.n_stored * n_, pool_[t] + table_at_);
    }
  }

  void check_and_weigh(RandomStream<W>& stream, Worker& worker) {
    draw_noise(stream, plan_.regressors_needed(plan_.rows.size(), n_regressors_));
    const bool has_contribution = plan_.has_contribution();
    for (Index t = 0; t < pool_.n_tiles(); ++t) {
      if (t % 8 == 7) worker.checkpoint();
      load_form(t);
      form_.tabulate(plan_.rows.size());
      rotator_.run_late_checks(pool_, t, form_.table());
      const Real<W>* columns = pool_[t] + Rotator<W>::columns_at;
      if (zero_weight_.is_needed() && pool_.alive(t)) pool_[t][0] = zero_weight_(form_, columns);
      for (unsigned lanes = has_contribution ? pool_.alive(t) : 0; lanes; lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        const double* scales = components_ ? components_->scales(component(t)[lane]) : nullptr;
        pool_[t][0][lane] *=
            narrative_weight_(form_.table(), columns, lane, scales, stream, worker);
      }
    }
    pool_.close_ranks(n_kept());
  }

  void complete(RandomStream<W>& stream, Worker& worker, Index block) {
    draw_noise(stream, n_regressors_);
    const Index sizes[] = {1, n_ * n_, plan_.n_named * n_, n_regressors_ * n_, bool(components_)};
    const Index size = std::accumulate(sizes, sizes + 5, Index{0});
    for (Index t = 0; t < pool_.n_tiles(); ++t) {
      if (t % 8 == 7) worker.checkpoint();
      job_.records.prefetch(W * size);
      load_form(t);
      if (job_.stable_only) {
        const unsigned stable = stability_(worker, form_.coefficients(), form_.table());
        pool_.judge(t, stable, verdicts_, plan_.checks.size() + 1);
      }
      const Real<W>* parts[] = {pool_[t], form_.table(), pool_[t] + Rotator<W>::columns_at,
                                form_.coefficients(), pool_[t] + noise_at_ - 1};
      const Index count = simd::count_lanes<W>(pool_.alive(t));
      double* out = job_.records.extend(block, count * size, pool_.size() * size);
      for (Index part = 0; count > 0 && part < 5; out += sizes[part++]) {
        lanes::scatter<W>(parts[part], sizes[part], pool_.alive(t), out, size);
      }
    }
  }

  // L, and the rows of B = mean + root Z L' that have been drawn.
  void load_form(Index t) {
    const Real<W>*cholesky = pool_[t] + table_at_, *noise = pool_[t] + noise_at_;
    lanes::copy<W>(cholesky, n_ * n_, form_.table());
    coefficients_.scale(noise, cholesky, n_drawn_, scaled_noise_);
    if (components_) components_->substitute(component(t), n_drawn_, scaled_noise_);
    coefficients_.multiply(scaled_noise_, n_drawn_, true, form_.coefficients());
  }

  const PosteriorJob& job_;
  const Plan& plan_;
  Index n_, n_regressors_, n_drawn_ = 0;
  Verdicts& verdicts_;
  Rotator<W> rotator_;
  Index table_at_, noise_at_;
  Pool<W> pool_;
  Form<W> form_;
  ZeroWeight<W> zero_weight_;
  NarrativeWeight<W> narrative_weight_;
  Stability<W> stability_;
  CoefficientDraws<W> coefficients_;
  Vectors<W> scaled_noise_;
  std::optional<Components<W>> components_;
};

template <int W>
void posterior_draws(Worker& worker, const PosteriorJob& job) {
  Verdicts verdicts(job.plan);
  PosteriorSampler<W> sampler(job, verdicts);
  while (const auto block = worker.next_block()) {
    RandomStream<W> stream(job.seed, job.first_block + *block);
    sampler.run(stream, worker, *block);
  }
  verdicts.add_to(job.verdicts);
}

}  // namespace pyident::svar
