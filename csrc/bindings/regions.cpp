#include "bindings/common.hpp"

namespace pyident::bindings {
namespace {

py::tuple column_ranges(const Array& draws, Index block_rows, int n_threads) {
  const ConstView values = view(draws);
  require(block_rows > 0 && values.cols > 0, "Blocks and rows must not be empty.");
  const Index n_blocks = (values.rows + block_rows - 1) / block_rows;
  Array lower({n_blocks, values.cols}), upper({n_blocks, values.cols});
  run(n_blocks, n_threads, py::none(), kernels().column_ranges,
      {values, block_rows, output(lower), output(upper)});
  return py::make_tuple(lower, upper);
}

py::tuple factorise_counts(const Integers& starts, const Integers& documents, const Array& counts,
                           Index n_documents, Index n_topics, Index max_steps, double tolerance,
                           std::uint64_t seed, Index first_block, Index n_blocks, int n_threads,
                           const py::object& report) {
  const Index n_terms = starts.size() - 1;
  require(n_terms > 0 && n_documents > 0 && n_topics > 0, "The factors must not be empty.");
  require(documents.size() == counts.size() && starts.at(n_terms) == counts.size(),
          "The sizes differ.");
  Array terms({n_blocks, n_terms, n_topics}), topics({n_blocks, n_topics, n_documents});
  Integers n_steps(n_blocks);
  run(n_blocks, n_threads, report, kernels().factorise_counts,
      {n_terms,
       n_documents,
       n_topics,
       starts.data(),
       documents.data(),
       counts.data(),
       max_steps,
       tolerance,
       seed,
       first_block,
       {terms.mutable_data(), n_blocks, n_terms * n_topics},
       {topics.mutable_data(), n_blocks, n_topics * n_documents},
       n_steps.mutable_data()});
  return py::make_tuple(terms, topics, n_steps);
}

}  // namespace

void bind_regions(py::module_& module) {
  module.def("factorise_counts", factorise_counts, "starts"_a, "documents"_a, "counts"_a,
             "n_documents"_a, "n_topics"_a, "max_steps"_a, "tolerance"_a, "seed"_a, "first_block"_a,
             "n_blocks"_a, "n_threads"_a, "report"_a);
  module.def("column_ranges", column_ranges, "draws"_a, "block_rows"_a, "n_threads"_a);
}

}  // namespace pyident::bindings
