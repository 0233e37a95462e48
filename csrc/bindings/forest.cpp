#include "bindings/common.hpp"

namespace pyident::bindings {
namespace {

using forest::GrowJob;
using forest::Node;
using Int32s = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;
using Bytes = py::array_t<std::uint8_t, py::array::c_style | py::array::forcecast>;

// Rows in the order of their clusters, which are numbered from 0 with none left out.
struct Grouped {
  std::vector<std::int64_t> starts, rows, sizes;

  Grouped(const std::int64_t* labels, Index n) : starts(1), rows(n) {
    for (Index i = 0; i < n; ++i) {
      require(0 <= labels[i] && labels[i] < n, "A cluster is out of range.");
      sizes.resize(std::max<Index>(sizes.size(), labels[i] + 1));
      ++sizes[labels[i]];
    }
    for (const std::int64_t size : sizes) {
      require(size > 0, "A cluster is empty.");
      starts.push_back(starts.back() + size);
    }
    std::vector<std::int64_t> next = starts;
    for (Index i = 0; i < n; ++i) rows[next[labels[i]]++] = i;
    std::sort(sizes.rbegin(), sizes.rend());
  }

  Index most_rows(Index n_clusters) const {
    return std::accumulate(sizes.begin(), sizes.begin() + n_clusters, Index{0});
  }
};

py::tuple grow_trees(const Array& features, const Array& outcomes,
                     const std::optional<Integers>& clusters, const std::optional<Array>& weights,
                     bool is_causal, Index n_splitting, Index n_members, Index min_leaf,
                     Index n_tried, std::uint64_t seed, Index first_block, Index n_blocks,
                     int n_threads, const py::object& report) {
  const ConstView x = view(features), y = view(outcomes);
  require(x.rows == y.rows && x.rows < Index{1} << 26 && (is_causal ? y.cols == 2 : y.cols > 0),
          "Sizes differ, or there are too many rows.");
  require((!clusters || clusters->size() == x.rows) && (!weights || weights->size() == x.rows),
          "Sizes differ.");
  const Grouped grouped(clusters ? clusters->data() : nullptr, clusters ? x.rows : 0);
  const forest::Clusters units{grouped.starts.data(), grouped.rows.data(),
                               static_cast<Index>(grouped.sizes.size()), n_splitting, n_members};
  require(n_splitting > 0 && n_members > 0 &&
              n_splitting + n_members <= (clusters ? units.count : x.rows) && min_leaf > 0 &&
              0 <= n_tried && n_tried <= x.cols && x.cols > 0 && n_blocks >= 0,
          "A size is out of range.");
  if (clusters) {
    n_splitting = grouped.most_rows(n_splitting);
    n_members = grouped.most_rows(n_members);
  }
  const Index n_trees = n_blocks * GrowJob::trees_per_bag, n_bytes = (x.rows + 7) / 8;
  std::vector<forest::Tree> trees(n_trees);
  Int32s members({n_trees, n_members});
  Bytes in_bag({n_trees, n_bytes});
  Array splits({n_trees, GrowJob::counted_depths, x.cols});
  run(n_blocks, n_threads, report, kernels().grow_trees,
      {x,
       y,
       is_causal,
       n_splitting,
       min_leaf,
       n_tried,
       seed,
       first_block,
       trees.data(),
       {members.mutable_data(), n_trees, n_members},
       {in_bag.mutable_data(), n_trees, n_bytes},
       {splits.mutable_data(), n_trees, GrowJob::counted_depths * x.cols},
       units,
       weights ? weights->data() : nullptr});

  Integers sizes(n_trees);
  Index total = 0;
  for (Index t = 0; t < n_trees; ++t) total += sizes.mutable_data()[t] = trees[t].nodes.size();
  Int32s nodes({total, Index{4}});
  Array thresholds(total);
  total = 0;
  for (const forest::Tree& tree : trees) {
    std::memcpy(nodes.mutable_data() + 4 * total, tree.nodes.data(),
                tree.nodes.size() * sizeof(Node));
    std::copy(tree.thresholds.begin(), tree.thresholds.end(), thresholds.mutable_data() + total);
    total += tree.nodes.size();
  }
  return py::make_tuple(sizes, nodes, thresholds, members, in_bag, splits);
}

// Trees come back from pickles, so no index in them is taken on trust.
void check_trees(const forest::AverageJob& job, Index n_rows) {
  bool is_sound = true;
  for (Index t = 0; t < job.members.rows; ++t) {
    const Index first = job.first_nodes[t], size = job.first_nodes[t + 1] - first;
    for (Index i = 0; i < size; ++i) {
      const Node& node = job.nodes[first + i];
      is_sound &= node.left == i ? job.thresholds[first + i] == infinity
                                 : i < node.left && node.left < size - 1;
      is_sound &= 0 <= node.feature && node.feature < job.points.cols;
      is_sound &= 0 <= node.begin && node.begin < node.end && node.end <= job.members.cols;
    }
  }
  std::uint32_t highest = 0;
  for (const auto* m = job.members[0]; m != job.members[job.members.rows]; ++m) {
    highest = std::max<std::uint32_t>(highest, *m);
  }
  require(is_sound && highest < n_rows, "The trees do not fit these data.");
}

Array forest_averages(const Integers& sizes, const Int32s& nodes, const Array& thresholds,
                      const Int32s& members, const std::optional<Bytes>& in_bag,
                      const Array& points, const std::optional<Array>& values, Index n_rows,
                      bool by_tree, int n_threads) {
  const ConstView x = view(points), v = values ? view(*values) : ConstView{nullptr, n_rows, n_rows};
  const Index n_trees = sizes.size(), n_bytes = (x.rows + 7) / 8;
  std::vector<std::int64_t> firsts(1);
  for (Index t = 0; t < n_trees; ++t) {
    require(sizes.data()[t] > 0 && sizes.data()[t] <= thresholds.size(), "A tree has no nodes.");
    firsts.push_back(firsts.back() + sizes.data()[t]);
  }
  require(firsts.back() == thresholds.size() && nodes.size() == 4 * thresholds.size() &&
              members.ndim() == 2 && members.shape(0) == n_trees && v.rows == n_rows &&
              v.cols > 0 && (!in_bag || in_bag->size() == n_trees * n_bytes) &&
              (values || !by_tree) && n_threads > 0,
          "Sizes differ.");
  Array averages({x.rows, by_tree ? n_trees * v.cols : v.cols});
  // As few blocks as keep every thread busy, and their points in cache.
  const Index most = (values ? 16384 : 512) * n_threads;
  const Index n_blocks = std::min((x.rows + most - 1) / most * n_threads, (x.rows + 63) / 64);
  const Index per_block = n_blocks ? (x.rows + n_blocks - 1) / n_blocks : 1;
  const forest::AverageJob job{firsts.data(),
                               reinterpret_cast<const Node*>(nodes.data()),
                               thresholds.data(),
                               {members.data(), n_trees, members.shape(1)},
                               {in_bag ? in_bag->data() : nullptr, n_trees, n_bytes},
                               x,
                               per_block,
                               v,
                               by_tree,
                               output(averages)};
  check_trees(job, n_rows);
  run((x.rows + per_block - 1) / per_block, n_threads, py::none(), kernels().forest_averages, job);
  return averages;
}

}  // namespace

void bind_forest(py::module_& module) {
  module.def("grow_trees", grow_trees, "features"_a, "outcomes"_a, "clusters"_a, "weights"_a,
             "is_causal"_a, "n_splitting"_a, "n_members"_a, "min_leaf"_a, "n_tried"_a, "seed"_a,
             "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a);
  module.def("forest_averages", forest_averages, "sizes"_a, "nodes"_a, "thresholds"_a, "members"_a,
             "in_bag"_a, "points"_a, "values"_a, "n_rows"_a, "by_tree"_a, "n_threads"_a);
}

}  // namespace pyident::bindings
