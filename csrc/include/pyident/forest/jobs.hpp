// What the kernels of this folder take and give.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::forest {

// A point goes to `left` if its feature is at most the node's threshold, and else to `left + 1`.
// A leaf has an infinite threshold and is its own `left`, so a walk may run on past it.
struct Node {
  std::int32_t feature;
  std::int32_t left;
  std::int32_t begin;  // the node's stretch of its tree's members
  std::int32_t end;
};

struct Split {
  Index feature = -1;
  double threshold = 0.0;
  double gain = 0.0;
};

struct Tree {
  std::vector<Node> nodes;
  std::vector<double> thresholds;
};

// Rows that a tree draws together, and that all choose its splits or all fill its leaves.
struct Clusters {
  const std::int64_t* starts;  // of each in `rows`, and one past the last
  const std::int64_t* rows;
  Index count;
  Index n_splitting;  // clusters of each tree
  Index n_members;
};

// A block is a little bag: trees that draw their rows from one half of the sample.
struct GrowJob {
  static constexpr Index trees_per_bag = 2;
  static constexpr Index counted_depths = 4;

  ConstView features;  // rows by features
  ConstView outcomes;  // rows by outputs, at unit scale; for a causal forest, y and then w
  bool is_causal;
  Index n_splitting;  // rows of each tree that choose its splits; `members` fill its leaves
  Index min_leaf;
  Index n_tried;  // features at each node
  std::uint64_t seed;
  Index first_block;

  // A row for each tree
  Tree* trees;
  View<std::int32_t> members;
  View<std::uint8_t> in_bag;  // a bit for each row, lowest first
  View<double> splits;        // counted by depth and feature

  // With clusters, `n_splitting` and the columns of `members` are the most rows that a tree can
  // draw. Its root ends where its members do.
  Clusters clusters = {};
  const double* weights = nullptr;  // of the rows, all positive
};

// The mean of `values` in the leaf of each point, averaged over trees or for each tree.
// A block is a run of points.
struct AverageJob {
  const std::int64_t* first_nodes;  // for each tree, and one past the last
  const Node* nodes;
  const double* thresholds;
  View<const std::int32_t> members;
  View<const std::uint8_t> in_bag;  // no data, unless points are the rows and are to be left out
  ConstView points;
  Index points_per_block;
  ConstView values;  // rows by columns; no data for the forest weights, which have a column a row
  bool by_tree;
  View<double> averages;  // points by columns, or by (trees times columns); NaN without a tree
};

}  // namespace pyident::forest
