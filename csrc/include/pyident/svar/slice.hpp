// Slice sampling of a posterior, or of the rotations of given reduced forms.
#pragma once

#include "pyident/svar/narrative_weight.hpp"
#include "pyident/svar/slice_form.hpp"
#include "pyident/svar/stability.hpp"
#include "pyident/svar/zero_weight.hpp"

namespace pyident::svar {

template <int W>
class SliceChains {
 public:
  SliceChains(const SliceJob& job, Worker& worker)
      : job_(job),
        plan_(job.plan),
        worker_(worker),
        n_(plan_.n),
        form_(plan_, job.n_regressors),
        shrinkage_(job.patience),
        rotation_(job, form_, shrinkage_),
        zero_weight_(plan_),
        narrative_weight_(plan_),
        stability_(n_, job.stable_only && job.keeps ? plan_.lags : 1) {
    if (job.posterior) reduced_form_.emplace(job, form_, rotation_, shrinkage_);
  }

  // The chains from `first` on.
  void run(Index first, LaneDraws<W>& draws) {
    first_ = first;
    start(draws);
    Real<W> has_changed{};
    if (job_.trial_weights.rows)
      has_changed = reduced_form_->change_posterior(first, draws, worker_);
    for (Index i = 0; i < job_.n_sweeps; ++i) {
      const Real<W> density = rotation_.sweep(draws, worker_);
      if (reduced_form_) reduced_form_->sweep(draws, density);
      worker_.checkpoint();
    }
    rotation_.standing(true);
    const Real<W> facts[] = {shrinkage_.share_stuck(), has_changed, rotation_.surprise()};
    put(facts, 3, job_.facts, 0);
    for (Index i = 0; i < job_.margins.cols; ++i) {
      const Real<W> margin = rotation_.margin(i);
      put(&margin, 1, job_.margins, i);
    }
    put(rotation_.q(), plan_.n_named * n_, job_.columns, 0);
    put(form_.table(), n_ * n_, job_.states, 0);
    put(rotation_.x(), n_ * n_, job_.states, n_ * n_);
    put(form_.coefficients(), job_.states.cols - 2 * n_ * n_, job_.states, 2 * n_ * n_);
    if (job_.keeps) keep(draws);
  }

 private:
  void get(ConstView from, Index at, Index count, Real<W>* to) const {
    lanes::gather<W>({from[first_] + at, W, from.cols}, count, to);
  }
  void put(const Real<W>* from, Index count, View<double> to, Index at) const {
    lanes::scatter<W>(from, count, simd::all_lanes<W>, to[first_] + at, to.cols);
  }

  void start(LaneDraws<W>& draws) {
    const Index size = n_ * n_;
    shrinkage_.start(simd::load<W>(job_.levels + first_));
    get(job_.starts, 0, size, form_.table());
    get(job_.starts, size, size, rotation_.x());
    get(job_.starts, 2 * size, job_.starts.cols - 2 * size, form_.coefficients());
    if (job_.objectives.rows) get(job_.objectives, 0, 1 + 2 * n_, rotation_.objective());
    for (Index i = 0; job_.is_fresh && i < size; ++i) rotation_.x()[i] = draws.normal();
    for (int pass = 0; pass <= job_.is_fresh; ++pass) rotation_.orthonormalise();
    if (reduced_form_) reduced_form_->start(first_, draws, worker_);
    if (!reduced_form_) form_.tabulate(plan_.rows.size());
    rotation_.standing(true);
  }

  void keep(LaneDraws<W>& draws) {
    reduced_form_->complete(draws);
    const Real<W> weight = job_.keeps == job_.draws ? simd::broadcast<W>(1.0) : weigh();
    put(&weight, 1, job_.records, 0);
    put(form_.table(), n_ * n_, job_.records, 1);
    put(rotation_.q(), plan_.n_named * n_, job_.records, 1 + n_ * n_);
    put(form_.coefficients(), job_.n_regressors * n_, job_.records, 1 + (n_ + plan_.n_named) * n_);
  }

  // The weight of accept-reject, without regard to the tilt.
  Real<W> weigh() {
    Real<W> weight = zero_weight_(form_, rotation_.q());
    unsigned stable = simd::all_lanes<W>;
    if (job_.stable_only) stable = stability_(worker_, form_.coefficients(), form_.table());
    for (int lane = 0; lane < W; ++lane) {
      if (!(stable >> lane & 1)) weight[lane] = 0.0;
      if (weight[lane] == 0.0 || !plan_.has_contribution()) continue;
      const Index chain = first_ + lane;
      RandomStream<W> stream(~job_.seed, job_.first_block * job_.block_rows + chain);
      const double* scales = job_.mixture ? job_.mixture->scales[chain] : nullptr;
      weight[lane] *= narrative_weight_(form_.row(0), rotation_.q(), lane, scales, stream, worker_);
    }
    return weight;
  }

  const SliceJob& job_;
  const Plan& plan_;
  Worker& worker_;
  Index n_, first_ = 0;
  Form<W> form_;
  Shrinkage<W> shrinkage_;
  SliceRotation<W> rotation_;
  std::optional<SliceForm<W>> reduced_form_;
  ZeroWeight<W> zero_weight_;
  NarrativeWeight<W> narrative_weight_;
  Stability<W> stability_;
};

template <int W>
void slice_chains(Worker& worker, const SliceJob& job) {
  SliceChains<W> chains(job, worker);
  while (const auto block = worker.next_block()) {
    for (int lane = 0; lane < job.block_rows; lane += W) {
      LaneDraws<W> draws(job.seed, job.first_block + *block, lane);
      chains.run(*block * job.block_rows + lane, draws);
    }
  }
}

}  // namespace pyident::svar
