"""Columns are judged by their values where their names say nothing, or mislead."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

from bayes_sk import FitWarning, read_runs


def grid(second="servers", values=(2, 4, 6), replications=5):
    rng = np.random.default_rng(0)
    rows = product(np.linspace(0.1, 0.9, 6), values, range(replications))
    runs = pd.DataFrame(rows, columns=["load", second, "copy"])
    runs["wait"] = 10 * runs["load"] + 20 / runs[second] + rng.normal(size=len(runs))
    runs["cost"] = runs[second] + rng.normal(size=len(runs))
    runs["noise"] = rng.normal(size=len(runs))
    runs["lost"] = rng.poisson(8 * runs["load"])
    runs["late"] = (rng.random(len(runs)) < runs["load"]).astype(int)
    return runs


@pytest.fixture
def read(tmp_path):
    def read(runs, **options):
        """The inputs that are chosen unasked, and what was said of the choice."""
        runs.to_csv(tmp_path / "runs.csv", index=False, **options)
        with warnings.catch_warnings(record=True, action="always") as caught:
            X = read_runs(tmp_path / "runs.csv", "wait")[0]
        return list(X), " ".join(str(warning.message) for warning in caught)

    return read


@pytest.mark.parametrize("name", ["int(self)", "RngRun", "lauf"])
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("outputs", [["wait"], ["wait", "cost"]])
def test_run_numbers_of_any_name(read, name, restarts, outputs):
    runs = grid().drop(index=[3, 40])
    runs[name] = runs["copy"] + 1 if restarts else runs.index
    inputs, said = read(runs[[name, "load", "servers", *outputs]])
    assert inputs == ["load", "servers"] and name in said


@pytest.mark.parametrize("other", ["cost", "noise", "lost", "late"])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_an_output_after_the_named_one(read, other, options):
    inputs, said = read(grid()[["load", "servers", "wait", other]], **options)
    assert inputs == ["load", "servers"] and f"'{other}' (further outputs" in said


def test_a_row_number_among_single_runs(read):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"k": range(1, 41), "load": rng.random(40)})
    noise = rng.normal(0, 0.1, 40)
    assert read(runs.assign(wait=runs["load"] + noise))[0] == ["load"]
    assert read(runs.assign(wait=runs["load"] + np.sin(runs["k"] / 4) + noise))[0] == ["k", "load"]


def test_an_output_before_the_named_one(read):
    runs = grid()
    assert read(runs[["load", "servers", "cost", "lost", "wait"]])[0] == ["load", "servers"]
    assert read(runs[["cost", "wait", "load", "servers"]])[0] == ["load", "servers"]
    runs = grid("N").rename(columns={"copy": "lauf"})
    assert read(runs[["noise", "wait", "lauf", "N", "load"]])[0] == ["N", "load"]
    runs = grid()
    assert "may be further outputs: 'noise'" in read(runs[["load", "servers", "noise", "wait"]])[1]


@pytest.mark.parametrize("name", ["N", "n", "sd"])
@pytest.mark.parametrize("replications", [1, 5])
def test_a_swept_input_named_like_a_summary(read, name, replications):
    runs = grid(name, (10, 20, 50), replications)
    assert read(runs[["load", name, "wait"]]) == (["load", name], "")
    assert read(runs[[name, "wait"]]) == ([name], "")


def test_a_spread_that_was_set_is_an_input(read):
    runs = grid().assign(demand_sd=lambda runs: np.sin(runs["load"] * runs["servers"]))
    assert read(runs[["load", "servers", "demand_sd", "wait"]])[0][-1] == "demand_sd"


def test_counts_stay_counts(read):
    runs = grid().iloc[7:]
    sites = runs.groupby(["load", "servers"])["wait"]
    assert read(sites.agg(n="size", wait="mean", sd="std").reset_index())[0] == ["load", "servers"]
    merged = runs.assign(n=sites.transform("size"), wait_mean=sites.transform("mean"))
    assert read(merged[["load", "servers", "n", "wait_mean", "wait"]])[0] == ["load", "servers"]


def designs():
    rng = np.random.default_rng(1)
    pairs = [(s, s + gap) for s in range(0, 50, 7) for gap in range(5, 40, 5)]
    mixed = pd.DataFrame({"a": rng.integers(1, 5, 60), "b": rng.random(60)})
    yield pd.DataFrame(pairs, columns=["a", "b"])
    yield pd.DataFrame(product(np.linspace(0, 1, 9), range(1, 6)), columns=["a", "b"])
    yield pd.DataFrame(product(np.linspace(0, 1, 9), range(1, 6)), columns=["b", "a"])
    yield mixed
    yield mixed.assign(b=mixed["a"] * mixed["b"])
    yield mixed.loc[mixed.index.repeat(rng.integers(1, 9, 60))]
    yield mixed.assign(a=np.repeat([0, 1], 30))
    yield mixed.rename(columns={"a": "N"}).assign(N=rng.integers(100, 999, 60))


@pytest.mark.parametrize("design", list(designs()))
def test_designs_keep_their_inputs_without_a_word(read, design):
    noise = np.random.default_rng(2).normal(size=len(design))
    assert read(design.assign(wait=3 * design.sum(axis=1) + noise)) == (list(design), "")


def test_a_master_seed_makes_no_copies(tmp_path):
    runs = grid(replications=20).assign(seed=42)
    runs.to_csv(tmp_path / "runs.csv", index=False)
    for seeds in (None, "auto", False):
        read = read_runs(tmp_path / "runs.csv", "late", ["load", "servers"], seeds=seeds)
        assert len(read) == 2 and len(read[1]) == 360


def omnet(write, *, modules=("Net.sink",)):
    lines = ["run,type,module,name,attrname,attrvalue,value"]
    for k, (gap, rule, repetition) in enumerate(product((10, 20), ("fifo", "lifo"), (0, 1))):
        run = f"General-{k}-20240101-10:00:00-{k}"
        lines += [f"{run},runattr,,,{name},run," for name in ("configname", "network")]
        lines += [f"{run},runattr,,,seedset,{repetition},", f"{run},itervar,,,gap,{gap}ms,"]
        lines += [f'{run},itervar,,,rule,"""{rule}""",', f"{run},param,,,**.limit,5,"]
        for i, module in enumerate(modules):
            lines += [f"{run},scalar,{module},delay:mean,,,{k + 0.5 + 100 * i}"]
            lines += [f"{run},attr,{module},delay:mean,source,value,"]
    return write(*lines)


def test_omnet(write):
    X, y, _, _, seeds = read_runs(omnet(write), "delay:mean", seeds="auto")
    assert X.iloc[::2].to_dict("list") == {"gap": [10, 10, 20, 20], "rule": ["fifo", "lifo"] * 2}
    assert (y.tolist(), seeds.tolist()) == ([k + 0.5 for k in range(8)], [0, 1] * 4)
    with pytest.warns(FitWarning, match="'seedset' recur"):
        assert read_runs(omnet(write), "Net.sink.delay:mean")[1][0] == 0.5
    path = omnet(write, modules=("Net.a", "Net.b"))
    assert read_runs(path, "Net.b.delay:mean", seeds=False)[1][0] == 100.5
    with pytest.raises(ValueError, match=r"the columns are .*'Net.a.delay:mean'"):
        read_runs(path, "value")


@pytest.mark.parametrize("tail", [[], ["error", "batch"]])
def test_a_real_input_that_a_campaign_placed_beside_whole_ones(read, tail):
    rng = np.random.default_rng(0)
    sites = pd.DataFrame({"servers": rng.integers(1, 6, 90), "rule": rng.choice(["a", "b"], 90)})
    sites["load"] = 0.1 * sites["servers"] + 0.2 * rng.random(90)  # as along a limit
    runs = sites.loc[sites.index.repeat(rng.integers(1, 6, 90))].assign(error="", batch=0)
    runs["cost"] = rng.normal(runs["servers"])
    runs["wait"] = rng.normal(10 * runs["load"])
    inputs, _ = read(runs[["servers", "rule", "load", "cost", "wait", *tail]])
    assert inputs == ["servers", "rule", "load"]
