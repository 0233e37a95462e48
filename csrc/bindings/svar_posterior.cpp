#include "bindings/common.hpp"

namespace pyident::bindings {
namespace {

// The fields of pyident._kernels.plan.Plan.
using PlanFields = std::tuple<Index, Index, Integers, Index, Integers, Integers, Array, Array,
                              Index, Array, Array, Array>;

svar::Plan read_plan(const PlanFields& fields, Index n_regressors) {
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
ConstView flat(const Array& array) {
  require(array.ndim() >= 3, "Expected an array with three dimensions or more.");
  const Index size = std::accumulate(array.shape() + 1, array.shape() + array.ndim(), Index{1},
                                     std::multiplies<>());
  return {array.data(), array.shape(0), size};
}

// The same for matrices that lie within longer records, which become the rows. Others are copied.
ConstView flat_in_place(py::array_t<double>& array) {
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
                          int n_threads, const py::object& report, std::optional<Array> room) {
  const svar::NormalInverseWishart from{view(std::get<0>(posterior)), view(std::get<1>(posterior)),
                                        view(std::get<2>(posterior)), std::get<3>(posterior)};
  const Index k = from.mean.rows, n = from.mean.cols;
  const svar::Plan plan = read_plan(fields, k);
  require(n == plan.n && from.root.rows == k && from.root.cols == k && from.scale_root.rows == n &&
              from.scale_root.cols == n && from.degrees >= n + 1,
          "The posterior does not fit the plan.");
  double* const head = room ? room->mutable_data() : nullptr;
  svar::Records records(n_blocks, head, room && n_threads == 1 ? room->size() : 0);
  VerdictTotals verdicts(plan);
  run(n_blocks, n_threads, report, kernels().posterior_draws,
      {plan, from, stable_only, seed, first_block, records, verdicts.data()});
  const Index size = 1 + (n + plan.n_named + k) * n;
  Integers counts(n_blocks);
  for (Index i = 0; i < n_blocks; ++i) counts.mutable_data()[i] = records.size(i) / size;
  const std::vector<Index> shape = {records.size() / size, size};
  Array draws = room && room->size() >= records.size() ? Array(shape, head, *room) : Array(shape);
  records.join(draws.mutable_data());
  return py::make_tuple(counts, draws, verdicts.array());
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

py::tuple filter_paths(py::array_t<double> coefficients, Index lags, py::array_t<double> inputs,
                       Index length, const Integers& is_cumulative, int n_threads,
                       std::optional<py::array_t<double>> cholesky) {
  require(inputs.ndim() == 4 && coefficients.ndim() == 3, "Expected draws along the first axes.");
  const Index n_draws = inputs.shape(0), n = inputs.shape(2), n_paths = inputs.shape(3);
  require(coefficients.shape(0) == n_draws && coefficients.shape(1) >= n * lags &&
              coefficients.shape(2) == n && is_cumulative.size() == n &&
              inputs.shape(1) <= length && n * n_paths * length > 0,
          "The sizes differ.");
  require(!cholesky || (cholesky->ndim() == 3 && cholesky->shape(0) == n_draws &&
                        cholesky->shape(1) == n && cholesky->shape(2) == n),
          "There must be an L for each draw.");
  Array outputs({n_draws, length, n, n_paths});
  constexpr Index rows = svar::FilterJob::block_rows;
  std::vector<std::int64_t> n_huge((n_draws + rows - 1) / rows);
  run(n_huge.size(), n_threads, py::none(), kernels().filter_paths,
      {flat_in_place(coefficients),
       flat_in_place(inputs),
       cholesky ? flat_in_place(*cholesky) : ConstView{},
       n,
       lags,
       n_paths,
       inputs.shape(1),
       is_cumulative.data(),
       {outputs.mutable_data(), n_draws, length * n * n_paths},
       n_huge.data()});
  return py::make_tuple(outputs, std::accumulate(n_huge.begin(), n_huge.end(), Index{0}));
}

py::array_t<bool> stable_forms(py::array_t<double> coefficients, py::array_t<double> cholesky,
                               Index lags, int n_threads) {
  require(coefficients.ndim() == 3 && cholesky.ndim() == 3, "Expected draws along the first axes.");
  const Index n_draws = cholesky.shape(0), n = cholesky.shape(1);
  require(n * lags > 0 && cholesky.shape(2) == n && coefficients.shape(0) == n_draws &&
              coefficients.shape(1) >= n * lags && coefficients.shape(2) == n,
          "The sizes differ.");
  py::array_t<bool> is_stable(n_draws);
  constexpr Index rows = svar::StabilityJob::block_rows;
  run((n_draws + rows - 1) / rows, n_threads, py::none(), kernels().stable_forms,
      {flat_in_place(coefficients), flat_in_place(cholesky), n, lags, is_stable.mutable_data()});
  return is_stable;
}

py::tuple bootstrap_forms(const Array& coefficients, const Array& initial, const Array& drift,
                          const Array& others, const Array& residuals, std::uint64_t seed,
                          Index first_block, Index n_blocks, int n_threads,
                          const py::object& report, Index n_groups, bool jackknife,
                          bool resamples) {
  const ConstView errors = view(residuals), slopes = view(coefficients);
  const Index n = errors.cols;
  const Index n_draws = n_blocks * svar::BootstrapJob::block_rows * (jackknife ? n_groups + 1 : 1);
  require(0 <= n_groups && n_groups <= errors.rows, "There are more groups than periods.");
  require(slopes.cols == n && slopes.rows == initial.size() && view(initial).cols == n &&
              drift.size() == residuals.size() && view(others).rows == errors.rows,
          "The sizes differ.");
  Array drawn({n_draws, slopes.rows, n}), cholesky({n_draws, n, n});
  run(n_blocks, n_threads, report, kernels().bootstrap_forms,
      {slopes,
       view(initial),
       view(drift),
       view(others),
       errors,
       seed,
       first_block,
       {drawn.mutable_data(), n_draws, slopes.rows * n},
       {cholesky.mutable_data(), n_draws, n * n},
       n_groups,
       jackknife,
       resamples});
  return py::make_tuple(drawn, cholesky);
}

}  // namespace

void bind_svar_posterior(py::module_& module) {
  module.def("posterior_draws", posterior_draws, "plan"_a, "posterior"_a, "stable_only"_a, "seed"_a,
             "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a,
             "room"_a.noconvert() = py::none());
  module.def("rotate_forms", rotate_forms, "plan"_a, "cholesky"_a, "coefficients"_a, "seed"_a,
             "block_size"_a, "max_tries"_a, "limit"_a, "stops_early"_a, "first_block"_a,
             "n_blocks"_a, "n_threads"_a, "report"_a);
  module.def("filter_paths", filter_paths, "coefficients"_a, "lags"_a, "inputs"_a, "length"_a,
             "is_cumulative"_a, "n_threads"_a, "cholesky"_a = py::none());
  module.def("stable_forms", stable_forms, "coefficients"_a, "cholesky"_a, "lags"_a, "n_threads"_a);
  module.def("bootstrap_forms", bootstrap_forms, "coefficients"_a, "initial"_a, "drift"_a,
             "others"_a, "residuals"_a, "seed"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a,
             "report"_a, "n_groups"_a = 0, "jackknife"_a = false, "resamples"_a = true);
}

}  // namespace pyident::bindings
