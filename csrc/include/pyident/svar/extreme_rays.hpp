// Maxima on the unit sphere that lie on an extreme ray of a cone.
#pragma once

#include "pyident/base/threads.hpp"

namespace pyident::svar {

// If c'q <= 0 on the whole cone {q: Sq >= 0}, its maximum over unit vectors is on an extreme ray.
// A cone can have very many, so this holds only the rays of a larger cone, made of some of the
// signs. When the best of those rays breaks a sign, the larger cone is cut by that sign: one step
// of the double description method. When it breaks none, it is the answer.
//
// A ray that lies on a cut counts as inside it, as if the cut were moved out a little. So each ray
// has exactly n - 1 active signs, and two rays span an edge when they share all but one.
class ExtremeRays {
 public:
  ExtremeRays(ConstView signs, Worker& worker)
      : signs_(signs), n_(signs.cols), worker_(worker), rays_(0, n_), used_(signs.rows) {
    start_from_simplex();
  }

  double maximum(const double* c) {
    // A cone that holds a whole line has no rays, and c'q is 0 along that line.
    if (rays_.rows() == 0) return 0.0;
    for (;;) {
      worker_.checkpoint();
      Index best = 0;
      double value = -infinity;
      for (Index i = 0; i < rays_.rows(); ++i) {
        const double candidate = dot(rays_[i], c, n_);
        if (candidate > value) value = candidate, best = i;
      }
      const Index violated = most_violated(rays_[best]);
      if (violated < 0) return std::min(value, 0.0);
      cut(violated);
    }
  }

 protected:
  // A set of signs is known by the exclusive or of their hashes.
  using Hash = std::uint64_t;

  static constexpr double tolerance = 1e-13;
  static constexpr Index max_entries = Index{1} << 25;

  static Hash hash(Index sign) {
    Hash x = (sign + 1) * 0x9e3779b97f4a7c15;
    x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93;
    x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93;
    return x ^ (x >> 32);
  }

  // Picks n signs that are far from dependent. Each ray is orthogonal to all of them but one.
  void start_from_simplex() {
    std::vector<Index> chosen;
    Buffer rest(n_);
    while (static_cast<Index>(chosen.size()) < n_) {
      const Matrix basis = span(chosen, -1);
      Index best = -1;
      double largest = 1e-11;
      for (Index i = 0; i < signs_.rows; ++i) {
        const double length = unit_remainder(i, basis, rest);
        if (length > largest) largest = length, best = i;
      }
      if (best < 0) return find_line(basis);
      chosen.push_back(best);
    }
    for (const Index free : chosen) {
      used_[free] = true;
      unit_remainder(free, span(chosen, free), rest);
      rays_.append(rest.data());
      for (const Index sign : chosen) {
        if (sign != free) active_.push_back(hash(sign));
      }
    }
  }

  void find_line(const Matrix& basis) {
    for (Index i = 0; i < n_; ++i) {
      line_.assign(n_, 0.0);
      line_[i] = 1.0;
      orthogonalise(line_.data(), basis);
      if (normalise(line_.data(), n_) > 0.5 / std::sqrt(n_)) return;
    }
  }

  double unit_remainder(Index sign, const Matrix& basis, Buffer& rest) const {
    std::copy_n(signs_[sign], n_, rest.data());
    orthogonalise(rest.data(), basis);
    return normalise(rest.data(), n_);
  }

  Matrix span(const std::vector<Index>& signs, Index without) const {
    Matrix basis(0, n_);
    Buffer rest(n_);
    for (const Index sign : signs) {
      if (sign == without) continue;
      unit_remainder(sign, basis, rest);
      basis.append(rest.data());
    }
    return basis;
  }

  Index most_violated(const double* ray) const {
    Index worst = -1;
    double lowest = -2 * tolerance;
    for (Index i = 0; i < signs_.rows; ++i) {
      const double value = dot(signs_[i], ray, n_);
      if (!used_[i] && value < lowest) lowest = value, worst = i;
    }
    return worst;
  }

  const Hash* active(Index ray) const { return active_.data() + ray * (n_ - 1); }

  Hash all_active(Index ray) const {
    return std::accumulate(active(ray), active(ray + 1), Hash{0}, std::bit_xor<>());
  }

  // Calls keep(ray) for each ray that is not outside, and then cross(ray, k, other) for each edge
  // that leaves its k-th active sign for a ray that is.
  template <class Keep, class Cross>
  void walk(const std::vector<bool>& is_outside, Keep keep, Cross cross) const {
    std::unordered_multimap<Hash, Index> edges_outside;
    for (Index ray = 0; ray < rays_.rows(); ++ray) {
      if (ray % 4096 == 0) worker_.checkpoint();
      if (!is_outside[ray]) continue;
      const Hash all = all_active(ray);
      for (Index k = 0; k < n_ - 1; ++k) edges_outside.emplace(all ^ active(ray)[k], ray);
    }
    for (Index ray = 0; ray < rays_.rows(); ++ray) {
      if (ray % 4096 == 0) worker_.checkpoint();
      if (is_outside[ray]) continue;
      keep(ray);
      const Hash all = all_active(ray);
      for (Index k = 0; k < n_ - 1; ++k) {
        const auto ends = edges_outside.equal_range(all ^ active(ray)[k]);
        for (auto end = ends.first; end != ends.second; ++end) cross(ray, k, end->second);
      }
    }
  }

  void cut(Index sign) {
    used_[sign] = true;
    Buffer side(rays_.rows());
    std::vector<bool> is_outside(rays_.rows());
    for (Index ray = 0; ray < rays_.rows(); ++ray) {
      side[ray] = dot(signs_[sign], rays_[ray], n_);
      is_outside[ray] = side[ray] < -tolerance;
    }

    Matrix rays(0, n_);
    std::vector<Hash> actives;
    const auto keep = [&](const double* direction, Index signs_of) {
      rays.append(direction);
      actives.insert(actives.end(), active(signs_of), active(signs_of + 1));
      if (rays.rows() * n_ > max_entries) throw std::length_error("Too many extreme rays.");
    };
    Buffer crossing(n_);
    walk(
        is_outside, [&](Index ray) { keep(rays_[ray], ray); },
        [&](Index ray, Index k, Index other) {
          std::copy_n(rays_[ray], n_, crossing.data());
          add_multiple(crossing.data(), std::max(side[ray], 0.0) / -side[other], rays_[other], n_);
          normalise(crossing.data(), n_);
          keep(crossing.data(), ray);
          actives[actives.size() - (n_ - 1) + k] = hash(sign);
        });
    if (rays.rows() == 0) throw std::domain_error("The cone holds no unit vector.");
    rays_ = std::move(rays);
    active_ = std::move(actives);
  }

  ConstView signs_;
  Index n_;
  Worker& worker_;
  Matrix rays_;
  std::vector<Hash> active_;  // n - 1 for each ray
  std::vector<bool> used_;
  Buffer line_;  // the direction of a whole line in the cone, if there is one
};

// Fills in the maxima that projection left as NaN. The objectives share their cuts, so this is one
// block of work.
inline void negative_maxima(Worker& worker, ConstView signs, ConstView objectives, double* maxima) {
  std::optional<ExtremeRays> rays;
  for (Index i = 0; i < objectives.rows; ++i) {
    if (!std::isnan(maxima[i])) continue;
    if (!rays) rays.emplace(signs, worker);
    maxima[i] = rays->maximum(objectives[i]);
  }
}

}  // namespace pyident::svar
