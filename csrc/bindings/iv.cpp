#include <map>
#include <string>

#include "bindings/common.hpp"

namespace pyident::bindings {
namespace {

iv::SourceColumn::Type type_of(const py::dtype& dtype) {
  using Type = iv::SourceColumn::Type;
  static const std::map<std::pair<char, py::ssize_t>, Type> types = {
      {{'f', 8}, Type::float64}, {{'f', 4}, Type::float32}, {{'i', 8}, Type::int64},
      {{'i', 4}, Type::int32},   {{'i', 2}, Type::int16},   {{'i', 1}, Type::int8},
      {{'u', 8}, Type::uint64},  {{'u', 4}, Type::uint32},  {{'u', 2}, Type::uint16},
      {{'u', 1}, Type::uint8},   {{'b', 1}, Type::uint8}};
  const auto found = types.find({dtype.kind(), dtype.itemsize()});
  require(found != types.end() && dtype.attr("isnative").cast<bool>(), "Unsupported dtype.");
  return found->second;
}

Array gram_blocks(const std::vector<py::array>& parts, const Array& shift,
                  const std::optional<Array>& weights, Index block_rows, int n_threads,
                  const py::object& report) {
  require(!parts.empty() && block_rows > 0, "Parts and blocks must not be empty.");
  std::vector<iv::SourceColumn> columns;
  for (const py::array& part : parts) {
    require(part.ndim() == 2 && part.shape(0) == parts[0].shape(0), "Parts differ in rows.");
    const auto type = type_of(part.dtype());
    for (Index j = 0; j < part.shape(1); ++j) {
      const char* data = static_cast<const char*>(part.data()) + j * part.strides(1);
      columns.push_back({data, part.strides(0), type});
    }
  }
  const Index n_rows = parts[0].shape(0), size = columns.size();
  require(shift.size() == size && (!weights || weights->size() == n_rows), "Sizes differ.");
  const Index n_blocks = (n_rows + block_rows - 1) / block_rows;
  Array sums({n_blocks, size, size});
  run(n_blocks, n_threads, report, kernels().gram_blocks,
      {columns, n_rows, shift.data(), weights ? weights->data() : nullptr, block_rows,
       View<double>{sums.mutable_data(), n_blocks, size * size}});
  return sums;
}

py::tuple integrated_ratios(Index k, const Array& tops, const Array& drops) {
  require(k >= 1 && tops.size() == drops.size(), "Expected k >= 1 and arrays of one size.");
  Array statistics(tops.size()), rhos(tops.size());
  kernels().integrated_ratios(k, tops.data(), drops.data(), statistics.mutable_data(),
                              rhos.mutable_data(), tops.size());
  return py::make_tuple(statistics, rhos);
}

py::tuple canonical_sums(const std::string& outcome, Index k, double rho, double parameter,
                         std::uint64_t seed, Index block_size, Index n_draws, Index first_block,
                         Index n_blocks, int n_threads, const py::object& report) {
  using Outcome = iv::SimulationJob::Outcome;
  static const std::map<std::string, Outcome> outcomes = {
      {"ilr", Outcome::ilr}, {"lr", Outcome::lr},     {"ar", Outcome::ar},
      {"lm", Outcome::lm},   {"liml", Outcome::liml}, {"2sls", Outcome::tsls}};
  require(k >= 1 && outcomes.count(outcome) > 0, "Expected k >= 1 and a known outcome.");
  Array sums(n_blocks);
  run(n_blocks, n_threads, report, kernels().canonical_sums,
      {outcomes.at(outcome), static_cast<double>(k), rho, parameter, seed, first_block, block_size,
       n_draws, sums.mutable_data()});
  return py::make_tuple(sums);
}

}  // namespace

void bind_iv(py::module_& module) {
  module.def("gram_blocks", gram_blocks, "parts"_a, "shift"_a, "weights"_a, "block_rows"_a,
             "n_threads"_a, "report"_a);
  module.def("integrated_ratios", integrated_ratios, "k"_a, "tops"_a, "drops"_a);
  module.def("canonical_sums", canonical_sums, "outcome"_a, "k"_a, "rho"_a, "parameter"_a, "seed"_a,
             "block_size"_a, "n_draws"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a);
}

}  // namespace pyident::bindings
