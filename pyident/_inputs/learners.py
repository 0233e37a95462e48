"""The user's scikit-learn regressors, made ready to fit."""

from collections.abc import Callable
from typing import Any

from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags


def seeded_clone(learner: Any, next_seed: Callable[[], int]) -> Any:
    """Return a clone in which every ``random_state`` that the user left unset has a seed."""
    model = clone(learner)
    unset = [k for k, v in model.get_params().items() if k.endswith("random_state") and v is None]
    return model.set_params(**{key: next_seed() for key in unset})


def for_several_outputs(learner: Any) -> Any:
    """Wrap a regressor that takes only one outcome, so that it is fitted to each."""
    has_tags = hasattr(learner, "__sklearn_tags__")
    takes_several = has_tags and get_tags(learner).target_tags.multi_output
    return learner if takes_several else MultiOutputRegressor(learner)
