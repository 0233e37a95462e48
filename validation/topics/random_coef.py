"""The bands and the accuracy of slope densities."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from pyident import RandomCoefficientDensity, RandomCoefficientDensityCV
from pyident.datasets import make_random_coefficients
from validation.study import Outcome, Rng, Study, Table, Topic
from validation.topics._smoothers import interval_outcome, truth_and_own_mean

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


def judge(model: RandomCoefficientDensity, truth: Any, x: Any) -> Outcome:
    band = model.confidence_band(SLOPES[truth > 0.02], x, LEVEL)
    return interval_outcome(truth[truth > 0.02], band.lower, band.upper)


def without_controls(rng: Rng, n: int, gap: float) -> Outcome:
    w, slopes = 2 * rng.standard_normal(n), rng.normal(rng.choice([-gap, gap], n))
    model = RandomCoefficientDensity(random_state=rng, n_jobs=1)
    model.fit(None, rng.standard_normal(n) + slopes * w, w)
    return judge(model, (stats.norm.pdf(SLOPES, -gap) + stats.norm.pdf(SLOPES, gap)) / 2, None)


def with_controls(rng: Rng, design: Any, method: Any) -> Outcome:
    data = make_random_coefficients(1000, design, n_features=3, random_state=rng)
    model = RandomCoefficientDensity(method=method, random_state=rng, n_jobs=1)
    truth = data.slope_density(SLOPES, data.test_point)[0]
    return judge(model.fit(data.X, data.y, data.W), truth, data.test_point)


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


def study(
    name: str,
    design: str,
    replicate: Any,
    count: int,
    why: str = "",
    *,
    truth: float = LEVEL,
    own_mean: float = LEVEL,
) -> Study:
    """Only smoothing bias excuses a miss, so only Truth can be marked as known to fail."""
    failing, floors = ["Truth"] if why else [], {"Truth": truth, "Own mean": own_mean}
    return Study(
        name, design, replicate, count, failing, why, conclude=truth_and_own_mean, floors=floors
    )


BANDS = Table(
    "Bands for a density",
    """`confidence_band` with the default settings, at the slopes where the true density exceeds
    0.02. The bands allow for sampling error and not for smoothing, so Own mean, which is how often
    they hold the mean of the estimates, tests their standard errors. Both columns must reach the
    nominal level, unless a note gives a lower floor, which is a measured shortfall that must not
    grow.

    Without controls, W is N(0, 4) and the intercept standard normal. Designs 1 and 2 are those of
    `make_random_coefficients`, with 1,000 rows and three controls, at its test point.""",
    LEVEL,
    [
        study(
            "Normal slope",
            "No controls, and 1,000 rows. The sieve holds this density, so there is little bias.",
            partial(without_controls, n=1000, gap=0),
            500,
        ),
        study(
            "Two modes",
            "The same, with an equal mixture of N(−2, 1) and N(2, 1). The band is a little too "
            "short for its own mean at this sample size.",
            partial(without_controls, n=1000, gap=2),
            500,
            "Five Hermite functions and the ridge cannot follow two modes exactly.",
            truth=0.91,
            own_mean=0.93,
        ),
        study(
            "Two modes, 10,000 rows",
            "",
            partial(without_controls, n=10_000, gap=2),
            200,
            "More rows narrow the band, and leave the bias of a fixed sieve.",
            truth=0.73,
        ),
        study(
            "Design 1, local",
            "",
            partial(with_controls, design=1, method="local"),
            200,
            "This density has two modes too.",
            truth=0.89,
        ),
        study(
            "Design 2, local",
            "",
            partial(with_controls, design=2, method="local"),
            200,
            "The forest also mixes in neighbours whose density differs.",
            truth=0.76,
        ),
        study("Design 1, crossfit", "", partial(with_controls, design=1, method="crossfit"), 200),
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
TOPIC = Topic("Random coefficients", [BANDS, ACCURACY])
