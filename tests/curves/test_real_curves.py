import datetime

import numpy as np
import pandas as pd
import pytest
from pulses import POINTS, TIMES, counts, design, pulse

from bayes_sk import Emulator, FitWarning, load, plots
from bayes_sk._curves.gaps import completed
from bayes_sk._curves.timing import phase_of, register
from bayes_sk._data.times import Times
from bayes_sk._data.whole_runs import WholeRuns

X = design(20, 4)
CASES = counts(X)
FEW = design(6, 2)
RAMPS = FEW[["delay"]].to_numpy() * [1, 2, 3] + np.random.default_rng(0).normal(0, 0.01, (12, 3))
MIDDLE = FEW.mean().to_frame().T
DAYS = pd.date_range("2024-03-30", periods=3)


@pytest.mark.parametrize(
    ("columns", "second"),
    [
        (pd.Index([0.1, 0.1 + 0.2, 7.0], name="hour"), 0.3),
        (DAYS, "2024-03-31"),
        (DAYS.tz_localize("Europe/Paris"), "2024-03-31"),
        (DAYS.to_period("D"), DAYS[1]),
        (pd.to_timedelta([1, 2, 5], unit="h"), datetime.timedelta(hours=2)),
        (pd.Index(["-1", "2", "10"]), 2),
        (pd.Index(["week_8", "week_9", "week_10"]), "week_9"),
        (pd.Index(["in_2020-03-01", "in_2020-03-02", "in_2020-03-03"]), datetime.date(2020, 3, 2)),
    ],
)
def test_times_keep_their_labels_and_are_put_in_order(columns, second):
    times, order = Times.of(columns[::-1], "y")
    assert times.index.equals(columns) and times.index.name == columns.name
    assert list(order) == [2, 1, 0] and times.column(second, "y") == 1


def test_dates_survive_a_fit_a_file_and_a_plot(tmp_path):
    table = pd.DataFrame(RAMPS, columns=DAYS.tz_localize("Europe/Paris"))
    Emulator().fit(FEW, {"level": table.iloc[:, ::-1]}).save(tmp_path / "model.nc")
    emulator = load(tmp_path / "model.nc")
    mean = emulator.predict(MIDDLE)
    assert mean.columns.equals(table.columns) and plots.plot_curve(emulator).get_xlabel() == "date"
    np.testing.assert_allclose(mean.iloc[0], MIDDLE["delay"].item() * np.arange(1, 4), atol=0.03)


def test_an_array_a_list_and_a_column_of_sequences_are_one_curve():
    found = [
        Emulator().fit(FEW, y).predict(MIDDLE)
        for y in ({"y": RAMPS}, {"y": RAMPS.tolist()}, pd.DataFrame({"y": list(RAMPS)}))
    ]
    assert list(found[0].columns) == [0, 1, 2] and all(own.equals(found[0]) for own in found)


def test_runs_that_end_early_are_used_with_a_warning():
    lengths = np.random.default_rng(0).choice([10, 20], len(X))
    runs = [run[:length] for run, length in zip(CASES.to_numpy(), lengths, strict=True)]
    with pytest.warns(
        FitWarning, match=rf"{np.sum(lengths == 10)} of 80 runs end early.*fillna\(0\)"
    ):
        emulator = Emulator().fit(X, {"cases": runs})
    # Padding with zeros would halve the late peak, which is 150 high.
    np.testing.assert_allclose(emulator.predict(POINTS), pulse(POINTS), atol=20)
    assert "missing values were estimated" in emulator.summary()


def test_runs_on_different_times_are_laid_on_all_of_them():
    runs = [run.iloc[row % 2 :: 2] for row, (_, run) in enumerate(CASES.iterrows())]
    with pytest.warns(FitWarning, match="80 of 80 runs lack some times"):
        emulator = Emulator().fit(X, {"cases": runs})
    assert list(emulator.times_) == list(TIMES) and not (emulator.sample_runs(POINTS) % 1).any()
    np.testing.assert_allclose(emulator.predict(POINTS), pulse(POINTS), atol=12)


def test_a_run_whose_curve_failed_keeps_its_number():
    with pytest.warns(FitWarning, match="'y' is missing in 1 of 12 runs"):
        emulator = Emulator().fit(FEW, {"y": [None, *RAMPS[1:]], "z": RAMPS[:, 0]})
    assert emulator["z"].loo()["replications"].sum() == 12
    assert all(np.isfinite(own).all() for own in emulator.sample_runs(MIDDLE, 200).values())


def test_a_curve_that_never_varies_is_predicted_as_it_is():
    emulator = Emulator().fit(X, {"flat": np.tile(np.arange(8.0), (len(X), 1))})
    np.testing.assert_allclose(emulator.predict(POINTS), np.tile(np.arange(8), (3, 1)), atol=1e-6)
    np.testing.assert_allclose(emulator.sample_runs(POINTS, 5)[..., 3], 3, atol=0.01)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (pd.DataFrame(RAMPS, columns=["cost", "wait", "loss"]), "must be its times"),
        (pd.DataFrame(RAMPS, columns=[1, 2, 1]), "has the time 1 twice"),
        (RAMPS.T, "X has 12 rows but the curve 'y' has 3"),
        (RAMPS[..., None], "Give each curve its own name"),
        (RAMPS * [1, np.nan, 1], "No run of the curve 'y' has a value at the time 1"),
        (RAMPS * [1, np.inf, 1], "is inf in row 0"),
        (np.full((12, 3), "many"), "must hold real numbers"),
        ([1.0, *RAMPS[1:]], "is a curve in some runs, but 1.0 in row 0"),
        ([pd.Series(run, run) for run in RAMPS], "share too few times"),
        (np.zeros((12, 10_001)), "the limits are 10,000 times"),
        (RAMPS - 1, "outside its bounds"),
    ],
)
def test_an_unusable_curve_is_refused_with_the_cause(curve, message):
    with pytest.raises(ValueError, match=message):
        Emulator(output_bounds=(0, None)).fit(FEW, {"y": curve})


def test_a_curve_takes_no_summaries():
    with pytest.raises(ValueError, match="needs one row a run"):
        Emulator().fit(FEW, {"y": RAMPS}, replications=5)
    with pytest.raises(ValueError, match="is learned from its runs"):
        Emulator().fit(FEW, {"y": RAMPS}, noise_variance=1.0)


def test_many_runs_are_thinned_evenly_over_the_sites():
    x = np.repeat([0.0, 1.0, 2.0], [30_000, 12_000, 100])[:, None]
    kept = WholeRuns(x, {"y": x[:, 0] + 1}, {}).thinned()
    assert list(np.bincount(kept.x[:, 0].astype(int))) == [9950, 9950, 100]
    np.testing.assert_array_equal(kept.values["y"], kept.x[:, 0] + 1)


def test_gaps_in_curves_of_a_few_patterns_are_recovered():
    rng = np.random.default_rng(0)
    positions = np.linspace(0, 1, 15)
    truth = rng.normal(size=(60, 2)) @ [np.sin(7 * positions), positions**2]
    values = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    np.testing.assert_allclose(completed(values, positions), truth, atol=0.1)


def test_registration_recovers_known_speeds():
    positions = np.linspace(0, 1, 60)
    x = np.linspace(-1, 1, 15)[:, None]
    time = positions * np.exp(0.4 * x)
    found = register((3 + x) * np.exp(-time) * np.cos(20 * time), positions, x)
    start = phase_of(np.zeros(1), found.timing, found.pivot)
    np.testing.assert_allclose(found.timing, np.tile(-0.4 * x, 2), atol=0.02)
    assert np.ptp(start) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_the_start_of_a_curve_does_not_take_on_the_errors_of_later_times(seed):
    rng = np.random.default_rng(seed)
    sites = pd.DataFrame(rng.uniform([1, 4], [2, 14], (60, 2)), columns=["start", "speed"])
    times = np.linspace(0, 3, 40)
    swings = sites[["start"]].to_numpy() * np.cos(sites[["speed"]].to_numpy() * times)
    noise = 0.005
    runs = np.repeat(swings[:30], 3, axis=0) + rng.normal(0, noise, (90, len(times)))
    emulator = Emulator().fit(sites[:30].loc[np.repeat(range(30), 3)], {"swing": runs})
    points = sites[30:].clip(sites[:30].min(), sites[:30].max(), axis=1)
    errors = emulator.predict(points)[0].to_numpy() - points["start"].to_numpy()
    assert np.sqrt(np.mean(errors**2)) < noise


def test_a_curve_may_have_one_time():
    mean = Emulator().fit(FEW, {"y": RAMPS[:, :1]}).predict(MIDDLE)
    np.testing.assert_allclose(mean, MIDDLE[["delay"]], atol=0.03)


def test_a_start_that_never_varies_stays_so_where_it_is_missing():
    runs = np.column_stack([np.full(len(X), 100.0), 100 + CASES])
    runs[::3, 0] = np.nan
    with pytest.warns(FitWarning):
        emulator = Emulator().fit(X, {"y": runs})
    assert np.all(emulator.sample_runs(X[:2], 100)[..., 0] == 100)
