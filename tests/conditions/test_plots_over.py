"""Plots of an average over conditions, with remaining inputs and with none."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from bayes_sk import plots

FEW_DAYS = pd.DataFrame({"a": [-0.6, 0.1, 0.8], "b": [0.5, -0.5, 0.3]})


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def line(ax, name):
    return next(one for one in ax.lines if one.get_label() == name).get_data()


def lengths(ax):
    return [bar.get_width() for bar in ax.patches]


def test_a_line_and_a_plane_ask_about_few_settings(fitted):
    x, y = line(plots.plot_fit(fitted.over(FEW_DAYS)), "prediction")
    true = ((x[:, None] - 0.5 - 0.3 * FEW_DAYS.a.to_numpy()) ** 2).mean(axis=1) + 0.02
    assert len(x) <= 40 < len(line(plots.plot_fit(fitted), "prediction")[0])
    np.testing.assert_allclose(y, true, atol=0.03)
    assert plots.plot_contour(fitted.over(FEW_DAYS[["b"]])).get_ylabel() == "a"


def test_plots_where_no_input_remains(several):
    average = several.over(FEW_DAYS.assign(x=0.5))
    ax = plots.plot_fit(average, output="cost")
    assert line(ax, "prediction")[1] == pytest.approx(average.predict(output="cost"))
    assert ax.get_xlabel() == "over x, a, b"
    curve = line(plots.plot_fit(average, output="path"), "prediction")[1]
    np.testing.assert_allclose(curve, np.ravel(average.predict(output="path")))
    noise = line(plots.plot_noise(average, output="cost"), "noise surface")[1]
    assert noise**2 == pytest.approx(average.predict_noise(output="cost"))
    assert len(plots.plot_bands({"one": average, "other": average}, output="cost")) == 2
    with pytest.raises(ValueError, match="two different inputs"):
        plots.plot_contour(average, output="cost")


def test_bars_are_as_long_as_their_tables_say(fitted):
    average = fitted.over(FEW_DAYS)
    indices = average.sobol(fixed={"x": 0.2})
    drawn = lengths(plots.plot_sobol(average, fixed={"x": 0.2}))
    np.testing.assert_allclose(drawn, indices[["first", "total", "shapley"]].T.to_numpy().ravel())
    settings = pd.DataFrame({"x": [0.1, 0.5, 0.7]})
    worth = average.value_of_information(settings=settings)
    np.testing.assert_allclose(lengths(plots.plot_information(worth)), worth["value"])
    compared = average.compare_settings(settings, subject_to={"cost": (None, 0.15)})
    ax = plots.plot_comparison(compared)
    np.testing.assert_allclose(lengths(ax), compared["difference"])
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["x = 0.1", "x = 0.5", "x = 0.7"]
    assert list(line(ax, f"not surely {compared.attrs['limits'][0]}")[1]) == [0]
    with pytest.raises(ValueError, match="compare_settings"):
        plots.plot_comparison(worth)


@pytest.mark.parametrize("input", [None, "a"])
def test_a_plan_has_every_input(fitted, input):
    plan = pd.DataFrame({"x": [0.2, 0.6], "a": [0.0, 0.5], "b": 0.0, "replications": [2, 3]})
    ax = plots.plot_plan(fitted.over(FEW_DAYS), plan, input)
    assert ax.get_xlabel() == (input or "x")
    assert sum(bar.get_height() for bar in ax.patches) == 150 + 5
