"""The accuracy of the slope density, and the coverage of its bands. Run it by name."""

from collections import defaultdict

import numpy as np
import pytest
from scipy import signal

from pyident import RandomCoefficientDensity, RandomCoefficientDensityCV
from pyident.datasets import make_random_coefficients

B, STEP = np.linspace(-9, 9, 361, retstep=True)
REPETITIONS = 20
FIXED = [(k, sigma) for k in (3, 5, 7, 9) for sigma in (0.5, 1.0, 2.0)]
OTHERS = {
    "crossfit": {"method": "crossfit"},
    "leaves of 20": {"min_samples_leaf": 20},
    "leaves of 400": {"min_samples_leaf": 400},
}


def with_sieve(model, n_slope_basis, sigma_t):
    """The forests do not depend on the sieve, so this equals a refit with the same seed."""
    model._state["sieve"] = (3, n_slope_basis), sigma_t, model.ridge
    return model


@pytest.mark.parametrize("design", [1, 2, "skewed"])
def test_slope_density(design, remark):
    errors, modes, bands = defaultdict(list), [], defaultdict(list)
    for seed in range(REPETITIONS):
        data = make_random_coefficients(5000, design, random_state=seed)
        x, sample = data.test_point, (data.X, data.y, data.W)
        truth = data.slope_density(B, x)[0]
        inside = truth > 0.02

        def record(name, model, x=x, truth=truth, inside=inside):
            values = model.slope_density(B, x)[0]
            errors[name].append(STEP * np.sum((values - truth) ** 2))
            if name in ((5, 1.0), "crossfit"):
                band = model.confidence_band(B[inside], x)
                bands[name].append([values[inside], band.lower, band.upper])
            if name == (5, 1.0):
                modes.append(len(signal.find_peaks(values, prominence=0.02)[0]))

        chosen = RandomCoefficientDensityCV(random_state=seed).fit(*sample)
        record("cross-validated", chosen)
        for candidate in FIXED:
            record(candidate, with_sieve(chosen, *candidate))
        for name, options in OTHERS.items() if seed < REPETITIONS // 2 else ():
            record(name, RandomCoefficientDensity(random_state=seed, **options).fit(*sample))

    means = {name: np.mean(values) for name, values in errors.items()}
    ratio = means["cross-validated"] / min(means[candidate] for candidate in FIXED)
    remark(f"design {design}: " + ", ".join(f"{name} {mean:.4f}" for name, mean in means.items()))
    remark(f"  cross-validated against the best fixed: {ratio:.2f}×; two modes in {modes.count(2)}")
    for name, runs in bands.items():
        values, lower, upper = np.swapaxes(runs, 0, 1)
        shares = [
            np.mean((lower <= f) & (f <= upper)) for f in (truth[inside], values.mean(axis=0))
        ]
        remark(
            f"  95% band, {name}: covers the truth {shares[0]:.1%} and the estimator's mean "
            f"{shares[1]:.1%}, with width {np.mean(upper - lower):.3f}"
        )
    assert ratio <= 1.5
    assert design != 1 or (means[5, 1.0] <= 0.012 and modes.count(2) >= 18)
