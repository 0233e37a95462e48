// The random stream of one block of work.
#pragma once

#include "pyident/base/math.hpp"
#include "pyident/base/user_stream.hpp"

namespace pyident {

// Eight xoshiro256++ generators (Blackman and Vigna) side by side, keyed by a seed and a block
// number. There are eight whatever W is, so every instruction set draws the same numbers.
template <int W>
class RandomStream {
 public:
  // Draws come in groups. An output needs room for its count rounded up to a whole group.
  static constexpr Index group = 2 * max_lanes;

  RandomStream(std::uint64_t seed, std::uint64_t block) {
    // `mix` is one-to-one, so under one seed no two blocks share even one word of their states.
    std::uint64_t counter = mix(seed);
    for (auto& word : state_) {
      for (std::uint64_t& lane : word) {
        counter += 0x9e3779b97f4a7c15;
        lane = mix(mix(counter) ^ mix(block));
      }
    }
  }

  // Uniform on the open interval (0, 1).
  void uniforms(double* out, Index count) {
    for (int lane = 0; lane < max_lanes; lane += W) {
      Generator generator = resume(lane);
      for (Index i = 0; i < count; i += max_lanes) {
        simd::store<W>(out + i + lane, open_unit_interval(next(generator)));
      }
      suspend(generator, lane);
    }
  }

  // Minus the logs of the same draws, times `scale`. The log is cut in two, since short loops let
  // the CPU overlap long chains of dependent steps, and the first half overlaps with the generator.
  void exponentials(double* out, Index count, double scale = 1.0) {
    constexpr Index chunk = 16 * group;
    alignas(64) double ratios[chunk];
    const double per_binade = -scale * (simd::ln2_high + simd::ln2_low);
    for (; count > 0; count -= chunk, out += chunk) {
      const Index n = std::min(count, chunk);
      for (int lane = 0; lane < max_lanes; lane += W) {
        Generator generator = resume(lane);
        for (Index i = 0; i < n; i += max_lanes) {
          const auto [k, f] = simd::binade<W>(open_unit_interval(next(generator)));
          simd::store<W>(out + i + lane, per_binade * k);
          simd::store<W>(ratios + i + lane, f / (2.0 + f));
        }
        suspend(generator, lane);
      }
      for (Index i = 0; i < n; i += W) {
        const Real<W> s = simd::load<W>(ratios + i), z = s * s;
        const Real<W> series = 2.0 + z * simd::polynomial<W>(z, simd::atanh_series);
        simd::store<W>(out + i, simd::load<W>(out + i) - scale * s * series);
      }
    }
  }

  // Standard normal, by the Box-Muller transform. Its tails end at 8.57 standard deviations.
  void normals(double* out, Index count) {
    const Index half = round_up(count, group) / 2;
    uniforms(out + half, half);
    normal_pairs_at(out, out + half, half);
  }

  // The second half of that transform. It reads each u in y as the angle 2 pi (u - 1/2), and
  // writes to x and y a standard normal point at that angle.
  void normal_pairs_at(double* x, double* y, Index count) {
    exponentials(x, count, 2.0);
    for (Index i = 0; i < count; i += W) {
      const Real<W> radius = simd::sqrt<W>(simd::load<W>(x + i));
      const simd::SinCos<W> direction = on_circle(simd::load<W>(y + i));
      simd::store<W>(x + i, radius * direction.cos);
      simd::store<W>(y + i, radius * direction.sin);
    }
  }

  // Chi-square on a whole number of degrees of freedom. From 2 on, this is twice a gamma variable
  // by the method of Marsaglia and Tsang.
  void chi_squares(double degrees, double* out, Index count) {
    if (degrees < 2.0) {
      normals(out, count);
      for (Index i = 0; i < count; ++i) out[i] *= degrees * out[i];
      return;
    }
    constexpr Index chunk = 8 * group;
    alignas(64) double z[chunk], e[chunk];
    const double d = 0.5 * degrees - 1.0 / 3.0, c = 1.0 / std::sqrt(9.0 * d);
    for (Index filled = 0; filled < count;) {
      normals(z, chunk);
      exponentials(e, chunk);
      Index kept = 0;
      for (Index i = 0; i < chunk; i += W) {
        const Real<W> x = simd::load<W>(z + i), t = c * x, room = simd::load<W>(e + i);
        const Real<W> root = simd::max<W>(1.0 + t, simd::broadcast<W>(1e-100));
        const Real<W> v = root * root * root;
        // By Taylor's theorem the cost is at most 3 d t^4 / (4 min(1, 1 + t)), which needs no log.
        unsigned mask = simd::at_least<W>(room * simd::min<W>(root, simd::broadcast<W>(1.0)),
                                          0.75 * d * (t * t) * (t * t));
        if (mask != simd::all_lanes<W>) {
          const Real<W> cost = d * ((v - 1.0) - simd::log_of_normal<W>(v)) - 0.5 * x * x;
          mask |= simd::at_least<W>(room, cost);
        }
        simd::store<W>(z + kept, simd::compress<W>(2.0 * d * v, mask));
        kept += simd::count_lanes<W>(mask);
      }
      std::copy_n(z, std::min(kept, count - filled), out + filled);
      filled += kept;
    }
  }

 private:
  struct Generator {
    Bits<W> a, b, c, d;
  };

  // The finaliser of SplitMix64.
  static constexpr std::uint64_t mix(std::uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
  }

  static PYIDENT_INLINE Bits<W> rotate(Bits<W> x, int by) { return (x << by) | (x >> (64 - by)); }

  static PYIDENT_INLINE Bits<W> next(Generator& g) {
    const Bits<W> result = rotate(g.a + g.d, 23) + g.a;
    const Bits<W> ac = g.a ^ g.c, bd = g.b ^ g.d;
    g = {g.a ^ bd, g.b ^ ac, ac ^ (g.b << 17), rotate(bd, 45)};
    return result;
  }

  // The midpoint of one of 2^52 equal cells.
  static PYIDENT_INLINE Real<W> open_unit_interval(Bits<W> bits) {
    return simd::from_bits<W>((bits >> 12) | 0x3ff0000000000000) - (1.0 - 0x1p-53);
  }

  // A uniform point on the circle from a uniform u. With r uniform on (-pi/4, pi/4), the angle 4r
  // is uniform, and two doublings take the place of a reduction by quadrants.
  static PYIDENT_INLINE simd::SinCos<W> on_circle(Real<W> u) {
    const Real<W> r = (u - 0.5) * simd::half_pi;
    const Real<W> z = r * r;
    const simd::SinCos<W> series = simd::sincos_series<W>(z);
    const Real<W> sine = r + r * z * series.sin;
    const Real<W> twice_sine = sine + sine;
    const Real<W> sine2 = twice_sine + twice_sine * (z * series.cos);
    const Real<W> twice_sine2 = sine2 + sine2;
    return {twice_sine2 * (1.0 - twice_sine * sine), 1.0 - twice_sine2 * sine2};
  }

  PYIDENT_INLINE Generator resume(int lane) const {
    Bits<W> words[4];
    for (int i = 0; i < 4; ++i) __builtin_memcpy(&words[i], &state_[i][lane], sizeof words[i]);
    return {words[0], words[1], words[2], words[3]};
  }

  PYIDENT_INLINE void suspend(const Generator& g, int lane) {
    const Bits<W> words[4] = {g.a, g.b, g.c, g.d};
    for (int i = 0; i < 4; ++i) __builtin_memcpy(&state_[i][lane], &words[i], sizeof words[i]);
  }

  alignas(64) std::uint64_t state_[4][max_lanes];
};

// The first `count` draws of a block's stream, for a caller with no room to spare.
template <int W, bool Normal>
void first_draws(std::uint64_t seed, std::uint64_t block, double* out, Index count) {
  RandomStream<W> stream(seed, block);
  constexpr Index chunk = 64 * RandomStream<W>::group;
  alignas(64) double draws[chunk];
  for (Index i = 0; i < count; i += chunk) {
    Normal ? stream.normals(draws, chunk) : stream.uniforms(draws, chunk);
    std::copy_n(draws, std::min(chunk, count - i), out + i);
  }
}

// A stream for code that does not know W.
template <int W>
struct OpaqueStream {
  static_assert(sizeof(RandomStream<W>) <= sizeof(StreamState));

  static void start(StreamState& state, std::uint64_t seed, std::uint64_t block) {
    new (state.bytes) RandomStream<W>(seed, block);
  }
  static void uniforms(StreamState& state, double* out, Index n) { in(state).uniforms(out, n); }
  static void normals(StreamState& state, double* out, Index n) { in(state).normals(out, n); }
  static constexpr StreamKernels kernels{start, uniforms, normals};

 private:
  static RandomStream<W>& in(StreamState& state) {
    return *std::launder(reinterpret_cast<RandomStream<W>*>(state.bytes));
  }
};

}  // namespace pyident
