#include "bindings/common.hpp"

// No binding keeps state between calls, so free-threaded Python need not turn its GIL on.
PYBIND11_MODULE(_core, module, pybind11::mod_gil_not_used()) {
  module.doc() = "The compiled kernels. Nothing here is public.";
  pyident::bindings::bind_base(module);
  pyident::bindings::bind_bounds(module);
  pyident::bindings::bind_forest(module);
  pyident::bindings::bind_iv(module);
  pyident::bindings::bind_likelihood_free(module);
  pyident::bindings::bind_random_coef(module);
  pyident::bindings::bind_regions(module);
  pyident::bindings::bind_svar(module);
  pyident::bindings::bind_svar_paths(module);
  pyident::bindings::bind_svar_posterior(module);
}
