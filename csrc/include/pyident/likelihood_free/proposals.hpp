// The proposals of one Metropolis step in sequential Monte Carlo.
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/likelihood_free/jobs.hpp"

namespace pyident::likelihood_free {

// Draws the proposals for a chunk of particles. Each lane has a particle.
template <int W>
class Proposer {
 public:
  static constexpr Index chunk = 16 * RandomStream<W>::group;

  Proposer(const ProposalJob& job, Index block) : job_(job), stream_(job.seed, block) {}

  void propose(Index first, Index count) {
    const Index padded = round_up(count, RandomStream<W>::group);
    draw_lengths(padded);
    std::copy_n(lengths_, count, job_.lengths + first);
    stream_.exponentials(noise_, padded);
    std::copy_n(noise_, count, job_.allowances + first);
    draw_anchors(heads_, padded);
    draw_anchors(tails_, padded);
    const Index p = job_.particles.cols;
    for (Index j = 0; j < p; ++j) {
      draw_jumps(j, padded);
      if (job_.is_discrete[j]) round_jumps(padded);
      const double* from = job_.particles[first] + j;
      double* to = job_.proposals[first] + j;
      for (Index i = 0; i < count; ++i) to[i * p] = from[i * p] + jumps_[i];
    }
  }

 private:
  void draw_lengths(Index count) {
    constexpr double ln10 = 2.302585092994046;
    stream_.uniforms(lengths_, count);
    for (Index i = 0; i < count; i += W) {
      const Real<W> power = simd::min<W>(2.0 * simd::load<W>(lengths_ + i) - 1.5, Real<W>{});
      simd::store<W>(lengths_ + i, simd::exp<W>(ln10 * power));
    }
  }

  // A draw below 1 times a whole number never rounds up to that number.
  void draw_anchors(const double** rows, Index count) {
    stream_.uniforms(noise_, count);
    const ConstView anchors = job_.anchors;
    for (Index i = 0; i < count; ++i) rows[i] = anchors[Index(noise_[i] * anchors.rows)];
  }

  void draw_jumps(Index j, Index count) {
    stream_.normals(noise_, count);
    const double jitter = job_.jitter[j];
    for (Index i = 0; i < count; i += W) {
      Real<W> head{}, tail{};
      PYIDENT_UNROLL
      for (int lane = 0; lane < W; ++lane) {
        head[lane] = heads_[i + lane][j];
        tail[lane] = tails_[i + lane][j];
      }
      const Real<W> direction = (head - tail) + jitter * simd::load<W>(noise_ + i);
      simd::store<W>(jumps_ + i, simd::load<W>(lengths_ + i) * direction);
    }
  }

  // Rounding the size alone keeps a jump of any size whole, and as likely as its opposite.
  void round_jumps(Index count) {
    stream_.normals(noise_, count);
    for (Index i = 0; i < count; i += W) {
      const Real<W> jump = simd::load<W>(jumps_ + i) + 0.4 * simd::load<W>(noise_ + i);
      const Real<W> size = (simd::abs<W>(jump) + 0x1p52) - 0x1p52;
      simd::store<W>(jumps_ + i, simd::negate_where<W>(simd::to_bits<W>(jump), size));
    }
  }

  const ProposalJob& job_;
  RandomStream<W> stream_;
  alignas(64) double lengths_[chunk], jumps_[chunk], noise_[chunk];
  const double *heads_[chunk], *tails_[chunk];
};

template <int W>
void particle_proposals(Worker& worker, const ProposalJob& job) {
  constexpr Index chunk = Proposer<W>::chunk;
  while (const auto block = worker.next_block()) {
    Proposer<W> proposer(job, job.first_block + *block);
    const Index end = std::min((*block + 1) * job.block_rows, job.particles.rows);
    for (Index first = *block * job.block_rows; first < end; first += chunk) {
      proposer.propose(first, std::min(chunk, end - first));
    }
  }
}

}  // namespace pyident::likelihood_free
