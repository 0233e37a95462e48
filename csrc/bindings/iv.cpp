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

using Parts = std::vector<py::array>;

struct Columns {
  Columns(const Parts& parts, const Array& shift, Index block_rows,
          const std::optional<Array>& weights = {})
      : shift(shift.data()), weights(weights ? weights->data() : nullptr), block_rows(block_rows) {
    require(!parts.empty() && block_rows > 0, "Parts and blocks must not be empty.");
    for (const py::array& part : parts) {
      require(part.ndim() == 2 && part.shape(0) == parts[0].shape(0), "Parts differ in rows.");
      const auto type = type_of(part.dtype());
      for (Index j = 0; j < part.shape(1); ++j) {
        const char* data = static_cast<const char*>(part.data()) + j * part.strides(1);
        each.push_back({data, part.strides(0), type});
      }
    }
    n_rows = parts[0].shape(0), size = each.size(),
    n_blocks = (n_rows + block_rows - 1) / block_rows;
    require(shift.size() == size && (!weights || weights->size() == n_rows), "Sizes differ.");
  }

  iv::Source source() const { return {each, n_rows, shift, block_rows}; }

  // A row for each block.
  View<double> cleared(Array& sums) const {
    std::fill_n(sums.mutable_data(), sums.size(), 0.0);
    return {sums.mutable_data(), n_blocks, sums.size() / std::max<Index>(n_blocks, 1)};
  }

  std::vector<iv::SourceColumn> each;
  const double *shift, *weights;
  Index block_rows, n_rows, size, n_blocks;
};

bool are_below(const std::int64_t* values, Index count, Index end) {
  bool is_outside = false;
  for (Index i = 0; i < count; ++i) is_outside |= std::uint64_t(values[i]) >= std::uint64_t(end);
  return !is_outside;
}

const std::int64_t* read_codes(const Integers& codes, Index n_rows, Index n_groups) {
  require(codes.size() == n_rows && are_below(codes.data(), n_rows, n_groups), "Bad codes.");
  return codes.data();
}

Array gram_blocks(const Parts& parts, const Array& shift, const std::optional<Array>& weights,
                  Index block_rows, int n_threads, const py::object& report) {
  const Columns columns(parts, shift, block_rows, weights);
  const Index n_blocks = columns.n_blocks, size = columns.size;
  Array sums({n_blocks, size, size});
  run(n_blocks, n_threads, report, kernels().gram_blocks,
      {columns.each, columns.n_rows, columns.shift, columns.weights, block_rows,
       View<double>{sums.mutable_data(), n_blocks, size * size}});
  return sums;
}

Array grouped_products(const Parts& parts, const Array& shift,
                       const std::optional<Array>& combinations, const Integers& terms,
                       const std::optional<Array>& weights, const Integers& codes, Index n_groups,
                       Index block_rows, int n_threads) {
  const Columns columns(parts, shift, block_rows, weights);
  const ConstView map = combinations ? view(*combinations) : ConstView{};
  require(terms.ndim() == 2 && terms.shape(1) == 3 && terms.size() &&
              (!combinations || map.rows == columns.size),
          "Sizes differ.");
  for (Index t = 0; t < terms.shape(0); ++t) {
    require(are_below(terms.data(t, 0), 2, combinations ? map.cols : columns.size), "Bad terms.");
  }
  Array sums({columns.n_blocks, n_groups, Index(terms.shape(0))});
  run(columns.n_blocks, n_threads, py::none(), kernels().grouped_products,
      {columns.source(),
       map,
       {terms.data(), terms.shape(0), 3},
       columns.weights,
       read_codes(codes, columns.n_rows, n_groups),
       columns.cleared(sums)});
  return sums;
}

py::tuple subtract_effects(const Parts& parts, const Array& shift,
                           const std::vector<Integers>& codes, const std::vector<Array>& effects,
                           const std::optional<Array>& weights, Index block_rows, int n_threads) {
  const Columns columns(parts, shift, block_rows, weights);
  Array residuals({columns.size, columns.n_rows}), squares({columns.n_blocks, columns.size});
  iv::EffectJob job{columns.source(),        {}, {}, columns.weights, output(residuals),
                    columns.cleared(squares)};
  require(codes.size() == effects.size(), "Sizes differ.");
  for (std::size_t e = 0; e < codes.size(); ++e) {
    job.effects.push_back(view(effects[e]));
    require(job.effects[e].rows == columns.size, "Sizes differ.");
    job.codes.push_back(read_codes(codes[e], columns.n_rows, job.effects[e].cols));
  }
  run(columns.n_blocks, n_threads, py::none(), kernels().subtract_effects, job);
  return py::make_tuple(residuals, squares);
}

Array sparse_grams(const Parts& parts, const Array& shift, const Integers& starts,
                   const Integers& indices, const Array& entries, Index n_sparse,
                   const Array& weights, Index block_rows, int n_threads) {
  constexpr Index depth = iv::SparseGramJob::depth;
  const Columns columns(parts, shift, block_rows);
  const Index size = columns.size + n_sparse, n_rows = columns.n_rows;
  require(view(weights).rows == n_rows && view(weights).cols == depth &&
              starts.size() == n_rows + 1 && starts.data()[0] == 0 &&
              starts.data()[n_rows] == entries.size(),
          "Sizes differ.");
  for (Index i = 0; i < n_rows; ++i) {
    const Index count = starts.data()[i + 1] - starts.data()[i];
    require(count >= 0 && count <= n_sparse, "Bad rows.");
  }
  Array sums({columns.n_blocks, size, size, depth});
  run(columns.n_blocks, n_threads, py::none(), kernels().sparse_grams,
      {columns.source(), size, starts.data(), read_codes(indices, entries.size(), n_sparse),
       entries.data(), view(weights), columns.cleared(sums)});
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
  module.def("grouped_products", grouped_products);
  module.def("subtract_effects", subtract_effects);
  module.def("sparse_grams", sparse_grams);
  module.def("integrated_ratios", integrated_ratios, "k"_a, "tops"_a, "drops"_a);
  module.def("canonical_sums", canonical_sums, "outcome"_a, "k"_a, "rho"_a, "parameter"_a, "seed"_a,
             "block_size"_a, "n_draws"_a, "first_block"_a, "n_blocks"_a, "n_threads"_a, "report"_a);
}

}  // namespace pyident::bindings
