"""The coverage studies run, and docs/validation.md is written from their results."""

import json
import runpy
import sys

import pytest

from helpers import ROOT

FOLDER = ROOT / "validation"


@pytest.fixture
def command(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return runpy.run_path(str(FOLDER / "__main__.py"))


@pytest.mark.slow
def test_every_study_runs_and_has_its_results_kept(command, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["validation", "--quick"])
    command["main"]()
    ran = [line.partition(" s): ")[0] for line in capsys.readouterr().out.splitlines()]
    files = (FOLDER / "results").glob("*.json")
    kept = [key for path in files for key in json.loads(path.read_text(encoding="utf-8"))]
    assert sorted(line.rpartition(" (")[0] for line in ran) == sorted(kept)


def test_the_page_is_up_to_date(command):
    results = {name: command["runner"].load(name) for name in command["TOPICS"]}
    text = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    assert command["page"].write(command["TOPICS"], results) == text


def test_no_kept_result_is_below_its_floor(command):
    for name, topic in command["TOPICS"].items():
        assert not list(command["page"].below_floors(topic, command["runner"].load(name)))


def test_every_band_for_a_density_fails_its_study_if_it_covers_85_percent(command):
    topic, results = command["TOPICS"]["random_coef"], command["runner"].load("random_coef")
    bands = [result for key, result in results.items() if key.startswith("Bands")]
    for result in bands:
        result["methods"]["Default"]["mean"] = 0.85
    assert len(list(command["page"].below_floors(topic, results))) == len(bands) > 0


def test_the_error_of_a_share_is_binomial_and_copies_do_not_shrink_it(command):
    hits = [True] * 90 + [False] * 10
    assert command["runner"].summarise(hits) == {"mean": 0.9, "error": 0.03}
    assert command["runner"].summarise([[hit] * 5 for hit in hits])["error"] == 0.03
