// Where blocks put results whose size is not known in advance.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::svar {

// Each block fills a buffer of its own, and those are joined in order. On one thread the blocks
// come in order, so they can be given the final room, and write straight to it while it lasts.
class Records {
 public:
  explicit Records(Index n_blocks, double* room = nullptr, Index room_size = 0)
      : buffers_(n_blocks), sizes_(n_blocks), room_(room), room_left_(room_size) {}

  // Space for `count` more numbers, in a block that will have at most `most`.
  double* extend(Index block, Index count, Index most) {
    sizes_[block] += count;
    if (count > 0 && count <= room_left_) {
      room_left_ -= count;
      return room_ + std::exchange(n_in_room_, n_in_room_ + count);
    }
    if (count > 0 && room_left_ > 0) room_left_ = 0;
    std::vector<double>& buffer = buffers_[block];
    buffer.reserve(most);
    buffer.resize(buffer.size() + count);
    return buffer.data() + buffer.size() - count;
  }

  // Fetches the next `count` places of the room.
  void prefetch(Index count) const {
    for (Index i = 0; i < std::min(count, room_left_); i += 8) {
      __builtin_prefetch(room_ + n_in_room_ + i, 1, 2);
    }
  }

  Index size(Index block) const { return sizes_[block]; }
  Index size() const { return std::accumulate(sizes_.begin(), sizes_.end(), Index{0}); }

  // `out` may be the room.
  void join(double* out) const {
    if (out != room_) std::copy_n(room_, n_in_room_, out);
    out += n_in_room_;
    for (const auto& buffer : buffers_) out = std::copy(buffer.begin(), buffer.end(), out);
  }

 private:
  std::vector<std::vector<double>> buffers_;
  std::vector<Index> sizes_;
  double* room_;
  Index room_left_, n_in_room_ = 0;
};

}  // namespace pyident::svar
