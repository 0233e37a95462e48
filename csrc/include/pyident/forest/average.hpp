// Averages under the forest weights.
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/forest/jobs.hpp"

namespace pyident::forest {

// Each tree serves a whole block of points, so a leaf's mean is found once, and only if needed.
// Several trees and a few columns are taken at a time, so that their means stay in the cache.
template <int W>
class Averager {
 public:
  explicit Averager(const AverageJob& job)
      : job_(job),
        slots_(job.points_per_block * grove),
        n_trees_(job.points_per_block),
        points_(job.points_per_block + abreast),
        ends_(points_.size()) {}

  void run(Worker& worker, Index block) {
    begin_ = block * job_.points_per_block;
    count_ = std::min(job_.points_per_block, job_.points.rows - begin_);
    std::fill(job_.averages[begin_], job_.averages[begin_ + count_], 0.0);
    std::fill(n_trees_.begin(), n_trees_.end(), 0);
    for (Index first = 0; first < job_.members.rows; first += grove) {
      const Index n_trees = std::min(grove, job_.members.rows - first);
      leaves_.assign(1, Leaf{});
      std::fill(slots_.begin(), slots_.end(), 0);
      for (Index k = 0; k < n_trees; ++k) worker.checkpoint(), find_leaves(first + k, k);
      job_.values.data ? add_means<max_lanes>(worker, first, n_trees, 0) : add_weights();
    }
    for (Index i = 0; i < count_ && !job_.by_tree; ++i) {
      const double share = n_trees_[i] ? 1.0 / n_trees_[i] : not_a_number;
      for (Index j = 0; j < job_.averages.cols; ++j) job_.averages[begin_ + i][j] *= share;
    }
  }

 private:
  static constexpr Index grove = 8, abreast = 8;

  struct Leaf {
    const std::int32_t *begin = nullptr, *end = nullptr;  // its members
    double share = 0.0;
  };

  // Points walk down together, so that their waits for memory overlap.
  void find_leaves(Index tree, Index k) {
    const Node* nodes = job_.nodes + job_.first_nodes[tree];
    const double* thresholds = job_.thresholds + job_.first_nodes[tree];
    Index count = 0;
    for (std::size_t row = begin_; row < std::size_t(begin_ + count_); ++row) {
      points_[count] = row - begin_;
      count += !job_.in_bag.data || !(job_.in_bag[tree][row / 8] >> row % 8 & 1);
    }
    std::fill_n(&points_[count], abreast, points_[0]);
    for (Index i = 0; i < count; i += abreast) {
      std::int32_t at[abreast] = {};
      const double* x[abreast];
      for (int a = 0; a < abreast; ++a) x[a] = job_.points[begin_ + points_[i + a]];
      for (std::int32_t moved = 1; moved;) {
        moved = 0;
        PYIDENT_UNROLL
        for (int a = 0; a < abreast; ++a) {
          const Node& node = nodes[at[a]];
          const std::int32_t next = node.left + (x[a][node.feature] > thresholds[at[a]]);
          moved |= next ^ at[a];
          at[a] = next;
        }
      }
      std::copy_n(at, abreast, &ends_[i]);
    }
    slot_of_node_.assign(job_.first_nodes[tree + 1] - job_.first_nodes[tree], 0);
    for (Index i = 0; i < count; ++i) {
      std::int32_t& slot = slot_of_node_[ends_[i]];
      if (!slot) {
        const Node& leaf = nodes[ends_[i]];
        slot = leaves_.size();
        leaves_.push_back({job_.members[tree] + leaf.begin, job_.members[tree] + leaf.end,
                           1.0 / (leaf.end - leaf.begin)});
      }
      slots_[points_[i] * grove + k] = slot, ++n_trees_[points_[i]];
    }
  }

  template <class Part>
  static PYIDENT_INLINE Part part_at(const double* at, int part) {
    Part value;
    std::memcpy(&value, at + part * sizeof value / sizeof *at, sizeof value);
    return value;
  }

  // Takes the columns from `column` on, `Width` at a time, and leaves the rest to a narrower call.
  template <int Width>
  void add_means(Worker& worker, Index first_tree, Index n_trees, Index column) {
    constexpr int n_lanes = std::min(Width, W), n_parts = Width / n_lanes;
    using Part = std::conditional_t<Width == 1, double, Real<std::max(n_lanes, 2)>>;
    const Index width = job_.values.cols;
    for (; column + Width <= width; column += Width) {
      worker.checkpoint();
      means_.resize(std::max(means_.size(), leaves_.size() * Width));
      double* const means = means_.data();
      for (std::size_t slot = 0; slot < leaves_.size(); ++slot) {
        const Leaf leaf = leaves_[slot];
        Part sums[n_parts] = {};
        for (const std::int32_t* m = leaf.begin; m < leaf.end; ++m) {
          for (int p = 0; p < n_parts; ++p) {
            sums[p] += leaf.share * part_at<Part>(job_.values[*m] + column, p);
          }
        }
        std::memcpy(means + slot * Width, sums, sizeof sums);
      }
      for (Index i = 0; i < count_; ++i) {
        double* const out = job_.averages[begin_ + i] + column;
        const std::int32_t* slots = &slots_[i * grove];
        if (job_.by_tree) {
          for (Index k = 0; k < n_trees; ++k) {
            std::copy_n(means + slots[k] * Width, Width, out + (first_tree + k) * width);
          }
          continue;
        }
        for (int p = 0; p < n_parts; ++p) {
          Part sum = part_at<Part>(out, p);
          for (Index k = 0; k < grove; ++k) sum += part_at<Part>(means + slots[k] * Width, p);
          std::memcpy(out + p * n_lanes, &sum, sizeof sum);
        }
      }
    }
    if constexpr (Width > 1) add_means<Width / 2>(worker, first_tree, n_trees, column);
  }

  void add_weights() {
    for (Index i = 0; i < count_ * grove; ++i) {
      const Leaf leaf = leaves_[slots_[i]];
      double* weights = job_.averages[begin_ + i / grove];
      for (const std::int32_t* m = leaf.begin; m < leaf.end; ++m) weights[*m] += leaf.share;
    }
  }

  const AverageJob& job_;
  Index begin_ = 0, count_ = 0;
  std::vector<Leaf> leaves_;         // those that are reached. The first is empty.
  std::vector<std::int32_t> slots_;  // in `leaves_`, by point and tree: 0 where it is in the bag
  std::vector<std::int32_t> n_trees_, points_, ends_, slot_of_node_;
  Buffer means_;
};

template <int W>
void forest_averages(Worker& worker, const AverageJob& job) {
  Averager<W> averager(job);
  while (const auto block = worker.next_block()) averager.run(worker, *block);
}

}  // namespace pyident::forest
