"""Reading seeds, and noticing those that runs share."""

from itertools import product

import pandas as pd
import pytest

from bayes_sk import FitWarning, read_runs

SHARED = ("5,1,1", "6,1,2", "5,2,3", "6,2,4")


@pytest.mark.parametrize("name", ["seed", "rng", "random-seed", "RandomState", "model_seed"])
def test_seeds_that_recur(write, name):
    path = write(f"{name},x,y", *SHARED)
    for seeds in (name, True, "auto"):
        _, _, variance, counts, found = read_runs(path, "y", ["x"], seeds=seeds)
        assert (variance, counts, found.tolist()) == (None, None, [5, 6, 5, 6])
    with pytest.warns(FitWarning, match=f"recur across sites.*Set seeds to '{name}'"):
        assert len(read_runs(path, "y", ["x"])) == 2


def test_run_numbers_are_seeds_only_by_name(write):
    path = write("rep,x,y", *SHARED)
    assert len(read_runs(path, "y", ["x"], seeds="auto")) == 2
    assert read_runs(path, "y", seeds="rep")[4].tolist() == [5, 6, 5, 6]
    assert list(read_runs(write("auto,x,y", *SHARED), "y", seeds="auto")[0]) == ["x"]


@pytest.mark.parametrize("start", [2**62, 2**63])
def test_long_seeds_stay_distinct(tmp_path, start):
    frame = pd.DataFrame({"seed": [start, start + 1], "x": [1, 2], "y": [3, 4]})
    frame.to_csv(tmp_path / "a", index=False)
    frame.to_parquet(tmp_path / "b")
    for path in (tmp_path / "a", tmp_path / "b"):
        assert len(read_runs(path, "y", ["x"], seeds="auto")) == 2
        assert list(map(int, read_runs(path, "y", seeds=True)[4])) == [start, start + 1]


def test_seeds_follow_the_rows_that_are_kept(write):
    rows = ["1,1,0,0,1", "1,1,1,,1", "2,1,0,0,1", "2,1,1,5,1", "3,2,0,0,1", "3,2,1,6,4"]
    path = write("stream,x,step,y,v", *rows)
    with pytest.warns(FitWarning, match="Dropped 1"):
        read = read_runs(path, "y", ["x"], seeds="stream", variance="v", step="last", failed="drop")
    assert [item if item is None else item.tolist() for item in read[1:]] == [
        [5, 6],
        [1, 4],
        None,
        [2, 3],
    ]


def test_missing_and_ambiguous_seeds(write):
    path = write("seed,x,y", *SHARED, ",1,5", ",2,6")
    assert read_runs(path, "y", ["x"], seeds="auto")[4].nunique() == 4
    with pytest.raises(ValueError, match=r"line 6.*needs a seed"):
        read_runs(path, "y", seeds=True)
    with pytest.raises(ValueError, match="could be any of 'seed1', 'seed2'"):
        read_runs(write("seed1,seed2,x,y", "1,2,3,4"), "y", seeds=True)
    with pytest.raises(ValueError, match="a row for each run"):
        read_runs(write("seed,x,r1,r2", "1,2,3,4"), "r*", seeds=True)


def test_mesa_with_one_seed(write):
    grid = enumerate(product(range(2), (1, 2), (10, 30)))
    rows = [f"{run},{i},9,42,{a},{b},{a + b},{a * b}" for run, (i, a, b) in grid]
    path = write("RunId,iteration,Step,seed,a,b,gini,y", *rows)
    with pytest.warns(FitWarning) as caught:
        X, *_ = read_runs(path, "y", seeds="auto")
    assert (list(X), len(X)) == (["a", "b"], 8)
    assert any("4 of 8 runs have the same inputs, seed" in str(w.message) for w in caught)
