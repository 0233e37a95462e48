// The thread runner. Much of the data here is not atomic, so that ThreadSanitizer sees whether the
// runner orders the accesses to it.
#include "pyident/base/threads.hpp"

#include "harness.hpp"

namespace pyident::tests {
namespace {

using namespace std::chrono_literals;

constexpr Index endless = std::numeric_limits<Index>::max() / 2;

RunOptions on_threads(int n_threads, std::function<void(Index)> poll = nullptr) {
  return {n_threads, std::move(poll), 1ms};
}

void take_all_blocks(Worker& worker) {
  while (worker.next_block()) continue;
}

[[noreturn]] void work_until_cancelled(Worker& worker) {
  for (;;) {
    worker.checkpoint();
    std::this_thread::yield();
  }
}

bool runs_each_block_once(Index n_blocks, int n_threads) {
  std::vector<int> visits(n_blocks);
  run_blocks(n_blocks, on_threads(n_threads), [&](Worker& worker) {
    while (const auto block = worker.next_block()) ++visits[*block];
  });
  return visits == std::vector<int>(n_blocks, 1);
}

void each_block_runs_once() {
  for (const Index n_blocks : {0, 1, 3, 20'000}) {
    for (const int n_threads : {0, 1, 2, 7}) {
      expect(runs_each_block_once(n_blocks, n_threads), "each block has one visit");
    }
  }
}

void threads_run_together_and_do_not_outnumber_blocks() {
  std::atomic<int> n_started{0};
  run_blocks(3, on_threads(8), [&](Worker&) {
    ++n_started;
    while (n_started < 3) std::this_thread::yield();
  });
  expect(n_started == 3, "three threads ran");
}

void the_calling_thread_polls_with_a_rising_count() {
  const std::thread::id caller = std::this_thread::get_id();
  std::vector<Index> counts;
  const auto poll = [&](Index n_finished) {
    expect(std::this_thread::get_id() == caller, "the caller polls");
    counts.push_back(n_finished);
  };
  run_blocks(200, on_threads(4, poll), [](Worker& worker) {
    while (worker.next_block()) std::this_thread::sleep_for(1ms);
  });
  expect(!counts.empty() && std::is_sorted(counts.begin(), counts.end()), "counts rise");
  expect(0 < counts.back() && counts.back() <= 200, "they count finished blocks");
}

void an_exception_in_a_helper_stops_the_run_and_reaches_the_caller() {
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<bool> has_thrown{false};
  expect_error<std::domain_error>("helper", [&] {
    run_blocks(endless, on_threads(4), [&](Worker& worker) {
      if (std::this_thread::get_id() != caller && !has_thrown.exchange(true)) {
        throw std::domain_error("from a helper");
      }
      take_all_blocks(worker);
    });
  });
}

void one_of_many_exceptions_at_once_reaches_the_caller() {
  for (int repeat = 0; repeat < 50; ++repeat) {
    std::atomic<int> n_started{0};
    expect_error<std::domain_error>("all", [&] {
      run_blocks(4, on_threads(4), [&](Worker&) {
        ++n_started;
        while (n_started < 4) std::this_thread::yield();
        throw std::domain_error("from all");
      });
    });
  }
}

void an_exception_in_poll_cancels_blocks_in_progress() {
  struct Scratch {
    int& n_freed;
    ~Scratch() { ++n_freed; }
  };
  std::array<int, 4> n_freed{};
  std::atomic<int> n_started{0};
  expect_error<std::domain_error>("poll", [&] {
    const auto poll = [](Index) { throw std::domain_error("from poll"); };
    run_blocks(4, on_threads(4, poll), [&](Worker& worker) {
      const Scratch scratch{n_freed[n_started++]};
      work_until_cancelled(worker);
    });
  });
  expect(n_freed == std::array<int, 4>{1, 1, 1, 1}, "each thread unwound before the call ended");
}

void a_caller_with_no_work_left_still_polls() {
  const std::thread::id caller = std::this_thread::get_id();
  expect_error<std::domain_error>("poll", [&] {
    const auto poll = [](Index) { throw std::domain_error("from poll"); };
    run_blocks(3, on_threads(3, poll), [&](Worker& worker) {
      if (std::this_thread::get_id() != caller) work_until_cancelled(worker);
    });
  });
}

void a_failing_run_does_not_disturb_runs_beside_it_or_within_it() {
  std::array<int, 4> n_right{};
  expect_error<std::domain_error>("outer", [&] {
    std::atomic<int> n_started{0};
    run_blocks(4, on_threads(4), [&](Worker&) {
      const int slot = n_started++;
      for (int repeat = 0; repeat < 20; ++repeat) {
        if (slot == 0 && repeat == 3) throw std::domain_error("outer");
        n_right[slot] += runs_each_block_once(500, 3);
      }
    });
  });
  expect(n_right == std::array<int, 4>{3, 20, 20, 20}, "every inner run was whole");
}

}  // namespace
}  // namespace pyident::tests

int main() {
  using namespace pyident::tests;
  return run_tests({
      PYIDENT_TEST(each_block_runs_once),
      PYIDENT_TEST(threads_run_together_and_do_not_outnumber_blocks),
      PYIDENT_TEST(the_calling_thread_polls_with_a_rising_count),
      PYIDENT_TEST(an_exception_in_a_helper_stops_the_run_and_reaches_the_caller),
      PYIDENT_TEST(one_of_many_exceptions_at_once_reaches_the_caller),
      PYIDENT_TEST(an_exception_in_poll_cancels_blocks_in_progress),
      PYIDENT_TEST(a_caller_with_no_work_left_still_polls),
      PYIDENT_TEST(a_failing_run_does_not_disturb_runs_beside_it_or_within_it),
  });
}
