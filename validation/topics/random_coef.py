"""The bands and the accuracy of slope densities."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from pyident import RandomCoefficientDensity, RandomCoefficientDensityCV
from pyident.datasets import make_random_coefficients
from validation.study import Floats, Outcome, Rng, Study, Table, Topic, judge

LEVEL = 0.95
SLOPES, STEP = np.linspace(-9, 9, 181, retstep=True)
SIEVES = {
    "The defaults": ((3, 5), 1.0),
    "`n_basis=(3, 3)`": ((3, 3), 1.0),
    "`n_basis=(3, 7)`": ((3, 7), 1.0),
    "`n_basis=(3, 9)`": ((3, 9), 1.0),
    "`sigma_t=0.5`": ((3, 5), 0.5),
    "`sigma_t=2`": ((3, 5), 2.0),
}
REFITS: dict[str, dict[str, Any]] = {
    '`method="crossfit"`': {"method": "crossfit"},
    "`min_samples_leaf=20`": {"min_samples_leaf": 20},
    "`min_samples_leaf=200`": {"min_samples_leaf": 200},
}
DEFAULT, CONVENTIONAL = "Default", '`band="conventional"`'
OFF_CENTRE = np.array([[0, 1.3, 0.7]])
# Equal mixtures of these are the laws of slopes.
NORMAL, TWO_MODES = [stats.norm()], [stats.norm(-2), stats.norm(2)]


def both_bands(model: Any, truth: Floats, x: Any) -> Outcome:
    outcome, slopes = {}, SLOPES[truth > 0.02]
    for name, kind in {DEFAULT: "undersmoothed", CONVENTIONAL: "conventional"}.items():
        band = model.set_params(band=kind).confidence_band(level=LEVEL, b=slopes, x=x)
        outcome[name] = judge(band, truth[truth > 0.02])
    return outcome


def draw_mixture(rng: Rng, laws: Sequence[Any], n: int) -> tuple[Floats, Floats]:
    """Return the draws, and their density at `SLOPES`."""
    draws = np.choose(rng.integers(len(laws), size=n), [law.rvs(n, rng) for law in laws])
    return draws, np.mean([law.pdf(SLOPES) for law in laws], axis=0)


def without_controls(
    rng: Rng, n: int, laws: Sequence[Any], intercept: Any = NORMAL[0], chooses: bool = False
) -> Outcome:
    w, (slopes, truth) = 2 * rng.standard_normal(n), draw_mixture(rng, laws, n)
    kind = RandomCoefficientDensityCV if chooses else RandomCoefficientDensity
    model = kind(random_state=rng, n_jobs=1).fit(None, intercept.rvs(n, rng) + slopes * w, w)
    return both_bands(model, truth, None)


def with_controls(
    rng: Rng, design: Any, n: int = 1000, p: int = 3, x: Any = None, method: Any = "local"
) -> Outcome:
    data = make_random_coefficients(n, design, n_features=p, random_state=rng)
    model = RandomCoefficientDensity(method=method, random_state=rng, n_jobs=1)
    x = data.test_point if x is None else x
    return both_bands(model.fit(data.X, data.y, data.W), data.slope_density(SLOPES, x)[0], x)


def with_discrete_control(rng: Rng) -> Outcome:
    X = np.column_stack([rng.integers(5, size=2000), rng.uniform(-1, 1, (2000, 2))])
    w, law = rng.uniform(-4, 4, 2000), stats.logistic(scale=0.6)
    slopes = X[:, 0] / 2 + X[:, 1] ** 2 + (0.7 + 0.15 * X[:, 0]) * law.rvs(2000, rng)
    y = X[:, 2] + rng.standard_normal(2000) + slopes * w
    model = RandomCoefficientDensity(random_state=rng, n_jobs=1).fit(X, y, w)
    return both_bands(model, law.pdf((SLOPES - 1.75) / 1.15) / 1.15, [3, 0.5, 0])


def squared_errors(rng: Rng, design: Any) -> Outcome:
    data = make_random_coefficients(2000, design, n_features=3, random_state=rng)
    sample, truth = (data.X, data.y, data.W), data.slope_density(SLOPES, data.test_point)

    def error(model: Any) -> float:
        return float(STEP * np.sum((model.slope_density(SLOPES, data.test_point) - truth) ** 2))

    errors = {}
    for name, (n_basis, sigma_t) in SIEVES.items():
        # Copies of one generator grow the same forests, so that only the sieve differs.
        model = RandomCoefficientDensity(n_basis, sigma_t, random_state=deepcopy(rng), n_jobs=1)
        errors[name] = error(model.fit(*sample))
    chosen = RandomCoefficientDensityCV(random_state=rng, n_jobs=1)
    errors["Cross-validated"] = error(chosen.fit(*sample))
    for name, options in REFITS.items():
        refit = RandomCoefficientDensity(random_state=rng, n_jobs=1, **options)
        errors[name] = error(refit.fit(*sample))
    return errors


def study(name: str, text: str, count: int, replicate: Any, **options: Any) -> Study:
    return Study(
        name, text, partial(replicate, **options), count, [CONVENTIONAL], floors={DEFAULT: 0.9}
    )


BANDS = Table(
    "Bands for a density",
    """`confidence_band` with the default settings, at the slopes where the true density exceeds
    0.02. The target is 90, averaged over those slopes. † The conventional band does not allow for
    smoothing, and so falls further short with more rows.

    Without controls, W is N(0, 4) and the intercept standard normal. Designs 1 and 2 are those of
    `make_random_coefficients`, with three controls, at its test point. There are 1,000 rows unless
    noted. The default band was chosen on designs like these.""",
    LEVEL,
    [
        study(
            "Normal slope",
            "No controls. The sieve holds this density, so there is little bias to allow for.",
            200,
            without_controls,
            n=1000,
            laws=NORMAL,
        ),
        study(
            "Two modes",
            "The same, with an equal mixture of N(−2, 1) and N(2, 1).",
            200,
            without_controls,
            n=1000,
            laws=TWO_MODES,
        ),
        study("Two modes, 10,000 rows", "", 80, without_controls, n=10_000, laws=TWO_MODES),
        study("Design 1, local", "", 100, with_controls, design=1),
        study("Design 2, local", "", 150, with_controls, design=2),
        study("Design 2, 5,000 rows", "", 40, with_controls, design=2, n=5000),
        study(
            "Design 2, off centre",
            "The controls are 0, 1.3 and 0.7.",
            100,
            with_controls,
            design=2,
            x=OFF_CENTRE,
        ),
        study("Design 1, crossfit", "", 60, with_controls, design=1, method="crossfit"),
    ],
)
OTHER_BANDS = Table(
    "Bands for a density, in other designs",
    "The same, in designs that had no part in choosing the default.",
    LEVEL,
    [
        study("Two modes, 50,000 rows", "", 15, without_controls, n=50_000, laws=TWO_MODES),
        study(
            "Three modes, cross-validated",
            "`RandomCoefficientDensityCV` on 3,000 rows. The slopes are normal about −3, 0 and 3, "
            "with standard deviation 0.8.",
            60,
            without_controls,
            n=3000,
            laws=[stats.norm(mean, 0.8) for mean in (-3, 0, 3)],
            chooses=True,
        ),
        study(
            "Heavy tails",
            "The slope and the intercept are Student's t with 4 degrees of freedom, in 3,000 rows.",
            80,
            without_controls,
            n=3000,
            laws=[stats.t(4)],
            intercept=stats.t(4),
        ),
        study(
            "Lognormal slope",
            "Its logarithm is N(0.5, 0.25), in 3,000 rows.",
            80,
            without_controls,
            n=3000,
            laws=[stats.lognorm(0.5, scale=np.exp(0.5))],
        ),
        study("Design 2, 400 rows", "", 100, with_controls, design=2, n=400),
        study("Skewed, 15 controls", "", 60, with_controls, design="skewed", p=15),
        study(
            "Discrete control",
            "A control with five values moves the mean and the scale of a logistic slope, and "
            "another bends its mean. W is uniform, and there are 2,000 rows.",
            60,
            with_discrete_control,
        ),
    ],
)
ACCURACY = Table(
    "Accuracy of a density",
    """The integrated squared error of the slope's density at the test point, with 2,000 rows and
    three controls. The defaults are the local method, `n_basis=(3, 5)`, `sigma_t=1` and leaves of
    67.""",
    None,
    [
        Study(name, "", partial(squared_errors, design=design), 10)
        for name, design in {"Design 1": 1, "Design 2": 2, "Skewed": "skewed"}.items()
    ],
)
TOPIC = Topic("Random coefficients", [BANDS, OTHER_BANDS, ACCURACY])
