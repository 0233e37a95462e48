import numpy as np

log: np.ufunc
exp: np.ufunc
sincos: np.ufunc
