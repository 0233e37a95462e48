import subprocess
from pathlib import Path

import pytest

import pyident
from pyident import _about as _headers

SOURCE = Path(__file__).parents[2] / "csrc" / "include"


def headers_in(folder):
    return {path.relative_to(folder) for path in Path(folder).rglob("*.hpp")}


def test_get_include_has_every_header():
    assert Path("pyident/svar.hpp") in headers_in(SOURCE)
    assert headers_in(pyident.get_include()) == headers_in(SOURCE)


def test_an_editable_install_finds_the_headers_in_the_checkout(monkeypatch):
    monkeypatch.setattr(_headers, "__file__", str(SOURCE.parents[1] / "pyident" / "_headers.py"))
    assert Path(pyident.get_include()) == SOURCE.resolve()


def test_a_copy_without_headers_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(_headers, "__file__", str(tmp_path / "pyident" / "_headers.py"))
    with pytest.raises(FileNotFoundError, match="Install pyident again"):
        pyident.get_include()


@pytest.mark.parametrize("header", ["special.hpp", "svar.hpp"])
def test_the_stable_headers_refuse_fast_maths(header):
    path = Path(pyident.get_include(), "pyident", header)
    command = ["c++", "-std=c++17", "-E", "-ffast-math", "-I", pyident.get_include(), path]
    result = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    assert result.returncode != 0
    assert "needs IEEE rules" in result.stderr
