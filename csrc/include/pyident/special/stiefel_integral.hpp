// log E exp(s1 Q[0, 0] + s2 Q[1, 1]) for Q uniform on O(k).
#pragma once

#include "pyident/base/quadrature.hpp"
#include "pyident/special/sphere_integral.hpp"

namespace pyident::special {

// Write Q[1, 0] = sin(a), so that a has a density in proportion to cos(a)^(k - 2). Given a, Q[0, 0]
// and Q[1, 1] are cos(a) times the first coordinates of two independent unit vectors in R^(k - 1).
// So the expectation is the mean of F(s1 cos a) F(s2 cos a), with F the sphere integral for k - 1.
//
// log F is concave in t^2, so the integrand is at most its peak times exp(-c sin(a)^2 / 2), where
// c = k - 2 + s1 F'/F(s1) + s2 F'/F(s2). That says where it can be cut off, and so a fixed rule
// costs the same for any s1 and s2.
template <int W>
class StiefelIntegral {
 public:
  // k is a whole number, at least 2.
  explicit StiefelIntegral(double k)
      : power_(k - 2.0),
        sphere_(k - 1.0),
        total_weight_(integrate<Form::weight>(power_, 0, 0, 0)) {}

  double operator()(double s1, double s2) const {
    if (!std::isfinite(std::abs(s1) + std::abs(s2))) return std::abs(s1) + std::abs(s2);
    Real<W> s{};
    s[0] = s1, s[1] = s2;
    const auto at_peak = sphere_.template evaluate<true, true>(s);
    const double peak = at_peak.value[0] + at_peak.value[1];
    if (peak < 1.0) return std::log1p(integrate<Form::excess>(power_, s1, s2, 0) / total_weight_);
    const double curvature = power_ + s1 * at_peak.slope[0] + s2 * at_peak.slope[1];
    return peak + std::log(integrate<Form::scaled>(curvature, s1, s2, peak) / total_weight_);
  }

 private:
  // What multiplies the density: 1, the product less 1, or the product over its peak.
  enum class Form { weight, excess, scaled };
  static constexpr int n_nodes = 64;

  template <Form form>
  double integrate(double curvature, double s1, double s2, double peak) const {
    const GaussLegendre<n_nodes>& rule = GaussLegendre<n_nodes>::rule();
    const double reach = curvature > 80.0 ? std::asin(std::sqrt(80.0 / curvature)) : simd::half_pi;
    Real<W> total{};
    for (int i = 0; i < n_nodes; i += W) {
      const Real<W> half_sine = simd::sincos<W>(0.5 * reach * simd::load<W>(rule.nodes + i)).sin;
      const Real<W> dip = -2.0 * half_sine * half_sine;  // cos(a) - 1
      const Real<W> log_density = power_ * simd::log1p<W>(dip);
      Real<W> term;
      if constexpr (form == Form::weight) {
        term = simd::exp<W>(log_density);
      } else {
        const Real<W> log_product = sphere_.value(s1 + s1 * dip) + sphere_.value(s2 + s2 * dip);
        term = form == Form::excess
                   ? simd::exp<W>(log_density) * simd::expm1<W>(log_product)
                   : simd::exp<W>(log_density + simd::min<W>(log_product - peak, Real<W>{}));
      }
      total += simd::load<W>(rule.weights + i) * term;
    }
    return reach * simd::sum_of_lanes<W>(total);
  }

  double power_;
  SphereIntegral<W> sphere_;
  double total_weight_;
};

// Over arrays. A k that is not a whole number of at least 2 gives NaN.
template <int W>
void stiefel_integrals(const double* k, const double* s1, const double* s2, double* result,
                       Index n) {
  for (Index first = 0, last; first < n; first = last) {
    for (last = first + 1; last < n && k[last] == k[first];) ++last;
    if (!(k[first] >= 2.0 && k[first] <= max_dimension && k[first] == std::floor(k[first]))) {
      std::fill(result + first, result + last, not_a_number);
      continue;
    }
    const StiefelIntegral<W> integral(k[first]);
    for (Index i = first; i < last; ++i) result[i] = integral(s1[i], s2[i]);
  }
}

}  // namespace pyident::special
