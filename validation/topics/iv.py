"""Tests and sets for instrumental variables."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pyident import Band, IVRegressor
from pyident.exceptions import InputError
from pyident.iv import CanonicalForm
from validation.study import Judged, Outcome, Rng, Study, Table, Topic, judge
from validation.topics import _applied

LEVEL, BETA = 0.95, 1.0
LABELS = {"ilr": "ILR", "clr": "CLR", "ar": "AR", "lm": "LM", "lr": "LR", "wald": "Wald"}


@dataclass(frozen=True)
class Design:
    k: int
    strength: float  # the concentration parameter of each endogenous regressor
    n: int = 500
    m: int = 1
    errors: str = "normal"
    n_clusters: int = 0
    is_lopsided: bool = False

    def fit(self, rng: Rng, cov_type: str, method: Any = "liml") -> IVRegressor:
        draws = rng.standard_normal((self.n, self.k + self.m + 2))
        groups = np.arange(self.n) % (self.n_clusters or self.n)
        if self.is_lopsided:
            groups = (self.n_clusters * (np.arange(self.n) / self.n) ** 1.8).astype(int)
        if self.n_clusters:
            draws = (
                draws + rng.standard_normal((self.n_clusters, draws.shape[1]))[groups]
            ) / 2**0.5
        Z, C, noise = np.split(draws, [self.k, self.k + 1], axis=1)
        if self.errors == "uneven":
            noise = noise * np.abs(Z[:, :1])
        elif self.errors == "heavy":
            noise = noise * np.sqrt(3 / rng.chisquare(5, (self.n, 1)))
        error = noise[:, 0]
        X = np.sqrt(self.strength / self.n) * Z[:, : self.m] + C
        X += 0.8 * error[:, None] + 0.6 * noise[:, 1:]
        y = 2 + BETA * X.sum(axis=1) - C[:, 0] + error
        model = IVRegressor(method, cov_type=cov_type, n_jobs=1)  # type: ignore[arg-type]
        return model.fit(X, y, Z + C, C, groups=groups if cov_type == "cluster" else None)


def holds(model: Any, method: str) -> bool:
    """Count a hit only if the set and the test agree on it."""
    return BETA in model.confidence_set(LEVEL, method) and accepts(model.test(BETA, method))


def judge_set(found: Any) -> Any:
    """Judge the length of a set by its outer ends. An unbounded or empty one is not stretched."""
    if found.is_empty or not found.is_bounded:
        return Judged(BETA in found, found.length, 1.0 if BETA in found else 1e9)
    ends = np.ravel(found.intervals)
    return judge(Band(ends[0], ends[-1]), BETA)._replace(hit=BETA in found)


def checked(rng: Rng, design: Design, cov_type: str) -> Outcome:
    check = partial(design.fit(rng, cov_type).check_coverage, LEVEL, 50, random_state=rng)
    return {"Default": check().coverage, "Wald": check(method="wald").coverage}


def accepts(result: Any) -> bool:
    return bool(result.pvalue > 1 - LEVEL)


def sets(rng: Rng, design: Design, cov_type: str = "classical") -> Outcome:
    model, methods = design.fit(rng, cov_type), list(LABELS)[design.m > 1 :]
    if cov_type != "classical":
        methods = ["clr", "ar", "lm", "wald"] if design.m == 1 else ["ar", "wald"]
    outcome: dict[str, Any] = (
        {"Default": judge_set(model.confidence_set(LEVEL))} if design.m == 1 else {}
    )
    outcome |= {LABELS[method]: holds(model, method) for method in methods}
    return outcome | {"Control": -1 in model.confidence_set(LEVEL, parameter=design.m)}


def joint(rng: Rng, design: Design, cov_type: str = "classical") -> Outcome:
    model = design.fit(rng, cov_type)
    methods: Any = list(LABELS)[1:] if cov_type == "classical" else ["clr", "ar", "lm", "wald"]
    outcome = {LABELS[method]: accepts(model.test([BETA, BETA], method)) for method in methods[:-1]}
    try:
        return outcome | {"Wald": accepts(model.test([BETA, BETA], "wald"))}
    except InputError:  # a wild estimate can have a singular covariance
        return outcome | {"Wald": False}


def diagnostics(rng: Rng, design: Design, cov_type: str = "classical") -> Outcome:
    if cov_type != "classical":
        return {"Hansen's J": accepts(design.fit(rng, cov_type).overidentification_test())}
    if design.strength == 0:
        return {"Cragg–Donald": accepts(design.fit(rng, cov_type).rank_test())}
    return {
        f"Basmann, {m.upper()}": accepts(design.fit(rng, cov_type, m).overidentification_test())
        for m in ("liml", "2sls")
    }


def canonical(rng: Rng, k: int, rho: float) -> Outcome:
    phi, omega = np.array([1, BETA]) / np.hypot(1, BETA), np.eye(k)[0]
    form = CanonicalForm(rho * np.outer(omega, phi) + rng.standard_normal((k, 2)))
    known, null, alternative = form.posterior(rho), (rho, phi, omega), (rho, [1, 0], omega)
    return {
        "ILR": holds(form, "ilr"),
        "LR": holds(form, "lr"),
        "Credible, ρ known": BETA in known.credible_set(LEVEL),
        "Credible, flat prior": BETA in form.posterior().credible_set(LEVEL),
        "Bayes test": not known.test(BETA, loss_ratio=1 - LEVEL).reject,
        "Neyman–Pearson": accepts(form.neyman_pearson_test(null, alternative)),
    }


def study(
    name: str,
    text: str,
    design: Design,
    cov_type: str = "classical",
    run: Any = sets,
    count: int = 1000,
    **known: Any,
) -> Study:
    return Study(name, text, partial(run, design=design, cov_type=cov_type), count, **known)


def weak(*methods: str) -> dict[str, Any]:
    return {"failing": methods, "why": "These need strong instruments."}


_EVERY = ["Default", *LABELS.values(), "Control"]
_NOT_AR = [name for name in _EVERY if name not in ("Default", "AR")]
_FEW: dict[str, Any] = {"failing": ["Wald", "Control"], "floors": {"Default": 0.93}}
_UNEVEN = "The errors' spread is the size of the first instrument."
_FLAT = weak("LR", "Credible, flat prior")
_WEAK = weak("LR", "Wald", "Control")

CLASSICAL = Table(
    "Classical errors",
    """There are 500 rows, one control, and k normal instruments with the concentration parameter
    μ². The structural and first-stage errors have the correlation 0.8. A hit needs both that
    `confidence_set` holds the true coefficient and that `test` does not reject it. The estimator is
    LIML, and Control is the control's Wald interval, which warns if F is below 7.""",
    LEVEL,
    [
        study("k = 1, μ² = 500", "", Design(1, 500)),
        study("k = 1, μ² = 2", "", Design(1, 2), **weak("Wald", "Control")),
        study("k = 5, μ² = 500", "", Design(5, 500)),
        study("k = 5, μ² = 5", "", Design(5, 5), **_WEAK),
        study("k = 5, μ² = 0", "", Design(5, 0), **_WEAK),
        study(
            "k = 30, μ² = 30",
            "The AR statistic is exactly F, so its chi-square critical value covers 94.2%.",
            Design(30, 30),
            **_WEAK,
        ),
        study(
            "Heavy tails", "k = 5, μ² = 5, and t(5) errors.", Design(5, 5, errors="heavy"), **_WEAK
        ),
        study("Two regressors", "k = 5, μ² = 500 each. The set is for one.", Design(5, 500, m=2)),
        study("Two regressors, weak", "The same with μ² = 10.", Design(5, 10, m=2), **_WEAK),
        study(
            "Few rows",
            "k = 30 and μ² = 30, with 100 rows. Critical values are F, and the default is AR.",
            Design(30, 30, n=100),
            failing=_NOT_AR,
            why="Only AR is exact with so many instruments. The others warn.",
            floors={"Default": 0.93},
        ),
        study(
            "Few rows, k = 60",
            "The same with μ² = 60.",
            Design(60, 60, n=100),
            count=500,
            failing=_NOT_AR,
            floors={"Default": 0.93},
        ),
        study(
            "Heteroskedasticity",
            f"k = 5, μ² = 500. {_UNEVEN}",
            Design(5, 500, errors="uneven"),
            failing=_EVERY,
            why='This needs `cov_type="robust"`.',
        ),
    ],
)
ROBUST = Table(
    "Robust and clustered errors",
    f"""The same with k = 3. {_UNEVEN[:-1]} in the robust designs. In the others, half of the
    variance of every instrument, control and error is common to a cluster. The default is CLR,
    or with at most 30 clusters AR by the wild bootstrap. The column AR takes the chi-square.""",
    LEVEL,
    [
        study("Robust, μ² = 500", "", Design(3, 500, errors="uneven"), "robust"),
        study("Robust, μ² = 5", "", Design(3, 5, errors="uneven"), "robust", **_WEAK),
        study(
            "Robust, two regressors",
            "μ² = 500.",
            Design(3, 500, m=2, errors="uneven"),
            "robust",
            count=300,
        ),
        study(
            "Robust, two weak regressors",
            "μ² = 5.",
            Design(3, 5, m=2, errors="uneven"),
            "robust",
            count=300,
            **_WEAK,
        ),
        study("100 clusters, μ² = 500", "", Design(3, 500, n_clusters=100), "cluster"),
        study("100 clusters, μ² = 5", "", Design(3, 5, n_clusters=100), "cluster", **_WEAK),
        study(
            "10 clusters, μ² = 500",
            "",
            Design(3, 500, n_clusters=10),
            "cluster",
            why="Clustered standard errors are too small with few clusters, even for Student's t.",
            **_FEW,
        ),
        study("10 clusters, μ² = 5", "k = 1.", Design(1, 5, n_clusters=10), "cluster", **_FEW),
        study(
            "6 clusters", "μ² = 500.", Design(3, 500, n_clusters=6), "cluster", count=500, **_FEW
        ),
        study(
            "12 uneven clusters",
            "k = 2 and μ² = 200. The largest has a quarter of the rows. The errors are t(5).",
            Design(2, 200, errors="heavy", n_clusters=12, is_lopsided=True),
            "cluster",
            count=300,
            **_FEW,
        ),
        study(
            "25 clusters",
            "k = 1 and μ² = 100.",
            Design(1, 100, n_clusters=25),
            "cluster",
            count=500,
            **_FEW,
        ),
        study(
            "Clusters ignored",
            '25 clusters and μ² = 500, fitted with `cov_type="robust"`.',
            Design(3, 500, n_clusters=25),
            "robust",
            failing=_EVERY,
            why="The rows are not independent.",
        ),
    ],
)
CHECKED = Table(
    "What check_coverage reports for IV",
    """The mean of `check_coverage`, each from 50 samples of the process that was fitted to one
    sample. Compare the true coverage above.""",
    LEVEL,
    [
        study("k = 5, μ² = 500", "", Design(5, 500), run=checked, count=20),
        study("k = 5, μ² = 5", "", Design(5, 5), run=checked, count=40, **weak("Wald")),
        study(
            "Heteroskedasticity",
            "",
            Design(5, 500, errors="uneven"),
            run=checked,
            count=20,
            failing=["Default", "Wald"],
            why="It should be low.",
        ),
        study(
            "10 clusters, μ² = 5",
            "k = 1.",
            Design(1, 5, n_clusters=10),
            "cluster",
            checked,
            20,
            failing=["Wald"],
            why="It should be low.",
        ),
        study(
            "Clusters ignored",
            "The check cannot see clusters that were not named.",
            Design(3, 500, n_clusters=25),
            "robust",
            checked,
            20,
        ),
    ],
)
JOINT = Table(
    "Two coefficients at once",
    "`test([b1, b2])` at the truth, with k = 5. A Wald test that is refused counts as a miss.",
    LEVEL,
    [
        study("Classical, μ² = 500", "", Design(5, 500, m=2), run=joint),
        study("Classical, μ² = 5", "", Design(5, 5, m=2), run=joint, **_WEAK),
        study("Robust, μ² = 5", "", Design(5, 5, m=2, errors="uneven"), "robust", joint, **_WEAK),
        study("100 clusters, μ² = 500", "", Design(5, 500, m=2, n_clusters=100), "cluster", joint),
    ],
)
DIAGNOSTICS = Table(
    "Diagnostic tests",
    """`overidentification_test` with five valid instruments, and `rank_test` with five irrelevant
    ones.""",
    LEVEL,
    [
        study("Classical, μ² = 500", "", Design(5, 500), run=diagnostics),
        study("Classical, μ² = 5", "", Design(5, 5), run=diagnostics, **weak("Basmann, 2SLS")),
        study("Robust, μ² = 500", "", Design(5, 500, errors="uneven"), "robust", diagnostics),
        study("100 clusters, μ² = 500", "", Design(5, 500, n_clusters=100), "cluster", diagnostics),
        study("Classical, μ² = 0", "", Design(5, 0), run=diagnostics),
    ],
)
CANONICAL = Table(
    "The canonical model",
    """D = ρ ω φ' + noise, with a known covariance. By invariance, the credible set under a prior
    that is sure of the true ρ has its level exactly. That under the default flat prior has no such
    claim. The Bayes test knows ρ and rejects at a Bayes factor of 0.05, which a true null reaches
    at most 5% of the time. `credible_set` and `bayes_test` of `IVRegressor` call these.""",
    LEVEL,
    [
        Study("k = 1, ρ = 2", "", partial(canonical, k=1, rho=2), 1000),
        Study("k = 4, ρ = 10", "", partial(canonical, k=4, rho=10), 1000),
        Study("k = 4, ρ = 1", "", partial(canonical, k=4, rho=1), 1000, **_FLAT),
        Study("k = 100, ρ = 3", "", partial(canonical, k=100, rho=3), 1000, **_FLAT),
    ],
)
TOPIC = Topic(
    "Instrumental variables",
    [CLASSICAL, ROBUST, *_applied.TABLES, CHECKED, JOINT, DIAGNOSTICS, CANONICAL],
)
