import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_sk

ROOT = Path(__file__).parents[1]


def code(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if code(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run_without_warnings(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    (tmp_path / "example.py").write_text(code(page), "utf-8")
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert not re.search(r"(Fit|Extrapolation|Sampling|Runtime)Warning", done.stderr), done.stderr


def test_the_reference_is_current_and_complete():
    reference = runpy.run_path(str(ROOT / "docs" / "reference.py"))
    written = reference["PAGE"].read_text("utf-8")
    assert written == reference["page"](), "run `make docs`"
    assert all(f"### {name}\n" in written for name in bayes_sk.__all__)
