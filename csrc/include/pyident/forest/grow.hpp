// Honest trees (Wager and Athey 2018) with gradient labels (Athey, Tibshirani and Wager 2019).
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/forest/split_search.hpp"

namespace pyident::forest {

template <int W>
class Grower {
 public:
  explicit Grower(const GrowJob& job)
      : job_(job),
        search_(job.features, job.is_causal ? 1 : job.outcomes.cols, job.n_splitting),
        stream_(0, 0),
        uniforms_(1024),
        units_(job.clusters.count ? job.clusters.count : job.features.rows),
        splitting_(job.n_splitting),
        features_(job.features.cols),
        means_(job.outcomes.cols) {}

  void grow_bag(Worker& worker, Index bag) {
    stream_ = RandomStream<W>(job_.seed, job_.first_block + bag);
    n_uniforms_ = 0;
    std::iota(units_.begin(), units_.end(), 0);
    std::iota(features_.begin(), features_.end(), 0);
    const Clusters& clusters = job_.clusters;
    const Index first = clusters.count ? clusters.n_splitting : job_.n_splitting;
    const Index size = first + (clusters.count ? clusters.n_members : job_.members.cols);
    const Index half = std::max<Index>(units_.size() / 2, size);
    shuffle_front(units_.data(), half, units_.size());
    for (Index t = bag * job_.trees_per_bag; t < (bag + 1) * job_.trees_per_bag; ++t) {
      shuffle_front(units_.data(), size, half);
      std::fill_n(job_.in_bag[t], job_.in_bag.cols, 0);
      const Index n_splitting = take_rows(0, first, splitting_.data(), job_.in_bag[t]);
      const Index n_members = take_rows(first, size, job_.members[t], job_.in_bag[t]);
      std::fill(job_.members[t] + n_members, job_.members[t] + job_.members.cols, 0);
      std::fill_n(job_.splits[t], job_.splits.cols, 0.0);
      grow_tree(worker, t, n_splitting, n_members);
    }
  }

 private:
  // A node that is still to be split, with its stretch of the splitting rows.
  struct Open {
    std::int32_t node;
    Index begin, end, depth;
  };

  // Lists and marks the rows of some units, and returns their number.
  Index take_rows(Index begin, Index end, std::int32_t* rows, std::uint8_t* in_bag) const {
    const Clusters& clusters = job_.clusters;
    std::int32_t* last = rows;
    for (Index i = begin; i < end; ++i) {
      if (clusters.count) {
        const std::int64_t* ends = clusters.starts + units_[i];
        last = std::copy(clusters.rows + ends[0], clusters.rows + ends[1], last);
      } else {
        *last++ = units_[i];
      }
    }
    for (const std::int32_t* row = rows; row != last; ++row) in_bag[*row / 8] |= 1 << *row % 8;
    return last - rows;
  }

  double weight(Index row) const { return job_.weights ? job_.weights[row] : 1.0; }

  void grow_tree(Worker& worker, Index t, Index n_splitting, Index n_members) {
    auto& [nodes, thresholds] = job_.trees[t];
    nodes = {{0, 0, 0, static_cast<std::int32_t>(n_members)}};
    thresholds = {infinity};
    open_ = {{0, 0, n_splitting, 0}};
    while (!open_.empty()) {
      const auto [index, begin, end, depth] = open_.back();
      open_.pop_back();
      if (end - begin > 1000) worker.checkpoint();
      const Split split = best_split(splitting_.data() + begin, end - begin);
      if (split.feature < 0) continue;

      const Node node = nodes[index];
      const Index middle = partition(splitting_.data(), begin, end, split);
      const std::int32_t cut = partition(job_.members[t], node.begin, node.end, split);
      // A side with no members could predict nothing, so the other takes the node's place.
      if (cut == node.begin) {
        open_.push_back({index, middle, end, depth});
      } else if (cut == node.end) {
        open_.push_back({index, begin, middle, depth});
      } else {
        const std::int32_t left = nodes.size();
        nodes[index] = {static_cast<std::int32_t>(split.feature), left, node.begin, node.end};
        thresholds[index] = split.threshold;
        nodes.insert(nodes.end(), {{0, left, node.begin, cut}, {0, left + 1, cut, node.end}});
        thresholds.resize(nodes.size(), infinity);
        open_.insert(open_.end(),
                     {{left + 1, middle, end, depth + 1}, {left, begin, middle, depth + 1}});
        if (depth < job_.counted_depths) ++job_.splits[t][depth * features_.size() + split.feature];
      }
    }
  }

  Split best_split(const std::int32_t* rows, Index count) {
    const Index least = job_.min_leaf;
    const Index least_each = job_.is_causal ? job_.min_leaf : 0;
    if (count < 2 * std::max(least, 2 * least_each)) return {};
    job_.weights ? find_weighted_means(rows, count) : find_means(rows, count);
    const Index n_marked = job_.is_causal ? label_slopes(rows, count) : label_means(rows, count);
    if (std::min(n_marked, count - n_marked) < 2 * least_each) return {};

    search_.start(rows, count, n_marked, least, least_each);
    shuffle_front(features_.data(), job_.n_tried, features_.size());
    const Index n_rounds = 1 + (count > 100) + (count > 1000);
    Index picks[most_rounds * round_size];
    std::generate_n(picks, n_rounds * round_size, [&] { return below(count); });
    return search_.search(features_.data(), job_.n_tried, picks, n_rounds);
  }

  void find_means(const std::int32_t* rows, Index count) {
    for (Index j = 0; j < job_.outcomes.cols; ++j) {
      double sums[2] = {0.0, count % 2 ? job_.outcomes[rows[count - 1]][j] : 0.0};
      for (Index i = 0; i + 1 < count; i += 2) {
        sums[0] += job_.outcomes[rows[i]][j];
        sums[1] += job_.outcomes[rows[i + 1]][j];
      }
      means_[j] = (sums[0] + sums[1]) / count;
    }
  }

  void find_weighted_means(const std::int32_t* rows, Index count) {
    for (Index j = 0; j < job_.outcomes.cols; ++j) {
      double sum = 0.0, total = 0.0;
      for (Index i = 0; i < count; ++i) {
        sum += job_.weights[rows[i]] * job_.outcomes[rows[i]][j];
        total += job_.weights[rows[i]];
      }
      means_[j] = sum / total;
    }
  }

  Index label_means(const std::int32_t* rows, Index count) {
    for (Index i = 0; i < count; ++i) {
      double* row = search_.row(i);
      const double own = weight(rows[i]);
      row[0] = 1.0;
      for (Index j = 0; j < job_.outcomes.cols; ++j)
        row[1 + j] = own * (job_.outcomes[rows[i]][j] - means_[j]);
    }
    return 0;
  }

  // A row's label is its influence on the node's slope. Rows with w above its mean are marked, so
  // that both sides keep some variation in w. Returns their number.
  Index label_slopes(const std::int32_t* rows, Index count) {
    double squares = 0.0, products = 0.0;
    for (Index i = 0; i < count; ++i) {
      const double y = job_.outcomes[rows[i]][0] - means_[0],
                   w = job_.outcomes[rows[i]][1] - means_[1];
      squares += weight(rows[i]) * w * w;
      products += weight(rows[i]) * w * y;
    }
    const double slope = products / (squares + 1e-300);
    Index n_marked = 0;
    for (Index i = 0; i < count; ++i) {
      const double y = job_.outcomes[rows[i]][0] - means_[0],
                   w = job_.outcomes[rows[i]][1] - means_[1];
      const bool is_high = w > 1e-11;
      search_.row(i)[0] = 1.0 + is_high * SplitSearch<W>::mark;
      search_.row(i)[1] = weight(rows[i]) * w * (y - slope * w);
      n_marked += is_high;
    }
    return n_marked;
  }

  // Moves the rows that go left to the front, without a branch. Returns where the others start.
  Index partition(std::int32_t* rows, Index begin, Index end, const Split& split) const {
    Index middle = begin;
    for (Index i = begin; i < end; ++i) {
      const std::int32_t row = rows[i];
      rows[i] = rows[middle];
      rows[middle] = row;
      middle += job_.features[row][split.feature] <= split.threshold;
    }
    return middle;
  }

  // Puts a random `count` of the first `size` items at the front.
  template <class T>
  void shuffle_front(T* items, Index count, Index size) {
    for (Index i = 0; i < count; ++i) std::swap(items[i], items[i + below(size - i)]);
  }

  Index below(Index end) {
    if (n_uniforms_ == 0) stream_.uniforms(uniforms_.data(), n_uniforms_ = uniforms_.size());
    return std::min<Index>(uniforms_[--n_uniforms_] * end, end - 1);
  }

  const GrowJob& job_;
  SplitSearch<W> search_;
  RandomStream<W> stream_;
  Buffer uniforms_;
  Index n_uniforms_ = 0;
  std::vector<std::int32_t> units_;  // rows, or clusters
  std::vector<std::int32_t> splitting_;
  std::vector<Index> features_;
  Buffer means_;
  std::vector<Open> open_;
};

template <int W>
void grow_trees(Worker& worker, const GrowJob& job) {
  Grower<W> grower(job);
  while (const auto bag = worker.next_block()) grower.grow_bag(worker, *bag);
}

}  // namespace pyident::forest
