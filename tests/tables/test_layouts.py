"""Which rows are runs and which columns are inputs."""

import numpy as np
import pandas as pd
import pytest

from bayes_sk import FitWarning, read_runs


def test_a_row_a_run(write):
    X, y = read_runs(write("Rate , open,Wait", "1,TRUE,3", "2,false,4"), "wait")
    pd.testing.assert_frame_equal(X, pd.DataFrame({"Rate": [1.0, 2.0], "open": [1.0, 0.0]}))
    pd.testing.assert_series_equal(y, pd.Series([3.0, 4.0], name="Wait"))


def test_exact_names_come_first(write):
    X, y = read_runs(write("N,n,k-,k,y*", "1,2,3,4,5"), "y*", ["n", "N", "K"])
    assert (X.iloc[0].tolist(), y[0]) == ([2, 1, 4], 5)


@pytest.mark.parametrize(
    "name",
    ["run", "Run No", "seed", "randomSeed", "rep", "steps", "Unnamed: 0", "job_id", "n", "wait_sd"],
)
def test_bookkeeping_is_an_input_only_on_request(write, name):
    path = write(f"{name},x,wait", "7,0.5,1", "9,0.6,2")
    with pytest.warns(FitWarning, match=f"Not taken as inputs: '{name}'"):
        assert list(read_runs(path, "wait")[0]) == ["x"]
    assert list(read_runs(path, "wait", [name, "x"])[0]) == [name, "x"]


@pytest.mark.parametrize("name", ["step_size", "seed_density", "refractive_index", "sigma", "grid"])
def test_lookalikes_are_inputs(write, name):
    assert list(read_runs(write(f"{name},y", "1,1", "2,2"), "y")[0]) == [name]


@pytest.mark.parametrize("values", [[1, 2, 3, 4], [90210417, 5512093, 77123001, 31415926]])
def test_identifiers_are_known_by_their_values(write, values):
    path = write("lauf,x,y", *(f"{v},{i // 2},{i}.5" for i, v in enumerate(values)))
    with pytest.warns(FitWarning, match="'lauf'"):
        assert list(read_runs(path, "y")[0]) == ["x"]


def test_further_outputs_are_pointed_out(write):
    with pytest.warns(FitWarning, match="further outputs: 'cost'"):
        read_runs(write("x,y,cost", "1,1,.1", "2,2,.4", "3,3,.2", "4,4,.7"), "y")


@pytest.mark.parametrize("line", ["2,", "2,NaN", "2,NA", "2,inf", "2,crashed", "2"])
def test_failed_runs(write, line):
    path = write("x,y", "1,5", "", line, "3,7")
    with pytest.raises(ValueError, match=r"line 4.*1 of 3 runs.*'drop'"):
        read_runs(path, "y")
    with pytest.warns(FitWarning, match=r"1 of 3 runs.*line 4"):
        X, y = read_runs(path, "y", failed="drop")
    assert (X["x"].tolist(), y.tolist(), y.index.tolist()) == ([1, 3], [5, 7], [0, 1])


def test_misspelt_numbers_are_not_failed_runs(write):
    with pytest.raises(ValueError, match=r"line 3.*not a number"):
        read_runs(write("x,y", "1,5", "2,(3.5)"), "y", failed="drop")


@pytest.mark.parametrize("output", ["rep*", "Rep ?", ["rep_1", "rep_2"]])
def test_wide(write, output):
    X, y = read_runs(write("x,rep_1,rep_2", "0.5,1,2", "0.7,3,4"), output)
    assert (X["x"].tolist(), y.tolist(), y.name) == ([0.5, 0.5, 0.7, 0.7], [1, 2, 3, 4], "rep")


def test_wide_with_numbers_as_names(write):
    assert read_runs(write("x,1,2", "1,2,1", "2,3,4"), ["1", "2"])[1].tolist() == [2, 1, 3, 4]


def test_wide_gaps(write):
    with pytest.warns(FitWarning, match="2 empty cells.*lines 3, 4"):
        X, y = read_runs(write("x,r1,r2", "1,1,2", "2,3,", "3,4"), "r*")
    assert (X["x"].tolist(), y.tolist()) == ([1, 1, 2, 3], [1, 2, 3, 4])
    with pytest.raises(ValueError, match="line 2, column 'r1'"):
        read_runs(write("x,r1,r2", "1,,2"), "r*")


def test_patterns_take_one_series(write):
    with pytest.warns(FitWarning, match="'repair'"):
        X, y = read_runs(write("repair,rep1,rep2", "9,1,2"), "rep*")
    assert (list(X), y.tolist()) == (["repair"], [1, 2])
    with pytest.raises(ValueError, match="unlike columns"):
        read_runs(write("x,rep1_wait,rep1_cost", "9,1,2"), "rep*")


def test_summaries(write):
    path = write("x,mean,sd,n", "1,5,3,10", "2,6,NA,1")
    X, y, variance, counts = read_runs(path, "mean", std="sd", replications="n")
    assert (list(X), y.tolist(), counts.tolist()) == (["x"], [5, 6], [10, 1])
    np.testing.assert_array_equal(variance, [9, np.nan])
    _, _, variance = read_runs(path, "mean", ["x"], variance="sd")
    np.testing.assert_array_equal(variance, [3, np.nan])


@pytest.mark.parametrize("cells", ["-1,2", "inf,2", "big,2", "1,0", "1,2.5", "1,"])
def test_bad_summaries(write, cells):
    with pytest.raises(ValueError, match="line 3"):
        read_runs(write("x,y,s,n", "0,1,1,2", f"1,1,{cells}"), "y", std="s", replications="n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "s", "std": "s"}, "not both"),
        ({"replications": "s"}, "needs variance"),
        ({"failed": "skip"}, "failed must"),
        ({"step": "first"}, "step must"),
        ({"step": 3}, "no column is named"),
        ({"decimal": ";"}, "decimal must"),
        ({"encoding": "nonsense"}, "unknown encoding"),
        ({"sheet": 0}, "not an Excel"),
        ({"inputs": ["x", "y"]}, "named twice"),
        ({"inputs": []}, "must name columns"),
        ({"outputs": ["s"]}, "either output"),
        ({"seeds": [1]}, "seeds must"),
        ({"seeds": True}, "no column of seeds"),
        ({"seeds": "y"}, "named twice"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(ValueError, match=message):
        read_runs(write("x,s,y", "1,2,3"), "y", **options)


@pytest.fixture
def netlogo(write):
    def netlogo(*rows):
        top = ["BehaviorSpace results (NetLogo 6.4.0)", "fire.nlogo", "sweep", "01/02/2024"]
        top += ["min-pxcor,max-pxcor,min-pycor,max-pycor", "-16,16,-16,16"]
        top.append("[run number],wind,n,mode,[step],burned,mean [age] of trees")
        lines = [*top, *(f"{r},true,{n},fast,{s},{y},0.5" for r, n, s, y in rows)]
        return write(*('"' + line.replace(",", '","') + '"' for line in lines))

    return netlogo


def test_netlogo_inputs(netlogo):
    with pytest.warns(FitWarning, match=r"run number.*step.*of trees' \(reporters.*'mode'"):
        X, y = read_runs(netlogo((2, 60, 9, 7), (1, 50, 8, 3)), "burned")
    assert (X.to_dict("list"), y.tolist()) == ({"wind": [1, 1], "n": [60, 50]}, [7, 3])


def test_netlogo_steps(netlogo):
    path = netlogo((1, 50, 0, 1), (2, 50, 0, 2), (2, 50, 1, 3), (1, 50, 1, 4), (1, 50, 2, 5))

    def burned(**options):
        return read_runs(path, "burned", ["n"], **options)[1].tolist()

    with pytest.warns(FitWarning, match=r"last step \(from 1 to 2\) of each of 2 runs"):
        assert burned() == [3, 5]
    assert (burned(step="last"), burned(step=0)) == ([3, 5], [1, 2])
    with pytest.raises(ValueError, match=r"1 run with no row for step 2.*line 10"):
        burned(step=2)
    with pytest.warns(FitWarning, match="Dropped 1 run"):
        assert burned(step=2, failed="drop") == [5]
    assert read_runs(path, "[step]", ["n"], step="last")[1].tolist() == [1, 2]
    assert len(read_runs(path, "burned", ["n", "[step]"])[1]) == 5


def test_netlogo_runs_sharing_a_number(netlogo):
    path = netlogo((1, 50, 0, 1), (1, 50, 1, 2), (1, 50, 0, 1), (1, 50, 1, 3))
    with pytest.raises(ValueError, match="its own number"):
        read_runs(path, "burned", ["n"])


def test_replications_numbered_within_sites(write):
    rows = [
        f"{x},{rep},{t},{100 * x + 10 * rep + t}" for x in (1, 2) for rep in (1, 2) for t in (0, 1)
    ]
    _, y = read_runs(write("x,rep,tick,y", *rows), "y", ["x"], step="last")
    assert y.tolist() == [111, 121, 211, 221]


def test_steps_without_run_numbers(write):
    path = write("x,step,y", "1,0,1", "1,1,2", "1,0,3", "1,1,4")
    with pytest.warns(FitWarning, match="every row counts as a run"):
        read_runs(path, "y", ["x"])
    assert read_runs(path, "y", ["x"], step=1)[1].tolist() == [2, 4]


def test_mesa(tmp_path):
    rows = [
        [2 * i + k, i, step, size, 0.1 * i + size, 10 * i + size + step, agent, agent + i]
        for i in range(2)
        for k, size in enumerate((3, 5))
        for step in range(2)
        for agent in range(3)
    ]
    names = ["RunId", "iteration", "Step", "size", "Gini", "Happy", "AgentID", "Wealth"]
    frame = pd.DataFrame(rows, columns=names)
    frame.to_csv(path := tmp_path / "mesa.csv")
    with pytest.warns(FitWarning) as caught:
        X, y = read_runs(path, "Happy")
    assert (X.to_dict("list"), y.tolist()) == ({"size": [3, 5, 3, 5]}, [4, 6, 14, 16])
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("'Gini', 'Wealth'", "each agent", "last step"))
    with pytest.raises(ValueError, match="agent reporter"):
        read_runs(path, "Wealth", ["size"])
    frame[frame["iteration"] == 0].to_csv(path)
    with pytest.raises(ValueError, match="name the inputs among"):
        read_runs(path, "Happy")
