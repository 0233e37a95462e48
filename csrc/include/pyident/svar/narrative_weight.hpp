// The importance weight for narrative restrictions of Antolin-Diaz and Rubio-Ramirez (2018).
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/checks.hpp"
#include "pyident/svar/rough_chance.hpp"

namespace pyident::svar {

// The weight is one over the chance that standard normal shocks would meet the restrictions.
// Episodes are independent, so their weights multiply. The chance of a sign is 1/2 for every draw,
// so signs are imposed and not counted. For the rest, shocks are simulated until a number of them
// that is set in advance meet them. The tries for each success are unbiased for the weight.
//
// An unlikely episode of several windows goes in stages instead: the shocks that met the windows
// so far are continued to the end of the next. That has a bias of the order of 1 / `n_particles`.
template <int W>
class NarrativeWeight {
 public:
  explicit NarrativeWeight(const Plan& plan) : plan_(plan), n_(plan.n), variances_(n_) {
    for (const Check& check : plan.checks) {
      if (check.episode < 0) continue;
      episodes_.resize(std::max<Index>(episodes_.size(), check.episode + 1));
      Episode& episode = episodes_[check.episode];
      (check.is_contribution() ? episode.contributions : episode.signs).push_back(&check);
      episode.first = std::min(episode.first, first_date(check));
      if (check.is_contribution()) episode.ends.push_back(first_date(check) + check.length);
    }
    for (Episode& episode : episodes_) {
      std::vector<Index>& ends = episode.ends;
      std::sort(ends.begin(), ends.end());
      ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
    }
    shocks_.resize(plan.data.rows * n_ * batch);
  }

  // `scales` has the volatility at each date, or is null if that is constant.
  double operator()(const Real<W>* table, const Real<W>* columns, int lane, const double* scales,
                    RandomStream<W>& stream, Worker& worker) {
    double weight = 1.0;
    for (const Episode& episode : episodes_) {
      if (episode.contributions.empty()) continue;
      const double chance = load(episode, table, columns, lane, scales);
      if (episode.ends.size() == 1 || !(chance < 0x1p-10)) {
        const Index wanted = chance < 0x1p-8 ? std::max<Index>(chance * 0x1p14, 4) : 64;
        weight *= simulate(episode, episode.first, episode.ends.back(), wanted, stream, worker);
        continue;
      }
      for (Buffer* pool : {&parents_, &children_}) pool->resize(plan_.data.rows * n_ * n_particles);
      Index from = episode.first;
      for (const Index end : episode.ends) {
        weight *= simulate(episode, std::exchange(from, end), end, n_particles, stream, worker);
        std::swap(parents_, children_);
      }
    }
    return weight;
  }

 private:
  static constexpr Index batch = 64, n_particles = 2 * batch, most_tries = Index{1} << 20;

  struct Episode {
    std::vector<const Check*> signs, contributions;
    Index first = std::numeric_limits<Index>::max();
    std::vector<Index> ends;  // one past the last date of each window
  };

  Index first_date(const Check& check) const {
    return plan_.rows[check.is_contribution() ? check.second : check.first].time;
  }
  double* shocks(Index date, Index column) { return &shocks_[(date * n_ + column) * batch]; }

  // Finds one lane's responses, and returns the product of the windows' rough chances.
  double load(const Episode& episode, const Real<W>* table, const Real<W>* columns, int lane,
              const double* scales) {
    double chance = 1.0;
    responses_.clear();
    for (const Check* check : episode.contributions) {
      lanes::clear<W>(variances_, n_);
      for (Index i = 0; i < check->length * n_; ++i) {
        const Real<W>* row = table + (check->first + i / n_) * n_;
        const double scale = scales ? scales[first_date(*check) + check->length - 1 - i / n_] : 1;
        responses_.push_back(scale * lanes::dot<W>(row, columns + i % n_ * n_, n_)[lane]);
        variances_[i % n_] += responses_.back() * responses_.back();
      }
      chance *= rough_chance<W>(*check, variances_, n_)[0];
    }
    return chance;
  }

  // Returns the tries for each success of the windows that end after `from`, and by `end`.
  double simulate(const Episode& episode, Index from, Index end, Index wanted,
                  RandomStream<W>& stream, Worker& worker) {
    Index oldest = from, n_found = 0, done = 0;
    for (const Check* check : episode.contributions) {
      if (first_date(*check) + check->length > from) oldest = std::min(oldest, first_date(*check));
    }
    const Index n_kept = end < episode.ends.back() ? end * n_ : 0;
    for (; done < most_tries; done += batch) {
      if (done % (1024 * batch) == 1023 * batch) worker.checkpoint();
      for (Index r = oldest * n_; r < from * n_; ++r) {
        std::copy_n(&parents_[r * n_particles + done % n_particles], batch, &shocks_[r * batch]);
      }
      stream.normals(shocks(from, 0), (end - from) * n_ * batch);
      for (const Check* check : episode.signs) {
        double* e = shocks(first_date(*check), check->column);
        for (Index i = 0; i < batch; ++i) e[i] = std::copysign(e[i], check->bounds[0]);
      }
      for (Index at = 0; at < batch; at += W) {
        for (unsigned met = meets(episode, from, end, at); met; met &= met - 1) {
          const Index i = at + __builtin_ctz(met);
          for (Index r = oldest * n_; r < n_kept; ++r) {
            children_[r * n_particles + n_found] = shocks_[r * batch + i];
          }
          if (++n_found == wanted) return double(done + i + 1) / n_found;
        }
      }
    }
    for (Index r = oldest * n_; r < n_kept; ++r) {
      double* row = &children_[r * n_particles];
      for (Index i = n_found; i < n_particles; ++i) {
        row[i] = n_found ? row[i % n_found] : shocks_[r * batch + i % batch];
      }
    }
    return double(done) / std::max<Index>(n_found, 1);
  }

  unsigned meets(const Episode& episode, Index from, Index end, Index at) {
    unsigned met = simd::all_lanes<W>;
    const double* next = responses_.data();
    for (const Check* check : episode.contributions) {
      const double* responses = std::exchange(next, next + check->length * n_);
      const Index last_date = first_date(*check) + check->length - 1;
      if (!met || last_date < from || last_date >= end) continue;
      met &= stands_out<W>(*check, n_, [&](Index c) {
        Real<W> sum{};
        for (Index h = 0; h < check->length; ++h) {
          sum += responses[h * n_ + c] * simd::load<W>(shocks(last_date - h, c) + at);
        }
        return simd::abs<W>(sum);
      });
    }
    return met;
  }

  const Plan& plan_;
  Index n_;
  std::vector<Episode> episodes_;
  Vectors<W> variances_;
  Buffer shocks_, responses_, parents_, children_;
};

}  // namespace pyident::svar
