// Sums over the rows of a node that lie at or below each of some thresholds. No row is sorted.
#pragma once

#include "pyident/base/simd.hpp"

namespace pyident::forest {

// Thresholds come in rounds of this many on every instruction set, so that all grow the same trees.
inline constexpr Index round_size = max_lanes;
inline constexpr Index most_rounds = 3;

// The thresholds of one feature, and what lies to the left of each.
struct alignas(64) Cuts {
  double thresholds[most_rounds * round_size];
  double tallies[most_rounds * round_size];
  double squares[most_rounds * round_size];  // of the labels' sums
  Index feature;
};

struct NodeRows {
  ConstView features;
  const std::int32_t* indices;
  ConstView labels;  // a row for each index: its tally, its labels, and zeros to a whole vector
};

// For one label. A vector's lanes are thresholds, and F features share a pass over the rows.
template <int W, int F>
void sum_by_masks(const NodeRows& node, Index n_rounds, Cuts* cuts) {
  for (Index t = 0; t < n_rounds * round_size; t += W) {
    Real<W> limits[F], tallies[F] = {}, sums[F] = {};
    PYIDENT_UNROLL
    for (int f = 0; f < F; ++f) limits[f] = simd::load<W>(cuts[f].thresholds + t);
    for (Index i = 0; i < node.labels.rows; ++i) {
      const double *x = node.features[node.indices[i]], *row = node.labels.data + 2 * i;
      PYIDENT_UNROLL
      for (int f = 0; f < F; ++f) {
        const Real<W> value = simd::broadcast<W>(x[cuts[f].feature]);
        tallies[f] = simd::add_where_at_most<W>(value, limits[f], tallies[f], row[0]);
        sums[f] = simd::add_where_at_most<W>(value, limits[f], sums[f], row[1]);
      }
    }
    PYIDENT_UNROLL
    for (int f = 0; f < F; ++f) {
      simd::store<W>(cuts[f].tallies + t, tallies[f]);
      simd::store<W>(cuts[f].squares + t, sums[f] * sums[f]);
    }
  }
}

// For many labels. A row is added once, to the bin between two thresholds, and the bins are then
// cumulated. Here a vector's lanes are labels.
template <int W>
class BinnedSums {
 public:
  BinnedSums(Index most_rows, Index width)
      : bin_of_(most_rows), bins_(most_rounds * round_size + 1, width) {}

  void operator()(const NodeRows& node, Index n_rounds, Cuts& cuts) {
    if (n_rounds == 1) return sum<round_size>(node, cuts);
    if (n_rounds == 2) return sum<2 * round_size>(node, cuts);
    sum<most_rounds * round_size>(node, cuts);
  }

 private:
  template <int N>
  void sum(const NodeRows& node, Cuts& cuts) {
    // Bins are numbered by how many thresholds are at or above their rows.
    const auto bin = [&cuts](double value) {
      Index count = 0;
      PYIDENT_UNROLL
      for (int t = 0; t < N; t += W) {
        const Real<W> limits = simd::load<W>(cuts.thresholds + t);
        count += simd::count_lanes<W>(simd::at_least<W>(limits, simd::broadcast<W>(value)));
      }
      return count;
    };
    const ConstView labels = node.labels;
    for (Index i = 0; i < labels.rows; ++i) {
      bin_of_[i] = bin(node.features[node.indices[i]][cuts.feature]) * labels.cols;
    }

    Real<W> squares[N + 1] = {};
    Index column = 0;
    for (; column + 3 * W <= labels.cols; column += 3 * W) add<N, 3>(labels, column, squares);
    if (labels.cols - column == 2 * W) add<N, 2>(labels, column, squares);
    if (labels.cols - column == W) add<N, 1>(labels, column, squares);
    for (int t = 0; t < N; ++t) {
      const Index own = bin(cuts.thresholds[t]);
      cuts.tallies[t] = bins_[own][0];
      cuts.squares[t] = simd::sum_of_lanes<W>(squares[own]);
    }
  }

  // Fills and cumulates C vectors of each bin.
  template <int N, int C>
  void add(ConstView labels, Index column, Real<W>* squares) {
    double* const bins = bins_[0] + column;
    const std::int32_t* const bin_of = bin_of_.data();
    const auto add_to = [](double* to, const double* from) {
      PYIDENT_UNROLL
      for (int c = 0; c < C * W; c += W) {
        simd::store<W>(to + c, simd::load<W>(to + c) + simd::load<W>(from + c));
      }
    };
    for (Index b = 0; b <= N; ++b) {
      PYIDENT_UNROLL
      for (int c = 0; c < C; ++c) simd::store<W>(bins + b * labels.cols + c * W, Real<W>{});
    }
    for (Index i = 0; i < labels.rows; ++i) add_to(bins + bin_of[i], labels[i] + column);

    Real<W> sums[C] = {}, is_label = simd::broadcast<W>(1.0);
    is_label[0] = column > 0;
    for (Index b = N; b > 0; --b) {
      PYIDENT_UNROLL
      for (int c = 0; c < C; ++c) {
        sums[c] += simd::load<W>(bins + b * labels.cols + c * W);
        squares[b] += (c ? sums[c] : is_label * sums[c]) * sums[c];
      }
      simd::store<W>(bins + b * labels.cols, sums[0]);
    }
  }

  std::vector<std::int32_t> bin_of_;
  Matrix bins_;
};

}  // namespace pyident::forest
