// The best of some random splits of a node.
#pragma once

#include "pyident/base/math.hpp"
#include "pyident/forest/jobs.hpp"

namespace pyident::forest {

// A vector's lanes are thresholds of one feature, so one pass of masked sums scores them all, and
// nothing is sorted. The gain is the fall in the squared error of the rows' labels.
template <int W>
class SplitSearch {
 public:
  // The same on every instruction set, so that all grow the same trees.
  static constexpr Index n_thresholds = max_lanes;
  // A row's tally is 1, plus this if it is marked. One sum then counts both.
  static constexpr double mark = 0x1p26;

  SplitSearch(ConstView features, Index n_labels, Index most_rows)
      : features_(features),
        n_labels_(n_labels),
        rows_(most_rows, n_labels == 1 ? 2 : round_up(n_labels + 1, wide)),
        sums_(4, rows_.cols() * W),
        is_binary_(features.cols, true) {
    for (Index j = 0; j < features.cols; ++j) {
      double first = features[0][j], other = first;
      for (Index i = 1; i < features.rows && is_binary_[j]; ++i) {
        if (other == first) other = features[i][j];
        is_binary_[j] = features[i][j] == first || features[i][j] == other;
      }
    }
  }

  // A tally, and then labels that sum to zero over the node. The caller fills these in.
  double* row(Index i) { return rows_[i]; }

  // Each side must get `least` rows, and `least_each` that are marked and that are not.
  void start(const std::int32_t* indices, Index count, Index n_marked, Index least,
             Index least_each) {
    indices_ = indices;
    count_ = count;
    n_marked_ = n_marked;
    least_ = least;
    least_each_ = least_each;
    best_ = {-1, 0.0, 1e-18 * count};
  }

  // Tries the values of the features at `n_thresholds` rows of the node.
  void search(const Index* features, Index n_features, const Index* picks) {
    for (Index f = 0; f < n_features;) {
      if (n_labels_ == 1 && n_features - f > 2) {
        f += search_some<4, 2>(features + f, n_features - f, picks);
      } else if (n_labels_ == 1) {
        f += search_some<2, 2>(features + f, n_features - f, picks);
      } else {
        f += search_some<2, wide>(features + f, n_features - f, picks);
      }
    }
  }

  const Split& best() const { return best_; }

 private:
  static constexpr int wide = 5;

  // Handles up to F features, with C columns of the rows at a time. Returns how many.
  template <int F, int C>
  Index search_some(const Index* features, Index n_left, const Index* picks) {
    const Index n = std::min<Index>(F, n_left);
    Index chosen[F];
    alignas(64) double thresholds[F][n_thresholds], gains[F][n_thresholds];
    for (int f = 0; f < F; ++f) {
      chosen[f] = features[std::min<Index>(f, n - 1)];
      for (Index t = 0; t < n_thresholds; ++t) {
        // Half go just below the value, so that a rare low value is split off as a rare high is.
        const double value = features_[indices_[picks[t]]][chosen[f]];
        thresholds[f][t] = value - (t % 2) * (0x1p-52 * std::abs(value) + 1e-300);
      }
    }
    for (Index lane = 0; lane < n_thresholds; lane += W) {
      for (Index column = 0; column < rows_.cols(); column += C) {
        sum_left<F, C>(chosen, thresholds[0] + lane, column);
      }
      for (Index f = 0; f < n; ++f) simd::store<W>(gains[f] + lane, gain(sums_[f], chosen[f]));
    }
    for (Index f = 0; f < n; ++f) {
      for (Index t = 0; t < n_thresholds; ++t) {
        // The margin keeps rounding from choosing between splits that tie.
        if (gains[f][t] > best_.gain * (1.0 + 1e-9))
          best_ = {chosen[f], thresholds[f][t], gains[f][t]};
      }
    }
    return n;
  }

  template <int F, int C>
  void sum_left(const Index* chosen, const double* thresholds, Index column) {
    Real<W> limits[F], sums[F][C] = {};
    PYIDENT_UNROLL
    for (int f = 0; f < F; ++f) limits[f] = simd::load<W>(thresholds + f * n_thresholds);
    const double* labels = rows_[0] + column;
    for (Index i = 0; i < count_; ++i, labels += rows_.cols()) {
      const double* x = features_[indices_[i]];
      PYIDENT_UNROLL
      for (int f = 0; f < F; ++f) {
        const Real<W> value = simd::broadcast<W>(x[chosen[f]]);
        PYIDENT_UNROLL
        for (int c = 0; c < C; ++c) {
          sums[f][c] = simd::add_where_at_most<W>(value, limits[f], sums[f][c], labels[c]);
        }
      }
    }
    PYIDENT_UNROLL
    for (int f = 0; f < F; ++f) {
      PYIDENT_UNROLL
      for (int c = 0; c < C; ++c) simd::store<W>(sums_[f] + (column + c) * W, sums[f][c]);
    }
  }

  PYIDENT_INLINE Real<W> gain(const double* sums, Index feature) const {
    // The theory asks for 5% of the rows on each side. An indicator has no other split to offer.
    const double least = std::max(least_, is_binary_[feature] ? 0 : count_ / 20);
    const double count = count_, n_marked = n_marked_;
    const Real<W> tally = simd::load<W>(sums);
    const Real<W> marked = simd::nearest_integer<W>(tally * (1.0 / mark) - 0.499999999);
    const Real<W> left = tally - mark * marked, right = count - left;
    const Real<W> fewest = simd::min<W>(simd::min<W>(marked, n_marked - marked),
                                        simd::min<W>(left - marked, right - (n_marked - marked)));
    const Real<W> room =
        simd::min<W>(simd::min<W>(left, right) - least, fewest - 1.0 * least_each_);
    Real<W> squares = {};
    for (Index c = 1; c <= n_labels_; ++c) {
      squares += simd::load<W>(sums + c * W) * simd::load<W>(sums + c * W);
    }
    return room >= 0.0 ? squares * count / (left * right) : Real<W>{};
  }

  ConstView features_;
  Index n_labels_;
  Matrix rows_;
  Matrix sums_;
  std::vector<char> is_binary_;
  const std::int32_t* indices_ = nullptr;
  Index count_ = 0;
  Index n_marked_ = 0;
  Index least_ = 0;
  Index least_each_ = 0;
  Split best_;
};

}  // namespace pyident::forest
