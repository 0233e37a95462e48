"""Measures coverage by simulation, and judges it.

At the level 0.8, a normal interval that is 25% too short covers 66%. With 400 replications that
fails 99% of the time, while the right level fails for one seed in 10,000 on each side.
"""

import numpy as np
from scipy import stats

LEVEL, FALSE_ALARM = 0.8, 1e-4


def simulate(replicate, count=400):
    """Stack the dicts of hits that ``replicate(rng)`` returns."""
    outcomes = [replicate(np.random.default_rng([0, i])) for i in range(count)]
    return {name: np.array([outcome[name] for outcome in outcomes]) for name in outcomes[0]}


def allowed_range(hits, level):
    """Binomial for one hit a replication. Several are dependent, so their mean gets Student's t."""
    count = len(hits)
    if hits.ndim == 1:
        return np.divide(stats.binom.interval(1 - 2 * FALSE_ALARM, count, level), count)
    error = stats.sem(hits.reshape(count, -1).mean(axis=1))
    return level + stats.t.isf(FALSE_ALARM, count - 1) * error * np.array([-1, 1])


def assert_coverage(outcomes, level=LEVEL, *, conservative=()):
    """Each method must cover as often as ``level`` says, and no more unless ``conservative``."""
    wrong = []
    for name, hits in outcomes.items():
        least, most = allowed_range(hits, level)
        most = 1 if name in conservative else most
        print(report := f"{name} covers {hits.mean():.3f}, for {least:.3f} to {most:.3f}")
        if not least <= hits.mean() <= most:
            wrong.append(report)
    assert not wrong, "; ".join(wrong)


def covers(band, lower, upper=None):
    """Tell for each coordinate whether a band holds a value, or a whole range."""
    return (band.lower <= lower) & ((lower if upper is None else upper) <= band.upper)
