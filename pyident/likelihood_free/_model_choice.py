"""Posterior probabilities of models, from how often each comes near the observed statistics."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from pyident._display.optional import import_extra
from pyident._display.plotting import INK, plain_labels, single_axes
from pyident._display.summary import Summary
from pyident._display.table import Table, number
from pyident._display.wording import listed, quoted
from pyident._inputs.arguments import check_positive
from pyident._persistence.stored import Stored
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, InputTypeError, SamplingError, _warn
from pyident.likelihood_free._abc import CalibratedABC
from pyident.likelihood_free._samplers.evidence import Evidence

_ENOUGH_DRAWS = 2000
_LARGE_CHANGE = 0.05  # in a probability
_WHEN_THEY_MISLEAD = (
    "These are probabilities given the statistics, not the data. Statistics that are sufficient "
    "within each model may not tell the models apart, and then more data do not help (Robert, "
    "Cornuet, Marin and Pillai, 2011). Include one whose mean the wrong models cannot match. Among "
    "models that all match, as partially identified ones often do, the priors decide."
)


@dataclass(frozen=True, repr=False, eq=False)
class ModelProbabilities(Stored, Mapping[Hashable, float]):
    """The result of `model_probabilities`. Index it by a model's name, as a dict.

    Attributes
    ----------
    names : list
    probabilities, prior : ndarray of shape (n_models,)
    std_errors : ndarray of shape (n_models,)
        The Monte Carlo errors of ``probabilities``.
    epsilon : float
        The tolerance at which all were compared.
    refitted : list
        The models that were simulated again, to measure their distances as the others'.
    """

    names: list[Hashable]
    probabilities: Floats
    std_errors: Floats
    prior: Floats
    epsilon: float
    refitted: list[Hashable]

    def __getitem__(self, name: Hashable) -> float:
        return float(dict(zip(self.names, self.probabilities, strict=True))[name])

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return str(self.summary())

    def summary(self) -> Summary:
        """Return the probabilities, with a note on when they mislead."""
        facts = [("Tolerance", f"{self.epsilon:.4g}")]
        if self.refitted:
            facts.append(("Refitted on a common scale", ", ".join(map(str, self.refitted))))
        columns = zip(self.names, self.prior, self.probabilities, self.std_errors, strict=True)
        rows = [[name, *(number(x, ".3f") for x in values)] for name, *values in columns]
        table = Table("Models", ["", "prior", "probability", "Monte Carlo error"], rows)
        return Summary("Posterior model probabilities", facts, [table], [_WHEN_THEY_MISLEAD])

    def to_frame(self) -> Any:
        """Return each model's prior and posterior probability, and its error, in pandas."""
        pandas = import_extra("pandas")
        columns = {"probability": self.probabilities, "std_error": self.std_errors}
        index = pandas.Index(self.names, name="model", tupleize_cols=False)
        return pandas.DataFrame({"prior": self.prior} | columns, index)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw a bar for each model, with two Monte Carlo errors on each side of its end."""
        ax, places = single_axes(ax, (5.0, 1.2 + 0.4 * len(self))), -np.arange(len(self))
        ax.barh(places, self.probabilities, xerr=2 * self.std_errors, **{"color": INK} | style)
        ax.set_yticks(places, plain_labels(self.names))
        ax.set(xlim=(0, 1), xlabel="posterior probability")
        return ax


def model_probabilities(
    models: Mapping[Any, CalibratedABC], *, prior: Mapping[Any, float] | None = None
) -> ModelProbabilities:
    """Return the posterior probability of each model, given the same observed statistics.

    It is proportional to the model's prior probability, times its chance of simulating statistics
    within one tolerance of the observed ones, by one distance. The tolerance is at most the
    smallest of the fits'. A fit whose distance differs, because it has another ``scale_`` or
    learned summaries, is copied and simulated again. To spare that, give all the same ``scale``.

    The statistics must tell the models apart, which being sufficient for each does not ensure
    (Robert, Cornuet, Marin and Pillai, 2011).

    Parameters
    ----------
    models : dict
        From names to fitted `CalibratedABC`. An invalid simulation counts as a miss.
    prior : dict, optional
        From the same names to prior probabilities or odds. By default they are equal.

    Examples
    --------
    >>> from scipy import stats
    >>> def simulator(theta, rng):
    ...     return theta[:, 0] + 0.01 * rng.standard_normal(len(theta))
    >>> def fit(prior):
    ...     return CalibratedABC(simulator, prior, epsilon=0.01, random_state=0).fit(0.5)
    >>> models = {"narrow": fit(stats.uniform(0, 1)), "wide": fit(stats.uniform(0, 4))}
    >>> round(model_probabilities(models)["narrow"], 1)
    0.8
    """
    _check_models(models)
    names, odds = list(models), _read_prior(prior, list(models))
    scale = _common_scale(list(models.values()))
    refitted = [name for name in names if _stretch(models[name], scale) is None]
    for name in refitted:
        _check_refit(name, models[name], scale)
    fits = [_refit(models[name], scale) if name in refitted else models[name] for name in names]
    evidence = [_evidence(fit, _stretch(fit, scale) or 1.0) for fit in fits]

    epsilon = min(each.radius(_ENOUGH_DRAWS) for each in evidence)
    probabilities, errors = _compare(evidence, odds, epsilon)
    best = evidence[probabilities.argmax()]
    nearer = best.radius(best.count(epsilon) // 4)
    _warn_if_unsettled(probabilities, errors, *_compare(evidence, odds, nearer))
    return ModelProbabilities(names, probabilities, errors, odds, epsilon, refitted)


def _check_models(models: Any) -> None:
    if not isinstance(models, Mapping):
        raise InputTypeError(
            'models must be a dict from names to fitted models, such as {"normal": first, '
            f'"laplace": second}}, not {type(models).__name__}.'
        )
    if len(models) < 2:
        raise InputError(f"models must hold at least two to compare, but has {len(models)}.")
    first = next(iter(models))
    for name, model in models.items():
        if not isinstance(model, CalibratedABC):
            raise InputTypeError(
                f"models[{quoted(name)}] must be a CalibratedABC, not {type(model).__name__}."
            )
        if not hasattr(model, "observed_"):
            raise NotFittedError(f"models[{quoted(name)}] is not fitted. Call its fit first.")
        ours, theirs = model.observed_, models[first].observed_
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-12, atol=0):
            raise InputError(
                f"Models {quoted(first)} and {quoted(name)} were fitted to different observed "
                "statistics, so their probabilities are not comparable. Every simulator must "
                "return the same statistics of the same data, in the same order."
            )


def _read_prior(prior: Any, names: list[Hashable]) -> Floats:
    if prior is None:
        return np.full(len(names), 1 / len(names))
    if not isinstance(prior, Mapping) or set(prior) != set(names):
        raise InputError(
            f"prior must be a dict with a probability for each of {listed(map(quoted, names))}, "
            f"not {prior!r}."
        )
    odds = np.array([check_positive(prior[name], f"prior[{quoted(name)}]") for name in names])
    return np.asarray(odds / odds.sum())


def _common_scale(models: list[CalibratedABC]) -> Floats:
    """Return the scale of a fit that cannot be repeated, or else the finest among the fits."""
    plain = [model for model in models if not model._has_summaries]
    if not plain:
        return np.asarray(np.min([model._spreads for model in models], axis=0))
    fixed = [model for model in plain if model._has_table or model.simulator is None]
    return min((model.scale_ for model in fixed or plain), key=lambda x: np.log(x).sum())


def _stretch(model: CalibratedABC, scale: Floats) -> float | None:
    """Return what turns the model's distances into those on ``scale``, if any number does."""
    if model._has_summaries:
        return None
    ratios = model.scale_ / scale
    return float(ratios[0]) if np.allclose(ratios, ratios[0], rtol=1e-9, atol=0) else None


def _check_refit(name: Hashable, model: CalibratedABC, scale: Floats) -> None:
    if model._has_table or model.simulator is None:
        raise InputError(
            f"Model {quoted(name)} measures distance differently from the others, and cannot be "
            "simulated again, since it was fitted to a table or has no simulator. Fit every model "
            f"with summaries=None and one scale, such as [{', '.join(f'{x:.3g}' for x in scale)}]."
        )


def _refit(model: CalibratedABC, scale: Floats) -> CalibratedABC:
    copy: CalibratedABC = clone(model)
    copy.set_params(scale=scale, summaries=None, adjust=None, kernel="uniform", max_draws=None)
    copy.set_params(epsilon="auto", acceptance_rate=None, random_state=model._seed)
    if copy.sampler == "smc":
        copy.set_params(n_simulations=model.n_simulations_)
    else:
        copy.set_params(acceptance_rate=min(_ENOUGH_DRAWS / model.n_simulations_, 0.1))
    return copy.fit(model.observed_)


def _evidence(model: CalibratedABC, stretch: float) -> Evidence:
    distances, importance = model._accepted or (model.distances_, None)
    valid_share = model._valid_share or 1 - model.n_invalid_ / model.n_simulations_
    inside, variance = distances <= model.epsilon_, 0.0
    if importance is None and model._method.startswith("smc"):
        # Each halving of the particles adds its own error.
        variance = (1 - np.log2(model.acceptance_rate_)) / model.ess_
    masses = np.ones(inside.sum()) if importance is None else importance[inside]
    masses = masses * (model.acceptance_rate_ * valid_share / (masses.sum() or 1))
    return Evidence(stretch * distances[inside], masses, stretch * model.epsilon_, variance)


def _compare(evidence: list[Evidence], odds: Floats, epsilon: float) -> tuple[Floats, Floats]:
    """Return the probabilities, and their errors by the delta method."""
    masses, errors = odds * np.transpose([each.within(epsilon) for each in evidence])
    if not masses.any():
        raise SamplingError(
            f"No model has a draw within the smallest of their tolerances, {epsilon:g}. Fit them "
            "again with the uniform kernel, or more simulations."
        )
    probabilities = masses / masses.sum()
    slopes = (np.eye(len(odds)) - probabilities[:, None]) / masses.sum()
    return probabilities, np.minimum(np.linalg.norm(slopes * errors, axis=1), 0.5)


def _warn_if_unsettled(
    probabilities: Floats, errors: Floats, nearer: Floats, nearer_errors: Floats
) -> None:
    changes = np.abs(nearer - probabilities)
    if errors.max() > _LARGE_CHANGE:
        _warn(
            f"The model probabilities have a Monte Carlo error of up to {errors.max():.2f}, since "
            "few draws of some model are within the common tolerance. Fit all with the same "
            "sampler and tolerance, and raise n_simulations.",
            AccuracyWarning,
        )
    elif (changes > np.maximum(_LARGE_CHANGE, 3 * nearer_errors)).any():
        _warn(
            f"A model probability changes by {changes.max():.2f} at a smaller tolerance, so this "
            'one is too large to trust. Raise n_simulations, or use sampler="smc".',
            AccuracyWarning,
        )
