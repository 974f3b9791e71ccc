"""Categorical inputs, and several outputs."""

import numpy as np
import pandas as pd
import pytest

from bayes_sk import FitWarning, read_runs
from bayes_sk._tables.points import read_points

RUNS = pd.DataFrame(
    {"rule": ["none", "2-opt"] * 6, "x": np.repeat([0.5, 0.7, 0.9], 4), "y": np.arange(12.0) ** 2}
)


@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_parquet"])
@pytest.mark.parametrize("inputs", [None, ["rule", "x"]])
def test_text_is_a_category(tmp_path, save, inputs):
    frame = RUNS.astype({"rule": "category"})
    getattr(frame, save)(tmp_path / "runs.xlsx", index=False)
    X, _ = read_runs(tmp_path / "runs.xlsx", "y", inputs)
    pd.testing.assert_frame_equal(X, frame[["rule", "x"]])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("notes", ["good", "bad", "odd"] * 4),
        ("when", ["2024-05-01", "2024-05-02", "2024-05-03"] * 4),
        ("tag", [f"r{i}" for i in range(12)]),
        ("tag", [f"s{i // 4}{i % 2}" for i in range(12)]),
        ("tag", ["rerun", "slow"] + [""] * 10),
        ("tag", ["v2"] * 12),
        ("tag", ["this one was made on the old machine", "fine", "fine"] * 4),
    ],
)
def test_other_text_is_not_an_input_unasked(tmp_path, name, cells):
    RUNS.assign(**{name: cells}).to_csv(tmp_path / "a", index=False)
    with pytest.warns(FitWarning, match=f"Not taken as inputs: '{name}'"):
        assert list(read_runs(tmp_path / "a", "y")[0]) == ["rule", "x"]


@pytest.mark.parametrize(
    "cells", ["0.5|0.7|O.9", "0.5|0.7|n/a", "low|low|0.5", "4 min|4 min|5 min", "a|b|", "a|b|NA"]
)
@pytest.mark.parametrize("inputs", [None, ["x"]])
def test_slips_never_become_levels(write, cells, inputs):
    path = write("x,y", *(f"{cell},{i}" for i, cell in enumerate(cells.split("|"))))
    with pytest.raises(ValueError, match=r"line \d, column 'x'"):
        read_runs(path, "y", inputs)


def test_doubtful_categories_are_pointed_out(write):
    with pytest.warns(FitWarning, match="only in letter case"):
        read_runs(write("rule,y", "fifo,1", "FIFO,2"), "y")
    with pytest.warns(FitWarning, match="further outputs: 'fate'"):
        read_runs(write("x,y,fate", "1,1,won", "1,2,lost", "2,3,won", "2,4,won"), "y")


def test_levels_as_they_are_typed(tmp_path):
    path = tmp_path / "a"
    path.write_text("rule,y\nà pied,1\n a\u0300\u00a0pied ,2\n", "utf-8")
    assert read_runs(path, "y", ["rule"])[0]["rule"].tolist() == ["à pied"] * 2
    assert read_points(path, ["rule"], levels={"rule": ["à pied"]})["rule"].nunique() == 1
    path.write_text("rule,y\nà pied,1\nbus,2\n", "cp1252")
    with pytest.warns(FitWarning, match="'à pied'; set encoding"):
        read_runs(path, "y")


def test_a_failed_first_run_is_not_a_row_of_units(write):
    with pytest.raises(ValueError, match=r"line 2.*1 of 3 runs"):
        read_runs(write("rule,y,error", "a,,Timeout", "b,1,", "c,2,"), "y")


@pytest.mark.parametrize(
    "levels", [["1", "01", "1.0"], ["true", "false"], [True, False], [2, 0.5], ["none", 3, "a, b"]]
)
@pytest.mark.parametrize("save", ["to_csv", "to_excel"])
def test_points_have_the_models_levels(tmp_path, levels, save):
    frame = pd.DataFrame({"k": np.array(levels, dtype=object), "x": 0.5})
    getattr(frame, save)(tmp_path / "a.xlsx", index=False)
    found = read_points(tmp_path / "a.xlsx", ["x", "k"], levels={"k": levels[::-1]})["k"].tolist()
    assert [(level, type(level)) for level in found] == [(level, type(level)) for level in levels]


def test_points_with_unseen_levels_and_absent_columns(write):
    path = write("n,rule", "1,a", "2,c")
    with pytest.raises(ValueError, match=r"line 3.*'c'.*not one of.*'a', 'b'"):
        read_points(path, ["rule"], levels={"rule": ["a", "b"]})
    points = read_points(
        path, ["rule", "z", "N", "n"], levels={"rule": "ac"}, optional=["z", "N", "rule"]
    )
    assert list(points) == ["rule", "n"]


@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
def test_several_outputs_from_a_campaign(tmp_path, save):
    runs = RUNS.assign(cost=RUNS["y"] + 0.5, error=pd.array([None] * 12, "string"), batch=0)
    runs.loc[0, ["y", "cost", "error"]] = [np.nan, np.nan, "ValueError: bad state\n1,2,3"]
    runs.loc[3, ["cost", "error"]] = [np.inf, "cost is inf"]
    getattr(runs, save)(path := tmp_path / "runs", index=False)
    with pytest.raises(ValueError, match="'drop'"):
        read_runs(path, outputs=["y", "cost"])
    with pytest.warns(FitWarning, match="Dropped 1 of 12|'cost' failed in 1 of 12") as caught:
        X, y = read_runs(path, outputs=["y", "cost"], failed="drop")
    assert (list(X), len(caught)) == (["rule", "x"], 2)
    expected = runs[["y", "cost"]][1:].replace(np.inf, np.nan).reset_index(drop=True)
    pd.testing.assert_frame_equal(y, expected)

    getattr(runs[4:], save)(path, index=False)
    with pytest.warns(FitWarning, match=r"'cost' \(further outputs"):
        assert list(read_runs(path, "y")[0]) == ["rule", "x"]
    with pytest.warns(FitWarning, match="may be further outputs: 'y'"):
        read_runs(path, "cost")
