"""Curves from a row a step, and from a column a time."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayes_sk import FitWarning, read_runs, run_plan

pytestmark = pytest.mark.filterwarnings("ignore:Not taken as inputs")

STEPS = pd.DataFrame(product(range(2), (0.5, 0.8), range(3)), columns=["rep", "rate", "t"])
STEPS["ill"] = 100 * STEPS["rep"] + 10 * STEPS["rate"] + STEPS["t"]
STEPS["cost"] = 7 * STEPS["ill"]
ILL = pd.DataFrame([[5.0, 6, 7], [8, 9, 10], [105, 106, 107], [108, 109, 110]], dtype=float)
NUMBERED = STEPS.assign(run=STEPS.index // 3)
LAYOUTS = {
    "plain": STEPS,
    "by time": STEPS.sort_values("t", kind="stable"),
    "unnumbered": STEPS.drop(columns="rep"),
    "one seed": STEPS.drop(columns="rep").assign(seed=1),
    "netlogo": NUMBERED[["run", "rate", "t", "ill", "cost"]]
    .rename(columns={"run": "[run number]", "t": "[step]"})
    .sort_values("[step]", kind="stable"),
    "mesa": NUMBERED[["run", "rep", "t", "rate", "ill", "cost"]].rename(
        columns={"run": "RunId", "rep": "iteration", "t": "Step"}
    ),
}


@pytest.fixture
def saved(tmp_path):
    def saved(frame, save="to_csv"):
        getattr(frame, save)(tmp_path / "runs.xlsx", index=False)
        return tmp_path / "runs.xlsx"

    return saved


@pytest.mark.parametrize("steps", LAYOUTS.values(), ids=LAYOUTS)
def test_a_row_a_step(saved, steps):
    X, y = read_runs(saved(steps), "cost", curves="ill")
    assert X.to_dict("list") == {"rate": [0.5, 0.8] * 2}
    assert_frame_equal(y["ill"], ILL)
    assert y["cost"].tolist() == (7 * ILL[2]).tolist()


def test_other_reporters_are_not_inputs(saved):
    steps = STEPS[["rate", "cost", "t", "ill"]]
    assert list(read_runs(saved(steps), curves="ill")[0]) == ["rate"]


def test_a_row_an_agent(saved):
    agents = pd.concat([LAYOUTS["mesa"].assign(AgentID=i) for i in (1, 2)]).sort_index()
    with pytest.warns(FitWarning, match="a row for each agent"):
        assert_frame_equal(read_runs(saved(agents), curves="ill")[1]["ill"], ILL)


@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_parquet"])
def test_dates(saved, save):
    days = pd.date_range("2024-02-28", periods=3)
    steps = STEPS.assign(t=days[STEPS["t"]]).rename(columns={"t": "when"})
    ill = read_runs(saved(steps, save), curves="ill", time="when")[1]["ill"]
    assert list(ill.columns) == list(days) and (ill.to_numpy() == ILL.to_numpy()).all()


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y"])
def test_dates_that_leave_no_doubt(saved, form):
    days = pd.date_range("2024-02-11", periods=3)
    ill = read_runs(saved(STEPS.assign(t=days[STEPS["t"]].strftime(form))), curves="ill")[1]["ill"]
    assert list(ill.columns) == list(days)


@pytest.mark.parametrize("form", ["ill[{}]", "ill_{}", "Ill {}", "ill{}", "{}"])
def test_a_column_a_time(saved, form):
    runs = ILL[[2, 0, 1]].rename(columns=form.format)
    runs.insert(0, "rate", [0.5, 0.8] * 2)
    X, y = read_runs(saved(runs), curves="ill")
    assert list(X) == ["rate"]
    assert_frame_equal(y["ill"], ILL)


def test_another_curve_is_not_many_inputs(saved):
    rates = pd.DataFrame({"x0": [0.1, 0.2, 0.4, 0.8], "x1": [0.3, 0.1, 0.5, 0.2], "x2": 0.5})
    runs = pd.concat([rates, ILL.add_prefix("dead_"), ILL.add_prefix("ill_")], axis=1)
    with pytest.warns(FitWarning, match=r"'dead' \(further curves"):
        assert list(read_runs(saved(runs), curves="ill")[0]) == list(rates)


@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
@pytest.mark.parametrize("times", [[-0.5, 1e-7], pd.date_range("2024-01-07", periods=2, freq="W")])
def test_the_runners_table_reads_back(saved, save, times):
    def simulator(x, rng):
        return {"co2": pd.Series(rng.random(2), times), "cost": rng.random()}

    runs = run_plan(simulator, pd.DataFrame({"a": [0.1, 0.2, 0.4]}), progress=False)
    X, y = read_runs(saved(runs, save), outputs=["cost"], curves=["co2"])
    assert list(X) == ["a"]
    assert_frame_equal(y["co2"], runs["co2"])


def test_nothing_is_padded(saved):
    with pytest.warns(FitWarning, match="1 of 4 runs end early"):
        ill = read_runs(saved(STEPS.drop(index=5)), curves="ill")[1]["ill"]
    assert_frame_equal(ill, ILL.mask(ILL == 10))
    failed = STEPS.assign(ill=STEPS["ill"].mask(STEPS.index < 3))
    with pytest.warns(FitWarning, match="Dropped 1 of 4 runs as failed"):
        assert len(read_runs(saved(failed), curves="ill", failed="drop")[0]) == 3


@pytest.mark.parametrize(
    ("steps", "options", "message"),
    [
        (STEPS.rename(columns={"t": "u"}), {}, "set time"),
        (STEPS.assign(t=STEPS["t"].map("0{}/02/2024".format)), {}, "line 2.*year first"),
        (STEPS.assign(ill=STEPS["ill"].replace(9, np.inf)), {}, "line 6.*not a finite"),
        (STEPS.drop(columns="rep").sort_values("t"), {"inputs": ["rate"]}, "numbers the runs"),
        (STEPS.assign(rate=["0.5", "O.5", *STEPS["rate"][2:]]), {}, "line 3, column 'rate'"),
        (STEPS[STEPS["t"] == 2], {}, "no curves"),
        (STEPS, {"inputs": ["rate", "cost"]}, "stay the same"),
        (STEPS, {"step": "last"}, "leave step out"),
        (STEPS.rename(columns={"ill": "sick"}), {}, "no column for the output 'ill'"),
    ],
)
def test_refusals(saved, steps, options, message):
    with pytest.raises(ValueError, match=message):
        read_runs(saved(steps), curves="ill", **options)


def test_vensims_times_are_not_replications(write):
    path = write("Simulation\tRate\tStock[T1]\tStock[T2]", "1\t0.1\t100\t110", "2\t0.2\t100\t120")
    assert read_runs(path, curves="Stock")[1]["Stock"].to_dict("list") == {
        1: [100, 100],
        2: [110, 120],
    }
    with pytest.raises(ValueError, match="set curves to 'Stock'"):
        read_runs(path, "Stock*")
    assert list(read_runs(path, "Stock[T2]")[0]) == ["Rate"]


@pytest.mark.parametrize("options", [{"curves": "Ill"}, {"output": "Run*Ill"}])
def test_stellas_runs_side_by_side_must_be_stacked(write, options):
    path = write("Days,Run 1: Ill,Run 2: Ill,Run 1: Rate,Run 2: Rate", "1,1,2,3,4", "2,2,5,3,4")
    with pytest.raises(ValueError, match=r"side by side.*a row for each run and time"):
        read_runs(path, **options)
