"""How the state of each class is brought from one stored format to the next."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from pyident._persistence.parts import blank

FORMAT_VERSION = 2

State: TypeAlias = dict[str, Any]


def _adding(**attributes: Any) -> Callable[[State], State]:
    """The values are those under which an object that lacks them answers as it did."""
    return lambda state: attributes | state


def _part(name: str, fields: State | None) -> Any:
    """Format 1 held each private dataclass as a dict."""
    if fields is None:
        return None
    (part := blank(name)).__setstate__(fields | {"_format_version": 1})
    return part


def _with_parts(state: State, **names: str) -> State:
    return state | {key: _part(name, state[key]) for key, name in names.items() if key in state}


def _bounds(state: State) -> State:
    old = state.pop("_state")
    parts = {
        key: _part(f"bounds.{key.title()}", old[key]) for key in ("sample", "settings", "layout")
    }
    return state | {"_fitted": _part("bounds.Problem", parts | {"stored_fits": old["fits"]})}


def _bounds_estimator(state: State) -> State:
    """In format 1, no basis meant the linear one."""
    if "_state" not in state:
        return state
    return _bounds(state) | ({"basis": "linear"} if state.get("basis", "") is None else {})


def _bounds_bootstrap(state: State) -> State:
    draws = {key: _part("bounds.Draws", fields) for key, fields in state["_draws"].items()}
    return _with_parts(_bounds(state), _refits="bounds.Refits") | {"_draws": draws}


def _bounds_draws(state: State) -> State:
    state["moment_selection_threshold"] = state.pop("caution")
    return state


def _convex_set(state: State) -> State:
    parts = state.pop("_parts")
    return state | {
        "_body": _part("sets.Zonotope" if "rays" in parts else "sets.Polyhedron", parts)
    }


def _density(state: State) -> State:
    if old := state.pop("_state", None):
        inner = _with_parts(
            old["demeaned"], means="random_coef.Means", spreads="random_coef.Spreads"
        )
        sieve = dict(zip(("sizes", "sigma_t", "ridge"), old["sieve"], strict=True), n_threads=1)
        state["_fitted"] = _part(
            "random_coef.Fit",
            _with_parts(
                old | {"demeaned": inner, "sieve": sieve, "local": None},
                demeaned="random_coef.Demeaned",
                sieve="random_coef.Sieve",
                shape="random_coef.Crossfit" if "learners" in old["shape"] else "random_coef.Local",
            ),
        )
    state = {"band": "conventional", "_overlap": None} | state
    return _with_parts(state, _layout="_inputs.FeatureLayout")


def _forest(state: State) -> State:
    state = {"local_linear": False, "_correction": None} | state
    return _with_parts(state, _stored_trees="forest.Trees", _layout="_inputs.FeatureLayout")


def _iv(state: State) -> State:
    state = {
        "use_t": False,
        "_wald_degrees": None,
        "_cautions": (),
        "_cluster_scores": None,
    } | state
    return _with_parts(
        state, _reduction="iv.Reduction", _spectrum="iv.Spectrum", _layout="iv.Layout"
    )


def as_first_fitted(state: State) -> State:
    """What a fitted IVRegressor lacks if it was stored without formulas and fixed effects.

    It keeps its default test, so that it prints the set that it printed.
    """
    unknown = (
        "_formula _effects _errors _jackknife _reduced_form bandwidth_ many_instrument_std_errors_"
    )
    counts = {
        "n_missing_": 0,
        "n_singletons_": 0,
        "n_instruments_": len(state.get("instrument_names_", ())),
    }
    return (
        dict.fromkeys(unknown.split())
        | counts
        | {"absorbed_": {}, "_has_jackknife": False, "_lists_instruments": True}
        | {"_prefers_ar": True}
    )


def _var_bootstrap(state: State) -> State:
    added = {"method": "percentile", "std_errors": None, "_t": None, "_lag_choice": None}
    return _with_parts(added | state, _sample="svar.FittedSample")


def _abc_with_what_was_asked(state: State) -> State:
    epsilon = None if isinstance(state["epsilon"], str) else state["epsilon"]
    return {"_n_constraints": 0, "_asked": (epsilon, state["acceptance_rate"])} | state


_VAR = {"normalize": None, "_normalization": (), "_included": None}
_SAMPLER = {"sampler": "auto", "sampler_": "rejection"}

# Attributes that an object of any format may lack, with values under which it answers as it did.
DEFAULTS: dict[str, State] = {
    "BayesianSVAR": _VAR
    | _SAMPLER
    | {
        "volatility": "constant",
        "rhat_": 1.0,
        "restriction_probability_": None,
        "restriction_probability_error_": None,
        "log_marginal_likelihood_": None,
        "_hyperparameters": {},
        "_outside": {},
        "_prior": None,
        "_scales": None,
        "_volatility_parameters": None,
        "_volatility_model": None,
        "_edge": None,
        "_encoding": None,
        "_meanless": (),
    },
    "IVRegressor": dict.fromkeys(["absorb", "bandwidth"]) | {"missing": "raise"},
    "RecursiveVAR": _VAR,
    "RobustPosterior": {"_notes": (), "_sampler": "rejection"},
    "SignRestrictedVAR": _VAR | _SAMPLER | {"_outside": {}, "_cautions": ()},
    "VARBootstrap": {"_plain": None},
}

# For each format, what brings the state of a class to the next one.
MIGRATIONS: dict[int, dict[str, Callable[[State], State]]] = {
    1: {
        "BayesianSVAR": _adding(_cautions=()),
        "Bootstrap": _bounds_bootstrap,
        "BoundsEstimator": _bounds_estimator,
        "CalibratedABC": _abc_with_what_was_asked,
        "CausalForest": _adding(_overlap=None),
        "Contrast": partial(_with_parts, _stored_draws="bounds.Draws"),
        "ConvexSet": _convex_set,
        "Density": _density,
        "Forest": _forest,
        "IVRegressor": _iv,
        "RobustPosterior": _adding(_is_explosive=None),
        "VARBootstrap": _var_bootstrap,
        "bounds.Draws": _bounds_draws,
        "bounds.Sample": _adding(is_automatic=False, choice=""),
    },
}
