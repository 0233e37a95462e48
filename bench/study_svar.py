"""The coverage of Wald regions, confidence bands and robust bands, for docs/svar-inference.md.

python -P bench/study_svar.py [repetitions]
"""

import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from pyident import BayesianSVAR, RecursiveVAR, SignRestrictedVAR

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from helpers import KnownVAR

REPETITIONS = int(sys.argv[1]) if sys.argv[1:] else 400
LEVEL, HORIZON, SIGNS = 0.9, 8, {"s": {0: "+", 1: "-"}}


def one_sample(data, responses, ends, seed):
    options = {"lags": 1, "horizon": HORIZON, "n_jobs": 1, "random_state": seed}
    bootstrap = RecursiveVAR(**options).fit(data).bootstrap(1000)
    posterior = BayesianSVAR(SIGNS, n_draws=200, **options).fit(data)
    bands = [
        SignRestrictedVAR(SIGNS, n_draws=0, **options).fit(data).confidence_band(LEVEL),
        posterior.credible_band(LEVEL, "robust"),
        posterior.credible_band(LEVEL),
    ]
    covers = [(band.lower[..., 0] <= ends[0]) & (ends[1] <= band.upper[..., 0]) for band in bands]
    return responses[:, 1, 0] in bootstrap.wald_region(LEVEL, 1, 0), np.array(covers)[:, 1:]


if __name__ == "__main__":
    print("| Root | Rows | Wald region | Confidence band | Robust band | Pointwise band |")
    for root, n_rows in [(0.6, 100), (0.6, 400), (0.95, 100), (0.95, 400)]:
        truth = KnownVAR(root)
        known = truth.responses(HORIZON), truth.identified_set(HORIZON)
        results = Parallel(-1)(
            delayed(one_sample)(truth.sample(n_rows, seed), *known, seed)
            for seed in range(REPETITIONS)
        )
        wald, bands = (100 * np.mean(part, axis=0) for part in zip(*results, strict=True))
        cells = [f"{band.mean():.0f} ({band.min():.0f})" for band in bands]
        print(f"| {root} | {n_rows} | {wald:.0f} | {' | '.join(cells)} |", flush=True)
