// Averages under the forest weights.
#pragma once

#include "pyident/base/simd.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/forest/jobs.hpp"

namespace pyident::forest {

// Each tree serves a whole block of points, so a leaf's mean is found once, when first needed.
template <int W>
class Averager {
 public:
  explicit Averager(const AverageJob& job)
      : job_(job),
        points_(job.points_per_block + abreast),
        leaves_(points_.size()),
        n_trees_(job.points_per_block) {}

  void run(Worker& worker, Index block) {
    const Index begin = block * job_.points_per_block;
    const Index end = std::min(begin + job_.points_per_block, job_.points.rows);
    std::fill(job_.averages[begin], job_.averages[end], 0.0);
    std::fill(n_trees_.begin(), n_trees_.end(), 0);
    for (Index tree = 0; tree < job_.members.rows; ++tree) {
      worker.checkpoint();
      Index count = 0;
      for (Index i = begin; i < end; ++i) {
        points_[count] = i;
        count += !job_.in_bag.data || !(job_.in_bag[tree][i / 8] >> i % 8 & 1);
      }
      find_leaves(tree, count);
      job_.values.data ? add_means(tree, count) : add_weights(tree, count);
      for (Index i = 0; i < count; ++i) ++n_trees_[points_[i] - begin];
    }
    for (Index i = begin; i < end && !job_.by_tree; ++i) {
      const double share = n_trees_[i - begin] ? 1.0 / n_trees_[i - begin] : not_a_number;
      for (Index j = 0; j < job_.averages.cols; ++j) job_.averages[i][j] *= share;
    }
  }

 private:
  // Points walk down together, so that their waits for memory overlap.
  static constexpr int abreast = 8;

  void find_leaves(Index tree, Index count) {
    const Node* nodes = job_.nodes + job_.first_nodes[tree];
    const double* thresholds = job_.thresholds + job_.first_nodes[tree];
    std::fill_n(&points_[count], abreast, points_[0]);
    for (Index i = 0; i < count; i += abreast) {
      std::int32_t at[abreast] = {};
      const double* x[abreast];
      for (int a = 0; a < abreast; ++a) x[a] = job_.points[points_[i + a]];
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
      std::copy_n(at, abreast, &leaves_[i]);
    }
  }

  void add_means(Index tree, Index count) {
    const Index width = job_.values.cols, first = job_.first_nodes[tree];
    slots_.assign(job_.first_nodes[tree + 1] - first, -1);
    means_.resize(std::max<Index>(means_.size(), std::min<Index>(count, slots_.size()) * width));
    Index n_used = 0;
    for (Index i = 0; i < count; ++i) {
      Index& slot = slots_[leaves_[i]];
      if (slot < 0) {
        slot = width * n_used++;
        const Node& leaf = job_.nodes[first + leaves_[i]];
        const double share = 1.0 / (leaf.end - leaf.begin);
        std::fill_n(&means_[slot], width, 0.0);
        for (Index m = leaf.begin; m < leaf.end; ++m) {
          add(&means_[slot], share, job_.values[job_.members[tree][m]], width);
        }
      }
      add(job_.averages[points_[i]] + (job_.by_tree ? tree * width : 0), 1.0, &means_[slot], width);
    }
  }

  void add_weights(Index tree, Index count) {
    for (Index i = 0; i < count; ++i) {
      const Node& leaf = job_.nodes[job_.first_nodes[tree] + leaves_[i]];
      const double share = 1.0 / (leaf.end - leaf.begin);
      double* weights = job_.averages[points_[i]];
      for (Index m = leaf.begin; m < leaf.end; ++m) weights[job_.members[tree][m]] += share;
    }
  }

  static PYIDENT_INLINE void add(double* to, double factor, const double* from, Index n) {
    Index j = 0;
    for (; j + W <= n; j += W) {
      simd::store<W>(to + j, simd::load<W>(to + j) + factor * simd::load<W>(from + j));
    }
    for (; j < n; ++j) to[j] += factor * from[j];
  }

  const AverageJob& job_;
  std::vector<Index> points_;
  std::vector<std::int32_t> leaves_;
  std::vector<Index> n_trees_;
  std::vector<Index> slots_;  // where each leaf's mean is
  Buffer means_;
};

template <int W>
void forest_averages(Worker& worker, const AverageJob& job) {
  Averager<W> averager(job);
  while (const auto block = worker.next_block()) averager.run(worker, *block);
}

}  // namespace pyident::forest
