import matplotlib.pyplot as plt
import pytest
from decisions import SQUARE, bowl, bowl_model, line_model, risky, two_outputs, typed_model

from bayes_sk import Risk, plots, run_campaign


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_optimum_has_a_panel_for_each_free_input():
    best = typed_model().optimize(fixed={"servers": 3}, quantile=0.9)
    panels = plots.plot_optimum(typed_model(), best)
    assert [panel.get_xlabel() for panel in panels] == ["rate", "policy"]
    star = next(own for own in panels[0].containers if own.get_label() == "best setting")
    assert star.lines[0].get_xydata().tolist() == [[best.x["rate"], best.mean]]
    panels[0].figure.canvas.draw()
    with pytest.raises(TypeError, match=r"model\.optimize"):
        plots.plot_optimum(typed_model(), best.x)


def test_the_threshold_shades_its_interval():
    found = line_model().find_threshold("a", 1.0)
    (span,) = plots.plot_threshold(line_model(), found).patches
    assert (span.get_x(), span.get_width()) == pytest.approx((found.low, found.high - found.low))


@pytest.mark.parametrize("input", ["rate", "servers", "policy"])
def test_a_plan_shows_every_run(input):
    ax = plots.plot_plan(typed_model(), typed_model().suggest(30, "max"), input)
    assert [sum(bar.get_height() for bar in bars) for bars in ax.containers] == [240, 30]


def test_regret_is_drawn_against_the_runs():
    options = {"named": True, "goal": "min", "batch_size": 40, "progress": False}
    found = run_campaign(lambda x, rng: rng.normal(bowl(x), 0.1), SQUARE, 80, **options)
    (line,) = plots.plot_regret(found).lines
    assert line.get_xydata()[-1].tolist() == [80, found.optimum.regret]


def test_contours_take_levels_and_mark_a_limit():
    ax = plots.plot_contour(bowl_model(), levels=[1.2, 1.5, 2], limit=1.5)
    assert list(ax.collections[0].levels) == [1.2, 1.5, 2] and entries(ax) == ["1.5", "95% band"]
    a, b = ax.collections[1].get_paths()[0].vertices.T
    assert bowl({"a": a, "b": b}) == pytest.approx(1.5, abs=0.1)
    assert entries(plots.plot_contour(bowl_model(), limit=9)) == ["9, not reached"]
    with pytest.raises(ValueError, match="use limit"):
        plots.plot_contour(bowl_model(), levels=[1.5])


def test_a_result_picks_its_own_output():
    both = two_outputs()
    assert plots.plot_optimum(both, both.optimize(output="wait"))[0].get_ylabel() == "wait"
    found = both.find_threshold("a", 1.0, {"b": 0.5}, output="cost")
    assert plots.plot_threshold(both, found).get_ylabel() == "cost"
    assert plots.plot_threshold(both, found, output="wait").get_ylabel() == "wait"


def test_the_optimum_is_drawn_with_its_limits():
    best = risky().optimize(output="cost", subject_to={"wait": Risk(above=2, at_most=0.1)})
    panel = plots.plot_optimum(risky()["cost"], best)[1]
    (hatched,) = (own for own in panel.collections if "P(wait > 2) <= 0.1" in own.get_label())
    x = hatched.get_paths()[0].vertices[:, 0]
    assert (x.min(), x.max()) == pytest.approx((0, best.x["b"]), abs=0.01)
    panel = plots.plot_optimum(risky(), best, output="wait")[1]
    (limit,) = (own for own in panel.lines if own.get_label() == "limit on single runs")
    assert panel.get_ylabel() == "wait" and limit.get_ydata()[0] == 2
    best = typed_model().optimize("max", subject_to={"cost": (None, 2)})
    for panel in plots.plot_optimum(typed_model(), best):
        assert [own.get_ydata()[0] for own in panel.lines if own.get_label() == "limit"] == [2]


def test_a_trade_off_has_a_mark_for_each_setting():
    table = two_outputs().trade_off({"cost": "min", "wait": "min"}, n_settings=5)
    ax = plots.plot_trade_off(table)
    assert ax.lines[-1].get_xydata().tolist() == table[["wait", "cost"]].to_numpy().tolist()
