// The importance weight for zero restrictions of Arias, Rubio-Ramirez and Waggoner (2018).
#pragma once

#include "pyident/svar/form.hpp"
#include "pyident/svar/rotator.hpp"

namespace pyident::svar {

// Their target is the posterior density of the structural coefficients G, where
// G[0] y[t] = sum of G[l] y[t - l] + ... + e[t], on the surface where the zeros hold. By the coarea
// formula the weight is J / V. J is the volume spanned by the gradients of the zeros in G. V is the
// product over columns of the volume that their zeros span off the earlier columns.
//
// The responses R satisfy dR(z) = -R(z) dG(z) R(z). So up to sign, the gradient in G[l] of the
// response of i to shock j at horizon h is the sum over s + t = h - l of R[s][i, :]' R[t][:, j]'.
// Rotating the first factor changes no volume, so it is taken with Q = I.
template <int W>
class ZeroWeight {
 public:
  explicit ZeroWeight(const Plan& plan)
      : plan_(plan),
        n_(plan.n),
        last_(plan.last_horizon(plan.n_stored)),
        size_((plan.regressors_needed(plan.n_stored, 0) + n_) * n_),
        n_zeros_(std::accumulate(plan.zeros.begin(), plan.zeros.end(), Index{0},
                                 [](Index sum, const auto& zeros) { return sum + zeros.size(); })),
        gradients_(n_zeros_ * size_),
        responses_((last_ + 1) * n_),
        scratch_(n_ * n_) {}

  bool is_needed() const { return n_zeros_ > 0; }

  Real<W> operator()(const Form<W>& form, const Real<W>* columns) {
    Real<W> weight = simd::broadcast<W>(1.0);
    Index count = 0;
    for (Index j = 0; j < plan_.n_named; ++j) {
      if (plan_.zeros[j].empty()) continue;
      weight /= span_zeros<W>(plan_, j, form.row(0), columns, scratch_);
      for (const Index r : plan_.zeros[j]) {
        Real<W>* gradient = gradients_ + count * size_;
        differentiate(form, r, columns + j * n_, gradient);
        for (int pass = 0; pass < 2; ++pass)
          lanes::remove_span<W>(gradient, gradients_, count, size_);
        weight *= lanes::normalise<W>(gradient, size_);
        ++count;
      }
    }
    return weight;
  }

 private:
  // The gradient of row r times q, over the length of that row.
  void differentiate(const Form<W>& form, Index r, const Real<W>* q, Real<W>* gradient) {
    const Row& row = plan_.rows[r];
    const Terms terms = plan_.terms(row);
    const Real<W> scale = 1.0 / simd::sqrt<W>(lanes::dot<W>(form.row(r), form.row(r), n_));
    Real<W>*left = scratch_, *right = responses_;
    const auto add_outer = [&](Index lag, const Real<W>* b) {
      for (Index a = 0; a < n_; ++a) {
        lanes::add_multiple<W>(gradient + (lag * n_ + a) * n_, scale * left[a], b, n_);
      }
    };
    lanes::clear<W>(gradient, size_);
    if (row.source == Row::coefficient) {
      for (Index a = 0; a < n_; ++a) {
        for (Index i = terms.first; i < terms.last; ++i) {
          gradient[a * n_ + i] = scale * q[a] * (terms[i] * plan_.metric[i]);
        }
      }
    } else if (row.source == Row::long_run) {
      lanes::clear<W>(right, n_);
      for (Index b = 0; b < n_; ++b) {
        for (Index c = 0; c < n_; ++c) right[b] += plan_.metric[b] * form.long_run(b, c) * q[c];
      }
      lanes::copy<W>(form.row(r), n_, left);
      for (Index lag = 0; lag <= plan_.lags; ++lag) add_outer(lag, right);
    } else {
      lanes::clear<W>(right, (row.time + 1) * n_);
      for (Index i = 0; i < (row.time + 1) * n_; ++i) {
        for (Index c = 0; c < n_; ++c) right[i] += form.response(i / n_, i % n_, c) * q[c];
        right[i] *= plan_.metric[i % n_];
      }
      lanes::clear<W>(left, n_);
      for (Index s = 0; s <= row.time; ++s) {
        if (row.source == Row::response) lanes::clear<W>(left, n_);
        form.add_responses(s, terms, left);
        for (Index lag = 0; lag <= std::min<Index>(plan_.lags, row.time - s); ++lag) {
          add_outer(lag, right + (row.time - s - lag) * n_);
        }
      }
    }
  }

  const Plan& plan_;
  Index n_, last_, size_, n_zeros_;
  Vectors<W> gradients_, responses_, scratch_;
};

}  // namespace pyident::svar
