// A common log variance that follows an AR(1), given the residuals.
#pragma once

#include "pyident/base/lane_draws.hpp"
#include "pyident/base/lanes.hpp"
#include "pyident/svar/hierarchy.hpp"

namespace pyident::svar {

// The prior of a path h, with the parameters atanh(phi) and log(sigma).
template <int W>
struct Autoregression {
  // All that the density needs of a path.
  struct Moments {
    Real<W> ends, inner, cross;

    Moments(const Real<W>* h, Index size)
        : ends(h[0] * h[0] + h[size - 1] * h[size - 1]),
          inner(lanes::dot<W>(h + 1, h + 1, size - 2)),
          cross(lanes::dot<W>(h, h + 1, size - 1)) {}
  };

  Autoregression(Real<W> persistence, Real<W> log_sigma) : log_sigma(log_sigma) {
    const Real<W> odds = simd::exp<W>(2.0 * persistence);
    log_below = -simd::log1p<W>(odds), log_above = 2.0 * persistence + log_below;
    phi = (odds - 1.0) / (odds + 1.0);
    log_share = log_above + log_below + std::log(4.0);
    precision = simd::exp<W>(-2.0 * log_sigma - log_share);
  }

  // Of the path and the parameters together.
  Real<W> log_density(const Hierarchy& model, const Moments& m) const {
    const auto& p = model.volatility_prior;
    const double size = model.posterior.rows.rows;
    return p[0] * log_above + p[1] * log_below + (2 * p[2] - size) * log_sigma -
           p[3] * simd::exp<W>(2.0 * log_sigma) - 0.5 * (size - 1) * log_share -
           0.5 * precision * (m.ends + (1.0 + phi * phi) * m.inner - 2.0 * phi * m.cross);
  }

  // Row t of the precision matrix, times a path with these three values about t.
  PYIDENT_INLINE Real<W> times(bool is_end, Real<W> now, Real<W> neighbours) const {
    return precision * ((is_end ? now : now + phi * phi * now) - phi * neighbours);
  }
  PYIDENT_INLINE Real<W> times(const Real<W>* h, Index t, Index size) const {
    const Real<W> zero{}, before = t > 0 ? h[t - 1] : zero, after = t + 1 < size ? h[t + 1] : zero;
    return times(t == 0 || t + 1 == size, h[t], before + after);
  }

  Real<W> log_sigma, phi, precision;        // the last is that of an innovation
  Real<W> log_above, log_below, log_share;  // of (1 + phi) / 2, (1 - phi) / 2 and 1 - phi^2
};

// A path is tied to its parameters, and each period to the next, so single moves crawl. Here the
// path moves by tents of several widths, and sigma moves together with the path's finer detail.
// Every move is a Metropolis-Hastings step on the exact likelihood.
template <int W>
class StochasticVolatility {
  using Prior = Autoregression<W>;

 public:
  explicit StochasticVolatility(const Hierarchy& model)
      : model_(model),
        size_(model.posterior.rows.rows),
        half_n_(0.5 * model.posterior.n),
        misfits_(size_),
        trial_(size_),
        trial_misfits_(size_) {}

  void limit(Real<W> lowest, Real<W> highest) { lowest_ = lowest, highest_ = highest; }

  // `squares` holds each period's u' Sigma^-1 u.
  void update(const Real<W>* squares, LaneDraws<W>& draws, Real<W>* parameters, Real<W>* h) {
    for (Index t = 0; t < size_; ++t) misfits_[t] = 0.5 * squares[t] * simd::exp<W>(-h[t]);
    const Prior prior(parameters[0], parameters[1]);
    for (Index width = 1; width < size_; width *= 3) {
      for (Index centre = 0; centre < size_ - 1 + width; centre += width) {
        move_tent(prior, centre, width, draws, h);
      }
    }
    for (const Index spacing : {4, 16, 0}) stretch(spacing, draws, parameters, h);
    move_parameters(draws, parameters, h);
  }

 private:
  Real<W> within_limits(Real<W> log_sigma, Real<W> gain) const {
    const Real<W> room = simd::min<W>(log_sigma - lowest_, highest_ - log_sigma);
    return room >= 0.0 ? gain : simd::broadcast<W>(-infinity);
  }

  // Proposes a Newton step with the expected curvature, cut to three standard deviations.
  void move_tent(const Prior& prior, Index centre, Index width, LaneDraws<W>& draws, Real<W>* h) {
    const Index first = std::max<Index>(centre - width + 1, 0);
    const Index end = std::min(centre + width, size_);
    const auto height = [&, slope = 1.0 / width](Index t) {
      return t < first || t >= end ? 0.0 : 1.0 - std::abs(t - centre) * slope;
    };
    Real<W> pull{}, stiffness{}, push{};
    double information = 0.0;
    for (Index t = first; t < end; ++t) {
      const double b = height(t);
      pull += b * (prior.times(h, t, size_) + half_n_ * model_.counts[t]);
      stiffness += b * prior.times(t == 0 || t + 1 == size_, simd::broadcast<W>(b),
                                   simd::broadcast<W>(height(t - 1) + height(t + 1)));
      push += b * misfits_[t];
      information += half_n_ * model_.counts[t] * b * b;
    }
    const Real<W> spread = 1.0 / simd::sqrt<W>(stiffness + information);
    const auto drift = [&](Real<W> gradient) {
      const Real<W> most = simd::broadcast<W>(3.0);
      return simd::max<W>(simd::min<W>(gradient * spread, most), -most);
    };
    const Real<W> noise = draws.normal(), forth = drift(push - pull) + noise, step = forth * spread;
    Real<W> gain = -step * (pull + 0.5 * step * stiffness);
    push = Real<W>{};
    for (Index t = first; t < end; ++t) {
      trial_misfits_[t] = misfits_[t] * simd::exp<W>(-step * height(t));
      gain += misfits_[t] - trial_misfits_[t];
      push += height(t) * trial_misfits_[t];
    }
    const Real<W> back = forth + drift(push - pull - step * stiffness);
    const auto accepts = gain + 0.5 * (noise * noise - back * back) > -draws.exponential();
    for (Index t = first; t < end; ++t) {
      h[t] = accepts ? h[t] + step * height(t) : h[t];
      misfits_[t] = accepts ? trial_misfits_[t] : misfits_[t];
    }
  }

  // Multiplies by one factor sigma and the path's distance from the straight lines through every
  // `spacing`-th period. With 0, the distance is from 0.
  void stretch(Index spacing, LaneDraws<W>& draws, Real<W>* parameters, Real<W>* h) {
    const Real<W> step = draws.normal() * draws.uniform() * (8.0 / std::sqrt(double(size_)));
    const Real<W> growth = simd::expm1<W>(step);
    Real<W> gain{};
    for (Index t = 0; t < size_; ++t) {
      Real<W> detail = h[t];
      if (spacing) {
        const Index left = t - t % spacing, right = std::min(left + spacing, size_ - 1);
        if (t == left || t == right) {
          trial_[t] = h[t], trial_misfits_[t] = misfits_[t];
          continue;
        }
        detail -= h[left] + (h[right] - h[left]) * (double(t - left) / (right - left));
      }
      trial_[t] = h[t] + growth * detail;
      trial_misfits_[t] = misfits_[t] * simd::exp<W>(-growth * detail);
      gain += step + misfits_[t] - trial_misfits_[t] - half_n_ * model_.counts[t] * growth * detail;
    }
    gain += Prior(parameters[0], parameters[1] + step).log_density(model_, {trial_, size_}) -
            Prior(parameters[0], parameters[1]).log_density(model_, {h, size_});
    const auto accepts = within_limits(parameters[1] + step, gain) > -draws.exponential();
    parameters[1] = accepts ? parameters[1] + step : parameters[1];
    for (Index t = 0; t < size_; ++t) {
      h[t] = accepts ? trial_[t] : h[t];
      misfits_[t] = accepts ? trial_misfits_[t] : misfits_[t];
    }
  }

  // In turn, phi at a fixed variance of the innovations, and that variance at a fixed phi.
  void move_parameters(LaneDraws<W>& draws, Real<W>* parameters, const Real<W>* h) const {
    const typename Prior::Moments moments(h, size_);
    for (int move = 0; move < 8; ++move) {
      const Prior old(parameters[0], parameters[1]);
      const Real<W> step = draws.normal() / std::sqrt(double(size_));
      const Real<W> x = move % 2 ? parameters[0] : parameters[0] + 6.0 * step;
      const Real<W> y =
          parameters[1] +
          (move % 2 ? 1.7 * step : 0.5 * (old.log_share - Prior(x, parameters[1]).log_share));
      const Real<W> gain =
          Prior(x, y).log_density(model_, moments) - old.log_density(model_, moments);
      const auto accepts = within_limits(y, gain) > -draws.exponential();
      parameters[0] = accepts ? x : parameters[0], parameters[1] = accepts ? y : parameters[1];
    }
  }

  const Hierarchy& model_;
  Index size_;
  double half_n_;
  Real<W> lowest_ = simd::broadcast<W>(-infinity), highest_ = -lowest_;  // of log(sigma)
  Vectors<W> misfits_, trial_, trial_misfits_;  // a misfit is u' Sigma^-1 u exp(-h) / 2
};

}  // namespace pyident::svar
