// Slice sampling on a circle, by shrinkage (Neal, 2003; Murray, Adams and MacKay, 2010).
#pragma once

#include "pyident/base/lane_draws.hpp"
#include "pyident/base/lanes.hpp"

namespace pyident::svar {

// A point's least margin, and its log density where that is high enough.
template <int W>
struct Standing {
  Real<W> margin, density;
};

template <int W>
class Shrinkage {
 public:
  using Turn = simd::SinCos<W>;

  explicit Shrinkage(Index patience) : patience_(patience), uniforms_(patience) {}

  void start(Real<W> level) { floor_ = -level, n_stuck_ = Real<W>{}, n_moves_ = 0; }
  Real<W> floor() const { return floor_; }
  Real<W> share_stuck() const { return n_stuck_ / double(std::max<Index>(n_moves_, 1)); }

  // Returns the turn to take, and updates `density`. `judge` gives the standing after a turn.
  // The angles do not depend on the verdicts, so the CPU can work on several at once.
  template <class Judge>
  PYIDENT_INLINE Turn move(LaneDraws<W>& draws, Real<W>& density, Judge judge) {
    for (Index i = 0; i < patience_; ++i) uniforms_[i] = draws.uniform();
    const Real<W> zero{}, bar = density - draws.exponential();
    Real<W> angle = circle * uniforms_[0], low = angle - circle, high = angle;
    Real<W> pending = simd::broadcast<W>(1.0);
    Turn chosen{zero, pending};
    for (Index i = 1;; ++i) {
      const Turn turn = simd::sincos<W>(angle);
      const auto accepts = passes(judge(turn), bar, pending, density);
      chosen = {accepts ? turn.sin : chosen.sin, accepts ? turn.cos : chosen.cos};
      if (i == patience_ || simd::at_least<W>(zero, pending) == simd::all_lanes<W>) break;
      low = angle < zero ? angle : low, high = angle < zero ? high : angle;
      angle = low + uniforms_[i] * (high - low);
    }
    n_stuck_ += pending, ++n_moves_;
    return chosen;
  }

  // The Metropolis rule. Returns 1 in the lanes that accept, and 0 in the others.
  Real<W> jump(LaneDraws<W>& draws, Real<W>& density, Standing<W> standing) const {
    Real<W> pending = simd::broadcast<W>(1.0);
    passes(standing, density - draws.exponential(), pending, density);
    return 1.0 - pending;
  }

  static constexpr double circle = 4 * simd::half_pi;

 private:
  PYIDENT_INLINE auto passes(Standing<W> standing, Real<W> bar, Real<W>& pending,
                             Real<W>& density) const {
    const Real<W> zero{};
    const Real<W> inside = standing.margin >= floor_ ? pending : zero;
    const auto accepts = (standing.density >= bar ? inside : zero) > zero;
    density = accepts ? standing.density : density, pending = accepts ? zero : pending;
    return accepts;
  }

  Index patience_, n_moves_ = 0;
  Vectors<W> uniforms_;
  Real<W> floor_{}, n_stuck_{};
};

}  // namespace pyident::svar
