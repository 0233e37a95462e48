// Reads the arguments that the kernels for many reduced forms share.
#pragma once

#include "bindings/common.hpp"

namespace pyident::bindings {

// The fields of pyident._kernels.plan.Plan.
using PlanFields = std::tuple<Index, Index, Integers, Index, Integers, Integers, Array, Array,
                              Index, Array, Array, Array>;

inline svar::Plan read_plan(const PlanFields& fields, Index n_regressors) {
  const auto& [lags, n_named, rows, n_stored, zeros, checks, bounds, patterns, first_matched, data,
               metric, combinations] = fields;
  svar::Plan plan;
  plan.n = metric.size(), plan.lags = lags, plan.n_named = n_named, plan.n_stored = n_stored;
  plan.patterns = view(patterns), plan.first_matched = first_matched;
  plan.data = view(data), plan.metric = metric.data(), plan.combinations = view(combinations);
  require(plan.n > 0 && n_named <= plan.n && plan.n * lags <= n_regressors, "The sizes differ.");
  require(plan.data.cols == n_regressors + plan.n && plan.patterns.cols == plan.n &&
              plan.combinations.cols == plan.n,
          "The plan is for another model.");
  for (Index r = 0; r < rows.shape(0); ++r) {
    plan.rows.push_back({svar::Row::Source(rows.at(r, 0)), rows.at(r, 1), rows.at(r, 2)});
  }
  plan.zeros.resize(n_named);
  for (Index z = 0; z < zeros.shape(0); ++z)
    plan.zeros.at(zeros.at(z, 0)).push_back(zeros.at(z, 1));
  for (Index c = 0; c < checks.shape(0); ++c) {
    plan.checks.push_back({svar::Check::Kind(checks.at(c, 0)),
                           checks.at(c, 1),
                           checks.at(c, 2),
                           checks.at(c, 3),
                           checks.at(c, 4),
                           checks.at(c, 5),
                           {bounds.at(c, 0), bounds.at(c, 1), bounds.at(c, 2), bounds.at(c, 3)}});
  }
  return plan;
}

// A matrix for each draw, as one row.
inline ConstView flat(const Array& array) {
  require(array.ndim() >= 3, "Expected an array with three dimensions or more.");
  const Index size = std::accumulate(array.shape() + 1, array.shape() + array.ndim(), Index{1},
                                     std::multiplies<>());
  return {array.data(), array.shape(0), size};
}

// The same for matrices that lie within longer records, which become the rows. Others are copied.
inline ConstView flat_in_place(py::array_t<double>& array) {
  constexpr Index item = sizeof(double);
  const Index stride = array.strides(0);
  Index size = item;
  bool is_packed = stride % item == 0;
  for (Index axis = array.ndim() - 1; axis > 0; size *= array.shape(axis--)) {
    is_packed &= array.shape(axis) == 1 || array.strides(axis) == size;
  }
  if (is_packed && stride >= size) {
    return {array.data(), array.shape(0), stride / item};
  }
  const Array copy(array);
  array = copy;
  return flat(copy);
}

class VerdictTotals {
 public:
  explicit VerdictTotals(const svar::Plan& plan) : counts_(2 * (plan.checks.size() + 2)) {}
  std::atomic<std::int64_t>* data() { return counts_.data(); }

  // With a leading axis, so that those of several runs join like every other result.
  Integers array() const {
    Integers result({Index{1}, Index(counts_.size() / 2), Index{2}});
    std::copy(counts_.begin(), counts_.end(), result.mutable_data());
    return result;
  }

 private:
  std::vector<std::atomic<std::int64_t>> counts_;
};

// The fields of the classes of these names in pyident._kernels.hierarchy.
using RegressionFields = std::tuple<Index, Array, Array, double>;
using HierarchyFields =
    std::tuple<Index, RegressionFields, RegressionFields, Array, std::array<double, 4>, Array>;
using ProposalFields = std::tuple<Array, Array, Index, Index, bool, bool>;

inline svar::Regression read_regression(const RegressionFields& fields) {
  const auto& [n, grams, rows, degrees] = fields;
  const svar::Regression regression{n, view(rows).cols, flat(grams), view(rows), degrees};
  require(0 <= n && n <= regression.size && regression.grams.rows > 0 &&
              regression.grams.cols == regression.size * regression.size,
          "The sizes of the regression differ.");
  return regression;
}

inline svar::Hierarchy read_hierarchy(const HierarchyFields& fields) {
  const auto& [volatility, posterior, prior, tightness, volatility_prior, counts] = fields;
  const svar::Hierarchy model{svar::Hierarchy::Volatility(volatility),
                              read_regression(posterior),
                              read_regression(prior),
                              view(tightness),
                              volatility_prior,
                              counts.data()};
  require(model.posterior.grams.rows == 1 + model.n_tightness() && model.tightness.cols == 2 &&
              model.prior.grams.rows == 1 + model.n_tightness() && model.prior.rows.rows == 0 &&
              counts.size() == model.posterior.rows.rows &&
              (!model.is_latent() || counts.size() > 2),
          "The sizes of the hierarchy differ.");
  return model;
}

inline svar::Proposal read_proposal(const ProposalFields& fields, Index size) {
  const auto& [centre, root, n_independent, n_walks, shifts_level, moves_latent] = fields;
  require(centre.size() == size && root.size() == size * size, "The proposal has another size.");
  return {centre.data(), view(root), n_independent, n_walks, shifts_level, moves_latent};
}

using PosteriorFields = std::tuple<Array, Array, Array, double>;

inline svar::NormalInverseWishart read_posterior(const PosteriorFields& fields) {
  const auto& [mean, root, scale_root, degrees] = fields;
  const svar::NormalInverseWishart posterior{view(mean), view(root), view(scale_root), degrees};
  const Index k = posterior.mean.rows, n = posterior.mean.cols;
  require(posterior.root.rows == k && posterior.root.cols == k && posterior.scale_root.rows == n &&
              posterior.scale_root.cols == n && degrees >= n + 1,
          "The sizes of the posterior differ.");
  return posterior;
}

// The rows of every block, one after another.
inline ConstView rows_of_blocks(const Array& array, Index n_blocks, Index block_rows) {
  require(array.ndim() == 3 && array.shape(0) == n_blocks && array.shape(1) == block_rows,
          "There must be rows for each block.");
  return {array.data(), n_blocks * block_rows, array.shape(2)};
}

inline ConstView rows_of_blocks(const std::optional<Array>& array, Index n_blocks, Index block_rows,
                                Index width) {
  const ConstView rows = array ? rows_of_blocks(*array, n_blocks, block_rows) : ConstView{};
  require(!array || rows.cols == width, "The rows have another length.");
  return rows;
}

inline std::optional<svar::Mixture> read_mixture(const std::optional<RegressionFields>& regression,
                                                 const std::optional<Array>& weights,
                                                 const std::optional<Array>& scales,
                                                 const svar::Plan& plan, Index n_blocks,
                                                 Index block_rows, Index n_tries) {
  if (!regression) return {};
  const svar::Regression own = read_regression(*regression);
  require(weights && scales && own.n == plan.n && own.size == plan.data.cols && n_tries > 0,
          "The mixture does not fit the plan.");
  return svar::Mixture{
      own, rows_of_blocks(weights, n_blocks, block_rows, own.grams.rows + own.rows.rows),
      rows_of_blocks(scales, n_blocks, block_rows, plan.data.rows), n_tries};
}

}  // namespace pyident::bindings
