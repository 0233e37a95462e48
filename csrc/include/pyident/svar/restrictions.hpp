// Restrictions on columns of an orthogonal matrix.
#pragma once

#include "pyident/base/matrix.hpp"

namespace pyident::svar {

// What one column q must satisfy. Each matrix has a column per variable, and rows of unit length.
struct ColumnRestrictions {
  ConstView zeros;     // z'q = 0 for each row z; the rows are orthonormal
  ConstView signs;     // s'q >= 0 for each row s
  ConstView products;  // (a'q)(b'q) >= 0 for each consecutive pair of rows a, b
};

// Columns in the order in which they are drawn. Counting from 0, column j of n may have at most
// n - 1 - j zeros (Rubio-Ramirez, Waggoner and Zha 2010).
using Restrictions = std::vector<ColumnRestrictions>;

}  // namespace pyident::svar
