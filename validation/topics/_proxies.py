"""Bands for a shock that an external instrument identifies."""

from functools import partial
from typing import Any

import numpy as np

from pyident import ProxyVAR
from validation.study import Outcome, Rng, Study, Table, covers
from validation.topics import _vars

LEVEL, HORIZON = 0.9, 8


def replicate(
    rng: Rng, root: float, strength: float, n_rows: int, spells: bool = False, sparse: bool = False
) -> Outcome:
    """``strength`` is about the mean of the first-stage F, less 1."""
    var = _vars.two_variables(root, has_volatile_spells=spells)
    data = var.sample(rng, n_rows + 1)
    shock, data = (data[1:] - data[:-1] @ var.coef.T)[:, 0], data[1:]
    n_seen = n_rows // 8 if sparse else n_rows
    z = np.sqrt(strength / (n_seen - strength)) * shock + rng.standard_normal(n_rows)
    if sparse:
        z *= rng.uniform(size=n_rows) < 0.25
        z[: n_rows // 2] = np.nan
    model = ProxyVAR(lags=1, horizon=HORIZON, random_state=rng, n_jobs=1).fit(data, instrument=z)
    truth, draws = _vars.responses(var.coef, var.cholesky[:, :1], HORIZON), model.bootstrap(299)
    bands = {
        "Anderson-Rubin": model.confidence_band(LEVEL),
        "Bootstrap": draws.confidence_band(LEVEL),
        "Delta method": model.confidence_band(LEVEL, "delta"),
    }
    outcome = {name: covers(band, truth).ravel()[1:] for name, band in bands.items()}
    return outcome | {
        "Bootstrap, joint": covers(draws.confidence_band(LEVEL, "joint"), truth).all()
    }


def study(name: str, design: str, known: dict[str, Any], **settings: Any) -> Study:
    floors = {"Bootstrap": 0.87} | known.pop("floors", {})
    return Study(name, design, partial(replicate, **settings), 600, floors=floors, **known)


TABLE = Table(
    "Proxy VARs",
    """The same VAR, with an instrument for the first shock whose first-stage F is about 100 if it
    is strong, and 3 if it is weak. The truth is every response to a unit shock, at horizons 0 to 8.
    The root is 0.6 and there are 400 rows unless noted. The bootstrap's floor is 87.""",
    LEVEL,
    [
        study("Strong", "", {}, root=0.6, strength=100, n_rows=400),
        study(
            "Weak",
            "",
            {"failing": ["Delta method"], "why": "The delta method needs a strong instrument."},
            root=0.6,
            strength=2,
            n_rows=400,
        ),
        study(
            "Root 0.95, 120 rows",
            "F is about 30.",
            {
                "failing": ["Anderson-Rubin", "Delta method"],
                "why": "Least squares understates a root near 1.",
            },
            root=0.95,
            strength=30,
            n_rows=120,
        ),
        study(
            "Volatile spells", "F is about 30.", {}, root=0.6, strength=30, n_rows=400, spells=True
        ),
        study(
            "Sparse",
            "The instrument starts halfway, and is 0 in three periods of four. F is about 10.",
            {},
            root=0.6,
            strength=10,
            n_rows=400,
            sparse=True,
        ),
    ],
    {"Bootstrap": 0.87},
)
