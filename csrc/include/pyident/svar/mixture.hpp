// The posteriors of a block of a mixture, for tries that each belong to one of them.
#pragma once

#include "pyident/svar/plan.hpp"
#include "pyident/svar/weighted_gram.hpp"

namespace pyident::svar {

// A posterior as a change to the one that whitened its regression. It holds the root of its scale,
// and then for each row r of B: n shifts, r multipliers and a scale.
template <int W>
struct Component {
  static constexpr Index size(Index n, Index n_rows) {
    return n * n + n_rows * (n + 1) + n_rows * (n_rows - 1) / 2;
  }

  // Writes as much as the first `n_rows` rows of B need.
  static void write(const WeightedGram<W>& factor, const NormalInverseWishart& usual, Index n_rows,
                    Real<W>* out) {
    const Index k = usual.mean.rows, n = usual.mean.cols;
    const auto coloured = [&](Index i, Index column) {
      Real<W> sum{};
      for (Index j = std::max<Index>(column - k, 0); j <= i; ++j) {
        sum += usual.scale_root[i][j] * factor[k + j][column];
      }
      return sum;
    };
    for (Index i = 0; i < n * n; ++i) *out++ = coloured(i / n, k + i % n);
    for (Index r = 0; r < n_rows; ++r) {
      for (Index i = 0; i < n; ++i) *out++ = coloured(i, k - 1 - r);
      for (Index s = 0; s < r; ++s) *out++ = -factor[k - 1 - s][k - 1 - r];
      *out++ = factor.inverse_of_diagonal(k - 1 - r);
    }
  }

  // Turns rows of Z L' into what the usual root multiplies to give B less the usual mean.
  // With `shifts` 0, it gives B less its own mean.
  static void substitute(const Real<W>* component, Index n, Index n_rows, Real<W>* noise,
                         double shifts = 1.0) {
    const Real<W>* next = component + n * n;
    for (Index r = 0; r < n_rows; next += n + ++r) {
      Real<W>* row = noise + r * n;
      for (Index i = 0; i < n; ++i) row[i] += shifts * next[i];
      lanes::add_product<W>(next + n, noise, r, n, row);
      for (Index i = 0; i < n; ++i) row[i] *= next[n + r];
    }
  }

  static void undo_substitute(const Real<W>* component, Index n, Index n_rows, Real<W>* noise) {
    for (Index r = n_rows - 1; r >= 0; --r) {
      const Real<W>* own = component + size(n, r);
      Real<W>* row = noise + r * n;
      for (Index i = 0; i < n; ++i) row[i] = own[i] - row[i] / own[n + r];
      lanes::add_product<W>(own + n, noise, r, n, row);
      for (Index i = 0; i < n; ++i) row[i] = -row[i];
    }
  }
};

template <int W>
class Components {
 public:
  Components(const Mixture& mixture, const NormalInverseWishart& usual)
      : mixture_(mixture),
        usual_(usual),
        n_(usual.mean.cols),
        gram_(mixture.regression),
        stored_(Mixture::block_forms, Component<W>::size(n_, usual.mean.rows)),
        weights_(mixture.weights.cols),
        tile_(stored_.cols()) {}

  void factorise(Worker& worker, Index block) {
    first_ = block * Mixture::block_forms;
    for (Index i = 0; i < Mixture::block_forms; i += W) {
      const ConstView& weights = mixture_.weights;
      lanes::gather<W>({weights[first_ + i], W, weights.cols}, weights.cols, weights_);
      gram_.weigh_rows(worker, weights_ + mixture_.regression.grams.rows);
      gram_.factorise(worker, weights_, simd::broadcast<W>(1.0));
      Component<W>::write(gram_, usual_, usual_.mean.rows, tile_);
      lanes::scatter<W>(tile_, stored_.cols(), simd::all_lanes<W>, stored_[i], stored_.cols());
    }
  }

  const double* scales(double number) const { return mixture_.scales[first_ + Index(number)]; }

  // `numbers` has the posterior of each lane.
  void scale_roots(Real<W> numbers, Real<W>* out) const { gather(numbers, n_ * n_, out); }

  void substitute(Real<W> numbers, Index n_rows, Real<W>* noise) {
    gather(numbers, Component<W>::size(n_, n_rows), tile_);
    Component<W>::substitute(tile_, n_, n_rows, noise);
  }

 private:
  void gather(Real<W> numbers, Index count, Real<W>* out) const {
    std::array<const double*, W> rows;
    for (int lane = 0; lane < W; ++lane) rows[lane] = stored_[Index(numbers[lane])];
    lanes::gather_rows<W>(rows, count, out);
  }

  const Mixture& mixture_;
  const NormalInverseWishart& usual_;
  Index n_, first_ = 0;
  WeightedGram<W> gram_;
  Matrix stored_;
  Vectors<W> weights_, tile_;
};

}  // namespace pyident::svar
