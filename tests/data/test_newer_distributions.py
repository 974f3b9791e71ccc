"""SciPy's newer random variables serve wherever its classic distributions do."""

import numpy as np
import pytest
from scipy import stats

from bayes_sk import StochasticKriging, load, run_campaign
from bayes_sk.problems import latin_hypercube

TWINS = {
    "normal": (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
    "standard": (stats.Normal(), stats.norm()),
    "uniform": (stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
    "shifted": (2 * stats.Normal() + 1, stats.norm(1, 2)),
    "exp": (stats.exp(stats.Normal()), stats.lognorm(1)),
    "truncated": (stats.truncate(stats.Normal(), 0, 2), stats.truncnorm(0, 2)),
    "made": (stats.make_distribution(stats.gamma)(a=2), stats.gamma(2)),
    "mixture": (stats.Mixture([stats.Normal(), stats.Normal()]), stats.norm()),
}
if hasattr(stats, "Binomial"):
    TWINS["binomial"] = (stats.Binomial(n=30, p=0.3), stats.binom(30, 0.3))


@pytest.mark.parametrize(("newer", "classic"), TWINS.values(), ids=TWINS)
def test_a_design_a_fit_and_a_file(newer, classic, tmp_path):
    X = latin_hypercube({"a": newer}, 12)
    np.testing.assert_allclose(X, latin_hypercube({"a": classic}, 12), rtol=1e-9)
    assert X["a"].dtype == latin_hypercube({"a": classic}, 12)["a"].dtype
    X = X.drop_duplicates()
    y = np.sin(2 * classic.cdf(X["a"]))
    model, twin = (StochasticKriging(inputs={"a": d}).fit(X, y, 1e-4) for d in (newer, classic))
    np.testing.assert_allclose(model.predict(X), twin.predict(X), atol=1e-3)
    model.save(tmp_path / "model.nc")
    np.testing.assert_allclose(load(tmp_path / "model.nc").predict(X), model.predict(X), atol=1e-3)


def test_a_journal_knows_the_parameters(tmp_path):
    def campaign(upper):
        inputs = {"a": stats.truncate(stats.Normal(), 0, upper)}
        options = {"batch_size": 4, "path": tmp_path / "journal", "progress": False}
        return run_campaign(lambda x, rng: rng.normal(x[0], 0.05), inputs, 12, **options).runs

    assert campaign(2).equals(campaign(2))
    with pytest.raises(ValueError, match="different job"):
        campaign(3)


@pytest.mark.parametrize("given", [stats.Normal, stats.Normal(mu=[0, 1]), stats.Normal(sigma=-1)])
def test_what_is_not_one_distribution_is_refused(given):
    with pytest.raises(ValueError, match="inputs for 'a'"):
        latin_hypercube({"a": given}, 4)
