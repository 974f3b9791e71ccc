"""Rows are merged or left out only where the file shows that they are not runs."""

import csv
import io
from itertools import product

import numpy as np
import openpyxl
import pytest

from bayes_sk import FitWarning, read_runs

TOP = ['"BehaviorSpace results (NetLogo 6.4.0)"', '"ants.nlogo"', '"min-pxcor","max"', '"-9","9"']


@pytest.mark.parametrize("steps", [[0], [5, 10]])
def test_runs_that_all_have_one_number(write, steps):
    runs = list(enumerate(product((0.1, 0.3), range(3))))
    rows = [f"1,{x},{70 + i},{t or 30 + i},{i + t}" for i, (x, _) in runs for t in steps]
    path = write("[run number],x,random-seed,[step],food", *rows)
    assert read_runs(path, "food", ["x"], step="last")[1].tolist() == [
        i + steps[-1] for i, _ in runs
    ]


def test_joined_batches_that_number_their_runs_afresh(write):
    path = write("RunId,iteration,Step,x,y", "0,0,8,1,1", "1,1,9,1,2", "0,0,20,2,3", "1,1,30,2,4")
    with pytest.warns(FitWarning, match="separate runs"):
        assert read_runs(path, "y", ["x"], step="last")[1].tolist() == [1, 2, 3, 4]


LENGTHS = {
    "random": np.random.default_rng(0).integers(20, 300, 12),
    "sorted": np.arange(40, 52),
    "capped": [90, 90, 35, 90, 90, 90, 61, 90, 90, 90, 90, 90],
    "set by the rule": [100, 200, 300] * 4,
}


@pytest.mark.parametrize("kind", LENGTHS)
def test_a_runs_length_is_not_a_step(write, kind):
    settings = enumerate(product((2, 4), range(2), "abc"))
    rows = [f"{n},{rule},{rep},{LENGTHS[kind][i]},{i}" for i, (n, rep, rule) in settings]
    path = write("cars,rule,rep,ticks,y", *rows)
    with pytest.warns(FitWarning, match="each counts as a run"):
        assert read_runs(path, "y", ["cars"])[1].tolist() == list(range(12))
    with pytest.raises(ValueError, match="name every input"):
        read_runs(path, "y", ["cars"], step="last")
    assert len(read_runs(path, "y", ["cars", "rule"])[1]) == 12


def test_steps_on_one_schedule_or_on_the_users_word(write):
    path = write("x,rep,tick,y", "1,1,10,1", "1,1,20,2", "1,1,24,3", "2,1,10,4", "2,1,17,5")
    with pytest.warns(FitWarning, match="Took the last step"):
        assert read_runs(path, "y", ["x"])[1].tolist() == [3, 5]
    path = write("x,rep,tick,y", "1,1,3,1", "1,1,8,2", "2,1,5,3", "2,1,6,4")
    assert read_runs(path, "y", ["x"], step="last")[1].tolist() == [2, 4]


def test_a_reporter_named_like_a_run_number(write):
    path = write(
        "[run number],x,[step],trial,y", "1,1,0,1,1", "1,1,1,2,2", "2,2,0,1,3", "2,2,1,2,4"
    )
    assert read_runs(path, "y", ["x"], step="last")[1].tolist() == [2, 4]


@pytest.mark.parametrize(
    "rows",
    [("1,0,50,1", "1,0,,", "1,0,50,2"), ("1,0,0,0", "1,0,1,1", "1,1,0,0", "1,1,,", "2,0,0,2")],
)
def test_a_crash_leaves_no_step(write, rows):
    with pytest.warns(FitWarning, match="Dropped 1 of 3"):
        _, y = read_runs(write("x,rep,ticks,y", *rows), "y", ["x"], failed="drop", step="last")
    assert y.tolist() == [1, 2]


@pytest.mark.parametrize("label", ["", "Mean"])
@pytest.mark.parametrize("order", [range(7), [0, 1, 2, 4, 5, 3, 6]])
def test_rows_of_means(write, label, order):
    rows = ["1,1,1,", "1,2,2,", "1,3,2,", f"1,{label},1.67,0.4", "2,1,5,", "2,2,8,"]
    rows.append(f"2,{label},6.5,0.9")
    path = write("Scenario,Replication,y,", *(rows[i] for i in order))
    with pytest.warns(FitWarning, match="Left out lines? [57]"):
        assert read_runs(path, "y", ["Scenario"])[1].tolist() == [1, 2, 2, 5, 8]


def test_a_run_with_no_number_is_kept(write):
    with pytest.warns(FitWarning, match="line 4. Such rows count as runs"):
        assert len(read_runs(write("x,rep,y", "1,1,1", "1,2,2", "1,,7"), "y", ["x"])[1]) == 3


def test_lines_are_still_right_below_a_row_of_means(write):
    path = write("x,rep,y", "1,1,1", "1,2,3", "1,,2", "2,1,oops")
    with pytest.warns(FitWarning, match="summaries"), pytest.raises(ValueError, match="line 5"):
        read_runs(path, "y", ["x"])


SPREADSHEETS = {
    "final": "[run number],1,1,2,2|x,3,,4,|[steps],1,1,2,2||[initial & final values],z,y,z,y"
    "|,0,7,0,9",
    "every step": "[run number],1,2|x,3,4|[reporter],y,y|[final],7,9|[max],7,9|[steps],1,2|"
    "|[all run data],y,y|,1,2|,7,5|,,9",
    "final, with steps": "[run number],1,1,2,2|x,3,,4,|[total steps],1,1,2,2|"
    "|[final value],[step],y,[step],y|,1,7,2,9",
    "every step, with steps": "[run number],1,1,2,2|x,3,,4,|[total steps],1,1,2,2|"
    "|[all run data],[step],y,[step],y|,0,1,0,2|,1,7,1,5|,,,2,9",
}


def in_one_cell(lines, end=""):
    return ['"' + line.replace('"', '""') + '"' + end for line in lines]


@pytest.mark.parametrize("kind", SPREADSHEETS)
def test_netlogo_spreadsheet(write, tmp_path, kind):
    lines = [*TOP, *SPREADSHEETS[kind].split("|")]
    book = openpyxl.Workbook()
    for cells in csv.reader(io.StringIO("\n".join(lines))):
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in cells])
    book.save(tmp_path / "runs.xlsx")
    for form in (lines, [line.replace(",", ";") for line in lines], in_one_cell(lines), None):
        path = write(*form) if form else tmp_path / "runs.xlsx"
        X, y = read_runs(path, "y", ["x", "[step]"], step="last")
        assert (X.to_numpy().tolist(), y.tolist()) == ([[3, 1], [4, 2]], [7, 9])


@pytest.mark.parametrize("kind", ["every step", "every step, with steps"])
def test_a_cut_spreadsheet(write, kind):
    for end in (3, -1):
        with pytest.raises(ValueError, match="incomplete"):
            read_runs(write(*SPREADSHEETS[kind].split("|")[:end]), "y", ["x"])


@pytest.mark.parametrize("end", ["", ";;"])
def test_lines_saved_as_one_cell(write, end):
    lines = [*TOP, '[run number],"x","[step]","y"', '1,"0.5","4","7"', '2,"0.7","4","9"']
    X, y = read_runs(write(*in_one_cell(lines, end)), "y", ["x"])
    assert (X["x"].tolist(), y.tolist()) == ([0.5, 0.7], [7, 9])


def test_a_parameter_that_is_also_a_reporter(write):
    path = write(*TOP, "[run number],ants,[step],ants,y", "1,10,5,8,1", "2,20,5,13,2")
    with pytest.warns(FitWarning, match="reporters"):
        assert read_runs(path, "y")[0].to_dict("list") == {"ants": [10, 20]}
    X, y = read_runs(path, "ants", ["ants"])
    assert (X["ants"].tolist(), y.tolist()) == ([10, 20], [8, 13])


def test_an_output_that_never_varies(write):
    with pytest.warns(FitWarning, match="'y' is 0 in every run"):
        read_runs(write("x,y", "1,0", "2,0"), "y")
