// log E exp(t u[0]) for u uniform on the unit sphere of R^k, and its derivative in t.
#pragma once

#include "pyident/base/math.hpp"
#include "pyident/special/debye.hpp"

namespace pyident::special {

// The expectation is F = 0F1(; k/2; t^2/4) = Gamma(v + 1) (2/t)^v I_v(t), with v = k/2 - 1. Let
// r = sqrt(v^2 + t^2).
//
// Where r < 30 or t^2 <= 8k, F is its power series, whose terms are all positive.
// Elsewhere, I_v(t) = exp(r) (t / (v + r))^v (2 pi r)^(-1/2) times the sum of U[n](v/r) / v^n.
// That expansion is in powers of 1/r, so it serves for large v and for large t alike.
template <int W>
class SphereIntegral {
 public:
  struct Result {
    Real<W> value;
    Real<W> slope;
  };

  // k is finite and at least 1.
  explicit SphereIntegral(double k) : k_(k), order_(0.5 * k - 1.0), base_(std::max(order_, 1.0)) {
    seam_ = std::sqrt(std::max(900.0 - order_ * order_, 8.0 * k));
    prepare_series();
    prepare_expansion();
  }

  template <bool Value, bool Slope>
  PYIDENT_INLINE Result evaluate(Real<W> t) const {
    const Real<W> size = simd::abs<W>(t), seam = simd::broadcast<W>(seam_);
    const unsigned beyond = simd::at_least<W>(size, seam);
    Result result{};
    if (beyond != simd::all_lanes<W>) result = series<Value, Slope>(simd::min<W>(seam, size));
    if (beyond != 0) {
      const Result far = expansion<Value, Slope>(simd::max<W>(size, seam));
      result = {size >= seam ? far.value : result.value, size >= seam ? far.slope : result.slope};
    }
    return {size < infinity ? result.value : size,
            simd::negate_where<W>(simd::to_bits<W>(t), result.slope)};
  }

  Real<W> value(Real<W> t) const { return evaluate<true, false>(t).value; }
  Real<W> slope(Real<W> t) const { return evaluate<false, true>(t).slope; }

 private:
  static constexpr int n_terms = 44;
  using Terms = double[n_terms];

  // Four interleaved Horner chains, since one would leave the CPU waiting on each step.
  static PYIDENT_INLINE Real<W> sum(Real<W> x, const Terms& c) {
    const Real<W> x2 = x * x, x4 = x2 * x2;
    Real<W> chain[4];
    PYIDENT_UNROLL
    for (int i = 0; i < 4; ++i) chain[i] = simd::broadcast<W>(c[n_terms - 4 + i]);
    PYIDENT_UNROLL
    for (int first = n_terms - 8; first >= 0; first -= 4) {
      PYIDENT_UNROLL
      for (int i = 0; i < 4; ++i) chain[i] = chain[i] * x4 + c[first + i];
    }
    return (chain[0] + x * chain[1]) + x2 * (chain[2] + x * chain[3]);
  }

  // F = 1 + y sum(y, series_), with y = t^2 / (2k).
  void prepare_series() {
    double term = 1.0;
    for (int j = 0; j < n_terms; ++j) {
      term *= k_ / ((k_ + 2 * j) * (j + 1));
      series_[j] = term;
      series_slope_[j] = (j + 1) * term;
    }
  }

  template <bool Value, bool Slope>
  PYIDENT_INLINE Result series(Real<W> t) const {
    const Real<W> ratio = t * (1.0 / k_), y = 0.5 * t * ratio;
    const Real<W> excess = y * sum(y, series_);
    Result result{};
    if constexpr (Value) result.value = simd::log1p<W>(excess);
    if constexpr (Slope) result.slope = ratio * sum(y, series_slope_) / (1.0 + excess);
    return result;
  }

  // The expansion as one polynomial in base / r. The constant is
  // log Gamma(v + 1) + v - v log(base) - log(2 pi base) / 2, in which large terms would cancel.
  void prepare_expansion() {
    const double square = order_ / base_ * (order_ / base_);
    double scale = 1.0;
    for (int n = 0; n <= DebyePolynomials::order; ++n, scale /= base_) {
      double factor = scale;
      for (int j = 0; j <= n; ++j, factor *= square) {
        expansion_[n + 2 * j] += debye_polynomials.coefficient[n][j] * factor;
      }
    }
    for (int m = 0; m < n_terms; ++m) expansion_slope_[m] = m * expansion_[m];

    if (order_ < 15.0) {
      constant_ = std::log(std::tgamma(order_ + 1.0) / std::pow(base_, order_) /
                           std::sqrt(4.0 * simd::half_pi * base_)) +
                  order_;
    } else {
      const double w = 1.0 / (order_ * order_);  // Stirling's series
      constant_ =
          (1 / 12. - w * (1 / 360. - w * (1 / 1260. - w * (1 / 1680. - w / 1188.)))) / order_;
    }
  }

  template <bool Value, bool Slope>
  PYIDENT_INLINE Result expansion(Real<W> t) const {
    t = simd::min<W>(t, simd::broadcast<W>(std::numeric_limits<double>::max()));
    const Real<W> capped = simd::min<W>(t, simd::broadcast<W>(1e153));
    const Real<W> r = simd::max<W>(simd::sqrt<W>(order_ * order_ + capped * capped), t);
    const Real<W> w = base_ / r, share = t / (order_ + r), total = sum(w, expansion_);
    Result result{};
    if constexpr (Value) {
      const Real<W> rise = t * share;  // r - v
      result.value = rise - order_ * simd::log1p<W>((0.5 * rise + (order_ - base_)) * (1 / base_)) +
                     (simd::log_of_normal<W>(total * simd::sqrt<W>(w)) + constant_);
    }
    if constexpr (Slope) {
      const Real<W> inverse = w * (1 / base_);
      result.slope = share - t * inverse * inverse * (0.5 + sum(w, expansion_slope_) / total);
    }
    return result;
  }

  double k_, order_, base_, seam_ = 0.0, constant_ = 0.0;
  Terms series_, series_slope_, expansion_ = {}, expansion_slope_;
};

inline constexpr double max_dimension = 1e100;

// Over arrays. A k below 1 gives NaN. Set-up is shared along each run of equal k.
template <int W, bool Slope>
void sphere_integrals(const double* k, const double* t, double* result, Index n) {
  for (Index first = 0, last; first < n; first = last) {
    for (last = first + 1; last < n && k[last] == k[first];) ++last;
    if (!(k[first] >= 1.0 && k[first] <= max_dimension)) {
      std::fill(result + first, result + last, not_a_number);
      continue;
    }
    const SphereIntegral<W> integral(k[first]);
    for (Index i = first; i < last; i += W) {
      const auto both =
          integral.template evaluate<!Slope, Slope>(simd::load_first<W>(t + i, last - i, t[i]));
      simd::store_first<W>(result + i, Slope ? both.slope : both.value, last - i);
    }
  }
}

}  // namespace pyident::special
