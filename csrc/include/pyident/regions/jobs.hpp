// What the kernels of this folder take and give.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::regions {

// The smallest and largest value in each column of `draws`, for each block of rows. Both are NaN
// for a column that holds a NaN or an infinity.
struct RangeJob {
  ConstView draws;
  Index block_rows;
  View<double> lower;  // blocks by columns
  View<double> upper;
};

}  // namespace pyident::regions
