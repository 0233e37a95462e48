// Runs numbered blocks of work on threads.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident {

struct RunOptions {
  int n_threads = 1;
  // Called on the calling thread about every `poll_interval` with the number of blocks finished.
  // If it throws, the run stops and the exception reaches the caller.
  std::function<void(Index)> poll;
  std::chrono::milliseconds poll_interval{40};
};

namespace detail {

struct Cancelled {};

struct RunState {
  RunState(Index n_blocks, const RunOptions& options) : n_blocks(n_blocks), options(options) {}

  void fail() {
    const std::lock_guard<std::mutex> lock(mutex);
    if (!error) error = std::current_exception();
    cancelled = true;
  }

  const Index n_blocks;
  const RunOptions& options;
  std::atomic<Index> next{0};
  std::atomic<Index> finished{0};
  alignas(64) std::atomic<bool> cancelled{false};
  std::mutex mutex;
  std::condition_variable helper_left;
  std::size_t n_helpers_left = 0;
  std::exception_ptr error;
};

}  // namespace detail

// One thread's handle on a run. A kernel allocates its scratch space, then loops:
//
//   while (const auto block = worker.next_block()) { ... }
class Worker {
 public:
  Worker(detail::RunState& state, bool is_caller)
      : state_(state), polls_(is_caller && state.options.poll), last_poll_(Clock::now()) {}

  std::optional<Index> next_block() {
    if (has_block_) ++state_.finished;
    checkpoint();
    const Index block = state_.next++;
    has_block_ = block < state_.n_blocks;
    return has_block_ ? std::optional<Index>(block) : std::nullopt;
  }

  // Leaves by an exception if the run is to stop. Long blocks call it every few milliseconds.
  void checkpoint() {
    if (state_.cancelled.load(std::memory_order_relaxed)) throw detail::Cancelled{};
    if (polls_ && Clock::now() - last_poll_ >= state_.options.poll_interval) {
      state_.options.poll(state_.finished);
      last_poll_ = Clock::now();
    }
  }

 private:
  using Clock = std::chrono::steady_clock;

  detail::RunState& state_;
  const bool polls_;
  bool has_block_ = false;
  Clock::time_point last_poll_;
};

// Calls `kernel` once on each thread, the calling one included, until all blocks are done. The
// first exception on any thread stops the others and is thrown here. No thread outlives the call,
// so forking afterwards is safe.
inline void run_blocks(Index n_blocks, const RunOptions& options,
                       const std::function<void(Worker&)>& kernel) {
  detail::RunState state(n_blocks, options);
  const auto guarded = [&state](const auto& step) {
    try {
      step();
    } catch (const detail::Cancelled&) {
    } catch (...) {
      state.fail();
    }
  };
  const auto help = [&] {
    Worker helper(state, false);
    guarded([&] { kernel(helper); });
    const std::lock_guard<std::mutex> lock(state.mutex);
    ++state.n_helpers_left;
    state.helper_left.notify_one();
  };

  const Index n_helpers = std::max<Index>(std::min<Index>(options.n_threads, n_blocks) - 1, 0);
  std::vector<std::thread> helpers;
  helpers.reserve(n_helpers);
  try {
    for (Index i = 0; i < n_helpers; ++i) helpers.emplace_back(help);
  } catch (const std::system_error&) {
    // The system has no more threads to give. Those that started do all the blocks.
  }

  Worker caller(state, true);
  guarded([&] { kernel(caller); });
  const auto wait_for_helpers = [&] {
    std::unique_lock<std::mutex> lock(state.mutex);
    return state.helper_left.wait_for(lock, options.poll_interval,
                                      [&] { return state.n_helpers_left == helpers.size(); });
  };
  while (!wait_for_helpers()) guarded([&] { caller.checkpoint(); });
  for (std::thread& helper : helpers) helper.join();
  if (state.error) std::rethrow_exception(state.error);
}

}  // namespace pyident
