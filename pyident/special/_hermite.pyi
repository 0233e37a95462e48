import numpy as np

hermite_function: np.ufunc
