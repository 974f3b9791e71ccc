"""Campaigns on simulators with curves, those that infer inputs, and where their fits are made."""

import joblib
import numpy as np
import pandas as pd
import pytest
from stand_ins import Explorer

from bayes_sk import Risk, run_campaign

LINE = {"rate": (0.5, 3.0)}
TIMES = np.linspace(0, 2, 6)


def decay(x, rng):
    level = pd.Series(np.exp(-x["rate"] * TIMES) + rng.normal(0, 0.02, len(TIMES)), TIMES)
    return {"level": level, "cost": (x["rate"] - 2) ** 2 + rng.normal(0, 0.05)}


def campaign(simulator=decay, budget=50, **options):
    options = {"named": True, "progress": False, "batch_size": 30} | options
    return run_campaign(simulator, LINE, budget, **options)


def test_a_campaign_fits_curves_beside_numbers():
    model = campaign().model
    found = model["level"].predict({"rate": 1.0})
    np.testing.assert_allclose(found.iloc[0], np.exp(-TIMES), atol=0.04)
    assert model["level"].suggest(5)["replications"].sum() == 5
    assert model.optimize().x["rate"] == pytest.approx(2, abs=0.15)  # of the one number
    with pytest.raises(ValueError, match=r"\.at\("):
        model.optimize(subject_to={"level": Risk(above=1, at_most=0.1)})


@pytest.mark.filterwarnings("ignore::bayes_sk.FitWarning")
def test_a_list_that_nobody_asks_about_does_not_stop_an_optimum():
    def simulator(x, rng):
        return {"cost": decay(x, rng)["cost"], "log": rng.random(rng.geometric(0.1) + 1).tolist()}

    found = campaign(simulator, goal="min")
    assert found.model.predict(found.optimum.x) == pytest.approx([0], abs=0.05)


@pytest.mark.slow
def test_runs_go_where_the_observation_points_and_the_journal_knows_it(tmp_path):
    observed = {"level": pd.Series(np.exp(-1.2 * TIMES), TIMES)}
    found = campaign(budget=70, observed=observed, path=tmp_path / "j")
    assert found.runs.query("batch > 0")["rate"].median() == pytest.approx(1.2, abs=0.2)
    assert float(found.inferred.posterior["rate"].median()) == pytest.approx(1.2, abs=0.1)
    with pytest.raises(ValueError, match="observations"):
        campaign(budget=70, observed={"level": 2 * observed["level"]}, path=tmp_path / "j")


def test_fits_are_silent_and_made_here_whatever_the_backend():
    seen = []

    class Watched(Explorer):
        def __init__(self, inputs=None, progress=True):
            self.inputs = inputs
            self.progress = progress

        def fit(self, X, y):
            seen.append((self.progress, joblib.effective_n_jobs(None)))
            return super().fit(X, y)

    with joblib.parallel_config("threading", n_jobs=2):
        campaign(lambda x, rng: rng.random(), model=Watched())
    assert seen == [(False, 1)] * 2


def test_the_report_states_the_campaigns_optimum(tmp_path):
    found = campaign(lambda x, rng: decay(x, rng)["cost"], goal="min", subject_to={"y": (None, 9)})
    found.report(tmp_path / "study.html")
    assert "Chance that it holds" in (tmp_path / "study.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 0.9}, "needs an aim"),
        ({"subject_to": {"cost": (None, 1)}}, "limits an optimum"),
        ({"goal": "min", "subject_to": {"cost": 1}}, "must be a pair"),
        ({"goal": "min", "observed": {"cost": 1}}, "not both"),
        ({"error": 0.1}, "Pass observed"),
        ({"fixed": {"speed": 1}}, "fixed names 'speed'"),
        ({"fixed": {"rate": 9}}, "inputs allows"),
        ({"fixed": {"rate": 1}}, "holds every input"),
    ],
)
def test_mistakes_are_named_before_any_run(options, message):
    with pytest.raises(ValueError, match=message):
        campaign(lambda x, rng: pytest.fail("A run was made."), **options)
