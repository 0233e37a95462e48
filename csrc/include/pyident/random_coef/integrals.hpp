// The integrals T and Q of the Hermite sieve, a row to a lane.
#pragma once

#include "pyident/base/lanes.hpp"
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
        first_(job.intercept_size * batch),
        second_(job.slope_size * batch),
        pairs_(2 * job.slope_size * job.slope_size * batch),
        sums_(job.integrals.cols) {}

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

    lanes::clear<W>(sums_, job_.integrals.cols);
    Real<W> u = least > 30.0
                    ? least
                    : simd::log<W>(simd::expm1<W>(simd::min<W>(least, simd::broadcast<W>(30.0))));
    for (bool has_more = true; has_more;) {
      Real<W> odds[batch], t[batch], widths[batch], at[batch];
      for (int i = 0; i < batch; ++i, u += step_) at[i] = u;
      for (int i = 0; i < batch; ++i) odds[i] = simd::exp<W>(-simd::abs<W>(at[i]));
      for (int i = 0; i < batch; ++i) {
        const Real<W> node = unit * (simd::max<W>(at[i], Real<W>{}) + simd::log1p<W>(odds[i]));
        const Real<W> top = at[i] < 0.0 ? odds[i] : simd::broadcast<W>(1.0);
        // A lane that is done adds zeros, so a row's result does not depend on its neighbours.
        t[i] = node <= last ? node : last;
        widths[i] = node <= last ? step_ * unit * top / ((1.0 + odds[i]) * node) : Real<W>{};
        has_more = simd::at_least<W>(last, node);
      }
      add_nodes(t, widths, w, y, location);
    }
    lanes::scatter<W>(sums_, job_.integrals.cols, simd::all_lanes<W> >> (W - count),
                      job_.integrals[row], job_.integrals.cols);
  }

 private:
  // Nodes go in batches. Their chains of logs and exponentials overlap, and a sum is stored once.
  static constexpr int batch = 8;

  // `widths` are in log t.
  void add_nodes(const Real<W>* t, const Real<W>* widths, Real<W> w, Real<W> y, Real<W> location) {
    constexpr double root_two_pi = 2.5066282746310002;
    const double precision = 1.0 / job_.spread;
    Real<W> weights[batch];
    for (int i = 0; i < batch; ++i) weights[i] = (simd::log<W>(t[i]) - location) * precision;
    for (int i = 0; i < batch; ++i) {
      const Real<W> z = weights[i], tw = t[i] * w, tapered = t[i] * y * (1.0 / taper_);
      const Real<W> square = tapered * tapered, fourth = square * square;
      const Real<W> gaussians = (job_.y ? 0.5 : 1.0) * (t[i] * t[i] + tw * tw);
      weights[i] = widths[i] * (precision / root_two_pi) *
                   simd::exp<W>(-0.5 * z * z - gaussians - fourth * fourth);
    }
    const Real<W> start = simd::broadcast<W>(special::hermite_at_zero);
    for (int i = 0; i < batch; ++i) {
      hermite_.from_first(t[i], start, job_.intercept_size, numbers(first_ + i), batch * W);
      hermite_.from_first(t[i] * w, start, job_.slope_size, numbers(second_ + i), batch * W);
    }
    job_.y ? add_waves(weights, t, y) : add_products(weights);
  }

  static double* numbers(Real<W>* vectors) { return reinterpret_cast<double*>(vectors); }

  static PYIDENT_INLINE void multiply(const Real<W>* a, const Real<W>* b, Real<W>* out) {
    PYIDENT_UNROLL
    for (int i = 0; i < batch; ++i) out[i] = a[i] * b[i];
  }

  static PYIDENT_INLINE Real<W> plus_dot(Real<W> sum, const Real<W>* a, const Real<W>* b) {
    PYIDENT_UNROLL
    for (int i = 0; i < batch; ++i) sum += a[i] * b[i];
    return sum;
  }

  void add_waves(const Real<W>* weights, const Real<W>* t, Real<W> y) {
    Real<W> turned[4][batch], factors[batch];
    for (int i = 0; i < batch; ++i) {
      const simd::SinCos<W> wave = simd::sincos<W>(t[i] * y);
      turned[2][i] = -(turned[0][i] = weights[i] * wave.cos);
      turned[3][i] = -(turned[1][i] = weights[i] * wave.sin);
    }
    Real<W>* sums = sums_;
    for (Index a = 0; a < job_.intercept_size; ++a) {
      for (Index c = 0; c < job_.slope_size; ++c, ++sums) {
        multiply(first_ + a * batch, turned[(a + c) % 4], factors);
        *sums = plus_dot(*sums, factors, second_ + c * batch);
      }
    }
  }

  void add_products(const Real<W>* weights) {
    Real<W>* const starts[] = {pairs_, pairs_ + job_.slope_size * job_.slope_size * batch};
    Real<W>*ends[] = {starts[0], starts[1]}, *sums = sums_, weighted[batch], factors[batch];
    for (Index c = 0; c < job_.slope_size; ++c) {
      for (Index d = 0; d <= c; ends[(c + d++) % 2] += batch) {
        multiply(second_ + c * batch, second_ + d * batch, ends[(c + d) % 2]);
      }
    }
    for (Index a = 0; a < job_.intercept_size; ++a) {
      multiply(weights, first_ + a * batch, weighted);
      for (Index b = 0; b <= a; ++b) {
        multiply(weighted, first_ + b * batch, factors);
        const Real<W>* const end = ends[(a + b) % 2];
        for (const Real<W>* pair = starts[(a + b) % 2]; pair < end; pair += batch, ++sums) {
          *sums = plus_dot(*sums, factors, pair);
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
  Vectors<W> first_, second_;  // by order, and then by node
  Vectors<W> pairs_;  // products of the second functions, by the parity of their orders' sum
  Vectors<W> sums_;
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
