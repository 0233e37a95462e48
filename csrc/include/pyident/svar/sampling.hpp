// Runs the rotation sampler over blocks of tries.
#pragma once

#include "pyident/base/threads.hpp"
#include "pyident/regions/linear_band.hpp"
#include "pyident/svar/jobs.hpp"
#include "pyident/svar/rotation_sampler.hpp"

namespace pyident::svar {

// Hands each block's accepted draws to `sink`, a batch at a time.
template <int W, class Sink>
void sample_blocks(Worker& worker, const Staircase& problem, const Trials& trials, Sink& sink) {
  RotationSampler<W> sampler(problem);
  constexpr Index batch = RotationSampler<W>::batch;
  while (const auto slot = worker.next_block()) {
    const Index block = trials.first_block + *slot, n_tries = trials.n_tries(block);
    RandomStream<W> stream(trials.seed, block);
    Index n_accepted = 0;
    sink.start(*slot);
    for (Index done = 0; done < n_tries; done += batch) {
      const Index count = sampler.attempt(stream, std::min(batch, n_tries - done));
      const Index wanted = std::min(count, trials.limit - n_accepted);
      if (wanted > 0) {
        sampler.keep_first(wanted);
        sink.take(sampler, wanted);
      }
      n_accepted += count;
      if (done / batch % 8 == 7 || wanted > 256) worker.checkpoint();
    }
    sink.finish(*slot);
    trials.n_accepted[*slot] = n_accepted;
  }
}

template <int W>
class BandSink {
 public:
  explicit BandSink(const BandJob& job) : job_(job) {
    const Matrix responses = job.problem.rotated(job.responses);
    bands_.assign(job.problem.n_columns(), regions::LinearBand<W>(responses));
  }

  void start(Index) {
    for (auto& band : bands_) band.clear();
  }

  void take(const RotationSampler<W>& sampler, Index count) {
    for (Index j = 0; j < job_.problem.n_columns(); ++j) bands_[j].widen(sampler.column(j), count);
  }

  void finish(Index slot) {
    for (Index j = 0; j < job_.problem.n_columns(); ++j) {
      const Index offset = j * job_.responses.rows;
      bands_[j].write(job_.lower[slot] + offset, job_.upper[slot] + offset);
    }
  }

 private:
  const BandJob& job_;
  std::vector<regions::LinearBand<W>> bands_;
};

template <int W>
class DrawSink {
 public:
  explicit DrawSink(const DrawJob& job) : job_(job) {}

  void start(Index) { draws_.clear(); }

  // Turns the draws back from the problem's frame.
  void take(const RotationSampler<W>& sampler, Index count) {
    const Index n = job_.problem.size(), n_columns = job_.problem.n_columns();
    const Matrix& frame = job_.problem.frame();
    const std::size_t offset = draws_.size();
    draws_.resize(offset + count * n_columns * n);
    for (Index j = 0; j < n_columns; ++j) {
      const ConstView column = sampler.column(j);
      for (Index first = 0; first < count; first += W) {
        for (Index variable = 0; variable < n; ++variable) {
          Real<W> value{};
          for (Index k = 0; k < n; ++k) {
            value += simd::load<W>(column[k] + first) * frame[k][variable];
          }
          for (Index i = first; i < std::min(first + W, count); ++i) {
            draws_[offset + (i * n_columns + j) * n + variable] = value[i - first];
          }
        }
      }
    }
  }

  void finish(Index slot) { job_.draws[slot] = draws_; }

 private:
  const DrawJob& job_;
  std::vector<double> draws_;
};

template <int W>
void rotation_bands(Worker& worker, const BandJob& job) {
  BandSink<W> sink(job);
  sample_blocks<W>(worker, job.problem, job.trials, sink);
}

template <int W>
void rotation_draws(Worker& worker, const DrawJob& job) {
  DrawSink<W> sink(job);
  sample_blocks<W>(worker, job.problem, job.trials, sink);
}

}  // namespace pyident::svar
