"""The code in the manual runs and prints what it shows, and every example runs."""

import re

import pytest

from pyident.exceptions import DataWarning

from helpers import ROOT
from manual import PAGES, is_same_output, read_blocks, run_page

WARNS = """```python
from pyident.exceptions import DataWarning, _warn
_warn("Odd.", DataWarning)
```
"""


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if read_blocks(p)], ids=lambda page: page.stem)
def test_the_code_of_a_page_runs_and_prints_what_the_page_shows(page):
    run_page(page)


def test_a_page_with_stale_output_fails_until_it_is_redrawn(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1 / 4)\n```\n\n```text\n0.52\n```\n")
    with pytest.raises(AssertionError, match=r"-0\.52\n\+0\.25"):
        run_page(page)
    run_page(page, redraw=True)
    run_page(page)


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        ("F 1,012.35", "F 1,012.34"),
        ("x  -0.000", "x   0.000"),
        ("[ 0.12  -0.   ]", "[0.119 0.   ]"),
        ("p = 9.9e-05", "p = 1.0e-04"),
    ],
)
def test_output_may_differ_by_rounding(shown, printed):
    assert is_same_output(shown, printed)


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        ("0.123", "0.125"),
        ("0.1", "0.149"),
        ("0.5", "-0.5"),
        ("1.0e-05", "1.0e-06"),
        ("1,000 draws", "1,001 draws"),
        ("lower 0.5", "upper 0.5"),
        ("0.5", "nan"),
        ("0.5", "0.5 0.5"),
        ("a\nb", "a b"),
    ],
)
def test_output_may_differ_in_nothing_else(shown, printed):
    assert not is_same_output(shown, printed)


def test_no_python_block_is_passed_over():
    for page in PAGES:
        fences = re.findall(r"(?:```|~~~)\W*py", page.read_text(encoding="utf-8"))
        assert len(fences) == len(read_blocks(page)), page.name


def test_every_figure_is_drawn_by_a_block():
    drawn = [block.figure for page in PAGES for block in read_blocks(page) if block.figure]
    assert sorted(drawn) == sorted((ROOT / "docs" / "figures").glob("*.png"))


def test_every_example_is_named_by_a_test_that_runs_scripts():
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py")]
    runners = "".join(source for source in sources if "import runpy\n" in source)
    for example in (ROOT / "examples").glob("*.py"):
        assert re.search(rf'"{example.stem}(\.py)?"', runners), example.name


def test_a_warning_is_an_error_unless_the_page_shows_it(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(WARNS)
    with pytest.raises(DataWarning):
        run_page(page)
    page.write_text(f"{WARNS}\n```text\nDataWarning:\n```\n")
    run_page(page, redraw=True)
    assert page.read_text().endswith("```text\nDataWarning: Odd.\n```\n")
    page.write_text("```python\nprint(1)\n```\n\n```text\nDataWarning: Odd.\n```\n")
    with pytest.raises(AssertionError, match="not raised"):
        run_page(page)


def test_blocks_share_their_names_and_an_error_gives_the_line_of_the_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 0\n```\n\n- Item\n\n    ```python\n    1 / x\n    ```\n")
    with pytest.raises(ZeroDivisionError) as caught:
        run_page(page)
    assert caught.traceback[-1].lineno + 1 == 8
