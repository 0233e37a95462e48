// The minimum of a convex, piecewise linear function of one variable.
#pragma once

#include "pyident/base/simd.hpp"

namespace pyident::bounds {

// The function starts downhill, and its slope gains something at each kink. The kink at which it
// turns is a weighted quantile, found by vectorised selection without sorting.
template <int W>
class LineSearch {
 public:
  void start(Index most_kinks) {
    if (static_cast<Index>(places_.size()) < most_kinks + W) {
      for (Buffer* buffer : {&places_, &gains_, &labels_}) buffer->resize(most_kinks + W);
    }
    count_ = 0;
    passed_.clear();
  }

  // Adds the kinks in the lanes of `mask`. Labels are whole numbers.
  PYIDENT_INLINE void add(unsigned mask, Real<W> places, Real<W> gains, Real<W> labels) {
    simd::store<W>(&places_[count_], simd::compress<W>(places, mask));
    simd::store<W>(&gains_[count_], simd::compress<W>(gains, mask));
    simd::store<W>(&labels_[count_], simd::compress<W>(labels, mask));
    count_ += simd::count_lanes<W>(mask);
  }

  // Returns the label of the kink at which the gains reach `need`, or -1 if they never do.
  Index find(double need) {
    while (count_ > few) {
      // The turn is nearly always among the first kinks, so the cut is low.
      double cut = infinity;
      for (Index i = 0; i < few; ++i) cut = std::min(cut, places_[i * count_ / few]);
      const double gain = gain_up_to(cut);
      const Index before = count_;
      split(cut, gain >= need);
      if (gain < need) need -= gain;
      if (count_ == before) break;
    }
    order_.clear();
    for (Index i = 0; i < count_; ++i) order_.emplace_back(places_[i], i);
    std::sort(order_.begin(), order_.end());
    for (const auto& kink : order_) {
      const Index label = labels_[kink.second];
      if ((need -= gains_[kink.second]) <= 0.0) return label;
      passed_.push_back(label);
    }
    return -1;
  }

  // The labels of the kinks before that one.
  const std::vector<Index>& passed() const { return passed_; }

 private:
  static constexpr Index few = 12;

  double gain_up_to(double cut) {
    simd::store<W>(&gains_[count_], Real<W>{});
    Real<W> sum = {};
    for (Index i = 0; i < count_; i += W) {
      sum += simd::load<W>(&places_[i]) <= cut ? simd::load<W>(&gains_[i]) : Real<W>{};
    }
    return simd::sum_of_lanes<W>(sum);
  }

  // Keeps the kinks up to `cut`, or else passes them and keeps the others.
  void split(double cut, bool keep_lower) {
    const Index count = std::exchange(count_, 0);
    for (Index i = 0; i < count; i += W) {
      const unsigned used = count - i < W ? (1u << (count - i)) - 1 : simd::all_lanes<W>;
      const Real<W> places = simd::load<W>(&places_[i]);
      const unsigned lower = used & simd::at_least<W>(simd::broadcast<W>(cut), places);
      for (unsigned left = keep_lower ? 0 : lower; left; left &= left - 1) {
        passed_.push_back(labels_[i + __builtin_ctz(left)]);
      }
      add(keep_lower ? lower : used & ~lower, places, simd::load<W>(&gains_[i]),
          simd::load<W>(&labels_[i]));
    }
  }

  Buffer places_;
  Buffer gains_;
  Buffer labels_;
  Index count_ = 0;
  std::vector<std::pair<double, Index>> order_;
  std::vector<Index> passed_;
};

}  // namespace pyident::bounds
