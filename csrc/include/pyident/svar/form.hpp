// A reduced form in each lane, and the rows of a plan that follow from it.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

template <int W>
class Form {
 public:
  Form(const Plan& plan, Index n_regressors)
      : plan_(plan),
        n_(plan.n),
        n_regressors_(n_regressors),
        last_(plan.last_horizon(plan.rows.size())),
        table_(plan.rows.size() * n_),
        coefficients_(round_up(n_regressors, 4) * n_),
        history_(n_ * (last_ + 1) * n_),
        system_(2 * n_ * n_) {}

  Real<W>* table() { return table_; }  // it starts with L
  Real<W>* coefficients() { return coefficients_; }
  const Real<W>* row(Index r) const { return table_ + r * n_; }

  // The response of a variable at a horizon to a unit of w[column].
  Real<W> response(Index horizon, Index variable, Index column) const {
    return history_[(column * (last_ + 1) + last_ - horizon) * n_ + variable];
  }
  // Adds that of a row's variable or linear combination, to each column.
  void add_responses(Index horizon, Terms terms, Real<W>* out) const {
    for (Index i = terms.first; i < terms.last; ++i) {
      for (Index c = 0; c < n_; ++c) out[c] += terms[i] * response(horizon, i, c);
    }
  }
  Real<W> long_run(Index variable, Index column) const {
    return system_[(2 * variable + 1) * n_ + column];
  }

  // Fills the first `n_rows` rows of the table, from L and the leading rows of B that they need.
  void tabulate(Index n_rows) {
    propagate(plan_.last_horizon(n_rows));
    bool has_long_run = false;
    for (Index r = n_; r < n_rows; ++r) {
      const Row& row = plan_.rows[r];
      const Terms terms = plan_.terms(row);
      Real<W>* out = table_ + r * n_;
      lanes::clear<W>(out, n_);
      if (row.source == Row::long_run && !std::exchange(has_long_run, true)) solve_long_run();
      switch (row.source) {
        case Row::response:
        case Row::cumulative:
          for (Index h = row.source == Row::response ? row.time : 0; h <= row.time; ++h) {
            add_responses(h, terms, out);
          }
          break;
        case Row::long_run:
          for (Index i = terms.first; i < terms.last; ++i) {
            for (Index c = 0; c < n_; ++c) out[c] += terms[i] * long_run(i, c);
          }
          break;
        case Row::coefficient:
          for (Index i = terms.first; i < terms.last; ++i) out[i] = simd::broadcast<W>(terms[i]);
          whiten(out);
          break;
        case Row::shock:
          residual(plan_.data[row.time], out);
          whiten(out);
      }
    }
  }

  // x becomes L^-1 x.
  void whiten(Real<W>* x) const {
    for (Index i = 0; i < n_; ++i) x[i] = (x[i] - lanes::dot<W>(row(i), x, i)) / row(i)[i];
  }

 private:
  // Each column's history has its newest period first, so the lags of a period follow it.
  void propagate(Index last) {
    for (Index c = 0; c < n_; ++c) {
      Real<W>* now = history_ + (c * (last_ + 1) + last_) * n_;
      for (Index i = 0; i < n_; ++i) now[i] = table_[i * n_ + c];
      for (Index h = 1; h <= last; ++h) {
        now -= n_;
        lanes::clear<W>(now, n_);
        lanes::add_product<W>(now + n_, coefficients_, std::min(h, plan_.lags) * n_, n_, now);
      }
    }
  }

  // (I - sum of the lag matrices)^-1 L, by Gauss-Jordan elimination. Each lane picks its own
  // pivots, in units of the variables' standard deviations.
  void solve_long_run() {
    const Index width = 2 * n_;
    Real<W>* a = system_;
    for (Index i = 0; i < n_; ++i) {
      const Real<W> scale = 1.0 / simd::sqrt<W>(lanes::dot<W>(row(i), row(i), n_));
      for (Index j = 0; j < n_; ++j) {
        Real<W> entry = simd::broadcast<W>(i == j);
        for (Index lag = 0; lag < plan_.lags; ++lag)
          entry -= coefficients_[(lag * n_ + j) * n_ + i];
        a[i * width + j] = scale * entry;
        a[i * width + n_ + j] = scale * row(i)[j];
      }
    }
    for (Index j = 0; j < n_; ++j) {
      Real<W>* pivot = a + j * width;
      for (Real<W>* other = pivot + width; other < a + n_ * width; other += width) {
        const auto swaps = simd::abs<W>(other[j]) > simd::abs<W>(pivot[j]);
        for (Index c = j; c < width; ++c) {
          const Real<W> upper = pivot[c], lower = other[c];
          pivot[c] = swaps ? lower : upper;
          other[c] = swaps ? upper : lower;
        }
      }
      const Real<W> scale = 1.0 / pivot[j];
      for (Index c = j; c < width; ++c) pivot[c] *= scale;
      for (Real<W>* other = a; other < a + n_ * width; other += width) {
        if (other != pivot) lanes::add_multiple<W>(other + j, -other[j], pivot + j, width - j);
      }
    }
  }

  void residual(const double* data, Real<W>* out) const {
    for (Index i = 0; i < n_; ++i) out[i] = simd::broadcast<W>(data[n_regressors_ + i]);
    for (Index s = 0; s < n_regressors_; ++s) {
      lanes::add_multiple<W>(out, simd::broadcast<W>(-data[s]), coefficients_ + s * n_, n_);
    }
  }

  const Plan& plan_;
  Index n_, n_regressors_, last_;
  Vectors<W> table_, coefficients_, history_, system_;
};

}  // namespace pyident::svar
