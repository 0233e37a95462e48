// Tries in progress, one to a lane.
#pragma once

#include "pyident/base/lanes.hpp"
#include "pyident/base/random.hpp"
#include "pyident/svar/plan.hpp"

namespace pyident::svar {

// A tile holds `depth` numbers for each of W tries. Random numbers are dealt out by groups of eight
// tries, and the order of tries is kept, so no result depends on W.
template <int W>
class Pool {
 public:
  static constexpr Index capacity = PosteriorJob::block_size;

  explicit Pool(Index depth)
      : depth_(depth | 1),  // odd, which spreads the tiles over the cache
        tiles_(depth_ * (capacity / W)),
        draws_(round_up(std::max(depth_ * max_lanes, capacity), RandomStream<W>::group)),
        alive_(capacity / W) {}

  Index size() const { return size_; }
  Index n_tiles() const { return (size_ + W - 1) / W; }
  Real<W>* operator[](Index tile) { return tiles_ + tile * depth_; }
  unsigned alive(Index tile) const { return alive_[tile]; }

  void reset(Index size) {
    size_ = size;
    for (Index t = 0; t < n_tiles(); ++t) {
      alive_[t] = simd::all_lanes<W> >> std::max<Index>((t + 1) * W - size, 0);
    }
  }

  void judge(Index tile, unsigned passed, Verdicts& verdicts, Index check) {
    const unsigned before = alive_[tile];
    alive_[tile] &= passed;
    verdicts.record(check, simd::count_lanes<W>(before), simd::count_lanes<W>(before & ~passed));
  }

  // Drops the tries that failed. The others keep their first `n_kept` numbers.
  void close_ranks(Index n_kept) {
    Index next = 0;
    while (next + W <= size_ && alive_[next / W] == simd::all_lanes<W>) next += W;
    for (Index t = next / W; t < n_tiles(); ++t) {
      for (unsigned lanes = alive_[t]; lanes; lanes &= lanes - 1, ++next) {
        const double* from = reinterpret_cast<double*>((*this)[t]) + __builtin_ctz(lanes);
        double* to = reinterpret_cast<double*>((*this)[next / W]) + next % W;
        for (Index i = 0; from != to && i < n_kept; ++i) to[i * W] = from[i * W];
      }
    }
    reset(next);
  }

  void fill_normal(RandomStream<W>& stream, Index at, Index count) {
    if (count == 0) return;
    // Short rows are drawn for several groups at once, since each call has a fixed cost.
    const Index per_call = Index(draws_.size()) / (count * max_lanes) * max_lanes;
    const Index step = std::min(per_call, round_up(std::max<Index>(512 / count, 1), max_lanes));
    for (Index first = 0; first < size_; first += step) {
      const Index width = round_up(std::min(step, size_ - first), max_lanes);
      stream.normals(draws_.data(), count * width);
      for (Index lane = 0; lane < width; lane += W) {
        Real<W>* to = (*this)[(first + lane) / W] + at;
        for (Index i = 0; i < count; ++i) to[i] = simd::load<W>(&draws_[i * width + lane]);
      }
    }
  }

  void fill_chi_square(RandomStream<W>& stream, Index at, double degrees) {
    stream.chi_squares(degrees, draws_.data(), round_up(size_, max_lanes));
    for (Index t = 0; t < n_tiles(); ++t) (*this)[t][at] = simd::load<W>(&draws_[t * W]);
  }

 private:
  Index depth_, size_ = 0;
  Vectors<W> tiles_;
  Buffer draws_;
  std::vector<unsigned> alive_;
};

}  // namespace pyident::svar
