// One pass through every kernel of a table, on fixed inputs, that collects the results.
#pragma once

#include <map>
#include <random>

#include "dispatch/kernels.hpp"
#include "harness.hpp"

namespace pyident::tests {

using Values = std::vector<double>;
using Results = std::map<std::string, Values>;

// A matrix with no room to spare, so that AddressSanitizer sees any overrun.
template <class T>
struct Grid : std::vector<T> {
  // Doubles start as NaN, so that one which a kernel leaves unwritten is found.
  Grid(Index rows, Index cols)
      : std::vector<T>(rows * cols, std::numeric_limits<T>::quiet_NaN()), rows(rows), cols(cols) {}
  Grid(Index cols, std::vector<T> values)
      : std::vector<T>(std::move(values)), rows(this->size() / cols), cols(cols) {}

  T* operator[](Index row) { return this->data() + row * cols; }
  operator View<T>() { return {this->data(), rows, cols}; }
  operator View<const T>() const { return {this->data(), rows, cols}; }

  Index rows, cols;
};

using Doubles = Grid<double>;
using Integers = Grid<std::int64_t>;

constexpr Index blocks_of(Index n_rows, Index block_rows) {
  return (n_rows + block_rows - 1) / block_rows;
}

class Tour {
 public:
  Tour(const Kernels& table, int n_threads) : table_(table) { options_.n_threads = n_threads; }

  // The standard fixes this generator's output, so every platform gets the same inputs.
  Doubles uniform(Index rows, Index cols, double low = -1.0, double high = 1.0) {
    Doubles values(rows, cols);
    for (double& x : values) x = low + (high - low) * (generator_() >> 11) * 0x1p-53;
    return values;
  }

  Integers integers(Index size, Index end) {
    Integers values(1, size);
    for (std::int64_t& x : values) x = generator_() % end;
    return values;
  }

  template <class Member>
  const Member& kernel(Member Kernels::* member) {
    const char* start = reinterpret_cast<const char*>(&table_);
    const Index offset = reinterpret_cast<const char*>(&(table_.*member)) - start;
    std::fill_n(is_used_.begin() + offset, sizeof(Member), true);
    return table_.*member;
  }

  template <class Job>
  void run(void (*Kernels::*member)(Worker&, const Job&), Index n_blocks, const Job& job) {
    run(kernel(member), n_blocks, job);
  }

  template <class Job>
  void run(void (*function)(Worker&, const Job&), Index n_blocks, const Job& job) {
    // Small jobs would often be over before a second thread had started.
    const Index n_threads = std::min<Index>(options_.n_threads, n_blocks);
    std::atomic<Index> n_started{0};
    run_blocks(n_blocks, options_, [&](Worker& worker) {
      for (++n_started; n_started < n_threads;) std::this_thread::yield();
      function(worker, job);
    });
  }

  // Adds to the result of this name.
  template <class Range>
  void record(const std::string& name, const Range& values) {
    for (const auto& value : values) results_[name].push_back(static_cast<double>(value));
    expect(results_.count(name), name + " is not empty");
  }

  const Results& results() const { return results_; }

  bool has_used_every_kernel() const {
    return std::all_of(is_used_.begin() + sizeof table_.name, is_used_.end(),
                       [](bool is_used) { return is_used; });
  }

 private:
  const Kernels& table_;
  RunOptions options_;
  std::mt19937_64 generator_;
  std::array<bool, sizeof(Kernels)> is_used_{};  // for each byte of the table
  Results results_;
};

void visit_base(Tour& tour);
void visit_bounds(Tour& tour);
void visit_forest(Tour& tour);
void visit_iv(Tour& tour);
void visit_likelihood_free(Tour& tour);
void visit_random_coef(Tour& tour);
void visit_regions(Tour& tour);
void visit_special(Tour& tour);
void visit_svar(Tour& tour);
void visit_svar_forms(Tour& tour);

}  // namespace pyident::tests
