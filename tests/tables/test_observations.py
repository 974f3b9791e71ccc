"""Files of observations and of points, as the command line reads them."""

import pandas as pd
import pytest

from bayes_sk._tables.points import read_observed, read_points
from bayes_sk._tables.writing import write_csv

INPUTS = {"rule": ["FIFO", "LIFO"], "load": None}


@pytest.mark.parametrize("keys", ["a,FIFO ,0.5", "a ,FIFO,0.5", "a,FIFO,0.50"])
def test_a_cell_that_is_spelt_otherwise_starts_no_new_observation(write, keys):
    path = write("run,rule,load,day,ill,cost", "a,FIFO,0.5,0,3,9", f"{keys},1,4,9")
    observed, known = read_observed(path, ["cost"], ["ill"], INPUTS, None, decimal=".")
    assert observed["ill"].to_numpy().tolist() == [[3, 4]] and observed["cost"].tolist() == [9]
    assert known == {"rule": "FIFO", "load": 0.5}


def test_an_empty_column_was_not_observed(write):
    path = write("load,wait,cost", ",1,", ",2,NA")
    observed, known = read_observed(path, ["wait", "cost"], [], INPUTS, None)
    assert list(observed) == ["wait"] and not known
    with pytest.raises(ValueError, match="has a value"):
        read_observed(path, ["cost"], [], INPUTS, None)


def test_a_curve_observed_at_its_first_time_only(write):
    path = write("ill_0,ill_1,dead_0,dead_1", "3,,,")
    observed, _ = read_observed(path, [], ["ill", "dead"], INPUTS, None)
    assert list(observed) == ["ill"] and observed["ill"].iloc[0].dropna().to_dict() == {0: 3}


@pytest.mark.parametrize("name", ["=a", "-a", "+a", "@a", "a;=b"])
def test_our_own_plan_reads_back(tmp_path, name):
    plan = pd.DataFrame({"b": [1.0, 2.0], name: [3.0, 4.0]})
    with (tmp_path / "plan.csv").open("w") as file:
        write_csv(plan, file)
    assert read_points(tmp_path / "plan.csv", list(plan)).equals(plan)
