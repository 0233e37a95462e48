// Forecasts, conditional forecasts and structural scenarios, with a draw in each lane.
#pragma once

#include "pyident/base/lane_draws.hpp"
#include "pyident/base/lanes.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/svar/jobs.hpp"

namespace pyident::svar {

// The future is linear in the whitened errors w, so a condition is a row r with r'w = gap. The rows
// are made orthonormal one by one, and w moves along each until it holds. The mean of w moves
// alike.
template <int W>
class Forecaster {
 public:
  explicit Forecaster(const ForecastJob& job)
      : job_(job),
        n_(job.n),
        n_steps_(job.given.rows),
        size_(n_steps_ * n_),
        n_conditions_(job.conditions.rows),
        slots_(variables_in(job)),
        coefficients_(job.given.cols * n_),
        cholesky_(n_ * n_),
        columns_(job.n_named * n_),
        scales_(n_steps_),
        drift_(size_),
        history_(size_),
        errors_(size_),
        mean_(size_),
        responses_((1 + *std::max_element(slots_.begin(), slots_.end())) * size_),
        row_(size_),
        basis_(n_conditions_ * size_),
        gaps_(3 * n_conditions_),
        out_(size_) {}

  void run(Worker& worker, Index first, Index count) {
    load(first, count);
    LaneDraws<W> draws(job_.seed, first / max_lanes, first % max_lanes);
    for (Index i = 0; i < size_; ++i) errors_[i] = draws.normal();
    if (n_conditions_ > 0) condition(worker);

    const unsigned mask = simd::all_lanes<W> >> (W - count);
    const auto write = [&](const Real<W>* values, View<double> to) {
      lanes::scatter<W>(values, to.cols, mask, to[first], to.cols);
    };
    simulate(errors_);
    for (Index t = 0; t < n_steps_; ++t) lanes::copy<W>(period(t), n_, out_ + t * n_);
    write(out_, job_.paths);
    for (Index t = 0, at = 0; t < n_steps_; ++t) {
      for (Index j = 0; j < job_.n_named; ++j) {
        out_[at++] = lanes::dot<W>(columns_ + j * n_, errors_ + t * n_, n_);
      }
    }
    write(out_, job_.shocks);
    write(gaps_, job_.gaps);
  }

 private:
  // Numbers the variables that conditions involve. The others get -1.
  static std::vector<Index> variables_in(const ForecastJob& job) {
    std::vector<Index> slots(job.n, -1);
    for (Index c = 0, count = 0; c < job.conditions.rows; ++c) {
      for (Index i = 0; i + 1 < job.conditions.cols; ++i) {
        if (job.conditions[c][i] != 0 && slots[i % job.n] < 0) slots[i % job.n] = count++;
      }
    }
    return slots;
  }

  // The newest period comes first, so the lags of a period follow it.
  Real<W>* period(Index t) { return history_ + (n_steps_ - 1 - t) * n_; }

  void load(Index first, Index count) {
    const auto read = [&](ConstView from, Index size, Real<W>* to) {
      lanes::gather<W>({from[first], count, from.cols}, size, to);
    };
    read(job_.coefficients, job_.given.cols * n_, coefficients_);
    read(job_.cholesky, n_ * n_, cholesky_);
    read(job_.columns, job_.n_named * n_, columns_);
    read(job_.scales, n_steps_, scales_);
    for (Index t = 0; t < n_steps_; ++t) {
      for (Index i = 0; i < n_; ++i) {
        Real<W> sum{};
        for (Index s = std::min(t, job_.lags) * n_; s < job_.given.cols; ++s) {
          sum += job_.given[t][s] * coefficients_[s * n_ + i];
        }
        drift_[t * n_ + i] = sum;
      }
    }
  }

  void simulate(const Real<W>* errors) {
    for (Index t = 0; t < n_steps_; ++t) {
      Real<W>* now = period(t);
      for (Index i = 0; i < n_; ++i) {
        now[i] = drift_[t * n_ + i] +
                 scales_[t] * lanes::dot<W>(cholesky_ + i * n_, errors + t * n_, i + 1);
      }
      lanes::add_product<W>(now + n_, coefficients_, std::min(t, job_.lags) * n_, n_, now);
    }
  }

  // One variable's responses to w, by horizon. Its row of each moving-average matrix follows the
  // transposed recursion.
  void respond(Index variable, Real<W>* out) {
    lanes::clear<W>(out_, size_);
    out_[variable] = simd::broadcast<W>(1.0);
    for (Index h = 0; h < n_steps_; ++h) {
      const Real<W>* now = out_ + h * n_;
      for (Index r = 0; r < std::min(job_.lags, n_steps_ - 1 - h) * n_; ++r) {
        out_[(h + 1) * n_ + r] += lanes::dot<W>(coefficients_ + r * n_, now, n_);
      }
      lanes::clear<W>(out + h * n_, n_);
      lanes::add_product<W>(now, cholesky_, n_, n_, out + h * n_);
    }
  }

  void condition(Worker& worker) {
    lanes::clear<W>(mean_, size_);
    simulate(mean_);
    for (Index i = 0; i < n_; ++i) {
      if (slots_[i] >= 0) respond(i, responses_ + slots_[i] * size_);
    }
    for (Index c = 0; c < n_conditions_; ++c) {
      if (c * size_ > 10'000) worker.checkpoint();
      const Real<W> gap = write_row(job_.conditions[c]);
      const Index first = c < job_.n_open ? 0 : job_.n_open;
      Real<W>* axis = basis_ + c * size_;
      c < job_.n_open ? lanes::copy<W>(row_, size_, axis) : keep_drivers(axis);
      for (int pass = 0; pass < 2; ++pass) {
        lanes::remove_span<W>(axis, basis_ + first * size_, c - first, size_);
      }
      const Real<W> spread = lanes::normalise<W>(axis, size_);
      const Real<W> left = gap - lanes::dot<W>(row_, mean_, size_);
      lanes::add_multiple<W>(mean_, left / spread, axis, size_);
      lanes::add_multiple<W>(errors_, (gap - lanes::dot<W>(row_, errors_, size_)) / spread, axis,
                             size_);
      gaps_[3 * c] = left, gaps_[3 * c + 1] = spread;
      gaps_[3 * c + 2] = simd::sqrt<W>(lanes::dot<W>(row_, row_, size_));
    }
  }

  // Returns the gap between the condition's value and the path without shocks.
  Real<W> write_row(const double* weights) {
    Real<W> gap = simd::broadcast<W>(weights[size_]);
    lanes::clear<W>(row_, size_);
    for (Index at = 0; at < size_; ++at) {
      if (weights[at] == 0) continue;
      const Index last = at / n_, variable = at % n_;
      gap -= weights[at] * period(last)[variable];
      for (Index t = 0; t <= last; ++t) {
        lanes::add_multiple<W>(row_ + t * n_, weights[at] * scales_[t],
                               responses_ + slots_[variable] * size_ + (last - t) * n_, n_);
      }
    }
    return gap;
  }

  void keep_drivers(Real<W>* axis) const {
    lanes::clear<W>(axis, size_);
    for (Index t = job_.first_driven; t < n_steps_; ++t) {
      for (const Index j : job_.drivers) {
        const Real<W>* q = columns_ + j * n_;
        lanes::add_multiple<W>(axis + t * n_, lanes::dot<W>(row_ + t * n_, q, n_), q, n_);
      }
    }
  }

  const ForecastJob& job_;
  Index n_, n_steps_, size_, n_conditions_;
  std::vector<Index> slots_;
  Vectors<W> coefficients_, cholesky_, columns_, scales_, drift_, history_, errors_, mean_;
  Vectors<W> responses_, row_, basis_, gaps_, out_;
};

template <int W>
void forecast_paths(Worker& worker, const ForecastJob& job) {
  Forecaster<W> forecaster(job);
  while (const auto block = worker.next_block()) {
    const Index end = std::min((*block + 1) * job.block_rows, job.paths.rows);
    for (Index first = *block * job.block_rows; first < end; first += W) {
      forecaster.run(worker, first, std::min<Index>(W, end - first));
      if (job.paths.cols > 1000) worker.checkpoint();
    }
  }
}

}  // namespace pyident::svar
