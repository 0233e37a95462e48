// Slice moves on the rotation, for a chain in each lane.
#pragma once

#include "pyident/svar/form.hpp"
#include "pyident/svar/margins.hpp"
#include "pyident/svar/rotator.hpp"
#include "pyident/svar/shrinkage.hpp"

namespace pyident::svar {

// A move turns two columns of an orthogonal matrix X in their plane. That keeps the uniform
// distribution, and the products of the rows with the columns turn alike, so it costs little.
//
// Without zeros, Q is X. A column with zeros is that of X projected on what they leave, and the
// later columns are carried along by the least rotation that does so. Q then has the distribution
// that accept-reject proposes, whatever the reduced form, and so takes the same weights.
template <int W>
class SliceRotation {
  using Turn = simd::SinCos<W>;

 public:
  SliceRotation(const SliceJob& job, const Form<W>& form, Shrinkage<W>& shrinkage)
      : plan_(job.plan),
        form_(form),
        shrinkage_(shrinkage),
        n_(plan_.n),
        n_rows_(plan_.rows.size()),
        depth_(n_rows_ + 2),
        power_(job.narrative_power),
        has_objective_(job.objectives.rows > 0),
        margins_(plan_),
        parts_(n_),
        x_(n_ * n_),
        q_(n_ * n_),
        products_((n_ + 2) * depth_),
        objective_(1 + 2 * n_),
        scratch_(n_ * (n_ + 2)),
        signs_(2 * plan_.checks.size()) {
    while (n_projected_ < plan_.n_named && !plan_.zeros[n_projected_].empty()) ++n_projected_;
    for (Index c = 0; c < n_; ++c) pointers_.push_back(products_ + c * depth_);
    for (std::size_t i = 0; i < plan_.checks.size(); ++i) list_check(i);
    for (Index c = 0; c < n_; ++c) {
      Part& part = parts_[c];
      if (has_objective_) part.curved_rows.insert(part.curved_rows.end(), {n_rows_, n_rows_ + 1});
      part.rows.insert(part.rows.end(), part.curved_rows.begin(), part.curved_rows.end());
      for (std::vector<Index>* rows : {&part.rows, &part.curved_rows}) {
        std::sort(rows->begin(), rows->end());
        rows->erase(std::unique(rows->begin(), rows->end()), rows->end());
      }
    }
  }

  Real<W>* x() { return x_; }
  Real<W>* objective() { return objective_; }
  const Real<W>* q() const { return n_projected_ ? q_ : x_; }

  void orthonormalise() {
    for (Index c = 0; c < n_; ++c) {
      lanes::remove_span<W>(x_ + c * n_, x_, c, n_);
      lanes::normalise<W>(x_ + c * n_, n_);
    }
  }

  // Judges X under the form as it now stands. Margins get their sizes only where those matter.
  Standing<W> standing(bool needs_sizes = false) {
    needs_sizes |= simd::at_least<W>(shrinkage_.floor(), Real<W>{}) != simd::all_lanes<W>;
    margins_.measure(form_.row(0), needs_sizes);
    project();
    for (Index c = 0; c < n_; ++c) {
      for (const Index r : parts_[c].rows) products_[c * depth_ + r] = product(r, c);
    }
    Real<W> least = simd::broadcast<W>(1.0);
    for (std::size_t i = 0; i < plan_.checks.size(); ++i) least = simd::min<W>(least, margin(i));
    return {least, tilt()};
  }

  // These are as of the last `standing`.
  Real<W> margin(Index check) const { return margins_(check, pointers_.data()); }
  Real<W> surprise() { return margins_.surprise(pointers_.data()); }

  // Returns the log of the tilt.
  Real<W> sweep(LaneDraws<W>& draws, Worker& worker) {
    for (Index c = 0; !has_objective_ && c < plan_.n_named; ++c) {
      if (!parts_[c].is_even) continue;
      const Bits<W> coin = simd::to_bits<W>(draws.uniform() - 0.5);
      for (Index i = c * n_; i < (c + 1) * n_; ++i) x_[i] = simd::negate_where<W>(coin, x_[i]);
    }
    Real<W> density = standing().density;
    for (Index j = 0; j < plan_.n_columns(); ++j) {
      if (j == n_projected_) tabulate();
      for (Index k = j + 1; k < n_; ++k) {
        j < n_projected_ ? turn_projected(j, k, draws, density) : turn_free(j, k, draws, density);
      }
      if (n_ > 30) worker.checkpoint();
    }
    return density;
  }

 private:
  // The checks on one column, and the rows that any check reads of it.
  struct Part {
    std::vector<Index> signs, curved, rows, curved_rows;
    bool is_even = true;
  };

  void list_check(Index i) {
    const Check& check = plan_.checks[i];
    Part& own = parts_[check.column];
    own.is_even &= check.is_even();
    if (check.kind == Check::sign) return own.signs.push_back(i), own.rows.push_back(check.first);
    (check.is_contribution() ? contributions_ : own.curved).push_back(i);
    for (Part& part : parts_) {
      for (Index h = 0; (&part == &own || check.is_contribution()) && h < check.length; ++h) {
        part.curved_rows.push_back(check.first + (check.kind == Check::correlation ? 0 : h));
        if (check.kind != Check::share) part.curved_rows.push_back(check.second + h);
      }
    }
  }

  Real<W> product(Index r, Index c) const {
    const Real<W>* row = r < n_rows_ ? form_.row(r) : objective_ + 1 + (r - n_rows_) * n_;
    return lanes::dot<W>(row, q() + c * n_, r < n_ ? r + 1 : n_);
  }

  void tabulate() {
    if (n_projected_) standing();
    for (Index c = 0; c < n_; ++c) {
      for (Index r = 0; r < n_rows_ + 2 * has_objective_; ++r)
        products_[c * depth_ + r] = product(r, c);
    }
  }

  void project() {
    if (n_projected_) lanes::copy<W>(x_, n_ * n_, q_);
    for (Index j = 0; j < n_projected_; ++j) {
      Real<W>*q = q_ + j * n_, *sum = scratch_ + (n_ - 1) * n_;
      lanes::copy<W>(q, n_, sum);
      span_zeros<W>(plan_, j, form_.row(0), q_, scratch_);
      for (int pass = 0; pass < 2; ++pass) {
        lanes::remove_span<W>(q, q_, j, n_);
        lanes::remove_span<W>(q, scratch_, plan_.zeros[j].size(), n_);
      }
      const Real<W> scale = -1.0 / (1.0 + lanes::normalise<W>(q, n_));
      for (Index i = 0; i < n_; ++i) sum[i] += q[i];
      for (Real<W>* later = q + n_; later < q_ + n_ * n_; later += n_) {
        lanes::add_multiple<W>(later, scale * lanes::dot<W>(later, q, n_), sum, n_);
      }
    }
  }

  Real<W> tilt() {
    Real<W> total = power_ ? power_ * surprise() : Real<W>{};
    for (Index c = 0; has_objective_ && c < plan_.n_named; ++c) {
      const Real<W> top = pointers_[c][n_rows_], bottom = pointers_[c][n_rows_ + 1];
      total += objective_[0] == double(c) ? (bottom == 0.0 ? top : top / bottom) : Real<W>{};
    }
    return total;
  }

  // With `way` -1 it is a reflection.
  static PYIDENT_INLINE void rotate(Turn turn, Real<W> way, Real<W>* a, Real<W>* b, Index count) {
    const Real<W> cos = way * turn.cos, sin = way * turn.sin;
    for (Index i = 0; i < count; ++i) {
      const Real<W> x = a[i], y = b[i];
      a[i] = turn.cos * x + turn.sin * y, b[i] = cos * y - sin * x;
    }
  }

  // Rotations keep the sign of det Q, which matters only if every column has a sign.
  template <class Judge, class Apply>
  PYIDENT_INLINE void turn(LaneDraws<W>& draws, Real<W>& density, Judge judge, Apply apply) {
    const Real<W> one = simd::broadcast<W>(1.0);
    if (plan_.n_named == n_) {
      const Turn mirror = simd::sincos<W>(shrinkage_.circle * draws.uniform());
      const Real<W> taken = shrinkage_.jump(draws, density, judge(mirror, -1.0));
      if (simd::at_least<W>(taken, one)) {
        apply({taken * mirror.sin, taken * mirror.cos + (1.0 - taken)}, 1.0 - 2.0 * taken);
        is_loaded_ = false;
      }
    }
    apply(shrinkage_.move(draws, density, [&](Turn trial) { return judge(trial, 1.0); }), one);
  }

  void turn_projected(Index j, Index k, LaneDraws<W>& draws, Real<W>& density) {
    Real<W>*a = x_ + j * n_, *b = x_ + k * n_, *saved = scratch_ + n_ * n_;
    const auto apply = [&](Turn trial, Real<W> way) { rotate(trial, way, a, b, n_); };
    const auto judge = [&](Turn trial, double way) {
      lanes::copy<W>(a, n_, saved), lanes::copy<W>(b, n_, saved + n_);
      apply(trial, simd::broadcast<W>(way));
      const Standing<W> found = standing();
      lanes::copy<W>(saved, n_, a), lanes::copy<W>(saved + n_, n_, b);
      return found;
    };
    turn(draws, density, judge, apply);
  }

  void turn_free(Index j, Index k, LaneDraws<W>& draws, Real<W>& density) {
    Real<W>*a = products_ + j * depth_, *b = products_ + k * depth_;
    const Index n_first = parts_[j].signs.size(), n_signs = n_first + parts_[k].signs.size();
    const bool is_curved = !parts_[j].curved_rows.empty() || !parts_[k].curved_rows.empty();
    is_loaded_ = false;
    const auto judge = [&](Turn trial, double way) {
      if (!std::exchange(is_loaded_, true)) load_signs(j, k);
      Real<W> least = simd::broadcast<W>(1.0), other = least;
      const Real<W>*signs = signs_, cos = way * trial.cos, sin = way * trial.sin;
      for (Index i = 0; i < n_first; ++i) {
        least = simd::min<W>(least, trial.cos * signs[2 * i] + trial.sin * signs[2 * i + 1]);
      }
      for (Index i = n_first; i < n_signs; ++i) {
        other = simd::min<W>(other, cos * signs[2 * i + 1] - sin * signs[2 * i]);
      }
      least = simd::min<W>(least, other);
      const bool has_hope = is_curved && simd::at_least<W>(least, shrinkage_.floor());
      return has_hope ? judge_curved(j, k, trial, way, least) : Standing<W>{least, density};
    };
    turn(draws, density, judge, [&](Turn taken, Real<W> way) {
      rotate(taken, way, a, b, depth_);
      rotate(taken, way, x_ + j * n_, x_ + k * n_, n_);
    });
  }

  void load_signs(Index j, Index k) {
    Real<W>* out = signs_;
    for (const Index c : {j, k}) {
      for (const Index i : parts_[c].signs) {
        *out++ = margins_.factor(i) * pointers_[j][plan_.checks[i].first];
        *out++ = margins_.factor(i) * pointers_[k][plan_.checks[i].first];
      }
    }
  }

  Standing<W> judge_curved(Index j, Index k, Turn trial, double way, Real<W> least) {
    Real<W>*first = products_ + n_ * depth_, *second = first + depth_;
    const Real<W>*a = std::exchange(pointers_[j], first), *b = std::exchange(pointers_[k], second);
    for (const Index r : parts_[j].curved_rows) first[r] = trial.cos * a[r] + trial.sin * b[r];
    for (const Index r : parts_[k].curved_rows)
      second[r] = way * (trial.cos * b[r] - trial.sin * a[r]);
    for (const auto* checks : {&parts_[j].curved, &parts_[k].curved, &contributions_}) {
      for (const Index i : *checks) least = simd::min<W>(least, margin(i));
    }
    const Real<W> density = simd::at_least<W>(least, shrinkage_.floor()) ? tilt() : Real<W>{};
    pointers_[j] = a, pointers_[k] = b;
    return {least, density};
  }

  const Plan& plan_;
  const Form<W>& form_;
  Shrinkage<W>& shrinkage_;
  Index n_, n_rows_, depth_, n_projected_ = 0;
  double power_;
  bool has_objective_, is_loaded_ = false;
  Margins<W> margins_;
  std::vector<Part> parts_;
  std::vector<Index> contributions_;
  Vectors<W> x_, q_, products_, objective_, scratch_, signs_;
  std::vector<const Real<W>*> pointers_;  // to each column's products, or to those of a trial
};

}  // namespace pyident::svar
