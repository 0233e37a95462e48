import doctest
import importlib
import json
import os
import pickle
import pkgutil

import numpy as np
import pytest
import workloads
from numpy.testing import assert_allclose

import pyident
from pyident import _core
from pyident._persistence import stored as _stored

from helpers import ROOT, run_python, simulate_var


def test_every_instruction_set_gives_the_same_answer_up_to_rounding():
    code = "import json, workloads; print(json.dumps(workloads.by_instruction_set(n_jobs=1)))"
    own, rate, upper, effects = workloads.by_instruction_set(n_jobs=2)
    for name in set(_core.supported_simd) - {own}:
        found = json.loads(run_python(code, PYIDENT_SIMD=name).stdout)
        assert found[:2] == [name, rate]
        assert_allclose(found[2], upper, rtol=0, atol=1e-11)
        assert_allclose(found[3], effects, rtol=1e-12)
    assert own == _core.supported_simd[-1] or "PYIDENT_SIMD" in os.environ


def test_an_unknown_instruction_set_is_refused():
    result = run_python("import pyident", check=False, PYIDENT_SIMD="sse9")
    assert "PYIDENT_SIMD is 'sse9'. Set it to baseline, avx2 or avx512" in result.stderr


def test_an_uncompiled_checkout_explains_itself(tmp_path):
    (tmp_path / "pyident").mkdir()
    (tmp_path / "pyident" / "__init__.py").write_text((ROOT / "pyident/__init__.py").read_text())
    # An editable install adds a finder, which would supply the missing module.
    code = "import sys; sys.meta_path = [f for f in sys.meta_path if 'editable' not in repr(f)]"
    result = run_python(f"{code}; import pyident", check=False, PYTHONPATH=str(tmp_path))
    assert "hides the installed copy" in result.stderr


def test_show_config_names_the_instruction_set(capsys):
    pyident.show_config()
    assert f"simd: {_core.simd}" in capsys.readouterr().out


def test_the_engine_is_restored_after_an_error():
    def fail():
        with pyident.config_context(engine="reference"):
            raise KeyError(pyident.get_config()["engine"])

    with pytest.raises(KeyError, match="reference"):
        fail()
    assert pyident.get_config()["engine"] == "native"


def test_an_unknown_engine_is_refused():
    with pytest.raises(ValueError, match="engine"), pyident.config_context(engine="numpy"):
        pass


def test_the_reference_engine_runs_no_compiled_kernel(monkeypatch):
    for name in ("rotation_bands", "rotation_draws", "cone_maxima", "column_ranges"):

        def trap(*args, **kwargs):
            pytest.fail("A compiled kernel ran.")

        trap.__name__ = name
        monkeypatch.setattr(_core, name, trap)
    with pyident.config_context(engine="reference"):
        model = pyident.SignRestrictedVAR({"s": {"a": "+"}}, n_draws=50).fit(simulate_var())
        learned = pyident.BandLearner().fit(model.sample(50)).band_
        assert model.exact_band().contains(learned.upper)


def test_a_pickle_from_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_stored, "FORMAT_VERSION", 99)
        stored = pickle.dumps(pyident.Band(np.zeros(2), np.ones(2)))
    with pytest.raises(ValueError, match="stored in format 99"):
        pickle.loads(stored)


def test_the_examples_in_docstrings_hold():
    names = [module.name for module in pkgutil.walk_packages(pyident.__path__, "pyident.")]
    results = [
        doctest.testmod(importlib.import_module(name), extraglobs={"np": np}) for name in names
    ]
    assert sum(result.attempted for result in results) > 50
    assert not any(result.failed for result in results)
