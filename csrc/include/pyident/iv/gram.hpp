// Cross-products of columns that lie anywhere, in one pass and without a stacked copy.
#pragma once

#include "pyident/iv/columns.hpp"

namespace pyident::iv {

// A few rows at a time are shifted, weighted and packed into strips of W columns, which stay in
// cache while every pair of strips is multiplied.
template <int W>
class Gram {
 public:
  static constexpr Index chunk = 128;

  explicit Gram(const GramJob& job)
      : job_(job),
        n_columns_(job.columns.size()),
        n_strips_((n_columns_ + W - 1) / W),
        // The spare row keeps strips off the same cache sets.
        strips_(n_strips_, (chunk + 1) * W),
        sums_(n_strips_ * W, n_strips_ * W),
        scales_(chunk, 1.0) {
    for (Index strip = 0; strip < n_strips_; ++strip) {
      if (is_contiguous(strip)) {
        whole_strips_.push_back(strip);
        continue;
      }
      for (Index j = strip * W; j < std::min(strip * W + W, n_columns_); ++j) loose_.push_back(j);
    }
  }

  void clear() { sums_.fill(0.0); }

  void add(Index first_row, Index n_rows) {
    pack(first_row, n_rows);
    for (Index left = 0; left < n_strips_; ++left) {
      Index right = left;
      for (; right + 3 <= n_strips_; right += 3) multiply<3>(left, right, n_rows);
      if (n_strips_ - right == 2) multiply<2>(left, right, n_rows);
      if (n_strips_ - right == 1) multiply<1>(left, right, n_rows);
    }
  }

  void write(double* out) const {
    for (Index i = 0; i < n_columns_; ++i) {
      for (Index j = i; j < n_columns_; ++j) {
        out[i * n_columns_ + j] = out[j * n_columns_ + i] = sums_[i][j];
      }
    }
  }

 private:
  using Type = SourceColumn::Type;

  // Whether each row of the strip is W adjacent doubles.
  bool is_contiguous(Index strip) const {
    if (strip * W + W > n_columns_) return false;
    const SourceColumn* columns = job_.columns.data() + strip * W;
    for (int j = 0; j < W; ++j) {
      if (columns[j].type != Type::float64 || columns[j].stride != columns[0].stride ||
          columns[j].data != columns[0].data + j * sizeof(double)) {
        return false;
      }
    }
    return true;
  }

  void pack(Index first_row, Index n_rows) {
    if (job_.weights) {
      for (Index i = 0; i < n_rows; ++i) scales_[i] = std::sqrt(job_.weights[first_row + i]);
    }
    for (Index i = 0; i < n_rows; ++i) {
      for (const Index strip : whole_strips_) {
        const SourceColumn& column = job_.columns[strip * W];
        const char* at = column.data + (first_row + i) * column.stride;
        const Real<W> x = simd::load<W>(reinterpret_cast<const double*>(at));
        simd::store<W>(strips_[strip] + i * W,
                       (x - simd::load<W>(job_.shift + strip * W)) * scales_[i]);
      }
    }
    for (const Index j : loose_) pack_column(j, first_row, n_rows);
  }

  void pack_column(Index j, Index first_row, Index n_rows) {
    const double shift = job_.shift[j], *scales = scales_.data();
    double* to = strips_[j / W] + j % W;
    each_value<W>(job_.columns[j], first_row, n_rows,
                  [=](Index i, double x) { to[i * W] = (x - shift) * scales[i]; });
  }

  // The W columns of strip `left` against the N strips from `right` on.
  template <int N>
  void multiply(Index left, Index right, Index n_rows) {
    const double *a = strips_[left], *b = strips_[right];
    const Index stride = strips_.cols();
    Real<W> total[W][N] = {};
    for (Index i = 0; i < n_rows * W; i += W) {
      Real<W> row[N];
      PYIDENT_UNROLL
      for (int s = 0; s < N; ++s) row[s] = simd::load<W>(b + s * stride + i);
      PYIDENT_UNROLL
      for (int j = 0; j < W; ++j) {
        PYIDENT_UNROLL
        for (int s = 0; s < N; ++s) total[j][s] += row[s] * a[i + j];
      }
    }
    PYIDENT_UNROLL
    for (int j = 0; j < W; ++j) {
      double* out = sums_[left * W + j] + right * W;
      PYIDENT_UNROLL
      for (int s = 0; s < N; ++s) {
        simd::store<W>(out + s * W, simd::load<W>(out + s * W) + total[j][s]);
      }
    }
  }

  const GramJob& job_;
  Index n_columns_;
  Index n_strips_;
  Matrix strips_;
  Matrix sums_;  // only the upper triangle is filled
  Buffer scales_;
  std::vector<Index> whole_strips_;
  std::vector<Index> loose_;  // the columns of the other strips
};

template <int W>
void gram_blocks(Worker& worker, const GramJob& job) {
  Gram<W> gram(job);
  while (const auto block = worker.next_block()) {
    gram.clear();
    const Index end = std::min((*block + 1) * job.block_rows, job.n_rows);
    for (Index row = *block * job.block_rows; row < end; row += gram.chunk) {
      worker.checkpoint();
      gram.add(row, std::min(gram.chunk, end - row));
    }
    gram.write(job.sums[*block]);
  }
}

}  // namespace pyident::iv
