// A random stream that a user's compiled function reads one draw at a time.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident {

// Room for a RandomStream<W>, and the functions that drive it for the chosen W.
struct StreamState {
  alignas(64) unsigned char bytes[256];
};

struct StreamKernels {
  void (*start)(StreamState&, std::uint64_t seed, std::uint64_t block);
  void (*uniforms)(StreamState&, double*, Index);
  void (*normals)(StreamState&, double*, Index);
};

// What a user's function is handed. The layout is public, and begins with NumPy's bitgen_t. Each
// function takes `state`, which is the address of this struct.
struct StreamHandle {
  void* state;
  std::uint64_t (*next_uint64)(void*);
  std::uint32_t (*next_uint32)(void*);
  double (*next_double)(void*);
  std::uint64_t (*next_raw)(void*);
  double (*next_normal)(void*);
  void (*fill_uniform)(void*, double*, Index);
  void (*fill_normal)(void*, double*, Index);
};

class UserStream {
 public:
  explicit UserStream(const StreamKernels& kernels)
      : handle_{this, bits64, bits32, uniform, bits64, normal, uniforms, normals},
        kernels_(&kernels) {}
  UserStream(const UserStream&) = delete;
  UserStream& operator=(const UserStream&) = delete;

  void start(std::uint64_t seed, std::uint64_t block) {
    kernels_->start(state_, seed, block);
    n_uniforms_used_ = n_normals_used_ = reserve;
  }

  void* handle() { return &handle_; }
  bool was_read() const { return was_read_; }

  static double uniform(void* handle) {
    UserStream& self = *static_cast<UserStream*>(handle);
    return self.next(self.uniforms_, self.n_uniforms_used_, &StreamKernels::uniforms);
  }

  static double normal(void* handle) {
    UserStream& self = *static_cast<UserStream*>(handle);
    return self.next(self.normals_, self.n_normals_used_, &StreamKernels::normals);
  }

  // The same draws, `count` at a time.
  static void uniforms(void* handle, double* out, Index count) {
    UserStream& self = *static_cast<UserStream*>(handle);
    self.fill(self.uniforms_, self.n_uniforms_used_, &StreamKernels::uniforms, out, count);
  }

  static void normals(void* handle, double* out, Index count) {
    UserStream& self = *static_cast<UserStream*>(handle);
    self.fill(self.normals_, self.n_normals_used_, &StreamKernels::normals, out, count);
  }

  // Draws are made this many at a time.
  static constexpr Index reserve = 256;

  // Where a reserve's count of used draws and its first draw lie, in words from the handle.
  static std::pair<Index, Index> uniform_places() {
    return {offsetof(UserStream, n_uniforms_used_) / 8, offsetof(UserStream, uniforms_) / 8};
  }

  static std::pair<Index, Index> normal_places() {
    return {offsetof(UserStream, n_normals_used_) / 8, offsetof(UserStream, normals_) / 8};
  }

 private:
  using Refill = decltype(&StreamKernels::uniforms);

  static std::uint32_t bits32(void* handle) { return std::uint32_t(uniform(handle) * 0x1p32); }

  static std::uint64_t bits64(void* handle) {
    const std::uint64_t high = bits32(handle);
    return high << 32 | bits32(handle);
  }

  double next(double* draws, Index& n_used, Refill refill) {
    if (__builtin_expect(n_used == reserve, 0)) {
      (kernels_->*refill)(state_, draws, reserve);
      n_used = 0;
      was_read_ = true;
    }
    return draws[n_used++];
  }

  void fill(double* draws, Index& n_used, Refill refill, double* out, Index count) {
    for (Index done = 0; done < count;) {
      out[done++] = next(draws, n_used, refill);
      const Index more = std::min(count - done, reserve - n_used);
      std::copy_n(draws + n_used, more, out + done);
      n_used += more;
      done += more;
    }
  }

  StreamHandle handle_;  // first, so that its address is the object's
  const StreamKernels* kernels_;
  Index n_uniforms_used_ = reserve;
  Index n_normals_used_ = reserve;
  bool was_read_ = false;
  StreamState state_;
  alignas(64) double uniforms_[reserve];
  alignas(64) double normals_[reserve];
};

}  // namespace pyident
