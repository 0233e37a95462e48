#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

using forest::GrowJob;

constexpr Index n = 803, n_features = 5, n_bags = 4, n_trees = n_bags * GrowJob::trees_per_bag;

struct Forest {
  std::vector<std::int64_t> first_nodes = {0};
  std::vector<forest::Node> nodes;
  Values thresholds;
  Grid<std::int32_t> members{n_trees, 200};
  Grid<std::uint8_t> in_bag{n_trees, blocks_of(n, 8)};
};

Forest grow(Tour& tour, ConstView features, ConstView outcomes, bool is_causal,
            forest::Clusters clusters = {}, const double* weights = nullptr) {
  Forest forest;
  std::vector<forest::Tree> trees(n_trees);
  Doubles splits(n_trees, GrowJob::counted_depths * n_features);
  tour.run(&Kernels::grow_trees, n_bags,
           {features, outcomes, is_causal, 200, 5, 3, 1, 2, trees.data(), forest.members,
            forest.in_bag, splits, clusters, weights});
  for (const forest::Tree& tree : trees) {
    forest.nodes.insert(forest.nodes.end(), tree.nodes.begin(), tree.nodes.end());
    forest.thresholds.insert(forest.thresholds.end(), tree.thresholds.begin(),
                             tree.thresholds.end());
    forest.first_nodes.push_back(forest.nodes.size());
  }
  for (std::size_t i = 0; i < forest.nodes.size(); ++i) {
    const forest::Node& node = forest.nodes[i];
    tour.record("grow_trees", std::array{node.feature, node.left, node.begin, node.end});
    tour.record("grow_trees", std::array{std::min(forest.thresholds[i], 9.0)});
  }
  tour.record("grow_trees", forest.members);
  tour.record("grow_trees", forest.in_bag);
  tour.record("grow_trees", splits);
  return forest;
}

// Without `values.data` these are the forest weights.
void average(Tour& tour, const Forest& forest, ConstView points, ConstView values, bool by_tree) {
  Doubles averages(points.rows, by_tree ? n_trees * values.cols : values.cols);
  tour.run(&Kernels::forest_averages, blocks_of(points.rows, 10),
           {forest.first_nodes.data(),
            forest.nodes.data(),
            forest.thresholds.data(),
            forest.members,
            {},
            points,
            10,
            values,
            by_tree,
            averages});
  tour.record("forest_averages", averages);
}

}  // namespace

void visit_forest(Tour& tour) {
  Doubles features = tour.uniform(n, n_features);
  for (Index i = 0; i < n; ++i) features[i][4] = i % 3;
  const Doubles points = tour.uniform(33, n_features);
  for (const Index n_outputs : {1, 2, 11, 35}) {
    Doubles outcomes = tour.uniform(n, n_outputs);
    for (Index i = 0; i < n; ++i) outcomes[i][0] += features[i][0] * outcomes[i][n_outputs - 1];
    const Forest forest = grow(tour, features, outcomes, n_outputs == 2);
    average(tour, forest, points, outcomes, false);
    average(tour, forest, points, outcomes, true);
    average(tour, forest, points, {nullptr, n, n}, false);
  }
  // Clusters of one to three rows.
  std::vector<std::int64_t> starts = {0}, rows(n);
  std::iota(rows.begin(), rows.end(), 0);
  while (starts.back() < n)
    starts.push_back(std::min<Index>(starts.back() + 1 + starts.size() % 3, n));
  const Doubles outcomes = tour.uniform(n, 2), weights = tour.uniform(1, n);
  const forest::Clusters clusters{starts.data(), rows.data(), Index(starts.size()) - 1, 66, 66};
  average(tour, grow(tour, features, outcomes, true, clusters, weights.data()), points, outcomes,
          false);
}

}  // namespace pyident::tests
