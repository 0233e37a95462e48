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

py::tuple posterior_draws(const PlanFields& fields, const PosteriorFields& posterior,
                          bool stable_only, std::uint64_t seed, Index first_block, Index n_blocks,
                          int n_threads, const py::object& report, std::optional<Array> room,
                          const std::optional<RegressionFields>& regression,
                          const std::optional<Array>& weights, const std::optional<Array>& scales,
                          Index n_tries) {
  const svar::NormalInverseWishart from = read_posterior(posterior);
  const Index k = from.mean.rows, n = from.mean.cols;
  const svar::Plan plan = read_plan(fields, k);
  require(n == plan.n, "The posterior does not fit the plan.");
  const auto mixture = read_mixture(regression, weights, scales, plan, n_blocks,
                                    svar::Mixture::block_forms, n_tries);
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
                       Index first_block, Index n_blocks, int n_threads, const py::object& report,
                       const std::optional<Array>& given) {
  require(!given || std::get<0>(fields) >= svar::Hierarchy::student, "Nothing is latent.");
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
       log_densities.mutable_data(),
       rows_of_blocks(given, n_blocks, svar::HyperJob::block_rows,
                      model.posterior.size * model.posterior.n + 2)});
  return py::make_tuple(states, log_densities);
}

py::tuple slice_chains(const PlanFields& fields, const Array& starts, const Array& levels,
                       bool is_fresh, double narrative_power, Index n_sweeps, Index patience,
                       Index keeps, bool stable_only, std::uint64_t seed, Index first_block,
                       Index n_blocks, int n_threads, const py::object& report,
                       const std::optional<PosteriorFields>& posterior,
                       const std::optional<RegressionFields>& regression,
                       const std::optional<Array>& weights, const std::optional<Array>& scales,
                       const std::optional<Array>& trial_weights,
                       const std::optional<Array>& objectives) {
  constexpr Index each = svar::SliceJob::block_rows;
  const Index n = std::get<10>(fields).size(), k = view(std::get<9>(fields)).cols - n;
  const svar::Plan plan = read_plan(fields, k);
  const auto from = posterior ? read_posterior(*posterior) : svar::NormalInverseWishart{};
  const auto mixture = read_mixture(regression, weights, scales, plan, n_blocks, each, 1);
  const Index count = n_blocks * each,
              size = (2 * n + plan.regressors_needed(plan.rows.size(), k)) * n;
  require(posterior ? from.mean.rows == k && from.mean.cols == n : !keeps && !mixture,
          "The posterior does not fit the plan.");
  require(
      !plan.patterns.rows && levels.size() == count && patience > 0 && (mixture || !trial_weights),
      "The chains do not fit the plan.");
  Array states({count, size}), columns({count, plan.n_named * n}), facts({count, Index{3}});
  Array margins({count, Index(plan.checks.size())});
  Array records({count, keeps ? 1 + (n + plan.n_named + k) * n : 0});
  run(n_blocks, n_threads, report, kernels().slice_chains,
      {plan,
       k,
       posterior ? &from : nullptr,
       mixture ? &*mixture : nullptr,
       rows_of_blocks(trial_weights, n_blocks, each, mixture ? mixture->weights.cols : 0),
       rows_of_blocks(starts, n_blocks, each, size),
       is_fresh,
       levels.data(),
       rows_of_blocks(objectives, n_blocks, each, 1 + 2 * n),
       narrative_power,
       n_sweeps,
       patience,
       svar::SliceJob::Keeps(keeps),
       stable_only,
       seed,
       first_block,
       output(states),
       output(columns),
       output(margins),
       output(records),
       output(facts)});
  return py::make_tuple(states, columns, margins, records, facts);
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
             "thinning"_a, "seed"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a,
             "given"_a = py::none());
  module.def("slice_chains", slice_chains, "plan"_a, "starts"_a, "levels"_a, "is_fresh"_a,
             "narrative_power"_a, "n_sweeps"_a, "patience"_a, "keeps"_a, "stable_only"_a, "seed"_a,
             "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a, "posterior"_a = py::none(),
             "regression"_a = py::none(), "weights"_a = py::none(), "scales"_a = py::none(),
             "trial_weights"_a = py::none(), "objectives"_a = py::none());
  module.def("rotate_forms", rotate_forms, "plan"_a, "cholesky"_a, "coefficients"_a, "seed"_a,
             "block_size"_a, "max_tries"_a, "limit"_a, "stops_early"_a, "first_block"_a,
             "n_blocks"_a, "n_threads"_a, "report"_a);
}

}  // namespace pyident::bindings
