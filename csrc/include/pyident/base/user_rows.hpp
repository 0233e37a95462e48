// Shares out rows among threads, each with a UserStream, for a loop that calls a user's function.
#pragma once

#include "pyident/base/threads.hpp"
#include "pyident/base/user_stream.hpp"

namespace pyident {

struct UserCall {
  // Room past the inputs and the outputs, so that a function that expects more does not crash.
  static constexpr Index slack = 4096;
  // A NaN that no arithmetic makes. It marks the places that a function has not written.
  static constexpr std::uint64_t unwritten = 0x7ff8dead0000beef;

  // One of the two is null.
  int (*for_row)(double* input, double* output, void* stream, void* user_data);
  int (*for_rows)(Index n_rows, double* inputs, double* outputs, void* stream, void* user_data);
  void* user_data;
  Index n_inputs;
  Index n_outputs;
  bool must_fill;  // whether a row fails if the function leaves an output unwritten
  // Calls the function for each row, and returns how many leading rows succeeded.
  Index (*loop)(const UserCall&, const double* inputs, double* outputs, Index n_rows, void* stream,
                double* scratch);

  // The loop copies this many rows at a time to its scratch space: inputs, then outputs.
  // `for_rows` is called once for each tile, so this is part of what a seed means.
  Index tile() const { return std::clamp<Index>(2048 / (n_inputs + n_outputs), 1, 256); }
  Index outputs_at() const { return tile() * n_inputs + slack; }
  Index scratch_size() const { return outputs_at() + tile() * n_outputs + slack; }
};

struct RowJob {
  UserCall call;
  const StreamKernels* stream_kernels;
  ConstView inputs;
  View<double> outputs;
  std::uint64_t seed;
  Index first_block;
  Index block_step;  // 0 gives every block the same stream
  Index block_rows;
  std::atomic<Index>* n_good;  // falls to the first row that fails, on any number of threads
  std::atomic<bool>* stream_was_read;
};

inline void call_rows(Worker& worker, const RowJob& job) {
  using Clock = std::chrono::steady_clock;
  UserStream stream(*job.stream_kernels);
  Buffer scratch(job.call.scratch_size());
  std::atomic<Index>& n_good = *job.n_good;
  const Index unit = job.call.for_rows ? job.call.tile() : 1;
  Index stride = 1;  // grows until the rows between two checkpoints take about a millisecond

  while (const auto block = worker.next_block()) {
    stream.start(job.seed, job.first_block + *block * job.block_step);
    const Index end = std::min((*block + 1) * job.block_rows, job.inputs.rows);
    for (Index first = *block * job.block_rows; first < std::min<Index>(end, n_good);) {
      const Index last = std::min(first + stride * unit, end);
      const Clock::time_point start = Clock::now();
      first += job.call.loop(job.call, job.inputs[first], job.outputs[first], last - first,
                             stream.handle(), scratch.data());
      Index known = n_good;
      while (first < std::min(last, known) && !n_good.compare_exchange_weak(known, first)) continue;
      const bool was_quick = Clock::now() - start < std::chrono::milliseconds(1);
      stride = std::clamp<Index>(was_quick ? 2 * stride : stride / 2, 1, job.block_rows);
      worker.checkpoint();
    }
  }
  if (stream.was_read()) *job.stream_was_read = true;
}

}  // namespace pyident
