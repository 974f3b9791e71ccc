"""The report, as far as it can be checked without a browser."""

import html
import re

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

from bayes_sk import Emulator, Risk, StochasticKriging
from bayes_sk._models.surrogate import describe
from bayes_sk._report import charts
from bayes_sk._report.controls import Controls
from bayes_sk._report.interpolant import deviance
from bayes_sk._report.stand_in import stand_in
from bayes_sk.problems import latin_hypercube


def words(path):
    """What a reader sees."""
    body = re.sub(r"(?s)<(script|style|details)\b.*?</\1>", "", path.read_text("utf-8"))
    return " ".join(html.unescape(re.sub("<[^>]*>", "", body)).split())


def test_a_report_gives_the_verdict_and_the_answers(tmp_path):
    X = pd.DataFrame({"<load>": np.linspace(0, 1, 12).repeat(8)})
    wait = pd.Series(4 * X["<load>"] + np.random.default_rng(0).normal(0, 0.3, 96), name="wait")
    model = StochasticKriging().fit(X, wait)
    best = model.optimize("max", subject_to={"wait": Risk(above=3, at_most=0.1)})
    crossing = model.find_threshold("<load>", 2)
    inferred = model.infer_inputs([1.0, 1.1])
    model.report(tmp_path / "r.html", best, crossing, inferred, model.suggest(3))
    seen = words(tmp_path / "r.html")
    median = np.quantile(inferred.posterior["<load>"], 0.5, method="nearest")
    for expected in (
        "96 times, at 12 settings",
        "wait: Good. The fast model behind this page follows the simulator well",
        "<load> matters most",
        f"average wait is about {best.mean:.3g}",
        "wait is above 3 in at most 10% of runs",
        f"rises above 2 at <load> = {crossing.x:.3g}",
        f"<load>{median:.3g}",
        "Further runs to make",
    ):
        assert expected in seen
    assert not re.search(r"https?:|src=", (tmp_path / "r.html").read_text("utf-8"))


def test_bad_arguments_cost_no_file(model, tmp_path):
    model.save(tmp_path / "model.nc")
    with pytest.raises(FileExistsError, match=r"End the name in \.html"):
        model.report(tmp_path / "model.nc")
    with pytest.raises(TypeError, match="result of optimize"):
        model.report(tmp_path / "r.html", "min")
    with pytest.raises(ValueError, match="not fitted"):
        Emulator().report(tmp_path / "r.html")
    assert [path.name for path in tmp_path.iterdir()] == ["model.nc"]


def test_the_stand_in_keeps_its_word_at_other_points(model):
    about = describe(model)
    controls = Controls([about.inputs])
    found = stand_in(model._outputs.one(), controls, about.affordable, 512)
    x = controls.points(np.random.default_rng(1).random((3000, 2)))
    X = about.inputs.frame(x)
    read = found(controls.positions(x))[..., 0]
    assert np.abs(read[:, 0] - model.predict(X)).max() < found.tolerance[0] < 0.01 * np.ptp(read)
    ends = np.column_stack([*model.predict_interval(X), *model.predict_interval(X, of="run")])
    assert (np.abs(read[:, 1:] - ends) < np.repeat(found.tolerance[1:], 2)).all()


def test_the_gradient_of_the_deviance():
    rng = np.random.default_rng(0)
    nodes = rng.random((2, 15))
    data = ((nodes[:, :, None] - nodes[:, None]) ** 2, rng.normal(size=(15, 3)))
    logs = np.array([0.5, 2.0, -3.0])
    numeric = approx_fprime(logs, lambda moved: deviance(moved, *data)[0], 1e-6)
    np.testing.assert_allclose(deviance(logs, *data)[1], numeric, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_sk.FitWarning")
def test_six_inputs_and_a_long_curve_stay_under_five_megabytes(tmp_path):
    rng = np.random.default_rng(0)
    X = latin_hypercube(dict.fromkeys("abcdef", (0, 1)), 60)
    X = X.loc[X.index.repeat(3)].reset_index(drop=True)
    x = X.to_numpy()
    mean = 50 * x[:, :1] * np.exp(-(((np.linspace(0, 1, 220) - x[:, 1:2]) / 0.2) ** 2)) + x[:, 2:3]
    y = {"cases": rng.poisson(mean), "cost": np.sin(3 * x).sum(axis=1) + rng.normal(0, 0.1, 180)}
    Emulator().fit(X, y).report(tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 5e6
    assert "cases: Good" in words(tmp_path / "r.html") or "cases: Fair" in words(
        tmp_path / "r.html"
    )


def test_a_trade_off_against_a_risk_is_put_in_words(tmp_path):
    rng = np.random.default_rng(0)
    staff = np.repeat(np.linspace(1, 5, 12), 10)
    runs = {"cost": rng.normal(staff, 0.1), "wait": rng.normal(8 - staff)}
    model = Emulator().fit(pd.DataFrame({"staff": staff}), pd.DataFrame(runs))
    front = model.trade_off({"cost": "min", "wait": Risk(above=5.5, at_most=0.4)}, n_settings=4)
    model.report(tmp_path / "study.html", front)
    page = (tmp_path / "study.html").read_text("utf-8")
    assert "a choice to make" in page
    assert "% of runs where wait is above 5.5" in page and "wait_risk" not in page
    assert "wait is above 5.5 in at most 40% of runs" in page
    assert f"{100 * front['wait_risk'].max():.3g}" in page


def test_a_report_ignores_the_style_of_matplotlib(tmp_path):
    x = np.linspace(1, 9, 8).repeat(3)
    model = StochasticKriging().fit(x[:, None], x + np.random.default_rng(0).normal(0, 0.1, 24))
    model.report(tmp_path / "plain.html")
    with matplotlib.style.context(["dark_background", {"text.usetex": True}]):
        model.report(tmp_path / "styled.html")
    assert (tmp_path / "styled.html").read_bytes() == (tmp_path / "plain.html").read_bytes()


def test_ticks_lie_where_their_labels_say():
    assert charts.along_numbers(-0.3, 0.5).ticks == [
        (0.125, "-0.2"),
        (0.375, "0"),
        (0.625, "0.2"),
        (0.875, "0.4"),
    ]
    assert charts.along_numbers(0.1, 10, log=True).ticks == [(0, "0.1"), (0.5, "1"), (1, "10")]
    assert charts.along_levels(["a", "b"]).ticks == [(0.25, "a"), (0.75, "b")]


@pytest.mark.parametrize(
    "times",
    [
        pd.Index([2020, 2021, 2022]),
        pd.period_range("2024-01-01", periods=9, freq="D"),
        pd.timedelta_range("1h", periods=9, freq="h"),
        pd.date_range("2024-10-27", periods=9, freq="30min", tz="Europe/London"),  # clocks go back
        pd.Index(["week_8", "week_9", "week_10"]),
    ],
)
def test_even_times_lie_evenly_along_a_chart(times):
    axis, places = charts.along_time(times)
    np.testing.assert_allclose(axis.share(places), np.linspace(0, 1, len(times)), atol=1e-6)
    assert len(axis.ticks) >= 2
