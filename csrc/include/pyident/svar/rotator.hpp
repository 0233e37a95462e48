// Draws a rotation for each try of a pool, and drops the try at its first failure.
#pragma once

#include "pyident/svar/checks.hpp"
#include "pyident/svar/pool.hpp"

namespace pyident::svar {

// Writes to `basis` the zeros of column j, made orthonormal to each other and the earlier columns.
// Returns the volume that they span off those columns, with each zero at unit length.
template <int W>
Real<W> span_zeros(const Plan& plan, Index j, const Real<W>* table, const Real<W>* columns,
                   Real<W>* basis) {
  const Index n = plan.n;
  Real<W> volume = simd::broadcast<W>(1.0);
  for (std::size_t z = 0; z < plan.zeros[j].size(); ++z) {
    Real<W>* axis = basis + z * n;
    lanes::copy<W>(table + plan.zeros[j][z] * n, n, axis);
    lanes::normalise<W>(axis, n);
    for (int pass = 0; pass < 2; ++pass) {
      lanes::remove_span<W>(axis, columns, j, n);
      lanes::remove_span<W>(axis, basis, z, n);
    }
    volume *= lanes::normalise<W>(axis, n);
  }
  return volume;
}

// A tile starts with a number of the caller's, the columns of Q, and the pattern that each matched.
// If tries have reduced forms of their own, the stored rows of the table come next.
//
// Each column is uniform on what its zeros and the earlier columns leave. A matched column goes to
// whichever shock's pattern it meets. That is still uniform: the distribution of orthonormal
// columns does not depend on their order, and each accepted rotation arises from exactly g! orders
// of its g matched columns. So g! times as many tries are accepted.
template <int W>
class Rotator {
 public:
  static constexpr Index columns_at = 1;

  // `shared_table` has every row, and is null if each try stores the leading rows of its own.
  Rotator(const Plan& plan, const Real<W>* shared_table, Verdicts& verdicts)
      : plan_(plan),
        n_(plan.n),
        n_columns_(plan.n_columns()),
        shared_table_(shared_table),
        verdicts_(verdicts),
        steps_(plan.n_named + 1),
        scratch_(n_ * (n_ + 1)) {
    std::vector<bool> is_oriented(plan.n_named);
    std::fill_n(is_oriented.begin() + plan.first_matched, plan.patterns.rows, true);
    for (const bool early : {true, false}) {
      for (std::size_t i = 0; i < plan.checks.size(); ++i) {
        const Check& check = plan.checks[i];
        const bool has_rows = shared_table || check.end_of_rows() <= plan.n_stored;
        if (early != (!check.is_contribution() && has_rows)) continue;
        const bool orients = check.kind == Check::sign && !is_oriented[check.column];
        if (!check.is_even()) is_oriented[check.column] = true;
        steps_[early ? check.column : plan.n_named].push_back({Index(i), orients});
      }
    }
  }

  Index table_at() const { return labels_at() + plan_.patterns.rows; }
  bool has_late_checks() const { return !steps_.back().empty(); }

  // Runs the checks that need no more than the stored rows. Survivors keep `n_kept` numbers.
  void draw(Pool<W>& pool, RandomStream<W>& stream, Index n_kept) {
    const Index end_matched = plan_.first_matched + plan_.patterns.rows;
    for (Index j = 0; j < n_columns_ && pool.size() > 0; ++j) {
      const bool is_matched = plan_.first_matched <= j && j < end_matched;
      pool.fill_normal(stream, columns_at + j * n_, n_);
      for (Index t = 0; t < pool.n_tiles(); ++t) {
        project(pool[t], j);
        if (is_matched) {
          pool.judge(t, match(pool[t], j - plan_.first_matched), verdicts_, plan_.checks.size());
        } else if (j < plan_.n_named) {
          run(steps_[j], pool, t, table(pool[t]));
        }
      }
      pool.close_ranks(n_kept);
      if (is_matched && j + 1 == end_matched) finish_matching(pool, n_kept);
    }
  }

  void run_late_checks(Pool<W>& pool, Index tile, const Real<W>* whole_table) {
    run(steps_.back(), pool, tile, whole_table);
  }

 private:
  struct Step {
    Index check;
    bool orients;
  };

  Index labels_at() const { return columns_at + n_columns_ * n_; }
  const Real<W>* table(const Real<W>* tile) const {
    return shared_table_ ? shared_table_ : tile + table_at();
  }

  void run(const std::vector<Step>& steps, Pool<W>& pool, Index t, const Real<W>* rows) {
    for (const Step& step : steps) {
      if (!pool.alive(t)) return;
      const Check& check = plan_.checks[step.check];
      pool.judge(t, passes<W>(check, step.orients, rows, pool[t] + columns_at, n_), verdicts_,
                 step.check);
    }
  }

  void project(Real<W>* tile, Index j) {
    Real<W>*columns = tile + columns_at, *q = columns + j * n_;
    const Index n_zeros = j < plan_.n_named ? plan_.zeros[j].size() : 0;
    if (n_zeros) span_zeros<W>(plan_, j, table(tile), columns, scratch_);
    // With little room left, little of q may remain, and a second pass restores its digits.
    for (int pass = n_ - j - n_zeros > 2; pass < 2; ++pass) {
      lanes::remove_span<W>(q, columns, j, n_);
      lanes::remove_span<W>(q, scratch_, n_zeros, n_);
    }
    lanes::normalise<W>(q, n_);
  }

  // Labels the column in `slot` with the pattern that it meets, which no earlier one may have met.
  unsigned match(Real<W>* tile, Index slot) {
    Real<W>*q = tile + columns_at + (plan_.first_matched + slot) * n_, *impact = scratch_;
    for (Index i = 0; i < n_; ++i) impact[i] = lanes::dot<W>(table(tile) + i * n_, q, i + 1);
    const Real<W> zero{};
    Real<W> label = simd::broadcast<W>(-1.0), orientation = simd::broadcast<W>(1.0);
    for (Index g = 0; g < plan_.patterns.rows; ++g) {
      Real<W> least{}, greatest{};
      for (Index i = 0; i < n_; ++i) {
        const Real<W> value = plan_.patterns[g][i] * impact[i];
        least = simd::min<W>(least, value);
        greatest = simd::max<W>(greatest, value);
      }
      label = simd::min<W>(-least, greatest) <= zero ? simd::broadcast<W>(g) : label;
      orientation = greatest <= zero ? simd::broadcast<W>(-1.0) : orientation;
    }
    for (Index i = 0; i < n_; ++i) q[i] *= orientation;
    Real<W>* labels = tile + labels_at();
    Real<W> margin = labels[slot] = label;
    for (Index s = 0; s < slot; ++s) {
      margin = simd::min<W>(margin, simd::abs<W>(label - labels[s]) - 0.5);
    }
    return simd::at_least<W>(margin, zero);
  }

  // Puts the matched columns in the order of their shocks, and runs their other checks.
  void finish_matching(Pool<W>& pool, Index n_kept) {
    const Index count = plan_.patterns.rows;
    for (Index t = 0; t < pool.n_tiles(); ++t) {
      Real<W>* matched = pool[t] + columns_at + plan_.first_matched * n_;
      lanes::copy<W>(matched, count * n_, scratch_);
      for (Index slot = 0; slot < count; ++slot) {
        for (Index g = 0; g < count; ++g) {
          const auto belongs = pool[t][labels_at() + slot] == double(g);
          for (Index i = 0; i < n_; ++i) {
            matched[g * n_ + i] = belongs ? scratch_[slot * n_ + i] : matched[g * n_ + i];
          }
        }
      }
      for (Index g = 0; g < count; ++g)
        run(steps_[plan_.first_matched + g], pool, t, table(pool[t]));
    }
    pool.close_ranks(n_kept);
  }

  const Plan& plan_;
  Index n_, n_columns_;
  const Real<W>* shared_table_;
  Verdicts& verdicts_;
  std::vector<std::vector<Step>> steps_;  // for each named column, and then the late ones
  Vectors<W> scratch_;
};

}  // namespace pyident::svar
