// The integrals T and Q of the Hermite sieve, a row to a lane.
#pragma once

#include "pyident/base/threads.hpp"
#include "pyident/random_coef/jobs.hpp"
#include "pyident/special/hermite.hpp"

namespace pyident::random_coef {

// The rule is the trapezoid in u, with t = unit log(1 + exp(u)). Its nodes are spaced evenly in
// log t near zero, as the lognormal needs, and evenly in t further out, where each row's `unit`
// resolves its own fastest oscillation. The error falls exponentially, to below 1e-9.
template <int W>
class Integrals {
 public:
  explicit Integrals(const IntegralJob& job)
      : job_(job),
        hermite_(std::max(job.intercept_size, job.slope_size)),
        step_(0.4 * std::min(1.0, job.spread)),
        taper_(200.0 / std::min(1.0, job.spread)),
        first_(job.intercept_size * W),
        second_(job.slope_size * W),
        pairs_(2, job.slope_size * job.slope_size * W),
        sums_(job.integrals.cols * W) {}

  void run(Index row) {
    const Index count = std::min<Index>(W, job_.n_rows - row);
    const Real<W> w = simd::load_first<W>(job_.w + row, count, 0.0);
    const Real<W> y = job_.y ? simd::load_first<W>(job_.y + row, count, 0.0) : Real<W>{};
    // A Hermite function is negligible beyond its reach, and so is its Fourier transform.
    const double first_reach = std::sqrt(2.0 * job_.intercept_size) + 5.5;
    const double second_reach = std::sqrt(2.0 * job_.slope_size) + 5.5;
    const Real<W> frequency = 1.5 * simd::abs<W>(y) +
                              (job_.y ? 1.0 : 1.5) * (first_reach + second_reach * simd::abs<W>(w));
    const Real<W> unit = (4.0 / step_) / frequency;
    const Real<W> decay =
        simd::max<W>(simd::abs<W>(w) / second_reach, simd::abs<W>(y) / (1.6 * taper_));
    const Real<W> location = simd::load_first<W>(job_.locations + row, count, 0.0);
    const Real<W> most =
        simd::min<W>(simd::broadcast<W>(first_reach), simd::exp<W>(location + 7.5 * job_.spread));
    const Real<W> last = 1.0 / simd::max<W>(decay, 1.0 / most);
    const Real<W> least = simd::exp<W>(location - 7.5 * job_.spread) / unit;

    std::fill(sums_.begin(), sums_.end(), 0.0);
    Real<W> u = least > 30.0
                    ? least
                    : simd::log<W>(simd::expm1<W>(simd::min<W>(least, simd::broadcast<W>(30.0))));
    for (;; u += step_) {
      const Real<W> odds = simd::exp<W>(-simd::abs<W>(u));
      const Real<W> t = unit * (simd::max<W>(u, Real<W>{}) + simd::log1p<W>(odds));
      if (!simd::at_least<W>(last, t)) break;
      const Real<W> slope = unit * (u < 0.0 ? odds : simd::broadcast<W>(1.0)) / (1.0 + odds);
      // A lane that is done adds zeros, so a row's result does not depend on its neighbours.
      add_node(t <= last ? t : last, t <= last ? step_ * slope : Real<W>{}, w, y, location);
    }
    for (Index lane = 0; lane < count; ++lane) {
      for (Index j = 0; j < job_.integrals.cols; ++j)
        job_.integrals[row + lane][j] = sums_[j * W + lane];
    }
  }

 private:
  PYIDENT_INLINE void add_node(Real<W> t, Real<W> width, Real<W> w, Real<W> y, Real<W> location) {
    constexpr double root_two_pi = 2.5066282746310002;
    const Real<W> z = (simd::log<W>(t) - location) / job_.spread, tw = t * w;
    const Real<W> angle = t * y, square = angle * angle * (1.0 / (taper_ * taper_)),
                  fourth = square * square;
    const Real<W> gaussians = (job_.y ? 0.5 : 1.0) * (t * t + tw * tw);
    const Real<W> weight = width / (root_two_pi * job_.spread * t) *
                           simd::exp<W>(-0.5 * z * z - gaussians - fourth * fourth);
    const Real<W> start = simd::broadcast<W>(special::hermite_at_zero);
    hermite_.from_first(t, start, job_.intercept_size, first_.data());
    hermite_.from_first(tw, start, job_.slope_size, second_.data());
    job_.y ? add_waves(weight, angle) : add_products(weight);
  }

  PYIDENT_INLINE void add_waves(Real<W> weight, Real<W> angle) {
    const simd::SinCos<W> wave = simd::sincos<W>(angle);
    const Real<W> turned[4] = {wave.cos, wave.sin, -wave.cos, -wave.sin};
    double* sums = sums_.data();
    for (Index a = 0; a < job_.intercept_size; ++a) {
      const Real<W> factor = weight * simd::load<W>(&first_[a * W]);
      for (Index c = 0; c < job_.slope_size; ++c, sums += W) {
        const Real<W> term = factor * turned[(a + c) % 4] * simd::load<W>(&second_[c * W]);
        simd::store<W>(sums, simd::load<W>(sums) + term);
      }
    }
  }

  PYIDENT_INLINE void add_products(Real<W> weight) {
    Index ends[2] = {};
    for (Index c = 0; c < job_.slope_size; ++c) {
      for (Index d = 0; d <= c; ++d) {
        const Real<W> product = simd::load<W>(&second_[c * W]) * simd::load<W>(&second_[d * W]);
        simd::store<W>(pairs_[(c + d) % 2] + ends[(c + d) % 2], product);
        ends[(c + d) % 2] += W;
      }
    }
    double* sums = sums_.data();
    for (Index a = 0; a < job_.intercept_size; ++a) {
      for (Index b = 0; b <= a; ++b) {
        const Real<W> factor =
            weight * simd::load<W>(&first_[a * W]) * simd::load<W>(&first_[b * W]);
        const double* pairs = pairs_[(a + b) % 2];
        for (Index i = 0, end = ends[(a + b) % 2]; i < end; i += W, sums += W) {
          simd::store<W>(sums, simd::load<W>(sums) + factor * simd::load<W>(pairs + i));
        }
      }
    }
  }

  const IntegralJob& job_;
  special::Hermite<W> hermite_;
  double step_;
  // Beyond this many radians the oscillations cancel. A smooth taper drops them at no cost in
  // accuracy, which bounds the number of nodes whatever y is.
  double taper_;
  Buffer first_;
  Buffer second_;
  Matrix pairs_;  // products of the second functions, by the parity of their orders' sum
  Buffer sums_;
};

template <int W>
void sieve_integrals(Worker& worker, const IntegralJob& job) {
  Integrals<W> integrals(job);
  while (const auto block = worker.next_block()) {
    const Index end = std::min((*block + 1) * job.rows_per_block, job.n_rows);
    for (Index row = *block * job.rows_per_block; row < end; row += W) integrals.run(row);
  }
}

}  // namespace pyident::random_coef
