// Elliptical slice moves on the reduced form, for a chain in each lane.
#pragma once

#include "pyident/svar/coefficient_draws.hpp"
#include "pyident/svar/mixture.hpp"
#include "pyident/svar/slice_rotation.hpp"

namespace pyident::svar {

// The form is a function of independent variables: L T is the root of the scale, for Bartlett's
// triangle T, and B = mean + U L' with U = root Z. Only the rows of B that the checks need move.
template <int W>
class SliceForm {
  using Turn = simd::SinCos<W>;

 public:
  SliceForm(const SliceJob& job, Form<W>& form, SliceRotation<W>& rotation, Shrinkage<W>& shrinkage)
      : job_(job),
        usual_(*job.posterior),
        form_(form),
        rotation_(rotation),
        shrinkage_(shrinkage),
        n_(job.plan.n),
        n_leading_(job.plan.regressors_needed(job.plan.rows.size(), job.n_regressors)),
        n_rows_(job.keeps ? job.n_regressors : n_leading_),
        draws_(usual_),
        component_(job.mixture ? Component<W>::size(n_, n_rows_) : n_ * n_),
        other_(job.mixture ? Component<W>::size(n_, n_rows_) : 0),
        weights_(job.mixture ? job.mixture->weights.cols : 0),
        triangle_(3 * n_ * n_),
        z_(n_rows_ * n_),
        u_(round_up(n_leading_, 4) * n_),
        mean_(round_up(n_leading_, 4) * n_),
        noise_(n_rows_ * n_),
        direction_(round_up(n_leading_, 4) * n_),
        trial_(n_rows_ * n_) {
    if (job.mixture) gram_.emplace(job.mixture->regression);
    for (Index i = 0; i < n_ * n_; ++i)
      component_[i] = simd::broadcast<W>(usual_.scale_root.data[i]);
    for (Index j = 0; j < n_; ++j) modes_.push_back(std::sqrt(degrees(j) - 1));
  }

  // Takes up the L and B that the form holds, or draws new ones.
  void start(Index first_chain, LaneDraws<W>& draws, Worker& worker) {
    if (gram_) factorise(job_.mixture->weights, first_chain, worker, component_);
    job_.is_fresh ? draw_afresh(draws) : standardise();
    centre(component_);
    build(component_, triangle_, u_);
  }

  // Keeps T and Z, and changes to the trial posterior where the checks allow. Returns 1 there.
  Real<W> change_posterior(Index first_chain, LaneDraws<W>& draws, Worker& worker) {
    Real<W> density = rotation_.standing().density;
    factorise(job_.trial_weights, first_chain, worker, other_);
    centre(other_);
    build(other_, triangle_, u_);
    const Real<W> taken = shrinkage_.jump(draws, density, rotation_.standing());
    for (Index i = 0; i < Component<W>::size(n_, n_rows_); ++i) {
      component_[i] = taken > 0.0 ? other_[i] : component_[i];
    }
    centre(component_);
    build(component_, triangle_, u_);
    return taken;
  }

  // `density` is the log of the tilt.
  void sweep(LaneDraws<W>& draws, Real<W> density) {
    move_triangle(draws, density);
    if (n_leading_) move_coefficients(draws, density);
    build(component_, triangle_, u_);
  }

  // Draws the rest of B.
  void complete(LaneDraws<W>& draws) {
    for (Index i = n_leading_ * n_; i < n_rows_ * n_; ++i) z_[i] = draws.normal();
    draws_.scale(z_, form_.table(), n_rows_, noise_);
    if (gram_) Component<W>::substitute(component_, n_, n_rows_, noise_);
    draws_.multiply(noise_, n_rows_, true, form_.coefficients());
  }

 private:
  double degrees(Index j) const { return usual_.degrees - (n_ - 1 - j); }

  void factorise(ConstView weights, Index first, Worker& worker, Real<W>* out) {
    lanes::gather<W>({weights[first], W, weights.cols}, weights.cols, weights_);
    gram_->weigh_rows(worker, weights_ + job_.mixture->regression.grams.rows);
    gram_->factorise(worker, weights_, simd::broadcast<W>(1.0));
    Component<W>::write(*gram_, usual_, n_rows_, out);
  }

  void draw_afresh(LaneDraws<W>& draws) {
    Real<W>* halves = triangle_ + n_ * n_;
    for (Index j = 0; j < n_; ++j) halves[j] = simd::broadcast<W>(0.5 * degrees(j));
    draws.gammas(halves, n_);
    for (Index i = 0; i < n_; ++i) {
      for (Index j = 0; j < i; ++j) triangle_[i * n_ + j] = draws.normal();
      triangle_[i * n_ + i] = simd::sqrt<W>(2.0 * halves[i]);
    }
    for (Index i = 0; i < n_leading_ * n_; ++i) z_[i] = draws.normal();
  }

  void standardise() {
    for (Index i = 0; i < n_; ++i) {
      Real<W>* row = triangle_ + i * n_;
      lanes::copy<W>(component_ + i * n_, i + 1, row);
      for (Index s = 0; s < i; ++s) {
        lanes::add_multiple<W>(row, -form_.row(i)[s], triangle_ + s * n_, s + 1);
      }
      for (Index j = 0; j <= i; ++j) row[j] /= form_.row(i)[i];
    }
    lanes::copy<W>(form_.coefficients(), n_leading_ * n_, z_);
    draws_.divide(z_, n_leading_);
    if (gram_) Component<W>::undo_substitute(component_, n_, n_leading_, z_);
    for (Index r = 0; r < n_leading_; ++r) form_.whiten(z_ + r * n_);
  }

  // Sets the mean and U.
  void centre(const Real<W>* component) {
    lanes::clear<W>(trial_, n_leading_ * n_);
    if (gram_) Component<W>::substitute(component, n_, n_leading_, trial_);
    draws_.multiply(trial_, n_leading_, true, mean_);
    colour(component, z_, u_);
  }

  void colour(const Real<W>* component, const Real<W>* z, Real<W>* u) {
    lanes::copy<W>(z, n_leading_ * n_, trial_);
    if (gram_) Component<W>::substitute(component, n_, n_leading_, trial_, 0.0);
    draws_.multiply(trial_, n_leading_, false, u);
  }

  // Without a triangle, L stays as it is.
  void build(const Real<W>* scale_root, const Real<W>* triangle, const Real<W>* u) {
    Real<W>* cholesky = form_.table();
    if (triangle) lanes::copy<W>(scale_root, n_ * n_, cholesky);
    for (Index j = n_ - 1; triangle && j >= 0; --j) {
      const Real<W> inverse = 1.0 / triangle[j * n_ + j];
      for (Real<W>* row = cholesky + j * n_; row < cholesky + n_ * n_; row += n_) {
        row[j] *= inverse;
        lanes::add_multiple<W>(row, -row[j], triangle + j * n_, j);
      }
    }
    draws_.scale(u, cholesky, n_leading_, form_.coefficients());
    for (Index i = 0; i < n_leading_ * n_; ++i) form_.coefficients()[i] += mean_[i];
    form_.tabulate(job_.plan.rows.size());
  }

  // The diagonal moves as if it were normal about its mode, with variance 1/2. This is the log of
  // the ratio of its chi density to that.
  Real<W> excess(const Real<W>* triangle) const {
    Real<W> sum{};
    for (Index j = 0; j < n_; ++j) {
      const Real<W> c = triangle[j * n_ + j], gap = c - modes_[j];
      const Real<W> ratio = simd::max<W>(c / modes_[j], simd::broadcast<W>(1e-300));
      sum += (degrees(j) - 1) * simd::log_of_normal<W>(ratio) + gap * (0.5 * gap - modes_[j]);
    }
    return sum;
  }

  void move_triangle(LaneDraws<W>& draws, Real<W>& density) {
    Real<W>*noise = triangle_ + n_ * n_, *trial = noise + n_ * n_;
    for (Index i = 0; i < n_; ++i) {
      for (Index j = 0; j <= i; ++j) noise[i * n_ + j] = draws.normal();
      noise[i * n_ + i] *= std::sqrt(0.5);
    }
    const auto turned = [&](Turn turn, Real<W>* out) {
      for (Index i = 0; i < n_; ++i) {
        for (Index at = i * n_; at <= i * n_ + i; ++at) {
          out[at] = turn.cos * triangle_[at] + turn.sin * noise[at];
        }
        out[i * n_ + i] += (1.0 - turn.cos) * modes_[i];
      }
    };
    density += excess(triangle_);
    const Turn taken = shrinkage_.move(draws, density, [&](Turn turn) {
      turned(turn, trial);
      build(component_, trial, u_);
      const Standing<W> found = rotation_.standing();
      return Standing<W>{found.margin, found.density + excess(trial)};
    });
    turned(taken, triangle_);
    density -= excess(triangle_);
  }

  void move_coefficients(LaneDraws<W>& draws, Real<W>& density) {
    const Index size = n_leading_ * n_;
    for (Index i = 0; i < size; ++i) noise_[i] = draws.normal();
    colour(component_, noise_, direction_);
    const auto turned = [size](Turn turn, const Real<W>* from, const Real<W>* way, Real<W>* out) {
      for (Index i = 0; i < size; ++i) out[i] = turn.cos * from[i] + turn.sin * way[i];
    };
    const Real<W>* triangle = triangle_;
    const Turn taken = shrinkage_.move(draws, density, [&](Turn turn) {
      turned(turn, u_, direction_, trial_);
      build(component_, std::exchange(triangle, nullptr), trial_);
      return rotation_.standing();
    });
    turned(taken, u_, direction_, u_);
    turned(taken, z_, noise_, z_);
  }

  const SliceJob& job_;
  const NormalInverseWishart& usual_;
  Form<W>& form_;
  SliceRotation<W>& rotation_;
  Shrinkage<W>& shrinkage_;
  Index n_, n_leading_, n_rows_;
  CoefficientDraws<W> draws_;
  std::optional<WeightedGram<W>> gram_;
  Vectors<W> component_, other_, weights_;  // without a mixture, only the root of the scale
  Vectors<W> triangle_, z_, u_, mean_, noise_, direction_, trial_;
  std::vector<double> modes_;
};

}  // namespace pyident::svar
