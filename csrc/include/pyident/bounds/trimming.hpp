// The trimming bounds of Lee (2009), with one draw of the Bayesian bootstrap to a lane.
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/bounds/jobs.hpp"

namespace pyident::bounds {

template <int W>
class Trimmer {
 public:
  explicit Trimmer(const TrimJob& job)
      : job_(job),
        groups_(2 * job.n_cells),
        lowest_(job.n_at ? job.n_observed * W : 0),
        highest_(job.n_at ? job.n_observed * W : 0) {}

  // `draws` has the multipliers of these W draws for each unit, `max_lanes` apart.
  void run(const double* draws, Index first_draw) {
    draws_ = draws;
    const Real<W> mass = find_shares();
    job_.n_at ? bound_quantiles(mass, first_draw) : bound_mean(mass, first_draw);
  }

 private:
  struct alignas(64) Group {
    Real<W> observed, missing, outcomes;  // weighted sums
    Real<W> scale;                        // takes the arm's weights to those of its whole cell
    Real<W> kept;    // the scaled weight of those who would be observed in either arm
    Real<W> excess;  // and of the others who are observed
    Real<W> passed;
  };

  PYIDENT_INLINE Real<W> weight(Index i) const {
    return job_.weights[i] * simd::load<W>(draws_ + (job_.units ? job_.units[i] : i) * max_lanes);
  }

  // A run of rows in one group is summed in registers, by pairs so that additions overlap.
  template <bool Observed>
  void add_rows(Index i, Index end) {
    while (i < end) {
      const Index g = job_.groups[i];
      Real<W> total{}, outcomes{};
      for (; i + 1 < end && job_.groups[i] == g && job_.groups[i + 1] == g; i += 2) {
        const Real<W> a = weight(i), b = weight(i + 1);
        total += a + b;
        if constexpr (Observed) outcomes += a * job_.outcomes[i] + b * job_.outcomes[i + 1];
      }
      if (i < end && job_.groups[i] == g) {
        total += weight(i);
        if constexpr (Observed) outcomes += weight(i) * job_.outcomes[i];
        ++i;
      }
      (Observed ? groups_[g].observed : groups_[g].missing) += total;
      groups_[g].outcomes += outcomes;
    }
  }

  // Returns the weight of all who would be observed in either arm.
  Real<W> find_shares() {
    std::fill(groups_.begin(), groups_.end(), Group{});
    add_rows<true>(0, job_.n_observed);
    add_rows<false>(job_.n_observed, job_.n_rows);
    Real<W> mass{};
    for (Index cell = 0; cell < job_.n_cells; ++cell) {
      Group &a = groups_[2 * cell], &b = groups_[2 * cell + 1];
      const Real<W> size = a.observed + a.missing + b.observed + b.missing;
      a.scale = size / (a.observed + a.missing);
      b.scale = size / (b.observed + b.missing);
      a.kept = b.kept = simd::min<W>(a.scale * a.observed, b.scale * b.observed);
      a.excess = a.scale * a.observed - a.kept;
      b.excess = b.scale * b.observed - b.kept;
      mass += a.kept;
    }
    return mass;
  }

  // Returns the weighted sum of an arm's outcomes, less the excess that comes first from `i` on.
  // The row at a cut keeps a part of its weight, so the order of ties does not matter.
  Real<W> trimmed_sum(int arm, Index i, Index end, Index step) {
    const auto is_done = [](const Group& group) {
      return simd::at_least<W>(group.passed, group.excess) == simd::all_lanes<W>;
    };
    Real<W> sum{};
    Index n_left = 0;
    for (Index cell = 0; cell < job_.n_cells; ++cell) {
      Group& group = groups_[2 * cell + arm];
      group.passed = Real<W>{};
      sum += group.scale * group.outcomes;
      n_left += !is_done(group);
    }
    for (; n_left && i != end; i += step) {
      Group& group = groups_[job_.groups[i]];
      if (is_done(group)) continue;
      const Real<W> own = group.scale * weight(i);
      sum -= clipped(group.excess - group.passed, own) * job_.outcomes[i];
      group.passed += own;
      n_left -= is_done(group);
    }
    return sum;
  }

  void bound_mean(Real<W> mass, Index first_draw) {
    const Index split = job_.n_controls, end = job_.n_observed;
    const Real<W> lower = trimmed_sum(1, end - 1, split - 1, -1) - trimmed_sum(0, 0, split, 1);
    const Real<W> upper = trimmed_sum(1, split, end, 1) - trimmed_sum(0, split - 1, -1, -1);
    for (int lane = 0; lane < W; ++lane) {
      job_.ends[first_draw + lane][0] = lower[lane] / mass[lane];
      job_.ends[first_draw + lane][1] = upper[lane] / mass[lane];
    }
  }

  // Accumulates the weights that are left after trimming from above, and from below.
  void accumulate(Index i, Index end) {
    for (Real<W> low{}, high{}; i < end; ++i) {
      Group& group = groups_[job_.groups[i]];
      const Real<W> own = group.scale * weight(i);
      low += clipped(group.kept - group.passed, own);
      group.passed += own;
      high += clipped(group.passed - group.excess, own);
      simd::store<W>(lowest_.data() + i * W, low);
      simd::store<W>(highest_.data() + i * W, high);
    }
  }

  void bound_quantiles(Real<W> mass, Index first_draw) {
    const Index split = job_.n_controls, end = job_.n_observed;
    accumulate(0, split);
    accumulate(split, end);
    for (int lane = 0; lane < W; ++lane) {
      for (Index j = 0; j < job_.n_at; ++j) {
        const double target = job_.at[j] * mass[lane] * (1 - 1e-10);
        const auto effect = [&](const Buffer& treated, const Buffer& controls) {
          return quantile(treated, split, end, lane, target) -
                 quantile(controls, 0, split, lane, target);
        };
        job_.ends[first_draw + lane][2 * j] = effect(lowest_, highest_);
        job_.ends[first_draw + lane][2 * j + 1] = effect(highest_, lowest_);
      }
    }
  }

  static PYIDENT_INLINE Real<W> clipped(Real<W> x, Real<W> most) {
    return simd::min<W>(simd::max<W>(x, Real<W>{}), most);
  }

  // The first outcome at which the cumulative weight reaches the target.
  double quantile(const Buffer& cumulative, Index first, Index end, int lane, double target) const {
    for (Index last = end - 1; first < last;) {
      const Index middle = first + (last - first) / 2;
      if (cumulative.data()[middle * W + lane] < target) {
        first = middle + 1;
      } else {
        last = middle;
      }
    }
    return job_.outcomes[first];
  }

  const TrimJob& job_;
  const double* draws_ = nullptr;
  std::vector<Group> groups_;
  Buffer lowest_, highest_;  // cumulative weights, for quantiles
};

template <int W>
void trimming_bounds(Worker& worker, const TrimJob& job) {
  static_assert(TrimJob::draws_per_block == max_lanes);
  const Index count = job.n_units * max_lanes;
  Buffer draws(round_up(count, RandomStream<W>::group));
  Trimmer<W> trimmer(job);
  while (const auto block = worker.next_block()) {
    if (job.seed) {
      RandomStream<W>(*job.seed, job.first_block + *block).exponentials(draws.data(), count);
    } else {
      std::fill_n(draws.data(), count, 1.0);
    }
    for (int lane = 0; lane < max_lanes; lane += W) {
      trimmer.run(draws.data() + lane, *block * max_lanes + lane);
    }
  }
}

}  // namespace pyident::bounds
