import numpy as np

log_sphere_integral: np.ufunc
log_sphere_integral_derivative: np.ufunc
log_stiefel_integral: np.ufunc
