"""The density's accuracy, and the Hermite basis against NumPy."""

from collections import defaultdict
from itertools import product

import numpy as np
from measuring import on_reference
from numpy.testing import assert_allclose
from scipy.signal import find_peaks
from tables import times

from pyident import RandomCoefficientDensity, RandomCoefficientDensityCV
from pyident.datasets import make_random_coefficients
from pyident.special import hermite_basis


def test_slope_density(figure):
    grid, step = np.linspace(-9, 9, 361, retstep=True)
    errors, n_bimodal = defaultdict(list), 0
    for seed in range(20):
        data = make_random_coefficients(5000, random_state=seed)
        chosen = RandomCoefficientDensityCV(random_state=seed).fit(data.X, data.y, data.W)
        for sieve in ["chosen", *product((3, 5, 7, 9), (0.5, 1.0, 2.0))]:
            model = chosen
            # One seed grows the same forests, so the chosen sieve needs no refit.
            if sieve not in ("chosen", (chosen.n_basis_[1], chosen.sigma_t_)):
                model = RandomCoefficientDensity((3, sieve[0]), sieve[1], random_state=seed)
                model.fit(data.X, data.y, data.W)
            values, truth = (m.slope_density(grid, data.test_point)[0] for m in (model, data))
            errors[sieve].append(step * np.sum((values - truth) ** 2))
            n_bimodal += sieve == (5, 1.0) and len(find_peaks(values, prominence=0.02)[0]) == 2

    means = {sieve: np.mean(values) for sieve, values in errors.items()}
    what, ratio = (
        "Slope density, 20 samples of 5,000 rows",
        means.pop("chosen") / min(means.values()),
    )
    measured = f"{means[5, 1.0]:.4f}, with both modes in {n_bimodal}"
    figure(f"{what}: squared error", measured, "at most 0.012", means[5, 1.0] <= 0.012)
    figure(f"{what}: cross-validated over best", times(ratio), "at most 1.5×", ratio <= 1.5)


def test_hermite_basis(compare):
    x = np.random.default_rng(0).standard_normal(1_000_000)

    def basis(n_jobs):
        return hermite_basis(x, 16, n_jobs=n_jobs)

    def check(ours, theirs):
        assert_allclose(ours, theirs, atol=1e-13)

    workload = "`hermite_basis`, a million points, 16 orders"
    compare(workload, basis, {"reference": on_reference(basis)}, check, must=4)
