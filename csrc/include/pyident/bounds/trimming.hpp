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
    const Means control = trim(0, job_.n_controls),
                treated = trim(job_.n_controls, job_.n_observed);
    for (int lane = 0; lane < W; ++lane) {
      double* ends = job_.ends[first_draw + lane];
      if (!job_.n_at) {
        ends[0] = (treated.lowest[lane] - control.highest[lane]) / mass[lane];
        ends[1] = (treated.highest[lane] - control.lowest[lane]) / mass[lane];
      }
      for (Index j = 0; j < job_.n_at; ++j) {
        const double target = job_.at[j] * mass[lane] * (1 - 1e-10);
        const auto effect = [&](const Buffer& of_treated, const Buffer& of_controls) {
          return quantile(of_treated, job_.n_controls, job_.n_observed, lane, target) -
                 quantile(of_controls, 0, job_.n_controls, lane, target);
        };
        ends[2 * j] = effect(lowest_, highest_);
        ends[2 * j + 1] = effect(highest_, lowest_);
      }
    }
  }

 private:
  struct alignas(64) Group {
    Real<W> observed, missing;
    Real<W> scale;   // takes the arm's weights to those of its whole cell
    Real<W> kept;    // the scaled weight of those who would be observed in either arm
    Real<W> excess;  // and of the others who are observed
    Real<W> passed;
  };

  // Weighted sums of the outcomes that are left after trimming from above, and from below.
  struct Means {
    Real<W> lowest, highest;
  };

  PYIDENT_INLINE Real<W> weight(Index i) const {
    return job_.weights[i] * simd::load<W>(draws_ + (job_.units ? job_.units[i] : i) * max_lanes);
  }

  // A run of rows in one group is summed in a register.
  void add_weights(Index i, Index end, Real<W> Group::* total) {
    while (i < end) {
      const Index g = job_.groups[i];
      Real<W> sum{};
      for (; i < end && job_.groups[i] == g; ++i) sum += weight(i);
      groups_[g].*total += sum;
    }
  }

  // Returns the weight of all who would be observed in either arm.
  Real<W> find_shares() {
    std::fill(groups_.begin(), groups_.end(), Group{});
    add_weights(0, job_.n_observed, &Group::observed);
    add_weights(job_.n_observed, job_.n_rows, &Group::missing);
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

  // The row at a cut keeps a part of its weight, so the order of ties does not matter.
  Means trim(Index i, Index end) {
    const Real<W> zero{};
    Means sums{}, masses{};
    while (i < end) {
      const Index g = job_.groups[i];
      const Real<W> scale = groups_[g].scale, kept = groups_[g].kept, excess = groups_[g].excess;
      Real<W> passed = groups_[g].passed;
      for (; i < end && job_.groups[i] == g; ++i) {
        const Real<W> own = scale * weight(i);
        const Real<W> low = simd::min<W>(own, simd::max<W>(kept - passed, zero));
        passed += own;
        const Real<W> high = simd::min<W>(own, simd::max<W>(passed - excess, zero));
        if (job_.n_at) {
          simd::store<W>(lowest_.data() + i * W, masses.lowest += low);
          simd::store<W>(highest_.data() + i * W, masses.highest += high);
        } else {
          sums.lowest += low * job_.outcomes[i];
          sums.highest += high * job_.outcomes[i];
        }
      }
      groups_[g].passed = passed;
    }
    return sums;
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
