"""Replicates studies from fixed seeds, and keeps their means."""

import json
import time
import warnings
import zlib
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pyident.exceptions import PyidentWarning, SamplingError
from validation.study import Judged, Outcome, Study, Topic

Result: TypeAlias = dict[str, Any]
FOLDER = Path(__file__).parent / "results"


def load(topic: str) -> dict[str, Result]:
    path = FOLDER / f"{topic}.json"
    return dict(json.loads(path.read_text(encoding="utf-8"))) if path.exists() else {}


def save(topic: str, results: dict[str, Result]) -> None:
    lines = [f"{_json(key)}: {_json(result)}" for key, result in results.items()]
    (FOLDER / f"{topic}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def run_topic(topic: Topic, kept: dict[str, Result], only: str, quick: bool) -> dict[str, Result]:
    """Studies whose names lack ``only`` keep the results that they have."""
    results = {}
    for table in topic.tables:
        for study in table.studies:
            key = table.key(study)
            if only in key:
                results[key] = result = run_study(
                    study, key, 1 if quick else study.replications, study.level or table.level
                )
                means = (f"{name} {cell['mean']:.3f}" for name, cell in result["methods"].items())
                print(f"{key} ({result['seconds']} s): {', '.join(means)}", flush=True)
            elif key in kept:
                results[key] = kept[key]
    return results


def run_study(study: Study, key: str, count: int, level: float | None = None) -> Result:
    start, seed = time.process_time(), zlib.crc32(key.encode())
    outcomes, warned = zip(*(_replicate(study, [seed, i]) for i in range(count)), strict=True)
    finished = [outcome for outcome in outcomes if outcome is not None]
    if not finished:
        raise RuntimeError(f"Every replication of {key!r} was refused.")
    # A refusal counts as a miss, so that no hard sample drops out.
    missed = {name: np.zeros_like(_hit(value)) for name, value in finished[0].items()}
    stacked: Outcome = {
        name: np.array([_hit((o or missed)[name]) for o in outcomes]) for name in missed
    }
    lengths = {
        name: compare_lengths([o[name] for o in finished], level)
        for name, value in finished[0].items()
        if level and isinstance(value, Judged)
    }
    return {
        "replications": count,
        "warned": sum(warned),
        "refused": count - len(finished),
        "seconds": round(time.process_time() - start),
        "methods": {
            name: summarise(values) | lengths.get(name, {}) for name, values in stacked.items()
        },
    }


def summarise(values: Any) -> dict[str, float]:
    """The quantities of one replication are dependent, so the error is that of their mean."""
    flat = np.reshape(values, (len(values), -1)).astype(float)
    cell = {"mean": flat.mean(), "error": flat.mean(axis=1).std() / np.sqrt(len(flat))}
    if flat.shape[1] > 1:
        cell["lowest"] = flat.mean(axis=0).min()
    return {name: round(float(value), 6) for name, value in cell.items()}


def compare_lengths(outcomes: list[Judged], level: float) -> dict[str, float]:
    """Return the median length, and that of the same sets stretched until they just cover."""
    _, lengths, stretches = (np.array(part, dtype=float) for part in zip(*outcomes, strict=True))
    if not np.isfinite(length := float(np.median(lengths))) or np.quantile(stretches, level) > 1e6:
        return {}
    return {
        "length": float(f"{length:.4g}"),
        "needed": float(f"{length * np.quantile(stretches, level):.4g}"),
    }


def _hit(value: Any) -> Any:
    return value.hit if isinstance(value, Judged) else value


def _replicate(study: Study, seed: list[int]) -> tuple[Outcome | None, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PyidentWarning)
        try:
            outcome = study.replicate(np.random.default_rng(seed))
        except SamplingError:
            outcome = None
    return outcome, any(issubclass(warning.category, PyidentWarning) for warning in caught)


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
