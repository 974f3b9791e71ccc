from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from decisions import SQUARE, bowl, bowl_model, line_model, two_outputs, typed_model
from scipy import stats

from bayes_sk import Integer, StochasticKriging, plots, problems


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def drawn(ax, name):
    return next(line for line in ax.lines if line.get_label().startswith(name))


def steep(x):
    return np.exp(x["a"] + 4 * x["b"])


@cache
def skewed_runs():
    """Exponential runs, whose deviation equals their mean."""
    sites = problems.latin_hypercube(SQUARE, 30)
    return problems.simulate(lambda x, rng: rng.exponential(steep(x)), sites, 20, named=True)


@cache
def skewed_model():
    return StochasticKriging(inputs=SQUARE, output_bounds=(0, None), link="log").fit(*skewed_runs())


def test_the_quartiles_of_a_run_show_its_skew():
    ax = plots.plot_fit(skewed_model(), at={"b": 0.5})
    a = drawn(ax, "median run").get_xdata()
    points = pd.DataFrame({"a": a, "b": 0.5})
    shown = np.array([drawn(ax, name).get_ydata() for name in ("quartiles", "median", "_upper")]).T
    expected = skewed_model().predict_quantile(points, [0.25, 0.5, 0.75])
    np.testing.assert_allclose(shown, expected, rtol=1e-6)
    below, above = np.diff(shown).mean(axis=0)
    assert above / below == pytest.approx(np.log(2) / np.log(1.5), rel=0.25)


def test_a_fit_from_summaries_draws_its_quartiles_without_a_warning():
    a = np.linspace(0, 1, 10)
    model = StochasticKriging().fit(a[:, None], 2 * a, np.ones(10), np.full(10, 400))
    ax = plots.plot_fit(model)
    x, upper = drawn(ax, "_upper").get_data()
    np.testing.assert_allclose(upper, 2 * x + stats.norm.ppf(0.75), atol=0.05)


@pytest.mark.parametrize("b", [0.05, 0.95])
def test_data_moved_to_a_slice_keep_the_bounds_and_take_on_its_noise(b):
    ax = plots.plot_fit(skewed_model(), at={"b": b}, runs=skewed_runs())
    assert drawn(ax, "site means").get_ydata().min() >= 0
    a, y = drawn(ax, "runs").get_data()
    on_slice, model = pd.DataFrame({"a": a, "b": b}), skewed_model()
    z = (y - model.predict(on_slice)) / np.sqrt(model.predict_noise(on_slice))
    assert y.min() >= 0 and z.std() == pytest.approx(1, abs=0.2)
    a, own = drawn(plots.plot_noise(skewed_model(), at={"b": b}), "each site").get_data()
    curve = np.sqrt(model.predict_noise(pd.DataFrame({"a": a, "b": b})))
    assert np.abs(np.log(own / curve)).max() < 1


def test_bars_of_sites_left_out_keep_the_bounds():
    X, y = problems.simulate(lambda x, rng: rng.poisson(3 * x[0] ** 4), np.c_[0:1:12j], 4)
    (bars,) = plots.plot_loo(StochasticKriging(output_bounds=(0, None)).fit(X, y)).collections
    assert np.min(bars.get_segments()) == 0


def test_each_kind_of_input_has_its_own_axis_and_marks():
    rate, servers, policy = (plots.plot_fit(typed_model(), j) for j in range(3))
    assert rate.get_xscale() == "log" and rate.get_title() == "at servers = 5, policy = LIFO"
    line = drawn(servers, "prediction")
    assert (line.get_linestyle(), line.get_marker()) == ("-", ".")
    assert line.get_xdata().tolist() == list(range(1, 10))
    assert drawn(policy, "prediction").get_linestyle() == "None"
    assert [text.get_text() for text in policy.get_xticklabels()] == ["LIFO", "FIFO", "random"]


def test_a_title_states_a_whole_number_in_full():
    inputs = {"a": (0.0, 1.0), "agents": Integer(0, 50000)}
    X = problems.latin_hypercube(inputs, 12)
    model = StochasticKriging(inputs=inputs).fit(X, X["a"] + X["agents"] / 5e4, np.full(12, 0.01))
    assert plots.plot_fit(model, at={"agents": 12345}).get_title() == "at agents = 12345"


def test_legends_cover_no_data_and_stay_in_the_figure():
    model = line_model()
    for ax in (
        plots.plot_fit(typed_model(), "policy"),
        plots.plot_threshold(model, model.find_threshold("a", 1.0)),
        plots.plot_contour(bowl_model(), limit=1.5),
        plots.plot_calibration(model),
    ):
        ax.figure.canvas.draw()
        box = ax.get_legend().get_window_extent()
        assert 0 <= box.y0 < box.y1 <= ax.xaxis.label.get_window_extent().y0
        assert 0 <= box.x0 < box.x1 <= ax.figure.bbox.x1


def test_surfaces_share_a_colour_scale_with_the_truth():
    found = plots.plot_surfaces({"bowl": bowl_model(), "plane": two_outputs()["cost"]}, truth=bowl)
    assert [panel.get_title() for panel in found] == ["bowl", "plane", "truth"]
    first, *others = (list(panel.collections[0].levels) for panel in found)
    assert others == [first, first] and first[0] < 0.05 and first[-1] >= bowl({"a": 1, "b": 0})
    with pytest.raises(ValueError, match="dict by name"):
        plots.plot_surfaces(bowl_model())
