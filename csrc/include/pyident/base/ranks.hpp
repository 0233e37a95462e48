// Quantiles, depths and trimmed means of weighted draws, column by column and without a full sort.
//
// A draw's place is the weight of the draws below it, plus half of its own.
#pragma once

#include "pyident/base/matrix.hpp"
#include "pyident/base/threads.hpp"

namespace pyident {

// Puts a column's values into bins of equal width, and sorts only the bins that are asked about.
class Ranks {
 public:
  struct Draw {
    double value;
    std::int32_t row;
  };

  Ranks(const double* weights, Index n)
      : weights_(weights),
        n_(n),
        bins_(std::clamp<Index>(n / 4, 1, 4096)),
        bin_of_(n),
        next_(n),
        below_(bins_.size() + 1) {}

  void load(const double* values) {
    values_ = values;
    const auto [low, high] = usual_range();
    const double last = bins_.size() - 1, scale = high > low ? last / (high - low) : 1e300;
    for (Index i = 0; i < n_; ++i) {
      const double x = (values[i] - low) * scale, capped = x < last ? x : last;  // as is NaN
      bin_of_[i] = capped > 0.0 ? capped : 0.0;
    }
    std::fill(bins_.begin(), bins_.end(), Bin{});
    for (Index i = 0; i < n_; ++i) {
      Bin& bin = bins_[bin_of_[i]];
      bin.weight += weights_[i];
      next_[i] = std::exchange(bin.first, i);
    }
    for (std::size_t b = 0; b < bins_.size(); ++b) below_[b + 1] = below_[b] + bins_[b].weight;
  }

  double total() const { return below_.back(); }

  // The value at a place. A side below or above 0 takes the draw on that side, and 0 interpolates.
  double at(double place, Index side) {
    const Index own = std::upper_bound(&below_[1], &below_.back(), place) - &below_[1];
    Point before{not_a_number, -infinity}, after{not_a_number, infinity};
    const auto look = [&](const Draw& draw, double its) {
      if (its < place ? its >= before.place : its < after.place) {
        (its < place ? before : after) = {draw.value, its};
      }
    };
    visit(own, look);
    for (Index b = own - 1; b >= 0 && before.place == -infinity; --b) visit(b, look);
    for (Index b = own + 1; b < n_bins() && after.place == infinity; ++b) visit(b, look);
    if (before.place == -infinity) return after.value;
    if (side < 0 || after.place == infinity || before.value == after.value) return before.value;
    if (side > 0 || after.place == place) return after.value;
    const double share = (place - before.place) / (after.place - before.place);
    if (std::isinf(before.value)) return before.value + after.value;
    return before.value + share * (after.value - before.value);
  }

  // Calls `use(draw, place)` for those within `reach` of an end, and for the outermost ones.
  template <class Use>
  void visit_tails(double reach, Use use) {
    Index low = 0, high = n_bins() - 1;
    for (; low <= high && below_[low] <= reach; ++low) visit(low, use);
    for (; high >= low && total() - below_[high + 1] <= reach; --high) visit(high, use);
  }

 private:
  struct Bin {
    double weight = 0.0;
    std::int32_t first = -1;  // of a list through `next_`
  };
  struct Point {
    double value, place;
  };

  Index n_bins() const { return bins_.size(); }

  // From a few of the values, without their extremes. Others go into the outer bins.
  std::pair<double, double> usual_range() const {
    double low[2] = {infinity, infinity}, high[2] = {-infinity, -infinity};
    for (Index i = 0, step = n_ / 32 + 1; i < n_; i += step) {
      const double x = values_[i];
      if (!(std::abs(x) < 1e300)) continue;
      low[1] = std::min(low[1], std::max(low[0], x)), low[0] = std::min(low[0], x);
      high[1] = std::max(high[1], std::min(high[0], x)), high[0] = std::max(high[0], x);
    }
    if (!(high[1] >= low[1])) return {0.0, 0.0};
    return {low[1] - (high[1] - low[1]) / 2, high[1] + (high[1] - low[1]) / 2};
  }

  template <class Use>
  void visit(Index bin, Use use) {
    if (bins_[bin].first < 0) return;
    sort(bin);
    double below = below_[bin];
    for (const Draw& draw : sorted_) {
      use(draw, below + weights_[draw.row] / 2);
      below += weights_[draw.row];
    }
  }

  // Ties are in the order of their rows, and NaN is last.
  void sort(Index bin) {
    sorted_.clear();
    for (std::int32_t i = bins_[bin].first; i >= 0; i = next_[i])
      sorted_.push_back({values_[i], i});
    std::reverse(sorted_.begin(), sorted_.end());
    const auto precedes = [](const Draw& a, const Draw& b) {
      if (a.value != a.value || b.value != b.value) return a.value == a.value;
      return a.value < b.value || (a.value == b.value && a.row < b.row);
    };
    if (!std::is_sorted(sorted_.begin(), sorted_.end(), precedes)) {
      std::sort(sorted_.begin(), sorted_.end(), precedes);
    }
  }

  const double* weights_;
  const double* values_ = nullptr;
  Index n_;
  std::vector<Bin> bins_;
  std::vector<std::int32_t> bin_of_, next_;
  std::vector<double> below_;  // the weight of the bins before each
  std::vector<Draw> sorted_;
};

// A block is a run of columns, which are copied together since they share lines of the cache.
struct RankedColumns {
  static constexpr Index block_columns = 8;

  ConstView draws;
  const double* weights;

  Index n_blocks() const { return (draws.cols + block_columns - 1) / block_columns; }

  template <class Use>
  void each(Worker& worker, Use use) const {
    Ranks ranks(weights, draws.rows);
    Matrix copies(std::min(block_columns, draws.cols), round_up(draws.rows, 512) + 8);
    while (const auto block = worker.next_block()) {
      const Index first = *block * block_columns;
      const Index count = std::min(block_columns, draws.cols - first);
      for (Index i = 0; i < draws.rows; ++i) {
        const double* ahead = draws[std::min(i + 16, draws.rows - 1)] + first;
        __builtin_prefetch(ahead), __builtin_prefetch(ahead + count - 1);
        for (Index j = 0; j < count; ++j) copies[j][i] = draws[i][first + j];
      }
      for (Index j = 0; j < count; ++j) {
        ranks.load(copies[j]);
        use(first + j, ranks);
        if (draws.rows > 100'000) worker.checkpoint();
      }
    }
  }
};

// `quantiles` has a row for each share of the weight. `Ranks::at` describes the sides.
inline void weighted_quantiles(Worker& worker, const RankedColumns& columns, const double* shares,
                               const std::int64_t* sides, View<double> quantiles) {
  columns.each(worker, [&](Index column, Ranks& ranks) {
    for (Index k = 0; k < quantiles.rows; ++k) {
      quantiles[k][column] = ranks.at(shares[k] * ranks.total(), sides[k]);
    }
  });
}

// Lowers each draw's depth to its least distance from an end of a column that is not constant, as
// a share of the weight, wherever that is within `reach`. It marks those that are such an end.
inline void tail_depths(Worker& worker, const RankedColumns& columns, double reach, double* depths,
                        bool* is_extreme) {
  std::vector<std::pair<Ranks::Draw, double>> found;
  columns.each(worker, [&](Index, Ranks& ranks) {
    found.clear();
    ranks.visit_tails(reach * ranks.total(), [&](const Ranks::Draw& draw, double place) {
      found.emplace_back(draw, place / ranks.total());
    });
    const auto [low, high] =
        std::minmax_element(found.begin(), found.end(),
                            [](const auto& a, const auto& b) { return a.second < b.second; });
    if (found.empty() || !(low->first.value < high->first.value)) return;
    is_extreme[low->first.row] = is_extreme[high->first.row] = true;
    for (const auto& [draw, share] : found) {
      depths[draw.row] = std::min({depths[draw.row], share, 1.0 - share});
    }
  });
}

// Weighted sums over the draws. Columns come in groups, and a suspect draw is left out of a group
// if any of its values there is beyond the limits. A block is a run of groups.
struct SumsWithinJob {
  static constexpr Index block_groups = 64;

  ConstView draws;
  const double* weights;
  const bool* is_suspect;
  const double *lower, *upper;  // for each column
  View<double> sums;            // by group and column
  double* totals;               // of each group's weights
};

inline void sums_within(Worker& worker, const SumsWithinJob& job) {
  const Index size = job.sums.cols;
  std::vector<double> sums, totals;
  while (const auto block = worker.next_block()) {
    const Index first = *block * job.block_groups, start = first * size;
    const Index count = std::min(job.block_groups, job.sums.rows - first);
    const double *lower = job.lower + start, *upper = job.upper + start;
    double common = 0.0;
    sums.assign(count * size, 0.0), totals.assign(count, 0.0);
    for (Index i = 0; i < job.draws.rows; ++i) {
      const double *x = job.draws[i] + start, weight = job.weights[i];
      const auto are_within = [&](Index begin, Index end) {
        while (begin < end && lower[begin] <= x[begin] && x[begin] <= upper[begin]) ++begin;
        return begin == end;
      };
      if (!job.is_suspect[i] || are_within(0, count * size)) {
        for (Index j = 0; j < count * size; ++j) sums[j] += weight * x[j];
        common += weight;
        continue;
      }
      for (Index g = 0; g < count; ++g) {
        if (!are_within(g * size, (g + 1) * size)) continue;
        for (Index j = g * size; j < (g + 1) * size; ++j) sums[j] += weight * x[j];
        totals[g] += weight;
      }
    }
    std::copy(sums.begin(), sums.end(), job.sums[first]);
    for (Index g = 0; g < count; ++g) job.totals[first + g] = common + totals[g];
  }
}

}  // namespace pyident
