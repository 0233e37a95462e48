// A user's compiled function, from the capsules that Python holds.
#pragma once

#include "bindings/common.hpp"
#include "pyident/base/user_rows.hpp"

namespace pyident::bindings {

// The capsule of a scipy.LowLevelCallable, whose context is the user's data; whether the function
// takes many rows; and the capsule of the Cython loop.
using UserFunction = std::tuple<py::capsule, bool, py::capsule>;

inline UserCall user_call(const UserFunction& function, Index n_inputs, Index n_outputs,
                          bool must_fill) {
  require(n_outputs > 0, "There must be an output.");
  const auto& [capsule, takes_rows, loop] = function;
  void* address = capsule.get_pointer();
  return {reinterpret_cast<decltype(UserCall::for_row)>(takes_rows ? nullptr : address),
          reinterpret_cast<decltype(UserCall::for_rows)>(takes_rows ? address : nullptr),
          PyCapsule_GetContext(capsule.ptr()),
          n_inputs,
          n_outputs,
          must_fill,
          reinterpret_cast<decltype(UserCall::loop)>(loop.get_pointer())};
}

}  // namespace pyident::bindings
