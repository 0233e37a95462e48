// The best of some random splits of a node.
#pragma once

#include "pyident/base/math.hpp"
#include "pyident/forest/jobs.hpp"
#include "pyident/forest/left_sums.hpp"

namespace pyident::forest {

// The gain of a split is the fall in the squared error of the rows' labels.
template <int W>
class SplitSearch {
 public:
  // A row's tally is 1, plus this if it is marked. One sum then counts both.
  static constexpr double mark = 0x1p26;

  SplitSearch(ConstView features, Index n_labels, Index most_rows)
      : features_(features),
        rows_(most_rows, n_labels == 1 ? 2 : round_up(n_labels + 1, W)),
        n_labels_(n_labels),
        binned_(n_labels > 1 ? most_rows : 0, rows_.cols()),
        cuts_(features.cols),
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
  }

  // Tries the values of the features at `n_rounds * round_size` rows of the node.
  Split search(const Index* features, Index n_features, const Index* picks, Index n_rounds) {
    for (Index f = 0; f < n_features; ++f) cuts_[f].feature = features[f];
    for (Index t = 0; t < n_rounds * round_size; ++t) {
      const double* x = features_[indices_[picks[t]]];
      for (Index f = 0; f < n_features; ++f) {
        // Half go just below the value, so that a rare low value is split off as a rare high is.
        const double value = x[features[f]];
        cuts_[f].thresholds[t] = value - (t % 2) * (0x1p-52 * std::abs(value) + 1e-300);
      }
    }
    sum_left(n_features, n_rounds);

    Split best{-1, 0.0, 1e-18 * count_};
    for (Index first = 0; first < n_rounds * round_size; first += round_size) {
      for (Index f = 0; f < n_features; ++f) {
        for (Index t = first; t < first + round_size; t += W) improve(best, cuts_[f], t);
      }
    }
    return best;
  }

 private:
  void sum_left(Index n_features, Index n_rounds) {
    const NodeRows node{features_, indices_, {rows_[0], count_, rows_.cols()}};
    Index f = 0;
    for (; n_labels_ > 1 && f < n_features; ++f) binned_(node, n_rounds, cuts_[f]);
    for (; f + 4 <= n_features; f += 4) sum_by_masks<W, 4>(node, n_rounds, &cuts_[f]);
    for (; f + 2 <= n_features; f += 2) sum_by_masks<W, 2>(node, n_rounds, &cuts_[f]);
    if (f < n_features) sum_by_masks<W, 1>(node, n_rounds, &cuts_[f]);
  }

  PYIDENT_INLINE void improve(Split& best, const Cuts& cuts, Index first) const {
    const Real<W> gains = gain(cuts, first);
    unsigned better = simd::at_least<W>(gains, simd::broadcast<W>(best.gain));
    for (; better; better &= better - 1) {
      const int lane = __builtin_ctz(better);
      // The margin keeps rounding from choosing between splits that tie.
      if (gains[lane] > best.gain * (1.0 + 1e-9)) {
        best = {cuts.feature, cuts.thresholds[first + lane], gains[lane]};
      }
    }
  }

  PYIDENT_INLINE Real<W> gain(const Cuts& cuts, Index first) const {
    // The theory asks for 5% of the rows on each side. An indicator has no other split to offer.
    const double least = std::max(least_, is_binary_[cuts.feature] ? 0 : count_ / 20);
    const double count = count_, n_marked = n_marked_;
    const Real<W> tally = simd::load<W>(cuts.tallies + first);
    const Real<W> marked = simd::nearest_integer<W>(tally * (1.0 / mark) - 0.499999999);
    const Real<W> left = tally - mark * marked, right = count - left;
    const Real<W> fewest = simd::min<W>(simd::min<W>(marked, n_marked - marked),
                                        simd::min<W>(left - marked, right - (n_marked - marked)));
    const Real<W> room =
        simd::min<W>(simd::min<W>(left, right) - least, fewest - 1.0 * least_each_);
    const Real<W> squares = simd::load<W>(cuts.squares + first);
    return room >= 0.0 ? squares * count / (left * right) : Real<W>{};
  }

  ConstView features_;
  Matrix rows_;
  Index n_labels_;
  BinnedSums<W> binned_;
  std::vector<Cuts> cuts_;
  std::vector<char> is_binary_;
  const std::int32_t* indices_ = nullptr;
  Index count_ = 0;
  Index n_marked_ = 0;
  Index least_ = 0;
  Index least_each_ = 0;
};

}  // namespace pyident::forest
