// Checks that the kernels' results depend on neither the threads nor the CPU. The Python tests
// check that they are right.
//
//   kernels save FILE           writes the results of the table that dispatch chooses
//   kernels compare FILE [SIMD] compares with them each table that this CPU can run, and expects
//                               dispatch to choose SIMD
#include <fstream>

#include "kernels/tour.hpp"

namespace pyident::tests {
namespace {

constexpr double rounding = 1e-11;

Results results_of(const Kernels& table, int n_threads) {
  Tour tour(table, n_threads);
  for (const auto visit :
       {visit_base, visit_bounds, visit_forest, visit_iv, visit_likelihood_free, visit_random_coef,
        visit_regions, visit_special, visit_svar, visit_svar_forms}) {
    visit(tour);
  }
  expect(tour.has_used_every_kernel(), "tests/cpp/kernels calls every kernel in the table");
  for (const auto& [name, values] : tour.results()) {
    expect(std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); }),
           name + " is finite");
    expect(std::count(values.begin(), values.end(), values[0]) < Index(values.size()),
           name + " varies");
  }
  return tour.results();
}

// Returns the largest difference, which is relative for values above 1.
double expect_within(double tolerance, const Results& results, const Results& expected) {
  expect(results.size() == expected.size(), "both runs have the same results");
  double largest = 0.0;
  for (const auto& [name, values] : results) {
    const Values& others = expected.at(name);
    expect(values.size() == others.size(), name + " has the same size in both runs");
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double gap = std::abs(values[i] - others[i]) / std::max(1.0, std::abs(others[i]));
      largest = std::max(largest, gap);
      if (gap <= tolerance) continue;
      char numbers[80];
      std::snprintf(numbers, sizeof numbers, "[%zu] is %.17g, not %.17g", i, values[i], others[i]);
      expect(false, name + numbers);
    }
  }
  return largest;
}

void save(const std::string& path) {
  std::ofstream file(path);
  file.precision(17);
  for (const auto& [name, values] : results_of(kernels(), 1)) {
    file << name << ' ' << values.size() << '\n';
    for (const double value : values) file << value << '\n';
  }
  expect(file.flush().good(), path + " can be written");
}

Results load(const std::string& path) {
  std::ifstream file(path);
  Results results;
  std::string name;
  for (std::size_t size; file >> name >> size;) {
    results[name].resize(size);
    for (double& value : results[name]) file >> value;
  }
  expect(!results.empty(), path + " holds results");
  return results;
}

void compare(const Kernels& table, const Results& saved) {
  const Results serial = results_of(table, 1);
  expect_within(0.0, results_of(table, 3), serial);
  const double gap = expect_within(rounding, serial, saved);
  std::printf("%s: %zu results agree, to %.1e\n", table.name, serial.size(), gap);
}

int run(const std::vector<std::string>& words) {
  if (words.size() == 2 && words[0] == "save") return !passes("save", [&] { save(words[1]); });
  if (words.size() < 2 || words.size() > 3 || words[0] != "compare") {
    std::puts("Usage: kernels save FILE, or kernels compare FILE [SIMD]");
    return 2;
  }
  bool all_pass = passes("dispatch", [&] {
    expect(words.size() == 2 || words[2] == kernels().name, "the choice is " + words.back());
  });
  for (const Kernels* table : supported_kernels()) {
    all_pass &= passes(table->name, [&] { compare(*table, load(words[1])); });
  }
  return !all_pass;
}

}  // namespace
}  // namespace pyident::tests

int main(int argc, char** argv) { return pyident::tests::run({argv + 1, argv + argc}); }
