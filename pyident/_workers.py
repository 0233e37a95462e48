"""When Python work goes to joblib's workers."""

import pickle
from typing import Any

import joblib
from joblib.parallel import get_active_backend


def backend_is_set() -> bool:
    """Tell whether ``joblib.parallel_config`` names a backend, which then overrides any hint."""
    for_threads, for_processes = (get_active_backend(prefer=p)[0] for p in ("threads", "processes"))
    return type(for_threads) is type(for_processes)


def can_be_sent(function: Any) -> bool:
    """Tell whether a function can reach another process. Lambdas and closures mostly can."""
    try:
        pickle.dumps(joblib.wrap_non_picklable_objects(function, keep_wrapper=False))
    except Exception:  # an object may refuse with any error
        return False
    return True
