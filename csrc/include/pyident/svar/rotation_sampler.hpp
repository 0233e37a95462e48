// Accept-reject sampling of orthonormal columns under sign and zero restrictions.
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/svar/staircase.hpp"

namespace pyident::svar {

// Each lane is one try. Columns are built in turn by Gram-Schmidt from normal vectors, which is
// uniform on the orthogonal group. A try is dropped whole at its first failure, since redrawing
// one column would change the distribution, and the tries that are left close ranks.
//
// A column is negated if that makes its first sign hold. Of q and -q, which are equally likely,
// at most one passes, so this doubles the acceptance rate and keeps the distribution.
template <int W>
class RotationSampler {
 public:
  static constexpr Index batch = 1024;

  explicit RotationSampler(const Staircase& problem)
      : problem_(problem),
        n_(problem.size()),
        tries_(problem.n_columns() * n_, batch + padding),
        spanned_(problem.n_columns() * n_, W),
        passed_((batch + padding) / W) {}

  // Makes up to `batch` tries, and returns how many were accepted.
  Index attempt(RandomStream<W>& stream, Index n_tries) {
    n_alive_ = n_tries;
    draw_first_column(stream);
    for (Index j = 1; j < problem_.n_columns() && n_alive_ > 0; ++j) draw_later_column(stream, j);
    return n_alive_;
  }

  // Column j of the accepted tries in the problem's frame: coordinates by tries.
  ConstView column(Index j) const { return {tries_[j * n_], n_, tries_.cols()}; }

  // Keeps the first `count` accepted tries, and fills their last group of lanes with copies.
  void keep_first(Index count) {
    for (Index row = 0; row < tries_.rows(); ++row) {
      std::fill(tries_[row] + count, tries_[row] + round_up(count, max_lanes), tries_[row][0]);
    }
  }

 private:
  static constexpr int tile = 4;  // vectors of tries that are judged together
  // Room for whole tiles and groups. It also keeps rows off the same cache sets.
  static constexpr Index padding = tile * max_lanes + max_lanes;

  void draw_first_column(RandomStream<W>& stream) {
    const Staircase::Column& rules = problem_.column(0);
    const Index n_free = problem_.n_free();
    if (n_free == 1) {
      stream.normals(tries_[0], n_alive_);
      for (Index i = 0; i < n_alive_ && rules.signs.rows() > 0; i += W) {
        orient({tries_[0] + i, tries_.cols()}, rules.signs[0], 1);
      }
      filter(0, 1, problem_.step(0), {});
    } else {
      draw_first_pair(stream, rules.signs.rows() > 0);
    }
    for (Index k = 2; k < n_free; ++k) {
      stream.normals(tries_[k], n_alive_);
      filter(0, k + 1, problem_.step(k), {});
    }
    filter(0, n_free, {}, rules.products);
    normalise_alive(0, n_free);
  }

  // Draws an angle for each try, and a radius only if the angle passes. Negation halves the circle.
  void draw_first_pair(RandomStream<W>& stream, bool negates) {
    const double span = negates ? 0.5 : 1.0;
    const Real<W> from = simd::broadcast<W>(0.5 + problem_.arc().from);
    const Real<W> to = simd::broadcast<W>(0.5 + problem_.arc().to);
    double* angles = tries_[1];
    const Index n_tries = n_alive_;
    stream.uniforms(angles, n_tries);
    std::fill_n(angles + n_tries, W, -1.0);
    Index kept = 0;
    for (Index i = 0; i < n_tries; i += W) {
      const Real<W> u = simd::load<W>(angles + i) * span + 0.5 * (1.0 - span);
      const unsigned mask = simd::at_least<W>(u, from) & simd::at_least<W>(to, u);
      simd::store<W>(angles + kept, simd::compress<W>(u, mask));
      kept += simd::count_lanes<W>(mask);
    }
    n_alive_ = kept;
    stream.normal_pairs_at(tries_[0], angles, kept);
  }

  void draw_later_column(RandomStream<W>& stream, Index j) {
    const Staircase::Column& rules = problem_.column(j);
    for (Index k = 0; k < n_; ++k) stream.normals(tries_[j * n_ + k], n_alive_);
    for (Index i = 0; i < n_alive_; i += W) {
      const Strided q{tries_[j * n_] + i, tries_.cols()};
      project(q, j, i);
      if (rules.signs.rows() > 0) orient(q, rules.signs[0], n_);
    }
    filter(j * n_, n_, rules.signs, rules.products);
    normalise_alive(j * n_, n_);
  }

  // A vector for each lane, with its coordinates `stride` apart.
  struct Strided {
    double* data;
    Index stride;

    PYIDENT_INLINE Real<W> operator[](Index k) const { return simd::load<W>(data + k * stride); }
    PYIDENT_INLINE void set(Index k, Real<W> x) const { simd::store<W>(data + k * stride, x); }
  };

  // `Vector` is Strided, or a pointer to one vector that all lanes share.
  template <class Vector>
  static PYIDENT_INLINE Real<W> inner(Strided x, Vector y, Index n) {
    Real<W> sum{};
    for (Index k = 0; k < n; ++k) sum += x[k] * y[k];
    return sum;
  }

  template <class Vector>
  PYIDENT_INLINE void remove_part(Strided x, Vector unit, Real<W> chosen) const {
    const Real<W> part = chosen * inner(x, unit, n_);
    for (Index k = 0; k < n_; ++k) x.set(k, x[k] - part * unit[k]);
  }

  // Makes x orthogonal to `zeros` and to `count` orthonormal vectors that start at `basis`. Lanes
  // in which little of x is left take a second pass. The others must not, or their rounding would
  // depend on their neighbours.
  PYIDENT_INLINE void remove_span(Strided x, const Matrix& zeros, Strided basis,
                                  Index count) const {
    const Real<W> one = simd::broadcast<W>(1.0), little = 1e-4 * inner(x, x, n_);
    Real<W> chosen = one;
    for (int pass = 0; pass < 2 && simd::at_least<W>(chosen, one); ++pass) {
      for (Index z = 0; z < zeros.rows(); ++z) remove_part(x, zeros[z], chosen);
      for (Index b = 0; b < count; ++b) {
        remove_part(x, Strided{basis.data + b * n_ * basis.stride, basis.stride}, chosen);
      }
      chosen = inner(x, x, n_) < little ? one : Real<W>{};
    }
  }

  // Projects column j of the tries at `at` off its zeros and the earlier columns.
  PYIDENT_INLINE void project(Strided q, Index j, Index at) {
    const Matrix& zeros = problem_.column(j).zeros;
    if (zeros.rows() == 0) return remove_span(q, zeros, {tries_[0] + at, tries_.cols()}, j);

    // The earlier columns are not orthogonal to these zeros, and may even lie in their span.
    const Strided basis{spanned_[0], W};
    for (Index b = 0; b < j; ++b) {
      const Strided earlier{tries_[b * n_] + at, tries_.cols()}, axis{spanned_[b * n_], W};
      for (Index k = 0; k < n_; ++k) axis.set(k, earlier[k]);
      remove_span(axis, zeros, basis, b);
      const Real<W> squared = inner(axis, axis, n_);
      const Real<W> scale = squared > 1e-24 ? 1.0 / simd::sqrt<W>(squared) : Real<W>{};
      for (Index k = 0; k < n_; ++k) axis.set(k, axis[k] * scale);
    }
    remove_span(q, zeros, basis, j);
  }

  static PYIDENT_INLINE void orient(Strided q, const double* sign, Index depth) {
    const Bits<W> wrong = simd::to_bits<W>(inner(q, sign, depth));
    for (Index k = 0; k < depth; ++k) q.set(k, simd::negate_where<W>(wrong, q[k]));
  }

  void normalise_alive(Index first_row, Index depth) {
    for (Index i = 0; i < n_alive_; i += W) {
      const Strided q{tries_[first_row] + i, tries_.cols()};
      const Real<W> scale = 1.0 / simd::sqrt<W>(inner(q, q, depth));
      for (Index k = 0; k < depth; ++k) q.set(k, q[k] * scale);
    }
  }

  static PYIDENT_INLINE void evaluate(Real<W> (&value)[tile], const double* rule, const double* x,
                                      Index stride, Index depth) {
    PYIDENT_UNROLL
    for (int t = 0; t < tile; ++t) value[t] = simd::load<W>(x + t * W) * rule[0];
    for (Index k = 1; k < depth; ++k) {
      PYIDENT_UNROLL
      for (int t = 0; t < tile; ++t) value[t] += simd::load<W>(x + k * stride + t * W) * rule[k];
    }
  }

  // Drops the tries whose `depth` coordinates from `first_row` on break a sign or a product.
  void filter(Index first_row, Index depth, ConstView signs, ConstView products) {
    if (n_alive_ == 0 || signs.rows + products.rows == 0) return;
    const Index stride = tries_.cols(), n_vectors = (n_alive_ + W - 1) / W;
    const double* coordinates = tries_[first_row];
    unsigned* passed = passed_.data();
    for (Index v = 0; v < n_vectors; v += tile) {
      const double* x = coordinates + v * W;
      Real<W> margin[tile] = {}, a[tile], b[tile];
      for (Index r = 0; r < signs.rows; ++r) {
        evaluate(a, signs[r], x, stride, depth);
        PYIDENT_UNROLL
        for (int t = 0; t < tile; ++t) margin[t] = simd::min<W>(margin[t], a[t]);
      }
      for (Index r = 0; r < products.rows; r += 2) {
        evaluate(a, products[r], x, stride, depth);
        evaluate(b, products[r + 1], x, stride, depth);
        PYIDENT_UNROLL
        for (int t = 0; t < tile; ++t) margin[t] = simd::min<W>(margin[t], a[t] * b[t]);
      }
      PYIDENT_UNROLL
      for (int t = 0; t < tile; ++t) passed[v + t] = simd::at_least<W>(margin[t], Real<W>{});
    }
    passed[n_vectors - 1] &= simd::all_lanes<W> >> (n_vectors * W - n_alive_);
    close_ranks(first_row + depth, n_vectors);
  }

  void close_ranks(Index n_rows, Index n_vectors) {
    const unsigned* passed = passed_.data();
    for (Index row = 0; row < n_rows; ++row) {
      double* values = tries_[row];
      Index kept = 0;
      for (Index v = 0; v < n_vectors; ++v) {
        const unsigned mask = passed[v];
        simd::store<W>(values + kept, simd::compress<W>(simd::load<W>(values + v * W), mask));
        kept += simd::count_lanes<W>(mask);
      }
      n_alive_ = kept;
    }
  }

  const Staircase& problem_;
  Index n_;
  Matrix tries_;    // row j n + k holds coordinate k of column j
  Matrix spanned_;  // an orthonormal basis of the earlier columns, off the current zeros
  std::vector<unsigned> passed_;
  Index n_alive_ = 0;
};

}  // namespace pyident::svar
