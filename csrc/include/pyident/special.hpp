// The functions of pyident.special. This header is stable; those in the folders beside it are not.
//
// Each gives the value of the Python function of the same name, and NaN outside its domain. Leave
// W at its default.
#pragma once

#include "pyident/base/compiled_lanes.hpp"
#include "pyident/special/hermite.hpp"
#include "pyident/special/stiefel_integral.hpp"

namespace pyident::special {

// H_n(x) exp(-x^2 / 2) / sqrt(2^n n! sqrt(pi)), for n from 0 to 1,000,000.
template <int W = compiled_lanes>
double hermite_function(std::ptrdiff_t n, double x) {
  const double order = static_cast<double>(n);
  double value;
  hermite_functions<W>(&order, &x, &value, 1);
  return value;
}

// Writes those of the orders 0 to size - 1.
template <int W = compiled_lanes>
void hermite_basis(double x, std::ptrdiff_t size, double* out) {
  if (size > 0) hermite_bases<W>(&x, 1, size, out, 1);
}

// log E exp(t u[0]), for u uniform on the unit sphere of R^k and k at least 1.
template <int W = compiled_lanes>
double log_sphere_integral(double k, double t) {
  double value;
  sphere_integrals<W, false>(&k, &t, &value, 1);
  return value;
}

// Its derivative in t.
template <int W = compiled_lanes>
double log_sphere_integral_derivative(double k, double t) {
  double value;
  sphere_integrals<W, true>(&k, &t, &value, 1);
  return value;
}

// log E exp(s1 Q[0, 0] + s2 Q[1, 1]), for Q uniform on O(k) and a whole k of at least 2.
template <int W = compiled_lanes>
double log_stiefel_integral(double k, double s1, double s2) {
  double value;
  stiefel_integrals<W>(&k, &s1, &s2, &value, 1);
  return value;
}

}  // namespace pyident::special
