// Risk and coverage in the canonical model of Chamberlain (2007).
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/iv/integrated_likelihood.hpp"
#include "pyident/iv/jobs.hpp"

namespace pyident::iv {

// By invariance phi and omega are first axes, and only D'D matters. Its Bartlett factorisation
// takes four numbers whatever k is: with normal z and b, and two chi-squares on k - 1 degrees,
//
//   D'D = [a, b sqrt(a); b sqrt(a), d],   a = (rho + z)^2 + chi-square,   d = b^2 + chi-square.
template <int W>
class CanonicalSimulation {
 public:
  static constexpr Index batch = 512;

  explicit CanonicalSimulation(const SimulationJob& job)
      : job_(job), likelihood_(job.k), draws_(5, batch) {}

  double sum(RandomStream<W>& stream, Index count) {
    stream.normals(draws_[0], 2 * batch);
    stream.chi_squares(job_.k - 1.0, draws_[2], 2 * batch);
    double* outcomes = draws_[4];
    for (Index i = 0; i < count; i += W) {
      const Real<W> mean = job_.rho + simd::load<W>(draws_[0] + i),
                    b = simd::load<W>(draws_[1] + i);
      const Real<W> a = mean * mean + simd::load<W>(draws_[2] + i);
      simd::store<W>(outcomes + i, outcome(a, b, b * b + simd::load<W>(draws_[3] + i)));
    }
    std::fill(outcomes + count, outcomes + round_up(count, W), 0.0);
    Real<W> total{};
    for (Index i = 0; i < count; i += W) total += simd::load<W>(outcomes + i);
    return simd::sum_of_lanes<W>(total);
  }

 private:
  using Outcome = SimulationJob::Outcome;

  PYIDENT_INLINE Real<W> covers(Real<W> statistic) const {
    return statistic <= job_.parameter ? simd::broadcast<W>(1.0) : Real<W>{};
  }

  PYIDENT_INLINE Real<W> outcome(Real<W> a, Real<W> b, Real<W> d) const {
    if (job_.outcome == Outcome::ar) return covers(d);
    if (job_.outcome == Outcome::lm) return covers(b * b);
    if (job_.outcome == Outcome::tsls) {
      // The estimate of phi points along D'D e, where e is the axis of the endogenous regressor.
      const double sine = job_.parameter, cosine = std::sqrt(1.0 - sine * sine);
      const Real<W> cross = b * simd::sqrt<W>(a);
      const Real<W> along = a * cosine + cross * sine, across = cross * cosine + d * sine;
      return across * across / (along * along + across * across);
    }
    // The eigenvalues are 2 radius apart, and the larger exceeds a by the LR statistic.
    const Real<W> half_gap = 0.5 * (a - d), product = a * b * b;
    const Real<W> radius = simd::sqrt<W>(half_gap * half_gap + product);
    const Real<W> far = radius + simd::abs<W>(half_gap);
    const Real<W> ratio = half_gap > 0.0 ? product / far : far;
    if (job_.outcome == Outcome::liml) return 0.5 * ratio / radius;
    if (job_.outcome == Outcome::lr) return covers(ratio);
    return covers(likelihood_.ratio(a + ratio, ratio).statistic);
  }

  const SimulationJob& job_;
  IntegratedLikelihood<W> likelihood_;
  Matrix draws_;
};

template <int W>
void canonical_sums(Worker& worker, const SimulationJob& job) {
  CanonicalSimulation<W> simulation(job);
  while (const auto slot = worker.next_block()) {
    const Index block = job.first_block + *slot;
    const Index n_draws = std::min(job.n_draws - block * job.block_size, job.block_size);
    RandomStream<W> stream(job.seed, block);
    double total = 0.0;
    for (Index done = 0; done < n_draws; done += simulation.batch) {
      total += simulation.sum(stream, std::min(simulation.batch, n_draws - done));
    }
    job.sums[*slot] = total;
  }
}

}  // namespace pyident::iv
