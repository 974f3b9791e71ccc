"""A campaign from one TOML file."""

import io
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from bayes_sk import load
from bayes_sk._cli import main

pytestmark = pytest.mark.filterwarnings("default::bayes_sk.FitWarning")
EXAMPLE = Path(__file__).parents[1] / "examples" / "junction"
MODEL = """
import random
random.seed({{ seed }})
print("cost =", ({{ x }} - {{ demand }}) ** 2 + random.gauss(0, 0.01))
"""
STUDY = f"""
budget = 30
batch_size = 16
conditions = "days.csv"

[inputs]
x = [0, 1]
demand = {{ distribution = "uniform", loc = 0.2, scale = 0.4 }}

[program]
command = ['{sys.executable}', "-S", "model.py"]
templates = ["model.py"]

[aim]
goal = "min"
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "days.csv").write_text("date,demand\n2024-01-01,0.3\n2024-01-02,0.4\n")
    (tmp_path / "study.toml").write_text(STUDY, "utf-8-sig")
    return tmp_path / "study.toml"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("budget =", "budjet =", "budjet is not a known key. Did you mean budget?"),
        ("= 30", "= true", "budget must be a whole number"),
        ("= 30", "= 3", "A budget of 3 cannot pay"),
        ("= 30", "= ", "line 2"),
        ("[0, 1]", "[1, 0]", "inputs.x: Real("),
        ("[0, 1]", "{ low = 0 }", "inputs.x.high is missing"),
        ("[0, 1]", "['a', 'b']", "inputs.x must be like"),
        ('"uniform"', '"normal"', "inputs.demand.distribution is 'normal'"),
        ('"uniform"', '"gamma"', "inputs.demand.a is missing"),
        ("scale = 0.4", "scale = -1", "inputs.demand: uniform cannot have"),
        ('"days.csv"', '"none.csv"', "conditions: no such file"),
        ('["model.py"]\n', '["other.py"]\n', "program: templates lists 'other.py'"),
        ("[aim]", "timeout = '5'\n[aim]", "program.timeout must be a number"),
        ("[aim]", "reader = 'model.py:f'\n[aim]", "program.reader: model.py does not load"),
        ('"min"', '"least"', "aim.goal must"),
        ('"min"', '"min"\nsubject_to.cost = { above = 1 }', "aim.subject_to.cost.at_most is"),
        ("budget", "report = 'model.py'\nbudget", "report: Writing"),
        ("budget", "model = 'study.toml'\nbudget", "would overwrite another"),
    ],
)
def test_a_mistake_names_its_key_before_any_run(old, new, said, study, capsys):
    study.write_text(STUDY.replace(old, new), "utf-8")
    assert main(["run", str(study)]) == 1
    assert said in capsys.readouterr().err
    assert not study.with_suffix(".jsonl").exists()


@pytest.mark.slow
def test_a_study_that_is_killed_resumes_to_the_same_runs(study, capsys):
    assert main(["run", str(study)]) == 0
    best = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert best["x"].item() == pytest.approx(0.35, abs=0.1)  # the mean demand

    other = Path(shutil.copy(study, study.with_name("other.toml")))
    journal = other.with_suffix(".jsonl")
    with subprocess.Popen([sys.executable, "-m", "bayes_sk", "run", str(other)]) as job:
        while job.poll() is None and not (journal.exists() and "run 4" in journal.read_text()):
            time.sleep(0.02)
        job.kill()
    assert not other.with_suffix(".nc").exists()
    assert main(["run", str(other)]) == 0
    assert other.with_suffix(".runs.csv").read_text() == study.with_suffix(".runs.csv").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("default::bayes_sk.ExtrapolationWarning")  # from only seven sites
def test_the_example_goes_from_templates_to_a_report(tmp_path):
    pytest.importorskip("sumo")
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("study.*"))
    study = tmp_path / "study.toml"
    text = (EXAMPLE / "study.toml").read_text()
    study.write_text(text.replace("budget = 200", "budget = 14"))
    assert main(["run", str(study), "--jobs", "1"]) == 0
    runs = pd.read_csv(tmp_path / "study.runs.csv")
    assert len(runs) == 14 and runs["error"].isna().all() and runs["delay"].nunique() > 10
    assert load(tmp_path / "study.nc").predict(runs.iloc[:, :4]).min() > 0
    assert "Timing a junction" in (tmp_path / "study.html").read_text("utf-8")
