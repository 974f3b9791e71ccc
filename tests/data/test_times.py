"""One reading of times, whether they come from a file, a table, a simulator or an observation."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz

from bayes_sk import Emulator, FitWarning, load, read_runs, run_plan
from bayes_sk._data.times import Times, parse_times, plain_times

SITES = pd.DataFrame({"a": np.linspace(1, 2, 8)})
RAMPS = np.outer(SITES["a"], [1, 2, 3])
AUTUMN = pd.date_range("2024-10-27 00:00", periods=3, freq="h", tz="UTC")
CLOCKS = {
    "autumn": AUTUMN.tz_convert("Europe/Paris"),
    "dateutil": AUTUMN.tz_convert(tz.gettz("America/New_York")),
    "offset": AUTUMN.tz_convert(tz.tzoffset(None, 3600)),
    "periods": pd.period_range("2024-01", periods=3, freq="M"),
    "weeks": pd.Index(["week_1", "week_2", "week_10"]),
}
try:
    list(CLOCKS["dateutil"])
except AttributeError:  # pandas 2 cannot itself read the named zones of the newest dateutil.
    CLOCKS["dateutil"] = AUTUMN.tz_convert(tz.tzoffset(None, -14400))


def run(simulator, sites=SITES):
    return run_plan(simulator, sites, progress=False)


@pytest.mark.parametrize(
    ("stem", "endings", "times"),
    [
        ("cases", ["-1", "-2", "-3"], [1, 2, 3]),
        ("week", [".5", ".10", ".15"], [5, 10, 15]),
        ("t", ["-2", "-1", "0"], [-2, -1, 0]),
        ("cases", ["_-3", "_-2", "_-1"], [-3, -2, -1]),
        ("cases", ["[-3]", "[-2]", "[-0.5]"], [-3, -2, -0.5]),
        ("cases", ["-0.5", "-1", "-1.5"], [0.5, 1, 1.5]),
        ("cases", [" - 1", " - 2", " - 3"], [1, 2, 3]),
        ("co2", ["-1", "-2", "-3"], [1, 2, 3]),
        ("Stock", ["[T1]", "[T2]", "[T10]"], [1, 2, 10]),
        ("", [".25", ".5", "1"], [0.25, 0.5, 1]),
        ("", ["-3", "-2", "-1"], [-3, -2, -1]),
        ("ill", ["-2024-01", "-2024-02", "-2024-03"], pd.date_range("2024", periods=3, freq="MS")),
    ],
)
def test_a_label_means_the_same_everywhere(tmp_path, stem, endings, times):
    labels = pd.Index([stem + ending for ending in endings])
    assert list(Times.of(labels, "y")[0].axis) == list(times)
    assert list(run(lambda x, rng: pd.Series([1, 2, 3], labels))["y"].columns) == list(times)
    SITES.join(pd.DataFrame(RAMPS, columns=labels)).to_csv(tmp_path / "runs.csv", index=False)
    curve = read_runs(tmp_path / "runs.csv", curves=stem or "y")[1][stem or "y"]
    assert list(curve.columns) == list(times)
    np.testing.assert_allclose(curve, RAMPS)


@pytest.mark.parametrize(
    "labels",
    [["a1", "b2"], ["low", "high"], ["01/02/2024", "02/02/2024"], ["1", "2024-01-01"], [1, np.inf]],
)
def test_labels_that_are_no_times(labels):
    assert parse_times(labels) is None


@pytest.mark.parametrize("labels", CLOCKS.values(), ids=CLOCKS)
def test_times_are_found_again_and_lie_in_order(labels):
    returned = run(lambda x, rng: pd.Series([1, 2, 3], labels))["y"].columns
    for columns in (labels, returned):
        times = Times.of(columns, "y")[0]
        assert "zoneinfo" not in times.dtype
        assert list(times.find(labels[1:])) == [1, 2]
        plain = plain_times(times.index)
        assert plain.is_unique and plain.is_monotonic_increasing


def test_offsets_that_change_with_the_clocks():
    dates = [datetime(2024, 10, 27, 2, tzinfo=timezone(timedelta(hours=h))) for h in (2, 1)]
    assert list(parse_times(dates)) == list(AUTUMN[:2])


def test_a_dateutil_zone_survives_a_fit_and_a_file(tmp_path):
    table = pd.DataFrame(RAMPS, columns=CLOCKS["dateutil"])
    Emulator().fit(SITES, {"y": table}).save(tmp_path / "model.nc")
    mean = load(tmp_path / "model.nc").predict({"a": 1.5})
    assert list(map(str, mean.columns)) == list(map(str, table.columns))
    np.testing.assert_allclose(mean.iloc[0], [1.5, 3, 4.5], atol=0.02)


@pytest.mark.parametrize("kind", [pd.Series, lambda run: xr.DataArray(pd.Series(run))])
def test_runs_of_which_the_first_lacks_a_time(kind):
    runs = [dict(zip([0, 7, 30], ramp, strict=True)) for ramp in RAMPS]
    del runs[0][0]
    with pytest.warns(FitWarning, match="1 of 8 runs lack some times"):
        model = Emulator().fit(SITES, {"y": list(map(kind, runs))})
    mean = model.predict({"a": 1.5}).iloc[0].to_dict()
    assert mean == pytest.approx({0: 1.5, 7: 3, 30: 4.5}, abs=0.05)


def test_a_simulators_masked_values_are_missing():
    def simulator(x, rng):
        values = np.ma.masked_equal([1, -999 if x[0] == 1 else 2, 3], -999)
        return {"curve": values, "middle": values[1]}

    with pytest.warns(FitWarning):
        runs = run(simulator)
    np.testing.assert_array_equal(runs["curve"][:2], [[1, np.nan, 3], [1, 2, 3]])
    np.testing.assert_array_equal(runs["middle"][:2], [np.nan, 2])


@pytest.mark.parametrize(("days", "times"), [([0, 7, 30], [0, 7, 30]), (list("abc"), [0, 1, 2])])
def test_a_simulators_data_array_keeps_its_times(days, times):
    runs = run(lambda x, rng: xr.DataArray([4, 5, 6], {"day": days}))
    assert runs["y"].iloc[0].to_dict() == dict(zip(times, [4, 5, 6], strict=True))


@pytest.mark.parametrize("name", ["TIME", "tvec"])
def test_times_beside_a_curve_are_pointed_out(name):
    with pytest.warns(FitWarning, match=f"'{name}' looks like the times"):
        run(lambda x, rng: {name: [0, 2, 4], "level": x[0] * np.arange(1, 4)})
    run(lambda x, rng: {name: [0, 1, 2], "level": x[0] * np.arange(1, 4)})
