// Weighted quantile regression by the simplex method, with the long steps of Barrodale and Roberts.
#pragma once

#include "pyident/base/solve.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/bounds/jobs.hpp"
#include "pyident/bounds/line_search.hpp"

namespace pyident::bounds {

// Minimises sum w rho(y - x'b) - pull'b, where `pull` stands for rows whose signs are taken as
// known.
//
// A vertex fits k rows exactly. The first is made of weightless stand-ins that hold b at its start,
// so any b is a warm start, and a stand-in that no row can replace absorbs a lack of rank.
template <int W>
class Simplex {
 public:
  explicit Simplex(Index k)
      : k_(k), basis_(k), held_(k), beta_(k), pull_(k), edges_(k, k), square_(k, k), row_(k) {}

  // `tolerance` is the slope below which an edge counts as flat.
  void start(const double* beta, double quantile, double tolerance) {
    quantile_ = quantile;
    tolerance_ = tolerance;
    count_ = 0;
    std::fill(basis_.begin(), basis_.end(), stand_in);
    std::fill(pull_.begin(), pull_.end(), 0.0);
    std::copy_n(beta, k_, held_.begin());
    beta_ = held_;
  }

  // The sum of w (quantile - [y < x'b]) x over all rows outside the basis, added or not.
  double* pull() { return pull_.data(); }
  const double* beta() const { return beta_.data(); }
  Index count() const { return count_; }
  Index source(Index i) const { return sources_[i]; }
  // The side of the fit on which a row is held to lie: 1 above, -1 below, or 0 in the basis.
  double side(Index i) const { return field(i, sides); }
  double& outcome(Index i) { return field(i, outcomes); }

  // Adds a row of `design`. Its part of the pull is the caller's to add.
  void add(ConstView design, Index source, double outcome, double weight, double side) {
    const Index i = count_++;
    if (i % W == 0) {
      const std::size_t end = (i + W) * width();
      if (rows_.size() < end) {
        rows_.resize(2 * end);
        sources_.resize(2 * (i + W));
      }
      std::fill(&rows_[i * width()], rows_.data() + end, 0.0);
    }
    sources_[i] = source;
    field(i, outcomes) = outcome;
    field(i, weights) = weight;
    field(i, sides) = side;
    for (Index j = 0; j < k_; ++j) field(i, variables + j) = design[j][source];
  }

  // Moves a row to another side, with its part of the pull.
  void move(Index i, double side) {
    const double change = field(i, weights) * (score(side) - score(field(i, sides)));
    for (Index j = 0; j < k_; ++j) pull_[j] += change * field(i, variables + j);
    field(i, sides) = side;
  }

  Status solve(Worker& worker) {
    // Optimality is only ever declared on freshly computed edges.
    for (Index round = 0; round < 100 + 10 * k_; ++round) {
      if (!refresh()) return Status::failed;
      for (int n_pivots = 0; n_pivots < 100; ++n_pivots) {
        const Edge edge = steepest_edge();
        if (edge.position < 0 && n_pivots == 0) return Status::solved;
        if (edge.position < 0) break;
        if (!follow(edge)) return Status::unbounded;
        if (count_ * k_ > 100'000 || n_pivots == 64) worker.checkpoint();
      }
    }
    return Status::failed;
  }

  // Computes the edges and b anew from the rows of the basis.
  bool refresh() {
    for (Index p = 0; p < k_; ++p) {
      for (Index j = 0; j < k_; ++j) {
        square_[j][p] = basis_[p] == stand_in ? j == p : field(basis_[p], variables + j);
      }
    }
    if (!invert(square_, edges_)) return false;
    // The second pass refines the first.
    for (int pass = 0; pass < 2; ++pass) {
      for (Index p = 0; p < k_; ++p) {
        const Index i = basis_[p];
        row_[p] = i == stand_in ? held_[p] - beta_[p] : residual(i);
      }
      for (Index p = 0; p < k_; ++p) add_multiple(beta_.data(), row_[p], edges_[p], k_);
    }
    return true;
  }

  double residual(Index i) const {
    double rest = field(i, outcomes);
    for (Index j = 0; j < k_; ++j) rest -= field(i, variables + j) * beta_[j];
    return rest;
  }

 private:
  static constexpr Index stand_in = -1;
  // Rows lie in groups of W, with a vector for each of these fields.
  enum Field : Index { outcomes, weights, sides, variables };

  // Frees the row at `position` of the basis, and moves the fit there up (1) or down (-1).
  struct Edge {
    Index position = -1;
    double way = 0.0;
    double descent = 0.0;
    double length = 0.0;
  };

  Index width() const { return variables + k_; }
  double& field(Index i, Index f) { return rows_[(i / W * width() + f) * W + i % W]; }
  double field(Index i, Index f) const { return rows_[(i / W * width() + f) * W + i % W]; }
  double score(double side) const { return side == 0.0 ? 0.0 : quantile_ - (side < 0.0); }

  // With orthonormal variables, an edge's length is how far it moves the fitted values.
  Edge steepest_edge() const {
    Edge best;
    double steepest = tolerance_;
    for (Index p = 0; p < k_; ++p) {
      const double weight = basis_[p] == stand_in ? 0.0 : field(basis_[p], weights);
      const double along = dot(pull_.data(), edges_[p], k_);
      const double descent =
          along > 0.0 ? along - weight * (1.0 - quantile_) : -along - weight * quantile_;
      if (descent <= 0.0) continue;
      const double length = norm(edges_[p], k_);
      if (descent > steepest * length) {
        steepest = descent / length;
        best = {p, along > 0.0 ? 1.0 : -1.0, descent, length};
      }
    }
    return best;
  }

  // Goes to the lowest point of the edge. Returns false if it has none.
  bool follow(const Edge& edge) {
    double* direction = row_.data();
    for (Index j = 0; j < k_; ++j) direction[j] = edge.way * edges_[edge.position][j];
    find_kinks(direction, 1e-10 * edge.length);
    const Index entering = search_.find(edge.descent - 0.5 * tolerance_ * edge.length);
    if (entering < 0) return false;

    for (const Index i : search_.passed()) move(i, -side(i));
    if (basis_[edge.position] != stand_in) move(basis_[edge.position], -edge.way);
    move(entering, 0.0);
    basis_[edge.position] = entering;

    const double rest = residual(entering);
    for (Index j = 0; j < k_; ++j) row_[j] = field(entering, variables + j);
    double* own = edges_[edge.position];
    const double scale = 1.0 / dot(row_.data(), own, k_);
    for (Index j = 0; j < k_; ++j) own[j] *= scale;
    for (Index p = 0; p < k_; ++p) {
      if (p != edge.position) add_multiple(edges_[p], -dot(row_.data(), edges_[p], k_), own, k_);
    }
    add_multiple(beta_.data(), rest, own, k_);
    return true;
  }

  // A row makes a kink where the fit, approaching it at `least_speed` or more, reaches it.
  void find_kinks(const double* direction, double least_speed) {
    search_.start(count_);
    const double *beta = beta_.data(), *group = rows_.data();
    Real<W> labels;
    for (int lane = 0; lane < W; ++lane) labels[lane] = lane;
    for (Index i = 0; i < count_; i += W, group += W * width(), labels += W) {
      Real<W> rest = simd::load<W>(group + outcomes * W), speed = {};
      for (Index j = 0; j < k_; ++j) {
        const Real<W> x = simd::load<W>(group + (variables + j) * W);
        rest -= beta[j] * x;
        speed += direction[j] * x;
      }
      const Real<W> side = simd::load<W>(group + sides * W), approach = side * speed;
      search_.add(simd::at_least<W>(approach, simd::broadcast<W>(least_speed)),
                  side * rest / approach, approach * simd::load<W>(group + weights * W), labels);
    }
  }

  Index k_;
  double quantile_ = 0.5;
  double tolerance_ = 0.0;
  Buffer rows_;
  std::vector<Index> sources_;
  Index count_ = 0;
  std::vector<Index> basis_;
  Buffer held_;
  Buffer beta_;
  Buffer pull_;
  Matrix
      edges_;  // row p moves the fit at row p of the basis by 1, and at its other rows not at all
  Matrix square_;
  Buffer row_;
  LineSearch<W> search_;
};

}  // namespace pyident::bounds
