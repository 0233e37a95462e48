#include "bindings/svar_arguments.hpp"

namespace pyident::bindings {
namespace {

Array join(const std::vector<std::vector<double>>& blocks, std::vector<Index> shape) {
  const Index size = std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
  Index total = 0;
  for (const auto& block : blocks) total += block.size();
  shape.insert(shape.begin(), total / size);
  Array result(shape);
  double* next = result.mutable_data();
  for (const auto& block : blocks) next = std::copy(block.begin(), block.end(), next);
  return result;
}

py::tuple posterior_draws(const PlanFields& fields,
                          const std::tuple<Array, Array, Array, double>& posterior,
                          bool stable_only, std::uint64_t seed, Index first_block, Index n_blocks,
                          int n_threads, const py::object& report, std::optional<Array> room,
                          const std::optional<RegressionFields>& regression,
                          const std::optional<Array>& weights, const std::optional<Array>& scales,
                          Index n_tries) {
  const svar::NormalInverseWishart from{view(std::get<0>(posterior)), view(std::get<1>(posterior)),
                                        view(std::get<2>(posterior)), std::get<3>(posterior)};
  const Index k = from.mean.rows, n = from.mean.cols;
  const svar::Plan plan = read_plan(fields, k);
  require(n == plan.n && from.root.rows == k && from.root.cols == k && from.scale_root.rows == n &&
              from.scale_root.cols == n && from.degrees >= n + 1,
          "The posterior does not fit the plan.");
  std::optional<svar::Mixture> mixture;
  if (regression) {
    require(weights && scales, "A mixture needs weights and scales.");
    mixture = {read_regression(*regression),
               rows_of_blocks(*weights, n_blocks, svar::Mixture::block_forms),
               rows_of_blocks(*scales, n_blocks, svar::Mixture::block_forms), n_tries};
    const svar::Regression& own = mixture->regression;
    require(own.n == n && own.size == k + n && mixture->scales.cols == plan.data.rows &&
                mixture->weights.cols == own.grams.rows + own.rows.rows && n_tries > 0,
            "The mixture does not fit the plan.");
  }
  double* const head = room ? room->mutable_data() : nullptr;
  svar::Records records(n_blocks, head, room && n_threads == 1 ? room->size() : 0);
  VerdictTotals verdicts(plan);
  run(n_blocks, n_threads, report, kernels().posterior_draws,
      {plan, from, stable_only, seed, first_block, records, verdicts.data(),
       mixture ? &*mixture : nullptr});
  const Index size = 1 + (n + plan.n_named + k) * n + bool(mixture);
  Integers counts(n_blocks);
  for (Index i = 0; i < n_blocks; ++i) counts.mutable_data()[i] = records.size(i) / size;
  const std::vector<Index> shape = {records.size() / size, size};
  Array draws = room && room->size() >= records.size() ? Array(shape, head, *room) : Array(shape);
  records.join(draws.mutable_data());
  return py::make_tuple(counts, draws, verdicts.array());
}

py::tuple hyper_chains(const HierarchyFields& fields, const ProposalFields& proposal,
                       const Array& starts, Index n_kept, Index thinning, std::uint64_t seed,
                       Index first_block, Index n_blocks, int n_threads, const py::object& report) {
  const svar::Hierarchy model = read_hierarchy(fields);
  const ConstView chains = rows_of_blocks(starts, n_blocks, svar::HyperJob::block_rows);
  require(chains.cols == model.state_size() && n_kept >= 0, "The states have another size.");
  Array states({chains.rows, n_kept, chains.cols}), log_densities(chains.rows);
  run(n_blocks, n_threads, report, kernels().hyper_chains,
      {model,
       read_proposal(proposal, model.n_collapsed()),
       chains,
       n_kept,
       thinning,
       seed,
       first_block,
       {states.mutable_data(), chains.rows, n_kept * chains.cols},
       log_densities.mutable_data()});
  return py::make_tuple(states, log_densities);
}

py::tuple rotate_forms(const PlanFields& fields, const Array& cholesky, const Array& coefficients,
                       std::uint64_t seed, Index block_size, Index max_tries, Index limit,
                       bool stops_early, Index first_block, Index n_blocks, int n_threads,
                       const py::object& report) {
  const ConstView roots = flat(cholesky), slopes = flat(coefficients);
  const svar::Plan plan = read_plan(fields, coefficients.shape(1));
  require(roots.cols == plan.n * plan.n && coefficients.shape(2) == plan.n && plan.n_named > 0 &&
              roots.rows == slopes.rows && (roots.rows == 1 || roots.rows == n_blocks),
          "There must be one reduced form, or one for each block.");
  Integers counts(n_blocks), tries(n_blocks);
  std::vector<std::vector<double>> blocks(n_blocks);
  VerdictTotals verdicts(plan);
  run(n_blocks, n_threads, report, kernels().rotate_forms,
      {plan, roots, slopes, seed, first_block, block_size, max_tries, limit, stops_early,
       counts.mutable_data(), tries.mutable_data(), blocks.data(), verdicts.data()});
  return py::make_tuple(counts, join(blocks, {plan.n_named, plan.n}), tries, verdicts.array());
}

}  // namespace

void bind_svar_posterior(py::module_& module) {
  module.def("posterior_draws", posterior_draws, "plan"_a, "posterior"_a, "stable_only"_a, "seed"_a,
             "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a,
             "room"_a.noconvert() = py::none(), "regression"_a = py::none(),
             "weights"_a = py::none(), "scales"_a = py::none(), "n_tries"_a = 0);
  module.def("hyper_chains", hyper_chains, "model"_a, "proposal"_a, "starts"_a, "n_kept"_a,
             "thinning"_a, "seed"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a);
  module.def("rotate_forms", rotate_forms, "plan"_a, "cholesky"_a, "coefficients"_a, "seed"_a,
             "block_size"_a, "max_tries"_a, "limit"_a, "stops_early"_a, "first_block"_a,
             "n_blocks"_a, "n_threads"_a, "report"_a);
}

}  // namespace pyident::bindings
