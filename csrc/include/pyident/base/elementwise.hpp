// The vector maths over arrays. An output may be the input itself.
#pragma once

#include "pyident/base/math.hpp"

namespace pyident {

template <int W>
void log_array(const double* x, double* result, Index n) {
  for (Index i = 0; i < n; i += W) {
    simd::store_first<W>(result + i, simd::log<W>(simd::load_first<W>(x + i, n - i, 1.0)), n - i);
  }
}

template <int W>
void exp_array(const double* x, double* result, Index n) {
  for (Index i = 0; i < n; i += W) {
    simd::store_first<W>(result + i, simd::exp<W>(simd::load_first<W>(x + i, n - i, 0.0)), n - i);
  }
}

template <int W>
void sincos_array(const double* x, double* sines, double* cosines, Index n) {
  for (Index i = 0; i < n; i += W) {
    const simd::SinCos<W> result = simd::sincos<W>(simd::load_first<W>(x + i, n - i, 0.0));
    simd::store_first<W>(sines + i, result.sin, n - i);
    simd::store_first<W>(cosines + i, result.cos, n - i);
  }
}

}  // namespace pyident
