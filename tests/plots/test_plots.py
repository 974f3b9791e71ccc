import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import response, short_run, two_inputs

from bayes_sk import StochasticKriging, plots


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(ax, name):
    return next(line for line in ax.lines if line.get_label().startswith(name)).get_data()


def test_a_slice_shows_the_prediction_and_the_truth(surrogate):
    ax = plt.subplots()[1]
    assert plots.plot_fit(surrogate, "rate", at={"load": 0.4}, truth=response, ax=ax) is ax
    rate, mean = line(ax, "prediction")
    points = pd.DataFrame({"load": 0.4, "rate": rate})
    np.testing.assert_allclose(mean, surrogate.predict(points))
    np.testing.assert_allclose(line(ax, "truth")[1], response(points))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("rate", "wait", "at load = 0.4")


def test_bands_share_a_scale(model, posterior):
    panels = plots.plot_bands({"MAP": model, "Bayes": posterior}, ax=plt.subplots(1, 2)[1])
    assert panels[0].get_ylim() == panels[1].get_ylim()
    assert panels[1].get_title().startswith("Bayes")


def test_path_and_inclusion_show_their_numbers(model, averaged):
    ax = plots.plot_path(model)
    assert line(ax, "chosen")[1] == np.nanmin(line(ax, "LAR path")[1])
    ax, beta = plots.plot_inclusion(averaged, most=5), averaged.idata.posterior["beta"]
    largest = (beta**2).mean(["chain", "draw"]).to_series().drop("1").nlargest(5).index
    assert [name.get_text() for name in ax.get_yticklabels()] == list(largest)
    widths = [bar.get_width() for bar in sorted(ax.patches, key=lambda bar: bar.get_y())]
    np.testing.assert_allclose(widths, averaged.inclusion_probabilities_[largest])


def test_a_slice_far_from_zero_is_named_to_enough_digits():
    X, y = two_inputs()
    model = StochasticKriging().fit(X + np.array([101300, 0]), y)
    ax = plots.plot_fit(model, "rate", at={"load": 101300.45})
    assert ax.get_title() == "at load = 101300.45"
    assert "load in [101300." in model.summary()


def test_calibration_on_test_runs_lies_near_the_diagonal(model):
    X, y = two_inputs()
    claimed, covered = line(plots.plot_calibration(model, X, y), "120 test runs")
    np.testing.assert_allclose(covered, claimed, atol=0.15)


def test_every_figure_draws_names_as_text():
    X, y = two_inputs()
    X = X.set_axis([r"$\bad{$", "_cost $ per $"], axis=1)
    model = StochasticKriging().fit(X, y.rename(r"$\worse$"))
    drawn = [
        plots.plot_fit(model, runs=(X, y)),
        *plots.plot_bands({r"$\name$": model}),
        *(plots.plot_contour(model, of=of) for of in ("mean", "std", "noise")),
        plots.plot_noise(model),
        plots.plot_loo(model),
        plots.plot_calibration(model),
        plots.plot_sobol(model),
        plots.plot_inclusion(short_run(model, 5, 5, terms="average")),
    ]
    for ax in drawn:
        ax.figure.canvas.draw()
    assert drawn[0].get_xlabel() == r"$\bad{$"


def test_wrong_requests_are_explained(model, posterior):
    with pytest.raises(ValueError, match="no input 'speed'"):
        plots.plot_fit(model, "speed")
    with pytest.raises(ValueError, match="must be a pair"):
        plots.plot_fit(model, runs=two_inputs()[0])
    with pytest.raises(ValueError, match="without y"):
        plots.plot_calibration(model, two_inputs()[0])
    with pytest.raises(ValueError, match="terms='average'"):
        plots.plot_inclusion(posterior)
