// By how much a rotation meets each check of a plan, or fails it.
#pragma once

#include "pyident/base/math.hpp"
#include "pyident/svar/checks.hpp"
#include "pyident/svar/rough_chance.hpp"

namespace pyident::svar {

// A margin is continuous, free of units, of the order of 1, and negative where its check fails.
// `products[c][r]` is that of column c with row r.
template <int W>
class Margins {
 public:
  using Products = const Real<W>* const*;

  explicit Margins(const Plan& plan)
      : plan_(plan), n_(plan.n), units_(2 * plan.checks.size()), scratch_(n_) {}

  // Stale units change no margin's sign, except for a share.
  void measure(const Real<W>* table, bool needs_sizes) {
    for (std::size_t i = 0; i < plan_.checks.size(); ++i) {
      const Check& check = plan_.checks[i];
      const Real<W>*first = table + check.first * n_, *second = table + check.second * n_;
      if (check.kind == Check::share) {
        units_[2 * i] = 1.0 / lanes::dot<W>(first, first, check.length * n_);
      }
      if (!needs_sizes || check.kind > Check::bound) continue;
      for (int side = 0; side <= (check.kind == Check::ratio); ++side) {
        const double *b = check.bounds + 2 * side, other = check.kind == Check::ratio ? b[1] : 0;
        Real<W> sum{};
        for (Index c = 0; c < n_; ++c) {
          const Real<W> entry = b[0] * first[c] + other * second[c];
          sum += entry * entry;
        }
        units_[2 * i + side] = 1.0 / simd::sqrt<W>(sum);
      }
    }
  }

  // A sign's margin is this times its product.
  Real<W> factor(Index i) const { return plan_.checks[i].bounds[0] * units_[2 * i]; }

  Real<W> operator()(Index i, Products products) const {
    const Check& check = plan_.checks[i];
    const Real<W>*x = products[check.column] + check.first,
          *y = products[check.column] + check.second;
    const double* b = check.bounds;
    if (check.kind == Check::sign) return factor(i) * *x;
    if (check.kind == Check::bound) return units_[2 * i] * (b[0] * *x - b[1]);
    if (check.kind == Check::ratio) {
      const Real<W> u = units_[2 * i] * (b[0] * *x + b[1] * *y);
      const Real<W> v = units_[2 * i + 1] * (b[2] * *x + b[3] * *y);
      return simd::max<W>(simd::min<W>(u, v), -simd::max<W>(u, v));
    }
    if (check.kind == Check::correlation) {
      return b[0] * *x / simd::sqrt<W>(lanes::dot<W>(y, y, check.length)) - b[1];
    }
    if (check.kind == Check::share) {
      const Real<W> share = units_[2 * i] * lanes::dot<W>(x, x, check.length);
      return b[0] > 0 ? simd::min<W>(share - b[0], b[1] - share) : b[1] - share;
    }
    const auto size_of = [&](Index c) {
      const Real<W>*responses = products[c] + check.first, *shocks = products[c] + check.second;
      Real<W> sum{};
      for (Index h = 0; h < check.length; ++h) sum += responses[h] * shocks[check.length - 1 - h];
      return simd::abs<W>(sum);
    };
    const Real<W> own = size_of(check.column), rivals = rivals_of<W>(check, n_, size_of);
    return (check.kind < Check::least ? own - rivals : rivals - own) / (own + rivals);
  }

  // Minus the logarithm of the product of the contributions' rough chances.
  Real<W> surprise(Products products) {
    Real<W> total{}, last{};
    const Check* before = nullptr;
    for (const Check& check : plan_.checks) {
      if (!check.is_contribution()) continue;
      if (!before || !are_alike(check, *before)) {
        for (Index c = 0; c < n_; ++c) {
          const Real<W>* responses = products[c] + check.first;
          scratch_[c] = lanes::dot<W>(responses, responses, check.length);
        }
        last = simd::log_of_normal<W>(rough_chance<W>(check, scratch_, n_));
      }
      total -= last, before = &check;
    }
    return total;
  }

 private:
  // Whether they differ only in their dates.
  bool are_alike(const Check& a, const Check& b) const {
    const Row &x = plan_.rows[a.first + a.length - 1], &y = plan_.rows[b.first + b.length - 1];
    return std::tie(a.kind, a.column, a.length, x.source, x.variable) ==
           std::tie(b.kind, b.column, b.length, y.source, y.variable);
  }

  const Plan& plan_;
  Index n_;
  Vectors<W> units_, scratch_;
};

}  // namespace pyident::svar
