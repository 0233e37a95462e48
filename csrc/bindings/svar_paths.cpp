#include "bindings/svar_arguments.hpp"

namespace pyident::bindings {
namespace {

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

// Returns the number of variables.
Index check_forms(const py::array& coefficients, const py::array& cholesky, Index lags) {
  require(coefficients.ndim() == 3 && cholesky.ndim() == 3, "Expected draws along the first axes.");
  const Index n = cholesky.shape(1);
  require(n > 0 && lags > 0 && cholesky.shape(2) == n &&
              coefficients.shape(0) == cholesky.shape(0) && coefficients.shape(1) >= n * lags &&
              coefficients.shape(2) == n,
          "The sizes differ.");
  return n;
}

Array decompositions(py::array_t<double> coefficients, py::array_t<double> cholesky,
                     py::array_t<double> columns, std::optional<py::array_t<double>> before,
                     const Array& regressors, const Array& values, const Integers& is_included,
                     Index lags, Index n_exog, bool splits_excluded, int n_threads) {
  const Index n = check_forms(coefficients, cholesky, lags), n_draws = cholesky.shape(0);
  const ConstView x = view(regressors), y = view(values);
  require(columns.ndim() == 3 && columns.shape(0) == n_draws && columns.shape(1) > 0 &&
              columns.shape(2) == n && x.cols == coefficients.shape(1) && y.cols == n &&
              x.rows == y.rows && is_included.size() == y.rows && y.rows > 0 && n_exog >= 0 &&
              n * lags + n_exog <= x.cols,
          "The sizes differ.");
  const Index n_parts = columns.shape(1) + 2 + (n_exog > 0) + splits_excluded;
  require(!before || (before->ndim() == 4 && before->shape(0) == n_draws &&
                      before->size() == n_draws * lags * n * n_parts),
          "The parts before must cover the lags.");
  Array parts({n_draws, y.rows, n, n_parts});
  constexpr Index rows = svar::DecompositionJob::block_rows;
  run((n_draws + rows - 1) / rows, n_threads, py::none(), kernels().decompositions,
      {flat_in_place(coefficients),
       flat_in_place(cholesky),
       flat_in_place(columns),
       before ? flat_in_place(*before) : ConstView{},
       x,
       y,
       is_included.data(),
       lags,
       columns.shape(1),
       n_exog,
       splits_excluded,
       {parts.mutable_data(), n_draws, y.rows * n * n_parts}});
  return parts;
}

Array variance_shares(py::array_t<double> coefficients, py::array_t<double> cholesky,
                      py::array_t<double> responses, Index lags, const Integers& is_cumulative,
                      int n_threads) {
  const Index n = check_forms(coefficients, cholesky, lags), n_draws = cholesky.shape(0);
  require(responses.ndim() == 4 && responses.shape(0) == n_draws && responses.shape(2) == n &&
              responses.shape(1) * responses.shape(3) > 0 && is_cumulative.size() == n,
          "The sizes differ.");
  const Index length = responses.shape(1), n_named = responses.shape(3);
  Array shares({n_draws, length, n, n_named});
  constexpr Index rows = svar::VarianceJob::block_rows;
  run((n_draws + rows - 1) / rows, n_threads, py::none(), kernels().variance_shares,
      {flat_in_place(coefficients),
       flat_in_place(cholesky),
       flat_in_place(responses),
       n,
       lags,
       n_named,
       is_cumulative.data(),
       {shares.mutable_data(), n_draws, length * n * n_named}});
  return shares;
}

py::array_t<bool> stable_forms(py::array_t<double> coefficients, py::array_t<double> cholesky,
                               Index lags, int n_threads) {
  const Index n = check_forms(coefficients, cholesky, lags), n_draws = cholesky.shape(0);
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
  const Index n = slopes.cols;
  const Index n_draws = n_blocks * svar::BootstrapJob::block_rows * (jackknife ? n_groups + 1 : 1);
  require(0 <= n_groups && n_groups <= view(drift).rows, "There are more groups than periods.");
  require(errors.cols >= n && slopes.rows == initial.size() && view(initial).cols == n &&
              view(drift).cols == n && view(others).rows == view(drift).rows && errors.rows > 0 &&
              (resamples || errors.rows == view(drift).rows),
          "The sizes differ.");
  Array drawn({n_draws, slopes.rows, n}), cholesky({n_draws, errors.cols, n});
  run(n_blocks, n_threads, report, kernels().bootstrap_forms,
      {slopes,
       view(initial),
       view(drift),
       view(others),
       errors,
       seed,
       first_block,
       {drawn.mutable_data(), n_draws, slopes.rows * n},
       {cholesky.mutable_data(), n_draws, errors.cols * n},
       n_groups,
       jackknife,
       resamples});
  return py::make_tuple(drawn, cholesky);
}

py::tuple forecast_paths(py::array_t<double> coefficients, py::array_t<double> cholesky,
                         py::array_t<double> columns, const Array& scales, Index lags,
                         const Array& given, const Array& conditions, Index n_open,
                         Index first_driven, const std::vector<Index>& drivers, std::uint64_t seed,
                         int n_threads) {
  require(coefficients.ndim() == 3 && cholesky.ndim() == 3 && columns.ndim() == 3,
          "Expected draws along the first axes.");
  const Index n_draws = view(scales).rows, n_steps = view(scales).cols, n = cholesky.shape(1);
  const Index n_named = columns.shape(1), n_conditions = view(conditions).rows;
  require(coefficients.shape(0) == n_draws && cholesky.shape(0) == n_draws &&
              columns.shape(0) == n_draws && coefficients.shape(2) == n && cholesky.shape(2) == n &&
              columns.shape(2) == n && n_named <= n && n * n_steps > 0 &&
              view(given).rows == n_steps && view(given).cols == coefficients.shape(1) &&
              n * lags <= coefficients.shape(1) && view(conditions).cols == n * n_steps + 1 &&
              first_driven >= 0 && n_open >= 0,
          "The sizes differ.");
  for (const Index j : drivers) require(0 <= j && j < n_named, "There is no such column.");
  Array paths({n_draws, n_steps, n}), shocks({n_draws, n_steps, n_named});
  Array gaps({n_draws, n_conditions, Index{3}});
  constexpr Index rows = svar::ForecastJob::block_rows;
  run((n_draws + rows - 1) / rows, n_threads, py::none(), kernels().forecast_paths,
      {flat_in_place(coefficients),
       flat_in_place(cholesky),
       flat_in_place(columns),
       view(scales),
       n,
       lags,
       n_named,
       view(given),
       view(conditions),
       n_open,
       first_driven,
       drivers,
       seed,
       {paths.mutable_data(), n_draws, n_steps * n},
       {shocks.mutable_data(), n_draws, n_steps * n_named},
       {gaps.mutable_data(), n_draws, 3 * n_conditions}});
  return py::make_tuple(paths, shocks, gaps);
}

}  // namespace

void bind_svar_paths(py::module_& module) {
  module.def("filter_paths", filter_paths, "coefficients"_a, "lags"_a, "inputs"_a, "length"_a,
             "is_cumulative"_a, "n_threads"_a, "cholesky"_a = py::none());
  module.def("decompositions", decompositions, "coefficients"_a, "cholesky"_a, "columns"_a,
             "before"_a, "regressors"_a, "values"_a, "is_included"_a, "lags"_a, "n_exog"_a,
             "splits_excluded"_a, "n_threads"_a);
  module.def("variance_shares", variance_shares, "coefficients"_a, "cholesky"_a, "responses"_a,
             "lags"_a, "is_cumulative"_a, "n_threads"_a);
  module.def("stable_forms", stable_forms, "coefficients"_a, "cholesky"_a, "lags"_a, "n_threads"_a);
  module.def("bootstrap_forms", bootstrap_forms, "coefficients"_a, "initial"_a, "drift"_a,
             "others"_a, "residuals"_a, "seed"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a,
             "report"_a, "n_groups"_a = 0, "jackknife"_a = false, "resamples"_a = true);
  module.def("forecast_paths", forecast_paths, "coefficients"_a, "cholesky"_a, "columns"_a,
             "scales"_a, "lags"_a, "given"_a, "conditions"_a, "n_open"_a, "first_driven"_a,
             "drivers"_a, "seed"_a, "n_threads"_a);
}

}  // namespace pyident::bindings
