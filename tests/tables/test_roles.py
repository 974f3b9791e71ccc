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


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("drawn", [["u"], ["u", "v"]])
def test_inputs_drawn_for_each_run_and_written_after_the_output(read, drawn, seed):
    rng = np.random.default_rng(seed)
    x = np.repeat(np.linspace(0, 1, 8), 5)
    draws = pd.DataFrame(rng.random((40, len(drawn))), columns=drawn)
    runs = pd.DataFrame({"x": x, "wait": x + 2 * draws.sum(axis=1)}).join(draws)
    inputs, said = read(runs.assign(cost=3 * x + draws["u"], noise=rng.normal(size=40)))
    assert inputs == ["x", *drawn] and "may be further outputs: 'u'" in said


@pytest.mark.parametrize("lost", [[], [7, 31]])
def test_scenarios_crossed_with_policies(read, lost):
    rng = np.random.default_rng(0)
    scenarios = pd.DataFrame(rng.random((10, 2)), columns=["a", "b"])
    policies = pd.DataFrame({"dam": [0, 1, 0, 1, 0, 1], "height": [1.1, 5.2, 1.7, 6.1, 2.3, 7.9]})
    runs = policies.merge(scenarios, how="cross")[["a", "b", "dam", "height"]].drop(index=lost)
    assert read(runs.assign(wait=runs.sum(axis=1))) == (list(runs), "")


def test_an_output_that_shared_seeds_make_the_same_for_every_policy(read):
    runs = grid()
    runs["arrivals"] = 100 * runs["load"] + np.sin(7 * runs["copy"] + 50 * runs["load"])
    assert read(runs[["load", "servers", "arrivals", "wait"]])[0] == ["load", "servers"]


@pytest.mark.parametrize("crossed", [True, False])
def test_a_file_name_is_an_input_if_it_has_an_effect(read, crossed):
    rng = np.random.default_rng(0)
    load = np.repeat(np.linspace(0, 1, 10), 3) if crossed else rng.random(30)
    files = np.tile(["oslo.epw", "rome.epw", "cairo.epw"], 10)
    runs = pd.DataFrame({"WeatherFile": files, "load": load})
    wait = rng.normal(load, 0.05)
    assert read(runs.assign(wait=wait + np.tile([0, 1, 2], 10))) == (list(runs), "")
    inputs, said = read(runs.assign(wait=wait))
    assert inputs == ["load"] and "'WeatherFile' (file names" in said


def test_row_numbers_of_a_table_that_was_saved_three_times(read):
    runs = grid()[["load", "servers", "wait"]].sample(24, random_state=0).sort_index()
    runs.insert(0, "Unnamed: 0.1", runs.index)
    assert read(runs)[0] == ["load", "servers"]


def test_dakota(write):
    rows = [
        f"{k} NO_ID {k * 7 % 13 / 13} {k * 5 % 13 / 13} {np.sin(k)} {np.cos(k)}"
        for k in range(1, 13)
    ]
    path = write("%eval_id interface x1 x2 response_fn_1 response_fn_2", *rows)
    for output in ("response_fn_1", "response_fn_2"):
        with pytest.warns(FitWarning, match=r"\(further results\)"):
            assert list(read_runs(path, output)[0]) == ["x1", "x2"]
    with pytest.warns(FitWarning) as said:
        read_runs(write("%eval_id interface x1 x2 mass stress", *rows), "stress")
    assert "Name the inputs" in str(said[0].message)


def test_omnet_configurations_are_levels(write):
    lines = omnet(write).read_text().splitlines()
    general = [line.replace("configname,run", "configname,General") for line in lines]
    lossy = [line.replace("General", "Lossy") for line in general[1:]]
    X, _ = read_runs(write(*general, *lossy), "delay:mean", seeds=False)
    assert X["configname"].tolist() == ["General"] * 8 + ["Lossy"] * 8


def test_omnet_scalar_recorded_twice(write):
    header, *lines = omnet(write).read_text().splitlines()
    run = lines[0].split(",")[0]
    lines += [f"{run},scalar,Net.sink,drops,,,{drops}" for drops in (1, 2)]
    path = write(f"{header},mean", *(f"{line}," for line in lines))
    assert len(read_runs(path, "delay:mean", seeds=False)[1]) == 8
    with pytest.raises(ValueError, match="two values of 'drops'"):
        read_runs(path, "drops")
