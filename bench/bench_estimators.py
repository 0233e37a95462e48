"""Every estimator against its reference engine and its fastest peer, at two sizes."""

import pytest
from analyses import ANALYSES
from measuring import on_reference


@pytest.mark.parametrize("scale", [1, 10])
@pytest.mark.parametrize("name", ANALYSES)
def test_estimator(compare, name, scale):
    analysis = ANALYSES[name](scale)
    baselines = {"reference": on_reference(analysis.run)}
    if analysis.peer:
        baselines[analysis.peer.name] = analysis.peer.run
    table = "usual-size" if scale == 1 else "tenfold"
    workload = f"`{name}`, {analysis.size}"
    compare(workload, analysis.run, baselines, analysis.check, n_jobs=-1, table=table)
