// The importance weight for narrative restrictions of Antolin-Diaz and Rubio-Ramirez (2018).
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/checks.hpp"

namespace pyident::svar {

// The weight is one over the chance that standard normal shocks would meet the restrictions.
// Episodes are independent, so their weights multiply. The chance of a sign is 1/2 for every draw,
// so signs are imposed and not counted. For the rest, shocks are simulated until `n_successes` meet
// them. The number of tries over that is unbiased for the weight, and never infinite.
template <int W>
class NarrativeWeight {
 public:
  explicit NarrativeWeight(const Plan& plan) : plan_(plan), n_(plan.n) {
    for (const Check& check : plan.checks) {
      if (check.episode < 0) continue;
      episodes_.resize(std::max<Index>(episodes_.size(), check.episode + 1));
      Episode& episode = episodes_[check.episode];
      (check.is_contribution() ? episode.contributions : episode.signs).push_back(&check);
      episode.first = std::min(episode.first, first_date(check));
      episode.end = std::max<Index>(episode.end, first_date(check) + check.length);
    }
    shocks_.resize(plan.data.rows * n_ * batch);
  }

  // `scales` has the volatility at each date, or is null if that is constant.
  double operator()(const Real<W>* table, const Real<W>* columns, int lane, const double* scales,
                    RandomStream<W>& stream, Worker& worker) {
    double weight = 1.0;
    for (const Episode& episode : episodes_) {
      if (episode.contributions.empty()) continue;
      responses_.clear();
      for (const Check* check : episode.contributions) {
        for (Index i = 0; i < check->length * n_; ++i) {
          const Real<W>* row = table + (check->first + i / n_) * n_;
          const double scale = scales ? scales[first_date(*check) + check->length - 1 - i / n_] : 1;
          responses_.push_back(scale * lanes::dot<W>(row, columns + i % n_ * n_, n_)[lane]);
        }
      }
      weight *= tries_per_success(episode, stream, worker);
    }
    return weight;
  }

 private:
  static constexpr Index batch = 64, n_successes = 64, most_tries = Index{1} << 22;

  struct Episode {
    std::vector<const Check*> signs, contributions;
    Index first = std::numeric_limits<Index>::max(), end = 0;
  };

  Index first_date(const Check& check) const {
    return plan_.rows[check.is_contribution() ? check.second : check.first].time;
  }
  double* shocks(Index date, Index column) { return &shocks_[(date * n_ + column) * batch]; }

  double tries_per_success(const Episode& episode, RandomStream<W>& stream, Worker& worker) {
    Index n_found = 0;
    for (Index done = 0; done < most_tries; done += batch) {
      if (done % (1024 * batch) == 1023 * batch) worker.checkpoint();
      stream.normals(shocks(episode.first, 0), (episode.end - episode.first) * n_ * batch);
      for (const Check* check : episode.signs) {
        double* e = shocks(first_date(*check), check->column);
        for (Index i = 0; i < batch; ++i) e[i] = std::copysign(e[i], check->bounds[0]);
      }
      for (Index i = 0; i < batch; i += W) {
        for (unsigned met = meets(episode, i); met; met &= met - 1) {
          if (++n_found == n_successes) return double(done + i + __builtin_ctz(met) + 1) / n_found;
        }
      }
    }
    return double(most_tries) / std::max<Index>(n_found, 1);
  }

  unsigned meets(const Episode& episode, Index at) {
    unsigned met = simd::all_lanes<W>;
    const double* responses = responses_.data();
    for (const Check* check : episode.contributions) {
      const Index last_date = first_date(*check) + check->length - 1;
      met &= stands_out<W>(*check, n_, [&](Index c) {
        Real<W> sum{};
        for (Index h = 0; h < check->length; ++h) {
          sum += responses[h * n_ + c] * simd::load<W>(shocks(last_date - h, c) + at);
        }
        return simd::abs<W>(sum);
      });
      responses += check->length * n_;
    }
    return met;
  }

  const Plan& plan_;
  Index n_;
  std::vector<Episode> episodes_;
  Buffer shocks_, responses_;
};

}  // namespace pyident::svar
