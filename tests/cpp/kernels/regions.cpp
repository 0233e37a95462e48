#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

void ranges(Tour& tour) {
  for (const Index n_columns : {1, 3, 21}) {
    const Doubles draws = tour.uniform(403, n_columns);
    Doubles lower(5, n_columns), upper(5, n_columns);
    tour.run(&Kernels::column_ranges, 5, {draws, 100, lower, upper});
    tour.record("column_ranges", lower);
    tour.record("column_ranges", upper);
  }
}

void factorisations(Tour& tour, Index n_topics) {
  constexpr Index n_terms = 23, n_documents = 13, n_blocks = 5;
  std::vector<std::int64_t> starts = {0}, documents;
  Values counts;
  for (Index term = 0; term < n_terms; ++term) {
    Integers row = tour.integers(n_documents, 4);
    for (Index document = 0; document < n_documents; ++document) {
      if (row[0][document] == 0) continue;
      documents.push_back(document);
      counts.push_back(row[0][document]);
    }
    starts.push_back(counts.size());
  }
  Doubles terms(n_blocks, n_terms * n_topics), topics(n_blocks, n_topics * n_documents);
  Integers n_steps(1, n_blocks);
  tour.run(&Kernels::factorise_counts, n_blocks,
           {n_terms, n_documents, n_topics, starts.data(), documents.data(), counts.data(), 60,
            1e-3, 1, 2, terms, topics, n_steps.data()});
  tour.record("factorise_counts", terms);
  tour.record("factorise_counts", topics);
  tour.record("factorise_counts", n_steps);
}

}  // namespace

void visit_regions(Tour& tour) {
  ranges(tour);
  for (const Index n_topics : {2, 9}) factorisations(tour, n_topics);
}

}  // namespace pyident::tests
