// Multiply-adds that wait for nothing. bench_kernels.py compiles this for each instruction set.

typedef double Real __attribute__((vector_size(8 * LANES)));

// Does 12 LANES multiply-adds a round, and returns a number that depends on all of them.
extern "C" double multiply_add(long n_rounds, double factor) {
  Real sums[12];
  for (int i = 0; i < 12; ++i) sums[i] = i - Real{};
  for (long round = 0; round < n_rounds; ++round) {
#pragma GCC unroll 12
    for (int i = 0; i < 12; ++i) sums[i] = sums[i] * factor + factor;
  }
  double total = 0.0;
  for (int i = 0; i < 12 * LANES; ++i) total += sums[i / LANES][i % LANES];
  return total;
}
