"""Levers and forecasts on the command line."""

import io

import numpy as np
import pandas as pd
import pytest

from bayes_sk import Emulator, problems
from bayes_sk._cli import main

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("default::bayes_sk.FitWarning")]
TIMES = np.arange(1, 7)


def test_a_walk_goes_on_from_where_it_was_seen(tmp_path, monkeypatch, capsys):
    """Its drift is unknown, and a push adds to that after the third step."""
    monkeypatch.chdir(tmp_path)
    inputs = {"drift": (-2.0, 2.0), "push": (-1.0, 1.0)}
    X = pd.concat([problems.latin_hypercube(inputs, 30)] * 6, ignore_index=True)
    noise = np.random.default_rng(0).normal(0, 0.2, (len(X), len(TIMES)))
    steps = X[["drift"]].to_numpy() + X[["push"]].to_numpy() * (TIMES > 3) + noise
    walks = pd.DataFrame(steps.cumsum(axis=1), columns=TIMES)
    Emulator(inputs, progress=False).fit(X, {"walk": walks, "end": walks[6]}).save("m.nc")
    (tmp_path / "seen.csv").write_text("time,walk\n1,1.1\n2,1.9\n3,3.0\n")
    (tmp_path / "policies.csv").write_text("name,push\nwait,0\nbrake,-0.8\n")

    def ask(command):
        assert main(command.split()) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    assert ask("infer m.nc seen.csv --levers push")["input"].tolist() == ["drift"]
    command = "forecast m.nc seen.csv --levers push --settings policies.csv"
    last = ask(command).query("output == 'walk' and time == 6")
    assert last["name"].tolist() == ["wait", "brake"]
    assert (last["low"] < [6, 3.6]).all() and (last["high"] > [6, 3.6]).all()
    assert (last["high"] - last["low"]).max() < 4  # about 2 in truth
    table = ask(f"{command} --minimize end --page page.html")
    assert table["difference"].tolist() == pytest.approx([0, -2.4], abs=0.4)
    assert (tmp_path / "page.html").exists()
